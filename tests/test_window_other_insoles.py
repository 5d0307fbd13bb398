"""Other makers' insoles in the window, behind pseudo-terminals."""

import asyncio
import itertools
import struct
from dataclasses import replace

import h5py
import numpy as np
import pytest
from PySide6.QtCore import Qt
from PySide6.QtTest import QTest

from desktop.analysis.drawing.pressed_cells import pressed_levels
from desktop.devices.clock import Clock
from desktop.model.clinic import Assessment, Patient
from desktop.model.insole_setup import Cell, InsoleSetup
from desktop.model.layout_files import sole_edges_mm
from desktop.model.user_layouts import load_user_layout, user_layout_names
from desktop.storage.library.library import Library
from desktop.storage.setups_file import load_setups, save_setup, setups_path
from desktop.widgets.dialogs import Question
from desktop.widgets.firmware.dialog import UPDATE
from desktop.widgets.guided.readiness import Level
from desktop.widgets.guided.run import COUNTDOWN_S
from desktop.widgets.live.scan_dialog import ScanDialog
from desktop.widgets.other_insoles.dialog import OtherInsolesDialog
from desktop.widgets.other_insoles.layout_dialog import LayoutDialog
from desktop.widgets.other_insoles.link_form import SMARTSTEP, UART
from desktop.widgets.other_insoles.setup_dialog import SetupDialog
from desktop.widgets.theme import look
from tests import visit
from tests.ble_insole import BleInsole, radio_with
from tests.pty_insole import PtyInsole, walking_lines
from tests.visit import choose_in_menu, opened
from tests.window_driver import in_qt_loop, near, pixels, ui, visible_text

__all__ = ["ui"]

RATE_HZ = 50
SETUP = InsoleSetup(
    "Bench <b>&",
    "left",
    columns=("counter", "time", *["pressure"] * 3),
    full_load_counts=1000,
    cells=(Cell(30, 0, 100), Cell(180, 0, 100), Cell(240, 20, 100)),
)


@pytest.fixture
def device(tmp_path):
    with PtyInsole(tmp_path) as device:
        device.held = [5, 5, 5]
        held = (f"{n},{20 * n},{','.join(map(str, device.held))}" for n in itertools.count())
        device.stream(held, RATE_HZ)
        yield device


async def setups_list(ui, rows):
    choose_in_menu(ui, "Other insoles…")
    dialog = ui.dialog(OtherInsolesDialog)
    await ui.until(
        lambda: dialog.add_button.isEnabled() and dialog.list.topLevelItemCount() == rows
    )
    return dialog


async def new_setup(ui, **options):
    ui.open(**options)
    await ui.press_button((await setups_list(ui, 0)).add_button)
    return await opened(ui, SetupDialog)


async def connected(ui, device):
    save_setup(replace(SETUP, address=device.port))
    window = ui.window or ui.open()
    await ui.press_button((await setups_list(ui, 1)).accept_button)
    await ui.shows(window.live.cards["left"], f"● Connected | {SETUP.name}")
    return window


def enter(ui, field, text):
    field.selectAll()
    ui._as_user(QTest.keyClicks, field, text)
    key(ui, field, Qt.Key_Return)


def key(ui, widget, which, modifiers=Qt.NoModifier):
    ui._as_user(QTest.keyClick, widget, which, modifiers)


def lit(canvas, cells):
    rgb = pixels(canvas)
    places = [canvas.point_of(cell.x_mm, cell.medial_mm).toPoint() for cell in cells]
    return [bool(near(rgb[at.y(), at.x() + 9], look.theme.foot("left"))) for at in places]


