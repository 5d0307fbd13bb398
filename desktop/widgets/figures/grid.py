"""A table that asks for a cell only when it is in sight, so that its length costs nothing."""

from collections.abc import Callable, Sequence
from itertools import accumulate
from typing import Any

from PySide6.QtCore import (
    QAbstractTableModel,
    QItemSelectionModel,
    QModelIndex,
    QPersistentModelIndex,
    Qt,
)
from PySide6.QtGui import QColor, QKeyEvent, QPaintEvent, QResizeEvent, QShowEvent
from PySide6.QtWidgets import QHeaderView, QTableView

from desktop.model.units import SIDES
from desktop.widgets.controls import paint_when_empty
from desktop.widgets.paint_hold import put_off
from desktop.widgets.theme import font, look

_Index = QModelIndex | QPersistentModelIndex
_Role = Qt.ItemDataRole
# Plain numbers: Qt asks for seven roles of every cell, and enums are slow to look up and combine.
_TEXT, _COLOUR = int(_Role.DisplayRole), int(_Role.ForegroundRole)
_ALIGNMENT = int(_Role.TextAlignmentRole)
_LEFT = int(Qt.AlignmentFlag.AlignLeft | Qt.AlignmentFlag.AlignVCenter)
_RIGHT = int(Qt.AlignmentFlag.AlignRight | Qt.AlignmentFlag.AlignVCenter)
_ROOT = QModelIndex()
_CONTROL = Qt.KeyboardModifier.ControlModifier
_ROW_PX = 22


class _Model(QAbstractTableModel):
    def __init__(self, words: int) -> None:
        super().__init__()
        self._words = words
        self.heads: Sequence[str] = ()
        self.head_tips: Sequence[str] = ()
        self.count = 0
        self.cell: Callable[[int, int], str] = lambda _row, _column: ""
        self.colour: Callable[[int, int], str | None] = lambda _row, _column: None

    def rowCount(self, parent: _Index = _ROOT) -> int:
        return self.count

    def columnCount(self, parent: _Index = _ROOT) -> int:
        return len(self.heads)

    def data(self, index: _Index, role: int = _Role.DisplayRole) -> Any:
        if role == _TEXT:
            return self.cell(index.row(), index.column())
        if role == _COLOUR and (colour := self.colour(index.row(), index.column())):
            return QColor(colour)
        return self._alignment(index.column()) if role == _ALIGNMENT else None

    def headerData(self, section: int, way: Qt.Orientation, role: int = _Role.DisplayRole) -> Any:
        if way != Qt.Orientation.Horizontal or section >= len(self.heads):
            return None
        if role == _Role.DisplayRole:
            return self.heads[section]
        if role == _Role.ToolTipRole and section < len(self.head_tips):
            return self.head_tips[section]
        return self._alignment(section) if role == _Role.TextAlignmentRole else None

    def _alignment(self, column: int) -> int:
        return _LEFT if column < self._words else _RIGHT


class Grid(QTableView):
    def __init__(self, name: str, words: int = 1, selects: bool = False) -> None:
        """The first `words` columns hold words, and the rest figures."""
        super().__init__()
        self.cells = _Model(words)
        self.setModel(self.cells)
        self.setAccessibleName(name)
        self.setShowGrid(False)
        self.setWordWrap(False)
        self.setAlternatingRowColors(True)
        self.setTabKeyNavigation(False)
        self.setFont(font(12))
        self.setSelectionBehavior(self.SelectionBehavior.SelectRows)
        modes = self.SelectionMode
        self.setSelectionMode(modes.SingleSelection if selects else modes.NoSelection)
        self.verticalHeader().hide()
        self.verticalHeader().setMinimumSectionSize(_ROW_PX)
        self.verticalHeader().setDefaultSectionSize(_ROW_PX)
        header = self.horizontalHeader()
        header.setSectionsClickable(False)
        header.setSectionResizeMode(QHeaderView.ResizeMode.Stretch)
        # A header that shares the selection looks at every selected row whenever it is painted.
        header.setSelectionModel(QItemSelectionModel(self.cells, self))
        self.when_empty = ""
        self._appearing = False
        self._least_px: Sequence[int] = ()

    def show_cells(
        self,
        heads: Sequence[str],
        count: int,
        cell: Callable[[int, int], str],
        colour: Callable[[int, int], str | None] = lambda _row, _column: None,
    ) -> None:
        """The selection and the place stay, unless the table's shape changes."""
        model = self.cells
        reshaped = (list(heads), count) != (list(model.heads), model.count)
        if reshaped:
            model.beginResetModel()
        model.heads, model.count, model.cell, model.colour = heads, count, cell, colour
        if reshaped:
            model.endResetModel()
        self.viewport().update()

    def show_rows(self, heads: Sequence[str], rows: Sequence[Sequence[str]]) -> None:
        """A column whose head begins with a foot's name is in its colour."""
        sides = [next((s for s in SIDES if head.lower().startswith(s)), None) for head in heads]
        self.show_cells(
            heads,
            len(rows),
            lambda row, column: rows[row][column],
            lambda _row, column: look.theme.foot(side) if (side := sides[column]) else None,
        )

    def fix_width(self, column: int, width_px: int) -> None:
        self.horizontalHeader().setSectionResizeMode(column, QHeaderView.ResizeMode.Fixed)
        self.setColumnWidth(column, width_px)

    def set_least_widths(self, widths_px: Sequence[int]) -> None:
        """For more columns than fit. The first ones are widened, so that no figure is cut."""
        self._least_px = widths_px
        self.horizontalHeader().setSectionResizeMode(QHeaderView.ResizeMode.Fixed)
        room_px = self.viewport().width()
        whole = sum(end_px <= room_px for end_px in accumulate(widths_px))
        spare_px = room_px - sum(widths_px[:whole])
        for column, width_px in enumerate(widths_px):
            extra_px = (spare_px + column) // whole if column < whole else 0
            self.setColumnWidth(column, width_px + extra_px)

    def showEvent(self, event: QShowEvent) -> None:
        super().showEvent(event)
        self._appearing = True

    def resizeEvent(self, event: QResizeEvent) -> None:
        super().resizeEvent(event)
        if self._least_px:
            self.set_least_widths(self._least_px)

    def keyPressEvent(self, event: QKeyEvent) -> None:
        """Space still plays, and no letter starts a search through every row."""
        if event.text().isprintable() and event.text() and not event.modifiers() & _CONTROL:
            event.ignore()
        else:
            super().keyPressEvent(event)

    def fit_height(self) -> None:
        heads_px = self.horizontalHeader().sizeHint().height()
        self.setFixedHeight(heads_px + _ROW_PX * self.cells.count + 2)

    def paintEvent(self, event: QPaintEvent) -> None:
        appearing, self._appearing = self._appearing, False
        if appearing and put_off(self.viewport()):
            return
        super().paintEvent(event)
        if not self.cells.count:
            paint_when_empty(self, self.when_empty)
