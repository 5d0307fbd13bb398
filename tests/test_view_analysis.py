"""What the views need computed: pitch, loads, the pressure map, decimation and the live buffer."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from desktop.analysis.drawing.decimation import decimate
from desktop.analysis.drawing.live_buffer import HISTORY_S, LiveBuffer
from desktop.analysis.drawing.pressure_map import PressureMap
from desktop.analysis.drawing.scales import round_ticks, round_up
from desktop.analysis.drawing.traces import recording_traces
from desktop.devices.virtual.walker import Walker
from desktop.errors import Cancelled
from desktop.formats.layouts import generic_layout
from desktop.model import channels
from desktop.model.channels import Sensors
from desktop.model.layout import SensorLayout
from desktop.model.layout_files import foot_outline_mm, layout_names, load_layout
from desktop.model.pitch import PitchTracker
from desktop.model.recording import Recording
from desktop.model.regions import REGIONS, LoadModel, cell_regions

LAYOUTS = [load_layout(name, "left") for name in layout_names()] + [generic_layout("left", 99)]
each_layout = pytest.mark.parametrize("layout", LAYOUTS, ids=lambda it: f"{it.name}-{it.cells}")


@pytest.fixture(scope="module")
def walker():
    return Walker("normal")


@pytest.fixture(scope="module")
def foot(walker):
    return walker.recording(30).feet["left"]


def rows_of(foot, rows):
    names = ("time_s", "pressure", "acc_m_s2", "gyr_deg_s")
    return replace(foot, **{name: getattr(foot, name)[rows] for name in names})


def pitch_of(foot):
    return PitchTracker().update(foot.time_s, foot.acc_m_s2, foot.gyr_deg_s)


def traces_of(foot):
    return recording_traces(Recording({"left": foot}, "test"))["left"]


@pytest.mark.parametrize(("rate_hz", "bias_deg_s"), [(100, 0), (100, 5), (25, -5), (200, 5)])
def test_pitch_follows_the_true_angle(walker, rate_hz, bias_deg_s):
    foot = walker.recording(30, rate_hz).feet["left"]
    pitch_deg = pitch_of(replace(foot, gyr_deg_s=foot.gyr_deg_s + np.array([0, bias_deg_s, 0])))
    error_deg = (pitch_deg - walker.pose("left", foot.time_s).pitch_deg)[foot.time_s > 2]
    assert np.sqrt(np.mean(error_deg**2)) < 2.5


@given(st.lists(st.integers(0, 600), max_size=12))
def test_pitch_is_the_same_in_any_pieces(foot, cuts):
    foot = rows_of(foot, np.r_[300:600, 650:950])
    tracker = PitchTracker()
    pieces = [rows_of(foot, rows) for rows in np.split(np.arange(600), sorted(cuts))]
    streamed = [tracker.update(p.time_s, p.acc_m_s2, p.gyr_deg_s) for p in pieces]
    np.testing.assert_allclose(np.concatenate(streamed), pitch_of(foot), atol=1e-6)


def test_pitch_is_unknown_after_a_gap_until_the_foot_rests(walker, foot):
    swing = int(100 * walker.strides("left", 30).toe_off_s[6])
    foot = rows_of(foot, np.r_[: swing - 40, swing : len(foot)])
    error_deg = pitch_of(foot) - walker.pose("left", foot.time_s).pitch_deg
    assert np.isnan(error_deg[swing - 40 : swing - 15]).all()
    assert np.abs(error_deg[swing + 60 :]).max() < 6


@pytest.mark.parametrize("absent", [None, np.nan])
def test_pitch_without_a_gyroscope_is_given_only_at_rest(walker, foot, absent):
    gyr_deg_s = absent and np.full_like(foot.gyr_deg_s, absent)
    pitch_deg = pitch_of(replace(foot, gyr_deg_s=gyr_deg_s))
    true_deg = walker.pose("left", foot.time_s).pitch_deg
    assert 0.1 < np.isfinite(pitch_deg).mean() < 0.6
    assert np.nanmax(np.abs(pitch_deg - true_deg)) < 10


def test_pitch_recovers_from_missing_values(walker, foot):
    acc_m_s2, gyr_deg_s = foot.acc_m_s2.copy(), foot.gyr_deg_s.copy()
    acc_m_s2[500:700] = gyr_deg_s[600:800] = np.nan
    pitch_deg = pitch_of(replace(foot, acc_m_s2=acc_m_s2, gyr_deg_s=gyr_deg_s))
    assert np.isnan(pitch_deg[600:700]).all()
    assert np.abs(pitch_deg - walker.pose("left", foot.time_s).pitch_deg)[1000:].max() < 6


@each_layout
def test_regions_cover_every_cell_once(layout):
    loads = LoadModel(layout, "kPa").loads(100 * np.eye(layout.cells))
    assert ((loads.regions > 0).sum(axis=1) == 1).all()
    np.testing.assert_allclose(loads.total, layout.area_mm2 / 10)


def test_the_sparse_insoles_cells_are_in_the_regions_that_their_papers_name():
    def names(layout):
        return sorted(REGIONS[i] for i in cell_regions(load_layout(layout, "right")))

    assert names("smartsole") == ["Ball", "Ball", "Heel"]
    assert names("smartstep") == ["Ball", "Heel", "Toes"]


def test_loads_of_a_worked_example():
    x_mm, y_mm, area_mm2 = np.array([[20.0, 40, 180], [0, 10, -10], [100, 300, 200]])
    layout = SensorLayout("example", "left", 260, x_mm, y_mm, area_mm2)
    pressure = np.array([[200, 100, 250], [0, 0, 0.1], [200, np.nan, 0], [np.nan] * 3])
    loads = LoadModel(layout, "kPa").loads(pressure)
    np.testing.assert_allclose(loads.total, [100, 0.02, 20, np.nan])
    np.testing.assert_allclose(loads.regions[0], [125, np.nan, 250, np.nan])
    np.testing.assert_allclose(loads.centre_mm, [[106, -2], [np.nan] * 2, [20, 0], [np.nan] * 2])
    assert LoadModel(layout, "relative").loads(np.full((1, 3), 0.5)).total == pytest.approx(0.5)


def pixel_of(sole, x_mm, y_mm):
    return np.abs(sole.x_mm - x_mm).argmin(), np.abs(sole.y_mm - y_mm).argmin()


@each_layout
def test_the_map_keeps_each_cells_value_and_invents_no_peak(layout):
    sole = PressureMap(layout, foot_outline_mm("left"))
    pressure = np.random.default_rng(0).uniform(0, 300, layout.cells)
    image = sole.image(pressure)
    at_cells = [image[pixel_of(sole, *at)] for at in zip(layout.x_mm, layout.y_mm, strict=True)]
    np.testing.assert_allclose(at_cells, pressure, atol=6)
    assert 0 <= image.min() <= image.max() <= np.float32(pressure.max())
    np.testing.assert_allclose(sole.image(np.full(layout.cells, 80.0)), 80, rtol=0.02)


@each_layout
def test_only_a_dense_insole_colours_the_whole_sole(layout):
    outline_mm = foot_outline_mm("left")
    sole = PressureMap(layout, outline_mm)
    if layout.cells > 8:
        assert min(sole.coverage[pixel_of(sole, *point)] for point in outline_mm) > 0.9
        return
    rows, columns = np.nonzero(sole.coverage)
    apart_mm = np.hypot(sole.x_mm[rows, None] - layout.x_mm, sole.y_mm[columns, None] - layout.y_mm)
    assert (apart_mm - sole.radius_mm).min(axis=1).max() < 10


def test_a_cell_without_a_value_leaves_a_hole():
    layout = load_layout("moticon", "left")
    sole = PressureMap(layout, foot_outline_mm("left"))
    pressure = np.r_[np.nan, np.full(15, 50.0)]
    alpha = sole.coloured(pressure, 100, np.zeros((256, 4), np.uint8))[..., 3]
    assert [alpha[pixel_of(sole, layout.x_mm[i], layout.y_mm[i])] for i in (0, 8)] == [0, 255]


@given(st.integers(0, 2**16), st.floats(0.001, 2))
def test_decimation_keeps_peaks_and_gaps(seed, pixel_s):
    time_s = np.r_[0:2000, 2500:4500] / 100
    values = np.random.default_rng(seed).normal(size=(len(time_s), 2))
    after_gap = np.arange(len(time_s)) == 2000
    shown_s, shown = decimate(time_s, values, after_gap, pixel_s)
    np.testing.assert_array_equal(np.nanmax(shown, axis=0), values.max(axis=0))
    np.testing.assert_array_equal(np.nanmin(shown, axis=0), values.min(axis=0))
    assert len(shown) <= 3 * 45 / pixel_s + 5
    (line_break,) = np.flatnonzero(np.isnan(shown[:, 0]))
    assert shown_s[line_break - 1] < 22.5 < shown_s[line_break + 1]


@given(st.floats(1e-3, 1e5), st.floats(0, 1), st.integers(3, 8))
def test_scales_hold_their_data(high, low_share, most):
    assert high * 0.999999 <= round_up(high) <= 1.5 * high
    ticks = round_ticks(-low_share * high, high, most)
    assert 0 in ticks
    assert len(ticks) <= most + 1


def test_the_live_buffer_keeps_a_minute_and_agrees_with_review(walker):
    foot = walker.recording(200, 200, "hermes").feet["left"]
    buffer = LiveBuffer(Sensors.of(foot))
    for rows in np.split(np.arange(len(foot)), [3, 4, 20_000, *range(20_100, len(foot), 997)]):
        buffer.append(rows_of(foot, rows))
    live, whole = buffer.traces(), traces_of(foot)
    kept = len(live.time_s)
    assert HISTORY_S <= np.ptp(live.time_s) < 1.5 * HISTORY_S
    np.testing.assert_array_equal(live.pressure, whole.pressure[-kept:])
    np.testing.assert_allclose(live.table, whole.table[-kept:], atol=1e-3)


def test_live_limits_grow_at_once_and_shrink_later(walker):
    foot = walker.recording(80, 25, "hermes").feet["left"]
    foot.acc_m_s2[10, 2] = 150
    buffer = LiveBuffer(Sensors.of(foot))
    highs = []
    for rows in np.split(np.arange(len(foot)), 200):
        buffer.append(rows_of(foot, rows))
        highs.append(buffer.traces().limits(channels.FIRST_ACC + 2)[1])
    assert highs[0] < 100 and highs[1] == highs[140] == 150 and highs[-1] < 100


def test_no_sample_stands_in_for_a_gap(foot):
    gapped = traces_of(rows_of(foot, np.r_[100:200, 300:400]))
    rows = [gapped.row_at(time_s, 0.05) for time_s in (0.5, 1.505, 2.0, 2.5, 3.0, 5.0)]
    assert rows == [None, 50, 99, None, 100, None]


def test_the_trail_is_one_contact_from_heel_to_toe(walker, foot):
    toe_off_s = walker.strides("left", 30).toe_off_s[6]
    trail_mm = traces_of(foot).centre_trail_mm(int(100 * toe_off_s) + 10, 1.5)
    assert trail_mm[0, 0] < 60 and trail_mm[-1, 0] > 190
    assert np.diff(trail_mm[:, 0]).min() > -20


def test_tabulating_reports_progress_and_can_be_cancelled(walker):
    recording, shares = walker.recording(5), []
    recording_traces(recording, shares.append)
    assert shares == [0.5, 1]

    def cancel(_share):
        raise Cancelled

    with pytest.raises(Cancelled):
        recording_traces(recording, cancel)
