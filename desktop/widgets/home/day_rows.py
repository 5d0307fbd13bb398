"""A row for each date: wear and steps around the clock, flags, and the day's figures."""

from collections.abc import Iterator, Sequence
from itertools import groupby
from typing import NamedTuple

import numpy as np
from PySide6.QtCore import QPointF, QRect, QRectF, Qt, Signal
from PySide6.QtGui import QBrush, QColor, QMouseEvent, QPainter, QPaintEvent, QPolygonF
from PySide6.QtWidgets import QToolTip, QWidget

from desktop.analysis.home.results import SLOT_S, Day, Flag, Gait, Wear
from desktop.widgets.home import texts
from desktop.widgets.theme import font, look, tinted
from desktop.widgets.wording import UNKNOWN, count_text, duration_text, number_text

ROW_PX, HEAD_PX = 50, 20
_DATE_PX, _FLAG_PX, _WEAR_PX, _REACH_PX = 92, 12, 9, 6
_DAY_S = 86_400.0
_COLUMNS_PX = {
    "Worn": 96,
    "No data": 84,
    "Steps": 60,
    "Bouts": 50,
    "Walking": 84,
    "Speed, m/s": 78,
    "Instability": 72,
}
_GIVING_WAY = "No data", "Walking", "Instability", "Speed, m/s"  # in turn, for want of room
_LEAST_AXIS_PX, _MARGINS_PX = 410, _DATE_PX + 20
_FLAG = QPolygonF([QPointF(-5, 0), QPointF(5, 0), QPointF(0, 10)])
_Align = Qt.AlignmentFlag


class Part(NamedTuple):
    """What one session has of a date. A dock leaves a session a night."""

    session: object
    day: Day
    usual: Gait | None


def paint_wear(painter: QPainter, kind: Wear, box: QRectF) -> None:
    """Trouble is hatched and stands taller, as on the timeline under the plots."""
    theme = look.theme
    if kind is Wear.WORN:
        painter.fillRect(box, QColor(theme.accent))
    elif kind is Wear.STILL:
        painter.fillRect(box, tinted(theme.accent, 0.4))
    elif kind is Wear.NOT_WORN:
        painter.fillRect(QRectF(box.x(), box.center().y() - 1, box.width(), 2), QColor(theme.faint))
    elif kind in (Wear.ONE_FOOT, Wear.MISSING):
        whole = kind is Wear.MISSING
        box = box.adjusted(0, -2, 0, 2) if whole else box
        pattern = Qt.BrushStyle.DiagCrossPattern if whole else Qt.BrushStyle.BDiagPattern
        painter.fillRect(box, QColor(theme.warning_soft))
        painter.fillRect(box, QBrush(QColor(theme.warning), pattern))
        painter.setPen(QColor(theme.warning))
        painter.setBrush(Qt.BrushStyle.NoBrush)
        painter.drawRect(box.adjusted(0, 0, -1, -1))


def paint_flag(painter: QPainter, x_px: float, y_px: float) -> None:
    painter.save()
    painter.setRenderHint(QPainter.RenderHint.Antialiasing)
    painter.setPen(QColor(look.theme.card))
    painter.setBrush(QColor(look.theme.danger))
    painter.drawPolygon(_FLAG.translated(x_px, y_px))
    painter.restore()


def _knots(day: Day) -> tuple[list[float], list[float]]:
    """Times and their places on a 24-hour axis. An hour that came twice shares its place."""
    times_s, places_s = [day.start_s, day.end_s], [0.0, _DAY_S]
    if day.clock_change:
        at_s, by_s = day.clock_change
        before_s = at_s - day.start_s
        if by_s > 0:
            times_s[1:1], places_s[1:1] = [at_s, at_s + 1e-3], [before_s, before_s + by_s]
        else:
            times_s[1:1], places_s[1:1] = [at_s + by_s, at_s - by_s], [before_s + by_s, before_s]
    return times_s, places_s


