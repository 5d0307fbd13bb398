"""solescope analyze, on sessions and on real recordings."""

import json
import subprocess
import sys

import numpy as np
import pytest

from desktop import api
from desktop.analysis.gait.long_orientation import orientations
from desktop.analysis.gait.windows import windows
from desktop.cli.main import main
from desktop.devices.virtual.walker import Bout
from desktop.model.sources import LoadedFoot
from tests.conftest import ROOT
from tests.gait_walks import csv_rows, recorded, walk

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")
WEIGHTS = ROOT / "tests/fixtures/instability-weights-v1.json"


@pytest.fixture(scope="module")
def session(tmp_path_factory):
    return recorded(tmp_path_factory.mktemp("session"), seconds=40)


@pytest.fixture
def analyze(capsys):
    def run(*arguments, status=0):
        capsys.readouterr()
        assert main(["analyze", *map(str, arguments)]) == status
        printed = capsys.readouterr()
        return json.loads(printed.out) if "--json" in arguments else printed.out + printed.err

    return run


def test_the_json_and_the_stride_table_keep_their_contract(session, analyze, tmp_path):
    result = analyze(session, "--json", "--strides", tmp_path / "s.csv")
    assert result.pop("pedobarography") == api.pedobarography(session).as_dict()
    assert result == api.analyze(api.load(session)).as_dict() == api.analyze(session).as_dict()
    assert result["virtual"] and 1.0 < result["speed_m_s"] < 1.6 and result["instability"] < 4
    assert 100 < result["cadence_steps_min"] < 125
    keys = "strides stride_time_s stride_length_m stride_time_cv_pct swing_time_cv_pct"
    assert all(
        result["right"][key] > 0 for key in [*keys.split(), "peak_pressure_kpa", "peak_force_n"]
    )
    rows = csv_rows(tmp_path / "s.csv")
    leading = "foot initial_contact_s toe_off_s next_initial_contact_s stride_length_m"
    assert list(rows[0])[:5] == leading.split() and rows[0]["initial_contact_s"] == ""
    assert sum(row["initial_contact_s"] != "" for row in rows) == result["strides"]
    assert "nan" not in (tmp_path / "s.csv").read_text()


def test_a_result_can_be_reproduced_from_its_settings(session, analyze, tmp_path):
    options = "--from", 5, "--to", 30, "--exclude", "14,15", "--weights", WEIGHTS, "--use", "imu"
    result = analyze(session, "--json", *options, "--strides", tmp_path / "s.csv")
    used = result["settings"]
    again = api.analyze(session, use=used["use"], weights=api.Weights(**used["weights"]))
    again = again.select(used["from_s"], used["to_s"], used["excluded"])
    assert result.pop("pedobarography") == api.pedobarography(session, again).as_dict()
    assert again.as_dict() == result
    rows = csv_rows(tmp_path / "s.csv")
    assert all(5 < float(row["toe_off_s"]) < 30 for row in rows)
    assert [row["row"] for row in rows if row["status"] == "excluded"] == ["14", "15"]


def test_the_text_names_what_it_cannot_give(session, analyze):
    text = analyze(session, "--use", "pressure")
    assert "virtual" in text and "Double support, %" in text and "Stride length, m" not in text
    assert "Not given (the IMU was not used): speed, distance" in text
    text = analyze(session, "--to", 0.5)
    assert "No strides in the selection." in text and "Cadence" not in text


@pytest.mark.parametrize("method", ["smartsole", "solegait"])
def test_the_reference_methods_can_be_chosen(session, analyze, method):
    default, chosen = analyze(session, "--json"), analyze(session, "--json", "--method", method)
    assert chosen["cadence_steps_min"] == pytest.approx(default["cadence_steps_min"], rel=0.03)
    assert chosen["left"]["stance_pct"] != default["left"]["stance_pct"]
    assert chosen["speed_m_s"] is None and method in chosen["unavailable"]["speed_m_s"]


def test_orientation_is_written_for_every_sample(session, analyze, tmp_path):
    analyze(session, "--orientation", tmp_path / "o.csv")
    rows = csv_rows(tmp_path / "o.csv")
    assert len(rows) == sum(map(len, api.load(session).feet.values()))
    pitch_deg = [float(row["pitch_deg"]) for row in rows if row["pitch_deg"]]
    assert min(pitch_deg) < -50 and 12 < max(pitch_deg) < 35


