"""Uploads, records, lists and the change feed, on the real server."""

import errno
import hashlib
import os
import shutil
from concurrent.futures import ThreadPoolExecutor
from dataclasses import fields, replace

import pytest

from desktop.model import clinic
from desktop.server import shapes
from desktop.storage.library.awaited import recording_id_of
from tests.conftest import fail_syncs
from tests.server_rig import (
    LIMITS,
    SESSION,
    TRASHED,
    ThreadServer,
    add_patient,
    announce,
    erase,
    everything,
    ok,
    put,
    quick_server,
    send,
    upload,
    wait_for,
)
from tests.shelves import NAME, NOTES, files_holding, new_session

server = pytest.fixture(quick_server, name="server")


@pytest.fixture
def pc(server):
    return server.client("clinician")


@pytest.fixture
def walk(tmp_path):
    return lambda day=0: new_session(tmp_path, day, virtual=True)


def error(response):
    return response.json()["error"]


def test_the_api_has_every_field_of_the_library():
    assert {each.name for each in fields(clinic.Patient)} <= set(shapes.Patient.model_fields)
    assert {each.name for each in fields(clinic.Trial)} == set(shapes.Trial.model_fields)


def test_an_upload_resumes_and_every_step_may_be_repeated(pc, walk):
    content = (path := walk()).read_bytes()
    route = f"/v1/uploads/{ok(announce(pc, path, SESSION))['id']}"
    for offset, end in ((0, 1000), (0, 1000), (500, 3000)):
        state = ok(pc.put(f"{route}?offset={offset}", content=content[offset:end]))
        assert state["received_bytes"] == end
    gap = pc.put(f"{route}?offset=3001", content=b"x")
    assert (error(gap), gap.json()["current"]["received_bytes"]) == ("wrong_offset", 3000)
    assert error(pc.put(f"{route}?offset=3000", content=content)) == "too_large"
    assert error(pc.post(f"{route}/finish")) == "incomplete"
    assert ok(announce(pc, path, SESSION))["received_bytes"] == 3000
    done = upload(pc, path, SESSION)
    assert done == ok(pc.post(f"{route}/finish")) == ok(announce(pc, path, SESSION))
    assert list(everything(pc)["session"]) == [SESSION]
    assert pc.get(f"/v1/sessions/{SESSION}/file").content == content
    twin = announce(pc, path)
    assert (error(twin), twin.json()["current"]["id"]) == ("duplicate", SESSION)


def test_a_wrong_byte_is_noticed_and_the_file_sent_again(pc, walk):
    content = (path := walk()).read_bytes()
    route = f"/v1/uploads/{ok(announce(pc, path, SESSION))['id']}"
    ok(pc.put(f"{route}?offset=0", content=content[:-1] + bytes([content[-1] ^ 1])))
    assert error(pc.post(f"{route}/finish")) == "hash_mismatch"
    assert not everything(pc)["session"]
    assert upload(pc, path, SESSION)["done"]


def test_what_is_no_session_or_of_the_wrong_kind_is_not_kept(tmp_path):
    (junk := tmp_path / "junk").write_bytes(b"not HDF5")
    with ThreadServer(tmp_path / "server", demo=False, analyse=False) as server:
        dock = server.client("dock")
        for path in (junk, new_session(tmp_path, virtual=True)):
            refused = dock.post(f"/v1/uploads/{send(dock, path)['id']}/finish")
            assert error(refused) == "bad_file"
            assert str(tmp_path) not in refused.text
        assert not [*server.library.sessions(), *(server.folder / "uploads").iterdir()]


def test_an_abandoned_upload_expires(tmp_path, walk):
    with ThreadServer(tmp_path / "server", analyse=False) as server:
        route = f"/v1/uploads/{send(dock := server.client('dock'), walk())['id']}"
        server.service.uploads.sweep()
        assert ok(dock.get(route))["received_bytes"]
        server.stop()
        server.limits = replace(LIMITS, upload_expiry_s=0.01)
        server.start()
        assert error(dock.get(route)) == "not_found"
        (server.folder / "uploads" / SESSION).touch()  # and it goes on sweeping
        wait_for(lambda: not list((server.folder / "uploads").iterdir()))


def test_a_full_disk_is_a_clear_refusal_and_loses_nothing(server, pc, walk, monkeypatch):
    def no_space(*_):
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    route = f"/v1/uploads/{send(pc, path := walk(), SESSION)['id']}"
    with monkeypatch.context() as patch:
        usage = shutil.disk_usage(server.folder)._replace(free=LIMITS.spare_bytes + 1000)
        patch.setattr(shutil, "disk_usage", lambda _: usage)
        assert announce(pc, walk(1)).status_code == 507
        fail_syncs(patch, no_space)
        for refused in (
            pc.post(f"{route}/finish"),
            pc.put(f"/v1/patients/{SESSION}", json={"code": "A"}),
        ):
            assert error(refused) == "disk_full"
            assert "disk is full" in refused.json()["message"]
    assert ok(pc.post(f"{route}/finish"))["done"]
    assert pc.get(f"/v1/sessions/{SESSION}/file").content == path.read_bytes()


