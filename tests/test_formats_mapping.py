"""Any table: finding it, guessing and checking its map, and presets."""

import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from desktop.cli.main import main
from desktop.errors import InputError
from desktop.formats import mapped
from desktop.formats.detect import table_in
from desktop.formats.guess import guess_map
from desktop.formats.text import TextFile
from desktop.model.column_map import Column, ColumnMap
from desktop.storage.presets_file import presets_path, save_preset
from tests import foreign_files as files
from tests.foreign_files import load, preset, said

__all__ = ["load", "preset"]


def found_in(text):
    return table_in(TextFile(Path("walk left.csv"), text))


def read(text, **changes):
    found = found_in(text)
    return mapped.read(found, replace(guess_map(found), **changes), lambda _: None)


def test_names_give_signals_sides_and_units():
    names = "frame;Time;leftHeel;R1;AccX_L (g);gyro_y_right [rad/s];Total force left [N];note;note"
    rows = files.lines(np.ones((4, 7)), ";").replace("\n", ";a;b\n")
    guess = guess_map(found_in(f"Subject;12;70\n\n{names}\n-;ms;psi;psi;;;;;\n{rows}"))
    assert [(column.signal, column.side) for column in guess.columns] == [
        *[(None, None), ("time", None), ("pressure", "left"), ("pressure", "right")],
        *[("acc_x", "left"), ("gyr_y", "right"), ("force", "left"), (None, None), (None, None)],
    ]
    assert guess.columns[-1].name == "note (2)"
    units = guess.time_unit, guess.pressure_unit, guess.acc_unit, guess.gyr_unit, guess.force_unit
    assert units == ("ms", "psi", "g", "rad/s", "N")


@pytest.mark.parametrize(
    ("stamps", "changes"),
    [
        (["0", "500", "1000"], {"time_unit": "ms"}),
        (["1770000000.0", "1770000000.5", "1770000001.0"], {"time_unit": "s"}),
        (["0", "1", "2"], {"time_unit": "samples", "rate_hz": 2}),
        (["23:59:59.5", "00:00:00", "00:00:00.500"], {}),
        ([f"2026-02-03T09:15:0{s}+01:00" for s in ("1.0", "1.5", "2.0")], {}),
        (["2/3/2026 11:59:59.5 AM", "2/3/2026 12:00:00 PM", "2/3/2026 12:00:00.5 PM"], {}),
    ],
)
def test_each_kind_of_time_becomes_seconds(stamps, changes):
    foot = read("time,p1 (kPa),p2\n" + "".join(f"{at},7,1.5\n" for at in stamps), **changes).feet[
        "left"
    ]
    assert foot.time_s == pytest.approx([0, 0.5, 1])
    assert (foot.pressure == [7, 1.5]).all()


def test_a_date_between_spaces_keeps_its_column_and_is_said_not_to_count():
    days = [f"2026-02-0{3 + n // 2} 09:15:0{n} 7 1.5\n" for n in range(4)]
    recording = read("date time p1 p2\n" + "".join(days), pressure_unit="kPa")
    foot = recording.feet["left"]
    assert foot.time_s.tolist() == [0, 1, 2, 3] and (foot.pressure == [7, 1.5]).all()
    assert "2 dates" in said(recording)


def test_without_times_a_row_of_missing_values_is_a_gap_and_an_empty_row_is_none():
    text = "p1,p2,note\n1,2,\n,,\n3,4,\nnan,nan,\n,,lost\n" + "5,6,\n" * 6
    foot = read(text, pressure_unit="kPa", rate_hz=1).feet["left"]
    assert foot.time_s[:4].tolist() == [0, 1, 4, 5]


def test_a_column_that_is_empty_throughout_costs_no_force():
    foot = read("t (s),p1 (N),p2,p3,total (N)\n0,1,,2,\n1,3,,4,\n2,5,,6,\n").feet["left"]
    assert foot.force_n.tolist() == [3, 7, 11]


def test_a_stated_unit_that_differs_from_the_maps_is_said():
    text = "t,p1,p2\ns,kPa,psi\n" + files.lines([[n, 1, 2] for n in range(5)])
    assert "'p2' is stated in psi, but read as kPa" in said(read(text))
    assert "stated in" not in said(read(text.replace("psi", "kPa")))


