"""Places samples on the PC's clock from when they arrived.

A sample was taken before it arrived, so the truth lies on or under every arrival. The fit is the
line along their lower edge, corrected by the promptest arrival of each window.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np

from desktop.acquisition.clock_fit import edge_slope
from desktop.model.insole_setup import InsoleSetup
from desktop.model.units import Floats

_MOST_KNOTS = 2048
_END_KNOTS = 16
_PAUSE_S, _RESONATOR_ERROR = 0.25, 0.005
_PAUSE_WITHOUT_CLOCK_S = 0.1


class _Trust(NamedTuple):
    """How far arrivals may overrule the device."""

    shortest_s: float  # to fit a pace to
    most_error: float  # of its pace; beyond that it is not sending in real time
    window_s: float
    most_wander: float  # of the correction, a second


_TRUST = {
    "time": _Trust(10.0, 0.02, 30.0, 0.002),
    "counter": _Trust(5.0, 0.2, 10.0, 0.02),
    "arrivals": _Trust(2.0, 0.2, 5.0, 0.05),
}


def time_source(setup: InsoleSetup) -> str:
    return next((role for role in ("time", "counter") if role in setup.columns), "arrivals")


@dataclass
class Run:
    """Samples that came without a restart, a new connection or a silence between them."""

    boot: int
    connection: int
    first_tick: float
    last_tick: float = 0.0
    knots: list[tuple[float, float]] = field(default_factory=list)  # tick and arrival
    _width: int = 8
    _taken: int = 0

    def add(self, tick: float, arrival_s: float, tick_s: float) -> None:
        """Keeps the promptest of every few, and of ever more as the run grows."""

        def delay_s(knot: tuple[float, float]) -> float:
            return knot[1] - knot[0] * tick_s

        self.last_tick, knots = tick, self.knots
        if self._taken % self._width:
            knots[-1] = min(knots[-1], (tick, arrival_s), key=delay_s)
        else:
            if len(knots) == _MOST_KNOTS:
                knots[:] = [min(knots[at : at + 2], key=delay_s) for at in range(0, len(knots), 2)]
                self._width *= 2
            knots.append((tick, arrival_s))
        self._taken += 1


@dataclass(frozen=True, eq=False)
class Fit:
    """Of runs through which the device's clock kept going."""

    offset_s: float
    tick_s: float
    knot_ticks: Floats = field(default_factory=lambda: np.zeros(1))
    knot_residual_s: Floats = field(default_factory=lambda: np.zeros(1))
    real_time: bool = True  # False if the device's clock and the arrivals disagree

    def pc_s(self, tick: Any) -> Any:
        correction = np.interp(tick, self.knot_ticks, self.knot_residual_s)
        return self.offset_s + self.tick_s * tick + correction


def fit_runs(runs: Sequence[Run], setup: InsoleSetup, period_s: float) -> list[Fit]:
    """One for each run. Runs that share a clock share the very same `Fit`."""
    if not runs:
        return []
    source = time_source(setup)
    trust, stated = _TRUST[source], source == "time" or bool(setup.rate_hz)
    nominal_s = 1.0 if source == "time" else period_s
    longest = max(runs, key=lambda run: run.last_tick - run.first_tick)
    common_s = _pace(np.array(longest.knots), nominal_s, trust) or nominal_s
    real_time = not stated or abs(common_s / nominal_s - 1) <= trust.most_error
    common_s = common_s if real_time else nominal_s

    groups = [[runs[0]]]
    for run in runs[1:]:
        if _carries_on(groups[-1][-1], run, source, common_s, real_time):
            groups[-1].append(run)
        else:
            groups.append([run])
    fits: list[Fit] = []
    reached_s = -np.inf
    for group in groups:
        fit = _fit(np.array([knot for run in group for knot in run.knots]), common_s, trust)
        if not real_time or not fit.real_time:
            tick, arrival_s = group[0].knots[0]
            fit = Fit(arrival_s - common_s * tick, common_s, real_time=False)
        early_s = max(0.0, reached_s - fit.pc_s(group[0].first_tick))
        fits += [replace(fit, offset_s=fit.offset_s + early_s)] * len(group)
        reached_s = fits[-1].pc_s(group[-1].last_tick) + period_s
    return fits


def _pace(knots: Floats, tick_s: float, trust: _Trust) -> float | None:
    ticks, arrival_s = knots.T
    if len(knots) < 3 or np.ptp(ticks) * tick_s < trust.shortest_s:
        return None
    return max(-edge_slope(ticks, -arrival_s), tick_s / 1000)


def _carries_on(before: Run, run: Run, source: str, tick_s: float, real_time: bool) -> bool:
    """Whether the samples were only held up, or the device itself stood still."""
    unbroken = before.connection == run.connection
    if before.boot != run.boot or (source == "arrivals" and not unbroken):
        return False
    if unbroken and (source == "time" or not real_time):
        return True
    ends = before.knots[-_END_KNOTS:], run.knots[:_END_KNOTS]
    was_s, is_s = (min(arrival_s - tick_s * tick for tick, arrival_s in end) for end in ends)
    if source == "arrivals":
        return is_s - was_s <= max(_PAUSE_WITHOUT_CLOCK_S, tick_s)
    between_s = (ends[1][-1][0] - ends[0][0][0]) * tick_s
    return is_s - was_s <= _PAUSE_S + _RESONATOR_ERROR * between_s


def _fit(knots: Floats, common_s: float, trust: _Trust) -> Fit:
    tick_s = _pace(knots, common_s, trust) or common_s
    ticks, arrival_s = knots.T
    if abs(tick_s / common_s - 1) > trust.most_error:
        return Fit(0.0, common_s, real_time=False)
    level_s = arrival_s - tick_s * ticks
    parts = int(np.clip(np.ptp(ticks) * tick_s / trust.window_s, 1, max(1, len(knots) // 4)))
    best = [part[level_s[part].argmin()] for part in np.array_split(np.arange(len(knots)), parts)]
    # A window in which everything was held up says nothing of the clock.
    reach_s, residual_s = trust.most_wander * tick_s * ticks[best], level_s[best] - level_s.min()
    residual_s = np.minimum(
        np.minimum.accumulate(residual_s - reach_s) + reach_s,
        np.minimum.accumulate((residual_s + reach_s)[::-1])[::-1] - reach_s,
    )
    return Fit(float(level_s.min()), tick_s, ticks[best], residual_s)
