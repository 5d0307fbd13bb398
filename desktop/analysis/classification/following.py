"""Follows a walk as its samples arrive: the gait figures, and the chosen classifier's class."""

from collections.abc import Mapping
from dataclasses import dataclass

from desktop.analysis.classification import calls
from desktop.analysis.classification.calls import Call
from desktop.analysis.classification.predictions import Predictions
from desktop.analysis.gait.live import LiveGait
from desktop.analysis.gait.results import LiveReading
from desktop.analysis.gait.settings import Settings
from desktop.analysis.gait.shuffling import NEEDS_MOTION, NO_STEADY_STRIDES
from desktop.model.classifier import Classifier
from desktop.model.recording import FootSignals
from desktop.model.units import Side
from desktop.model.weights import Weights

CALL_STALE_S = 3.0


@dataclass(frozen=True, eq=False)
class Choice:
    classifier: Classifier | None = None  # or else the built-in rule

    @property
    def waiting(self) -> str:
        reason = "it needs a few strides" if self.classifier else NO_STEADY_STRIDES
        return f"Cannot tell yet: {reason}."


@dataclass(frozen=True)
class Followed:
    reading: LiveReading | None  # if these samples showed a new stride
    notices: tuple[str, ...]
    call: Call | str  # or why there is none


class _RuleWatch:
    def __init__(self, waiting: str) -> None:
        self.now: Call | str = waiting
        self._reading: object = None

    def follow(self, gait: LiveGait, feet: Mapping[Side, FootSignals]) -> None:
        if all(samples.gyr_deg_s is None or samples.acc_m_s2 is None for samples in feet.values()):
            self.now = f"Cannot tell: {NEEDS_MOTION}."
            self._reading = NEEDS_MOTION  # so that it looks again once the gyroscope is on
        elif gait.reading is not self._reading:
            self._reading, now = gait.reading, calls.rule_call_now(gait)
            yet = " yet" * (now == NO_STEADY_STRIDES)
            self.now = now if isinstance(now, Call) else f"Cannot tell{yet}: {now}."


class _ModelWatch:
    def __init__(self, waiting: str, classifier: Classifier) -> None:
        from desktop.analysis.classification.apply import LiveClassifier

        self.now: Call | str = waiting
        self._live, self._waiting = LiveClassifier(classifier), waiting
        self._recent = Predictions.joined(classifier.labels, [])

    def follow(self, gait: LiveGait, feet: Mapping[Side, FootSignals]) -> None:
        new = [self._live.feed(side, samples) for side, samples in feet.items()]
        if any(new):
            self._recent = calls.recent([self._recent, *new])
            self.now = calls.model_call_now(self._recent) or self._waiting
        now_s = max(float(samples.time_s[-1]) for samples in feet.values())
        if not isinstance(self.now, Call) or now_s > self.now.end_s + CALL_STALE_S:
            self.now = self._live.problem or self.now  # one foot may serve without the other


class Follower:
    """It, and all that it takes and gives, can be pickled."""

    def __init__(self) -> None:
        self._gait = LiveGait()
        self._watch: _RuleWatch | _ModelWatch = _RuleWatch(Choice().waiting)

    def __call__(
        self, feet: Mapping[Side, FootSignals], weights: Weights, chosen: Choice | None
    ) -> Followed:
        """`chosen` is None while the last choice holds."""
        gait = self._gait
        if gait.settings.weights != weights:
            gait.settings = Settings(weights=weights)
        if chosen:
            model, waiting = chosen.classifier, chosen.waiting
            self._watch = _ModelWatch(waiting, model) if model else _RuleWatch(waiting)
        readings = [gait.feed(side, samples) for side, samples in feet.items()]
        self._watch.follow(gait, feet)
        return Followed(next(filter(None, reversed(readings)), None), gait.notices, self._watch.now)
