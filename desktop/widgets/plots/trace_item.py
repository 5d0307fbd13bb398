"""The curves of one plot, kept as a picture that scrolls.

Stroking lines is most of a frame's cost, and nearly all of them were there a frame ago. So the
picture moves by whole pixels, and only what is new or has changed is stroked.
"""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cache

import numpy as np
import pyqtgraph as pg
from PySide6.QtCore import QLineF, QPointF, QRect, QRectF, Qt
from PySide6.QtGui import QColor, QPainter, QPen, QPixmap, QTransform

from desktop.analysis.drawing.traces import Traces
from desktop.model.recording import Marker
from desktop.model.units import Floats, Side
from desktop.widgets.plots.gait_marks import GaitMarks
from desktop.widgets.plots.label_marks import LabelMarks
from desktop.widgets.plots.polyline import polyline
from desktop.widgets.theme import font, look

_OVERLAP_PX = 4  # a line's soft edge reaches into the columns beside it
_MARKER_LABEL_PX = 150
_DOTTED_UNDER_S, _DOT_PX = 1.0, 4.0  # so short a window shows each sample
# Wide pens are far slower than thin ones, so a line gets its weight from several thin strokes.
_STROKES = [QTransform.fromTranslate(px, px) for px in (-0.25, 0.25)]
_HIDPI_STROKES = [QTransform.fromTranslate(x, y) for x in (-0.55, 0.55) for y in (-0.55, 0.55)]


@dataclass(frozen=True)
class Frame:
    """What the plots show at one moment."""

    feet: Mapping[Side, Traces]
    end_s: float
    window_s: float
    origin_s: float  # the time that the axis calls 0
    cursor_s: float | None = None
    markers: Sequence[Marker] = ()
    gait: GaitMarks | None = None
    # Where `feet` are only a part of a recording: a number that changes with them, and the
    # samples and the time for the heatmap.
    edition: int = 0
    moment: tuple[Mapping[Side, Traces], float] | None = None
    labels: LabelMarks | None = None

    @property
    def marked(self) -> bool:
        """Whether anything is drawn over the curves."""
        return bool(self.markers or self.gait or self.labels) or self.cursor_s is not None

    @property
    def axis_range_s(self) -> tuple[float, float]:
        end_s = self.end_s - self.origin_s
        return end_s - self.window_s, end_s


@dataclass(frozen=True)
class Drawing:
    """How a plot draws. Any change to it redraws the whole picture."""

    shades: Mapping[Side, Mapping[int, int]]  # for each foot: channel -> shade of its colour
    low: float
    high: float
    grid: Sequence[float]


