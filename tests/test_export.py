"""Every export, read back by an independent reader."""

import errno
import shutil
import subprocess
import sys
import zipfile
from dataclasses import replace
from datetime import UTC, date, datetime, timedelta
from functools import cache
from xml.etree import ElementTree

import edfio
import ezc3d
import numpy as np
import pyedflib
import pytest

from desktop import api
from desktop.cli.main import main
from desktop.export import c3d, channels, grid, workbook
from desktop.export.request import FORMATS
from desktop.model.clinic import Assessment, Trial
from desktop.model.recording import FootSignals, Marker, Recording
from desktop.model.sources import LoadedFoot
from tests import export_reading as reading
from tests import foreign_files
from tests.conftest import fail_syncs
from tests.export_rig import assert_holds, exported, sheets, walk
from tests.foreign_files import lines
from tests.gait_walks import changed, rows_of
from tests.report_rig import PATIENT, SESSION, filed

FORMULAS = ("=1+1", "+SUM(A1)", "-2", "@cmd", '\t=HYPERLINK("x"),\n=2')


@cache
def awkward():
    """Unequal rates and units, a gap, a masked cell, no IMU on the right, and a late start."""
    left, right = walk().feet["left"], walk(40).feet["right"]
    left = rows_of(left, (left.time_s < 3) | (left.time_s > 3.995))
    pressure = (right.pressure / 500)[20:]
    pressure[:, 2] = np.nan
    right = replace(rows_of(right, slice(20, None)), acc_m_s2=None, gyr_deg_s=None)
    right = replace(right, pressure=pressure, pressure_units="relative")
    started_at = datetime(2024, 5, 1, 12, 0, 1, 250000)
    feet, markers = {"left": left, "right": right}, (Marker(3.5, "Zoë"),)
    return replace(walk(), feet=feet, started_at=started_at, markers=markers)


def names_in(folder):
    return [path.name for path in folder.iterdir()]


def assert_has_strides(analysis, path):
    pages = [rows for title, rows in sheets(path).items() if title.startswith("Strides")]
    rows = [row for page in pages for row in page[1:]]
    assert len(rows) == len(analysis.strides)
    for head, *cells in zip(pages[0][0], *rows, strict=True):
        column = analysis.strides[head]
        if column.dtype.kind == "f":
            np.testing.assert_allclose(np.array(cells, float), column, atol=6e-5)
        else:
            assert cells == column.tolist()


def assert_every_format_holds(recording, folder):
    for name in reading.READERS:
        assert_holds(recording, exported(recording, folder, name), name)
    assert_has_strides(api.analyze(recording), exported(recording, folder, "xlsx"))


@pytest.mark.parametrize(
    ("pattern", "rows"),
    [
        ("pressure/moticon/230927_102114.txt", 800),
        ("pressure/loadsol/test_poids.txt", 800),
        ("pressure/tekscan/iscan_test.csv", 60),
        ("pressure/pedar/pedar_example.asc", 500),
        ("pressure/stappone/stappone_example.csv", 800),
        ("pressure/gaitndd/control3.hea", 3000),
        ("pressure/emed/emed_test.lst", 106),
        ("pressure/gaitpdb/JuCo22_01.txt.gz", 800),
        ("imu/mad_walk.*.imu.csv", 1500),
    ],
)
def test_the_start_of_a_real_file_of_every_maker(data, tmp_path, pattern, rows):
    whole = api.load(sorted(data.glob(pattern)))
    assert_every_format_holds(changed(whole, lambda f: LoadedFoot(f).rows(0, rows)), tmp_path)


@pytest.mark.parametrize("make", [foreign_files.smartstep, foreign_files.smartsole])
def test_the_papers_formats(tmp_path, make):
    (source := tmp_path / "left.csv").write_text(make())
    assert_every_format_holds(api.load(source), tmp_path)


