"""Sessions in a table, above the buttons that act on those selected."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import accumulate
from typing import Any

from PySide6.QtCore import Qt, Signal
from PySide6.QtGui import QColor, QPainter, QPaintEvent, QResizeEvent
from PySide6.QtWidgets import QWidget

from desktop.analysis.assessments import FIGURES
from desktop.model.display_units import UnitSystem, shown_unit
from desktop.storage.library.records import Session
from desktop.storage.library.search import Sessions
from desktop.widgets.controls import Button, ElidedLabel, column, row
from desktop.widgets.figures.grid import Grid
from desktop.widgets.library import words
from desktop.widgets.library.selection import select_rows, selected_rows
from desktop.widgets.theme import look
from desktop.widgets.wording import count_text, duration_text

_ROW_PX = 28
_ELIDE = Qt.TextElideMode.ElideRight
_MIDDLE = Qt.AlignmentFlag.AlignVCenter | Qt.AlignmentFlag.AlignAbsolute
_LEFT, _RIGHT = (
    int(_MIDDLE | Qt.AlignmentFlag.AlignLeft),
    int(_MIDDLE | Qt.AlignmentFlag.AlignRight),
)
_LEAST_SHARED_PX = 120  # with less room than that, the table scrolls sideways
_TREND_HEADS = {"Speed": 56, "Cadence": 72, "Symmetry": 74, "Variability": 74, "Instability": 74}


@dataclass(frozen=True)
class Column:
    head: str
    text: Callable[[Session], str]
    width_px: int = 0  # 0 shares what is left
    tip: str = ""
    colour: Callable[[Session], str] | None = None


@dataclass(frozen=True)
class Command:
    text: str
    act: Callable[[Sequence[Session]], object]
    count: int | None = 1  # of selected sessions; None takes any number
    needs_file: bool = False


def result_columns(system: UnitSystem) -> list[Column]:
    def text(name: str, session: Session, units: bool = False) -> str:
        if session.results is None and not session.problem:
            return "…"
        return words.result_text(name, (session.results or {}).get(name), system, units)

    def own(session: Session) -> str:
        name = words.OWN_RESULT[session.trial.assessment]
        counted = name == "steps" and name in (session.results or {})
        return text(name, session, units=True) + " steps" * counted

    columns = [Column("Test\nresult", own, 90, "Distance, time, sway speed or steps, by the test.")]
    for name, (head, width_px) in zip(words.TRENDS, _TREND_HEADS.items(), strict=True):
        figure = FIGURES[name]
        head = f"{head}\n{shown_unit(figure.unit, system).name}"
        tip = f"{figure.label}. {figure.definition}"
        columns.append(Column(head, partial(text, name), width_px, tip))
    return columns


DATE = Column("Date\n", words.when_text, 124)
TEST = Column("Test\n", words.trial_text)
DURATION = Column("Duration\n", lambda session: duration_text(session.duration_s), 86)
COMPLETE = Column("Data\nreceived", words.completeness_text, 76, "Samples held over samples taken.")


def _ids(sessions: Sequence[Session]) -> list[str]:
    return sessions.ids if isinstance(sessions, Sessions) else [each.id for each in sessions]


class _Picked(Sequence[Session]):
    """Some rows of a long list, whose sessions are unpacked only by whoever goes through them."""

    def __init__(self, sessions: Sequence[Session], rows: list[int]) -> None:
        self._sessions, self._rows = sessions, rows

    def __len__(self) -> int:
        return len(self._rows)

    def __getitem__(self, at: Any) -> Any:
        if isinstance(at, slice):
            return _Picked(self._sessions, self._rows[at])
        return self._sessions[self._rows[at]]


class _Grid(Grid):
    def __init__(self, name: str, words: int) -> None:
        super().__init__(name, words, selects=True)
        self._words = words
        self.widths_px: Sequence[int] = ()
        self.setHorizontalScrollMode(Grid.ScrollMode.ScrollPerPixel)
        self.setSelectionMode(Grid.SelectionMode.ExtendedSelection)
        self.verticalHeader().setDefaultSectionSize(_ROW_PX)

    def fit_columns(self) -> None:
        """Those that fit whole fill the width, as a figure cut short would read as another."""
        widths_px, room_px = self.widths_px, self.viewport().width()
        ends_px = accumulate(width_px or _LEAST_SHARED_PX for width_px in widths_px)
        whole_px = widths_px[: sum(end_px <= room_px for end_px in ends_px)]
        shared_px = (room_px - sum(whole_px)) // max(whole_px.count(0), 1)
        for at, width_px in enumerate(widths_px):
            self.fix_width(at, width_px or max(shared_px, _LEAST_SHARED_PX))

    def resizeEvent(self, event: QResizeEvent) -> None:
        super().resizeEvent(event)
        self.fit_columns()

    def paintEvent(self, event: QPaintEvent) -> None:
        """In one go. Qt's own calls into Python for each cell, which is felt while typing."""
        cells, theme, metrics = self.cells, look.theme, self.fontMetrics()
        if not cells.count:
            super().paintEvent(event)
            return
        across = range(len(cells.heads))
        spans_px = [(self.columnViewportPosition(n) + 4, self.columnWidth(n) - 8) for n in across]
        first, room = max(self.rowAt(0), 0), self.viewport().rect()
        with QPainter(self.viewport()) as painter:
            for at in range(first, min(first + room.height() // _ROW_PX + 2, cells.count)):
                top_px = self.rowViewportPosition(at)
                chosen = self.selectionModel().isSelected(cells.index(at, 0))
                if chosen or at % 2:
                    ground = QColor(theme.accent_soft if chosen else theme.stripe)
                    painter.fillRect(0, top_px, room.width(), _ROW_PX, ground)
                for n, (left_px, width_px) in enumerate(spans_px):
                    text = metrics.elidedText(cells.cell(at, n), _ELIDE, width_px)
                    painter.setPen(cells.colour(at, n) or theme.text)
                    way = _LEFT if n < self._words else _RIGHT
                    painter.drawText(left_px, top_px, width_px, _ROW_PX, way, text)


class SessionTable(QWidget):
    choice_shown = Signal(object)  # the selected sessions

    def __init__(self, name: str, commands: Sequence[Command], words: int) -> None:
        """The first command is that of a double click, and the first `words` columns are text."""
        super().__init__()
        self.sessions: Sequence[Session] = ()
        self._commands = commands
        self._columns: Sequence[Column] = ()
        self._server_column: Column | None = None
        self.grid = _Grid(name, words)
        self.buttons: Mapping[str, Button] = {
            each.text: Button(each.text, partial(self._run, each)) for each in commands
        }
        self.remark = ElidedLabel("", "muted")
        bar = row(*self.buttons.values(), self.remark)
        bar.setStretch(len(commands), 1)
        self._layout = column(self.grid, bar)
        self.setLayout(self._layout)
        self.grid.selectionModel().selectionChanged.connect(self._show_choice)
        self.grid.activated.connect(lambda: self._run(commands[0]))
        self._show_choice()

    @property
    def selected(self) -> Sequence[Session]:
        return _Picked(self.sessions, selected_rows(self.grid))

    def show_sessions(self, sessions: Sequence[Session], columns: Sequence[Column]) -> None:
        """Those selected stay so, wherever they now stand."""
        if rows := selected_rows(self.grid):
            kept = set(map(_ids(self.sessions).__getitem__, rows))
            rows = [at for at, each in enumerate(_ids(sessions)) if each in kept]
        self._columns = columns
        if self._server_column:  # before the results, so that a narrow window still shows it
            after = columns.index(COMPLETE) + 1
            columns = [*columns[:after], self._server_column, *columns[after:]]
        self.sessions, heads = sessions, [each.head for each in columns]
        self.grid.show_cells(
            heads if any(head.partition("\n")[2] for head in heads) else [h.strip() for h in heads],
            len(sessions),
            lambda at, across: columns[across].text(sessions[at]),
            lambda at, across: self._colour(sessions[at], columns[across]),
        )
        self.grid.cells.head_tips = [each.tip for each in columns]
        self.grid.widths_px = [each.width_px for each in columns]
        self.grid.fit_columns()
        self.select(rows)
        self._show_choice()

    def show_server_column(self, server: Column | None) -> None:
        """Calling again reads its cells anew."""
        before, self._server_column = self._server_column, server
        if server is not before and self._columns:
            self.show_sessions(self.sessions, self._columns)
        elif server:
            self.grid.viewport().update()
            self._show_choice()

    def add_above_buttons(self, widget: QWidget) -> None:
        self._layout.insertWidget(1, widget)

    def select(self, rows: Sequence[int]) -> None:
        select_rows(self.grid, rows)

    def _colour(self, session: Session, across: Column) -> str | None:
        if across.colour:
            return across.colour(session)
        if words.is_damaged(session):
            return look.theme.danger
        return look.theme.warning if across is COMPLETE and not session.complete else None

    def _run(self, command: Command) -> None:
        if self.buttons[command.text].isEnabled():
            command.act(self.selected)

    def _show_choice(self) -> None:
        chosen = self.selected
        problem = next((each.problem for each in chosen[:2] if words.is_damaged(each)), "")
        for command in self._commands:
            unless = problem if command.needs_file else ""
            if not chosen or command.count not in (None, len(chosen)):
                wanted = {1: "one session", 2: "two sessions, with Ctrl"}.get(command.count or 0)
                unless = f"Select {wanted or 'sessions'}"
            self.buttons[command.text].allow(unless)
        notes = words.one_line(chosen[0].trial.notes) if len(chosen) == 1 else ""
        counted = count_text(len(self.sessions), "session") if self.sessions else ""
        if len(chosen) > 1:
            counted = f"{len(chosen):,} of {counted} selected"
        self.remark.show_text(problem or notes or counted, "danger" if problem else "muted")
        self.choice_shown.emit(chosen)
