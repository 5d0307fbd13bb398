"""What the pictures of a sole share: their colours, their place in a widget, and the scale."""

from collections.abc import Mapping
from functools import cache

import numpy as np
import pyqtgraph as pg
from numpy.typing import NDArray
from PySide6.QtCore import QPointF, QRectF, Qt
from PySide6.QtGui import QColor, QImage, QPainter, QTransform

from desktop.analysis.drawing.pressure_map import PressureMap
from desktop.model.units import Floats
from desktop.widgets.theme import font, look

INK, PAPER = "#17222e", "#ffffff"  # on a map, whose colours are the same in both themes
PICK_MM = 16.0  # how near the pointer must be to a cell
Colours = NDArray[np.uint8]  # 256 x RGBA


@cache
def colour_scale() -> Colours:
    """Viridis, which is legible with every kind of colour blindness.

    Its colours change fastest at the low end, or a heel's peak would leave the arch invisible.
    """
    places = np.log(np.linspace(1, 6, 256)) / np.log(6)
    table: Colours = pg.colormap.get("viridis").map(places)
    return table


@cache
def signed_scale() -> Colours:
    """Green for less and purple for more, as blue and orange mean the feet."""
    stops = [QColor(colour).getRgb() for colour in ("#14703f", "#f4f4f4", "#762a83")]
    places = np.linspace(0, 2, 256)
    return np.column_stack([np.interp(places, range(3), c) for c in np.array(stops).T]).astype("u1")


def extent_mm(outline_mm: Floats) -> QRectF:
    return QRectF(QPointF(*outline_mm.min(0).tolist()), QPointF(*outline_mm.max(0).tolist()))


def toes_up(sole_mm: QRectF, room: QRectF) -> QTransform:
    """From a foot's millimetres (x forward, y left) to the middle of `room`, as large as fits."""
    scale = min(room.height() / sole_mm.width(), room.width() / sole_mm.height())
    middle_mm, middle = sole_mm.center(), room.center()
    across, down = middle.x() + scale * middle_mm.y(), middle.y() + scale * middle_mm.x()
    return QTransform(0, -scale, -scale, 0, across, down)


def map_image(sole: PressureMap, values: Floats, top: float, signed: bool = False) -> QImage:
    rgba = sole.coloured(values, top, signed_scale() if signed else colour_scale(), signed)
    image = QImage(rgba.data, rgba.shape[1], rgba.shape[0], QImage.Format.Format_RGBA8888)
    return image.convertedTo(QImage.Format.Format_ARGB32_Premultiplied)


def paint_map(painter: QPainter, to_pixels: QTransform, sole: PressureMap, image: QImage) -> None:
    front, back, left, right = sole.bounds_mm
    painter.setRenderHint(QPainter.RenderHint.SmoothPixmapTransform)
    painter.drawImage(to_pixels.mapRect(QRectF(back, right, front - back, left - right)), image)
    painter.setRenderHint(QPainter.RenderHint.SmoothPixmapTransform, False)


def paint_scale(
    painter: QPainter, bar: QRectF, colours: Colours, ticks: Mapping[float, str], units: str = ""
) -> None:
    """`ticks` are by their share of the bar's height. The units stand above it."""
    downward = colours[::-1].copy()
    painter.drawImage(bar, QImage(downward.data, 1, len(downward), QImage.Format.Format_RGBA8888))
    painter.setPen(QColor(look.theme.muted))
    painter.setFont(font(11))
    painter.drawText(QRectF(bar.left() - 1, bar.top() - 25, 56, 16), units)
    edge_px = int(bar.right())
    for share, text in ticks.items():
        y_px = bar.bottom() - share * bar.height()
        painter.drawLine(edge_px + 1, int(y_px), edge_px + 3, int(y_px))
        painter.drawText(QRectF(edge_px + 7, y_px - 8, 38, 16), Qt.AlignmentFlag.AlignVCenter, text)
