"""Gathers all that a report says. An anonymous one is made without what it must not say."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, replace
from datetime import date, datetime, timedelta
from pathlib import Path

from desktop import api
from desktop.analysis.assessments import Outcome, assess, assess_recording, for_trial
from desktop.analysis.gait.analysis import GaitAnalysis, analyze_gait
from desktop.analysis.gait.settings import Settings
from desktop.analysis.home.days import LONG_S, home_days
from desktop.analysis.home.results import HomeDays
from desktop.analysis.pedobarography.analysis import analyze_pressure
from desktop.analysis.pedobarography.phase_maps import PhaseMaps, phase_maps
from desktop.analysis.pedobarography.results import Pedobarography
from desktop.analysis.references import Flag, outcome_flags
from desktop.analysis.references_quality import quality_flags
from desktop.analysis.visits import kind_of
from desktop.errors import Cancelled, SolescopeError
from desktop.model.clinic import Assessment, Patient, Trial, age_on
from desktop.model.progress import Progress, part_of
from desktop.model.references import References
from desktop.model.sources import RecordingSource
from desktop.model.summary import Summary, summarise
from desktop.model.units import Side
from desktop.reading import is_session, open_recording
from desktop.report import anonymous
from desktop.report.request import Request
from desktop.storage.anonymise import clock_shift_s
from desktop.storage.library.folders import filed_as
from desktop.storage.library.library import Library
from desktop.storage.provenance import Provenance, session_provenance
from desktop.storage.report_files import load_references
from desktop.storage.session import open_session, summarise_session


@dataclass(frozen=True)
class Visit:
    day: date | None
    days_before: int
    labels: tuple[str, ...]
    results: Mapping[str, float]


@dataclass(frozen=True, eq=False)
class Content:
    anonymous: bool
    clinic: str
    notes: str
    files: tuple[str, ...]
    patient: Patient | None
    age: str
    trial: Trial
    began_at: datetime | None  # the first sample, in local time
    recording: Summary
    provenance: Provenance
    gait: GaitAnalysis
    pressure: Pedobarography
    phases: Mapping[Side, PhaseMaps]
    outcome: Outcome
    days: HomeDays | None
    last_visit: Visit | None
    no_last_visit: str  # why
    references: References
    flags: tuple[Flag, ...]
    quality: tuple[Flag, ...]

    def typed_texts(self) -> list[str]:
        """All that a user may have written."""
        patient, trial = self.patient or Patient("", ""), self.trial
        return [
            *(self.clinic, self.notes, patient.code, patient.name, patient.notes),
            *(trial.title, trial.notes, *trial.labels, *self.files),
            *(marker.text for marker in self.recording.markers),
            *(each.source + each.population for each in self.references.values()),
        ]


def gather(request: Request, progress: Progress) -> Content:
    paths, references = list(request.paths), load_references()
    settings = request.settings or Settings(weights=api.load_weights())
    patient, trial = filed_as(paths[0]) or (None, Trial())
    if not request.as_filed:
        trial = replace(trial, from_s=settings.selection.from_s, to_s=settings.selection.to_s)
    with _opened(paths, part_of(progress, 0, 0.1)) as (source, recording, provenance):
        began_at = _began_at(recording)
        age = _age(patient, began_at, request.anonymous)
        if request.anonymous:
            shift_s = clock_shift_s(source.feet.values())
            source = anonymous.source(source, shift_s)
            recording = anonymous.summary(recording, shift_s)
            provenance = anonymous.provenance(provenance)
            patient = patient and anonymous.patient(patient)
            trial = anonymous.trial(trial, shift_s)
            references = anonymous.references(references)
            settings = replace(settings, selection=settings.selection.shifted(shift_s))
            request = replace(request, paths=(), clinic="", notes="")
        gait = analyze_gait(source, settings, part_of(progress, 0.1, 0.5))
        gait = for_trial(gait, trial) if request.as_filed else gait
        pressure = analyze_pressure(source, gait, part_of(progress, 0.6, 0.3))
        outcome, phases = assess(source, gait, pressure, trial), {}
        for index, (side, foot) in enumerate(pressure.feet.items()):
            share = part_of(progress, 0.9 + 0.03 * index, 0.03)
            if maps := phase_maps(source.feet[side], foot, gait.strides, share):
                phases[side] = maps
    last = _last_visit(paths[0], settings, part_of(progress, 0.96, 0.04)) if patient else ""
    if request.anonymous and isinstance(last, Visit):
        last = replace(last, day=None, labels=anonymous.labels(last.labels))
    return Content(
        anonymous=request.anonymous,
        clinic=request.clinic.strip(),
        notes=request.notes,
        files=tuple(path.name for path in request.paths),
        patient=patient,
        age=age,
        trial=trial,
        began_at=None if request.anonymous else began_at,
        recording=recording,
        provenance=provenance,
        gait=gait,
        pressure=pressure,
        phases=phases,
        outcome=outcome,
        days=_days(gait, recording, trial, began_at) if began_at else None,
        last_visit=None if isinstance(last, str) else last,
        no_last_visit=last if isinstance(last, str) else "",
        references=references,
        flags=outcome_flags(gait.summary, references, outcome),
        quality=quality_flags(gait.summary, recording.feet, references, trial.assessment),
    )


@contextmanager
def _opened(
    paths: list[Path], progress: Progress
) -> Iterator[tuple[RecordingSource, Summary, Provenance]]:
    if is_session(paths):
        with open_session(paths[0]) as source:
            yield source, summarise_session(paths[0]), session_provenance(paths[0])
    else:
        recording = api.load(paths, progress)
        foreign = Provenance(imported_from=recording.source_format)
        yield RecordingSource.of(recording), summarise(recording), foreign


def _began_at(recording: Summary) -> datetime | None:
    try:
        started_at, first_s = recording.started_at, recording.span_s[0]
        return (started_at + timedelta(seconds=first_s)).astimezone() if started_at else None
    except (OverflowError, ValueError, OSError):
        return None


def _days(
    gait: GaitAnalysis, recording: Summary, trial: Trial, began_at: datetime
) -> HomeDays | None:
    first_s, last_s = recording.span_s
    if trial.assessment is not Assessment.HOME_MONITORING and last_s - first_s < LONG_S:
        return None
    started_at = recording.started_at or began_at - timedelta(seconds=first_s)  # if anonymous
    return home_days(gait, replace(recording, started_at=started_at))


def _age(patient: Patient | None, began_at: datetime | None, roughly: bool) -> str:
    if not (patient and (born := patient.birth_date) and began_at) or born > began_at.date():
        return ""
    years = age_on(began_at, born)
    if not roughly:
        return f"age {years}"
    return "age 90 or over" if years >= 90 else f"age {years // 10 * 10} to {years // 10 * 10 + 9}"


def _last_visit(path: Path, settings: Settings, progress: Progress) -> Visit | str:
    """The same test on the latest earlier day, with the same labels if it can be; or why not."""
    try:
        library = Library.holding(path)
        if (this := library.session_at(path)) is None:
            return "The library does not list this session, so no earlier visit is shown."
        today = this.started_at.astimezone().date()
        earlier = [
            (each.started_at.astimezone().date(), kind_of(each.trial) == kind_of(this.trial), each)
            for each in library.sessions(this.patient_id)
            if each.trial.assessment is this.trial.assessment and (each.results or not each.problem)
        ]
        earlier = [each for each in earlier if each[0] < today and each[2].results != {}]
        if not earlier:
            return "There is no earlier visit with this test."
        day, _, session = max(earlier, key=lambda each: each[:2])
        if (results := session.results) is None:
            with open_recording([session.path], None) as source:
                plain = Settings(weights=settings.weights)
                results = assess_recording(source, session.trial, plain, progress).key_results()
        return Visit(day, (today - day).days, session.trial.labels, results)
    except Cancelled:
        raise
    except SolescopeError:
        return "The last visit could not be read from the library."
