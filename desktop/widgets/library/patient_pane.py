"""One patient: who they are, their sessions, and how they are getting on."""

from collections.abc import Sequence
from datetime import date

from PySide6.QtCore import Qt, Signal
from PySide6.QtWidgets import QMenu, QStackedWidget, QWidget

from desktop.key_results import is_home
from desktop.storage.library.records import Session
from desktop.widgets.building import Steps
from desktop.widgets.controls import (
    GAP_PX,
    STRETCH,
    Button,
    ElidedLabel,
    Label,
    Panel,
    Segments,
    column,
    row,
    scrolling,
)
from desktop.widgets.home.timeline import HomeTimeline
from desktop.widgets.library import session_table as table
from desktop.widgets.library import words
from desktop.widgets.library.actions import Actions
from desktop.widgets.library.clinic import Clinic
from desktop.widgets.library.compare_view import CompareView
from desktop.widgets.library.progress_view import ProgressView
from desktop.widgets.library.session_table import Command, SessionTable
from desktop.widgets.library.snapshot import Snapshot
from desktop.widgets.sync.left_out import LeftOut

SESSIONS, PROGRESS, COMPARE, HOME = VIEWS = "Sessions", "Progress", "Compare", "At home"
_LEFT = Qt.AlignmentFlag.AlignLeft | Qt.AlignmentFlag.AlignAbsolute | Qt.AlignmentFlag.AlignVCenter


def _line(role: str) -> ElidedLabel:
    label = ElidedLabel("", role)
    label.setAlignment(_LEFT)
    return label


