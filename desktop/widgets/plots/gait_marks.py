"""What the gait analysis adds to a plot: its events, the chosen stride and the span."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from PySide6.QtCore import QPointF, QRectF, QSizeF
from PySide6.QtGui import QColor, QPainter, QPen, QPolygonF

from desktop.analysis.drawing.traces import Traces
from desktop.analysis.gait.review import Events
from desktop.model.units import Side
from desktop.widgets.theme import look, tinted

_LEAST_APART_PX = 12  # any closer, and the marks would hide the curves
_DOWN, _UP = (
    QPolygonF([QPointF(-4.5, -3.5 * way), QPointF(4.5, -3.5 * way), QPointF(0, 4.5 * way)])
    for way in (1, -1)
)


@dataclass(frozen=True)
class GaitMarks:
    events: Events
    span_s: tuple[float, float]
    row: int | None  # of the stride to highlight
    shows_events: bool

    def paint(
        self,
        painter: QPainter,
        size: QSizeF,
        shown: QRectF,
        curves: Mapping[Side, tuple[Traces, int]],
    ) -> None:
        """`shown` is the plot in seconds and units; the marks sit on each foot's given channel."""
        theme = look.theme

        def x_of(time_s: float) -> float:
            return size.width() * min(max((time_s - shown.left()) / shown.width(), 0), 1)

        def shade(from_s: float, to_s: float, colour: QColor) -> None:
            painter.fillRect(
                QRectF(x_of(from_s), 0, x_of(to_s) - x_of(from_s), size.height()), colour
            )

        if self.row is not None:
            colour = theme.foot(self.events.strides["foot"][self.row])
            shade(*self.events.span_s(self.row), tinted(colour, 0.13))
        shade(-np.inf, self.span_s[0], tinted(theme.sunken, 0.72))
        shade(self.span_s[1], np.inf, tinted(theme.sunken, 0.72))
        if not self.shows_events:
            return
        painter.save()
        painter.setRenderHint(QPainter.RenderHint.Antialiasing)
        for side, (traces, channel) in curves.items():
            for column, shape in (("next_initial_contact_s", _DOWN), ("toe_off_s", _UP)):
                times_s, counts = self.events.between(side, column, shown.left(), shown.right())
                if len(times_s) * _LEAST_APART_PX > size.width() or not len(traces.time_s):
                    continue
                rows = np.minimum(traces.time_s.searchsorted(times_s), len(traces.time_s) - 1)
                values = np.nan_to_num(traces.channel(channel)[rows])
                ys_px = np.clip(
                    size.height() * (values - shown.top()) / shown.height(), 4, size.height() - 4
                )
                for time_s, y_px, counted in zip(times_s, ys_px, counts, strict=True):
                    colour = theme.foot(side) if counted else theme.faint
                    painter.setPen(QPen(QColor(colour), 1.3))
                    painter.setBrush(QColor(colour if shape is _DOWN else theme.card))
                    painter.drawPolygon(shape.translated(x_of(time_s), float(y_px)))
        painter.restore()
