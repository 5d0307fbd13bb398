"""The dialog that holds the pages. It is made once and kept, so its work never outlives it."""

from collections.abc import Callable

from PySide6.QtCore import QTimer
from PySide6.QtWidgets import QDialog, QWidget

from desktop.widgets.building import Steps
from desktop.widgets.connection import Connection
from desktop.widgets.controls import (
    STRETCH,
    Button,
    ElidedLabel,
    Label,
    Panel,
    Segments,
    column,
    row,
    scrolling,
)
from desktop.widgets.dialogs import Question
from desktop.widgets.firmware.first_flash_page import FirstFlashPage
from desktop.widgets.firmware.job import Job
from desktop.widgets.firmware.keys_page import KeysPage
from desktop.widgets.firmware.page import Page, Shared
from desktop.widgets.firmware.rescue_page import RescuePage
from desktop.widgets.firmware.source_bar import SourceBar
from desktop.widgets.firmware.update_page import UpdatePage
from desktop.widgets.tasks import Tasks
from desktop.widgets.wording import sentence

UPDATE, RESCUE, FIRST_FLASH, KEYS = "Update", "Rescue", "First flash", "Keys"
_PAGES = {UPDATE: UpdatePage, RESCUE: RescuePage, FIRST_FLASH: FirstFlashPage, KEYS: KeysPage}
_STATUS_MS = 100
_SIZE_PX, _LEAST_SIZE_PX = (820, 520), (760, 400)
_IF_STOPPED = {
    "firmware update": "An insole that is still receiving the firmware keeps its present one. "
    "One that is already installing is seen through first.",
    "rescue": "An insole that is still receiving the firmware stays in its bootloader. One that "
    "is already installing is seen through first.",
    "first flash": "If you stop now, the chip may hold no program until it is flashed again.",
}


class FirmwareDialog(QDialog):
    page: Page  # in sight, once it has been opened

    def __init__(self, parent: QWidget, connection: Connection, tasks: Tasks) -> None:
        super().__init__(parent)
        self.setWindowTitle("Firmware and keys")
        self._tasks = tasks
        self.job = Job(connection)
        self.source = SourceBar(tasks)
        self._pages: dict[str, Page] = {}  # each is made when it is first shown
        self.tabs = Segments("", {name: name for name in _PAGES}, UPDATE, role="tab")
        self.tabs.chosen.connect(self._turn_to)
        self.state = ElidedLabel("", "muted")
        self.close_button = Button("Close", self.reject)
        self.cancel_button = Button("Cancel", self._cancel)
        self.start_button = Button("", self._act, role="primary")
        self.start_button.setMinimumWidth(130)

        head = row(Label(self.windowTitle(), "brand"), STRETCH, self.tabs)
        head.setContentsMargins(20, 0, 14, 0)
        if tabs := self.tabs.layout():
            tabs.setContentsMargins(0, 0, 0, 0)
        self._body = column(self.source, spacing=12)
        self._body.setContentsMargins(20, 14, 20, 0)
        foot = row(self.state, self.cancel_button, self.close_button, self.start_button)
        foot.setStretch(0, 1)
        foot.setContentsMargins(20, 12, 20, 16)
        self.setLayout(column(Panel("header", head), scrolling(self._body), foot, spacing=0))
        content = self._body.parentWidget()
        assert content
        self._shared = Shared(content, connection, tasks, self.job, self.source)
        self.setMinimumSize(*_LEAST_SIZE_PX)
        self.resize(*_SIZE_PX)

        self._timer = QTimer(self, interval=_STATUS_MS)
        self._timer.timeout.connect(self.show_status)

    def prepare(self) -> Steps:
        """Spares its first opening some work. It can be opened meanwhile."""
        self._made(UPDATE)
        yield None
        self.ensurePolished()

    def open_at(self, name: str) -> None:
        if not self.job.running:
            self.source.read()  # the file may have been built anew
            self._turn_to(name)
        self._timer.start()
        self.open()

    def show_status(self) -> None:
        job, page = self.job, self.page
        page.show_status()
        text, unless = page.action()
        for widget in (self.tabs, self.source):
            widget.setEnabled(not job.running)
        self.start_button.present(text, "")
        self.start_button.allow(unless or job.running * f"The {job.name} is running")
        self.start_button.setVisible(page.installs)
        stoppable = job.running and job.name in _IF_STOPPED
        self.cancel_button.setVisible(stoppable)
        self.cancel_button.setEnabled(not job.stopping)
        if not stoppable:
            for question in self._questions():
                question.reject()
        if job.running and job.stopping:
            unless = "Stopping as soon as that is safe…"
        elif job.running:
            unless = sentence(f"{job.name} in progress…")
        self.state.setText(unless)

    def leave(self, then: Callable[[], object]) -> None:
        """Calls `then` once no work is running, having asked before it stops any."""

        async def stop() -> None:
            await self.job.stop_and_wait()
            then()

        if self.job.stopping or self.job.name not in _IF_STOPPED:
            self._tasks.start(stop())
        elif not self._questions():
            title, text = f"The {self.job.name} is running", _IF_STOPPED[self.job.name]
            question = Question(self, title, text, "Keep going", "Stop and close")
            question.ask(lambda: self._tasks.start(stop()))

    def reject(self) -> None:
        """The Close button, Escape and the title bar's cross all come here."""
        if self.job.running:
            self.leave(self.reject)
            return
        self._timer.stop()
        for page in self._pages.values():
            page.forget()
        super().reject()

    def _questions(self) -> list[Question]:
        return [each for each in self.findChildren(Question) if each.isVisible()]

    def _made(self, name: str) -> Page:
        if name not in self._pages:
            self._pages[name] = _PAGES[name](self._shared)
            self._pages[name].hide()  # another may be in sight
            self._body.addWidget(self._pages[name], 1)
        return self._pages[name]

    def _turn_to(self, name: str) -> None:
        self.page = self._made(name)
        self.tabs.select(name)
        for page in self._pages.values():
            page.hide()
        self.source.setVisible(self.page.installs)
        self.page.enter()
        self.show_status()
        self.page.show()
        self.setFocus()

    def _act(self) -> None:
        self.show_status()  # the button may be a moment behind
        if self.start_button.isEnabled():
            self.page.act()
            self.show_status()

    def _cancel(self) -> None:
        self.job.stop()
        self.show_status()
