"""Other makers' exports: synthetic files with known values, then the real samples."""

import csv
import json
from datetime import UTC, datetime

import numpy as np
import pytest

from desktop import api
from desktop.cli.main import main
from desktop.errors import InputError
from desktop.model.regions import cell_regions
from desktop.model.summary import summarise
from desktop.model.units import SIDES
from tests import foreign_files as files
from tests.foreign_files import load, said

__all__ = ["load"]

PEDAR_MM2 = {
    "u": 12589,
    "v": 13931,
    "w": 15542,
    "x": 17208,
    "y": 19113,
    "uw": 14170,
    "vw": 15893,
    "xw": 19639,
}


def peak_place_mm(foot):
    peak = foot.pressure.max(axis=0)
    top = peak == peak.max()
    return foot.layout.x_mm[top].mean(), foot.layout.medial_mm[top].mean()


@pytest.mark.parametrize("size", PEDAR_MM2)
def test_each_pedar_size_has_its_areas_and_the_makers_numbering(load, size):
    recording = load(files.pedar(size.upper()))
    assert recording.started_at == datetime(2026, 2, 3, 9, 15)
    for foot, kpa in zip(recording.feet.values(), np.hsplit(files.PEDAR_KPA, 2), strict=True):
        assert (foot.pressure == kpa).all()
        assert (foot.layout.area_mm2.sum(), foot.rate_hz) == (PEDAR_MM2[size], 50)
        assert np.bincount(cell_regions(foot.layout)).tolist() == [26, 28, 28, 17]
        assert (np.diff(foot.layout.medial_mm[5:12]) < 0).all()
    assert "positions are approximate" in said(recording)


def test_pedar_with_one_insole_another_unit_and_summary_rows(load):
    text = files.pedar(sides=["right"], unit="N/cm²") + "MPP" + "\t999" * 99 + "\n"
    ((side, foot),) = load(text).feet.items()
    assert (side, foot.serial, foot.pressure.max()) == ("right", "12R", 1000)


@pytest.mark.parametrize("side", ["left", "right"])
@pytest.mark.parametrize("turn_deg", [0, 20, -90, 165])
def test_a_footprint_on_a_platform_gives_its_side_and_axis(load, side, turn_deg):
    frames, _ = files.footprint(side, turn_deg)
    recording = load(files.emed(frames).encode("latin-1"))
    foot = recording.feet[side]
    assert foot.pressure.sum(axis=1) == pytest.approx(frames.sum(axis=(1, 2)))
    assert peak_place_mm(foot) == pytest.approx((243, 22), abs=5)
    assert foot.layout.length_mm == pytest.approx(265, abs=6)
    assert (foot.rate_hz, len(recording.notices)) == (50, 1)
    assert f"looks like a {side} foot" in said(recording)


def test_a_name_outranks_the_footprint_and_an_unclear_print_is_said(load):
    frames, sole = files.footprint("right", shape=(56, 24))
    named = load({"stepLeft.lst": files.emed(frames)})
    assert list(named.feet) == ["left"] and "looks like a right" in said(named)
    symmetric = np.where(sole | sole[:, ::-1], 50.0, 0) * np.ones((3, 1, 1))
    assert "a right foot is assumed" in said(load(files.emed(symmetric)))
    assert "not shaped like one foot" in said(load(files.emed(np.ones((3, 9, 9)))))


@pytest.mark.parametrize(
    ("units", "spacing", "peak"),
    [
        ("KPa", "0.508 centimeters", 300.5),
        ("PSI", "0.2 inches", 300.5 * 6.894757),
        ("Newtons", "5.08 mm", 300.5 / 0.0258064),
        ("raw", "5.08 millimeters", 300.5 / 255),
    ],
)
def test_tekscan_units_come_from_the_header(load, units, spacing, peak):
    foot = load(files.fscan("left", units=units, spacing=spacing)).feet["left"]
    assert foot.pressure.max() == pytest.approx(peak)
    assert foot.pressure_units == ("relative" if units == "raw" else "kPa")
    assert foot.layout.area_mm2 == pytest.approx(25.8064)
    assert foot.pressure.min() == 0


def test_fscan_files_of_two_feet_are_one_recording(load):
    left, right = (files.fscan(side, name=f"demo01{side[0].upper()}.fsx") for side in SIDES)
    recording = load({"b.asf": right, "a.asf": left})
    assert list(recording.feet) == ["left", "right"] and "by its name" in said(recording)
    for foot in recording.feet.values():
        assert peak_place_mm(foot) == pytest.approx((243, 22), abs=5)
    with pytest.raises(InputError, match=r"left foot, and so is a\.asf"):
        load({"a.asf": left, "c.asf": left})


def test_a_walk_on_over_a_thousand_cells_is_analysed(load):
    step, sole = files.footprint("right", shape=(70, 27), pitch_mm=4, frames=30)
    frames = np.concatenate([step, 0 * step[:20]] * 5)
    recording = load(files.tekscan(frames, sole, spacing="4 mm"))
    assert recording.feet["right"].layout.cells > 1000
    right = api.analyze(recording).as_dict()["right"]
    assert right["stride_time_s"] == pytest.approx(1, abs=0.01)
    assert right["peak_force_n"] == pytest.approx(step.sum(axis=(1, 2)).max() * 0.016)


