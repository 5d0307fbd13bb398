"""Gives the demo's library its visits, once."""

from collections.abc import Callable, Iterable
from typing import TypeAlias

from desktop.model.clinic import Patient, Trial
from desktop.model.progress import Progress
from desktop.model.recording import Recording
from desktop.storage.library.folders import write_record
from desktop.storage.library.library import Library

DemoVisits: TypeAlias = Callable[[], Iterable[tuple[Patient, Trial, Recording]]]


def fill_demo(library: Library, visits: DemoVisits, filed: Progress) -> None:
    """`filed` is called after each visit. If it was cut short, it goes on and files none twice."""
    done = library.root / "filled"
    if done.exists() or not library.demo:
        return
    for patient, trial, recording in visits():
        with library.folders.locked():
            known = {chart.patient.code: chart.patient for chart in library.charts(deleted=None)}
            patient = known.get(patient.code) or library.add_patient(patient)
        library.file(recording, patient.id, trial)
        filed(0.0)
    with library.folders.locked():
        write_record(done, "")
