"""The real window through a clinic's day, on virtual insoles."""

import asyncio

import pytest
from pdfminer.high_level import extract_text
from PySide6.QtCore import Qt
from PySide6.QtTest import QTest

from desktop.acquisition import pairing, stored
from desktop.acquisition.station import Station
from desktop.analysis.gait.results import LiveReading
from desktop.devices.protocol.messages import Settings
from desktop.devices.virtual import scenes
from desktop.devices.virtual.lab import VirtualLab
from desktop.model.clinic import Assessment
from desktop.model.units import SIDES
from desktop.storage.library.awaited import all_awaited
from desktop.storage.library.library import Library
from desktop.widgets.library.forms import PatientDialog
from desktop.widgets.live.scan_dialog import ScanDialog
from desktop.widgets.report.dialog import ReportDialog
from tests import visit
from tests.window_driver import in_qt_loop, ui, visible_text

__all__ = ["ui"]

TEN, TUG = Assessment.TEN_METRE_WALK, Assessment.TIMED_UP_AND_GO
HOME = Assessment.HOME_MONITORING


def sessions(patient=None):
    return Library.at_home(demo=True).sessions(patient and patient.id)


@in_qt_loop
async def test_a_whole_visit(ui, home, tmp_path):
    window = visit.launch(ui, VirtualLab("hermes", speed=10.0))
    patients, page = window.patients, window.guided
    await ui.press_button(patients.welcome.buttons["New patient…"])
    form = await visit.opened(ui, PatientDialog)
    form.name.setText(visit.NAME)
    ui.click(form.accept_button)
    await ui.press_button(patients.patient.start)

    await ui.shows(page, "No insole is connected")
    assert not page.prepare.start_button.isEnabled()
    ui.click(page.prepare.rows["Connection"].button)
    await ui.press_button((await visit.opened(ui, ScanDialog)).accept_button)
    await ui.shows(page, "Both insoles are connected")

    await visit.start(ui, TEN)
    first = await visit.finish(ui)
    assert first.outcome.values["ten_metre_speed_m_s"] == pytest.approx(1.25, abs=0.04)
    assert f"{first.outcome.values['ten_metre_time_s']:.1f}" in visible_text(page.result)
    assert "Synthetic" in visible_text(page.result) and visit.NAME in visible_text(page.result)

    ui.click(page.result.repeat_button)
    await ui.press_button(page.prepare.labels.buttons["dual task"])
    await visit.start(ui)
    second = await visit.finish(ui)
    assert page.result.trials.cells.count == 2
    filed = sessions(window.clinic.patient)
    assert [each.trial.labels for each in filed] == [("dual task",), ()]
    assert filed[0].results == second.outcome.key_results() != filed[1].results

    ui.click(page.result.review_button)
    review = window.review
    await ui.until(lambda: review.analyser.analysis and not review.analyser.busy)
    await ui.shows(review, "10-metre walk · dual task")
    assert review.analyser.selection.from_s == second.session.trial.from_s
    assert review.analyser.analysis.summary.speed_m_s == filed[0].results["speed_m_s"]

    ui.click(window.header.tabs["Tests"])
    ui.click(page.result.overview_button)
    chart = patients.patient.progress.charts[0]
    await ui.until(lambda: chart.isVisible() and chart.points)
    assert chart.points[0].value in [each.results["speed_m_s"] for each in filed]

    ui.click(window.header.tabs["Review"])
    ui.click(window.filed_review.report_button)
    dialog = await visit.opened(ui, ReportDialog)
    dialog.save(tmp_path / "report.pdf")
    await ui.until(lambda: dialog.path, 60)
    text = " ".join(extract_text(dialog.path, maxpages=1).split())
    assert "Quixwell</b>" in text and "10-metre walk" in text and "dual task" in text
    assert f"{second.outcome.values['ten_metre_speed_m_s']:.2f}" in text
    assert not list(home.glob("sessions/**/*.h5")) and not all_awaited(window.clinic.library)
    assert (window.width(), window.height()) == (1366, 700)


