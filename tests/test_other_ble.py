"""SmartStep and Nordic UART insoles through real bleak to a session, in simulated time."""

import asyncio
import struct
from contextlib import asynccontextmanager
from dataclasses import replace

import h5py
import numpy as np
import pytest

from desktop.acquisition import recovery, stored
from desktop.acquisition.calibrator import calibrating
from desktop.acquisition.station import Station
from desktop.acquisition.status import LinkState
from desktop.acquisition.updater import Updater
from desktop.api import load
from desktop.devices.other.links import scan_devices
from desktop.devices.protocol.messages import Settings
from desktop.errors import InputError, SolescopeError
from desktop.model.insole_setup import QUATERNION, Cell, InsoleSetup, ready_setups
from desktop.model.mishaps import Mishaps
from desktop.model.timeline import Stretch
from desktop.model.units import GRAVITY_M_S2
from desktop.storage.journal import journal_path
from desktop.storage.recalibration import choices
from desktop.storage.session import summarise_session
from tests.ble_insole import BleInsole, LeapingClock, radio_with

FFF = "0000fff{}-0000-1000-8000-00805f9b34fb".format
SMARTSTEP = replace(
    ready_setups()["smartstep"],
    name="step",
    side="left",
    address="smartstep",
    notify_uuid="fff4",
    start_uuid="FFF1",
    start_hex="01 01",
)
SUPERVISION_S = 6.0  # what SmartStep takes in this time after losing the link is lost for good


def uart_setup(*clock_columns, side="left", **more):
    columns, cells = (*clock_columns, "pressure"), (Cell(36, 0, 100),)
    more = {"kpa_per_count": 1.0, "columns": columns, "cells": cells} | more
    return InsoleSetup(side, side, link="ble", address=side, **more)


class Bench:
    def __init__(self, *devices):
        self.clock, self.devices, self.live = LeapingClock(), devices, []
        self.station = Station(radio_with(self.clock, *devices))
        self.station.sample_listeners.append(lambda side, signals: self.live.append(signals))

    @asynccontextmanager
    async def running(self, setups, *firmware):
        tasks = [asyncio.create_task(each) for each in firmware]
        try:
            await asyncio.gather(*map(self.station.connect_setup, setups))
            yield self.station
        finally:
            await self.station.close()
            for task in tasks:
                task.cancel()

    async def until(self, time_s):
        await self.clock.sleep(time_s - self.clock.now_s())

    async def print_lines(self, device, line, period_s, away=(0, 0), stall=(0, 0)):
        """Sample n is taken at n periods, and sent at the next connection event or later."""
        rng, number = np.random.default_rng(1), 0
        for event_s in np.arange(0, 600, 0.045):
            await self.until(event_s + rng.exponential(0.003))
            device.in_range = not away[0] <= event_s < away[1]
            if not device.in_range:
                device.leave()
            while number * period_s <= event_s and not stall[0] <= event_s < stall[1]:
                device.print(line(number) + "\r\n")
                number += 1

    async def smartstep(self, device, packet, away=(0, 0), retention=True):
        """Four samples to a connection event; after an absence, as many again from its flash."""
        flash, stamp, was_linked = [], 0, False
        for event_s in np.arange(0.12, 600, 0.16):
            await self.until(event_s)
            device.in_range = not away[0] <= event_s < away[1]
            if not device.in_range:
                device.leave()
            was_linked |= device.subscriber is not None
            for _ in range(4):
                if device.subscriber:
                    for each in [*flash[:1], stamp]:
                        device.notify(packet(each))
                    del flash[:1]
                elif was_linked and event_s >= away[0] + SUPERVISION_S:
                    if not retention:
                        continue
                    flash.append(stamp)
                stamp += 1

    def record(self, path, setups, firmware, until_s, duration_s=None):
        async def work():
            async with self.running(setups, *firmware) as station:
                await station.start_recording(path, duration_s)
                self.start_s = station.recording.start_s
                await self.until(until_s)
                self.status, self.timeline = station.status("left"), station.timeline("left")
                return await station.stop_recording()

        assert asyncio.run(work()).whole
        return load(path), summarise_session(path).feet["left"]


@pytest.fixture
def path(tmp_path):
    return tmp_path / "walk.h5"


def smartstep_bench():
    return Bench(BleInsole("SmartStep", "C0:01", FFF(0), FFF(4), FFF(1)))


