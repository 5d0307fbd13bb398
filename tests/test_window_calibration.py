"""The calibration wizard, in the real window."""

import numpy as np
from PySide6.QtCore import Qt

from desktop.devices.virtual.feet import WalkerFeet
from desktop.devices.virtual.walker import Walker
from desktop.widgets.calibration.charts import CurveChart
from desktop.widgets.calibration.desk import RecalibrateDialog
from desktop.widgets.dialogs import Question
from tests.calibration_rig import cell_error_pct
from tests.rig import record
from tests.visit import choose_in_menu, opened
from tests.window_driver import in_qt_loop, ui, visible_text

__all__ = ["ui"]


async def open_wizard(ui, route=None):
    await ui.press_button(ui.window.live.cards["left"].calibrate_button)
    wizard = await ui.until(lambda: ui.window.calibration.wizard)
    if route:
        await ui.press_button(wizard.start.route_buttons[route])
    return wizard


async def measure(ui, page, button=None):
    await ui.press_button(button or page.act_button)
    await ui.until(lambda: not page.busy)


async def save(ui, wizard):
    await ui.press_button(wizard.next_button)
    await ui.notice("calibration", "saved")


def scales(ui, side="left"):
    return ui.window.connection.station.status(side).description.calibration


@in_qt_loop
async def test_the_wizard_calibrates_reminds_and_restores(ui, tmp_path):
    feet = WalkerFeet(Walker(), ("dead", "swapped"))
    window = await ui.open_demo("smartsole", speed=12.0, feet=feet)
    card, station = window.live.cards["left"], window.connection.station
    window.live.frame_timer.stop()  # the plots behind the wizard would take most of the time
    await ui.shows(card, "As delivered")
    old = await record(station, tmp_path / "old.h5", 2)
    wizard = await open_wizard(ui, "full")
    while page := wizard.page:
        assert not wizard.next_button.isEnabled()
        await measure(ui, page)
        if page.step.title == "Cell health":
            assert "Dead: cell 2. Masked: cell 2." in visible_text(page)
            cells = page.feet["right"].map
            for masked in (True, False):
                ui.click(cells, cells.centre_px(2).toPoint())
                assert ("Masked: cell 3" in visible_text(page)) == masked
        elif page.step.title == "Known weights":
            assert "Largest residual" in visible_text(page)
            axis = page.findChild(CurveChart).getAxis("bottom")
            assert axis.autoSIPrefixScale == 1 and axis.range[1] < 2
        elif page.step.title == "Left and right":
            assert "swapped" in page.refusal.text() and not wizard.next_button.isEnabled()
            await ui.press_button(page.exchange_button)
            await measure(ui, page)
        await ui.press_button(wizard.next_button)
    assert scales(ui).correction is None
    await save(ui, wizard)
    assert all(cell_error_pct(ui.lab.insoles[side], scales(ui, side)) < 3 for side in feet.sides)
    await ui.shows(card, "1 cell masked")
    await ui.shows(window.live.view.heatmap, "Grey: not measured.")
    await ui.until(window.live.view.heatmap.bars["kPa"].isVisible)
    assert feet.pose is None

    window.review.open_files([old.path])
    await ui.until(lambda: window.review.recording)
    choose_in_menu(ui, "Recalibrate this session…")
    await ui.press_button((await opened(ui, RecalibrateDialog)).accept_button)
    await ui.notice("review", "cell 2 masked")
    assert np.nanmax(window.review.recording.feet["left"].pressure) > 50

    window.pages.setCurrentWidget(window.live)
    ui.lab.world.unix_origin_s += 8 * 86400
    await ui.shows(card, "Drift check due")
    wizard = await open_wizard(ui, "drift")
    while page := wizard.page:
        await measure(ui, page)
        await ui.press_button(wizard.next_button)
    await save(ui, wizard)
    await ui.shows(card, "1 cell masked")

    start = (await open_wizard(ui)).start
    for row, units in ((1, "relative"), (0, "kPa")):
        await ui.until(start.isEnabled)
        ui.click_row(start.lists["left"], row)
        await ui.press_button(start.restore_buttons["left"])
        await ui.until(lambda units=units: scales(ui).pressure_units == units)


@in_qt_loop
async def test_a_bad_mass_is_refused_and_cancelling_writes_nothing(ui, home):
    window = await ui.open_demo("smartstep", speed=12.0)
    ui.skip_live_page()
    wizard = await open_wizard(ui, "quick")
    while wizard.page.step.title != "Body weight":
        await ui.press_button(wizard.skip_button)
    page = wizard.page
    assert "cannot give kPa" in visible_text(page)
    for typed, why in (("heavy", "type a number"), ("700", "10 to 250 kg"), ("70,5", "")):
        page.amount.setText(typed)
        await measure(ui, page, page.measure_button)
        assert why in page.refusal.text() and page.refusal.isVisible() == bool(why)
    await ui.press_button(page.measure_button)  # cancelled in the middle of it
    wizard.setFocus()
    wizard.activateWindow()
    await ui.until(wizard.hasFocus)
    ui.press(Qt.Key_Escape)
    await ui.press_button(ui.dialog(Question).accept_button)
    await ui.until(window.controls.record_button.isEnabled)
    assert scales(ui).correction is None and ui.lab.feet.pose is None
    assert not (home / "calibrations").exists()
