"""This PC's side of a record: its fields, its file, and whether the server is behind."""

import os
from contextlib import suppress
from dataclasses import replace

from desktop.errors import InputError
from desktop.model.labels import Spans
from desktop.storage.files import stamp_of
from desktop.storage.labels_file import load_labels, spans_from
from desktop.storage.library.folders import LABELS_FILE
from desktop.storage.library.library import Gone, Library
from desktop.storage.library.mirror import put_session
from desktop.storage.library.records import Chart, Session
from desktop.sync import fields
from desktop.sync.merge import CLASHES_FILE
from desktop.sync.states import Kind, Record, SessionState, State
from desktop.sync.store import Entry, Store


def find_chart(library: Library, patient_id: str) -> Chart | None:
    with suppress(Gone):
        return library.chart(patient_id)
    return None


def find_session(library: Library, session_id: str) -> Session | None:
    with suppress(Gone):
        return library.session(session_id)
    return None


def session_fields(session: Session) -> Record:
    return fields.of_session(session, _spans(session))


def _spans(session: Session) -> Spans:
    return load_labels([session.path]) if has_labels_file(session) else ()


def has_labels_file(session: Session) -> bool:
    """It stays when the last span is removed. So without one, there were none or it is lost."""
    return _has_beside(session, LABELS_FILE)


def _has_beside(session: Session, name: str) -> bool:
    """Without `Path`, which would take most of the time for a large library."""
    return os.access(str(session.path).removesuffix(session.path.name) + name, os.F_OK)


def write_patient(library: Library, chart: Chart, facts: Record) -> None:
    record = fields.as_patient(facts, chart.deleted_at)
    library.write_chart(fields.chart_from(record, chart.patient.id))


def write_session(library: Library, session: Session, facts: Record) -> None:
    new = fields.edited(session, fields.as_session(facts, session.deleted_at))
    spans = spans_from(facts["spans"])
    results = library.set_trial(session.id, new.trial).results  # it knows when they are outdated
    labelled = spans or has_labels_file(session)
    put_session(library, replace(new, results=results), spans if labelled else None)


def erase_here(library: Library, store: Store, kind: Kind, record_id: str) -> None:
    """Without passing it on to the server."""
    (library.erase_patient if kind == "patient" else library.erase_session)(record_id)
    store.drop(kind, record_id)
    (library.folders.erased / record_id).unlink(missing_ok=True)


def patient_mark(chart: Chart, entry: Entry) -> str:
    """Empty if there is nothing to do. Otherwise it changes with every edit."""
    now = fields.hashes(fields.of_chart(chart))
    return fields.hashed(now) if not entry.erased and (entry.stale or now != entry.base) else ""


def session_mark(session: Session, entry: Entry) -> str:
    """Likewise, for its record and its file."""
    if entry.erased:
        return ""
    try:
        now = fields.hashes(session_fields(session))
    except InputError:
        now = {"labels": "damaged"}
    file = stamp_of(session.path)
    agreed = (file, entry.local_sha256) == (entry.stamp, entry.server_sha256)
    file_waits = entry.wanted_sha256 or (file and (not agreed or session.on_server_only))
    return fields.hashed((now, file)) if entry.stale or now != entry.base or file_waits else ""


def state_of(session: Session, entry: Entry) -> SessionState:
    if _has_beside(session, CLASHES_FILE) or entry.erased:
        return SessionState(State.CONFLICT)
    if mark := session_mark(session, entry):
        return waiting_state(entry, mark)
    return SessionState(State.SYNCED if stamp_of(session.path) else State.ON_SERVER, entry.reason)


def waiting_state(entry: Entry, mark: str) -> SessionState:
    if entry.tried != mark:
        return SessionState(State.WAITING)
    return SessionState(State.REFUSED if entry.refused else State.WAITING, entry.reason)
