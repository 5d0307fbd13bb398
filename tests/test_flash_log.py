"""The firmware's log on the simulated NOR flash."""

import csv
import gzip
import itertools
from contextlib import suppress
from dataclasses import replace

import numpy as np
import pytest

from desktop import api
from desktop.devices.protocol import messages
from desktop.devices.protocol.constants import Fault, Pause, Result
from desktop.devices.protocol.messages import Settings
from desktop.devices.virtual.feet import ReplayFeet
from desktop.devices.virtual.sensors import profile_sensors
from desktop.model.layout_files import load_layout
from desktop.model.profiles import load_profile
from tests.conftest import ROOT
from tests.rig import LOG_ADDRESS, SECTOR, Dead, Direct, Tap, small_flash, ticks_of


def started(sectors=16, settings=None, **options):
    client = Direct(small_flash(sectors), **options)
    tap = Tap(client.insole)
    client.connect().ask(messages.start(settings or Settings(), 1))
    return client, tap


def whole_recording(client, tap, first=None):
    recording = client.recordings()[-1]
    raw = client.fetch(first or recording.first_position, recording.end_position)
    tap.assert_gave(ticks_of(raw, tap), raw.pressure, raw.acc, raw.gyr)
    return recording, raw


def log_for(client, seconds):
    client.insole.disconnect()
    client.wait(seconds)
    client.connect()


def test_a_full_log_halts_says_so_and_goes_on_once_acknowledged():
    client, tap = started()
    log_for(client, 300)
    assert client.telemetry().pause == Pause.FLASH_FULL
    recording, raw = whole_recording(client, tap)
    np.testing.assert_array_equal(raw.position, recording.first_position + np.arange(len(raw)))
    assert len(raw) == recording.samples > 3000
    client.ask(messages.acknowledge(1, recording.end_position))
    log_for(client, 5)
    after = client.fetch_blocks(recording.end_position, client.recordings()[0].end_position)
    assert (after[0].position, after[0].pause) == (recording.end_position, Pause.FLASH_FULL)


@pytest.mark.parametrize(("logged_s", "cause"), [(0.3, Pause.FLASH_FULL), (2, Pause.RESTART)])
def test_a_power_cut_just_after_a_halt_does_not_hide_the_halt(logged_s, cause):
    client, _ = started()
    log_for(client, 300)
    client.ask(messages.acknowledge(1, 2**63))
    client.step(logged_s)
    client.insole.cut_power()
    log_for(client, 5)
    assert client.fetch_blocks(2 << 32, (2 << 32) + 1)[0].pause == cause


def test_an_old_unsaved_recording_is_never_overwritten_by_a_new_one():
    client, tap = started()
    log_for(client, 10)
    client.ask(messages.stop(1))
    old, before = whole_recording(client, tap)
    client.ask(messages.start(Settings(), 2))
    for _ in range(20):
        log_for(client, 10)
        client.ask(messages.acknowledge(2, 2**63))
    assert client.telemetry().pause == Pause.FLASH_FULL
    np.testing.assert_array_equal(
        client.fetch(old.first_position, old.end_position).acc, before.acc
    )
    client.ask(messages.stop(2))
    client.ask(messages.start(Settings(), 3), Result.FLASH_FULL)


def test_the_list_drops_only_saved_recordings():
    client = Direct(small_flash(64)).connect()
    for number in range(1, 17):
        client.ask(messages.start(Settings(), number))
        client.step(0.2)
        client.ask(messages.stop(number))
    client.ask(messages.start(Settings(), 17), Result.CATALOG_FULL)
    client.ask(messages.acknowledge(5, 2**63))
    client.ask(messages.start(Settings(), 17))
    assert [r.id for r in client.recordings()] == [n for n in range(1, 18) if n != 5]


