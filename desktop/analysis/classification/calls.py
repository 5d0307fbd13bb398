"""What the built-in rule or a saved model says, in the one form that the window shows."""

from bisect import bisect_right
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from desktop.analysis.classification.predictions import Predictions
from desktop.analysis.gait import shuffling
from desktop.analysis.gait.analysis import GaitAnalysis
from desktop.analysis.gait.live import LiveGait
from desktop.model.units import SIDES

BOTH_FEET = "Result"
RECENT_S = 3.0  # of a model's predictions, for its current class


@dataclass(frozen=True)
class Call:
    label: str
    start_s: float
    end_s: float
    why: str = ""


@dataclass(frozen=True)
class Calls:
    """Of a whole recording."""

    labels: tuple[str, ...]
    lanes: Mapping[str, Sequence[Call]] = field(default_factory=dict)  # each in order of time
    counts: tuple[int, ...] = ()  # of strides or chunks, for each label
    problem: str = ""  # why there are none

    def at(self, time_s: float) -> dict[str, Call]:
        found = {}
        for name, lane in self.lanes.items():
            index = bisect_right(lane, time_s, key=lambda call: call.start_s) - 1
            if index >= 0 and time_s <= lane[index].end_s:
                found[name] = lane[index]
        return found


def rule_calls(analysis: GaitAnalysis) -> Calls:
    judged = shuffling.judge(analysis.strides)
    if not len(judged):
        return Calls(shuffling.CLASSES, problem=f"Cannot tell: {shuffling.why_not(analysis)}.")
    lane = [Call(v.name, from_s, to_s, v.why) for from_s, to_s, v in shuffling.stretches(judged)]
    shuffled = int(judged["shuffled"].sum())
    return Calls(shuffling.CLASSES, {BOTH_FEET: lane}, (len(judged) - shuffled, shuffled))


def model_calls(predictions: Predictions) -> Calls:
    labels = predictions.labels
    if not len(predictions):
        return Calls(labels, problem="Cannot tell: the recording has nothing to classify.")
    lanes = {}
    for side in SIDES:
        own = predictions.foot == side
        ends_s = predictions.end_s[own]
        sums = np.r_[0, predictions.probabilities[own].max(axis=1).cumsum()]
        lane, first = [], 0
        for run in predictions.runs(side):
            stop = int(ends_s.searchsorted(run.end_s, side="right"))
            share = (sums[stop] - sums[first]) / max(stop - first, 1)
            lane.append(Call(run.label, run.start_s, run.end_s, _sureness(share)))
            first = stop
        if lane:
            lanes[side.title()] = lane
    counts = np.bincount(predictions.best, minlength=len(labels))
    return Calls(labels, lanes, tuple(counts.tolist()))


def _sureness(probability: float) -> str:
    return f"probability {100 * probability:.0f} %"


def rule_call_now(gait: LiveGait) -> Call | str:
    """Or why there is none."""
    if gait.reading is None or gait.recent is None:
        return shuffling.NO_STEADY_STRIDES
    if reason := gait.reading.unavailable.get("speed_m_s"):
        return reason
    if (verdict := shuffling.current(gait.recent)) is None:
        return shuffling.NO_STEADY_STRIDES
    return Call(verdict.name, gait.reading.time_s, gait.reading.time_s, verdict.why)


def recent(parts: Sequence[Predictions]) -> Predictions:
    whole = Predictions.joined(parts[0].labels, parts)
    if not len(whole):
        return whole
    kept = whole.end_s >= whole.end_s[-1] - RECENT_S
    return whole.between(float(whole.start_s[kept].min()), np.inf)


def model_call_now(latest: Predictions) -> Call | None:
    if (overall := latest.overall) is None:
        return None
    label = max(overall, key=overall.__getitem__)
    why = f"{_sureness(overall[label])} over the last {RECENT_S:g} s"
    return Call(label, float(latest.start_s.min()), float(latest.end_s[-1]), why)
