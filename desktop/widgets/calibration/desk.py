"""The window's side of calibration: it opens the wizard, reminds, and recalibrates a session."""

import asyncio
from collections.abc import Mapping
from functools import partial
from pathlib import Path

from PySide6.QtWidgets import QComboBox, QLayout, QWidget

from desktop.acquisition.calibrator import calibrating, history_of
from desktop.analysis.calibration.drift import Reminder, correction_text, reminder
from desktop.devices.protocol.description import Description
from desktop.errors import InputError
from desktop.model.calibrating import History
from desktop.model.calibration import Correction
from desktop.model.units import Side
from desktop.storage.recalibration import Choices, choices, recalibrate
from desktop.widgets.calibration.wizard import Wizard
from desktop.widgets.connection import Connection
from desktop.widgets.controls import Label, column, row
from desktop.widgets.dialogs import Dialog
from desktop.widgets.notices import Notices
from desktop.widgets.review.review_page import ReviewPage
from desktop.widgets.tasks import Tasks, in_worker

_TOPIC = "calibration"


class RecalibrateDialog(Dialog):
    def __init__(self, parent: QWidget, path: Path, feet: Mapping[Side, Choices]) -> None:
        super().__init__(parent, "Recalibrate this session", 560)
        text = (
            f"The values in {path.name} are computed anew from its raw counts, which stay as they "
            "are. You can always return to the calibration that it was recorded with."
        )
        self.boxes: dict[Side, QComboBox] = {}
        self._offered: dict[Side, list[Correction | None]] = {}
        body: list[QWidget | QLayout] = [Label(text, wrap=True)]
        for side, foot in feet.items():
            offered: dict[str, Correction | None] = {
                f"{n}   {correction_text(fix)}": fix for n, fix in reversed([*foot.history.items()])
            }
            offered[f"As recorded: {correction_text(foot.recorded).lower()}"] = foot.recorded
            if foot.recorded:
                offered[correction_text(None)] = None
            self._offered[side] = list(offered.values())
            self.boxes[side] = box = QComboBox()
            box.setAccessibleName(f"Calibration for the {side} foot")
            box.addItems(list(offered))
            now = Label(
                f"{foot.serial}. Now: {correction_text(foot.present).lower()}", "muted", wrap=True
            )
            name = row(Label(side.title(), side), now)
            name.setStretch(1, 1)
            body.append(column(name, box, spacing=4))
        self.arrange(body, "Cancel", "Recalibrate")

    @property
    def corrections(self) -> dict[Side, Correction | None]:
        return {side: self._offered[side][box.currentIndex()] for side, box in self.boxes.items()}


class CalibrationDesk:
    def __init__(
        self, window: QWidget, connection: Connection, tasks: Tasks, notices: Notices
    ) -> None:
        self._window, self._connection = window, connection
        self._tasks, self._notices = tasks, notices
        self.wizard: Wizard | None = None
        self._histories: dict[Side, tuple[Description, History | None]] = {}

    def open_wizard(self) -> None:
        if reason := self._connection.lacks("calibration"):
            self._notices.post(_TOPIC, reason)
        else:
            self._connection.start_work("calibration", self._calibrate)

    def reminder(self, side: Side) -> Reminder | None:
        """None until an insole's history has been read."""
        station = self._connection.station
        if (about := station.status(side).description) is None or side in self._connection.others:
            return None
        known, history = self._histories.get(side, (None, None))
        if known is not about:
            self._histories[side] = about, None
            self._tasks.start(self._read_history(side, about))
            return None
        if about.calibration_problem:
            return Reminder("Calibration lost", about.calibration_problem, True)
        if history is None:
            return None
        return reminder(about.calibration.correction, history, station.clock.unix_s())

    def recalibrate(self, review: ReviewPage) -> None:
        """The session that is under review, which is then opened again."""
        paths = review.paths

        async def ask() -> None:
            if len(paths) != 1:
                raise InputError("Open a session first. Only a session can be recalibrated.")
            feet = await asyncio.to_thread(choices, paths[0])
            dialog = RecalibrateDialog(self._window, paths[0], feet)
            dialog.accepted.connect(lambda: self._tasks.start(rewrite(dialog.corrections)))
            dialog.open()

        async def rewrite(corrections: Mapping[Side, Correction | None]) -> None:
            task = asyncio.current_task()
            assert task
            text = f"Recalibrating {paths[0].name}…"
            notice = self._notices.post_progress(_TOPIC, text, task.cancel)
            try:
                await in_worker(partial(recalibrate, paths[0], corrections), notice.set_progress)
            finally:
                self._notices.dismiss(_TOPIC)
            self._notices.post(_TOPIC, f"{paths[0].name} is recalibrated.")
            review.open_files(paths)

        self._tasks.start(ask())

    async def _read_history(self, side: Side, about: Description) -> None:
        history = await asyncio.to_thread(history_of, about)
        if self._histories.get(side, (None,))[0] is about:
            self._histories[side] = about, history

    async def _calibrate(self) -> None:
        self._notices.dismiss(_TOPIC)
        async with calibrating(self._connection.station) as calibrator:
            self.wizard = wizard = Wizard(self._window, calibrator, self._tasks)
            try:
                wizard.open()
                await wizard.ended.wait()
            finally:
                wizard.end()
                wizard.deleteLater()
                self.wizard = None
                self._histories.clear()
        if wizard.outcome:
            self._notices.post(_TOPIC, wizard.outcome)