def test_a_new_version_keeps_the_old_and_needs_the_right_base(pc, walk):
    first = upload(pc, walk(0), SESSION, trial={"title": "Kept"})["session"]
    assert error(announce(pc, walk(1), SESSION)) == "stale"
    rival = send(pc, walk(2), SESSION, replaces=first["sha256"])
    second = upload(pc, walk(1), SESSION, replaces=first["sha256"])["session"]
    assert error(pc.post(f"/v1/uploads/{rival['id']}/finish")) == "stale"
    assert second["versions"] == [{name: first[name] for name in ("sha256", "size_bytes")}]
    assert (second["trial"]["title"], second["digest"]) == ("Kept", first["digest"])
    assert second["revision"] != first["revision"]
    back = upload(pc, walk(0), SESSION, replaces=second["sha256"])["session"]
    assert [file["sha256"] for file in (*back["versions"], back)] == [
        second["sha256"],
        first["sha256"],
    ]


def test_a_dock_learns_nothing_and_touches_only_its_own(server, pc, walk):
    theirs, dock = upload(pc, walk(0), SESSION), server.client("dock")
    assert error(dock.get(f"/v1/uploads/{theirs['id']}")) == "not_found"
    known, unknown = (ok(announce(dock, walk(day), SESSION)) for day in (0, 1))
    assert known | {"id": "", "sha256": ""} == unknown | {"id": "", "sha256": ""}
    patient = add_patient(pc, "A")
    for day in (0, 1, 2):  # a twin, a new session and its extension
        done = upload(dock, walk(day), SESSION, patient_id=patient["id"])
        assert (done["done"], done["session"]) == (True, None)
    sessions = everything(pc)["session"]
    assert sessions.pop(SESSION) == theirs["session"]
    (own,) = sessions.values()
    assert (own["patient_id"], len(own["versions"])) == (None, 1)
    erase(pc, "session", own)
    assert upload(dock, walk(2), SESSION)["done"]
    assert list(everything(pc)["session"]) == [SESSION]
    upload(dock, walk(3), SESSION)
    assert len(everything(pc)["session"]) == 2


def test_whose_a_docks_recording_is(server, pc, walk):
    bound, announced = add_patient(pc, "A"), add_patient(pc, "B")
    route = f"/v1/awaited/{recording_id_of(walk()):016x}"

    def filed(day, **naming):
        upload(server.client("dock", **naming), walk(day))
        newest = ok(pc.get("/v1/sessions?limit=1"))["items"][0]
        return newest["patient_id"], newest["trial"]["title"]

    ok(pc.put(route, json={"patient_id": bound["id"]}))
    ok(pc.put(route, json={"patient_id": announced["id"], "trial": {"title": "Week"}}))
    assert filed(0) == (announced["id"], "Week")
    assert filed(1, patient_id=bound["id"]) == (bound["id"], "")
    ok(pc.delete(route))
    assert filed(2) == (None, "")
    erase(pc, "patient", bound)
    assert filed(3, patient_id=bound["id"]) == (None, "")
    assert len(ok(pc.get("/v1/sessions?unassigned=true"))["items"]) == 2


def test_of_simultaneous_edits_one_wins_and_the_others_see_it(pc):
    zoe = add_patient(pc, "A", name=NAME)
    with ThreadPoolExecutor(4) as pool:
        answers = list(pool.map(lambda n: put(pc, "patient", zoe, notes=str(n)), range(4)))
    (winner,) = (each.json() for each in answers if each.is_success)
    assert [each.json()["current"] for each in answers if each.status_code == 409] == [winner] * 3
    assert ok(put(pc, "patient", zoe, notes=winner["notes"])) == winner
    taken = pc.put(f"/v1/patients/{SESSION}", json={"code": " a "})
    assert (error(taken), taken.json()["current"]) == ("code_taken", winner)
    assert error(put(pc, "patient", winner | {"id": SESSION}, code="B")) == "not_found"


def test_a_session_is_edited_moved_and_labelled(server, pc, walk):
    session, zoe = upload(pc, walk(), SESSION)["session"], add_patient(pc, "A")
    assert error(put(pc, "session", session, patient_id="f" * 16)) == "no_patient"
    changes = {
        "patient_id": zoe["id"],
        "trial": session["trial"] | {"labels": ["barefoot"], "from_s": 1.0},
        "spans": [{"label": "stairs", "start_s": None, "end_s": 2.0}],
    }
    edited = ok(put(pc, "session", session, **changes, sha256="0" * 64, results={"made_up": 1}))
    assert edited == session | changes | {"revision": edited["revision"]}
    assert ok(put(pc, "session", session, **changes)) == edited
    assert put(pc, "session", session, deleted_at=TRASHED).json()["current"] == edited
    assert server.library.sessions(zoe["id"])[0].trial.labels == ("barefoot",)
    assert ok(put(pc, "session", edited, spans=[]))["spans"] == []


