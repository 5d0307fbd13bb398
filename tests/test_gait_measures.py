"""The stride table and its summary, against the synthetic walker's truth."""

from dataclasses import replace

import numpy as np
import pytest

from desktop import api
from desktop.analysis.gait.overlay import channel_overlay
from desktop.analysis.gait.results import Activity
from desktop.analysis.gait.table import COLUMNS, MEASURES
from desktop.analysis.gait.windows import windows
from desktop.devices.virtual.walker import Bout, Walker
from desktop.model.channels import FIRST_GYR
from desktop.model.progress import unwatched
from desktop.model.sources import LoadedFoot
from desktop.model.units import SIDES
from tests.gait_walks import (
    changed,
    imu_only,
    of_foot,
    plain,
    pressure_only,
    rows_of,
    walk,
)

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")
CLOSE = "next_initial_contact_s"
TWO_FEET = [name for name, measure in MEASURES.items() if "feet" in measure.needs]


@pytest.mark.parametrize("use", ["imu", "pressure", "both"])
@pytest.mark.parametrize("style", ["normal", "limping"])
def test_strides_and_support_match_the_truth(style, use):
    walker, recording = plain(style)
    analysis = api.analyze(recording, use=use)
    slack = 2 if use == "imu" else 1  # an IMU only infers the contact
    truths = {side: walker.strides(side, recording.span_s[1]) for side in SIDES}
    for side, other in (SIDES, SIDES[::-1]):
        table, truth, theirs = of_foot(analysis, side), truths[side], truths[other]
        assert len(table) == len(truth.toe_off_s)
        assert np.isnan(table["initial_contact_s"]).tolist() == [True] + [False] * (len(table) - 1)
        assert np.array_equal(table["initial_contact_s"][1:], table[CLOSE][:-1])
        steady = table["status"] == "steady"
        opened_s, lifted_s = truth.initial_contact_s[steady], truth.toe_off_s[steady]
        closed_s = truth.next_initial_contact_s[steady]
        before = np.searchsorted(theirs.next_initial_contact_s, closed_s) - 1
        landed_s, left_s = theirs.next_initial_contact_s[before], theirs.toe_off_s[before]
        expected = {
            "stride_time_s": (closed_s - opened_s, 0.003),
            "stance_time_s": (lifted_s - opened_s, 0.04),
            "step_time_s": (closed_s - landed_s, 0.015 * slack),
            "single_support_s": (landed_s - left_s, 0.04),
            "double_support_s": (left_s - opened_s + lifted_s - landed_s, 0.07),
            "cadence_steps_min": (120 / (closed_s - opened_s), 0.3),
        }
        if use != "pressure":
            length_m = truth.stride_length_m[steady]
            expected["stride_length_m"] = length_m, 0.02
            expected["speed_m_s"] = length_m / (closed_s - opened_s), 0.02
        measures = analysis.summary.feet[side].measures
        for name, (values, tolerance) in expected.items():
            assert measures[name].mean == pytest.approx(values.mean(), abs=tolerance), name
        cv_pct = 100 * np.std(closed_s - opened_s, ddof=1) / np.mean(closed_s - opened_s)
        assert measures["stride_time_s"].cv_pct == pytest.approx(cv_pct, abs=0.3 * slack)
    assert analysis.summary.steps == sum(len(truth.toe_off_s) for truth in truths.values())


def test_both_sensors_give_every_measure_and_a_limp_shows():
    walker, recording = plain("limping")
    analysis = api.analyze(recording)
    assert set(COLUMNS) <= set(analysis.strides.columns)
    for foot in analysis.summary.feet.values():
        assert set(foot.measures) == set(MEASURES) and not foot.unavailable
    towards_weak = -1 if walker.person.weak_side == "left" else 1
    assert analysis.summary.asymmetry_pct["stance_time_s"] * towards_weak > 8
    assert abs(api.analyze(plain()[1]).summary.asymmetry_pct["stance_time_s"]) < 3
    steps_m = [
        foot.measures["step_length_estimate_m"].mean for foot in analysis.summary.feet.values()
    ]
    stride_m = analysis.summary.feet["left"].measures["stride_length_m"].mean
    assert sum(steps_m) == pytest.approx(stride_m, rel=0.02)


@pytest.mark.parametrize(
    ("layout", "toe_off_from"), [("solegait", "pressure"), ("smartsole", "imu")]
)
def test_fusion_takes_from_pressure_only_what_its_cells_can_see(layout, toe_off_from):
    recording = plain(layout=layout)[1]
    fused, alone = (
        {use: api.analyze(recording, use=use).strides for use in uses}
        for uses in (["both"], ["imu", "pressure"])
    )
    table, inner = fused["both"], slice(4, -4)
    assert np.array_equal(table[CLOSE][inner], alone["pressure"][CLOSE][inner])
    assert np.array_equal(table["toe_off_s"][inner], alone[toe_off_from]["toe_off_s"][inner])
    assert np.array_equal(table["stride_length_m"], alone["imu"]["stride_length_m"])
    assert set(table["toe_off_from"][inner]) == {toe_off_from}


