"""The Patients page, driven as a user would."""

import asyncio
import logging
import shutil
import threading
from dataclasses import replace
from datetime import date
from itertools import islice
from pathlib import Path

from PySide6.QtCore import Qt
from PySide6.QtWidgets import QFileDialog, QLabel

from desktop.devices.virtual.demo_visits import demo_visits
from desktop.model.clinic import Assessment, Patient
from desktop.model.labels import Span
from desktop.storage.labels_file import load_labels, save_labels
from desktop.storage.library import search
from desktop.storage.library.folders import Folders
from desktop.storage.library.library import Library
from desktop.storage.library.records import Session, session_text
from desktop.storage.library.search import Sessions
from desktop.widgets.library import forms, upkeep
from desktop.widgets.library.session_table import DATE, Command, SessionTable
from desktop.widgets.theme import look
from tests.shelves import NAME, NOTES, START, ZOE, contents, files_holding, new_session, stocked
from tests.visit import Endless, cells, open_page, opened, pick_file, working
from tests.window_driver import in_qt_loop, near, pixels, ui, visible_text

__all__ = ["ui"]

ODD = "<b>محمد</b> 王 &amp; Zoë"


@in_qt_loop
async def test_a_new_patient_is_checked_kept_as_typed_and_found(ui, home):
    page = await open_page(ui)
    ui.window.preferences.set("units", "us")
    await ui.press_button(page.welcome.buttons["New patient…"])
    form = await opened(ui, forms.PatientDialog)
    form.name.setText(ODD)
    form.sizes["mass_kg"].setText("154,5")
    ui.choose(form.side, "Left")
    for edit, bad, words, good in (
        (form.born, "03/04/1958", "year-month-day", "1958-3-4"),
        (form.sizes["height_cm"], "170", "from 16 to 102 (in)", "66"),
    ):
        edit.setText(bad)
        await ui.press_button(form.accept_button)
        await ui.shows(form, words)
        edit.setText(good)
    await ui.press_button(form.accept_button)
    await ui.shows(page, "66 in · 154.5 lb · left side affected")
    (chart,) = Library.at_home().charts()
    expected = Patient("", "P0001", ODD, date(1958, 3, 4), None, 167.64, 70.08, None, "left")
    assert chart.patient == ui.window.clinic.patient == replace(expected, id=chart.patient.id)
    showing = [label for label in ui.window.findChildren(QLabel) if ODD in label.text()]
    assert showing and all(label.textFormat() == Qt.PlainText for label in showing)
    for typed, count in (("王 zoe", 1), ("<i>", 0)):
        page.search.setText(typed)
        assert len(page.list.charts) == count
    page.search.clear()
    Library.at_home().add_patient(Patient("", "From another window"))
    await ui.until(lambda: len(page.list.charts) == 2)


