"""Toe-off and contact from one foot's load. docs/gait-pressure.md describes the method.

Every level is a share of the load's range nearby, so gain, offset and drift do not matter, and a
swing depends on only a few seconds around it.
"""

from typing import NamedTuple

import numpy as np

from desktop.analysis.gait.swings import NO_SWINGS, Detection, Swings, covered
from desktop.model.recording import FootSignals
from desktop.model.units import Floats, Ints

_BIN_S = 0.05
_RANGE_BINS = 64  # a power of two, and longer than the slowest stride
# Shares of the range.
_LIFTED, _UNLOADED, _LOADED = 0.12, 0.2, 0.4
_ABOVE_KNEE = 0.02
_KNEE_SLOPE_PER_S = 0.8
_EDGE_S, _PLATEAU_S, _LIFTED_REACH_S = 0.4, 0.25, 0.1
_SHORTEST_SWING_S, LONGEST_SWING_S = 0.12, 2.0
_SHORTEST_STANCE_S = 0.1
# The least range that is walking.
_LEAST_N, _LEAST_KPA, _LEAST_RELATIVE = 100.0, 10.0, 0.01
_LEAST_OVER_NOISE = 12.0
_NOISE_AT_S = np.linspace(-1.5, 1.5, 32)
# Sway is slow and leaves weight on the foot: the more load stays, the steeper an edge must be.
_RESIDUAL_LOADS, _LEAST_SLOPES_PER_S = (0.0, 0.5), (1.2, 3.0)
_MOST_MISSING = 0.25  # of the working cells' area
_SOLE_MM2 = 17_000.0


class _Edges(NamedTuple):
    time_s: Floats
    slope_per_s: Floats  # mean, in ranges


def foot_load(foot: FootSignals) -> Floats | None:
    """The maker's total if there is one, else the cells' sum by area: N where they are in kPa.

    NaN where much of the sole is unknown. A cell that never has a value is left out.
    """
    if _has_total(foot) or foot.pressure is None or not foot.pressure.shape[1]:
        return foot.force_n
    weights = (_areas_mm2(foot, foot.pressure.shape[1]) / 1000).astype(np.float32)
    with np.errstate(invalid="ignore"):
        load: Floats = foot.pressure @ weights
    if (holes := ~np.isfinite(load)).any():
        cells = foot.pressure[holes]
        known = np.isfinite(cells)
        working = weights[known.any(axis=0)].sum() if holes.all() else weights.sum()
        enough = known @ weights > (1 - _MOST_MISSING) * working
        load[holes] = np.where(enough, np.where(known, cells, 0) @ weights, np.nan)
    return load


