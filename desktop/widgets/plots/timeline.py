"""A bar for each foot that shows how every stretch of a recording arrived, or why it did not."""

from collections.abc import Mapping, Sequence
from datetime import datetime, timedelta

from PySide6.QtCore import QRect, Qt, Signal
from PySide6.QtGui import QBrush, QColor, QMouseEvent, QPainter, QPaintEvent
from PySide6.QtWidgets import QGridLayout, QToolTip, QWidget

from desktop.analysis.drawing import completeness
from desktop.analysis.drawing.completeness import Band, Mark, Piece
from desktop.analysis.drawing.scales import clock_ticks
from desktop.model.timeline import Stretch
from desktop.model.units import SIDES, Side
from desktop.widgets.controls import STRETCH, Label, clock_text, column, row
from desktop.widgets.theme import font, look
from desktop.widgets.wording import count_text, duration_text, received_text

_LEGEND = {
    Band.LIVE: ("Live", "Received as it was measured"),
    Band.BACKFILLED: ("Backfilled", "Fetched afterwards from the insole's memory; nothing is lost"),
    Band.HELD: ("Held on insole", "Safe in the insole's memory, and fetched when it is in range"),
    Band.PAUSE: ("Pause", "Chosen by the insole to save battery and memory; not a loss"),
    Band.INTERRUPTION: ("Interrupted", "The insole could not measure"),
    Band.MISSING: ("Missing", "Measured, but not in the recording"),
}
_CAUSES = {
    Stretch.STILL: "the foot was still",
    Stretch.NOT_WORN: "the insole was not worn",
    Stretch.SENSOR: "the sensors did not answer",
    Stretch.RESTART: "the insole restarted",
    Stretch.BATTERY: "the battery was empty",
    Stretch.FLASH_FULL: "the memory was full",
    Stretch.NO_LINK: "unplugged, or out of range with retention off",
}
_BAR_PX = 18
_TICK_ROOM_PX = 110


def _paint_band(painter: QPainter, band: Band, box: QRect) -> None:
    """Each has a shape or a pattern of its own, and trouble stands taller than data."""
    theme, pattern = look.theme, Qt.BrushStyle
    body = box.adjusted(0, 4, 0, -4)
    if band is Band.LIVE:
        painter.fillRect(body, QColor(theme.accent))
    elif band is Band.BACKFILLED:
        painter.fillRect(body, QColor(theme.accent))
        for shift_px in (0, 1, 2):
            painter.setBrushOrigin(shift_px, 0)
            painter.fillRect(body, QBrush(QColor(theme.accent_soft), pattern.BDiagPattern))
    elif band is Band.HELD:
        painter.fillRect(body, QColor(theme.card))
        painter.fillRect(body, QBrush(QColor(theme.accent), pattern.Dense6Pattern))
        painter.setPen(QColor(theme.accent))
        painter.drawRect(body.adjusted(0, 0, -1, -1))
    elif band is Band.PAUSE:
        painter.fillRect(box.x(), box.center().y(), box.width(), 2, QColor(theme.muted))
    elif band is Band.INTERRUPTION:
        body = box.adjusted(0, 2, 0, -2)
        painter.fillRect(body, QColor(theme.warning_soft))
        painter.fillRect(body, QBrush(QColor(theme.warning), pattern.DiagCrossPattern))
        painter.setPen(QColor(theme.warning))
        painter.drawRect(body.adjusted(0, 0, -1, -1))
    else:
        painter.fillRect(box, QColor(theme.danger))


class _Swatch(QWidget):
    def __init__(self, band: Band) -> None:
        super().__init__()
        self._band = band
        self.setFixedSize(5 if band is Band.MISSING else 20, _BAR_PX)

    def paintEvent(self, event: QPaintEvent) -> None:
        with QPainter(self) as painter:
            _paint_band(painter, self._band, self.rect())


class FootBar(QWidget):
    pointed = Signal(float)

    def __init__(self, side: Side) -> None:
        super().__init__()
        self.setAccessibleName(f"Timeline of the {side} foot")
        self.setFixedHeight(_BAR_PX)
        self.setMouseTracking(True)
        self.pieces: Sequence[Piece] = ()
        self.cursor_s: float | None = None
        self._span_s = (0.0, 1.0)
        self._started_at: datetime | None = None
        self._marks: dict[int, list[Mark]] = {}  # for the latest width only

    def show_pieces(
        self, pieces: Sequence[Piece], span_s: tuple[float, float], started_at: datetime | None
    ) -> None:
        self.pieces, self._span_s, self._started_at, self._marks = pieces, span_s, started_at, {}
        self.update()

    @property
    def marks(self) -> list[Mark]:
        if (width_px := self.width()) not in self._marks:
            self._marks = {width_px: completeness.marks(self.pieces, *self._span_s, width_px)}
        return self._marks[width_px]

    def x_of(self, time_s: float) -> int:
        start_s, end_s = self._span_s
        return round((time_s - start_s) / (end_s - start_s) * self.width())

    def paintEvent(self, event: QPaintEvent) -> None:
        with QPainter(self) as painter:
            painter.fillRect(self.rect().adjusted(0, 4, 0, -4), QColor(look.theme.sunken))
            for mark in self.marks:
                box = QRect(mark.from_px, 0, mark.to_px - mark.from_px, _BAR_PX)
                _paint_band(painter, mark.band, box)
            if self.cursor_s is not None:
                x_px = min(max(self.x_of(self.cursor_s), 0), self.width() - 2)
                painter.fillRect(x_px, 0, 2, _BAR_PX, QColor(look.theme.text))

    def mousePressEvent(self, event: QMouseEvent) -> None:
        self.mouseMoveEvent(event)

    def mouseMoveEvent(self, event: QMouseEvent) -> None:
        x_px = event.position().x()
        mark = completeness.mark_at(self.marks, x_px)
        if not event.buttons() & Qt.MouseButton.LeftButton:
            text = self._describe(mark) if mark else ""
            QToolTip.showText(event.globalPosition().toPoint(), text, self)
        elif mark and mark.band >= Band.HELD and mark.to_px - mark.from_px < _BAR_PX:
            self.pointed.emit(mark.intervals[0].start_s)  # a pixel may be minutes wide
        else:
            start_s, end_s = self._span_s
            self.pointed.emit(start_s + (end_s - start_s) * x_px / self.width())

    def _describe(self, mark: Mark) -> str:
        name, meaning = _LEGEND[mark.band]
        causes = dict.fromkeys(_CAUSES[i.kind] for i in mark.intervals if i.kind in _CAUSES)
        amount = [duration_text(mark.duration_s)]
        if mark.samples:
            amount.insert(0, count_text(mark.samples, "sample"))
        if len(mark.intervals) > 1:
            amount.append(f"in {len(mark.intervals)} stretches")
        start_s = mark.intervals[0].start_s
        when = f"From {clock_text(start_s, 1)}"
        if self._started_at:
            when += f" ({self._started_at + timedelta(seconds=start_s):%a %H:%M:%S})"
        title = f"{name}: {'; '.join(causes)}" if causes else name
        return f"{title}\n{when}: {', '.join(amount)}\n{meaning}."


