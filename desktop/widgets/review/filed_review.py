"""Review's ties to the library: whose session is open, which part counts, its report and export."""

import asyncio
from dataclasses import replace

from PySide6.QtCore import QObject, Signal

from desktop.analysis.gait.settings import Settings
from desktop.storage.library.folders import filed_as
from desktop.widgets.controls import Button
from desktop.widgets.filing import patient_text
from desktop.widgets.library.words import kind_text
from desktop.widgets.review.review_page import ReviewPage
from desktop.widgets.tasks import Tasks


class FiledReview(QObject):
    report_wanted = Signal(object, object)  # the paths, and review's Settings or None
    export_wanted = Signal(object, object, object)  # those, and the Recording if it is in memory

    def __init__(self, review: ReviewPage, tasks: Tasks) -> None:
        super().__init__()
        self._review = review
        self.report_button = Button("Report…", self.report, role="action", tip="Ctrl+P")
        review.gait.bar.add_button(self.report_button)
        self.export_button = review.card.export_button
        self.export_button.clicked.connect(self.export)
        review.opened.connect(lambda: tasks.start(self._follow()))

    def report(self) -> None:
        self.report_wanted.emit(self._review.paths, self._settings())

    def export(self) -> None:
        # A table that was mapped by hand cannot be read again. A session holds more than was read.
        review, recording = self._review, self._review.recording
        foreign = recording and recording.source_format != "solescope-session"
        self.export_wanted.emit(review.paths, self._settings(), recording if foreign else None)

    def _settings(self) -> Settings | None:
        analyser = self._review.analyser
        if not analyser.analysis:
            return None
        return replace(analyser.analysis.settings, selection=analyser.selection)

    async def _follow(self) -> None:
        review, recording = self._review, self._review.recording
        for button in (self.export_button, self.report_button):
            button.setEnabled(bool(review.paths))
        filed = await asyncio.to_thread(filed_as, review.paths[0]) if review.paths else None
        if filed and recording is review.recording:
            patient, trial = filed
            name = f"{patient_text(patient)} · {kind_text(trial.assessment, trial.labels)}"
            review.card.name.setText(name)
            review.gait.bar.name.setText(name)
            review.analyser.set_span(trial.from_s, trial.to_s)
            if trial.from_s and review.transport.time_s < trial.from_s:
                review.show_moment(trial.from_s + min(review.view.plots.window_s, 30) / 2)
