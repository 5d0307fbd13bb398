"""What is done to patients and sessions. Each asks if it must, and says what it did."""

import asyncio
import logging
from collections.abc import Sequence
from contextlib import suppress
from datetime import datetime
from functools import partial
from pathlib import Path

from PySide6.QtCore import QObject, Signal
from PySide6.QtWidgets import QWidget

from desktop.errors import InputError
from desktop.model.clinic import Patient, Trial, likely_trial
from desktop.model.recording import Recording
from desktop.model.summary import summarise
from desktop.storage.files import is_hdf5
from desktop.storage.labels_file import load_labels
from desktop.storage.library.intake import summary_of, with_summary
from desktop.storage.library.library import Library
from desktop.storage.library.records import Chart, Session
from desktop.widgets.file_dialogs import choose_files
from desktop.widgets.library import forms
from desktop.widgets.library.clinic import TOPIC, Clinic
from desktop.widgets.library.words import isolated, patient_text, trial_text, when_text
from desktop.widgets.wording import count_text, duration_text

_log = logging.getLogger(__name__)


def _named(patient: Patient) -> str:
    return isolated(patient_text(patient))


def _which(sessions: Sequence[Session]) -> str:
    if len(sessions) > 1:
        return count_text(len(sessions), "session")
    return f"The session of {when_text(sessions[0])} ({trial_text(sessions[0])})"


class Actions(QObject):
    patient_wanted = Signal(object)  # a Patient, to be shown
    review_wanted = Signal(object)  # a list of paths

    def __init__(self, page: QWidget, clinic: Clinic) -> None:
        super().__init__(page)
        self._page, self._clinic, self._notices = page, clinic, clinic.notices

    @property
    def inboxes(self) -> list[Path]:
        """Where new sessions wait for a patient."""
        preferences = self._clinic.preferences
        return [preferences.folder_for(self._clinic.library.demo), preferences.home / "rescued"]

    def new_patient(self) -> None:
        forms.ask_new_patient(self._page, self._clinic, self.patient_wanted.emit)

    def edit_patient(self, chart: Chart) -> None:
        forms.PatientDialog(self._page, self._clinic, chart.patient).open()

    def edit_session(self, session: Session) -> None:
        forms.SessionDialog(self._page, self._clinic, session.id, session.trial).open()

    def delete_patient(self, chart: Chart, deleted: bool = True) -> None:
        async def work() -> None:
            await self._clinic.change(lambda it: it.set_patient_deleted(chart.patient.id, deleted))
            undo = partial(self.delete_patient, chart, not deleted)
            where = "in the trash, with their sessions" if deleted else "back"
            self._notices.post(TOPIC, f"{_named(chart.patient)} is {where}.", {"Undo": undo})

        self._clinic.start(work())

    def delete_sessions(self, sessions: Sequence[Session], deleted: bool = True) -> None:
        def change(library: Library) -> None:
            for session in sessions:
                library.set_session_deleted(session.id, deleted)

        async def work() -> None:
            await self._clinic.change(change)
            undo = partial(self.delete_sessions, sessions, not deleted)
            where = "went to the trash" if deleted else "came back from the trash"
            self._notices.post(TOPIC, f"{_which(sessions)} {where}.", {"Undo": undo})

        self._clinic.start(work())

    def move_sessions(self, sessions: Sequence[Session]) -> None:
        async def move(patient: Patient) -> None:
            for session in sessions:
                work = partial(Library.move_session, session_id=session.id, patient_id=patient.id)
                moved = await self._clinic.change(work)
                self._clinic.path_changed.emit(session.path, moved.path)
            self._notices.post(TOPIC, f"{_which(sessions)} moved to {_named(patient)}.")

        forms.MoveDialog(self._page, self._clinic, _which(sessions), move).open()

    def erase_patient(self, chart: Chart) -> None:
        patient = chart.patient

        async def erase() -> None:
            library = self._clinic.library
            self._let_go(await asyncio.to_thread(library.sessions, patient.id, "", None))
            await self._clinic.change(lambda _: library.erase_patient(patient.id))
            _log.info("Erased patient %s", patient.id)
            self._notices.post(TOPIC, "The patient and their sessions are erased from the library.")

        what = f"{_named(patient)} will be erased with all their sessions, those in the trash too."
        forms.EraseDialog(self._page, self._clinic, what, erase, patient).open()

    def erase_sessions(self, sessions: Sequence[Session]) -> None:
        async def erase() -> None:
            self._let_go(sessions)
            for session in sessions:
                await self._clinic.change(partial(Library.erase_session, session_id=session.id))
            self._notices.post(TOPIC, f"Erased {count_text(len(sessions), 'session')}.")

        what = f"{_which(sessions)} will be erased."
        forms.EraseDialog(self._page, self._clinic, what, erase).open()

    def add_recording(self) -> None:
        preferences = self._clinic.preferences
        start = Path(preferences.get("open_dir", "") or preferences.sessions_dir)
        choose_files(self._page, start, self.assign)

    def assign(self, paths: Sequence[Path], loaded: Recording | None = None) -> None:
        """One recording. `loaded` is a foreign one as review has it, with its columns mapped."""
        self._clinic.start(self._ask_whose(paths, loaded))

    def _let_go(self, sessions: Sequence[Session]) -> None:
        for session in sessions:
            self._clinic.path_changed.emit(session.path, None)

    async def _ask_whose(self, paths: Sequence[Path], loaded: Recording | None) -> None:
        from desktop import api
        from desktop.formats.detect import UnknownTable

        clinic, path = self._clinic, paths[0]
        library = clinic.library
        source: Path | Recording = path
        if len(paths) == 1 and await asyncio.to_thread(is_hdf5, path):
            if filed := await asyncio.to_thread(library.session_at, path):
                self.move_sessions([filed])
                return
            summary = await asyncio.to_thread(summary_of, path)
        else:
            try:
                read = partial(api.load, paths)
                source = loaded or await clinic.with_progress("Reading the recording…", read)
            except UnknownTable:
                text = "Solescope does not know this table. Name its columns, then assign it."
                self._notices.post(
                    TOPIC, text, {"Name the columns…": lambda: self.review_wanted.emit(paths)}
                )
                return
            summary = await asyncio.to_thread(summarise, source)
        library.check_kind(summary.virtual)
        if library is not clinic.library:
            raise InputError("The library changed meanwhile. Assign the recording again.")
        found = with_summary(Session("", "", path, datetime.now()), summary)
        taking = isinstance(source, Path) and path.parent in self.inboxes
        when = f" from {when_text(found)}" if summary.started_at else ""
        what = f"{isolated(path.name)}, {duration_text(found.duration_s)}{when}. " + (
            "It moves into the library." if taking else "The library keeps a copy."
        )
        trial = likely_trial(found.duration_s)

        async def file(patient: Patient, trial: Trial, day: datetime | None) -> None:
            work = partial(
                library.file, source, patient.id, trial, keep_original=not taking, started_at=day
            )
            with suppress(InputError):  # damaged labels stay behind, and bar no recording
                work = partial(work, labels=await asyncio.to_thread(load_labels, paths))
            session = await clinic.with_progress("Filing the session…", lambda p: work(progress=p))
            _log.info("Filed session %s under %s", session.id, patient.id)
            clinic.path_changed.emit(path, session.path)
            show = {"Show": lambda: self.patient_wanted.emit(patient)}
            self._notices.post(TOPIC, f"Assigned to {_named(patient)}.", show)

        dialog = forms.AssignDialog(self._page, clinic, what, trial, not summary.started_at)
        dialog.assigned.connect(lambda *choices: clinic.start(file(*choices)))
        dialog.open()