def test_bad_details_are_named_but_not_quoted(pc, walk):
    for details, cause in (
        ({"height_cm": 4711}, "height"),
        ({"sex": NOTES}, "sex"),
        ({"code": " "}, "no code"),
        ({"birth_date": "1066-10-14"}, "birth date"),
        ({"deleted_at": "0001-01-01T00:00:00+01:00"}, "date"),
        ({"research_consent": "no"}, "consent"),
    ):
        refused = pc.put(f"/v1/patients/{SESSION}", json={"code": "A"} | details)
        assert (error(refused), cause in refused.text) == ("invalid", True)
        assert NOTES not in refused.text
    json_type = {"Content-Type": "application/json"}
    for body in (
        b"{",
        b"[" * 100_000,
        b"\xff",
        b'{"code":"A","mass_kg":NaN}',
        b'{"code":"\\ud800"}',
    ):
        refused = pc.put(f"/v1/patients/{SESSION}", content=body, headers=json_type)
        assert error(refused) == "invalid"
    assert error(announce(pc, walk(), spans=[{"label": "a"}, {"label": "b"}])) == "invalid"


def test_erasing_leaves_no_trace_and_reaches_the_feed(server, pc, walk):
    zoe, other = add_patient(pc, "K-4711", name=NAME), add_patient(pc, "B")
    upload(pc, walk(), SESSION, patient_id=zoe["id"], trial={"notes": NOTES})
    send(pc, walk(1), patient_id=zoe["id"], trial={"notes": NOTES})
    cursor = ok(pc.get("/v1/changes"))["cursor"]
    early = pc.delete(f"/v1/patients/{zoe['id']}", params={"revision": zoe["revision"]})
    assert error(early) == "not_in_trash"
    assert files_holding(server.folder, "K-4711", NOTES)
    erase(pc, "patient", zoe)
    assert not files_holding(server.folder, "K-4711", "angstrom", NOTES, "HDF\r\n")
    changes = ok(pc.get("/v1/changes", params={"cursor": cursor}))["changes"]
    assert [(c["id"], c["erased"]) for c in changes] == [(SESSION, True), (zoe["id"], True)]
    assert error(put(pc, "patient", zoe, revision=None)) == "erased"
    assert error(announce(pc, walk(), SESSION)) == "erased"
    assert everything(pc, limit=1) == {"patient": {other["id"]: other}, "session": {}}


def test_lists_are_searched_and_paged(pc, walk):
    def listed(kind, key, **query):
        found, page = [], {"next": None}
        while not found or page["next"]:
            after = {"after": page["next"]} if page["next"] else {}
            page = ok(pc.get(f"/v1/{kind}", params=query | after | {"limit": 2}))
            found.append([key(item) for item in page["items"]])
        return [each for part in found for each in part]

    names = ["Émile", NAME, "adam", "Bo", "100%"]
    people = [add_patient(pc, f"P{n}", name=name) for n, name in enumerate(names)]
    for day, who in enumerate((1, 1, 0, 3)):
        upload(pc, walk(day), patient_id=people[who]["id"], trial={"title": f"day{day}"})
    ok(put(pc, "patient", people[3], deleted_at=TRASHED))
    name, title = (lambda item: item["name"]), (lambda item: item["trial"]["title"])
    assert listed("patients", name) == ["100%", "adam", "Émile", NAME]
    assert listed("patients", name, deleted=True) == ["Bo"]
    assert listed("patients", name, search="ANGSTROM zoe") == [NAME]
    assert listed("patients", name, search="%") == ["100%"]
    assert listed("patients", name, search="' OR 1=1 --") == []
    assert listed("sessions", title) == ["day2", "day1", "day0"]
    assert listed("sessions", title, search="zoe day1") == ["day1"]
    assert listed("sessions", title, patient_id=people[3]["id"]) == ["day3"]


def test_ranges_of_a_download(pc, walk):
    size = len(content := (path := walk()).read_bytes())
    upload(pc, path, SESSION)
    route, tag = f"/v1/sessions/{SESSION}/file", f'"{hashlib.sha256(content).hexdigest()}"'
    for asked, first, last in (
        ("0-9", 0, 9),
        ("100-", 100, size - 1),
        ("-7", size - 7, size - 1),
        (f"5-{size * 2}", 5, size - 1),
    ):
        part = pc.get(route, headers={"Range": f"bytes={asked}", "If-Range": tag})
        assert (part.status_code, part.content) == (206, content[first : last + 1])
        assert part.headers["content-range"] == f"bytes {first}-{last}/{size}"
    assert pc.get(route, headers={"Range": f"bytes={size}-"}).status_code == 416
    whole = pc.get(route, headers={"Range": "bytes=0-9", "If-Range": '"another"'})
    assert (whole.status_code, whole.content, whole.headers["etag"]) == (200, content, tag)
    assert error(pc.get(route, params={"sha256": "0" * 64})) == "not_found"