class _Ticks(QWidget):
    def __init__(self) -> None:
        super().__init__()
        self.span_s = (0.0, 1.0)
        self.setFixedHeight(14)

    def paintEvent(self, event: QPaintEvent) -> None:
        start_s, end_s = self.span_s
        with QPainter(self) as painter:
            painter.setFont(font(11))
            painter.setPen(QColor(look.theme.muted))
            for tick_s in clock_ticks(start_s, end_s, max(self.width() // _TICK_ROOM_PX, 2)):
                text = clock_text(tick_s)
                width_px = painter.fontMetrics().horizontalAdvance(text)
                x_px = (tick_s - start_s) / (end_s - start_s) * self.width() - width_px / 2
                painter.drawText(int(min(max(x_px, 0), self.width() - width_px)), 11, text)


class Timeline(QWidget):
    pointed = Signal(float)

    def __init__(self, running: bool) -> None:
        super().__init__()
        self.bars = {side: FootBar(side) for side in SIDES}
        self.figures = {side: Label("", "value") for side in SIDES}
        self._names = {side: Label(side.title(), "muted") for side in SIDES}
        self._ticks = _Ticks()
        legend = row(Label("Timeline", "heading"), STRETCH, spacing=12)
        for band, (name, meaning) in _LEGEND.items():
            if band is not (Band.PAUSE if running else Band.HELD):
                entry = QWidget(toolTip=meaning)
                entry.setLayout(row(_Swatch(band), Label(name, "muted"), spacing=5))
                legend.addWidget(entry)
        grid = QGridLayout()
        grid.setVerticalSpacing(1)
        grid.setColumnStretch(1, 1)
        grid.setColumnMinimumWidth(0, 36)
        grid.setColumnMinimumWidth(2, 110)
        for index, side in enumerate(SIDES):
            grid.addWidget(self._names[side], index, 0)
            grid.addWidget(self.bars[side], index, 1)
            grid.addWidget(self.figures[side], index, 2, Qt.AlignmentFlag.AlignRight)
            self.bars[side].pointed.connect(self.pointed)
            if not running:
                self.bars[side].setCursor(Qt.CursorShape.PointingHandCursor)
        grid.addWidget(self._ticks, len(SIDES), 1)
        layout = column(legend, grid, spacing=2)
        layout.setContentsMargins(2, 4, 10, 0)
        self.setLayout(layout)
        self.hide()

    def show_feet(
        self,
        feet: Mapping[Side, Sequence[Piece]],
        least_s: float = 1.0,
        started_at: datetime | None = None,
    ) -> None:
        """The bars run from 0 to the last piece's end, or to `least_s`."""
        ends_s = [piece.interval.end_s for pieces in feet.values() for piece in pieces[-1:]]
        starts_s = [piece.interval.start_s for pieces in feet.values() for piece in pieces[:1]]
        first_s = min(starts_s, default=0.0)
        start_s = first_s if first_s > least_s else 0.0  # a dock's later nights start days in
        span_s = self._ticks.span_s = start_s, max([start_s + least_s, *ends_s])
        for side in SIDES:
            pieces = feet.get(side, ())
            for widget in (self._names[side], self.bars[side], self.figures[side]):
                widget.setVisible(side in feet)
            self.bars[side].show_pieces(pieces, span_s, started_at)
            received_pct = completeness.share_received_pct(pieces)
            missing = completeness.samples_in(pieces, Band.MISSING)
            text = (
                "No samples" if received_pct is None else f"{received_text(received_pct)} received"
            )
            if missing:
                text += f", {missing:,} missing"
            self.figures[side].show_text(text, "danger" if missing else "value")
        self._ticks.update()
        self.setVisible(bool(feet))

    def show_cursor(self, time_s: float) -> None:
        for bar in self.bars.values():
            if bar.cursor_s is None or bar.x_of(bar.cursor_s) != bar.x_of(time_s):
                bar.update()
            bar.cursor_s = time_s
