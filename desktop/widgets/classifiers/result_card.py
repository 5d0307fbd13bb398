"""Runs the chosen classifier on the open recording, and says what it found at the cursor."""

import asyncio
from functools import partial
from typing import Any

from PySide6.QtCore import Signal
from PySide6.QtGui import QShowEvent
from PySide6.QtWidgets import QWidget

from desktop.analysis.classification.calls import BOTH_FEET, Calls, model_calls, rule_calls
from desktop.errors import InputError
from desktop.model.classifier import Classifier
from desktop.model.progress import Progress
from desktop.model.recording import Recording
from desktop.model.sources import RecordingSource
from desktop.widgets.classifiers.chooser import Chooser, about
from desktop.widgets.classifiers.class_label import ClassLabel
from desktop.widgets.controls import Button, Label, ProgressBar, column, row
from desktop.widgets.gait.analyser import Analyser
from desktop.widgets.gait.view import card
from desktop.widgets.plots.label_marks import Shades
from desktop.widgets.preferences import Preferences
from desktop.widgets.tasks import Tasks, in_worker
from desktop.widgets.wording import sentence

_NOTHING = Calls(())


def _classified(model: Classifier, samples: Recording | RecordingSource, show: Progress) -> Calls:
    from desktop.analysis.classification.apply import classify

    source = RecordingSource.of(samples) if isinstance(samples, Recording) else samples
    return model_calls(classify(model, source, show))


class ResultCard(QWidget):
    changed = Signal()

    def __init__(self, analyser: Analyser, preferences: Preferences, tasks: Tasks) -> None:
        super().__init__()
        self._analyser, self._tasks = analyser, tasks
        self._task: asyncio.Task[Any] | None = None
        self._run_on: tuple[object, object] = None, None
        self.calls = _NOTHING
        self.chooser = Chooser(preferences, "review", tasks)
        self.progress = ProgressBar("Progress of the classification")
        self.cancel = Button("Cancel", self._cancel, role="small")
        self.retry = Button("Classify", self._run, role="action")
        self.name, self.why = ClassLabel("figure"), Label("", "value", wrap=True)
        self.shares, self.about = Label("", "value", wrap=True), Label("", "muted", wrap=True)
        choosing = row(self.chooser, self.progress, self.cancel, self.retry, spacing=6)
        choosing.setStretch(0, 1)
        now = column(self.name, self.why, spacing=0)
        self.setLayout(column(card("Classifier", [], choosing, now, self.shares, self.about)))
        self._show(_NOTHING)
        self.chooser.changed.connect(self._follow)
        analyser.changed.connect(self._follow)
        analyser.state_changed.connect(self._follow)

    def showEvent(self, event: QShowEvent) -> None:
        self._follow()

    def show_moment(self, time_s: float, shades: Shades) -> None:
        found = self.calls.at(time_s)
        labels = list(dict.fromkeys(call.label for call in found.values()))
        name = " / ".join(labels) or "Not judged here"
        self.name.show_class(name, shades[labels[0]] if len(labels) == 1 else None)
        whys = [
            sentence(call.why) if lane == BOTH_FEET else f"{lane}: {call.why}"
            for lane, call in found.items()
        ]
        unjudged = "" if self.chooser.classifier else "Starts, stops and turns are left out"
        self.why.show_text(" · ".join(whys) or unjudged, "value" if whys else "muted")

    def _follow(self) -> None:
        """Nothing is classified until it is in sight."""
        model, analyser = self.chooser.classifier, self._analyser
        subject = analyser.samples if model else analyser.analysis or analyser.problem
        if model is self._run_on[0] and subject is self._run_on[1]:
            return
        if self.isVisible():
            self._run_on = model, subject
            self._run()
        else:
            self._run_on = None, None
            self._stop()
            self._show(_NOTHING)

    def _stop(self) -> None:
        if self._task:
            self._task.cancel()
        self._task = None

    def _cancel(self) -> None:
        self._stop()
        self._show(Calls((), problem="Cancelled."))
        self.retry.show()

    def _run(self) -> None:
        self._stop()
        self._task = self._tasks.start(self._classify())
        self.progress.show_share(0)
        self._show(_NOTHING)

    async def _classify(self) -> None:
        model, analyser = self.chooser.classifier, self._analyser
        try:
            if model and analyser.samples:
                work = partial(_classified, model, analyser.samples)
                calls = await in_worker(work, self.progress.show_share)
            elif analyser.analysis:
                calls = await asyncio.to_thread(rule_calls, analyser.analysis)
            else:
                calls = Calls((), problem=analyser.problem or "Waiting for the strides…")
        except InputError as error:
            calls = Calls((), problem=str(error))
        self._task = None
        self._show(calls)

    def _show(self, calls: Calls) -> None:
        self.calls, model = calls, self.chooser.classifier
        total, unit = sum(calls.counts), model.settings.unit if model else "strides"
        shares = ", ".join(
            f"{100 * count / total:.0f} % {label}"
            for label, count in zip(calls.labels, calls.counts, strict=False)
        )
        text = calls.problem or f"Of {total:,} {unit}: {shares}." * bool(total)
        self.shares.show_text(text, "caution" if calls.problem else "value")
        self.about.setText(about(model))
        self.retry.hide()
        for widget in (self.progress, self.cancel):
            widget.setVisible(self._task is not None and model is not None)
        for label in (self.name, self.why):
            label.setVisible(bool(calls.lanes))
        self.changed.emit()
