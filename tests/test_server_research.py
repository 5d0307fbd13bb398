"""Searches all that a researcher can reach on the real server for values that were planted."""

import hashlib
import io
import json
import re
import struct
import zipfile
from dataclasses import replace
from datetime import UTC, datetime
from types import SimpleNamespace

import h5py
import numpy as np
import pytest

from desktop import api
from desktop.errors import InputError
from desktop.model.clinic import Patient
from desktop.model.progress import unwatched
from desktop.model.recording import Marker
from desktop.server import research
from desktop.server.refusals import Refusal
from desktop.storage.anonymise import STAND_IN_DATE, anonymise_session, research_copy
from desktop.storage.converted import write_recording
from desktop.storage.library.library import Library
from tests.conftest import FIXTURES
from tests.gait_walks import changed
from tests.planted import (
    CALIBRATED_UNIX_S,
    DRIFT_PPM,
    WHEN,
    ZERO_COUNTS,
    planted_session,
    spellings,
)
from tests.server_rig import ThreadServer, add_patient, erase, ok, upload, wait_for
from tests.shelves import new_session

LIST = "/v1/research/sessions"
PERSON = {
    "name": "Quillfeather",
    "birth_date": "1948-11-27",
    "sex": "female",
    "height_cm": 168.4375,
    "mass_kg": 71.8125,
    "shoe_size_eu": 39.40625,
    "notes": "Zebranote",
    "research_consent": True,
}
TRIAL = {"title": "Yaktitle", "labels": ["Gnulabel"], "notes": "Emunote"}
PLANTED = [
    *("KX4711Q", "Quillfeather", "1948-11-27", "168.4375", "71.8125", "39.40625", "Zebranote"),
    *("Yaktitle", "Gnulabel", "Emunote", "Newtspan", "Walrusmark", "SERIAL90210", "Ibexmodel"),
    *("2019-07-23", "2019-08-02", "12:34:56", "Okapi", "C0:FF:EE", "2dfb89dc61dfa174", "7.8.9"),
    *("Deletedlemur", "Packedpuffin", "Tapirfile"),
    *(struct.pack("<d", number) for number in (CALIBRATED_UNIX_S, DRIFT_PPM, ZERO_COUNTS)),
]


def imported(folder, start_s, started_at):
    source = api.load(FIXTURES / "session-v1.h5")
    source = changed(source, lambda foot: replace(foot, time_s=foot.time_s + start_s))
    markers = Marker(start_s + 2, "Walrusmark"), Marker(WHEN.timestamp(), "On another clock")
    source = replace(source, started_at=started_at, markers=markers, notices=("Tapirfile.csv",))
    write_recording(source, path := folder / f"{start_s}.h5", WHEN, unwatched)
    return path


def contents(response):
    """Its bytes, also unpacked, and its numbers."""
    octets = [str(response.headers.multi_items()).encode(), response.content]
    if not response.content.startswith(b"\x89HDF"):
        plain = re.sub(r'"[0-9a-f]{16,}"', "", response.text)  # an id's digits are no number
        return octets, [np.array(re.findall(r"\d+\.?\d*", plain), float)]
    numbers = []
    with h5py.File(io.BytesIO(response.content)) as file:
        names = ["/"]
        file.visit(names.append)
        for name in names:
            values = [
                *file[name].attrs.values(),
                h5py.h5g.get_objinfo(file.id, name.encode()).mtime,
            ]
            values += [file[name][()]] if isinstance(file[name], h5py.Dataset) else []
            for array in map(np.asarray, values):
                is_number = array.dtype.kind in "iuf"
                octets.append(array.tobytes() if is_number else str(array.tolist()).encode())
                numbers += [array.astype(float).ravel()] if is_number else []
    return octets, numbers


def found_in(responses, values):
    found = [contents(response) for response in responses]
    octets = b"\n".join(each for octets, _ in found for each in octets).lower()
    numbers = np.concatenate([each for _, numbers in found for each in numbers])

    present = {value for value in values if any(s.lower() in octets for s in spellings(value))}
    for per_s in (1, 1e3, 1e6, 1e9):  # Unix time within a year, in any unit
        if (abs(numbers / per_s - WHEN.timestamp()) < 365 * 86400).any():
            present.add("a date as a number")
    return present


