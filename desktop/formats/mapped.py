"""Reads any table by a column map."""

import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from desktop.formats.any_table import CLOCK, AnyTable
from desktop.formats.counts import above_unloaded
from desktop.formats.facts import named_side
from desktop.formats.guess import stated_unit
from desktop.formats.layouts import generic_layout, pedar_areas_mm2, pedar_layout
from desktop.formats.quantities import ACC_M_S2, FORCE_N, GYR_DEG_S, PRESSURE_KPA, TIME_S
from desktop.formats.table import Table
from desktop.formats.text import file_error
from desktop.formats.timing import missing_notices, nominal_rate_hz, timed_rows
from desktop.model.column_map import Column, ColumnMap
from desktop.model.layout import SensorLayout
from desktop.model.layout_files import layout_names, load_layout
from desktop.model.progress import Progress
from desktop.model.recording import FootSignals, Recording
from desktop.model.units import AXES, SIDES, Floats, Side
from desktop.model.user_layouts import LENGTHS_MM, user_layouts

FORMAT = "table"
_FACTORS = {
    "time": TIME_S,
    "pressure": PRESSURE_KPA | FORCE_N,
    "force": FORCE_N,
    "acc": ACC_M_S2,
    "gyr": GYR_DEG_S,
}
_UNSCALED = {"time": ("clock", "samples"), "pressure": ("raw", "raw falling")}
# The units that each field of a map may name.
UNITS = {f"{kind}_unit": (*units, *_UNSCALED.get(kind, ())) for kind, units in _FACTORS.items()}
RATES_HZ = (1, 10_000)
_NOUNS = {
    "time": "time",
    "pressure": "pressure",
    "force": "total force",
    "acc": "acceleration",
    "gyr": "angular rate",
}
FULL_SCALE_N = 500.0  # of a cell that is given as a force: relative pressure 1
_EMPTY_ROW = re.compile(r"^[ \t;,|\"]+$", re.MULTILINE)
_DAY_S = 86_400
_EPOCH_S = 1e8


def kinds_in(columns: Sequence[Column]) -> set[str]:
    """Of time, pressure, force, acc and gyr."""
    return {column.signal.partition("_")[0] for column in columns if column.signal}


def needs_rate(mapping: ColumnMap) -> bool:
    return mapping.time_unit == "samples" or "time" not in kinds_in(mapping.columns)


def layouts_for(columns: Sequence[Column]) -> list[str]:
    """The layouts that have as many cells as each foot here."""
    sides = [column.side for column in columns if column.signal == "pressure"]
    counts = {sides.count(side) for side in sides}
    shipped = [name for name in layout_names() if counts == {load_layout(name, "left").cells}]
    pedar = [f"pedar {size}" for size, cells in pedar_areas_mm2().items() if counts == {len(cells)}]
    own = [drawing.name for drawing in user_layouts() if counts == {len(drawing.cells)}]
    return ["even", *own, *shipped, *pedar]


def problem_with(mapping: ColumnMap) -> str:
    """What keeps the map from being used, as an instruction; empty if nothing does."""
    used = [column for column in mapping.columns if column.signal]
    kinds = kinds_in(used)
    sides = {column.side for column in used if column.signal != "time"}
    if not sides:
        return "Say which columns hold pressure, force or motion."
    if None in sides and len(sides) > 1:
        unsided = next(c for c in used if c.signal != "time" and c.side is None)
        return f"Say which foot '{unsided.name}' belongs to."
    if sum(column.signal == "time" for column in used) > 1:
        return "Keep one column as the time."
    for side in (side for side in (None, *SIDES) if side in sides):
        own = [c.signal for c in used if c.side == side and c.signal not in ("time", "pressure")]
        foot = f"the {side} foot" if side else "the foot"
        for kind in ("force", "acc", "gyr"):
            given = sorted(signal for signal in own if signal and signal.startswith(kind))
            whole = [kind] if kind == "force" else [f"{kind}_{axis}" for axis in AXES]
            if given and given != whole:
                each = "one column" if kind == "force" else "one column each for x, y and z"
                return f"Give {foot} {each} of {_NOUNS[kind]}, or none."
    for kind, noun in _NOUNS.items():
        if kind in kinds and getattr(mapping, f"{kind}_unit") not in UNITS[f"{kind}_unit"]:
            return f"Choose the unit of {noun}."
    if needs_rate(mapping) and not RATES_HZ[0] <= mapping.rate_hz <= RATES_HZ[1]:
        return f"Give the sampling rate, from {RATES_HZ[0]} to {RATES_HZ[1]} Hz, or a time column."
    if "pressure" in kinds and mapping.layout not in layouts_for(used):
        return f"Choose a layout with as many cells: {', '.join(layouts_for(used))}."
    if not LENGTHS_MM[0] <= mapping.length_mm <= LENGTHS_MM[1]:
        return f"Give the insole's length, from {LENGTHS_MM[0]} to {LENGTHS_MM[1]} mm."
    return ""