@pytest.mark.parametrize("name", reading.READERS)
def test_the_command_exports_a_session(tmp_path, name):
    assert main(["export", str(SESSION), "--format", name, "-o", str(tmp_path / "out")]) == 0
    assert_holds(api.load(SESSION), tmp_path / "out", name)
    assert names_in(tmp_path) == ["out"]


@pytest.mark.parametrize("name", reading.READERS)
def test_unlike_feet_with_gaps_in_small_blocks(tmp_path, monkeypatch, name):
    for module in (channels, grid):
        monkeypatch.setattr(module, "VALUES_A_BLOCK", 1500)
    monkeypatch.setattr(grid, "_ROWS_A_READ", 50)
    assert_holds(awkward(), out := exported(awkward(), tmp_path, name), name)
    time_s, columns = reading.READERS[name](out)["left"]
    assert np.isnan(columns["acc_z"][(time_s > 2.996) & (time_s < 3.994)]).all()


@pytest.mark.parametrize("name", ["c3d", "edf", "sto"])
def test_sensors_with_times_of_their_own_are_each_resampled(tmp_path, name):
    """The pressure has half the rate, and never a time of the accelerometer's."""
    imu, cells = tmp_path / "left.imu.csv", tmp_path / "left.pressure.csv"
    imu.write_text("time_s,acc_x,acc_y,acc_z\n" + lines([n / 100, n, 0, 9.8] for n in range(200)))
    cells.write_text("time_s,p1\n" + lines([n / 50 + 0.004, 2 * n + 0.4] for n in range(100)))
    time_s, columns = reading.READERS[name](exported([imu, cells], tmp_path, name))["left"]
    inner = (time_s > 0.005) & (time_s < 1.985)
    assert inner.sum() == 198
    for channel in ("acc_x", "p1"):
        np.testing.assert_allclose(columns[channel][inner], 100 * time_s[inner], atol=0.01)


def test_bids_validates_and_places_both_feet_and_their_events(tmp_path):
    path = filed([(replace(awkward(), markers=(Marker(3.5, '"a\tb'),)), Trial(notes="Slow"))])
    out = exported(path, tmp_path, "bids")
    assert reading.bids_errors(out) == []
    (person,) = reading.table(out / "participants.tsv", "\t")
    assert (person["participant_id"], person["age"], person["sex"]) == (
        "sub-DEMO77",
        "73",
        "female",
    )
    scans = reading.table(next(out.rglob("*_scans.tsv")), "\t")
    left, right = (datetime.fromisoformat(scan["acq_time"]) for scan in scans)
    assert (left, right - left) == (datetime(2024, 5, 1, 12).astimezone(UTC), timedelta(0, 0.5))
    events = reading.table(next(out.rglob("*right_events.tsv")), "\t")
    assert [(e["onset"], e["note"]) for e in events if e["note"] != "n/a"] == [("3.0", '"a b')]
    strides = api.analyze(path).strides
    contacts_s = [float(e["onset"]) + 0.5 for e in events if e["trial_type"] == "contact"]
    expected_s = strides["next_initial_contact_s"][strides["foot"] == "right"]
    assert contacts_s and contacts_s == pytest.approx(expected_s, abs=1e-5)
    channels_file = next(out.rglob("*left_channels.tsv"))
    channels_file.write_text(channels_file.read_text().replace("ACCEL", "PRESSURE"))
    assert reading.bids_errors(out)


def test_anonymous_bids_of_one_foot_validates(tmp_path):
    foot = replace(walk().feet["left"], pressure=None, layout=None)
    out = exported(Recording({"left": foot}, "table"), tmp_path, "bids", anonymise=True)
    assert reading.bids_errors(out) == []


