"""Asks what a table's columns hold, and offers to keep the answer as a preset."""

import asyncio
from collections.abc import Coroutine, Sequence
from dataclasses import replace
from functools import partial
from itertools import count
from typing import Any

from PySide6.QtCore import QSize, Signal
from PySide6.QtWidgets import QCheckBox, QLineEdit, QWidget

from desktop.analysis.drawing.glance import Glance, glance
from desktop.errors import InputError
from desktop.formats.any_table import AnyTable
from desktop.formats.guess import applied, fitting_preset, guess_map
from desktop.formats.mapped import problem_with, read
from desktop.model.column_map import ColumnMap
from desktop.model.progress import unwatched
from desktop.model.units import Side
from desktop.widgets.building import in_turns, polishing
from desktop.widgets.controls import Button, ElidedLabel, Label, Remark, choice, column, row
from desktop.widgets.dialogs import Dialog
from desktop.widgets.importing.column_list import ColumnList
from desktop.widgets.importing.preview import Preview
from desktop.widgets.importing.units_form import UnitsForm
from desktop.widgets.tasks import Tasks
from desktop.widgets.wording import sentence

_SIZE_PX = (1080, 660)
_SIDE_PX = 370


def _glances(found: AnyTable, mapping: ColumnMap) -> dict[Side, Glance]:
    return {side: glance(foot) for side, foot in read(found, mapping, unwatched).feet.items()}


class MappingDialog(Dialog):
    delete_wanted = Signal(str)

    def __init__(
        self, parent: QWidget, tasks: Tasks, found: AnyTable, presets: Sequence[ColumnMap]
    ) -> None:
        """`found` holds the table's first rows only."""
        super().__init__(parent, "Import a table", 940)
        self._tasks, self._found, self._presets = tasks, found, list(presets)
        self._reading: asyncio.Task[Any] | None = None
        self.mapping = ColumnMap(())
        self.columns, self.units, self.preview = ColumnList(found), UnitsForm(), Preview()
        names = dict(enumerate(["Guess from the names", *(each.name for each in presets)]))
        self.start = choice("Start from", names)
        self.start.setFixedWidth(210)
        self.delete = Button("Delete preset", self._delete, role="small")
        self.problem = Remark("caution")
        self.keep = QCheckBox("Save as a preset named")
        self.keep.setToolTip("Files with these columns then open directly, also in the commands")
        self.keep.setChecked(True)
        self.name = QLineEdit(maxLength=60)
        self.name.setAccessibleName("The preset's name")
        self.name.setFixedWidth(220)
        self._replaces = Label("", "warning")

        file = found.table.file.path.name
        about = ElidedLabel(f"Select columns of {file}, and say what they hold.", "lead")
        top = row(about, Label("Start from", "muted"), self.start, self.delete)
        top.setStretch(0, 1)
        side = QWidget()
        side.setFixedWidth(_SIDE_PX)
        units = column(Label("Units and layout", "heading"), self.units, spacing=6)
        beside = column(units, self.problem, self.preview, spacing=12)
        beside.setStretch(2, 1)
        side.setLayout(beside)
        body = column(top, row(self.columns, side, spacing=20), spacing=14)
        body.setStretch(1, 1)
        self.arrange([body], "Cancel", "Import", self.keep, self.name, self._replaces)
        self.resize(QSize(*_SIZE_PX).boundedTo(parent.window().size()))

        self.start.activated.connect(lambda: self._start(self._begin()))
        self.finished.connect(self._stop)
        for signal in (self.columns.changed, self.units.changed):
            signal.connect(self._read)
        for signal in (self.keep.toggled, self.name.textChanged):
            signal.connect(self._allow)
        self.columns.grid.setFocus()

    async def show_up(self) -> None:
        """From the preset that fits, or else from a guess."""
        fitting = await asyncio.to_thread(fitting_preset, self._found, self._presets)
        self.start.setCurrentIndex(1 + self._presets.index(fitting) if fitting else 0)
        await self._begin()
        await in_turns(polishing(self))
        self.open()

    def result_map(self) -> ColumnMap:
        """It has a name if it is to be saved."""
        return replace(self.mapping, name=self.name.text().strip() * self.keep.isChecked())

    def _chosen(self) -> ColumnMap | None:
        place = self.start.currentIndex()
        return self._presets[place - 1] if place > 0 else None

    def _start(self, reading: Coroutine[Any, Any, None]) -> None:
        """A table of a thousand columns takes a tenth of a second, so a thread reads it."""
        self._stop()
        self._reading = self._tasks.start(reading)
        self._reading.add_done_callback(lambda _: reading.close())

    def _stop(self) -> None:
        if self._reading:
            self._reading.cancel()

    async def _begin(self) -> None:
        preset = self._chosen()
        mapping = await asyncio.to_thread(
            partial(applied, preset) if preset else guess_map, self._found
        )
        self.delete.setEnabled(preset is not None)
        self.name.setText(preset.name if preset else self._unused_name())
        self.columns.set_columns(mapping.columns)
        self.units.set_map(mapping)
        self._read()

    def _unused_name(self) -> str:
        """Not the file's, which may be a patient's and would show with other people's files."""
        taken = {each.name.casefold() for each in self._presets}
        return next(name for n in count(1) if (name := f"Table {n}").casefold() not in taken)

    def _delete(self) -> None:
        """The columns stay as they are, so importing with the name kept undoes it."""
        if preset := self._chosen():
            self._presets.remove(preset)
            self.start.removeItem(self.start.currentIndex())
            self.start.setCurrentIndex(-1)
            self.delete.setEnabled(False)
            self.delete_wanted.emit(preset.name)
            self._allow()

    def _read(self) -> None:
        self.mapping = self.units.map_of(tuple(self.columns.columns))
        if problem := problem_with(self.mapping):
            self._stop()
            self._show({}, problem)
        else:
            self._start(self._read_start())

    async def _read_start(self) -> None:
        try:
            self._show(await asyncio.to_thread(_glances, self._found, self.mapping), "")
        except InputError as error:
            self._show({}, sentence(str(error).removeprefix(f"{self._found.table.file.path}: ")))

    def _show(self, feet: dict[Side, Glance], problem: str) -> None:
        self.preview.show_feet(feet)
        self.problem.setText(problem)
        self._allow()

    def _allow(self) -> None:
        keep, name = self.keep.isChecked(), self.name.text().strip().casefold()
        self.name.setEnabled(keep)
        taken = keep and any(each.name.casefold() == name for each in self._presets)
        self._replaces.setText("Replaces the preset of that name" * taken)
        self.accept_button.allow(self.problem.text() or "Name the preset." * (keep and not name))
