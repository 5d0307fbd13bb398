"""The window: a header, notices, and a stack of pages."""

import asyncio
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

from PySide6.QtCore import QByteArray, Qt, QTimer, SignalInstance
from PySide6.QtGui import (
    QCloseEvent,
    QDragEnterEvent,
    QDropEvent,
    QGuiApplication,
    QShortcut,
)
from PySide6.QtWidgets import QStackedWidget, QWidget

from desktop.devices.radio import Radio
from desktop.storage.library.demo import DemoVisits
from desktop.widgets.building import Steps, at_once, in_turns
from desktop.widgets.connection import Connection
from desktop.widgets.controls import GAP_PX, Label, column
from desktop.widgets.dialogs import Question
from desktop.widgets.file_dialogs import reveal
from desktop.widgets.filing import Filing
from desktop.widgets.header import Header
from desktop.widgets.icons import icon
from desktop.widgets.library.clinic import Clinic
from desktop.widgets.library.patients_page import PatientsPage
from desktop.widgets.logs import log_path
from desktop.widgets.main_menu import MainMenu
from desktop.widgets.notices import Notices
from desktop.widgets.paint_hold import hold_paint
from desktop.widgets.preferences import Preferences
from desktop.widgets.record_controls import RecordControls
from desktop.widgets.stylesheet import apply_theme
from desktop.widgets.tasks import Tasks, next_turn

if TYPE_CHECKING:
    from desktop.widgets.app_dialogs import AppDialogs
    from desktop.widgets.calibration.desk import CalibrationDesk
    from desktop.widgets.firmware.dialog import FirmwareDialog
    from desktop.widgets.guided.page import GuidedPage
    from desktop.widgets.live.live_page import LivePage
    from desktop.widgets.live.streaming import Streaming
    from desktop.widgets.power.power_page import PowerPage
    from desktop.widgets.review.filed_review import FiledReview
    from desktop.widgets.review.review_page import ReviewPage
    from desktop.widgets.routes import Routes
    from desktop.widgets.stored.flash_work import FlashWork
    from desktop.widgets.stored.logging_page import LoggingPage

STATUS_MS = 200
_LATER_PAGES = "Tests", "Live", "Review", "Logging", "Power"
_LIST_FIRST_S, _PAINT_S = 0.3, 0.02  # building waits this long at most for the list to be in sight
_DEFAULT_SIZE = (1366, 800)
_FRAME_ROOM_PX = 40
_LEAST_WIDTH_PX = 1024  # the header fits itself to this


def _waiting_page() -> QWidget:
    label = Label("One moment…", "lead")
    label.setAlignment(Qt.AlignmentFlag.AlignCenter)
    return label


