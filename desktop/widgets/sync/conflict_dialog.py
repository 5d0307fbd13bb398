"""What was changed both here and on the server, side by side, until somebody chooses."""

import asyncio
from collections.abc import Sequence
from functools import partial

from PySide6.QtCore import QTimer
from PySide6.QtWidgets import QApplication, QPlainTextEdit, QWidget

from desktop.errors import SolescopeError
from desktop.sync.states import Conflict
from desktop.widgets.controls import STRETCH, Button, Label, Panel, Remark, column, row
from desktop.widgets.dialogs import Dialog
from desktop.widgets.library.clinic import TOPIC, Clinic
from desktop.widgets.library.forms import EraseDialog

_SIDES = {"mine": "On this PC", "theirs": "On the server"}


async def open_conflicts(parent: QWidget, clinic: Clinic) -> None:
    conflicts = await asyncio.to_thread(clinic.server.sync.conflicts)
    if not conflicts:
        clinic.notices.post(TOPIC, "No conflict is left.")
        clinic.server.wake()
    elif not any(dialog.isVisible() for dialog in parent.findChildren(ConflictDialog)):
        ConflictDialog(parent, clinic, conflicts).open()


class ConflictDialog(Dialog):
    def __init__(self, parent: QWidget, clinic: Clinic, conflicts: Sequence[Conflict]) -> None:
        super().__init__(parent, "Changed in two places", 700)
        self._clinic, self._conflicts, self._at, self._closed = clinic, conflicts, 0, False
        self.subject, self.what = Label("", "title", wrap=True), Label(wrap=True)
        self.choices = {name: Button("", partial(self._choose, name)) for name in (*_SIDES, "both")}
        self.values = {side: QPlainTextEdit(readOnly=True, tabChangesFocus=True) for side in _SIDES}
        self._in_force = {side: Label("", "muted") for side in _SIDES}
        sides = row(spacing=12)
        for side, name in _SIDES.items():
            self.values[side].setAccessibleName(name)
            self.values[side].setFixedHeight(130)
            heading = row(Label(name, "heading"), STRETCH, self._in_force[side])
            parts = column(heading, self.values[side], self.choices[side], margin=12)
            sides.addWidget(Panel("tile", parts), 1)
        self.problem, self.place = Remark("alert"), Label("", "muted")
        self.skip = Button("Next", self._skip, tip="Leave this one for later")
        about, both = column(self.subject, self.what, spacing=4), self.choices["both"]
        body = about, sides, row(STRETCH, both, STRETCH), self.problem
        self.arrange(body, "Decide later", "", self.place, self.skip)
        self.accept_button.hide()
        self.decline_button.setDefault(True)
        self.decline_button.setFocus()
        self._show()
        self.resize(self.width(), self.heightForWidth(self.width()))
        clinic.switched.connect(self.reject)

    def done(self, result: int) -> None:
        self._closed = True
        super().done(result)

    def _show(self) -> None:
        conflict, count = self._conflicts[self._at], len(self._conflicts)
        self.subject.setText(conflict.subject)
        self.what.setText(conflict.what)
        for side, text in zip(_SIDES, (conflict.mine, conflict.theirs), strict=True):
            self.values[side].setPlainText(text)
            self.values[side].setPlaceholderText("Empty")
            self._in_force[side].setText("Shown until you choose" * (side == conflict.in_force))
        for name, button in self.choices.items():
            button.present(conflict.choices.get(name, ""), "")
            button.setEnabled(True)
            button.setVisible(name in conflict.choices)
        self.place.setText(f"{self._at + 1:,} of {count:,}" * (count > 1))
        self.skip.setVisible(count > 1)

    def _skip(self) -> None:
        self._at = (self._at + 1) % len(self._conflicts)
        self.problem.setText("")
        self._show()

    def _choose(self, choice: str) -> None:
        conflict = self._conflicts[self._at]
        settle = partial(self._settle, conflict, choice)
        if conflict.choices[choice].startswith("Erase"):
            EraseDialog(self, self._clinic, f"{conflict.subject} will be erased.", settle).open()
        else:
            self._clinic.start(settle())

    async def _settle(self, conflict: Conflict, choice: str) -> None:
        sync, problem = self._clinic.server.sync, ""
        for button in self.choices.values():
            button.setEnabled(False)
        try:
            await self._clinic.change(lambda _: sync.resolve(conflict.id, choice))
        except SolescopeError as error:
            if self._closed:
                raise
            problem = str(error)
        left = await asyncio.to_thread(sync.conflicts)
        if left:  # or the second half of a double click would settle the next one unseen
            await asyncio.sleep(QApplication.doubleClickInterval() / 1000)
        if self._closed:
            return
        if not left:
            self._clinic.notices.post(TOPIC, problem or "All settled.", error=bool(problem))
            QTimer.singleShot(0, self, self.accept)  # after any question on top of it
            return
        self._conflicts, self._at = left, min(self._at, len(left) - 1)
        self.problem.setText(problem)
        self._show()
