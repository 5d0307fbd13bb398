"""The centre of pressure in quiet standing."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from desktop.analysis.gait import series
from desktop.analysis.gait.results import Activity, Period
from desktop.analysis.gait.swings import LONGEST_BRIDGE_S
from desktop.analysis.pedobarography.results import Standing, Sway
from desktop.analysis.pedobarography.samples import Samples, SpanOf
from desktop.analysis.pedobarography.sole import Sole
from desktop.model.channels import GAP_PERIODS
from desktop.model.sources import FootSource
from desktop.model.units import SIDES, Floats, Side

_SHORTEST_S, _LONGEST_S, _SETTLE_S = 5.0, 60.0, 1.0
NO_STANDING = f"it needs {_SHORTEST_S + 2 * _SETTLE_S:g} s of quiet standing"
_BIN_S = 0.05
_SMOOTHING = np.array([1, 2, 1]) / 4
_MOST_LOST = 0.1  # of the stretch, in gaps
_LEAST_LOAD = 0.3  # of the foot's mean; under it, the foot was lifted
_LEAST_MEAN = {"kPa": 3.0, "relative": 0.01}
_CHI_SQUARED_95 = 5.991


@dataclass(frozen=True, eq=False)
class Stance:
    """One foot through the standing stretch, at even times."""

    load: Floats
    centre_mm: Floats | None
    footprint: Floats  # each cell's mean


def quiet_stretch(periods: Sequence[Period]) -> Period | None:
    """The middle of the longest standing, or failing that stillness in an unknown posture."""
    for activity in (Activity.STANDING, Activity.STILL):
        own = (period for period in periods if period.activity is activity)
        if longest := max(own, key=lambda period: period.end_s - period.start_s, default=None):
            length_s = min(longest.end_s - longest.start_s - 2 * _SETTLE_S, _LONGEST_S)
            if length_s >= _SHORTEST_S:
                start_s = (longest.start_s + longest.end_s - length_s) / 2
                return Period(start_s, start_s + length_s, activity)
    return None


def read_stance(source: FootSource, sole: Sole, stretch: Period) -> Stance | None:
    """None unless the foot was sampled and loaded throughout."""
    span = SpanOf(source, stretch.start_s, stretch.end_s)
    if len(span) < 2:
        return None
    foot, length_s = span.rows(0, len(span)), stretch.end_s - stretch.start_s
    samples = Samples.of(foot)
    steps_s = np.diff(samples.time_s, prepend=stretch.start_s, append=stretch.end_s)
    gaps_s = steps_s[steps_s > max(LONGEST_BRIDGE_S, GAP_PERIODS / foot.rate_hz)]
    if gaps_s.sum() > _MOST_LOST * length_s or len(samples.time_s) < 2:
        return None
    count = int(length_s / _BIN_S)
    bins = ((samples.time_s - stretch.start_s) / _BIN_S).astype(int).clip(max=count - 1)

    def even(values: Floats) -> Floats:
        means = series.group_means(values, bins, count)
        known = np.flatnonzero(np.isfinite(means))
        return np.convolve(np.interp(np.arange(count), known, means[known]), _SMOOTHING, "valid")

    load, footprint = even(samples.load(sole)), samples.cells.mean(axis=0)
    if load.min() <= _LEAST_LOAD * load.mean():
        return None
    if not sole.supports("sway"):
        return Stance(load, None, footprint)
    if footprint @ sole.area_mm2 < _LEAST_MEAN[sole.units] * sole.area_mm2.sum():
        return None
    return Stance(
        load, np.column_stack([even(axis) for axis in samples.centre_mm(sole).T]), footprint
    )


def foot_sway(centre_mm: Floats, sideways: bool) -> Sway:
    forward_mm, medial_mm = (centre_mm - centre_mm.mean(axis=0)).T
    measures = {"forward_range_mm": np.ptp(forward_mm), "forward_sd_mm": forward_mm.std(ddof=1)}
    ellipse_mm = np.empty((0, 2))
    if sideways:
        variances, axes = np.linalg.eigh(np.cov(forward_mm, medial_mm))
        radii_mm = np.sqrt(_CHI_SQUARED_95 * variances.clip(min=0))
        angle = np.linspace(0, 2 * np.pi, 73)
        ellipse_mm = (np.column_stack([np.cos(angle), np.sin(angle)]) * radii_mm) @ axes.T
        measures |= {
            "sideways_range_mm": np.ptp(medial_mm),
            "sideways_sd_mm": medial_mm.std(ddof=1),
            "speed_mm_s": np.hypot(np.diff(forward_mm), np.diff(medial_mm)).mean() / _BIN_S,
            "ellipse_mm2": np.pi * radii_mm.prod(),
        }
    figures = {name: float(value) for name, value in measures.items()}
    return Sway(figures, forward_mm, medial_mm, ellipse_mm)


def both_feet(stretch: Period, stances: Mapping[Side, Stance], comparable: bool) -> Standing:
    """Nothing measures the distance between the feet, so sideways sway is the shift of load."""
    points = np.arange(len(next(iter(stances.values())).load))
    time_s = stretch.start_s + _BIN_S * (points + len(_SMOOTHING) / 2)
    if len(stances) < len(SIDES) or not comparable:
        return Standing(stretch.start_s, stretch.end_s, time_s)
    left, right = (stances[side] for side in SIDES)
    share, forward_sd_mm = left.load / (left.load + right.load), None
    if left.centre_mm is not None and right.centre_mm is not None:
        forward_mm = share * left.centre_mm[:, 0] + (1 - share) * right.centre_mm[:, 0]
        forward_sd_mm = float(forward_mm.std(ddof=1))
    mean_pct, sd_pct = 100 * float(share.mean()), 100 * float(share.std(ddof=1))
    return Standing(
        stretch.start_s, stretch.end_s, time_s, 100 * share, mean_pct, sd_pct, forward_sd_mm
    )