@in_qt_loop
async def test_four_clicks_lead_from_launch_to_recording(ui, monkeypatch):
    patient, lab = visit.known_patient(), VirtualLab("smartstep", speed=10.0)
    pairing.write_pair({side: insole.serial for side, insole in lab.insoles.items()})
    clicks, click = [], QTest.mouseClick
    monkeypatch.setattr(QTest, "mouseClick", lambda *what: (clicks.append(what), click(*what)))
    window = visit.launch(ui, lab)
    window.connection.station._remember = True  # as it does real insoles
    window.connection.connect_remembered()
    await ui.until(lambda: window.patients.list.charts)
    ui.click_row(window.patients.list, 0)
    await ui.press_button(window.patients.patient.start)
    await visit.start(ui, TUG)
    await ui.until(lambda: window.connection.station.recording)
    assert len(clicks) == 4 and window.controls.patient == patient


@in_qt_loop
async def test_record_files_under_the_patient_it_began_with(ui):
    await visit.at_the_tests(ui, "smartstep")
    window = ui.window
    first, other = window.clinic.patient, visit.known_patient("D2", "Demo Other")
    await ui.start_recording()
    window.clinic.choose(other)
    await ui.wait_for_samples(3)
    assert "Quixwell" in window.header.patient_button.accessibleName()
    for width_px in (1024, 1366):
        window.resize(width_px, 700)
        await ui.until(lambda px=width_px: window.header.sizeHint().width() <= px == window.width())
    ui.click(window.controls.record_button)
    await ui.notice("recording", f"Saved under {visit.NAME}")
    assert [each.path for each in sessions(first)] == [window.controls.last_saved]
    assert not sessions(other)


@in_qt_loop
async def test_up_and_go_by_the_keyboard_then_relabelled_and_discarded(ui):
    page = await visit.at_the_tests(ui)
    ui.click(page.tests[TUG])
    await ui.until(page.prepare.start_button.isEnabled)
    ui.press(Qt.Key_Return, Qt.ControlModifier)
    await ui.shows(page.running, "has finished")
    ui.press(Qt.Key_Return, Qt.ControlModifier)
    outcome = (await visit.result(ui)).outcome
    assert outcome.values["tug_s"] == pytest.approx(scenes.length_s(TUG), abs=0.3)
    assert len(page.result.phases.rows) == 7
    ui.click(page.result.labels.buttons["orthosis"])
    await ui.until(lambda: page.shown[1].session.trial.labels == ("orthosis",))
    assert sessions()[0].results == outcome.key_results()
    ui.click(page.result.discard_button)
    await ui.until(lambda: not sessions())
    ui.click((await ui.notice("discarded")).buttons["Undo"])
    await ui.until(sessions)


@in_qt_loop
async def test_quiet_standing_ends_by_itself(ui):
    await visit.at_the_tests(ui, speed=40.0)
    await visit.start(ui, Assessment.QUIET_STANDING)
    result = await visit.result(ui)
    assert result.session.trial.to_s - result.session.trial.from_s == 30
    assert result.outcome.values["left_load_pct"] == pytest.approx(50, abs=1)
    assert result.outcome.values["sway_speed_mm_s"] > 0 and not result.outcome.notices


@in_qt_loop
async def test_without_a_gyroscope_the_clinician_supplies_lines_and_distance(ui):
    page = await visit.at_the_tests(ui, "smartstep", speed=12.0)
    for side in SIDES:
        await ui.window.connection.station.configure(side, Settings(50, gyro=False))
    await visit.start(ui, TEN)
    assert "time it yourself" in page.prepare.rows["Sensors"].text.text()
    for elapsed_s in (7, 15):
        await visit.reach(ui, elapsed_s)
        ui.press(Qt.Key_L)
    result = await visit.finish(ui)
    first_s, second_s = result.session.trial.lines_s
    assert result.outcome.values["ten_metre_time_s"] == second_s - first_s

    ui.window.preferences.set("units", "us")
    await visit.start(ui, Assessment.TWO_MINUTE_WALK)
    await visit.reach(ui, 12)
    ui.click(page.running.finish_button)
    await visit.result(ui)
    assert "the test ended after" in visible_text(page.result)
    for typed in ("nan", "100"):
        QTest.keyClicks(page.result.distance, typed + "\r")
    await ui.until(lambda: page.shown[1].outcome.values.get("distance_m") == pytest.approx(30.48))
    assert page.result.tiles["distance_m"].accessibleName() == "Distance: 100.0 ft"