def test_c3d_has_the_gait_events_and_the_patient(tmp_path):
    path = filed([(replace(walk(), markers=(Marker(2.5, "Zoë"),)), Trial(title="First"))])
    events = reading.c3d_events(out := exported(path, tmp_path, "c3d"))
    strides = api.analyze(path).strides
    for label, column in (("Foot Strike", "next_initial_contact_s"), ("Foot Off", "toe_off_s")):
        times_s = [time_s for time_s, *kind in events if kind == ["Left", label]]
        assert times_s == pytest.approx(strides[column][strides["foot"] == "left"], abs=1e-5)
    assert len(times_s) > 3 and (2.5, "General", "Marker") in events
    parameters = ezc3d.c3d(str(out))["parameters"]
    assert "Zoë" in parameters["EVENT"]["DESCRIPTIONS"]["value"]
    assert parameters["SUBJECTS"]["NAME"]["value"] == [PATIENT.name]
    assert parameters["SOLESCOPE"]["TITLE"]["value"] == ["First"]


def test_beyond_255_events_c3d_keeps_markers_and_swings(tmp_path):
    recording = replace(walk(), markers=tuple(Marker(n / 40, "é" * 200) for n in range(250)))
    notes = api.export(recording, out := tmp_path / "out.c3d", "c3d")
    assert "only the first 5 of" in notes[0]
    assert [label for *_, label in reading.c3d_events(out)].count("Marker") == 250
    time_s, columns = reading.read_c3d(out)["left"]
    strides = api.analyze(recording).strides
    landed_s = time_s[1:][np.diff(columns["swing"]) < 0]
    expected_s = strides["next_initial_contact_s"][strides["foot"] == "left"]
    assert landed_s == pytest.approx(expected_s, abs=0.011)


def test_c3d_beyond_65535_frames_and_beyond_its_longest_count(tmp_path, monkeypatch):
    left = walk().feet["left"]
    layout = replace(left.layout, x_mm=np.ones(1), y_mm=np.ones(1), area_mm2=np.ones(1))
    time_s = np.arange(66_001) / 100
    foot = FootSignals(time_s, 100, time_s[:, None] / 1000, None, None, "relative", layout)
    notes = api.export(Recording({"left": foot}, "table"), out := tmp_path / "long.c3d", "c3d")
    assert "66,001 frames" in notes[-1]
    np.testing.assert_allclose(reading.read_c3d(out)["left"][1]["p1"], time_s / 1000, rtol=1e-6)
    monkeypatch.setattr(c3d, "MOST_FRAMES", 300)
    assert_holds(walk(), out := exported(walk(), tmp_path, "c3d"), "c3d")
    assert ezc3d.c3d(str(out))["header"]["points"]["frame_rate"] == 25


def test_edf_annotates_gaps_markers_and_events(tmp_path):
    file = edfio.read_edf(out := exported(awkward(), tmp_path, "edf"))
    assert file.startdatetime == awkward().started_at
    with pyedflib.EdfReader(str(out)) as second:
        others = [
            (round(t, 4), round(d, 4), text)
            for t, d, text in zip(*second.readAnnotations(), strict=True)
        ]
    found = [(round(a.onset, 4), round(a.duration or -1, 4), a.text) for a in file.annotations]
    assert sorted(found) == sorted(others)
    assert {(3, 1, "No data: left foot"), (3.5, -1, "Zoë"), (0, 0.49, "No data: right foot")} < {
        *found
    }
    strides = api.analyze(awkward()).strides
    toe_offs_s = [onset for onset, _, text in found if text.startswith("Toe-off")]
    assert toe_offs_s and toe_offs_s == pytest.approx(sorted(strides["toe_off_s"]), abs=1e-4)


def test_edf_names_the_patient_and_takes_any_rate(tmp_path):
    path = filed([(walk(33.37), Trial())])
    notes = api.export(path, out := tmp_path / "out.edf", "edf")
    assert "from 33.37 to 34 Hz" in notes[0]
    assert_holds(walk(33.37), out, "edf")
    patient = edfio.read_edf(out).patient
    assert (patient.code, patient.sex, patient.birthdate) == ("DEMO-77", "F", date(1951, 3, 4))
    assert patient.name.startswith("Demo_Zoe_")


