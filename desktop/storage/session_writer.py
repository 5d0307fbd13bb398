"""Writes a session as docs/session-format.md lays it out: whole and verified, or not at all."""

import io
import os
from collections.abc import Mapping, Sequence
from datetime import UTC, datetime
from pathlib import Path
from types import TracebackType
from typing import Any, Self

import h5py
import numpy as np
from numpy.typing import ArrayLike, NDArray

from desktop import __version__
from desktop.model.calibration import Calibration
from desktop.model.layout import SensorLayout
from desktop.model.overview import cell_count, is_long
from desktop.model.progress import Progress, part_of
from desktop.model.recording import FootSignals, Marker
from desktop.model.timeline import Interval
from desktop.model.units import ACC_UNITS, GYR_UNITS, Ints, Side
from desktop.portable import remove, rename, sync_file
from desktop.storage.corrections import correction_fields
from desktop.storage.files import StorageError, open_private, storage_error, sync_folder, try_lock
from desktop.storage.growing_dataset import GrowingDataset, running_checksums
from desktop.storage.in_use import undisturbed
from desktop.storage.overview import has_overview, write_overview
from desktop.storage.session import FORMAT, FORMAT_VERSION, ONE_PASS_CACHE_BYTES, stored_feet

_OVERVIEW_SHARE = 0.6


class ForgivingFile(io.FileIO):
    """Notes a failed write and hides it from HDF5, which cannot close a file cleanly after one."""

    error: OSError | None = None

    def write(self, data: Any) -> int:
        rest = memoryview(data).cast("B")
        size = len(rest)
        try:
            while rest and not self.error:
                rest = rest[super().write(rest) :]
        except OSError as error:
            self.error = error
        return size

    def truncate(self, size: int | None = None) -> int:
        try:
            return super().truncate(size)
        except OSError as error:
            self.error = error
            return size or 0


