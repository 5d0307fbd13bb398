"""novel loadsol text exports: blocks of each insole's force and motion, each with its time."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from desktop.formats.facts import stated_time
from desktop.formats.layouts import SITES_MM, sites_layout
from desktop.formats.quantities import ACC_M_S2, FORCE_N, GYR_DEG_S, factor
from desktop.formats.table import Table
from desktop.formats.text import file_error
from desktop.formats.timing import interleave, nominal_rate_hz, timed_rows
from desktop.model.progress import Progress
from desktop.model.recording import FootSignals, Recording
from desktop.model.units import AXES, SIDES, Floats, Side

FULL_SCALE_N = 1000.0  # of one zone: relative pressure 1
_DRAWN_MM2 = 1500.0
_LOST = -1  # in a zone; the total then reads 0, as in a swing
_COLUMN = re.compile(r"(\w+-([lr]))(?:::(.+))?")
_ZONES = {
    "heel": "heel|hind|rear",
    "midfoot": "mid",
    "medial": "medial",
    "lateral": "lateral",
    "forefoot": "fore|front",
}
_MOTION = {"acc": ("acc", ACC_M_S2), "gyr": ("gyro", GYR_DEG_S)}


class _Column(NamedTuple):
    index_: int
    time: int  # the column of its block's time
    unit: str


def is_header(names: Sequence[str]) -> bool:
    filled = [name for name in names if name]
    return bool(filled) and sum(bool(_COLUMN.fullmatch(name)) for name in filled) > len(filled) / 2


def is_table(table: Table) -> bool:
    return bool(_times(table))


def read(table: Table, progress: Progress) -> Recording:
    path = table.file.path
    if table.names[-1]:  # notes stand in a last column, whose empty name a spreadsheet drops
        table = replace(table, names=(*table.names, ""))
    columns, serials = _columns(table)
    wanted = sorted({i for own in columns.values() for c in own.values() for i in c[:2]})
    if not wanted:
        raise file_error(path, "its columns have no units. Export the recording again.")
    rows, notices = table.numbers(wanted, progress)
    values = dict(zip(wanted, rows.T, strict=True))
    feet, lost = {}, []
    for side in SIDES:
        if blocks := _blocks(table, columns.get(side, {}), values):
            feet[side] = _foot(side, serials[side], blocks)
            if count := len(rows) - min(len(time_s) for time_s, _ in blocks):
                lost.append(f"{count} {side}")
    if lost:
        notices.append(f"{path.name}: lost samples ({', '.join(lost)}) are gaps.")
    forces = {
        name for own in columns.values() for name, c in own.items() if factor(c.unit, FORCE_N)
    }
    placed = {name for own in columns.values() for name in _zones(own).values()}
    if others := sorted(forces - placed):
        notices.append(
            f"{path.name}: unknown zones are left out of the pressure: {', '.join(others)}."
        )
    if not feet:
        raise file_error(path, "neither insole has a sample. Export the recording again.")
    notices.append(
        f"{path.name}: the zones' areas are not stated, so pressure is relative (1 is "
        f"{FULL_SCALE_N:g} N on a zone). Forces are the file's own; positions are approximate."
    )
    if any(foot.acc_m_s2 is not None for foot in feet.values()):
        notices.append(f"{path.name}: motion is in the sensor's own axes, not the foot's.")
    stamp = r"(\d{4})_(\d\d)_(\d\d)_(\d\d)_(\d\d)_(\d\d)_(\d{3})"
    started_at = stated_time(stamp, "\n".join(table.title_lines), "%Y %m %d %H %M %S %f")
    return Recording(feet, "loadsol", started_at, notices=tuple(notices))


def _times(table: Table) -> list[int]:
    return [index for index, unit in enumerate(table.units) if unit.startswith("time")]


def _columns(table: Table) -> tuple[dict[Side, dict[str, _Column]], dict[Side, str]]:
    """Each side's columns by their part of the name ("" is the total), and its serial."""
    columns: dict[Side, dict[str, _Column]] = {}
    serials: dict[Side, str] = {}
    times = _times(table)
    named = list(enumerate(zip(table.names, table.units, strict=False)))
    # A block's time comes before it, unless the columns have been reversed.
    backwards = any(_COLUMN.fullmatch(name) for name in table.names[: times[0]])
    if backwards and any(_COLUMN.fullmatch(name) for name in table.names[times[-1] :]):
        problem = "its first block has no time column. Export the recording again."
        raise file_error(table.file.path, problem)
    time = times[-1 if backwards else 0]
    for index, (name, unit) in reversed(named) if backwards else named:
        if index in times:
            time = index
        elif found := _COLUMN.fullmatch(name):
            side: Side = "left" if found[2] == "l" else "right"
            if serials.setdefault(side, found[1].upper()) != found[1].upper():
                problem = f"it holds two {side} insoles. Export one pair to a file."
                raise file_error(table.file.path, problem)
            table.column(name)  # refuses a name that is given twice
            part = _Column(index, time, unit.rpartition("[")[2])
            columns.setdefault(side, {})[found[3] or ""] = part
    return columns, serials