class TraceItem:
    """Fills a rectangle of its canvas, in whose pixels it is measured."""

    def __init__(self) -> None:
        self.area = QRectF()
        self.labels_markers = False
        self._frame: Frame | None = None
        self._drawing = Drawing({}, 0, 1, ())
        self._picture = QPixmap()
        self._painted_as: object = None
        self._first_px = 0  # the picture's first column, counted from time 0
        self._painted_until_s: dict[Side, float] | None = None  # None while the picture is blank

    def show_frame(self, frame: Frame, drawing: Drawing) -> None:
        self._frame, self._drawing = frame, drawing

    def forget_picture(self) -> None:
        self._painted_as = None

    def paint(self, painter: QPainter, put_off: Callable[[], bool]) -> None:
        """With the painter's origin at its top left corner. A whole new picture may be put off."""
        frame, ratio = self._frame, painter.device().devicePixelRatioF()
        size = self.area.size()
        width_px, height_px = int(size.width() * ratio), int(size.height() * ratio)
        if frame is None or width_px < 2 or height_px < 2:
            return
        wanted = (self._drawing, look.theme, frame.window_s, frame.edition, width_px, height_px)
        if wanted != self._painted_as and put_off():
            whole = QRectF(QPointF(), size)
            painter.fillRect(whole, _colour(look.theme.card))
            if self._painted_as:  # the last picture, stretched
                painter.drawPixmap(whole.toRect(), self._picture)
            return
        if wanted != self._painted_as:
            self._painted_as, self._painted_until_s = wanted, None
            if self._picture.size().toTuple() != (width_px, height_px):
                self._picture = QPixmap(width_px, height_px)
        self._refresh(frame, ratio)
        self._picture.setDevicePixelRatio(ratio)
        painter.drawPixmap(0, 0, self._picture)
        if frame.gait:
            drawing = self._drawing
            curves = {
                side: (frame.feet[side], next(iter(shades)))
                for side, shades in drawing.shades.items()
            }
            shown = QRectF(
                frame.end_s - frame.window_s,
                drawing.high,
                frame.window_s,
                drawing.low - drawing.high,
            )
            frame.gait.paint(painter, size, shown, curves)
        if frame.labels:
            start_s = frame.end_s - frame.window_s
            frame.labels.paint(painter, size, start_s, frame.end_s, self.labels_markers)
        if frame.markers or frame.cursor_s is not None:
            self._paint_markers(painter, frame)

    def _refresh(self, frame: Frame, ratio: float) -> None:
        width_px = self._picture.width()
        pixel_s = frame.window_s / width_px
        first_px = math.ceil(frame.end_s / pixel_s) - width_px
        shift_px = first_px - self._first_px
        self._first_px = first_px
        self._picture.setDevicePixelRatio(1)

        if self._painted_until_s is None or abs(shift_px) >= width_px:
            self._stroke(frame, 0, width_px, ratio)
        else:
            self._picture.scroll(-shift_px, 0, self._picture.rect())
            if shift_px < 0:
                self._stroke(frame, 0, -shift_px, ratio)
            stale_px = width_px - max(shift_px, 0)
            for side, until_s in self._painted_until_s.items():
                if _latest_s(frame.feet[side]) != until_s:
                    stale_px = min(stale_px, int(until_s / pixel_s) - first_px - _OVERLAP_PX)
            if stale_px < width_px:
                self._stroke(frame, max(stale_px, 0), width_px, ratio)
        self._painted_until_s = {side: _latest_s(frame.feet[side]) for side in self._drawing.shades}

    def _stroke(self, frame: Frame, from_px: int, to_px: int, ratio: float) -> None:
        theme, drawing = look.theme, self._drawing
        height_px = self._picture.height()
        pixel_s = frame.window_s / self._picture.width()
        px_per_unit = height_px / (drawing.high - drawing.low)
        strip = QRect(from_px, 0, to_px - from_px, height_px)
        with QPainter(self._picture) as painter:
            painter.setClipRect(strip)
            painter.fillRect(strip, _colour(theme.card))
            for value in drawing.grid:
                y_px = int((drawing.high - value) * px_per_unit)
                colour = _colour(theme.grid if value else theme.border)
                painter.fillRect(from_px, y_px, to_px - from_px, round(ratio), colour)
            painter.setRenderHint(QPainter.RenderHint.Antialiasing)
            start_s = (self._first_px + from_px - _OVERLAP_PX) * pixel_s
            end_s = (self._first_px + to_px + _OVERLAP_PX) * pixel_s
            for side, shades in drawing.shades.items():
                time_s, values = frame.feet[side].curves(list(shades), start_s, end_s, pixel_s)
                if not len(time_s):
                    continue
                x_px = time_s / pixel_s - self._first_px
                curves_px = (drawing.high - values.T.astype(np.float64)) * px_per_unit
                pens = [_thin_pen(theme.foot(side, shade)) for shade in shades.values()]
                strokes = _HIDPI_STROKES if ratio >= 1.5 else _STROKES
                _draw_curves(painter, x_px, curves_px[::-1], pens[::-1], strokes)
                if frame.window_s < _DOTTED_UNDER_S:
                    _draw_dots(painter, x_px, curves_px[::-1], pens[::-1], _DOT_PX * ratio)

    def _paint_markers(self, painter: QPainter, frame: Frame) -> None:
        width, height = self.area.width(), self.area.height()

        def x_of(time_s: float) -> float:
            return float(width * (1 - (frame.end_s - time_s) / frame.window_s))

        shown = [(x, m.text) for m in frame.markers if 0 <= (x := x_of(m.time_s)) <= width]
        for index, (x, text) in enumerate(shown):
            painter.setPen(QPen(QColor(look.theme.accent), 1, Qt.PenStyle.DashLine))
            painter.drawLine(QLineF(x, 0, x, height))
            if self.labels_markers:
                room = shown[index + 1][0] - x - 2 if index + 1 < len(shown) else _MARKER_LABEL_PX
                _paint_label(painter, x, text or "Marker", min(room, _MARKER_LABEL_PX), width)
        if frame.cursor_s is not None:
            x = min(max(x_of(frame.cursor_s), 0), width - 2)
            painter.fillRect(QRectF(x, 0, 1.5, height), QColor(look.theme.text))


@cache
def _colour(name: str) -> QColor:
    return QColor(name)


@cache
def _thin_pen(colour: str) -> QPen:
    return QPen(QColor(colour), 0)


def _draw_curves(
    painter: QPainter,
    x_px: Floats,
    curves_px: Floats,
    pens: Sequence[QPen],
    strokes: Sequence[QTransform],
) -> None:
    line, points = polyline(len(x_px))
    points[:, 0] = x_px
    broken = np.isnan(np.add.reduce(curves_px, axis=1)).tolist()
    for y_px, pen, has_gaps in zip(curves_px, pens, broken, strict=True):
        points[:, 1] = y_px
        path = pg.arrayToQPath(x_px, y_px, connect="finite") if has_gaps else None
        painter.setPen(pen)
        for stroke in strokes:
            painter.setTransform(stroke)
            if path is None:
                painter.drawPolyline(line)
            else:
                painter.drawPath(path)


def _draw_dots(
    painter: QPainter, x_px: Floats, curves_px: Floats, pens: Sequence[QPen], size_px: float
) -> None:
    painter.resetTransform()
    for y_px, pen in zip(curves_px, pens, strict=True):
        known = np.isfinite(y_px)
        painter.setPen(QPen(pen.color(), size_px, Qt.PenStyle.SolidLine, Qt.PenCapStyle.RoundCap))
        painter.drawPointsNp(x_px[known], y_px[known])


def _paint_label(painter: QPainter, x: float, text: str, room: float, right: float) -> None:
    painter.setFont(font(11))
    metrics = painter.fontMetrics()
    text = metrics.elidedText(text, Qt.TextElideMode.ElideRight, int(room) - 8)
    if text:
        width = metrics.horizontalAdvance(text) + 8
        box = QRectF(min(x, right - width), 0, width, 16)
        painter.fillRect(box, QColor(look.theme.accent))
        painter.setPen(QColor(look.theme.on_accent))
        painter.drawText(box.topLeft() + QPointF(4, 12), text)


def _latest_s(foot: Traces) -> float:
    return float(foot.time_s[-1]) if len(foot.time_s) else 0.0
