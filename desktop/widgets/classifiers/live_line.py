"""The chosen classifier's current class, under the live gait figures."""

from collections.abc import Mapping

from PySide6.QtWidgets import QWidget

from desktop.analysis.classification import calls
from desktop.analysis.classification.calls import Call
from desktop.analysis.classification.predictions import Predictions
from desktop.analysis.gait.live import LiveGait
from desktop.analysis.gait.shuffling import CLASSES, NEEDS_MOTION, NO_STEADY_STRIDES
from desktop.model.classifier import Classifier
from desktop.model.recording import FootSignals
from desktop.model.units import Side
from desktop.widgets.classifiers.chooser import Chooser, about
from desktop.widgets.classifiers.class_label import ClassLabel
from desktop.widgets.controls import ElidedLabel, Label, row, set_plain_tip
from desktop.widgets.plots.label_marks import shades_of
from desktop.widgets.preferences import Preferences
from desktop.widgets.tasks import Tasks
from desktop.widgets.wording import sentence

_STALE_S = 3.0


class RuleWatch:
    """`follow` runs in the gait figures' worker, after they have taken the same samples."""

    def __init__(self) -> None:
        self.shades = shades_of(CLASSES)
        self.now: Call | str = f"Cannot tell yet: {NO_STEADY_STRIDES}."
        self._reading: object = None

    def follow(self, gait: LiveGait, feet: Mapping[Side, FootSignals]) -> None:
        if all(samples.gyr_deg_s is None or samples.acc_m_s2 is None for samples in feet.values()):
            self.now = f"Cannot tell: {NEEDS_MOTION}."
            self._reading = NEEDS_MOTION  # so that it looks again once the gyroscope is on
        elif gait.reading is not self._reading:
            self._reading, now = gait.reading, calls.rule_call_now(gait)
            yet = " yet" * (now == NO_STEADY_STRIDES)
            self.now = now if isinstance(now, Call) else f"Cannot tell{yet}: {now}."


class ModelWatch:
    def __init__(self, classifier: Classifier) -> None:
        from desktop.analysis.classification.apply import LiveClassifier

        self.shades = shades_of(classifier.labels)
        self.now: Call | str = "Cannot tell yet: it needs a few strides."
        self._live, self._waiting = LiveClassifier(classifier), self.now
        self._recent = Predictions.joined(classifier.labels, [])

    def follow(self, gait: LiveGait, feet: Mapping[Side, FootSignals]) -> None:
        new = [self._live.feed(side, samples) for side, samples in feet.items()]
        if any(new):
            self._recent = calls.recent([self._recent, *new])
            self.now = calls.model_call_now(self._recent) or self._waiting
        now_s = max(float(samples.time_s[-1]) for samples in feet.values())
        if not isinstance(self.now, Call) or now_s > self.now.end_s + _STALE_S:
            self.now = self._live.problem or self.now  # one foot may serve without the other


Watch = RuleWatch | ModelWatch


class LiveLine(QWidget):
    def __init__(self, preferences: Preferences, tasks: Tasks) -> None:
        super().__init__()
        self.chooser = Chooser(preferences, "live", tasks)
        self.chooser.setFixedWidth(168)
        self.name, self.why = ClassLabel("title"), ElidedLabel("", "value")
        self.name.setMaximumWidth(200)
        self.caveat = Label("", "muted")
        layout = row(self.chooser, self.name, self.why, self.caveat, spacing=12)
        layout.setStretch(2, 1)
        self.setLayout(layout)
        self.chooser.changed.connect(self.start_afresh)
        self.watch: Watch
        self.start_afresh()

    def start_afresh(self) -> None:
        model = self.chooser.classifier
        self.watch = ModelWatch(model) if model else RuleWatch()
        virtual = "Trained on virtual insoles" if model and model.virtual else ""
        self.caveat.setText(virtual if model else "Untested on real shuffling")
        set_plain_tip(self.caveat, about(model))

    def show_status(self, now_s: float) -> None:
        now = self.watch.now
        self.name.setVisible(isinstance(now, Call))
        if isinstance(now, Call):
            stale = now_s > now.end_s + _STALE_S
            self.name.show_class(f"● {now.label}", None if stale else self.watch.shades[now.label])
            self.why.show_text(sentence(now.why), "muted" if stale else "value")
        else:
            self.why.show_text(now, "muted")
