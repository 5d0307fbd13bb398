"""The window: a header, notices, and a stack of pages."""

import asyncio
from collections.abc import Callable, Sequence
from pathlib import Path

from PySide6.QtCore import QByteArray, QTimer
from PySide6.QtGui import (
    QAction,
    QCloseEvent,
    QDragEnterEvent,
    QDropEvent,
    QGuiApplication,
    QShortcut,
)
from PySide6.QtWidgets import QMenu, QStackedWidget, QWidget

from desktop.analysis.gait.settings import Settings
from desktop.devices.radio import Radio
from desktop.model.clinic import Assessment, Patient
from desktop.model.recording import Recording
from desktop.storage.library.demo import DemoVisits
from desktop.widgets.app_dialogs import AppDialogs
from desktop.widgets.calibration.desk import CalibrationDesk
from desktop.widgets.classifiers.opener import open_classifiers
from desktop.widgets.connection import Connection
from desktop.widgets.controls import GAP_PX, column
from desktop.widgets.dialogs import Question
from desktop.widgets.file_dialogs import reveal
from desktop.widgets.filed_review import FiledReview
from desktop.widgets.filing import Filing
from desktop.widgets.firmware.dialog import KEYS, UPDATE, FirmwareDialog
from desktop.widgets.flash_work import FlashWork
from desktop.widgets.guided import readiness
from desktop.widgets.guided.page import GuidedPage
from desktop.widgets.guided.prepare_view import CHOOSE
from desktop.widgets.header import Header
from desktop.widgets.icons import icon
from desktop.widgets.library.clinic import Clinic
from desktop.widgets.library.patient_pane import HOME, PROGRESS
from desktop.widgets.library.patients_page import PatientsPage
from desktop.widgets.live_page import LivePage
from desktop.widgets.logging_page import LoggingPage
from desktop.widgets.logs import log_path
from desktop.widgets.notices import Notices
from desktop.widgets.power_page import PowerPage
from desktop.widgets.preferences import Preferences
from desktop.widgets.record_controls import RecordControls
from desktop.widgets.report.dialog import ReportDialog
from desktop.widgets.report.references_dialog import ReferencesDialog, reference_edits
from desktop.widgets.review_page import ReviewPage
from desktop.widgets.streaming import Streaming
from desktop.widgets.stylesheet import apply_theme
from desktop.widgets.tasks import Tasks

STATUS_MS = 200
_DEFAULT_SIZE = (1366, 800)
_FRAME_ROOM_PX = 40
_LEAST_WIDTH_PX = 1024  # the header fits itself to this


