"""Both insoles' voltage, current and power mode since they were connected."""

from collections.abc import Mapping

import numpy as np
import pyqtgraph as pg
from PySide6.QtCore import QLineF, QPointF, QRectF, Qt
from PySide6.QtGui import QColor, QPainter, QPaintEvent, QPen
from PySide6.QtWidgets import QWidget

from desktop.analysis.drawing.decimation import decimate
from desktop.analysis.drawing.scales import clock_ticks, round_ticks
from desktop.analysis.power.supplies import PowerTrace
from desktop.devices.protocol.constants import PowerMode
from desktop.model.units import Side
from desktop.widgets.theme import font, look
from desktop.widgets.wording import duration_text, signed

VOLTAGE, CURRENT, MODE = range(3)
_TITLES = ("Voltage", "V"), ("Current", "mA, negative while charging"), ("Power mode", "")
# To a clinician the modes' own names would mean running, sleeping and being at home.
MODE_NAMES = {
    PowerMode.RUN: "Measuring",
    PowerMode.STANDBY: "Standby",
    PowerMode.SLEEP: "Not worn",
    PowerMode.HOME: "On charger",
}
_LEAST_RANGE = {VOLTAGE: 0.1, CURRENT: 1.0}
_LEAST_SPAN_S = 60.0
_AXIS_PX, _RIGHT_PX, _TITLE_PX, _RULER_PX = 76, 18, 26, 22
_MODE_APART = {"left": -0.13, "right": 0.13}  # so that one foot does not hide the other
_RIGHT_ALIGNED = Qt.AlignmentFlag.AlignRight | Qt.AlignmentFlag.AlignVCenter


class PowerChart(QWidget):
    def __init__(self) -> None:
        super().__init__()
        self.setAccessibleName("Voltage, current and power mode over time")
        self.setMinimumHeight(220)
        self._traces: Mapping[Side, PowerTrace] = {}
        self._span_s, self._lack = (0.0, _LEAST_SPAN_S), ""

    def show_traces(self, traces: Mapping[Side, PowerTrace], now_s: float, lack: str) -> None:
        """`lack` is why the connected insoles have none."""
        self._traces, self._lack = traces, lack
        first_s = min((float(trace.time_s[0]) for trace in traces.values()), default=now_s)
        self._span_s = min(first_s, now_s - _LEAST_SPAN_S), now_s
        self.update()

    def area(self, quantity: int) -> QRectF:
        height = (self.height() - _RULER_PX) / len(_TITLES)
        width = self.width() - _AXIS_PX - _RIGHT_PX
        return QRectF(_AXIS_PX, quantity * height + _TITLE_PX, width, height - _TITLE_PX - 6)

    def paintEvent(self, event: QPaintEvent) -> None:
        with QPainter(self) as painter:
            if not self._traces:
                painter.setFont(font(14))
                painter.setPen(QColor(look.theme.muted))
                text = self._lack or "Connect an insole to see its voltage, current and power mode."
                painter.drawText(self.rect(), Qt.AlignmentFlag.AlignCenter, text)
                return
            for quantity in (VOLTAGE, CURRENT, MODE):
                self._paint_plot(painter, quantity)
            self._paint_ruler(painter)

    def _axis(self, quantity: int) -> tuple[float, float, dict[float, str]]:
        """The values at the bottom and the top, and the grid's labels."""
        if quantity == MODE:
            return len(PowerMode) - 0.6, -0.4, {mode: MODE_NAMES[mode] for mode in PowerMode}
        values = np.concatenate([trace.values[:, quantity] for trace in self._traces.values()])
        low, high = float(values.min()), float(values.max())
        if quantity == CURRENT:
            low, high = min(low, 0.0), max(high, 0.0)
        room = max((_LEAST_RANGE[quantity] - (high - low)) / 2, 0.12 * (high - low))
        low, high = low - room, high + room
        most = max(int(self.area(quantity).height() / 20), 3)
        return low, high, {tick: signed(f"{tick:g}") for tick in round_ticks(low, high, most, True)}

    def _paint_plot(self, painter: QPainter, quantity: int) -> None:
        theme, area = look.theme, self.area(quantity)
        bottom, top, grid = self._axis(quantity)
        px_per_unit = area.height() / (top - bottom)
        title, units = _TITLES[quantity]
        painter.setRenderHint(QPainter.RenderHint.Antialiasing, False)
        painter.setFont(font(12, bold=True))
        painter.setPen(QColor(theme.text))
        painter.drawText(QPointF(0, area.top() - 9), title)
        after_px = painter.fontMetrics().horizontalAdvance(title) + 6
        painter.setFont(font(12))
        painter.setPen(QColor(theme.muted))
        painter.drawText(QPointF(after_px, area.top() - 9), units)
        painter.setFont(font(11))
        for value, text in grid.items():
            y_px = area.bottom() - (value - bottom) * px_per_unit
            painter.setPen(QColor(theme.grid))
            painter.drawLine(QLineF(area.left(), y_px, area.right(), y_px))
            painter.setPen(QColor(theme.muted))
            painter.drawText(QRectF(0, y_px - 8, _AXIS_PX - 8, 16), _RIGHT_ALIGNED, text)

        painter.setRenderHint(QPainter.RenderHint.Antialiasing)
        start_s, end_s = self._span_s
        pixel_s = (end_s - start_s) / area.width()
        for side, trace in self._traces.items():
            column = trace.values[:, quantity : quantity + 1]
            time_s, values = decimate(trace.time_s, column, trace.after_gap, pixel_s)
            values = values[:, 0]
            if quantity == MODE:  # a mode holds until the next reading, but not through an absence
                time_s = np.where(np.isnan(values), np.roll(time_s, 1), time_s)
                time_s, values = np.repeat(time_s, 2)[1:], np.repeat(values, 2)[:-1]
                values = values + _MODE_APART[side]
            x_px = area.left() + (time_s - start_s) / pixel_s
            ys_px = area.bottom() - (values - bottom) * px_per_unit
            pen = QPen(QColor(theme.foot(side)), 2)
            if side == "right" and len(self._traces) > 1 and quantity != MODE:
                pen.setDashPattern([3, 3])  # the two often agree
            painter.strokePath(pg.arrayToQPath(x_px, ys_px, connect="finite"), pen)
            painter.setPen(QPen(pen.color(), 6, c=Qt.PenCapStyle.RoundCap))
            painter.drawPoint(QPointF(x_px[-1], ys_px[-1]))

    def _paint_ruler(self, painter: QPainter) -> None:
        area, span_s = self.area(MODE), self._span_s[1] - self._span_s[0]
        y_px = area.bottom() + 4
        painter.setRenderHint(QPainter.RenderHint.Antialiasing, False)
        painter.setPen(QColor(look.theme.faint))
        painter.drawLine(QLineF(area.left(), y_px, area.right(), y_px))
        for ago_s in clock_ticks(0, span_s, max(int(area.width() / 110), 2)):
            x_px = area.right() - ago_s / span_s * area.width()
            painter.setPen(QColor(look.theme.faint))
            painter.drawLine(QLineF(x_px, y_px, x_px, y_px + 4))
            painter.setPen(QColor(look.theme.muted))
            text = f"−{duration_text(ago_s)}" if ago_s else "now"
            painter.drawText(
                QRectF(x_px - 55, y_px + 5, 110, 16), Qt.AlignmentFlag.AlignCenter, text
            )
