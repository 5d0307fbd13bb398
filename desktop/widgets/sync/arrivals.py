"""Recordings that docks have sent to the server, and that wait there for a patient."""

from collections.abc import Sequence
from pathlib import Path

from desktop.model.clinic import Patient
from desktop.storage.library.records import Session
from desktop.sync.states import Waiting
from desktop.widgets.controls import Label, Panel, column
from desktop.widgets.library import session_table as table
from desktop.widgets.library.clinic import TOPIC, Clinic
from desktop.widgets.library.forms import MoveDialog
from desktop.widgets.library.session_table import Column, Command, SessionTable
from desktop.widgets.library.words import isolated, patient_text, when_text
from desktop.widgets.sync.link import over_network
from desktop.widgets.wording import count_text, size_text

_LEAD = (
    "Docks have sent these to the lab server, which does not know whose they are. Once assigned, "
    "they appear among the patient's sessions on every PC."
)


class Arrivals(Panel):
    def __init__(self, clinic: Clinic) -> None:
        super().__init__()
        self._clinic, self._link = clinic, clinic.server
        self._shown: Sequence[Waiting] = ()
        self.table = SessionTable("From docks", [Command("Assign…", self._assign, None)], words=4)
        self.table.grid.when_empty = "Every recording from a dock has its patient."
        lead = Label(_LEAD, "muted", wrap=True)
        self.setLayout(column(Label("From docks", "brand"), lead, self.table, margin=14))
        self._link.changed.connect(self._show)

    def _show(self) -> None:
        if self._shown == self._link.arrivals:
            return
        self._shown = self._link.arrivals
        sessions = [
            Session(w.id, "", Path(), w.started_at, w.duration_s, size_bytes=w.size_bytes)
            for w in self._shown
        ]
        size = Column("Size\n", lambda session: size_text(session.size_bytes), 100)
        notes = {waiting.id: waiting.notes for waiting in self._shown}
        sender = Column("Notes\n", lambda session: notes[session.id])
        self.table.show_sessions(sessions, [table.DATE, table.DURATION, size, sender])
        if sessions and not self.table.selected:
            self.table.select([0])

    def _assign(self, sessions: Sequence[Session]) -> None:
        async def assign(patient: Patient) -> None:
            sync = self._link.sync
            try:
                for session in sessions:
                    await over_network(sync.assign, session.id, patient.id)
            finally:
                self._link.look_for_arrivals()
                self._clinic.changed.emit()
            self._clinic.notices.post(TOPIC, f"Assigned to {isolated(patient_text(patient))}.")

        what = f"The recording of {when_text(sessions[0])}"
        if len(sessions) > 1:
            what = count_text(len(sessions), "recording")
        MoveDialog(self, self._clinic, what, assign, "Assign to a patient", "Assign").open()
