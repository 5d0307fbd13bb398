"""solescope batch on this computer."""

import json
import os
import shutil
import signal
import sqlite3
import subprocess
import sys
from contextlib import closing
from dataclasses import replace

import pytest

from desktop import api
from desktop.analysis.gait.settings import Settings
from desktop.batch import reading
from desktop.batch.columns import COLUMNS, FOOT
from desktop.batch.finding import find
from desktop.batch.jobs import Recipe
from desktop.batch.local import Local
from desktop.batch.resume import open_store, resume_path
from desktop.batch.table import write_table
from desktop.cli.main import main
from desktop.errors import InputError
from desktop.model.clinic import Assessment, Patient, Trial
from desktop.model.user_layouts import Cell, LayoutDrawing
from desktop.storage.layouts_file import save_layout
from desktop.storage.library.library import Library
from desktop.storage.presets_file import load_presets
from tests.batch_work import troubled
from tests.conftest import FIXTURES, ROOT, posix_only
from tests.foreign_files import lab_table, preset
from tests.gait_walks import csv_rows
from tests.shelves import NAME, ZOE, new_session

__all__ = ["preset"]


def here(jobs, recipe):
    for place, job in jobs:
        yield place, reading.work(job, recipe, lambda _: None)


def table(folder, recipe=None, runner=here):
    out = folder.parent / "table.csv"
    tally = write_table(find(folder).jobs, out, recipe or Recipe(), runner, resume=resume_path(out))
    return csv_rows(out), tally


def analyzed(capsys, *arguments):
    capsys.readouterr()
    assert main(["analyze", *map(str, arguments), "--json"]) == 0
    return json.loads(capsys.readouterr().out)


def assert_same(row, printed):
    assert float(row["cadence_steps_min"]) == printed["cadence_steps_min"]
    for side in ("left", "right"):
        for name in FOOT:
            cell = row[f"{side}_{name}"]
            assert (float(cell) if cell else None) == printed[side][name], name


@pytest.fixture
def folder(tmp_path):
    (folder := tmp_path / "study").mkdir()
    return folder


def test_real_files_are_grouped_and_give_the_numbers_of_analyze(data, folder, capsys):
    for pattern in ("imu/insole_normal.*", "pressure/gaitndd/als1.*", "pressure/moticon/[2L]*"):
        for path in data.glob(pattern):
            (folder / path.parent.name).mkdir(exist_ok=True)
            shutil.copyfile(path, folder / path.parent.name / path.name)
    out = folder / "table.csv"
    assert main(["batch", str(folder), "-o", str(out), "--jobs", "1"]) == 0
    wfdb, walk, moticon = csv_rows(out)
    assert (wfdb["recording"], walk["recording"]) == ("gaitndd/als1.hea", "imu/insole_normal")
    files = [folder / name for name in walk["files"].split("|")]
    assert len(files) == 4
    assert_same(walk, printed := analyzed(capsys, *files))
    peak = printed["pedobarography"]["left"]["measures"]["peak_pressure"]["mean"]
    assert float(walk["left_step_peak_pressure_kpa"]) == peak
    assert_same(moticon, analyzed(capsys, folder / moticon["files"]))
    assert (wfdb["left_pressure_units"], wfdb["left_step_peak_pressure_kpa"]) == ("relative", "")
    first = out.read_bytes()
    assert main(["batch", str(folder), "-o", str(out)]) == 0
    assert "3 from an earlier run" in capsys.readouterr().out and out.read_bytes() == first


def test_whole_recordings_named_left_and_right_stay_apart_and_half_a_walk_is_an_error(data, folder):
    for side in ("left", "right"):
        shutil.copyfile(data / "pressure/loadsol/test_poids.txt", folder / f"turn_{side}.txt")
        shutil.copyfile(data / "pressure/tekscan/iscan_test.csv", folder / f"x1{side[0]}.csv")
    shutil.copyfile(data / "imu/insole_fast.left.imu.csv", folder / "walk.left.imu.csv")
    (folder / "walk.right.imu.csv").touch()
    errors = {row["recording"]: row["error"] for row in table(folder)[0]}
    assert errors.pop("walk").startswith("walk.right.imu.csv: the file is empty")
    assert errors == {"turn_left.txt": "", "turn_right.txt": "", "x1": ""}


def test_our_outputs_are_no_recordings_but_bad_files_are_rows(folder):
    walk = new_session(folder)
    for kind in ("csv", "xlsx", "bids", "edf"):
        api.export(walk, folder / f"out.{kind}", kind)
    outputs = [f"--{name}={folder / name}.csv" for name in ("strides", "steps", "orientation")]
    assert main(["analyze", str(walk), *outputs]) == 0
    (folder / "notes.txt").write_text("She walked well.\n")
    (folder / "=cut.h5").write_bytes(walk.read_bytes()[:2000])
    (folder / "lab.csv").write_text("Time,a,b\n" + "".join(f"{n},1,2\n" for n in range(50)))
    (folder / "late.h5.journal").touch()
    cut, lab, late, good = table(folder)[0]
    assert cut["recording"] == "'=cut.h5" and cut["error"] and str(folder) not in cut["error"]
    assert "preset" in lab["error"] and "recover" in late["error"]
    assert (good["recording"], good["error"]) == ("walk-0.h5", "")


def test_a_damaged_text_export_is_an_error_and_a_note_is_named(folder, capsys):
    rows = "".join(f"{n / 100:.2f}\t12.5\t7.25\t0.0\n" for n in range(100))
    (folder / "joined.txt").write_text(rows.replace("\t", ""))
    (folder / "heading.txt").write_text("time\tleft heel\tleft ball\tleft to")
    (folder / "notes.txt").write_text("She walked well, for 10 m.\n")
    rows, tally = table(folder)
    assert [row["recording"] for row in rows if row["error"]] == ["heading.txt", "joined.txt"]
    assert list(tally.skipped) == ["notes.txt"]
    assert main(["batch", str(folder), "-o", str(folder.parent / "table.csv")]) == 0
    assert "Skipped notes.txt" in capsys.readouterr().out


