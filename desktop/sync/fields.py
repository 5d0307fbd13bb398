"""Patients and sessions as flat fields, the same whether they come from here or the server."""

import hashlib
import json
from dataclasses import fields
from datetime import UTC, datetime
from pathlib import Path

from desktop.model.clinic import Trial
from desktop.model.labels import Spans
from desktop.storage import labels_file
from desktop.storage.library.intake import file_name
from desktop.storage.library.records import (
    Chart,
    Session,
    chart_text,
    parse_chart,
    parse_session,
    session_text,
    stamped,
)
from desktop.sync.states import Record

TRASHED = "trashed"  # not the moment, since two PCs that both deleted it do not disagree
TRIAL = tuple(each.name for each in fields(Trial))


def _digest(text: str) -> str:
    return hashlib.sha256(text.encode(errors="replace")).hexdigest()[:12]


_COMMON = {text: _digest(text) for text in ("None", "''", "[]", "False", "'free_walk'")}


def hashed(value: object) -> str:
    text = repr(value)
    return _COMMON.get(text) or _digest(text)


def hashes(facts: Record) -> dict[str, str]:
    return {name: hashed(value) for name, value in facts.items()}


def of_chart(chart: Chart) -> Record:
    facts: Record = json.loads(chart_text(chart, None))
    del facts["format_version"]
    facts[TRASHED] = facts.pop("deleted_at") is not None
    return facts


def of_session(session: Session, spans: Spans) -> Record:
    trial = {n: list(v) if isinstance(v, tuple) else v for n, v in vars(session.trial).items()}
    return trial | {
        "assessment": session.trial.assessment.value,
        "patient_id": session.patient_id,
        "spans": [labels_file.span_json(span) for span in spans],
        TRASHED: session.deleted_at is not None,
    }


def as_patient(facts: Record, deleted_at: datetime | None) -> Record:
    """As the API has it. `deleted_at` counts only if the fields say that it is in the trash."""
    details = {name: value for name, value in facts.items() if name != TRASHED}
    return details | {"deleted_at": _trashed_at(facts, deleted_at)}


def as_session(facts: Record, deleted_at: datetime | None) -> Record:
    return {
        "patient_id": facts["patient_id"],
        "trial": {name: facts[name] for name in TRIAL},
        "spans": facts["spans"],
        "deleted_at": _trashed_at(facts, deleted_at),
    }


def chart_from(record: Record, patient_id: str) -> Chart:
    return parse_chart(stamped(record), patient_id)


def session_from(record: Record, session_id: str) -> Session:
    """Its path is only a name. An unassigned one has the patient ''."""
    name = file_name(datetime.fromisoformat(record["started_at"]))
    folder = Path(record["patient_id"] or "", session_id)
    return parse_session(stamped(record | {"file": name}), folder)


def edited(session: Session, record: Record) -> Session:
    """With what `as_session` gave."""
    folder = session.path.parents[2] / record["patient_id"] / session.id
    return parse_session(json.dumps(json.loads(session_text(session)) | record), folder)


def _trashed_at(facts: Record, deleted_at: datetime | None) -> str | None:
    return (deleted_at or datetime.now(UTC)).isoformat() if facts[TRASHED] else None
