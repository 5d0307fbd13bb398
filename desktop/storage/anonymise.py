"""De-identified copies of a recording.

All that a copy holds is listed here, and is written anew into a fresh file. So whatever a later
version or another tool adds to a session stays behind, and so does a file's unused space.
"""

import math
import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, fields, replace
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

import h5py
import numpy as np
from numpy.typing import NDArray

from desktop.model.layout_files import layout_names
from desktop.model.mishaps import Mishaps
from desktop.model.profiles import profile_names
from desktop.model.progress import Progress, part_of
from desktop.model.recording import FootSignals, Marker, Recording
from desktop.model.sources import SAMPLE_FIELDS, FootSource, LoadedFoot
from desktop.model.units import SIDES, Side
from desktop.storage.converted import write_recording
from desktop.storage.session import (
    ONE_PASS_CACHE_BYTES,
    calibration_in,
    opened,
    stored_feet,
    summarise_session,
)
from desktop.storage.session_writer import SessionWriter

STAND_IN_DATE = datetime(2000, 1, 1, tzinfo=UTC)  # a session must have one

_MAKERS = ("emed", "gaitpdb", "loadsol", "moticon", "pedar", "stappone", "tekscan", "wfdb")
_OTHER_WORDS = ("foot-csv", "generic", "solescope-session", "table")
_FOOT_NUMBERS = {
    "size_eu": int,
    "protocol_version": int,
    "virtual": int,
    "rate_hz": float,
    "adaptive": int,
    "samples": int,
    "missing": int,
    "complete": int,
}
_RESEARCH_NUMBERS = {
    name: _FOOT_NUMBERS[name] for name in ("virtual", "rate_hz", "samples", "missing", "complete")
}
_CLOCK_NUMBERS = {"drift_ppm": float, "residual_ms": float, "estimated": int}
_MISHAP_NUMBERS: dict[str, type] = dict.fromkeys(vars(Mishaps()), int)
_COUNTS = ("pressure", "acc", "gyr")
_VERSION = re.compile(r"\d{1,3}\.\d{1,3}\.\d{1,3}")
_DOUBTED = "Its calibration was in doubt when this was recorded."
_LATEST_START_S = 86400.0
_VALUES_A_BATCH = 1 << 19
_COPYING_SHARE = 0.5


def known_name(name: str) -> str:
    """A format's, model's or layout's name if it is one of ours. Anybody may have typed another."""
    known = (*_MAKERS, *_OTHER_WORDS, *layout_names(), *profile_names())
    return name if name in known else "other"


def clock_shift_s(feet: Iterable[FootSource]) -> float:
    """What to take off every time: a table's clock may be a date, or the time of day."""
    first_s = min((foot.time_at(0) for foot in feet if len(foot)), default=0.0)
    return math.floor(first_s) if abs(first_s) >= 1 else 0.0


def anonymous_markers(markers: Iterable[Marker], shift_s: float) -> tuple[Marker, ...]:
    return tuple(Marker(marker.time_s - shift_s, "") for marker in markers)


@dataclass(frozen=True)
class AnonymousFoot:
    """A `FootSource`."""

    source: FootSource
    shift_s: float

    def __len__(self) -> int:
        return len(self.source)

    def time_at(self, row: int) -> float:
        return self.source.time_at(row) - self.shift_s

    def rows(self, start: int, stop: int) -> FootSignals:
        foot, shift_s = self.source.rows(start, stop), self.shift_s
        timeline = foot.timeline
        if shift_s:
            timeline = tuple(
                replace(i, start_s=i.start_s - shift_s, end_s=i.end_s - shift_s) for i in timeline
            )
        return FootSignals(
            time_s=foot.time_s - shift_s,
            rate_hz=foot.rate_hz,
            pressure=foot.pressure,
            acc_m_s2=foot.acc_m_s2,
            gyr_deg_s=foot.gyr_deg_s,
            pressure_units="kPa" if foot.pressure_units == "kPa" else "relative",
            layout=foot.layout and replace(foot.layout, name=known_name(foot.layout.name)),
            force_n=foot.force_n,
            timeline=timeline,
        )


