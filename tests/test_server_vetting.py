"""The child processes that open uploads, and the analysis on arrival."""

import os
import random
import signal
import threading
import time
from dataclasses import replace

import h5py
import psutil
import pytest

from desktop import api
from desktop.errors import Cancelled
from desktop.key_results import analysed
from desktop.model.clinic import Assessment, Patient, Trial
from desktop.model.progress import unwatched
from desktop.server import analyst, confined, vetting
from desktop.server.confined import Budget, Interrupted, Overwhelmed
from desktop.server.refusals import Refusal
from desktop.storage.converted import write_recording
from desktop.storage.library.intake import UNREADABLE
from desktop.storage.library.library import Library
from tests import confined_work as work
from tests.bad_sessions import spoilt
from tests.conftest import FIXTURES
from tests.gait_walks import plain
from tests.server_rig import ThreadServer, add_patient, ok, send, upload, wait_for
from tests.shelves import START, new_session

BUDGET = Budget(20, 1 << 30)


@pytest.mark.parametrize(
    ("job", "budget", "cause"),
    [
        (work.crash, BUDGET, "crashed"),
        (work.spin, Budget(0.4, 1 << 30), "too long"),
        (work.hoard, Budget(20, 200 << 20), "too much memory"),
        (work.quote, BUDGET, "^failed with KeyError$"),
    ],
)
def test_work_that_goes_wrong_costs_only_itself(job, budget, cause):
    with pytest.raises(Overwhelmed, match=cause):
        confined.confined(budget, job)
    assert confined.confined(BUDGET, os.getpid) != os.getpid()


def test_a_child_ended_from_outside_is_not_blamed_on_the_file():
    with pytest.raises(Interrupted):
        confined.confined(BUDGET, signal.raise_signal, signal.SIGTERM)


def test_stopping_ends_the_child(tmp_path):
    note, stop = tmp_path / "pid", threading.Event()
    threading.Thread(target=lambda: (wait_for(note.exists), stop.set()), daemon=True).start()
    with pytest.raises(Cancelled):
        confined.confined(BUDGET, work.rest, note, stop=stop)
    assert not psutil.pid_exists(int(note.read_text()))


def structure_of(path):
    """The places of its bytes that are neither padding nor in a chunk, which has a checksum."""
    octets = bytearray(path.read_bytes())

    def blank(chunk):
        octets[chunk.byte_offset : chunk.byte_offset + chunk.size] = bytes(chunk.size)

    with h5py.File(path) as file:
        file.visititems(lambda _, x: x.id.chunk_iter(blank) if getattr(x, "chunks", 0) else None)
    return [at for at, octet in enumerate(octets) if octet]


def test_a_mutated_file_is_refused_or_can_be_read(tmp_path, monkeypatch):
    monkeypatch.setattr(vetting, "_LEAST_CPU_S", 1)
    whole, path, passed = (FIXTURES / "session-v1.h5").read_bytes(), tmp_path / "walk.h5", []
    used = structure_of(FIXTURES / "session-v1.h5")
    for seed in range(20):
        chance, octets = random.Random(seed), bytearray(whole)
        for at in chance.sample(used, chance.choice((1, 2, 16))):
            octets[at] = chance.randrange(256)
        path.write_bytes(octets[: chance.randrange(len(whole))] if seed % 8 == 7 else octets)
        try:
            vetting.vet(path)
        except Refusal as refusal:
            assert refusal.code == "bad_file"
        else:
            passed.append(seed)
            assert len(api.load(path).feet["left"]) == 100
    assert 0 < len(passed) < 15


def finish(client, path):
    return client.post(f"/v1/uploads/{send(client, path)['id']}/finish")


def test_the_server_keeps_nothing_of_a_bad_upload_and_goes_on(tmp_path, monkeypatch):
    good = new_session(tmp_path / "good", virtual=True)
    (text := tmp_path / "text.h5").write_text("Not a session")
    with ThreadServer(tmp_path / "server", analyse=False) as server:
        dock = server.client("dock")
        answers = [finish(dock, path) for path in (text, spoilt(tmp_path, "external link"))]
        with monkeypatch.context() as patch:
            patch.setattr(vetting, "vetted", work.crash)
            answers.append(finish(dock, good))
        for answer, cause in zip(answers, ("not a", "external link", "crashed"), strict=True):
            assert (answer.status_code, answer.json()["error"]) == (422, "bad_file")
            assert cause in answer.text
            assert tmp_path.name not in answer.text
        files = [path for path in server.folder.rglob("*") if path.is_file()]
        assert not [path for path in files if path.read_bytes().startswith(b"\x89HDF")]
        assert upload(dock, good)["done"]


@pytest.fixture(scope="module")
def walk(tmp_path_factory):
    path = tmp_path_factory.mktemp("walk") / "walk.h5"
    write_recording(replace(plain(layout="smartstep")[1], virtual=True), path, START, unwatched)
    return path


def outcome(client, session):
    def done():
        now = ok(client.get(f"/v1/sessions/{session['id']}"))
        return now if now["results"] is not None or now["problem"] else None

    return wait_for(lambda: time.sleep(0.05) or done())


def test_results_are_the_windows_and_follow_an_edit(tmp_path, walk):
    library = Library(tmp_path / "library", demo=True)
    filed = library.file(walk, library.add_patient(Patient("", "A")).id, keep_original=True)
    with ThreadServer(tmp_path / "server") as server:
        client = server.client("clinician")
        session, seen = (
            upload(client, walk, patient_id=add_patient(client, "A")["id"])["session"],
            [],
        )
        for trial in (Trial(), Trial(Assessment.TWO_MINUTE_WALK, from_s=5.0)):
            session["trial"] |= {"assessment": trial.assessment, "from_s": trial.from_s}
            session = outcome(client, ok(client.put(f"/v1/sessions/{session['id']}", json=session)))
            analysed(library, library.set_trial(filed.id, trial), unwatched)
            assert session["results"] == pytest.approx(library.session(filed.id).results)
            seen.append(session["results"])
    assert seen[0]["speed_m_s"] > 0.5
    assert seen[0] != seen[1]


def test_analysis_resumes_after_a_restart_and_a_failure_stays_with_its_session(tmp_path, walk):
    with ThreadServer(tmp_path / "server", analyse=False) as server:
        client = server.client("clinician")
        paths = new_session(tmp_path, virtual=True), walk
        rotten, good = (upload(client, path)["session"] for path in paths)
        server.stop()
        os.truncate(server.library.session(rotten["id"]).path, 5000)
        server.analyse = True
        server.start()
        assert outcome(client, good)["results"]["speed_m_s"] > 0.5
        assert outcome(client, rotten)["problem"] == UNREADABLE


def test_a_crash_of_the_analysis_becomes_the_sessions_problem(tmp_path, walk, monkeypatch):
    monkeypatch.setattr(analyst, "_outcome", work.crash)
    with ThreadServer(tmp_path / "server") as server:
        client = server.client("clinician")
        assert "analysis crashed" in outcome(client, upload(client, walk)["session"])["problem"]
