"""Leads through the steps of a route. Nothing is written before Save."""

import asyncio
from collections.abc import Awaitable, Callable

from PySide6.QtCore import Qt, QTimer
from PySide6.QtWidgets import QDialog, QGridLayout, QStackedWidget, QWidget

from desktop.acquisition.calibrator import Calibrator
from desktop.analysis.calibration.procedure import ROUTES, Procedure
from desktop.errors import SolescopeError
from desktop.model.units import Side
from desktop.widgets.calibration.start_page import StartPage
from desktop.widgets.calibration.step_page import StepPage
from desktop.widgets.controls import STRETCH, Button, Label, Panel, Remark, column, row, scrolling
from desktop.widgets.dialogs import Question
from desktop.widgets.tasks import Tasks
from desktop.widgets.wording import signed

_LIVE_MS = 100
_SIZE_PX = (1060, 640)


def _summary(procedure: Procedure) -> QWidget:
    grid = QGridLayout()
    grid.setHorizontalSpacing(24)
    grid.setVerticalSpacing(14)
    for across, side in enumerate(procedure.subjects, 1):
        grid.addWidget(Label(side.title(), side), 0, across)
        grid.setColumnStretch(across, 1)
        for down, step in enumerate(procedure.steps, 1):
            done = step.done and side in step.subjects
            text = signed(step.findings(side)) if done else "Skipped, so it stays as it is."
            grid.addWidget(Label(text, "" if done else "muted", wrap=True), down, across)
    for down, step in enumerate(procedure.steps, 1):
        grid.addWidget(Label(step.title, "title"), down, 0)
    note = (
        "Save notes these readings in this PC's history. The insoles are not changed."
        if procedure.route == "drift"
        else "Save writes this to the insoles and to this PC's history. Earlier ones stay there."
    )
    return scrolling(column(Label(note, "lead", wrap=True), grid, STRETCH, spacing=18))


