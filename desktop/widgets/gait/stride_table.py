"""Every stride, beside the plots, with the means to leave some out."""

from collections.abc import Callable

import numpy as np
from PySide6.QtCore import QModelIndex, Qt, Signal
from PySide6.QtGui import QShortcut

from desktop.analysis.gait import labels
from desktop.analysis.gait.results import Status
from desktop.analysis.gait.table import MEASURES, Measure
from desktop.widgets.controls import STRETCH, Button, Label, Panel, clock_text, column, row
from desktop.widgets.figures.grid import Grid
from desktop.widgets.gait.analyser import Analyser
from desktop.widgets.gait.view import hint
from desktop.widgets.theme import look
from desktop.widgets.wording import UNKNOWN, count_text, number_text, sentence

_WORDS = {"row": "Row", "foot": "Foot", "status": "Status", "kind": "Kind"}
_TIMES = {"initial_contact_s": "Contact", "toe_off_s": "Toe-off"}
_FIRST = ("stride_time_s", "stance_pct", "stride_length_m", "speed_m_s")
_FIGURES = {name: MEASURES[name] for name in (*_FIRST, *MEASURES)} | {
    "turn_deg": Measure("Turn, left positive", "°", 0),
    "rise_m": Measure("Rise", "m", 2),
    "bout": Measure("Bout", "", 0),
}
_WIDEST = {"foot": "Right", "status": "Unsteady", "kind": "Stairs down"}
_TIPS = labels.DEFINITIONS | {
    "status": (
        "Steady: used for the means and the variability.\n"
        "Unsteady: a start or stop, or in or beside a turn or stairs. It is no sign of poor "
        "balance.\nOutlier: far from the strides around it, and set aside.\n"
        "Outside: not wholly in the chosen span."
    )
}
_CELL_ROOM_PX = 12


class StrideTable(Panel):
    row_chosen = Signal(int)

    def __init__(self, analyser: Analyser, save: Callable[[], None]) -> None:
        super().__init__()
        self._analyser = analyser
        self._following = False
        self.names: list[str] = []
        self.grid = Grid("Strides", words=len(_WORDS))
        self.grid.setSelectionMode(Grid.SelectionMode.ExtendedSelection)
        self.count = hint("")
        self.exclude = Button("Exclude", self._exclude, role="small")
        self.restore = Button("Restore", self._restore, role="small")
        self.as_span = Button("Use as span", self._use_as_span, role="small")
        self.save = Button("Save strides…", save, role="small")
        about = hint("Click a row to see it in the plots, or a plot to find its row.")
        buttons = self.exclude, self.restore, self.as_span
        layout = column(
            row(Label("Strides", "title"), about, STRETCH, spacing=12),
            self.grid,
            row(*buttons, STRETCH, self.count, self.save, spacing=6),
            spacing=6,
        )
        layout.setContentsMargins(14, 10, 12, 8)
        self.setLayout(layout)
        QShortcut("Del", self.grid, self._exclude, context=Qt.ShortcutContext.WidgetShortcut)
        self.grid.selectionModel().currentRowChanged.connect(self._current_changed)
        self.grid.selectionModel().selectionChanged.connect(self._offer)
        analyser.changed.connect(self._show_strides)
        analyser.state_changed.connect(self._offer)

    @property
    def current(self) -> int | None:
        index = self.grid.currentIndex()
        return index.row() if index.isValid() else None

    def follow(self, stride: int | None) -> None:
        """Selects a row without announcing it."""
        if stride != self.current:
            self._following = True
            if stride is None:
                self.grid.selectionModel().clear()
            else:
                column = max(self.grid.columnAt(0), 0)  # no sideways scroll
                command = self.grid.selectionModel().SelectionFlag
                self.grid.selectionModel().setCurrentIndex(
                    self.grid.cells.index(stride, column), command.ClearAndSelect | command.Rows
                )
            self._following = False

    def _selected(self) -> set[int]:
        parts = self.grid.selectionModel().selection()
        return {row for part in parts.toList() for row in range(part.top(), part.bottom() + 1)}

    def _current_changed(self, index: QModelIndex) -> None:
        if index.isValid() and not self._following:
            self.row_chosen.emit(index.row())

    def _exclude(self) -> None:
        self._analyser.set_excluded(self._analyser.selection.excluded | self._selected())

    def _restore(self) -> None:
        self._analyser.set_excluded(self._analyser.selection.excluded - self._selected())

    def _use_as_span(self) -> None:
        if (events := self._analyser.events) and (rows := self._selected()):
            self._analyser.set_span(*events.span_s(*rows))

    def _offer(self) -> None:
        rows, excluded = self._selected(), self._analyser.selection.excluded
        self.exclude.allow(
            "" if rows - excluded else "Select strides first", "Leave them out (Del)"
        )
        self.restore.allow("" if rows & excluded else "Select excluded strides first")
        self.as_span.allow("" if rows else "Select strides first", "Count only this stretch")
        absent = "There are no strides to save" * (not self.grid.cells.count)
        self.save.allow(absent, "Save this table as CSV")
        self.count.setText(
            f"{len(excluded):,} excluded" if excluded else count_text(self.grid.cells.count, "row")
        )
        self.grid.when_empty = self._analyser.problem or (
            "No strides found." if self._analyser.analysis else "Analysing…"
        )
        self.grid.viewport().update()

    def _show_strides(self) -> None:
        if self._analyser.analysis is None or not len(self._analyser.analysis.strides):
            self.grid.show_rows([], [])
            return
        table = self._analyser.analysis.strides
        figures = {name: m for name, m in _FIGURES.items() if np.isfinite(table[name]).any()}
        first = [name for name in _FIRST if name in figures]
        names = list(dict.fromkeys([*_WORDS, "initial_contact_s", *first, *_TIMES, *figures]))
        heads = _WORDS | _TIMES | {name: _head(measure) for name, measure in figures.items()}

        def cell(row: int, column: int) -> str:
            name = names[column]
            value = table[name][row]
            if name in _WORDS:
                return sentence(str(value).replace("_", " "))
            if name in _TIMES:
                return clock_text(value, 2) if np.isfinite(value) else UNKNOWN
            return number_text(value, figures[name].decimals)

        def colour(row: int, column: int) -> str | None:
            theme, status, name = look.theme, table["status"][row], names[column]
            if name == "status" and status != Status.OUTSIDE:
                return {"outlier": theme.warning, "excluded": theme.danger}.get(status)
            if status in (Status.EXCLUDED, Status.OUTSIDE):
                return theme.faint
            return theme.foot(table["foot"][row]) if name == "foot" else None

        self.names = names
        self.grid.cells.head_tips = [_TIPS.get(name, "") for name in names]
        self.grid.show_cells([heads[name] for name in names], len(table), cell, colour)
        advance, widths_px = self.grid.fontMetrics().horizontalAdvance, []
        for index, name in enumerate(names):
            texts = *heads[name].split("\n"), _WIDEST.get(name, cell(len(table) - 1, index))
            widths_px.append(max(map(advance, (*texts, "0.000"))) + _CELL_ROOM_PX)
        self.grid.set_least_widths(widths_px)


def _head(measure: Measure) -> str:
    """On two lines, as narrow as they can be."""
    words = labels.title(measure).split()
    splits = [(" ".join(words[:at]), " ".join(words[at:])) for at in range(1, len(words) + 1)]
    return "\n".join(min(splits, key=lambda lines: max(map(len, lines)))).strip()
