"""The walks against the clock: over ten metres, and for two or six minutes."""

import math
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from desktop.analysis.assessments.results import DURATIONS_S, Findings, Phase
from desktop.analysis.gait.activity import within
from desktop.analysis.gait.analysis import GaitAnalysis
from desktop.analysis.gait.bouts import start_s
from desktop.analysis.gait.results import Activity, GaitSummary
from desktop.analysis.gait.swings import LONGEST_BRIDGE_S
from desktop.analysis.pedobarography.samples import SpanOf
from desktop.model.clinic import Assessment, Trial
from desktop.model.sources import FootSource, RecordingSource
from desktop.model.units import SIDES, Floats, Side

_TIMED_M, _SHORT_TIMED_M, _LEAST_RUN_UP_M = 10.0, 6.0, 1.0
_FEET_AGREE = 0.95
_LEAST_REST_S = 3.0
_MOST_LOST = 0.02  # of a timed walk, for its distance to stand
_LOST_SWING_S = 0.5  # a gap also takes the swing that it cuts
_SLACK_S = 1.0  # by which a timed walk's recording may fall short


@dataclass(frozen=True, eq=False)
class _Travel:
    """The distance covered by each moment."""

    time_s: Floats
    distance_m: Floats
    guessed: int  # strides without a length of their own
    sides: list[Side]  # the feet that it is the mean of

    def between(self, from_s: float, to_s: float) -> float:
        return self.at(to_s) - self.at(from_s)

    def at(self, time_s: float) -> float:
        return float(np.interp(time_s, self.time_s, self.distance_m))

    def when(self, distance_m: float) -> float:
        return float(np.interp(distance_m, self.distance_m, self.time_s))


def _travel(gait: GaitAnalysis) -> _Travel | None:
    """Every swing counts, for an excluded one has still covered ground."""
    feet, guessed = {}, 0
    for side in SIDES:
        own = gait.strides.where(gait.strides["foot"] == side)
        known = np.isfinite(length_m := own["stride_length_m"])
        if known.any():
            guessed += int((~known).sum())
            length_m = np.where(known, length_m, np.median(length_m[known]))
            after_m = np.cumsum(length_m)
            knots_s = np.column_stack([start_s(own), own["next_initial_contact_s"]]).ravel()
            feet[side] = knots_s, np.column_stack([after_m - length_m, after_m]).ravel()
    if not feet:
        return None
    # A foot that covered much less has missed strides.
    furthest_m = max(covered_m[-1] for _, covered_m in feet.values())
    feet = {side: foot for side, foot in feet.items() if foot[1][-1] >= _FEET_AGREE * furthest_m}
    time_s = np.unique(np.concatenate([knots_s for knots_s, _ in feet.values()]))
    distance_m = np.mean([np.interp(time_s, *foot) for foot in feet.values()], axis=0)
    return _Travel(time_s, distance_m, guessed, list(feet))


def _why_no_distance(summary: GaitSummary) -> str:
    return summary.unavailable.get("distance_m", "no stride has a length")


def _straights(summary: GaitSummary) -> list[tuple[float, float]]:
    spans_s: list[tuple[float, float]] = []
    for bout in summary.bouts:
        turns = [turn for turn in summary.turns if bout.start_s <= turn.start_s < bout.end_s]
        starts_s = [bout.start_s, *(turn.end_s for turn in turns)]
        ends_s = [*(turn.start_s for turn in turns), bout.end_s]
        spans_s += zip(starts_s, ends_s, strict=True)
    return spans_s


def ten_metres(gait: GaitAnalysis, trial: Trial) -> Findings:
    found, summary = Findings(), gait.summary
    if len(trial.lines_s) == 2 and (time_s := trial.lines_s[1] - trial.lines_s[0]) > 0:
        found.figures = {"ten_metre_speed_m_s": _TIMED_M / time_s, "ten_metre_time_s": time_s}
        found.phases.append(Phase("Timed", trial.lines_s[0], trial.lines_s[1], _TIMED_M))
        found.notices.append("Timed by the clinician at the two lines.")
        if summary.speed_m_s is None:
            found.figures["speed_m_s"] = _TIMED_M / time_s
        return found
    names = "ten_metre_speed_m_s", "ten_metre_time_s"
    travel, straights = _travel(gait), _straights(summary)
    if travel is None or not straights:
        advice = ", or the two lines marked" if summary.strides else ""
        return Findings(dict.fromkeys(names, _why_no_distance(summary) + advice))
    from_s, to_s = max(straights, key=lambda span_s: travel.between(*span_s))
    length_m = travel.between(from_s, to_s)
    fitting = (m for m in (_TIMED_M, _SHORT_TIMED_M) if length_m >= m + 2 * _LEAST_RUN_UP_M)
    too_short = f"the longest straight was {length_m:.1f} m"
    if (timed_m := next(fitting, None)) is None:
        return Findings(dict.fromkeys(names, too_short))
    run_up_m = (length_m - timed_m) / 2
    first_s, last_s = (travel.when(travel.at(from_s) + run_up_m + m) for m in (0, timed_m))
    found.figures = {
        "ten_metre_speed_m_s": timed_m / (last_s - first_s),
        "ten_metre_time_s": last_s - first_s if timed_m == _TIMED_M else too_short,
    }
    found.phases = [
        Phase("Getting going", from_s, first_s, run_up_m),
        Phase("Timed", first_s, last_s, timed_m),
        Phase("Slowing down", last_s, to_s, run_up_m),
    ]
    found.notices.append(
        f"The middle {timed_m:g} m of a straight of {length_m:.1f} m were timed, "
        "by the strides' lengths."
    )
    return found