def test_pressure_carries_on_while_the_imu_is_off():
    recording = plain()[1]

    def switch_off(foot):
        off = np.where((foot.time_s > 15) & (foot.time_s < 25), np.nan, 1)[:, None]
        return replace(foot, acc_m_s2=foot.acc_m_s2 * off, gyr_deg_s=foot.gyr_deg_s * off)

    analysis = api.analyze(changed(recording, switch_off))
    assert analysis.summary.strides == api.analyze(recording).summary.strides
    during = (analysis.strides[CLOSE] > 16) & (analysis.strides[CLOSE] < 25)
    assert np.isnan(analysis.strides["stride_length_m"][during]).all()


@pytest.mark.parametrize("use", ["imu", "pressure", "both"])
@pytest.mark.parametrize("start_s", [20.0, 20.3, 20.6, 20.9])
def test_no_stride_spans_a_gap(start_s, use):
    recording = plain()[1]
    cut = changed(
        recording, lambda f: rows_of(f, (f.time_s < start_s) | (f.time_s > start_s + 0.2))
    )
    table = api.analyze(cut, use=use).strides
    begin_s = np.fmin(table["initial_contact_s"], table["toe_off_s"])
    assert not ((begin_s < start_s + 0.19) & (table[CLOSE] > start_s + 0.01)).any()
    assert len(table) >= len(api.analyze(recording, use=use).strides) - 4


@pytest.mark.parametrize("layout", ["solegait", "hermes", "smartstep"])
def test_a_day_is_told_apart(layout):
    script = [("normal", 20), ("standing", 15), ("sitting", 15), ("unworn", 20), ("sitting", 5)]
    script += [("standing", 5), ("slow", 20)]
    summary = api.analyze(walk(*(Bout(*bout) for bout in script), layout=layout)[1]).summary
    doing = {
        time_s: next(period.activity for period in summary.periods if period.end_s > time_s)
        for time_s in (12, 30, 45, 63, 93)
    }
    assert list(doing.values()) == ["walking", "standing", "sitting", "not_worn", "walking"]
    assert sum(summary.activity_s.values()) == pytest.approx(106, abs=0.02)
    brisk, slow = summary.bouts
    assert brisk.speed_m_s > 1.1 and slow.speed_m_s < 0.85
    assert summary.feet["left"].measures["stride_time_s"].cv_pct < 3  # within bouts


@pytest.mark.parametrize("layout", ["solegait", "hermes", "smartsole"])
@pytest.mark.parametrize(
    ("style", "activity"),
    [("standing", "standing"), ("sitting", "sitting"), ("unworn", "not_worn")],
)
def test_no_walking_gives_no_numbers(style, activity, layout):
    recording = Walker([Bout(style, 30)], seed=2).recording(20, 100, layout)
    result = api.analyze(recording).as_dict()
    assert result["notices"][-1] == "No strides found."
    assert result["cadence_steps_min"] is result["instability"] is result["distance_m"] is None
    assert result["left"]["strides"] == 0 and result["left"]["stride_time_s"] is None
    assert result["unavailable"]["speed_m_s"] == "no strides found"
    assert result["activity_s"][activity] > 19
    assert api.analyze(imu_only(recording)).summary.activity_s[Activity.STILL] > 19


def test_turns_are_found_and_kept_out_of_variability():
    walker, recording = walk(Bout("normal", 50, turn_every_s=12))
    analysis = api.analyze(recording)
    truth, table = walker.strides("left", recording.span_s[1]), of_foot(analysis, "left")
    count = np.count_nonzero(np.diff(truth.in_turn.astype(int)) == 1)
    assert count >= 3
    assert [abs(turn.angle_deg) for turn in analysis.summary.turns] == pytest.approx(
        [180] * count, abs=20
    )
    assert not (truth.in_turn & (table["status"] == "steady")).any()
    assert analysis.summary.distance_m == pytest.approx(truth.stride_length_m.sum(), rel=0.03)
    rests_m = walker.pose("left", np.r_[1.0, table[CLOSE] + 0.25]).position_m[:, :2]
    away_m = np.hypot(*(rests_m[1:] - rests_m[0]).T)
    assert np.hypot(table["x_m"], table["y_m"]) == pytest.approx(away_m, abs=0.5)