def test_opensim_gets_the_normal_force_at_its_centre_and_only_where_it_is_known(tmp_path):
    left = walk().feet["left"]
    pressure = np.zeros_like(left.pressure)
    pressure[100:, 5] = 200
    recording = replace(walk(), feet={"left": replace(left, pressure=pressure)})
    columns, layout = reading.sto_columns(exported(recording, tmp_path, "sto")), left.layout
    vector = [columns[f"left_normal_force_{kind}{axis}"][150] for kind in "vp" for axis in "xyz"]
    force_n, x_m, y_m = 0.2 * layout.area_mm2[5], layout.x_mm[5] / 1000, layout.y_mm[5] / 1000
    assert vector == pytest.approx([0, force_n, 0, x_m, 0, -y_m], rel=1e-5)
    notes = api.export(awkward(), out := tmp_path / "out.sto", "sto")
    assert "right foot has no force columns" in notes[1] and "rows are left out" in notes[2]
    assert not [name for name in reading.sto_columns(out) if "right_normal" in name]


def test_the_workbook_follows_the_filed_trial(tmp_path):
    path = filed([(walk(), Trial(Assessment.TEN_METRE_WALK, "First", from_s=2))])
    book, analysis = sheets(exported(path, tmp_path, "xlsx")), api.analyze(path).select(2)
    summary = {row[:2]: row[2:] for row in book["Summary"]}
    assert summary["Cadence", "steps/min"][0] == round(analysis.summary.cadence_steps_min, 4)
    right = analysis.summary.feet["right"].measures["stride_length_m"]
    assert summary["Stride length", "m"][2] == round(right.mean, 4)
    assert len(book["Strides"]) - 1 == (analysis.strides["status"] != "outside").sum()
    assert {("name", PATIENT.name), ("test", "10-metre walk"), ("from_s", 2)} < {*book["Details"]}
    assert len(book["Test"]) > 1
    whole = exported(path, tmp_path, "xlsx", gait=api.analyze(path))
    assert len(sheets(whole)["Strides"]) > len(book["Strides"])


def test_strides_beyond_a_sheet_go_on_in_the_next(tmp_path, monkeypatch):
    monkeypatch.setattr(workbook, "MOST_ROWS", 6)
    assert_has_strides(api.analyze(walk()), out := exported(walk(), tmp_path, "xlsx"))
    assert [len(sheets(out)[title]) for title in ("Strides", "Strides 2")] == [6, 6]


def test_a_formula_stays_text(tmp_path):
    markers = tuple(Marker(1, text) for text in (*FORMULAS, "a\x07<&_x0041_"))
    path = filed([(replace(walk(), markers=markers), Trial(notes="=2+2"))])
    book = sheets(out := exported(path, tmp_path, "xlsx"))
    assert [text for _, text in book["Markers"][1:6]] == list(FORMULAS)
    assert ("notes", "=2+2") in book["Details"]
    with zipfile.ZipFile(out) as archive:
        parts = [ElementTree.fromstring(archive.read(name)) for name in archive.namelist()]
    assert not [part for part in parts if part.findall(".//{*}f")]
    assert "a_x0007_<&_x005F_x0041_" in [t.text for part in parts for t in part.findall(".//{*}t")]
    rows = reading.table(exported(path, tmp_path, "csv"))
    texts = [row["marker"] for row in rows if row["time_s"] == "1.000000" and not row["foot"]]
    assert texts[:5] == [f"'{' '.join(text.split())}" for text in FORMULAS]


