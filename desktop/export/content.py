"""All that a writer may know. For an anonymous export it is built without the rest."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from datetime import datetime, timedelta

from desktop import __version__
from desktop.analysis.assessments import for_trial
from desktop.analysis.gait.analysis import GaitAnalysis, analyze_gait
from desktop.analysis.gait.settings import Settings
from desktop.errors import InputError
from desktop.model.clinic import ASSESSMENT_NAMES, Patient, Trial, age_on
from desktop.model.progress import Progress
from desktop.model.recording import Marker
from desktop.model.sources import FootSource, RecordingSource
from desktop.model.summary import Summary
from desktop.model.units import Side
from desktop.storage.anonymise import AnonymousFoot, anonymous_markers, clock_shift_s, known_name
from desktop.storage.weights_file import load_weights

VIRTUAL = "Virtual insoles: no person was measured"


@dataclass(frozen=True, eq=False)
class Content:
    source: RecordingSource  # only feet that have samples, left first
    source_format: str
    markers: tuple[Marker, ...]
    started_at: datetime | None = None  # of time 0
    models: Mapping[Side, str] = field(default_factory=dict)
    patient: Patient | None = None
    trial: Trial | None = None
    gait: GaitAnalysis | None = None
    anonymous: bool = False
    shift_s: float = 0.0  # taken off the recording's times

    @property
    def feet(self) -> Mapping[Side, FootSource]:
        return self.source.feet

    @property
    def span_s(self) -> tuple[float, float]:
        feet = self.feet.values()
        return min(f.time_at(0) for f in feet), max(f.time_at(len(f) - 1) for f in feet)

    def date_at(self, time_s: float) -> datetime | None:
        """In this computer's time zone, unless the recording names none."""
        try:
            moment = self.started_at and self.started_at + timedelta(seconds=time_s)
            return moment.astimezone() if moment and moment.tzinfo else moment
        except (OverflowError, ValueError, OSError):
            return None

    @property
    def age_years(self) -> int | None:
        born, day = self.patient and self.patient.birth_date, self.date_at(self.span_s[0])
        if not (born and day) or born > day.date():
            return None
        return age_on(day, born)

    def patient_details(self) -> dict[str, str | float]:
        if not (patient := self.patient):
            return {}
        return _known(
            code=patient.code,
            name=patient.name,
            birth_date=patient.birth_date.isoformat() if patient.birth_date else None,
            sex=patient.sex,
            height_cm=patient.height_cm,
            mass_kg=patient.mass_kg,
            shoe_size_eu=patient.shoe_size_eu,
            affected_side=patient.affected_side,
            patient_notes=patient.notes,
        )

    def trial_details(self) -> dict[str, str | float]:
        if not (trial := self.trial):
            return {}
        test, labels = ASSESSMENT_NAMES[trial.assessment], ", ".join(trial.labels)
        return _known(test=test, title=trial.title, labels=labels, notes=trial.notes)

    def recording_details(self) -> dict[str, str | float]:
        began_at = self.date_at(self.span_s[0])
        return _known(
            virtual=VIRTUAL * self.source.virtual,
            first_sample_at=began_at.isoformat(timespec="milliseconds") if began_at else None,
            source_format=self.source_format,
            **{f"{side}_serial": foot.rows(0, 0).serial for side, foot in self.feet.items()},
            **{f"{side}_model": model for side, model in self.models.items()},
            anonymised="yes" * self.anonymous,
            software=f"Solescope {__version__}",
        )


def _known(**details: str | float | None) -> dict[str, str | float]:
    return {name: value for name, value in details.items() if value}


def gather(
    source: RecordingSource, summary: Summary, filed: tuple[Patient, Trial] | None, anonymise: bool
) -> Content:
    feet = source.sampled_feet()
    for foot in feet.values():
        seconds = foot.time_at(len(foot) - 1) - foot.time_at(0)
        if not (0 < foot.rows(0, 0).rate_hz < math.inf and 0 <= seconds < math.inf):
            raise InputError("The recording has unusable times or rates. Use another copy.")
    models = {side: model for side in feet if (model := summary.feet[side].model)}
    if not anonymise:
        patient, trial = filed or (None, None)
        facts = summary.source_format, summary.markers, summary.started_at
        return Content(replace(source, feet=feet), *facts, models, patient, trial)
    shift_s = clock_shift_s(feet.values())
    return Content(
        RecordingSource(
            {s: AnonymousFoot(foot, shift_s) for s, foot in feet.items()}, source.virtual
        ),
        known_name(summary.source_format),
        anonymous_markers(summary.markers, shift_s),
        models={side: known_name(model) for side, model in models.items()},
        anonymous=True,
        shift_s=shift_s,
    )


def with_gait(
    content: Content, settings: Settings | None, trial: Trial | None, progress: Progress
) -> Content:
    """By `settings`, or else over the trial's span."""
    if settings:
        settings = replace(settings, selection=settings.selection.shifted(content.shift_s))
        gait = analyze_gait(content.source, settings, progress)
    else:
        gait = analyze_gait(content.source, Settings(weights=load_weights()), progress)
        if trial:
            gait = for_trial(gait, trial.shifted(content.shift_s))
    return replace(content, gait=gait)
