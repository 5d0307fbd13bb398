"""One foot's pressure map: the outline, the sensors and the centre-of-pressure trail."""

from collections.abc import Collection
from functools import cache

import numpy as np
import pyqtgraph as pg
from numpy.typing import NDArray
from PySide6.QtCore import QEvent, QPointF, QRect, QRectF, Qt, Signal
from PySide6.QtGui import (
    QColor,
    QHelpEvent,
    QImage,
    QMouseEvent,
    QPainter,
    QPainterPath,
    QPaintEvent,
    QPen,
    QPixmap,
    QTransform,
)
from PySide6.QtWidgets import QSizePolicy, QToolTip, QWidget

from desktop.analysis.pressure_map import PressureMap, map_of
from desktop.model.channels import Sensors
from desktop.model.layout_files import DEFAULT_LENGTH_MM, foot_outline_mm
from desktop.model.units import Floats, Side
from desktop.widgets.paint_hold import put_off
from desktop.widgets.plots.polyline import polyline
from desktop.widgets.theme import font, look

_MARGIN_PX = 7
_PICK_MM = 16.0


@cache
def colour_scale() -> NDArray[np.uint8]:
    """Viridis, 256 x RGBA, which is legible with every kind of colour blindness.

    Its colours change fastest at the low end, or a heel's peak would leave the arch invisible.
    """
    places = np.log(np.linspace(1, 6, 256)) / np.log(6)
    table: NDArray[np.uint8] = pg.colormap.get("viridis").map(places)
    return table


