"""Vector charts."""

from collections.abc import Callable, Iterable, Sequence

import numpy as np
from PySide6.QtGui import QColor, QPen

from desktop.analysis.drawing.scales import round_ticks
from desktop.model.units import Floats, Side
from desktop.report.canvas import (
    ACCENT,
    FOOT,
    MUTED,
    SMALL,
    TINY,
    Canvas,
    foot_pen,
    path_of,
    pen,
    text_width,
)
from desktop.report.flow import Block

Ticks = Sequence[tuple[float, str]]
Limits = tuple[float, float]
_LEFT, _RIGHT, _TOP, _BOTTOM = 28.0, 12.0, 16.0, 23.0
_GRID = "#e2e7ed"


def limits(values: Iterable[Floats], zero: bool = False, least: float = 0.2) -> Limits:
    """With some air, and at least `least` of the values' size apart, so noise looks like noise."""
    known = np.concatenate([np.ravel(each) for each in values])
    known = known[np.isfinite(known)]
    low, high = (float(known.min()), float(known.max())) if len(known) else (0.0, 1.0)
    if zero:
        return 0.0, 1.12 * high if high > 0 else 1.0
    half = max(0.56 * (high - low), least * abs(high + low) / 4, 1e-3)
    return (low + high) / 2 - half, (low + high) / 2 + half


def number_ticks(span: Limits, most: int) -> Ticks:
    return [(value, f"{value:zg}".replace("-", "−")) for value in round_ticks(*span, most)]


class Axes:
    def __init__(
        self, canvas: Canvas, box: tuple[float, float, float, float], x: Limits, y: Limits
    ) -> None:
        self.canvas, self.x_limits, self.y_limits = canvas, x, y
        self.left, self.top, self.width, self.height = box
        self.right, self.bottom = self.left + self.width, self.top + self.height

    def x(self, value: float) -> float:
        low, high = self.x_limits
        return self.left + (value - low) / (high - low) * self.width

    def y(self, value: float) -> float:
        low, high = self.y_limits
        return self.bottom - (value - low) / (high - low) * self.height

    def _points(self, x: Floats, y: Floats) -> tuple[Floats, Floats]:
        return (
            np.interp(x, self.x_limits, (self.left, self.right)),
            np.interp(y, self.y_limits, (self.bottom, self.top)),
        )

    def curve(self, x: Floats, y: Floats, stroke: QPen) -> None:
        self.canvas.painter.strokePath(path_of(*self._points(x, y)), stroke)

    def band(self, x: Floats, low: Floats, high: Floats, colour: str) -> None:
        known = np.isfinite(low + high)
        x, low, high = x[known], low[known], high[known]
        fill = QColor(colour)
        fill.setAlphaF(0.18)
        around = self._points(np.concatenate([x, x[::-1]]), np.concatenate([low, high[::-1]]))
        self.canvas.painter.fillPath(path_of(*around), fill)

    def dots(self, side: Side, x: Floats, y: Floats, radius: float = 1.3) -> None:
        for at_x, at_y in np.column_stack(self._points(x, y))[np.isfinite(x + y)].tolist():
            self.canvas.foot_dot(side, at_x, at_y, radius)

    def bar(self, start: float, end: float, value: float, fill: str, edge: str = "") -> None:
        left, top = self.x(start), self.y(value)
        if value > 0:
            self.canvas.box(left, top, self.x(end) - left, self.bottom - top, fill, edge)


def chart(
    width: float,
    height: float,
    x: tuple[str, Limits],
    y: tuple[str, Limits],
    plot: Callable[[Axes], None],
    x_ticks: Ticks | None = None,
    key: Sequence[Side] = (),
    dotted: bool = False,
) -> Block:
    """`x` and `y` are each a title and limits."""

    def draw(canvas: Canvas, left: float, top: float) -> None:
        box = left + _LEFT, top + _TOP, width - _LEFT - _RIGHT, height - _TOP - _BOTTOM
        axes = Axes(canvas, box, x[1], y[1])
        canvas.label(y[0], left, top + 5)
        for value, words in number_ticks(y[1], max(3, int(axes.height / 16))):
            canvas.line(axes.left, axes.y(value), axes.right, axes.y(value), pen(_GRID))
            canvas.label(words, axes.left - 3, axes.y(value), TINY, "right")
        for value, words in x_ticks or number_ticks(x[1], int(axes.width / 28)):
            canvas.line(axes.x(value), axes.bottom, axes.x(value), axes.bottom + 2, pen(MUTED))
            canvas.label(words, axes.x(value), axes.bottom + 8, TINY, "centre")
        canvas.label(x[0], axes.left + axes.width / 2, axes.bottom + 18, SMALL, "centre")
        plot(axes)
        canvas.line(axes.left, axes.bottom, axes.right, axes.bottom, pen(MUTED))
        _draw_key(canvas, key, axes.right, top + 5, dotted)

    return Block(height, draw)


def _draw_key(canvas: Canvas, sides: Sequence[Side], right: float, y: float, dotted: bool) -> None:
    for side in reversed(sides):
        canvas.label(side.title(), right, y, SMALL, "right")
        right -= text_width(side.title(), SMALL) + 3
        if dotted:
            canvas.foot_dot(side, right - 3, y, 2)
        else:
            canvas.line(right - 14, y, right, y, foot_pen(side))
        right -= 14 if dotted else 22


def spread_curve(axes: Axes, side: Side, x: Floats, mean: Floats, sd: Floats) -> None:
    axes.band(x, mean - sd, mean + sd, FOOT[side])
    axes.curve(x, mean, foot_pen(side))


def time_axis(times_s: Floats) -> tuple[str, float]:
    length_s = float(np.ptp(times_s))
    unit, per_s = ("h", 3600) if length_s > 7200 else ("min", 60) if length_s > 300 else ("s", 1)
    return f"Time, {unit}", per_s


def share_bar(length: float) -> Block:
    return Block(6, lambda canvas, x, y: canvas.box(x, y, length, 6, ACCENT))
