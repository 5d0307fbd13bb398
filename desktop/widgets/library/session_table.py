"""Sessions in a table, above the buttons that act on those selected."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

from PySide6.QtCore import QItemSelectionModel, Qt, Signal
from PySide6.QtGui import QColor, QPainter
from PySide6.QtWidgets import QStyle, QStyledItemDelegate, QWidget

from desktop.analysis.assessments import FIGURES
from desktop.model.display_units import UnitSystem, shown_unit
from desktop.storage.library.records import Session
from desktop.widgets.controls import Button, ElidedLabel, column, row, set_role
from desktop.widgets.gait.grid import Grid
from desktop.widgets.library import words
from desktop.widgets.theme import look
from desktop.widgets.wording import count_text, duration_text

_SELECTED, _ELIDE = QStyle.StateFlag.State_Selected, Qt.TextElideMode.ElideRight
_MIDDLE = Qt.AlignmentFlag.AlignVCenter | Qt.AlignmentFlag.AlignAbsolute
_LEFT, _RIGHT = (
    int(_MIDDLE | Qt.AlignmentFlag.AlignLeft),
    int(_MIDDLE | Qt.AlignmentFlag.AlignRight),
)
_MOST_REMEMBERED = 500  # of a selection, when the list changes under it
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
    act: Callable[[list[Session]], object]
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


class _Cells(QStyledItemDelegate):
    """Qt's own delegate calls into Python seven times a cell, which is felt while typing."""

    def __init__(self, grid: Grid, words: int) -> None:
        super().__init__(grid)
        self._model, self._words = grid.cells, words

    def paint(self, painter: QPainter, option: Any, index: Any) -> None:
        at, across, box = index.row(), index.column(), option.rect
        if option.state & _SELECTED:
            painter.fillRect(box, QColor(look.theme.accent_soft))
        box = box.adjusted(4, 0, -4, 0)
        text = option.fontMetrics.elidedText(self._model.cell(at, across), _ELIDE, box.width())
        painter.setPen(QColor(self._model.colour(at, across) or look.theme.text))
        painter.drawText(box, _LEFT if across < self._words else _RIGHT, text)


class SessionTable(QWidget):
    choice_shown = Signal(object, int)  # the first two selected sessions, and how many there are

    def __init__(self, name: str, commands: Sequence[Command], words: int) -> None:
        """The first command is that of a double click, and the first `words` columns are text."""
        super().__init__()
        self.sessions: Sequence[Session] = ()
        self._commands = commands
        self._columns: Sequence[Column] = ()
        self._last_column: Column | None = None
        self.grid = Grid(name, words, selects=True)
        self.grid.setItemDelegate(_Cells(self.grid, words))
        self.grid.setSelectionMode(Grid.SelectionMode.ExtendedSelection)
        self.grid.verticalHeader().setDefaultSectionSize(28)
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
    def selected(self) -> list[Session]:
        return [self.sessions[at] for at in self._rows()]

    def show_sessions(self, sessions: Sequence[Session], columns: Sequence[Column]) -> None:
        """Those selected stay so, wherever they now stand."""
        rows = self._rows()
        kept = {self.sessions[at].id for at in rows} if len(rows) <= _MOST_REMEMBERED else set()
        moved = len(sessions) != len(self.sessions) or {sessions[at].id for at in rows} != kept
        if moved:
            self.grid.clearSelection()
        self._columns = columns
        columns = [*columns, self._last_column] if self._last_column else columns
        self.sessions, heads = sessions, [each.head for each in columns]
        self.grid.show_cells(
            heads if any(head.partition("\n")[2] for head in heads) else [h.strip() for h in heads],
            len(sessions),
            lambda at, across: columns[across].text(sessions[at]),
            lambda at, across: self._colour(sessions[at], columns[across]),
        )
        self.grid.cells.head_tips = [each.tip for each in columns]
        for at, each in enumerate(columns):
            if each.width_px:
                self.grid.fix_width(at, each.width_px)
        if kept and not self._rows():
            nearby = sessions[:_MOST_REMEMBERED]
            self.select([at for at, session in enumerate(nearby) if session.id in kept])
        self._show_choice()

    def show_last_column(self, last: Column | None) -> None:
        """It follows whichever columns are shown. Calling again reads its cells anew."""
        before, self._last_column = self._last_column, last
        if last is not before and self._columns:
            self.show_sessions(self.sessions, self._columns)
        elif last:
            self.grid.viewport().update()
            self._show_choice()

    def add_above_buttons(self, widget: QWidget) -> None:
        self._layout.insertWidget(1, widget)

    def select(self, rows: Sequence[int]) -> None:
        flags = QItemSelectionModel.SelectionFlag
        for at in rows:
            index = self.grid.cells.index(at, 0)
            self.grid.selectionModel().select(index, flags.Select | flags.Rows)

    def _rows(self) -> list[int]:
        selection = self.grid.selectionModel().selection()  # far quicker than its rows
        spans = map(selection.at, range(selection.count()))
        return sorted({at for span in spans for at in range(span.top(), span.bottom() + 1)})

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
        rows = self._rows()
        few = [self.sessions[at] for at in rows[:2]]
        problem = next((session.problem for session in few if words.is_damaged(session)), "")
        for command in self._commands:
            unless = problem if command.needs_file else ""
            if not rows or command.count not in (None, len(rows)):
                wanted = {1: "one session", 2: "two sessions, with Ctrl"}.get(command.count or 0)
                unless = f"Select {wanted or 'sessions'}"
            self.buttons[command.text].allow(unless)
        notes = words.one_line(few[0].trial.notes) if len(rows) == 1 else ""
        counted = count_text(len(self.sessions), "session")
        chosen = f"{len(rows):,} of {counted} selected" if len(rows) > 1 else counted
        self.remark.setText(problem or notes or (chosen if self.sessions else ""))
        set_role(self.remark, "danger" if problem else "muted")
        self.choice_shown.emit(few, len(rows))
