"""Crashes, rivals, damage and bad backups."""

import errno
import json
import os
import random
import shutil
import sqlite3
import subprocess
import sys
import zipfile
from contextlib import closing
from dataclasses import replace
from pathlib import Path

import h5py
import pytest

from desktop import api
from desktop.errors import Cancelled, InputError
from desktop.key_results import analysed, is_due
from desktop.model.clinic import Patient
from desktop.storage.files import StorageError
from desktop.storage.library import folders
from desktop.storage.library.archive import Tally
from desktop.storage.library.backup import back_up
from desktop.storage.library.library import Library
from desktop.storage.library.restore import restore
from tests.conftest import ROOT, fail_syncs
from tests.shelves import NOTES, ZOE, contents, files_holding, new_session, stocked

PROGRAM = [sys.executable, "-m", "tests.library_programs"]


@pytest.fixture
def shelf(tmp_path):
    return stocked(tmp_path)


def outline(library):
    charts, sessions = contents(library)
    codes = {chart.patient.id: (chart.patient.code, chart.patient.name) for chart in charts}
    return sorted(codes.values()), [(codes[s[1]], *s[2:4], bool(s[4]), *s[5:]) for s in sessions]


@pytest.mark.skipif(not hasattr(os, "fork"), reason="the kills need fork")
def test_a_kill_at_any_step_leaves_the_library_as_before_or_as_after(tmp_path):
    library, *_ = stocked(tmp_path / "before")
    waiting = new_session(tmp_path / "before" / "new", 9).read_bytes()
    back_up(library, tmp_path / "backup.zip")
    before = outline(library)
    names = ["edit", "file", "move", "erase", "rebuild", "back_up", "restore"]
    subprocess.run([*PROGRAM, "crash", tmp_path, *names], cwd=ROOT, check=True)
    for name in names:
        *killed, finished = sorted(tmp_path.glob(f"{name}-*"))
        after = outline(Library(finished / "library"))
        assert killed and (after == before) == (name in ("rebuild", "back_up", "restore"))
        for copy in killed:
            survivor = Library(copy / "library")
            found = outline(survivor)
            assert found in (before, after), copy.name
            survivor.rebuild()
            assert outline(survivor) == found, copy.name
            assert not list((copy / "library" / "incoming").iterdir())
            source = copy / "new" / "walk-9.h5"
            assert source.read_bytes() == waiting if source.exists() else found == after != before
            if name == "file" and source.exists():
                survivor.file(source, survivor.charts("zoe")[0].patient.id)
                assert outline(survivor) == after and not source.exists()
            if name == "erase" and found == after:
                assert not files_holding(copy, NOTES, "ngstr")
            if name == "back_up" and (copy / "backup.zip").exists():
                assert zipfile.ZipFile(copy / "backup.zip").testzip() is None
            if name == "restore":
                restore(again := Library(copy / "empty"), tmp_path / "backup.zip")
                assert outline(again) == before


def test_three_programs_at_once_lose_nothing_and_share_no_code(tmp_path):
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True, "cwd": ROOT}
    programs = [subprocess.Popen([*PROGRAM, "compete", tmp_path, n], **pipes) for n in "123"]
    assert [program.stdout.readline() for program in programs] == ["ready\n"] * 3
    for program in programs:
        print(file=program.stdin, flush=True)
    said = "".join(program.communicate()[0] for program in programs)
    assert [program.returncode for program in programs] == [0] * 3
    library = Library(tmp_path / "library")
    assert said.count("taken") == 2 * 4
    for turn, chart in zip(range(4), library.charts(deleted=None), strict=True):
        titles = sorted(session.trial.title for session in library.sessions(chart.patient.id))
        assert titles == [f"{number} {turn}" for number in "123"]
    indexed = contents(library)
    library.folders.index.unlink()
    assert contents(library) == indexed
    assert not restore(Library(tmp_path / "other"), tmp_path / "backup3.zip").damaged


def test_a_program_that_never_lets_go_is_named(shelf, monkeypatch):
    monkeypatch.setattr(folders, "_PATIENCE_S", 0.02)
    with shelf[0].folders.locked(), pytest.raises(StorageError, match="Another Solescope"):
        Library(shelf[0].root).charts()