def test_a_hesitation_that_pressure_alone_sees_is_set_aside_and_counted():
    recording = pressure_only(plain()[1])
    dawdling = changed(
        recording, lambda f: replace(f, time_s=f.time_s + 0.4 * (f.time_s - 20).clip(0, 2))
    )
    clean, slowed = (api.analyze(r).summary.feet["left"] for r in (recording, dawdling))
    assert clean.outliers == 0 and 2 <= slowed.outliers <= 3
    cvs_pct = [foot.measures["stride_time_s"].cv_pct for foot in (clean, slowed)]
    assert cvs_pct[1] == pytest.approx(cvs_pct[0], abs=0.5)


def test_one_foot_gives_what_it_can():
    recording = plain()[1]
    both = api.analyze(recording).as_dict()
    one = api.analyze(replace(recording, feet={"right": recording.feet["right"]})).as_dict()
    assert one["left"] is one["synchronised"] is one["asymmetry_pct"] is None
    for name in ("cadence_steps_min", "speed_m_s", "steps", "distance_m"):
        assert one[name] == pytest.approx(both[name], rel=0.03)
    for name in TWO_FEET:
        assert one["right"][name] is None
        assert one["right"]["unavailable"][name] == "it needs both feet"


@pytest.mark.parametrize("strides_late", [0.2, 0.5, -0.3, 5.0, 100])
def test_unsynchronised_feet_withhold_the_two_foot_measures(strides_late):
    recording = walk(Bout("normal", 90))[1]
    before = api.analyze(recording).summary
    late_s = strides_late * before.feet["left"].measures["stride_time_s"].mean
    shifted = changed(recording, lambda f: replace(f, time_s=f.time_s + late_s), ["right"])
    summary = api.analyze(shifted).summary
    assert before.synchronised is True and summary.synchronised is False
    assert any("not synchronised" in notice for notice in summary.notices)
    assert not set(TWO_FEET) & set(summary.feet["left"].measures)
    assert summary.cadence_steps_min == pytest.approx(before.cadence_steps_min, abs=0.1)


@pytest.mark.parametrize("style", ["slow", "shuffling", "limping", "inconsistent"])
def test_odd_walking_is_not_taken_for_unsynchronised_feet(style):
    assert api.analyze(plain(style)[1]).summary.synchronised is True


def test_peaks_cover_the_whole_recording_and_need_a_calibration():
    recording = plain()[1]
    left = recording.feet["left"]
    found = api.analyze(recording).select(10, 12).summary.feet["left"]
    assert found.peak_pressure_kpa == left.pressure.max()
    assert found.peak_force_n == pytest.approx((left.pressure @ left.layout.area_mm2).max() / 1000)
    makers = changed(recording, lambda f: replace(f, force_n=f.pressure.sum(axis=1)))
    assert api.analyze(makers).summary.feet["left"].peak_force_n == left.pressure.sum(axis=1).max()
    raw = changed(
        recording, lambda f: replace(f, pressure=f.pressure / 600, pressure_units="relative")
    )
    found = api.analyze(raw).summary.feet["left"]
    assert found.peak_pressure_kpa is found.peak_force_n is None and found.strides > 30
    assert "not calibrated" in found.unavailable["peak_force_n"]
    sparse = api.analyze(plain(layout="smartsole")[1]).summary.feet["left"]
    assert sparse.peak_pressure_kpa > 100 and "too little" in sparse.unavailable["peak_force_n"]


def test_an_unusable_imu_is_refused_or_gives_way_to_pressure():
    free = changed(plain()[1], lambda f: replace(f, acc_m_s2=f.acc_m_s2 - f.acc_m_s2[:200].mean(0)))
    for recording, use in ((imu_only(free), None), (free, "both")):
        with pytest.raises(api.InputError, match="gravity"):
            api.analyze(recording, use=use)
    summary = api.analyze(free).summary
    assert summary.strides > 60 and summary.speed_m_s is None
    assert any("gravity" in notice for notice in summary.notices)


@pytest.mark.parametrize(
    ("spoil", "reason"),
    [
        (lambda gyr_deg_s: 0 * gyr_deg_s, "it needs an accelerometer and a gyroscope"),
        (lambda gyr_deg_s: gyr_deg_s / 4, "the IMU's signals could not be used"),
    ],
)
def test_a_dead_or_wrong_gyroscope_does_not_overrule_pressure(spoil, reason):
    recording = plain()[1]
    spoilt = api.analyze(changed(recording, lambda f: replace(f, gyr_deg_s=spoil(f.gyr_deg_s))))
    alone = api.analyze(recording, use="pressure")
    for name in ("toe_off_s", CLOSE):
        assert np.array_equal(spoilt.strides[name], alone.strides[name])
    assert spoilt.summary.unavailable["speed_m_s"] == reason


@pytest.mark.parametrize("samples", [1, 2, 30])
def test_a_few_samples_are_no_walk(samples):
    assert not api.analyze(
        changed(plain()[1], lambda f: rows_of(f, slice(samples)))
    ).summary.strides


