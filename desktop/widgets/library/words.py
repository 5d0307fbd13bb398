"""Patients, sessions and results in words."""

from collections.abc import Sequence
from datetime import date
from typing import TYPE_CHECKING

from desktop.model.clinic import ASSESSMENT_NAMES, Assessment, Patient, age_on
from desktop.model.display_units import UnitSystem, shown_unit
from desktop.storage.library.records import Session
from desktop.widgets.theme import look
from desktop.widgets.wording import UNKNOWN, moment_text, number_text, received_text

if TYPE_CHECKING:
    from desktop.analysis.references import Change

TRENDS = ("speed_m_s", "cadence_steps_min", "symmetry_pct", "stride_time_cv_pct", "instability")
OWN_RESULT = {
    Assessment.FREE_WALK: "distance_m",
    Assessment.TEN_METRE_WALK: "ten_metre_time_s",
    Assessment.TWO_MINUTE_WALK: "two_minute_distance_m",
    Assessment.SIX_MINUTE_WALK: "six_minute_distance_m",
    Assessment.TIMED_UP_AND_GO: "tug_s",
    Assessment.QUIET_STANDING: "sway_speed_mm_s",
    Assessment.HOME_MONITORING: "steps",
}


def one_line(text: str) -> str:
    return " ".join(text.split())


def isolated(text: str) -> str:
    """So that a right-to-left name does not reorder what stands beside it."""
    return text if text.isascii() else f"\u2068{text}\u2069"


def patient_text(patient: Patient) -> str:
    return one_line(patient.name or patient.code)


def patient_facts(patient: Patient, today: date, system: UnitSystem) -> str:
    facts = [isolated(one_line(patient.code))] if patient.name else []
    if born := patient.birth_date:
        years = age_on(today, born)
        facts.append(f"born {born}, age {years}")
    facts += [patient.sex] if patient.sex else []
    for metric, value in (("cm", patient.height_cm), ("kg", patient.mass_kg)):
        unit = shown_unit(metric, system)
        facts += [f"{round(value * unit.per_metric, 1):g} {unit.name}"] if value else []
    facts += [f"shoe EU {patient.shoe_size_eu:g}"] if patient.shoe_size_eu else []
    if side := patient.affected_side:
        facts.append(f"{side} side{'s' * (side == 'both')} affected")
    return " · ".join(facts)


def kind_text(assessment: Assessment, labels: Sequence[str], title: str = "") -> str:
    extras = (isolated(one_line(text)) for text in (title, ", ".join(labels)) if text)
    return " · ".join([ASSESSMENT_NAMES[assessment], *extras])


def trial_text(session: Session) -> str:
    return kind_text(session.trial.assessment, session.trial.labels, session.trial.title)


def when_text(session: Session) -> str:
    return moment_text(session.started_at.astimezone())


def is_damaged(session: Session) -> bool:
    return bool(session.problem) and not session.on_server_only


def completeness_text(session: Session) -> str:
    if is_damaged(session):
        return "Damaged"
    if session.received_pct is None:
        return "Empty"
    if not session.complete and session.received_pct == 100:
        return "Cut short"
    return received_text(session.received_pct)


def result_text(
    name: str, value: float | None, system: UnitSystem, units: bool = True, sign: bool = False
) -> str:
    from desktop.analysis.assessments import FIGURES

    if value is None:
        return UNKNOWN
    figure = FIGURES[name]
    unit = shown_unit("points" if sign and figure.unit == "%" else figure.unit, system)
    number = number_text(value * unit.per_metric, figure.decimals, sign)
    return f"{number} {unit.name * units}".rstrip()


def change_colour(change: "Change | None") -> str:
    theme = look.theme
    if change is None or not change.meaningful:
        return theme.muted
    return {True: theme.good, False: theme.danger, None: theme.warning}[change.better]
