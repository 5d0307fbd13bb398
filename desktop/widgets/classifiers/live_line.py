"""The chosen classifier's current class, under the live gait figures."""

from PySide6.QtWidgets import QWidget

from desktop.analysis.classification.calls import Call
from desktop.analysis.classification.following import CALL_STALE_S, Choice
from desktop.analysis.gait.shuffling import CLASSES
from desktop.widgets.classifiers.chooser import Chooser, about
from desktop.widgets.classifiers.class_label import ClassLabel
from desktop.widgets.controls import ElidedLabel, Label, row, set_plain_tip
from desktop.widgets.plots.label_marks import shades_of
from desktop.widgets.preferences import Preferences
from desktop.widgets.tasks import Tasks
from desktop.widgets.wording import sentence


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
        self.start_afresh()

    def start_afresh(self) -> None:
        model = self.chooser.classifier
        self.choice = Choice(model)
        self.call: Call | str = self.choice.waiting
        self._shades = shades_of(model.labels if model else CLASSES)
        virtual = "Trained on virtual insoles" if model and model.virtual else ""
        self.caveat.setText(virtual if model else "Untested on real shuffling")
        set_plain_tip(self.caveat, about(model))

    def show_status(self, now_s: float) -> None:
        now = self.call
        self.name.setVisible(isinstance(now, Call))
        if isinstance(now, Call):
            stale = now_s > now.end_s + CALL_STALE_S
            self.name.show_class(f"● {now.label}", None if stale else self._shades[now.label])
            self.why.show_text(sentence(now.why), "muted" if stale else "value")
        else:
            self.why.show_text(now, "muted")
