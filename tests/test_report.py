"""Reports, read back by an independent reader."""

import os
import shutil
import subprocess
import sys
import unicodedata
from dataclasses import replace
from datetime import timedelta

import h5py
import numpy as np
import pytest

from desktop import api
from desktop.analysis.gait.settings import Settings
from desktop.analysis.pedobarography.phase_maps import phase_maps
from desktop.cli.main import main
from desktop.devices.virtual import scenes
from desktop.devices.virtual.walker import Bout, Walker
from desktop.errors import Cancelled
from desktop.model.clinic import Assessment, Trial
from desktop.model.progress import unwatched
from desktop.model.recording import Marker
from desktop.model.sources import LoadedFoot
from desktop.report import provenance_pages, steps_pages
from desktop.report.content import gather
from desktop.report.pdf import write_report
from desktop.report.request import Request
from desktop.storage.library.library import Library
from tests.conftest import ROOT
from tests.gait_walks import changed, imu_only
from tests.pdf_reading import Page, read_pdf
from tests.report_rig import NAME, PATIENT, SESSION, filed, walk


def report(tmp_path, *arguments, pages=None):
    """Reading a page takes longer than making it, so not every test reads all."""
    out = tmp_path / "out.pdf"
    assert main(["report", *map(str, arguments), "-o", str(out)]) == 0
    pdf = read_pdf(out, pages)
    assert not pdf.faults()
    assert all("not a certified medical device" in page.text for page in pdf.pages)
    assert "Data quality" in pdf.pages[0].text
    return pdf


def test_the_reader_sees_faults():
    boxes = np.array([[50, 50, 55, 58], [51, 52, 56, 60], [590, 50, 595, 58]], float)
    faults = Page((595, 842), list("abc"), boxes, 0, 0).faults()
    assert sorted(kind for kind, _ in faults) == ["outside", "overlap"]


@pytest.mark.parametrize(
    ("pattern", "pages", "present"),
    [
        ("pressure/moticon/walk_with_events.txt", 9, "Gait line|Late stance|Valley, N|Weight bear"),
        ("pressure/pedar/pedar_example.asc", 1, "Too few steady strides|Not given (it needs an"),
        ("pressure/emed/emed_test.lst", 3, "No strides found|Only the right foot|Arch index"),
        ("pressure/loadsol/test_poids.txt", 2, "No strides found|Over all samples"),
        ("pressure/tekscan/iscan_test.csv", 1, "Pressure is not calibrated|no data"),
        ("pressure/stappone/stappone_example.csv", 1, "Only the left foot|across the foot"),
        ("imu/stroke_01.*.imu.csv", 3, "Slow walking|There are no pressure maps|Weight applied"),
        ("imu/mad_stairs_up.*.imu.csv", 1, "No flags|Mostly stairs"),
        ("imu/footprints_31.right.imu.csv", 2, "Only the right foot|Stride length, m"),
    ],
)
def test_real_recordings(data, tmp_path, pattern, pages, present):
    text = report(tmp_path, *sorted(data.glob(pattern)), pages=pages).text
    assert [words for words in present.split("|") if words not in text] == []


def test_the_first_page_and_the_last_visit(tmp_path):
    up_and_go = Trial(Assessment.TIMED_UP_AND_GO)
    path = filed([(walk(1.2), Trial()), (walk(0.5), up_and_go), (walk(0.9), Trial(from_s=2))])
    pdf = report(tmp_path, path, "--clinic", "Clinique <i>Démo</i>", pages=2)
    first, speed_m_s = pdf.pages[0], api.analyze(path).select(2).summary.speed_m_s
    for words in (
        *(NAME, "DEMO-77", "age 73", "2024-05-03", "Clinique <i>Démo</i>", "virtual insoles"),
        *(f"▼ {speed_m_s:.2f} m/s", "Cesari", "Last visit 2024-05-01", "substantial decline"),
        *("Slow walking", "Only 2.0 to"),
    ):
        assert words in first.text
    assert (first.size, first.images) == ((595, 842), 2)
    assert first.curves > 30
    assert "\t" not in first.characters
    assert all("DEMO-77" in page.text for page in pdf.pages)
    assert "Demo" not in str(pdf.info)


def test_an_anonymous_report_names_nobody(tmp_path):
    marked = replace(walk(), markers=(Marker(3, "Demo tripped"),), notices=("Demo x.csv: short.",))
    marked = replace(marked, feet={s: replace(f, serial="SN-4242") for s, f in marked.feet.items()})
    trial = Trial(Assessment.HOME_MONITORING, "Demo title", ("barefoot", "Demo’s own"), "Demo note")
    path = filed([(walk(1.0), trial), (marked, trial)])
    arguments = path, "--clinic", "Demo Clinic", "--notes", "Demo remark"
    secrets = "Demo", "DEMO-77", "1951", "2024", "age 73", "mill", "SN-4242", ".h5", ".csv"
    named, pdf = report(tmp_path, *arguments), report(tmp_path, *arguments, "--anonymous")
    assert [secret for secret in secrets if secret not in named.text] == []
    assert [secret for secret in secrets if secret in pdf.text] == []
    assert pdf.info["Title"] == "Gait report"
    assert not pdf.info.get("Author")
    for kept in ("age 70 to 79", "barefoot", "1 day earlier", "At 3.00 s", "Day 1"):
        assert kept in pdf.text


