"""Power modes, adaptive sensing, the battery, the charger and the planner."""

import numpy as np
import pytest

from desktop import api
from desktop.acquisition import stored
from desktop.analysis.power import planner
from desktop.analysis.power.planner import Day, Link
from desktop.devices.protocol import messages
from desktop.devices.protocol.constants import ChargeState, LinkMode, Pause, PowerMode, Result
from desktop.devices.protocol.description import parse_description
from desktop.devices.protocol.messages import Settings
from desktop.devices.virtual.feet import WalkerFeet
from desktop.devices.virtual.walker import Bout, Walker
from desktop.model.profiles import load_profile, profile_names
from desktop.model.timeline import Stretch
from tests.rig import Direct, Tap, connected, fast_lab, record, small_flash

SMARTSTEP, SMARTSOLE = load_profile("smartstep"), load_profile("smartsole")
AFTERNOON = [
    Bout("normal", 40),
    Bout("sitting", 120),
    Bout("slow", 30),
    Bout("standing", 60),
    Bout("shuffling", 30),
    Bout("unworn", 200),
    Bout("standing", 5),
    Bout("normal", 40),
]


@pytest.mark.parametrize(
    ("link", "table_1"),
    [
        (Link.ADVERTISING, [(0.05, 900.00), (0.05, 900.00)]),
        (Link.STREAMING, [(1.45, 31.03), (1.65, 27.27)]),
        (Link.BUFFERING, [(1.00, 45.00), (1.20, 37.50)]),
        (Link.CATCHING_UP, [(1.99, 22.61), (2.19, 20.54)]),
    ],
)
def test_the_planner_reproduces_smartsteps_table_1(link, table_1):
    for gyro, (ma, life_h) in enumerate(table_1):
        ours_ma = sum(planner.breakdown_ma(SMARTSTEP, link, 25, bool(gyro)).values())
        assert ours_ma == pytest.approx(ma, abs=0.005)
        assert planner.hours(45, ours_ma) == pytest.approx(life_h, abs=0.01)


@pytest.mark.parametrize(
    ("gyro", "ma", "pct"),
    [
        (False, [0.11, 0.44, 0.36, 0.54], [7.65, 30.00, 25.18, 37.17]),
        (True, [0.11, 0.61, 0.39, 0.54], [6.73, 36.38, 24.23, 32.66]),
    ],
)
def test_the_planner_reproduces_smartsteps_table_2(gyro, ma, pct):
    parts = np.array(list(planner.breakdown_ma(SMARTSTEP, Link.STREAMING, 25, gyro).values()))
    np.testing.assert_allclose(parts, ma, atol=0.005)
    np.testing.assert_allclose(100 * parts / parts.sum(), pct, atol=0.6)  # theirs precede rounding


def test_the_planner_reproduces_smartsoles_budget():
    plan = planner.plan(SMARTSOLE, Day(30, active_h=6, still_h=9.6), 3, 2**27)
    assert plan.active_ma == pytest.approx(9.61, abs=0.005)
    assert plan.mean_ma == pytest.approx(2.59, abs=0.005)
    assert plan.battery_h == pytest.approx(46.4, abs=0.05)


@pytest.mark.parametrize("name", profile_names())
@pytest.mark.parametrize(("rate_hz", "gyro"), [(25, False), (100, True)])
def test_the_planner_foresees_the_logs_growth(name, rate_hz, gyro):
    profile = load_profile(name)
    client = Direct(profile, WalkerFeet(Walker())).connect()
    described = parse_description(client.ask(messages.DESCRIBE).data)
    client.ask(messages.start(Settings(rate_hz, gyro), 1))
    client.insole.disconnect()
    client.wait(600)
    plan = planner.plan(profile, Day(rate_hz, gyro, 24, 0), described.cells, described.log_bytes)
    used = client.connect().telemetry().log_used_bytes
    assert plan.flash_bytes_a_day / 144 == pytest.approx(used, rel=0.25)


def test_an_idle_insole_advertises_half_the_time_unless_moved():
    still = Direct(SMARTSTEP, WalkerFeet(Walker([Bout("unworn", 100)])))
    moving = Direct(SMARTSTEP, WalkerFeet(Walker()))
    heard = []
    for _ in range(120):
        still.wait(1)
        moving.wait(1)
        heard.append(still.bench.advertising)
        assert moving.bench.advertising
    assert heard == ([True] * 29 + [False] * 30 + [True] * 30 + [False] * 30 + [True])


def test_the_link_modes_and_their_intervals():
    client = Direct(SMARTSTEP).connect()
    assert client.telemetry().link_mode == LinkMode.IDLE
    client.ask(messages.live(True))
    client.ask(messages.start(Settings(25, gyro=False), 1))
    for _ in range(100):
        client.step()
    streaming = client.telemetry()
    assert (streaming.link_mode, streaming.interval_s) == (LinkMode.STREAMING, 0.16)
    assert streaming.battery_ma == pytest.approx(1.45, abs=0.01)
    client.insole.disconnect()
    client.wait(3600)
    client.connect().ask(messages.live(True))
    client.ask(messages.fetch(0, 2**63))
    for _ in range(30):
        client.step()
    catching_up = client.telemetry()
    assert (catching_up.link_mode, catching_up.interval_s) == (LinkMode.CATCHING_UP, 0.015)


