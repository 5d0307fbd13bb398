"""Adds to a table of sessions how each stands with the server, and a button for its file."""

import asyncio
from collections.abc import Sequence
from functools import partial

from PySide6.QtWidgets import QWidget

from desktop.errors import InputError
from desktop.storage.library.records import Session
from desktop.sync.states import State
from desktop.widgets.controls import Button, ElidedLabel, Label, row
from desktop.widgets.dialogs import Question
from desktop.widgets.library.clinic import TOPIC, Clinic
from desktop.widgets.library.session_table import Column, SessionTable
from desktop.widgets.sync.words import explanation, state_colour, state_text
from desktop.widgets.wording import count_text, size_text

FETCH, REMOVE = "Fetch the file", "Remove the local copy…"
_UNVERIFIED = "Only a session that is Synced can go: the server has verified its copy of those."
_TIP = (
    "Synced: here, and verified on the server. Waiting: not all of it is on the server yet. "
    "Server only: fetched when it is opened."
)


def _remove_question(parent: QWidget, going: Sequence[Session], staying: int) -> Question:
    size = size_text(sum(session.size_bytes for session in going))
    text = (
        f"This frees {size} on this PC ({count_text(len(going), 'session')}). The server is first "
        "asked whether it holds each file. The results stay listed, and a file is fetched again "
        "when it is opened."
    )
    cost = "Until then it cannot be opened offline, and is in no backup of this PC."
    if staying:
        cost += f" Left as they are, not being Synced: {count_text(staying, 'session')}."
    body = Label(text, wrap=True), Label(cost, "caution", wrap=True)
    return Question(parent, "Remove the local copy?", body, "Keep it", "Remove")


class TableStates(QWidget):
    def __init__(self, table: SessionTable, clinic: Clinic) -> None:
        super().__init__()
        self._table, self._clinic, self._link = table, clinic, clinic.server
        state = self._link.state_of
        self._column = Column(
            "Server\n", lambda s: state_text(state(s)), 92, _TIP, lambda s: state_colour(state(s))
        )
        self._fetches = False
        self.button = Button(REMOVE, self._act, role="small")
        self.remark = ElidedLabel("", "muted")
        line = row(self.remark, self.button)
        line.setStretch(0, 1)
        self.setLayout(line)
        table.add_above_buttons(self)
        self.hide()
        table.choice_shown.connect(self._show_button)
        self._link.changed.connect(self._show)
        self._link.states_read.connect(self._show)

    def _show(self) -> None:
        self.setVisible(bool(self._link.settings))
        self._table.show_server_column(self._column if self._link.settings else None)

    def _show_button(self, chosen: Sequence[Session]) -> None:
        if not self._link.settings:
            return
        few, count = chosen[:2], len(chosen)
        one = self._link.state_of(few[0]) if count == 1 else None
        refused = one and one.state is State.REFUSED
        self.remark.show_text(explanation(one) if one else "", "danger" if refused else "muted")
        absent = count > 0 and all(session.on_server_only for session in few)
        self._fetches = absent
        self.button.present((FETCH + "s" * (count > 1)) if absent else REMOVE, "")
        states = {known.state for known in map(self._link.state_of, few) if known}
        possible = absent or State.SYNCED in states or count > len(few)
        self.button.allow("" if possible else _UNVERIFIED if count else "Select sessions")

    def _act(self) -> None:
        work = self._clinic.fetched if self._fetches else self._ask
        self._clinic.start(work(self._table.selected))

    async def _ask(self, sessions: Sequence[Session]) -> None:
        here = await asyncio.to_thread(lambda: [s for s in sessions if not s.on_server_only])
        states = await asyncio.to_thread(self._link.sync.states, here)
        going = [s for s in here if s.id in states and states[s.id].state is State.SYNCED]
        if not going:
            raise InputError(_UNVERIFIED)
        question = _remove_question(self._table, going, len(here) - len(going))
        question.accepted.connect(lambda: self._clinic.start(self._remove(going)))
        self._clinic.switched.connect(question.reject)
        question.open()

    async def _remove(self, sessions: Sequence[Session]) -> None:
        free = partial(self._link.sync.free, [session.id for session in sessions])
        freed_bytes = await self._clinic.with_server("Checking the server's copy…", free)
        for session in sessions:
            self._clinic.path_changed.emit(session.path, None)
        text = f"Freed {size_text(freed_bytes)} on this PC. The server keeps the files."
        self._clinic.notices.post(TOPIC, text)