@pytest.mark.parametrize("harm", ["gone", "noise", "cut", "page", "version", "tables"])
def test_the_index_is_made_anew_whatever_befell_it(shelf, harm):
    library, *_ = shelf
    library.add_patient(Patient("", "No sessions"))
    before, path = contents(library), library.folders.index
    whole = path.read_bytes()
    spoilt = {
        "noise": random.Random(1).randbytes(9000),
        "cut": whole[:5000],
        "page": whole[:4096] + b"\xff" * (len(whole) - 4096),
    }
    statements = {"version": "PRAGMA user_version = 99", "tables": "DROP TABLE sessions"}
    if harm in spoilt:
        path.write_bytes(spoilt[harm])
    elif harm in statements:
        with closing(sqlite3.connect(path)) as sql:
            sql.execute(statements[harm])
    else:
        path.unlink()
    assert contents(library) == before and len(before[0]) == 3


def test_damaged_records_are_mended_from_the_index(shelf):
    library, *_ = shelf
    before = contents(library)
    for record in library.folders.patients.rglob("*.json"):
        record.write_text("{")
    library.rebuild()
    library.folders.index.unlink()
    assert contents(library) == before


@pytest.mark.parametrize(
    "junk", [b"", b"[]", b"\xff\xfe{", b"[" * 100_000, b'{"format_version":1}']
)
def test_with_records_and_index_both_lost_the_sessions_are_still_listed(shelf, junk):
    library, zoe, other = shelf
    newest, oldest = library.sessions(zoe.id)
    for path in (newest.path.with_name("session.json"), newest.path.parents[1] / "patient.json"):
        path.write_bytes(junk)
    (library.folders.patients / ("0" * 16)).write_text("a stray file")
    library.folders.index.unlink()
    assert library.chart(zoe.id).problem and library.chart(other.id).patient == other
    found, untouched = library.sessions(zoe.id)
    assert untouched == oldest and "lost" in found.trial.notes
    assert (found.started_at, found.duration_s) == (newest.started_at, newest.duration_s)
    library.update_patient(zoe)
    assert library.chart(zoe.id).patient == zoe and not library.chart(zoe.id).problem


def test_an_edit_outlasts_a_moment_in_which_its_record_cannot_be_read(shelf, monkeypatch):
    library, zoe, _ = shelf
    library.charts()
    library.update_patient(replace(zoe, notes="Newer"))
    opening = Path.open

    def held_by_a_scanner(path, *arguments):
        if path.name == "patient.json":
            raise PermissionError(13, "Permission denied")
        return opening(path, *arguments)

    with monkeypatch.context() as patch:
        patch.setattr(Path, "open", held_by_a_scanner)
        assert library.chart(zoe.id).patient == zoe
    assert library.chart(zoe.id).patient.notes == "Newer"


def test_a_restore_brings_back_the_details_that_were_lost_with_a_record(shelf, tmp_path):
    library, zoe, _ = shelf
    back_up(library, path := tmp_path / "backup.zip")
    before = library.sessions(zoe.id)[0]
    before.path.with_name("session.json").write_text("{")
    library.folders.index.unlink()
    assert restore(library, path) == Tally(mended=1)
    assert library.session(before.id) == replace(before, results=None)


def test_a_full_disk_changes_nothing(shelf, tmp_path, monkeypatch):
    library, zoe, _ = shelf
    before, source = contents(library), new_session(tmp_path / "new", 9)

    def full(_descriptor):
        raise OSError(28, "No space left on device")

    with monkeypatch.context() as patch:
        fail_syncs(patch, full)
        for work in (
            lambda: library.file(source, zoe.id),
            lambda: library.update_patient(replace(zoe, name="Other")),
            lambda: back_up(library, tmp_path / "backup.zip"),
        ):
            with pytest.raises(StorageError, match="disk is full"):
                work()
    assert contents(library) == before and source.exists() and not list(tmp_path.glob("*zip*"))


def test_a_backup_restores_whole_and_adds_nothing_twice(shelf, tmp_path):
    library, zoe, _ = shelf
    library.add_patient(Patient("", "No sessions"))
    library.set_session_deleted(library.sessions(zoe.id)[0].id, True)
    shares, path, fresh = [], tmp_path / "backup.zip", Library(tmp_path / "fresh")
    assert back_up(library, path, shares.append) == Tally(3, 3)
    assert shares == sorted(shares) and shares[-1] == pytest.approx(1)
    assert restore(fresh, path) == Tally(3, 3) and contents(fresh) == contents(library)
    fresh.update_patient(replace(zoe, name="Newer"))
    assert restore(fresh, path) == Tally() and fresh.chart(zoe.id).patient.name == "Newer"
    for target, words in ((path, "exists already"), (library.root / "b.zip", "inside the library")):
        with pytest.raises(InputError, match=words):
            back_up(library, target)
    with pytest.raises(InputError, match="Leave the demo"):
        restore(Library(tmp_path / "demo", demo=True), path)


