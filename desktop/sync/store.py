"""What this PC and the server last agreed on. Whatever differs from that is the queue."""

import json
import os
import sqlite3
from collections.abc import Iterator
from contextlib import closing, contextmanager
from dataclasses import dataclass, field, replace
from typing import Any

from desktop.errors import InputError
from desktop.storage.files import StorageError, open_private, storage_error
from desktop.storage.library.library import Library

SCHEMA_VERSION = 1
_SCHEMA = (
    "CREATE TABLE IF NOT EXISTS facts (name TEXT PRIMARY KEY, value TEXT)",
    "CREATE TABLE IF NOT EXISTS entries (kind TEXT, id TEXT, entry TEXT, PRIMARY KEY (kind, id))",
    f"PRAGMA user_version = {SCHEMA_VERSION}",
)
_DAMAGE = (sqlite3.SQLITE_CORRUPT, sqlite3.SQLITE_NOTADB)


@dataclass(frozen=True)
class Entry:
    """Of a patient, a session or a dock's file. Typed values are held only as hashes."""

    base: dict[str, str] = field(default_factory=dict)  # the server's fields, when last merged
    sent: dict[str, str] = field(default_factory=dict)  # those of a write with no answer yet
    stale: bool = False  # the server has changed it since
    unheard: str = ""  # the revision that this PC wrote, until the feed has told of it
    erased: bool = False  # on the server
    server_sha256: str = ""
    agreed_sha256: str = ""  # of the file here, when it last was the server's
    local_sha256: str = ""
    stamp: str = ""  # of the file that `local_sha256` is from
    wanted_sha256: str = ""  # an earlier version that the user chose
    freed: bool = False
    upload_id: str = ""  # the session's id that a dock gives the file
    span_s: list[float] = field(default_factory=list)  # of a dock's file
    feet: list[str] = field(default_factory=list)
    reason: str = ""  # for the last failure
    refused: bool = False
    failures: int = 0
    due_unix_s: float = 0.0
    tried: str = ""  # what failed; once that is edited, it is tried at once


class Store:
    """For one thread. Each change is a transaction, so several programs can share the file."""

    def __init__(self, sql: sqlite3.Connection) -> None:
        self._sql = sql

    def fact(self, name: str) -> str:
        row = self._sql.execute("SELECT value FROM facts WHERE name = ?", [name]).fetchone()
        return str(row[0]) if row else ""

    def note(self, **facts: str) -> None:
        with self.together():
            new = [pair for pair in facts.items() if self.fact(pair[0]) != pair[1]]
            self._sql.executemany("REPLACE INTO facts VALUES (?, ?)", new)

    def entry(self, kind: str, key: str) -> Entry:
        query = "SELECT entry FROM entries WHERE kind = ? AND id = ?"
        row = self._sql.execute(query, (kind, key)).fetchone()
        return _parsed(row[0]) if row else Entry()

    def entries(self, kind: str) -> dict[str, Entry]:
        rows = self._sql.execute("SELECT id, entry FROM entries WHERE kind = ?", [kind]).fetchall()
        return {key: _parsed(text) for key, text in rows}

    def unheard(self) -> list[tuple[str, str, str]]:
        """The kind, id and revision of each."""
        query = "SELECT kind, id, entry FROM entries WHERE instr(entry, 'unheard')"
        rows = [(kind, key, _parsed(text).unheard) for kind, key, text in self._sql.execute(query)]
        return [row for row in rows if row[2]]

    def update(self, kind: str, key: str, **changes: Any) -> Entry:
        with self.together():
            old = self.entry(kind, key)
            if (new := replace(old, **changes)) != old:
                text = json.dumps({name: value for name, value in vars(new).items() if value})
                self._sql.execute("REPLACE INTO entries VALUES (?, ?, ?)", (kind, key, text))
            return new

    def drop(self, kind: str, key: str) -> None:
        self._sql.execute("DELETE FROM entries WHERE kind = ? AND id = ?", (kind, key))

    def start_over(self, server_id: str) -> None:
        """A dock's files keep their ids, so that none becomes a second session."""
        with self.together():
            files = self.entries("file")
            self._sql.execute("DELETE FROM entries")
            self._sql.execute("DELETE FROM facts")
            for key, old in files.items():
                self.update("file", key, upload_id=old.upload_id, span_s=old.span_s, feet=old.feet)
            self.note(server_id=server_id)

    @contextmanager
    def together(self) -> Iterator[None]:
        if self._sql.in_transaction:
            yield
            return
        with self._sql:
            self._sql.execute("BEGIN IMMEDIATE")
            yield


def _parsed(text: str) -> Entry:
    try:
        return Entry(**json.loads(text))
    except (ValueError, TypeError):
        return Entry(stale=True)  # so it is compared anew


@contextmanager
def opened(library: Library) -> Iterator[Store]:
    path = library.folders.sync / "state.sqlite"
    try:
        for folder in (library.root, path.parent, library.folders.erased):
            folder.mkdir(mode=0o700, parents=True, exist_ok=True)
        if not path.exists():  # closing it would drop the locks of SQLite in other threads
            os.close(open_private(path, os.O_CREAT))
        with closing(sqlite3.connect(path, timeout=60, isolation_level=None)) as sql:
            sql.execute("PRAGMA secure_delete = ON")
            store, version = Store(sql), sql.execute("PRAGMA user_version").fetchone()[0]
            if version > SCHEMA_VERSION:
                raise InputError(f"{path} is from a newer Solescope. Update.")
            if not version:
                with store.together():
                    for statement in _SCHEMA:
                        sql.execute(statement)
            yield store
    except BrokenPipeError:
        raise
    except OSError as error:
        raise storage_error(library.root, error) from error
    except sqlite3.Error as error:
        if getattr(error, "sqlite_errorcode", 0) & 0xFF in _DAMAGE:
            path.unlink(missing_ok=True)
            text = "The sync state was damaged. Nothing is lost; the next sync compares all anew."
            raise StorageError(text) from error
        raise StorageError(f"The sync state cannot be used ({error}). Check the drive.") from error
