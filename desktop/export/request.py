"""What an export is asked to be. The window imports this without the writers."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from desktop.analysis.gait.settings import Settings
from desktop.errors import InputError
from desktop.formats.wfdb import header_of
from desktop.model.recording import Recording
from desktop.storage.files import is_hdf5


@dataclass(frozen=True)
class Format:
    title: str
    suffix: str  # empty for a folder
    holds: str


FORMATS = {
    "xlsx": Format("Excel workbook", ".xlsx", "The summary and every stride"),
    "csv": Format("CSV table", ".csv", "Every sample as recorded, and the markers"),
    "bids": Format("Motion-BIDS", "", "A data set's folder: samples, events and descriptions"),
    "c3d": Format("C3D", ".c3d", "Signals and gait events, for motion capture software"),
    "edf": Format("EDF+", ".edf", "Signals and annotations, for biosignal viewers"),
    "sto": Format("OpenSim", ".sto", "Normal force, centre of pressure and signals"),
    "h5": Format("Solescope session", ".h5", "HDF5, for Solescope, Python, MATLAB or R"),
}


@dataclass(frozen=True)
class Request:
    paths: Sequence[Path]  # one recording
    format: str
    anonymise: bool = False
    settings: Settings | None = None  # by default the saved weights, and a filed trial's span
    loaded: Recording | None = None  # exported in place of the files, which are then not read

    def check(self, out: Path) -> None:
        """Before the work, which may be long."""
        if self.format not in FORMATS:
            known = ", ".join(FORMATS)
            raise InputError(f"There is no format {self.format!r}. Choose from {known}.")
        if not (folder := out.resolve().parent).is_dir():
            raise InputError(f"There is no folder {folder}. Make it, or choose another.")
        if not out.exists():
            return
        if not FORMATS[self.format].suffix:
            if not out.is_dir() or any(out.iterdir()):
                raise InputError(f"{out} exists and is no empty folder. Name a new folder.")
        elif not out.is_file():
            raise InputError(f"{out} is a folder or a device. Give a file's name.")
        elif self._is_recording(out):
            raise InputError(f"{out} is a recording and would be lost. Name a new file.")

    def _is_recording(self, out: Path) -> bool:
        named = [out]
        if out.suffix != FORMATS[self.format].suffix and (header := header_of(out.resolve())):
            named.append(header)  # a WFDB record has its samples beside the file that is named
        return is_hdf5(out) or any(
            path.exists() and each.samefile(path) for path in self.paths for each in named
        )
