"""Readiness, preferences, keys, accessible names, About and the diagnostics."""

import asyncio
import logging
import shutil
from dataclasses import replace
from types import SimpleNamespace

from PySide6.QtCore import Qt
from PySide6.QtGui import QAccessible, QAction, QKeySequence, QShortcut
from PySide6.QtWidgets import (
    QAbstractButton,
    QAbstractItemView,
    QAbstractSlider,
    QAbstractSpinBox,
    QComboBox,
    QFileDialog,
    QHeaderView,
    QLineEdit,
    QPlainTextEdit,
    QScrollBar,
    QWidget,
)

from desktop.devices.virtual.lab import VirtualLab
from desktop.devices.virtual.walker import Walker
from desktop.model.clinic import Assessment, Patient
from desktop.model.references import NOT_A_DEVICE
from desktop.storage.report_files import ReportSettings, load_report_settings
from desktop.widgets.dialogs import Dialog
from desktop.widgets.guided import readiness
from desktop.widgets.guided.readiness import Level
from desktop.widgets.help.about import AboutDialog
from desktop.widgets.help.guide import KEYS, GuideDialog
from desktop.widgets.logs import log_path, logging_to
from desktop.widgets.preferences import Preferences
from desktop.widgets.preferences_dialog import PreferencesDialog
from desktop.widgets.report.dialog import ReportDialog
from desktop.widgets.theme import DARK, look
from tests import visit
from tests.window_driver import in_qt_loop, ui, visible_text

__all__ = ["ui"]

CONTROLS = (
    *(QAbstractButton, QAbstractItemView, QAbstractSlider, QAbstractSpinBox),
    *(QComboBox, QLineEdit, QPlainTextEdit),
)


def nameless(root):
    """The controls that a screen reader could not name; Qt's own parts of a control aside."""
    found = []
    for widget in root.findChildren(QWidget):
        if not isinstance(widget, CONTROLS) or isinstance(widget, QScrollBar | QHeaderView):
            continue
        parents = []
        while parent := (parents[-1] if parents else widget).parentWidget():
            parents.append(parent)
        if any(isinstance(parent, CONTROLS) for parent in parents):
            continue
        said = QAccessible.queryAccessibleInterface(widget).text(QAccessible.Text.Name)
        name = widget.accessibleName() if isinstance(widget, QComboBox) else said
        if not any(map(str.isalnum, name)):
            found.append([type(each).__name__ for each in (widget, *parents[:4])])
    return found


@in_qt_loop
async def test_every_control_has_an_accessible_name(ui):
    page = await visit.at_the_tests(ui, speed=25.0)
    window = ui.window
    await visit.start(ui, Assessment.TEN_METRE_WALK)
    await visit.finish(ui)
    ui.click(page.result.review_button)
    await ui.until(lambda: window.review.analyser.analysis)
    for button in window.review.gait.bar.views.buttons.values():
        button.click()
        await asyncio.sleep(0.02)
    for number, tab in enumerate(window.header.tabs.values()):
        ui.press(Qt.Key(Qt.Key_1 + number), Qt.ControlModifier)
        await ui.until(tab.isChecked)
    assert nameless(window) == []
    ui.click(window.header.tabs["Review"])
    openers = "Report…", "Find insoles…", "Preferences…", "Reference values…", "About Solescope"
    for text in openers:
        visit.choose_in_menu(ui, text)
        dialog = await visit.opened(ui, Dialog)
        assert nameless(dialog) == [], text
        dialog.reject()
        ui.click(window.header.tabs["Review"])
    window.patients.work.new_patient()
    await visit.opened(ui, Dialog)
    visit.choose_in_menu(ui, "Firmware…")
    visit.choose_in_menu(ui, "Calibrate…")
    await asyncio.sleep(0.3)
    assert nameless(window) == []
    QLineEdit(window)
    assert len(nameless(window)) == 1


@in_qt_loop
async def test_readiness_names_what_is_amiss(ui, monkeypatch, tmp_path):
    window = visit.launch(ui, VirtualLab("smartstep", speed=10.0))
    prepare = window.guided.prepare
    ui.click(window.header.tabs["Tests"])
    await ui.shows(prepare, "Not ready: patient, connection")
    ui.click(prepare.rows["Patient"].button)
    assert window.patients.isVisible()
    window.clinic.choose(visit.known_patient())
    ui.click(window.header.tabs["Tests"])
    await visit.connect(ui)
    await ui.until(prepare.start_button.isEnabled)
    assert prepare.rows["Calibration"].text.text() == "Both: as delivered"
    await window.connection.station.disconnect("right")
    await ui.shows(prepare, "Only the left insole")
    left = window.connection.station.status("left")
    for charge_pct, level in ((60, Level.READY), (12, Level.CAUTION), (2, Level.BLOCKED)):
        feet = {"left": replace(left, telemetry=replace(left.telemetry, battery_pct=charge_pct))}
        assert readiness.battery(feet, None).level is level
    assert "logging then halts" in readiness.flash({"left": left}, 24.0 * 365).text
    (tmp_path / "file").touch()
    window.preferences.set("sessions_dir", str(tmp_path / "file"))
    await ui.shows(prepare, "cannot be written to")
    window.preferences.set("sessions_dir", "")
    monkeypatch.setattr(shutil, "disk_usage", lambda _: SimpleNamespace(free=50e6))
    await ui.shows(prepare, "Only 0.05 GB free")
    assert prepare.hindrance.text() == "Not ready: disk" and not prepare.start_button.isEnabled()