def numbered_packet(stamp):
    return struct.pack(">3H3hI", stamp, 0, 0, 0, 0, 256, stamp)


def stamps_in(path):
    with h5py.File(path) as file:
        return file["left/raw/index"][:].astype(int), file["left/sample_index"][:]


def kinds(foot):
    return [interval.kind for interval in foot.timeline]


@pytest.mark.parametrize("gyro", [False, True])
def test_a_real_walk_survives_smartsteps_packets_and_an_absence(data, path, gyro):
    walk = load(sorted(data.glob("imu/insole_normal.left.*"))).feet["left"]
    cells = walk.pressure[::4, [0, 10, 13]]
    full = 255 if gyro else 4095
    pressure = np.rint(np.nan_to_num(cells) / np.nanmax(cells) * full).astype(int)
    acc = np.rint(np.nan_to_num(walk.acc_m_s2[::4]) / GRAVITY_M_S2 * 256).astype(int)
    gyr = np.rint(np.nan_to_num(walk.gyr_deg_s[::4]) / 0.07).astype(int)
    table = np.hstack([pressure, acc, gyr][: 2 + gyro])

    def packet(stamp):
        return struct.pack(">3B6hI" if gyro else ">3H3hI", *table[stamp % len(table)], stamp)

    bench = smartstep_bench()
    (device,) = bench.devices
    session, foot = bench.record(path, [SMARTSTEP], [bench.smartstep(device, packet, (8, 24))], 28)
    (stamps, index), got = stamps_in(path), session.feet["left"]
    rows = stamps % len(table)
    np.testing.assert_allclose(got.pressure, pressure[rows] / full, atol=1e-6)
    np.testing.assert_allclose(got.acc_m_s2, acc[rows] / 256 * GRAVITY_M_S2, atol=1e-4)
    if gyro:
        np.testing.assert_allclose(got.gyr_deg_s, gyr[rows] * 0.07, atol=1e-3)
    else:
        assert got.gyr_deg_s is None
    assert got.pressure_units == "relative"
    assert device.written == [(b"\1\1", False)] * 2

    # Only what it took before it noticed the loss is missing; the backlog outlasted the stop.
    (gap,) = np.flatnonzero(np.diff(stamps) != 1)
    assert foot.missing == stamps[gap + 1] - stamps[gap] - 1 == pytest.approx(150, abs=4)
    np.testing.assert_array_equal(index, stamps - stamps[0])
    assert bench.status.received < foot.samples
    assert Stretch.BACKFILLED in kinds(foot)
    assert (foot.mishaps.disconnections, foot.mishaps.restarts, foot.mishaps.broken) == (1, 0, 0)
    assert np.ptp(got.time_s - stamps / 25) < 0.002
    assert (np.diff(np.concatenate([each.time_s for each in bench.live])) >= 0).all()


def test_a_smartstep_without_retention_leaves_a_gap_as_long_as_it_was_away(path):
    bench = smartstep_bench()
    firmware = bench.smartstep(*bench.devices, numbered_packet, (8, 24), retention=False)
    session, foot = bench.record(path, [SMARTSTEP], [firmware], 32)
    assert kinds(foot) == [Stretch.LIVE, Stretch.MISSING, Stretch.NO_LINK, Stretch.LIVE]
    assert np.diff(session.feet["left"].time_s).max() == pytest.approx(16.3, abs=0.4)


@pytest.mark.parametrize("duration_s", [None, 20])
def test_a_smartstep_that_is_away_at_the_end_is_waited_for(path, duration_s):
    bench = smartstep_bench()
    firmware = bench.smartstep(*bench.devices, numbered_packet, (8, 30))
    _, foot = bench.record(path, [SMARTSTEP], [firmware], 25, duration_s)
    assert foot.missing == pytest.approx(150, abs=4)
    assert foot.span_s[1] == pytest.approx(duration_s or 25 - bench.start_s, abs=0.2)