def _zones(columns: Mapping[str, _Column]) -> dict[str, str]:
    """The name of the force column at each site."""
    zones = {
        site: name for site, words in _ZONES.items() for name in columns if re.match(words, name)
    }
    return zones | ({"whole": ""} if "" in columns else {})


def _blocks(
    table: Table, columns: Mapping[str, _Column], values: Mapping[int, Floats]
) -> list[tuple[Floats, dict[str, Floats]]]:
    """One insole's forces and motion, each with its times and without its lost samples."""

    def block(parts: Mapping[str, list[str]], units: Mapping[str, float]) -> None:
        chosen = [columns[name] for names in parts.values() for name in names]
        factors = [factor(column.unit, units) for column in chosen]
        if None in factors:
            problem = f"the unit '{chosen[factors.index(None)].unit}' is unknown."
            raise file_error(table.file.path, f"{problem} Export it in the default units.")
        rows = np.column_stack([values[chosen[0].time], *(values[c.index_] for c in chosen)])
        kept = ~np.isnan(rows[:, 0]) & ~np.isnan(rows[:, 1:]).all(axis=1)
        if units is FORCE_N:
            kept &= ~(rows[:, 1:] == _LOST).any(axis=1)
        if kept.sum() > 1:
            rows[:, 0] = _steadied(rows[:, 0])
            rows, _ = timed_rows(table.file.path, rows[kept])
            ends = np.cumsum([len(names) for names in parts.values()])[:-1]
            split = np.split(rows[:, 1:] * np.array(factors, dtype=float), ends, axis=1)
            blocks.append((rows[:, 0].copy(), dict(zip(parts, split, strict=True))))

    blocks: list[tuple[Floats, dict[str, Floats]]] = []
    if forces := {site: [name] for site, name in _zones(columns).items()}:
        block(forces, FORCE_N)
    for kind, (word, units) in _MOTION.items():
        if set(names := [axis + word for axis in AXES]) <= columns.keys():
            block({kind: names}, units)
    return blocks


def _steadied(time_s: Floats) -> Floats:
    """A stamp that skips a tick and is then repeated was rounded up; no sample is missing."""
    steps_s = np.diff(time_s)
    usual_s = np.nanmedian(steps_s) if np.isfinite(steps_s).any() else 0
    early = np.flatnonzero((steps_s[1:] == 0) & (np.abs(steps_s[:-1] - 2 * usual_s) < usual_s / 2))
    steady_s = time_s.copy()
    steady_s[early + 1] = (time_s[early] + time_s[early + 1]) / 2
    return steady_s


def _foot(side: Side, serial: str, blocks: list[tuple[Floats, dict[str, Floats]]]) -> FootSignals:
    time_s, signals = interleave(blocks)
    total = signals.get("whole")
    sites = [site for site in _ZONES if site in signals] or ["whole"] * (total is not None)
    zones_n = np.hstack([signals[site] for site in sites]) if sites else None
    total = zones_n if total is None else total
    places_mm = [SITES_MM[site] for site in sites]
    return FootSignals(
        time_s=time_s,
        rate_hz=max(nominal_rate_hz(times) for times, _ in blocks),
        pressure=None if zones_n is None else zones_n / FULL_SCALE_N,
        pressure_units="relative",
        acc_m_s2=signals.get("acc"),
        gyr_deg_s=signals.get("gyr"),
        layout=sites_layout("loadsol", side, places_mm, _DRAWN_MM2) if sites else None,
        force_n=None if total is None else total.sum(axis=1),
        serial=serial,
    )