def minutes(source: RecordingSource, gait: GaitAnalysis, trial: Trial) -> Findings:
    found, summary, duration_s = Findings(), gait.summary, DURATIONS_S[trial.assessment]
    six = trial.assessment is Assessment.SIX_MINUTE_WALK
    name = "six_minute_distance_m" if six else "two_minute_distance_m"
    if not summary.periods:
        return Findings({name: "the span holds no samples"})
    from_s = trial.from_s
    if from_s is None:
        from_s = (summary.bouts or summary.periods)[0].start_s
    to_s = min(from_s + duration_s, summary.periods[-1].end_s)
    whole = to_s - from_s >= duration_s - _SLACK_S
    travel, why = _travel(gait), _why_no_distance(summary)
    if travel:
        lost_s = min(_lost_s(source.feet[side], from_s, to_s) for side in travel.sides)
        if lost_s > _MOST_LOST * duration_s:
            travel, why = None, f"times with no data cost each foot {lost_s:.0f} s or more"
    sensed_m = travel.between(from_s, to_s) if travel else None
    distance_m = sensed_m if trial.measured_m is None else trial.measured_m
    if whole:
        found.figures[name] = why if distance_m is None else distance_m
    else:
        found.figures["distance_m"] = why if distance_m is None else distance_m
        found.figures[name] = f"the test ended after {to_s - from_s:.0f} of {duration_s:.0f} s"
    if trial.measured_m is not None:
        sensed = "" if sensed_m is None else f"; the insoles made it {sensed_m:.0f} m"
        found.notices.append(f"The distance was measured by the clinician{sensed}.")
    elif travel and travel.guessed:
        found.notices.append(f"Strides without a length, taken as the median: {travel.guessed}.")
    rests_s = _rests_s(summary, to_s)
    found.figures |= {"rests": len(rests_s), "rest_s": sum(rests_s)}
    count = math.ceil((to_s - from_s - _SLACK_S) / 60)
    edges_s = [*(from_s + 60 * minute for minute in range(count)), to_s]
    for number, span_s in enumerate(pairwise(edges_s), 1):
        covered_m = travel.between(*span_s) if travel else None
        found.phases.append(Phase(f"Minute {number}", *span_s, covered_m))
    change: float | str = why if travel is None else "it needs the whole test"
    if whole and travel:
        first_m, last_m = travel.between(*edges_s[:2]), travel.between(*edges_s[-2:])
        change = 100 * (last_m / first_m - 1) if first_m else "the first minute has no steps"
    found.figures["speed_change_pct"] = change
    return found


def _lost_s(source: FootSource, from_s: float, to_s: float) -> float:
    """The time whose distance a foot's gaps take with them. A pause by design takes none."""
    span = SpanOf(source, from_s, to_s)
    foot = span.rows(0, len(span))
    edges_s = np.r_[from_s, foot.time_s, to_s]
    lengths_s, middles_s = np.diff(edges_s), (edges_s[1:] + edges_s[:-1]) / 2
    gaps = lengths_s > LONGEST_BRIDGE_S
    for pause in (interval for interval in foot.timeline if interval.kind.by_design):
        gaps &= (middles_s < pause.start_s) | (middles_s > pause.end_s)
    return float((lengths_s[gaps] + _LOST_SWING_S).sum())


def _rests_s(summary: GaitSummary, to_s: float) -> list[float]:
    """A gap in the data is no rest."""
    bouts = [bout for bout in summary.bouts if bout.start_s < to_s]
    resumes_s = [*(bout.start_s for bout in bouts[1:]), to_s]
    rests_s = []
    for bout, resumed_s in zip(bouts, resumes_s, strict=False):
        periods = within(summary.periods, bout.end_s, resumed_s)
        gaps_s = sum(p.end_s - p.start_s for p in periods if p.activity is Activity.NO_DATA)
        rests_s.append(resumed_s - bout.end_s - gaps_s)
    return [length_s for length_s in rests_s if length_s >= _LEAST_REST_S]
