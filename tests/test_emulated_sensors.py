"""The shipped image on the emulated board: each profile's sensors, their faults, and power."""

import numpy as np
import pytest

from desktop.devices.protocol import messages
from desktop.devices.protocol.constants import Channel, ChargeState, Fault, PowerMode, Result
from desktop.devices.protocol.description import parse_description
from desktop.devices.protocol.messages import Settings
from desktop.model.layout_files import load_layout
from desktop.model.profiles import profile_names
from tests.emulator.chips import Adxl346, L3gd20, Mpu6050
from tests.emulator.client import LEAD_S
from tests.emulator.fixtures import SERIAL, assert_motion, assert_pressure, assert_whole
from tests.emulator.fixtures import build as build
from tests.emulator.foot import Still, random_walk

PRESSURE, ACC, GYRO = Channel
ALL = PRESSURE | ACC | GYRO
BATTERY_MONITOR = 0x40


@pytest.mark.parametrize("profile", profile_names())
def test_every_profile_boots_describes_itself_and_samples(build, profile):
    client = build(profile).connect()
    insole = client.insole
    described = parse_description(client.ask(messages.DESCRIBE).data)
    assert (described.serial, described.model, described.side) == (SERIAL, profile, "left")
    assert (described.virtual, described.size_eu, described.log_bytes) == (False, 42, 3 << 19)
    layout = load_layout(insole.profile.layout, "left", 265)
    np.testing.assert_allclose(described.layout.x_mm, layout.x_mm, atol=0.051)

    assert_whole(insole, client.record(1), 100)
    assert not client.telemetry().faults
    assert insole.resets == []


@pytest.mark.parametrize(("profile", "rate_hz"), [("smartsole", 25), ("smartstep", 30)])
def test_slow_rates_sample_too(build, profile, rate_hz):
    client = build(profile, foot=random_walk(3, rate_hz)).connect()
    assert_whole(client.insole, client.record(1, rate_hz=rate_hz), rate_hz, rate_hz)


def test_a_preview_waits_for_the_gyroscope_rather_than_report_it(build):
    client = build("smartstep").connect()
    client.ask(messages.live(True))
    client.ask(messages.start(Settings()))
    client.serve(0.1)
    assert not client.telemetry().faults
    client.serve(0.6)
    assert_whole(client.insole, client.live()[:30], 30)


def test_a_gyroscope_that_is_not_wanted_is_not_powered(build):
    client = build("smartstep").connect()
    gyroscope = client.insole.i2c[L3gd20.address]
    client.start(gyro=False)
    client.serve(LEAD_S + 0.3)
    assert not gyroscope.powered
    assert set(client.logged().channels) == {PRESSURE | ACC}
    client.start()
    assert gyroscope.powered


def unplug(address):
    def fault(insole):
        chip = insole.i2c.pop(address)
        chip.reset()
        return lambda: insole.i2c.update({address: chip})

    return fault


def stick(address, how):
    def fault(insole):
        insole.i2c[address].stuck = how
        return lambda: setattr(insole.i2c[address], "stuck", None)

    return fault


def hold_the_bus(insole):
    insole.sda_held_for_clocks = np.inf
    return lambda: setattr(insole, "sda_held_for_clocks", 7)  # only clocking frees it


def break_a_pad(insole):
    insole.broken_pads.add(1)
    return insole.broken_pads.clear


FAULTS = {
    "MPU-6050 unplugged": ("hermes", unplug(Mpu6050.address), PRESSURE),
    "MPU-6050 silent": ("hermes", stick(Mpu6050.address, "silent"), PRESSURE),
    "MPU-6050 frozen": ("hermes", stick(Mpu6050.address, "frozen"), PRESSURE),
    "ADXL346 unplugged": ("smartstep", unplug(Adxl346.address), PRESSURE | GYRO),
    "L3GD20 frozen": ("smartstep", stick(L3gd20.address, "frozen"), PRESSURE | ACC),
    "I2C held low": ("hermes", hold_the_bus, PRESSURE),
    "pad's wire broken": ("smartsole", break_a_pad, ACC | GYRO),
}


@pytest.mark.parametrize("name", FAULTS)
def test_a_failed_sensor_is_reported_the_rest_goes_on_and_it_comes_back(build, name):
    profile, fault, remaining = FAULTS[name]
    client = build(profile, foot=random_walk(7 if profile == "hermes" else 3, 50)).connect()
    insole = client.insole
    client.start(rate_hz=50)
    client.serve(LEAD_S + 0.2)
    assert not client.telemetry().faults
    mend = fault(insole)
    client.serve(2.2 if "frozen" in name else 0.3)
    assert client.telemetry().faults == Fault.SENSOR
    mend()
    client.serve(1.5)
    assert not client.telemetry().faults

    raw = client.logged()
    assert set(np.diff(raw.time)) == {20_000}
    assert (raw.channels[0], raw.channels.min(), raw.channels[-1]) == (ALL, remaining, ALL)
    rows, last = np.arange(len(raw)), slice(-5, None)
    if remaining & PRESSURE:
        assert_pressure(insole, raw.pressure, rows)
    kept = [raw.acc if remaining & ACC else None, raw.gyr if remaining & GYRO else None]
    assert_motion(insole, *kept, rows)
    assert_pressure(insole, raw.pressure[last], rows[last])
    assert_motion(insole, raw.acc[last], raw.gyr[last], rows[last])


