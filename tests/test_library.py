import os
import shutil
import sys
import zipfile
from dataclasses import replace
from datetime import UTC, date, datetime

import h5py
import numpy as np
import pytest

from desktop import api
from desktop.analysis.visits import courses
from desktop.devices.virtual.walker import Walker
from desktop.errors import Cancelled, InputError
from desktop.model.clinic import Assessment, Patient, Trial
from desktop.model.references import shipped_references
from desktop.model.sources import SAMPLE_FIELDS
from desktop.storage.library.backup import back_up
from desktop.storage.library.folders import filed_as
from desktop.storage.library.library import Gone, Library
from desktop.storage.library.restore import restore
from desktop.storage.library.unassigned import unassigned
from desktop.storage.session import summarise_session
from tests.conftest import FIXTURES
from tests.shelves import NAME, NOTES, START, ZOE, contents, files_holding, new_session, stocked


@pytest.fixture
def shelf(tmp_path):
    return stocked(tmp_path)


def test_a_filed_session_is_moved_unchanged_and_knows_its_patient(shelf, tmp_path):
    library, zoe, _ = shelf
    source = new_session(tmp_path / "new", 9)
    octets, recording = source.read_bytes(), api.load(source)
    trial = Trial(Assessment.TEN_METRE_WALK, "<b>", ("a", "b"), "x\ny", 1, 2, (1.5,), (1, 2), 9.5)
    assert filed_as(source) is None
    session = library.file(source, zoe.id, trial, {"speed_m_s": 1.2, "none": float("nan")})
    assert session.path.read_bytes() == octets and not source.exists()
    assert filed_as(session.path) == (replace(ZOE, id=zoe.id), trial)
    assert session.duration_s == pytest.approx(np.ptp(recording.span_s))
    assert (session.results, session.received_pct) == ({"speed_m_s": 1.2}, 100)
    assert library.session_at(session.path) == session == library.sessions()[0]
    earlier = Library.holding(session.path).earlier(session)
    assert [each.trial.title for each in earlier] == ["Visit 1", "Visit 0"]


def test_a_recording_is_filed_once_and_a_cancel_leaves_it(shelf, tmp_path):
    def cancel(_share):
        raise Cancelled

    library, zoe, other = shelf
    before, twin = contents(library), new_session(tmp_path / "elsewhere", 0)
    with pytest.raises(InputError, match="Another patient has that recording"):
        library.file(twin, other.id)
    with pytest.raises(InputError, match="in the library already"):
        library.file(library.sessions()[0].path, zoe.id)
    with pytest.raises(Cancelled):
        library.file(twin, zoe.id, progress=cancel)
    assert library.file(twin, zoe.id, keep_original=True).trial.title == "Visit 0"
    assert contents(library) == before and twin.exists()


def test_virtual_and_real_sessions_keep_to_their_own_libraries(shelf, tmp_path):
    library, zoe, _ = shelf
    demo, inbox = Library(tmp_path / "demo", demo=True), tmp_path / "inbox"
    real, virtual = new_session(inbox, 8), new_session(inbox, 9, virtual=True)
    for recording in (virtual, Walker().recording(1)):
        with pytest.raises(InputError, match="virtual insoles"):
            library.file(recording, zoe.id)
    with pytest.raises(InputError, match="Leave the demo"):
        demo.file(real, demo.add_patient(ZOE).id)
    new_session(inbox, 7).with_suffix(".h5.journal").touch()
    (inbox / "._walk-8.h5").write_text("what a Mac leaves on a stick")
    (broken := inbox / "broken.h5").write_text("no")
    listed = {each.path: bool(each.problem) for each in unassigned([inbox], virtual=False)}
    assert listed == {real: False, broken: True}


