"""The window's one library, real or the demo's, and the patient who is being seen."""

import asyncio
import logging
from collections.abc import Callable, Coroutine, Sequence
from contextlib import suppress
from functools import partial
from itertools import chain
from pathlib import Path
from typing import Any, TypeVar

from PySide6.QtCore import QObject, Signal

from desktop.errors import Cancelled, SolescopeError
from desktop.model.clinic import Patient, Trial
from desktop.model.progress import Progress
from desktop.storage.library.demo import DemoVisits, fill_demo
from desktop.storage.library.library import Gone, Library, Results
from desktop.storage.library.records import Session
from desktop.sync.states import Offline
from desktop.widgets.connection import Connection
from desktop.widgets.notices import Notices
from desktop.widgets.preferences import Preferences
from desktop.widgets.sync.link import ServerLink, over_network
from desktop.widgets.tasks import Tasks, in_worker
from desktop.widgets.wording import count_text, size_text

_log = logging.getLogger(__name__)
_Result = TypeVar("_Result")
TOPIC = "library"


def _task(session: Session) -> object:
    return session.path, session.size_bytes, session.trial


def _is_due(session: Session) -> bool:
    from desktop.key_results import is_due

    return is_due(session)


def _analysed(library: Library, session: Session, tasks: Tasks, progress: Progress) -> bool:
    from desktop.key_results import analysed

    return analysed(library, session, progress, tasks.apart)


