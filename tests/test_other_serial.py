"""Insoles that print lines, from a pseudo-terminal to a session; their setups and commands."""

import asyncio
import json
import shlex
import shutil
from dataclasses import replace
from pathlib import Path

import h5py
import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from desktop.acquisition.recovery import finish_from_journal
from desktop.acquisition.station import Station
from desktop.acquisition.status import LinkState
from desktop.api import load
from desktop.cli.main import main
from desktop.devices.radio import Radio
from desktop.devices.virtual.lab import VirtualLab
from desktop.errors import InputError
from desktop.model.insole_setup import Cell, InsoleSetup, cells_of, ready_setups
from desktop.model.layout_files import load_layout
from desktop.model.mishaps import Mishaps
from desktop.model.timeline import Stretch
from desktop.model.units import GRAVITY_M_S2
from desktop.storage.session import summarise_session
from desktop.storage.setups_file import find_setup, load_setups, setups_path
from tests.conftest import FIXTURES
from tests.pty_insole import PtyInsole, walking_lines


@pytest.fixture
def device(tmp_path):
    with PtyInsole(tmp_path) as device:
        yield device


@pytest.fixture
def path(tmp_path):
    return tmp_path / "walk.h5"


@pytest.fixture
def walk(data):
    return load(sorted(data.glob("imu/insole_normal.left.*"))).feet["left"]


@pytest.fixture
def command(capsys):
    def run(line, status=0):
        assert main(shlex.split(line)) == status
        out, err = capsys.readouterr()
        assert len(err.splitlines()) == bool(status)
        return err if status else out

    return run


async def until(condition):
    async with asyncio.timeout(30):
        while not condition():
            await asyncio.sleep(0.01)


def text_of(rows):
    return "".join(",".join(f"{value:.10g}" for value in row) + "\r\n" for row in rows)


def record(setup, device, path, opening, then):
    """Every line from the port's opening on is in the recording."""

    async def work():
        station = Station(Radio(), preview=False)
        try:
            connecting = asyncio.create_task(station.connect_setup(setup))
            while not connecting.done() and not station.status("left").other:
                await asyncio.sleep(0)
            await until(lambda: station.others["left"].heard_s)  # the port is open
            await asyncio.to_thread(device.write, opening)
            await connecting
            await station.start_recording(path)
            await then(station)
            await station.stop_recording()
        finally:
            await station.close()

    asyncio.run(work())
    return load(path).feet["left"]


def sending(device, text, samples):
    async def send(station):
        await asyncio.to_thread(device.write, text)
        await until(lambda: station.status("left").received == samples)

    return send


def test_a_real_walk_arrives_value_for_value_in_our_units_and_axes(walk, device, path):
    whole = np.isfinite(np.hstack([walk.pressure, walk.acc_m_s2, walk.gyr_deg_s])).all(axis=1)
    time_s, kpa = walk.time_s[whole][:1500], walk.pressure[whole][:1500]
    acc, gyr = walk.acc_m_s2[whole][:1500], walk.gyr_deg_s[whole][:1500]
    turned = np.array([[0, 1, 0], [-1, 0, 0], [0, 0, 1]])  # the sensor's y points forward
    counts = 4000 - kpa / 2.5
    rows = np.column_stack(
        [np.rint(time_s * 1e6), counts, acc @ turned / GRAVITY_M_S2, np.radians(gyr @ turned)]
    )
    setup = InsoleSetup(
        *("lab", "left"),
        address=device.port,
        columns=("time", *["pressure"] * 16, "acc_x", "acc_y", "acc_z", "gyr_x", "gyr_y", "gyr_z"),
        time_unit_s=1e-6,
        unloaded_counts=4000,
        kpa_per_count=2.5,
        acc_m_s2_per_count=GRAVITY_M_S2,
        gyr_deg_s_per_count=np.degrees(1),
        axes=("y", "-x", "z"),
        cells=cells_of(walk.layout),
    )
    got = record(setup, device, path, text_of(rows[:20]), sending(device, text_of(rows[20:]), 1500))
    assert (got.pressure_units, got.rate_hz) == ("kPa", 100)
    np.testing.assert_allclose(got.pressure, kpa, atol=1e-3)
    np.testing.assert_allclose(got.acc_m_s2, acc, atol=1e-4)
    np.testing.assert_allclose(got.gyr_deg_s, gyr, atol=1e-3)
    np.testing.assert_allclose(got.time_s - got.time_s[0], time_s - time_s[0], atol=1e-5)
    np.testing.assert_allclose(got.layout.y_mm, walk.layout.y_mm, atol=0.01)


