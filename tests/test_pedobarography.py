"""Pedobarography against hand-made steps, the synthetic walker and makers' own reports."""

import json
from dataclasses import replace
from functools import cache

import numpy as np
import pytest

from desktop import api
from desktop.analysis.drawing.pressure_map import PressureMap
from desktop.analysis.gait import windows
from desktop.analysis.pedobarography import scan
from desktop.analysis.pedobarography.measures import PHASES, STEP_COLUMNS, STEP_MEASURES
from desktop.analysis.pedobarography.sole import PARTS, WHOLES, part_shares
from desktop.cli.main import main
from desktop.devices.virtual.walker import Bout, Person, Walker
from desktop.formats.layouts import generic_layout
from desktop.model.layout_files import foot_outline_mm, layout_names, load_layout, sole_edges_mm
from desktop.model.recording import FootSignals, Recording
from desktop.model.units import GRAVITY_M_S2, SIDES
from tests.gait_walks import changed, csv_rows, imu_only, pressure_only, rows_of

pytestmark = pytest.mark.filterwarnings("error")
MOTICON = "pressure/moticon/230927_102114"


@cache
def walked(style="normal", layout="solegait", arch="medium", seed=0):
    script = [Bout("standing", 9), Bout(style, 16)]
    walker = Walker(script, seed=seed, person=Person(arch=arch))
    return pressure_only(walker.recording(25, layout_name=layout))


@cache
def result_of(*walk, **options):
    return api.pedobarography(walked(*walk, **options))


def grid(side, cells=1000):
    return replace(generic_layout(side, cells), name="grid")


def one_foot(layout, time_s, pressure):
    return Recording({layout.side: FootSignals(time_s, 100.0, pressure, layout=layout)}, "made")


def under_points(layout, x_mm, medial_mm, force_n):
    """A round patch of pressure at each place."""
    away = np.hypot(layout.x_mm - x_mm[:, None], layout.medial_mm - medial_mm[:, None])
    patch = np.exp(-0.5 * (away / 5) ** 2)
    return patch * (1000 * force_n / (patch @ layout.area_mm2))[:, None]


def means(foot):
    return {name: spread.mean for name, spread in foot.measures.items()}


def explains_all_it_lacks(foot):
    fields = "maps", "frames", "force", "centre", "histogram", "sway", "tendency", "arch_index"
    lacking = {name for name in fields if getattr(foot, name) is None}
    lacking |= set(STEP_MEASURES) - set(foot.measures) | set(PARTS) - set(foot.regions)
    return lacking == {name for name in foot.unavailable if not name.startswith("sway_")}


@pytest.mark.parametrize("side", SIDES)
def test_a_step_made_by_hand_gives_its_own_figures(side):
    layout, time_s = grid(side), np.arange(101) / 100
    force_n = np.interp(time_s, [0, 0.2, 0.5, 0.8, 1], [0, 800, 500, 900, 0])
    x_mm = np.interp(time_s, [0.1, 0.9], [40, 230])
    medial_mm = np.interp(x_mm, [70, 160, 190, 200], [0, -15, -15, 0])
    pressure = under_points(layout, x_mm, medial_mm, force_n)
    foot = api.pedobarography(one_foot(layout, time_s, pressure)).feet[side]
    width_mm = np.ptp(sole_edges_mm(np.array([265 * 2 / 3])))
    expected = {
        "first_peak_n": 800,
        "valley_n": 500,
        "second_peak_n": 900,
        "first_peak_pct": 20,
        "valley_pct": 50,
        "second_peak_pct": 80,
        "loading_rate_n_s": 4000,
        "impulse_n_s": 575,
        "cop_start_mm": 40,
        "cop_length_mm": 190,
        "cop_width_mm": 15,
        "cop_excursion_pct": 100 * 15 / width_mm,
    }
    assert {name: means(foot)[name] for name in expected} == pytest.approx(expected, rel=0.005)
    assert foot.counted_steps == 1
    assert foot.maps.peak == pytest.approx(pressure.max(axis=0), abs=1e-3)
    assert foot.maps.integral == pytest.approx(pressure.sum(axis=0) / 100, abs=1e-3)
    assert foot.force.mean == pytest.approx(force_n, abs=0.1)
    assert foot.centre.medial_mm.mean == pytest.approx(medial_mm, abs=0.1)
    assert foot.frames[2] == pytest.approx(0.75 * pressure[31] + 0.25 * pressure[32], abs=0.01)


