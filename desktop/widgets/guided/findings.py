"""All that is shown of a finished trial. It is gathered in a worker thread."""

from dataclasses import dataclass

from desktop import api
from desktop.analysis.assessments import Outcome, assess, for_trial
from desktop.analysis.gait.analysis import analyze_gait
from desktop.analysis.gait.settings import Settings
from desktop.analysis.pedobarography.analysis import analyze_pressure
from desktop.analysis.references import Flag, outcome_flags
from desktop.analysis.references_quality import quality_flags
from desktop.model.clinic import Assessment
from desktop.model.progress import Progress
from desktop.reading import open_recording
from desktop.storage.library.intake import summary_of
from desktop.storage.library.library import Library
from desktop.storage.library.records import Session
from desktop.storage.report_files import load_references

_FEW = "steady strides"


@dataclass(frozen=True)
class TrialResult:
    session: Session
    outcome: Outcome
    flags: tuple[Flag, ...]
    notices: tuple[str, ...]
    virtual: bool


def examine(library: Library, session: Session, progress: Progress) -> TrialResult:
    """Also stores its key results in the library."""
    trial = session.trial
    standing = trial.assessment is Assessment.QUIET_STANDING
    with open_recording([session.path], None) as source:
        gait = analyze_gait(source, Settings(weights=api.load_weights()), progress)
        gait = for_trial(gait, trial)
        pressure = analyze_pressure(source, gait) if standing else None
        outcome = assess(source, gait, pressure, trial)
    session = library.set_results(session, outcome.key_results())
    references, feet = load_references(), summary_of(session.path).feet
    flags = outcome_flags(gait.summary, references, outcome)
    flags += quality_flags(gait.summary, feet, references, trial.assessment)
    notices = [*outcome.notices]
    if pressure:
        notices += pressure.notices
    elif trial.assessment is not Assessment.TIMED_UP_AND_GO:
        flagged = any(_FEW in flag.headline for flag in flags)  # once is enough
        notices += [each for each in gait.summary.notices if not (flagged and _FEW in each)]
    return TrialResult(session, outcome, flags, tuple(notices), source.virtual)


def same_day_trials(library: Library, session: Session) -> list[Session]:
    """Of this patient and test, oldest first."""
    day = session.started_at.astimezone().date()
    return [
        each
        for each in reversed(library.sessions(session.patient_id))
        if each.trial.assessment is session.trial.assessment
        and each.started_at.astimezone().date() == day
    ]