def detect_pressure(foot: FootSignals) -> Detection:
    time_s, load = _samples(foot)
    if len(time_s) < 4:
        return Detection(NO_SWINGS)
    starts = np.flatnonzero(np.diff(np.floor(time_s / _BIN_S + 1e-6), prepend=-np.inf))
    counts = np.diff(starts, append=len(time_s))
    floor, top = _range(np.add.reduceat(load, starts) / counts)
    span = np.maximum(top - floor, _least_range(foot))
    share = (load - np.repeat(floor, counts)) / np.repeat(span, counts)

    before, after = _narrowed(time_s, share, *_unloadings(time_s, share))
    at = np.searchsorted(starts, (before + after) // 2, side="right") - 1
    floor, span = floor[at], (top - floor)[at]
    noise = _noise(time_s, load, time_s[(before + after) // 2])
    strong = span >= np.maximum(_least_range(foot), _LEAST_OVER_NOISE * noise)
    before, after, floor, span = before[strong], after[strong], floor[strong], span[strong]
    margin = np.maximum(_ABOVE_KNEE, 2 * noise[strong] / span)
    toe_off = _edges(time_s, load, before, after, span, margin)
    contact = _edges(time_s, load, after, before, span, margin)

    swing_s = contact.time_s - toe_off.time_s
    residual = np.abs(floor) / (np.abs(floor) + span)
    least_slope_per_s = np.interp(residual, _RESIDUAL_LOADS, _LEAST_SLOPES_PER_S)
    kept = np.maximum(toe_off.slope_per_s, contact.slope_per_s) > least_slope_per_s
    kept &= (swing_s >= _SHORTEST_SWING_S) & (swing_s <= LONGEST_SWING_S)
    kept &= covered(time_s, time_s[before], time_s[after])
    return Detection(Swings.timed(toe_off.time_s[kept], contact.time_s[kept]))


def _has_total(foot: FootSignals) -> bool:
    return foot.force_n is not None and bool(np.isfinite(foot.force_n).any())


def _areas_mm2(foot: FootSignals, cells: int) -> Floats:
    return np.full(cells, _SOLE_MM2 / cells) if foot.layout is None else foot.layout.area_mm2


def _least_range(foot: FootSignals) -> float:
    if _has_total(foot) or foot.pressure is None:
        return _LEAST_N
    per_unit = float(_areas_mm2(foot, foot.pressure.shape[1]).sum()) / 1000
    if foot.pressure_units == "relative":
        return _LEAST_RELATIVE * per_unit
    return min(_LEAST_N, _LEAST_KPA * per_unit)


def _samples(foot: FootSignals) -> tuple[Floats, Floats]:
    """The known loads, at times that rise; those that share a time become their mean."""
    load = foot_load(foot)
    if load is None:
        return np.empty(0), np.empty(0)
    time_s, load = foot.time_s, load.astype(float, copy=False)
    if not (known := np.isfinite(load)).all():
        time_s, load = time_s[known], load[known]
    if not (new := np.diff(time_s, prepend=-np.inf) > 0).all():
        firsts = np.flatnonzero(new)
        load = np.add.reduceat(load, firsts) / np.diff(firsts, append=len(load))
        time_s = time_s[firsts]
    return time_s, load


def _range(means: Floats) -> tuple[Floats, Floats]:
    """The lowest and the highest load that lasts, around each bin. Spikes set neither."""
    padded = np.pad(means, (_RANGE_BINS // 2 + 1, _RANGE_BINS // 2), mode="edge")
    floor = np.maximum(padded[1:-1], np.minimum(padded[:-2], padded[2:]))
    top = np.minimum(padded[1:-1], np.minimum(padded[:-2], padded[2:]))
    reach = 1
    while reach < _RANGE_BINS:
        floor = np.minimum(floor[reach:], floor[:-reach])
        top = np.maximum(top[reach:], top[:-reach])
        reach *= 2
    return floor, top


def _unloadings(time_s: Floats, share: Floats) -> tuple[Ints, Ints]:
    """The last loaded row before each time that the foot is unloaded, and the first after."""
    loaded = share > _LOADED
    changes = np.flatnonzero(np.diff(loaded, prepend=False, append=False))
    firsts, lasts = changes[::2], changes[1::2] - 1
    if len(firsts) < 2:
        return firsts[:0], firsts[:0]
    lowest = np.minimum.reduceat(share, np.column_stack([lasts[:-1], firsts[1:]]).ravel())[::2]
    # A dip that is shallow or brief does not end a stance, and a knock does not end a swing.
    parted = (lowest < _UNLOADED) & (time_s[firsts[1:]] - time_s[lasts[:-1]] > _SHORTEST_SWING_S)
    firsts, lasts = firsts[np.r_[True, parted]], lasts[np.r_[parted, True]]
    stance = time_s[lasts] - time_s[firsts] >= _SHORTEST_STANCE_S
    stance[0] |= firsts[0] == 0
    return lasts[stance][:-1], firsts[stance][1:]


def _narrowed(time_s: Floats, share: Floats, before: Ints, after: Ints) -> tuple[Ints, Ints]:
    """Brings a far end near the lowest loads: beside a step, standing may not count as loaded."""
    lifted = np.flatnonzero(np.r_[share[:-1] < _LIFTED, True])
    first, last = (
        lifted[np.searchsorted(lifted, before)],
        lifted[np.searchsorted(lifted, after) - 1],
    )
    early = np.searchsorted(time_s, time_s[first] - _LIFTED_REACH_S) - 1
    late = np.searchsorted(time_s, time_s[last] + _LIFTED_REACH_S)
    some = first < after
    return (
        np.where(some & (time_s[first] - time_s[before] > _PLATEAU_S), early, before),
        np.where(some & (time_s[after] - time_s[last] > _PLATEAU_S), late, after),
    )


def _noise(time_s: Floats, load: Floats, at_s: Floats) -> Floats:
    """The standard deviation of white noise as rough as the load's smoother parts nearby."""
    around_s = at_s[:, None] + _NOISE_AT_S
    # Mirrored at the ends, or one sample there would stand for many.
    around_s = time_s[0] + np.abs(around_s - time_s[0])
    around_s = time_s[-1] - np.abs(around_s - time_s[-1])
    rows = np.searchsorted(time_s, around_s).clip(1, len(load) - 2)
    bends = np.abs(load[rows - 1] - 2 * load[rows] + load[rows + 1])
    noise: Floats = np.sort(bends, axis=1)[:, len(_NOISE_AT_S) // 4] / 0.78  # the lower quartile
    return noise


def _edges(
    time_s: Floats, load: Floats, loaded: Ints, far: Ints, span: Floats, margin: Floats
) -> _Edges:
    """When the load leaves the knee at the foot of each edge, sought from `loaded` towards `far`.

    The knee is the lowest point once the load is tilted, so a creep in the air is not the edge.
    """
    if not len(loaded):
        return _Edges(np.empty(0), np.empty(0))
    way = 1 if far[0] > loaded[0] else -1
    reach = np.abs(np.searchsorted(time_s, time_s[loaded] + way * _EDGE_S) - loaded)
    reach = np.clip(reach, 1, np.abs(far - loaded))
    steps = np.arange(reach.max() + 1)
    rows = loaded[:, None] + way * np.minimum(steps, reach[:, None])
    away_s = np.abs(time_s[rows] - time_s[loaded, None])
    share = load[rows] / span[:, None]
    each = np.arange(len(loaded))
    knee = np.argmin(share + _KNEE_SLOPE_PER_S * away_s, axis=1)
    level = share[each, knee] + margin
    below = np.argmax(share <= level[:, None], axis=1).clip(min=1)
    high, low = share[each, below - 1], share[each, below]
    part = np.clip((high - level) / np.maximum(high - low, 1e-9), 0, 1)
    edge_s = (1 - part) * away_s[each, below - 1] + part * away_s[each, below]
    slope_per_s = (share[:, 0] - level) / np.maximum(edge_s, _BIN_S)
    return _Edges(time_s[loaded] + way * edge_s, slope_per_s)
