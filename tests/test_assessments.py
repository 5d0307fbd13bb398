"""Each test's results, against the synthetic walker's truth and on real walks with a U-turn."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest

from desktop import api
from desktop.analysis.assessments import FIGURES, assess_recording, for_trial
from desktop.devices.virtual import scenes
from desktop.devices.virtual.walker import Bout, Walker
from desktop.model.clinic import Assessment, Trial
from desktop.model.sources import RecordingSource
from desktop.model.timeline import Interval, Stretch
from desktop.model.units import SIDES
from tests.gait_walks import changed, csv_rows, rows_of

GO_S = 3.0
TEN, TUG = Assessment.TEN_METRE_WALK, Assessment.TIMED_UP_AND_GO
TWO, SIX = Assessment.TWO_MINUTE_WALK, Assessment.SIX_MINUTE_WALK
NO_IMU, NO_CELLS = {"acc_m_s2": None, "gyr_deg_s": None}, {"pressure": None, "layout": None}


@cache
def acted(assessment, layout="hermes", seed=1):
    walker = scenes.performing(assessment, GO_S, Walker(seed=seed))
    return walker, walker.recording(GO_S + scenes.length_s(assessment) + 2, 100, layout)


def outcome_of(recording, assessment, lacking=None, **trial):
    source = RecordingSource.of(changed(recording, lambda foot: replace(foot, **(lacking or {}))))
    outcome = assess_recording(source, Trial(assessment, **{"from_s": GO_S, **trial}))
    assert set(outcome.names) == {*outcome.values, *outcome.unavailable} <= set(FIGURES)
    assert np.isfinite(list(outcome.values.values())).all()
    return outcome


def without(recording, from_s, to_s, sides=SIDES):
    return changed(
        recording, lambda f: rows_of(f, (f.time_s <= from_s) | (f.time_s >= to_s)), sides
    )


def true_distance_m(walker, from_s, to_s):
    """The path of the point between the feet, without its wobble within a stride."""
    time_s = np.linspace(from_s, to_s, round(to_s - from_s) + 1)
    between = np.mean([walker.pose(side, time_s).position_m[:, :2] for side in SIDES], axis=0)
    return np.linalg.norm(np.diff(between, axis=0), axis=1).sum()


def test_a_free_walk_gives_the_five_key_results():
    walker = Walker("limping", seed=2)
    values = outcome_of(walker.recording(50, 100, "hermes"), Assessment.FREE_WALK).key_results()
    stances_s, speeds_m_s = [], []
    for truth in (walker.strides(side, 50) for side in SIDES):
        straight = ~truth.in_turn
        stride_s = truth.next_initial_contact_s - truth.initial_contact_s
        stances_s.append(np.nanmean((truth.toe_off_s - truth.initial_contact_s)[straight]))
        speeds_m_s.append(np.nanmedian((truth.stride_length_m / stride_s)[straight]))
    assert values["symmetry_pct"] == pytest.approx(100 * min(stances_s) / max(stances_s), abs=1.5)
    assert values["speed_m_s"] == pytest.approx(np.mean(speeds_m_s), abs=0.03)
    assert {"cadence_steps_min", "stride_time_cv_pct", "instability"} < set(values)


@pytest.mark.parametrize("seed", [1, 2, 3])
def test_ten_metres_are_timed_in_the_middle_of_the_path(seed):
    walker, recording = acted(TEN, seed=seed)
    outcome = outcome_of(recording, TEN)
    time_s = np.arange(0, recording.span_s[1], 0.01)
    x_m = np.mean([walker.pose(side, time_s).position_m[:, 0] for side in SIDES], axis=0)
    first_s, last_s = np.interp((x_m[0] + x_m[-1]) / 2 + np.array([-5, 5]), x_m, time_s)
    assert outcome.values["ten_metre_time_s"] == pytest.approx(last_s - first_s, abs=0.15)
    assert outcome.values["ten_metre_speed_m_s"] == 10 / outcome.values["ten_metre_time_s"]


def test_ten_metres_without_an_imu_need_the_lines():
    _, recording = acted(TEN)
    assert "two lines" in outcome_of(recording, TEN, NO_IMU).unavailable["ten_metre_time_s"]
    timed = outcome_of(recording, TEN, NO_IMU, lines_s=(5.5, 13.5)).values
    assert (timed["ten_metre_time_s"], timed["speed_m_s"]) == (8, 1.25)


def test_a_short_path_is_not_passed_off_as_ten_metres():
    walker = Walker([Bout("standing", GO_S), Bout("normal", 6, 1.2), Bout("standing", 5)])
    outcome = outcome_of(walker.recording(12, 100, "hermes"), TEN)
    assert "longest straight was 5." in outcome.unavailable["ten_metre_speed_m_s"]


def test_six_minutes_give_the_distance_the_rest_and_the_fading():
    walker, recording = acted(SIX)
    outcome = outcome_of(recording, SIX, to_s=GO_S + 360)
    truth_m = [true_distance_m(walker, GO_S + 60 * n, GO_S + 60 * n + 60) for n in range(6)]
    assert outcome.values["six_minute_distance_m"] == pytest.approx(sum(truth_m), rel=0.015)
    assert [minute.distance_m for minute in outcome.phases] == pytest.approx(truth_m, rel=0.03)
    assert (outcome.values["rests"], round(outcome.values["rest_s"])) == (1, 13)
    fading_pct = 100 * (truth_m[-1] / truth_m[0] - 1)
    assert outcome.values["speed_change_pct"] == pytest.approx(fading_pct, abs=2)

    rest_s = api.analyze(recording).summary.bouts[0].end_s
    pause = Interval(rest_s + 2, rest_s + 11, Stretch.STILL)
    paused = without(recording, pause.start_s, pause.end_s)
    paused = outcome_of(changed(paused, lambda foot: replace(foot, timeline=(pause,))), SIX)
    assert paused.values["six_minute_distance_m"] == pytest.approx(sum(truth_m), rel=0.015)


def test_two_minutes_cut_short_measured_by_hand_or_with_a_gap():
    walker, recording = acted(TWO)
    whole_m = outcome_of(recording, TWO).values["two_minute_distance_m"]
    assert whole_m == pytest.approx(true_distance_m(walker, GO_S, GO_S + 120), rel=0.015)
    early = outcome_of(without(recording, 43, np.inf), TWO)
    assert early.unavailable["two_minute_distance_m"] == "the test ended after 40 of 120 s"
    assert "gyroscope" in outcome_of(recording, TWO, NO_IMU).unavailable["two_minute_distance_m"]
    by_hand = outcome_of(recording, TWO, NO_IMU, measured_m=150.0)
    assert by_hand.values["two_minute_distance_m"] == 150 and "clinician" in by_hand.notices[0]
    gapped = outcome_of(without(recording, 40, 60), TWO)
    assert gapped.values["rests"] == 0
    assert "no data" in gapped.unavailable["two_minute_distance_m"]


def test_two_minutes_need_one_whole_foot_and_nothing_after_them():
    recording = Walker([Bout("normal", 200)]).recording(140, 50, "hermes")
    name = "two_minute_distance_m"
    whole_m = outcome_of(recording, TWO).values[name]
    one_left = without(recording, 30, 50, ["left"])
    for enough in (one_left, without(recording, 128, 138)):
        assert outcome_of(enough, TWO).values[name] == pytest.approx(whole_m, rel=0.01)
    often = changed(recording, lambda foot: rows_of(foot, foot.time_s % 10 > 0.5))
    for neither in (without(one_left, 80, 100, ["right"]), often):
        assert "no data cost each foot" in outcome_of(neither, TWO).unavailable[name]


@pytest.mark.parametrize("layout", ["solegait", "hermes", "smartsole", "smartstep"])
def test_up_and_go_has_its_phases(layout):
    walker, recording = acted(TUG, layout)
    outcome = outcome_of(recording, TUG)
    phases = {phase.name: phase for phase in outcome.phases}
    names = ["React", "Stand up", "Walk out", "Turn", "Walk back", "Turn to sit", "Sit down"]
    assert list(phases) == names
    assert outcome.values["tug_s"] == pytest.approx(scenes.length_s(TUG), abs=0.3)
    assert phases["Stand up"].start_s == pytest.approx(GO_S + scenes.REACTION_S, abs=0.3)
    truths = [walker.strides(side, recording.span_s[1]) for side in SIDES]
    first_s = min(truth.toe_off_s[0] for truth in truths)
    turn_s = min(truth.toe_off_s[truth.in_turn][0] for truth in truths)
    assert phases["Walk out"].start_s == pytest.approx(first_s, abs=0.05)
    assert phases["Turn"].start_s == pytest.approx(turn_s, abs=0.05)
    assert "speed_m_s" not in outcome.names


def test_up_and_go_says_what_it_cannot_see():
    _, recording = acted(TUG)
    assert "pressure cells" in outcome_of(recording, TUG, NO_CELLS).unavailable["tug_s"]
    flat = outcome_of(recording, TUG, NO_IMU)
    assert "gyroscope" in flat.unavailable["tug_turn_s"] and "tug_s" in flat.values
    assert (
        "before the patient is seated" in outcome_of(recording, TUG, to_s=15.7).unavailable["tug_s"]
    )
    assert "before “Go”" in outcome_of(recording, TUG, from_s=4.2).notices[0]
    assert "not seen seated" in outcome_of(acted(TEN)[1], TUG).unavailable["tug_s"]


def test_quiet_standing_is_the_pedobarographys_sway():
    standing = Assessment.QUIET_STANDING
    _, recording = acted(standing)
    outcome = outcome_of(recording, standing, from_s=None)
    feet = api.pedobarography(recording).feet.values()
    speeds_mm_s = [foot.sway.measures["speed_mm_s"] for foot in feet]
    assert outcome.values["sway_speed_mm_s"] == pytest.approx(np.mean(speeds_mm_s))
    assert outcome.values["left_load_pct"] == pytest.approx(50, abs=1)
    assert not outcome_of(recording, standing, NO_CELLS).values
    in_a_line = outcome_of(acted(standing, "smartstep")[1], standing)
    assert "medial and lateral" in in_a_line.unavailable["sway_ellipse_mm2"]


def test_a_home_period_counts_steps_and_wear():
    walker, recording = acted(Assessment.HOME_MONITORING, "smartstep")
    values = outcome_of(recording, Assessment.HOME_MONITORING, from_s=None).values
    end_s = recording.span_s[1]
    steps = sum(len(walker.strides(side, end_s)) for side in SIDES)
    assert values["steps"] == pytest.approx(steps, abs=3) and values["bouts"] == 3
    assert 3600 * values["worn_h"] == pytest.approx(walker.worn(np.arange(end_s)).sum(), abs=5)


@pytest.mark.parametrize("assessment", Assessment)
def test_a_moment_without_walking_gives_reasons(assessment):
    recording = Walker("sitting").recording(2, 100, "smartstep")
    for from_s in (None, GO_S):
        assert outcome_of(recording, assessment, from_s=from_s).unavailable


def test_a_trial_finds_its_excluded_strides_again():
    gait = api.analyze(acted(TEN)[1])
    trial = Trial(excluded_s=(gait.strides["next_initial_contact_s"][6] + 0.02, 99.0))
    assert for_trial(gait, trial).settings.selection.excluded == {6}


def test_real_walks_of_ten_metres_and_back(data):
    lengths_m, lags_s = [], []
    for reference in sorted(data.glob("imu/uturn_*.reference.csv")):
        files = [str(reference).replace("reference", f"{side}.imu") for side in SIDES]
        recording = api.load(files)
        ten = outcome_of(recording, TEN, from_s=None)
        assert ten.values["ten_metre_speed_m_s"] == pytest.approx(ten.values["speed_m_s"], abs=0.07)
        lengths_m.append(sum(phase.distance_m for phase in ten.phases))
        swings = [row for row in csv_rows(reference) if row["in_turn"] == "1"]
        turn = outcome_of(recording, TUG, from_s=None).phases[1]
        assert turn.name == "Turn" and 0.8 < turn.end_s - turn.start_s < 4
        lags_s.append(turn.start_s - min(float(row["toe_off_s"]) for row in swings))
    assert len(lengths_m) == 20 and np.mean(lengths_m) == pytest.approx(10, abs=0.3)
    assert np.abs(lags_s).max() < 0.8  # a step