def figures(parts: Sequence[Part]) -> dict[str, str]:
    days = [part.day for part in parts]
    gait = max(days, key=lambda day: day.walking_s).gait
    missing_s = sum(day.missing_s for day in days)
    # A day of which nothing is known has no steps to count, which is not the same as none.
    known = any(day.worn_s + day.not_worn_s for day in days)
    counts = {
        "Worn": texts.hours_text(sum(day.worn_s for day in days)),
        "Steps": f"{sum(day.steps for day in days):,}",
        "Bouts": f"{sum(day.bouts for day in days):,}",
        "Walking": texts.hours_text(sum(day.walking_s for day in days)),
    }
    return {
        **(counts if known else dict.fromkeys(counts, UNKNOWN)),
        "No data": texts.hours_text(missing_s) if missing_s >= 1 else "none",
        "Speed, m/s": number_text(gait.speed_m_s, 2),
        "Instability": number_text(gait.instability, 1),
    }


class DayRows(QWidget):
    moment_wanted = Signal(object, float)

    def __init__(self) -> None:
        super().__init__()
        self.rows: list[list[Part]] = []
        self.most_steps = 1  # in a slot, which is the height of a row
        self.setMouseTracking(True)
        self.setAccessibleName("Wear, steps and flags by day")
        self.setCursor(Qt.CursorShape.PointingHandCursor)
        look.changed.connect(self.update)

    def show_parts(self, parts: Sequence[Part]) -> None:
        by_date = groupby(sorted(parts, key=lambda p: p.day.date), lambda p: p.day.date)
        self.rows = [list(row) for _, row in by_date]
        self.most_steps = max((walk.steps for p in parts for walk in p.day.walks), default=1)
        self.setFixedHeight(HEAD_PX + ROW_PX * len(self.rows))
        self.setAccessibleDescription(
            " ".join(
                f"{texts.date_text(row[0].day)}: "
                + ", ".join(f"{name} {text}" for name, text in figures(row).items())
                + "."
                for row in self.rows
            )
        )
        self.update()

    def x_of(self, day: Day, time_s: float) -> float:
        return _DATE_PX + self._axis_px * float(np.interp(time_s, *_knots(day))) / _DAY_S

    @property
    def _columns_px(self) -> dict[str, int]:
        shown = dict(_COLUMNS_PX)
        for name in _GIVING_WAY:
            if self.width() - _MARGINS_PX - sum(shown.values()) < _LEAST_AXIS_PX:
                del shown[name]
        return shown

    @property
    def _axis_px(self) -> int:
        return max(self.width() - _MARGINS_PX - sum(self._columns_px.values()), 1)

    def _cells(self, top_px: int, height_px: int) -> Iterator[tuple[str, QRectF]]:
        x_px = _DATE_PX + self._axis_px + 12
        for name, width_px in self._columns_px.items():
            yield name, QRectF(x_px, top_px, width_px, height_px)
            x_px += width_px

    def paintEvent(self, event: QPaintEvent) -> None:
        theme, right = look.theme, _Align.AlignRight | _Align.AlignVCenter
        with QPainter(self) as painter:
            painter.setFont(font(11))
            painter.setPen(QColor(theme.muted))
            for hour in range(0, 25, 3 if self._axis_px > 400 else 6):
                x_px = round(_DATE_PX + self._axis_px * hour / 24)
                painter.drawText(QRectF(x_px - 25, 0, 50, 16), _Align.AlignCenter, f"{hour:02}:00")
                painter.fillRect(x_px, HEAD_PX, 1, self.height(), QColor(theme.grid))
            for name, box in self._cells(0, 16):
                painter.drawText(box, right, name)
            for number, parts in enumerate(self.rows):
                top_px = HEAD_PX + ROW_PX * number
                if not event.rect().intersects(QRect(0, top_px, self.width(), ROW_PX)):
                    continue
                painter.fillRect(0, top_px, self.width(), 1, QColor(theme.border))
                self._paint_figures(painter, parts, top_px)
                for part in parts:
                    self._paint_day(painter, part.day, top_px)

    def _paint_figures(self, painter: QPainter, parts: Sequence[Part], top_px: int) -> None:
        theme, day, cells = look.theme, parts[0].day, figures(parts)
        painter.setFont(font(12, bold=True))
        painter.setPen(QColor(theme.text))
        box = QRectF(0, top_px, _DATE_PX, ROW_PX)
        painter.drawText(box, _Align.AlignVCenter, texts.date_text(day))
        if day.clock_change:
            painter.setFont(font(11))
            painter.setPen(QColor(theme.muted))
            hours = (day.end_s - day.start_s) / 3600
            painter.drawText(box.adjusted(0, 0, 0, -2), _Align.AlignBottom, f"{hours:.3g}-hour day")
        painter.setFont(font(12))
        for name, box in self._cells(top_px, ROW_PX):
            amiss = theme.muted if cells[name] == "none" else theme.warning
            painter.setPen(QColor(amiss if name == "No data" else theme.text))
            painter.drawText(box, _Align.AlignRight | _Align.AlignVCenter, cells[name])

    def _paint_day(self, painter: QPainter, day: Day, top_px: int) -> None:
        def slots_px(first: int, count: int) -> tuple[int, int]:
            from_px = round(self.x_of(day, day.start_s + first * SLOT_S + 0.01))
            to_px = round(self.x_of(day, day.start_s + (first + count) * SLOT_S))
            return from_px, max(to_px - from_px, 2)

        wear_px, slot = top_px + ROW_PX - _WEAR_PX - 5, 0
        runs = []
        for letter, run in groupby(day.slots):
            runs.append((Wear(letter), *slots_px(slot, count := len(list(run)))))
            slot += count
        for kind, x_px, width_px in sorted(runs, key=lambda run: list(Wear).index(run[0])):
            paint_wear(painter, kind, QRectF(x_px, wear_px, width_px, _WEAR_PX))
        room_px = wear_px - 3 - top_px - _FLAG_PX - 2
        for walk in day.walks:
            x_px, width_px = slots_px(walk.slot, 1)
            height_px = max(round(room_px * walk.steps / self.most_steps), 2)
            colour = QColor(look.theme.text)
            painter.fillRect(x_px, wear_px - 2 - height_px, width_px, height_px, colour)
        for flag in day.flags:
            paint_flag(painter, self.x_of(day, flag.start_s), top_px + 3)

    def mouseMoveEvent(self, event: QMouseEvent) -> None:
        found = self._at(event.position())
        QToolTip.showText(event.globalPosition().toPoint(), found[2] if found else "", self)

    def mousePressEvent(self, event: QMouseEvent) -> None:
        if event.button() == Qt.MouseButton.LeftButton and (found := self._at(event.position())):
            self.moment_wanted.emit(found[0].session, found[1])

    def _at(self, point: QPointF) -> tuple[Part, float, str] | None:
        """The moment that a click here opens, and its words. A pixel is minutes, so it snaps."""
        number, x_px = int((point.y() - HEAD_PX) // ROW_PX), point.x()
        on_axis = -_REACH_PX <= x_px - _DATE_PX <= self._axis_px + _REACH_PX
        if not (0 <= number < len(self.rows) and on_axis):
            return None
        parts = self.rows[number]
        flags = [(p, f.start_s, _flag_text(p, f)) for p in parts for f in p.day.flags]
        walks = [
            (p, w.first_s, f"{texts.time_text(p.day, w.first_s)}: {count_text(w.steps, 'step')}")
            for p in parts
            for w in p.day.walks
        ]

        def distance_px(found: tuple[Part, float, str]) -> float:
            return abs(self.x_of(found[0].day, found[1]) - x_px)

        y_px = point.y() - HEAD_PX - number * ROW_PX
        on_flags, on_wear = y_px <= _FLAG_PX + 3, y_px >= ROW_PX - _WEAR_PX - 6
        for marks in () if on_wear else (flags, walks) if on_flags else (walks,):
            if marks and distance_px(nearest := min(marks, key=distance_px)) <= _REACH_PX:
                return nearest
        for part in parts:
            times_s, places_s = _knots(day := part.day)
            time_s = float(np.interp(_DAY_S * (x_px - _DATE_PX) / self._axis_px, places_s, times_s))
            slot = int((time_s - day.start_s) // SLOT_S)
            if (kind := Wear(day.slots[slot : slot + 1] or Wear.OUTSIDE)) in texts.WEAR:
                name, meaning = texts.WEAR[kind]
                return part, time_s, f"{texts.time_text(day, time_s)}: {name}\n{meaning}."
        return None


def _flag_text(part: Part, flag: Flag) -> str:
    when = f"{texts.time_text(part.day, flag.start_s)}, {duration_text(flag.end_s - flag.start_s)}"
    return f"{when}\n{texts.why_text(flag, part.usual or Gait())}."
