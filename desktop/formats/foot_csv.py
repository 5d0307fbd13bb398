"""Per-foot CSV files of one walk, such as `NAME.left.imu.csv` and `NAME.right.pressure.csv`.

The columns say what a file holds, in our own units and axes. Only its name can say which foot.
"""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from desktop.formats.facts import sided_name
from desktop.formats.layouts import MOTICON_CELLS, generic_layout, moticon_layout
from desktop.formats.table import Table, snake_names
from desktop.formats.text import file_error
from desktop.formats.timing import interleave, missing_notices, nominal_rate_hz, timed_rows
from desktop.model.progress import Progress
from desktop.model.recording import FootSignals, Recording
from desktop.model.units import AXES, SIDES, Floats, Side

_MOST_LISTED = 6
_CELL = re.compile(r"p\d{1,4}")
# How a row of units may spell ours, by the start of the column's name.
_UNITS = {
    r"time_s": ("s", "sec", "seconds"),
    r"acc_": ("m/s²", "m/s^2", "m/s2"),
    r"gyr_": ("deg/s", "°/s", "dps"),
    r"p\d": ("kpa",),
    r"force_n": ("n",),
}
_LIKE_A_SIGNAL = re.compile(r"((acc|gyr)_[xyz]|p\d+)(_.*)?")


@dataclass(frozen=True, eq=False)
class FootFile:
    path: Path
    walk: str
    side: Side
    time_s: Floats
    signals: dict[str, Floats]  # samples x columns
    notices: list[str]


def is_header(names: Sequence[str]) -> bool:
    signal = re.compile(r"(acc|gyr)_[xyz]|p1")
    names = snake_names(names)
    return "time_s" in names and any(map(signal.fullmatch, names))


def read(table: Table, progress: Progress) -> FootFile:
    table = replace(table, names=snake_names(table.names))
    _check_units(table)
    path = table.file.path
    if not (named := sided_name(path.name)):
        problem = "its name does not say which foot it is. Rename it like walk.left.imu.csv."
        raise file_error(path, problem)
    cells = len(set(filter(_CELL.fullmatch, table.names)))
    groups = {
        "acc": _columns(table, [f"acc_{axis}" for axis in AXES]),
        "gyr": _columns(table, [f"gyr_{axis}" for axis in AXES]),
        "pressure": _columns(table, [f"p{cell + 1}" for cell in range(cells)]),
        "force": _columns(table, ["force_n"]),
    }
    columns = [*_columns(table, ["time_s"]), *(c for group in groups.values() for c in group)]
    rows, notices = table.numbers(columns, progress)
    rows, timing_notices = timed_rows(path, rows)
    notices += timing_notices
    unused = [name for column, name in enumerate(table.names) if column not in columns]
    if others := list(filter(_LIKE_A_SIGNAL.fullmatch, unused)):
        notices.append(
            f"{path.name}: columns with other names than acc_x, gyr_x or p1 are left out: "
            f"{', '.join(others[:_MOST_LISTED])}{' …' * (len(others) > _MOST_LISTED)}."
        )
    if (empty := np.isnan(rows[:, 1:])).any():
        notices += missing_notices(path, rows)
        rows, _ = timed_rows(path, rows[~empty.all(axis=1)])
    parts = np.split(rows[:, 1:], np.cumsum([len(group) for group in groups.values()])[:-1], axis=1)
    signals = {
        kind: np.ascontiguousarray(values)
        for kind, values in zip(groups, parts, strict=True)
        if not np.isnan(values).all()
    }
    return FootFile(path, named.before.casefold(), named.side, rows[:, 0].copy(), signals, notices)


def combine(files: Sequence[FootFile]) -> Recording:
    """The files of one walk as a recording."""
    for file in files:
        if file.walk != files[0].walk:
            problem = f"by its name it is not of the same walk as {files[0].path.name}."
            raise file_error(file.path, f"{problem} Open one walk at a time, or name them alike.")
    notices = [notice for file in files for notice in file.notices]
    feet = {
        side: _foot(side, own, notices)
        for side in SIDES
        if (own := [file for file in files if file.side == side])
    }
    return Recording(feet, "foot-csv", notices=tuple(notices))


def _check_units(table: Table) -> None:
    for name, unit in zip(table.names, table.units, strict=False):
        for start, spellings in _UNITS.items():
            if unit and re.match(start, name) and unit not in spellings:
                problem = f"'{name}' is in '{unit}'. Convert it to {spellings[0]}."
                raise file_error(table.file.path, problem)


def _columns(table: Table, names: Sequence[str]) -> list[int]:
    """All of these columns or none."""
    present = any(name in table.names for name in names)
    return [table.required(name) for name in names] if present else []


def _foot(side: Side, files: Sequence[FootFile], notices: list[str]) -> FootSignals:
    for index, file in enumerate(files):
        for earlier in files[:index]:
            _check_fit(file, earlier)
    if all(np.array_equal(file.time_s, files[0].time_s) for file in files):
        time_s = files[0].time_s
        signals = {kind: values for file in files for kind, values in file.signals.items()}
    else:
        time_s, signals = interleave([(file.time_s, file.signals) for file in files])
        notices.append(
            f"The {side} foot's files differ in their times; each is empty at those it lacks."
        )
    pressure_kpa, layout = signals.get("pressure"), None
    force_n = signals["force"][:, 0] if "force" in signals else None
    if pressure_kpa is not None and pressure_kpa.shape[1] == MOTICON_CELLS:
        layout = moticon_layout(side, pressure_kpa, force_n)
    elif pressure_kpa is not None:
        layout = generic_layout(side, pressure_kpa.shape[1])
        notices.append(
            f"The {side} foot's {layout.cells} pressure cells have no stated positions or areas. "
            "They are spread evenly from heel to toe, so maps and forces are approximate."
        )
    return FootSignals(
        time_s=time_s,
        rate_hz=max(nominal_rate_hz(file.time_s) for file in files),
        pressure=pressure_kpa,
        acc_m_s2=signals.get("acc"),
        gyr_deg_s=signals.get("gyr"),
        layout=layout,
        force_n=force_n,
    )


def _check_fit(file: FootFile, other: FootFile) -> None:
    """Two files of one foot must hold different signals of the same span."""
    if file.signals.keys() & other.signals.keys():
        problem = f"the {file.side} foot is given twice, here and in {other.path.name}."
        raise file_error(file.path, f"{problem} Give each of its signals once.")
    if file.time_s[0] > other.time_s[-1] or other.time_s[0] > file.time_s[-1]:
        problem = f"its times do not overlap those of {other.path.name}."
        raise file_error(file.path, f"{problem} Give files of one walk, on one clock.")
