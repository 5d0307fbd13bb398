import gzip
from datetime import datetime

import numpy as np
import pytest

from desktop.errors import Cancelled, InputError
from desktop.formats import text
from desktop.formats.detect import read_foreign
from desktop.formats.layouts import generic_layout
from desktop.formats.timing import nominal_rate_hz
from desktop.model.layout_files import sole_edges_mm
from tests.foreign_files import load

__all__ = ["load"]

IMU_HEADER = "time_s,acc_x,acc_y,acc_z,gyr_x,gyr_y,gyr_z\n"


def imu_csv(times=(0, 0.01, 0.02)):
    return IMU_HEADER + "".join(
        f"{time},0.5,-1.25,9.81,1,-200.5,{n}\n" for n, time in enumerate(times)
    )


def pressure_csv(cells, times=(0, 0.01, 0.02)):
    header = ",".join(["time_s", *(f"p{cell + 1}" for cell in range(cells))])
    return header + "\n" + "".join(f"{t},{','.join(map(str, range(cells)))}\n" for t in times)


def moticon_export(duration="00:00.030"):
    """Four rows. The left insole misses the second."""
    channels = [f"pressure {cell + 1}[N/cm²]" for cell in range(16)]
    channels += [f"acceleration {axis}[g]" for axis in "XYZ"]
    channels += [*(f"angular {axis}[dps]" for axis in "XYZ"), "total force[N]"]
    foot = [*(f"{cell / 4:.2f}" for cell in range(16)), "0.5", "0.25", "1", "10", "20", "30", "400"]
    rows = [["# time", *(f"{side} {name}" for side in ("left", "right") for name in channels)]]
    rows += [[f"0.0{n}", *([""] * len(foot) if n == 1 else foot), *foot] for n in range(4)]
    title = (
        f"# Start time: 02.03.2024 09:30:05.250\n# Duration: {duration}\n"
        "# Sensor insoles: Left SN11, Right SN22\n# Size: 5\n"
    )
    return title + "".join("\t".join(row) + "\n" for row in rows)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16", "cp1252", "cp850", "mac-roman"])
def test_moticon_comes_in_our_units_and_axes_whatever_its_name(load, encoding):
    recording = load({"export.dat": moticon_export().encode(encoding, "replace")})
    left, right = recording.feet["left"], recording.feet["right"]
    assert left.time_s.tolist() == [0, 0.02, 0.03]
    assert right.time_s.tolist() == [0, 0.01, 0.02, 0.03]
    assert left.pressure[0].tolist() == [2.5 * cell for cell in range(16)]
    assert right.acc_m_s2[0] == pytest.approx([4.903325, 2.4516625, 9.80665])
    assert left.acc_m_s2[0] == pytest.approx([4.903325, -2.4516625, 9.80665])
    assert (left.gyr_deg_s[0].tolist(), right.gyr_deg_s[0].tolist()) == (
        [-10, 20, -30],
        [10, 20, 30],
    )
    assert (left.serial, right.serial, left.rate_hz, left.force_n[0]) == ("SN11", "SN22", 100, 400)
    assert (left.layout.side, left.layout.length_mm, left.layout.approximate) == ("left", 264, True)
    assert recording.started_at == datetime(2024, 3, 2, 9, 30, 5, 250_000)
    assert recording.notices == ()


def test_a_moticon_export_shorter_than_it_states_gets_a_notice(load):
    (notice,) = load({"a.txt": moticon_export("01:10.000")}).notices
    assert "0.03 of 70 s" in notice


def test_the_files_of_one_walk_join_in_any_order_and_subset(load):
    recording = load(
        {
            "walk.right.pressure.csv.gz": gzip.compress(pressure_csv(16).encode()),
            "Walk.LEFT.imu.csv": imu_csv().replace("_", " ").title(),
            "walk.right.imu.csv": imu_csv(),
        }
    )
    left, right = recording.feet["left"], recording.feet["right"]
    assert (left.pressure, left.layout) == (None, None)
    assert right.pressure[2].tolist() == list(range(16))
    assert right.gyr_deg_s[2].tolist() == [1, -200.5, 2]
    assert (right.layout.name, right.layout.side, recording.notices) == ("moticon", "right", ())


