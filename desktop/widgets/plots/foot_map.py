"""One foot's pressure map: the outline, the sensors and the centre-of-pressure trail."""

from collections.abc import Collection

import numpy as np
import pyqtgraph as pg
from PySide6.QtCore import QEvent, QPointF, QRect, QRectF, Qt, Signal
from PySide6.QtGui import (
    QColor,
    QHelpEvent,
    QMouseEvent,
    QPainter,
    QPainterPath,
    QPaintEvent,
    QPen,
    QPixmap,
    QTransform,
)
from PySide6.QtWidgets import QSizePolicy, QToolTip, QWidget

from desktop.analysis.drawing.pressure_map import PressureMap, map_of
from desktop.model.channels import Sensors
from desktop.model.layout_files import DEFAULT_LENGTH_MM, foot_outline_mm
from desktop.model.units import Floats, Side
from desktop.widgets.paint_hold import put_off
from desktop.widgets.plots.polyline import polyline
from desktop.widgets.plots.sole_drawing import (
    INK,
    PAPER,
    PICK_MM,
    extent_mm,
    map_image,
    paint_map,
    toes_up,
)
from desktop.widgets.theme import font, look

_MARGIN_PX = 7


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
        self._sole_mm = extent_mm(self._outline_mm)
        self._map: PressureMap | None = None
        self._pressure: Floats | None = None
        self._overlay_for = None
        self.update()

    @property
    def map(self) -> PressureMap | None:
        """Made at its first use, as that is a turn's work."""
        if self._map is None and self._layout:
            self._map = map_of(self._layout)
        return self._map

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
        room = self.rect().adjusted(_MARGIN_PX, _MARGIN_PX, -_MARGIN_PX, -_MARGIN_PX)
        return toes_up(self._sole_mm, QRectF(room))

    def paintEvent(self, event: QPaintEvent) -> None:
        to_pixels = self.to_pixels()
        with QPainter(self) as painter:
            painter.fillRect(self.rect(), QColor(look.theme.sunken))
            if self._layout and self._map is None and put_off(self):
                painter.fillRect(self.rect(), QColor(look.theme.card))
                return
            if self.map and self._pressure is not None:
                image = map_image(self.map, self._pressure, self._top)
                paint_map(painter, to_pixels, self.map, image)
            painter.drawPixmap(0, 0, self._still_parts(to_pixels))
            if self._pressure is not None:
                self._paint_trail(painter, to_pixels)
            else:
                painter.setPen(QColor(look.theme.muted))
                painter.setFont(font(11))
                text = "No data" if self.map else self._absent
                at = to_pixels.map(QPointF(0.7 * self._sole_mm.right(), self._sole_mm.center().y()))
                width_px = 0.85 * to_pixels.mapRect(self._sole_mm).width()
                box = QRectF(at.x() - width_px / 2, at.y() - 25, width_px, 50)
                flags = Qt.AlignmentFlag.AlignCenter | Qt.TextFlag.TextWordWrap
                if painter.boundingRect(box, flags, text).width() <= width_px:
                    painter.drawText(box, flags, text)

    def _around_sole(self) -> QRect:
        """With room for the dot at the centre of pressure."""
        sole = self.to_pixels().mapRect(self._sole_mm).toAlignedRect()
        return sole.adjusted(-_MARGIN_PX, -_MARGIN_PX, _MARGIN_PX, _MARGIN_PX)

    def _paint_trail(self, painter: QPainter, to_pixels: QTransform) -> None:
        if not len(self._trail_mm):
            return
        line, points_mm = polyline(len(self._trail_mm))
        points_mm[:] = self._trail_mm
        trail = to_pixels.map(line)
        painter.setRenderHint(QPainter.RenderHint.Antialiasing)
        # Thin strokes side by side: a wide pen is slow on a path that crosses itself.
        for colour, reach in ((INK, 1.1), (PAPER, 0.35)):
            painter.setPen(QPen(QColor(colour), 0))
            for dx, dy in ((-reach, 0), (reach, 0), (0, -reach), (0, reach)):
                painter.drawPolyline(trail.translated(dx, dy))
        if self._loaded:
            painter.setPen(QPen(QColor(INK), 1.5))
            painter.setBrush(QColor(PAPER))
            painter.drawEllipse(to_pixels.map(QPointF(*self._trail_mm[-1].tolist())), 5, 5)

    def _still_parts(self, to_pixels: QTransform) -> QPixmap:
        """The card around the sole, the outline and the sensors; it also trims the map."""
        ratio, theme, lit = self.devicePixelRatioF(), look.theme, self._pressure is not None
        wanted = (self.size(), ratio, theme, self._chosen, lit)
        if wanted == self._overlay_for:
            return self._overlay
        if self._overlay_for and put_off(self):
            return self._overlay.scaled(self.size() * ratio)
        self._overlay_for = wanted
        self._overlay = QPixmap(self.size() * ratio)
        self._overlay.setDevicePixelRatio(ratio)
        self._overlay.fill(Qt.GlobalColor.transparent)
        sole = to_pixels.map(pg.arrayToQPath(*self._outline_mm.T))
        around = QPainterPath(sole)
        around.addRect(QRectF(self.rect()).adjusted(-1, -1, 1, 1))
        with QPainter(self._overlay) as painter:
            painter.setRenderHint(QPainter.RenderHint.Antialiasing)
            self._paint_sensors(painter, to_pixels, QColor(PAPER if lit else theme.faint))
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
        return self.map.cell_near(at_mm.x(), at_mm.y(), PICK_MM)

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