@pytest.mark.parametrize(
    ("columns", "rate_hz"),
    [(("counter", "time"), 0), (("time",), 0), (("counter",), 50), (("counter",), 0), ((), 0)],
)
def test_time_is_true_through_jitter_drift_a_stall_and_an_absence(path, columns, rate_hz):
    period_s = 0.02 * 1.004  # a ceramic resonator

    def line(number):
        fields = {"counter": number % 2**16, "time": 20 * number}
        return ",".join(map(str, [*(fields[role] for role in columns), number]))

    bench = Bench(device := BleInsole("left", "C0:02"))
    firmware = bench.print_lines(device, line, period_s, away=(30, 34), stall=(15, 17))
    session, foot = bench.record(path, [uart_setup(*columns, rate_hz=rate_hz)], [firmware], 50)
    got = session.feet["left"]
    numbers = got.pressure[:, 0].astype(int)
    (gap,) = np.flatnonzero(np.diff(numbers) != 1)
    assert foot.missing == pytest.approx(numbers[gap + 1] - numbers[gap] - 1, abs=not columns)
    assert kinds(foot) == [Stretch.LIVE, Stretch.MISSING, Stretch.LIVE]
    assert [each.kind for each in bench.timeline] == kinds(foot)
    error_s = got.time_s - numbers * period_s
    print(f"worst error {1000 * np.ptp(error_s):.1f} ms")
    assert np.ptp(error_s) < 0.005
    assert foot.rate_hz == pytest.approx(1 / period_s, abs=0.03)
    assert (got.pressure_units, foot.mishaps) == ("kPa", Mishaps(disconnections=1))
    live_s = np.concatenate([each.time_s - each.pressure[:, 0] * period_s for each in bench.live])
    assert np.quantile(np.abs(live_s), 0.9) < 0.03


def test_two_feet_share_one_clock_and_end_after_their_own_seconds(path):
    bench = Bench(left := BleInsole("left", "C0:02"), right := BleInsole("right", "C0:03"))
    firmware = [
        bench.print_lines(left, lambda n: f"{20 * n},{20 * n}", 0.02),
        bench.print_lines(right, lambda n: f"{77_000 + 25 * n},{25 * n}", 0.025),
    ]
    setups = [uart_setup("time"), uart_setup("time", side="right")]
    session, _ = bench.record(path, setups, firmware, 15, duration_s=12)
    assert [len(session.feet[side]) for side in ("left", "right")] == [600, 480]
    zeros_s = [foot.time_s - foot.pressure[:, 0] / 1000 for foot in session.feet.values()]
    assert np.ptp(np.concatenate(zeros_s)) < 0.005


def test_without_a_clock_a_broken_line_still_leaves_its_gap(path):
    def line(number):
        return {100: "100,1", 200: "200,1,2201,1,2", 201: "", 300: "Battery low"}.get(
            number, f"{number},1,2"
        ) + "\n300,1,2" * (number == 300)

    bench = Bench(device := BleInsole("left", "C0:02"))
    setup = uart_setup(columns=("pressure", "skip", "skip"))
    session, foot = bench.record(path, [setup], [bench.print_lines(device, line, 0.02)], 10)
    numbers = session.feet["left"].pressure[:, 0]
    np.testing.assert_array_equal(stamps_in(path)[1], numbers - numbers[0])
    assert (foot.missing, foot.mishaps) == (3, Mishaps(broken=3))
    assert (bench.status.other.mishaps, bench.status.received_pct < 100) == (foot.mishaps, True)


def test_an_insole_that_never_returns_ends_the_session_with_the_reason(path):
    bench = Bench(device := BleInsole("left", "C0:02"))
    firmware = bench.print_lines(device, lambda n: f"{n},{n}", 0.02, away=(4, 999))
    _, foot = bench.record(path, [uart_setup("counter")], [firmware], 10)
    assert (kinds(foot), foot.complete) == ([Stretch.LIVE, Stretch.NO_LINK], False)
    assert bench.status.state is LinkState.RECONNECTING
    assert "reconnects by itself" in bench.status.problem


@pytest.mark.parametrize(("period_s", "duration_s"), [(0.004, 6), (0.004, 12), (0.04, 12)])
def test_a_device_that_outruns_or_lags_the_pc_keeps_its_own_time(path, period_s, duration_s):
    bench = Bench(device := BleInsole("left", "C0:02"))
    firmware = bench.print_lines(device, lambda n: f"{20 * n},{n}", period_s)
    until_s = 2 + duration_s * period_s / 0.02
    session, foot = bench.record(path, [uart_setup("time")], [firmware], until_s, duration_s)
    assert (foot.samples, foot.complete, foot.rate_hz) == (50 * duration_s, True, 50)
    np.testing.assert_allclose(np.diff(session.feet["left"].time_s), 0.02)