@in_qt_loop
async def test_from_a_bare_port_to_a_session(ui, device):
    window = ui.open()
    ui.click(window.live.welcome.buttons["Find insoles…"])
    await ui.press_button(ui.dialog(ScanDialog).others_button)
    setups = ui.dialog(OtherInsolesDialog)
    await ui.press_button(setups.add_button)
    dialog = await opened(ui, SetupDialog)
    assert "serial port" in dialog.problem.text() and not dialog.accept_button.isEnabled()
    enter(ui, dialog.name, "Bench")
    enter(ui, dialog.link.address.lineEdit(), device.port)
    await ui.until(lambda: dialog.setup.columns == SETUP.columns)
    device.write("12,oops\n# a comment\n")
    await ui.shows(dialog.preview, "1 broken")

    ui.click(dialog.place)
    editor = ui.dialog(LayoutDialog)
    canvas = editor.canvas
    device.held = [5, 5, 800]
    await ui.shows(editor, "cell 3, from column 5")
    assert lit(canvas, editor.drawing.cells) == [False, False, True]
    ui.click(canvas, canvas.point_of(90, -10).toPoint())
    key(ui, canvas, Qt.Key_Up, Qt.ShiftModifier)
    key(ui, canvas, Qt.Key_Right)  # towards the big toe of a left foot
    ui.click(editor.accept_button)
    ui.click(dialog.accept_button)
    await ui.until(lambda: setups.list.topLevelItemCount() == 1)
    await ui.press_button(setups.accept_button)

    card = window.live.cards["left"]
    await ui.shows(card, "● Connected")
    await ui.until(lambda: window.live.view.heatmap.feet["left"].map)
    await ui.start_recording()
    await ui.wait_for_samples(0.3)
    device.write("1,2\n")
    await ui.until(lambda: card.other_facts.values["Unreadable"].text() == "1")
    device.unplug()
    await ui.shows(card, "Unplugged")
    await ui.notice("left", "Left insole")
    device.held = [700, 6, 7]
    device.plug()
    await ui.shows(card, "● Connected")
    assert card.other_facts.values["Link lost"].text() == "1"
    await ui.wait_for_samples(0.3)
    assert window.live.timeline.isVisible()
    await ui.press_button(window.controls.record_button)
    with h5py.File(await ui.until(lambda: window.controls.last_saved)) as session:
        counts = session["left/raw/pressure"][:]
    assert counts[0].tolist() == [5, 5, 800] and counts[-1].tolist() == [700, 6, 7]
    (saved,) = load_setups()
    assert (saved.cells[2].x_mm, saved.cells[2].medial_mm) == pytest.approx((95, -9), abs=0.5)


@in_qt_loop
async def test_every_page_says_what_it_lacks(ui, device):
    window = await connected(ui, device)
    card = window.live.cards["left"]
    await ui.shows(card, "50 Hz")
    assert SETUP.name in visible_text(card)
    assert not any(
        each.isVisible()
        for each in (card.firmware_button, card.stored_button, card.calibrate_button)
    )
    ui.click(window.header.tabs["Logging"])
    await ui.shows(window.logging, "has no flash")
    ui.click(window.header.tabs["Power"])
    await ui.shows(window.power, "does not report its battery")
    ui.click(window.header.tabs["Tests"])
    prepare = window.guided.prepare

    def blocked():
        return {name for name, check in prepare.checks().items() if check.level is Level.BLOCKED}

    await ui.until(lambda: len(prepare.checks()) == len(prepare.rows))
    assert blocked() == {"Patient"} and prepare.checks()["Battery"].level is Level.UNKNOWN
    prepare.show_test(Assessment.HOME_MONITORING)
    assert blocked() == {"Patient", "Insole memory"}
    window.calibration.open_wizard()
    await ui.notice("calibration", "cannot keep a calibration")
    window.open_firmware(UPDATE)
    await ui.shows(window.firmware, "cannot update")
    assert "error" not in window.notices.shown


@in_qt_loop
async def test_a_guided_test_is_filed(ui, device):
    window = await connected(ui, device)
    window.guided.prepare.tones.setChecked(False)
    window.clinic.choose(Library.at_home(demo=False).add_patient(Patient("", "D1", "Demo")))
    ui.click(window.header.tabs["Tests"])
    await visit.start(ui)
    await visit.reach(ui, COUNTDOWN_S + 0.5)
    await ui.press_button(window.guided.running.finish_button)
    await visit.result(ui)
    with h5py.File(window.guided.result_path) as session:
        assert session["left/pressure"].shape[0] >= COUNTDOWN_S * RATE_HZ


