"""Groups the stride table's rows into bouts, and marks turns, stairs and steady walking."""

import numpy as np

from desktop.analysis.gait import series
from desktop.analysis.gait.results import Kind, Status, Turn
from desktop.analysis.gait.table import Table
from desktop.model.units import SIDES, Bools, Floats, Ints

_JOIN_S = 1.0  # between one foot's landing and the other's lifting
_FEWEST_STRIDES = 2
_TURNING_DEG, _SMALLEST_TURN_DEG = 20.0, 45.0
_STAIR_RISE_M, _STAIR_SLOPE = 0.1, 0.25


def start_s(table: Table) -> Floats:
    """Where each row begins: a bout's first, at its toe-off."""
    starts: Floats = np.fmin(table["initial_contact_s"], table["toe_off_s"])
    return starts


def counted(table: Table) -> Bools:
    """The rows that are in a bout and in the selection."""
    return (table["bout"] > 0) & ~np.isin(table["status"], [Status.EXCLUDED, Status.OUTSIDE])


def classified(table: Table) -> Table:
    """Adds `bout` (from 1; 0 outside any), `kind`, and `settled`: amid straight strides."""
    bout = _bouts(table)
    kind = np.full(len(table), Kind.STRAIGHT.value, "U11")
    kind[np.abs(table["turn_deg"]) > _TURNING_DEG] = Kind.TURN
    steep_m = np.maximum(_STAIR_RISE_M, _STAIR_SLOPE * table["stride_length_m"])
    for sign, stairs in ((1, Kind.STAIRS_UP), (-1, Kind.STAIRS_DOWN)):
        climbing = sign * table["rise_m"] > steep_m
        around = series.neighbours(climbing.astype(float), bout, 2, 2)
        kind[climbing & (np.nansum(around, axis=1) > 1)] = stairs  # one alone is a kerb
    kind[bout == 0] = Kind.LONE
    settled = np.zeros(len(table), bool)
    for side in SIDES:
        rows = table["foot"] == side
        plain = (kind[rows] == Kind.STRAIGHT) & np.isfinite(table["stride_time_s"][rows])
        settled[rows] = _amid(plain)
    return table.adding({"bout": bout, "kind": kind, "settled": settled})


def _amid(flags: Bools) -> Bools:
    padded = np.concatenate([[False], flags, [False]])
    amid: Bools = flags & padded[:-2] & padded[2:]
    return amid


def _bouts(table: Table) -> Ints:
    """The rows are in order of their ends."""
    earliest_s = np.minimum.accumulate(start_s(table)[::-1])[::-1]
    run = np.cumsum(~(earliest_s - series.previous(table["next_initial_contact_s"]) < _JOIN_S))
    walks = np.bincount(run, np.isfinite(table["stride_time_s"]), 1) >= _FEWEST_STRIDES
    return np.where(walks, np.cumsum(walks), 0)[run]


def find_turns(table: Table) -> tuple[Turn, ...]:
    """Runs of swings that turn the same way. The angle is that of the foot which turned more."""
    turns = []
    for sign in (1, -1):
        turning = table.where((table["kind"] == Kind.TURN) & (sign * table["turn_deg"] > 0))
        begin_s, end_s = turning["toe_off_s"], turning["next_initial_contact_s"]
        firsts = np.flatnonzero(~(start_s(turning) - series.previous(end_s) < _JOIN_S / 2))
        for first, stop in zip(firsts, [*firsts[1:], len(turning)], strict=False):
            rows = slice(first, stop)
            by_foot = np.bincount(turning["foot"][rows] == "left", turning["turn_deg"][rows])
            if (angle_deg := float(np.abs(by_foot).max())) >= _SMALLEST_TURN_DEG:
                span_s = float(begin_s[rows].min()), float(end_s[stop - 1])
                turns.append(Turn(*span_s, sign * angle_deg, int(stop - first)))
    return tuple(sorted(turns, key=lambda turn: turn.start_s))
