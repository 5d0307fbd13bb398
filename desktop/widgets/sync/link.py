"""Keeps the window's library syncing in the background, if it has a server."""

import asyncio
import os
import threading
from collections.abc import Callable, Sequence
from concurrent.futures import Future
from contextlib import suppress
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import TYPE_CHECKING, Any, TypeVar

from PySide6.QtCore import QObject, Signal

from desktop.errors import Cancelled, InputError
from desktop.storage.library.library import Library
from desktop.storage.library.records import Session
from desktop.sync.settings import Settings, checked_url, load_settings
from desktop.sync.states import SessionState, Status, SyncError, Waiting
from desktop.widgets.tasks import Tasks

if TYPE_CHECKING:
    from desktop.sync.runner import Runner
    from desktop.sync.service import Sync

_Result = TypeVar("_Result")
WATCH_S = 2.0


async def over_network(work: Callable[..., _Result], *arguments: object) -> _Result:
    """In a thread that nobody waits for, so that a silent server delays no Cancel and no exit."""
    outcome: Future[_Result] = Future()

    def run() -> None:
        if outcome.set_running_or_notify_cancel():
            try:
                outcome.set_result(work(*arguments))
            except Exception as error:
                outcome.set_exception(error)

    threading.Thread(target=run, name="lab server", daemon=True).start()
    return await asyncio.wrap_future(outcome)


def _service(library: Library) -> "Sync":
    from desktop.sync import runner, service  # noqa: F401 (both here, off the window's thread)

    return service.Sync(library)


