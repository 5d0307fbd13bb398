"""Finds what is wrong with a window's layout. Text that a widget paints itself is not seen."""

from collections.abc import Iterator
from itertools import combinations
from typing import NamedTuple

from PySide6.QtCore import QSize, Qt
from PySide6.QtWidgets import (
    QAbstractButton,
    QAbstractItemView,
    QAbstractScrollArea,
    QAbstractSlider,
    QAbstractSpinBox,
    QComboBox,
    QHeaderView,
    QLabel,
    QLineEdit,
    QPlainTextEdit,
    QProgressBar,
    QPushButton,
    QScrollArea,
    QScrollBar,
    QSplitter,
    QTableView,
    QTreeView,
    QWidget,
)

from desktop.widgets.controls import ElidedLabel

ROOM = QSize(1366, 688)  # a 1366x768 screen, less Windows 11's task bar and a title bar
ELIDED = "elided"  # by design for a name or a path, so it is for a person to judge
_CONTROLS = (
    QAbstractButton,
    QAbstractItemView,
    QAbstractSlider,
    QAbstractSpinBox,
    QComboBox,
    QLineEdit,
    QPlainTextEdit,
    QProgressBar,
)
_MADE_OF_PARTS = (QAbstractSpinBox, QComboBox, QLineEdit)
_CELL_MARGINS_PX, _FIELD_MARGINS_PX, _ARROW_PX = 6, 18, 20
_ROWS_READ = 30


class Fault(NamedTuple):
    kind: str
    what: str


def faults(window: QWidget) -> list[Fault]:
    found = []
    if window.width() > ROOM.width() or window.height() > ROOM.height():
        found.append(Fault("larger than the screen", f"{window.width()}x{window.height()}"))
    for widget in (window, *window.findChildren(QWidget)):
        if widget.isVisible() and widget.window() is window and not _is_part(widget):
            for check in (_text, _cells, _outside, _overlaps, _unnamed):
                found += check(widget)
    return list(dict.fromkeys(found))


def _is_part(widget: QWidget) -> bool:
    inside = isinstance(widget.parentWidget(), _MADE_OF_PARTS)
    return inside or isinstance(widget, QScrollBar | QHeaderView)


def _name(widget: QWidget) -> str:
    text = widget.text() if isinstance(widget, QLabel | QAbstractButton) else ""
    inner = (label.text() for label in widget.findChildren(QLabel) if label.isVisible())
    return f"{type(widget).__name__} “{text or widget.accessibleName() or next(inner, '')}”"


def _width_px(widget: QWidget, text: str) -> int:
    return max(map(widget.fontMetrics().horizontalAdvance, text.split("\n")))


def _text(widget: QWidget) -> Iterator[Fault]:
    if isinstance(widget, ElidedLabel):
        if _width_px(widget, widget.text()) > widget.width():
            yield Fault(ELIDED, _name(widget))
    elif isinstance(widget, QLabel) and widget.text():
        wide = not widget.wordWrap() and widget.sizeHint().width() > widget.width() + 1
        if wide or _label_height_px(widget) > widget.height() + 1:
            yield Fault("clipped", _name(widget))
    elif isinstance(widget, QPushButton):
        icon_px = 0 if widget.icon().isNull() else widget.iconSize().width()
        low = widget.height() < widget.fontMetrics().height()
        if low or _width_px(widget, widget.text()) + icon_px > widget.width():
            yield Fault("clipped", _name(widget))
    elif isinstance(widget, QAbstractButton):
        if widget.text() and widget.sizeHint().width() > widget.width() + 1:
            yield Fault("clipped", _name(widget))
    elif isinstance(widget, QComboBox):
        if _width_px(widget, widget.currentText()) > widget.width() - _FIELD_MARGINS_PX - _ARROW_PX:
            yield Fault(ELIDED, f"{_name(widget)}: {widget.currentText()}")
    elif isinstance(widget, QLineEdit):
        hint = "" if widget.text() else widget.placeholderText()
        if hint and _width_px(widget, hint) > widget.width() - _FIELD_MARGINS_PX:
            yield Fault("clipped", f"{_name(widget)}: {widget.placeholderText()}")


def _label_height_px(label: QLabel) -> int:
    if label.wordWrap():
        return label.heightForWidth(label.width())
    return label.fontMetrics().height() * len(label.text().split("\n"))


def _cells(view: QWidget) -> Iterator[Fault]:
    if not isinstance(view, QTableView | QTreeView):
        return
    model = view.model()
    if view.viewport().height() < min(model.rowCount(), 2) * view.sizeHintForRow(0) * 0.8:
        yield Fault("clipped", f"{_name(view)} has no room for two rows")
    for column in range(model.columnCount()):
        room_px = view.columnWidth(column) - _CELL_MARGINS_PX
        rows = range(min(model.rowCount(), _ROWS_READ))
        head = model.headerData(column, Qt.Orientation.Horizontal)
        for kind, texts in (
            ("clipped", [head]),
            (ELIDED, [model.index(row, column).data() for row in rows]),
        ):
            if cut := [text for text in texts if _width_px(view, str(text or "")) > room_px]:
                yield Fault(kind, f"{_name(view)}: {cut[0]!r}")


def _outside(widget: QWidget) -> Iterator[Fault]:
    if widget.isWindow() or (parent := widget.parentWidget()) is None:
        return
    box, room = widget.geometry(), parent.rect().adjusted(-1, -1, 1, 1)
    if isinstance(parent.parentWidget(), QScrollArea):  # which scrolls up and down only
        if box.width() > room.width():
            yield Fault("clipped", f"{_name(widget)} is {box.width() - parent.width()} px too wide")
    elif not box.isEmpty() and not room.contains(box):
        yield Fault("clipped", f"{_name(widget)} leaves its parent")


def _overlaps(parent: QWidget) -> Iterator[Fault]:
    if isinstance(parent, QAbstractScrollArea | QSplitter):
        return
    children = [
        child
        for child in parent.children()
        if isinstance(child, QWidget) and child.isVisible() and not child.isWindow()
    ]
    for first, second in combinations(children, 2):
        shared = first.geometry().intersected(second.geometry())
        if min(shared.width(), shared.height()) > 1:
            yield Fault("overlap", f"{_name(first)} and {_name(second)}")


def _unnamed(widget: QWidget) -> Iterator[Fault]:
    named = widget.accessibleName() or (isinstance(widget, QAbstractButton) and widget.text())
    if isinstance(widget, _CONTROLS) and not named:
        parent = widget.parentWidget()
        yield Fault("no accessible name", f"{type(widget).__name__} in {_name(parent or widget)}")