class FootMap(QWidget):
    cell_clicked = Signal(int)

    def __init__(self, side: Side) -> None:
        super().__init__()
        self.setAttribute(Qt.WidgetAttribute.WA_OpaquePaintEvent)
        self.setSizePolicy(QSizePolicy.Policy.Expanding, QSizePolicy.Policy.Expanding)
        self.setMinimumSize(70, 120)
        self.setAccessibleName(f"Pressure map of the {side} foot")
        self._side = side
        self._overlay = QPixmap()
        self._overlay_for: object = None
        self._chosen: frozenset[int] = frozenset()
        self._trail_mm: Floats = np.empty((0, 2))
        self._loaded = False
        self._top = 1.0
        self.set_sensors(None)
        look.changed.connect(self.update)

    def set_sensors(self, sensors: Sensors | None, absent: str = "") -> None:
        """`absent` is written in the outline of a foot that has no pressure to show."""
        self._layout = sensors.layout if sensors else None
        self._units = sensors.units if sensors else ""
        self._absent = absent
        length_mm = self._layout.length_mm if self._layout else DEFAULT_LENGTH_MM
        self._outline_mm = foot_outline_mm(self._side, length_mm)
        self._corners_mm = self._outline_mm.min(0).tolist(), self._outline_mm.max(0).tolist()
        self.map = map_of(self._layout) if self._layout else None
        self._pressure: Floats | None = None
        self._overlay_for = None
        self.update()

    def show_pressure(self, pressure: Floats, top: float, trail_mm: Floats, loaded: bool) -> None:
        self.update(self.rect() if self._pressure is None else self._around_sole())
        self._pressure, self._top = pressure.copy(), top
        self._trail_mm, self._loaded = trail_mm, loaded

    def show_gap(self) -> None:
        self._pressure = None
        self.update()

    def highlight(self, cells: Collection[int]) -> None:
        self._chosen = frozenset(cells)
        self.update()

    def to_pixels(self) -> QTransform:
        """From the foot's millimetres (x forward, y left) to the widget, toes up."""
        (back, right), (front, left) = self._corners_mm
        scale = min(
            (self.height() - 2 * _MARGIN_PX) / (front - back),
            (self.width() - 2 * _MARGIN_PX) / (left - right),
        )
        across = self.width() / 2 + scale * (left + right) / 2
        down = self.height() / 2 + scale * (front + back) / 2
        return QTransform(0, -scale, -scale, 0, across, down)

    def paintEvent(self, event: QPaintEvent) -> None:
        to_pixels = self.to_pixels()
        with QPainter(self) as painter:
            painter.fillRect(self.rect(), QColor(look.theme.sunken))
            if self.map and self._pressure is not None:
                self._paint_pressure(painter, to_pixels, self.map, self._pressure)
            painter.drawPixmap(0, 0, self._still_parts(to_pixels))
            if self._pressure is not None:
                self._paint_trail(painter, to_pixels)
            else:
                painter.setPen(QColor(look.theme.muted))
                painter.setFont(font(11))
                text = "No data" if self.map else self._absent
                at = to_pixels.map(QPointF(0.68 * self._outline_mm[:, 0].max(), 0))
                box = QRectF(at.x() - 45, at.y() - 25, 90, 50)
                painter.drawText(box, Qt.AlignmentFlag.AlignCenter, text)

    def _around_sole(self) -> QRect:
        """With room for the dot at the centre of pressure."""
        sole_mm = QRectF(*(QPointF(*corner) for corner in self._corners_mm))
        sole = self.to_pixels().mapRect(sole_mm).toAlignedRect()
        return sole.adjusted(-_MARGIN_PX, -_MARGIN_PX, _MARGIN_PX, _MARGIN_PX)

    def _paint_pressure(
        self, painter: QPainter, to_pixels: QTransform, sole: PressureMap, pressure: Floats
    ) -> None:
        rgba = sole.coloured(pressure, self._top, colour_scale())
        image = QImage(rgba.data, rgba.shape[1], rgba.shape[0], QImage.Format.Format_RGBA8888)
        front, back, left, right = sole.bounds_mm
        painter.setRenderHint(QPainter.RenderHint.SmoothPixmapTransform)
        target = to_pixels.mapRect(QRectF(back, right, front - back, left - right))
        painter.drawImage(target, image.convertedTo(QImage.Format.Format_ARGB32_Premultiplied))
        painter.setRenderHint(QPainter.RenderHint.SmoothPixmapTransform, False)

    def _paint_trail(self, painter: QPainter, to_pixels: QTransform) -> None:
        if not len(self._trail_mm):
            return
        line, points_mm = polyline(len(self._trail_mm))
        points_mm[:] = self._trail_mm
        trail = to_pixels.map(line)
        painter.setRenderHint(QPainter.RenderHint.Antialiasing)
        # Thin strokes side by side: a wide pen is slow on a path that crosses itself.
        for colour, reach in (("#17222e", 1.1), ("#ffffff", 0.35)):
            painter.setPen(QPen(QColor(colour), 0))
            for dx, dy in ((-reach, 0), (reach, 0), (0, -reach), (0, reach)):
                painter.drawPolyline(trail.translated(dx, dy))
        if self._loaded:
            painter.setPen(QPen(QColor("#17222e"), 1.5))
            painter.setBrush(QColor("#ffffff"))
            painter.drawEllipse(to_pixels.map(QPointF(*self._trail_mm[-1].tolist())), 5, 5)

    def _still_parts(self, to_pixels: QTransform) -> QPixmap:
        """The card around the sole, the outline and the sensors; it also trims the map."""
        ratio, theme, lit = self.devicePixelRatioF(), look.theme, self._pressure is not None
        wanted = (self.size(), ratio, theme, self._chosen, lit)
        if wanted == self._overlay_for:
            return self._overlay
        self._overlay_for = wanted
        self._overlay = QPixmap(self.size() * ratio)
        self._overlay.setDevicePixelRatio(ratio)
        self._overlay.fill(Qt.GlobalColor.transparent)
        sole = to_pixels.map(pg.arrayToQPath(*self._outline_mm.T))
        around = QPainterPath(sole)
        around.addRect(QRectF(self.rect()).adjusted(-1, -1, 1, 1))
        with QPainter(self._overlay) as painter:
            painter.setRenderHint(QPainter.RenderHint.Antialiasing)
            self._paint_sensors(painter, to_pixels, QColor("#ffffff" if lit else theme.faint))
            painter.fillPath(around, QColor(theme.card))
            edge = theme.foot(self._side) if self.map else theme.faint
            painter.strokePath(sole, QPen(QColor(edge), 2 if self.map else 1.2))
        return self._overlay

    def _paint_sensors(self, painter: QPainter, to_pixels: QTransform, ink: QColor) -> None:
        if self._layout is None or self.map is None:
            return
        ink.setAlpha(50 if self.map.fine else 170)  # so many dots would veil the map
        for cell in range(self._layout.cells):
            centre = to_pixels.map(QPointF(self._layout.x_mm[cell], self._layout.y_mm[cell]))
            painter.setPen(Qt.PenStyle.NoPen)
            painter.setBrush(ink)
            painter.drawEllipse(centre, 1.4, 1.4)
            painter.setBrush(Qt.BrushStyle.NoBrush)
            if self.map.sparse:
                radius = -to_pixels.m12() * self.map.radius_mm[cell]
                painter.setPen(QPen(ink, 1))
                painter.drawEllipse(centre, radius, radius)
            if cell in self._chosen:
                painter.setPen(QPen(QColor("#ff5fa2"), 2))
                painter.drawEllipse(centre, 6, 6)

    def _cell_at(self, position: QPointF) -> int | None:
        if self.map is None:
            return None
        at_mm = self.to_pixels().inverted()[0].map(position)
        return self.map.cell_near(at_mm.x(), at_mm.y(), _PICK_MM)

    def mousePressEvent(self, event: QMouseEvent) -> None:
        if (cell := self._cell_at(event.position())) is not None:
            self.cell_clicked.emit(cell)

    def event(self, event: QEvent) -> bool:
        if isinstance(event, QHelpEvent) and event.type() == QEvent.Type.ToolTip:
            cell = self._cell_at(QPointF(event.pos()))
            text = "" if cell is None else f"Cell {cell + 1}{self._reading(cell)}. Click to plot."
            QToolTip.showText(event.globalPos(), text, self)
            return True
        return super().event(event)

    def _reading(self, cell: int) -> str:
        if self._pressure is None or np.isnan(value := self._pressure[cell]):
            return ""
        return f": {value:.0f} kPa" if self._units == "kPa" else f": {value:.2f} relative"
