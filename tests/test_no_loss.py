"""Every sample arrives exactly once and on one clock, whatever the radio and the clocks do."""

import asyncio

import h5py
import numpy as np
import pytest

from desktop.acquisition import stored
from desktop.acquisition.coverage import Ranges
from desktop.acquisition.dock import Dock
from desktop.acquisition.status import LinkState
from desktop.devices.connection import Refused
from desktop.devices.protocol.blocks import Block
from desktop.devices.virtual.insole import RadioFaults
from desktop.model.timeline import Stretch
from desktop.model.units import SIDES
from desktop.storage.session import summarise_session
from tests.recording_rig import (
    FAST,
    assert_each_sample_once,
    clock_errors_s,
    feet_apart_s,
    info,
    log_unattended,
    solescope,
    taps_on,
)
from tests.rig import NoiseFeet, connected, fast_lab, record, small_flash

CLEAN, BAD = RadioFaults(), RadioFaults(mtu=23, drop=0.2, duplicate=0.05)
DAY_S = 86400


def kinds(path, side="left"):
    return [interval.kind for interval in summarise_session(path).feet[side].timeline]


@pytest.mark.parametrize("faults", [CLEAN, BAD], ids=["clean", "bad"])
@pytest.mark.parametrize(
    ("minutes", "away", "profile", "rate_hz"),
    [(20, [(1, 6)], "research", 100), (60, [(10, 20), (25, 30)], "smartstep", 25)],
)
async def test_smartsteps_trials(tmp_path, faults, minutes, away, profile, rate_hz):
    """The third, of 24.6 hours, is in benchmarks/no_loss.py."""
    lab = fast_lab(profile, faults=faults, seed=minutes)
    taps = taps_on(lab)

    async def leave(start_s):
        lab.leave_range((60 * np.array(away)).tolist(), start_s)

    async with connected(lab, rate_hz=rate_hz) as station:
        saved = await record(station, tmp_path / "x.h5", 60 * minutes, leave)
    assert_each_sample_once(saved.path, 60 * minutes * rate_hz)
    assert feet_apart_s(clock_errors_s(saved.path, taps, lab.world.unix_origin_s)) <= 0.002
    left, right = summarise_session(saved.path).feet.values()
    from_flash = sum(i.samples for i in left.timeline if i.kind is Stretch.BACKFILLED)
    assert from_flash >= sum(end - start for start, end in away) * 60 * rate_hz
    assert left.clock["drift_ppm"] == pytest.approx(50, abs=4)
    assert right.clock["drift_ppm"] == pytest.approx(-50, abs=4)
    assert left.clock["residual_ms"] < 1


def test_the_command_waits_for_insoles_that_are_away_at_the_end(tmp_path, capsys):
    out = tmp_path / "x.h5"
    options = ["--profile", "hermes", "--seconds", 30, "--out-of-range", "0-5,10-2000"]
    assert solescope("record", *FAST, *options, "-o", out) == 0
    left = info(capsys, out)["left"]
    assert (left["samples"], left["missing"], left["received_pct"]) == (3000, 0, 100)
    assert left["backfilled"] >= 2000


def test_without_retention_the_loss_is_smartsteps_and_is_shown(tmp_path, capsys):
    out = tmp_path / "x.h5"
    options = ["--profile", "smartstep", "--rate", 25, "--seconds", 200, "--out-of-range", "50-110"]
    assert solescope("record", *FAST, *options, "--no-retention", "-o", out) == 0
    left = info(capsys, out)["left"]
    assert left["missing"] == pytest.approx(6 * 25, abs=12)  # the supervision timeout
    assert [gap["cause"] for gap in left["interruptions"]] == ["no_link"]
    assert not left["complete"]
    with h5py.File(out) as file:
        assert file["left/sample_index"][-1] + 1 == left["samples"] + left["missing"]


async def test_a_tiny_flash_is_reused_as_the_pc_acknowledges(tmp_path):
    lab = fast_lab(small_flash(16), feet=NoiseFeet())
    async with connected(lab) as station:
        assert_each_sample_once((await record(station, tmp_path / "x.h5", 300)).path, 30_000)
    assert lab.insoles["left"].erase_counts[-1] >= 5


async def test_live_samples_keep_priority_over_the_backlog(tmp_path):
    lab, lateness_s = fast_lab("hermes", faults=RadioFaults(mtu=23)), []

    def watch(block):
        if (
            isinstance(block, Block)
            and not block.backfilled
            and station.status("left").received_pct < 99
        ):
            lateness_s.append(station.now_s() - insole.prober.pc_s(block.time_at(block.end - 1)))

    async def leave(start_s):
        lab.leave_range([(5, 400)], start_s)
        insole.message_listeners.append(watch)

    async with connected(lab) as station:
        insole = station.insoles["left"]
        saved = await record(station, tmp_path / "x.h5", 500, leave)
    assert len(lateness_s) > 200
    assert max(lateness_s) < 0.4  # of which 0.2 s is the fast world's step
    assert kinds(saved.path) == [Stretch.LIVE, Stretch.BACKFILLED, Stretch.LIVE]


