"""The report dialog, the flags in review and the editor of reference values."""

import os
import sys

import pytest
from PySide6.QtCore import Qt
from PySide6.QtTest import QTest
from PySide6.QtWidgets import QFileDialog

from desktop.model.clinic import Trial
from desktop.report import pdf
from desktop.storage.report_files import ReportSettings, load_references, load_report_settings
from desktop.widgets.report import dialog as report_dialog
from desktop.widgets.report.dialog import ReportDialog
from desktop.widgets.report.printing import PrintDialog
from desktop.widgets.report.references_dialog import ReferencesDialog
from tests.pdf_reading import read_pdf
from tests.report_rig import SESSION, filed, walk
from tests.visit import Endless
from tests.window_driver import in_qt_loop, ui

__all__ = ["ui"]


async def reviewing(ui):
    review = ui.open().review
    review.open_files([filed([(walk(0.9), Trial())])])
    await ui.until(lambda: review.analyser.analysis and not review.analyser.busy)
    return review


@in_qt_loop
async def test_a_report_from_review_honours_its_choices(ui, tmp_path):
    review = await reviewing(ui)
    review.analyser.set_span(2, None)
    review.analyser.set_excluded([9])
    await ui.until(lambda: not review.analyser.busy)
    await ui.until(ui.window.isActiveWindow)
    QTest.keyClick(ui.window, Qt.Key_P, Qt.ControlModifier)
    dialog = ui.dialog(ReportDialog)
    await ui.until(dialog._side_task.done)
    dialog.clinic.setText("Demo Clinic")
    dialog.notes.setPlainText("<b>Bold</b> é")
    ui.click(dialog.paper.buttons["Letter"])
    ui.click(dialog.accept_button)
    chooser = ui.dialog(QFileDialog)
    chooser.selectFile(str(tmp_path / "r.pdf"))
    chooser.accept()
    await ui.until(dialog.open_button.isEnabled)
    first = read_pdf(tmp_path / "r.pdf", 1).pages[0]
    assert first.size == (612, 792)
    for words in ("Demo Clinic", "<b>Bold</b> é", "Only 2.0 to", "1 stride excluded"):
        assert words in first.text
    assert load_report_settings() == ReportSettings("Demo Clinic", "letter")


@in_qt_loop
async def test_cancel_and_a_failure_leave_the_dialog_usable(ui, tmp_path, monkeypatch):
    monkeypatch.setattr(pdf, "gather", endless := Endless())
    window = ui.open()
    dialog = ReportDialog(window, window.tasks, [SESSION])
    dialog.open()
    dialog.save(tmp_path / "r.pdf")
    await ui.until(dialog.progress.value)
    ui.click(dialog.decline_button)
    await ui.until(endless.ended.is_set)
    dialog.save(tmp_path / "gone" / "r.pdf")
    await ui.shows(dialog, "There is no folder")
    assert dialog.accept_button.isEnabled()
    assert not list(tmp_path.iterdir())


@pytest.mark.skipif(sys.platform == "win32", reason="Windows prints from the viewer")
@in_qt_loop
async def test_printing_hands_the_file_to_lp(ui, tmp_path, monkeypatch):
    (lp := tmp_path / "lp").write_text(f'#!/bin/sh\necho "$@" > "{tmp_path}/job"\n')
    lp.chmod(0o700)
    monkeypatch.setenv("PATH", f"{tmp_path}{os.pathsep}{os.environ['PATH']}")
    monkeypatch.setattr(report_dialog, "printers", lambda: ["Ward"])
    window = ui.open()
    dialog = ReportDialog(window, window.tasks, [SESSION])
    dialog.open()
    dialog.save(out := tmp_path / "r.pdf")
    await ui.press_button(dialog.print_button)
    await ui.until(lambda: dialog.findChild(PrintDialog))
    ui.click(dialog.findChild(PrintDialog).accept_button)
    await ui.until(lambda: not dialog.findChild(PrintDialog))
    assert (tmp_path / "job").read_text() == f"-d Ward -n 1 -t Report -- {out}\n"


@in_qt_loop
async def test_flags_in_review_follow_the_edited_references(ui):
    review = await reviewing(ui)
    await ui.press_button(review.gait.bar.views.buttons["Summary"])
    panel = review.gait.summary.flags
    for words in ("Slow walking", "Cesari", "Too few steady strides", "not a certified"):
        await ui.shows(panel, words)
    ui.click(panel.edit)
    editor = ui.dialog(ReferencesDialog)
    await ui.until(editor.accept_button.isEnabled)
    editor.list.setCurrentRow(1)
    editor.values[0].setText("slow")
    ui.click(editor.accept_button)
    await ui.shows(editor, "give a number")
    editor.values[0].setText("0,6")
    editor.source.setPlainText("Our own\naudit")
    ui.click(editor.accept_button)
    await ui.shows(panel, "No flags")
    assert load_references()["slow_speed"]["below"] == 0.6
    assert load_references()["slow_speed"].source == "Our own audit"