def test_an_anonymous_report_shows_no_typed_model_and_no_clock_that_is_a_date(tmp_path):
    unix_s, test = 1_714_564_800, Assessment.TEN_METRE_WALK
    dated = changed(imu_only(walk()), lambda foot: replace(foot, time_s=foot.time_s + unix_s))
    trial = Trial(test, from_s=unix_s + 2, lines_s=(unix_s + 3, unix_s + 11))
    path = filed([(replace(dated, markers=(Marker(unix_s + 5, ""),)), trial)])
    with h5py.File(path, "r+") as file:
        file["left"].attrs["model"] = "Zoë’s pair"
    assert gather(Request([path]), unwatched).recording.feet["left"].model == "Zoë’s pair"
    text = report(tmp_path, path, "--anonymous").text
    assert "1,714," not in text and "Zoë" not in text
    for kept in ("Only 2.0 to", "Timed 3.0 11.0", "At 5.00 s"):
        assert kept in text


def test_the_last_visit_has_the_same_conditions_however_they_were_typed():
    library = Library.holding(filed([(walk(1.2), Trial(labels=("Barefoot",)))]))
    (first,) = library.sessions()
    for hours, speed_m_s, labels in ((1, 0.6, ()), (48, 1.0, ("barefoot",))):
        later = replace(walk(speed_m_s), started_at=first.started_at + timedelta(hours=hours))
        path = library.file(later, first.patient_id, Trial(labels=labels)).path
    assert gather(Request([path]), unwatched).last_visit.results["speed_m_s"] > 1.1


@pytest.mark.parametrize(
    ("test", "words"),
    [
        (Assessment.TIMED_UP_AND_GO, "Turn at the line, s"),
        (Assessment.TEN_METRE_WALK, "Timed speed, m/s"),
        (Assessment.QUIET_STANDING, "Standing sway"),
    ],
)
def test_a_guided_test_has_its_results(tmp_path, test, words):
    recording = scenes.performing(test, 2, Walker()).recording(scenes.length_s(test) + 5)
    path = filed([(recording, Trial(test, from_s=2))])
    assert words in report(tmp_path, path, "--paper", "letter", pages=2).text


def test_long_notes_and_tables_flow_and_the_steps_are_capped(tmp_path, monkeypatch):
    monkeypatch.setattr(steps_pages, "MOST_STEPS", 90)
    recording = Walker([Bout("normal", 70)]).recording(70, layout_name="smartstep")
    words = " ".join(f"word{n}" for n in range(1500))
    trial = Trial(title="Long title " * 30, notes=f"{words}\n{'x' * 400}")
    pdf = report(tmp_path, filed([(recording, trial)], replace(PATIENT, name="W" * 200)))
    assert set(words.split()) <= set(pdf.text.split())
    assert "90 of the" in pdf.text
    assert sum("Row Foot Contact" in page.text for page in pdf.pages) >= 2


def test_a_reference_method_is_named_with_its_own_sensors():
    content = gather(Request([SESSION], settings=Settings(method="solegait")), unwatched)
    assert provenance_pages._analysis(content)["Method"] == "solegait, with pressure only"


def test_arabic_appears_and_a_character_without_a_font_is_said(tmp_path, capsys):
    pdf = report(tmp_path, SESSION, "--notes", "محمد\n\U0010fffd", pages=1)
    assert "محمد" in unicodedata.normalize("NFKC", "".join(pdf.pages[0].characters))
    assert "U+10FFFD" in pdf.pages[0].text
    assert "U+10FFFD" in capsys.readouterr().err


def test_the_thirds_of_the_stance_add_up_and_roll_forward():
    recording = walk()
    gait = api.analyze(recording)
    foot = api.pedobarography(recording, gait).feet["left"]
    maps = phase_maps(LoadedFoot(recording.feet["left"]), foot, gait.strides, lambda _: None)
    assert maps.mean.mean(axis=0) == pytest.approx(foot.maps.mean, rel=0.05, abs=1)
    assert maps.peak.max(axis=0) == pytest.approx(foot.maps.peak, rel=0.05, abs=1)
    assert (np.diff(maps.mean @ foot.layout.x_mm / maps.mean.sum(axis=1)) > 0).all()


def test_the_command_needs_no_display_and_takes_the_saved_settings(tmp_path, home):
    shutil.copy(ROOT / "tests/fixtures/report-settings-v1.json", home / "report-settings.json")
    bare = {k: v for k, v in os.environ.items() if "DISPLAY" not in k and not k.startswith("QT_")}
    command = [sys.executable, "-m", "desktop", "report", SESSION, "-o", out := tmp_path / "a.pdf"]
    done = subprocess.run(command, env=bare, cwd=ROOT, capture_output=True, text=True, check=False)
    assert (done.returncode, done.stderr) == (0, "")
    pdf = read_pdf(out)
    assert {page.size for page in pdf.pages} == {(612, 792)}
    assert "Demo Clinic" in pdf.pages[0].text
    assert api.load(SESSION).feet["left"].serial in pdf.text
    assert sys.platform == "win32" or not out.stat().st_mode & 0o077


def test_refusals_and_cancelling_lose_nothing(tmp_path, capsys):
    session, out = shutil.copy(SESSION, tmp_path / "s.h5"), tmp_path / "old.pdf"
    out.write_text("old")
    for source, target in (
        (session, session),
        (session, tmp_path / "no/a.pdf"),
        (out, tmp_path / "b"),
    ):
        assert main(["report", str(source), "-o", str(target)]) == 2
        assert capsys.readouterr().err.count("\n") == 1

    def cancel_late(share):
        if share > 0.9:
            raise Cancelled

    with pytest.raises(Cancelled):
        write_report(Request([session]), out, cancel_late)
    assert sorted(tmp_path.iterdir()) == [out, session]
    assert (out.read_text(), session.read_bytes()) == ("old", SESSION.read_bytes())