async def test_a_weak_signal_is_waited_out_and_the_other_foot_is_undisturbed(tmp_path):
    lab = fast_lab()

    async def trouble(start_s):
        lab.leave_range([(5, 20)], start_s, ["left"])
        lab.insoles["left"].bench.rssi_dbm = -76
        await station.clock.sleep(120)
        status = station.status("left")
        assert (status.state, status.rssi_dbm) == (LinkState.RECONNECTING, -76)
        lab.insoles["left"].bench.rssi_dbm = -75
        await station.clock.sleep(25)
        assert station.status("left").state is LinkState.CONNECTED
        assert Stretch.BACKFILLED in [interval.kind for interval in station.timeline("left")]

    async with connected(lab) as station:
        saved = await record(station, tmp_path / "x.h5", 200, trouble)
    assert_each_sample_once(saved.path, 20_000)
    assert kinds(saved.path, "right") == [Stretch.LIVE]


async def test_an_insole_that_stays_away_is_completed_by_a_later_offload(tmp_path):
    lab = fast_lab()
    async with connected(lab) as station:
        await station.start_recording(tmp_path / "x.h5", 60)
        lab.leave_range([(20, 500)], station.now_s(), ["left"])
        await station.clock.sleep(70)
        first = await station.stop_recording()
        assert not first.whole
        assert "DEMO-L did not hand over everything" in first.notices[0]
        assert not summarise_session(first.path).feet["left"].complete
        await station.clock.sleep(500)
        (outing,) = stored.outings(station)
        assert (await stored.offload(station, outing.id, tmp_path)).samples == {"left": 6000}


@pytest.mark.parametrize("rtc_survives", [True, False])
async def test_a_reboot_and_a_change_of_the_date_during_a_recording(tmp_path, rtc_survives):
    lab = fast_lab()
    taps, unix_origin_s = taps_on(lab), lab.world.unix_origin_s

    async def upsets(_):
        await station.clock.sleep(100)
        lab.insoles["left"].cut_power(3, rtc_survives)
        await station.clock.sleep(100)
        lab.world.unix_origin_s -= 3600

    async with connected(lab) as station:
        saved = await record(station, tmp_path / "x.h5", 400, upsets)
    assert_each_sample_once(saved.path)
    errors = clock_errors_s(saved.path, taps, unix_origin_s)
    assert np.abs(errors["left"][1]).max() < 0.005
    assert feet_apart_s(errors) <= 0.002
    (gap,) = [i for i in summarise_session(saved.path).feet["left"].timeline if i.kind.interruption]
    assert gap.kind is Stretch.RESTART
    assert 3 <= gap.end_s - gap.start_s < 4.5


@pytest.mark.parametrize("date_change_s", [0, -7200])
async def test_days_at_home_across_reboots_keep_their_wall_clock_times(tmp_path, date_change_s):
    lab = fast_lab("smartsole", feet=NoiseFeet())
    unix_origin_s, taps = lab.world.unix_origin_s, taps_on(lab)
    outing = await log_unattended(lab)
    for _ in range(3):  # off for most of each day, to keep the test short
        lab.world.skip(300)
        for insole in lab.insoles.values():
            insole.cut_power(DAY_S)
        lab.world.skip(DAY_S + 300)
    lab.world.unix_origin_s += date_change_s
    async with connected(lab) as station:
        saved = await stored.offload(station, outing.id, tmp_path)
    assert_each_sample_once(saved.path)
    errors = clock_errors_s(saved.path, taps, unix_origin_s)
    assert errors["left"][0][-1] > 3 * DAY_S
    assert max(np.abs(error).max() for _, error in errors.values()) < 0.005
    assert kinds(saved.path).count(Stretch.RESTART) == 3
    assert any("clock moved by -7200" in n for n in saved.notices) == bool(date_change_s)


async def test_times_between_two_dead_batteries_are_marked_as_estimates(tmp_path):
    lab = fast_lab("smartsole", feet=NoiseFeet())
    taps, outing = taps_on(lab), await log_unattended(lab)
    for _ in range(2):
        lab.world.skip(60)
        lab.insoles["left"].cut_power(1000, rtc_survives=False)
        lab.world.skip(1060)
    async with connected(lab) as station:
        saved = await stored.offload(station, outing.id, tmp_path)
    assert_each_sample_once(saved.path)
    _, error_s = clock_errors_s(saved.path, taps, lab.world.unix_origin_s)["left"]
    assert np.abs(error_s[[0, -1]]).max() < 0.01
    assert saved.notices == ("The left insole's clock stopped; some of its times are estimates.",)


