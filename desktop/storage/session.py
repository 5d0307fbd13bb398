"""Reads session files."""

import errno
import os
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import fields, replace
from datetime import datetime
from pathlib import Path
from typing import Any, NamedTuple

import h5py
import numpy as np

from desktop.errors import InputError
from desktop.model.calibration import Calibration, cells_text
from desktop.model.layout import SensorLayout
from desktop.model.mishaps import Mishaps
from desktop.model.progress import Progress
from desktop.model.recording import FootSignals, Marker, Recording
from desktop.model.sources import RecordingSource
from desktop.model.summary import FootSummary, Summary
from desktop.model.timeline import Interval, Stretch
from desktop.model.units import SIDES, Side
from desktop.storage.corrections import correction_from

FORMAT = "solescope-session"
FORMAT_VERSION = 1

ONE_PASS_CACHE_BYTES = 1 << 20  # of each dataset; HDF5 2 would keep 8 MiB of what was read
_ROWS_A_READ = 1 << 15
_NOT_DAMAGE = {errno.EACCES, errno.EPERM, errno.EIO, errno.ESTALE, errno.ETIMEDOUT, errno.EMFILE}
DATASETS = {
    "time_s": "time_s",
    "pressure": "pressure",
    "acc_m_s2": "acc",
    "gyr_deg_s": "gyr",
    "force_n": "force",
}


class Extent(NamedTuple):
    """How many samples a foot has, and where its first and last are, if it has any."""

    samples: int
    positions: tuple[int, ...]
    times_s: tuple[float, ...]


class Identity(NamedTuple):
    recording_id: int
    started_unix_s: float
    feet: dict[Side, Extent]


class ReadFailed(InputError):
    """The system would not give the file's bytes, which may well be sound."""


@contextmanager
def _damage_named(path: Path) -> Iterator[None]:
    try:
        yield
    except (OSError, KeyError, ValueError, TypeError, IndexError, RuntimeError) as error:
        if isinstance(error, OSError) and error.errno in _NOT_DAMAGE:
            why = os.strerror(error.errno or 0)
            remedy = "Check its drive and permissions, and try again."
            raise ReadFailed(f"{path} cannot be read just now ({why}). {remedy}") from error
        # Our own checks raise ValueError; HDF5's words would mean nothing to a user.
        detail = f" ({' '.join(str(error).split())})" if isinstance(error, ValueError) else ""
        raise InputError(f"{path} is damaged or cut short{detail}. Use another copy.") from error


def _file(path: Path, cache_bytes: int | None) -> h5py.File:
    try:  # without locks, which fail on network drives
        return h5py.File(path, "r", locking=False, rdcc_nbytes=cache_bytes)
    except OSError as error:
        if "locking flag" not in str(error):
            raise
        return h5py.File(path, "r")  # the user's script has it open too, and HDF5 wants them alike


@contextmanager
def opened(path: Path, cache_bytes: int | None = None) -> Iterator[h5py.File]:
    with _damage_named(path), _file(path, cache_bytes) as file:
        _check_format(file, path)
        yield file


def _check_format(file: h5py.File, path: Path) -> None:
    if str(file.attrs.get("format")) != FORMAT:
        raise InputError(f"{path} is HDF5 but not a Solescope session. Choose a session.")
    if file.attrs["format_version"] > FORMAT_VERSION:
        raise InputError(f"{path} is from a newer Solescope. Update to open it.")


def _facts(group: h5py.Group) -> dict[str, Any]:
    return {name: np.asarray(value).tolist() for name, value in group.attrs.items()}


def _started_at(file: h5py.File) -> datetime:
    return datetime.fromisoformat(file.attrs["started_at"])


def _markers(file: h5py.File) -> tuple[Marker, ...]:
    times, texts = file["markers/time_s"][:].tolist(), file["markers/text"].asstr()[:]
    return tuple(map(Marker, times, texts))


def _timeline(foot: h5py.Group) -> tuple[Interval, ...]:
    table = foot["timeline"]
    start_s, end_s, samples = (table[name][:].tolist() for name in ("start_s", "end_s", "samples"))
    return tuple(map(Interval, start_s, end_s, map(Stretch, table["kind"].asstr()[:]), samples))


def _layout(foot: h5py.Group, side: Side) -> SensorLayout | None:
    if "layout" not in foot:
        return None
    group = foot["layout"]
    cells = {name: group[name][:] for name in ("x_mm", "y_mm", "area_mm2")}
    facts = _facts(group)
    approximate = bool(facts["approximate"])
    return SensorLayout(facts["name"], side, facts["length_mm"], approximate=approximate, **cells)


def calibration_in(group: h5py.Group) -> Calibration:
    facts, cells = _facts(group), len(group.parent.get("layout/x_mm", ()))
    scales = "acc_m_s2_per_count", "gyr_deg_s_per_count", "unloaded_counts", "full_load_counts"
    curves = {name: group[name][:] for name in ("curve_counts", "curve_kpa") if name in group}
    fix = None
    if (stored := group.get("correction")) is not None:
        fix = correction_from(_facts(stored) | {name: stored[name][:] for name in stored}, cells)
    return Calibration(**{name: facts[name] for name in scales}, **curves, correction=fix)


def _mishaps(foot: h5py.Group) -> Mishaps | None:
    if "mishaps" not in foot:
        return None
    counts = _facts(foot["mishaps"])
    return Mishaps(*(counts[field.name] for field in fields(Mishaps)))