def read(found: AnyTable, mapping: ColumnMap, progress: Progress) -> Recording:
    table, path = found.table, found.table.file.path
    if problem := problem_with(mapping):
        raise file_error(path, f"the preset '{mapping.name}' is incomplete. {problem}")
    time = [column for column in mapping.columns if column.signal == "time"]
    signals = [column for column in mapping.columns if column.signal not in (None, "time")]
    dates: set[str] = set()
    if not time:  # each row is a sample then, also one whose values are missing
        table = _with_body(table, lambda body: _EMPTY_ROW.sub("", body))
    elif mapping.time_unit == "clock":
        table = _with_body(
            table, partial(CLOCK.sub, partial(_microseconds, table.delimiter, dates))
        )
    columns = [found.index(column.name) for column in time + signals]
    rows, notices = table.numbers(columns, progress, keep_missing=not time)
    notices += _unit_notices(found, mapping)
    if len(dates) > 1:
        notices.append(
            f"{path.name}: it has {len(dates)} dates, but only the time of day is read. A pause "
            "of a day or more is shortened by whole days."
        )
    stamps = rows[:, 0] if time else np.arange(len(rows), dtype=float)
    rows = np.column_stack([_seconds(stamps, mapping), rows[:, len(time) :]])
    rows, timing_notices = timed_rows(path, rows)
    notices += timing_notices + missing_notices(path, rows)
    if mapping.name:
        notices.insert(0, f"{path.name} was read with the preset '{mapping.name}'.")

    feet = {}
    for side in (None, *SIDES):
        own = {i + 1: column for i, column in enumerate(signals) if column.side == side}
        sampled = rows[~np.isnan(rows[:, list(own)]).all(axis=1)]
        if len(sampled) > 1 and sampled[-1, 0] > sampled[0, 0]:
            known_side, assumed = (side, []) if side else named_side(path)
            feet[known_side] = _foot(known_side, sampled, own, mapping)
            notices += assumed
    if not feet:
        raise file_error(path, "the mapped columns hold no samples. Map other columns.")
    if "pressure" in kinds_in(signals) and (remark := _pressure_remark(mapping)):
        notices.append(f"{path.name}: {remark}")
    return Recording(feet, FORMAT, notices=tuple(notices))


def _with_body(table: Table, change: Callable[[str], str]) -> Table:
    text = table.file.text
    return table.with_text(text[: table.body_start] + change(text[table.body_start :]))


def _microseconds(delimiter: str, dates: set[str], clock: re.Match[str]) -> str:
    """The time of day as a number, in as many cells as it took. Its date is added to `dates`."""
    date, half, fraction = (clock[part] or "" for part in ("date", "half", "fraction"))
    hours = int(clock["h"]) % 12 + 12 * ("P" in half) if half else int(clock["h"])
    whole_s = 3600 * hours + 60 * int(clock["min"]) + int(clock["s"])
    quoted = clock.string.startswith('"', clock.end())
    before = after = ""
    if date:
        dates.add(date)
    if clock["mark"] == delimiter and not quoted:  # the next column, not a fraction
        fraction, after = "", f",{fraction}"
    if delimiter == " " and not quoted:
        before, after = date * date.endswith(" "), half * half.startswith(" ")
    return f"{before}{whole_s}{fraction.ljust(6, '0')[:6]}{after}"