def anonymise_recording(recording: Recording, path: Path, progress: Progress) -> None:
    """Saves a recording that is in memory as a de-identified session."""
    loaded = {side: LoadedFoot(foot) for side, foot in recording.feet.items()}
    shift_s = clock_shift_s(loaded.values())
    anonymous = Recording(
        {side: AnonymousFoot(foot, shift_s).rows(0, len(foot)) for side, foot in loaded.items()},
        known_name(recording.source_format),
        STAND_IN_DATE,
        anonymous_markers(recording.markers, shift_s),
        recording.virtual,
    )
    write_recording(anonymous, path, STAND_IN_DATE, progress)


def anonymise_session(session: Path, path: Path, progress: Progress) -> None:
    """Streams a session into a de-identified one, which appears at `path` whole or not at all."""
    summary = summarise_session(session)
    with SessionWriter(path) as out:
        with opened(session, ONE_PASS_CACHE_BYTES) as file:
            feet = stored_feet(file, session)
            shift_s = clock_shift_s(feet.values())
            out.describe(0, STAND_IN_DATE.timestamp(), summary.virtual)
            out.write_markers(anonymous_markers(summary.markers, shift_s))
            if "imported_from" in file.attrs:
                out.set_facts("/", imported_from=known_name(str(file.attrs["imported_from"])))
                out.write_table("/", notices=np.array([], str))
            total, done = sum(map(len, feet.values())) or 1, 0
            for side in (side for side in SIDES if side in feet):
                foot = AnonymousFoot(feet[side], shift_s)
                _copy_description(out, side, file[side], foot.rows(0, 0))
                for rows in _copy_samples(out, side, file[side], foot):
                    done += rows
                    progress(_COPYING_SHARE * done / total)
        out.commit(part_of(progress, _COPYING_SHARE, 1 - _COPYING_SHARE))


def research_copy(session: Path, path: Path, progress: Progress) -> None:
    """Stricter than `anonymise_session`, for somebody who gets many people's sessions.

    It is laid out as an imported one. Raw counts, calibration and clock drift stay behind since
    they mark an insole as a serial does, and the firmware's version since it dates a visit.
    """
    summary = summarise_session(session)
    shift_s = math.floor(summary.span_s[0])
    from_s, to_s = -_LATEST_START_S, summary.span_s[1] - shift_s + _LATEST_START_S

    def near(*times_s: float) -> bool:
        """Any other is on a clock of its own, which may be a date."""
        return all(from_s <= time_s <= to_s for time_s in times_s)

    with SessionWriter(path) as out:
        with opened(session, ONE_PASS_CACHE_BYTES) as file:
            out.describe(0, STAND_IN_DATE.timestamp(), summary.virtual)
            markers = anonymous_markers(summary.markers, shift_s)
            out.write_markers([marker for marker in markers if near(marker.time_s)])
            origin = known_name(str(file.attrs.get("imported_from", summary.source_format)))
            out.set_facts("/", imported_from=origin)
            feet = stored_feet(file, session)
            doubted = any("problem" in file[s].get("calibration", file[s]).attrs for s in feet)
            out.write_table("/", notices=np.array([_DOUBTED] * doubted, str))
            for side, stored in feet.items():
                group, foot = file[side], AnonymousFoot(stored, shift_s)
                described = foot.rows(0, 0)
                out.set_facts(side, serial="", **_numbers(group, _RESEARCH_NUMBERS))
                out.write_timeline(
                    side, [i for i in described.timeline if near(i.start_s, i.end_s)]
                )
                _copy_layout(out, described)
                first = group["sample_index"][:1]  # it may be the insole's own counter
                for _, index, signals in _batches(group, foot):
                    out.append_samples(side, index - first, signals)
        out.commit(progress)


