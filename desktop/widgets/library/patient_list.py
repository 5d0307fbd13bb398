"""Patients, two lines each."""

from collections.abc import Sequence
from typing import Any

from PySide6.QtCore import (
    QAbstractListModel,
    QItemSelectionModel,
    QModelIndex,
    QPersistentModelIndex,
    QRect,
    QSize,
    Qt,
    Signal,
)
from PySide6.QtGui import QColor, QPainter, QPaintEvent
from PySide6.QtWidgets import QListView, QStyle, QStyledItemDelegate

from desktop.storage.library.records import Chart
from desktop.widgets.controls import paint_when_empty
from desktop.widgets.library.selection import select_rows, selected_rows
from desktop.widgets.library.words import isolated, one_line, patient_text
from desktop.widgets.theme import font, look

_Index = QModelIndex | QPersistentModelIndex
_ROOT = QModelIndex()
_ROW_PX = 48
_ONLY = QItemSelectionModel.SelectionFlag.ClearAndSelect
_LEFT = Qt.AlignmentFlag.AlignLeft | Qt.AlignmentFlag.AlignAbsolute | Qt.AlignmentFlag.AlignVCenter


def _lines(chart: Chart) -> tuple[str, str]:
    patient, last = chart.patient, chart.last_visit
    facts = [isolated(one_line(patient.code))] if patient.name else []
    facts.append(f"last visit {last.astimezone():%Y-%m-%d}" if last else "no visit yet")
    return patient_text(patient), " · ".join(facts)


class _Model(QAbstractListModel):
    charts: Sequence[Chart] = ()

    def rowCount(self, parent: _Index = _ROOT) -> int:
        return len(self.charts)

    def data(self, index: _Index, role: int = Qt.ItemDataRole.DisplayRole) -> Any:
        if role in (Qt.ItemDataRole.DisplayRole, Qt.ItemDataRole.AccessibleTextRole):
            return "\n".join(_lines(self.charts[index.row()]))
        return None


class _Rows(QStyledItemDelegate):
    def sizeHint(self, option: Any, index: _Index) -> QSize:
        return QSize(0, _ROW_PX)

    def paint(self, painter: QPainter, option: Any, index: _Index) -> None:
        theme, box = look.theme, option.rect.adjusted(0, 1, 0, -1)
        chosen = option.state & QStyle.StateFlag.State_Selected
        painter.save()
        if chosen or option.state & QStyle.StateFlag.State_MouseOver:
            painter.setRenderHint(QPainter.RenderHint.Antialiasing)
            painter.setPen(Qt.PenStyle.NoPen)
            painter.setBrush(QColor(theme.accent_soft if chosen else theme.sunken))
            painter.drawRoundedRect(box, 7, 7)
        styles = (font(13, bold=True), theme.text, 4), (font(11), theme.muted, 22)
        for text, (face, colour, top_px) in zip(index.data().split("\n"), styles, strict=True):
            painter.setFont(face)
            painter.setPen(QColor(colour))
            line = QRect(box.left() + 10, box.top() + top_px, box.width() - 20, 20)
            shown = painter.fontMetrics().elidedText(
                text, Qt.TextElideMode.ElideRight, line.width()
            )
            painter.drawText(line, _LEFT, shown)
        painter.restore()


class PatientList(QListView):
    chosen = Signal(object)  # a Chart, by the user's hand
    several_chosen = Signal()

    def __init__(self) -> None:
        super().__init__()
        self._model, self._showing = _Model(), False
        self.when_empty = ""
        self.setModel(self._model)
        self.setItemDelegate(_Rows(self))
        self.setUniformItemSizes(True)
        self.setSelectionMode(self.SelectionMode.ExtendedSelection)
        self.setMouseTracking(True)
        self.setFrameShape(self.Shape.NoFrame)
        self.setAccessibleName("Patients")
        self.selectionModel().selectionChanged.connect(self._announce)

    @property
    def charts(self) -> Sequence[Chart]:
        return self._model.charts

    @property
    def selected(self) -> list[Chart]:
        return [self.charts[at] for at in selected_rows(self)]

    @property
    def chart(self) -> Chart | None:
        """The selected one, unless there are several."""
        return selected[0] if len(selected := self.selected) == 1 else None

    def show_charts(
        self, charts: Sequence[Chart], chosen_id: str | None, keep_selected: bool = False
    ) -> None:
        self._showing = True
        if charts != self.charts:
            place = self.verticalScrollBar().value()
            kept = {chart.patient.id for chart in self.selected if keep_selected}
            self._model.beginResetModel()
            self._model.charts = charts
            self._model.endResetModel()
            select_rows(self, (at for at, chart in enumerate(charts) if chart.patient.id in kept))
            self.verticalScrollBar().setValue(place)
        at = next((n for n, chart in enumerate(charts) if chart.patient.id == chosen_id), None)
        if at is None and not keep_selected:
            self.clearSelection()
        elif at is not None and self.chart != charts[at]:
            self.choose_row(at)
        self._showing = False
        self.viewport().update()

    def choose_row(self, at: int) -> None:
        if at < len(self.charts):
            self.selectionModel().setCurrentIndex(self._model.index(at), _ONLY)

    def paintEvent(self, event: QPaintEvent) -> None:
        super().paintEvent(event)
        if not self.charts:
            paint_when_empty(self, self.when_empty)

    def _announce(self) -> None:
        if self._showing:
            return
        if len(selected := self.selected) > 1:
            self.several_chosen.emit()
        elif selected:
            self.chosen.emit(selected[0])