@in_qt_loop
async def test_preferences_apply_and_last(ui, tmp_path):
    window = visit.launch(ui, VirtualLab("smartstep"))
    library = window.clinic.library
    patient = library.add_patient(Patient("", "D1", height_cm=177.8, mass_kg=45.359237))
    walk = Walker().recording(4, 100, "smartstep")
    session = library.file(walk, patient.id, results={"speed_m_s": 1.2192})
    window.patients.show_patient(patient)
    await ui.shows(window.patients, "177.8 cm")
    ui.press(Qt.Key_Comma, Qt.ControlModifier)
    dialog = await visit.opened(ui, PreferencesDialog)
    dialog.clinic.setText("Clinique <Été>")
    for choice, text in (
        (dialog.paper, "Letter"),
        (dialog.units, "US customary"),
        (dialog.theme, "Dark"),
    ):
        ui.click(choice.buttons[text])
    dialog.use_folder(tmp_path / "absent")
    assert "Nothing can be saved" in visible_text(dialog)
    dialog.use_folder(tmp_path)
    ui.click(dialog.accept_button)
    await ui.shows(window.patients, "70 in · 100 lb")
    cells = window.patients.patient.table.grid.cells
    assert cells.cell(0, list(cells.heads).index("Speed\nft/s")) == "4.00" and look.theme is DARK
    await ui.until(lambda: load_report_settings() == ReportSettings("Clinique <Été>", "letter"))
    window.report_on_what_is_shown()
    report = await visit.opened(ui, ReportDialog)
    await ui.until(lambda: report.clinic.text() == "Clinique <Été>")
    assert report._paths == (session.path,)
    await ui.close()
    assert (Preferences().units, Preferences().sessions_dir) == ("us", tmp_path)


@in_qt_loop
async def test_the_guide_lists_every_shortcut_and_about_the_licences(ui):
    window = ui.open(page=None)
    await ui.until(window.isActiveWindow)
    keys = {each.key().toString() for each in window.findChildren(QShortcut)}
    keys |= {each.shortcut().toString() for each in window.findChildren(QAction)}
    assert keys - {QKeySequence(key).toString() for key in KEYS} <= {"", "Ctrl+Enter"}
    window.greet_once()
    ui.click((await ui.notice("greeting")).buttons["Show me"])
    (await visit.opened(ui, GuideDialog)).accept()
    window.greet_once()
    assert not window.notices.shown
    window.activateWindow()
    await ui.until(window.isActiveWindow)
    ui.press(Qt.Key_F1)
    guide = await visit.opened(ui, GuideDialog)
    assert "Choose the patient" in visible_text(guide)
    guide.accept()
    visit.choose_in_menu(ui, "About Solescope")
    about = await visit.opened(ui, AboutDialog)
    cells = about.grid.cells
    licences = {cells.cell(at, 0): cells.cell(at, 2) for at in range(cells.count)}
    assert NOT_A_DEVICE in visible_text(about) and "LGPL" in licences["PySide6_Essentials"]
    assert {"numpy", "cffi", "Monocypher"} < set(licences) and "pytest" not in licences
    about.grid.selectRow(list(licences).index("numpy"))
    assert "NumPy Developers" in about.text.toPlainText()


@in_qt_loop
async def test_diagnostics_hold_no_planted_name(ui, home, tmp_path):
    with logging_to(log_path(home)):
        await visit.at_the_tests(ui, "smartstep")
        window = ui.window
        (tmp_path / "Quixwell walk.h5").write_bytes(b"\x89HDF\r\n\x1a\n")
        window.review.open_files([tmp_path / "Quixwell walk.h5"])
        await ui.notice("error", "Quixwell")
        try:
            window.clinic.library.chart(visit.NAME)
        except Exception as error:
            error.add_note(f"{visit.NAME}\nQuixwell again")
            logging.getLogger("desktop.devices.radio").error("A fault", exc_info=error)
    assert log_path(home).read_text("utf-8").count("Quixwell") >= 3
    visit.choose_in_menu(ui, "Export diagnostics…")
    chooser = await visit.opened(ui, QFileDialog)
    chooser.findChild(QLineEdit).setText(str(tmp_path / "out.txt"))
    chooser.accept()
    await ui.notice("diagnostics")
    text = (tmp_path / "out.txt").read_text("utf-8")
    assert "Quixwell" not in text and str(home) not in text
    for useful in ("DEMO-L: connected", "firmware", "numpy", "A fault", "library.py, line"):
        assert useful in text