@pytest.mark.parametrize(
    ("profile", "mtu"), [("smartsole", 247), ("smartsole", 23), ("research", 247)]
)
async def test_offload_fills_the_link(tmp_path, profile, mtu):
    lab, reports = fast_lab(profile, faults=RadioFaults(mtu=mtu)), []
    async with connected(lab) as station:
        outing = await stored.start_unattended(station, adaptive=False)
    lab.world.skip(3600 if profile == "smartsole" and mtu > 23 else 600)
    async with connected(lab) as station:
        await stored.offload(station, outing.id, tmp_path, reports.append)
    capacity = 6 * (mtu - 3) / (0.015 if mtu > 23 else 0.0075)  # the most that the radio carries
    fetching = [report for report in reports if not report.saving]
    share = fetching[-1].bytes_per_s / 2 / capacity
    print(f"{profile} at MTU {mtu}: {share:.1%}")
    assert 0.85 <= share < 1
    assert fetching[-1].done > 0.95


async def test_offload_can_be_cancelled_and_resumed_and_erases_only_a_verified_copy(tmp_path):
    lab = fast_lab("smartsole", feet=NoiseFeet())
    taps, outing = taps_on(lab), await log_unattended(lab, duration_s=7200)
    lab.world.skip(7300)
    async with connected(lab) as station:
        fetched = []
        station.insoles["left"].message_listeners.append(
            lambda message: fetched.append(message.samples) if isinstance(message, Block) else None
        )
        first_try = asyncio.create_task(
            stored.offload(
                station, outing.id, tmp_path, lambda p: p.done > 0.5 and first_try.cancel()
            )
        )
        await asyncio.wait([first_try])
        assert first_try.cancelled()
        assert [path.suffix for path in tmp_path.iterdir()] == [".journal"]
        with pytest.raises(Refused, match="not saved anywhere else"):
            await stored.erase(station, "left", outing.id)
        saved = await stored.offload(station, outing.id, tmp_path, erase=True)
        assert stored.outings(station) == []
    assert sum(fetched) < 1.02 * 180_000  # it went on rather than starting over
    assert list(tmp_path.iterdir()) == [saved.path]
    assert_each_sample_once(saved.path, 180_000)
    taps["right"].assert_in_session(saved.path)


async def test_the_dock_offloads_known_insoles_on_the_charger_night_after_night(tmp_path):
    lab = fast_lab("smartsole", feet=NoiseFeet())
    taps = taps_on(lab)
    await log_unattended(lab)
    stranger, dock = (
        Dock(lab.radio, ["X"], tmp_path),
        Dock(lab.radio, ["DEMO-L", "DEMO-R"], tmp_path),
    )
    running = [asyncio.create_task(each.run()) for each in (stranger, dock)]
    for night in range(2):
        await lab.world.sleep(900)
        assert dock.saved == 2 * night
        for insole in lab.insoles.values():  # one shoe after the other
            insole.bench.on_charger = True
            await lab.world.sleep(120)
        for insole in lab.insoles.values():
            insole.bench.on_charger = False
    for task in running:
        task.cancel()
    await asyncio.wait(running)
    assert (stranger.saved, dock.saved) == (0, 4)
    nights = sorted(tmp_path.iterdir(), key=lambda path: len(path.name))
    assert len(nights) == 2
    for path in nights:
        assert_each_sample_once(path)
        assert feet_apart_s(clock_errors_s(path, taps, lab.world.unix_origin_s)) < 0.003
    with h5py.File(nights[0]) as first, h5py.File(nights[1]) as second:
        for side in SIDES:
            assert first[side]["raw/index"][-1] + 1 == second[side]["raw/index"][0]


def test_the_commands_take_a_patient_home_and_back(tmp_path, capsys):
    insoles = [*FAST, "--profile", "smartsole", "--state", tmp_path / "insoles"]
    assert solescope("record", "--unattended", *insoles) == 0
    assert solescope("scan", *insoles, "--skip", 100) == 0
    assert "DEMO-R      right   -58 dBm" in capsys.readouterr().out
    assert solescope("dock", "--once", "--on-charger", *insoles, "-o", tmp_path / "dock") == 0
    assert solescope("offload", *insoles, "--skip", 100, "--erase", "-o", tmp_path / "pc") == 0
    (docked,), (offloaded,) = (list((tmp_path / name).iterdir()) for name in ("dock", "pc"))
    part, whole = info(capsys, docked)["left"], info(capsys, offloaded)["left"]
    assert 10_000 < part["samples"] < whole["samples"] - 10_000
    assert part["missing"] == whole["missing"] == 0
    assert solescope("offload", "--list", *insoles) == 0
    assert "no recording" in capsys.readouterr().out


def test_ranges_agree_with_a_set():
    rng, ranges, members = np.random.default_rng(0), Ranges(), set()
    for _ in range(300):
        first, low = rng.integers(0, 900, 2).tolist()
        end = first + int(rng.integers(0, 6))
        ranges.add(first, end)
        members |= set(range(first, end))
        gaps = ranges.gaps(low, low + 60)
        assert [n for gap in gaps for n in range(*gap)] == sorted(
            set(range(low, low + 60)) - members
        )
        assert all(gap[0] < gap[1] for gap in gaps)
