from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from benchmarks import gait_accuracy as accuracy
from desktop.analysis.gait.pressure import detect_pressure, foot_load
from desktop.devices.virtual.walker import Bout, Walker
from desktop.formats.layouts import generic_layout
from desktop.model.layout_files import layout_names
from desktop.model.recording import FootSignals
from desktop.model.sources import LoadedFoot

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")


@cache
def walker(style="normal", speed_m_s=None):
    return Walker([Bout("standing", 2), Bout(style, 40, speed_m_s), Bout("standing", 3)], seed=2)


@cache
def walk(style="normal", rate_hz=100, layout="solegait", speed_m_s=None):
    return walker(style, speed_m_s).recording(44, rate_hz, layout).feet["left"]


def events(foot):
    swings = detect_pressure(foot).swings
    return np.column_stack([swings.toe_off_s, swings.contact_s])


def assert_true_to(source, foot, mean_ms=20):
    truth = source.strides("left", until_s=44)
    expected = np.column_stack([truth.toe_off_s, truth.next_initial_contact_s])
    assert len(found := events(foot)) == len(expected) > 10
    assert np.abs(found - expected).mean(axis=0).max() < mean_ms / 1000
    assert np.abs(found - expected).max() < 0.1


def force(time_s, force_n):
    return FootSignals(time_s, 100, force_n=force_n)


def channel(time_s, values):
    layout = generic_layout("left", 1)
    return FootSignals(time_s, 100, values[:, None], pressure_units="relative", layout=layout)


@pytest.mark.parametrize("layout", layout_names())
@pytest.mark.parametrize("style", ["normal", "slow", "shuffling", "limping", "supinating"])
def test_the_walkers_swings_are_found_on_every_layout(style, layout):
    # Without a cell under the toes, the load ends before the foot leaves.
    assert_true_to(walker(style), walk(style, 100, layout), 25 if layout == "smartsole" else 12)


@pytest.mark.parametrize("rate_hz", [25, 50, 400])
@pytest.mark.parametrize(("style", "speed_m_s"), [("slow", 0.2), ("normal", 2.2)])
def test_any_rate_and_pace(style, speed_m_s, rate_hz):
    assert_true_to(walker(style, speed_m_s), walk(style, rate_hz, "hermes", speed_m_s))


def test_ninety_nine_cells():
    assert_true_to(walker(), walker().sample("left", walk().time_s, generic_layout("left", 99)))


def test_gain_drifting_offset_and_noise_do_not_matter():
    time_s, load = walk().time_s, foot_load(walk())
    noise = np.random.default_rng(0).normal(0, 0.001, len(load))
    drift = 0.3 + 0.005 * time_s + 0.03 * np.sin(time_s / 4)
    assert_true_to(walker(), channel(time_s, load / 5000 + drift + noise))


def test_tight_laces_a_knock_and_spikes_do_not_matter():
    time_s, load = walk().time_s, foot_load(walk()) + 120
    middles = np.searchsorted(time_s, events(walk()).mean(axis=1))
    load[middles[5] : middles[5] + 3] += 450
    load[[middles[12] + 50, middles[20] + 50]] += [9000, -9000]
    assert_true_to(walker(), force(time_s, load))


def test_repeated_times_and_a_change_of_rate():
    foot = walk(rate_hz=400)
    rows = np.r_[0:6000:16, np.repeat(np.arange(6000, 12000, 4), 2), 12000 : len(foot)]
    assert_true_to(walker(), force(foot.time_s[rows], foot_load(foot)[rows]))


@pytest.mark.parametrize("as_nan", [False, True])
@pytest.mark.parametrize(("hole_s", "lost"), [(0.1, []), (0.2, [10])])
def test_a_short_hole_is_bridged_and_a_gap_drops_its_swing(hole_s, lost, as_nan):
    time_s, load, whole = walk().time_s, foot_load(walk()), events(walk())
    hole = np.abs(time_s - whole[10].mean()) < hole_s / 2
    holed = force(time_s, np.where(hole, np.nan, load))
    found = events(holed if as_nan else force(time_s[~hole], load[~hole]))
    assert found == pytest.approx(np.delete(whole, lost, axis=0), abs=0.002)


