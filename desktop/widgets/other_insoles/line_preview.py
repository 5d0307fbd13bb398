"""Listens to an insole that is being set up, and shows its latest lines."""

import asyncio
from collections import Counter, deque
from collections.abc import Awaitable, Callable
from typing import Any

import numpy as np
from PySide6.QtCore import QTimer, Signal
from PySide6.QtGui import QColor, QFontDatabase
from PySide6.QtWidgets import QTreeWidgetItem, QWidget

from desktop.acquisition.other.preview import preview
from desktop.analysis.drawing.pressed_cells import pressed_levels
from desktop.devices.other.decoding import Line
from desktop.devices.radio import Radio
from desktop.errors import SolescopeError
from desktop.model.insole_setup import InsoleSetup
from desktop.model.units import Floats
from desktop.widgets.controls import STRETCH, Button, Label, column, row
from desktop.widgets.other_insoles.form import flat_list
from desktop.widgets.tasks import Tasks
from desktop.widgets.theme import look
from desktop.widgets.wording import count_text

_SHOW_MS = 100
_KEPT_LINES, _SHOWN_LINES, _SHOWN_CHARACTERS = 400, 6, 120
_ENOUGH_TO_JUDGE = 5
Shape = tuple[bool, ...]  # of a line: which of its fields are numbers


def _shape(line: Line) -> Shape:
    return tuple(value is not None for value in line.values)


def _link_of(setup: InsoleSetup) -> tuple[object, ...]:
    uuids = setup.notify_uuid, setup.start_uuid
    return setup.link, setup.protocol, setup.address, setup.baud, setup.start_hex, *uuids


class LinePreview(QWidget):
    shown = Signal()

    def __init__(self, radio: Callable[[], Awaitable[Radio]], tasks: Tasks) -> None:
        super().__init__()
        self._radio, self._tasks = radio, tasks
        self.setup = InsoleSetup()
        self._task: asyncio.Task[Any] | None = None
        self.closing: list[asyncio.Task[Any]] = []  # the link is free once these have ended
        self.lines: deque[Line] = deque(maxlen=_KEPT_LINES)
        self.levels: Floats = np.zeros(0)  # how firmly each cell is pressed
        self.values: tuple[float | None, ...] = ()  # of the last good line
        self._shapes: Counter[Shape] = Counter()
        self._opened: tuple[object, ...] = ()
        self._failure = ""

        self.good, self.broken = Label("", "good"), Label("", "danger")
        self.button = Button("Listen", self._toggle, role="small")
        self.list = flat_list("The latest lines")
        self.list.setProperty("role", "plain")
        self.list.setFont(QFontDatabase.systemFont(QFontDatabase.SystemFont.FixedFont))
        self._rows = [QTreeWidgetItem(self.list, [""]) for _ in range(_SHOWN_LINES)]
        self.list.setFixedHeight(_SHOWN_LINES * self.list.sizeHintForRow(0) + 16)
        self.advice = Label("", "muted", wrap=True)
        self.advice.setMinimumHeight(32)
        title = row(Label("Preview", "title"), self.good, self.broken, STRETCH, self.button)
        self.setLayout(column(title, self.list, self.advice, spacing=4))
        self._timer = QTimer(self, interval=_SHOW_MS)
        self._timer.timeout.connect(self.refresh)
        self._timer.start()

    def follow_link(self) -> None:
        """Listens anew if the link is another than before."""
        if _link_of(self.setup) != self._opened:
            self._listen()

    def stop(self) -> None:
        if self._task:
            self._task.cancel()
            self.closing = [task for task in (*self.closing, self._task) if not task.done()]
        self._task = None

    def refresh(self) -> None:
        good = sum(count for shape, count in self._shapes.items() if self._fits(shape))
        broken = self._shapes.total() - good
        self.good.setText(f"{good:,} good" * bool(self._shapes))
        role = "danger" if broken else "muted"
        self.broken.show_text(f"{broken:,} broken" * bool(self._shapes), role)
        self.button.present("Stop" if self._listening else "Listen", "")
        self.button.allow("" if self._listening else self.setup.link_problem())
        self.advice.show_text(*self._advice(good, broken))
        latest = list(self.lines)[-_SHOWN_LINES:]
        for item, line in zip(self._rows, [*latest, *[None] * _SHOWN_LINES], strict=False):
            fine = line is None or line.comment or self._fits(_shape(line))
            item.setText(0, "✕ " * (not fine) + line.text[:_SHOWN_CHARACTERS] if line else "")
            item.setForeground(0, QColor(look.theme.text if fine else look.theme.danger))
        self._read_cells()
        self.shown.emit()

    @property
    def _listening(self) -> bool:
        return self._task is not None and not self._task.done()

    def _toggle(self) -> None:
        if self._listening:
            self.stop()
        else:
            self._listen()

    def _listen(self) -> None:
        self.stop()
        self._opened, self._failure = _link_of(self.setup), ""
        self.lines.clear()
        self._shapes.clear()
        if not self.setup.link_problem():
            self._task = self._tasks.start(self._run(self.setup))

    async def _run(self, setup: InsoleSetup) -> None:
        task, fragment = asyncio.current_task(), setup.protocol == "lines"

        def hear(line: Line) -> None:
            nonlocal fragment
            if task is self._task and not fragment:  # the first line may have begun without us
                self.lines.append(line)
                if not line.comment:
                    self._shapes[_shape(line)] += 1
            fragment = False

        try:
            if self.closing:
                await asyncio.wait(self.closing)
            await preview(setup, await self._radio(), hear)
        except SolescopeError as error:
            if task is self._task:
                self._failure = str(error)

    def _fits(self, shape: Shape) -> bool:
        if not (roles := self.setup.columns):
            return any(shape)
        return len(shape) == len(roles) and all(
            number or role == "skip" for number, role in zip(shape, roles, strict=True)
        )

    def _advice(self, good: int, broken: int) -> tuple[str, str]:
        if self._failure:
            return self._failure, "danger"
        if not self._listening:
            return "What the insole sends is shown here while you listen.", "muted"
        if not self._shapes:
            return "Waiting for data. If none comes, check the link and the start command.", "muted"
        if broken <= max(good, _ENOUGH_TO_JUDGE):
            return "Press a sensor, and its cell lights up.", "muted"
        usual, times = self._shapes.most_common(1)[0]
        if self.setup.protocol == "smartstep":
            return "These are not SmartStep’s 16 or 19 bytes. Check the data UUID.", "warning"
        if not any(usual) or times < broken / 2:
            check = "baud rate" if self.setup.link == "serial" else "data UUID"
            return f"These are not lines of numbers. Check the {check}.", "warning"
        if len(usual) == len(self.setup.columns):
            return "A column holds text. Under Columns, mark it as not used.", "warning"
        found, wanted = count_text(len(usual), "column"), len(self.setup.columns)
        return f"Its lines have {found}, not {wanted}. Under Columns, guess them anew.", "warning"

    def _read_cells(self) -> None:
        setup = self.setup
        rows = [line.values for line in self.lines if len(line.values) == len(setup.columns)]
        self.values, self.levels = rows[-1] if rows else (), np.zeros(0)
        if rows and self._listening and "pressure" in setup.columns:
            readings = np.array(rows, float)[:, np.array(setup.columns) == "pressure"]
            scale = setup.full_load_counts - setup.unloaded_counts
            falls = scale < 0 if scale else setup.falls_with_load
            self.levels = pressed_levels(readings, abs(scale), falls)
