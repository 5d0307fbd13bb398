"""Small libraries for the tests."""

import shutil
from datetime import UTC, date, datetime, timedelta

import h5py

from desktop.model.clinic import Patient, Trial
from desktop.storage.library.library import Library
from tests.conftest import FIXTURES

START = datetime(2025, 3, 1, 12, tzinfo=UTC)
NAME, NOTES = "Zoë Ångström", "Quixotic zebra"
ZOE = Patient("", "K-4711", NAME, date(1958, 3, 24), "female", 168.5, 70, 39, "left", NOTES)


def new_session(folder, day=0, virtual=False):
    """A copy of the session fixture, told apart by its date."""
    folder.mkdir(parents=True, exist_ok=True)
    path = folder / f"walk-{day}.h5"
    shutil.copyfile(FIXTURES / "session-v1.h5", path)
    with h5py.File(path, "r+") as file:
        file.attrs.update(started_at=(START + timedelta(day)).isoformat(), virtual=int(virtual))
    return path


def stocked(folder):
    """Zoë with two sessions, and somebody else with one."""
    library = Library(folder / "library")
    zoe, other = library.add_patient(ZOE), library.add_patient(Patient("", "B2"))
    for day, patient in enumerate((zoe, zoe, other)):
        trial = Trial(title=f"Visit {day}", labels=("barefoot",) * (day == 1))
        library.file(new_session(folder / "new", day), patient.id, trial, {"speed_m_s": 1 + day})
    return library, zoe, other


def contents(library):
    """All that a user could tell about it, wherever it lies."""
    sessions = [
        (s.id, s.patient_id, s.trial, s.results, s.deleted_at, s.problem, s.path.read_bytes())
        for s in library.sessions(deleted=None)
    ]
    return library.charts(deleted=None), sessions


def files_holding(folder, *texts):
    found = []
    for path in (path for path in folder.rglob("*") if path.is_file()):
        octets = path.read_bytes().lower() + str(path.relative_to(folder)).lower().encode()
        found += [(path.name, text) for text in texts if text.lower().encode() in octets]
    return found
