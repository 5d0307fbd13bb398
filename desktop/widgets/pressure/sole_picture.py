"""A still picture of one sole, and the colour scale that goes with it."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pyqtgraph as pg
from PySide6.QtCore import QEvent, QPointF, QRectF, Qt
from PySide6.QtGui import QColor, QHelpEvent, QImage, QPainter, QPaintEvent, QPen, QTransform
from PySide6.QtWidgets import QSizePolicy, QToolTip, QWidget

from desktop.analysis.drawing.pressure_map import map_of
from desktop.analysis.drawing.scales import round_ticks
from desktop.model.layout import SensorLayout
from desktop.model.layout_files import DEFAULT_LENGTH_MM, foot_outline_mm, medial_sign
from desktop.model.regions import BORDERS, midline_mm
from desktop.model.units import Floats, Side
from desktop.widgets.paint_hold import put_off
from desktop.widgets.plots.sole_drawing import (
    INK,
    PAPER,
    PICK_MM,
    colour_scale,
    extent_mm,
    map_image,
    paint_map,
    paint_scale,
    signed_scale,
    toes_up,
)
from desktop.widgets.theme import font, look, tinted
from desktop.widgets.wording import number_text, signed

_MARGIN_PX, _CAPTION_PX = 3, 18


@dataclass(frozen=True, eq=False)
class Picture:
    side: Side
    caption: str = ""
    layout: SensorLayout | None = None
    values: Floats | None = None  # of each cell
    top: float = 1.0
    units: str = ""
    signed: bool = False  # from -top to top
    regions: bool = False  # draws their borders
    paths: Sequence[tuple[Floats, Floats]] = ()  # forward and medial; the last is their mean


class SolePicture(QWidget):
    def __init__(self) -> None:
        super().__init__()
        self.setSizePolicy(QSizePolicy.Policy.Expanding, QSizePolicy.Policy.Expanding)
        self.setMinimumSize(30, 90)
        self.show_picture(Picture("left"))

    def show_picture(self, picture: Picture) -> None:
        self.picture, self._image = picture, QImage()
        self._length_mm = picture.layout.length_mm if picture.layout else DEFAULT_LENGTH_MM
        self._outline_mm = foot_outline_mm(picture.side, self._length_mm)
        if picture.layout and picture.values is not None:
            self._image = map_image(
                map_of(picture.layout), picture.values, picture.top, picture.signed
            )
        self.setAccessibleName(f"{picture.side.title()} foot, {picture.caption}")
        self.update()

    def to_pixels(self) -> QTransform:
        room = self.rect().adjusted(_MARGIN_PX, _MARGIN_PX, -_MARGIN_PX, -_MARGIN_PX - _CAPTION_PX)
        return toes_up(extent_mm(self._outline_mm), QRectF(room))

    def paintEvent(self, event: QPaintEvent) -> None:
        if self.picture.paths and put_off(self):
            return
        picture, theme, to_pixels = self.picture, look.theme, self.to_pixels()
        outline = to_pixels.map(pg.arrayToQPath(*self._outline_mm.T))
        with QPainter(self) as painter:
            painter.setRenderHint(QPainter.RenderHint.Antialiasing)
            painter.fillPath(outline, QColor(theme.sunken))
            painter.setClipPath(outline)
            if picture.layout and not self._image.isNull():
                paint_map(painter, to_pixels, map_of(picture.layout), self._image)
            if picture.regions:
                self._paint_borders(painter)
            painter.setClipping(False)
            edge = theme.foot(picture.side) if picture.layout else theme.faint
            painter.strokePath(outline, QPen(QColor(edge), 1.6))
            self._paint_paths(painter)
            painter.setFont(font(11))
            painter.setPen(QColor(theme.muted))
            # Not by the outline, whose size differs between neighbours a pixel apart in width.
            low_px = min(self.height() - _CAPTION_PX, self.height() / 2 + 1.4 * self.width())
            box = QRectF(0, low_px, self.width(), _CAPTION_PX)
            painter.drawText(box, Qt.AlignmentFlag.AlignCenter, picture.caption)

    def _stroke(self, painter: QPainter, forward_mm: Floats, medial_mm: Floats, pen: QPen) -> None:
        y_mm = medial_mm * medial_sign(self.picture.side)
        path = pg.arrayToQPath(forward_mm, y_mm, connect="finite")
        painter.strokePath(self.to_pixels().map(path), pen)

    def _paint_borders(self, painter: QPainter) -> None:
        length_mm = self._length_mm
        along_mm = np.linspace(0, length_mm, 50)
        lines = [(np.full(2, at * length_mm), np.array([-1, 1]) * length_mm) for at in BORDERS]
        for line in (*lines, (along_mm, midline_mm(along_mm, length_mm))):
            self._stroke(painter, *line, QPen(tinted(INK, 0.35), 2.2))
            self._stroke(painter, *line, QPen(QColor(PAPER), 1))

    def _paint_paths(self, painter: QPainter) -> None:
        if not self.picture.paths:
            return
        *steps, mean = self.picture.paths
        for step in steps:
            self._stroke(painter, *step, QPen(tinted(look.theme.foot(self.picture.side), 0.5), 0))
        self._stroke(painter, *mean, QPen(QColor(look.theme.card), 4.5))
        self._stroke(painter, *mean, QPen(QColor(look.theme.text), 2.2))
        painter.setPen(QPen(QColor(look.theme.text), 1.2))
        painter.setBrush(QColor(look.theme.card))
        every = (len(mean[0]) - 1) // 10
        for forward_mm, medial_mm in np.column_stack(mean)[::every].tolist():
            place = QPointF(forward_mm, medial_mm * medial_sign(self.picture.side))
            painter.drawEllipse(self.to_pixels().map(place), 2.6, 2.6)

    def reading_at(self, position: QPointF) -> str:
        picture, at_mm = self.picture, self.to_pixels().inverted()[0].map(position)
        if picture.layout is None or picture.values is None:
            return ""
        cell = map_of(picture.layout).cell_near(at_mm.x(), at_mm.y(), PICK_MM)
        if cell is None:
            return ""
        value = number_text(picture.values[cell], 0 if picture.top > 20 else 2, picture.signed)
        return f"Cell {cell + 1}: {value} {picture.units}"

    def event(self, event: QEvent) -> bool:
        if isinstance(event, QHelpEvent) and event.type() == QEvent.Type.ToolTip:
            QToolTip.showText(event.globalPos(), self.reading_at(QPointF(event.pos())), self)
            return True
        return super().event(event)


class Scales(QWidget):
    """A bar for each unit among some pictures."""

    def __init__(self) -> None:
        super().__init__()
        self.show_for([])

    def show_for(self, pictures: Sequence[Picture]) -> None:
        drawn = (picture for picture in pictures if picture.values is not None)
        self._scales = list({(each.units, each.signed): each for each in drawn}.values())
        self.setFixedWidth(58 * len(self._scales))
        self.update()

    def paintEvent(self, event: QPaintEvent) -> None:
        height = min(self.height() - 52, 240)
        with QPainter(self) as painter:
            for scale in self._scales:
                bar = QRectF(4, (self.height() - height) / 2 + 4, 9, height)
                low = -scale.top * scale.signed
                values = round_ticks(low, scale.top, max(int(height / 28), 2))
                ticks = {(v - low) / (scale.top - low): signed(f"{v:g}") for v in values}
                colours = signed_scale() if scale.signed else colour_scale()
                paint_scale(painter, bar, colours, ticks, scale.units)
                painter.translate(58, 0)
