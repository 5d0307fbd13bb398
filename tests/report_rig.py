"""A demo patient's filed visits, for the tests of reports and exports."""

from dataclasses import replace
from datetime import UTC, date, datetime

from desktop.devices.virtual.walker import Bout, Walker
from desktop.model.clinic import Patient
from desktop.storage.library.library import Library
from tests.conftest import FIXTURES

SESSION = FIXTURES / "session-v1.h5"
NAME = "Demo Zoë Ωμέγα Иванова <b>&amp;"
PATIENT = Patient("", "DEMO-77", NAME, date(1951, 3, 4), "female", notes="Lives by the mill.")


def walk(speed_m_s=1.2):
    return Walker([Bout("normal", 12, speed_m_s)]).recording(12, layout_name="hermes")


def filed(visits, patient=PATIENT):
    """The last one's path; they are on successive days from 1 May 2024."""
    library = Library.at_home(demo=True)
    patient = library.add_patient(patient)
    for day, (recording, trial) in enumerate(visits, 1):
        dated = replace(recording, started_at=datetime(2024, 5, day, 12).astimezone(UTC))
        session = library.file(dated, patient.id, trial)
    return session.path
