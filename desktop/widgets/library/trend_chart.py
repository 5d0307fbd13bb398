"""One key result over a patient's visits, with meaningful changes marked."""

from collections.abc import Sequence
from datetime import date

from PySide6.QtCore import QLineF, QPointF, QRectF, Qt
from PySide6.QtGui import QColor, QMouseEvent, QPainter, QPaintEvent, QPen, QPolygonF
from PySide6.QtWidgets import QSizePolicy, QToolTip, QWidget

from desktop.analysis.assessments import FIGURES
from desktop.analysis.drawing.scales import round_ticks
from desktop.analysis.visits import Point
from desktop.model.display_units import UnitSystem, shown_unit
from desktop.widgets.library.words import change_colour, result_text
from desktop.widgets.theme import font, look
from desktop.widgets.wording import count_text, number_text

_LEFT_PX, _TOP_PX, _RIGHT_PX, _BOTTOM_PX = 50, 64, 16, 30
_INSET_PX = 16  # between the axes' ends and the first and last visit
_DATE_PX = 76
_REACH_PX = 16
# An axis spans at least this, or noise would look like a trend.
_LEAST_SPAN = {
    "speed_m_s": 0.3,
    "cadence_steps_min": 15.0,
    "symmetry_pct": 8.0,
    "stride_time_cv_pct": 2.0,
    "instability": 2.0,
}
_Align = Qt.AlignmentFlag