def test_wear_is_even():
    client, _ = started(384)
    for _ in range(40):
        log_for(client, 600)
        client.ask(messages.acknowledge(1, 2**63))
    log = client.insole.erase_counts[LOG_ADDRESS // SECTOR :]
    assert log.min() >= 15
    assert log.max() - log.min() <= 1
    assert client.insole.erase_counts[:4].max() <= log.max()
    assert client.bench.flash_misuses == 0


def test_a_worn_out_sector_is_skipped_without_loss():
    client, tap = started()
    client.bench.worn_sector = LOG_ADDRESS // SECTOR + 3
    log_for(client, 20)
    client.insole.cut_power()
    log_for(client, 5)
    recording, raw = whole_recording(client, tap)
    assert len(raw) == recording.samples > 2000
    assert Fault.FLASH not in client.telemetry().faults


def test_a_rotten_bit_costs_one_block():
    client, tap = started()
    log_for(client, 20)
    client.ask(messages.stop(1))
    client.insole.inverted_flash[LOG_ADDRESS + 3 * SECTOR + 200] ^= 4
    recording, raw = whole_recording(client, tap)
    assert 0 < recording.samples - len(raw) <= 100


def test_samples_outlive_the_loss_of_the_whole_catalog():
    client, tap = started()
    log_for(client, 20)
    client.ask(messages.stop(1))
    before, _ = whole_recording(client, tap)
    client.insole.cut_power()
    client.insole.inverted_flash[: 4 * SECTOR] = 0x5A
    client.connect()
    salvaged, raw = whole_recording(client, tap)
    assert salvaged.unsaved
    assert len(raw) == before.samples


def outing(client, progress):
    """Two recordings that lap a small ring, with every kind of catalog write."""
    client.wait(0.1)
    if not client.bench.powered:
        raise Dead
    client.connect()
    for number, visits in ((1, 1), (2, 4)):
        client.ask(messages.start(Settings(), number))
        progress.update(sampling=number, acknowledged=0)
        for _ in range(visits):
            client.insole.disconnect()
            boots = client.bench.boots
            for _ in range(28):
                client.wait(0.25)
                if not client.bench.powered or client.bench.boots != boots:
                    raise Dead
            end = client.connect().recordings()[-1].end_position
            progress["acknowledged"] = end - 50
            client.ask(messages.acknowledge(number, end - 50))
        client.ask(messages.stop(number))
        progress["sampling"] = None
        if number == 1:
            client.ask(messages.erase(1, force=True))


def rewinder(insole, tap):
    """Returns what puts the insole, and what its sensors have given, back to this moment."""
    memories = [np.frombuffer(m, np.uint8) for m in (insole._memory, insole._hal, insole.bench)]
    states = [(each, each.copy()) for each in (*memories, tap._chunks, tap.rtc_origins)]

    def rewind():
        for state, saved in states:
            state[:] = saved

    return rewind


def check_after_cut(client, tap, progress, again_after):
    bench = client.bench
    cut_s = bench.last_cut_us / 1e6
    if again_after:
        bench.cut_at_operation = bench.flash_operations + again_after
    client.insole.disconnect()
    client.wait(7)
    bench.cut_at_operation = 0
    while not bench.powered:
        client.wait(1)
    client.connect()

    recordings = client.recordings()
    if progress.get("sampling"):
        assert recordings[-1].id == progress["sampling"]
    for recording in recordings:
        first = max(recording.first_position, recording.acknowledged_position)
        assert first <= max(recording.first_position, progress.get("acknowledged", 0))
        blocks = client.fetch_blocks(first, recording.end_position)
        raw = client.fetch(first, recording.end_position)
        ticks = ticks_of(raw, tap)
        tap.assert_gave(ticks, raw.pressure, raw.acc, raw.gyr)
        boots, indexes = raw.position >> 32, (raw.position & 0xFFFFFFFF).astype(int)
        for boot in np.unique(boots):
            lowest = first & 0xFFFFFFFF if boot == first >> 32 else 0
            np.testing.assert_array_equal(
                indexes[boots == boot], lowest + np.arange(sum(boots == boot))
            )
        if recording.running:
            before = tap.world_s(ticks[boots == first >> 32])
            start_s = tap.world_s(tap.ticks(1, recording.start_time % 2**48))
            assert cut_s - before.max(initial=start_s) <= 1.0
            resumed = [block for block in blocks if block.position & 0xFFFFFFFF == 0][-1]
            assert resumed.position >> 32 > first >> 32
            assert resumed.pause == Pause.RESTART
    assert bench.flash_misuses == 0


def test_a_power_cut_at_every_flash_operation():
    """Each alone, and with a second cut at each of the recovery's first five operations."""
    for operation in itertools.count(1):
        client, progress = Direct(small_flash(8), seed=operation), {}
        tap, bench = Tap(client.insole), client.bench
        bench.cut_at_operation, bench.outage_us = operation, 2_000_000
        with suppress(Dead):
            outing(client, progress)
        if bench.flash_operations < operation:
            break
        rewind = rewinder(client.insole, tap)
        for again_after in range(6):
            rewind()
            assert not bench.powered
            check_after_cut(client, tap, progress, again_after)
    assert client.insole.erase_counts[LOG_ADDRESS // SECTOR :].max() >= 2  # it has lapped
    print(f"{operation - 1} operations")
    assert operation > 200


class RealWalkOnPads(ReplayFeet):
    def sensors(self, side, profile):
        return profile_sensors(profile, load_layout(profile.layout, side))


@pytest.mark.parametrize(("name", "side"), [("insole_normal", "left"), ("insole_fast", "right")])
def test_smartsole_holds_thirty_hours_of_real_walking_and_mounts_quickly(data, name, side):
    folder = data / "imu"
    foot = api.load(folder.glob(f"{name}.{side}.*.csv")).feet[side]
    with (folder / f"{name}.reference.csv").open() as file:
        strides = [row for row in csv.DictReader(file) if row["foot"] == side]
    first_s, last_s = (
        float(strides[1]["initial_contact_s"]),
        float(strides[-2]["initial_contact_s"]),
    )
    walking = (foot.time_s >= first_s) & (foot.time_s < last_s)
    pads = load_layout("smartsole", side, foot.layout.length_mm)
    cells = np.hypot(foot.layout.x_mm - pads.x_mm[:, None], foot.layout.y_mm - pads.y_mm[:, None])
    foot = replace(
        foot,
        time_s=np.arange(walking.sum()) / 100,
        pressure=foot.pressure[walking][:, cells.argmin(axis=1)],
        acc_m_s2=foot.acc_m_s2[walking],
        gyr_deg_s=foot.gyr_deg_s[walking],
    )
    feet = RealWalkOnPads(api.Recording({side: foot}, "test"))
    client = Direct(load_profile("smartsole"), feet, side).connect()
    client.ask(messages.start(Settings(100), 1))
    log_for(client, 48 * 3600)
    assert client.telemetry().pause == Pause.FLASH_FULL
    hours = client.recordings()[0].samples / 100 / 3600
    client.insole.cut_power()
    read_before = client.bench.flash_bytes_read
    client.wait(2)
    mount_bytes = client.bench.flash_bytes_read - read_before
    print(f"{name} {side}: {hours:.1f} h, {mount_bytes} bytes read to mount")
    assert hours >= 30
    assert client.bench.boots == 2
    assert mount_bytes < 32 * 1024


def test_a_flash_log_of_format_1_still_reads():
    client = Direct(small_flash(8))
    image = gzip.decompress((ROOT / "tests/fixtures/flash-v1.bin.gz").read_bytes())
    client.insole.inverted_flash[:] = ~np.frombuffer(image, np.uint8)
    (recording,) = client.connect().recordings()
    raw = client.fetch(recording.first_position, recording.end_position)
    assert (recording.id, recording.samples, len(raw)) == (77, 150, 150)
    assert (recording.settings, recording.anchor_unix_s) == (Settings(50), 1_700_000_000)
    assert [int(column.sum()) for column in (raw.pressure, raw.acc, raw.gyr)] == [
        563182,
        414881,
        337870,
    ]