@in_qt_loop
async def test_it_leaves_the_demo_and_its_setup_is_edited_in_use(ui, device):
    await ui.open_demo("smartstep")
    window = await connected(ui, device)
    assert not window.connection.virtual and window.connection.sides == ["left"]
    await ui.press_button(window.live.cards["left"].settings_button)
    dialog = await opened(ui, SetupDialog)
    await ui.shows(dialog.preview, "0 broken")
    enter(ui, dialog.name, "Renamed")
    ui.click(dialog.side.buttons["Right"])
    ui.click(dialog.accept_button)
    await ui.shows(window.live.cards["right"], "● Connected")
    assert window.connection.sides == ["right"]
    assert [(each.name, each.cells) for each in load_setups()] == [("Renamed", SETUP.cells)]

    setups = await setups_list(ui, 1)
    ui.click(setups.remove_button)
    ui.click(ui.dialog(Question).accept_button)
    await ui.until(lambda: not setups.list.topLevelItemCount())
    assert not load_setups() and not window.connection.sides


@in_qt_loop
async def test_a_pair_connects_and_a_missing_port_is_named(ui, device, tmp_path):
    device.stream(walking_lines(3, RATE_HZ), RATE_HZ)
    save_setup(replace(SETUP, name="A", address=str(tmp_path / "gone")))
    save_setup(replace(SETUP, name="B", side="right", address=device.port))
    window = ui.open()
    setups = await setups_list(ui, 2)
    ui.click(setups.copy_button)
    dialog = await opened(ui, SetupDialog)
    assert (dialog.setup.side, dialog.setup.cells) == ("right", SETUP.cells)
    enter(ui, dialog.name, "b")
    assert dialog.problem.text() == "Another setup has this name."
    ui.click(dialog.decline_button)
    await ui.until(setups.accept_button.isEnabled)
    ui.click_row(setups.list, 1, Qt.ControlModifier)
    assert setups.accept_button.text() == "Connect both"
    ui.click(setups.accept_button)
    await ui.notice("connection", f"serial port {tmp_path / 'gone'}")
    assert window.connection.sides == ["right"]


@in_qt_loop
async def test_the_preview_explains_and_columns_are_mapped(ui, device):
    dialog = await new_setup(ui)
    ui.choose(dialog.start, "Solegait")
    enter(ui, dialog.link.address.lineEdit(), device.port)
    await ui.shows(dialog.preview, "5 columns, not 66")
    ui.click(dialog.steps.buttons["2  Columns"])
    columns = dialog.columns
    await ui.press_button(columns.guess)
    await ui.shows(dialog.preview, "| 0 broken")
    ui.click_row(columns.tree, 2)
    ui.choose(columns.role, "Acceleration x")
    assert "acc_y and acc_z" in dialog.problem.text()
    ui.click_row(columns.tree, 4, Qt.ShiftModifier)
    ui.choose(columns.role, "Acceleration x")
    assert dialog.setup.columns[2:] == ("acc_x", "acc_y", "acc_z") and not dialog.place.isEnabled()
    ui.click(dialog.steps.buttons["3  Scales"])
    scale = dialog.scales.numbers["acc_m_s2_per_count"]
    assert not dialog.scales.numbers["kpa_per_count"].isVisible()
    enter(ui, scale, "much")
    assert "Acceleration" in dialog.problem.text() and not dialog.accept_button.isEnabled()
    enter(ui, scale, "0,5")
    assert dialog.setup.acc_m_s2_per_count == 0.5 and dialog.accept_button.isEnabled()
    device.unplug()
    await ui.shows(dialog.preview, "was lost")


@in_qt_loop
async def test_bluetooth_devices_are_found_previewed_and_connected(ui):
    fff = "0000fff{}-0000-1000-8000-00805f9b34fb".format
    uart = BleInsole("Bluefruit", "AA:00:00:00:00:01")
    step = BleInsole("Step", "AA:00:00:00:00:02", fff(0), fff(4), fff(1))
    radio = radio_with(Clock(), uart, step)
    radio.virtual = False

    async def send():
        for number in itertools.count():
            uart.print(f"{number},512,300\r\n")
            step.notify(struct.pack(">3H3hI", 900, 20, 30, 0, 0, 256, number))
            await asyncio.sleep(0.04)

    async def pick(kind, name):
        ui.choose(link.kind, kind)
        await ui.until(lambda: link.address.count() == 2)
        assert not dialog.setup.address  # it never guesses
        ui.choose(
            link.address, link.address.itemText(link.address.findText(name, Qt.MatchContains))
        )

    dialog = await new_setup(ui, real_radio=lambda: radio)
    link = dialog.link
    ui.window.tasks.start(send())
    await pick(UART, "Bluefruit")
    await ui.until(lambda: dialog.setup.columns == ("counter", "pressure", "pressure"))
    await pick(SMARTSTEP, "Step")
    assert "UUID" in dialog.problem.text()
    enter(ui, link.notify_uuid, "fff9")
    await ui.shows(dialog.preview, fff(4))  # what it offers instead
    for field, text in (
        (link.notify_uuid, "fff4"),
        (link.start_hex, "01"),
        (link.start_uuid, "fff1"),
    ):
        enter(ui, field, text)
    await ui.until(lambda: dialog.preview.values[:3] == (900, 20, 30))
    assert not uart.client and step.written == [(b"\x01", False)]
    setups = ui.dialog(OtherInsolesDialog)
    ui.click(dialog.accept_button)
    await ui.press_button(setups.accept_button)
    await ui.shows(ui.window.live.cards["left"], "● Connected")