def test_the_sub_phases_follow_heel_and_forefoot():
    layout, time_s = load_layout("smartsole", "left"), np.arange(101) / 100
    heel = np.interp(time_s, [0, 0.1, 0.2, 0.7], [0, 300, 300, 0])
    ball = np.interp(time_s, [0.15, 0.65, 0.9, 1], [0, 200, 200, 0])
    recording = one_foot(layout, time_s, np.column_stack([heel, ball / 4, ball]))
    foot = api.pedobarography(recording).feet["left"]
    assert [means(foot)[name] for name in PHASES] == pytest.approx([20, 22.5, 22.5, 35], abs=0.7)
    assert means(foot)["medial_load_pct"] == pytest.approx(20)


def test_a_circling_centre_of_pressure_gives_its_sway():
    layout, time_s = grid("right"), np.arange(2200) / 100
    angle = 2 * np.pi * 0.25 * time_s
    places = 180 + 10 * np.cos(angle), 10 * np.sin(angle)
    recording = one_foot(layout, time_s, under_points(layout, *places, np.full(2200, 700.0)))
    sway = api.pedobarography(recording).feet["right"].sway
    assert sway.measures == pytest.approx(
        {
            "forward_range_mm": 20,
            "sideways_range_mm": 20,
            "forward_sd_mm": 50**0.5,
            "sideways_sd_mm": 50**0.5,
            "speed_mm_s": 5 * np.pi,
            "ellipse_mm2": np.pi * 5.991 * 50,
        },
        rel=0.02,
    )


@pytest.mark.parametrize("side", SIDES)
def test_the_regions_cover_every_cell_once(side):
    for layout in (*(load_layout(name, side) for name in layout_names()), grid(side)):
        shares = part_shares(layout).reshape(layout.cells, len(WHOLES), 3)
        assert (np.sort(shares[..., 0], axis=1) == [0, 0, 0, 1]).all()
        assert shares[..., 1] + shares[..., 2] == pytest.approx(shares[..., 0])


def test_the_walker_gives_back_its_weight_and_shares_that_add_up():
    result, weight_n = result_of(), Person().mass_kg * GRAVITY_M_S2
    stride_s = api.analyze(walked()).summary.feet["left"].measures["stride_time_s"].mean
    impulse_n_s = sum(means(foot)["impulse_n_s"] for foot in result.feet.values())
    assert impulse_n_s / stride_s == pytest.approx(weight_n, rel=0.02)
    for foot in result.feet.values():
        assert not foot.unavailable
        assert sum(foot.regions[name].load_pct for name in WHOLES) == pytest.approx(100)
        assert sum(means(foot)[name] for name in PHASES) == pytest.approx(100)
        tops = [foot.regions[name].curve.mean.argmax() for name in WHOLES]
        assert tops == sorted(tops) and foot.histogram.time_pct.sum() == pytest.approx(100)
    assert result.walking_left_load_pct == pytest.approx(50, abs=1)
    assert result.standing.left_load_pct == pytest.approx(50, abs=2)
    assert result_of("limping").walking_left_load_pct < 45


@pytest.mark.parametrize("layout", ["solegait", "hermes", "smartsole"])
@pytest.mark.parametrize("seed", [0, 1, 2])
def test_the_styles_are_told_apart_on_both_feet(layout, seed):
    verdicts = {"pronating": "pronation", "normal": "neutral", "supinating": "supination"}
    for style, verdict in verdicts.items():
        feet = result_of(style, layout, seed=seed).feet
        assert [feet[side].tendency.verdict for side in SIDES] == [verdict] * 2


