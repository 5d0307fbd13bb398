"""All that the window and the commands ask of syncing. Every method may block."""

import time
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import AbstractContextManager, closing, contextmanager
from dataclasses import replace
from datetime import UTC, datetime
from pathlib import Path
from typing import TypeVar

from desktop.errors import Cancelled, InputError, SolescopeError
from desktop.model.clinic import Trial
from desktop.model.progress import Progress, part_of, unwatched
from desktop.storage.files import stamp_of
from desktop.storage.library.folders import ID, ids_in
from desktop.storage.library.library import Library
from desktop.storage.library.records import Session
from desktop.sync import conflicts, dock_folder, fields, local, session_files
from desktop.sync.library_round import sync_library
from desktop.sync.records import sync_patient
from desktop.sync.settings import (
    Settings,
    checked_token,
    checked_url,
    load_settings,
    read_authority,
    save_settings,
    settings_path,
)
from desktop.sync.states import (
    Conflict,
    Halt,
    Record,
    ServerChanged,
    SessionState,
    State,
    Status,
    SyncError,
    Waiting,
)
from desktop.sync.store import Entry, Store, opened
from desktop.sync.work import MALFORMED, Work, explained, turn

_Item = TypeVar("_Item")
_ANOTHER = "is not the one that this library was synced with"


class _Rising:
    """Progress that never falls back, and can be repeated so that the caller may cancel."""

    def __init__(self, progress: Progress) -> None:
        self._progress, self._share = progress, 0.0

    def __call__(self, share: float) -> None:
        self._share = max(self._share, min(share, 1.0))
        self.again()

    def again(self) -> None:
        self._progress(self._share)


