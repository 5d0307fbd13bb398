"""Turns a verified upload into a session, or a new version of one. Doing so twice is harmless."""

import hmac
import os
from dataclasses import replace
from datetime import UTC, datetime
from pathlib import Path

from desktop.model.clinic import Trial, likely_trial
from desktop.model.summary import Summary
from desktop.server import records
from desktop.server.records import UNASSIGNED
from desktop.server.refusals import Record, Refusal
from desktop.server.store import Store, checked_labels_text
from desktop.server.tokens import DOCK, Caller
from desktop.server.vetting import vet
from desktop.storage.labels_file import spans_from
from desktop.storage.library import intake
from desktop.storage.library.folders import LABELS_FILE, SESSION_FILE, move, write_record
from desktop.storage.library.records import Session, session_text


class Filing:
    def __init__(self, store: Store) -> None:
        self._store, self._ledger = store, store.ledger

    def understood(self, caller: Caller, request: Record) -> Record:
        """What counts of a request. Bad details are refused now, before the file is sent."""
        if caller.role == DOCK:
            session_id = self._derived(f"{caller.owner}/{request['session_id']}")
            return {name: request[name] for name in ("sha256", "size_bytes")} | {
                "session_id": session_id
            }
        records.trial_from(request["trial"])
        checked_labels_text(spans_from(request["spans"]))
        return request

    def is_filed(self, caller: Caller, request: Record, finished_before: bool) -> bool:
        """A dock hears only of what it has sent itself. A clinician hears of any obstacle."""
        sha256 = request["sha256"]
        with self._store.locked():
            if caller.role == DOCK:
                held = any(self._holds(twin, request) for twin in self._ledger.holding(sha256))
                return finished_before and (held or self._ledger.was_erased(sha256))
            now = self._check(request)
            return now is not None and now["sha256"] == sha256 and self._holds(now, request)

    def shown(self, caller: Caller, request: Record) -> Record | None:
        return None if caller.role == DOCK else self._ledger.find("session", request["session_id"])

    def file(self, caller: Caller, request: Record, part: Path) -> str:
        """Returns the session's id."""
        summary, recording_id = self._vetted(part)
        session_id: str = request["session_id"]
        with self._store.locked():
            if caller.role == DOCK:
                for twin in self._ledger.holding(request["sha256"]):
                    _link(part, self._path(twin, request))  # its own copy may be lost or damaged
                    return str(twin["id"])
                if self._ledger.was_erased(request["sha256"]):
                    return session_id
                while self._ledger.is_erased("session", session_id):  # it has recorded more since
                    session_id = self._derived(session_id)
                now = self._ledger.find("session", session_id)
            else:
                now = self._check(request)
            if now:
                self._add_version(now, request, part, summary)
            else:
                self._add(session_id, caller, request, part, summary, recording_id)
        return session_id

    def _vetted(self, part: Path) -> tuple[Summary, int]:
        vetted = vet(part)
        summary, recording_id = vetted.summary, vetted.recording_id
        if summary.virtual and not self._store.library.demo:
            raise Refusal("bad_file", "That is from virtual insoles. Only a demo server takes it.")
        if self._store.library.demo and not summary.virtual:
            raise Refusal("bad_file", "That is a real recording. A demo server takes none.")
        return summary, recording_id

    def _check(self, request: Record) -> Record | None:
        """A clinician's request. Returns the session, if there is one already."""
        session_id, sha256 = request["session_id"], request["sha256"]
        if self._ledger.find("session", session_id) or self._ledger.is_erased(
            "session", session_id
        ):
            now = self._ledger.get("session", session_id)
            if now["sha256"] not in (sha256, request["replaces"]):
                message = "Somebody else has replaced this session's file. Fetch it first."
                raise Refusal("stale", message, now)
            return now
        self._store.check_patient(request["patient_id"])
        for twin in self._ledger.holding(sha256):
            if not twin["deleted_at"]:
                raise Refusal("duplicate", "The server has that recording. Use its session.", twin)
        return None

    def _add(
        self,
        session_id: str,
        caller: Caller,
        request: Record,
        part: Path,
        summary: Summary,
        recording_id: int,
    ) -> None:
        folders, sha256 = self._store.folders, request["sha256"]
        with folders.workspace() as workspace:
            (folder := workspace / session_id).mkdir(mode=0o700)
            bare = Session(session_id, "", folder / f"{sha256}.h5", datetime.now(UTC))
            session = intake.with_summary(bare, summary)
            if caller.role == DOCK:
                patient_id, trial = self._whose(caller, recording_id, session.duration_s)
            else:
                patient_id = request["patient_id"] or UNASSIGNED
                trial = records.trial_from(request["trial"])
                if spans := spans_from(request["spans"]):
                    write_record(folder / LABELS_FILE, checked_labels_text(spans))
            _link(part, session.path)
            size_bytes, digest = request["size_bytes"], request.get("digest") or sha256
            session = replace(session, trial=trial, size_bytes=size_bytes, digest=digest)
            write_record(folder / SESSION_FILE, session_text(session))
            with self._store.changing(patient_id):
                move(folder, folders.patients / patient_id / session_id)

    def _add_version(self, now: Record, request: Record, part: Path, summary: Summary) -> None:
        old = self._store.session(now)
        if (path := self._path(now, request)) == old.path:
            _link(part, path)
            return
        new = replace(old, path=path, size_bytes=request["size_bytes"], results=None)
        new = intake.with_summary(new, summary)
        with self._store.changing(old.patient_id):
            records.note_replaced(old)
            _link(part, path)
            self._store.write_session(new)

    def _path(self, session: Record, request: Record) -> Path:
        return self._store.session(session).path.with_name(f"{request['sha256']}.h5")

    def _holds(self, session: Record, request: Record) -> bool:
        """The sender may remove its own copy once it hears so."""
        path = self._path(session, request)
        return path.is_file() and path.stat().st_size == request["size_bytes"]

    def _whose(self, dock: Caller, recording_id: int, duration_s: float) -> tuple[str, Trial]:
        likely = likely_trial(duration_s)
        patient_id, trial = self._store.awaiting(recording_id) or (None, likely)
        if dock.patient_id and dock.patient_id != patient_id:
            patient_id, trial = dock.patient_id, likely
        patient = self._ledger.find("patient", patient_id or "")
        if patient and not patient["deleted_at"]:
            return patient["id"], trial
        clue = f"Sent by the dock {dock.name}."  # all there is to tell whose it is
        return UNASSIGNED, replace(trial, notes=trial.notes or clue)

    def _derived(self, text: str) -> str:
        secret = self._store.database.secret
        return hmac.digest(secret, f"dock session/{text}".encode(), "sha256").hex()[:16]


def _link(part: Path, target: Path) -> None:
    """The part keeps its own name too, so that an upload is whole until it is noted as done."""
    (draft := target.with_name(f".{target.name}.unfinished")).unlink(missing_ok=True)
    os.link(part, draft)
    move(draft, target)
    draft.unlink(missing_ok=True)  # a rename does nothing if both names are of one file
