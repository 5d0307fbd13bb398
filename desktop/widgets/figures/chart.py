"""A still chart of lines, dots, bands and bars, with labelled axes."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Literal, TypeVar

import numpy as np
import pyqtgraph as pg
from PySide6.QtCore import QLineF, QPointF, QRectF, Qt, Signal
from PySide6.QtGui import QColor, QMouseEvent, QPainter, QPaintEvent, QPen
from PySide6.QtWidgets import QSizePolicy, QWidget

from desktop.analysis.drawing.scales import clock_ticks, round_ticks
from desktop.model.units import Floats, Ints, Side
from desktop.widgets.controls import clock_text
from desktop.widgets.paint_hold import put_off
from desktop.widgets.theme import font, look, tinted
from desktop.widgets.wording import number_text

_TOP_PX, _RIGHT_PX, _BOTTOM_PX = 28, 22, 40
_REACH_PX = 12  # of a click
_STALK_PX = 64
_MANY_POINTS = 1500
_CENTRED = Qt.AlignmentFlag.AlignCenter
_RIGHT_ALIGNED = Qt.AlignmentFlag.AlignRight | Qt.AlignmentFlag.AlignVCenter
Range = tuple[float, float]
_Array = TypeVar("_Array", Floats, Ints)


@dataclass(frozen=True, eq=False)
class Layer:
    """A band's points are its outline, and bars' points their two ends in turn."""

    style: Literal["line", "thin", "faint", "dashed", "dots", "rings", "band", "bars"]
    side: Side | None
    x: Floats
    y: Floats
    rows: Ints | None = None  # of the stride table, if the points can be clicked


@dataclass(frozen=True, eq=False)
class Figure:
    title: str = ""
    units: str = ""
    x_title: str = ""
    layers: Sequence[Layer] = ()
    x_range: Range | None = None
    y_range: Range | None = None
    clock: bool = False  # x is the time into the recording
    to_scale: bool = False  # a unit is as long in x as in y
    lanes: Mapping[float, str] | None = None  # names in place of the y axis's figures
    x_names: Mapping[float, str] | None = None  # likewise for the x axis
    notes: Sequence[tuple[float, float, str]] = ()  # x, y and text; a NaN y marks that x
    when_empty: str = ""


def extent(arrays: Sequence[Floats], least: float = 1e-3) -> Range:
    """With a little room at each end."""
    values = np.concatenate([np.empty(0), *(array[np.isfinite(array)] for array in arrays)])
    low, high = (float(values.min()), float(values.max())) if len(values) else (0.0, 1.0)
    room = max(0.06 * (high - low), (least - (high - low)) / 2)
    return low - room, high + room


def thinned(items: _Array, most: int) -> _Array:
    """Evenly spread ones, for more curves than the eye can tell apart."""
    return items[:: max(math.ceil(len(items) / most), 1)]


def _tick_texts(ticks: Iterable[float]) -> dict[float, str]:
    """All with as many decimals as any needs."""
    decimals = {tick: len(f"{tick:.6f}".rstrip("0").partition(".")[2]) for tick in ticks}
    return {tick: number_text(tick, max(decimals.values())) for tick in decimals}


class Chart(QWidget):
    row_clicked = Signal(int)

    def __init__(self, axis_px: int = 52) -> None:
        super().__init__()
        self._axis_px = axis_px
        self._painted: Figure | None = None
        self.setSizePolicy(QSizePolicy.Policy.Expanding, QSizePolicy.Policy.Expanding)
        self.setMinimumSize(200, 130)
        self.show_figure(Figure())

    def show_figure(self, figure: Figure) -> None:
        self.figure = figure
        self._x_range = figure.x_range or extent([layer.x for layer in figure.layers])
        self._y_range = figure.y_range or extent([layer.y for layer in figure.layers])
        self.setAccessibleName(figure.title)
        self.update()

    @property
    def area(self) -> QRectF:
        top_px = _TOP_PX if self.figure.title else 4
        return QRectF(self.rect()).adjusted(self._axis_px, top_px, -_RIGHT_PX, -_BOTTOM_PX)

    def to_pixels(self, x: Floats, y: Floats) -> tuple[Floats, Floats]:
        area, ((left, right), (bottom, top)) = self.area, self._ranges()
        return (
            area.left() + (x - left) / (right - left) * area.width(),
            area.bottom() - (y - bottom) / (top - bottom) * area.height(),
        )

    def mousePressEvent(self, event: QMouseEvent) -> None:
        nearest: list[tuple[float, int]] = []
        for layer in self.figure.layers:
            if layer.rows is not None and len(layer.rows):
                x_px, y_px = self.to_pixels(layer.x, layer.y)
                off_px = np.hypot(x_px - event.position().x(), y_px - event.position().y())
                at = np.nan_to_num(off_px, nan=np.inf).argmin()
                if off_px[at] <= _REACH_PX:
                    nearest.append((off_px[at], int(layer.rows[at])))
        if nearest:
            self.row_clicked.emit(min(nearest)[1])

    def paintEvent(self, event: QPaintEvent) -> None:
        figure, theme = self.figure, look.theme
        with QPainter(self) as painter:
            painter.setFont(font(12, bold=True))
            painter.setPen(QColor(theme.text))
            painter.drawText(QPointF(0, 16), figure.title)
            after_px = painter.fontMetrics().horizontalAdvance(figure.title) + 6
            painter.setFont(font(12))
            painter.setPen(QColor(theme.muted))
            painter.drawText(QPointF(after_px, 16), figure.units)
            if not any(np.isfinite(layer.y).any() for layer in figure.layers):
                painter.drawText(
                    self.rect(), _CENTRED | Qt.TextFlag.TextWordWrap, figure.when_empty
                )
                return
            self._paint_axes(painter)
            if self.figure is not self._painted and put_off(self):
                return
            self._painted = self.figure
            painter.setClipRect(self.area.adjusted(-4, -4, 4, 4))
            painter.setRenderHint(QPainter.RenderHint.Antialiasing)
            for layer in figure.layers:
                self._paint_layer(painter, layer)
            self._paint_notes(painter)

    def _ranges(self) -> tuple[Range, Range]:
        if not self.figure.to_scale:
            return self._x_range, self._y_range
        axes = (self._x_range, self.area.width()), (self._y_range, self.area.height())
        per_px = max((high - low) / px for (low, high), px in axes)
        x, y = (((sum(ends) - per_px * px) / 2, (sum(ends) + per_px * px) / 2) for ends, px in axes)
        return x, y

    def _paint_axes(self, painter: QPainter) -> None:
        figure, theme, area = self.figure, look.theme, self.area
        x_range, y_range = self._ranges()
        most = max(int(area.width() / (60 if figure.to_scale else 80)), 2)
        if figure.clock:
            xs = {
                tick: clock_text(tick) for tick in clock_ticks(max(x_range[0], 0), x_range[1], most)
            }
        else:
            xs = dict(figure.x_names or _tick_texts(round_ticks(*x_range, most)))
        y_ticks = round_ticks(
            *y_range, max(int(area.height() / (60 if figure.to_scale else 30)), 3 + figure.to_scale)
        )
        ys = figure.lanes or _tick_texts(y_ticks)
        xs_px, ys_px = self.to_pixels(np.array(list(xs)), np.array(list(ys)))
        painter.setFont(font(12 if figure.lanes else 11))
        for (value, text), y_px in zip(ys.items(), ys_px, strict=True):
            painter.setPen(QColor(theme.grid if value or figure.lanes else theme.faint))
            painter.drawLine(QLineF(area.left(), y_px, area.right(), y_px))
            painter.setPen(QColor(theme.text if figure.lanes else theme.muted))
            painter.drawText(QRectF(0, y_px - 8, self._axis_px - 8, 16), _RIGHT_ALIGNED, text)
        painter.setFont(font(11))
        for text, x_px in zip(xs.values(), xs_px, strict=True):
            painter.setPen(QColor(theme.grid))
            painter.drawLine(QLineF(x_px, area.top(), x_px, area.bottom() + 4))
            painter.setPen(QColor(theme.muted))
            painter.drawText(QRectF(x_px - 40, area.bottom() + 5, 80, 16), _CENTRED, text)
        title = figure.x_title or "Time into the recording"
        painter.drawText(QRectF(area.left(), area.bottom() + 22, area.width(), 16), _CENTRED, title)

    def _paint_layer(self, painter: QPainter, layer: Layer) -> None:
        colour = look.theme.foot(layer.side) if layer.side else look.theme.accent
        x_px, y_px = self.to_pixels(layer.x, layer.y)
        many = len(x_px) > _MANY_POINTS
        if not len(x_px):
            return
        if layer.style in ("dots", "rings"):
            _paint_dots(painter, x_px, y_px, colour, layer.style == "rings")
        elif layer.style == "bars":
            ends_px = np.column_stack([x_px[::2], x_px[1::2], y_px[::2]]).round()
            thick_px = 14 if self.figure.lanes else 4
            for left, right, middle in np.unique(ends_px, axis=0).tolist():
                bar = QRectF(left, middle - thick_px / 2, max(right - left, 1), thick_px)
                painter.fillRect(bar, QColor(colour))
        elif layer.style == "band":
            painter.fillPath(pg.arrayToQPath(x_px, y_px, connect="finite"), tinted(colour, 0.22))
        else:
            pens = {
                "line": QPen(QColor(colour), 0 if many else 2.2),  # a wide pen is slow
                "thin": QPen(QColor(colour), 0),
                "faint": QPen(tinted(colour, 0.3), 0),
                "dashed": QPen(QColor(colour), 1.4, Qt.PenStyle.DashLine),
            }
            painter.strokePath(pg.arrayToQPath(x_px, y_px, connect="finite"), pens[layer.style])

    def _paint_notes(self, painter: QPainter) -> None:
        for x, y, text in self.figure.notes:
            (x_px,), (y_px,) = self.to_pixels(np.array([x]), np.array([y]))
            painter.setPen(QPen(QColor(look.theme.muted), 1, Qt.PenStyle.DotLine))
            if np.isnan(y):
                painter.drawLine(QLineF(x_px, self.area.top(), x_px, self.area.bottom()))
                y_px = self.area.top() + 20
            else:  # on a stalk, clear of the points around it
                painter.drawLine(QLineF(x_px, y_px, x_px, y_px - _STALK_PX - 18))
                y_px -= _STALK_PX
            painter.setPen(QColor(look.theme.text))
            painter.drawText(QPointF(x_px + 6, y_px - 8), text)


def _paint_dots(painter: QPainter, x_px: Floats, y_px: Floats, colour: str, hollow: bool) -> None:
    has = np.isfinite(x_px + y_px)
    places = x_px[has] + 1j * y_px[has]
    if len(places) > _MANY_POINTS:  # one small square for all that share a place
        places = np.unique((places / 2).round()) * 2
        dots = pg.functions.create_qpolygonf(len(places))
        pg.functions.ndarray_from_qpolygonf(dots)[:] = np.column_stack([places.real, places.imag])
        painter.setPen(QPen(tinted(colour, 0.2 if hollow else 0.45), 2))
        painter.drawPoints(dots)
        return
    painter.setPen(QPen(tinted(colour, 0.7), 1) if hollow else QPen(Qt.PenStyle.NoPen))
    painter.setBrush(tinted(colour, 0 if hollow else 0.85))
    for place in places.tolist():
        painter.drawEllipse(QPointF(place.real, place.imag), 3, 3)
