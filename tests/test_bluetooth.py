"""The real commands, through bleak's own Linux backend, to the firmware behind a stand-in BlueZ."""

import json
import shutil
import time

import h5py
import numpy as np
import pytest

from desktop.devices.protocol.constants import SERVICE_UUID
from desktop.devices.radio import BluetoothProblem
from desktop.storage.journal import journal_path
from tests.bluez.system import System, finish
from tests.conftest import LINUX, require

PAIR = {"A-LEFT": "left", "A-RIGHT": "right"}
OTHER_PAIR = {"B-LEFT": "left", "B-RIGHT": "right"}
HEART_RATE_UUID = "0000180d-0000-1000-8000-00805f9b34fb"
RATE_HZ = 100
SOME_SAMPLES_BYTES = 12_000  # more than a journal holds before its first sample


@pytest.fixture
def system():
    require(shutil.which("dbus-daemon"), "dbus-daemon is not installed", on=LINUX)
    with System() as system:
        yield system


@pytest.fixture
def session(tmp_path):
    return tmp_path / "walk.h5"


def start(system, insoles=PAIR, **setup):
    system.start_bus()
    system.start_bluez(insoles, **setup)


def succeeded(result):
    assert (result.returncode, result.stderr) == (0, "")
    return result.stdout


def one_line(result, status):
    assert (result.returncode, result.stdout) == (status, "")
    (line,) = result.stderr.splitlines()
    return line


def recorder_under_way(system, session, *options):
    """Returns once samples have reached the journal."""
    devices = [word for serial in PAIR for word in ("--device", serial)]
    recorder = system.launch("record", "-o", session, *devices, *options)
    journal, deadline_s = journal_path(session), time.monotonic() + 60
    while not (journal.exists() and journal.stat().st_size > SOME_SAMPLES_BYTES):
        assert recorder.poll() is None, recorder.stderr.read()
        assert time.monotonic() < deadline_s
        time.sleep(0.05)
    return recorder


def whole_feet(system, session):
    """Checks that each foot is an unbroken run of what the sensors of PAIR's insole gave."""
    info = json.loads(succeeded(system.run("info", session, "--json")))
    with h5py.File(session) as file:
        for serial, side in PAIR.items():
            foot, saved = info[side], file[side]["raw/pressure"][:]
            assert (foot["serial"], foot["complete"]) == (serial, True)
            assert (foot["missing"], foot["interruptions"]) == (0, [])
            given = np.array(system.ask("pressure_counts", serial))
            starts = np.flatnonzero((given == saved[0]).all(axis=1))
            assert any(np.array_equal(given[at : at + len(saved)], saved) for at in starts)
            assert np.diff(file[side]["time_s"][:]) == pytest.approx(1 / RATE_HZ, rel=0.01)
    return [info[side] for side in PAIR.values()]


def test_scan_lists_insoles_and_nothing_else(system):
    start(system)
    system.ask("add_beacon", "Chest strap", HEART_RATE_UUID, b"\x01\x00\x50STRAP".hex())
    system.ask("add_beacon", "Cut short", SERVICE_UUID, "01")
    _, *rows = succeeded(system.run("scan", "--seconds", "1.5")).splitlines()
    assert [row.split()[:4] for row in rows] == [
        ["A-LEFT", "left", "-55", "dBm"],
        ["A-RIGHT", "right", "-58", "dBm"],
    ]

    system.ask("set_in_range", "A-LEFT", False)  # BlueZ still has its advertisement
    scan = system.launch("scan", "--seconds", "1", "--json")
    while scan.poll() is None:
        system.ask("announce_devices")
        time.sleep(0.1)
    assert [seen["serial"] for seen in json.loads(succeeded(finish(scan)))] == ["A-RIGHT"]


