"""The IMU detector against the walker's truth and the real references."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest

from benchmarks import imu_accuracy
from desktop import api
from desktop.analysis.gait import rotations
from desktop.analysis.gait.imu import detect_imu
from desktop.analysis.gait.orientation import orientation
from desktop.devices.virtual.walker import Bout, Walker
from desktop.errors import InputError
from desktop.model.units import GRAVITY_M_S2
from tests.gait_walks import rows_of

SECONDS = 60


@cache
def walked(script="normal", rate_hz=100, seed=1):
    walker = Walker(script, seed=seed)
    foot = walker.recording(SECONDS, rate_hz, "smartstep").feet["left"]
    return walker, replace(foot, pressure=None, layout=None)


def matched(swings, truth):
    """The detected swing nearest to each true one that ends well inside the recording."""
    wanted = (truth.next_initial_contact_s < SECONDS - 1) & (truth.stride_length_m > 0.15)
    nearest = np.abs(swings.contact_s - truth.next_initial_contact_s[wanted, None]).argmin(axis=1)
    return swings[nearest], wanted


def real(data, name):
    return api.load((data / "imu").glob(f"{name}.*.imu.csv*")).feet


@pytest.mark.parametrize(
    ("style", "rate_hz", "length_cm", "timing_ms"),
    [
        *[(style, 100, 1.5, 40) for style in ("normal", "slow", "limping", "inconsistent")],
        ("shuffling", 100, 1.5, 40),
        ("normal", 25, 6, 40),
        ("normal", 30, 5, 40),
        ("normal", 400, 1, 40),
    ],
)
def test_every_synthetic_swing_is_found_and_measured(style, rate_hz, length_cm, timing_ms):
    walker, foot = walked(style, rate_hz)
    truth, swings = walker.strides("left", SECONDS), detect_imu(foot).swings
    found, wanted = matched(swings, truth)
    assert len(np.unique(found.contact_s)) == wanted.sum() > 25
    assert len(swings) <= len(truth.toe_off_s)
    errors = (
        100 * np.abs(found.length_m - truth.stride_length_m[wanted]).mean(),
        1000 * np.abs(found.contact_s - truth.next_initial_contact_s[wanted]).mean(),
        1000 * np.abs(found.toe_off_s - truth.toe_off_s[wanted]).mean(),
    )
    assert errors[0] < length_cm
    if rate_hz >= 100:  # timing noise would pass for the walker's own variability
        late_s = (found.contact_s - truth.next_initial_contact_s[wanted])[~truth.in_turn[wanted]]
        assert np.subtract(*np.percentile(late_s, [75, 25])) < 0.008
    assert max(errors[1:]) < timing_ms


def test_angles_lift_and_turns_follow_the_truth():
    walker, foot = walked()
    truth = walker.strides("left", SECONDS)
    found, wanted = matched(detect_imu(foot).swings, truth)
    straight = ~truth.in_turn[wanted]
    assert np.abs(found.contact_angle_deg - truth.contact_angle_deg[wanted]).mean() < 2
    assert np.abs(found.toe_off_angle_deg - truth.toe_off_angle_deg[wanted]).mean() < 6
    assert np.abs(found.lift_m - truth.lift_m[wanted]).mean() < 0.015
    assert np.abs(found.rise_m).max() < 0.03
    assert np.median(np.abs(found.turn_deg[straight])) < 3
    assert np.abs(found.turn_deg[~straight]).sum() > 300


@pytest.mark.parametrize("style", ["standing", "sitting", "unworn"])
def test_no_walking_gives_no_swings(style):
    detection = detect_imu(walked((Bout(style, 100),))[1])
    assert (len(detection.swings), detection.notices) == (0, ())


def remounted(foot, degrees):
    turn = rotations.from_rotation_vectors(np.radians(degrees))
    turned = (rotations.rotate(turn, values) for values in (foot.acc_m_s2, foot.gyr_deg_s))
    return dict(zip(("acc_m_s2", "gyr_deg_s"), turned, strict=True))


@pytest.mark.parametrize(
    ("change", "notice"),
    [
        (lambda f: {"acc_m_s2": f.acc_m_s2 / GRAVITY_M_S2}, "in g;"),
        (lambda f: {"acc_m_s2": f.acc_m_s2 / GRAVITY_M_S2 * 1000}, "in mg;"),
        (lambda f: {"gyr_deg_s": np.radians(f.gyr_deg_s)}, "in rad/s"),
        (
            lambda f: {n: getattr(f, n) * [1, -1, 1] for n in ("acc_m_s2", "gyr_deg_s")},
            "left-handed",
        ),
        (lambda f: {"gyr_deg_s": f.gyr_deg_s + np.array([5, -6, 4])}, None),
        (lambda f: remounted(f, [25, -20, 15]), None),
        (lambda f: remounted(f, [0, 0, 180]), None),
        (lambda f: remounted(f, [170, 30, 60]), None),
    ],
)
@pytest.mark.parametrize("name", ["synthetic", "mad_walk", "stroke_01"])
def test_units_bias_and_mounting_change_nothing(request, name, change, notice):
    foot = (
        walked()[1] if name == "synthetic" else real(request.getfixturevalue("data"), name)["left"]
    )
    plain, changed = detect_imu(foot), detect_imu(replace(foot, **change(foot)))
    assert plain.notices == ()
    assert [notice in text for text in changed.notices] == [True] * bool(notice)
    # Without a standing spell to read it from, the bias is only estimated.
    for column, tolerance in (("contact_s", 0.015), ("length_m", 0.01), ("turn_deg", 1.5)):
        change = getattr(changed.swings, column) - getattr(plain.swings, column)
        assert np.abs(change).mean() < (tolerance if name == "stroke_01" else tolerance / 10)


def test_signals_that_cannot_be_used_are_refused_with_the_cause():
    walker, foot = walked()
    linear = foot.acc_m_s2 - GRAVITY_M_S2 * walker.pose("left", foot.time_s).rotation[:, 2]
    for changed, cause in (
        (replace(foot, acc_m_s2=linear), "no gravity"),
        (replace(foot, acc_m_s2=linear / GRAVITY_M_S2), "no gravity"),
        (replace(foot, acc_m_s2=foot.acc_m_s2 * 209), "unknown units"),
        (replace(foot, gyr_deg_s=foot.gyr_deg_s * 16.4), "deg/s or rad/s"),
        (replace(foot, gyr_deg_s=foot.gyr_deg_s * 1000), "deg/s or rad/s"),
    ):
        with pytest.raises(InputError, match=cause):
            detect_imu(changed)
    for changed in (
        replace(foot, gyr_deg_s=None),
        rows_of(foot, slice(0, 5)),
        rows_of(foot, slice(0, 0)),
    ):
        assert "too few samples" in detect_imu(changed).notices[0]


def test_axes_that_disagree_withhold_the_lengths():
    _, foot = walked()
    detection = detect_imu(replace(foot, gyr_deg_s=foot.gyr_deg_s[:, [1, 0, 2]]))
    assert np.isnan(detection.swings.length_m).all()
    assert any("disagree" in notice for notice in detection.notices)


def test_a_gyroscope_that_reads_nothing_gives_no_lengths(data):
    foot = real(data, "stroke_01")["left"]
    detection = detect_imu(replace(foot, gyr_deg_s=0 * foot.gyr_deg_s))
    assert not len(detection.swings) and "too few samples" in detection.notices[0]


def test_one_absurd_angular_rate_is_a_lost_sample():
    _, foot = walked()
    whole, gyr_deg_s = detect_imu(foot).swings, foot.gyr_deg_s.copy()
    gyr_deg_s[round(100 * whole.toe_off_s[10]), 1] = -99999
    found = detect_imu(replace(foot, gyr_deg_s=gyr_deg_s)).swings
    np.testing.assert_allclose(found.length_m, whole.length_m, atol=0.02)


def test_lost_packets_are_bridged_and_no_swing_spans_a_gap():
    _, foot = walked()
    whole = detect_imu(foot).swings
    kept = np.random.default_rng(0).random(len(foot)) > 0.05
    gap_s = whole.toe_off_s[10] + 0.1
    kept &= (foot.time_s < gap_s) | (foot.time_s > gap_s + 0.2)
    repeated = np.sort(np.r_[np.flatnonzero(kept), np.flatnonzero(kept)[::17]])
    swings = detect_imu(rows_of(foot, repeated)).swings
    np.testing.assert_allclose(swings.contact_s, np.delete(whole.contact_s, 10), atol=0.025)
    assert np.abs(swings.length_m - np.delete(whole.length_m, 10)).mean() < 0.015


@pytest.mark.parametrize("name", ["mad_walk", "insole_normal", "stroke_11"])
def test_a_short_window_with_no_standing_start_agrees_with_the_whole(data, name):
    foot = real(data, name)["right"]
    whole = detect_imu(foot).swings
    start_s = whole.toe_off_s[1] + 0.1
    part = detect_imu(rows_of(foot, (foot.time_s > start_s) & (foot.time_s < start_s + 6))).swings
    same = whole[2 : 2 + len(part)]
    assert len(part) >= 3
    np.testing.assert_allclose(part.contact_s, same.contact_s, atol=0.025)
    np.testing.assert_allclose(np.diff(part.contact_s), np.diff(same.contact_s), atol=0.01)
    np.testing.assert_allclose(part.length_m, same.length_m, atol=0.02)


def test_orientation_follows_the_true_pose():
    walker, foot = walked()
    foot = rows_of(foot, (foot.time_s < 30) | (foot.time_s > 33))
    found, true = orientation(foot), walker.pose("left", foot.time_s).rotation
    forward = true[:, :, 0]
    assert np.abs(found.pitch_deg - np.degrees(np.arcsin(forward[:, 2]))).mean() < 1
    assert np.abs(found.pitch_deg - np.degrees(np.arcsin(forward[:, 2]))).max() < 4
    early = foot.time_s < 30
    yaw_deg = np.degrees(np.arctan2(forward[:, 1], forward[:, 0]))
    assert np.abs((found.yaw_deg - yaw_deg + yaw_deg[0] + 180) % 360 - 180)[early].max() < 8
    np.testing.assert_allclose(rotations.norm(found.quaternion), 1, atol=1e-9)
    assert np.isnan(orientation(replace(foot, gyr_deg_s=None)).pitch_deg).all()


def test_the_running_product_equals_the_plain_one():
    steps = rotations.from_rotation_vectors(np.random.default_rng(0).normal(size=(700, 3)))
    plain = [steps[0]]
    for step in steps[1:]:
        plain.append(rotations.multiply(plain[-1], step))
    np.testing.assert_allclose(rotations.running_product(steps), plain, atol=1e-10)


@pytest.mark.parametrize("name", imu_accuracy.TARGETS)
def test_the_command_meets_its_targets_on_the_references(data, name):
    figures = imu_accuracy.score(data, name)
    assert not imu_accuracy.missed_targets(name, figures), figures


@pytest.mark.parametrize("name", ["stroke_01", "stroke_11", "mad_stairs_up", "mad_stairs_down"])
def test_both_feet_count_alike_after_stroke_and_on_stairs(data, name):
    left, right = (detect_imu(foot).swings for foot in real(data, name).values())
    assert abs(len(left) - len(right)) <= 2 < len(left)
    if "stairs" in name:
        assert np.median(left.rise_m) * (1 if "up" in name else -1) > 0.2


def test_a_biased_gyro_gives_no_false_asymmetry(data):
    left, right = (
        np.median(detect_imu(f).swings.length_m) for f in real(data, "insole_normal").values()
    )
    assert left == pytest.approx(right, rel=0.04)
    assert [left, right] == pytest.approx([1.4656] * 2, rel=0.05)  # the vendor's report


def test_a_loop_closes(data):
    swings = detect_imu(real(data, "xio_loop_short")["right"]).swings
    headings = np.radians(swings.turn_deg.cumsum() - swings.turn_deg + swings.bearing_deg)
    assert abs((swings.length_m * np.exp(1j * headings)).sum()) < 0.01 * swings.length_m.sum()