def test_a_dead_cell_is_left_out_and_a_lost_row_is_unknown():
    foot = walk(layout="smartstep")
    pressure = foot.pressure.copy()
    pressure[:, 2] = pressure[7] = np.nan
    load = foot_load(replace(foot, pressure=pressure))
    assert np.flatnonzero(np.isnan(load)).tolist() == [7]
    assert load[8] == pytest.approx(pressure[8, :2].sum() * 0.1267)
    assert len(events(replace(foot, pressure=pressure))) == len(events(foot))


def test_the_makers_total_is_the_load_unless_it_is_empty():
    total_n = np.full(len(walk()), 5.0)
    assert foot_load(replace(walk(), force_n=total_n)) is total_n
    assert np.array_equal(foot_load(replace(walk(), force_n=total_n * np.nan)), foot_load(walk()))
    assert foot_load(replace(walk(), pressure=None)) is None


def test_a_short_window_gives_the_long_ones_events():
    whole = events(walk("limping"))
    for start in range(0, 2900, 37):
        window = LoadedFoot(walk("limping")).rows(start, start + 1500)
        found, (first_s, last_s) = events(window), window.time_s[[0, -1]]
        rows = np.abs(found[:, :1] - whole[:, 0]).argmin(axis=1)
        assert found == pytest.approx(whole[rows], abs=0.005)
        inside = (whole[:, 0] > first_s + 0.15) & (whole[:, 1] < last_s - 0.25)
        assert set(np.flatnonzero(inside)) <= set(rows)


@pytest.mark.parametrize("layout", layout_names())
@pytest.mark.parametrize("style", ["standing", "sitting", "unworn"])
def test_still_feet_have_no_swings(style, layout):
    assert not len(events(Walker([Bout(style, 60)]).recording(60, 50, layout).feet["left"]))


@pytest.mark.parametrize("rate_hz", [25, 100, 400])
def test_noise_and_shifts_of_weight_are_no_swings(rate_hz):
    time_s = np.arange(600 * rate_hz) / rate_hz
    noise = np.random.default_rng(1).normal(size=len(time_s))
    signals = [350 + size * noise for size in (1, 30, 300)]
    signals += [350 + 250 * np.sin(2 * np.pi * hz * time_s) + noise for hz in (0.2, 0.4, 0.6)]
    for force_n in signals:
        assert not len(events(force(time_s, force_n)))
        assert not len(events(channel(time_s, force_n / 1000)))


@given(
    st.lists(
        st.tuples(
            st.sampled_from([0, 0.01, 0.04, 0.1, 0.14, 1]),
            st.sampled_from([0, 0, 200, 800, np.nan, np.inf]),
            st.integers(1, 12),
        ),
        max_size=40,
    )
)
def test_any_signal_gives_events_in_order(pieces):
    steps_s, loads, repeats = np.array(pieces).reshape(-1, 3).T
    time_s = np.cumsum(np.repeat(steps_s, repeats.astype(int)))
    found = events(force(time_s, np.repeat(loads, repeats.astype(int))))
    assert np.all(np.diff(found.ravel()) > 0)


def test_gaitndd_contacts_match_the_authors(data):
    result = accuracy.agreement(detect_pressure, accuracy.gaitndd(data), 0.1)
    assert result.strides > 7000
    assert result.matched_pct >= 98
    assert result.stride_time_ms <= 4
    assert result.extra < 0.01 * result.strides


def test_gaitpdb_swing_variability_separates_parkinsons_from_controls(data):
    patients, controls = (feet.mean(axis=1) for feet in accuracy.swing_time_cvs_pct(data))
    assert (len(patients), len(controls)) == (44, 36) and np.isfinite([*patients, *controls]).all()
    assert (patients[:, None] > controls).mean() >= 0.77


def test_moticon_cells_alone_match_the_force_reference(data):
    references = [
        reference._replace(foot=replace(reference.foot, force_n=None))
        for reference in accuracy.labelled(data, "insole")
    ]
    result = accuracy.agreement(detect_pressure, references, 0.05)
    assert (result.matched_pct, result.extra) == (100, 0)
    assert max(result.contact_ms, result.toe_off_ms) < 15


def test_raw_cells_with_a_large_offset(data):
    path = data / "pressure" / "stappone" / "stappone_example.csv"
    rows = np.loadtxt(path, delimiter=",", skiprows=1)
    found = events(channel((rows[:, 1] - rows[0, 1]) / 1000, rows[:, 11:23].mean(axis=1) / 1023))
    stride_s = np.diff(found[:, 1])
    assert len(found) > 40
    assert np.mean(np.abs(stride_s / np.median(stride_s) - 1) < 0.2) > 0.9
