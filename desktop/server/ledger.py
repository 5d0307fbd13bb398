"""The database's copy of the library's records: what is listed, searched and fed to the PCs."""

import json
import secrets
from collections.abc import Iterable
from typing import Literal, TypeAlias

from desktop.server.database import Database
from desktop.server.records import UNASSIGNED, patient_record
from desktop.server.refusals import Record, Refusal
from desktop.storage.library.records import Chart, Session
from desktop.storage.library.search import folded, patient_words, session_words

Kind: TypeAlias = Literal["patient", "session"]
_MOST_WORDS = 16


class Ledger:
    def __init__(self, database: Database) -> None:
        self._database = database
        self._run_id = ""

    def begin_run(self) -> None:
        """A cursor names its run, so one from a future that a restore has undone is noticed."""
        self._run_id = secrets.token_hex(8)
        self._database.rows("INSERT INTO runs VALUES (NULL, ?, ?)", self._run_id, self.newest())

    def newest(self) -> int:
        return int(self._database.value("SELECT max(number) FROM changes") or 0)

    def find(self, kind: Kind, record_id: str) -> Record | None:
        text = self._database.value(f"SELECT record FROM {kind}s WHERE id = ?", record_id)
        return json.loads(text) if text else None

    def get(self, kind: Kind, record_id: str) -> Record:
        if record := self.find(kind, record_id):
            return record
        if self.is_erased(kind, record_id):
            raise Refusal("erased", f"That {kind} was erased for ever.")
        raise Refusal("not_found", f"The server has no such {kind}.")

    def is_erased(self, kind: Kind, record_id: str) -> bool:
        query = "SELECT erased FROM changes WHERE kind = ? AND id = ?"
        return bool(self._database.value(query, kind, record_id))

    def with_code(self, code: str) -> Record | None:
        text = self._database.value("SELECT record FROM patients WHERE code = ?", folded(code))
        return json.loads(text) if text else None

    def holding(self, sha256: str) -> list[Record]:
        """The sessions that have this file, now or as a replaced version."""
        query = "SELECT record FROM files JOIN sessions ON id = session_id WHERE sha256 = ?"
        return [json.loads(text) for (text,) in self._database.rows(query, sha256)]

    def was_erased(self, sha256: str) -> bool:
        """A file's hash outlasts it, so that a dock which sends it again cannot bring it back."""
        query = "SELECT 1 FROM files JOIN changes ON kind = 'session' AND id = session_id"
        return bool(self._database.value(f"{query} WHERE sha256 = ? AND erased", sha256))

    def unanalysed(self) -> list[str]:
        query = "SELECT id FROM sessions WHERE analysed = 0 AND deleted = 0 ORDER BY rowid"
        return [session_id for (session_id,) in self._database.rows(query)]

    def put_patient(self, chart: Chart) -> None:
        who, record = chart.patient, patient_record(chart)
        if who.id != UNASSIGNED and record != self.find("patient", who.id):
            self._database.rows(
                "REPLACE INTO patients VALUES (?, ?, ?, ?, ?, ?)",
                *(who.id, folded(who.code), chart.deleted_at is not None),
                *(folded(who.name or who.code)[:60], patient_words(who), json.dumps(record)),
            )
            self._changed("patient", who.id, who.id)

    def put_session(self, session: Session, record: Record) -> None:
        if record == self.find("session", session.id):
            return
        analysed = session.results is not None or bool(session.problem)
        self._database.rows(
            "REPLACE INTO sessions VALUES (?, ?, ?, ?, ?, ?, ?)",
            *(session.id, session.patient_id, session.deleted_at is not None),
            *(record["started_at"], analysed, session_words(session), json.dumps(record)),
        )
        for file in (record, *record["versions"]):
            self._database.rows("REPLACE INTO files VALUES (?, ?)", session.id, file["sha256"])
        self._changed("session", session.id, session.patient_id)

    def erase(self, kind: Kind, record_id: str, patient_id: str) -> None:
        rows = self._database.rows
        if kind == "patient":
            for (session_id,) in rows("SELECT id FROM sessions WHERE patient_id = ?", record_id):
                self.erase("session", session_id, patient_id)
        rows(f"DELETE FROM {kind}s WHERE id = ?", record_id)
        self._changed(kind, record_id, patient_id, erased=True)

    def patients(self, search: str, deleted: bool, limit: int, after: str | None) -> Record:
        """By name."""
        conditions = [("deleted = ?", [deleted])]
        words = [("instr(words, ?)", [word]) for word in _words(search)]
        return self._page("patients", [*conditions, *words], "ASC", limit, after)

    def sessions(
        self, patient_id: str | None, search: str, deleted: bool, limit: int, after: str | None
    ) -> Record:
        """Newest first. Each word must be in the session or in its patient, as in the window."""
        conditions: list[tuple[str, list[object]]] = [("deleted = ?", [deleted])]
        if patient_id:
            conditions.append(("patient_id = ?", [patient_id]))
        elif not deleted:
            conditions.append(("patient_id NOT IN (SELECT id FROM patients WHERE deleted = 1)", []))
        theirs = "patient_id IN (SELECT id FROM patients WHERE instr(patients.words, ?))"
        conditions += [(f"(instr(words, ?) OR {theirs})", [w, w]) for w in _words(search)]
        return self._page("sessions", conditions, "DESC", limit, after)

    def changes(self, cursor: str | None, limit: int) -> Record:
        """Each record once, as it is now, in the order of its last change."""
        last = self._place_of(cursor) if cursor else 0
        rows = self._database.rows(
            "SELECT number, kind, changes.id, erased, coalesce(patients.record, sessions.record)"
            " FROM changes"
            " LEFT JOIN patients ON kind = 'patient' AND patients.id = changes.id"
            " LEFT JOIN sessions ON kind = 'session' AND sessions.id = changes.id"
            " WHERE number > ? ORDER BY number LIMIT ?",
            *(last, limit + 1),
        )
        changes = []
        for number, kind, record_id, erased, text in rows[:limit]:
            change = {"kind": kind, "id": record_id, "erased": bool(erased)}
            changes.append(change | {kind: json.loads(text or "null")})
            last = number
        return {"changes": changes, "cursor": f"{self._run_id}.{last}", "more": len(rows) > limit}

    def _place_of(self, cursor: str) -> int:
        run_id, _, place = cursor.partition(".")
        run = self._database.value("SELECT number FROM runs WHERE id = ?", run_id)
        if run is not None and place.isdecimal():
            query = "SELECT after_change FROM runs WHERE number > ? ORDER BY number LIMIT 1"
            end = self._database.value(query, run)
            if int(place) <= (self.newest() if end is None else end):
                return int(place)
        cause = "That cursor is from another server, or from before a backup was restored."
        raise Refusal("cursor_lost", f"{cause} Start again without one.")

    def _changed(self, kind: Kind, record_id: str, patient_id: str, erased: bool = False) -> None:
        row = kind, record_id, patient_id, erased
        self._database.rows("REPLACE INTO changes VALUES (NULL, ?, ?, ?, ?)", *row)

    def _page(
        self,
        table: str,
        conditions: Iterable[tuple[str, Iterable[object]]],
        order: str,
        limit: int,
        after: str | None,
    ) -> Record:
        """`after` is the last id of the page before, so that no name gets into an address."""
        conditions = list(conditions)
        if after:
            if not (
                ends := self._database.rows(f"SELECT sort, id FROM {table} WHERE id = ?", after)
            ):
                raise Refusal("cursor_lost", "That page's start is gone. List again from the top.")
            conditions.append((f"(sort, id) {'>' if order == 'ASC' else '<'} (?, ?)", ends[0]))
        rows = self._database.rows(
            f"SELECT record FROM {table} WHERE {' AND '.join(text for text, _ in conditions)}"
            f" ORDER BY sort {order}, id {order} LIMIT {limit + 1}",
            *(value for _, values in conditions for value in values),
        )
        items = [json.loads(text) for (text,) in rows[:limit]]
        return {"items": items, "next": items[-1]["id"] if len(rows) > limit else None}


def _words(search: str) -> set[str]:
    if len(words := set(folded(search).split())) > _MOST_WORDS:
        raise Refusal("invalid", f"A search takes up to {_MOST_WORDS} words. Leave some out.")
    return words
