"""Which files may enter the lab server."""

import shutil
import struct
from dataclasses import replace
from datetime import UTC, datetime
from pathlib import Path

import h5py
import numpy as np
import pytest

from desktop import api
from desktop.acquisition.recovery import finish_from_journal
from desktop.errors import InputError
from desktop.model.calibration import Correction
from desktop.model.profiles import profile_names
from desktop.model.progress import unwatched
from desktop.model.recording import FootSignals
from desktop.storage import plain_hdf5
from desktop.storage.anonymise import anonymise_session, research_copy
from desktop.storage.converted import write_recording
from desktop.storage.recalibration import recalibrate
from desktop.storage.session import summarise_session
from desktop.storage.untrusted import vetted
from tests import foreign_files
from tests.bad_sessions import BAD, spoilt, zeros
from tests.conftest import FIXTURES
from tests.rig import connected, fast_lab, record
from tests.shelves import new_session

NOW = datetime(2025, 3, 1, tzinfo=UTC)


def assert_passes_with_its_copies(path):
    feet = summarise_session(path).feet
    anonymise_session(path, anonymous := path.with_name("anonymous.h5"), unwatched)
    research_copy(path, shared := path.with_name("shared.h5"), unwatched)
    for each in (path, anonymous, shared):
        found = vetted(each).summary.feet
        assert {s: f.samples for s, f in found.items()} == {s: f.samples for s, f in feet.items()}


def test_version_1_passes_also_recalibrated(tmp_path):
    assert vetted(FIXTURES / "session-v1.h5").recording_id == 0x2DFB89DC61DFA174
    fix = Correction(1e9, zero_counts=np.full(3, 9.0), masked=(1,))
    recalibrate(path := new_session(tmp_path), {"left": fix})
    assert_passes_with_its_copies(path)


@pytest.mark.parametrize("profile", profile_names())
async def test_a_recording_of_each_profile_passes(tmp_path, profile):
    async with connected(fast_lab(profile)) as station:
        await record(station, path := tmp_path / "walk.h5", 2)
    assert_passes_with_its_copies(path)


def test_another_makers_insole_passes(tmp_path):
    journal = Path(shutil.copy(FIXTURES / "other-insole-v1.h5.journal", tmp_path))
    assert_passes_with_its_copies(finish_from_journal(journal).path)


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("walk.asc", foreign_files.pedar),
        ("walk.txt", foreign_files.loadsol),
        ("walk.csv", foreign_files.stappone),
        ("walkL.asf", lambda: foreign_files.fscan("left")),
        ("step.lst", lambda: foreign_files.emed(foreign_files.footprint("left")[0])),
    ],
)
def test_a_converted_file_passes(tmp_path, name, text):
    (tmp_path / name).write_text(text())
    write_recording(api.load(tmp_path / name), path := tmp_path / "walk.h5", NOW, unwatched)
    assert_passes_with_its_copies(path)


def still(path, seconds, rate_hz, cells):
    like = api.load(FIXTURES / "session-v1.h5")
    layout, time_s = like.feet["left"].layout, np.arange(seconds * rate_hz) / rate_hz
    places = {n: np.resize(getattr(layout, n), cells) for n in ("x_mm", "y_mm", "area_mm2")}
    pressure = np.broadcast_to(np.float32(0), (len(time_s), cells))
    foot = FootSignals(time_s, rate_hz, pressure, layout=replace(layout, **places))
    write_recording(replace(like, feet={"left": foot}), path, NOW, unwatched)
    return path


def test_a_whole_day_passes(tmp_path):
    assert vetted(still(tmp_path / "day.h5", 86400, 25, 3)).summary.feet["left"].samples == 2160000


def test_a_still_recording_passes_however_well_it_packs(tmp_path):
    path = still(tmp_path / "still.h5", 30, 100, 1000)
    assert 3000 * 1000 * 4 / path.stat().st_size > 50
    assert vetted(path).summary.feet["left"].cells == 1000


def test_what_a_users_script_may_add_passes(tmp_path):
    with h5py.File(path := new_session(tmp_path), "r+") as file:
        file.attrs.update(checked=True, by="Demo", gains=[1.0, 2.0])
        file["remark"], file["count"] = "Demo", 3
        file.create_dataset("mine", data=np.ones((99, 2)), compression="gzip", fletcher32=True)
        file.create_dataset("words", data=["a", "b"], compression="gzip")
    assert vetted(path).summary.feet["left"].samples == 100


@pytest.mark.parametrize("kind", BAD)
def test_a_bad_file_is_refused_with_its_cause(tmp_path, kind):
    with pytest.raises(InputError, match=BAD[kind][1]) as refusal:
        vetted(spoilt(tmp_path, kind))
    assert tmp_path.name not in str(refusal.value)
    assert "Secret" not in str(refusal.value)


def test_one_long_text_that_many_rows_point_at_is_refused(tmp_path):
    with h5py.File(path := new_session(tmp_path), "r+") as file:
        offset = file.create_dataset("x", data=["a" * 100_000] + ["b"] * 9999).id.get_offset()
    assert vetted(path)
    octets = bytearray(path.read_bytes())
    assert struct.unpack_from("<I", octets, offset) == (100_000,)
    octets[offset : offset + 16 * 10_000] = octets[offset : offset + 16] * 10_000
    path.write_bytes(octets)
    with pytest.raises(InputError, match="MiB of text"):
        vetted(path)


def test_a_name_that_is_a_path_is_refused(tmp_path):
    with h5py.File(path := new_session(tmp_path), "r+") as file:
        file["x_acc"] = 1
    path.write_bytes(path.read_bytes().replace(b"x_acc", b"x/acc"))
    with pytest.raises(InputError, match="unusable name"):
        vetted(path)


def test_samples_that_unpack_beyond_the_limit_are_refused(tmp_path, monkeypatch):
    monkeypatch.setattr(plain_hdf5, "MOST_UNPACKED_BYTES", 1 << 30)
    with h5py.File(path := new_session(tmp_path), "r+") as file:
        zeros(file, "left/telemetry/x", 1025)
    with pytest.raises(InputError, match="over 1 GiB"):
        vetted(path)


def test_endless_samples_at_one_instant_are_refused(tmp_path):
    with h5py.File(path := still(tmp_path / "still.h5", 200, 100, 3), "r+") as file:
        file["left/time_s"][:] = 0
    with pytest.raises(InputError, match="more samples than fit"):
        vetted(path)