def test_smartsoles_rows_give_a_real_walks_rate_of_turn_and_load(walk, device, path):
    gyr, acc = np.nan_to_num(walk.gyr_deg_s[:2400]), np.nan_to_num(walk.acc_m_s2[:2400])
    kpa = np.nan_to_num(walk.pressure[:2400, [0, 10, 13]])
    poses = [Rotation.identity()]
    for turn in Rotation.from_rotvec((gyr[1:] + gyr[:-1]) / 200, degrees=True):
        poses.append(poses[-1] * turn)
    quaternions = Rotation.concatenate(poses).as_quat()  # x, y, z, w
    counts = np.rint(acc / GRAVITY_M_S2 * 8192), kpa * 4 + [5000, 5300, 4100]
    rows = np.column_stack([10 * np.arange(len(gyr)), quaternions, 0 * gyr, *counts])
    header = "time,qx,qy,qz,qw,yaw,pitch,roll,ax,ay,az,heel,ball,toe\r\n"
    setup = replace(ready_setups()["smartsole"], name="sole", side="left", address=device.port)
    rest = sending(device, text_of(rows[20:]), len(rows))
    got = record(setup, device, path, "Starting\n" + header + text_of(rows[:20]), rest)
    expected = (gyr[:-2] + 2 * gyr[1:-1] + gyr[2:]) / 4
    np.testing.assert_allclose(got.gyr_deg_s[1:-1], expected, atol=4)
    np.testing.assert_allclose(got.acc_m_s2, acc, atol=1e-3)
    np.testing.assert_allclose(got.pressure, kpa / kpa.max(), atol=0.01)
    assert summarise_session(path).feet["left"].mishaps == Mishaps()


def test_broken_lines_unplugging_and_a_restart_are_survived_and_counted(
    data, device, path, command
):
    pedar = load(data / "pressure/pedar/pedar_example.asc").feet["left"]
    counts = np.rint(pedar.pressure[:300, :64] / pedar.pressure.max() * 1023)
    numbers = np.r_[0:200, 0:100]
    lines = text_of(np.column_stack([numbers, 20 * numbers, counts])).splitlines(keepends=True)
    lines[30] = lines[30][:50] + "\n"
    lines[50] = lines[50].rstrip()
    lines[70] = "\0\x7f" + lines[70]
    lines[90] += "# a comment\n" + lines[90]
    sent = np.setdiff1d(np.arange(300), [30, 50, 51, 70, *range(120, 130)])

    async def replug(station):
        device.unplug()
        await until(lambda: station.status("left").state is LinkState.RECONNECTING)
        device.plug()
        await until(lambda: station.status("left").state is LinkState.CONNECTED)

    async def then(station):
        await sending(device, "".join(lines[20:120]), 116)(station)
        await replug(station)
        await sending(device, lines[129][-30:] + "".join(lines[130:200]), 186)(station)
        await replug(station)
        await sending(device, "# Solegait\n" + "".join(lines[200:]), len(sent))(station)
        assert station.status("left").other.mishaps == Mishaps(3, 1, 0, 1, 2)

    setup = replace(ready_setups()["solegait"], name="pods", side="left", address=device.port)
    got = record(setup, device, path, "".join(lines[:20]), then)
    np.testing.assert_allclose(got.pressure, counts[sent] / 1023, atol=1e-6)
    with h5py.File(path) as file:
        np.testing.assert_array_equal(file["left/raw/pressure"], counts[sent])
        np.testing.assert_array_equal(file["left/sample_index"], sent)
    assert (np.diff(got.time_s) > 0.019).all()
    assert Stretch.RESTART in [interval.kind for interval in got.timeline]
    left = json.loads(command(f"info {path} --json"))["left"]
    assert (left["missing"], left["complete"], left["time_source"]) == (14, False, "time")
    assert left["mishaps"] == vars(Mishaps(3, 1, 0, 1, 2))
    assert "3 broken lines, 1 repeated sample, 1 restart, 2 disconnections" in command(
        f"info {path}"
    )


def test_one_of_ours_and_another_makers_record_together(device, path):
    device.stream(walking_lines(64), 50)
    setup = replace(ready_setups()["solegait"], name="pods", side="left", address=device.port)

    async def work():
        station = Station(VirtualLab("smartstep", speed=2).radio)
        try:
            await station.connect_pair()
            await station.connect_setup(setup)
            await station.start_recording(path, 1)
            await until(lambda: station.capture.drained)
            return await station.stop_recording()
        finally:
            await station.close()

    saved = asyncio.run(work())
    assert (saved.samples, saved.whole) == ({"left": 50, "right": 100}, True)
    assert [foot.layout.cells for foot in load(path).feet.values()] == [64, 3]


def test_from_preview_to_a_session_of_two_feet_by_commands(device, tmp_path, path, command):
    device.stream(walking_lines(), 50)
    shown = command(f"insoles preview --port {device.port} --seconds 1.5")
    assert shown.endswith("6 columns, perhaps: --columns 'counter,time,pressure*4'\n")
    columns = "--columns counter,time,pressure*4 --full-load 900"
    command(f"insoles add 'Lab L' --side left --port {device.port} {columns}")
    with PtyInsole(tmp_path, "second") as second:
        second.stream(walking_lines(), 50)
        command(f"insoles add R --like 'lab l' --side right --port {second.port}")
        command(f"record --device 'lab l' --device R --seconds 1 -o {path}")
    for side, foot in load(path).feet.items():
        assert (len(foot), foot.layout.side, foot.layout.cells) == (50, side, 4)
        assert foot.pressure.max() > 0.9
    assert "Lab L: left" in command("insoles list")
    command("insoles remove r")
    listed = json.loads(command("insoles list --json"))["setups"]
    assert [each["name"] for each in listed] == ["Lab L"]