def _notices(file: h5py.File) -> tuple[str, ...]:
    """What a reader must know of each foot's calibration, or what an import set aside."""
    if "imported_from" in file.attrs:
        return tuple(file["notices"].asstr()[:])
    notices = []
    for side in (side for side in SIDES if side in file):
        group, name = file[side]["calibration"], f"{side.title()} insole"
        if problem := group.attrs.get("problem"):
            notices.append(f"{name}: {problem}")
        if mishaps := str(_mishaps(file[side]) or ""):
            notices.append(f"{name}: {mishaps}.")
        if len(masked := group.get("correction/masked_cells", ())):
            notices.append(f"{name}: {cells_text(masked[:] - 1)} masked as faulty, and left out.")
    return tuple(notices)


def session_identity(path: Path) -> Identity:
    with opened(path) as file:
        feet = {}
        for side in (side for side in SIDES if side in file):
            time_s, boot_id, index = (file[side][n] for n in ("time_s", "raw/boot_id", "raw/index"))
            ends = (0, -1) if len(time_s) else ()
            positions = tuple(int(boot_id[row]) << 32 | int(index[row]) for row in ends)
            feet[side] = Extent(len(time_s), positions, tuple(float(time_s[row]) for row in ends))
        return Identity(int(file.attrs["recording_id"], 16), _started_at(file).timestamp(), feet)


class StoredFoot:
    """A `FootSource` on an open file."""

    def __init__(self, foot: h5py.Group, side: Side, path: Path) -> None:
        self._path = path
        self.datasets = {field: foot[name] for field, name in DATASETS.items() if name in foot}
        self._samples = len(foot["time_s"])
        for dataset in self.datasets.values():
            if len(dataset) != self._samples:
                raise ValueError(f"{dataset.name[1:]} and its times differ in length")
        self.described = FootSignals(
            time_s=np.empty(0),
            rate_hz=float(foot.attrs["rate_hz"]),
            pressure_units=foot["pressure"].attrs["units"] if "pressure" in foot else "kPa",
            layout=_layout(foot, side),
            serial=foot.attrs["serial"],
            timeline=_timeline(foot),
        )

    def __len__(self) -> int:
        return self._samples

    def time_at(self, row: int) -> float:
        with _damage_named(self._path):
            return float(self.datasets["time_s"][row])

    def rows(self, start: int, stop: int) -> FootSignals:
        with _damage_named(self._path):
            arrays = {field: dataset[start:stop] for field, dataset in self.datasets.items()}
        return replace(self.described, **arrays)


def stored_feet(file: h5py.File, path: Path) -> dict[Side, StoredFoot]:
    return {side: StoredFoot(file[side], side, path) for side in SIDES if side in file}


@contextmanager
def open_session(path: Path, cache_bytes: int | None = None) -> Iterator[RecordingSource]:
    """The session, to be read a stretch at a time."""
    with ExitStack() as stack:
        with _damage_named(path):  # but not around the caller's work, whose errors are its own
            file = stack.enter_context(_file(path, cache_bytes))
            _check_format(file, path)
            feet = stored_feet(file, path)
            source = RecordingSource(feet, bool(file.attrs["virtual"]), _notices(file))
        yield source


def read_session(path: Path, progress: Progress | None = None) -> Recording:
    with opened(path) as file:
        stored = stored_feet(file, path)
        total = sum(dataset.size for foot in stored.values() for dataset in foot.datasets.values())
        feet, done = {}, 0
        for side, foot in stored.items():
            arrays: dict[str, Any] = {}
            for field, dataset in foot.datasets.items():
                arrays[field] = np.empty(dataset.shape, dataset.dtype)
                for start in range(0, len(dataset), _ROWS_A_READ):
                    rows = np.s_[start : start + _ROWS_A_READ]
                    dataset.read_direct(arrays[field], rows, rows)
                    done += arrays[field][rows].size
                    if progress:
                        progress(done / total)
            feet[side] = replace(foot.described, **arrays)
        return Recording(
            feet,
            FORMAT,
            started_at=_started_at(file),
            markers=_markers(file),
            virtual=bool(file.attrs["virtual"]),
            notices=_notices(file),
        )


def summarise_session(path: Path) -> Summary:
    """Quick for a file of any length: it reads no samples."""
    with opened(path) as file:
        feet = {side: _foot_summary(file[side]) for side in SIDES if side in file}
        virtual = bool(file.attrs["virtual"])
        return Summary(FORMAT, feet, _started_at(file), _markers(file), virtual, _notices(file))


def _foot_summary(foot: h5py.Group) -> FootSummary:
    facts, time_s, pressure = _facts(foot), foot["time_s"], foot.get("pressure")
    return FootSummary(
        samples=len(time_s),
        missing=facts["missing"],
        rate_hz=facts["rate_hz"],
        span_s=(float(time_s[0]), float(time_s[-1])) if len(time_s) else None,
        channels=tuple(name for name in ("pressure", "acc", "gyr") if name in foot),
        cells=0 if pressure is None else pressure.shape[1],
        pressure_units=None if pressure is None else pressure.attrs["units"],
        serial=facts["serial"],
        timeline=_timeline(foot),
        model=facts.get("model"),
        firmware_version=facts.get("firmware_version"),
        complete=bool(facts["complete"]) if "complete" in facts else None,
        clock=_facts(foot["clock"]) if "clock" in foot else {},
        mishaps=_mishaps(foot),
        time_source=facts.get("time_source"),
    )
