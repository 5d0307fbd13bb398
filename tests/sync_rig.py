"""PCs that sync with the real server."""

import time
from dataclasses import replace

from desktop.model.clinic import Patient, Trial
from desktop.storage.library.library import Library
from desktop.sync import local
from desktop.sync.fields import of_chart
from desktop.sync.service import Sync
from tests.shelves import new_session


class Clock:
    def __init__(self):
        self.unix_s = time.time()

    def __call__(self):
        return self.unix_s


class Pc:
    def __init__(self, folder, server, name=None, **connecting):
        folder.mkdir(parents=True, exist_ok=True)
        self.folder, self.clock = folder, Clock()
        self.library = Library.at_home(True, folder)
        self.sync = Sync(self.library, clock=self.clock)
        self.sync.connect(server.url, server.token("clinician", name), **connecting)

    def run(self, **options):
        return self.sync.run_once(**options)

    def patient(self, code, **details):
        return self.library.add_patient(Patient("", code, **details)).id

    def session(self, patient_id, day=0, padding_bytes=0, **trial):
        path = new_session(self.folder / "new", day, virtual=True)
        if padding_bytes:
            alter(path, padding_bytes)
        return self.library.file(path, patient_id, Trial(**trial)).id

    def edit_patient(self, patient_id, **details):
        self.library.update_patient(replace(self.library.chart(patient_id).patient, **details))

    def edit_session(self, session_id, **trial):
        self.library.set_trial(session_id, replace(self.library.session(session_id).trial, **trial))

    def path(self, session_id):
        return self.library.session(session_id).path

    def state(self, session_id):
        return self.sync.states([self.library.session(session_id)])[session_id]

    def records(self):
        return fields_in(self.library)

    def choose(self, field, choice):
        (conflict,) = (each for each in self.sync.conflicts() if each.field == field)
        self.sync.resolve(conflict.id, choice)


def fields_in(library):
    patients = {chart.patient.id: of_chart(chart) for chart in library.charts(deleted=None)}
    patients.pop("0" * 16, None)  # the server's own, for the unassigned
    return patients | {s.id: local.session_fields(s) for s in library.sessions(deleted=None)}


def alter(path, padding_bytes):
    """Other bytes and the same samples. HDF5 ignores what follows its end."""
    path.write_bytes(
        path.read_bytes() + (bytes(range(251)) * (padding_bytes // 251 + 1))[:padding_bytes]
    )


def settle(*pcs):
    for pc in (*pcs, *pcs):
        pc.run(retry=True)
