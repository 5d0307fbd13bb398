"""The library's patients and sessions as the API shows them, and back."""

import hashlib
import json
import re
from contextlib import suppress
from pathlib import Path

from desktop.model.clinic import Trial
from desktop.model.labels import Spans
from desktop.server.refusals import Record, Refusal
from desktop.storage import labels_file
from desktop.storage.library.folders import read_record, write_record
from desktop.storage.library.records import (
    BadRecord,
    Chart,
    Session,
    chart_text,
    check_patient,
    check_trial,
    parse_chart,
    parse_session,
    session_text,
    stamped,
)

UNASSIGNED = "0" * 16  # the library's patient for sessions that have none; the API never shows it
SHA256 = re.compile(r"[0-9a-f]{64}")
VERSIONS_FILE = "versions.json"  # beside a session: the files that it had before
EDITABLE = ("patient_id", "trial", "spans", "deleted_at")  # of a session
_BAD_DATE = "A date is out of range. Give one from 1970 on."


def patient_record(chart: Chart) -> Record:
    facts = _facts(chart_text(chart))
    return {"id": chart.patient.id, "revision": _revision(facts)} | facts


def session_record(session: Session, spans: Spans, versions: list[Record]) -> Record:
    facts = _facts(session_text(session))
    facts["sha256"] = Path(facts.pop("file")).stem
    facts["patient_id"] = None if session.patient_id == UNASSIGNED else session.patient_id
    facts["spans"] = [labels_file.span_json(span) for span in spans]
    revision = _revision({name: facts[name] for name in (*EDITABLE, "sha256")})
    return {"id": session.id, "revision": revision} | facts | {"versions": versions}


def note_replaced(session: Session) -> None:
    """Comes before its file is replaced, and shows only once that has happened."""
    files = [*versions_of(session), {"sha256": session.path.stem, "size_bytes": session.size_bytes}]
    write_record(session.path.with_name(VERSIONS_FILE), stamped({"versions": files}))


def versions_of(session: Session) -> list[Record]:
    """The files that its present one replaced, oldest first."""
    with suppress(ValueError, TypeError, KeyError):
        rows = json.loads(read_record(session.path.with_name(VERSIONS_FILE)))["versions"]
        named = [row for row in rows if SHA256.fullmatch(row["sha256"])]
        return [row for row in named if row["sha256"] != session.path.stem]
    return []


def chart_from(facts: Record, patient_id: str) -> Chart:
    tidy = {name: facts[name].strip() for name in ("code", "name")}
    if not tidy["code"]:
        raise Refusal("invalid", "The patient has no code. Give one.")
    try:
        chart = parse_chart(stamped(facts | tidy), patient_id)
    except BadRecord:
        raise Refusal("invalid", _BAD_DATE) from None
    check_patient(chart.patient)
    return chart


def session_from(facts: Record, folder: Path) -> Session:
    try:
        session = parse_session(stamped(facts | {"file": f"{facts['sha256']}.h5"}), folder)
    except BadRecord:
        raise Refusal("invalid", _BAD_DATE) from None
    check_trial(session.trial)
    return session


def trial_from(facts: Record | None) -> Trial:
    anywhen = {"sha256": "", "started_at": "2000-01-01T00:00:00+00:00"}
    return session_from(anywhen | {"trial": facts}, Path()).trial


def _facts(text: str) -> Record:
    facts: Record = json.loads(text)
    del facts["format_version"]
    return facts


def _revision(facts: Record) -> str:
    """From the content, since a counter would repeat itself after a backup was restored."""
    return hashlib.sha256(json.dumps(facts, sort_keys=True).encode()).hexdigest()[:20]