class TrendChart(QWidget):
    def __init__(self) -> None:
        super().__init__()
        self.setSizePolicy(QSizePolicy.Policy.Expanding, QSizePolicy.Policy.Expanding)
        self.setMinimumSize(220, 160)
        self.setMouseTracking(True)
        self.name = "speed_m_s"
        self.points: Sequence[Point] = ()
        self._days: Sequence[date] = ()
        self._system: UnitSystem = "metric"

    def show_points(
        self, name: str, points: Sequence[Point], days: Sequence[date], system: UnitSystem
    ) -> None:
        """`days` are all the visits, so that every chart has the same time axis."""
        self.name, self.points, self._days, self._system = name, points, days, system
        self.setAccessibleName(f"{FIGURES[name].label} over visits")
        self.setAccessibleDescription(". ".join(map(self._describe, points)))
        self.update()

    def place(self, point: Point) -> QPointF:
        return QPointF(self._x_px(point.day), self._y_px(point.value))

    def mouseMoveEvent(self, event: QMouseEvent) -> None:
        gaps = [(abs(self._x_px(p.day) - event.position().x()), p.day, p) for p in self.points]
        text = FIGURES[self.name].definition
        if gaps and event.position().y() > _TOP_PX and min(gaps)[0] < _REACH_PX:
            text = self._describe(min(gaps)[2])
        QToolTip.showText(event.globalPosition().toPoint(), text, self)

    def paintEvent(self, event: QPaintEvent) -> None:
        theme = look.theme
        with QPainter(self) as painter:
            painter.setRenderHint(QPainter.RenderHint.Antialiasing)
            painter.setPen(QColor(theme.border))
            painter.drawRoundedRect(QRectF(self.rect()).adjusted(0.5, 0.5, -0.5, -0.5), 8, 8)
            self._paint_heading(painter)
            if not self.points:
                painter.setFont(font(12))
                painter.setPen(QColor(theme.muted))
                painter.drawText(self.rect(), _Align.AlignCenter, "These sessions did not give it.")
                return
            self._paint_axes(painter)
            painter.setPen(QPen(QColor(theme.accent), 2))
            painter.drawPolyline(QPolygonF([self.place(point) for point in self.points]))
            for point in self.points:
                self._paint_mark(painter, point)

    def _describe(self, point: Point) -> str:
        mean = f", the mean of {count_text(point.trials, 'trial')}" * (point.trials > 1)
        value = result_text(self.name, point.value, self._system)
        return f"{point.day}: {value}{mean}. {self._change_text(point)}"

    def _change_text(self, point: Point) -> str:
        if (change := point.change) is None:
            return "First visit"
        amount = result_text(self.name, change.difference, self._system, sign=True)
        return f"{amount}: {change.verdict}" if change.size else f"{amount}, not judged"

    def _area(self) -> QRectF:
        return QRectF(self.rect()).adjusted(_LEFT_PX, _TOP_PX, -_RIGHT_PX, -_BOTTOM_PX)

    def _range(self) -> tuple[float, float]:
        values = [point.value for point in self.points]
        low, high = min(values), max(values)
        span = max(1.25 * (high - low), _LEAST_SPAN.get(self.name, max(0.2 * abs(high), 1.0)))
        start = (low + high - span) / 2
        start = max(start, 0.0) if low >= 0 else start
        if self.name == "symmetry_pct":
            start = min(start, 100 - 0.92 * span)
        return start, start + span

    def _x_px(self, day: date) -> float:
        area, first, last = self._area(), self._days[0], self._days[-1]
        share = (day - first) / (last - first) if last > first else 0.5
        return area.left() + _INSET_PX + share * (area.width() - 2 * _INSET_PX)

    def _y_px(self, value: float) -> float:
        area, (low, high) = self._area(), self._range()
        return area.bottom() - (value - low) / (high - low) * area.height()

    def _paint_heading(self, painter: QPainter) -> None:
        line = QRectF(12, 8, self.width() - 24, 24)
        painter.setPen(QColor(look.theme.text))
        painter.setFont(font(13, bold=True))
        painter.drawText(line, _Align.AlignVCenter, FIGURES[self.name].label)
        if self.points:
            last = self.points[-1]
            painter.setFont(font(16, bold=True))
            right = _Align.AlignVCenter | _Align.AlignRight
            painter.drawText(line, right, result_text(self.name, last.value, self._system))
            painter.setFont(font(12))
            painter.setPen(QColor(change_colour(last.change)))
            painter.drawText(line.translated(0, 22), right, self._change_text(last))

    def _paint_axes(self, painter: QPainter) -> None:
        theme, area = look.theme, self._area()
        painter.setFont(font(11))
        scale = shown_unit(FIGURES[self.name].unit, self._system).per_metric
        low, high = self._range()
        ticks = list(round_ticks(low * scale, high * scale, max(int(area.height() / 28), 3)))
        decimals = max((len(f"{t:.6f}".rstrip("0").partition(".")[2]) for t in ticks), default=0)
        for tick in ticks:
            y_px = self._y_px(tick / scale)
            painter.setPen(QColor(theme.grid))
            painter.drawLine(QLineF(area.left(), y_px, area.right(), y_px))
            painter.setPen(QColor(theme.muted))
            box = QRectF(0, y_px - 8, _LEFT_PX - 8, 16)
            painter.drawText(box, _Align.AlignRight, number_text(tick, decimals))
        taken: list[float] = []
        for day in (self._days[-1], *self._days):
            x_px = self._x_px(day)
            painter.drawLine(QLineF(x_px, area.bottom(), x_px, area.bottom() + 4))
            left_px = min(x_px - _DATE_PX / 2, self.width() - _DATE_PX - 4)
            if all(abs(left_px - other) >= _DATE_PX for other in taken):
                taken.append(left_px)
                box = QRectF(left_px, area.bottom() + 6, _DATE_PX, 16)
                painter.drawText(box, _Align.AlignCenter, str(day))

    def _paint_mark(self, painter: QPainter, point: Point) -> None:
        place, change = self.place(point), point.change
        if change is None or not change.meaningful:
            painter.setPen(Qt.PenStyle.NoPen)
            painter.setBrush(QColor(look.theme.accent))
            painter.drawEllipse(place, 3.5, 3.5)
            return
        colour, tip_px = QColor(change_colour(change)), -8 if change.difference > 0 else 8
        painter.setPen(QPen(colour, 1.6))
        painter.setBrush(colour if change.size == "substantial" else QColor(look.theme.card))
        corners = (0, tip_px), (-7, -tip_px / 2), (7, -tip_px / 2)
        painter.drawPolygon(QPolygonF([place + QPointF(*corner) for corner in corners]))
