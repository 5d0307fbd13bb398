"""From the commands, through the firmware and bleak, to a file that plain h5py reads."""

import shutil
import signal
import subprocess
import sys
import time

import h5py
import numpy as np
import pytest

from desktop import api
from desktop.devices.virtual.feet import WalkerFeet
from desktop.devices.virtual.walker import Walker
from desktop.errors import InputError, SolescopeError
from desktop.model.layout_files import load_layout
from desktop.model.profiles import load_profile, profile_names
from desktop.model.units import GRAVITY_M_S2, SIDES
from tests.conftest import FIXTURES
from tests.recording_rig import FAST, info, solescope
from tests.rig import Tap, connected, fast_lab, record


@pytest.mark.parametrize("link", [[], ["--mtu", 23], ["--mtu", 23, "--drop", 0.2]])
def test_a_moticon_walk_comes_through_sample_for_sample(data, tmp_path, link):
    source, out = data / "pressure/moticon/230927_102114.txt", tmp_path / "x.h5"
    assert solescope("record", *FAST, "--replay", source, "-o", out, *link) == 0
    table = np.genfromtxt(source, delimiter="\t", encoding="utf-8")  # not our reader
    with h5py.File(out) as file:
        assert (file.attrs["format"], file.attrs["format_version"]) == ("solescope-session", 1)
        assert file.attrs["virtual"]
        for side, first, mirror in (("left", 1, -1), ("right", 26, 1)):
            rows, foot = table[~np.isnan(table[:, first])], file[side]
            np.testing.assert_array_equal(foot["sample_index"], np.arange(len(rows)))
            np.testing.assert_allclose(foot["time_s"], rows[:, 0], atol=0.003)
            for name, columns, scale, step, units in (
                ("pressure", slice(0, 16), 10, 0.05, "kPa"),
                ("acc", slice(16, 19), GRAVITY_M_S2 * np.array([1, mirror, 1]), 0.0048, "m/s^2"),
                ("gyr", slice(19, 22), np.array([mirror, 1, mirror]), 0.062, "deg/s"),
            ):
                expected = rows[:, first:][:, columns] * scale
                np.testing.assert_allclose(foot[name], expected, atol=step, rtol=0)
                assert foot[name].attrs["units"] == units
    assert [path.name for path in tmp_path.iterdir()] == ["x.h5"]


@pytest.mark.parametrize("name", ["mad_walk", "insole_fast", "xio_loop_short", "uturn_s03_t1"])
def test_per_foot_files_replay_at_their_own_rate(data, tmp_path, name):
    files = list((data / "imu").glob(f"{name}.*.*.csv*"))
    assert solescope("record", *FAST, "--replay", *files, "-o", tmp_path / "x.h5") == 0
    source, session = api.load(files), api.load(tmp_path / "x.h5")
    assert session.feet.keys() == source.feet.keys()
    for side, foot in source.feet.items():
        got = session.feet[side]
        np.testing.assert_allclose(got.gyr_deg_s, foot.gyr_deg_s, atol=0.062, rtol=0)
        np.testing.assert_allclose(got.time_s, foot.time_s - source.span_s[0], atol=0.008)
        assert (np.diff(got.time_s) >= 0).all()
        assert (got.pressure is None) == (foot.pressure is None)


@pytest.mark.parametrize("name", profile_names())
async def test_each_profile_measures_the_walker(tmp_path, name):
    walker = Walker(seed=0)
    lab = fast_lab(name, feet=WalkerFeet(walker, batch=None))  # test_calibration.py has the flawed
    tap = Tap(lab.insoles["right"])
    async with connected(lab) as station:
        saved = await record(station, tmp_path / "x.h5", 8)
    foot = api.load(saved.path).feet["right"]
    with h5py.File(saved.path) as file:
        true_s = tap.world_s(tap.ticks(1, file["right/raw/counter_us"][:]))
    layout = load_layout(load_profile(name).layout, "right", walker.person.foot_length_mm)
    truth = walker.sample("right", true_s, layout)
    assert saved.samples == {"left": 800, "right": 800}
    if foot.pressure_units == "kPa":
        np.testing.assert_allclose(foot.pressure, truth.pressure.clip(0), atol=1.0, rtol=0.002)
    else:
        by_load = foot.pressure.ravel()[truth.pressure.ravel().argsort()]
        assert np.diff(by_load).min() > -0.002
        assert by_load[0] < 0.05 < 0.5 < by_load[-1] < 1
    if name == "solegait":
        assert foot.acc_m_s2 is foot.gyr_deg_s is None
    else:
        np.testing.assert_allclose(foot.gyr_deg_s, truth.gyr_deg_s, atol=0.1)