@pytest.mark.parametrize(
    "pattern",
    [
        "pressure/moticon/walk_with_events.txt",
        "pressure/pedar/pedar_example.asc",
        "pressure/loadsol/test_poids.txt",
        "pressure/stappone/stappone_example.csv",
        "pressure/gaitndd/park1.hea",
    ],
)
def test_a_foreign_recording_is_kept_whole(data, tmp_path, pattern):
    library, original = Library(tmp_path), api.load(data / pattern)
    session = library.file(original, library.add_patient(ZOE).id, started_at=START)
    kept = api.load(session.path)
    assert (kept.markers, kept.notices) == (original.markers, original.notices)
    assert list(kept.feet) == sorted(original.feet)
    assert original.started_at or abs((session.started_at - START).total_seconds()) < 0.001
    for side, foot in original.feet.items():
        for name in (*SAMPLE_FIELDS, "rate_hz", "pressure_units"):
            np.testing.assert_equal(getattr(kept.feet[side], name), getattr(foot, name))
        assert summarise_session(session.path).feet[side].samples == len(foot)
    assert api.analyze(session.path).summary.strides == api.analyze(original).summary.strides


@pytest.mark.parametrize(
    ("search", "patients", "sessions"),
    [
        ("", 2, 3),
        ("angstrom ZOE", 1, 2),
        ("1958-03", 1, 2),
        ("zebra", 1, 2),
        ("k-47 barefoot", 0, 1),
        ("free walk 2025-03", 0, 3),
        *((odd, 0, 0) for odd in ("%", "_", "' OR 1=1 --", '"', "\\", "\ud800", "j " * 2000)),
    ],
    ids=lambda value: ascii(value)[:20],
)
def test_search_ignores_case_and_accents_and_takes_signs_as_text(shelf, search, patients, sessions):
    found = shelf[0].charts(search), shelf[0].sessions(search=search)
    assert tuple(map(len, found)) == (patients, sessions)


def test_unusable_details_are_refused_without_quoting_them(shelf):
    library, zoe, other = shelf
    for change, words in (
        ({"code": "  "}, "no code"),
        ({"code": "k-4711"}, "has this code"),
        ({"height_cm": 1.68}, "height must lie between 40 and 260 cm"),
        ({"mass_kg": float("nan")}, "mass must lie"),
        ({"birth_date": date(2999, 1, 1)}, "birth date"),
        ({"name": NAME * 50}, "Shorten the name"),
    ):
        with pytest.raises(InputError, match=words) as refusal:
            library.update_patient(replace(other, **change))
        assert "4711" not in str(refusal.value) and NAME not in str(refusal.value)
    assert [chart.patient for chart in library.charts()] == [other, zoe]
    library.add_patient(Patient("", "p0041"))
    assert library.next_code() == "P0042"


def test_rename_move_delete_and_put_back(shelf):
    library, zoe, other = shelf
    session = library.sessions(zoe.id)[0]
    renamed = library.set_trial(session.id, replace(session.trial, title="../a/b"))
    assert (renamed.results, renamed.path) == (session.results, session.path)
    assert library.set_trial(session.id, Trial(Assessment.SIX_MINUTE_WALK)).results is None
    assert library.set_results(renamed, {"speed_m_s": 9}).results is None  # of the former test
    moved = library.move_session(session.id, other.id)
    assert filed_as(moved.path)[0] == other and not session.path.exists()
    before = contents(library)
    library.set_session_deleted(moved.id, True)
    library.set_patient_deleted(zoe.id, True)
    assert [chart.sessions for chart in library.charts()] == [1] and len(library.sessions()) == 1
    assert [each.id for each in library.sessions(deleted=True)] == [moved.id]
    library.set_session_deleted(moved.id, False)
    library.set_patient_deleted(zoe.id, False)
    assert contents(library) == before


def test_a_changed_file_is_noticed_and_stops_no_other(shelf):
    library, *_ = shelf
    cut, lost, grown = library.sessions()
    os.truncate(cut.path, 3000)
    lost.path.unlink()
    with h5py.File(grown.path, "r+") as file:
        file["more"] = np.arange(9999)
    found = [library.checked(session) for session in library.sessions()]
    assert [each.problem[:19] for each in found] == [
        "The file is damaged",
        "The file is missing",
        "",
    ]
    assert found[2].results is None and list(library.sessions()) == found