class MainWindow(QWidget):
    # These exist once it is built; `pages.add_pages` makes them.
    dialogs: "AppDialogs"
    live: "LivePage"
    review: "ReviewPage"
    filed_review: "FiledReview"
    flash: "FlashWork"
    guided: "GuidedPage"
    logging: "LoggingPage"
    power: "PowerPage"
    calibration: "CalibrationDesk"
    streaming: "Streaming"
    routes: "Routes"

    def __init__(
        self,
        demo_radio: Callable[[], Radio],
        real_radio: Callable[[], Radio] = Radio,
        demo_visits: DemoVisits | None = None,
        *,
        whole: bool = True,
    ) -> None:
        """Unless `whole`, it has only its header and the list of patients until `build`."""
        super().__init__()
        self.preferences = preferences = Preferences()
        self.apply_theme()
        self.setWindowTitle("Solescope")
        self.setWindowIcon(icon("solescope"))
        self.setAcceptDrops(True)
        self.setMinimumWidth(_LEAST_WIDTH_PX)
        self.closed = asyncio.Event()
        self._leaving_unsaved = False
        self._wanted: list[Callable[[], object]] | None = []  # asked for before it is built
        self.firmware: FirmwareDialog | None = None

        self.notices = notices = Notices()
        self.tasks = tasks = Tasks(notices, {"Show the log": self.show_log})
        self.connection = Connection(real_radio, demo_radio, preferences, tasks, notices)
        self.clinic = Clinic(self.connection, preferences, tasks, notices, demo_visits)
        self.filing = filing = Filing(self.clinic)
        self.patients = PatientsPage(self.clinic)
        self.controls = RecordControls(self.connection, preferences, tasks, notices, filing)
        self.pages = QStackedWidget()
        self.menu = MainMenu(self)
        self.header: Header = Header(self.pages, self.controls, self.menu)
        self.header.add_page("Patients", self.patients)
        for name in _LATER_PAGES:
            self.header.add_page(name, _waiting_page())
        layout = column(self.header, notices, column(self.pages, margin=GAP_PX), spacing=0)
        layout.setStretch(2, 1)
        self.setLayout(layout)

        self.header.patient_button.clicked.connect(lambda: self.pages.setCurrentIndex(0))
        self.header.nobody_button.clicked.connect(lambda: self.clinic.choose(None))
        self.clinic.patient_changed.connect(self.show_status)
        self.controls.note_left.connect(self._focus_page)
        self._connect_patients()
        self.pages.currentChanged.connect(self._focus_page)
        self.pages.currentChanged.connect(self.show_status)
        self.pages.currentChanged.connect(lambda: hold_paint(self))
        QShortcut("Ctrl+R", self, self.controls.toggle, autoRepeat=False)
        self._mark_key = QShortcut("M", self, self.controls.mark, autoRepeat=False, enabled=False)
        QGuiApplication.styleHints().colorSchemeChanged.connect(self.apply_theme)

        self._status_timer = QTimer(self, interval=STATUS_MS)
        self._status_timer.timeout.connect(self.show_status)
        self._status_timer.start()
        self.show_status()
        self._restore_geometry()
        self._focus_page()
        if whole:
            at_once(self._steps())

    @property
    def built(self) -> bool:
        return self._wanted is None

    async def build(self) -> None:
        """The rest of it, while the list of patients is in use."""
        with suppress(TimeoutError):
            await asyncio.wait_for(self.patients.settled(), _LIST_FIRST_S)
        await asyncio.sleep(_PAINT_S)
        await in_turns(self._steps())
        await next_turn()
        firmware = self._firmware_dialog()
        await next_turn()
        await in_turns(firmware.prepare())

    def when_built(self, action: Callable[[], object]) -> None:
        if self._wanted is None:
            action()
        else:
            self._wanted.append(action)

    def show_status(self) -> None:
        if not self.built:
            self.header.show_demo(self.connection.virtual, can_leave=False)
            self.header.show_patient(self.clinic.patient, recording=False)
            self.header.fit()
            self.menu.show_status(idle=True, reviewing=False)
            return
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
        reviewed = self.review.card.name.text() if self.reviewing else ""
        self.setWindowTitle(f"{reviewed} – Solescope" if reviewed else "Solescope")
        self._mark_key.setEnabled(recording)  # otherwise it may begin a search for a patient
        self.menu.show_status(idle, self.reviewing)

    def set_theme(self, name: str) -> None:
        self.preferences.set("theme", name)
        self.apply_theme()

    def greet_once(self) -> None:
        if not self.preferences.get("greeted", False):
            self.preferences.set("greeted", True)
            text = "New to Solescope? A visit takes five steps, from patient to report."
            guide = partial(self.when_built, lambda: self.dialogs.open_guide())
            self.notices.post("greeting", text, {"Show me": guide})

    def report_on_what_is_shown(self) -> None:
        self.routes.report_on_what_is_shown()

    def export_what_is_shown(self) -> None:
        self.routes.export_what_is_shown()

    def open_firmware(self, page: str) -> None:
        self._firmware_dialog().open_at(page)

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

        self.when_built(lambda: self.tasks.start(finish()))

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
            self.live.gait.start_afresh()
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
        elif self.built and self.connection.station.recording and not self._leaving_unsaved:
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
        paths = [Path(url.toLocalFile()) for url in urls if url.isLocalFile()]
        self.when_built(lambda: self.review.open_files(paths))

    @property
    def reviewing(self) -> bool:
        return self.pages.currentWidget() is self.review and bool(self.review.paths)

    def _steps(self) -> Steps:
        yield from self.patients.build()
        yield "desktop.widgets.pages"
        from desktop.widgets.pages import add_pages

        yield from add_pages(self)
        wanted, self._wanted = self._wanted or [], None
        self.connection.usable.set()
        self.show_status()
        self.flash.look_for_unfinished()
        self.filing.look_for_arrivals()
        for action in wanted:
            yield None
            try:
                action()
            except Exception as error:
                self.tasks.report(error)

    def _connect_patients(self) -> None:
        """Its panes can be used before the pages that they lead to exist."""
        patients = self.patients

        def route(signal: SignalInstance, action: Callable[..., object]) -> None:
            signal.connect(lambda *values: self.when_built(partial(action, *values)))

        patients.page_wanted.connect(lambda: self.pages.setCurrentWidget(patients))
        route(patients.test_wanted, lambda _: self.routes.start_test())
        route(patients.review_wanted, lambda paths: self.review.open_files(paths))
        route(patients.moment_wanted, lambda paths, s: self.review.open_files(paths, at_s=s))
        route(patients.report_wanted, lambda paths: self.routes.open_report(paths))
        route(patients.export_wanted, lambda paths: self.routes.open_export(paths))

    def _firmware_dialog(self) -> "FirmwareDialog":
        from desktop.widgets.firmware.dialog import FirmwareDialog

        if self.firmware is None:
            self.firmware = FirmwareDialog(self, self.connection, self.tasks)
        return self.firmware

    async def _end_firmware_work(self) -> None:
        if self.firmware:
            await self.firmware.job.stop_and_wait()
            self.firmware.reject()

    def _close_unsaved(self) -> None:
        self._leaving_unsaved = True
        self.close()

    def apply_theme(self) -> None:
        apply_theme(self.preferences.get("theme", "system"))

    def _focus_page(self) -> None:
        if page := self.pages.currentWidget():
            page.setFocus()

    def show_log(self) -> None:
        reveal(log_path(self.preferences.home))

    def _restore_geometry(self) -> None:
        saved = self.preferences.get("geometry", "").encode(errors="ignore")
        if not self.restoreGeometry(QByteArray.fromBase64(saved)):
            room = self.screen().availableSize()
            width, height = _DEFAULT_SIZE
            self.resize(min(width, room.width()), min(height, room.height() - _FRAME_ROOM_PX))
