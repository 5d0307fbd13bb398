"""Where a calibration is kept: on the insole, in the history and in sessions."""

import io
import json
import shutil
from dataclasses import replace

import h5py
import numpy as np
import pytest

from desktop import api
from desktop.acquisition import stored
from desktop.acquisition.calibrator import calibrating
from desktop.cli import options
from desktop.cli.main import main
from desktop.devices.protocol import calibration, messages
from desktop.devices.protocol.constants import Result
from desktop.devices.protocol.description import parse_description
from desktop.devices.virtual.feet import ReplayFeet
from desktop.devices.virtual.sensors import profile_sensors
from desktop.errors import Cancelled, InputError, SolescopeError
from desktop.model.calibration import Correction
from desktop.model.layout import SensorLayout
from desktop.model.units import SIDES
from desktop.storage.calibration_history import history_path, read_history
from desktop.storage.recalibration import choices, recalibrate
from tests.calibration_rig import at_the_bench, flawed_lab, go_through
from tests.conftest import FIXTURES
from tests.emulator.fixtures import build as build
from tests.rig import Dead, Direct, NoiseFeet, connected, fast_lab, record, small_flash


class WideFeet(NoiseFeet):
    def sensors(self, side, profile):
        places = np.arange(128.0)
        return profile_sensors(profile, SensorLayout("wide", side, 265, places, places, places + 9))


def correction(number, cells=3):
    curves = np.tile([100.0 * number, 0, 1], (cells, 1))
    return Correction(float(number), "weights", np.zeros(cells), curves, masked=(cells - 1,))


def write(client, fix, cells=3):
    for command in calibration.commands(calibration.encode_correction(fix, cells)):
        client.ask(command)


def in_force(client):
    return parse_description(client.ask(messages.DESCRIBE).data).calibration.correction


def test_a_power_cut_at_any_flash_operation_leaves_the_old_or_the_new():
    client, outcomes = Direct(small_flash(8), WideFeet()).connect(), set()
    old, number = correction(1, 128), 1
    write(client, old, 128)
    for operation in [*range(1, 19)] * 3:  # several times round the ring
        new = correction(number := number + 1, 128)
        client.bench.cut_at_operation = client.bench.flash_operations + operation
        try:
            write(client, new, 128)
        except Dead:
            client.bench.cut_at_operation = 0
            found = in_force(client.connect())
            outcomes.add("old" if found.same_as(old) else "new" if found.same_as(new) else "bad")
            write(client, new, 128)
        else:
            outcomes.add("uncut")
        client.bench.cut_at_operation = 0
        assert in_force(client).same_as(new)
        old = new
    assert outcomes - {"new"} == {"old", "uncut"} and not client.bench.flash_misuses


def test_the_insole_takes_only_a_whole_calibration_from_its_lab_between_recordings():
    client = Direct(small_flash(8)).connect(admit=False)
    data = calibration.encode_correction(correction(1), 3)
    piece, commit = calibration.commands(data)
    for command in (piece, commit):
        client.ask(command, Result.LOCKED)
    client.connect().ask(commit, Result.MALFORMED)
    client.ask(piece[:-1], Result.MALFORMED)
    client.ask(piece[:-1] + b"!")
    client.ask(commit, Result.MALFORMED)
    *fitting, too_much, _ = calibration.commands(bytes(2305))
    for command in fitting:
        client.ask(command)
    client.ask(too_much, Result.MALFORMED)
    client.ask(piece)
    client.ask(messages.start(messages.Settings(), 1))
    for command in (piece, commit):
        client.ask(command, Result.BUSY)
    client.ask(messages.stop(1))
    assert in_force(client) is None
    for command in (commit, commit):
        client.ask(command)
    client.insole.cut_power()
    assert in_force(client.connect()).same_as(correction(1))
    for command in calibration.commands(b"\x09" + data):  # as from a later program
        client.ask(command)
    assert (
        "unknown format"
        in parse_description(client.ask(messages.DESCRIBE).data).calibration_problem
    )
    write(client, None)
    assert in_force(client) is None


def test_the_shipped_image_keeps_a_calibration_through_a_power_cut(build):
    client, fix = build("solegait").connect(), correction(1, 64)
    write(client, fix, 64)
    client.insole.cut_power()
    client.wait_for(lambda: client.link.ended)
    assert in_force(client.connect()).same_as(fix)