def test_loadsols_lost_samples_are_gaps_and_no_swings(load):
    lost = [n for n in range(50, 750) if n % 100 >= 60]
    recording = load(files.loadsol(lost, 800))
    left, right = recording.feet.values()
    assert (len(left), len(right), left.force_n.min()) == (800 - len(lost), 800, 600)
    assert api.analyze(recording).as_dict()["left"]["swings"] == 0
    assert f"lost samples ({len(lost)} left)" in said(recording)


def test_loadsols_zones_are_read_by_name_and_each_insole_has_its_time(load):
    recording = load(files.loadsol())
    for foot in recording.feet.values():
        assert foot.pressure[0] == pytest.approx([0.3, 0.2, 0.1])
        assert foot.layout.x_mm[0] < 50 and foot.layout.medial_mm[1] > 0 > foot.layout.medial_mm[2]
        assert (foot.acc_m_s2[0, 2], foot.gyr_deg_s[0, 1]) == pytest.approx((9.80665, 28.64789))
    assert [foot.time_s[0] for foot in recording.feet.values()] == [0, 0.002]


def test_a_loadsol_zone_that_has_no_place_is_said_to_be_left_out(load):
    assert "left out of the pressure: toes" in said(load(files.loadsol().replace("medial", "toes")))
    assert "left out" not in said(load(files.loadsol()))


def test_stappones_two_files_meet_on_the_epoch_clock(load):
    later = files.stappone(2, 1_770_000_000_100)
    recording = load({"b.csv": later, "a.csv": files.stappone(corrupt=[4])})
    left, right = recording.feet.values()
    assert recording.started_at == datetime.fromtimestamp(1_770_000_000, UTC)
    assert (len(left), left.time_s[0], right.time_s[0]) == (29, 0, 0.1)
    assert left.pressure[[0, -1], 5] == pytest.approx([0, 1 / 3])
    assert [*left.acc_m_s2[0], *left.gyr_deg_s[0]] == pytest.approx([1, 0, 9.8, 0, 57.29578, 0])
    assert "corrupt are gaps (1)" in said(recording)


@pytest.mark.parametrize("gyro", [True, False])
def test_smartsteps_rows_are_sorted_and_its_counts_scaled(load, gyro):
    truth, relative = files.walk(25)
    order = np.r_[:100, 200:260, 100:210, 260 : len(truth)]
    foot = load({"log left.csv": files.smartstep(gyro, order)}).feet["left"]
    assert foot.time_s == pytest.approx(truth.time_s + 20)
    assert foot.pressure == pytest.approx(relative, abs=0.003)
    assert foot.acc_m_s2 == pytest.approx(truth.acc_m_s2, abs=0.02)
    assert foot.gyr_deg_s == (pytest.approx(truth.gyr_deg_s, abs=0.04) if gyro else None)


@pytest.mark.parametrize("sense", [1, -1])
def test_smartsole_in_either_sense_gives_the_walk(load, sense):
    truth, relative = files.walk(50)
    recording = load({"left.csv": files.smartsole(sense)})
    assert recording.feet["left"].pressure == pytest.approx(relative, abs=0.01)
    expected = api.analyze(api.Recording({"left": truth}, "synthetic")).as_dict()["left"]
    found = api.analyze(recording).as_dict()["left"]
    assert found["strides"] == expected["strides"] > 8
    assert found["stride_length_m"] == pytest.approx(expected["stride_length_m"], rel=0.05)


def test_long_standing_does_not_turn_the_sense_of_the_counts(load):
    order = np.r_[np.tile(np.arange(10), 300), : len(files.walk(25)[0])]
    header, *rows = files.smartstep(order=order).splitlines()
    renumbered = [f"{row.rpartition(',')[0]},{n}" for n, row in enumerate(rows)]
    foot = load("\n".join([header, *renumbered])).feet["right"]
    assert foot.pressure == pytest.approx(files.walk(25)[1][order], abs=0.003)


def test_a_repeated_smartsole_header_starts_a_trial_even_in_mid_row(load):
    trial = files.smartsole(samples=51)
    recording = load(trial + files.smartsole(samples=0) + trial[:-9] + trial)
    assert [marker.text for marker in recording.markers] == ["Trial 1", "Trial 2", "Trial 3"]
    assert [marker.time_s for marker in recording.markers] == pytest.approx([1.2, 7.2, 13.18])
    assert len(recording.feet["right"]) == 51 + 50 + 51


