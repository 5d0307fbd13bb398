"""The outcomes so far, in SQLite: safe against a kill, and not held in memory."""

import json
import sqlite3
from collections.abc import Iterable, Iterator
from contextlib import closing, contextmanager
from pathlib import Path

from desktop.batch.jobs import Outcome
from desktop.errors import InputError
from desktop.storage.files import StorageError

FORMAT_VERSION = 1
APPLICATION_ID = int.from_bytes(b"SoBa")


def resume_path(table: Path) -> Path:
    return table.with_name(f"{table.name}.resume")


class Store:
    def __init__(self, database: sqlite3.Connection) -> None:
        self._database = database

    def settled(self) -> set[str]:
        """The keys that need no second try: an error's cause may have gone."""
        return {key for (key,) in self._database.execute("SELECT key FROM outcomes WHERE settled")}

    def put(self, key: str, outcome: Outcome) -> None:
        errors = sum("error" in row for row in outcome.rows)
        values = key, errors == len(outcome.unrecognised), json.dumps(vars(outcome))
        self._database.execute("REPLACE INTO outcomes VALUES (?, ?, ?)", values)

    def get(self, key: str) -> Outcome:
        found = self._database.execute("SELECT outcome FROM outcomes WHERE key = ?", (key,))
        return Outcome(**json.loads(found.fetchone()[0]))

    def keep_only(self, keys: Iterable[str]) -> None:
        held = {key for (key,) in self._database.execute("SELECT key FROM outcomes")}
        self._database.execute("BEGIN")
        self._database.executemany("DELETE FROM outcomes WHERE key = ?", zip(held - set(keys)))
        self._database.execute("COMMIT")


@contextmanager
def open_store(path: Path | None) -> Iterator[Store]:
    """Without a path, nothing outlasts the run."""
    try:
        with closing(sqlite3.connect(path or "", timeout=0, isolation_level=None)) as database:
            _prepare(database, path)
            yield Store(database)
    except (sqlite3.Error, json.JSONDecodeError) as error:
        code = getattr(error, "sqlite_errorcode", sqlite3.SQLITE_CORRUPT) & 0xFF
        if code == sqlite3.SQLITE_BUSY:
            raise InputError(
                f"Another batch is using {path}. Wait, or name another table."
            ) from None
        if code in (sqlite3.SQLITE_CORRUPT, sqlite3.SQLITE_NOTADB):
            raise _not_ours(path) from error
        raise StorageError(
            f"Cannot save {path or 'the rows'}: {error}. Check the free space and the permissions."
        ) from error


def _not_ours(path: Path | None) -> InputError:
    return InputError(f"{path} is damaged, or not a resume file. Delete it to start afresh.")


def _prepare(database: sqlite3.Connection, path: Path | None) -> None:
    def ask(query: str) -> int:
        return int(database.execute(query).fetchone()[0])

    database.execute("PRAGMA locking_mode = EXCLUSIVE")  # so that WAL works on a network drive too
    if ask("SELECT count(*) FROM sqlite_master") and ask("PRAGMA application_id") != APPLICATION_ID:
        raise _not_ours(path)
    if ask("PRAGMA user_version") > FORMAT_VERSION:
        raise InputError(f"{path} is from a newer Solescope. Update, or delete it to start afresh.")
    database.executescript(f"""
        PRAGMA journal_mode = WAL;
        PRAGMA synchronous = NORMAL;
        PRAGMA secure_delete = ON;
        BEGIN EXCLUSIVE;
        PRAGMA application_id = {APPLICATION_ID};
        PRAGMA user_version = {FORMAT_VERSION};
        CREATE TABLE IF NOT EXISTS outcomes (key TEXT PRIMARY KEY, settled INTEGER, outcome TEXT);
        COMMIT;
    """)