def test_a_bare_board_with_a_radio_still_streams_its_cells(build):
    client = build("hermes")
    insole = client.insole
    insole.i2c.clear()
    insole.nor.present = False
    telemetry = client.connect().telemetry()
    assert (telemetry.faults, telemetry.battery_mv) == (Fault.SENSOR | Fault.FLASH, 0)
    client.ask(messages.start(Settings(), 1), Result.FLASH_FULL)
    client.ask(messages.live(True))
    client.ask(messages.start(Settings(), start_time=client.device_time() + 300_000))
    client.serve(1)
    raw = client.live()
    assert len(raw) > 50
    assert set(raw.channels) == {PRESSURE}
    assert_pressure(insole, raw.pressure, np.arange(len(raw)))


@pytest.mark.parametrize(("profile", "most_us"), [("smartstep", 30), ("solegait", 600)])
def test_fsrs_are_powered_only_while_read(build, profile, most_us):
    client = build(profile).connect()
    client.start()
    client.serve(LEAD_S)
    start_s, excited_us = client.now_s, client.insole.excited_us
    client.serve(0.5)
    a_sample_us = (client.insole.excited_us - excited_us) / (client.now_s - start_s) / 100
    assert 0.8 * most_us < a_sample_us < 1.02 * most_us


def stopped_share(client, seconds):
    start_s, stopped_us = client.now_s, client.insole.stopped_us
    client.wait(seconds)
    return (client.insole.stopped_us - stopped_us) / 1e6 / (client.now_s - start_s)


def test_alone_it_stops_between_samples_and_feeds_its_watchdog(build):
    client = build("hermes").connect()
    insole = client.insole
    assert stopped_share(client, 0.3) == 0  # so as to hear its client at once
    client.disconnect()
    assert stopped_share(client, 20) > 0.98
    assert insole.nor.powered_down
    assert insole.i2c[Mpu6050.address].mode == "cycling"
    assert insole.resets == []

    client.connect().start(2)
    client.disconnect()
    client.wait(LEAD_S)
    assert stopped_share(client, 2) > 0.7
    assert_whole(insole, client.connect().logged(), 200)


def test_motion_wakes_it_sooner_than_its_next_look(build):
    """It advertises for 30 s in 60, and afresh when it is moved."""
    client = build("hermes", foot=Still(7))
    insole = client.insole
    client.wait_for(client.radio.advertisement)
    client.wait(30.5)
    looked_us = insole.excited_us
    client.wait_for(lambda: insole.excited_us > looked_us, 0.6)  # the next is 0.5 s away
    client.wait(0.01)
    assert not client.radio.advertisement()
    insole.foot.acc_g = 0.3, 0, 1
    client.wait_for(client.radio.advertisement, 0.35)


def test_an_unattended_recording_pauses_when_still_and_goes_on_when_moved(build):
    client = build("smartstep", foot=Still(3, kpa=50)).connect()
    insole = client.insole
    client.start(rate_hz=50, adaptive=True)
    client.disconnect()
    client.wait(LEAD_S + 10.3)
    assert not insole.i2c[L3gd20.address].powered
    assert client.connect().telemetry().power_mode == PowerMode.STANDBY
    insole.foot.acc_g = 0.3, 0, 1
    moved_s = client.now_s
    while client.now_s < moved_s + 0.5:  # the gyroscope takes half of that to start
        assert not (telemetry := client.telemetry()).faults
    assert telemetry.power_mode == PowerMode.RUN
    raw = client.logged()
    assert raw.acc[-1, 0] == pytest.approx(0.3 * 2048, abs=30)
    assert raw.channels[-1] == ALL


def test_the_battery_is_measured_charged_and_spared(build):
    client = build("smartsole").connect()
    insole = client.insole
    telemetry = client.telemetry()
    assert (telemetry.battery_mv, telemetry.battery_ma, telemetry.battery_pct) == (4000, 9.6, 80)
    assert telemetry.charge_state == ChargeState.NONE

    insole.on_charger = True
    assert insole.charge_a < 0.06  # also with the DAC off
    client.serve(8)
    telemetry = client.telemetry()
    assert (telemetry.power_mode, telemetry.input_mv) == (PowerMode.HOME, 5000)
    assert telemetry.input_limit_ma >= 10
    assert insole.charge_a * 1000 == pytest.approx(telemetry.input_limit_ma, abs=2.2)
    assert telemetry.battery_ma < 0

    insole.on_charger, insole.battery_v = False, 3.0
    client.serve(4)
    client.ask(messages.start(Settings(), 1), Result.BATTERY_LOW)
    client.wait_for(lambda: insole.i2c[BATTERY_MONITOR].configuration & 7 == 0, 0.1)  # off
