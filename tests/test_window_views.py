"""The window on a small screen, by the checks of tools/walk_views.py."""

import asyncio
import re
import sys

import pytest
from PySide6.QtCore import QCoreApplication, QEvent
from PySide6.QtWidgets import QLineEdit, QWidget

from desktop.devices.virtual.lab import VirtualLab
from desktop.widgets.controls import Button, ElidedLabel, Label
from desktop.widgets.live.scan_dialog import ScanDialog
from tests.conftest import ROOT
from tests.rig import NoiseFeet
from tests.shelves import stocked
from tests.visit import open_page
from tests.window_driver import in_qt_loop, ui
from tools.views.audit import ROOM, faults
from tools.views.walk import Walk

__all__ = ["ui"]


@pytest.mark.parametrize(
    ("make", "boxes", "kinds"),
    [
        (lambda: Label("Fits"), [(0, 0, 90, 30)], []),
        (lambda: Label("Far too long for it"), [(0, 0, 40, 30)], ["clipped"]),
        (lambda: Label("Far too long for it", wrap=True), [(0, 0, 40, 20)], ["clipped"]),
        (lambda: ElidedLabel("Far too long for it"), [(0, 0, 40, 30)], ["elided"]),
        (lambda: Button("Out"), [(170, 0, 90, 30)], ["clipped"]),
        (lambda: Button("Twin"), [(0, 0, 90, 30), (60, 10, 90, 30)], ["overlap"]),
        (QLineEdit, [(0, 0, 90, 30)], ["no accessible name"]),
    ],
)
def test_each_kind_of_fault_is_found(ui, make, boxes, kinds):
    window = QWidget()
    window.resize(200, 100)
    for box in boxes:
        (widget := make()).setParent(window)
        widget.setGeometry(*box)
    window.show()
    assert [fault.kind for fault in faults(window)] == kinds
    window.resize(200, ROOM.height() + 1)
    assert faults(window)[0].kind == "larger than the screen"
    window.close()


@pytest.mark.skipif(sys.platform != "linux", reason="offscreen, other systems lack their fonts")
def test_the_first_start_and_its_errors_have_no_faults(ui, tmp_path):
    walk = Walk(tmp_path, "light")
    ui.loop.run_until_complete(walk.through("start", ["pages", "menu", "bad_entries"]))
    assert [fault for fault in walk.faults if fault.kind != "elided"] == []
    assert len(walk.pictures) > 20


@in_qt_loop
async def test_the_page_stays_put_while_one_notice_follows_another(ui):
    window = ui.open()
    notices, top_px = window.notices, window.pages.y()
    notices.post("first", "Saving…")
    await ui.until(lambda: window.pages.y() > top_px)
    await asyncio.sleep(0.05)
    lower_px = window.pages.y()
    notices.dismiss("first")
    QCoreApplication.sendPostedEvents(None, QEvent.Type.LayoutRequest)
    assert window.pages.y() == lower_px
    notices.post("second", "Saved.")
    await asyncio.sleep(0.2)
    assert window.pages.y() == lower_px
    notices.dismiss("second")
    await ui.until(lambda: window.pages.y() == top_px)


@in_qt_loop
async def test_many_notices_scroll_and_the_found_insoles_have_room(ui):
    lab = VirtualLab("smartstep", feet=NoiseFeet(), speed=10.0)
    window = ui.open(real_radio=lambda: lab.radio)
    height_px = window.height()
    for number in range(2):
        window.notices.post(str(number), f"Notice {number}")
    await ui.until(lambda: window.notices.height() > 2 * window.notices.shown["1"].height() > 60)
    for number in range(2, 12):
        window.notices.post(str(number), f"Notice {number}")
    await ui.until(window.notices.verticalScrollBar().value)
    await asyncio.sleep(0.05)
    assert window.height() == height_px
    assert not window.notices.shown["11"].visibleRegion().isEmpty()

    window.live.find_insoles()
    scan = ui.dialog(ScanDialog)
    await ui.until(lambda: len(scan.ticked()) == 2)
    await ui.until(lambda: not faults(scan))


@in_qt_loop
async def test_selecting_several_patients_chooses_none(ui, home):
    stocked(home)
    page = await open_page(ui, patient_row=1)
    page.list.selectAll()
    await page.settled()
    assert ui.window.header.patient_button.accessibleName() == "Patient: No patient"
    assert page.cohort.isVisible() and len(page.list.selected) == 2


def test_the_manual_shows_each_picture_and_the_tool_makes_it():
    pictures = {path.stem for path in (ROOT / "docs/images").iterdir()}
    pages = " ".join(path.read_text("utf-8") for path in (ROOT / "docs").glob("*.md"))
    assert set(re.findall(r"images/([\w-]+)\.png", pages)) == pictures
    steps = " ".join(path.read_text("utf-8") for path in (ROOT / "tools/views").glob("*.py"))
    assert {name for name in pictures if f'"{name}"' not in steps} == set()
