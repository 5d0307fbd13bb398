"""Labels and a classifier's result along the whole recording."""

import html
from collections.abc import Mapping, Sequence
from itertools import pairwise

import numpy as np
from PySide6.QtCore import QRectF, Qt, Signal
from PySide6.QtGui import QColor, QMouseEvent, QPainter, QPaintEvent
from PySide6.QtWidgets import QToolTip, QWidget

from desktop.analysis.classification.calls import Call, Calls
from desktop.analysis.drawing.scales import clock_ticks
from desktop.widgets.controls import clock_text
from desktop.widgets.plots.label_marks import Shades, label_colour, paint_tag
from desktop.widgets.theme import font, look

_LANE_PX, _BAR_PX, _TICKS_PX = 19, 16, 16
_LEFT_PX, _RIGHT_PX, _TOP_PX = 44, 22, 4


class Lanes(QWidget):
    pointed = Signal(float)

    def __init__(self) -> None:
        super().__init__()
        self.setAccessibleName("Labels and classes along the recording")
        self.setMouseTracking(True)
        self.setCursor(Qt.CursorShape.PointingHandCursor)
        self._cursor_s = 0.0
        self.show_lanes({}, {}, (0.0, 1.0))

    def show_lanes(
        self, lanes: Mapping[str, Sequence[Call]], shades: Shades, span_s: tuple[float, float]
    ) -> None:
        self.lanes, self._shades = lanes, shades
        self._span_s = span_s[0], max(span_s[1], span_s[0] + 1e-3)
        self._bars: dict[int, list[list[tuple[int, int, str]]]] = {}  # for the latest width only
        self.setFixedHeight(_TOP_PX + _LANE_PX * len(lanes) + _TICKS_PX)
        self.update()

    def show_cursor(self, time_s: float) -> None:
        if round(self.x_of(time_s)) != round(self.x_of(self._cursor_s)):
            self.update()
        self._cursor_s = time_s

    def x_of(self, time_s: float) -> float:
        start_s, end_s = self._span_s
        return _LEFT_PX + self._room_px * (time_s - start_s) / (end_s - start_s)

    @property
    def _room_px(self) -> int:
        return max(self.width() - _LEFT_PX - _RIGHT_PX, 1)

    def _lane_bars(self, lane: Sequence[Call]) -> list[tuple[int, int, str]]:
        """Each pixel takes the label that fills most of it, so a day costs no more to paint."""
        labels = list(dict.fromkeys(call.label for call in lane))
        edges_s = np.linspace(*self._span_s, self._room_px + 1)
        filled_s = np.zeros((len(labels) + 1, self._room_px))
        for index, label in enumerate(labels, 1):
            ends_s = np.array([(c.start_s, c.end_s) for c in lane if c.label == label])
            lasts_s = np.column_stack([np.zeros(len(ends_s)), np.diff(ends_s)]).cumsum()
            filled_s[index] = np.diff(np.interp(edges_s, ends_s.ravel(), lasts_s))
        best = filled_s.argmax(axis=0)
        cuts = np.flatnonzero(np.diff(best, prepend=-1, append=-1)).tolist()
        runs = pairwise(cuts)
        return [(left, right, labels[best[left] - 1]) for left, right in runs if best[left]]

    def paintEvent(self, event: QPaintEvent) -> None:
        theme, room_px = look.theme, self._room_px
        if room_px not in self._bars:
            self._bars = {room_px: [self._lane_bars(lane) for lane in self.lanes.values()]}
        with QPainter(self) as painter:
            for index, name in enumerate(self.lanes):
                top = _TOP_PX + _LANE_PX * index
                painter.setFont(font(11))
                painter.setPen(QColor(theme.muted))
                painter.drawText(2, top + 12, name)
                painter.fillRect(_LEFT_PX, top, room_px, _BAR_PX, QColor(theme.sunken))
                for left, right, label in self._bars[room_px][index]:
                    box = QRectF(_LEFT_PX + left, top, right - left, _BAR_PX)
                    paint_tag(painter, box, label, label_colour(self._shades[label]))
            bottom = _TOP_PX + _LANE_PX * len(self.lanes)
            painter.setFont(font(11))
            painter.setPen(QColor(theme.muted))
            for tick_s in clock_ticks(*self._span_s, max(room_px // 110, 2)):
                box = QRectF(self.x_of(tick_s) - 40, bottom, 80, 14)
                painter.drawText(box, Qt.AlignmentFlag.AlignCenter, clock_text(tick_s))
            painter.fillRect(QRectF(self.x_of(self._cursor_s), 1, 2, bottom), QColor(theme.text))

    def mousePressEvent(self, event: QMouseEvent) -> None:
        self.mouseMoveEvent(event)

    def mouseMoveEvent(self, event: QMouseEvent) -> None:
        start_s, end_s = self._span_s
        time_s = start_s + (end_s - start_s) * (event.position().x() - _LEFT_PX) / self._room_px
        if event.buttons() & Qt.MouseButton.LeftButton:
            self.pointed.emit(time_s)
            return
        lines = [
            f"{name}: {call.label}, {clock_text(call.start_s, 1)} to {clock_text(call.end_s, 1)}"
            + f"; {call.why}" * bool(call.why)
            for name, call in Calls((), self.lanes).at(time_s).items()
        ]
        tip = "<br>".join(map(html.escape, lines))
        QToolTip.showText(event.globalPosition().toPoint(), tip and f"<qt>{tip}</qt>", self)