class ServerLink(QObject):
    changed = Signal()  # the settings, the status, or what the docks have sent
    states_read = Signal()
    library_changed = Signal()

    def __init__(self, library: Library, tasks: Tasks) -> None:
        super().__init__()
        self._library, self._tasks = library, tasks
        self._sync: Sync | None = None
        self._runner: Runner | None = None
        self._watching: asyncio.Task[Any] | None = None
        self._jobs: dict[str, asyncio.Task[Any]] = {}
        self._states: dict[str, SessionState] = {}
        self._fresh: dict[str, Session] = {}  # as each was when its state was last asked for
        self._asked: dict[str, Session] = {}
        self._arrivals_due = False
        self.held = False
        self.has_synced = False  # ever, so that an erasure will be passed on
        self.settings: Settings | None = None
        self.status = Status()
        self.arrivals: Sequence[Waiting] = ()  # from docks, without a patient
        self.follow(library)

    @property
    def sync(self) -> "Sync":
        if self._sync is None:
            raise InputError(
                "That needs the lab server, and this PC is not connected to one. Choose "
                "Lab server… in the menu."
            )
        return self._sync

    def follow(self, library: Library) -> None:
        self.stop()
        self._library = library
        self._watch_anew()

    def stop(self) -> None:
        """At once. What was under way is taken up again by the next start."""
        if self._watching:
            self._watching.cancel()
        self._end(Status())

    async def join(
        self,
        url: str,
        token: str,
        certificate: Path | None,
        fetch_all: bool,
        rejoin: bool,
        withdrawn: Callable[[], bool],
    ) -> None:
        """Nothing is kept or sent if the user has `withdrawn` by the time the server answers."""
        library, before = self._library, self.settings
        sync = await asyncio.to_thread(_service, library)

        def connect() -> Settings:
            with TemporaryDirectory() as folder:
                trusted = certificate
                if not trusted and before and before.authority and checked_url(url) == before.url:
                    (trusted := Path(folder, "kept.pem")).write_text(before.authority, "ascii")
                if sync.test(url, token, trusted).role != "clinician":
                    raise InputError("That is a dock's token. Ask for a clinician's.")
                if withdrawn():
                    raise Cancelled
                return sync.connect(url, token, trusted, fetch_all, rejoin)

        settings = await over_network(connect)
        if library is self._library:
            self.follow(library)
            self._run(sync, settings)

    async def leave(self) -> None:
        library, sync = self._library, self.sync
        self.stop()
        try:
            await asyncio.to_thread(sync.disconnect)
        finally:
            if library is self._library:
                self.follow(library)

    async def set_fetch_all(self, wanted: bool) -> None:
        await asyncio.to_thread(self.sync.set_fetch_all, wanted)
        self._watch_anew()

    def hold(self, held: bool) -> None:
        """While recording: Wi-Fi shares its band with the insoles, and a round takes CPU time."""
        if held != self.held:
            self.held = held
            if self._runner:
                self._runner.stop()
                self._runner = None
            if self._sync and self.settings:
                self._run(self._sync, self.settings)

    def wake(self, retry: bool = False) -> None:
        """`retry` also offers again what the server has refused."""
        if self._runner:
            self._fresh.clear()
            self._runner.wake(retry=retry)

    def state_of(self, session: Session) -> SessionState | None:
        """As last read. Only those asked for are read, so a list costs its rows in sight."""
        if self._sync and self._fresh.get(session.id) != session:
            self._fresh[session.id] = self._asked[session.id] = session
            self._once("states", self._read_states)
        return self._states.get(session.id)

    def look_for_arrivals(self) -> None:
        self._arrivals_due = True
        self._once("arrivals", self._read_arrivals)

    def _watch_anew(self) -> None:
        if self._watching:
            self._watching.cancel()
        self._watching = self._tasks.start(self._watch(self._library))

    async def _watch(self, library: Library) -> None:
        """Follows the settings' file, which a command or another window may write or remove."""
        self.has_synced = await asyncio.to_thread(os.path.isdir, library.folders.sync)
        while True:
            try:
                settings, idle = await asyncio.to_thread(load_settings, library), Status()
            except InputError as error:
                settings, idle = None, Status(problem=str(error), cause="settings")
            if settings is None:
                if self.settings or self.status != idle:
                    self._end(idle)
            elif self._sync is None:
                sync, self.status = await asyncio.to_thread(_service, library), idle
                self._run(sync, settings)
            elif settings != self.settings:
                self.settings = settings
                self.wake()
                self.changed.emit()
            await asyncio.sleep(WATCH_S)

    def _end(self, status: Status) -> None:
        if self._runner:
            self._runner.stop()
        for job in self._jobs.values():
            job.cancel()
        self._jobs, self._states, self._fresh, self._asked = {}, {}, {}, {}
        self._sync = self._runner = self.settings = None
        self.status, self.arrivals = status, ()
        self.changed.emit()

    def _once(self, name: str, job: Callable[["Sync"], Any]) -> None:
        if self._sync and (name not in self._jobs or self._jobs[name].done()):
            self._jobs[name] = self._tasks.start(job(self._sync))

    def _run(self, sync: "Sync", settings: Settings) -> None:
        from desktop.sync.runner import Runner

        loop = asyncio.get_running_loop()

        def tell(status: Status) -> None:
            with suppress(RuntimeError):  # the window has closed
                loop.call_soon_threadsafe(self._take, sync, status)

        self._sync, self.settings, self.has_synced = sync, settings, True
        if not self.held:
            self._runner = Runner(sync, on_change=tell)
            self._runner.start()
        self.changed.emit()

    def _take(self, sync: "Sync", status: Status) -> None:
        if sync is not self._sync or not status.connected:  # `_watch` ends it then
            return
        before, self.status = self.status, status
        self._fresh.clear()
        if status.synced_at != before.synced_at:
            self.look_for_arrivals()
        self.changed.emit()
        if status.edits != before.edits:
            self.library_changed.emit()

    async def _read_states(self, sync: "Sync") -> None:
        while asked := list(self._asked.values()):
            self._asked = {}
            self._states |= await asyncio.to_thread(sync.states, asked)
            self.states_read.emit()

    async def _read_arrivals(self, sync: "Sync") -> None:
        while self._arrivals_due:
            self._arrivals_due = False
            with suppress(SyncError):  # the status says why
                self.arrivals = await over_network(sync.unassigned)
                self.changed.emit()
