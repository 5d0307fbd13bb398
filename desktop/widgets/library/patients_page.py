"""The Patients page: a list to choose from, and beside it what was chosen."""

import asyncio
from collections.abc import Sequence
from functools import partial
from pathlib import Path
from typing import Any

from PySide6.QtCore import Qt, QTimer, Signal, SignalInstance
from PySide6.QtGui import QHideEvent, QKeyEvent, QShowEvent
from PySide6.QtWidgets import QLineEdit, QStackedWidget, QWidget

from desktop.model.clinic import Patient
from desktop.model.recording import Recording
from desktop.storage.library.library import Library
from desktop.storage.library.records import Session
from desktop.storage.library.search import matching
from desktop.storage.library.unassigned import unassigned
from desktop.widgets.building import Steps, polishing
from desktop.widgets.controls import GAP_PX, STRETCH, Button, Label, Panel, Rule, column, row
from desktop.widgets.empty_state import EmptyState
from desktop.widgets.library import snapshot
from desktop.widgets.library.actions import Actions
from desktop.widgets.library.clinic import TOPIC, Clinic
from desktop.widgets.library.patient_list import PatientList
from desktop.widgets.library.snapshot import Snapshot
from desktop.widgets.library.upkeep import UpkeepMenu
from desktop.widgets.paint_hold import hold_paint, painted
from desktop.widgets.sync.status_line import StatusLine
from desktop.widgets.theme import look

ALL, UNASSIGNED, DOCKS, TRASH = _PLACES = "All sessions", "Unassigned", "From docks", "Trash"
_SEVERAL = "Several patients"
_LIST_PX = 264
_WATCH_MS = 2000


