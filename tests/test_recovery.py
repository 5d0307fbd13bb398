"""Crashes, damaged journals and failing disks."""

import shutil
import subprocess
import sys

import h5py
import numpy as np
import pytest

from desktop import api
from desktop.acquisition import recovery
from desktop.acquisition.entries import EntryKind
from desktop.acquisition.station import Station
from desktop.devices.protocol.blocks import Block
from desktop.devices.protocol.messages import parse_message
from desktop.errors import Cancelled
from desktop.model.units import SIDES
from desktop.storage import journal as journals
from desktop.storage.files import StorageError
from desktop.storage.journal import JournalReader, interrupted_journals
from desktop.storage.session import summarise_session
from tests import crashing_recorder
from tests.conftest import FIXTURES, ROOT, posix_only
from tests.recording_rig import (
    FAST,
    FillingDisk,
    assert_each_sample_once,
    clock_errors_s,
    feet_apart_s,
    info,
    solescope,
    taps_on,
)
from tests.rig import NoiseFeet, Tap, connected, fast_lab, record, small_flash


def raw_by_index(path):
    with h5py.File(path) as file:
        return {
            (side, index): (*pressure, *acc)
            for side in SIDES
            if side in file
            for raw in [file[side]["raw"]]
            for index, pressure, acc in zip(
                *(raw[n][:] for n in ("index", "pressure", "acc")), strict=True
            )
        }


def samples_in(entries):
    blocks = [(e.foot, parse_message(e.payload)) for e in entries if e.kind == EntryKind.MESSAGE]
    return {
        (SIDES[foot], position & 0xFFFFFFFF)
        for foot, block in blocks
        if isinstance(block, Block)
        for position in range(block.position, block.end)
    }


def write_harmed(journal, data, entry, harm):
    harmed, middle = bytearray(data), entry.offset + 8 + len(entry.payload) // 2
    if harm == "cut":
        del harmed[middle:]
    else:
        harmed[middle if harm == "flip" else entry.offset + 7] ^= 0x10
    journal.write_bytes(harmed)


@pytest.mark.parametrize("harms", [["cut"], ["flip", "size"]], ids=" or ".join)
def test_a_journal_harmed_at_every_entry_loses_only_that(tmp_path, harms):
    """Harms that leave the reader with the very same entries take turns at making a session."""
    source = FIXTURES / "journal-v1.h5.journal"
    data, entries = source.read_bytes(), list(JournalReader(source).entries())
    truth, journal = raw_by_index(FIXTURES / "session-v1.h5"), tmp_path / "x.h5.journal"
    assert samples_in(entries) == truth.keys()
    for number, entry in enumerate(entries):
        kept = entries[:number] + entries[number + 1 :] * (harms != ["cut"])
        near = kept[max(0, number - 1) : number + 1]
        for harm in harms[:: -1 if number % 2 else 1]:
            write_harmed(journal, data, entry, harm)
            assert list(JournalReader(journal).entries()) == kept
            if near:
                assert list(JournalReader(journal).entries(near[0].offset, near[-1].offset)) == near
        saved = recovery.finish_from_journal(journal)
        got = raw_by_index(saved.path) if saved else {}
        assert got == {key: truth[key] for key in samples_in(kept)}
        if harm != "cut":
            feet = summarise_session(saved.path).feet.values()
            assert [foot.samples + foot.missing for foot in feet] == [100, 100]
        assert not journal.exists()
        (tmp_path / "x.h5").unlink(missing_ok=True)


def test_one_bad_journal_does_not_stop_the_others_and_nothing_is_overwritten(tmp_path, capsys):
    (tmp_path / "a.h5.journal").write_bytes(b"not a journal" * 1000)
    shutil.copy(FIXTURES / "journal-v1.h5.journal", tmp_path / "b.h5.journal")
    (tmp_path / "b.h5").write_text("precious")
    assert solescope("recover", tmp_path) == 1
    assert "a.h5.journal holds no recording" in capsys.readouterr().err
    assert (tmp_path / "b.h5").read_text() == "precious"
    assert sorted(path.name for path in tmp_path.iterdir()) == ["a.h5.journal", "b-2.h5", "b.h5"]


@pytest.mark.parametrize("date_change_s", [0, 3600])
async def test_after_a_crash_the_rest_comes_from_the_insoles(tmp_path, date_change_s):
    lab = fast_lab()
    taps, unix_origin_s = taps_on(lab), lab.world.unix_origin_s
    async with connected(lab) as station:
        await station.start_recording(tmp_path / "x.h5")
        await station.clock.sleep(100)
        station.mark("before the crash")
        await station.clock.sleep(2)
        assert interrupted_journals(tmp_path) == []
    (journal,) = interrupted_journals(tmp_path)
    with journal.open("r+b") as file:  # and the disk lost a stretch that had been acknowledged
        file.seek(50_000)
        file.write(bytes(4096))
    lab.world.skip(300)
    lab.world.unix_origin_s += date_change_s
    station = Station(lab.radio)
    saved = await recovery.finish_with_insoles(station, journal)
    assert [station.status(side).stored for side in SIDES] == [(), ()]
    await station.close()
    assert (saved.path, saved.whole) == (tmp_path / "x.h5", True)
    assert saved.samples["left"] > 40_000
    assert_each_sample_once(saved.path)
    errors = clock_errors_s(saved.path, taps, unix_origin_s)
    assert np.abs(errors["left"][1]).max() < 0.01
    assert feet_apart_s(errors) < 0.003
    assert api.load(saved.path).markers[0].text == "before the crash"