def test_a_recording_without_a_sample_is_still_a_session(path):
    bench = Bench(device := BleInsole("left", "C0:02"))
    firmware = bench.print_lines(device, lambda n: f"{20 * n},1,0,0,0,{n}", 0.02, stall=(0.6, 99))
    setup = uart_setup("time", *QUATERNION, kpa_per_count=0)
    session, foot = bench.record(path, [setup], [firmware], 5)
    assert (session.feet["left"].pressure.shape, kinds(foot)) == ((0, 1), [Stretch.NO_LINK])
    assert "stopped sending" in bench.status.problem


def test_a_crash_loses_nothing_that_was_journalled(path):
    bench = Bench(device := BleInsole("left", "C0:02"))
    firmware = bench.print_lines(device, lambda n: f"{n},{n}" + "x" * (n == 99), 0.02)

    async def work():
        async with bench.running([uart_setup("counter")], firmware) as station:
            await station.start_recording(path)
            await bench.until(5)
            station.mark("turn")
            return station.status("left").received

    received = asyncio.run(work())
    with journal_path(path).open("ab") as journal:
        journal.write(b"\x89SJ\1\6\0\xff")  # torn
    copy = journal_path(path).read_bytes()
    for _ in range(2):  # the second time as after a crash just before the journal's removal
        journal_path(path).write_bytes(copy)
        assert recovery.finish_from_journal(journal_path(path)).path == path
    summary = summarise_session(path)
    foot = summary.feet["left"]
    assert (foot.samples >= received > 150, foot.missing, foot.complete) == (True, 1, False)
    assert (summary.markers[0].text, summary.notices) == ("turn", ("Left insole: 1 broken line.",))
    with pytest.raises(InputError, match="keeps no calibration"):
        choices(path)


def test_what_it_cannot_do_is_refused_with_the_reason():
    bench = Bench(device := BleInsole("left", "C0:02"))
    firmware = bench.print_lines(device, lambda n: f"{n},{n}", 0.02)

    async def work():
        async with bench.running([uart_setup("counter")], firmware) as station:
            for attempt, reason in (
                (stored.start_unattended(station), "no flash"),
                (Updater(station).plan(None), "cannot update"),
                (calibrating(station).__aenter__(), "cannot keep a calibration"),
                (station.configure("left", Settings()), "its own rate"),
            ):
                with pytest.raises(InputError, match=reason):
                    await attempt
            await station.disconnect("left")
            assert (station.status("left").state, device.client) == (LinkState.DISCONNECTED, None)

    asyncio.run(work())


@pytest.mark.parametrize(
    ("line", "change", "cause"),
    [
        ("1,2,3", {}, "lines of 3 columns, and its setup has 2"),
        ("1,two", {}, "text where its setup has a number"),
        ("\x01\x02é", {}, "not text"),
        ("5,5", {}, "does not rise"),
        ("", {}, "sends no samples"),
        ("", {"address": "nobody"}, "nobody was not found"),
        ("", {"notify_uuid": "fff4"}, "no characteristic fff4.*It has: 6e400003"),
        ("1,2", vars(SMARTSTEP) | {"address": "left", "start_hex": ""}, "5 bytes at a time"),
    ],
)
def test_a_wrong_setup_is_named_and_leaves_the_side_free(line, change, cause):
    bench = Bench(device := BleInsole("left", "C0:02"))
    setup = replace(uart_setup("counter"), **change)
    if setup.protocol == "smartstep":
        setup = replace(setup, notify_uuid=InsoleSetup.notify_uuid)

    async def work():
        firmware = asyncio.create_task(bench.print_lines(device, lambda _: line, 0.1))
        with pytest.raises(SolescopeError, match=cause):
            await bench.station.connect_setup(setup)
        firmware.cancel()
        assert (bench.station.others, device.client) == ({}, None)

    asyncio.run(work())


def test_a_scan_for_our_insoles_widens_to_find_the_others():
    bench = Bench(BleInsole("Step", "C0:01", FFF(0)), BleInsole("Blue\x1bfruit", "C0:02"))

    async def work():
        return await asyncio.gather(bench.station.scan(1), scan_devices(bench.station.radio, 0.5))

    ours, found = asyncio.run(work())
    assert ours == []
    assert [(each.label, each.nordic_uart) for each in found] == [
        ("Bluefruit", True),
        ("Step", False),
    ]
