"""Keeps the index true to the files. Recovery from a crash is the same step as every update."""

import logging
import shutil
import sqlite3
from collections.abc import Callable, Iterator
from contextlib import closing, suppress
from dataclasses import replace
from datetime import UTC, datetime
from pathlib import Path
from typing import TypeVar

from desktop.model.progress import Progress, unwatched
from desktop.storage.files import StorageError
from desktop.storage.library.folders import (
    PATIENT_FILE,
    SESSION_FILE,
    Folders,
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

LOST_NOTE = "The test, labels and notes of this session were lost with a damaged file."
_log = logging.getLogger(__name__)
_Result = TypeVar("_Result")
_NOT_DAMAGE = (sqlite3.SQLITE_FULL, sqlite3.SQLITE_BUSY, sqlite3.SQLITE_IOERR)


class Catalogue:
    def __init__(self, folders: Folders) -> None:
        self._folders = folders
        self.path = folders.root / "index.sqlite"

    def ask(self, query: Callable[[Index], _Result]) -> _Result:
        return self._with_index(query, False, unwatched)

    def rebuild(self, progress: Progress) -> None:
        self._with_index(lambda _: None, True, progress)

    def _with_index(
        self, query: Callable[[Index], _Result], everything: bool, progress: Progress
    ) -> _Result:
        def attempt() -> _Result:
            with closing(Index(self.path, self._folders.patients)) as index:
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
                for leftover in self.path.parent.glob(f"{self.path.name}*"):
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
        held: dict[str, str] = {}
        for patient_id in stale:
            held |= index.take_out(patient_id)
        for number, patient_id in enumerate(stale):
            progress(number / len(stale))
            if (folder := folders.patients / patient_id).is_dir():
                index.put(_chart(folder, held), list(_sessions(folder, held)))
        index.commit(compact=bool(erased) or everything)
        for name in changed:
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


def _read(path: Path, parse: Callable[[str | bytes], _Result], held: str | None) -> _Result | None:
    """A damaged record is mended from the index's copy, if there is one."""
    with suppress(BadRecord):
        return parse(read_record(path))
    _log.warning("The library's record in %s is damaged", path.parent.name)
    with suppress(BadRecord):
        record = parse(held or "")
        with suppress(OSError):
            write_record(path, held or "")
        return record
    return None


def _chart(folder: Path, held: dict[str, str]) -> Chart:
    name = folder.name
    chart = _read(folder / PATIENT_FILE, lambda text: parse_chart(text, name), held.get(name))
    return chart or nameless(name)


def _sessions(patient: Path, held: dict[str, str]) -> Iterator[Session]:
    for name in [] if not _listable(patient) else ids_in(patient):
        yield _session(patient / name, held.get(name))


def _listable(folder: Path) -> bool:
    try:
        next(folder.iterdir(), None)
    except OSError:
        _log.warning("The library's folder %s cannot be read", folder.name)
        return False
    return True


def _session(folder: Path, held: str | None) -> Session:
    if session := _read(folder / SESSION_FILE, lambda text: parse_session(text, folder), held):
        return session
    path = next(folder.glob("*.h5"), folder / "session.h5")
    bare = Session(folder.name, folder.parent.name, path, datetime.now(UTC))
    found = described(bare)
    return replace(found, trial=replace(found.trial, notes=LOST_NOTE))