class MainWindow(QWidget):
    def __init__(
        self,
        demo_radio: Callable[[], Radio],
        real_radio: Callable[[], Radio] = Radio,
        demo_visits: DemoVisits | None = None,
    ) -> None:
        super().__init__()
        self.preferences = preferences = Preferences()
        self._apply_theme()
        self.setWindowTitle("Solescope")
        self.setWindowIcon(icon("solescope"))
        self.setAcceptDrops(True)
        self.setMinimumWidth(_LEAST_WIDTH_PX)
        self.closed = asyncio.Event()
        self._leaving_unsaved = False
        self.firmware: FirmwareDialog | None = None  # made when first asked for

        self.notices = notices = Notices()
        self.tasks = tasks = Tasks(notices, {"Show the log": self._show_log})
        self.connection = Connection(real_radio, demo_radio, preferences, tasks, notices)
        self.clinic = Clinic(self.connection, preferences, tasks, notices, demo_visits)
        self.filing = filing = Filing(self.clinic)
        self.dialogs = AppDialogs(self, self.connection, preferences, tasks, notices)
        self.patients = PatientsPage(self.clinic)
        self.live = LivePage(self.connection, preferences, tasks, notices)
        self.review = ReviewPage(preferences, tasks, notices)
        self.filed_review = FiledReview(self.review, tasks)
        self.controls = RecordControls(self.connection, preferences, tasks, notices, filing)
        self.flash = FlashWork(self.connection, preferences, tasks, notices, filing)
        self.guided = GuidedPage(
            self.connection, self.controls, self.flash, filing, lambda: self.live.gait.reading
        )
        self.logging = LoggingPage(self.connection, self.flash, tasks, self.live.find_insoles)
        self.power = PowerPage(self.connection)
        self.calibration = CalibrationDesk(self, self.connection, tasks, notices)
        self.streaming = Streaming(self, self.connection, tasks, notices, self.live.add_marker)
        self.pages = QStackedWidget()
        self.header = Header(self.pages, self.controls, self._build_menu())
        self.header.add_page("Patients", self.patients)
        self.header.add_page("Tests", self.guided)
        self.header.add_page("Live", self.live)
        self.header.add_page("Review", self.review)
        self.header.add_page("Logging", self.logging)
        self.header.add_page("Power", self.power)
        layout = column(self.header, notices, column(self.pages, margin=GAP_PX), spacing=0)
        layout.setStretch(2, 1)
        self.setLayout(layout)

        self.header.leave_demo.clicked.connect(self.connection.leave_demo)
        self.controls.marked.connect(self.live.add_marker)
        self._connect_clinic()
        for source in (self.live, self.controls):
            source.stored_wanted.connect(lambda: self.pages.setCurrentWidget(self.logging))
        self.live.firmware_wanted.connect(lambda: self.open_firmware(UPDATE))
        for card in self.live.cards.values():
            card.calibration_wanted.connect(self.calibration.open_wizard)
        self.connection.keys_wanted.connect(lambda: self.open_firmware(KEYS))
        self.connection.others_wanted.connect(self.open_other_insoles)
        self.controls.note_left.connect(self._focus_page)
        self.review.opened.connect(lambda: self.pages.setCurrentWidget(self.review))
        self.review.analyser.weights_saved.connect(self.live.gait.set_weights)
        self.pages.currentChanged.connect(self._focus_page)
        self.pages.currentChanged.connect(self.show_status)
        QShortcut("Ctrl+R", self, self.controls.toggle, autoRepeat=False)
        self._mark_key = QShortcut("M", self, self.controls.mark, autoRepeat=False)
        QGuiApplication.styleHints().colorSchemeChanged.connect(self._apply_theme)

        self._status_timer = QTimer(self, interval=STATUS_MS)
        self._status_timer.timeout.connect(self.show_status)
        self._status_timer.start()
        self.show_status()
        self._restore_geometry()
        self.flash.look_for_unfinished()
        filing.look_for_arrivals()
        self._focus_page()

    def show_status(self) -> None:
        idle = not self.connection.busy_reason
        self.live.show_status()
        for side, card in self.live.cards.items():
            card.show_reminder(self.calibration.reminder(side))
        for page in (self.guided, self.logging, self.power):
            if page is self.pages.currentWidget():
                page.show_status()
        self.controls.shows_clock = not self.guided.running.isVisible()
        self.controls.show_status()
        self.header.show_demo(self.connection.virtual, can_leave=idle)
        recording = self.connection.station.recording is not None
        self.clinic.server.hold(recording)
        patient = self.controls.patient if recording else self.clinic.patient
        self.header.show_patient(patient, recording)
        self.header.fit()
        reviewed = self.review.card.name.text() if self._reviewing else ""
        self.setWindowTitle(f"{reviewed} – Solescope" if reviewed else "Solescope")
        self._mark_key.setEnabled(recording)  # otherwise it may begin a search for a patient
        self._assign.setEnabled(self._reviewing)
        self._recalibrate.setEnabled(self._reviewing)
        self._find.setEnabled(idle)
        self._others.setEnabled(idle)
        self._finish.setEnabled(idle)
        self._demo.setEnabled(idle and not self.connection.virtual)

    def set_theme(self, name: str) -> None:
        self.preferences.set("theme", name)
        self._apply_theme()

    def greet_once(self) -> None:
        if not self.preferences.get("greeted", False):
            self.preferences.set("greeted", True)
            text = "New to Solescope? A visit takes five steps, from patient to report."
            self.notices.post("greeting", text, {"Show me": self.dialogs.open_guide})

    def report_on_what_is_shown(self) -> None:
        page, table = self.pages.currentWidget(), self.patients.patient.table
        if self._reviewing:
            self.filed_review.report()
        elif page is self.guided and (path := self.guided.result_path):
            self._open_report([path])
        elif table.isVisible() and table.selected:
            self.patients.open_first(self.patients.report_wanted, table.selected)
        else:
            self.notices.post("report", "To make a report, select a session or finish a test.")

    def export_what_is_shown(self) -> None:
        tables = self.patients.patient.table, self.patients.all_sessions.table
        selected = [session for table in tables if table.isVisible() for session in table.selected]
        if self._reviewing:
            self.filed_review.export()
        elif self.pages.currentWidget() is self.guided and (path := self.guided.result_path):
            self._open_export([path])
        elif selected:
            self.patients.open_first(self.patients.export_wanted, selected)
        else:
            self.notices.post("export", "To export, open a recording or select a session.")

    def open_firmware(self, page: str) -> None:
        if self.firmware is None:
            self.firmware = FirmwareDialog(self, self.connection, self.tasks)
        self.firmware.open_at(page)

    def _open_classifiers(self) -> None:
        self.tasks.start(open_classifiers(self, self.clinic, self.review.labelling))

    def open_other_insoles(self, edit: str = "") -> None:
        from desktop.widgets.other_insoles.dialog import OtherInsolesDialog

        dialog = OtherInsolesDialog(self, self.connection, self.tasks, edit)
        dialog.accepted.connect(lambda: self.pages.setCurrentWidget(self.live))
        dialog.open()

    def save_and_close(self) -> None:
        async def finish() -> None:
            await self._end_firmware_work()
            if await self.controls.finish():
                self.close()
            else:
                text = "The session is not saved yet. The next start will offer to finish it."
                self.notices.post("closing", text, {"Close anyway": self._close_unsaved})

        self.tasks.start(finish())

    async def shut_down(self) -> None:
        """Once the window has closed: save what is running, let go of the insoles."""
        self._status_timer.stop()
        self.live.frame_timer.stop()
        self.guided.runner.timer.stop()
        self.patients.stop()
        self.clinic.server.stop()
        try:
            await self._end_firmware_work()
            if not self._leaving_unsaved:
                await self.controls.finish()
            self.connection.sample_listeners.clear()  # or late samples would start new tasks
            await self.streaming.close()
            await self.review.labelling.saved()
            await self.tasks.cancel_all()
            await self.connection.station.close()
        finally:
            self.preferences.close()

    def closeEvent(self, event: QCloseEvent) -> None:
        if self.firmware and self.firmware.job.running:
            event.ignore()
            self.firmware.leave(self.save_and_close)
        elif self.controls.changing:
            event.ignore()
            self.save_and_close()
        elif self.connection.station.recording and not self._leaving_unsaved:
            event.ignore()
            if not any(dialog.isVisible() for dialog in self.findChildren(Question)):
                text = "Closing Solescope stops it. Everything recorded so far will be saved."
                answers = "Keep recording", "Save and close"
                Question(self, "A recording is running", text, *answers).ask(self.save_and_close)
        else:
            self.preferences.set("geometry", bytes(self.saveGeometry().toBase64().data()).decode())
            self.closed.set()

    def dragEnterEvent(self, event: QDragEnterEvent) -> None:
        event.setAccepted(any(url.isLocalFile() for url in event.mimeData().urls()))

    def dropEvent(self, event: QDropEvent) -> None:
        urls = event.mimeData().urls()
        self.review.open_files([Path(url.toLocalFile()) for url in urls if url.isLocalFile()])

    def _connect_clinic(self) -> None:
        """The ways from one step of a visit to the next."""
        patients, guided, show = self.patients, self.guided, self.pages.setCurrentWidget
        self.header.patient_button.clicked.connect(lambda: show(patients))
        self.header.nobody_button.clicked.connect(lambda: self.clinic.choose(None))
        self.clinic.patient_changed.connect(self.show_status)
        patients.page_wanted.connect(lambda: show(patients))
        patients.test_wanted.connect(self._start_test)
        patients.review_wanted.connect(self.review.open_files)
        patients.moment_wanted.connect(lambda paths, s: self.review.open_files(paths, at_s=s))
        patients.report_wanted.connect(self._open_report)
        self.filing.review_wanted.connect(self.review.open_files)
        self.filing.report_wanted.connect(lambda path: self._open_report([path]))
        self.filed_review.report_wanted.connect(self._open_report)
        for source in (patients, self.filed_review):
            source.export_wanted.connect(self._open_export)
        guided.overview_wanted.connect(self._show_overview)
        remedies: dict[str, Callable[[], object]] = {
            CHOOSE: lambda: show(patients),
            readiness.FIND: self.live.find_insoles,
            readiness.CALIBRATE: self.calibration.open_wizard,
            readiness.PREFERENCES: self.dialogs.open_preferences,
            readiness.STORED: lambda: show(self.logging),
        }
        guided.prepare.remedy_wanted.connect(lambda remedy: remedies[remedy]())
        reference_edits.saved.connect(self.guided.judge_anew)
        reference_edits.saved.connect(self.clinic.changed)
        self.dialogs.preferences_saved.connect(self._apply_theme)
        self.dialogs.preferences_saved.connect(self.clinic.changed)

    @property
    def _reviewing(self) -> bool:
        return self.pages.currentWidget() is self.review and bool(self.review.paths)

    def _start_test(self) -> None:
        self.guided.prepare_next()
        self.pages.setCurrentWidget(self.guided)

    def _show_overview(self, patient: Patient, assessment: Assessment) -> None:
        self.patients.show_patient(patient)
        self.patients.patient.show_view(
            HOME if assessment is Assessment.HOME_MONITORING else PROGRESS
        )
        self.pages.setCurrentWidget(self.patients)

    def _open_report(self, paths: Sequence[Path], settings: Settings | None = None) -> None:
        ReportDialog(self, self.tasks, paths, settings).open()

    def _open_export(
        self,
        paths: Sequence[Path],
        settings: Settings | None = None,
        loaded: Recording | None = None,
    ) -> None:
        from desktop.widgets.export.dialog import ExportDialog

        ExportDialog(self, self.tasks, paths, settings, loaded).open()

    def _assign_reviewed(self) -> None:
        in_memory = None if self.review.reader else self.review.recording
        self.patients.assign(self.review.paths, in_memory)

    def _place_sensors(self) -> None:
        from desktop.widgets.placement.dialog import PlacementDialog

        in_memory = None if self.review.reader else self.review.recording
        PlacementDialog(self, self.tasks, self.review.paths, in_memory).open()

    def _edit_references(self) -> None:
        ReferencesDialog(self, self.tasks).open()

    def _build_menu(self) -> QMenu:
        menu = QMenu(self)

        def add(text: str, slot: Callable[[], object], keys: str = "", to: QMenu = menu) -> QAction:
            action = to.addAction(text)
            action.triggered.connect(lambda: slot())
            action.setShortcut(keys)
            self.addAction(action)
            return action

        add("Open a recording…", self.review.choose, "Ctrl+O")
        add("Report…", self.report_on_what_is_shown, "Ctrl+P")
        add("Export…", self.export_what_is_shown, "Ctrl+E")
        files = menu.addMenu("Recordings")
        add("Import a table…", lambda: self.review.choose(map_columns=True), to=files)
        self._assign = add("Assign to a patient…", self._assign_reviewed, to=files)
        self._recalibrate = add(
            "Recalibrate this session…", lambda: self.calibration.recalibrate(self.review), to=files
        )
        self._finish = add(
            "Finish interrupted recordings", lambda: self.flash.look_for_unfinished(True), to=files
        )
        menu.addSeparator()
        self._find = add("Find insoles…", self.live.find_insoles, "Ctrl+F")
        self._demo = add("Try the demo", self.connection.start_demo)
        for action in (self._find, self._demo):
            action.triggered.connect(lambda: self.pages.setCurrentWidget(self.live))
        insoles = menu.addMenu("Insoles")
        add("Calibrate…", self.calibration.open_wizard, to=insoles)
        add("Firmware…", lambda: self.open_firmware(UPDATE), to=insoles)
        add("Keys…", lambda: self.open_firmware(KEYS), to=insoles)
        self._others = add("Other insoles…", self.open_other_insoles, to=insoles)
        self.research_menu = menu.addMenu("Research")
        add("Classifiers…", self._open_classifiers, to=self.research_menu)
        add("Sensor placement…", self._place_sensors, to=self.research_menu)
        add("Lab Streaming Layer…", self.streaming.open_dialog, to=self.research_menu)
        menu.addSeparator()
        add("Preferences…", self.dialogs.open_preferences, "Ctrl+,")
        add("Reference values…", self._edit_references)
        add("Lab server…", self.patients.server_status.open_dialog)
        support = menu.addMenu("Help")
        add("Guide and shortcuts", self.dialogs.open_guide, "F1", support)
        add("Show the log", self._show_log, to=support)
        add("Export diagnostics…", self.dialogs.export_diagnostics, to=support)
        add("About Solescope", self.dialogs.open_about, to=support)
        menu.addSeparator()
        add("Quit", self.close, "Ctrl+Q")
        return menu

    async def _end_firmware_work(self) -> None:
        if self.firmware:
            await self.firmware.job.stop_and_wait()
            self.firmware.reject()

    def _close_unsaved(self) -> None:
        self._leaving_unsaved = True
        self.close()

    def _apply_theme(self) -> None:
        apply_theme(self.preferences.get("theme", "system"))

    def _focus_page(self) -> None:
        if page := self.pages.currentWidget():
            page.setFocus()

    def _show_log(self) -> None:
        reveal(log_path(self.preferences.home))

    def _restore_geometry(self) -> None:
        saved = self.preferences.get("geometry", "").encode(errors="ignore")
        if not self.restoreGeometry(QByteArray.fromBase64(saved)):
            room = self.screen().availableSize()
            width, height = _DEFAULT_SIZE
            self.resize(min(width, room.width()), min(height, room.height() - _FRAME_ROOM_PX))