class PatientPane(QWidget):
    test_wanted = Signal()
    moment_wanted = Signal(object, float)  # a session's path, and a time on its clock

    def __init__(self, clinic: Clinic, actions: Actions, opening: list[Command]) -> None:
        """`opening` are the commands that lead to other pages."""
        super().__init__()
        self._clinic, self._actions, self._seen = clinic, actions, Snapshot()
        self._opening = opening

    def build(self) -> Steps:
        clinic, actions = self._clinic, self._actions
        self.name, self.facts, self.notes = _line("hero"), _line("lead"), _line("muted")
        self.start = Button("Start a test", self.test_wanted.emit, role="primary", icon_name="play")
        self.edit = Button("Edit…", self._edit, tip="This patient's details")
        self.more = Button("More", icon_name="chevron", tip="Add a recording, delete or erase")
        self.more.setLayoutDirection(Qt.LayoutDirection.RightToLeft)  # its arrow comes last
        self.more.setMenu(self._build_menu())
        for button in (self.start, self.edit, self.more):
            button.setMinimumHeight(38)
        self.consent = Label("✓ Consents to research", "good")
        who = column(
            row(self.name, self.consent, STRETCH, spacing=14), self.facts, self.notes, spacing=2
        )
        heading = row(who, self.edit, self.more, self.start)
        heading.setStretch(0, 1)
        heading.setContentsMargins(16, 10, 14, 10)

        yield None
        commands = [
            *self._opening,
            Command("Compare", self._compare, count=2, needs_file=True),
            Command("Details…", lambda chosen: actions.edit_session(chosen[0])),
            Command("Move…", actions.move_sessions, count=None),
            Command("Delete", actions.delete_sessions, count=None),
        ]
        self.table = SessionTable("This patient's sessions", commands, words=2)
        self.table.grid.when_empty = "No sessions yet. Press Start a test."
        yield None
        self.progress, self.compare = ProgressView(), CompareView(clinic)
        yield None
        self.home = HomeTimeline()
        yield None
        self.no_days = Label("", "lead", wrap=True)
        self.no_days.setAlignment(Qt.AlignmentFlag.AlignCenter)
        self.left_out = LeftOut(lambda: clinic.start(clinic.fetched(self._absent_days)))
        self._pages = QStackedWidget()
        self._pages.addWidget(self.table)
        for views in (
            (self.progress,),
            (self.compare,),
            (self.left_out, self.home, self.no_days),
        ):
            yield None
            self._pages.addWidget(scrolling(column(*views)))
        yield None
        self.views = Segments("View", {view: view for view in VIEWS}, SESSIONS, role="view")
        self.activity = Label("", "muted")
        bar = row(self.views, STRETCH, self.activity)
        body = Panel(layout=column(bar, self._pages, margin=12))
        yield None
        layout = column(Panel(layout=heading), body, spacing=GAP_PX)
        layout.setStretch(1, 1)
        yield None
        self.setLayout(layout)

        self.views.chosen.connect(self.show_view)
        self.home.moment_wanted.connect(self.moment_wanted)
        clinic.analysing.connect(self._show_activity)

    def show_snapshot(self, seen: Snapshot) -> None:
        assert seen.chart
        patient = seen.chart.patient
        arrived = self._seen.chart is None or self._seen.chart.patient.id != patient.id
        self._seen, system = seen, self._clinic.preferences.units
        self.name.setText(words.patient_text(patient))
        self.facts.setText(words.patient_facts(patient, date.today(), system))
        problem = seen.chart.problem
        self.notes.show_text(
            problem or words.one_line(patient.notes), "danger" if problem else "muted"
        )
        for label in (self.facts, self.notes):
            label.setVisible(bool(label.text()))
        self.consent.setVisible(patient.research_consent)
        self.activity.clear()
        columns = table.DATE, table.TEST, table.DURATION, table.COMPLETE
        self.table.show_sessions(seen.sessions, [*columns, *table.result_columns(system)])
        if seen.sessions and (arrived or len(seen.sessions) == 1) and not self.table.selected:
            self.table.select([0])
        self.show_view(VIEWS[self._pages.currentIndex()])

    def show_view(self, view: str) -> None:
        """Only the view in sight is filled."""
        seen = self._seen
        self.views.select(view)
        self._pages.setCurrentIndex(VIEWS.index(view))
        if view == PROGRESS:
            sound = [session for session in seen.sessions if not words.is_damaged(session)]
            self.progress.show_sessions(sound, seen.references, self._clinic.preferences.units)
        elif view == COMPARE:
            self.compare.show_sessions(seen.sessions, seen.references)
        elif view == HOME:
            self.home.show_days(seen.days)
            self.home.setVisible(bool(seen.days))
            self.no_days.setVisible(not seen.days)
            self.no_days.setText(self._why_no_days())
            self.left_out.show_sessions(self._absent_days, "home recording")

    @property
    def _absent_days(self) -> list[Session]:
        seen = self._seen
        return [
            s for s in seen.sessions if s.on_server_only and is_home(s) and s.path not in seen.days
        ]

    def _why_no_days(self) -> str:
        at_home = [session for session in self._seen.sessions if is_home(session)]
        if not at_home:
            return "Days at home appear here, once a Home monitoring recording is assigned."
        if self._absent_days:
            return "Days at home appear here, once their recordings are fetched."
        if all(session.problem or session.results == {} for session in at_home):
            return "The home recordings cannot be analysed. Review one to see why."
        return "Analysing the home recordings…"

    def _build_menu(self) -> QMenu:
        menu = QMenu(self)
        menu.addAction("Add a recording from a file…", self._actions.add_recording)
        menu.addSeparator()
        menu.addAction("Move the patient to the trash", self._delete)
        menu.addAction("Erase the patient for ever…", self._erase)
        return menu

    def _edit(self) -> None:
        if self._seen.chart:
            self._actions.edit_patient(self._seen.chart)

    def _delete(self) -> None:
        if self._seen.chart:
            self._actions.delete_patient(self._seen.chart)

    def _erase(self) -> None:
        if self._seen.chart:
            self._actions.erase_patient(self._seen.chart)

    def _compare(self, pair: Sequence[Session]) -> None:
        self.compare.want(pair)
        self.show_view(COMPARE)

    def _show_activity(self, session_id: str, share: float) -> None:
        for session in self._seen.sessions:
            if session.id == session_id:
                when = words.when_text(session)
                self.activity.setText(f"Analysing the session of {when}: {int(100 * share)} %")