def _unit_notices(found: AnyTable, mapping: ColumnMap) -> list[str]:
    """A preset fits by its columns' names, so another file may state other units under them."""
    notices = []
    for kind, units in _FACTORS.items():
        used = getattr(mapping, f"{kind}_unit")
        for column in (column for column in mapping.columns if kinds_in([column]) == {kind}):
            if used in units and (stated := stated_unit(found, column.name, units) or used) != used:
                notices.append(
                    f"{found.table.file.path.name}: '{column.name}' is stated in {stated}, but "
                    f"read as {used}. Check the columns' units."
                )
                break
    return notices


def _seconds(stamps: Floats, mapping: ColumnMap) -> Floats:
    """A time of day or since 1970 starts at 0; any other stays the file's own."""
    if needs_rate(mapping):
        return stamps / mapping.rate_hz
    known = ~np.isnan(stamps)
    if not known.any():
        return stamps
    first = float(stamps[known][0])
    if mapping.time_unit == "clock":
        time_s = (stamps - first) / 1e6
        midnights = np.cumsum(np.diff(time_s[known], prepend=0) < -_DAY_S / 2)
        time_s[known] += _DAY_S * midnights
        return time_s
    to_s = TIME_S[mapping.time_unit]
    return (stamps - (first if first * to_s > _EPOCH_S else 0)) * to_s


def _foot(side: Side, rows: Floats, own: Mapping[int, Column], mapping: ColumnMap) -> FootSignals:
    def values(*signals: str) -> Floats | None:
        chosen = [i for signal in signals for i, column in own.items() if column.signal == signal]
        return rows[:, chosen] if chosen else None

    def axes(kind: str, units: Mapping[str, float], unit: str) -> Floats | None:
        given = values(*(f"{kind}_{axis}" for axis in AXES))
        return None if given is None else given * units[unit]

    total, cells, unit = values("force"), values("pressure"), mapping.pressure_unit
    force_n = None
    if total is not None and not np.isnan(total).all():
        force_n = total[:, 0] * FORCE_N[mapping.force_unit]
    elif cells is not None and unit in FORCE_N:
        force_n = cells[:, ~np.isnan(cells).all(axis=0)].sum(axis=1) * FORCE_N[unit]
    layout = None if cells is None else _layout(mapping, side, cells.shape[1])
    if cells is not None and unit in PRESSURE_KPA:
        cells = cells * PRESSURE_KPA[unit]
    elif cells is not None and unit in FORCE_N:
        cells = cells * (FORCE_N[unit] / FULL_SCALE_N)
    elif cells is not None:
        cells = above_unloaded(cells if unit == "raw" else -cells)
    return FootSignals(
        time_s=rows[:, 0].copy(),
        rate_hz=nominal_rate_hz(rows[:, 0]),
        pressure=cells,
        pressure_units="kPa" if unit in PRESSURE_KPA else "relative",
        acc_m_s2=axes("acc", ACC_M_S2, mapping.acc_unit),
        gyr_deg_s=axes("gyr", GYR_DEG_S, mapping.gyr_unit),
        layout=layout,
        force_n=force_n,
    )


def _layout(mapping: ColumnMap, side: Side, cells: int) -> SensorLayout:
    if mapping.layout.startswith("pedar "):
        return pedar_layout(side, mapping.layout.removeprefix("pedar "))
    if mapping.layout != "even":
        return load_layout(mapping.layout, side, mapping.length_mm)
    even = generic_layout(side, cells)
    scale = mapping.length_mm / even.length_mm
    return replace(
        even,
        length_mm=mapping.length_mm,
        x_mm=even.x_mm * scale,
        y_mm=even.y_mm * scale,
        area_mm2=even.area_mm2 * scale**2,
    )


def _pressure_remark(mapping: ColumnMap) -> str:
    remarks = []
    if mapping.pressure_unit in FORCE_N:
        remarks.append(f"pressure is relative (1 is {FULL_SCALE_N:g} N on a cell)")
    elif mapping.pressure_unit not in PRESSURE_KPA:
        remarks.append("pressure is relative, above each cell's lowest readings")
    if mapping.layout == "even":
        summed = mapping.pressure_unit in PRESSURE_KPA and "force" not in kinds_in(mapping.columns)
        remarks.append(
            "the cells are spread evenly from heel to toe, so "
            f"{'forces and ' * summed}positions are approximate"
        )
    return "; ".join(remarks) + "." * bool(remarks)