@in_qt_loop
async def test_assign_rename_move_delete_and_erase(ui, home, caplog, monkeypatch):
    library, zoe, other = stocked(home)
    waiting = new_session(home / "sessions", 9)
    caplog.set_level(logging.DEBUG, "desktop")
    threads, lock = set(), Folders.locked

    def watched(folders):
        if folders is not library.folders:
            threads.add(threading.current_thread())
        return lock(folders)

    monkeypatch.setattr(Folders, "locked", watched)
    page = await open_page(ui, patient_row=1)
    table = page.patient.table
    assert [row[1] for row in cells(table.grid)] == [
        "Free walk · Visit 1 · barefoot",
        "Free walk · Visit 0",
    ]
    assert cells(table.grid)[0][2:6] == ["4 s", "100.0 %", "–", "2.00"]

    ui.click(page.places["Unassigned"])
    await ui.press_button(page.unassigned.table.buttons["Assign…"])
    form = await opened(ui, forms.AssignDialog)
    await ui.until(lambda: form.chooser.list.chart)
    ui.choose(form.form.test, "Quiet standing")
    ui.click(form.accept_button)
    ui.click((await ui.notice("library", "Assigned to")).buttons["Show"])
    await ui.until(lambda: len(table.sessions) == 3 and table.sessions[0].results is not None)
    assert table.sessions[0].trial.assessment is Assessment.QUIET_STANDING and not waiting.exists()

    ui.click_row(table.grid, 1)
    ui.click(table.buttons["Details…"])
    form = await opened(ui, forms.SessionDialog)
    form.form.title.setText(ODD)
    ui.click(form.accept_button)
    await ui.until(lambda: ODD in cells(table.grid)[1][1])
    ui.click(table.buttons["Move…"])
    form = await opened(ui, forms.MoveDialog)
    ui.click(form.accept_button)
    await ui.shows(form, "Choose a patient")
    await ui.until(lambda: form.chooser.list.charts)
    ui.click_row(form.chooser.list, 0)
    await ui.press_button(form.accept_button)
    await ui.until(lambda: len(table.sessions) == 2)
    assert library.sessions(other.id, "王")[0].results == {"speed_m_s": 2}

    ui.click_row(table.grid, 1)
    ui.click(table.buttons["Delete"])
    await ui.until(lambda: len(table.sessions) == 1)
    ui.click(page.places["Trash"])
    ui.click_row(page.trash.table.grid, 0)
    ui.click(page.trash.table.buttons["Put back"])
    await ui.until(lambda: not page.trash.table.sessions)
    ui.click_row(page.list, 1)
    await ui.until(lambda: table.isVisible() and len(table.sessions) == 2)
    ui.click_row(table.grid, 1)
    ui.click(table.buttons["Review"])
    await ui.until(lambda: ui.window.review.recording)

    ui.click(ui.window.header.tabs["Patients"])
    page.patient.more.menu().actions()[-1].trigger()
    form = await opened(ui, forms.EraseDialog)
    ui.click(form.accept_button)
    await ui.shows(form, "That is not the code")
    assert "backups" in visible_text(form) and library.chart(zoe.id).sessions == 2
    form.code.setText(ZOE.code)
    await ui.press_button(form.accept_button)
    await ui.notice("library", "erased")
    await ui.until(lambda: page.welcome.isVisible() and ui.window.review.recording is None)
    assert ui.window.clinic.patient is None and not files_holding(home, NOTES, "ngstr", ZOE.code)
    assert zoe.id in caplog.text and not any(w in caplog.text for w in (NAME, ZOE.code, "王"))
    assert threads and threading.main_thread() not in threads


@in_qt_loop
async def test_a_foreign_file_is_assigned_backed_up_and_restored(ui, home, data, tmp_path, caplog):
    library = Library.at_home()
    zoe, page = library.add_patient(ZOE), await open_page(ui, patient_row=0)
    (unusable := tmp_path / f"{NAME}.txt").write_bytes(b"")
    page.assign([unusable])
    await ui.notice("library", NAME)
    for file in (data / "pressure" / "gaitndd").glob("park1.*"):
        shutil.copy(file, tmp_path)
    save_labels([tmp_path / "park1.hea"], spans := (Span("walking", 20, 60),))
    await pick_file(ui, page.work.add_recording, tmp_path / "park1.hea")
    form = await opened(ui, forms.AssignDialog)
    await ui.until(lambda: form.chooser.list.chart)
    form.day.setText("2020-02-03")
    ui.click(form.accept_button)
    await ui.until(lambda: page.seen.sessions and page.seen.sessions[0].results)
    assert cells(page.patient.table.grid)[0][0].startswith("2020-02-03")
    assert 80 < page.seen.sessions[0].results["cadence_steps_min"] < 140

    before, backup = contents(library), tmp_path / "backup.zip"
    await pick_file(ui, page.upkeep.ask_backup, backup)
    await ui.notice("library", "Backed up 1 patient and 1 session")
    library.erase_patient(zoe.id)
    await pick_file(ui, page.upkeep.ask_restore, unusable)
    await ui.notice("library", "not a Solescope backup")
    await pick_file(ui, page.upkeep.ask_restore, backup)
    await ui.notice("library", "Added 1 patient and 1 session")
    assert load_labels([library.sessions()[0].path]) == spans
    assert contents(library) == before and NAME not in caplog.text