def test_windows_leave_no_seam(monkeypatch):
    recording = walk(Bout("normal", 90))[1]
    whole = api.analyze(recording)
    monkeypatch.setattr("desktop.analysis.gait.scan.windows", lambda foot: windows(foot, 10))
    assert len(list(windows(LoadedFoot(recording.feet["left"]), 10))) == 10
    shares = []
    pieced = api.analyze(recording, progress=shares.append)
    assert len(shares) == 20 and shares == sorted(shares) and shares[-1] == 1
    for name in ("initial_contact_s", CLOSE, "stride_length_m", "pressure_correlation"):
        assert pieced.strides[name] == pytest.approx(whole.strides[name], abs=0.01, nan_ok=True)
    assert pieced.summary.activity_s == pytest.approx(whole.summary.activity_s, abs=0.05)


def test_progress_cancels():
    def cancel(_share):
        raise api.Cancelled

    with pytest.raises(api.Cancelled):
        api.analyze(plain()[1], progress=cancel)


def test_a_selection_is_summarised_without_detecting_again(monkeypatch):
    analysis = api.analyze(walk(Bout("normal", 60, 0.8, 1.5))[1])
    monkeypatch.setattr("desktop.analysis.gait.scan.find_swings", None)
    early, late = analysis.select(to_s=20), analysis.select(from_s=45)
    assert early.summary.speed_m_s < 1.0 and late.summary.speed_m_s > 1.3
    assert sum(early.summary.activity_s.values()) == pytest.approx(20)
    left = of_foot(analysis, "left")
    fewer = analysis.select(excluded=left["row"][10:20])
    kept = (left["status"] == "steady") & ~np.isin(left["row"], left["row"][10:20])
    assert fewer.summary.feet["left"].excluded == 10
    assert fewer.summary.feet["left"].measures["speed_m_s"].mean == pytest.approx(
        left["speed_m_s"][kept].mean()
    )
    assert fewer.summary.feet["right"] == analysis.summary.feet["right"]
    assert fewer.select().as_dict() == analysis.as_dict()
    assert analysis.select(500, 600).summary.notices[-1] == "No strides in the selection."


def test_overlaid_strides_show_stance_and_swing():
    recording = plain()[1]
    analysis, left = api.analyze(recording), recording.feet["left"]
    load = left.pressure.sum(axis=1)
    overlay = api.overlay(analysis.strides, "left", left.time_s, load)
    assert overlay.curves.shape == (analysis.summary.feet["left"].steady_strides, 101)
    assert overlay.toe_off_pct == pytest.approx(61, abs=3)
    assert overlay.mean[10:50].min() > 10 * overlay.mean[68:95].max()
    assert 0 < overlay.sd[20] < 0.2 * overlay.mean[20]
    without = analysis.select(excluded=overlay.rows[:3]).strides
    assert np.array_equal(api.overlay(without, "left", left.time_s, load).rows, overlay.rows[3:])
    assert not len(api.overlay(analysis.strides, "left", left.time_s[:9], load[:9]).rows)


def test_a_stride_in_which_the_signal_is_missing_is_not_overlaid():
    def switch_off(foot):
        off = np.where((foot.time_s > 15) & (foot.time_s < 25), np.nan, 1)[:, None]
        return replace(foot, gyr_deg_s=foot.gyr_deg_s * off)

    recording = changed(plain()[1], switch_off)
    strides, left = api.analyze(recording).strides, recording.feet["left"]
    whole = api.overlay(strides, "left", left.time_s, left.acc_m_s2[:, 0]).rows
    known = whole[(strides[CLOSE][whole] < 15) | (strides["initial_contact_s"][whole] > 25)]
    assert len(whole) - 8 > len(known) > 15
    for overlay in (
        api.overlay(strides, "left", left.time_s, left.gyr_deg_s[:, 1]),
        channel_overlay(strides, "left", LoadedFoot(left), FIRST_GYR + 1, unwatched),
    ):
        assert np.array_equal(overlay.rows, known)
    slow = api.overlay(strides, "left", left.time_s[::25], left.acc_m_s2[::25, 0])
    assert np.array_equal(slow.rows, whole)


@pytest.mark.parametrize("name", ["s05_t1", "s09_t1", "s09_t2", "s15_t1"])
def test_a_foot_that_pivots_past_half_a_circle_makes_one_turn(data, name):
    analysis = api.analyze(sorted(data.glob(f"imu/uturn_{name}.*.imu.csv")))
    first, *later = analysis.summary.turns
    assert abs(first.angle_deg) == pytest.approx(180, abs=25)
    assert all(turn.start_s > first.end_s + 5 for turn in later)
