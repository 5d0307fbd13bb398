"""Strides stretched to one length, to be drawn over each other."""

from dataclasses import dataclass

import numpy as np

from desktop.analysis.gait import series
from desktop.analysis.gait.bouts import counted
from desktop.analysis.gait.summary import typical_rows
from desktop.analysis.gait.swings import LONGEST_BRIDGE_S, covered
from desktop.analysis.gait.table import Table
from desktop.model.channels import GAP_PERIODS, Sensors, Tabulator, lead_in_row
from desktop.model.progress import Progress
from desktop.model.sources import FootSource, row_at
from desktop.model.units import Floats, Ints, Side

_STRETCH_S = 300.0


@dataclass(frozen=True, eq=False)
class Overlay:
    percent: Floats  # of the stride, from contact to contact
    rows: Ints  # of the stride table, one for each curve
    curves: Floats  # strides x points
    mean: Floats
    sd: Floats  # NaN with fewer than two strides
    toe_off_pct: float | None  # the mean


def overlay(
    strides: Table, side: Side, time_s: Floats, values: Floats, points: int = 101
) -> Overlay:
    """One signal over those of this foot's strides that the summary's means are taken from.

    Strides outside `time_s`, or over a gap in the signal, are left out. So a part of a long
    recording will do.
    """
    first_s, last_s = (time_s[0], time_s[-1]) if len(time_s) else (np.inf, -np.inf)
    rows, percent = _rows(strides, side, first_s, last_s), np.linspace(0, 100, points)
    return _of_curves(strides, rows, percent, _curves(strides, rows, percent, time_s, values))


def channel_overlay(
    strides: Table, side: Side, source: FootSource, channel: int, progress: Progress
) -> Overlay:
    """The same for a plotted channel, reading only around the strides, a stretch at a time."""
    rows, percent = _rows(strides, side, -np.inf, np.inf), np.linspace(0, 100, 101)
    opened_s, closed_s = (strides[n][rows] for n in ("initial_contact_s", "next_initial_contact_s"))
    curves, first = np.full((len(rows), len(percent)), np.nan), 0
    rate_hz = source.rows(0, 1).rate_hz
    while first < len(rows):
        stop = int(opened_s.searchsorted(opened_s[first] + _STRETCH_S))
        start = lead_in_row(row_at(source, opened_s[first]), rate_hz)
        foot = source.rows(start, row_at(source, closed_s[stop - 1] + 1))
        values = Tabulator(Sensors.of(foot)).rows(foot)[:, channel]
        curves[first:stop] = _curves(strides, rows[first:stop], percent, foot.time_s, values)
        first = stop
        progress(stop / len(rows))
    return _of_curves(strides, rows, percent, curves)


def _rows(strides: Table, side: Side, first_s: float, last_s: float) -> Ints:
    opened_s, closed_s = strides["initial_contact_s"], strides["next_initial_contact_s"]
    usable = (strides["foot"] == side) & (opened_s >= first_s) & (closed_s <= last_s)
    return np.flatnonzero(typical_rows(strides, usable & counted(strides)))


def _curves(strides: Table, rows: Ints, percent: Floats, time_s: Floats, values: Floats) -> Floats:
    """NaN for a stride that the known values do not cover."""
    opened_s, closed_s = (strides[n][rows] for n in ("initial_contact_s", "next_initial_contact_s"))
    has, curves = np.isfinite(values), np.full((len(rows), len(percent)), np.nan)
    bridge_s = np.fmax(LONGEST_BRIDGE_S, GAP_PERIODS * series.median(np.diff(time_s)))
    if (whole := covered(time_s[has], opened_s, closed_s, bridge_s)).any():
        at_s = opened_s[whole, None] + (closed_s - opened_s)[whole, None] * percent / 100
        curves[whole] = np.interp(at_s, time_s[has], values[has])
    return curves


def _of_curves(strides: Table, rows: Ints, percent: Floats, curves: Floats) -> Overlay:
    known, unknown = np.isfinite(curves[:, 0]), np.full(len(percent), np.nan)
    rows, curves = rows[known], curves[known]
    return Overlay(
        percent=percent,
        rows=rows,
        curves=curves,
        mean=curves.mean(axis=0) if len(rows) else unknown,
        sd=curves.std(axis=0, ddof=1) if len(rows) > 1 else unknown,
        toe_off_pct=series.optional(series.mean(strides["stance_pct"][rows])),
    )