def _copy_description(out: SessionWriter, side: Side, group: h5py.Group, foot: FootSignals) -> None:
    out.set_facts(side, serial="", **_numbers(group, _FOOT_NUMBERS))
    if "model" in group.attrs:
        out.set_facts(side, model=known_name(str(group.attrs["model"])))
    if _VERSION.fullmatch(version := str(group.attrs.get("firmware_version"))):
        out.set_facts(side, firmware_version=version)
    if "clock" in group:
        out.set_facts(f"{side}/clock", **_numbers(group["clock"], _CLOCK_NUMBERS))
    out.write_timeline(side, foot.timeline)
    _copy_layout(out, foot)
    if "mishaps" in group:  # another maker's insole, whose setup has a name and an address
        out.set_facts(f"{side}/mishaps", **_numbers(group["mishaps"], _MISHAP_NUMBERS))
        out.set_facts(f"{side}/calibration")
    elif "calibration" in group:
        _copy_calibration(out, side, group["calibration"])


def _copy_layout(out: SessionWriter, foot: FootSignals) -> None:
    if layout := foot.layout:
        cells: dict[str, Any] = {
            name: _numeric(getattr(layout, name)) for name in ("x_mm", "y_mm", "area_mm2")
        }
        out.write_layout(replace(layout, length_mm=float(layout.length_mm), **cells))


def _copy_calibration(out: SessionWriter, side: Side, group: h5py.Group) -> None:
    stored = calibration_in(group)  # which checks a correction's every field
    _check_numeric(stored, (field.name for field in fields(stored) if field.name != "correction"))
    fix = stored.correction and replace(stored.correction, made_unix_s=STAND_IN_DATE.timestamp())
    out.write_calibration(side, stored.corrected_by(fix), _DOUBTED * ("problem" in group.attrs))


def _copy_samples(
    out: SessionWriter, side: Side, group: h5py.Group, foot: AnonymousFoot
) -> Iterator[int]:
    """Yields the number of rows of each batch."""
    for rows, index, signals in _batches(group, foot):
        out.append_samples(side, index, signals)
        if (raw := group.get("raw")) is not None:
            # The insole's own positions and counter would tie its sessions together, and date them.
            positions = {"boot_id": np.zeros(len(index), "u4"), "index": index.astype("u4")}
            out.append_table(f"{side}/raw", positions)
            if "channels" in raw:
                out.append(f"{side}/raw/channels", _numeric(raw["channels"][rows]))
            for name in (name for name in _COUNTS if name in raw):
                out.append(f"{side}/raw/{name}", _numeric(raw[name][rows]), "counts")
        yield len(signals)


def _batches(
    group: h5py.Group, foot: AnonymousFoot
) -> Iterator[tuple[slice, NDArray[Any], FootSignals]]:
    """Each one's rows, sample numbers and samples."""
    layout = foot.rows(0, 0).layout
    batch = max(_VALUES_A_BATCH // (6 + (layout.cells if layout else 0)), 1)
    for start in range(0, len(foot) or 1, batch):
        rows, signals = np.s_[start : start + batch], foot.rows(start, start + batch)
        index = _numeric(group["sample_index"][rows])
        _check_numeric(signals, SAMPLE_FIELDS)
        yield rows, index, signals


def _numbers(group: h5py.Group, kinds: dict[str, type]) -> dict[str, Any]:
    return {name: kind(group.attrs[name]) for name, kind in kinds.items() if name in group.attrs}


def _check_numeric(owner: object, names: Iterable[str]) -> None:
    for name in names:
        if (values := getattr(owner, name)) is not None:
            _numeric(values)


def _numeric(values: Any) -> NDArray[Any]:
    array: NDArray[Any] = np.asarray(values)
    # An HDF5 enumeration reads as integers, and would be written again with its names.
    if array.dtype.kind not in "iuf" or h5py.check_enum_dtype(array.dtype):
        raise ValueError("it has text where numbers belong")
    return array
