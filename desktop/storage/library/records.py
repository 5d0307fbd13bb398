"""What the library knows of a patient and of a session, and its form as JSON."""

import json
import math
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field, fields
from datetime import UTC, date, datetime
from pathlib import Path
from typing import Any, get_args

from desktop.errors import InputError
from desktop.model.clinic import AffectedSide, Assessment, Patient, Sex, Trial

FORMAT_VERSION = 1
LARGEST_BYTES = 1 << 22
LONGEST = {"code": 40, "name": 200, "notes": 100_000}
RANGES = {
    "height_cm": ("height", 40, 260, "cm"),
    "mass_kg": ("mass", 3, 500, "kg"),
    "shoe_size_eu": ("shoe size", 15, 60, "EU"),
}
ON_SERVER = "The file is on the server only. Fetch it first."
_SEXES, _SIDES = get_args(Sex), get_args(AffectedSide)


class BadRecord(ValueError):
    """The text is not a record."""


@dataclass(frozen=True)
class Chart:
    """A patient as the library lists them."""

    patient: Patient
    deleted_at: datetime | None = None
    problem: str = ""
    sessions: int = 0
    last_visit: datetime | None = None
    words: str = ""  # that a search looks in


@dataclass(frozen=True)
class Session:
    id: str
    patient_id: str
    path: Path
    started_at: datetime  # of the first sample
    duration_s: float = 0.0
    received_pct: float | None = None
    complete: bool = True  # nothing is missing, and the recording's end was reached
    trial: Trial = field(default_factory=Trial)
    results: Mapping[str, float] | None = None  # None until it has been analysed
    deleted_at: datetime | None = None
    problem: str = ""
    size_bytes: int = 0  # of the file that the figures above are from
    digest: str = ""  # of the samples as they were filed, so that none are filed twice

    @property
    def on_server_only(self) -> bool:
        """It is kept as a problem, so that whatever needs the file passes it over."""
        return self.problem == ON_SERVER


def nameless(patient_id: str) -> Chart:
    """In place of a record that is lost."""
    problem = "This patient's details are damaged. Type them again, or restore a backup."
    return Chart(Patient(patient_id, f"Unknown {patient_id[:6]}"), problem=problem)


def check_patient(patient: Patient) -> None:
    """The messages never quote what was typed, since they may be logged."""
    if not patient.code.strip():
        raise InputError("The patient has no code. Type one, such as the clinic's own number.")
    for name, most in LONGEST.items():
        if len(getattr(patient, name)) > most:
            raise InputError(f"Shorten the {name} to {most:,} characters.")
    if patient.birth_date and not date(1900, 1, 1) <= patient.birth_date <= date.today():
        raise InputError("The birth date must lie between 1900 and today.")
    for name, (words, low, high, units) in RANGES.items():
        if (value := getattr(patient, name)) is not None and not low <= value <= high:
            raise InputError(f"The {words} must lie between {low} and {high} {units}.")


def check_trial(trial: Trial) -> None:
    if len(trial.title) + len(trial.notes) + sum(map(len, trial.labels)) > LONGEST["notes"]:
        raise InputError(f"Shorten the session's notes to {LONGEST['notes']:,} characters.")


def finite(results: Mapping[str, float | None] | None) -> dict[str, float] | None:
    if results is None:
        return None
    return {name: float(v) for name, v in results.items() if v is not None and math.isfinite(v)}


def chart_text(chart: Chart, indent: int | None = 1) -> str:
    facts = vars(chart.patient) | {"deleted_at": chart.deleted_at}
    del facts["id"]  # the folder's name says it
    return _text(facts, indent)


def session_text(session: Session, indent: int | None = 1) -> str:
    facts = vars(session) | {"trial": vars(session.trial), "file": session.path.name}
    for said_by_the_folder in ("id", "patient_id", "path"):
        del facts[said_by_the_folder]
    return _text(facts, indent)