def test_a_foot_is_named_as_in_any_other_format(load):
    for left, right in (("walkLeft.csv", "walkRight.csv"), ("walk01L.csv", "walk01R.csv")):
        recording = load({right: imu_csv([0, 1]), left: imu_csv([0, 2])})
        assert [foot.time_s[-1] for foot in recording.feet.values()] == [2, 1]


def test_signals_that_are_named_otherwise_are_said_to_be_left_out(load):
    text = "time_s,acc_x,acc_y,acc_z,gyr_x (rad/s),p01,note\n0,1,2,3,4,5,a\n1,1,2,3,4,5,b\n"
    (notice,) = load({"a.left.csv": text}).notices
    assert "left out: gyr_x_rad_s, p01." in notice


def test_another_cell_count_gets_a_generic_layout_and_a_notice(load):
    recording = load({"a.left.pressure.csv": pressure_csv(9)})
    layout = recording.feet["left"].layout
    assert (layout.cells, layout.approximate) == (9, True)
    assert "9 pressure cells" in recording.notices[0]


@pytest.mark.parametrize("cells", [1, 2, 3, 5, 8, 24, 99, 1000])
def test_generic_cells_lie_apart_inside_the_sole(cells):
    layout = generic_layout("left", cells)
    lateral, medial = sole_edges_mm(layout.x_mm)
    assert len(set(zip(layout.x_mm, layout.y_mm, strict=True))) == cells
    assert np.all((lateral < layout.medial_mm) & (layout.medial_mm < medial))


def test_uneven_and_repeated_times_are_kept_and_nothing_is_invented(load):
    recording = load(
        {
            "a.left.imu.csv": imu_csv([0, 0.01, 0.01, 0.05]),
            "a.left.pressure.csv": pressure_csv(16, [0.01, 0.02, 0.05]),
        }
    )
    foot = recording.feet["left"]
    assert foot.time_s.tolist() == [0, 0.01, 0.01, 0.02, 0.05]
    np.testing.assert_array_equal(foot.gyr_deg_s[:, 2], [0, 1, 2, np.nan, 3])
    np.testing.assert_array_equal(foot.pressure[:, 1], [np.nan, 1, np.nan, 1, 1])
    assert "differ in their times" in recording.notices[0]


@pytest.mark.parametrize("rate_hz", [25, 62.5, 102.4, 204.8, 400])
@pytest.mark.parametrize("decimals", [3, 5])
def test_the_nominal_rate_survives_rounding_and_gaps(rate_hz, decimals):
    time_s = np.delete(np.round(np.arange(9000) / rate_hz, decimals), np.r_[50:53, 700:2000])
    assert nominal_rate_hz(time_s) == rate_hz


def test_the_nominal_rate_survives_a_clock_coarser_than_the_sampling():
    assert nominal_rate_hz(np.round(np.arange(9000) / 250, 2)) == 250


@pytest.mark.parametrize(
    ("files", "cause"),
    [
        ({"a.left.csv": ""}, "empty"),
        ({"a.left.csv": bytes(range(256)) * 9}, "binary"),
        ({"a.left.csv": b"PK\x03\x04rest"}, "workbook or zip archive is damaged"),
        ({"a.left.csv": b"\x1f\x8b" + b"nonsense" * 9}, "damaged"),
        ({"a.left.csv": "name,age\nx,3\n"}, "not recognised"),
        ({"a.left.csv": IMU_HEADER}, "no span of samples"),
        ({"a.left.csv": imu_csv([1, 1, 1])}, "no span of samples"),
        ({"a.left.csv": imu_csv([0, 2, 1])}, "backwards from 2.0 to 1.0"),
        ({"a.left.csv": imu_csv().replace("gyr_y", "other")}, "'gyr_y' is missing"),
        ({"a.left.csv": imu_csv().replace("gyr_y", "gyr_x")}, "two columns"),
        ({"a.left.csv": imu_csv().replace("\n", "\ns,g,g,g,dps,dps,dps\n", 1)}, "is in 'g'"),
        ({"bright.csv": imu_csv()}, "which foot"),
        ({"a.left.csv": imu_csv(), "b.right.csv": imu_csv()}, "same walk as a.left.csv"),
        ({"a.left.csv": imu_csv(), "a.left.imu.csv": imu_csv()}, "left foot is given twice"),
        ({"a.left.csv": imu_csv(), "a.left.p.csv": pressure_csv(3, [7, 8])}, "do not overlap"),
        ({"a.left.csv": imu_csv(), "m.txt": moticon_export()}, "without other files"),
        ({"m.txt": moticon_export().replace("N/cm²", "psi")}, "unknown unit 'psi'"),
        ({"m.txt": moticon_export().replace("left pressure 7", "x")}, "pressure 7' is missing"),
    ],
)
def test_a_refusal_is_one_line_with_the_file_and_the_cause(load, files, cause):
    with pytest.raises(InputError) as refusal:
        load(files)
    file, _, problem = str(refusal.value).partition(": ")
    assert file.endswith(list(files)[-1])
    assert cause in problem
    assert "\n" not in problem


