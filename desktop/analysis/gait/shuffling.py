"""Walking against shuffling, by three measures of each stride. docs/shuffling.md has the method."""

from collections.abc import Mapping
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from desktop.analysis.gait import series
from desktop.analysis.gait.analysis import GaitAnalysis
from desktop.analysis.gait.table import Table
from desktop.model.units import Bools

CLASSES = WALKING, SHUFFLING = "walking", "shuffling"
CAVEAT = (
    "No real labelled shuffling was at hand: the limits come from healthy adults' walks and a "
    "synthetic walker."
)
RECENT_STRIDES = 5  # of both feet together
_JOIN_S = 0.1  # strides this close are of one stretch


@dataclass(frozen=True)
class Sign:
    """A measure of the stride table that speaks for shuffling while it is under its limit."""

    name: str
    limit: float
    unit: str
    scale: float = 1.0  # from the column's unit to that one

    def text(self, value: float) -> str:
        decimals = 2 if self.unit == " m" else 1
        return f"{value * self.scale:z.{decimals}f}{self.unit}".replace("-", "−")


SIGNS = {
    "stride_length_m": Sign("short strides", 0.85, " m"),
    "contact_angle_deg": Sign("flat landing", 8.5, "°"),
    "lift_m": Sign("low lift", 0.05, " cm", 100),
}
HIGH_LIFT_M = 0.10  # a foot that is raised this far does not shuffle, however it lands
RULE = (
    "A stride is shuffled if it is shorter than {} and either lands flatter than {} or is lifted "
    "less than {}."
).format(*(sign.text(sign.limit) for sign in SIGNS.values()))
NEEDS_MOTION = "it needs an accelerometer and a gyroscope"
NO_STEADY_STRIDES = "it needs a few strides straight ahead"


@dataclass(frozen=True)
class Verdict:
    """Of several strides together."""

    name: str  # of the class
    strides: int
    shuffled: int
    medians: Mapping[str, float]  # by column in `SIGNS`, over the strides of that class

    @property
    def signs(self) -> list[str]:
        """The columns that are under their limits."""
        return [column for column, sign in SIGNS.items() if self.medians[column] < sign.limit]

    @property
    def why(self) -> str:
        named = {"stride_length_m": "strides", "contact_angle_deg": "landing", "lift_m": "lift"}
        named |= {column: SIGNS[column].name for column in self.signs}
        return ", ".join(f"{named[c]} {SIGNS[c].text(self.medians[c])}" for c in SIGNS)


def judge(strides: Table) -> Table:
    """The strides that can be judged, with a column `shuffled`. It ignores a review's choices.

    Everybody takes short, flat steps to start, stop and turn, so only those between count.
    """
    judged = strides["settled"].copy()
    for column in SIGNS:
        judged &= np.isfinite(strides[column])
    strides = strides.where(judged)
    return strides.adding({"shuffled": _shuffled(strides)})


def _shuffled(strides: Table) -> Bools:
    short, flat, low = (strides[column] < sign.limit for column, sign in SIGNS.items())
    shuffled: Bools = short & (flat | low) & (strides["lift_m"] < HIGH_LIFT_M)
    return shuffled


def verdict(judged: Table) -> Verdict | None:
    """Shuffling if most of these strides are shuffled; None without any."""
    return _verdict(judged, 2 * judged["shuffled"].sum() > len(judged)) if len(judged) else None


def _verdict(judged: Table, shuffling: bool) -> Verdict:
    agrees = judged["shuffled"] == shuffling
    typical = judged.where(agrees) if agrees.any() else judged
    medians = {column: series.median(typical[column]) for column in SIGNS}
    name = SHUFFLING if shuffling else WALKING
    return Verdict(name, len(judged), int(judged["shuffled"].sum()), medians)


def stretches(judged: Table) -> list[tuple[float, float, Verdict]]:
    """From when to when each class lasts. A stride takes that of most of the five around it."""
    if not len(judged):
        return []
    start_s, end_s = judged["initial_contact_s"], judged["next_initial_contact_s"]
    before_s = series.previous(end_s)
    apart = ~(start_s <= before_s + _JOIN_S)
    reach = RECENT_STRIDES // 2
    around = series.neighbours(judged["shuffled"].astype(float), np.cumsum(apart), reach, reach)
    classes = series.row_medians(around) > 0.5
    firsts = np.flatnonzero(apart | (classes != np.roll(classes, 1)))
    found = []
    for first, stop in pairwise([*firsts, len(judged)]):
        from_s = start_s[first] if apart[first] else before_s[first]
        together = _verdict(judged.where(slice(first, stop)), bool(classes[first]))
        found.append((float(from_s), float(end_s[stop - 1]), together))
    return found


def current(recent: Table) -> Verdict | None:
    """Of the latest strides of the latest bout, from `LiveGait.recent`."""
    judged = judge(recent)
    if not len(judged):
        return None
    return verdict(
        judged.where(np.flatnonzero(judged["bout"] == recent["bout"].max())[-RECENT_STRIDES:])
    )


def why_not(analysis: GaitAnalysis) -> str:
    """The reason, for an analysis in which `judge` finds nothing."""
    feet = analysis.summary.feet.values()
    reasons = [foot.unavailable.get("stride_length_m", "") for foot in feet if foot.strides]
    return reasons[0] if reasons and all(reasons) else NO_STEADY_STRIDES