@pytest.mark.parametrize(("rate", "mtu"), [(25, 23), (30, 50), (62.5, 185), (200, 517)])
def test_rates_and_the_gyro_switch(tmp_path, capsys, rate, mtu):
    out = tmp_path / "x.h5"
    options = ["--rate", rate, "--mtu", mtu, "--no-gyro", "--seconds", 4]
    assert solescope("record", *FAST, *options, "-o", out) == 0
    for side in SIDES:
        facts = info(capsys, out)[side]
        assert (facts["samples"], facts["missing"], facts["complete"]) == (4 * rate, 0, True)
        assert (facts["rate_hz"], facts["channels"]) == (rate, ["pressure", "acc"])


async def test_a_session_keeps_markers_raw_counts_and_device_facts(tmp_path):
    texts = ["", "=1+1 <b>é 步行</b>", "two\nlines\0"]

    async def mark(_):
        for text in texts:
            await station.clock.sleep(2)
            station.mark(text)

    async with connected(fast_lab("hermes"), preview=True) as station:
        saved = await record(station, tmp_path / "x.h5", 10, mark)
        assert station.status("left").stored == ()  # erased once verified
    markers = api.load(saved.path).markers
    assert [marker.text for marker in markers] == [text.replace("\0", " ") for text in texts]
    np.testing.assert_allclose(np.diff([marker.time_s for marker in markers]), 2, atol=0.01)
    with h5py.File(saved.path) as file:
        left = file["left"]
        curve = left["calibration/curve_counts"][0], left["calibration/curve_kpa"][0]
        np.testing.assert_allclose(np.interp(left["raw/pressure"], *curve), left["pressure"], 1e-6)
        assert (left.attrs["serial"], left["layout/x_mm"].shape) == ("DEMO-L", (7,))
        assert 8 <= len(left["telemetry/battery_mv"]) == len(left["telemetry/time_s"])
        assert len(left["clock/probes/sent_s"]) > 14
        filters = set()
        file.visititems(lambda _, item: filters.update(getattr(item, "filter_ids", ())))
        assert filters == {h5py.h5z.FILTER_DEFLATE, h5py.h5z.FILTER_SHUFFLE}
    assert sys.platform == "win32" or saved.path.stat().st_mode & 0o077 == 0


async def test_live_samples_are_calibrated_in_order_and_on_time():
    lab, heard = fast_lab("research"), []
    async with connected(lab, preview=True) as station:
        station.sample_listeners.append(lambda side, new: heard.append((side, new)))
        await station.clock.sleep(5)
        for side in SIDES:
            time_s = np.concatenate([new.time_s for foot, new in heard if foot == side])
            assert np.diff(time_s).min() >= 0
            assert len(time_s) > 400
            assert 0 < station.now_s() - time_s[-1] < 0.15
            assert station.status(side).received_pct == 100
    assert max(new.pressure.max() for _, new in heard) > 150


async def test_a_start_that_one_insole_refuses_leaves_nothing_behind(tmp_path):
    lab = fast_lab()
    lab.insoles["right"].set_charge(0.02)
    async with connected(lab) as station:
        with pytest.raises(SolescopeError, match="DEMO-R has too little charge"):
            await station.start_recording(tmp_path / "x.h5")
        assert station.recording is None
        assert station.status("left").stored == ()
    assert list(tmp_path.iterdir()) == []


