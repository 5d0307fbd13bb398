"""The export dialog, from review, from Patients and from the menu."""

import threading
from dataclasses import replace
from datetime import UTC, datetime
from pathlib import Path

from PySide6.QtCore import Qt
from PySide6.QtTest import QTest
from PySide6.QtWidgets import QFileDialog, QLineEdit

from desktop.export import csv_table
from desktop.model.clinic import Trial
from desktop.widgets.export.dialog import ExportDialog
from tests import foreign_files
from tests.export_reading import read_bids
from tests.export_rig import sheets, walk
from tests.report_rig import PATIENT, SESSION
from tests.window_driver import in_qt_loop, ui

__all__ = ["ui"]


async def save(ui, name, path, anonymise=False):
    """Returns the name that was offered."""
    dialog = ui.dialog(ExportDialog)
    dialog.formats[name].click()
    dialog.anonymise.setChecked(anonymise)
    ui.click(dialog.accept_button)
    chooser = ui.dialog(QFileDialog)
    (offered,) = chooser.selectedFiles()
    chooser.findChild(QLineEdit).setText(str(path))
    chooser.accept()
    await ui.shows(dialog, "Saved as")
    ui.click(dialog.decline_button)
    return Path(offered).name


@in_qt_loop
async def test_a_selected_session_is_exported_with_its_patient_or_without(ui, tmp_path):
    window = ui.open(page="Patients")
    window.export_what_is_shown()
    await ui.notice("hint", "select a session")
    library = window.clinic.library
    patient = library.add_patient(PATIENT)
    library.file(replace(walk(), virtual=False), patient.id, Trial(), started_at=datetime.now(UTC))
    window.patients.show_patient(patient)
    table = window.patients.patient.table
    await ui.until(lambda: table.sessions and table.isVisible())
    table.select([0])
    await ui.press_button(table.buttons["Export…"])
    await save(ui, "xlsx", tmp_path / "named")
    assert ("name", PATIENT.name) in sheets(tmp_path / "named.xlsx")["Details"]
    window.activateWindow()
    await ui.until(window.isActiveWindow)
    QTest.keyClick(window, Qt.Key_E, Qt.ControlModifier)
    assert await save(ui, "xlsx", out := tmp_path / "a.xlsx", True) == "anonymous.xlsx"
    assert "name" not in dict(sheets(out)["Details"])


@in_qt_loop
async def test_review_exports_what_it_has_open_with_its_choices(ui, tmp_path):
    (source := tmp_path / "left.csv").write_text(foreign_files.smartstep())
    review = ui.open().review
    review.open_files([source])
    await ui.until(lambda: review.analyser.analysis and not review.analyser.busy)
    review.analyser.set_span(2, None)
    source.unlink()
    await ui.press_button(ui.window.filed_review.export_button)
    await save(ui, "xlsx", out := tmp_path / "out.xlsx")
    assert ("from_s", 2) in sheets(out)["Details"]
    await ui.press_button(ui.window.filed_review.export_button)
    await save(ui, "bids", out := tmp_path / "set")
    assert len(read_bids(out)["left"][0]) == len(review.recording.feet["left"])


@in_qt_loop
async def test_cancel_and_a_failure_leave_nothing_and_the_dialog_usable(ui, tmp_path, monkeypatch):
    go_on, lines = threading.Event(), csv_table.number_lines

    def slow(layout, *rest):
        if layout.startswith("right"):
            go_on.wait(30)
        return lines(layout, *rest)

    monkeypatch.setattr(csv_table, "number_lines", slow)
    window = ui.open()
    dialog = ExportDialog(window, window.tasks, [SESSION])
    dialog.open()
    dialog.formats["csv"].click()
    dialog.save(tmp_path / "out.csv")
    await ui.until(lambda: dialog.progress.value() == 500)
    assert list(tmp_path.iterdir())
    work = dialog.work
    ui.click(dialog.decline_button)
    await ui.until(work.done)
    go_on.set()
    await ui.until(lambda: not list(tmp_path.iterdir()))
    dialog.save(tmp_path / "gone" / "out.csv")
    await ui.shows(dialog, "There is no folder")
    assert dialog.accept_button.isEnabled() and not list(tmp_path.iterdir())
