"""Decides whether a stranger's file is a session that every reader can safely be given."""

import re
from dataclasses import dataclass, replace
from pathlib import Path

import h5py
import numpy as np

from desktop.errors import InputError
from desktop.model.summary import FootSummary, Summary
from desktop.storage.files import is_hdf5
from desktop.storage.plain_hdf5 import Unsafe, check_plain
from desktop.storage.session import (
    FORMAT,
    FORMAT_VERSION,
    ONE_PASS_CACHE_BYTES,
    StoredFoot,
    calibration_in,
    session_identity,
    stored_feet,
    summarise_session,
)

_STREAMED = re.compile(
    r"/(left|right)/(sample_index|time_s|pressure|acc|gyr|force|(raw|overview|telemetry)/.+)"
)
_MOST_SAMPLES = 250_000_000  # a week at 400 Hz
_MOST_CELLS = 1 << 16  # a pressure platform's
_HIGHEST_RATE_HZ = 10_000
_LONGEST_S = 400 * 86400
_LATEST_S = 1e13  # a table's clock may be Unix time, even in the wrong unit
_TIMES_A_READ = 1 << 18
_NOT_A_SESSION = "The file is not a Solescope session. Import it into a library, and send that."
_DAMAGED = "The file is damaged or cut short. Send another copy."


@dataclass(frozen=True)
class Vetted:
    summary: Summary  # without markers, notices and timelines, which may be long
    recording_id: int


def vetted(path: Path) -> Vetted:
    """Raises `InputError`, whose text has no path and nothing from the file."""
    if not is_hdf5(path):
        raise InputError(_NOT_A_SESSION)
    try:
        return _vetted(path)
    except InputError as error:
        if error.__cause__:  # a reader's, which quotes both
            raise InputError(_DAMAGED) from error
        raise
    except MemoryError:
        raise
    except Exception as error:  # damage comes out of h5py and numpy as any kind of error
        raise InputError(_DAMAGED) from error


def _vetted(path: Path) -> Vetted:
    with h5py.File(path, "r", locking=False, rdcc_nbytes=ONE_PASS_CACHE_BYTES) as file:
        check_plain(file, path.stat().st_size, _STREAMED)
        if str(file.attrs.get("format")) != FORMAT:
            raise InputError(_NOT_A_SESSION)
        if file.attrs["format_version"] > FORMAT_VERSION:
            raise InputError("The file is from a newer Solescope. Have the server updated.")
        summary, feet = summarise_session(path), stored_feet(file, path)
        _require(bool(feet), "no foot")
        for side, foot in feet.items():
            _check_columns(file[side], foot)
            _check_facts(file[side], summary.feet[side])
            _check_times(file[side]["time_s"])
        _require(np.ptp(summary.span_s) <= _LONGEST_S, "samples over 400 days apart")
        _require(_are_times([marker.time_s for marker in summary.markers]), "a marker at no time")
        recording_id = int(file.attrs["recording_id"], 16)
        _require(0 <= recording_id < 1 << 64, "an impossible recording id")
        if all("raw" in file[side] for side in feet):
            session_identity(path)  # as a PC will ask for it
    brief = {side: replace(foot, timeline=()) for side, foot in summary.feet.items()}
    return Vetted(replace(summary, feet=brief, markers=(), notices=()), recording_id)


def _require(holds: object, otherwise: str) -> None:
    if not holds:
        raise Unsafe(otherwise)


def _are_times(values: object) -> bool:
    array = np.asarray(values)
    return array.dtype.kind in "iuf" and array.ndim == 1 and bool((abs(array) < _LATEST_S).all())


def _check_columns(group: h5py.Group, foot: StoredFoot) -> None:
    samples, layout = len(foot), foot.described.layout
    _require(samples <= _MOST_SAMPLES, f"over {_MOST_SAMPLES:,} samples of a foot")
    cells = layout.cells if layout else 0
    if layout:
        _require(cells <= _MOST_CELLS, f"over {_MOST_CELLS:,} cells")
        for values in (layout.x_mm, layout.y_mm, layout.area_mm2, np.full(cells, layout.length_mm)):
            _require(values.shape == (cells,) and np.isfinite(values).all(), "a broken layout")
    _require(cells or "pressure" not in group, "pressure without a layout")
    widths = {"pressure": (cells,), "acc": (3,), "gyr": (3,), "quaternion": (4,)}
    raw = dict(group.get("raw", {}))
    columns = {name: group[name] for name in ("pressure", "acc", "gyr", "force") if name in group}
    columns |= {name: group[name] for name in ("time_s", "sample_index")}
    for name, column in (*columns.items(), *raw.items()):
        _require(column.dtype.kind in "iuf", "text where numbers belong")
        _require(column.shape == (samples, *widths.get(name, ())), "columns that do not fit")


def _check_facts(group: h5py.Group, foot: FootSummary) -> None:
    _require(isinstance(foot.missing, int) and foot.missing >= 0, "an impossible count of samples")
    rate_fits = 0 < foot.rate_hz <= _HIGHEST_RATE_HZ or (foot.samples < 2 and foot.rate_hz == 0)
    _require(rate_fits, "an impossible rate")
    _require(foot.pressure_units in (None, "kPa", "relative"), "unknown units")
    texts = foot.serial, foot.model or "", foot.firmware_version or "", foot.time_source or ""
    _require(all(isinstance(text, str) for text in texts), "numbers where text belongs")
    ends_s = [time_s for each in foot.timeline for time_s in (each.start_s, each.end_s)]
    counted = all(isinstance(each.samples, int) for each in foot.timeline)
    _require(counted and _are_times(ends_s), "a broken timeline")
    for name in ("calibration", "calibration_as_recorded"):
        if name in group and "mishaps" not in group:  # another maker's has an empty one
            calibration_in(group[name])


def _check_times(column: h5py.Dataset) -> None:
    for start in range(0, len(column), _TIMES_A_READ):
        time_s = column[max(start - 1, 0) : start + _TIMES_A_READ].astype(float)
        _require(_are_times(time_s) and (np.diff(time_s) >= 0).all(), "times that fall or are none")
        # Endless samples at one instant would pack into next to nothing.
        room = _HIGHEST_RATE_HZ * (time_s[-1] - time_s[0] + 1)
        _require(len(time_s) <= room, "more samples than fit into its time")
