"""Keeps the index true to the files. Recovery from a crash is the same step as every update."""

import logging
import shutil
import sqlite3
from collections.abc import Callable
from contextlib import closing, suppress
from datetime import UTC, datetime
from pathlib import Path
from typing import TypeVar

from desktop.model.clinic import Trial
from desktop.model.progress import Progress, unwatched
from desktop.storage.files import StorageError
from desktop.storage.library.folders import (
    PATIENT_FILE,
    SESSION_FILE,
    Folders,
    UnreadRecord,
    ids_in,
    read_record,
    write_record,
)
from desktop.storage.library.index import Index
from desktop.storage.library.intake import described
from desktop.storage.library.records import (
    BadRecord,
    Chart,
    Session,
    nameless,
    parse_chart,
    parse_session,
)

# Libraries hold these very words, and are recognised by them.
LOST_TRIAL = Trial(
    notes="The test, labels and notes of this session were lost with a damaged file."
)
_log = logging.getLogger(__name__)
_Result = TypeVar("_Result")
_NOT_DAMAGE = (sqlite3.SQLITE_FULL, sqlite3.SQLITE_BUSY, sqlite3.SQLITE_IOERR)


class Catalogue:
    def __init__(self, folders: Folders) -> None:
        self._folders = folders
        self._path = folders.index

    def ask(self, query: Callable[[Index], _Result]) -> _Result:
        return self._with_index(query, False, unwatched)

    def rebuild(self, progress: Progress) -> None:
        self._with_index(lambda _: None, True, progress)

    def _with_index(
        self, query: Callable[[Index], _Result], everything: bool, progress: Progress
    ) -> _Result:
        def attempt() -> _Result:
            with closing(Index(self._path, self._folders.patients)) as index:
                self._catch_up(index, everything, progress)
                return query(index)

        with self._folders.locked():
            try:
                try:
                    return attempt()
                except (sqlite3.Error, BadRecord, UnicodeError) as error:
                    if getattr(error, "sqlite_errorcode", 0) & 0xFF in _NOT_DAMAGE:
                        raise
                _log.warning("The library's index is unusable, and is being rebuilt")
                for leftover in self._path.parent.glob(f"{self._path.name}*"):
                    leftover.unlink()
                return attempt()
            except sqlite3.Error as error:
                text = f"The library's index cannot be used ({error}). Check the drive."
                raise StorageError(text) from error

    def _catch_up(self, index: Index, everything: bool, progress: Progress) -> None:
        folders, current = self._folders, index.current
        changed, erased = ids_in(folders.changed), ids_in(folders.erasing)
        if current and not (everything or changed or erased):
            return
        for name in erased:  # first, as that needs no free space; the folder stays as a reminder
            _empty(folders.erasing / name)
        index.begin()
        stale = set(changed)
        if everything or not current:
            stale |= {*ids_in(folders.patients), *index.patient_ids()}
        reader = _Reader()
        for patient_id in stale:
            reader.held |= index.take_out(patient_id)
        for number, patient_id in enumerate(stale):
            progress(number / len(stale))
            if (folder := folders.patients / patient_id).is_dir():
                index.put(reader.chart(folder), reader.sessions(folder))
        index.commit(compact=bool(erased) or everything)
        for name in set(changed) - reader.unread:
            (folders.changed / name).unlink()
        for name in erased:
            with suppress(OSError):
                (folders.erasing / name).rmdir()


def _empty(folder: Path) -> None:
    with suppress(OSError):
        for entry in list(folder.iterdir()):
            if entry.is_dir() and not entry.is_symlink():
                shutil.rmtree(entry, ignore_errors=True)
            else:
                entry.unlink()


class _Reader:
    """Reads records, and mends a damaged one from the index's copy if there is one."""

    def __init__(self) -> None:
        self.held: dict[str, str] = {}  # the index's copies, by id
        self.unread: set[str] = set()  # the ids in the paths of records to be read again

    def chart(self, folder: Path) -> Chart:
        chart = self._read(folder / PATIENT_FILE, lambda text: parse_chart(text, folder.name))
        return chart or nameless(folder.name)

    def sessions(self, patient: Path) -> list[Session]:
        try:
            names = ids_in(patient)
        except OSError:
            _log.warning("The library's folder %s cannot be read", patient.name)
            self.unread.add(patient.name)
            return []
        return [self._session(patient / name) for name in names]

    def _session(self, folder: Path) -> Session:
        if session := self._read(folder / SESSION_FILE, lambda text: parse_session(text, folder)):
            return session
        path = next(folder.glob("*.h5"), folder / "session.h5")
        bare = Session(folder.name, folder.parent.name, path, datetime.now(UTC), trial=LOST_TRIAL)
        return described(bare)

    def _read(self, path: Path, parse: Callable[[str | bytes], _Result]) -> _Result | None:
        held = self.held.get(path.parent.name, "")
        try:
            return parse(read_record(path))
        except UnreadRecord:  # it may be newer than the copy, so it must not be replaced
            _log.warning("The library's record in %s cannot be read", path.parent.name)
            self.unread.update(path.parts[-3:-1])
        except BadRecord:
            _log.warning("The library's record in %s is damaged", path.parent.name)
            with suppress(BadRecord, OSError):
                parse(held)
                write_record(path, held)
        with suppress(BadRecord):
            return parse(held)
        return None
