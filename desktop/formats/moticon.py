"""Moticon OpenGo text exports: both feet in one table, under `#` lines that describe it."""

import math
import re
from collections.abc import Mapping, Sequence
from datetime import datetime
from typing import NamedTuple

import numpy as np

from desktop.formats.facts import clock_time
from desktop.formats.layouts import MOTICON_CELLS, moticon_layout
from desktop.formats.table import Table
from desktop.formats.text import file_error
from desktop.formats.timing import nominal_rate_hz, timed_rows
from desktop.model.layout import SensorLayout
from desktop.model.layout_files import load_layout
from desktop.model.progress import Progress
from desktop.model.recording import FootSignals, Recording
from desktop.model.units import AXES, GRAVITY_M_S2, SIDES, Floats, Side


class _Channel(NamedTuple):
    names: tuple[str, ...]  # after the side, before the unit
    factors: Mapping[str, float]  # to our unit, by the start of the file's
    left_signs: tuple[int, ...] = (1,)  # the left insole's axes are the right's mirror image


_CHANNELS = {
    "pressure": _Channel(
        tuple(f"pressure {cell + 1}" for cell in range(MOTICON_CELLS)), {"n/cm": 10, "kpa": 1}
    ),
    "acc": _Channel(
        tuple(f"acceleration {axis}" for axis in AXES), {"g": GRAVITY_M_S2, "m/s": 1}, (1, -1, 1)
    ),
    "gyr": _Channel(
        tuple(f"angular {axis}" for axis in AXES),
        {"dps": 1, "deg/s": 1, "rad/s": 180 / math.pi},
        (-1, 1, -1),
    ),
    "force": _Channel(("total force",), {"n": 1}),
}
_COLUMN = re.compile(r"((?:left|right) [a-z\d ]+?) ?\[(.*)\]")

# Size 7 fits EU 44/45. The step is the one between the cell areas of sizes 3 and 7.
_SIZE_7_LENGTH_MM, _SIZE_STEP = 288.0, 1.0452
_MISSING_END_S = 0.5


def is_header(names: Sequence[str]) -> bool:
    signal = re.compile(r"(left|right) (pressure \d+|acceleration x|angular x) ?\[")
    return "time" in names and any(map(signal.match, names))


def read(table: Table, progress: Progress) -> Recording:
    path = table.file.path
    found = {
        (side, kind): located
        for side in SIDES
        for kind in _CHANNELS
        if (located := _locate(table, side, _CHANNELS[kind]))
    }
    columns = [table.names.index("time"), *(c for located in found.values() for c in located)]
    rows, notices = table.numbers(columns, progress)
    rows, timing_notices = timed_rows(path, rows)
    title = "\n".join(table.title_lines)
    stated_s = _duration_s(title)
    if not notices and stated_s and rows[-1, 0] < stated_s - _MISSING_END_S:
        notices.append(f"{path.name} is cut short: it ends at {rows[-1, 0]:g} of {stated_s:g} s.")

    signals: dict[Side, dict[str, Floats]] = {side: {} for side in SIDES}
    for (side, kind), located in found.items():
        values = rows[:, [columns.index(column) for column in located]]
        if not np.isnan(values).all():
            signs = _CHANNELS[kind].left_signs if side == "left" else 1
            signals[side][kind] = values * np.array(list(located.values())) * signs
    feet = {side: _foot(side, rows[:, 0], signals[side], title) for side in SIDES if signals[side]}
    if not feet:
        raise file_error(path, "neither insole has a sample. Export the recording again.")
    return Recording(feet, "moticon", _start_time(title), notices=(*notices, *timing_notices))


def _locate(table: Table, side: Side, channel: _Channel) -> dict[int, float]:
    """The channel's columns with their unit factors; none if it was not exported."""
    units = {found[1]: found for name in table.names if (found := _COLUMN.fullmatch(name))}
    wanted = [f"{side} {name}" for name in channel.names]
    if not any(name in units for name in wanted):
        return {}
    located = {}
    for name in wanted:
        if name not in units or (column := table.column(units[name][0])) is None:
            problem = f"the column '{name}' is missing. Export again with all of its channels."
            raise file_error(table.file.path, problem)
        unit = units[name][2].strip()
        factors = [factor for start, factor in channel.factors.items() if unit.startswith(start)]
        if not factors:
            problem = f"'{name}' is in the unknown unit '{unit}'. Export it in the default units."
            raise file_error(table.file.path, problem)
        located[column] = factors[0]
    return located


def _foot(side: Side, time_s: Floats, signals: Mapping[str, Floats], title: str) -> FootSignals:
    sampled = ~np.all([np.isnan(values).all(axis=1) for values in signals.values()], axis=0)
    kept = {kind: values[sampled] for kind, values in signals.items()}
    pressure_kpa = kept.get("pressure")
    force_n = kept["force"][:, 0] if "force" in kept else None
    serial = re.search(rf"sensor insoles:.*\b{side}\s+(\w+)", title, re.IGNORECASE)
    return FootSignals(
        time_s=time_s[sampled],
        rate_hz=nominal_rate_hz(time_s),
        pressure=pressure_kpa,
        acc_m_s2=kept.get("acc"),
        gyr_deg_s=kept.get("gyr"),
        layout=None if pressure_kpa is None else _layout(side, title, pressure_kpa, force_n),
        force_n=force_n,
        serial=serial[1].upper() if serial else "",
    )


def _layout(side: Side, title: str, pressure_kpa: Floats, force_n: Floats | None) -> SensorLayout:
    if size := re.search(r"^\W*size:\s*([1-9])\b", title, re.IGNORECASE | re.MULTILINE):
        length_mm = _SIZE_7_LENGTH_MM * _SIZE_STEP ** (int(size[1]) - 7)
        return load_layout("moticon", side, round(length_mm))
    return moticon_layout(side, pressure_kpa, force_n)


def _start_time(title: str) -> datetime | None:
    """As the recording PC's clock showed it; the export names no time zone."""
    found = re.search(r"start time:\s*([\d.]+ [\d:]+)(?:[.,](\d{1,6}))?", title, re.IGNORECASE)
    if not found:
        return None
    return clock_time(f"{found[1]}.{found[2] or 0}", "%d.%m.%Y %H:%M:%S.%f")


def _duration_s(title: str) -> float | None:
    found = re.search(r"duration:\s*(?:(\d+):)?(\d+):(\d+(?:\.\d+)?)", title, re.IGNORECASE)
    return 3600 * int(found[1] or 0) + 60 * int(found[2]) + float(found[3]) if found else None