class Sync:
    def __init__(
        self, library: Library, folder: Path | None = None, clock: Callable[[], float] = time.time
    ) -> None:
        """With a dock's `folder` it uploads that, and uses the library only to keep its state."""
        self.library, self.folder, self._clock = library, folder, clock
        self._shares: dict[str, float] = {}
        self.edits = 0

    def settings(self) -> Settings | None:
        return load_settings(self.library)

    def test(self, url: str, token: str, ca_file: Path | None = None) -> Settings:
        """What `connect` would save."""
        return self._offered(url, token, ca_file)[0]

    def connect(
        self,
        url: str,
        token: str,
        ca_file: Path | None = None,
        fetch_all: bool = False,
        rejoin: bool = False,
    ) -> Settings:
        settings, server_id = self._offered(url, token, ca_file)
        with opened(self.library) as store:
            if rejoin:
                with self._one_round(unwatched):
                    store.start_over(server_id)
            _check_identity(store, server_id)
            save_settings(self.library, settings := replace(settings, fetch_all=fetch_all))
            store.note(problem="", cause="")
        return settings

    def disconnect(self) -> None:
        """Forgets the token. What was agreed stays, so that connecting again goes on from there."""
        settings_path(self.library).unlink(missing_ok=True)

    def set_fetch_all(self, fetch_all: bool) -> None:
        save_settings(self.library, replace(self._connected(), fetch_all=fetch_all))

    def rejoin(self) -> None:
        """Accepts another or a restored server. The next round compares all, and deletes none."""
        about = self._about(self._connected())
        with opened(self.library) as store, self._one_round(unwatched):
            store.start_over(about["server_id"])

    def require_ready(self) -> None:
        if self._connected().role != "clinician" and not self.folder:
            raise InputError("A dock's token only uploads a folder. Name it with --folder.")

    def run_once(self, progress: Progress = unwatched, retry: bool = False) -> Status:
        """Raises what stops the whole round. One session's failure shows in its state instead."""
        self.require_ready()
        progress = _Rising(progress)
        with opened(self.library) as store, self._one_round(progress):
            try:
                with self._working(store, progress) as work:
                    work.retry = retry
                    if self.folder:
                        dock_folder.send_folder(work, self.folder, progress)
                    else:
                        sync_library(work, progress)
            except SyncError as error:
                store.note(problem=str(error), cause=error.cause)
                raise
            store.note(problem="", cause="", synced_unix_s=str(self._clock()))
        return self.status()

    def library_stamp(self) -> str:
        """Changes with the library's records, though not with labels or recalibrated files."""
        return stamp_of(self.library.folders.index)

    def is_quiet(self, since_stamp: str) -> bool:
        """Whether no record has changed here or on the server. It costs one small request."""
        if self.folder or ids_in(self.library.folders.changed):
            return False
        if self.library_stamp() != since_stamp:
            return False
        with opened(self.library) as store, self._working(store) as work:
            asked = {"cursor": store.fact("cursor"), "limit": 1}
            return not work.link.ask("GET", "/changes", params=asked)["changes"]

    def status(self) -> Status:
        if not self.settings():
            return Status(edits=self.edits)
        states: Iterable[SessionState]
        if self.folder:
            states, clashes = self.folder_states().values(), 0
        else:
            states = self.states(self.library.sessions(deleted=None)).values()
            clashes = len(self.conflicts())
        with opened(self.library) as store:
            unsent = [] if self.folder else self._unsent(store)
            synced, problem, cause = map(store.fact, ("synced_unix_s", "problem", "cause"))
        return Status(
            connected=True,
            counts=dict.fromkeys(State, 0) | Counter(each.state for each in states),
            conflicts=clashes,
            unsent=len(unsent),
            refusals=tuple(entry.reason for entry in unsent if entry.reason),
            synced_at=datetime.fromtimestamp(float(synced), UTC) if synced else None,
            problem=problem,
            cause=cause,
            edits=self.edits,
        )

    def states(self, sessions: Iterable[Session]) -> dict[str, SessionState]:
        if not self.settings():
            return {}
        with opened(self.library) as store:
            found = {s.id: local.state_of(s, store.entry("session", s.id)) for s in sessions}
        for session_id, share in self._shares.copy().items():
            if session_id in found:
                found[session_id] = SessionState(State.UPLOADING, share=share)
        return found

    def folder_states(self) -> dict[Path, SessionState]:
        with opened(self.library) as store:
            return dock_folder.states(store, self.folder) if self.folder else {}

    def fetch(self, session_ids: Sequence[str], progress: Progress = unwatched) -> None:
        self._each(session_files.fetch, session_ids, progress)

    def free(self, session_ids: Sequence[str], progress: Progress = unwatched) -> int:
        """Returns how many bytes it removed."""
        return self._each(session_files.free, session_ids, progress)

    def free_files(self, paths: Sequence[Path], progress: Progress = unwatched) -> int:
        """Likewise, in a dock's folder."""
        return self._each(dock_folder.free_file, paths, progress)

    def conflicts(self) -> list[Conflict]:
        return conflicts.all_conflicts(self.library)

    def resolve(self, conflict_id: str, choice: str) -> None:
        with opened(self.library) as store:
            conflicts.resolve(self.library, store, conflict_id, choice)

    def unassigned(self) -> list[Waiting]:
        with opened(self.library) as store, self._working(store) as work:
            records = work.link.pages("/sessions", unassigned=True)
            sessions = [fields.session_from(record, record["id"]) for record in records]
        return [
            Waiting(s.id, s.started_at, s.duration_s, s.size_bytes, s.trial.notes) for s in sessions
        ]

    def assign(self, session_id: str, patient_id: str, trial: Trial | None = None) -> None:
        """It is listed here after the next round."""
        if not ID.fullmatch(session_id):
            raise InputError("That is not a session's id. List the unassigned ones.")
        self.library.chart(patient_id)
        with opened(self.library) as store, self._working(store) as work:
            if not store.entry("patient", patient_id).base:
                sync_patient(work, patient_id, False, False)
            remote = work.link.ask("GET", path := f"/sessions/{session_id}")
            if remote["patient_id"] not in (None, patient_id):
                raise SyncError("Somebody has assigned it meanwhile. Sync, and move it if need be.")
            edit = {"patient_id": patient_id, "trial": vars(trial) if trial else remote["trial"]}
            work.link.ask("PUT", path, json=remote | edit)

    def _unsent(self, store: Store) -> list[Entry]:
        entries, unknown = store.entries("patient"), Entry()
        charts = [
            (c, entries.get(c.patient.id, unknown)) for c in self.library.charts(deleted=None)
        ]
        erased = ids_in(self.library.folders.erased)
        return [entry for chart, entry in charts if local.patient_mark(chart, entry)] + [
            entries.get(key) or store.entry("session", key) for key in erased
        ]

    def _each(
        self,
        job: Callable[[Work, _Item, Progress], int | None],
        items: Sequence[_Item],
        progress: Progress,
    ) -> int:
        total, failures, progress = 0, [], _Rising(progress)
        with opened(self.library) as store, self._working(store, progress) as work:
            for number, item in enumerate(items):
                part = part_of(progress, number / len(items), 1 / len(items))
                try:
                    total += job(work, item, part) or 0
                except (Halt, Cancelled):
                    raise
                except (SolescopeError, OSError) as error:
                    failures.append(explained(error))
        if failures:
            some = f"{len(failures)} of {len(items)} sessions failed. " * (len(items) > 1)
            raise SyncError(f"{some}{failures[0]}")
        return total

    def _connected(self) -> Settings:
        if settings := self.settings():
            return settings
        raise InputError("No server is set up. Connect to one first ('solescope sync connect').")

    def _offered(self, url: str, token: str, ca_file: Path | None) -> tuple[Settings, str]:
        authority = read_authority(ca_file) if ca_file else ""
        about = self._about(settings := Settings(checked_url(url), checked_token(token), authority))
        return replace(settings, role=about["role"], name=about["name"]), about["server_id"]

    def _about(self, settings: Settings) -> Record:
        from desktop.sync.link import Link  # httpx is slow to import

        with closing(Link(settings)) as link:
            return self._suitable(link.about())

    def _suitable(self, about: Record) -> Record:
        if about["role"] not in ("clinician", "dock"):
            raise InputError("That token cannot sync. Use a clinician's or a dock's.")
        if about["demo"] != self.library.demo:
            raise InputError(
                "That is a demo server, and takes no real patients. Connect the demo to it."
                if about["demo"]
                else "The demo does not sync with a real server. Leave the demo to connect."
            )
        return about

    @contextmanager
    def _working(self, store: Store, progress: _Rising | None = None) -> Iterator[Work]:
        from desktop.sync.link import Link

        settings, progress = self._connected(), progress or _Rising(unwatched)
        self.require_ready()
        with closing(Link(settings, progress.again)) as link:
            try:
                _check_identity(store, self._suitable(link.about())["server_id"])
                yield Work(
                    self.library, store, link, settings, self._clock, self._sent, self._edited
                )
            except MALFORMED as error:
                raise explained(error) from error

    def _one_round(self, progress: Progress) -> AbstractContextManager[None]:
        """The window and a command take turns. A dock's folder has turns of its own."""
        name = f"lock-{dock_folder.key_of(self.folder.resolve())}" if self.folder else "lock"
        return turn(self.library.folders.sync / name, progress)

    def _sent(self, session_id: str, share: float | None) -> None:
        if share is None:
            self._shares.pop(session_id, None)
        else:
            self._shares[session_id] = share

    def _edited(self) -> None:
        self.edits += 1


def _check_identity(store: Store, server_id: str) -> None:
    if store.fact("server_id") not in ("", server_id):
        raise ServerChanged(_ANOTHER)
    store.note(server_id=server_id)
