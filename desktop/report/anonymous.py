"""What an anonymous report may know. Of the recording, that is what an anonymous export holds."""

from dataclasses import replace

from desktop.model.clinic import Patient, Trial
from desktop.model.references import References
from desktop.model.sources import RecordingSource
from desktop.model.summary import FootSummary, Summary
from desktop.storage.anonymise import AnonymousFoot, anonymous_markers, known_name
from desktop.storage.provenance import Provenance

_COMMON_LABELS = ("barefoot", "orthosis", "dual task")  # any other is free text
_OWN_NOTICES = ("Left insole:", "Right insole:")  # a reader's notices may name a file
_LEFT_OUT = "The remarks from reading the files are left out, as they may name them."


def source(whole: RecordingSource, shift_s: float) -> RecordingSource:
    notices = (text if text.startswith(_OWN_NOTICES) else _LEFT_OUT for text in whole.notices)
    feet = {side: AnonymousFoot(foot, shift_s) for side, foot in whole.feet.items()}
    return RecordingSource(feet, whole.virtual, tuple(dict.fromkeys(notices)))


def summary(whole: Summary, shift_s: float) -> Summary:
    def foot(own: FootSummary) -> FootSummary:
        return replace(
            own,
            serial="",
            model=own.model and known_name(own.model),
            span_s=own.span_s and (own.span_s[0] - shift_s, own.span_s[1] - shift_s),
            timeline=tuple(
                replace(i, start_s=i.start_s - shift_s, end_s=i.end_s - shift_s)
                for i in own.timeline
            ),
        )

    feet = {side: foot(own) for side, own in whole.feet.items()}
    markers = anonymous_markers(whole.markers, shift_s)
    return Summary(known_name(whole.source_format), feet, None, markers, whole.virtual)


def provenance(whole: Provenance) -> Provenance:
    return Provenance(
        whole.software_version,
        whole.imported_from and known_name(whole.imported_from),
        {side: replace(each, made_at=None) for side, each in whole.calibrations.items()},
    )


def patient(whole: Patient) -> Patient:
    kept = "sex", "height_cm", "mass_kg", "shoe_size_eu", "affected_side"
    return Patient("", "", **{name: getattr(whole, name) for name in kept})


def trial(whole: Trial, shift_s: float) -> Trial:
    return replace(whole.shifted(shift_s), title="", notes="", labels=labels(whole.labels))


def labels(typed: tuple[str, ...]) -> tuple[str, ...]:
    return tuple(label for label in typed if label.lower() in _COMMON_LABELS)


def references(whole: References) -> References:
    return {
        key: replace(each, source="Own values", population="Not shown") if each.edited else each
        for key, each in whole.items()
    }