def test_a_library_gives_code_test_span_and_exclusions(data, folder, capsys):
    library = Library(folder)
    zoe, odd = library.add_patient(ZOE), library.add_patient(Patient("", "=1+1"))
    walk = api.load(sorted(data.glob("imu/mad_walk.*.imu.csv")))
    aside_s = float(api.analyze(walk).strides["next_initial_contact_s"][20])
    trial = Trial(Assessment.TWO_MINUTE_WALK, 'a;"b"\nc', from_s=5, to_s=30, excluded_s=(aside_s,))
    session = library.file(walk, zoe.id, trial)
    library.file(new_session(folder.parent), odd.id).path.unlink()
    library.set_session_deleted(library.file(new_session(folder.parent, 1), zoe.id).id, True)
    absent, row = table(folder)[0]
    assert absent["patient_code"] == "'=1+1" and "not here" in absent["error"]
    assert [row[n] for n in ("patient_code", "test", "title")] == [
        *(ZOE.code, "two_minute_walk", 'a;"b" c')
    ]
    assert_same(row, analyzed(capsys, session.path, "--from=5", "--to=30", "--exclude=20"))
    assert row["test_speed_m_s"] == row["speed_m_s"] and NAME not in str(row)


def test_only_what_changed_is_redone(folder):
    paths = [new_session(folder, day) for day in (10, 2)]
    rows, tally = table(folder)
    assert [row["recording"] for row in rows] == ["walk-2.h5", "walk-10.h5"] and not tally.resumed
    os.utime(paths[0], (1, 1))
    assert table(folder)[1].resumed == 1
    rows, tally = table(folder, Recipe(Settings("pressure")))
    assert (tally.resumed, rows[0]["left_sensors"]) == (0, "pressure")


def test_a_crash_and_a_hang_are_rows_and_are_tried_again(folder):
    walk = new_session(folder)
    shutil.copyfile(walk, folder / "hang.h5")
    write_table(
        find(folder).jobs[:1], out := folder / "t.csv", Recipe(), Local(1, 0.3, work=troubled)
    )
    assert "no progress" in csv_rows(out)[0]["error"]
    (folder / "hang.h5").rename(folder / "crash.h5")
    crash, good = table(folder, runner=Local(1, work=troubled))[0]
    assert "crashed" in crash["error"] and not good["error"]
    tally = table(folder)[1]
    assert (tally.errors, tally.resumed) == (0, 1)


@posix_only
@pytest.mark.parametrize("name", ["SIGINT", "SIGKILL"])
def test_it_resumes_after_a_signal(folder, name):
    for day in range(3):
        new_session(folder, day)
    out = folder.parent / "table.csv"
    program = f"""if __name__ == "__main__":
        import os, sys
        from desktop.batch.resume import Store
        from desktop.cli.main import main
        put = Store.put
        Store.put = lambda *all: (put(*all), os.killpg(0, {int(getattr(signal, name))}))
        sys.exit(main(sys.argv[1:]))"""
    command = [sys.executable, "-c", program, "batch", folder, "-o", out, "--jobs=1"]
    ended = subprocess.run(command, cwd=ROOT, capture_output=True, start_new_session=True)
    assert ended.returncode and not out.exists()
    assert len(ended.stderr.splitlines()) == (name == "SIGINT")
    rows, tally = table(folder)
    resume_path(out).unlink()
    assert tally.resumed == 1 and rows == table(folder)[0]


def test_the_first_resume_format_opens_and_its_columns_stay(tmp_path):
    shutil.copyfile(FIXTURES / "batch-v1.resume", path := tmp_path / "t.resume")
    with open_store(path) as store:
        (key,) = store.settled()
        assert store.get(key).rows[0]["recording"] == "walk.h5"
        with pytest.raises(InputError, match="Another batch"), open_store(path):
            pass
    with closing(sqlite3.connect(path)) as database:
        database.execute("PRAGMA user_version = 2")
    with pytest.raises(InputError, match="newer"), open_store(path):
        pass
    path.write_text("Something else. " * 50)
    with pytest.raises(InputError, match="damaged"), open_store(path):
        pass
    released = (FIXTURES / "batch-columns-v1.txt").read_text().split()
    assert list(COLUMNS[: len(released)]) == released and len(set(COLUMNS)) == len(COLUMNS)


def test_bad_usage_loses_nothing(folder, capsys):
    assert main(["batch", str(folder), "-o", str(folder / "t.csv")]) == 2
    assert "no recordings" in capsys.readouterr().err
    (own := folder / "walk.csv").write_text("time_s,p1\n")
    assert main(["batch", str(folder), "-o", str(own)]) == 2
    assert "would be lost" in capsys.readouterr().err and own.read_text() == "time_s,p1\n"


def test_a_row_is_redone_when_its_presets_layout_has_changed(folder, preset):
    (folder / "walk.csv").write_text(lab_table())
    recipe = Recipe(presets=(replace(load_presets()[0], layout="Ours"),))
    for area_mm2 in (99, 100):
        cells = tuple(Cell(x_mm, 0, area_mm2) for x_mm in (30, 150, 220))
        save_layout(LayoutDrawing("Ours", 250, cells), replace=True)
        tallies = [table(folder, recipe)[1] for _ in range(2)]
        assert [(each.errors, each.resumed) for each in tallies] == [(0, 0), (0, 1)]