@pytest.fixture(scope="module")
def lab(tmp_path_factory):
    folder = tmp_path_factory.mktemp("lab")
    with ThreadServer(folder / "server") as server:
        clinician = server.client("clinician")
        patient = add_patient(clinician, "KX4711Q", **PERSON)
        later_s, epoch = WHEN.timestamp() + 10 * 86400, datetime.fromtimestamp(0, UTC)
        about = {"patient_id": patient["id"], "trial": TRIAL, "spans": [{"label": "Newtspan"}]}
        sessions = [
            upload(clinician, path, **about)["session"]
            for path in (imported(folder, later_s, epoch), planted_session(folder, True))
        ]
        about["trial"] = TRIAL | {"assessment": "quiet_standing", "to_s": later_s}
        sessions.append(
            upload(clinician, imported(folder, 45296, STAND_IN_DATE), **about)["session"]
        )
        silent = add_patient(clinician, "B")
        hidden = [
            upload(clinician, new_session(folder, day, True), patient_id=owner)["session"]
            for day, owner in ((1, silent["id"]), (2, None))
        ]
        wait_for(lambda: not server.library.unanalysed())
        researcher = server.client("researcher")
        yield SimpleNamespace(**locals())


def listed(client, **query):
    return ok(client.get(LIST, params=query))["items"]


def test_nothing_planted_reaches_a_researcher(lab):
    ids = [lab.patient["id"], lab.patient["revision"]]
    ids += [each[name] for each in lab.sessions for name in ("id", "sha256", "revision")]
    control = [lab.clinician.get(route) for route in ("/v1/patients", "/v1/sessions")]
    control += [lab.clinician.get(f"/v1/sessions/{each['id']}/file") for each in lab.sessions]
    assert found_in(control, PLANTED + ids) == {*PLANTED, *ids, "a date as a number"}

    files = [lab.researcher.get(f"{LIST}/{row['id']}/file") for row in listed(lab.researcher)]
    assert [file.status_code for file in files] == [200] * 3
    reached = [*files, lab.researcher.get(LIST), lab.researcher.get(LIST, params={"limit": 1})]
    reached.append(lab.researcher.get("/v1/about"))
    for route in ok(lab.researcher.get("/v1/openapi.json"))["paths"]:
        for known in (lab.patient["id"], lab.sessions[0]["id"]) if "{" in route else ():
            reached.append(refused := lab.researcher.get(re.sub("{.*}", known, route)))
            assert refused.is_client_error
    reached += [lab.researcher.get(f"/v1/{name}") for name in ("patients", "sessions", "changes")]
    assert found_in(reached, PLANTED + ids) == set()
    for file in files:
        assert not {"etag", "last-modified", "content-disposition"} & set(file.headers)
        assert file.headers["cache-control"] == "no-store"
        assert hashlib.sha256(file.content).hexdigest() not in ids
        (path := lab.folder / "download.h5").write_bytes(file.content)
        copy = api.load(path)
        assert 0 <= copy.span_s[0] < 1  # not even the time of day
        assert copy.started_at == STAND_IN_DATE


def test_a_copy_has_the_samples_and_gives_the_same_analysis(tmp_path):
    research_copy(source := planted_session(tmp_path), copy := tmp_path / "copy.h5", unwatched)
    for side, foot in api.load(source).feet.items():
        for name in ("pressure", "acc_m_s2", "gyr_deg_s"):
            np.testing.assert_array_equal(
                getattr(api.load(copy).feet[side], name), getattr(foot, name)
            )
    before, after = (api.analyze(path).as_dict() | {"notices": []} for path in (source, copy))
    assert before == after
    assert "in doubt" in api.load(copy).notices[0]


@pytest.mark.parametrize("copier", [anonymise_session, research_copy])
def test_names_in_an_enumeration_are_not_copied(tmp_path, copier):
    with h5py.File(path := new_session(tmp_path), "r+") as file:
        del file["left/sample_index"]
        file["left"].create_dataset("sample_index", (100,), h5py.enum_dtype({"Quillfeather": 0}))
    with pytest.raises(InputError, match="text where numbers belong"):
        copier(path, tmp_path / "copy.h5", unwatched)


def test_visits_can_be_grouped_and_ordered_with_coarse_details(lab):
    rows = listed(lab.researcher)
    # Days from an anonymised file's well-known date would give the others' dates away.
    assert {(row["visit"], row["day"]) for row in rows} == {(1, 0), (2, 10), (None, None)}
    details = {(r["person"], r["age_years"], r["sex"], r["height_cm"], r["mass_kg"]) for r in rows}
    assert details == {(rows[0]["person"], "70-79", "female", "160-169", "70-79")}
    assert all(row["results"] is not None for row in rows)
    ages = [research.band("age_years", age) for age in (None, 19, 20, 89, 90, 104)]
    assert ages == [None, "under 20", "20-29", "80-89", "90 or more", "90 or more"]


