"""The stride table arranged for looking at: by time, and as lines to draw."""

from dataclasses import dataclass

import numpy as np

from desktop.analysis.gait.analysis import GaitAnalysis
from desktop.analysis.gait.bouts import counted, start_s
from desktop.analysis.gait.fusion import sensors_for
from desktop.analysis.gait.results import Status
from desktop.analysis.gait.settings import METHOD_SENSORS, Method, Settings, Use
from desktop.analysis.gait.table import Table
from desktop.model.recording import Recording
from desktop.model.units import SIDES, Bools, Floats, Ints, Side

_SAME_CONTACT_S = 0.25


def has_sensors(recording: Recording, use: Use | None, method: Method) -> bool:
    """Whether this choice of sensors and method is worth offering."""
    has = {sensors_for(foot, Settings()) for foot in recording.feet.values()}
    return METHOD_SENSORS.get(method, use) in (None, *has) or "both" in has


class Events:
    """Contacts and toe-offs, found by time without a pass over the table."""

    def __init__(self, strides: Table) -> None:
        self.strides = strides
        self._starts_s, self._counted = start_s(strides), counted(strides)
        self._rows = {side: np.flatnonzero(strides["foot"] == side) for side in SIDES}
        self._times_s = {
            (side, name): strides[name][rows]
            for side, rows in self._rows.items()
            for name in ("toe_off_s", "next_initial_contact_s")
        }

    def between(self, side: Side, column: str, from_s: float, to_s: float) -> tuple[Floats, Bools]:
        """The times of one kind of event, and whether each one's row counts."""
        times_s = self._times_s[side, column]
        part = slice(*times_s.searchsorted((from_s, to_s)))
        return times_s[part], self._counted[self._rows[side][part]]

    def span_s(self, *rows: int) -> tuple[float, float]:
        ends_s = self.strides["next_initial_contact_s"][list(rows)]
        return float(self._starts_s[list(rows)].min()), float(ends_s.max())

    def row_at(self, time_s: float) -> int | None:
        """Of the strides under way, the one that began last."""
        under_way = [
            int(row)
            for side, rows in self._rows.items()
            for at in [self._times_s[side, "next_initial_contact_s"].searchsorted(time_s, "right")]
            for row in rows[at : at + 1]
            if self._starts_s[row] <= time_s
        ]
        return max(under_way, key=lambda row: self._starts_s[row], default=None)


def same_rows(old: Table, rows: frozenset[int], new: Table) -> frozenset[int]:
    """The rows of another detection that are these swings."""
    chosen, found = old.where(np.array(sorted(rows), int)), np.zeros(len(new), bool)
    for side in SIDES:
        wanted_s = chosen["next_initial_contact_s"][chosen["foot"] == side]
        first, stop = (
            wanted_s.searchsorted(new["next_initial_contact_s"] + sign * _SAME_CONTACT_S)
            for sign in (-1, 1)
        )
        found |= (new["foot"] == side) & (stop > first)
    return frozenset(np.flatnonzero(found).tolist())


@dataclass(frozen=True, eq=False)
class Course:
    """One measure of one foot, stride by stride."""

    rows: Ints
    time_s: Floats
    values: Floats
    steady: Bools
    detrended: Floats
    trend: tuple[Floats, Floats]  # times and values, broken between bouts


def course(analysis: GaitAnalysis, side: Side, name: str) -> Course:
    table = analysis.strides
    shown = (table["foot"] == side) & (table["bout"] > 0) & (table["status"] != Status.OUTSIDE)
    rows = np.flatnonzero(shown & np.isfinite(table[name]))
    time_s, values = table["next_initial_contact_s"][rows], table[name][rows]
    trend = analysis.trends[name][rows]
    has = np.isfinite(trend)
    breaks = np.flatnonzero(np.diff(table["bout"][rows][has])) + 1
    line = np.insert(time_s[has], breaks, np.nan), np.insert(trend[has], breaks, np.nan)
    return Course(
        rows, time_s, values, table["status"][rows] == Status.STEADY, values - trend, line
    )


def footfalls(strides: Table, side: Side) -> Table:
    """The rows within the span that have a place on the foot path."""
    placed = np.isfinite(strides["x_m"]) & (strides["status"] != Status.OUTSIDE)
    rows = np.flatnonzero(placed & (strides["foot"] == side))
    names = ("row", "next_initial_contact_s", "x_m", "y_m", "z_m")
    return Table({name: strides[name][rows] for name in names})