@in_qt_loop
async def test_a_second_backup_has_its_own_name_and_a_restore_says_how_it_ended(
    ui, home, tmp_path, monkeypatch
):
    stocked(home)
    page, first = await open_page(ui), tmp_path / f"solescope-backup-{date.today()}.zip"
    await page.upkeep.back_up(first)
    page.upkeep.ask_backup()
    (await opened(ui, QFileDialog)).accept()
    await ui.notice("library", f"2 patients and 3 sessions to {first.stem}-2.zip")
    await page.upkeep.restore(first)
    await ui.notice("library", "no patient or session to add")

    monkeypatch.setattr(upkeep, "restore", endless := Endless())
    ui.window.clinic.start(page.upkeep.restore(first))
    ui.click((await working(ui, "Restoring")).buttons["Cancel"])
    await ui.notice("library", "restore again to add the rest")
    assert endless.ended.is_set()


@in_qt_loop
async def test_a_long_selection_follows_its_sessions_and_unpacks_few(ui, monkeypatch):
    def listed(numbers):
        record = session_text(Session("", "", Path("walk.h5"), START))
        return Sessions([("", f"{n:016x}", "0" * 16, record) for n in numbers], {}, Path())

    unpacked, parse = [], search.parse_session
    monkeypatch.setattr(search, "parse_session", lambda *a: unpacked.append(1) or parse(*a))
    table = SessionTable("Many", [Command("Delete", print, None)], words=1)
    table.show_sessions(listed(range(2000)), [DATE])
    table.select([0, *range(1000, 2000)])
    table.show_sessions(listed([5000, *range(1, 2000), 0]), [DATE])
    assert table.remark.text() == "1,001 of 2,001 sessions selected" and len(unpacked) < 10
    assert [int(each.id, 16) for each in table.selected] == [*range(1000, 2000), 0]


@in_qt_loop
async def test_the_demo_has_its_own_visits_with_progress_comparison_and_days(ui, home):
    library, *_ = stocked(home)
    window = ui.open(
        "smartsole", page="Patients", visits=lambda: islice(demo_visits(), 6), speed=1.0
    )
    page, pane, real = window.patients, window.patients.patient, contents(library)
    await ui.until(lambda: page.list.charts)
    window.connection.start_demo()
    await ui.until(lambda: page.seen.charts and page.seen.charts[0].sessions == 6)
    assert all(chart.patient.name.startswith("Demo") for chart in page.list.charts)
    ui.click_row(page.list, 0)
    await ui.until(lambda: page.seen.days and all(s.results for s in page.seen.sessions))
    assert {row[3] for row in cells(pane.table.grid)} == {"100.0 %"}

    ui.click(pane.views.buttons["Progress"])
    await ui.shows(pane, "Perera")
    speed = pane.progress.charts[0]
    assert [round(point.value, 1) for point in speed.points] == [0.7, 0.8, 0.8, 0.9, 1.1]
    marked = near(pixels(speed), look.theme.good, 8)
    places = (speed.place(point).toPoint() for point in speed.points)
    assert [marked[at.y(), at.x()] for at in places] == [False, True, False, False, True]

    ui.click(pane.views.buttons["Sessions"])
    ui.click_row(pane.table.grid, 0)
    ui.click_row(pane.table.grid, 5, Qt.ControlModifier)
    ui.click(pane.table.buttons["Compare"])
    (row,) = (row for row in cells(pane.compare.grid) if row[0] == "Speed")
    assert row[1:] == ["0.66 m/s", "1.08 m/s", "+0.42 m/s", "Substantial improvement"]
    soles = pane.compare.soles.pictures
    await ui.until(lambda: all(sole.picture.values is not None for sole in soles))
    assert len({sole.picture.top for sole in soles}) == 1

    ui.click(pane.views.buttons["At home"])
    await asyncio.sleep(0.05)
    assert len(pane.home.days.rows) == 3 and pane.home.flags.cells.count == 2
    ui.click_row(pane.home.flags, 0)
    await ui.until(lambda: abs(window.review.transport.time_s - 3600 * 42.1) < 30)

    window.connection.leave_demo()
    await ui.until(lambda: [chart.patient.code for chart in page.list.charts] == ["B2", ZOE.code])
    assert contents(library) == real and window.clinic.patient is None
