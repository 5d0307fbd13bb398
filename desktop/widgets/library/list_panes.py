"""The views that span patients: all sessions, the unassigned, and the trash."""

from collections.abc import Sequence

from PySide6.QtWidgets import QWidget

from desktop.model.display_units import UnitSystem
from desktop.storage.library.records import Chart, Session
from desktop.widgets.controls import STRETCH, Button, Label, Panel, column, row
from desktop.widgets.figures.grid import Grid
from desktop.widgets.file_dialogs import reveal
from desktop.widgets.library import session_table as table
from desktop.widgets.library import words
from desktop.widgets.library.actions import Actions
from desktop.widgets.library.session_table import Column, Command, SessionTable
from desktop.widgets.library.snapshot import Snapshot
from desktop.widgets.wording import UNKNOWN, moment_text, size_text


def _patient_column(seen: Snapshot) -> Column:
    def text(session: Session) -> str:
        chart = seen.everybody.get(session.patient_id)
        return words.patient_text(chart.patient) if chart else UNKNOWN

    return Column("Patient\n", text)


def _deleted_text(item: Chart | Session) -> str:
    return moment_text(item.deleted_at.astimezone()) if item.deleted_at else UNKNOWN


class _Pane(Panel):
    def arrange(self, title: str, lead: str, body: Sequence[QWidget], *beside: QWidget) -> None:
        self.lead = Label(lead, "muted", wrap=True)
        heading = row(Label(title, "brand"), STRETCH, *beside)
        self.setLayout(column(heading, self.lead, *body, margin=14))


class AllSessions(_Pane):
    def __init__(self, commands: list[Command]) -> None:
        super().__init__()
        self.table = SessionTable("All sessions", commands, words=3)
        lead = "The search finds sessions by patient, date, test, title, condition and notes."
        self.arrange("All sessions", lead, [self.table])

    def show_snapshot(self, seen: Snapshot, found: Sequence[Session], system: UnitSystem) -> None:
        self.table.grid.when_empty = (
            "No session matches." if seen.all_sessions else "No sessions yet."
        )
        first = table.DATE, _patient_column(seen), table.TEST, table.DURATION, table.COMPLETE
        self.table.show_sessions(found, [*first, *table.result_columns(system)[:3]])


class Unassigned(_Pane):
    def __init__(self, actions: Actions, review: Command) -> None:
        super().__init__()
        assign = Command("Assign…", lambda chosen: actions.assign([chosen[0].path]), 1, True)
        folder = Command("Show folder", lambda chosen: reveal(chosen[0].path.parent))
        self.table = SessionTable("Unassigned recordings", [assign, review, folder], words=2)
        self.table.grid.when_empty = "Every recording has its patient."
        self.add = Button("Add a recording from a file…", actions.add_recording, icon_name="open")
        lead = (
            "Recorded, offloaded or recovered without a patient. They are in no backup until "
            "they are assigned."
        )
        self.arrange("Unassigned recordings", lead, [self.table], self.add)

    def show_sessions(self, sessions: Sequence[Session]) -> None:
        name = Column("File\n", lambda session: words.one_line(session.path.name))
        size = Column("Size\n", lambda session: size_text(session.size_bytes), 90)
        self.table.show_sessions(sessions, [table.DATE, name, table.DURATION, table.COMPLETE, size])
        if sessions and not self.table.selected:
            self.table.select([0])


class Trash(_Pane):
    def __init__(self, actions: Actions) -> None:
        super().__init__()
        self._actions = actions
        self._charts: Sequence[Chart] = ()
        commands = [
            Command("Put back", lambda chosen: actions.delete_sessions(chosen, False), None),
            Command("Erase for ever…", actions.erase_sessions, None),
        ]
        self.table = SessionTable("Deleted sessions", commands, words=4)
        self.table.grid.when_empty = "No deleted sessions."
        self.patients = Grid("Deleted patients", words=3, selects=True)
        self.patients.verticalHeader().setDefaultSectionSize(28)
        self.patients.when_empty = "No deleted patients."
        self.put_back = Button("Put back", self._put_back)
        self.erase = Button("Erase for ever…", self._erase)
        patients = QWidget()
        patients.setLayout(column(self.patients, row(self.put_back, self.erase, STRETCH)))
        body = [Label("Patients", "title"), patients, Label("Sessions", "title"), self.table]
        patients.setMaximumHeight(220)
        body[0].setContentsMargins(0, 8, 0, 0)
        body[2].setContentsMargins(0, 14, 0, 0)
        self.arrange("Trash", "What is deleted stays here until it is put back or erased.", body)
        self.patients.selectionModel().selectionChanged.connect(self._show_choice)

    def show_snapshot(self, seen: Snapshot) -> None:
        if seen.deleted_charts != self._charts:
            self.patients.clearSelection()
        self._charts = seen.deleted_charts
        rows = [
            (words.patient_text(c.patient), c.patient.code, _deleted_text(c), f"{c.sessions:,}")
            for c in self._charts
        ]
        self.patients.show_rows(("Patient", "Code", "Deleted", "Sessions"), rows)
        deleted = Column("Deleted\n", _deleted_text, 124)
        columns = [table.DATE, _patient_column(seen), table.TEST, deleted, table.DURATION]
        self.table.show_sessions(seen.deleted_sessions, columns)
        self._show_choice()

    def _chosen(self) -> list[Chart]:
        return [self._charts[each.row()] for each in self.patients.selectionModel().selectedRows()]

    def _show_choice(self) -> None:
        for button in (self.put_back, self.erase):
            button.allow("" if self._chosen() else "Select a patient")

    def _put_back(self) -> None:
        for chart in self._chosen():
            self._actions.delete_patient(chart, False)

    def _erase(self) -> None:
        for chart in self._chosen():
            self._actions.erase_patient(chart)