@pytest.mark.parametrize("arch", ["low", "medium", "high"])
def test_the_arches_are_told_apart_on_both_feet(arch):
    for foot in result_of(arch=arch).feet.values():
        assert (foot.arch_index.verdict, foot.tendency.verdict) == (arch, "neutral")


def test_a_thousand_cells_agree_with_sixty_four():
    walker, time_s = Walker("pronating", person=Person()), np.arange(800) / 100
    fine, coarse = (
        api.pedobarography(Recording({"left": walker.sample("left", time_s, layout)}, "")).feet[
            "left"
        ]
        for layout in (grid("left"), load_layout("solegait", "left"))
    )
    for name in ("first_peak_n", "cop_length_mm", "medial_load_pct", "push_off_pct"):
        assert means(fine)[name] == pytest.approx(means(coarse)[name], rel=0.06)
    sole = PressureMap(fine.layout, foot_outline_mm("left"))
    assert 0.85 < np.nanmax(sole.image(fine.maps.peak)) / fine.maps.peak.max() <= 1


@pytest.mark.parametrize("layout", layout_names())
def test_what_the_cells_cannot_support_is_withheld_with_the_reason(layout):
    foot = result_of("normal", layout).feet["right"]
    assert foot.counted_steps > 8 and explains_all_it_lacks(foot)
    if layout == "smartstep":
        assert "medial and lateral" in foot.unavailable["tendency"]
        assert "too little of the sole" in foot.unavailable["first_peak_n"]
        assert set(foot.regions) == {"heel", "ball", "medial_ball", "toes", "medial_toes"}
        assert foot.force_units == "relative"
        assert "sideways_sd_mm" not in foot.sway.measures


def test_uncalibrated_cells_give_no_newtons_and_their_offsets_do_not_matter():
    offsets = np.random.default_rng(0).uniform(0.1, 0.4, 64)

    def raw(foot):
        return replace(foot, pressure=foot.pressure / 1000 + offsets, pressure_units="relative")

    result = api.pedobarography(changed(walked(), raw))
    foot, true = result.feet["left"], result_of().feet["left"]
    assert explains_all_it_lacks(foot) and foot.force.mean.max() == pytest.approx(1)
    for name in ("first_peak_n", "contact_area_cm2", "tendency", "arch_index"):
        assert foot.unavailable[name] == "the pressure is not calibrated"
    assert result.walking_left_load_pct is None and np.isnan(foot.steps["peak_force_n"]).all()
    assert 1000 * foot.maps.peak == pytest.approx(true.maps.peak, abs=5)
    for name in ("cop_length_mm", "valley_pct", "push_off_pct"):
        assert means(foot)[name] == pytest.approx(means(true)[name], rel=0.03)
    assert "peak_pressure" not in api.compare_feet(foot, true).measures


def test_the_span_and_the_exclusions_apply():
    gait, whole = api.analyze(walked()), result_of().feet["left"].steps
    chosen = gait.select(12, 22, excluded=[whole["row"][6]])
    result = api.pedobarography(walked(), chosen)
    inside = (whole["initial_contact_s"] > 12) & (whole["toe_off_s"] < 21.5)
    assert set(result.feet["left"].steps["row"]) == set(whole["row"][inside]) - {whole["row"][6]}
    assert result.feet["left"].counted_steps == chosen.summary.feet["left"].steady_strides
    assert result.standing is None
    beyond = api.pedobarography(walked(), gait.select(100, 200))
    assert not beyond.feet and beyond.unavailable["left"] == "the span holds no samples"


def test_standing_alone_gives_maps_regions_and_sway():
    result = api.pedobarography(Walker("standing", person=Person()).recording(15))
    for foot in result.feet.values():
        assert foot.counted_steps == 0 and explains_all_it_lacks(foot)
        assert foot.unavailable["force"] == "there are no steps"
        assert foot.sway.measures["forward_sd_mm"] > 1 and foot.arch_index and foot.regions
    force_n = sum(foot.maps.mean @ foot.layout.area_mm2 / 1000 for foot in result.feet.values())
    assert force_n == pytest.approx(72 * GRAVITY_M_S2, rel=0.01)