def test_options_become_the_setup(command):
    command(
        "insoles add a --side right --ble Sole --columns skip,pressure*2,acc,gyr --rate 40 "
        "--acc-unit g --gyr-unit 0.07 --axes=-y,x,z --cell 30,0 --cell 190,20,300 --falling"
    )
    setup = find_setup("a")
    assert (setup.link, setup.address, setup.rate_hz, setup.axes[0]) == ("ble", "Sole", 40, "-y")
    assert (setup.acc_m_s2_per_count, setup.gyr_deg_s_per_count) == (GRAVITY_M_S2, 0.07)
    assert (setup.cells[1], setup.falls_with_load) == (Cell(190, 20, 300), True)
    command("insoles add a --replace --columns pressure*7 --layout hermes --length 240")
    assert find_setup("a").cells == cells_of(load_layout("hermes", "right", 240))
    assert find_setup("a").address == "Sole"


@pytest.mark.parametrize(
    ("line", "status", "cause"),
    [
        ("insoles add a --like solegait --side left --port P", 2, "Add --replace"),
        ("insoles add c --like solegait --port P", 2, "--side"),
        ("insoles add c --like solegait --side left", 2, "--port or --ble"),
        ("insoles add c --like nothing --side left --port P", 2, "smartsole"),
        ("insoles add c --like smartstep --side left --ble S", 2, "UUID"),
        ("insoles add c --like a --side left --columns pressure,acc_x", 2, "acc_y and acc_z"),
        ("insoles add c --like a --side left --columns force", 2, "'force' is not one of"),
        ("insoles add c --like a --side left --layout hermes", 2, "64 pressure columns and 7"),
        ("insoles add c --like a --side left --axes x,x,z", 2, "axes"),
        ("insoles add c --like a --side left --rate=-1", 2, "from 0 to 2000"),
        ("insoles remove c", 2, "no setup 'c'"),
        ("insoles preview a", 1, "There is no serial port"),
        ("record --device a -o {path}", 1, "There is no serial port"),
        ("record --device a --device b -o {path}", 2, "both left"),
        ("record --device a --rate 50 -o {path}", 2, "its own rate"),
        ("record --device a --unattended", 2, "no flash"),
    ],
)
def test_bad_input_names_its_cause_and_changes_nothing(command, path, line, status, cause):
    for name in "ab":
        command(f"insoles add {name} --like solegait --side left --port {path.parent / 'absent'}")
    before = load_setups()
    assert cause in command(line.format(path=path), status)
    assert (load_setups(), list(path.parent.iterdir())) == (before, [])


def test_version_1_of_the_setups_opens():
    shutil.copy(FIXTURES / "insole-setups-v1.json", setups_path())
    lab, step = load_setups()
    assert (lab.problem(), lab.baud, lab.pressure_units, lab.axes[1]) == ("", 57600, "kPa", "-x")
    assert (lab.layout.y_mm.tolist(), step.problem(), step.notify_uuid) == ([0, -20], "", "fff4")


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ('"format_version": 1', '"format_version": 2', "newer Solescope"),
        ('"baud": 57600', '"baud": "fast"', '"baud" is of the wrong kind'),
        ('"x_mm"', '"x"', "'x_mm' is missing"),
        ('"setups": [', '"setups": [3, ', "damaged"),
        ("]", "", "damaged"),
    ],
)
def test_a_damaged_setups_file_is_named_and_left_alone(command, old, new, cause):
    text = (FIXTURES / "insole-setups-v1.json").read_text().replace(old, new)
    setups_path().write_text(text)
    with pytest.raises(InputError, match=cause):
        load_setups()
    command("insoles add c --like solegait --side left --port P", 2)
    assert setups_path().read_text() == text


def test_version_1_of_such_a_journal_is_recovered(tmp_path):
    journal = Path(shutil.copy(FIXTURES / "other-insole-v1.h5.journal", tmp_path))
    path = finish_from_journal(journal).path
    foot, summary = load(path).feet["left"], summarise_session(path).feet["left"]
    assert (summary.missing, summary.mishaps) == (1, Mishaps(broken=1))
    np.testing.assert_allclose(np.diff(foot.time_s), np.diff(foot.pressure[:, 0]) / 50, atol=1e-3)


def test_an_anonymised_copy_has_the_samples_and_counts_but_not_the_address(tmp_path, command):
    journal = Path(shutil.copy(FIXTURES / "other-insole-v1.h5.journal", tmp_path))
    assert "may hold more" not in command(f"recover {tmp_path}")
    path, copy = journal.with_suffix(""), tmp_path / "copy.h5"
    command(f"export {path} --format h5 --anonymise -o {copy}")
    assert b'"address"' in path.read_bytes()
    assert b'"address"' not in copy.read_bytes()
    np.testing.assert_array_equal(*(load(each).feet["left"].pressure for each in (path, copy)))
    assert summarise_session(copy).feet["left"].mishaps == Mishaps(broken=1)
    assert "keeps no calibration" in command(f"recalibrate {copy}", 2)