@pytest.mark.parametrize("anonymise", [False, True])
@pytest.mark.parametrize("name", FORMATS)
def test_a_cancel_leaves_nothing(tmp_path, name, anonymise):
    shares = []
    api.export(SESSION, tmp_path / "whole", name, anonymise=anonymise, progress=shares.append)
    assert shares == sorted(shares) and 0.8 < shares[-1] <= 1
    (folder := tmp_path / "cancelled").mkdir()
    for calls in {len(shares) // 2, len(shares) - 1}:
        allowed = iter(range(calls))

        def progress(_, allowed=allowed):
            if next(allowed, None) is None:
                raise api.Cancelled

        with pytest.raises(api.Cancelled):
            api.export(SESSION, folder / "out", name, anonymise=anonymise, progress=progress)
        assert not names_in(folder)


def test_a_full_disk_keeps_the_earlier_export(tmp_path, monkeypatch):
    def full(_):
        raise OSError(errno.ENOSPC, "No space left on device")

    (out := tmp_path / "out.csv").write_text("earlier")
    fail_syncs(monkeypatch, full)
    with pytest.raises(api.SolescopeError, match=r"out\.csv: the disk is full"):
        api.export(SESSION, out, "csv")
    assert (names_in(tmp_path), out.read_text()) == (["out.csv"], "earlier")


@pytest.mark.parametrize(
    ("source", "name", "out", "words"),
    [
        ("left.csv", "csv", "left.csv", "would be lost"),
        ("left.csv", "h5", "walk.h5", "would be lost"),
        ("walk.h5", "edf", "full/../walk.h5", "would be lost"),
        ("r.hea", "csv", "r.let", "would be lost"),
        ("walk.h5", "bids", "full", "no empty folder"),
        ("walk.h5", "bids", "left.csv", "no empty folder"),
        ("walk.h5", "csv", "full", "is a folder"),
        ("walk.h5", "csv", "gone/out.csv", "no folder"),
        ("gone.h5", "csv", "out.csv", "gone.h5"),
        ("cut.h5", "h5", "out.h5", "damaged"),
        ("walk.h5", "mat", "out.mat", "invalid choice"),
    ],
)
def test_refusals_change_nothing(tmp_path, monkeypatch, capsys, source, name, out, words):
    monkeypatch.chdir(tmp_path)
    shutil.copy(SESSION, "walk.h5")
    (tmp_path / "cut.h5").write_bytes(SESSION.read_bytes()[:5000])
    (tmp_path / "full").mkdir()
    for other in ("left.csv", "r.hea", "r.let", "full/mine"):
        (tmp_path / other).write_text("mine")

    def contents():
        return {path: path.is_file() and path.read_bytes() for path in tmp_path.rglob("*")}

    before = contents()
    assert main(["export", source, "--format", name, "-o", out]) == 2
    (line,) = capsys.readouterr().err.splitlines()
    assert words in line and contents() == before


def test_what_a_format_cannot_hold_is_refused_with_the_reason(tmp_path):
    left, right = walk().feet.values()
    for feet, name, words in (
        ({"left": rows_of(left, slice(0))}, "csv", "no samples"),
        ({"left": replace(left, rate_hz=0)}, "edf", "unusable times or rates"),
        ({"left": left, "right": replace(right, time_s=right.time_s + 1e7)}, "c3d", "all gap"),
        ({"left": left, "right": replace(right, time_s=right.time_s + 9)}, "sto", "at no time"),
        ({"left": replace(left, pressure=left.pressure * 1e9)}, "edf", "more than EDF"),
    ):
        with pytest.raises(api.InputError, match=words):
            exported(replace(walk(), feet=feet), tmp_path, name)
    assert not names_in(tmp_path)


def test_an_unusable_imu_costs_only_the_events(tmp_path):
    left = walk().feet["left"]
    foot = replace(left, pressure=None, layout=None, acc_m_s2=left.acc_m_s2 * 1000)
    recording = replace(walk(), feet={"left": foot})
    notes = api.export(recording, out := tmp_path / "out.c3d", "c3d")
    assert "no gait events" in notes[0]
    assert_holds(recording, out, "c3d")
    with pytest.raises(api.InputError, match="Left foot"):
        exported(recording, tmp_path, "xlsx")


def test_the_command_needs_no_qt():
    check = "import sys, desktop.cli.export; sys.exit('PySide6' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", check]).returncode == 0