def test_yaw_runs_on_from_window_to_window(monkeypatch):
    foot = walk(Bout("normal", 50, turn_every_s=12))[1].feet["left"]
    whole = api.orientation(foot)
    monkeypatch.setattr("desktop.analysis.gait.long_orientation.windows", lambda f: windows(f, 10))
    pieces = np.concatenate([piece.quaternion for piece, _ in orientations(LoadedFoot(foot))])
    alike = np.abs((pieces * whole.quaternion).sum(axis=1))
    assert np.degrees(2 * np.arccos(alike.clip(max=1))).max() < 10


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        (["--from", "9", "--to", "3"], "is empty"),
        (["--from", "nan"], "must be numbers"),
        (["--exclude", "9999"], "no row 9999"),
        (["--exclude", "a"], "row numbers"),
        (["--method", "smartsole", "--use", "pressure"], "uses imu alone"),
        (["--weights", "absent.json"], "Cannot read"),
        (["--strides", "no/such/folder.csv"], "no folder"),
        (["--strides", "SESSION"], "would be lost"),
    ],
)
def test_bad_options_get_one_line(session, analyze, options, cause):
    before = session.read_bytes()
    message = analyze(session, *(session if o == "SESSION" else o for o in options), status=2)
    assert cause in message and message.count("\n") == 1
    assert session.read_bytes() == before


def test_a_damaged_session_is_named(session, analyze, tmp_path):
    import h5py

    with h5py.File(session) as file:
        chunk = file["right/pressure"].id.get_chunk_info(1)
    content = bytearray(session.read_bytes())
    content[chunk.byte_offset : chunk.byte_offset + 64] = bytes(64)
    (tmp_path / "bad.h5").write_bytes(content)
    assert "damaged" in analyze(tmp_path / "bad.h5", "--strides", tmp_path / "s.csv", status=2)
    assert [path.name for path in tmp_path.iterdir()] == ["bad.h5"]


def test_a_csv_is_analysed_without_the_heavy_imports(data):
    script = (
        "import sys; from desktop.cli.main import main; assert not main(sys.argv[1:]);"
        "assert not {'h5py', 'PySide6', 'bleak', 'tqdm', 'scipy'} & set(sys.modules)"
    )
    file = data / "imu/insole_fast.left.imu.csv"
    subprocess.run([sys.executable, "-c", script, "analyze", file], check=True, capture_output=True)


def test_a_missing_sensor_is_named(data, analyze):
    file = data / "imu/insole_fast.left.imu.csv"
    assert "no pressure data" in analyze(file, "--use", "both", status=2)


def test_a_real_walk_agrees_with_its_makers_report(data, analyze):
    result = analyze(data / "pressure/moticon/230927_102114.txt", "--json")
    left, right = result["left"], result["right"]
    assert left["sensors"] == ["imu", "pressure"] and result["synchronised"]
    assert left["stride_length_m"] == pytest.approx(right["stride_length_m"], rel=0.04)
    assert left["stride_length_m"] == pytest.approx(1.466, rel=0.05)
    assert result["cadence_steps_min"] == pytest.approx(2 * 46.13, rel=0.03)
    assert left["double_support_pct"] == pytest.approx(22.1, abs=6)


@pytest.mark.parametrize("way", ["up", "down"])
def test_real_stairs_are_not_level_walking(data, way):
    summary = api.analyze(data.glob(f"imu/mad_stairs_{way}.*.imu.csv")).summary
    stairs = {name: s for name, s in summary.activity_s.items() if name.startswith("stairs") and s}
    assert list(stairs) == [f"stairs_{way}"] and stairs[f"stairs_{way}"] > 10
    assert abs(summary.feet["left"].strides - summary.feet["right"].strides) <= 2
    assert summary.instability is None


@pytest.mark.parametrize("name", ["stroke_01", "stroke_11", "mad_walk", "uturn_s01_t1"])
def test_real_level_walks_are_one_bout_of_two_feet_in_step(data, name):
    summary = api.analyze(data.glob(f"imu/{name}.*.imu.csv")).summary
    assert len(summary.bouts) == 1 and summary.synchronised
    assert abs(summary.feet["left"].strides - summary.feet["right"].strides) <= 2
    assert not summary.activity_s["stairs_up"] and not summary.activity_s["stairs_down"]
    angles_deg = [abs(turn.angle_deg) for turn in summary.turns]
    assert angles_deg[:1] == ([] if "stroke" in name else [pytest.approx(180, abs=15)])


def test_a_real_loop_ends_where_it_began(data):
    analysis = api.analyze(data / "imu/xio_loop_short.right.imu.csv")
    end_m = np.hypot(analysis.strides["x_m"][-1], analysis.strides["y_m"][-1])
    assert analysis.summary.distance_m > 20 and end_m < 0.01 * analysis.summary.distance_m
