"""Numbered cells on a foot, seen from above. They light up when pressed, and can be moved."""

from collections.abc import Sequence

import numpy as np
import pyqtgraph as pg
from PySide6.QtCore import QPointF, QRectF, Qt, Signal
from PySide6.QtGui import QColor, QKeyEvent, QMouseEvent, QPainter, QPaintEvent, QPen, QTransform
from PySide6.QtWidgets import QWidget

from desktop.model.layout_files import DEFAULT_LENGTH_MM, foot_outline_mm, medial_sign
from desktop.model.units import Floats, Side
from desktop.model.user_layouts import Cell
from desktop.widgets.theme import font, look, tinted

_MARGIN_PX = 14
_RADII_PX = (3.0, 14.0)
_LEGIBLE_PX = 7.5
_LONG_STEP_MM = 5
# Forward and to the left, on the screen.
_ARROWS: dict[int, tuple[int, int]] = {
    Qt.Key.Key_Up: (1, 0),
    Qt.Key.Key_Down: (-1, 0),
    Qt.Key.Key_Left: (0, 1),
    Qt.Key.Key_Right: (0, -1),
}
_TURNS: dict[int, int] = {Qt.Key.Key_PageUp: -1, Qt.Key.Key_PageDown: 1, Qt.Key.Key_Space: 1}


class FootCanvas(QWidget):
    """Shows the cells; it changes none itself."""

    picked = Signal(int)
    move_begun = Signal()
    move_wanted = Signal(float, float)  # the selected cell's new x_mm and medial_mm

    def __init__(self, editable: bool) -> None:
        super().__init__()
        self._editable = editable
        self._side: Side = "left"
        self._length_mm = DEFAULT_LENGTH_MM
        self._cells: Sequence[Cell] = ()
        self._selected: int | None = None
        self._levels: Floats = np.zeros(0)
        self._grip: QPointF | None = None  # from the pointer to the dragged cell's centre
        self._moved = False
        self.setAccessibleName("The cells on the foot")
        self.setMinimumSize(150, 260)
        if editable:
            self.setFocusPolicy(Qt.FocusPolicy.StrongFocus)
            self.setCursor(Qt.CursorShape.CrossCursor)

    def show_cells(
        self, cells: Sequence[Cell], side: Side, length_mm: float, selected: int | None = None
    ) -> None:
        self._cells, self._side, self._length_mm, self._selected = cells, side, length_mm, selected
        self.update()

    def show_levels(self, levels: Floats) -> None:
        """From 0 to 1 for each cell."""
        if not np.array_equal(levels, self._levels):
            self._levels = levels
            self.update()

    def point_of(self, x_mm: float, medial_mm: float) -> QPointF:
        return self._to_screen().map(QPointF(x_mm, medial_mm))

    def paintEvent(self, event: QPaintEvent) -> None:
        theme, colour = look.theme, look.theme.foot(self._side)
        outline = pg.arrayToQPath(*foot_outline_mm("right", self._length_mm).T)
        centres, radius_px = self._centres(), self._radius_px()
        levels = self._levels if len(self._levels) == len(centres) else np.zeros(len(centres))
        with QPainter(self) as painter:
            painter.setRenderHint(QPainter.RenderHint.Antialiasing)
            if self._editable:
                painter.setPen(QColor(theme.accent if self.hasFocus() else theme.border))
                painter.drawRoundedRect(QRectF(self.rect()).adjusted(0.5, 0.5, -0.5, -0.5), 7, 7)
            painter.setPen(QPen(QColor(colour), 1.5))
            painter.setBrush(tinted(colour, 0.07))
            painter.drawPath(self._to_screen().map(outline))
            painter.setFont(font(round(min(12, radius_px + 1))))
            # The pressed and the selected last, so that no other hides them.
            for index in sorted(
                range(len(centres)), key=lambda i: (i == self._selected, levels[i])
            ):
                centre, level = centres[index], float(levels[index])
                chosen = index == self._selected
                painter.setPen(
                    QPen(QColor(theme.text if chosen else theme.faint), 1 + 1.5 * chosen)
                )
                for fill in (QColor(theme.card), tinted(colour, level)):
                    painter.setBrush(fill)
                    painter.drawEllipse(centre, radius_px, radius_px)
                if radius_px >= _LEGIBLE_PX:
                    painter.setPen(QColor(theme.card if level > 0.6 else theme.text))
                    box = QRectF(centre.x() - 20, centre.y() - 10, 40, 20)
                    painter.drawText(box, Qt.AlignmentFlag.AlignCenter, str(index + 1))

    def mousePressEvent(self, event: QMouseEvent) -> None:
        if not (self._editable and self._cells and event.button() == Qt.MouseButton.LeftButton):
            return
        offsets = [centre - event.position() for centre in self._centres()]
        apart_px = [np.hypot(offset.x(), offset.y()) for offset in offsets]
        nearest = int(np.argmin(apart_px))
        self._moved = False
        # With Shift, a cell can be put where another still lies.
        placing = event.modifiers() & Qt.KeyboardModifier.ShiftModifier
        if apart_px[nearest] <= self._radius_px() and not placing:
            self._grip = offsets[nearest]
            self.picked.emit(nearest)
        else:
            self._grip = QPointF()
            self.mouseMoveEvent(event)

    def mouseMoveEvent(self, event: QMouseEvent) -> None:
        if self._grip is None:
            return
        if not self._moved:
            self._moved = True
            self.move_begun.emit()
        place = self._to_screen().inverted()[0].map(event.position() + self._grip)
        self.move_wanted.emit(place.x(), place.y())

    def mouseReleaseEvent(self, event: QMouseEvent) -> None:
        self._grip = None

    def keyPressEvent(self, event: QKeyEvent) -> None:
        if self._selected is not None and event.key() in _TURNS:
            self.picked.emit((self._selected + _TURNS[event.key()]) % len(self._cells))
        elif self._selected is not None and event.key() in _ARROWS:
            far = event.modifiers() & Qt.KeyboardModifier.ShiftModifier
            forward_mm, left_mm = np.array(_ARROWS[event.key()]) * (_LONG_STEP_MM if far else 1)
            cell = self._cells[self._selected]
            if not event.isAutoRepeat():
                self.move_begun.emit()
            medial_mm = cell.medial_mm + left_mm * medial_sign(self._side)
            self.move_wanted.emit(cell.x_mm + forward_mm, medial_mm)
        else:
            super().keyPressEvent(event)

    @property
    def dragging(self) -> bool:
        return self._grip is not None

    def _to_screen(self) -> QTransform:
        """From forward and medial millimetres, with the toes up."""
        medial_mm = foot_outline_mm("right", self._length_mm)[:, 1]
        scale: float = min(
            (self.height() - 2 * _MARGIN_PX) / self._length_mm,
            (self.width() - 2 * _MARGIN_PX) / float(np.ptp(medial_mm)),
        )
        across = -scale * medial_sign(self._side)
        left_px = self.width() / 2 - across * (medial_mm.min() + medial_mm.max()) / 2
        heel_px = (self.height() + scale * self._length_mm) / 2
        return QTransform(0, -scale, across, 0, left_px, heel_px)

    def _centres(self) -> list[QPointF]:
        to_screen = self._to_screen()
        return [to_screen.map(QPointF(cell.x_mm, cell.medial_mm)) for cell in self._cells]

    def _radius_px(self) -> float:
        """So that evenly spread cells do not touch."""
        length_px = abs(self._to_screen().m12()) * self._length_mm
        return float(np.clip(0.165 * length_px / np.sqrt(len(self._cells) or 1), *_RADII_PX))
