"""The sensor placement dialog, and its layout's way to a first flash."""

from pathlib import Path

from PySide6.QtCore import Qt

from desktop.devices.firmware import rom_flasher
from desktop.devices.firmware.provisioning import NewInsole
from desktop.devices.firmware.source import Firmware
from desktop.model.user_layouts import load_user_layout
from desktop.widgets.dialogs import Question
from desktop.widgets.firmware.dialog import FIRST_FLASH
from desktop.widgets.placement.dialog import PlacementDialog
from desktop.widgets.placement.pictures import cluster_colour
from tests.gait_walks import one_foot_walk
from tests.visit import choose_in_menu, opened
from tests.window_driver import in_qt_loop, near, pixels, ui

__all__ = ["ui"]


@in_qt_loop
async def test_a_placement_is_shown_saved_and_flashed(ui, tmp_path, monkeypatch):
    review = await ui.review(one_foot_walk())
    review.paths = [Path("walk.h5")]
    choose_in_menu(ui, "Sensor placement…")
    dialog = await opened(ui, PlacementDialog)
    dialog.name.setText("Mine")
    assert not dialog.accept_button.isEnabled()
    ui.click(dialog.review_button)
    ui.click(dialog.decline_button)
    await ui.shows(dialog, "Cancelled")
    ui.click(dialog.review_button)
    await ui.shows(dialog, "one person's walk")
    findings = dialog.findings
    assert findings.sensors == findings.placement.suggested

    ui.click_row(findings.table, 6)
    assert findings.sensors == 9
    choice, sole = findings.placement.choices[9], findings.soles["clusters"]
    assert findings.table.cells.cell(6, 5) == f"{choice.chosen.errors.force_pct:.1f}"
    drawn, places = pixels(sole), sole.places()
    for index, cell in enumerate(choice.chosen.cells):
        assert near(drawn[int(places[cell].y()), int(places[cell].x())], cluster_colour(index))
        assert f"Cell {cell + 1}, cluster {index + 1}" in sole.reading_at(places[cell])
    assert findings.matrix.reading_at(findings.matrix.square.center()).endswith(": 1.00")

    ui.click(dialog.accept_button)
    await ui.shows(dialog, "Saved 9 sensors")
    assert load_user_layout("Mine") == findings.placement.drawing(9, "Mine")
    findings.count.slider.triggerAction(findings.count.slider.SliderAction.SliderSingleStepSub)
    ui.click(dialog.accept_button)
    question = await opened(ui, Question)
    assert len(load_user_layout("Mine").cells) == 9
    ui.click(question.accept_button)
    await ui.shows(dialog, "Saved 8 sensors")

    dialog.place_files([tmp_path / "<b>gone.asc"])
    await ui.shows(dialog, "<b>gone.asc: there is no such file")
    assert dialog.source.text() == "walk.h5" and dialog.status.textFormat() == Qt.PlainText
    ui.click(dialog.decline_button)

    flashed = []
    monkeypatch.setattr(rom_flasher, "serial_ports", lambda: [rom_flasher.SerialPort("P", "Mock")])
    monkeypatch.setattr(
        rom_flasher, "flash_chip", lambda _, contents, *__: flashed.append(contents)
    )
    ui.window.open_firmware(FIRST_FLASH)
    page = ui.window.firmware.page
    choices = page.profile, page.cells, page.side, page.size_eu
    for box, text in zip(choices, ("hermes", "Mine (8 cells)", "Left", "EU 42"), strict=True):
        ui.choose(box, text)
    page.serial.setText("A")
    await ui.press_button(ui.window.firmware.start_button)
    await ui.shows(page, "hermes with the layout Mine")
    assert flashed == [
        NewInsole.prepare(Firmware.bundled(), "hermes", "left", 42, "A", "Mine").contents
    ]