@in_qt_loop
async def test_layouts_are_drawn_saved_loaded_and_deleted(ui):
    dialog = await new_setup(ui)
    ui.choose(dialog.start, "smartSole V1")
    ui.click(dialog.place)
    editor = ui.dialog(LayoutDialog)
    canvas, before = editor.canvas, editor.drawing.cells
    ball = canvas.point_of(before[1].x_mm, before[1].medial_mm).toPoint()
    ui._as_user(QTest.mousePress, canvas, Qt.LeftButton, Qt.NoModifier, ball)
    ui._as_user(QTest.mouseRelease, canvas, Qt.LeftButton, Qt.NoModifier, ball)
    assert editor.cell.currentIndex() == 1 and editor.drawing.cells == before
    ui._as_user(QTest.mousePress, canvas, Qt.LeftButton, Qt.NoModifier, ball)
    for place in ((170, 0), (150, -70)):
        ui._as_user(QTest.mouseMove, canvas, canvas.point_of(*place).toPoint())
    ui._as_user(QTest.mouseRelease, canvas, Qt.LeftButton, Qt.NoModifier, ball)
    dragged = editor.drawing.cells[1]
    assert dragged.x_mm == pytest.approx(150, abs=1)
    assert dragged.medial_mm == pytest.approx(sole_edges_mm(dragged.x_mm)[0], abs=0.1)
    ui.click(editor.undo)
    assert editor.drawing.cells == before
    key(ui, canvas, Qt.Key_PageDown)
    enter(ui, editor.forward, "222")
    key(ui, editor.keep, Qt.Key_Space)
    enter(ui, editor.name, "../up")
    assert not editor.accept_button.isEnabled()
    enter(ui, editor.name, "Mine")
    ui.click(editor.accept_button)
    await ui.until(lambda: dialog.editor is None)
    assert [cell.x_mm for cell in load_user_layout("Mine").cells] == [36, 190, 222]

    ui.click(dialog.place)
    editor = ui.dialog(LayoutDialog)
    ui.choose(editor.start, "Evenly, from heel to toe")
    assert editor.drawing.cells[2].x_mm != 222 and not editor.delete.isEnabled()
    ui.choose(editor.start, "Mine")
    assert editor.drawing.cells[2].x_mm == 222
    ui.click(editor.delete)
    ui.click(ui.dialog(Question).accept_button)
    assert not user_layout_names()
    ui.choose(editor.start, "Evenly, from heel to toe")
    ui.click(editor.decline_button)
    ui.click(ui.dialog(Question).accept_button)
    assert dialog.editor is None and dialog.setup.cells[2].x_mm == 222


@in_qt_loop
async def test_a_damaged_file_of_setups_is_reported_and_left_alone(ui):
    setups_path().write_text("{")
    ui.open().open_other_insoles()
    setups = ui.dialog(OtherInsolesDialog)
    await ui.shows(setups, "is damaged")
    assert not setups.add_button.isEnabled() and setups_path().read_text() == "{"


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize("noise", [0.4, 15])
def test_a_press_lights_one_cell_and_noise_lights_none(sign, noise):
    resting = (20_000 + np.random.default_rng(1).normal(0, noise, (300, 64))).round()
    assert max(pressed_levels(resting[:end], 0, sign < 0).max() for end in range(20, 300, 7)) < 0.2
    resting[-5:, 17] += sign * 500
    assert np.flatnonzero(pressed_levels(resting, 0, sign < 0) > 0.25).tolist() == [17]
