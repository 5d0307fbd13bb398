"""Gathers all that a report says. What an anonymous one must not say is dropped here."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, replace
from datetime import date, datetime, timedelta
from pathlib import Path

from desktop import api
from desktop.analysis.assessments import Outcome, assess, assess_recording, for_trial
from desktop.analysis.gait.analysis import GaitAnalysis, analyze_gait
from desktop.analysis.gait.settings import Settings
from desktop.analysis.home.days import home_days
from desktop.analysis.home.results import HomeDays
from desktop.analysis.pedobarography.analysis import analyze_pressure
from desktop.analysis.pedobarography.phase_maps import PhaseMaps, phase_maps
from desktop.analysis.pedobarography.results import Pedobarography
from desktop.analysis.references import Flag, outcome_flags
from desktop.analysis.references_quality import quality_flags
from desktop.errors import Cancelled, SolescopeError
from desktop.model.clinic import Assessment, Patient, Trial, age_on
from desktop.model.progress import Progress, part_of
from desktop.model.recording import Marker
from desktop.model.references import References
from desktop.model.sources import RecordingSource
from desktop.model.summary import Summary, summarise
from desktop.model.units import Side
from desktop.reading import open_recording
from desktop.report.request import Request
from desktop.storage.files import is_hdf5
from desktop.storage.library.folders import filed_as
from desktop.storage.library.library import Library
from desktop.storage.provenance import Provenance, session_provenance
from desktop.storage.report_files import load_references

_COMMON_LABELS = ("barefoot", "orthosis", "dual task")  # any other is free text
_OWN_NOTICES = ("Left insole:", "Right insole:")  # a reader's notices may name a file
_LONG_S = 3600.0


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
    span_s: tuple[float, float]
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
    notices: tuple[str, ...]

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
    with _opened(paths, part_of(progress, 0, 0.1)) as (source, recording, provenance):
        gait = analyze_gait(source, settings, part_of(progress, 0.1, 0.5))
        if request.as_filed:
            gait = for_trial(gait, trial)
        else:
            trial = replace(trial, from_s=settings.selection.from_s, to_s=settings.selection.to_s)
        pressure = analyze_pressure(source, gait, part_of(progress, 0.6, 0.3))
        outcome, phases = assess(source, gait, pressure, trial), {}
        for index, (side, foot) in enumerate(pressure.feet.items()):
            share = part_of(progress, 0.9 + 0.03 * index, 0.03)
            if maps := phase_maps(source.feet[side], foot, gait.strides, share):
                phases[side] = maps
    times_s = [time_s for foot in recording.feet.values() for time_s in foot.span_s or ()]
    span_s = min(times_s), max(times_s)
    began_at = _began_at(recording, span_s[0])
    by_day = trial.assessment is Assessment.HOME_MONITORING or span_s[1] - span_s[0] >= _LONG_S
    last = _last_visit(paths[0], gait.settings, part_of(progress, 0.96, 0.04)) if patient else ""
    content = Content(
        anonymous=request.anonymous,
        clinic=request.clinic.strip(),
        notes=request.notes,
        files=tuple(path.name for path in paths),
        patient=patient,
        age=_age(patient, began_at, request.anonymous),
        trial=trial,
        began_at=began_at,
        span_s=span_s,
        recording=recording,
        provenance=provenance,
        gait=gait,
        pressure=pressure,
        phases=phases,
        outcome=outcome,
        days=home_days(gait, recording) if by_day and began_at else None,
        last_visit=None if isinstance(last, str) else last,
        no_last_visit=last if isinstance(last, str) else "",
        references=references,
        flags=outcome_flags(gait.summary, references, outcome),
        quality=quality_flags(gait.summary, recording.feet, references, trial.assessment),
        notices=gait.summary.notices,
    )
    return _anonymous(content) if request.anonymous else content


@contextmanager
def _opened(
    paths: list[Path], progress: Progress
) -> Iterator[tuple[RecordingSource, Summary, Provenance]]:
    if len(paths) == 1 and is_hdf5(paths[0]):
        from desktop.storage.session import open_session, summarise_session  # h5py is slow

        with open_session(paths[0]) as source:
            yield source, summarise_session(paths[0]), session_provenance(paths[0])
    else:
        recording = api.load(paths, progress)
        foreign = Provenance(imported_from=recording.source_format)
        yield RecordingSource.of(recording), summarise(recording), foreign


def _began_at(recording: Summary, first_s: float) -> datetime | None:
    try:
        started_at = recording.started_at
        return (started_at + timedelta(seconds=first_s)).astimezone() if started_at else None
    except (OverflowError, ValueError, OSError):
        return None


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
            (
                each.started_at.astimezone().date(),
                set(each.trial.labels) == set(this.trial.labels),
                each,
            )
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


def _anonymous(content: Content) -> Content:
    def common(labels: tuple[str, ...]) -> tuple[str, ...]:
        return tuple(label for label in labels if label.lower() in _COMMON_LABELS)

    patient, recording, visit = content.patient, content.recording, content.last_visit
    hidden = {text for text in recording.notices if not text.startswith(_OWN_NOTICES)}
    notices = [text for text in content.notices if text not in hidden]
    if hidden:
        notices.append("The remarks from reading the files are left out, as they may name them.")
    calibrations = content.provenance.calibrations
    return replace(
        content,
        clinic="",
        notes="",
        files=(),
        patient=patient and replace(patient, id="", code="", name="", birth_date=None, notes=""),
        trial=replace(content.trial, title="", notes="", labels=common(content.trial.labels)),
        began_at=None,
        recording=replace(
            recording,
            started_at=None,
            feet={side: replace(foot, serial="") for side, foot in recording.feet.items()},
            markers=tuple(Marker(marker.time_s, "") for marker in recording.markers),
            notices=(),
        ),
        provenance=replace(
            content.provenance,
            calibrations={side: replace(each, made_at=None) for side, each in calibrations.items()},
        ),
        last_visit=visit and replace(visit, day=None, labels=common(visit.labels)),
        references={
            key: replace(each, source="Own values", population="Not shown") if each.edited else each
            for key, each in content.references.items()
        },
        notices=tuple(notices),
    )