async def test_a_worn_sector_is_passed_over_and_the_settings_come_back():
    lab = flawed_lab()
    lab.insoles["left"].bench.worn_sector = 4
    async with connected(lab, preview=True, gyro=False) as station:
        async with calibrating(station) as calibrator:
            await go_through(calibrator, "quick", 70)
            with pytest.raises(SolescopeError, match="Finish the calibration"):
                await stored.start_unattended(station)
        await station.clock.sleep(2)
        assert not station.status("left").telemetry.settings.gyro
        assert station.status("left").description.calibration.correction.gyr_bias_deg_s.any()


@pytest.mark.parametrize(("first", "later"), [(0, 1), (1, 3), (1, 12)])
async def test_a_log_is_read_with_the_calibration_that_it_was_made_under(tmp_path, first, later):
    async def calibrate(*numbers):
        async with calibrating(station) as calibrator:
            for number in numbers:
                await calibrator.store(dict.fromkeys(SIDES, correction(number)))

    async with connected(flawed_lab(), preview=True) as station:
        await calibrate(*[1] * first)
        outing = await stored.start_unattended(station, 2, adaptive=False)
        with pytest.raises(SolescopeError, match="logging"):
            await calibrate(2)
        await station.clock.sleep(8)
        await calibrate(*range(2, 2 + later))
        saved = await stored.offload(station, outing.id, tmp_path)
    used, told = choices(saved.path)["left"].present, " ".join(api.load(saved.path).notices)
    gone = later == 12
    assert (used.made_unix_s if used else 0) == (13 if gone else first)
    assert ("no longer had" in told) == ("no longer had" in " ".join(saved.notices)) == gone
    if gone:
        recalibrate(saved.path, {side: choices(saved.path)[side].history[1] for side in SIDES})
        assert "no longer had" not in " ".join(api.load(saved.path).notices)


def contents(path):
    found = {}
    with h5py.File(path) as file:
        file.visititems(
            lambda name, item: found.update(
                {
                    name: (
                        repr(dict(item.attrs)),
                        repr(item[:].tolist()) if hasattr(item, "dtype") else "",
                    )
                }
            )
        )
    return found


async def test_recalibrating_changes_only_the_values_and_can_be_undone(tmp_path):
    lab = flawed_lab("smartsole", ["dead"])
    async with connected(lab, preview=True) as station:
        old = (await record(station, tmp_path / "old.h5", 2)).path
        async with calibrating(station) as calibrator:
            await go_through(calibrator)
        new = (await record(station, tmp_path / "new.h5", 2)).path
    before, as_bytes = contents(old), old.read_bytes()
    latest = {side: foot.history[1] for side, foot in choices(old).items()}

    def cancel(share):
        if share > 0.8:
            raise Cancelled

    with pytest.raises(Cancelled):
        recalibrate(old, latest, cancel)
    assert old.read_bytes() == as_bytes and sorted(tmp_path.iterdir()) == [new, old]
    recalibrate(old, latest)
    after = contents(old)
    changed = {name for name in before if before[name] != after[name]}
    assert changed == {f"{side}/{name}" for side in SIDES for name in ("pressure", "acc", "gyr")}
    recording = api.load(old)
    assert recording.feet["left"].pressure_units == "kPa"
    assert recording.notices == ("Left insole: cell 2 masked as faulty, and left out.",)
    recalibrate(old, {side: foot.recorded for side, foot in choices(old).items()})
    assert before.items() <= contents(old).items()
    # The history holds just what the insole applied while recording.
    recalibrate(new, latest, output=tmp_path / "copy.h5")
    assert contents(new).items() <= contents(tmp_path / "copy.h5").items()


async def test_a_session_with_a_masked_cell_is_analysed_and_replayed(tmp_path, capsys):
    async with connected(flawed_lab("hermes", ["noisy"]), preview=True) as station:
        async with calibrating(station) as calibrator:
            await go_through(calibrator, "quick", 70)
        path = (await record(station, tmp_path / "walk.h5", 12)).path
    assert main(["analyze", str(path), "--json", "--use", "pressure"]) == 0
    found = json.loads(capsys.readouterr().out)
    assert found["left"]["strides"] >= 8 and found["left"]["peak_force_n"] is None
    original = api.load(path)
    async with connected(lab := fast_lab(feet=ReplayFeet(original, loop=False))) as station:
        replayed = api.load((await record(station, tmp_path / "again.h5", 3)).path).feet["left"]
    expected = original.feet["left"].pressure[: len(replayed)]
    assert np.isnan(expected[:, 4]).all() and len(replayed) > 250
    np.testing.assert_allclose(replayed.pressure, expected, atol=0.03)
    with pytest.raises(InputError, match="replay"):
        async with at_the_bench(lab):
            pass