def test_an_erased_patient_is_in_no_byte_of_the_library(shelf):
    library, zoe, other = shelf
    traces = NOTES, "ngstr", ZOE.code, "Former", "Visit 0", "Visit 1", "1958-03-24", zoe.id
    library.update_patient(replace(zoe, name="Former", notes=f"{NOTES} " * 5000))
    library.charts()
    library.update_patient(zoe)
    library.set_session_deleted((trashed := library.sessions(zoe.id)[0]).id, True)
    library.keep_beside(trashed.id, "days.json", NOTES)
    assert ("index.sqlite", NOTES) in files_holding(library.root, *traces)
    library.erase_patient(zoe.id)
    assert not files_holding(library.root, *traces) and len(list(library.root.rglob("*.h5"))) == 1
    assert [chart.patient for chart in library.charts(deleted=None)] == [other]
    with pytest.raises(Gone):
        library.update_patient(zoe)  # as another window still might
    library.erase_session(library.sessions()[0].id)
    assert not files_holding(library.root, "Visit 2") and not list(library.root.rglob("*.h5"))


@pytest.mark.skipif(sys.platform == "win32", reason="there the user's profile keeps them private")
def test_files_are_private_and_their_names_say_nothing(tmp_path):
    mask = os.umask(0)
    try:
        library, *_ = stocked(tmp_path)
        back_up(library, backup := tmp_path / "backup.zip")
        restore(fresh := Library(tmp_path / "fresh"), backup)
        fresh.charts()
    finally:
        os.umask(mask)
    paths = [backup, library.root, *library.root.rglob("*"), *fresh.root.rglob("*")]
    assert not [path for path in paths if path.stat().st_mode & 0o077]
    names = " ".join([*(path.name for path in paths), *zipfile.ZipFile(backup).namelist()])
    assert not any(word in names for word in (*NAME.split(), ZOE.code, "Visit"))


def test_version_1_of_the_library_its_index_and_its_backup_open(tmp_path):
    shutil.unpack_archive(FIXTURES / "library-v1.zip", tmp_path / "library")
    stored, restored = Library(tmp_path / "library", True), Library(tmp_path / "restored", True)
    restore(restored, FIXTURES / "backup-v1.zip")
    assert contents(stored) == contents(restored)
    stored.rebuild()
    assert contents(stored) == contents(restored)
    (first, second), (session,) = stored.charts(), stored.sessions(search="orthosis")
    assert (first.patient.name, first.patient.height_cm, second.sessions) == ("Démo A", 168, 0)
    assert session.started_at == datetime(2025, 3, 1, 12, tzinfo=UTC)
    assert session.results == {"speed_m_s": 1.25} and len(api.load(session.path).feet["left"]) == 5
    (stored.root / "library.json").write_text('{"format_version": 2}')
    with pytest.raises(InputError, match="newer Solescope"):
        Library(stored.root, True).add_patient(ZOE)


def test_progress_compares_like_with_like_and_judges_by_the_references():
    plain, barefoot = Trial(), Trial(labels=("Barefoot",))
    visits = [(1, plain, 0.80), (1, plain, 0.90), (2, barefoot, 0.3), (3, plain, 0.89)]
    visits += [(4, plain, 0.94), (5, plain, 0.84), (6, Trial(labels=("barefoot",)), 0.3)]
    sessions = [(date(2025, 1, d), t, {"speed_m_s": v, "instability": v}) for d, t, v in visits]
    usual, other = courses(reversed(sessions), shipped_references())
    first, *later = usual.points["speed_m_s"]
    assert (first.value, first.trials, first.change) == (pytest.approx(0.85), 2, None)
    verdicts = [point.change.verdict for point in later]
    assert verdicts == ["no meaningful change", "small improvement", "substantial decline"]
    assert usual.points["instability"][-1].change.size is None and len(other.days) == 2


def test_a_file_that_grows_while_it_is_filed_is_not_removed(shelf, tmp_path):
    """As when a dock joins the second foot to it."""
    library, zoe, _ = shelf
    source, longer = new_session(tmp_path / "new", 9), new_session(tmp_path / "dock", 9)
    longer.write_bytes(content := longer.read_bytes() + b"more")
    library.file(source, zoe.id, progress=lambda _: longer.exists() and longer.replace(source))
    assert source.read_bytes() == content


def test_a_recording_is_filed_whatever_its_files_name_holds(shelf):
    """A name in another code page reaches Python with half characters."""
    library, zoe, _ = shelf
    recording = replace(api.load(library.sessions()[0].path), notices=("M\udcfcller.csv: a\0b",))
    assert api.load(library.file(recording, zoe.id).path).notices == ("M?ller.csv: ab",)
