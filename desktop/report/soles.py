"""Pictures of the soles: pressure in bands, and the centre of pressure's path."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from PySide6.QtCore import QPointF, QRectF
from PySide6.QtGui import QColor, QImage, QPainterPath, QTransform

from desktop.analysis.drawing.pressure_map import map_of
from desktop.analysis.drawing.scales import round_up
from desktop.analysis.pedobarography.results import FootPressure
from desktop.model.layout import SensorLayout
from desktop.model.layout_files import DEFAULT_LENGTH_MM, foot_outline_mm, medial_sign
from desktop.model.units import Floats, Side
from desktop.report.canvas import (
    FOOT,
    INK,
    MUTED,
    PAPER,
    SMALL,
    TINY,
    Canvas,
    path_of,
    pen,
)
from desktop.report.flow import Block

# Each is darker than the last, so that a map reads the same in greyscale.
BANDS = (
    *("#fffbe3", "#fdeca6", "#fdd271", "#fbb04a", "#f58a35"),
    *("#e5622f", "#c63d38", "#9b2348", "#68164c", "#2f0c3a"),
)
ASPECT = 0.42  # a sole's width over its length, with some air
SCALE_WIDTH = 36.0
_FINER = 4  # than the map's own pixels
_CAPTION = 12.0
_STEPS_DRAWN = 30


@dataclass(frozen=True)
class Scale:
    top: float
    units: str

    @staticmethod
    def over(values: Sequence[Floats], units: str) -> "Scale":
        highest = max(float(np.nan_to_num(each).max()) for each in values)
        return Scale(round_up(highest) if highest > 0 else 1.0, units)


def _finer(image: Floats) -> Floats:
    for _ in range(2):
        count = len(image)
        at = np.clip((np.arange(count * _FINER) + 0.5) / _FINER - 0.5, 0, count - 1)
        below = np.minimum(at.astype(int), count - 2)
        share = (at - below)[:, None]
        image = (image[below] * (1 - share) + image[below + 1] * share).T
    return image


def _banded(layout: SensorLayout, values: Floats, scale: Scale) -> QImage:
    sole = map_of(layout)
    level = _finer(sole.image(values)) / scale.top * len(BANDS)
    bands = np.clip(np.nan_to_num(level), 0, len(BANDS) - 1).astype(np.uint8)
    bands[np.isnan(level) | (_finer(sole.coverage) < 0.5)] = len(BANDS)
    colours = np.array([QColor(colour).rgb() for colour in (*BANDS, PAPER)], np.uint32)
    pixels = np.ascontiguousarray(colours[bands])
    rows, columns = pixels.shape
    return QImage(pixels.data, columns, rows, QImage.Format.Format_RGB32).copy()


def _outline(
    side: Side, length_mm: float, x: float, y: float, height: float
) -> tuple[QPainterPath, QTransform]:
    """And the way from the foot's millimetres (x forward, y left) to the page, toes up."""
    outline_mm = foot_outline_mm(side, length_mm)
    (back, right), (front, left) = outline_mm.min(axis=0), outline_mm.max(axis=0)
    scale = height / (front - back)
    across = x + (ASPECT * height + scale * (left + right)) / 2
    to_page = QTransform(0, -scale, -scale, 0, across, y + scale * front)
    path = to_page.map(path_of(*outline_mm.T))
    path.closeSubpath()
    return path, to_page


def pressure_sole(
    side: Side, layout: SensorLayout | None, values: Floats | None, scale: Scale, height: float
) -> Block:
    """Without values, an empty outline that says so."""

    def draw(canvas: Canvas, x: float, y: float) -> None:
        painter, middle = canvas.painter, x + ASPECT * height / 2
        length_mm = layout.length_mm if layout else DEFAULT_LENGTH_MM
        outline, to_page = _outline(side, length_mm, x, y, height)
        if layout and values is not None:
            front, back, left, right = map_of(layout).bounds_mm
            painter.save()
            painter.setClipPath(outline)
            target = to_page.mapRect(QRectF(back, right, front - back, left - right))
            painter.drawImage(target, _banded(layout, values, scale))
            painter.restore()
            if map_of(layout).sparse:
                for x_mm, y_mm in zip(layout.x_mm.tolist(), layout.y_mm.tolist(), strict=True):
                    at = to_page.map(QPointF(x_mm, y_mm))
                    canvas.dot(at.x(), at.y(), height / 130, PAPER, INK)
        else:
            canvas.label("no data", middle, y + 0.3 * height, TINY, "centre")
        painter.strokePath(outline, pen(MUTED, 0.6, dashed=values is None))
        canvas.label(side.title(), middle, y + height + 7, SMALL, "centre")

    return Block(height + _CAPTION, draw)


def scale_bar(scale: Scale, height: float, side: str = "") -> Block:
    def draw(canvas: Canvas, x: float, y: float) -> None:
        top = y + (22 if side else 14)
        step = min(y + height - top, 130) / len(BANDS)
        canvas.label(scale.units, x, y + 4)
        if side:
            canvas.label(side, x, y + 13)
        for index, colour in enumerate(reversed(BANDS)):
            canvas.box(x, top + index * step, 8, step, colour)
        canvas.box(x, top, 8, step * len(BANDS), "", MUTED)
        for index in range(0, len(BANDS) + 1, 2):
            value = scale.top * (1 - index / len(BANDS))
            canvas.label(f"{value:.4g}", x + 11, top + index * step, TINY)

    return Block(height, draw)


def gait_line_sole(foot: FootPressure, height: float) -> Block:
    def draw(canvas: Canvas, x: float, y: float) -> None:
        assert foot.layout and foot.centre
        painter, sign = canvas.painter, medial_sign(foot.side)
        outline, to_page = _outline(foot.side, foot.layout.length_mm, x, y, height)
        painter.strokePath(outline, pen(MUTED, 0.6))
        if steps := foot.step_curves:
            painter.setOpacity(0.4)
            every = -(-len(steps.index) // _STEPS_DRAWN) or 1
            for forward_mm, medial_mm in zip(
                steps.forward_mm[::every], steps.medial_mm[::every], strict=True
            ):
                path = to_page.map(path_of(forward_mm, sign * medial_mm))
                painter.strokePath(path, pen(FOOT[foot.side], 0.4))
            painter.setOpacity(1)
        mean = np.column_stack([foot.centre.forward_mm.mean, sign * foot.centre.medial_mm.mean])
        mean = mean[np.isfinite(mean).all(axis=1)]
        painter.strokePath(to_page.map(path_of(*mean.T)), pen(INK, 1.4))
        for place, fill in zip((*mean[:1], *mean[-1:]), (PAPER, INK), strict=False):
            at = to_page.map(QPointF(*place))
            canvas.dot(at.x(), at.y(), 2.4, fill, INK)
        canvas.label(foot.side.title(), x + ASPECT * height / 2, y + height + 7, SMALL, "centre")

    return Block(height + _CAPTION, draw)
