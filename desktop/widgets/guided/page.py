"""The Tests page: the list of tests, and beside it the chosen one before, during or after."""

import asyncio
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from PySide6.QtCore import Qt, Signal
from PySide6.QtGui import QShortcut
from PySide6.QtWidgets import QButtonGroup, QStackedWidget, QWidget

from desktop.acquisition import stored
from desktop.analysis.assessments import NAMES
from desktop.analysis.gait.live import is_stale
from desktop.analysis.gait.results import LiveReading
from desktop.errors import SolescopeError
from desktop.model.clinic import Assessment, Patient, Trial
from desktop.storage.library.library import Gone
from desktop.storage.library.records import Session
from desktop.widgets.building import Steps
from desktop.widgets.connection import Connection
from desktop.widgets.controls import GAP_PX, STRETCH, Button, Label, Panel, column, row, scrolling
from desktop.widgets.filing import Filing, patient_text
from desktop.widgets.guided.findings import TrialResult, examine, same_day_trials
from desktop.widgets.guided.prepare_view import PrepareView
from desktop.widgets.guided.protocols import PROTOCOLS
from desktop.widgets.guided.result_view import ResultView
from desktop.widgets.guided.run_view import RunView
from desktop.widgets.guided.runner import Runner
from desktop.widgets.record_controls import RecordControls
from desktop.widgets.stored.flash_work import FlashWork
from desktop.widgets.wording import moment_text

_LIST_PX = 266


def _test_button(assessment: Assessment) -> Button:
    name, purpose = NAMES[assessment], PROTOCOLS[assessment].purpose
    button = Button(role="choice")
    button.setAccessibleName(name)
    button.setAccessibleDescription(purpose)
    button.setCheckable(True)
    button.setFixedHeight(56)
    button.setLayout(column(Label(name, "title"), Label(purpose, "muted"), spacing=0, margin=10))
    return button


def _counts_alike(now: Session, before: Session) -> bool:
    renamed = replace(now.trial, title="", labels=(), notes="")
    same_trial = renamed == replace(before.trial, title="", labels=(), notes="")
    return same_trial and now.size_bytes == before.size_bytes


