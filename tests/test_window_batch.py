"""The table of the selected patients."""

from PySide6.QtCore import Qt

from desktop.cli.main import main
from desktop.model.clinic import Patient
from tests.shelves import new_session, stocked
from tests.visit import notices_saying, open_page, pick_file, working
from tests.window_driver import in_qt_loop, ui

__all__ = ["ui"]


@in_qt_loop
async def test_the_table_of_the_selected_patients_is_the_commands(ui, home, tmp_path):
    library, *_ = stocked(home)
    library.file(new_session(tmp_path, 9), library.add_patient(Patient("", "C3")).id)
    page = await open_page(ui, 0)
    ui.click_row(page.list, 2, Qt.ControlModifier)
    await ui.shows(page, "2 patients · 3 sessions")
    library.add_patient(Patient("", "A1"))
    await ui.until(lambda: len(page.list.charts) == 4)
    assert [chart.patient.code for chart in page.list.selected] == ["B2", "K-4711"]

    await pick_file(ui, page.cohort.export.click, out := tmp_path / "window.csv")
    await ui.notice("library", "Saved")
    whole = tmp_path / "all.csv"
    assert main(["batch", str(library.root), "-o", str(whole)]) == 0
    lines = whole.read_bytes().splitlines(keepends=True)
    assert len(lines) == 5 and out.read_bytes() == b"".join(x for x in lines if b'"C3"' not in x)

    await pick_file(ui, page.table_button.click, never := tmp_path / "never.csv")
    ui.click((await working(ui, "for the table")).buttons["Cancel"])
    await ui.until(lambda: not notices_saying(ui, "for the table"))
    assert not never.exists()

    ui.click_row(page.list, 1)
    await ui.until(page.patient.isVisible)
