"""The server's SQLite files. The command line may use them while the server runs."""

import os
import secrets
import sqlite3
import threading
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path
from typing import Any

from desktop.errors import InputError
from desktop.storage.files import open_private

FORMAT_VERSION = 1
# The audit log only grows, and has its own file so that compacting the other stays quick.
FILES = {"main": "server.sqlite", "log": "audit.sqlite"}
UNFINISHED = "unfinished-backup"  # marks a folder that must not be served
_SCHEMA = """
CREATE TABLE about (id TEXT, secret BLOB, demo INTEGER);
CREATE TABLE tokens (id TEXT PRIMARY KEY, sha256 TEXT UNIQUE, name TEXT, role TEXT,
    patient_id TEXT, made_unix_s REAL, revoked_unix_s REAL);
CREATE TABLE uploads (id TEXT PRIMARY KEY, owner TEXT, request TEXT, done INTEGER,
    touched_unix_s REAL);
CREATE INDEX uploads_by_owner ON uploads (owner, done);
CREATE TABLE runs (number INTEGER PRIMARY KEY, id TEXT UNIQUE, after_change INTEGER);
CREATE TABLE changes (number INTEGER PRIMARY KEY AUTOINCREMENT, kind TEXT, id TEXT,
    patient_id TEXT, erased INTEGER, UNIQUE (kind, id));
CREATE TABLE unsettled (patient_id TEXT PRIMARY KEY);
CREATE TABLE patients (id TEXT PRIMARY KEY, code TEXT, deleted INTEGER, sort TEXT, words TEXT,
    record TEXT);
CREATE INDEX patients_by_code ON patients (code);
CREATE INDEX patients_by_name ON patients (deleted, sort, id, words);
CREATE TABLE sessions (id TEXT PRIMARY KEY, patient_id TEXT, deleted INTEGER, sort TEXT,
    analysed INTEGER, words TEXT, record TEXT);
CREATE INDEX sessions_by_date ON sessions (deleted, sort, id, patient_id, words);
CREATE INDEX sessions_by_patient ON sessions (patient_id, deleted, sort, id);
CREATE INDEX sessions_waiting ON sessions (analysed, deleted);
CREATE TABLE files (session_id TEXT, sha256 TEXT, PRIMARY KEY (session_id, sha256));
CREATE INDEX files_by_hash ON files (sha256)
"""
_LOG_SCHEMA = """
CREATE TABLE log.audit (unix_s REAL, token_id TEXT, address TEXT, action TEXT, target TEXT,
    status INTEGER, error TEXT);
CREATE INDEX log.audit_by_token ON audit (token_id)
"""


class Database:
    def __init__(self, folder: Path, create: bool = False) -> None:
        path = folder / FILES["main"]
        if (folder / UNFINISHED).exists():
            raise InputError(f"{folder} is a backup that was never finished. Use another.")
        if not path.exists():
            if not create:
                raise InputError(f"There is no server in {folder}. Start one, or check --folder.")
            folder.mkdir(mode=0o700, parents=True, exist_ok=True)
        for name in FILES.values():
            if not (folder / name).exists():  # closing an open one would drop SQLite's locks
                os.close(open_private(folder / name, os.O_CREAT))
        self._turn = threading.RLock()
        self._sql = sqlite3.connect(path, 30, isolation_level=None, check_same_thread=False)
        try:
            self._prepare(folder)
            self.server_id, self.secret = self.rows("SELECT id, secret FROM about")[0]
        except BaseException as error:
            self.close()
            code = getattr(error, "sqlite_errorcode", None)
            if code in (sqlite3.SQLITE_NOTADB, sqlite3.SQLITE_CORRUPT):
                raise InputError(f"A database in {folder} is damaged. Restore a backup.") from error
            raise

    def _prepare(self, folder: Path) -> None:
        if self.value("PRAGMA user_version") > FORMAT_VERSION:
            raise InputError(f"The server in {folder} is from a newer Solescope. Update.")
        self.rows("ATTACH ? AS log", str(folder / FILES["log"]))
        for setting in (
            *(f"{name}.journal_mode = WAL" for name in FILES),
            *(f"{name}.synchronous = FULL" for name in FILES),
            "fullfsync = ON",  # macOS only
            "secure_delete = ON",
            "temp_store = MEMORY",
            "cache_size = -65536",
        ):
            self.rows(f"PRAGMA {setting}")
        with self.transaction():
            for name, schema in (("main", _SCHEMA), ("log", _LOG_SCHEMA)):
                if self.value(f"PRAGMA {name}.user_version") == 0:
                    for statement in schema.split(";"):
                        self.rows(statement)
                    self.rows(f"PRAGMA {name}.user_version = {FORMAT_VERSION}")
            if not self.rows("SELECT id FROM about"):
                about = secrets.token_hex(8), secrets.token_bytes(32)
                self.rows("INSERT INTO about VALUES (?, ?, NULL)", *about)

    def close(self) -> None:
        with self._turn:
            self._sql.close()

    def rows(self, statement: str, *values: object) -> list[Any]:
        with self._turn:
            return self._sql.execute(statement, values).fetchall()

    def value(self, statement: str, *values: object) -> Any:
        """The first column of the first row, or None."""
        return next((row[0] for row in self.rows(statement, *values)), None)

    @contextmanager
    def transaction(self) -> Iterator[None]:
        with self._turn:
            self._sql.execute("BEGIN IMMEDIATE")
            with self._sql:
                yield

    def forget_erased(self) -> None:
        """Old pages linger in the write-ahead log, and moved rows in a page's unused space."""
        self.rows("VACUUM")
        self.rows("PRAGMA wal_checkpoint(TRUNCATE)")

    def copy_to(self, folder: Path, name: str) -> None:
        """One of `FILES`, as it is at one instant."""
        os.close(open_private(folder / FILES[name], os.O_CREAT | os.O_EXCL))
        with self._turn, closing(sqlite3.connect(folder / FILES[name])) as copy:
            self._sql.backup(copy, name=name)