@in_qt_loop
async def test_neither_an_old_stride_nor_what_an_absent_insole_records_after_finish_counts(ui):
    page = await visit.at_the_tests(ui, speed=8.0)
    await visit.start(ui, Assessment.TWO_MINUTE_WALK)
    await visit.reach(ui, 6)
    stride = LiveReading(ui.lab.world.now_s(), "left", 9, 100, 1.25, {}, 0, 99, 1, {})
    page._live_reading, speed = lambda: stride, page.running.tiles["speed_m_s"].number
    page.show_status()
    assert speed.text() == "1.25"
    await ui.until(lambda: speed.text() == "–")  # as no other follows it
    ui.lab.insoles["left"].bench.in_range = False
    await ui.notice("left")
    ui.click(page.running.finish_button)
    await ui.notice("recording", "waiting for the left insole")
    finished_s = page.runner.elapsed_s
    ui.lab.leave_range([(0, 2)], ui.lab.world.now_s(), ["left"])
    result = await visit.result(ui)
    assert result.session.duration_s > finished_s + 2
    assert result.outcome.phases[-1].end_s == pytest.approx(finished_s, abs=0.1)


@in_qt_loop
async def test_a_cancelled_countdown_is_dropped_and_an_erased_patients_trial_is_not(ui, home):
    page = await visit.at_the_tests(ui, "smartstep")
    await ui.until(page.prepare.start_button.isEnabled)
    ui.lab.world._speed = 1.0
    await visit.start(ui)
    await ui.until(lambda: ui.window.connection.station.recording)
    await ui.press_button(page.running.finish_button)
    ui.lab.world._speed = 10.0
    await ui.until(page.prepare.isVisible)
    assert not sessions() and not list(home.glob("sessions/demo/*"))
    assert not all_awaited(ui.window.clinic.library) and ui.lab.feet.scene is None

    await visit.start(ui)
    await visit.reach(ui, 7)
    await asyncio.to_thread(ui.window.clinic.library.erase_patient, ui.window.clinic.patient.id)
    await ui.press_button(page.running.finish_button)
    await ui.notice("recording", "not filed")
    await ui.until(page.prepare.isVisible)
    assert len(list(home.glob("sessions/demo/*.h5"))) == 1


async def send_home(ui, state_dir):
    page = await visit.at_the_tests(ui, "smartstep", speed=30.0, state_dir=state_dir)
    patient = ui.window.clinic.patient
    await visit.start(ui, HOME)
    await ui.shows(page.away, "Logging for")
    await ui.wait_for_samples(40)
    await ui.close()
    return patient, VirtualLab("smartstep", speed=30.0, state_dir=state_dir)


@in_qt_loop
async def test_a_home_period_reaches_its_patient_after_a_restart(ui, tmp_path):
    patient, lab = await send_home(ui, tmp_path)
    window = visit.launch(ui, lab)
    window.clinic.choose(other := visit.known_patient("D2", "Demo Other"))
    await visit.connect(ui)
    ui.click(window.header.tabs["Tests"])
    await ui.shows(window.guided.away, visit.NAME)
    await ui.press_button(window.guided.offload_button)
    assert (await visit.result(ui)).outcome.values["steps"] > 30
    assert [each.trial.assessment for each in sessions(patient)] == [HOME] and not sessions(other)


@in_qt_loop
async def test_what_the_dock_offloaded_reaches_its_patient_too(ui, tmp_path, home):
    patient, lab = await send_home(ui, tmp_path)
    station = Station(lab.radio, preview=False)
    await station.connect_pair([insole.serial for insole in lab.insoles.values()])
    await stored.offload(station, stored.outings(station)[0].id, home / "sessions" / "demo")
    await station.close()
    visit.launch(ui, VirtualLab("smartstep"))
    await ui.notice("filing", "Home monitoring: saved under")
    assert len(sessions(patient)) == 1 and ui.window.filing.awaited  # for the next night's
    await ui.window.clinic.change(lambda library: library.erase_patient(patient.id))
    await ui.until(lambda: not ui.window.filing.awaited)


@in_qt_loop
async def test_a_test_that_a_crash_interrupted_reaches_its_patient(ui):
    page = await visit.at_the_tests(ui, "smartstep")
    patient = ui.window.clinic.patient
    await visit.start(ui, TEN)
    await visit.reach(ui, 12)
    page.runner.timer.stop()
    await ui.window.connection.station.close()  # which leaves the journal as a crash would
    await ui.close()
    visit.launch(ui, VirtualLab("smartstep"))
    ui.click((await ui.notice("unfinished")).buttons["Finish from the disk alone"])
    await ui.notice("offload", "Saved under")
    assert [each.trial.assessment for each in sessions(patient)] == [TEN]