class Clinic(QObject):
    changed = Signal()  # what the library holds, or which library it is
    switched = Signal()  # between the real library and the demo's
    patient_changed = Signal()
    path_changed = Signal(object, object)  # a session file's old path; its new one, or None
    analysing = Signal(str, float)  # a session's id and the share done

    def __init__(
        self,
        connection: Connection,
        preferences: Preferences,
        tasks: Tasks,
        notices: Notices,
        demo_visits: DemoVisits | None = None,
    ) -> None:
        super().__init__()
        self.preferences, self.tasks, self.notices = preferences, tasks, notices
        self._connection, self._demo_visits = connection, demo_visits
        self.library = Library.at_home(connection.virtual, preferences.home)
        self.patient: Patient | None = None
        self._completing: asyncio.Task[Any] | None = None
        self._filling: asyncio.Task[Any] | None = None
        self._look_again = False
        self._tried: set[object] = set()
        connection.station_changed.connect(self._follow_connection)
        self.server = ServerLink(self.library, tasks)
        self.server.library_changed.connect(self.changed)
        self.changed.connect(self.server.wake)

    @property
    def filling(self) -> bool:
        return self._filling is not None and not self._filling.done()

    def choose(self, patient: Patient | None) -> None:
        if patient != self.patient:
            self.patient = patient
            self.patient_changed.emit()

    async def file(
        self, path: Path, patient: Patient, trial: Trial, results: Results | None = None
    ) -> Session:
        """Moves a finished session into the library. It is then at the returned session's path."""
        work = partial(self.library.file, path, patient.id, trial, results)
        session = await self.with_progress("Filing the session…", lambda p: work(progress=p))
        _log.info("Filed session %s under %s", session.id, patient.id)
        self.path_changed.emit(path, session.path)
        return session

    async def change(self, work: Callable[[Library], _Result]) -> _Result:
        """Does it in a thread, then tells the views."""
        try:
            return await asyncio.to_thread(work, self.library)
        finally:
            self.changed.emit()

    async def with_progress(self, text: str, work: Callable[[Progress], _Result]) -> _Result:
        """Under a notice whose Cancel raises `Cancelled` once the thread has really stopped."""
        cancelled, topic = asyncio.Event(), f"{TOPIC} {id(work)}"
        notice = self.notices.post_progress(topic, text, cancelled.set)

        def cancellable(progress: Progress) -> _Result:
            def report(share: float) -> None:
                if cancelled.is_set():
                    raise Cancelled
                progress(share)

            return work(report)

        try:
            return await in_worker(cancellable, notice.set_progress)
        finally:
            self.notices.dismiss(topic)
            self.changed.emit()

    async def with_server(self, text: str, work: Callable[[Progress], _Result]) -> _Result:
        """Under a notice whose Cancel raises `Cancelled` at once, even if the server is silent."""
        topic = f"{TOPIC} {id(work)}"
        notice = self.notices.post_progress(topic, text, lambda: job.cancel())
        job: asyncio.Task[_Result] = asyncio.create_task(
            in_worker(work, notice.set_progress, over_network)
        )
        try:
            await asyncio.wait([job])
        finally:
            job.cancel()
            self.notices.dismiss(topic)
            self.changed.emit()
        if job.cancelled():
            raise Cancelled
        return job.result()

    async def fetched(self, sessions: Sequence[Session]) -> list[Session]:
        """The same sessions, once those that are on the server only have their files here."""
        library = self.library
        absent = await asyncio.to_thread(lambda: [s for s in sessions if s.on_server_only])
        if not absent:
            return list(sessions)
        what, size_bytes = count_text(len(absent), "session"), sum(s.size_bytes for s in absent)
        fetch = partial(self.server.sync.fetch, [session.id for session in absent])
        try:
            text = f"Fetching {what} ({size_text(size_bytes)}) from the lab server…"
            await self.with_server(text, fetch)
        except Offline:
            files = "the file of 1 session" if len(absent) == 1 else f"the files of {what}"
            raise Offline(
                f"The lab server cannot be reached, and only it has {files}. Check the network, "
                "and try again."
            ) from None
        if library is not self.library:
            raise Cancelled
        return await asyncio.to_thread(lambda: [library.session(each.id) for each in sessions])

    def start(self, work: Coroutine[Any, Any, object]) -> asyncio.Task[Any]:
        """A refusal is shown but not logged: it may quote a file that the user named."""

        async def guarded() -> None:
            try:
                await work
            except Cancelled:
                pass
            except SolescopeError as error:
                _log.warning("The library's work ended with %s", type(error).__name__)
                self.notices.post(TOPIC, str(error), error=True)

        task = self.tasks.start(guarded())
        task.add_done_callback(lambda _: work.close())  # it may be cancelled before it begins
        return task

    def start_demo(self) -> None:
        self._connection.start_demo()

    def complete(self) -> None:
        """Checks the chosen patient's files, and analyses any without results, theirs first."""
        self._look_again = True
        if self._completing is None or self._completing.done():
            self._completing = self.start(self._complete(self.library))

    async def _complete(self, library: Library) -> None:
        def look(patient: Patient | None) -> tuple[bool, Session | None]:
            listed = list(library.sessions(patient.id)) if patient else []
            found = [library.checked(session) for session in listed]
            theirs = sorted(filter(_is_due, found), key=lambda each: each.size_bytes)
            due = (s for s in chain(theirs, library.unanalysed()) if _task(s) not in self._tried)
            return found != listed, next(due, None)

        while self._look_again:
            self._look_again = False
            with suppress(Gone):
                differs, session = await asyncio.to_thread(look, self.patient)
                if session:
                    self._tried.add(_task(session))  # so that one that fails holds up no other
                    self._look_again = True
                    show = partial(self.analysing.emit, session.id)
                    try:
                        done = await in_worker(
                            partial(_analysed, library, session, self.tasks), show
                        )
                    except asyncio.CancelledError:
                        self._tried.discard(_task(session))
                        raise
                    if done:
                        self._tried.discard(_task(session))
                    differs |= done
                if differs:
                    self.changed.emit()

    def _follow_connection(self) -> None:
        if self._connection.virtual == self.library.demo:
            return
        for task in (self._completing, self._filling):
            if task:
                task.cancel()
        self._completing = None
        self.library = Library.at_home(self._connection.virtual, self.preferences.home)
        self.server.follow(self.library)
        self.notices.dismiss(TOPIC)
        self.choose(None)
        if self.library.demo and self._demo_visits:
            fill = partial(fill_demo, self.library, self._demo_visits)
            self._filling = self.start(in_worker(fill, lambda _: self.changed.emit()))
            self._filling.add_done_callback(lambda _: self.changed.emit())
        self.switched.emit()
        self.changed.emit()
