"""Files that take their name only once they are whole."""

import errno
import os

import pytest

from desktop import api
from desktop.storage import journal
from desktop.storage.files import StorageError, replacing, replacing_bytes
from desktop.storage.recalibration import recalibrate
from tests.conftest import fail_syncs, posix_only
from tests.shelves import new_session


def failing(_):
    raise OSError(errno.EIO, os.strerror(errno.EIO))


def test_text_that_does_not_reach_the_disk_replaces_nothing(tmp_path, monkeypatch):
    (path := tmp_path / "labels.json").write_text("earlier")
    fail_syncs(monkeypatch, failing)
    with pytest.raises(StorageError, match="Check the drive"), replacing(path) as file:
        file.write("later")
    assert (list(tmp_path.iterdir()), path.read_text()) == ([path], "earlier")


def test_two_writers_of_one_file_with_a_long_name_do_not_mix(tmp_path):
    path = tmp_path / ("n" * 250 if os.name == "posix" else "n")
    with replacing(path) as first:
        with replacing(path) as second:
            second.write("the second")
        first.write("first")
    assert path.read_text() == "first"


@posix_only
def test_a_private_file_stays_private(tmp_path):
    with replacing_bytes(path := tmp_path / "table.csv", private=True) as file:
        file.write(b"earlier")
    with replacing(path) as file:
        file.write("later")
    assert (path.stat().st_mode & 0o777, path.read_text()) == (0o600, "later")


def test_a_journal_that_could_not_be_opened_is_not_left_locked(tmp_path, monkeypatch):
    (path := tmp_path / "walk.h5.journal").touch()
    monkeypatch.setattr(journal, "sync_folder", failing)
    for _ in range(2):
        assert journal.interrupted_journals(tmp_path) == [path]


def test_a_session_has_one_writer_at_a_time(tmp_path):
    path, refusals = new_session(tmp_path), []

    def rival(_share):
        if not refusals:
            with pytest.raises(StorageError, match="being written") as refusal:
                recalibrate(path, {"right": None})
            refusals.append(refusal)

    recalibrate(path, {"left": None}, rival)
    assert refusals and len(api.load(path).feet["right"]) == 100


def test_recalibrating_does_not_replace_a_session_that_has_grown_meanwhile(tmp_path):
    path, longer = new_session(tmp_path), new_session(tmp_path / "dock")
    longer.write_bytes(content := longer.read_bytes() + b"more")

    def dock(share):
        if share > 0.8 and longer.exists():
            longer.replace(path)

    with pytest.raises(api.InputError, match="has changed"):
        recalibrate(path, {"left": None}, dock)
    assert path.read_bytes() == content