def test_the_commands_calibrate_restore_and_recalibrate(tmp_path, capsys):
    def run(*arguments, status=0):
        assert main([*map(str, arguments)]) == status
        return "".join(capsys.readouterr())

    virtual = "--virtual", "--speed", "max", "--profile", "smartstep", "--state", tmp_path / "state"
    run("record", *virtual, "--seconds", 1, "-o", path := tmp_path / "walk.h5")
    assert "no calibration 'latest' of insole DEMO-L" in run("recalibrate", path, status=2)
    assert "swapped" in run("calibrate", *virtual, "--fault", "swapped")
    assert "cannot give kPa" in run("calibrate", "quick", "--mass", 70, *virtual)
    checked = run("calibrate", "drift", "--bladder", *virtual)
    assert "Good" in checked and "--bladder has no effect" in checked
    listed = run("calibrate", "history", "--restore", 1, *virtual).splitlines()
    assert [line[2] for line in listed if "(on the insole)" in line] == ["1", "1"]
    assert "no calibration 9" in run("calibrate", "history", "--restore", 9, *virtual, status=2)
    run("recalibrate", path, "--foot", "right")
    assert [foot.present is None for foot in choices(path).values()] == [True, False]
    assert "already exists" in run("recalibrate", path, "-o", path, status=2)
    assert "not a session" in run("recalibrate", __file__, status=2)
    assert "no fault 'wet'" in run("calibrate", *virtual, "--fault", "wet", status=2)


@pytest.mark.parametrize(("typed", "status"), [("n\n\nn\nn\nn\nn\nn\ny\n", 0), ("n\n\n", 1)])
def test_real_insoles_are_calibrated_by_question_and_answer(monkeypatch, capsys, typed, status):
    lab = fast_lab(feet=ReplayFeet(lying_still()))
    lab.radio.virtual = False
    lab.world._speed = 30.0  # flat out, it would race ahead of each answer
    monkeypatch.setattr(options, "radio_for", lambda _: lab.radio)
    monkeypatch.setattr("sys.stdin", io.StringIO(typed))
    assert main(["calibrate"]) == status
    assert "Unloaded cells read" in capsys.readouterr().out
    assert len(read_history(history_path("DEMO-L", True)).entries) == 1 - status


def lying_still():
    recording = flawed_lab().feet.walker.recording(1, layout_name="smartstep")
    feet = {s: replace(foot, pressure=0 * foot.pressure) for s, foot in recording.feet.items()}
    return replace(recording, feet=feet)


def test_stored_calibrations_of_version_1_open(tmp_path):
    history = read_history(FIXTURES / "calibration-history-v1.json")
    (entry,), (check,) = history.entries, history.checks
    assert (entry.model, entry.correction.masked, check.cells) == ("smartstep", (1,), (0,))
    on_insole = calibration.parse_correction((FIXTURES / "calibration-v1.bin").read_bytes(), 3)
    assert on_insole.same_as(entry.correction)
    session = shutil.copy(FIXTURES / "session-v1.h5", tmp_path / "old.h5")
    was = api.load(session).feet["left"]
    recalibrate(session, {"left": Correction(1.0, gyr_bias_deg_s=np.ones(3))})
    np.testing.assert_allclose(
        api.load(session).feet["left"].gyr_deg_s, was.gyr_deg_s - 1, atol=1e-4
    )


@pytest.mark.parametrize(
    ("old", "new", "why"),
    [
        ('"format_version": 1', '"format_version": 2', "newer"),
        ('"cells": 3', '"cells": 4', "damaged"),
        ('"weights"', '"guess"', "damaged"),
        ('"acc_gain": [', '"acc_gain": [NaN, ', "damaged"),
        ("{", "", "damaged"),
    ],
)
def test_a_bad_history_is_named(tmp_path, old, new, why):
    text = (FIXTURES / "calibration-history-v1.json").read_text()
    (path := tmp_path / "history.json").write_text(text.replace(old, new, 1))
    with pytest.raises(InputError, match=why):
        read_history(path)
    assert history_path("../a/b", False).parent == history_path("a", False).parent