@pytest.mark.parametrize(
    ("make", "old", "new", "cause"),
    [
        (files.pedar, "type:  x", "type:  q", "size 'q' is unknown"),
        (files.pedar, "in  kPa", "in  stone", "unit 'stone'"),
        (files.pedar, "\t7\t8\t", "\t8\t7\t", "not those of whole pedar insoles"),
        (lambda: files.emed(np.full((3, 4, 4), 40)), "\t4\n", "\t40\n", "do not add up"),
        (lambda: files.emed(np.ones((3, 4, 4))), "No.: 3", "No.: 1", "one step"),
        (lambda: files.fscan("left"), "ROWS 60", "ROWS 59", "60 rows instead of 59"),
        (lambda: files.fscan("left"), "COLS 21", "COLS 999999", "the limit is 20000 cells"),
        (lambda: files.fscan("left"), "5.08 mm", "5.08 ells", "no ROW_SPACING"),
        (lambda: files.fscan("left"), "MOVIE", "PEAK", "no frames of a movie"),
        (files.loadsol, "Force[N]", "Force[BW]", "unit 'bw'"),
        (files.stappone, "pressure_07", "other", "'pressure_07' is missing"),
        (lambda: files.stappone(start_ms=1_770_000_000), "", "", "in seconds"),
        (files.smartstep, ",510\n", ",500\n", "after a restart"),
    ],
)
def test_what_cannot_be_read_rightly_is_refused_with_the_cause(load, make, old, new, cause):
    with pytest.raises(InputError, match=cause):
        load(make().replace(old, new))


def analyzed(capsys, path):
    assert main(["analyze", str(path), "--json"]) == 0
    return json.loads(capsys.readouterr().out)


def test_the_pedar_sample(data, capsys):
    path = data / "pressure/pedar/pedar_example.asc"
    for result in analyzed(capsys, path), api.analyze(path).as_dict():
        for side, kpa, force_n in ("left", 150.0, 850), ("right", 247.5, 988):
            assert (result[side]["swings"], result[side]["peak_pressure_kpa"]) == (9, kpa)
            assert result[side]["peak_force_n"] == pytest.approx(force_n, rel=0.001)


def test_the_emed_sample(data, capsys):
    path = data / "pressure/emed/emed_test.lst"
    for result in analyzed(capsys, path), api.analyze(path).as_dict():
        assert (result["left"], result["right"]["peak_pressure_kpa"]) == (None, 370)
        assert result["right"]["peak_force_n"] == pytest.approx(818.6, abs=0.05)


def test_moticons_force_peaks_are_those_of_the_vendors_steps(data):
    recording = api.load(data / "pressure/moticon/230927_102114.txt")
    with (data / "pressure/moticon/230927_102114_vendor_steps.csv").open() as table:
        steps = list(csv.DictReader(table))
    assert len(steps) > 10
    for step in steps:
        foot = recording.feet[step["Foot"]]
        start_s, end_s = float(step["Initial contact (s)"]), float(step["Toe off (s)"])
        stance = (foot.time_s >= start_s) & (foot.time_s <= end_s)
        vendor_n = float(step["Max total force during stance phase (N)"])
        assert foot.force_n[stance].max() == pytest.approx(vendor_n, rel=0.02)
        from_cells_n = foot.pressure[stance] @ foot.layout.area_mm2 / 1000
        assert from_cells_n.max() == pytest.approx(vendor_n, rel=0.02)


@pytest.mark.parametrize(
    ("name", "lost"), [("test_poids.txt", [91, 178]), ("poids_par_zone.txt", [472, 194])]
)
def test_the_loadsol_samples(data, name, lost):
    recording = api.load(data / "pressure/loadsol" / name)
    assert [foot.missing for foot in summarise(recording).feet.values()] == lost
    result = api.analyze(recording).as_dict()
    assert result["steps"] == 0
    assert not any("rad/s" in notice for notice in result["notices"])


def test_the_stappone_sample_is_a_plausible_walk_by_either_sensor(data):
    recording = api.load(data / "pressure/stappone/stappone_example.csv")
    imu, pressure = (api.analyze(recording, use=use).as_dict() for use in ("imu", "pressure"))
    assert imu["left"]["stride_time_s"] == pytest.approx(pressure["left"]["stride_time_s"], 0.02)
    assert 1.3 < imu["left"]["stride_length_m"] < 1.8
    assert imu["notices"] == list(recording.notices)  # no unit or axis needed correcting


def test_the_tekscan_sample(data):
    recording = api.load(data / "pressure/tekscan/iscan_test.csv")
    (foot,) = recording.feet.values()
    assert (foot.pressure.shape, foot.rate_hz) == ((309, 484), 10)
    assert foot.pressure[0].sum() * 255 == pytest.approx(310)  # the frame's own "Raw Sum"
    assert "not shaped like one foot" in said(recording)


def test_commands_say_why_a_mask_export_or_a_dense_replay_cannot_work(data, capsys, tmp_path):
    assert main(["info", str(data / "pressure/pedar_mva/shoe_a.mva")]) == 2
    assert "no cells" in capsys.readouterr().err
    emed = str(data / "pressure/emed/emed_test.lst")
    assert main(["record", "-o", str(tmp_path / "out.h5"), "--virtual", "--replay", emed]) == 2
    assert "an insole at most 128. Open it instead" in capsys.readouterr().err
