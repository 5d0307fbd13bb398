"""Changes to the library, made so that the ledger follows them whenever the server is killed.

A change first notes its patients as unsettled. Settling copies their records from the library to
the ledger, and is also all that recovery does. Only an erasure goes the other way, from the ledger
to the files, so that a folder that has gone missing is never announced as erased.
"""

import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from pathlib import Path
from typing import BinaryIO

from desktop.errors import InputError
from desktop.model.clinic import Patient, Trial
from desktop.model.labels import Spans
from desktop.model.progress import unwatched
from desktop.server import records
from desktop.server.database import Database
from desktop.server.ledger import Kind, Ledger
from desktop.server.records import UNASSIGNED
from desktop.server.refusals import Record, Refusal
from desktop.storage.labels_file import labels_text, load_labels, spans_from
from desktop.storage.library import awaited, intake
from desktop.storage.library.folders import (
    LABELS_FILE,
    SESSION_FILE,
    ids_in,
    read_record,
    write_record,
)
from desktop.storage.library.library import Gone, Library, Results
from desktop.storage.library.records import (
    LARGEST_BYTES,
    BadRecord,
    Chart,
    Session,
    parse_session,
    session_text,
)


class Store:
    def __init__(self, folder: Path, database: Database, demo: bool) -> None:
        self.database, self.ledger = database, Ledger(database)
        self.library = Library(folder / "library", demo)
        self.folders = self.library.folders
        self._claim(folder, demo)
        self.ledger.begin_run()
        with self.locked():
            if not (self.folders.patients / UNASSIGNED).is_dir():
                self.library.write_chart(Chart(Patient(UNASSIGNED, "Unassigned")))

    @contextmanager
    def locked(self) -> Iterator[None]:
        """Within it, the ledger is true to the library."""
        with self.folders.locked():
            self._settle()
            yield

    @contextmanager
    def changing(self, *patient_ids: str) -> Iterator[None]:
        with self.folders.locked():
            with self.database.transaction():
                self._unsettle(*patient_ids)
            self.folders.announce(*patient_ids)
            yield
            self._settle()

    def put_patient(self, patient_id: str, facts: Record) -> Record:
        if patient_id == UNASSIGNED:
            raise Refusal("invalid", "That id is reserved. Make a random one.")
        chart = records.chart_from(facts, patient_id)
        with self.locked():
            now = self.ledger.find("patient", patient_id)
            if now or facts["revision"] or self.ledger.is_erased("patient", patient_id):
                now = self.ledger.get("patient", patient_id)
                if now == records.patient_record(chart):
                    return now
                _check_revision("patient", now, facts["revision"])
            other = self.ledger.with_code(chart.patient.code)
            if other and other["id"] != patient_id:
                message = "Another patient has this code, perhaps in the trash. Choose another."
                raise Refusal("code_taken", message, other)
            with self.changing(patient_id):
                self.library.write_chart(chart)
            return self.ledger.get("patient", patient_id)

    def put_session(self, session_id: str, facts: Record) -> Record:
        spans = spans_from(facts["spans"])
        with self.locked():
            now = self.ledger.get("session", session_id)
            folder = self.folders.patients / (facts["patient_id"] or UNASSIGNED) / session_id
            wanted = records.session_from(now | facts, folder)
            if records.session_record(wanted, spans, now["versions"]) == now:
                return now
            _check_revision("session", now, facts["revision"])
            self.check_patient(facts["patient_id"])
            text = checked_labels_text(spans)
            with self.changing(now["patient_id"] or UNASSIGNED, wanted.patient_id):
                session = self.library.set_trial(session_id, wanted.trial)
                problem = session.problem if facts["trial"] == now["trial"] else ""
                self.write_session(replace(session, deleted_at=wanted.deleted_at, problem=problem))
                if spans or now["spans"]:
                    write_record(session.path.with_name(LABELS_FILE), text)
                self.library.move_session(session_id, wanted.patient_id)
            return self.ledger.get("session", session_id)

    def write_session(self, session: Session) -> None:
        """Within `changing`."""
        self.folders.announce(session.patient_id)
        write_record(session.path.with_name(SESSION_FILE), session_text(session))

    def set_outcome(self, analysed: Session, results: Results | None, problem: str) -> None:
        """It is dropped if the session has changed since it was analysed."""
        with self.locked(), suppress(Gone):
            now = self.library.session(analysed.id)
            if (now.trial, now.path.name) == (analysed.trial, analysed.path.name):
                with self.changing(now.patient_id):
                    if results is None:
                        self.library.set_problem(now.id, problem)
                    else:
                        self.library.set_results(now, results)

    def erase(self, kind: Kind, record_id: str, revision: str) -> None:
        with self.locked():
            if self.ledger.is_erased(kind, record_id):
                return
            now = self.ledger.get(kind, record_id)
            _check_revision(kind, now, revision)
            patient_id = record_id if kind == "patient" else now["patient_id"] or UNASSIGNED
            if not now["deleted_at"]:
                message = f"Only a {kind} in the trash can be erased. Delete it first."
                raise Refusal("not_in_trash", message, now)
            with self.database.transaction():
                self._unsettle(patient_id)
                self.ledger.erase(kind, record_id, patient_id)
                self.database.rows(
                    "DELETE FROM uploads WHERE EXISTS (SELECT 1 FROM changes WHERE erased AND"
                    " (kind = 'patient' AND id = json_extract(request, '$.patient_id')"
                    " OR kind = 'session' AND id = json_extract(request, '$.session_id')))"
                )
            self._settle()

    def check_patient(self, patient_id: str | None) -> None:
        if patient_id and not self.ledger.find("patient", patient_id):
            erased = self.ledger.is_erased("patient", patient_id)
            cause = "That patient was erased." if erased else "The server has no such patient."
            raise Refusal("no_patient", f"{cause} Add the patient first, or choose another.")

    def session(self, record: Record) -> Session:
        folder = self.folders.patients / (record["patient_id"] or UNASSIGNED) / record["id"]
        return records.session_from(record, folder)

    def open_file(self, session_id: str, sha256: str | None) -> tuple[BinaryIO, str]:
        """With its hash. It is opened under the lock, since the session may be moved meanwhile."""
        with self.locked():
            now = self.ledger.get("session", session_id)
            sha256 = sha256 or now["sha256"]
            if all(file["sha256"] != sha256 for file in (now, *now["versions"])):
                raise Refusal("not_found", "That session has no such version. Leave out sha256.")
            try:
                return self.session(now).path.with_name(f"{sha256}.h5").open("rb"), sha256
            except FileNotFoundError:
                raise Refusal("failed", f"On the server: {intake.MISSING}") from None

    def expect(self, recording_id: int, patient_id: str, trial: Trial) -> None:
        with self.locked():
            self.check_patient(patient_id)
            with self.changing(patient_id):
                patient = self.library.chart(patient_id).patient
                awaited.expect(self.library, awaited.Awaited(recording_id, patient, trial))
            self.forget(recording_id, but=patient_id)

    def forget(self, recording_id: int, but: str | None = None) -> None:
        with self.locked():
            for path in self._notes(recording_id):
                if path.parent.name != but:
                    with self.changing(path.parent.name):
                        path.unlink()

    def awaiting(self, recording_id: int) -> tuple[str, Trial] | None:
        """The patient's id and the test that a clinician announced for this recording."""
        for path in self._notes(recording_id):
            with suppress(BadRecord):
                return path.parent.name, parse_session(read_record(path), path.parent).trial
        return None

    def _notes(self, recording_id: int) -> list[Path]:
        return list(self.folders.patients.glob(f"*/awaited-{recording_id:016x}.json"))

    def _claim(self, folder: Path, demo: bool) -> None:
        """The first start fixes the kind, and takes in a library that was put there."""
        with self.database.transaction():
            if (was_demo := self.database.value("SELECT demo FROM about")) is None:
                self.database.rows("UPDATE about SET demo = ?", demo)
                self._unsettle(*ids_in(self.folders.patients))
            elif was_demo != demo:
                kind, remedy = ("virtual", "Add") if was_demo else ("real", "Leave out")
                raise InputError(f"The server in {folder} is for {kind} sessions. {remedy} --demo.")

    def _unsettle(self, *patient_ids: str) -> None:
        for patient_id in patient_ids:
            self.database.rows("REPLACE INTO unsettled VALUES (?)", patient_id)

    def _settle(self) -> None:
        patient_ids = [row[0] for row in self.database.rows("SELECT patient_id FROM unsettled")]
        for patient_id in patient_ids:
            self._finish_erasing(patient_id)
            try:
                chart = self.library.chart(patient_id)
            except Gone:
                continue
            found = [self._named(each) for each in self.library.sessions(patient_id, deleted=None)]
            shown = [(each, self._record_of(each)) for each in found if each]
            with self.database.transaction():
                if not chart.problem:
                    self.ledger.put_patient(chart)
                for session, record in shown:
                    self.ledger.put_session(session, record)
        if patient_ids:
            self.database.rows("DELETE FROM unsettled")

    def _record_of(self, session: Session) -> Record:
        """Labels that are lost or damaged stay as the ledger has them, or every PC would follow."""
        spans = None
        with suppress(InputError):
            if session.path.with_name(LABELS_FILE).exists():
                spans = load_labels([session.path])
        if spans is None:
            spans = spans_from((self.ledger.find("session", session.id) or {}).get("spans", []))
        return records.session_record(session, spans, records.versions_of(session))

    def _finish_erasing(self, patient_id: str) -> None:
        folder = self.folders.patients / patient_id
        if self.ledger.is_erased("patient", patient_id):
            self.database.forget_erased()
            with suppress(Gone):
                self.library.erase_patient(patient_id)
        for session_id in ids_in(folder):
            if self.ledger.is_erased("session", session_id):
                self.database.forget_erased()
                self.library.erase_session(session_id)

    def _named(self, session: Session) -> Session | None:
        """Renames the file of a session from a PC's library after its hash. None if it has none."""
        if records.SHA256.fullmatch(session.path.stem):
            return session
        if not session.path.is_file():
            return None
        path = session.path.with_name(f"{intake.digest_of(session.path, unwatched)}.h5")
        with suppress(FileExistsError):
            os.link(session.path, path)
        self.write_session(named := replace(session, path=path))
        session.path.unlink()
        return named


def checked_labels_text(spans: Spans) -> str:
    if len((text := labels_text(spans)).encode()) > LARGEST_BYTES:
        raise Refusal("too_large", f"{len(spans):,} spans are too many to save. Join some.")
    return text


def _check_revision(kind: Kind, now: Record, revision: str | None) -> None:
    if revision != now["revision"]:
        raise Refusal("stale", f"Somebody else has changed this {kind}. Merge and try again.", now)