@pytest.mark.parametrize(
    ("unit", "pressure", "force_n"),
    [
        ("psi", [689.476, 0], None),
        ("N", [0.2, 0], 100),
        ("raw", [0, 0], None),
        ("raw falling", [1, 0.5], None),
    ],
)
def test_pressure_units(unit, pressure, force_n):
    rows = [[100, 0]] * 9 + [[300, 100]] * 9
    columns = (Column("column 1", "pressure"), Column("column 2", "pressure"))
    foot = read(files.lines(rows), columns=columns, rate_hz=10, pressure_unit=unit).feet["left"]
    assert (len(foot), foot.rate_hz) == (18, 10)
    assert foot.pressure[0] == pytest.approx(pressure)
    assert foot.pressure_units == ("kPa" if unit == "psi" else "relative")
    assert (foot.force_n if force_n is None else foot.force_n[0]) == force_n


@pytest.mark.parametrize(
    ("signals", "changes", "problem"),
    [
        ([("time", None)], {}, "which columns hold"),
        ([("pressure", "left"), ("pressure", None)], {}, "which foot 'c1'"),
        ([("time", None), ("time", None), ("force", None)], {}, "one column as the time"),
        ([("acc_x", "left"), ("acc_y", "left")], {}, "left foot one column each for x, y and z"),
        ([("force", None)], {}, "unit of total force"),
        ([("force", None)], {"force_unit": "N"}, "sampling rate"),
        ([("pressure", None)], {"pressure_unit": "Pa", "rate_hz": 9, "layout": "hermes"}, "layout"),
    ],
)
def test_an_incomplete_map_says_what_it_lacks(signals, changes, problem):
    columns = tuple(Column(f"c{n}", *each) for n, each in enumerate(signals))
    assert problem in mapped.problem_with(ColumnMap(columns, **changes))


def test_commands_say_how_to_map_a_table_and_read_it_once_there_is_a_preset(
    tmp_path, capsys, request
):
    path = tmp_path / "walk.csv"
    path.write_text(files.lab_table())
    assert main(["analyze", str(path)]) == 2
    assert "Open it in the Solescope window" in capsys.readouterr().err
    request.getfixturevalue("preset")
    assert main(["analyze", str(path), "--json"]) == 0
    result = json.loads(capsys.readouterr().out)
    assert [result[side]["peak_pressure_kpa"] for side in ("left", "right")] == [85, 115]
    assert "read with the preset 'Demo insoles'" in result["notices"][0]


@pytest.mark.usefixtures("preset")
def test_a_preset_fits_respelled_columns_but_not_more_cells(load):
    assert load(files.lab_table().replace("_", " ")).feet["left"].layout.length_mm == 250
    with pytest.raises(InputError, match="no preset fits"):
        load(files.lab_table().replace("Temperature", "L_arch"))


def test_one_preset_reads_a_file_for_each_foot(load):
    text = "t (s),fsr1 (kPa),fsr2\n0,1,2\n1,3,4\n2,5,6\n"
    save_preset(replace(guess_map(found_in(text)), name="Demo"))
    recording = load({"a_R.csv": text.replace("6", "9"), "a_L.csv": text})
    assert [foot.pressure.max() for foot in recording.feet.values()] == [6, 9]
    assert "assumed to share a clock" in said(recording)


@pytest.mark.usefixtures("preset")
@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ('"format_version": 1', '"format_version": 2', "newer Solescope"),
        ('"presets"', "presets", "damaged"),
        ('"signal": "time"', '"signal": "date"', "unknown signal"),
        ("250.0", '"long"', "length_mm"),
    ],
)
def test_unusable_presets_are_said_and_kept_and_block_no_other_format(load, old, new, cause):
    damaged = presets_path().read_text("utf-8").replace(old, new)
    presets_path().write_text(damaged, "utf-8")
    for attempt in lambda: load(files.lab_table()), lambda: save_preset(ColumnMap((), "Other")):
        with pytest.raises(InputError, match=cause):
            attempt()
    assert presets_path().read_text("utf-8") == damaged
    assert load(files.pedar()).source_format == "pedar"