@pytest.mark.parametrize("rate_hz", [10, 20, 100])
def test_sway_needs_samples_throughout(rate_hz):
    recording = Walker("standing", person=Person()).recording(20, rate_hz)
    cut = changed(recording, lambda foot: rows_of(foot, np.abs(foot.time_s - 10) > 5), ["left"])
    feet = api.pedobarography(cut).feet
    assert feet["left"].sway is None and feet["right"].sway


def test_windows_change_nothing_and_curves_are_thinned(monkeypatch):
    whole = result_of().feet["right"]
    monkeypatch.setattr(scan, "windows", lambda source: windows.windows(source, core_s=5))
    monkeypatch.setattr(scan, "_MOST_CURVES", 5)
    cut = api.pedobarography(walked()).feet["right"]
    assert list(cut.steps["row"]) == list(whole.steps["row"])
    assert means(cut) == pytest.approx(means(whole), rel=1e-4)
    assert cut.force.sd == pytest.approx(whole.force.sd, abs=0.1)
    assert cut.histogram.time_pct == pytest.approx(whole.histogram.time_pct)
    assert list(cut.step_curves.index) == list(range(0, len(cut.steps), 4))
    assert cut.step_curves.force == pytest.approx(whole.step_curves.force[::4], abs=0.1)


def test_a_gap_costs_its_step_and_a_masked_cell_only_itself():
    whole = result_of().feet["left"]
    lost_s = whole.steps["initial_contact_s"][5] + 0.2

    def spoilt(foot):
        pressure = foot.pressure.copy()
        pressure[:, 20] = pressure[np.abs(foot.time_s - lost_s) < 0.12] = np.nan
        return replace(foot, pressure=pressure)

    result = api.pedobarography(changed(walked(), spoilt), api.analyze(walked()))
    foot = result.feet["left"]
    assert len(foot.steps) == len(whole.steps) - 1 and "left out" in result.notices[-1]
    assert list(np.flatnonzero(np.isnan(foot.maps.peak))) == [20]
    assert means(foot) == pytest.approx(means(whole), rel=0.06)


@pytest.mark.parametrize(
    "spoil",
    [
        lambda foot: replace(foot, pressure=np.full_like(foot.pressure, np.nan)),
        lambda foot: replace(foot, pressure=np.zeros_like(foot.pressure)),
        lambda foot: replace(foot, pressure=None, layout=None, force_n=foot.pressure.sum(axis=1)),
        lambda foot: replace(foot, time_s=np.floor(foot.time_s * 50) / 50),
        lambda foot: rows_of(foot, slice(1)),
        lambda foot: rows_of(foot, slice(None, None, 40)),
    ],
)
@pytest.mark.parametrize("with_imu", [False, True])
def test_poor_signals_give_reasons_and_no_error(spoil, with_imu):
    recording = Walker([Bout("standing", 8), Bout("normal", 6)]).recording(14)
    recording = changed(recording if with_imu else pressure_only(recording), spoil, ["left"])
    result = api.pedobarography(recording)
    json.dumps(result.as_dict(), allow_nan=False)
    assert explains_all_it_lacks(result.feet["left"]) and result.feet["right"].counted_steps


def test_without_pressure_there_is_nothing_but_the_reason():
    result = api.pedobarography(imu_only(Walker().recording(5))).as_dict()
    assert result["left"] is None and result["unavailable"]["left"] == "there are no pressure cells"
    alone = replace(walked(), feet={"left": walked().feet["left"]})
    assert api.pedobarography(alone).unavailable["right"] == "this foot was not recorded"


