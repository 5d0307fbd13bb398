"""The power page: what the insoles measure, and the planner."""

from dataclasses import replace

import numpy as np
import pytest

from desktop.analysis.power import supplies
from desktop.model.profiles import load_profile
from desktop.widgets.power.power_chart import CURRENT, MODE, VOLTAGE
from desktop.widgets.theme import look
from tests.rig import quick_lab
from tests.window_driver import in_qt_loop, near, pixels, ui, visible_text

__all__ = ["ui"]


def drawn_rows(chart, quantity, side):
    """The heights of a foot's line in a plot, from 0 at its top to 1."""
    area = chart.area(quantity).toRect()
    rgb = pixels(chart)[area.top() : area.bottom(), area.left() : area.right() + 3]
    return np.flatnonzero(near(rgb, look.theme.foot(side), 30).any(axis=1)) / area.height()


@in_qt_loop
async def test_a_low_battery_and_its_charging_are_shown(ui):
    lab = quick_lab()
    lab.insoles["left"].set_charge(0.12)
    window = await ui.open_on(lab)
    pane, page = window.live.cards["left"], window.power
    await ui.shows(pane, "The battery is low")
    assert near(pixels(pane), look.theme.danger_soft, 2).mean() > 0.03
    await ui.wait_for_samples(15)
    ui.click(window.header.tabs["Power"])
    left, right = page.cards.values()
    assert "The battery is low" in visible_text(left) and not right.warning.isVisible()
    now = window.connection.station.status("right").telemetry
    assert right.facts.values["Voltage"].text() == f"{now.battery_mv / 1000:.2f} V"
    assert float(right.facts.values["Time left"].text()[:-2]) >= round(now.charge_mah / 9.7, 1)
    assert right.modes.values["Measuring"].text().startswith("●")
    volts = {side: drawn_rows(page.chart, VOLTAGE, side) for side in page.cards}
    assert volts["right"].max() < 0.3 and volts["left"].min() > 0.7
    assert drawn_rows(page.chart, MODE, "left").max() < 0.5

    lab.insoles["left"].bench.on_charger = True
    await ui.shows(left, "Charging")
    await ui.until(lambda: drawn_rows(page.chart, MODE, "left").max() > 0.75)  # Home
    await ui.until(lambda: drawn_rows(page.chart, CURRENT, "left").max() > 0.8)
    assert not left.warning.isVisible() and left.facts.values["Time left"].text() == "–"
    ui.click(window.header.tabs["Live"])
    assert "Charging, 1" in visible_text(pane) and not pane.problem.isVisible()


@in_qt_loop
async def test_the_planner_gives_the_papers_figures_without_an_insole(ui):
    window = ui.open()
    ui.click(window.header.tabs["Power"])
    planner = window.power.planner
    planner.design.setCurrentIndex(planner.design.findData("smartsole"))
    assert planner.battery.text() == "46.4 h"
    assert all(words in visible_text(planner) for words in ("2.59 mA", "Processor", "Figure 16"))

    planner.design.setCurrentIndex(planner.design.findData("smartstep"))
    planner.rate.set_value(25)
    planner.active.set_value(24)
    assert planner.still.value == 0
    assert planner.battery.text() == "37.5 h"
    flash_h = float(planner.flash.text()[:-2])
    planner.gyro.click()
    planner.streaming.click()
    assert planner.battery.text() == "31.0 h" and float(planner.flash.text()[:-2]) > flash_h
    assert "BLE connection" in visible_text(planner) and "Processor" not in visible_text(planner)
    planner.active.set_value(0)
    assert planner.flash.text() == "No limit"


@in_qt_loop
async def test_a_model_without_a_profile_keeps_the_measured_part(ui):
    window = await ui.open_on(quick_lab(replace(load_profile("hermes"), name="prototype")))
    ui.click(window.header.tabs["Power"])
    assert "“prototype”" in visible_text(window.power.planner)
    await ui.until(lambda: window.power.cards["left"].facts.values["Time left"].text() != "–")
    assert len(drawn_rows(window.power.chart, VOLTAGE, "right"))
    ui.click(window.header.tabs["Logging"])
    battery, flash = window.logging.logging.lives["Pause"]
    assert battery.text() == "–" and flash.text().endswith(" h")
    assert window.logging.logging.start_button.isEnabled()


def test_the_history_breaks_where_an_insole_was_away():
    trace = supplies.PowerTrace.of([(t, 4000, 9.5, 0) for t in (0, 5, 10, 100, 105)])
    assert trace.after_gap.tolist() == [False, False, False, True, False]
    assert trace.values[0] == pytest.approx([4.0, 9.5, 0])
