"""Every step's figures in a table."""

from collections.abc import Callable

import numpy as np
from PySide6.QtCore import QModelIndex, Signal

from desktop.analysis.pedobarography.measures import STEP_MEASURES
from desktop.analysis.pedobarography.results import Pedobarography
from desktop.widgets.controls import Button, clock_text, column
from desktop.widgets.figures.grid import Grid
from desktop.widgets.gait.view import card, hint
from desktop.widgets.pressure.parts import Page, figure_text, main_units
from desktop.widgets.theme import look

_COLUMN_PX = 102


class StepsPage(Page):
    needs = ("force",)
    row_wanted = Signal(int)

    def __init__(self, save: Callable[[], None]) -> None:
        super().__init__()
        self.grid = Grid("Steps", selects=True)
        self.save = Button("Save steps…", save, role="small", tip="Save this table as CSV")
        about = hint(
            "Grey steps are not in the means. Double-click one to see or exclude its stride."
        )
        self.setLayout(column(card("Every step", [self.save, about], self.grid)))
        self._rows = np.empty(0, int)
        self.grid.activated.connect(self._open)

    def show_result(self, result: Pedobarography) -> None:
        feet = list(result.feet.values())
        units = main_units(feet)
        whose = np.repeat(range(len(feet)), [len(foot.steps) for foot in feet])
        within = np.concatenate([np.arange(len(foot.steps)) for foot in feet])
        order = np.argsort(np.concatenate([foot.steps["initial_contact_s"] for foot in feet]))
        whose, within = whose[order], within[order]
        self._rows = np.concatenate([foot.steps["row"] for foot in feet])[order]
        names = [n for n in STEP_MEASURES if any(np.isfinite(f.steps[n]).any() for f in feet)]
        measures = [STEP_MEASURES[name].for_units(units) for name in names]

        def cell(row: int, column: int) -> str:
            foot, step = feet[whose[row]], within[row]
            if column == 0:
                return str(foot.side.title())
            if column == 1:
                return clock_text(foot.steps["initial_contact_s"][step], 2)
            name = names[column - 2]
            return figure_text(STEP_MEASURES[name], foot, units, foot.steps[name][step])

        def colour(row: int, column: int) -> str | None:
            foot = feet[whose[row]]
            if not foot.steps["counted"][within[row]]:
                return look.theme.faint
            return look.theme.foot(foot.side) if column == 0 else None

        heads = ["Foot", "Contact", *(f"{each.label}\n{each.unit}" for each in measures)]
        self.grid.cells.head_tips = ["", "", *(each.definition for each in measures)]
        self.grid.show_cells(heads, len(order), cell, colour)
        self.grid.set_least_widths([50, 70, *[_COLUMN_PX] * len(names)])

    def _open(self, index: QModelIndex) -> None:
        if (stride := int(self._rows[index.row()])) >= 0:
            self.row_wanted.emit(stride)