@pytest.mark.skipif(sys.platform == "win32", reason="Windows cannot send Ctrl-C to one process")
def test_ctrl_c_ends_an_open_recording_with_a_whole_file(tmp_path):
    out = tmp_path / "x.h5"
    command = [sys.executable, "-m", "desktop", "record", "--virtual", "--speed", "5", "-o", out]
    with subprocess.Popen(command, stderr=subprocess.PIPE) as process:
        journal = tmp_path / "x.h5.journal"
        while not journal.exists() or journal.stat().st_size < 50_000:
            assert process.poll() is None
            time.sleep(0.05)
        assert solescope("recover", tmp_path) == 0  # which must leave a running one alone
        assert not out.exists()
        process.send_signal(signal.SIGINT)
        assert (process.wait(), process.stderr.read()) == (0, b"")
    assert len(api.load(out).feet["left"]) > 100


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["record", *FAST, "--seconds", 1], "-o/--output"),
        (["record", *FAST, "-o", "new.h5"], "never end"),
        (["record", *FAST, "--seconds", "nan", "-o", "new.h5"], "not a number"),
        (["record", *FAST, "--seconds", 1, "-o", "taken.h5"], "already exists"),
        (["record", *FAST, "--seconds", 1, "-o", "no/new.h5"], "no folder"),
        (["record", *FAST, "--seconds", 1, "-o", "."], "is a folder"),
        (["record", *FAST, "--seconds", 1, "-o", "new.h5", "--mtu", 22], "from 23"),
        (["record", *FAST, "--seconds", 1, "-o", "new.h5", "--rate", 500], "25 to 200"),
        (["record", *FAST, "--seconds", 1, "-o", "new.h5", "--style", "hop"], "limping"),
        (["record", *FAST, "--seconds", 1, "-o", "new.h5", "--profile", "x"], "hermes"),
        (["record", *FAST, "--seconds", 1, "-o", "new.h5", "--out-of-range", "9-3"], "60-360"),
        (["record", *FAST, "-o", "new.h5", "--replay", "absent.txt"], "absent.txt"),
        (["record", "-o", "new.h5", "--drop", 0.1], "Add --virtual"),
        (["info", "taken.h5"], "taken.h5"),
        (["recover", "absent"], "not a folder"),
        (["recrod"], "neither a file nor a command"),
        (["--replay", "taken.h5"], "taken.h5"),
    ],
)
def test_bad_usage_is_one_line_and_status_2(tmp_path, monkeypatch, capsys, arguments, cause):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "taken.h5").write_text("precious")
    assert solescope(*arguments) == 2
    (line,) = capsys.readouterr().err.splitlines()
    assert cause in line
    assert [(path.name, path.read_text()) for path in tmp_path.iterdir()] == [
        ("taken.h5", "precious")
    ]


def test_an_absent_insole_is_named(tmp_path, capsys):
    assert (
        solescope("record", *FAST, "--seconds", 1, "--device", "X9", "-o", tmp_path / "x.h5") == 1
    )
    assert "X9 was not found" in capsys.readouterr().err


def test_one_insole_can_record_alone(tmp_path, capsys):
    out = tmp_path / "x.h5"
    assert solescope("record", *FAST, "--seconds", 1, "--device", "DEMO-R", "-o", out) == 0
    facts = info(capsys, out)
    assert (facts["left"], facts["right"]["samples"]) == (None, 100)


def test_a_session_opens_while_the_users_script_has_it_open():
    with h5py.File(FIXTURES / "session-v1.h5") as file:
        assert len(api.load(FIXTURES / "session-v1.h5").feet["left"]) == len(file["left/time_s"])


def test_unusable_sessions_are_refused_with_the_cause(tmp_path):
    path = tmp_path / "x.h5"
    path.write_bytes((FIXTURES / "session-v1.h5").read_bytes()[:30_000])
    with pytest.raises(InputError, match="damaged or cut short"):
        api.load(path)
    shutil.copy(FIXTURES / "session-v1.h5", path)
    for attribute, value, cause in (("format_version", 2, "newer"), ("format", "x", "not a Sole")):
        with h5py.File(path, "a") as file:
            file.attrs[attribute] = value
        with pytest.raises(InputError, match=cause):
            api.load(path)


def test_a_journal_and_a_session_of_format_1_still_open(tmp_path):
    shutil.copy(FIXTURES / "journal-v1.h5.journal", tmp_path)
    assert solescope("recover", tmp_path) == 0
    built, kept = api.load(tmp_path / "journal-v1.h5"), api.load(FIXTURES / "session-v1.h5")
    assert [marker.text for marker in kept.markers] == ["Demo"]
    assert built.markers == kept.markers
    for side in SIDES:
        assert kept.feet[side].pressure.shape == (100, 3)
        assert kept.feet[side].pressure.max() > 100
        for name in ("time_s", "pressure", "acc_m_s2", "gyr_deg_s"):
            ours, theirs = getattr(built.feet[side], name), getattr(kept.feet[side], name)
            np.testing.assert_allclose(ours, theirs, atol=0.002)