class SessionWriter:
    """Use in a `with` block. Nothing appears at `path` before `commit`."""

    def __init__(self, path: Path) -> None:
        self._path = path
        self.unfinished = path.with_name(f".{path.name}.unfinished")
        try:
            self._raw = ForgivingFile(open_private(self.unfinished, os.O_CREAT), "r+")
        except OSError as error:
            raise storage_error(path, error) from error
        if not try_lock(self._raw.fileno()):
            self._raw.close()
            raise StorageError(f"{path} is being written already. Let that finish first.")
        self._raw.truncate(self._raw.seek(0))  # what a crash may have left
        self._file = h5py.File(self._raw, "w", rdcc_nbytes=ONE_PASS_CACHE_BYTES)
        self._datasets: dict[str, GrowingDataset] = {}

    def __enter__(self) -> Self:
        return self

    def __exit__(
        self, kind: type | None, error: BaseException | None, trace: TracebackType | None
    ) -> None:
        self._file.close()
        self._raw.close()
        remove(self.unfinished)
        cause = self._raw.error or (error if isinstance(error, OSError) else None)
        if cause:
            raise storage_error(self._path, cause) from error

    def describe(self, recording_id: int, started_unix_s: float, virtual: bool) -> None:
        self._file.attrs.update(
            format=FORMAT,
            format_version=FORMAT_VERSION,
            software_version=__version__,
            recording_id=f"{recording_id:016x}",
            started_at=datetime.fromtimestamp(started_unix_s, UTC).isoformat(),
            virtual=int(virtual),
        )

    def set_facts(self, group: str, **facts: str | float | bool) -> None:
        # Booleans would become an enumeration, which MATLAB and R read awkwardly.
        plain = {
            name: int(fact) if isinstance(fact, bool) else fact for name, fact in facts.items()
        }
        self._file.require_group(group).attrs.update(plain)

    def write_table(self, group: str, **columns: ArrayLike) -> None:
        for name, column in columns.items():
            values = np.asarray(column)
            if values.dtype.kind == "U":
                # HDF5 takes neither a NUL nor the half characters of a name in another code page.
                texts = [
                    text.replace("\0", "").encode(errors="replace") for text in values.tolist()
                ]
                values = np.array(texts, h5py.string_dtype())
            self._file.require_group(group).create_dataset(name, data=values)

    def write_markers(self, markers: Sequence[Marker]) -> None:
        self.write_table(
            "markers",
            time_s=np.array([marker.time_s for marker in markers], float),
            text=np.array([marker.text for marker in markers], str),
        )

    def write_timeline(self, side: Side, timeline: Sequence[Interval]) -> None:
        self.write_table(
            f"{side}/timeline",
            start_s=np.array([interval.start_s for interval in timeline], float),
            end_s=np.array([interval.end_s for interval in timeline], float),
            kind=np.array([interval.kind.value for interval in timeline], str),
            samples=np.array([interval.samples for interval in timeline], np.int64),
        )

    def write_layout(self, layout: SensorLayout) -> None:
        group = f"{layout.side}/layout"
        self.set_facts(
            group, name=layout.name, length_mm=layout.length_mm, approximate=layout.approximate
        )
        self.write_table(group, x_mm=layout.x_mm, y_mm=layout.y_mm, area_mm2=layout.area_mm2)

    def write_calibration(self, side: Side, calibration: Calibration, problem: str = "") -> None:
        group = f"{side}/calibration"
        self.set_facts(
            group,
            acc_m_s2_per_count=calibration.acc_m_s2_per_count,
            gyr_deg_s_per_count=calibration.gyr_deg_s_per_count,
            unloaded_counts=calibration.unloaded_counts,
            full_load_counts=calibration.full_load_counts,
        )
        if calibration.curve_counts is not None and calibration.curve_kpa is not None:
            self.write_table(
                group, curve_counts=calibration.curve_counts, curve_kpa=calibration.curve_kpa
            )
        if problem:
            self.set_facts(group, problem=problem)
        if fix := calibration.correction:
            facts, arrays = correction_fields(fix)
            self.set_facts(f"{group}/correction", **facts)
            self.write_table(f"{group}/correction", **arrays)

    def append_samples(self, side: Side, sample_index: Ints, signals: FootSignals) -> None:
        self.append(f"{side}/sample_index", sample_index)
        self.append(f"{side}/time_s", signals.time_s, "s")
        self.append_signals(side, signals)

    def append_signals(self, side: Side, signals: FootSignals) -> None:
        for name, values, units in (
            ("pressure", signals.pressure, signals.pressure_units),
            ("acc", signals.acc_m_s2, ACC_UNITS),
            ("gyr", signals.gyr_deg_s, GYR_UNITS),
            ("force", signals.force_n, "N"),  # only an imported recording has one
        ):
            if values is not None:
                self.append(f"{side}/{name}", values, units)

    def append_table(self, group: str, columns: Mapping[str, ArrayLike]) -> None:
        for name, column in columns.items():
            self.append(f"{group}/{name}", np.asarray(column))

    def append(self, name: str, values: NDArray[Any], units: str = "") -> None:
        if name not in self._datasets:
            # Calibrated values repeat whole, and shuffling their bytes would hide that.
            self._datasets[name] = GrowingDataset(self._file, name, values, values.dtype != "f4")
            if units:
                self._datasets[name].dataset.attrs["units"] = units
        self._datasets[name].append(values)
        if self._raw.error:
            raise self._raw.error

    def adopt(self, session: Path, sides: Sequence[Side]) -> None:
        """Copies these feet, and the markers if there are none yet, from another session."""
        with h5py.File(session, "r", locking=False) as other:
            for side in sides:
                other.copy(side, self._file)
            if not len(self._file["markers/time_s"]):
                del self._file["markers"]
                other.copy("markers", self._file)

    def copy(self, source: h5py.HLObject, name: str) -> None:
        """A dataset or group of another session, chunk for chunk."""
        self._file.copy(source, name)

    def copy_facts(self, source: h5py.Group) -> None:
        self._file.require_group(source.name).attrs.update(source.attrs)

    def commit(self, progress: Progress) -> None:
        """Adds a long foot's overview, reads everything back, and only then names the file."""
        self._flush()
        spent = self._write_overviews(progress)
        self._flush()
        self._file.close()
        if self._raw.error:
            raise self._raw.error
        sync_file(self._raw.fileno())
        self._raw.close()
        self._verify(part_of(progress, spent, 1 - spent))
        with undisturbed(self._path):
            rename(self.unfinished, self._path)
        sync_folder(self._path.parent)

    def _flush(self) -> None:
        for growing in self._datasets.values():
            growing.flush()
        if self._raw.error:
            raise self._raw.error

    def _write_overviews(self, progress: Progress) -> float:
        """Returns the share of the progress that it took."""
        feet = {
            side: foot
            for side, foot in stored_feet(self._file, self._path).items()
            if is_long(len(foot), cell_count(foot.rows(0, 0)))
            and not has_overview(self._file, side, foot)
        }
        for done, (side, foot) in enumerate(feet.items()):
            part = _OVERVIEW_SHARE / len(feet)
            self._file[side].pop("overview", None)
            write_overview(
                self._file, side, foot, self.append, part_of(progress, done * part, part)
            )
        return _OVERVIEW_SHARE if feet else 0.0

    def _verify(self, progress: Progress) -> None:
        with h5py.File(
            self.unfinished, "r", locking=False, rdcc_nbytes=ONE_PASS_CACHE_BYTES
        ) as file:
            total, done = sum(file[name].nbytes for name in self._datasets) or 1, 0
            for name, written in self._datasets.items():
                size = file[name].nbytes
                for share, checksum in running_checksums(file[name]):  # noqa: B007
                    progress((done + share * size) / total)
                done += size
                if checksum != written.checksum:
                    raise StorageError(f"{self._path} read back wrongly. Check the drive.")