def test_feet_are_compared_cell_by_cell_as_mirror_images():
    pronating, normal = result_of("pronating").feet["left"], result_of().feet["right"]
    comparison = api.compare_feet(pronating, normal)
    assert comparison.measures["medial_load_pct"].difference > 10 and not comparison.notices
    assert comparison.measures["lateral_ball_load_pct"].difference < 0
    assert pronating.layout.medial_mm[comparison.maps.peak.argmax()] > 10
    other_cells = api.compare_feet(pronating, result_of("normal", "hermes").feet["left"])
    assert other_cells.maps is None and "cells differ" in other_cells.notices[0]
    assert "first_peak_n" not in other_cells.measures and "push_off_pct" in other_cells.measures


def test_each_moticon_step_matches_the_vendors_table(data, tmp_path, capsys):
    assert main(["analyze", f"{data / MOTICON}.txt", "--steps", str(tmp_path / "steps.csv")]) == 0
    assert "Left tendency: neutral" in capsys.readouterr().out
    ours = csv_rows(tmp_path / "steps.csv")
    theirs = csv_rows(data / f"{MOTICON}_vendor_steps.csv")
    assert len(ours) == len(theirs) == 14 and list(ours[0])[:-1] == list(STEP_COLUMNS)
    columns = {
        "first_peak_n": "First peak (N)",
        "second_peak_n": "Second peak (N)",
        "valley_n": "Local minimum between peaks (N)",
        "peak_force_n": "Max total force during stance phase (N)",
    }
    for step, vendor in zip(ours, theirs, strict=True):
        assert step["foot"] == vendor["Foot"]
        for name, head in columns.items():
            assert float(step[name]) == pytest.approx(float(vendor[head]), rel=0.02)


def test_the_emed_step_stands_alone(data):
    (foot,) = api.pedobarography(data / "pressure/emed/emed_test.lst").feet.values()
    assert foot.counted_steps == 1 and foot.maps.peak.max() == 370
    assert means(foot)["peak_force_n"] == pytest.approx(818.6, abs=0.1)
    assert set(foot.unavailable) == {"sway"} and "1 step only" in foot.tendency.caution


@pytest.mark.parametrize(
    "name",
    [
        "pedar/pedar_example.asc",
        "stappone/stappone_example.csv",
        "loadsol/poids_par_zone.txt",
        "tekscan/iscan_test.csv",
        "gaitpdb/SiPt34_01.txt.gz",
        "gaitndd/als5.hea",
    ],
)
def test_real_recordings_stay_on_the_foot_and_explain_themselves(data, name):
    result = api.pedobarography(data / "pressure" / name)
    assert result.feet
    for foot in result.feet.values():
        assert explains_all_it_lacks(foot)
        if "stappone" in name:  # its cells' places across the foot are not known
            assert set(foot.regions) == set(WHOLES)
        if foot.centre:
            forward_mm = foot.step_curves.forward_mm
            assert forward_mm.min() > 0 and forward_mm.max() < foot.layout.length_mm


def test_the_command_compares_two_recordings(data, capsys, tmp_path):
    this, other = f"{data / MOTICON}.txt", data / "pressure/moticon/walk_with_events.txt"
    assert main(["analyze", this, "--json", "--against", str(other)]) == 0
    printed = json.loads(capsys.readouterr().out)
    ours, theirs = api.pedobarography(this), api.pedobarography(other)
    assert printed["pedobarography"] == ours.as_dict()
    expected = api.compare_feet(ours.feet["right"], theirs.feet["right"])
    assert printed["against"]["right"] == expected.as_dict()
    assert main(["analyze", this, "--against", str(other)]) == 0
    assert "this - other" in capsys.readouterr().out
    imu = [str(path) for path in data.glob("imu/mad_stairs_down.left.imu.csv")]
    assert main(["analyze", this, "--against", *imu]) == 2
    assert "no pressure of the same foot" in capsys.readouterr().err
    assert main(["analyze", *imu, "--steps", str(tmp_path / "s.csv")]) == 2
    assert "Leave out --steps" in capsys.readouterr().err
    assert main(["analyze", *imu, "--json"]) == 0
    assert json.loads(capsys.readouterr().out)["pedobarography"] is None
