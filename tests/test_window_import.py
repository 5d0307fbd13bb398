"""The dialog that asks what a table's columns hold."""

from PySide6.QtCore import QMimeData, QPointF, Qt, QUrl
from PySide6.QtGui import QDropEvent

from desktop.storage.presets_file import load_presets
from desktop.widgets.importing.dialog import MappingDialog
from tests import foreign_files as files
from tests.visit import cells, opened
from tests.window_driver import in_qt_loop, ui

__all__ = ["ui"]


@in_qt_loop
async def test_a_dropped_table_is_mapped_saved_and_opens_directly_afterwards(ui, tmp_path):
    path = tmp_path / "walk.xlsx"
    rows = [[n, 20 + n, 10] for n in range(50)]
    path.write_bytes(files.workbook("when,<b>front</b>,back\n" + files.lines(rows), ","))
    window, dropped = ui.open(), QMimeData()
    dropped.setUrls([QUrl.fromLocalFile(path)])
    window.dropEvent(QDropEvent(QPointF(), Qt.CopyAction, dropped, Qt.LeftButton, Qt.NoModifier))
    dialog = await opened(ui, MappingDialog)
    columns, boxes = dialog.columns, dialog.units.boxes
    ui.choose(columns.signal, "Time")
    ui.click_row(columns.grid, 1)
    ui.click_row(columns.grid, 2, Qt.ShiftModifier)
    ui.choose(columns.signal, "Pressure cell")
    ui.choose(columns.foot, "Left")
    ui.click_row(columns.grid, 2)
    ui.click(columns.up)
    assert [row[:3] for row in cells(columns.grid)] == [
        ["when", "Time", ""],
        ["back", "Pressure cell 1", "Left"],
        ["<b>front</b>", "Pressure cell 2", "Left"],
    ]
    ui.choose(boxes["time_unit"], "ms")
    assert dialog.problem.text() == "Choose the unit of pressure."
    assert not dialog.accept_button.isEnabled()
    ui.choose(boxes["pressure_unit"], "N/cm²")
    await ui.shows(dialog.preview, "Left: 1000 Hz · 2 cells, up to 690 kPa")
    assert dialog.preview.chart.figure.layers[0].y.max() == 690
    ui.click(dialog.accept_button)
    first = await ui.until(lambda: window.review.recording)
    assert first.feet["left"].pressure[0].tolist() == [100, 200]

    window.review.open_files([path])
    await ui.until(lambda: window.review.recording not in (first, None))
    notice = await ui.notice("review", "the preset 'Table 1'")
    assert window.review.recording.feet["left"].pressure[0].tolist() == [100, 200]
    ui.click(notice.buttons["Change columns…"])
    dialog = await opened(ui, MappingDialog)
    assert dialog.start.currentText() == "Table 1"
    ui.click(dialog.delete)
    await ui.until(lambda: load_presets() == [])


@in_qt_loop
async def test_a_bad_cell_shows_in_the_dialog_and_cancelling_keeps_nothing(ui, tmp_path):
    path = tmp_path / "walk.csv"
    path.write_text(files.lab_table().replace("\n100,", "\noops,"))
    ui.open().review.open_files([path])
    dialog = await opened(ui, MappingDialog)
    await ui.shows(dialog, "Line 7 has 'oops' under 'time (ms)'")
    assert not dialog.accept_button.isEnabled()
    ui.click(dialog.decline_button)
    assert (ui.window.review.recording, load_presets()) == (None, [])