class Wizard(QDialog):
    def __init__(self, parent: QWidget, calibrator: Calibrator, tasks: Tasks) -> None:
        super().__init__(parent)
        self.setWindowTitle("Calibration")
        self._calibrator, self._tasks = calibrator, tasks
        self.ended = asyncio.Event()
        self.outcome = ""
        self.procedure: Procedure | None = None
        self.step_pages: list[StepPage] = []
        self._summary: QWidget | None = None
        self._at = -1  # the start; the summary follows the last step
        self._writing = False

        self.start = StartPage(calibrator)
        self.start.route_chosen.connect(self._begin)
        self.start.restore_wanted.connect(self._restore)
        self._pages = QStackedWidget()
        self._pages.addWidget(self.start)
        self._title, self._trail = Label("", "brand"), row(spacing=14)
        self._trail_labels: list[Label] = []
        self.problem = Remark("alert")
        self.cancel_button = Button("Close", self.reject)
        self.back_button = Button("Back", self._back)
        self.skip_button = Button("Skip this step", self._next)
        self.next_button = Button("Next", self._next, role="primary")
        self.next_button.setMinimumWidth(110)

        virtual = [Label("Virtual", "virtual")] if calibrator.actor else []
        head = row(self._title, *virtual, STRETCH, self._trail)
        head.setContentsMargins(20, 14, 20, 14)
        body = column(self._pages, self.problem)
        body.setStretch(0, 1)
        body.setContentsMargins(20, 16, 20, 0)
        foot = row(
            self.cancel_button, STRETCH, self.back_button, self.skip_button, self.next_button
        )
        foot.setContentsMargins(20, 12, 20, 16)
        layout = column(Panel("header", head), body, foot, spacing=0)
        layout.setStretch(1, 1)
        self.setLayout(layout)
        self.resize(*_SIZE_PX)
        self._timer = QTimer(self, interval=_LIVE_MS)
        self._timer.timeout.connect(lambda: self.page.show_live() if self.page else None)
        self._timer.start()
        self._turn_to(-1)

    @property
    def page(self) -> StepPage | None:
        return self.step_pages[self._at] if 0 <= self._at < len(self.step_pages) else None

    def reject(self) -> None:
        """The button, Escape and the title bar's cross all come here."""
        if not self._writing:
            self._discard_then(self.end)

    def end(self) -> None:
        self._timer.stop()
        for page in self.step_pages:
            page.abandon()
        self.ended.set()
        super().reject()

    def _discard_then(self, act: Callable[[], None]) -> None:
        steps = self.procedure.steps if self.procedure and self._at >= 0 else []
        if not any(step.findings(side) for step in steps for side in step.subjects):
            act()
            return
        text = "They have not been saved. The insoles keep the calibration that they had."
        answers = "Go on calibrating", "Discard"
        Question(self, "Discard these measurements?", text, *answers, destroys=True).ask(act)

    def _begin(self, route: str) -> None:
        calibrator = self._calibrator
        try:
            procedure = Procedure(
                route, calibrator.subjects, calibrator.histories, calibrator.unix_s()
            )
        except SolescopeError as error:
            self.problem.setText(str(error))
            return
        for old in (*self.step_pages, *self._trail_labels):
            old.hide()
            old.deleteLater()
        self.procedure = procedure
        self.step_pages = [StepPage(step, calibrator, self._tasks) for step in procedure.steps]
        self._trail_labels = [Label() for _ in range(len(procedure.steps) + 1)]
        for label in self._trail_labels:
            self._trail.addWidget(label)
        for page in self.step_pages:
            self._pages.addWidget(page)
            page.changed.connect(self._show_buttons)
        self._turn_to(0)

    def _turn_to(self, at: int) -> None:
        self._at = at
        self.problem.setText("")
        if self._summary:
            self._summary.deleteLater()
            self._summary = None
        if page := self.page:
            page.enter()
        elif self.procedure and at >= 0:
            self._summary = _summary(self.procedure)
            self._pages.addWidget(self._summary)
        self._pages.setCurrentWidget(self.page or self._summary or self.start)
        self._show_buttons()
        self.setFocus(Qt.FocusReason.OtherFocusReason)

    def _show_buttons(self) -> None:
        page, procedure = self.page, self.procedure if self._at >= 0 else None
        idle = not (self._writing or (page and page.busy))
        self._title.setText(ROUTES[procedure.route].title if procedure else "Calibration")
        self._pages.setEnabled(not self._writing)
        self.cancel_button.present("Cancel" if procedure else "Close", "")
        self.cancel_button.setEnabled(not self._writing)
        for button in (self.back_button, self.next_button):
            button.setVisible(procedure is not None)
        self.skip_button.setVisible(bool(page and not page.step.done))
        self.back_button.setEnabled(idle)
        self.skip_button.setEnabled(idle)
        self.next_button.present("Next" if page else "Saving…" if self._writing else "Save", "")
        for label in self._trail_labels:
            label.setVisible(procedure is not None)
        if procedure is None:
            return
        ready = page.step.done if page else bool(procedure.corrections() or procedure.checks())
        self.next_button.setEnabled(idle and ready)
        steps = [*((step.title, step.done) for step in procedure.steps), ("Save", False)]
        for at, (label, (title, done)) in enumerate(zip(self._trail_labels, steps, strict=True)):
            role = "heading" if at == self._at else "good" if done else "muted"
            label.show_text(f"{'✓' if done else at + 1} {title}", role)

    def _back(self) -> None:
        if self._at:
            self._turn_to(self._at - 1)
        else:
            self._discard_then(lambda: self._turn_to(-1))

    def _next(self) -> None:
        if self.page:
            self._turn_to(self._at + 1)
        else:
            self._write(self._save)

    async def _save(self) -> None:
        assert self.procedure
        corrections = self.procedure.corrections()
        await self._calibrator.store(corrections)
        await self._calibrator.note_checks(self.procedure.checks())
        saved = f"The new calibration is saved and in use ({' and '.join(corrections)})."
        self.outcome = saved if corrections else "The drift check is saved."
        self.end()

    def _restore(self, side: Side, number: int) -> None:
        async def restore() -> None:
            await self._calibrator.store({side: self._calibrator.earlier(side, number)})
            self.start.show_histories()

        self._write(restore)

    def _write(self, work: Callable[[], Awaitable[None]]) -> None:
        async def write() -> None:
            try:
                await work()
            except SolescopeError as error:
                self.problem.setText(str(error))
            finally:
                self._writing = False
                if not self.ended.is_set():
                    self._show_buttons()

        self._writing = True
        self.problem.setText("")
        self._show_buttons()
        self._tasks.start(write())