class PatientsPage(QWidget):
    test_wanted = Signal(object)  # a Patient
    review_wanted = Signal(object)  # a list of paths
    moment_wanted = Signal(object, float)  # a list of paths, and a time on their clock
    report_wanted = Signal(object)  # a list of paths
    export_wanted = Signal(object)  # a list of paths
    page_wanted = Signal()  # something on it should be seen

    def __init__(self, clinic: Clinic) -> None:
        super().__init__()
        self._clinic, self.seen = clinic, Snapshot()
        self._reading: asyncio.Task[Any] | None = None
        self._watching: asyncio.Task[Any] | None = None
        self._looking: asyncio.Task[Any] | None = None
        self._stale = self._unassigned_stale = False
        self._fetching: set[str] = set()
        self._stamp: list[object] = []
        self._place = ""  # one of the lists; empty for the chosen patient
        self._built = False  # until then there are only the side and the welcome
        self.work = work = Actions(self, clinic)

        self.try_demo = Button("Try the demo", clinic.start_demo)
        self.welcome = EmptyState(
            "Who is walking today?",
            "Choose a patient in the list, or add a new one. Then start a test, or see how they "
            "have got on.",
            [Button("New patient…", work.new_patient, role="primary"), self.try_demo],
            "You can also record on Live, and assign the recording later.",
        )
        self.panes = QStackedWidget()
        self.panes.addWidget(self.welcome)
        self.setLayout(row(self._build_side(), self.panes, spacing=GAP_PX))
        self.setFocusPolicy(Qt.FocusPolicy.ClickFocus)

        self.search.textChanged.connect(lambda: self._show(only_lists=True))
        self.search.returnPressed.connect(lambda: clinic.start(self._choose_first()))
        self.list.chosen.connect(lambda chart: self.show_patient(chart.patient))
        self.list.several_chosen.connect(self._show_several)
        work.patient_wanted.connect(self._bring_up)
        work.review_wanted.connect(self.review_wanted)
        clinic.changed.connect(self.refresh)
        clinic.patient_changed.connect(self._follow_patient)
        clinic.switched.connect(self._start_over)
        clinic.server.changed.connect(self._show_arrivals)
        look.changed.connect(self.refresh)
        self._watch_timer = QTimer(self, interval=_WATCH_MS)
        self._watch_timer.timeout.connect(self._watch)

    def build(self) -> Steps:
        """The panes beside the list, which can be used meanwhile."""
        yield "desktop.widgets.library.cohort"
        yield "desktop.widgets.library.list_panes"
        yield "desktop.widgets.library.patient_pane"
        yield "desktop.widgets.sync.arrivals"
        yield "desktop.widgets.sync.table_states"
        from desktop.widgets.library.cohort import Cohort
        from desktop.widgets.library.list_panes import AllSessions, Trash, Unassigned
        from desktop.widgets.library.patient_pane import PatientPane
        from desktop.widgets.library.session_table import Command
        from desktop.widgets.sync.arrivals import Arrivals
        from desktop.widgets.sync.table_states import TableStates

        clinic, work = self._clinic, self.work
        review = Command("Review", partial(self.open_first, self.review_wanted), needs_file=True)
        report = Command("Report…", partial(self.open_first, self.report_wanted), needs_file=True)
        export = Command("Export…", partial(self.open_first, self.export_wanted), needs_file=True)
        self.patient = PatientPane(clinic, work, [review, report, export])
        self.panes.addWidget(self.patient)
        yield from self.patient.build()
        yield None
        whose = Command("Show the patient", self._show_owner)
        self.all_sessions = AllSessions([review, report, export, whose])
        yield None
        self.unassigned, self.trash = Unassigned(work, review), Trash(work)
        yield None
        self.arrivals = Arrivals(clinic)
        tables = self.patient.table, self.all_sessions.table
        self.table_states = {table: TableStates(table, clinic) for table in tables}
        yield None
        self._lists = {
            ALL: self.all_sessions,
            UNASSIGNED: self.unassigned,
            DOCKS: self.arrivals,
            TRASH: self.trash,
        }
        self.cohort = Cohort(clinic)
        for pane in (self.cohort, *self._lists.values()):
            yield None
            self.panes.addWidget(pane)
        self.patient.test_wanted.connect(lambda: self.test_wanted.emit(clinic.patient))
        self.patient.moment_wanted.connect(lambda *at: clinic.start(self._open_moment(*at)))
        yield from polishing(self.panes)
        self._built = True
        self.table_button.setEnabled(True)
        self.refresh()

    def assign(self, paths: Sequence[Path], loaded: Recording | None = None) -> None:
        """Asks whose a recording is. It works from any page."""
        self.work.assign(paths, loaded)

    def open_first(self, wanted: SignalInstance, sessions: Sequence[Session]) -> None:
        """Emits `wanted` with its path, once the file is on this PC."""
        first = sessions[0]

        async def fetch() -> None:
            try:
                (here,) = await self._clinic.fetched([first])
            finally:
                self._fetching.discard(first.id)
            wanted.emit([here.path])

        if not first.on_server_only:
            wanted.emit([first.path])
        elif first.id not in self._fetching:
            self._fetching.add(first.id)
            self._clinic.start(fetch())

    def show_patient(self, patient: Patient) -> None:
        self._place = ""
        self._clinic.choose(patient)
        self.refresh()

    def show_list(self, place: str) -> None:
        self._place = place
        hold_paint(self)
        self._show()

    def refresh(self) -> None:
        """Any number of calls during one reading lead to one more."""
        self._stale = True
        if self._reading is None or self._reading.done():
            self._reading = self._clinic.start(self._read())

    async def settled(self) -> None:
        """Returns when the page shows what was last asked of it."""
        if self._reading and not self._reading.done():
            await asyncio.wait([self._reading])

    def stop(self) -> None:
        self._watch_timer.stop()

    def showEvent(self, event: QShowEvent) -> None:
        self._watch_timer.start()
        self._stamp = []
        self._watch()

    def hideEvent(self, event: QHideEvent) -> None:
        self.stop()

    def keyPressEvent(self, event: QKeyEvent) -> None:
        """Typing anywhere on the page searches."""
        if event.text().isalnum() and not event.modifiers() & Qt.KeyboardModifier.ControlModifier:
            self.search.setFocus()
            self.search.insert(event.text())
        else:
            super().keyPressEvent(event)

    def _build_side(self) -> Panel:
        self.search = QLineEdit(placeholderText="Search by name or code", clearButtonEnabled=True)
        self.search.setAccessibleName("Search the library")
        self.new = Button("New patient…", self.work.new_patient, role="small")
        self.list = PatientList()
        self._demo = Label("Demo library, synthetic visits", "virtual")
        self._demo.hide()
        self.places = {p: Button(p, partial(self.show_list, p), role="place") for p in _PLACES}
        for button in self.places.values():
            button.setCheckable(True)
        self.places[DOCKS].hide()
        self.server_status = StatusLine(self._clinic)
        self.upkeep = UpkeepMenu(self, self._clinic)
        self.tools = Button("Back up and restore…", self._open_tools, role="place")
        line = Rule()
        heading = row(Label("Patients", "brand"), STRETCH, self.new)
        self.table_button = Button(
            "Export a table…", lambda: self.cohort.ask(self.list.selected), role="place"
        )
        self.table_button.allow("", "The results of the selected patients, a row a session")
        self.table_button.setEnabled(False)
        places = column(*self.places.values(), self.table_button, self.tools, spacing=0)
        parts = heading, self._demo, self.search, self.list, line, places, self.server_status
        side = Panel(layout=column(*parts, margin=12))
        side.setFixedWidth(_LIST_PX)
        return side

    def _open_tools(self) -> None:
        self.upkeep.popup(self.tools.mapToGlobal(self.tools.rect().topRight()))

    async def _open_moment(self, path: Path, time_s: float) -> None:
        found = await self._clinic.fetched([s for s in self.seen.sessions if s.path == path])
        self.moment_wanted.emit([found[0].path if found else path], time_s)

    def _show_arrivals(self) -> None:
        server = self._clinic.server
        if self._place == DOCKS and not server.settings:
            self.show_list("")
        self._show_count(DOCKS, len(server.arrivals))
        self.places[DOCKS].setVisible(bool(server.arrivals) or self._place == DOCKS)

    def _show_several(self) -> None:
        """No one of them is chosen, so a recording would be filed under nobody."""
        self.show_list(_SEVERAL)
        self._clinic.choose(None)

    def _show_owner(self, sessions: Sequence[Session]) -> None:
        self._bring_up(self.seen.everybody[sessions[0].patient_id].patient)

    def _bring_up(self, patient: Patient) -> None:
        self.search.clear()
        self.show_patient(patient)
        self.page_wanted.emit()

    async def _choose_first(self) -> None:
        await self.settled()
        self.list.choose_row(0)

    def _follow_patient(self) -> None:
        shown, patient = self.seen.chart, self._clinic.patient
        # Until the new one is read, no button may act on the patient who is still in sight.
        if self._built:
            self.patient.setEnabled(bool(shown and patient and shown.patient.id == patient.id))
        self.refresh()

    def _start_over(self) -> None:
        self.seen, self._place, self._stamp = Snapshot(), "", []
        self.search.clear()
        self._show_unassigned([])
        self._show()
        self._watch()

    def _watch(self) -> None:
        """Notices what another copy of the program, the dock or a command has changed."""

        async def compare() -> None:
            clinic, inboxes = self._clinic, self.work.inboxes
            library, others = clinic.library, [*inboxes, clinic.preferences.home]
            stamp = await asyncio.to_thread(snapshot.stamp, library, others)
            if stamp != self._stamp:
                self._stamp = stamp
                self.refresh()

        if self._watching is None or self._watching.done():
            self._watching = self._clinic.start(compare())

    async def _read(self) -> None:
        clinic = self._clinic

        def wanted() -> tuple[Library, str | None]:
            patient_id = clinic.patient.id if clinic.patient else None
            return clinic.library, patient_id

        while self._stale:
            if self._built:
                await painted()  # painting takes twice as long beside a busy worker
            self._stale, asked = False, wanted()
            seen = await asyncio.to_thread(snapshot.read, *asked)
            if asked != wanted():
                self._stale = True
                continue
            if seen.problem and seen.problem != self.seen.problem:
                clinic.notices.post(TOPIC, seen.problem, error=True)
            self.seen = seen
            clinic.choose(seen.chart.patient if seen.chart else None)
            self._show()
            if self._built:
                hold_paint(self)
                await painted()
                clinic.complete()
        if self._built:
            self._look_for_unassigned()

    def _look_for_unassigned(self) -> None:
        """Apart from the rest, as the first look opens every file."""

        async def find() -> None:
            while self._unassigned_stale:
                self._unassigned_stale, library = False, self._clinic.library
                found = await asyncio.to_thread(unassigned, self.work.inboxes, library.demo)
                if library is self._clinic.library:
                    self._show_unassigned(found)

        self._unassigned_stale = True
        if self._looking is None or self._looking.done():
            self._looking = self._clinic.start(find())

    def _show_unassigned(self, sessions: Sequence[Session]) -> None:
        self.unassigned.show_sessions(sessions)
        self._show_count(UNASSIGNED, len(sessions))

    def _show_count(self, place: str, count: int) -> None:
        self.places[place].present(f"{place} ({count:,})" if count else place, "")

    def _show(self, only_lists: bool = False) -> None:
        seen, clinic, search = self.seen, self._clinic, self.search.text().strip()
        self._demo.setVisible(clinic.library.demo)
        self.try_demo.setVisible(not clinic.library.demo and not seen.charts)
        self.list.when_empty = "No patient matches." if search else "No patients yet."
        if clinic.filling:
            self.list.when_empty = "Making the demo's visits…"
        chosen_id = seen.chart.patient.id if seen.chart and not self._place else None
        self.list.show_charts(matching(seen.charts, search), chosen_id, self._place == _SEVERAL)
        self._show_count(ALL, len(found := seen.all_sessions.matching(search)))
        self._show_count(TRASH, len(seen.deleted_charts) + len(seen.deleted_sessions))
        for place, button in self.places.items():
            button.setChecked(place == self._place)
        if not self._built:
            return
        if self._place == ALL:
            self.all_sessions.show_snapshot(seen, found, clinic.preferences.units)
        elif self._place == TRASH:
            self.trash.show_snapshot(seen)
        elif chosen_id and not only_lists:
            self.patient.setEnabled(bool(clinic.patient and clinic.patient.id == chosen_id))
            self.patient.show_snapshot(seen)
        usual: QWidget = self.patient if chosen_id else self.welcome
        if self._place == _SEVERAL:
            self.cohort.show_charts(self.list.selected)
            usual = self.cohort
        self.panes.setCurrentWidget(self._lists.get(self._place, usual))