def test_a_path_must_be_a_file(tmp_path):
    for paths, cause in [
        ([tmp_path / "gone"], "no such file"),
        ([tmp_path], "a folder"),
        ([], "No"),
    ]:
        with pytest.raises(InputError, match=cause):
            read_foreign(paths)


@pytest.mark.parametrize("pack", [bytes, gzip.compress])
def test_the_size_limit_holds_packed_or_not(load, monkeypatch, pack):
    monkeypatch.setattr(text, "MAX_BYTES", 2000)
    with pytest.raises(InputError, match="too large: the limit"):
        load({"a.left.csv": pack(imu_csv().encode() + b"\n" * 2000)})


def test_progress_rises_to_one_and_can_cancel(load):
    files = {f"a.{side}.csv": imu_csv(range(5000)) for side in ("left", "right")}
    shares = []
    load(files, shares.append)
    assert shares == sorted(shares)
    assert shares[0] < 0.5
    assert shares[-1] == 1

    def cancel(share):
        raise Cancelled

    with pytest.raises(Cancelled):
        load(files, cancel)


def test_the_real_csv_files_equal_their_moticon_export(data):
    export = read_foreign([data / "pressure/moticon/230927_102114.txt"])
    tables = read_foreign(sorted(data.glob("imu/insole_normal.*.*.csv")))
    assert [len(foot) for foot in export.feet.values()] == [1687, 1737]
    for side, foot in export.feet.items():
        other = tables.feet[side]
        for signal in ("time_s", "pressure", "force_n"):
            np.testing.assert_array_equal(getattr(foot, signal), getattr(other, signal))
        np.testing.assert_allclose(foot.acc_m_s2, other.acc_m_s2, atol=0.001)
        np.testing.assert_allclose(foot.gyr_deg_s, other.gyr_deg_s, atol=0.006)
        assert foot.layout.length_mm == other.layout.length_mm


@pytest.mark.parametrize("name", ["230927_102114.txt", "walk_with_events.txt"])
def test_the_moticon_layout_gives_the_makers_force(data, name):
    recording = read_foreign([data / "pressure/moticon" / name])
    assert recording.notices == ()
    for foot in recording.feet.values():
        force_n = foot.pressure @ foot.layout.area_mm2 / 1000
        np.testing.assert_allclose(force_n, foot.force_n, rtol=0.01, atol=1.5)


@pytest.mark.parametrize(
    ("name", "rate_hz"),
    [
        ("mad_walk.left.imu.csv", 204.8),
        ("mad_ms.right.imu.csv", 102.4),
        ("footprints_45.right.imu.csv.gz", 250),
        ("uturn_s01_t1.left.imu.csv", 100),
        ("xio_loop_short.right.imu.csv", 398.3),
    ],
)
def test_real_imu_files_keep_every_row(data, name, rate_hz):
    (foot,) = read_foreign([data / "imu" / name]).feet.values()
    rows = np.loadtxt(data / "imu" / name, delimiter=",", skiprows=1)
    np.testing.assert_array_equal(np.c_[foot.time_s, foot.acc_m_s2, foot.gyr_deg_s], rows)
    assert foot.rate_hz == rate_hz
