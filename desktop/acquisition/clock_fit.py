"""Maps each insole's clock onto the PC's, from the probes of a whole recording.

A probe was sent before the insole stamped it, so the true offset lies on or above every probe's.
The fit is the line along their upper edge, corrected by the best probe of each ten minutes.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import pairwise
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from desktop.devices.protocol.constants import CLOCK_ID_SHIFT
from desktop.model.units import Floats, Side

# `run` tells apart the program runs that probed, since the date may have been set between them.
PROBE_DTYPE = np.dtype([("run", "<f8"), ("sent_s", "<f8"), ("received_s", "<f8"), ("time", "<u8")])
Probes: TypeAlias = NDArray[Any]

_WINDOW_S = 600.0
_VISIT_GAP_S = 60.0
_FEWEST_PROBES = 8
_SHORTEST_FOR_DRIFT_S = 20.0
_WORST_DRIFT = 150e-6
_STEP_TOLERANCE_S = 0.1
_QUICKEST_BOOT_S = 0.05


@dataclass(frozen=True)
class ClockFit:
    offset_s: float  # PC time less device time, at device time 0
    drift: float = 0.0  # of that offset, a second
    knot_device_s: Floats = field(default_factory=lambda: np.zeros(1))
    knot_residual_s: Floats = field(default_factory=lambda: np.zeros(1))
    estimated: bool = False  # no probe saw this clock; it was placed after the one before

    def pc_s(self, device_s: Any) -> Any:
        correction = np.interp(device_s, self.knot_device_s, self.knot_residual_s)
        return device_s + self.offset_s + self.drift * device_s + correction

    @property
    def residual_s(self) -> float:
        """The root mean square distance of the best probes from the straight line."""
        return float(np.sqrt(np.mean(self.knot_residual_s**2)))


def split_times(times: NDArray[np.uint64]) -> tuple[NDArray[np.uint64], Floats]:
    """Clock ids, and seconds on those clocks."""
    shift = np.uint64(CLOCK_ID_SHIFT)
    return times >> shift, (times - (times >> shift << shift)) / 1e6


def edge_slope(x: Floats, y: Floats) -> float:
    """Of the upper convex hull's edge above the mean of `x`: the line closest to all points."""
    hull: list[tuple[float, float]] = []
    for px, py in zip(x.tolist(), y.tolist(), strict=True):
        while len(hull) > 1:
            (ax, ay), (bx, by) = hull[-2:]
            if (bx - ax) * (py - ay) < (by - ay) * (px - ax):
                break
            hull.pop()
        hull.append((px, py))
    middle = x.mean()
    (ax, ay), (bx, by) = next(edge for edge in pairwise(hull) if edge[1][0] >= middle)
    return float((by - ay) / max(bx - ax, 1e-6))


def _windows(probes: Probes, device_s: Floats) -> list[NDArray[np.intp]]:
    """Groups of probes, each dense enough for its best one to be trusted."""
    breaks = np.flatnonzero((np.diff(device_s) > _VISIT_GAP_S) | (np.diff(probes["run"]) != 0)) + 1
    windows = []
    for visit in np.split(np.arange(len(probes)), breaks):
        parts = max(1, round((device_s[visit[-1]] - device_s[visit[0]]) / _WINDOW_S))
        is_anchor = np.isnan(probes["received_s"][visit[0]])
        windows += [
            w for w in np.array_split(visit, parts) if len(w) >= _FEWEST_PROBES or is_anchor
        ]
    return windows or [np.arange(len(probes))]


def fit_clock(probes: Probes) -> ClockFit:
    """From probes of one clock. An anchor is a probe with no `received_s`."""
    probes = probes[np.argsort(probes["time"], kind="stable")]
    device_s = split_times(probes["time"])[1]
    offset_s = probes["sent_s"] - device_s
    windows = _windows(probes, device_s)
    used = np.concatenate(windows)
    long_enough = np.ptp(device_s[used]) >= _SHORTEST_FOR_DRIFT_S
    slope = edge_slope(device_s[used], offset_s[used]) if long_enough else 0.0
    drift = float(np.clip(slope, -_WORST_DRIFT, _WORST_DRIFT))
    level_s = offset_s - drift * device_s
    best = np.array([window[level_s[window].argmax()] for window in windows])
    line_s = float(level_s[best].mean())
    return ClockFit(line_s, drift, device_s[best], level_s[best] - line_s)


def undo_date_changes(probes: Mapping[Side, Probes]) -> float:
    """Moves, in place, any later run whose date disagrees with the insoles' clocks by more than a
    crystal could. Both feet move alike, which keeps them together. Returns the largest change."""
    runs = dict.fromkeys(run for rows in probes.values() for run in rows["run"].tolist())
    known: dict[tuple[Side, int], tuple[float, float]] = {}
    largest_s = 0.0
    for run in runs:
        seen = {}
        for side, rows in probes.items():
            ids, device_s = split_times(rows["time"])
            for clock in np.unique(ids[rows["run"] == run]).tolist():
                ours = np.flatnonzero((rows["run"] == run) & (ids == clock))
                best = ours[(rows["sent_s"][ours] - device_s[ours]).argmax()]
                seen[side, clock] = (device_s[best], rows["sent_s"][best] - device_s[best])
        steps = [
            (offset_s - known[key][1], _STEP_TOLERANCE_S + _WORST_DRIFT * abs(at_s - known[key][0]))
            for key, (at_s, offset_s) in seen.items()
            if key in known
        ]
        change_s = 0.0
        if any(abs(step_s) > possible_s for step_s, possible_s in steps):
            change_s = float(np.mean([step_s for step_s, _ in steps]))
            largest_s = max(largest_s, change_s, key=abs)
            for rows in probes.values():
                for column in ("sent_s", "received_s"):
                    rows[column][rows["run"] == run] -= change_s
        known |= {key: (at_s, offset_s - change_s) for key, (at_s, offset_s) in seen.items()}
    return largest_s


class Timebase:
    """One insole's clocks through a recording. It starts a new one each time its battery dies."""

    def __init__(self, probes: Probes, sampled: Sequence[tuple[int, int]]) -> None:
        """`sampled` has the first and last device time of each stretch of samples, in order."""
        ids = split_times(probes["time"])[0]
        self.fits = {clock: fit_clock(probes[ids == clock]) for clock in np.unique(ids).tolist()}
        reached_s, previous = 0.0, None
        for times in sampled:
            ids, (first_s, last_s) = split_times(np.array(times, np.uint64))
            clock, fit = int(ids[0]), self.fits.get(int(ids[0]))
            if fit is None:
                self.fits[clock] = ClockFit(reached_s, estimated=True)
            elif previous not in (None, clock) and fit.pc_s(first_s) < reached_s:
                late_s = reached_s - fit.pc_s(0.0)  # the date was set back while the clock was off
                self.fits[clock] = replace(fit, offset_s=fit.offset_s + late_s, estimated=True)
            reached_s, previous = float(self.fits[clock].pc_s(last_s)) + _QUICKEST_BOOT_S, clock

    def pc_s(self, times: NDArray[np.uint64]) -> Floats:
        """NaN for a clock that has neither samples nor probes."""
        ids, device_s = split_times(times)
        time_s = np.full(len(times), np.nan)
        for clock, fit in self.fits.items():
            rows = ids == clock
            time_s[rows] = fit.pc_s(device_s[rows])
        return time_s

    def at(self, time: int) -> float:
        return float(self.pc_s(np.array([time], np.uint64))[0])
