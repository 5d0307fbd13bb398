"""The library's files. Every change to them is one atomic rename, and no session is written to."""

import os
import re
import secrets
import shutil
import threading
import time
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from desktop.model.clinic import Patient, Trial
from desktop.portable import rename, sync_file
from desktop.storage.files import StorageError, open_private, storage_error, sync_folder, try_lock
from desktop.storage.library.records import LARGEST_BYTES, BadRecord, parse_chart, parse_session

PATIENT_FILE, SESSION_FILE, LABELS_FILE = "patient.json", "session.json", "labels.json"
ID = re.compile(r"[0-9a-f]{16}")
_PATIENCE_S = 60.0


class UnreadRecord(BadRecord):
    """It is there and may be sound, but cannot be read just now."""


def new_id() -> str:
    return secrets.token_hex(8)


def checked_id(record_id: str) -> str:
    """For one from elsewhere, before it becomes part of a path."""
    if not ID.fullmatch(record_id):
        raise BadRecord
    return record_id


def filed_as(path: Path) -> tuple[Patient, Trial] | None:
    """Whose session this is, and which test; None if it is in no library. It needs no index."""
    folder = path.resolve().parent
    try:
        session = parse_session(read_record(folder / SESSION_FILE), folder)
        chart = parse_chart(read_record(folder.parent / PATIENT_FILE), folder.parent.name)
    except BadRecord:
        return None
    return (chart.patient, session.trial) if session.path == path.resolve() else None


def read_record(path: Path) -> bytes:
    try:
        with path.open("rb") as file:
            return file.read(LARGEST_BYTES)
    except (FileNotFoundError, NotADirectoryError):
        raise BadRecord from None
    except OSError:
        raise UnreadRecord from None


def write_record(path: Path, text: str) -> None:
    draft = path.with_name(f".{path.name}.unfinished")
    with os.fdopen(open_private(draft, os.O_CREAT | os.O_TRUNC), "wb") as file:
        file.write(text.encode())
        file.flush()
        sync_file(file.fileno())
    move(draft, path)


def move(source: Path, target: Path) -> None:
    rename(source, target)
    for folder in {target.parent, source.parent}:
        sync_folder(folder)


def ids_in(folder: Path) -> list[str]:
    try:
        return sorted(entry.name for entry in os.scandir(folder) if ID.fullmatch(entry.name))
    except (FileNotFoundError, NotADirectoryError):
        return []


class Folders:
    def __init__(self, root: Path) -> None:
        self.root = root
        self.patients = root / "patients"
        self.index = root / "index.sqlite"
        self.changed = root / "changed"  # an empty file for each patient that the index lags on
        self.erasing = root / "erasing"
        self.sync = root / "sync"  # only if it has been connected to a server
        self.erased = self.sync / "erased"  # an empty file for each erasure to pass on
        self.restored = self.sync / "restored"  # and for each record that came from a backup
        self._incoming = root / "incoming"
        self._turn, self._held = threading.RLock(), False

    def make(self) -> None:
        for folder in (self.root, self.patients, self.changed, self.erasing, self._incoming):
            folder.mkdir(mode=0o700, parents=True, exist_ok=True)

    @contextmanager
    def locked(self) -> Iterator[None]:
        """Keeps out other threads and programs. The system lets go of it if this one dies."""
        with self._turn:
            if self._held:
                yield
                return
            with self._errors_named():
                self.make()
                descriptor = open_private(self.root / "lock", os.O_CREAT)
                try:
                    _wait_for_lock(descriptor)
                    self._held = True
                    yield
                finally:
                    self._held = False
                    os.close(descriptor)

    def announce(self, *patient_ids: str) -> None:
        """Comes before a change, so that the index catches up even if a crash follows it."""
        _mark(self.changed, patient_ids)

    def note_erasure(self, folder: Path) -> None:
        """A folder that is merely missing must never make a server erase anything."""
        if self.erased.is_dir():
            _mark(self.erased, (*ids_in(folder), folder.name))

    def note_restore(self, record_id: str) -> None:
        """Comes before it, so that syncing never takes a backup's older values for an edit."""
        if self.sync.is_dir():
            self.restored.mkdir(mode=0o700, exist_ok=True)
            _mark(self.restored, [record_id])

    @contextmanager
    def workspace(self) -> Iterator[Path]:
        """A folder in which to prepare files without holding up anybody else."""
        with self.locked():
            folder = self._incoming / new_id()
            folder.mkdir(mode=0o700)
            descriptor = open_private(folder / "lock", os.O_CREAT)
            try_lock(descriptor)
        try:
            with self._errors_named():
                yield folder
        finally:
            os.close(descriptor)
            shutil.rmtree(folder, ignore_errors=True)

    def sweep(self) -> None:
        """Removes the workspaces of programs that died. They hold only copies."""
        for name in ids_in(self._incoming):
            with suppress(OSError):
                descriptor = open_private(self._incoming / name / "lock", os.O_CREAT)
                abandoned = try_lock(descriptor)
                os.close(descriptor)
                if abandoned:
                    shutil.rmtree(self._incoming / name)

    @contextmanager
    def _errors_named(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            raise storage_error(self.root, error) from error


def _mark(folder: Path, ids: Iterable[str]) -> None:
    for name in ids:
        os.close(open_private(folder / name, os.O_CREAT))
    sync_folder(folder)


def _wait_for_lock(descriptor: int) -> None:
    deadline_s = time.monotonic() + _PATIENCE_S
    while not try_lock(descriptor):
        if time.monotonic() > deadline_s:
            raise StorageError("Another Solescope is holding the library. Close it and try again.")
        time.sleep(0.003)
