"""The SQLite index. It holds nothing that the files do not, so it can always be thrown away."""

import os
import sqlite3
from collections.abc import Sequence
from datetime import UTC, datetime
from functools import lru_cache
from pathlib import Path

from desktop.model.clinic import Patient
from desktop.storage.files import open_private
from desktop.storage.library.records import (
    Chart,
    Session,
    chart_text,
    parse_chart,
    session_text,
)
from desktop.storage.library.search import Sessions, folded, patient_words, session_words

SCHEMA_VERSION = 1
_SCHEMA = (
    "CREATE TABLE patients (id TEXT PRIMARY KEY, code TEXT, sort TEXT, words TEXT,"
    " deleted INTEGER, problem TEXT, sessions INTEGER, last_unix_s REAL, record TEXT)",
    "CREATE TABLE sessions (id TEXT, patient_id TEXT, started_unix_s REAL, deleted INTEGER,"
    " analysed INTEGER, digest TEXT, words TEXT, record TEXT)",
    "CREATE INDEX by_id ON sessions (id)",
    "CREATE INDEX by_digest ON sessions (digest)",
    "CREATE INDEX by_patient ON sessions (patient_id, deleted, started_unix_s)",
    "CREATE INDEX by_date ON sessions (deleted, started_unix_s)",
    "CREATE INDEX waiting ON sessions (analysed, deleted, started_unix_s)",
)


class Index:
    def __init__(self, path: Path, patients_dir: Path) -> None:
        os.close(open_private(path, os.O_CREAT))  # SQLite gives its journal the same permissions
        self._patients_dir = patients_dir
        self._sql = sqlite3.connect(path, isolation_level=None)
        try:
            self._sql.execute("PRAGMA cache_size = -65536")  # KiB; a list by date jumps about
        except sqlite3.Error:
            self.close()  # or Windows would not let the damaged file be removed
            raise

    def close(self) -> None:
        self._sql.close()

    @property
    def current(self) -> bool:
        return bool(self._sql.execute("PRAGMA user_version").fetchone()[0] == SCHEMA_VERSION)

    def begin(self) -> None:
        # No write-ahead log and no temporary file, where what was erased could linger.
        for setting in ("journal_mode = DELETE", "secure_delete = ON", "temp_store = MEMORY"):
            self._sql.execute(f"PRAGMA {setting}")
        self._sql.execute("BEGIN IMMEDIATE")
        if not self.current:
            for statement in _SCHEMA:
                self._sql.execute(statement)
            self._sql.execute(f"PRAGMA user_version = {SCHEMA_VERSION}")

    def commit(self, compact: bool) -> None:
        self._sql.execute("COMMIT")
        if compact:
            _chart.cache_clear()
            self._sql.execute("VACUUM")

    def patient_ids(self) -> list[str]:
        return [row[0] for row in self._sql.execute("SELECT id FROM patients")]

    def take_out(self, patient_id: str) -> dict[str, str]:
        """Returns the records that it held, by the patient's or session's id."""
        held: dict[str, str] = {}
        for table, key, sound in (
            ("patients", "id", "problem = ''"),
            ("sessions", "patient_id", 1),
        ):
            where = f"FROM {table} WHERE {key} = ?"
            held.update(self._sql.execute(f"SELECT id, record {where} AND {sound}", [patient_id]))
            self._sql.execute(f"DELETE {where}", [patient_id])
        return held

    def put(self, chart: Chart, sessions: Sequence[Session]) -> None:
        who = chart.patient
        starts_s = [each.started_at.timestamp() for each in sessions if not each.deleted_at]
        self._sql.execute(
            "INSERT INTO patients VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?)",
            (
                who.id,
                folded(who.code),
                folded(who.name or who.code),
                patient_words(who),
                chart.deleted_at is not None,
                chart.problem,
                len(starts_s),
                max(starts_s, default=None),
                chart_text(chart, indent=None),
            ),
        )
        self._sql.executemany(
            "INSERT INTO sessions VALUES (?, ?, ?, ?, ?, ?, ?, ?)", map(_session_row, sessions)
        )

    def charts(self, **equal: object) -> list[Chart]:
        """Those whose columns have these values; None is any."""
        where, values = _conditions(equal)
        rows = self._sql.execute(
            "SELECT id, record, problem, sessions, last_unix_s, words FROM patients"
            f" WHERE {where} ORDER BY sort, code",
            values,
        )
        return [_chart(*row) for row in rows]

    def sessions(self, present_patients: bool = False, **equal: object) -> Sessions:
        """Likewise, newest first. `present_patients` leaves out those of patients in the trash."""
        where, values = _conditions(equal)
        rows = self._sql.execute(
            f"SELECT words, id, patient_id, record FROM sessions WHERE {where}"
            " ORDER BY started_unix_s DESC",
            values,
        ).fetchall()
        ids = {row[2] for row in rows}
        whose = {"id": next(iter(ids), "") if len(ids) <= 1 else None}
        where, values = _conditions(whose | {"deleted": False if present_patients else None})
        patients = dict(self._sql.execute(f"SELECT id, words FROM patients WHERE {where}", values))
        if not ids <= patients.keys():
            rows = [row for row in rows if row[2] in patients]
        return Sessions(rows, patients, self._patients_dir)

    def has_code(self, patient: Patient) -> bool:
        """Whether somebody else has it, in the trash or not."""
        query = "SELECT 1 FROM patients WHERE code = ? AND id != ?"
        return bool(self._sql.execute(query, (folded(patient.code), patient.id)).fetchone())


@lru_cache(maxsize=1 << 15)
def _chart(
    patient_id: str, text: str, problem: str, sessions: int, last_unix_s: float | None, words: str
) -> Chart:
    stored = parse_chart(text, patient_id)
    last_visit = None if last_unix_s is None else datetime.fromtimestamp(last_unix_s, UTC)
    return Chart(stored.patient, stored.deleted_at, problem, sessions, last_visit, words)


def _session_row(session: Session) -> tuple[object, ...]:
    return (
        session.id,
        session.patient_id,
        session.started_at.timestamp(),
        session.deleted_at is not None,
        session.results is not None or bool(session.problem),
        session.digest,
        session_words(session),
        session_text(session, indent=None),
    )


def _conditions(equal: dict[str, object]) -> tuple[str, list[object]]:
    wanted = {name: value for name, value in equal.items() if value is not None}
    return " AND ".join(f"{name} = ?" for name in wanted) or "1", list(wanted.values())