def test_order_paging_and_filters_use_only_what_is_shown(lab):
    rows, paged, query = listed(lab.researcher), [], {"limit": 1}
    assert [row["id"] for row in rows] == sorted(row["id"] for row in rows)
    while query.get("after", True):
        page = ok(lab.researcher.get(LIST, params=query))
        paged += page["items"]
        query["after"] = page["next"]
    assert paged == rows == listed(lab.researcher, after="0" * 32)
    assert listed(lab.researcher, person=rows[0]["person"]) == rows
    assert listed(lab.researcher, person="0" * 32) == []
    assert len(listed(lab.researcher, assessment="quiet_standing")) == 1
    for name in ("search", "patient_id", "deleted"):
        for right, wrong in (("Quillfeather", "Nobody"), (lab.patient["id"], "1" * 16)):
            answers = {lab.researcher.get(LIST, params={name: v}).text for v in (right, wrong)}
            assert len(answers) == 1


def edit(client, kind, record, **changes):
    route = f"/v1/{kind}/{record['id']}"
    return ok(client.put(route, json=ok(client.get(route)) | changes))


@pytest.fixture
def shared(tmp_path):
    with ThreadServer(tmp_path / "server", analyse=False) as server:
        clinician, researcher = server.client("clinician"), server.client("researcher")
        patient = add_patient(clinician, "A", research_consent=True)
        path = new_session(tmp_path, virtual=True)
        session = upload(clinician, path, patient_id=patient["id"])["session"]
        (row,) = listed(researcher)
        route = f"{LIST}/{row['id']}/file"
        yield SimpleNamespace(**locals())


def test_withdrawal_trash_and_erasure_act_at_once_and_look_alike(shared):
    clinician, researcher, now = shared.clinician, shared.researcher, WHEN.isoformat()
    never = researcher.get(f"{LIST}/{'0' * 32}/file")
    assert never.status_code == 404
    assert researcher.get(shared.route).is_success
    # No copy is kept. Windows lets it go only just after its last byte.
    wait_for(lambda: len(list(shared.server.folder.rglob("*.h5"))) == 1, 15)
    for kind, record, name, away, back in (
        ("patients", shared.patient, "research_consent", False, True),
        ("patients", shared.patient, "deleted_at", now, None),
        ("sessions", shared.session, "deleted_at", now, None),
        ("sessions", shared.session, "patient_id", None, shared.patient["id"]),
    ):
        edit(clinician, kind, record, **{name: away})
        assert (listed(researcher), researcher.get(shared.route).text) == ([], never.text)
        edit(clinician, kind, record, **{name: back})
        assert listed(researcher) == [shared.row]
    erase(clinician, "patient", shared.patient)
    assert (listed(researcher), researcher.get(shared.route).text) == ([], never.text)
    assert not list(shared.server.folder.rglob("*.h5"))


def test_withdrawal_ends_a_download_that_is_under_way(shared, monkeypatch):
    monkeypatch.setattr(research, "_CHUNK_BYTES", 1000)
    chunks = shared.server.service.research.download(shared.row["id"]).chunks
    assert len(next(chunks) + next(chunks)) == 2000
    edit(shared.clinician, "patients", shared.patient, research_consent=False)
    with pytest.raises(Refusal):
        next(chunks)


def test_pseudonyms_outlast_a_restart_and_differ_between_servers(shared, tmp_path):
    shared.server.stop()
    shared.server.start()
    assert listed(shared.researcher) == [shared.row]
    with ThreadServer(tmp_path / "other", analyse=False) as other:
        client, patient = other.client("clinician"), shared.patient | {"revision": None}
        ok(client.put(f"/v1/patients/{patient['id']}", json=patient))
        upload(client, shared.path, shared.session["id"], patient_id=patient["id"])
        (row,) = listed(other.client("researcher"))
    assert {name for name in row if row[name] != shared.row[name]} == {"id", "person"}


def test_a_failed_copy_names_no_file(shared):
    shared.server.library.session(shared.session["id"]).path.write_bytes(b"Rotten")
    answer = shared.researcher.get(shared.route)
    assert "could not be read" in answer.text
    assert not re.search("[0-9a-f]{16}|/", answer.text)


def test_consent_is_off_unless_it_was_given(tmp_path):
    with zipfile.ZipFile(FIXTURES / "library-v1.zip") as archive:
        archive.extractall(tmp_path)
    library = Library(next(tmp_path.rglob("library.json")).parent)
    assert {chart.patient.research_consent for chart in library.charts()} == {False}
    patient = library.add_patient(Patient("", "New", research_consent=True))
    assert Library(library.root).chart(patient.id).patient.research_consent
    record = library.folders.patients / patient.id / "patient.json"
    record.write_text(json.dumps(json.loads(record.read_text()) | {"research_consent": "no"}))
    library.rebuild()
    assert not library.chart(patient.id).patient.research_consent
