"""One insole's live readings: a dot for each cell, and its figures."""

from collections.abc import Collection

import numpy as np
import pyqtgraph as pg
from PySide6.QtCore import QPointF, QRectF, Qt, Signal
from PySide6.QtGui import QColor, QMouseEvent, QPainter, QPaintEvent, QPen, QTransform
from PySide6.QtWidgets import QSizePolicy, QWidget

from desktop.analysis.calibration.figures import Figures
from desktop.model.layout import SensorLayout
from desktop.model.layout_files import foot_outline_mm
from desktop.model.units import Floats, Side
from desktop.widgets.controls import STRETCH, Facts, Label, column
from desktop.widgets.plots.sole_drawing import extent_mm, toes_up
from desktop.widgets.theme import font, look, tinted
from desktop.widgets.wording import UNKNOWN, signed

_MARGIN_PX, _ROW_PX = 6, 30
_NUMBERED_BELOW_CELLS = 12


class CellMap(QWidget):
    cell_clicked = Signal(int)

    def __init__(self, layout: SensorLayout) -> None:
        super().__init__()
        self.setSizePolicy(QSizePolicy.Policy.Expanding, QSizePolicy.Policy.Expanding)
        self.setMinimumSize(90, 150)
        self.setAccessibleName(f"Cells of the {layout.side} insole")
        self._cells, self._outline_mm = layout, foot_outline_mm(layout.side, layout.length_mm)
        self._shares: Floats = np.zeros(layout.cells)
        self.show_marks((), (), ())

    def show_load(self, shares: Floats) -> None:
        self._shares = shares
        self.update()

    def show_marks(
        self, marked: Collection[int], masked: Collection[int], fitted: Collection[int]
    ) -> None:
        self._marked, self._masked, self._fitted = marked, masked, fitted
        self.update()

    def centre_px(self, cell: int) -> QPointF:
        return self._to_pixels().map(QPointF(self._cells.x_mm[cell], self._cells.y_mm[cell]))

    def mousePressEvent(self, event: QMouseEvent) -> None:
        apart_px = [
            (self.centre_px(cell) - event.position()).manhattanLength()
            for cell in range(self._cells.cells)
        ]
        if min(apart_px) < 20:
            self.cell_clicked.emit(int(np.argmin(apart_px)))

    def paintEvent(self, event: QPaintEvent) -> None:
        theme, to_pixels = look.theme, self._to_pixels()
        colour, few = theme.foot(self._cells.side), self._cells.cells < _NUMBERED_BELOW_CELLS
        radius = -to_pixels.m12() * (12 if few else 48 / np.sqrt(self._cells.cells))
        with QPainter(self) as painter:
            painter.setRenderHint(QPainter.RenderHint.Antialiasing)
            painter.setFont(font(10))
            painter.setPen(QPen(QColor(colour), 1.5))
            painter.setBrush(QColor(theme.stripe))
            painter.drawPath(to_pixels.map(pg.arrayToQPath(*self._outline_mm.T)))
            for cell, share in enumerate(self._shares):
                at = self.centre_px(cell)
                box = QRectF(at.x() - radius, at.y() - radius, 2 * radius, 2 * radius)
                if cell in self._masked:
                    painter.setPen(QPen(QColor(theme.danger), 2))
                    painter.drawLine(box.topLeft(), box.bottomRight())
                    painter.drawLine(box.topRight(), box.bottomLeft())
                    continue
                rim = (theme.good, 1.6) if cell in self._fitted else (theme.faint, 1.0)
                ink, width = (theme.text, 2.4) if cell in self._marked else rim
                painter.setPen(QPen(QColor(ink), width))
                painter.setBrush(tinted(colour, depth := float(np.clip(2 * share, 0, 0.9))))
                painter.drawEllipse(box)
                if few:
                    painter.setPen(QColor(theme.card if depth > 0.7 else theme.text))
                    painter.drawText(box, Qt.AlignmentFlag.AlignCenter, str(cell + 1))

    def _to_pixels(self) -> QTransform:
        room = QRectF(self.rect()).adjusted(_MARGIN_PX, _MARGIN_PX, -_MARGIN_PX, -_MARGIN_PX)
        return toes_up(extent_mm(self._outline_mm), room)


class Axes(QWidget):
    """A vector as three bars about a zero line."""

    def __init__(self, title: str, reach: float, side: Side) -> None:
        super().__init__()
        self.setFixedHeight(4 * _ROW_PX)
        self.setAccessibleName(f"{title}, {side} insole")
        self._title, self._reach, self._side = title, reach, side
        self.values: Floats | None = None

    def show_values(self, values: Floats | None) -> None:
        self.values = values
        self.update()

    def paintEvent(self, event: QPaintEvent) -> None:
        theme, middle = look.theme, Qt.AlignmentFlag.AlignVCenter
        with QPainter(self) as painter:
            painter.setPen(QColor(theme.text))
            painter.setFont(font(12, bold=True))
            painter.drawText(QRectF(0, 0, self.width(), _ROW_PX), middle, self._title)
            painter.setFont(font(12))
            for axis, name in enumerate(("x forward", "y left", "z up")):
                line = QRectF(0, (axis + 1) * _ROW_PX, self.width(), _ROW_PX)
                track, reading = line.adjusted(72, 9, -56, -9), UNKNOWN
                painter.fillRect(track, QColor(theme.sunken))
                zero_px = track.center().x()
                if self.values is not None:
                    reading = signed(f"{self.values[axis]:+z.2f}")
                    reach_px = np.clip(self.values[axis] / self._reach, -1, 1) * track.width() / 2
                    bar = QRectF(zero_px, track.top(), reach_px, track.height()).normalized()
                    painter.fillRect(bar, QColor(theme.foot(self._side)))
                painter.fillRect(
                    QRectF(zero_px, line.top() + 5, 1, _ROW_PX - 10), QColor(theme.faint)
                )
                painter.drawText(line, middle, name)
                painter.drawText(line, middle | Qt.AlignmentFlag.AlignRight, reading)


class LiveFoot(QWidget):
    """Its cells, or without a layout its motion sensors."""

    def __init__(self, side: Side, layout: SensorLayout | None) -> None:
        super().__init__()
        self.map = CellMap(layout) if layout else None
        self._facts = Facts(("Load", "Highest"))
        self._acc = Axes("Acceleration, m/s²", 11, side)
        self._gyr = Axes("Angular rate, °/s", 5, side)
        self.setFixedWidth(156 if layout else 300)
        name = Label(side.title(), side)
        if self.map:
            name.setAlignment(Qt.AlignmentFlag.AlignCenter)
            self.setLayout(column(name, self.map, self._facts, spacing=4))
        else:
            self.setLayout(column(name, self._acc, self._gyr, STRETCH, spacing=14))

    def show_figures(self, figures: Figures) -> None:
        texts = {}
        if self.map and figures.shares is not None:
            self.map.show_load(figures.shares)
            kpa = figures.units == "kPa"
            texts["Load"] = f"{figures.load:.0f} N" if kpa else f"{figures.load:.2f} relative"
            texts["Highest"] = f"{figures.peak:.0f} kPa" if kpa else f"{figures.peak:.2f} relative"
        self._facts.show_facts(texts)
        self._acc.show_values(figures.acc_m_s2)
        self._gyr.show_values(figures.gyr_deg_s)