class GuidedPage(QWidget):
    overview_wanted = Signal(object, object)  # a Patient, and the Assessment

    def __init__(
        self,
        connection: Connection,
        controls: RecordControls,
        flash: FlashWork,
        filing: Filing,
        live_reading: Callable[[], LiveReading | None],
    ) -> None:
        super().__init__()
        self._connection, self._controls, self._flash = connection, controls, flash
        self._filing, self._clinic, self._live_reading = filing, filing.clinic, live_reading
        self.shown: tuple[Patient, TrialResult] | None = None
        self._examining: asyncio.Task[Any] | None = None
        self._offloading: int | None = None
        self._stale = self._just_run = False
        self.runner = Runner(connection, controls, filing)

    def build(self) -> Steps:
        self.prepare = PrepareView(self._connection, self._clinic)
        yield None
        self.running, self.result = RunView(), ResultView()
        yield None
        self.views = QStackedWidget()
        for view in (self.prepare, self.running, self.result):
            self.views.addWidget(view)

        yield None
        self.tests, group = {each: _test_button(each) for each in Assessment}, QButtonGroup(self)
        for assessment, button in self.tests.items():
            group.addButton(button)
            button.clicked.connect(lambda _=False, each=assessment: self.choose(each))
        self._away_text = Label(wrap=True)
        self.offload_button = Button("Offload", self._offload, role="action")
        away = column(Label("Home monitoring", "heading"), self._away_text, margin=12, spacing=4)
        away.addWidget(self.offload_button)
        self.away = Panel("info", away)
        choices = scrolling(column(*self.tests.values(), STRETCH, spacing=2))
        tests = Panel("card", column(choices, self.away, margin=8))
        tests.setFixedWidth(_LIST_PX)
        yield None
        self.setLayout(row(tests, self.views, spacing=GAP_PX))
        self.setFocusPolicy(Qt.FocusPolicy.ClickFocus)

        yield None
        self._connect_views()
        self.runner.changed.connect(self.show_status)
        self.runner.finished.connect(self._finished)
        self._filing.filed.connect(self._filed)
        self._clinic.patient_changed.connect(self._patient_changed)
        self._clinic.changed.connect(self.refresh)
        QShortcut("L", self, self.runner.mark_line, autoRepeat=False)
        for keys in ("Ctrl+Return", "Ctrl+Enter"):
            QShortcut(keys, self, self._go_on, autoRepeat=False)
        remembered = self._clinic.preferences.get("test", "")
        self.choose(next((a for a in Assessment if a == remembered), Assessment.FREE_WALK))

    @property
    def result_path(self) -> Path | None:
        return self.shown[1].session.path if self.shown and not self.runner.run else None

    def choose(self, assessment: Assessment) -> None:
        self._clear_result()
        self.tests[assessment].setChecked(True)
        self.prepare.show_test(assessment)
        self.show_status()

    def prepare_next(self) -> None:
        if self.runner.run is None:
            self.choose(self.prepare.assessment)

    def show_status(self) -> None:
        run, controls = self.runner.run, self._controls
        busy = run is not None or (self._just_run and self._examining is not None)
        view = self.running if busy else self.result if self.shown else self.prepare
        self.views.setCurrentWidget(view)
        for button in self.tests.values():
            button.setEnabled(not busy)
        if run:
            recording, reading = self._connection.station.recording, self._live_reading()
            current = reading and not is_stale(reading, self._connection.station.now_s())
            if not (recording and reading and current and reading.time_s > recording.start_s):
                reading = None
            stopped = controls.stopped or (recording is None and run.recording_id is not None)
            units = self._clinic.preferences.units
            self.running.show_run(run, self.runner.elapsed_s, stopped, reading, units)
            self.running.finish_button.setEnabled(not controls.changing)
        elif view is self.prepare and self.isVisible():
            self.prepare.show_status()
        self._show_away()

    def refresh(self) -> None:
        """Follows what has changed about the trial in sight, here or on another page."""
        self._stale = self._examining is not None
        if self.shown and not self._stale:
            patient, result = self.shown
            self._show_trial(patient, result.session, result)

    def judge_anew(self) -> None:
        if self.shown:
            self._show_trial(self.shown[0], self.shown[1].session)

    def _connect_views(self) -> None:
        result, filing = self.result, self._filing
        self.prepare.start_button.clicked.connect(self._start)
        self.running.finish_button.clicked.connect(self.runner.finish)
        self.running.line_button.clicked.connect(self.runner.mark_line)
        result.repeat_button.clicked.connect(self._repeat)
        result.discard_button.clicked.connect(self._discard)
        result.review_button.clicked.connect(lambda: filing.review_wanted.emit([self.result_path]))
        result.report_button.clicked.connect(lambda: filing.report_wanted.emit(self.result_path))
        result.overview_button.clicked.connect(self._ask_for_overview)
        result.labels.edited.connect(lambda: self._amend(labels=result.labels.labels))
        result.measured.connect(lambda distance_m: self._amend(measured_m=distance_m))
        result.trial_chosen.connect(self._show_other_trial)

    def _ask_for_overview(self) -> None:
        if self.shown:
            self.overview_wanted.emit(self.shown[0], self.shown[1].outcome.assessment)

    def _show_other_trial(self, session: Session) -> None:
        if self.shown:
            self._show_trial(self.shown[0], session)

    def _go_on(self) -> None:
        buttons = self.prepare.start_button, self.running.finish_button, self.result.repeat_button
        buttons[self.views.currentIndex()].click()

    def _start(self) -> None:
        prepare, patient = self.prepare, self._clinic.patient
        trial = Trial(prepare.assessment, labels=prepare.labels.labels)
        self.setFocus()
        self._clinic.preferences.set("test", trial.assessment.value)
        if patient and trial.assessment is Assessment.HOME_MONITORING:
            self._flash.start_logging(3600 * prepare.days.currentData(), True, False, trial)
        elif patient:
            self.runner.start(patient, trial)
        self.show_status()

    def _repeat(self) -> None:
        if self.shown:
            patient, trial = self.shown[0], self.shown[1].session.trial
            self._clinic.choose(patient)
            self.prepare.labels.show_labels(trial.labels)
            self.choose(trial.assessment)

    def _patient_changed(self) -> None:
        if self.shown and self.shown[0].id != getattr(self._clinic.patient, "id", None):
            self._clear_result()
        self.prepare.labels.show_labels(())

    def _clear_result(self) -> None:
        self.shown = None
        if self._examining:
            self._examining.cancel()

    def _finished(self, patient: Patient, session: Session) -> None:
        self._just_run = True
        self._show_trial(patient, session)

    def _show_trial(
        self, patient: Patient, session: Session, known: TrialResult | None = None
    ) -> None:
        def ended(task: asyncio.Task[Any]) -> None:
            if task is self._examining:
                self._examining, self._just_run = None, False
                if self._stale and not task.cancelled():
                    self.refresh()
                self.show_status()

        if self._examining:
            self._examining.cancel()
        self._examining = self._clinic.start(self._examine(patient, session, known))
        self._examining.add_done_callback(ended)

    async def _examine(self, patient: Patient, session: Session, known: TrialResult | None) -> None:
        library = self._clinic.library
        try:
            session = await asyncio.to_thread(library.session, session.id)
            if session.deleted_at or session.patient_id != patient.id:
                raise Gone
            if known and _counts_alike(session, known.session):
                result = replace(known, session=session)
            else:
                work = partial(examine, library, session)
                result = await self._clinic.with_progress("Working out the results…", work)
            trials = await asyncio.to_thread(same_day_trials, library, result.session)
        except SolescopeError as error:
            self.shown = None
            if not isinstance(error, Gone):
                raise
        else:
            self.shown = patient, result
            self.tests[result.outcome.assessment].setChecked(True)
            self.result.show_result(result, patient, trials, self._clinic.preferences.units)
            if not known and self.isVisible():
                self._filing.withdraw_good_news(session.path)  # the page says as much

    def _amend(self, **changes: Any) -> None:
        async def amend(patient: Patient, result: TrialResult) -> None:
            library = self._clinic.library

            def change() -> Session:
                with library.folders.locked():
                    trial = library.session(result.session.id).trial
                    return library.set_trial(result.session.id, replace(trial, **changes))

            await asyncio.to_thread(change)
            self._clinic.changed.emit()

        if self.shown:
            self._clinic.start(amend(*self.shown))

    def _discard(self) -> None:
        def set_deleted(session_id: str, deleted: bool) -> None:
            clinic.start(clinic.change(lambda it: it.set_session_deleted(session_id, deleted)))

        if self.shown:
            clinic, session_id = self._clinic, self.shown[1].session.id
            self._repeat()
            set_deleted(session_id, True)
            undo = {"Undo": lambda: set_deleted(session_id, False)}
            clinic.notices.post("discarded", "The trial is in the library's trash.", undo)

    def _home_outing(self) -> stored.Outing | None:
        for outing in stored.outings(self._connection.station):
            awaited = self._filing.awaited.get(outing.id)
            at_home = awaited and awaited.trial.assessment is Assessment.HOME_MONITORING
            if at_home and (outing.running or outing.unsaved):
                return outing
        return None

    def _show_away(self) -> None:
        outing = self._home_outing()
        self.away.setVisible(outing is not None)
        if outing:
            whom = patient_text(self._filing.awaited[outing.id].patient)
            state = "Logging" if outing.running else "Logged"
            self._away_text.setText(f"{state} for {whom} from {moment_text(outing.started_at)}.")
            self.offload_button.present("Stop and offload" if outing.running else "Offload", "")
            self.offload_button.allow(self._connection.busy_reason)

    def _offload(self) -> None:
        if outing := self._home_outing():
            self._offloading = outing.id
            self._flash.offload(outing)

    def _filed(self, recording_id: int, session: Session) -> None:
        if recording_id == self._offloading:
            self._offloading = None
            if performer := self._connection.station.radio.performer:
                performer.leave()
            if awaited := self._filing.awaited.get(recording_id):
                self._clinic.choose(awaited.patient)
                self._show_trial(awaited.patient, session)