async def afternoon(tmp_path, profile, **adaptive):
    walker = Walker(AFTERNOON)
    lab = fast_lab(profile, feet=WalkerFeet(walker))
    tap = Tap(lab.insoles["left"])
    async with connected(lab) as station:
        outing = await stored.start_unattended(station, **adaptive)
    lab.world.skip(walker.period_s - 15 - lab.world.now_s())
    async with connected(lab) as station:
        telemetry = station.status("left").telemetry
        saved = await stored.offload(station, outing.id, tmp_path)
    foot = api.load(saved.path).feet["left"]
    true_s = foot.time_s + outing.started_at.timestamp() - lab.world.unix_origin_s
    if foot.acc_m_s2 is not None:
        np.testing.assert_allclose(true_s, tap.assert_in_session(saved.path), atol=0.005)
    return walker, foot, true_s, telemetry, saved


@pytest.mark.parametrize("profile", ["smartsole", "smartstep", "solegait"])
async def test_adaptive_sensing_keeps_every_step_and_counts_no_pause_as_loss(tmp_path, profile):
    walker, foot, true_s, telemetry, saved = await afternoon(tmp_path, profile)
    strides = walker.strides("left", true_s[-1])
    swings = np.column_stack([strides.toe_off_s, strides.next_initial_contact_s])
    for toe_off_s, contact_s in swings[swings[:, 0] > true_s[0] + 0.5]:
        around = np.diff(true_s[(true_s > toe_off_s - 0.5) & (true_s < contact_s)])
        assert around.sum() > contact_s - toe_off_s + 0.4  # with the half second before it
        assert around.max() < 0.15
        assert np.diff(true_s[(true_s > toe_off_s) & (true_s < contact_s)]).max() < 0.011
    pauses = [i for i in foot.timeline if i.kind is not Stretch.BACKFILLED]
    assert [i.kind for i in pauses] == [Stretch.STILL, Stretch.STILL, Stretch.NOT_WORN]
    assert sum(i.end_s - i.start_s for i in pauses) > 330
    assert saved.notices == ()
    assert sum(telemetry.mode_s) == pytest.approx(walker.period_s - 12, abs=5)
    assert 150 < telemetry.mode_s[PowerMode.SLEEP] < 200 < 2 * telemetry.mode_s[PowerMode.RUN]


async def test_a_lower_rate_while_still_is_an_option(tmp_path):
    _, foot, true_s, _, _ = await afternoon(tmp_path, "smartsole", keep_still=True)
    sitting = (true_s > 60) & (true_s < 150)
    np.testing.assert_allclose(np.diff(true_s[sitting]), 0.04, atol=1e-4)
    assert np.isnan(foot.gyr_deg_s[sitting]).all()
    assert [i.kind for i in foot.timeline if i.kind.by_design] == [Stretch.NOT_WORN]


async def test_a_supervised_recording_never_pauses(tmp_path):
    lab = fast_lab(feet=WalkerFeet(Walker([Bout("sitting", 40), Bout("unworn", 80)])))
    async with connected(lab, adaptive=True) as station:
        assert (await record(station, tmp_path / "x.h5", 100)).samples["left"] == 10_000


def test_an_emptying_battery_stops_in_order_and_charging_resumes_the_recording():
    client = Direct(small_flash(4096, "smartsole"))
    client.insole.set_charge(0.07)
    client.connect().ask(messages.start(Settings(), 1))
    client.insole.disconnect()
    client.wait(3600)
    stopped = client.connect().telemetry()
    assert (stopped.pause, client.bench.boots) == (Pause.BATTERY, 1)
    assert 2930 < stopped.battery_mv <= 3110
    assert stopped.battery_pct <= 2
    (recording,) = client.recordings()
    assert recording.end_position == stopped.offered_position  # every sample reached the flash
    client.insole.disconnect()
    client.wait(48 * 3600)
    assert not client.bench.powered
    client.bench.on_charger = True
    client.wait(3600)
    assert client.connect().telemetry().power_mode == PowerMode.HOME
    resumed = client.fetch_blocks(recording.end_position, (2 << 32) + 10)[0]
    assert (resumed.position, resumed.pause, resumed.time >> 48) == (2 << 32, Pause.BATTERY, 2)


def test_a_flat_insole_refuses_to_start():
    client = Direct(SMARTSOLE)
    client.insole.set_charge(0.03)
    client.connect().ask(messages.start(Settings(), 1), Result.BATTERY_LOW)


@pytest.mark.parametrize(("open_mv", "ohm"), [(9000, 150), (5000, 250), (12000, 80)])
def test_the_charger_finds_the_receivers_best_power_and_follows_it(open_mv, ohm):
    client = Direct(SMARTSOLE)
    client.insole.set_charge(0.3)
    client.bench.on_charger = True
    for coupling in (1, 0.7, 1):  # the shoe is nudged on the mat
        client.bench.receiver_open_mv, client.bench.receiver_ohm = open_mv * coupling, ohm
        client.insole.disconnect()
        client.wait(90)
        now = client.connect().telemetry()
        best_uw = (open_mv * coupling) ** 2 / (4 * ohm)
        drawn_ma = (open_mv * coupling - now.input_mv) / ohm
        assert now.input_mv * drawn_ma > 0.9 * best_uw
        assert now.charge_state == ChargeState.CHARGING
        assert now.battery_ma < 0
    client.insole.disconnect()
    client.wait(24 * 3600)
    full = client.connect().telemetry()
    assert (full.charge_state, full.battery_pct) == (ChargeState.FULL, 100)


async def test_the_station_warns_of_a_low_battery_and_keeps_its_history():
    lab = fast_lab("smartsole")
    lab.insoles["left"].set_charge(0.16)
    async with connected(lab, preview=True) as station:
        await station.clock.sleep(10)
        assert station.status("left").problem == ""
        await station.clock.sleep(600)
        assert "battery is low" in station.status("left").problem
        assert station.status("right").problem == ""
        history = station.insoles["left"].history
        assert history[-1].battery_mv < history[2].battery_mv
        assert history[-1].battery_ma == pytest.approx(9.61, abs=0.01)
