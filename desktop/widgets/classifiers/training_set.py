"""The recordings that the dialog offers to learn from, and the disk work of finding them."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from desktop.errors import InputError
from desktop.model.labels import Span, Spans, TrainingRecording
from desktop.reading import read_training_set
from desktop.storage.labels_file import load_labels
from desktop.storage.library.folders import LABELS_FILE, filed_as
from desktop.storage.library.library import Library
from desktop.storage.library.records import Session
from desktop.widgets.library.words import patient_text, trial_text, when_text

LIBRARY, FILE, MANIFEST = "Library", "File", "Manifest"
_ONE_FOOT = re.compile(r"(.+?)\.(left|right)\.", re.IGNORECASE)


@dataclass(frozen=True)
class Entry:
    files: tuple[Path, ...]
    name: str
    origin: str
    person: str = ""  # a patient's id, or what the user typed
    patient: str = ""  # in words; a patient's sessions cannot be given to another person
    spans: Spans = ()
    whole_label: str = ""  # typed for a recording that has no spans
    ticked: bool = True
    problem: str = ""

    @property
    def labelled(self) -> Spans:
        return self.spans or ((Span(self.whole_label),) if self.whole_label else ())

    def for_training(self) -> TrainingRecording:
        if self.problem:
            raise InputError(f"{self.problem} Or untick {self.name}.")
        if not self.person:
            raise InputError(f"Type who walked in {self.name}, under Recordings.")
        if not self.labelled:
            raise InputError(f"{self.name} has no labels. Label it, or untick it under Recordings.")
        return TrainingRecording(self.files, self.person, self.labelled)


def _with_labels(entry: Entry) -> Entry:
    try:
        return replace(entry, spans=load_labels(entry.files), problem="")
    except InputError as error:
        return replace(entry, spans=(), problem=str(error))


def _with_patient(entry: Entry) -> Entry:
    """So that a patient is one person, by whichever way their sessions were added."""
    filed = filed_as(entry.files[0])
    return replace(entry, person=filed[0].id, patient=patient_text(filed[0])) if filed else entry


def _has_labels(session: Session) -> bool:
    return bool(_with_labels(Entry((session.path,), "", LIBRARY)).spans)


def refreshed(entries: Sequence[Entry], library: Library) -> tuple[list[Entry], list[Session]]:
    """With the library's labelled sessions, and each file's labels as they now are.

    Apart from them, the labelled sessions that cannot be offered, being on the server only.
    """
    others = [entry for entry in entries if entry.origin != LIBRARY]
    unticked = {entry.files for entry in entries if not entry.ticked}
    listed = {entry.files for entry in others}
    patients = {chart.patient.id: chart.patient for chart in library.charts()}
    labelled = [
        session
        for session in library.sessions()
        if session.patient_id in patients and session.path.with_name(LABELS_FILE).exists()
    ]
    sessions = [
        Entry(
            files,
            f"{when_text(session)} · {trial_text(session)}",
            LIBRARY,
            session.patient_id,
            patient_text(patients[session.patient_id]),
            ticked=files not in unticked,
        )
        for session in labelled
        if not session.on_server_only
        if (files := (session.path.resolve(),)) not in listed
    ]
    found = [
        *(entry for entry in map(_with_labels, sessions) if entry.spans or entry.problem),
        *(_with_labels(entry) if entry.origin == FILE else entry for entry in others),
    ]
    return found, [each for each in labelled if each.on_server_only and _has_labels(each)]


def of_files(paths: Sequence[Path]) -> list[Entry]:
    """The per-foot files of one walk make one recording."""
    walks: dict[Path, list[Path]] = {}
    for path in sorted(path.resolve() for path in paths):
        foot = _ONE_FOOT.match(path.name)
        walks.setdefault(path.with_name(foot[1]) if foot else path, []).append(path)
    entries = (Entry(tuple(files), walk.name, FILE) for walk, files in walks.items())
    return [_with_patient(_with_labels(entry)) for entry in entries]


def of_manifest(path: Path) -> list[Entry]:
    return [
        _with_patient(
            Entry(
                tuple(file.resolve() for file in each.files),
                each.files[0].name,
                MANIFEST,
                each.person,
                spans=each.spans,
            )
        )
        for each in read_training_set(path)
    ]
