"""A table's columns with their first values. The selected ones are given a signal and a foot."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from PySide6.QtCore import Signal
from PySide6.QtWidgets import QWidget

from desktop.formats.any_table import AnyTable
from desktop.model.column_map import Column
from desktop.model.units import AXES
from desktop.widgets.controls import STRETCH, Button, Label, choice, column, row
from desktop.widgets.figures.grid import Grid
from desktop.widgets.library.selection import select_rows, selected_rows
from desktop.widgets.theme import look

_SIGNALS: dict[str | None, str] = {
    None: "Not used",
    "time": "Time",
    "pressure": "Pressure cell",
    "force": "Total force",
    **{f"acc_{axis}": f"Acceleration {axis}" for axis in AXES},
    **{f"gyr_{axis}": f"Angular rate {axis}" for axis in AXES},
}
_FEET = {"left": "Left", "right": "Right", None: "By file name"}
_HEADS, _WIDTHS_PX = ("Column", "Holds", "Foot", "First values"), (170, 130, 100)
_SHOWN_VALUES = 4


class ColumnList(QWidget):
    changed = Signal()

    def __init__(self, found: AnyTable) -> None:
        super().__init__()
        self._found = found
        self.columns: list[Column] = []
        self.grid = Grid("The table's columns", words=len(_HEADS), selects=True)
        self.grid.setSelectionMode(Grid.SelectionMode.ExtendedSelection)
        self.grid.verticalHeader().setDefaultSectionSize(28)
        self.signal = choice("What the selected columns hold", _SIGNALS)
        self.foot = choice("The foot of the selected columns", _FEET)
        tip = "Pressure cells are numbered down this list"
        self.up = Button("Move up", lambda: self._move(-1), role="small", tip=tip)
        self.down = Button("Move down", lambda: self._move(1), role="small", tip=tip)
        names = Label("Selected columns hold", "muted"), Label("of foot", "muted")
        tools = row(names[0], self.signal, names[1], self.foot, STRETCH, self.up, self.down)
        self.setLayout(column(tools, self.grid))

        self.grid.selectionModel().selectionChanged.connect(self._show_selection)
        self.signal.activated.connect(lambda: self._assign(signal=self.signal.currentData()))
        self.foot.activated.connect(lambda: self._assign(side=self.foot.currentData()))

    def set_columns(self, columns: Sequence[Column]) -> None:
        self.columns = list(columns)
        self._show_columns()
        select_rows(self.grid, [0])
        self._show_selection()

    def _assign(self, **change: Any) -> None:
        for place in selected_rows(self.grid):
            self.columns[place] = replace(self.columns[place], **change)
        self._show_columns()
        self._show_selection()
        self.changed.emit()

    def _move(self, step: int) -> None:
        places, columns = selected_rows(self.grid), self.columns
        for place in places[::-step]:
            columns[place], columns[place + step] = columns[place + step], columns[place]
        self._show_columns()
        select_rows(self.grid, (place + step for place in places))
        self.grid.scrollTo(self.grid.cells.index(places[0] + step, 0))
        self.changed.emit()

    def _show_columns(self) -> None:
        columns, found, numbers = self.columns, self._found, []
        cells: Counter[str | None] = Counter()
        for each in columns:
            cells[each.side] += each.signal == "pressure"
            numbers.append(cells[each.side])

        def cell(place: int, across: int) -> str:
            each = columns[place]
            index, rows = found.index(each.name), found.first_rows[:_SHOWN_VALUES]
            return (
                found.labels[index],
                _SIGNALS[each.signal] + f" {numbers[place]}" * (each.signal == "pressure"),
                "" if each.signal in (None, "time") else _FEET[each.side],
                "   ".join("".join(row[index : index + 1])[:30] or "–" for row in rows),
            )[across]

        def colour(place: int, across: int) -> str:
            theme, each = look.theme, columns[place]
            ink = theme.text if each.signal else theme.muted
            return (ink, ink, theme.foot(each.side) if each.side else ink, theme.muted)[across]

        self.grid.show_cells(_HEADS, len(columns), cell, colour)
        for across, width_px in enumerate(_WIDTHS_PX):
            self.grid.fix_width(across, width_px)

    def _show_selection(self) -> None:
        places = selected_rows(self.grid)
        chosen = [self.columns[place] for place in places]
        for box, options, values in (
            (self.signal, list(_SIGNALS), {each.signal for each in chosen}),
            (self.foot, list(_FEET), {each.side for each in chosen}),
        ):
            box.setCurrentIndex(options.index(next(iter(values))) if len(values) == 1 else -1)
        self.signal.setEnabled(bool(chosen))
        self.foot.setEnabled(any(each.signal not in (None, "time") for each in chosen))
        self.up.setEnabled(bool(places) and places[0] > 0)
        self.down.setEnabled(bool(places) and places[-1] < len(self.columns) - 1)
