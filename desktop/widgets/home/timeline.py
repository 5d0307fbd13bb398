"""The days of one or more home recordings, with the list of their flagged walks."""

from collections.abc import Mapping
from typing import Any

from PySide6.QtCore import QModelIndex, QRectF, Qt, Signal
from PySide6.QtGui import QColor, QPainter, QPaintEvent
from PySide6.QtWidgets import QWidget

from desktop.analysis.home.results import SLOT_S, Flag, Gait, HomeDays, Wear
from desktop.widgets.controls import GAP_PX, STRETCH, Label, column, row, scrolling
from desktop.widgets.figures.grid import Grid
from desktop.widgets.gait.view import card, hint
from desktop.widgets.home import texts
from desktop.widgets.home.day_rows import HEAD_PX, ROW_PX, DayRows, Part, paint_flag, paint_wear
from desktop.widgets.theme import look
from desktop.widgets.wording import duration_text

_FLAG_HEADS = ("Day", "Time", "Lasts", "Why")
_FLAG_COLUMNS_PX = (100, 64, 100)
_LEAST_FLAGS_PX = 140
_STEPS, _FLAGGED = "Steps", "Flagged"


class _Swatch(QWidget):
    def __init__(self, kind: str) -> None:
        super().__init__()
        self._kind = kind
        self.setFixedSize(18 if isinstance(kind, Wear) else 11, 16)

    def paintEvent(self, event: QPaintEvent) -> None:
        with QPainter(self) as painter:
            if isinstance(self._kind, Wear):
                paint_wear(painter, self._kind, QRectF(0, 4, 18, 9))
            elif self._kind == _FLAGGED:
                paint_flag(painter, 5.5, 3)
            else:
                for x_px, height_px in ((0, 6), (4, 12), (8, 9)):
                    painter.fillRect(x_px, 14 - height_px, 3, height_px, QColor(look.theme.text))


class HomeTimeline(QWidget):
    moment_wanted = Signal(object, float)  # a key of `show_days`, and a time on its clock

    def __init__(self) -> None:
        super().__init__()
        self._flags: list[tuple[Part, Flag]] = []
        self.days = DayRows()
        self._area = scrolling(column(self.days, STRETCH, spacing=0))
        self.flags = Grid("Flagged walks", words=len(_FLAG_HEADS), selects=True)
        self._about = hint("")
        legend = row(spacing=12)
        entries: dict[str, tuple[str, str]] = {
            _FLAGGED: (_FLAGGED, texts.RULE),
            _STEPS: (_STEPS, f"In each {duration_text(SLOT_S)}"),
        }
        for kind, (name, meaning) in [*entries.items(), *texts.WEAR.items()]:
            entry = QWidget(toolTip=meaning)
            entry.setLayout(row(_Swatch(kind), Label(name, "muted"), spacing=5))
            legend.addWidget(entry)
        legend.addStretch(1)
        layout = column(spacing=GAP_PX)
        layout.addWidget(card("Day by day", [self._about], self._area, legend), 4)
        flagged = card("Flagged walks", [hint(texts.RULE)], self.flags)
        flagged.setMinimumHeight(_LEAST_FLAGS_PX)
        layout.addWidget(flagged, 1)
        self.setLayout(layout)
        self.days.moment_wanted.connect(self.moment_wanted)
        self.flags.clicked.connect(self._show_flag)
        self.flags.activated.connect(self._show_flag)
        self.flags.setCursor(Qt.CursorShape.PointingHandCursor)

    def show_days(self, sessions: Mapping[Any, HomeDays]) -> None:
        """Sessions that share a date share its row."""
        parts = [Part(key, day, each.usual) for key, each in sessions.items() for day in each.days]
        self.days.show_parts(parts)
        self._area.setMinimumHeight(HEAD_PX + ROW_PX * min(len(self.days.rows), 2))
        self._area.setMaximumHeight(self.days.height())
        if days_card := self._area.parentWidget():
            days_card.setMaximumHeight(self.days.height() + 84)
        scale = f" The tallest bar is {self.days.most_steps:,} steps in {duration_text(SLOT_S)}."
        walked = any(part.day.walks for part in parts)
        self._about.setText("Click a moment to see its signals." + scale * walked)
        self._flags = sorted(
            ((part, flag) for part in parts for flag in part.day.flags),
            key=lambda found: (found[0].day.date, found[1].start_s - found[0].day.start_s),
        )
        judged = any(each.usual for each in sessions.values())
        self.flags.when_empty = "No walk was flagged." if judged else texts.TOO_FEW
        self.flags.show_cells(_FLAG_HEADS, len(self._flags), self._flag_cell)
        for index, width_px in enumerate(_FLAG_COLUMNS_PX):
            self.flags.fix_width(index, width_px)

    def _flag_cell(self, index: int, column_index: int) -> str:
        part, flag = self._flags[index]
        return (
            texts.date_text(part.day),
            texts.time_text(part.day, flag.start_s),
            duration_text(flag.end_s - flag.start_s),
            texts.why_text(flag, part.usual or Gait()),
        )[column_index]

    def _show_flag(self, index: QModelIndex) -> None:
        part, flag = self._flags[index.row()]
        self.moment_wanted.emit(part.session, flag.start_s)
