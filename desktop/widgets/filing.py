"""Brings each saved recording to the patient whom it was started for, and says where it went."""

import asyncio
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

from PySide6.QtCore import QObject, Signal

from desktop.errors import Cancelled, SolescopeError
from desktop.model.clinic import ASSESSMENT_NAMES, Assessment, Patient
from desktop.storage.library import awaited as notes
from desktop.storage.library.awaited import Awaited
from desktop.storage.library.library import Gone
from desktop.storage.library.records import Session
from desktop.widgets.file_dialogs import reveal
from desktop.widgets.library.clinic import Clinic

if TYPE_CHECKING:
    from desktop.acquisition.session_builder import SavedSession

_TOPIC = "filing"


def patient_text(patient: Patient) -> str:
    return f"{patient.name} ({patient.code})" if patient.name else patient.code


class Filing(QObject):
    filed = Signal(object, object)  # the recording's id, and its Session
    review_wanted = Signal(object)  # a list of paths
    report_wanted = Signal(object)  # a path

    def __init__(self, clinic: Clinic) -> None:
        super().__init__()
        self.clinic = clinic
        self.awaited: dict[int, Awaited] = {}  # by recording, in the library that is in use
        self._offered: dict[str, Path] = {}  # the file that each notice leads to
        clinic.switched.connect(self.look_for_arrivals)
        clinic.changed.connect(lambda: self.awaited and clinic.start(self._follow_patients()))
        clinic.path_changed.connect(self._withdraw_offers)

    async def expect(self, awaited: Awaited) -> None:
        """A failure here must not disturb the recording, which has begun."""
        self.awaited[awaited.recording_id] = awaited
        try:
            await asyncio.to_thread(notes.expect, self.clinic.library, awaited)
        except SolescopeError as error:
            text = f"{error} If Solescope closes before this recording is saved, assign it by hand."
            self.clinic.notices.post(_TOPIC, text, error=True)
        if awaited.trial.assessment is Assessment.HOME_MONITORING:
            self.clinic.server.wake()  # so that it knows whose the dock's recording will be

    async def forget(self, recording_id: int) -> None:
        if awaited := self.awaited.pop(recording_id, None):
            await asyncio.to_thread(notes.forget, self.clinic.library, awaited)

    async def settle(self, saved: "SavedSession", topic: str, note: str = "") -> Path:
        """Returns where the session now is."""
        path, said, troubles = saved.path, f"Saved as {saved.path.name}.", list(saved.notices)
        actions: dict[str, Callable[[], object]] = {
            "Review": lambda: self.review_wanted.emit([path]),
            "Show folder": lambda: reveal(path.parent),
        }
        filed = None
        try:
            if awaited := await self._whose(path):
                session = await self._file(path, awaited, saved.whole)
                path, said = session.path, f"Saved under {patient_text(awaited.patient)}."
                del actions["Show folder"]
                actions["Report…"] = lambda: self.report_wanted.emit(path)
                filed = awaited.recording_id, session
            else:
                said += " To give it a patient, see Unassigned on Patients."
        except SolescopeError as error:
            cause = "" if isinstance(error, Cancelled) else f"{error} "
            troubles.append(f"It is not filed under its patient. {cause}Assign it on Patients.")
        text = " ".join(filter(None, [said, note, *troubles]))
        self.clinic.notices.post(topic, text, actions, error=bool(troubles))
        self._offered[topic] = path
        if filed:
            self.filed.emit(*filed)
        return path

    def look_for_arrivals(self) -> None:
        """Files what was offloaded or recovered while the window was closed."""
        library = self.clinic.library
        folder = self.clinic.preferences.folder_for(library.demo)
        self.awaited = {}

        def look() -> tuple[dict[int, Awaited], list[tuple[Path, Awaited]]]:
            due = notes.all_awaited(library)
            return due, [(p, each) for each in due.values() for p in notes.arrived(each, folder)]

        async def file_them() -> None:
            due, arrivals = await asyncio.to_thread(look)
            if library is self.clinic.library:
                self.awaited = due | self.awaited
            for path, each in arrivals:
                if library is self.clinic.library:
                    await self._file(path, each, whole=False)
                    name, whom = ASSESSMENT_NAMES[each.trial.assessment], patient_text(each.patient)
                    self.clinic.notices.post(_TOPIC, f"{name}: saved under {whom}.")

        self.clinic.start(file_them())

    def withdraw_good_news(self, path: Path) -> None:
        for topic, offered in self._offered.items():
            notice = self.clinic.notices.shown.get(topic)
            plain = notice and "Review" in notice.buttons and notice.property("role") == "info"
            if offered == path and plain:
                self.clinic.notices.dismiss(topic)

    async def _follow_patients(self) -> None:
        """One who is at home with the insoles may be renamed, or erased."""
        library = self.clinic.library
        for key, each in list(self.awaited.items()):
            if each.trial.assessment is Assessment.HOME_MONITORING:
                try:
                    chart = await asyncio.to_thread(library.chart, each.patient.id)
                except Gone:
                    self.awaited.pop(key, None)
                else:
                    if self.awaited.get(key) is each:
                        self.awaited[key] = replace(each, patient=chart.patient)

    async def _whose(self, path: Path) -> Awaited | None:
        stored: dict[int, Awaited] = {}
        with suppress(SolescopeError):  # what this run has begun is still known
            stored = await asyncio.to_thread(notes.all_awaited, self.clinic.library)
        if not (known := stored | self.awaited):
            return None
        return known.get(await asyncio.to_thread(notes.recording_id_of, path))

    async def _file(self, path: Path, awaited: Awaited, whole: bool) -> Session:
        session = await self.clinic.file(path, awaited.patient, awaited.trial)
        # A log may come in parts: a foot at a time, or each night at the dock.
        if whole and awaited.trial.assessment is not Assessment.HOME_MONITORING:
            await self.forget(awaited.recording_id)
        return session

    def _withdraw_offers(self, old: Path, _new: Path | None) -> None:
        for topic in [topic for topic, path in self._offered.items() if path == old]:
            del self._offered[topic]
            notice = self.clinic.notices.shown.get(topic)
            if notice and "Review" in notice.buttons:
                self.clinic.notices.dismiss(topic)
