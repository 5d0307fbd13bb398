"""The saved setups of other makers' insoles: add, edit, remove and connect them."""

import asyncio
from dataclasses import replace
from itertools import count
from typing import Any

from PySide6.QtWidgets import QHeaderView, QTreeWidgetItem, QWidget

from desktop.errors import SolescopeError
from desktop.model.insole_setup import InsoleSetup, ready_setups
from desktop.model.units import Side
from desktop.portable import key_names
from desktop.storage.setups_file import delete_setup, load_setups
from desktop.widgets.connection import Connection
from desktop.widgets.controls import Button, Label
from desktop.widgets.dialogs import Dialog, Question
from desktop.widgets.other_insoles.form import flat_list
from desktop.widgets.other_insoles.setup_dialog import SetupDialog
from desktop.widgets.tasks import Tasks
from desktop.widgets.wording import count_text

_COLUMNS = ("Name", "Foot", "Sensors", "Port or device", "")
_ADDRESS = 3
_NONE_YET = (
    "Solescope also works with SmartStep, and with any insole that prints lines of numbers over "
    "USB, Bluetooth serial or the Nordic UART service. Add one for each foot."
)
_CHOOSE = key_names("Choose one to connect. For a pair, Ctrl+click the other foot’s.")


def _sensors_text(setup: InsoleSetup) -> str:
    cells = [count_text(len(setup.cells), "cell")] * bool(setup.cells)
    return ", ".join(cells + ["motion"] * (setup.has_acc or setup.has_gyro))


class OtherInsolesDialog(Dialog):
    def __init__(
        self, parent: QWidget, connection: Connection, tasks: Tasks, edit: str = ""
    ) -> None:
        """With `edit`, it goes straight on to the setup of that name."""
        super().__init__(parent, "Other insoles", 700)
        self._connection, self._tasks = connection, tasks
        self._setups: list[InsoleSetup] = []
        self._readable = False
        self._work: asyncio.Task[Any] | None = None

        self.message = Label(_NONE_YET, wrap=True)
        self.list = flat_list("Saved setups", _COLUMNS)
        self.list.header().setSectionResizeMode(QHeaderView.ResizeMode.ResizeToContents)
        self.list.header().setSectionResizeMode(_ADDRESS, QHeaderView.ResizeMode.Stretch)
        self.list.header().setStretchLastSection(False)
        self.list.header().setMinimumSectionSize(80)
        self.add_button = Button("Add…", lambda: self._edit(InsoleSetup(self._new_name(), "left")))
        self.copy_button = Button("Copy…", self._copy)
        self.edit_button = Button("Edit…", lambda: self._edit(self.chosen()[0]))
        self.remove_button = Button("Remove…", self._ask_to_remove)
        buttons = self.add_button, self.copy_button, self.edit_button, self.remove_button
        self.arrange([self.message, self.list], "Close", "Connect", *buttons)
        self.list.itemSelectionChanged.connect(self._allow)
        self.list.itemDoubleClicked.connect(self.accept_button.click)
        self.finished.connect(self._finish)
        self._allow()
        self._work = tasks.start(self._start(edit))

    def chosen(self) -> list[InsoleSetup]:
        rows = sorted(index.row() for index in self.list.selectionModel().selectedRows())
        return [self._setups[row] for row in rows]

    async def _start(self, edit: str) -> None:
        await self._load(edit)
        if edit and self.chosen() and self.chosen()[0].name == edit:
            await self._run_editor(self.chosen()[0])

    async def _load(self, select: str = "") -> None:
        self.list.clear()
        try:
            self._setups, self._readable = await asyncio.to_thread(load_setups), True
            self.message.show_text(_CHOOSE if self._setups else _NONE_YET, "")
        except SolescopeError as error:
            self._setups, self._readable = [], False
            self.message.show_text(str(error), "alert")
        for setup in self._setups:
            state = "Incomplete" if setup.problem() else "In use" * self._in_use(setup)
            texts = [setup.name, setup.side.title(), _sensors_text(setup), setup.address, state]
            item = QTreeWidgetItem(self.list, texts)
            if setup.name == select or setup is self._setups[0]:
                self.list.setCurrentItem(item)
        self._allow()

    def _in_use(self, setup: InsoleSetup) -> bool:
        return any(each.setup.name == setup.name for each in self._connection.others.values())

    def _allow(self) -> None:
        chosen, busy = self.chosen(), self._connection.busy_reason
        unless = busy or ("" if len(chosen) == 1 else "Choose one setup")
        self.add_button.allow(busy or "The saved setups cannot be read" * (not self._readable))
        self.copy_button.allow(unless, "Start the other foot’s setup from this one")
        self.edit_button.allow(unless)
        self.remove_button.allow(unless)
        one_a_foot = 0 < len({setup.side for setup in chosen}) == len(chosen)
        problem = next(filter(None, (setup.problem() for setup in chosen)), "")
        self.accept_button.allow(busy or problem or "Choose one for each foot" * (not one_a_foot))
        self.accept_button.setText("Connect both" if len(chosen) == 2 else "Connect")

    def _new_name(self) -> str:
        taken = {setup.name.casefold() for setup in self._setups}
        return next(name for n in count(1) if (name := f"Insole {n}").casefold() not in taken)

    def _copy(self) -> None:
        (setup,) = self.chosen()
        side: Side = "left" if setup.side == "right" else "right"
        self._edit(replace(setup, name=self._new_name(), side=side, address=""))

    def _edit(self, setup: InsoleSetup) -> None:
        if self._work is None or self._work.done():
            self._work = self._tasks.start(self._run_editor(setup))

    async def _run_editor(self, setup: InsoleSetup) -> None:
        """The preview needs the link to itself, so an insole in use is let go meanwhile."""
        connection, ready = self._connection, await asyncio.to_thread(ready_setups)
        if in_use := self._in_use(setup):
            await connection.release(setup.name)
        names = [each.name for each in self._setups]
        editor = SetupDialog(self, setup, names, ready, connection.radio_for_others, self._tasks)

        def finished(saved: int) -> None:
            kept = editor.setup if saved else setup
            connection.previews += editor.preview.closing
            if in_use:
                connection.connect_setups([kept])
                self.reject()
            else:
                self._work = self._tasks.start(self._load(kept.name))

        editor.finished.connect(finished)
        editor.open()

    def _ask_to_remove(self) -> None:
        (setup,) = self.chosen()
        text = f"“{setup.name}” is forgotten. Its recordings and any saved layout stay."
        question = Question(self, "Remove the setup?", text, "Cancel", "Remove", destroys=True)
        question.ask(lambda: self._remove(setup))

    def _remove(self, setup: InsoleSetup) -> None:
        async def remove() -> None:
            await asyncio.to_thread(delete_setup, setup.name)
            await self._connection.release(setup.name)

        async def show_outcome(removal: asyncio.Task[Any]) -> None:
            await asyncio.wait([removal])  # which goes on if the dialog is closed
            await self._load()

        self._work = self._tasks.start(show_outcome(self._tasks.start(remove())))

    def _finish(self, accepted: int) -> None:
        if self._work:
            self._work.cancel()
        if accepted:
            self._connection.connect_setups(self.chosen())