@posix_only
@pytest.mark.parametrize("batch", range(4))
def test_a_hundred_sigkills(tmp_path, monkeypatch, capsys, batch):
    """The virtual insoles die with the recorder, so each kill is also a power cut."""
    command = [sys.executable, "-m", "tests.crashing_recorder", tmp_path, "25", str(batch)]
    subprocess.run(command, cwd=ROOT, check=True, capture_output=True)
    crashing_recorder.use_small_flash(monkeypatch.setattr)
    flashes = [path.stat().st_size for path in tmp_path.glob("*/insoles/*.insole")]
    assert max(flashes) < 2**20  # or what is acknowledged too early would still be there
    fetched = 0
    for folder in tmp_path.iterdir():
        fetched += bool(interrupted_journals(folder))
        status = solescope("recover", "--fetch", folder, *crashing_recorder.virtual_options(folder))
        if status or not (folder / "x.h5").exists():  # killed before both insoles had started
            assert "no longer holds" in capsys.readouterr().err or not status
            assert (
                not (folder / "x.h5").exists()
                or info(capsys, folder / "x.h5")["left"]["samples"] < 5 * crashing_recorder.RATE_HZ
            )
            continue
        assert_each_sample_once(folder / "x.h5")
        for foot in map(info(capsys, folder / "x.h5").get, SIDES):
            restarts = [gap for gap in foot["interruptions"] if gap["cause"] == "restart"]
            assert len(restarts) <= 1
            assert all(gap["end_s"] - gap["start_s"] <= 1 for gap in restarts)
        assert sorted(path.name for path in folder.iterdir()) == ["insoles", "x.h5"]
    assert fetched >= 15


async def test_a_full_disk_acknowledges_nothing_and_the_recording_outlasts_it(
    tmp_path, monkeypatch
):
    disk, lab = FillingDisk(monkeypatch), fast_lab(feet=NoiseFeet())
    monkeypatch.setattr(journals, "_MOST_UNSAVED_BYTES", 50_000)
    tap = Tap(lab.insoles["left"])

    async def acknowledged_after(seconds):
        await station.clock.sleep(seconds)
        await station.insoles["left"].refresh()
        return station.status("left").stored[0].acknowledged_position

    async def fill_up(_):
        await station.clock.sleep(20)
        disk.full = True
        while not station.recording.problem:
            await station.clock.sleep(0.5)
        assert "the disk is full" in station.recording.problem
        before = await acknowledged_after(10)
        assert await acknowledged_after(100) == before
        on_disk = samples_in(JournalReader(tmp_path / "x.h5.journal").entries())
        assert {("left", index) for index in range(before & 0xFFFFFFFF)} <= on_disk
        disk.full = False

    async with connected(lab) as station:
        await station.start_recording(tmp_path / "x.h5")
        await fill_up(0)
        while station.recording.problem:
            await station.clock.sleep(1)
        saved = await station.stop_recording()
    assert saved.notices == ()
    assert_each_sample_once(saved.path)
    tap.assert_in_session(saved.path)


async def test_a_stop_that_fails_or_is_cancelled_can_be_repeated(tmp_path, monkeypatch):
    disk = FillingDisk(monkeypatch)

    def cancel(done):
        if done > 0.5:
            raise Cancelled

    async with connected(fast_lab("research"), preview=True) as station:
        await station.start_recording(tmp_path / "x.h5")
        await station.clock.sleep(60)
        disk.full = True
        with pytest.raises(StorageError, match="disk is full"):
            await station.stop_recording()
        disk.full = False
        with pytest.raises(Cancelled):
            await station.stop_recording(cancel)
        assert [path.name for path in tmp_path.iterdir()] == ["x.h5.journal"]
        assert_each_sample_once((await station.stop_recording()).path)


@posix_only
@pytest.mark.parametrize("limit_bytes", [100_000, 700_000], ids=["journal", "session"])
def test_the_command_names_a_full_disk_and_recover_finishes(tmp_path, capsys, limit_bytes):
    limit = f"import resource as r; r.setrlimit(r.RLIMIT_FSIZE, ({limit_bytes},) * 2)"
    limit += "; import desktop.__main__"
    command = [
        sys.executable,
        "-B",
        "-c",
        limit,
        "record",
        *FAST,
        "--seconds",
        "30",
        "-o",
        tmp_path / "x.h5",
    ]
    run = subprocess.run(command, capture_output=True, text=True)
    (line,) = run.stderr.splitlines()
    assert run.returncode == 1
    assert "the disk is full" in line
    assert "solescope recover" in line
    assert solescope("recover", tmp_path) == 0
    assert info(capsys, tmp_path / "x.h5")["left"]["samples"] > 300


@posix_only
async def test_a_vanished_folder_is_reported_and_the_recording_rescued(tmp_path, home):
    folder = tmp_path / "usb"
    folder.mkdir()

    async def vanish(_):
        await station.clock.sleep(100)
        shutil.rmtree(folder)

    async with connected(fast_lab(small_flash(64), feet=NoiseFeet())) as station:
        saved = await record(station, folder / "x.h5", 400, vanish)
    assert saved.path.is_relative_to(home)
    assert f"{folder} has vanished" in saved.notices[0]
    assert_each_sample_once(saved.path, 40_000)
