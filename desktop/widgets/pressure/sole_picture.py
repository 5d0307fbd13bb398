"""A still picture of one sole, and the colour scale that goes with it."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache

import numpy as np
import pyqtgraph as pg
from numpy.typing import NDArray
from PySide6.QtCore import QEvent, QPointF, QRectF, Qt
from PySide6.QtGui import QColor, QHelpEvent, QImage, QPainter, QPaintEvent, QPen, QTransform
from PySide6.QtWidgets import QSizePolicy, QToolTip, QWidget

from desktop.analysis.pressure_map import map_of
from desktop.analysis.scales import round_ticks
from desktop.model.layout import SensorLayout
from desktop.model.layout_files import DEFAULT_LENGTH_MM, foot_outline_mm, medial_sign
from desktop.model.regions import BORDERS, midline_mm
from desktop.model.units import Floats, Side
from desktop.widgets.foot_map import colour_scale
from desktop.widgets.theme import font, look, tinted
from desktop.widgets.wording import number_text, signed

_MARGIN_PX, _CAPTION_PX = 3, 18
_PICK_MM = 16.0
_INK, _PAPER = "#17222e", "#ffffff"  # on the map, whose colours are the same in both themes


@cache
def signed_scale() -> NDArray[np.uint8]:
    """Green for less and purple for more, as blue and orange mean the feet."""
    stops = [QColor(colour).getRgb() for colour in ("#14703f", "#f4f4f4", "#762a83")]
    places = np.linspace(0, 2, 256)
    return np.column_stack([np.interp(places, range(3), c) for c in np.array(stops).T]).astype("u1")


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
            sole = map_of(picture.layout)
            scale = signed_scale() if picture.signed else colour_scale()
            rgba = sole.coloured(picture.values, picture.top, scale, picture.signed)
            image = QImage(rgba.data, rgba.shape[1], rgba.shape[0], QImage.Format.Format_RGBA8888)
            self._image = image.convertedTo(QImage.Format.Format_ARGB32_Premultiplied)
        self.setAccessibleName(f"{picture.side.title()} foot, {picture.caption}")
        self.update()

    def to_pixels(self) -> QTransform:
        """From the foot's millimetres (x forward, y left) to the widget, toes up."""
        (back, right), (front, left) = self._outline_mm.min(axis=0), self._outline_mm.max(axis=0)
        height = self.height() - _CAPTION_PX
        scale = min(
            (height - 2 * _MARGIN_PX) / (front - back),
            (self.width() - 2 * _MARGIN_PX) / (left - right),
        )
        across, down = self.width() + scale * (left + right), height + scale * (front + back)
        return QTransform(0, -scale, -scale, 0, across / 2, down / 2)

    def paintEvent(self, event: QPaintEvent) -> None:
        picture, theme, to_pixels = self.picture, look.theme, self.to_pixels()
        outline = to_pixels.map(pg.arrayToQPath(*self._outline_mm.T))
        with QPainter(self) as painter:
            painter.setRenderHint(QPainter.RenderHint.Antialiasing)
            painter.setRenderHint(QPainter.RenderHint.SmoothPixmapTransform)
            painter.fillPath(outline, QColor(theme.sunken))
            painter.setClipPath(outline)
            if picture.layout and not self._image.isNull():
                front, back, left, right = map_of(picture.layout).bounds_mm
                target = to_pixels.mapRect(QRectF(back, right, front - back, left - right))
                painter.drawImage(target, self._image)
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
            self._stroke(painter, *line, QPen(tinted(_INK, 0.35), 2.2))
            self._stroke(painter, *line, QPen(QColor(_PAPER), 1))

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
        cell = map_of(picture.layout).cell_near(at_mm.x(), at_mm.y(), _PICK_MM)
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
            painter.setPen(QColor(look.theme.muted))
            painter.setFont(font(11))
            for scale in self._scales:
                bar = QRectF(4, (self.height() - height) / 2 + 4, 9, height)
                colours = (signed_scale() if scale.signed else colour_scale())[::-1].copy()
                painter.drawImage(bar, QImage(colours.data, 1, 256, QImage.Format.Format_RGBA8888))
                painter.drawText(QRectF(3, bar.top() - 24, 56, 16), scale.units)
                low = -scale.top * scale.signed
                for value in round_ticks(low, scale.top, max(int(height / 28), 2)):
                    y = bar.bottom() - (value - low) / (scale.top - low) * height
                    painter.drawLine(14, int(y), 16, int(y))
                    box = QRectF(20, y - 8, 38, 16)
                    painter.drawText(box, Qt.AlignmentFlag.AlignVCenter, signed(f"{value:g}"))
                painter.translate(58, 0)