def parse_chart(text: str | bytes, patient_id: str) -> Chart:
    with _reading(text) as facts:
        born = _typed(facts, "birth_date", str, None)
        sizes: dict[str, Any] = {name: _number(facts.get(name)) for name in RANGES}
        patient = Patient(
            patient_id,
            birth_date=date.fromisoformat(born) if born else None,
            sex=_among(facts.get("sex"), _SEXES),
            affected_side=_among(facts.get("affected_side"), _SIDES),
            research_consent=facts.get("research_consent") is True,
            **{name: _typed(facts, name, str, "") for name in LONGEST},
            **sizes,
        )
        if not patient.code:
            raise ValueError("no code")
        return Chart(patient, _moment(facts.get("deleted_at")))


def parse_session(text: str | bytes, folder: Path) -> Session:
    with _reading(text) as facts:
        name, started_at = _typed(facts, "file", str, ""), _moment(facts["started_at"])
        if not name.endswith(".h5") or set(name) & set("/\\:\0") or started_at is None:
            raise ValueError("no file or date")
        results = _typed(facts, "results", dict, None)
        return Session(
            folder.name,
            folder.parent.name,
            folder / name,
            started_at,
            _number(facts.get("duration_s")) or 0.0,
            _number(facts.get("received_pct")),
            _typed(facts, "complete", bool, True),
            _trial(_typed(facts, "trial", dict, {})),
            finite(results and {key: _number(value) for key, value in results.items()}),
            _moment(facts.get("deleted_at")),
            _typed(facts, "problem", str, ""),
            _typed(facts, "size_bytes", int, 0),
            _typed(facts, "digest", str, "").encode("ascii").decode(),
        )


def _trial(facts: dict[str, Any]) -> Trial:
    values: dict[str, Any] = {}
    for each in fields(Trial):
        if each.name not in facts:
            continue
        if each.name == "assessment":
            values[each.name] = Assessment(facts[each.name])
        elif isinstance(each.default, tuple):
            convert = str if each.name == "labels" else float
            values[each.name] = tuple(map(convert, _typed(facts, each.name, list, [])))
        elif isinstance(each.default, str | bool):
            values[each.name] = _typed(facts, each.name, type(each.default), each.default)
        else:
            values[each.name] = _number(facts[each.name])
    return Trial(**values)


def _text(facts: dict[str, Any], indent: int | None) -> str:
    record = {"format_version": FORMAT_VERSION} | facts
    text = json.dumps(
        record, ensure_ascii=False, indent=indent, default=lambda day: day.isoformat()
    )
    return text.encode(errors="replace").decode() + "\n"


@contextmanager
def _reading(text: str | bytes) -> Iterator[dict[str, Any]]:
    try:
        facts = json.loads(text)
        if facts["format_version"] != FORMAT_VERSION:
            raise ValueError("another version")
        yield facts
    except (ValueError, TypeError, LookupError, OverflowError, OSError, RecursionError):
        raise BadRecord from None  # the cause could quote a name


def _typed(facts: dict[str, Any], name: str, kind: type, default: Any) -> Any:
    value = facts.get(name)
    if value is not None and not isinstance(value, kind):
        raise TypeError(name)
    return default if value is None else value


def _among(value: Any, allowed: tuple[str, ...]) -> Any:
    if value is not None and value not in allowed:
        raise ValueError("not a choice")
    return value


def _number(value: Any) -> float | None:
    return float(value) if value is not None and math.isfinite(value) else None


def _moment(text: Any) -> datetime | None:
    if text is None:
        return None
    moment = datetime.fromisoformat(text).astimezone(UTC)
    if not 1970 <= moment.year < 3000:  # what every system can show as local time
        raise ValueError("not a date")
    return moment


def stamped(facts: Mapping[str, Any]) -> str:
    """Fields from elsewhere as a record's text, to be parsed and checked like one."""
    return json.dumps({**facts, "format_version": FORMAT_VERSION})