def test_the_only_pair_is_recorded_then_known_by_serial(system, session):
    start(system, PAIR | OTHER_PAIR)
    for serial in OTHER_PAIR:
        system.ask("set_in_range", serial, False)
    succeeded(system.run("record", "-o", session, "--seconds", "2"))
    assert [foot["samples"] for foot in whole_feet(system, session)] == [2 * RATE_HZ] * 2
    assert system.ask("connected") == []
    assert system.ask("counts") == {"connections": 2}  # and BlueZ refused nothing

    for ours, other in zip(PAIR, OTHER_PAIR, strict=True):
        system.ask("swap_addresses", ours, other)
        system.ask("set_in_range", other, True)
    system.ask("interfere")  # bleak tries again by itself
    again = session.with_stem("again")
    succeeded(system.run("record", "-o", again, "--seconds", "0.5"))
    assert [foot["samples"] for foot in whole_feet(system, again)] == [RATE_HZ / 2] * 2


def test_two_unknown_pairs_are_not_guessed_between(system, session):
    start(system, PAIR | OTHER_PAIR)
    line = one_line(system.run("record", "-o", session, "--seconds", "1"), 2)
    assert "A-LEFT and B-LEFT" in line
    assert "--device" in line
    assert system.ask("counts") == {}
    assert not list(session.parent.iterdir())


def test_a_dropped_link_and_a_switched_off_adapter_lose_nothing(system, session):
    start(system)
    recorder = recorder_under_way(system, session, "--seconds", "5")
    system.ask("drop_link", "A-LEFT")
    while system.ask("counts")["connections"] < 3:
        assert recorder.poll() is None
        time.sleep(0.05)
    system.ask("set_powered", False)  # in the middle of that reconnection
    time.sleep(0.5)
    system.ask("set_powered", True)
    succeeded(finish(recorder))
    for foot in whole_feet(system, session):
        assert foot["samples"] == 5 * RATE_HZ
        assert foot["backfilled"] > 0


def test_the_bluetooth_host_records_through_bumble_and_out_of_range(system, session):
    start(system, {}, h4=["tests.ble.insole:make", PAIR])
    recorder = recorder_under_way(system, session, "--seconds", "5")
    system.ask("set_in_range", "A-LEFT", False)
    while "A-LEFT" in system.ask("connected"):
        time.sleep(0.05)
    system.ask("set_in_range", "A-LEFT", True)
    succeeded(finish(recorder))
    left, right = whole_feet(system, session)
    assert left["samples"] == right["samples"] == 5 * RATE_HZ
    assert left["backfilled"] > RATE_HZ
    assert system.ask("connected") == []


def test_a_killed_recorder_is_recovered_whole(system, session):
    start(system)
    recorder = recorder_under_way(system, session)
    recorder.kill()
    recorder.wait()

    succeeded(system.run("recover", "--fetch", session.parent))
    for foot in whole_feet(system, session):
        assert foot["samples"] > foot["backfilled"] > RATE_HZ / 2
    assert list(session.parent.iterdir()) == [session]
    assert system.ask("connected") == []


def test_recovery_without_bluetooth_says_so_and_keeps_the_journal(system, session):
    journal_path(session).touch()
    line = one_line(system.run("recover", "--fetch", session.parent), 1)
    assert BluetoothProblem.NO_BUS.value in line
    assert list(session.parent.iterdir()) == [journal_path(session)]


@pytest.mark.parametrize(
    ("problem", "words"),
    [
        ("NO_BUS", "system bus"),
        ("NO_SERVICE", "service is not running"),
        ("NO_ADAPTER", "adapter was found"),
        ("OFF", "switched off"),
        ("DENIED", "not permitted"),
    ],
)
def test_each_lack_of_bluetooth_has_its_own_message(system, session, problem, words):
    if problem != "NO_BUS":
        system.start_bus(deny_bluez=problem == "DENIED")
    if problem not in ("NO_BUS", "NO_SERVICE"):
        system.start_bluez({}, adapter=problem != "NO_ADAPTER")
    if problem == "OFF":
        system.ask("set_powered", False)
    command = ("record", "-o", session) if problem in ("NO_SERVICE", "OFF") else ("scan",)
    line = one_line(system.run(*command), 1)
    assert [each.name for each in BluetoothProblem if each.value in line] == [problem]
    assert words in line
    assert "--virtual" in line
    assert not list(session.parent.iterdir())