def test_a_restore_mends_damaged_files_and_keeps_codes_apart(shelf, tmp_path):
    library, zoe, _ = shelf
    back_up(library, path := tmp_path / "backup.zip")
    before, (cut, lost) = contents(library), library.sessions(zoe.id)
    cut.path.write_bytes(cut.path.read_bytes()[:3000])
    lost.path.unlink()
    assert back_up(library, tmp_path / "later.zip") == Tally(2, 1, damaged=2)
    assert restore(library, path) == Tally(mended=2) and contents(library) == before
    rival = Library(tmp_path / "rival")
    rival.add_patient(Patient("", ZOE.code.lower()))
    assert restore(rival, path).recoded == 1
    assert rival.chart(zoe.id).patient.code == f"{ZOE.code} (2)"


def test_cancelling_leaves_no_half_of_anything(shelf, tmp_path):
    def cancel(share):
        if share > 0.5:
            raise Cancelled

    library, fresh, path = shelf[0], Library(tmp_path / "fresh"), tmp_path / "backup.zip"
    with pytest.raises(Cancelled):
        back_up(library, path, cancel)
    assert not list(tmp_path.glob("*zip*"))
    back_up(library, path)
    with pytest.raises(Cancelled):
        restore(fresh, path, cancel)
    assert len(fresh.sessions()) == 1 and len(list(fresh.root.rglob("*.h5"))) == 1
    restore(fresh, path)
    assert contents(fresh) == contents(library)


def test_a_backup_with_any_damage_gives_only_sound_sessions(shelf, tmp_path):
    library, chance = shelf[0], random.Random(7)
    back_up(library, path := tmp_path / "backup.zip")
    whole, sound, outcomes = path.read_bytes(), contents(library)[1], set()
    for turn in range(10):
        octets = bytearray(whole)
        at = chance.choice([chance.randrange(1500), -chance.randrange(1, 900), len(whole) // 2])
        octets[at] ^= 1 << chance.randrange(8)
        path.write_bytes(octets[: -30 if turn == 0 else None])
        fresh = Library(tmp_path / f"fresh{turn}")
        try:
            outcomes.add("partly" if restore(fresh, path).damaged else "wholly")
        except (InputError, StorageError):
            outcomes.add("refused")
        assert all(session in sound for session in contents(fresh)[1])
    assert outcomes == {"refused", "partly", "wholly"}


def test_an_odd_archive_writes_nothing_outside_and_nothing_virtual(shelf, tmp_path, monkeypatch):
    library, zoe, _ = shelf
    back_up(library, path := tmp_path / "backup.zip")
    record = json.loads(library.sessions()[0].path.with_name("session.json").read_text())
    virtual = new_session(tmp_path / "new", 9, virtual=True).read_bytes()
    with zipfile.ZipFile(path, "a", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("../stray.h5", "x")
        archive.writestr(f"patients/{'d' * 16}/patient.json", " " * (5 << 20))
        for letter, name, octets in (
            ("a", "../stray.h5", b""),
            ("b", "v.h5", virtual),
            ("c", "t.h5", b"x"),
        ):
            folder = f"patients/{zoe.id}/{letter * 16}"
            archive.writestr(f"{folder}/session.json", json.dumps(record | {"file": name}))
            archive.writestr(f"{folder}/{name}", octets)
    fresh = Library(tmp_path / "deep" / "fresh")
    with monkeypatch.context() as patch, pytest.raises(StorageError, match="Free some space"):
        patch.setattr(shutil, "disk_usage", lambda _: type("Usage", (), {"free": 1000}))
        restore(fresh, path)
    assert not fresh.charts()
    assert restore(fresh, path) == Tally(2, 3, damaged=4)
    assert contents(fresh) == contents(library) and not list(tmp_path.rglob("stray*"))
    with zipfile.ZipFile(path, "w") as archive:
        archive.writestr("backup.json", '{"format": "solescope-backup", "format_version": 2}')
    with pytest.raises(InputError, match="newer Solescope"):
        restore(fresh, path)


@pytest.mark.parametrize("number", [errno.EIO, None])
def test_a_drive_that_fails_for_a_moment_does_not_condemn_a_session(tmp_path, monkeypatch, number):
    library = Library(tmp_path / "library")
    session = library.file(new_session(tmp_path), library.add_patient(ZOE).id)

    def fail(*_):
        raise OSError(number, "Can't read data")  # HDF5 gives no number for a spoilt chunk

    monkeypatch.setattr(h5py.Dataset, "__getitem__", fail)
    analysed(library, session, lambda _: None)
    with pytest.raises(InputError, match="just now" if number else "damaged"):
        api.load(session.path)
    assert is_due(library.session(session.id)) == bool(number)
