"""The real window, on virtual insoles: connect, watch, record, mark, stop, reopen."""

import asyncio
import os
import signal
import subprocess
import sys
import time
from datetime import datetime

import h5py
import numpy as np
import pytest
from bleak.exc import BleakBluetoothNotAvailableError, BleakBluetoothNotAvailableReason
from PySide6.QtCore import Qt, QTimer

from desktop import api
from desktop.devices.radio import BluetoothProblem
from desktop.devices.virtual.lab import VirtualLab
from desktop.model.units import SIDES
from desktop.widgets.dialogs import Question
from desktop.widgets.live.insole_settings import InsoleSettings
from desktop.widgets.live.scan_dialog import ScanDialog
from desktop.widgets.logs import log_path, logging_to
from desktop.widgets.plots.sole_drawing import colour_scale
from desktop.widgets.record_controls import new_session_path
from desktop.widgets.theme import look
from tests.window_driver import curve, failing_radio, in_qt_loop, near, pixels, ui, visible_text

__all__ = ["ui"]


def loaded_pixels(foot_map):
    """How many pixels have a colour from the upper part of the scale."""
    rgb = pixels(foot_map)[::3, ::3, None]
    return (np.abs(rgb - colour_scale()[90::6, :3]).max(axis=-1) < 8).any(axis=-1).sum()


def shows_steps(plot, side):
    """The curve is near the top and near the bottom of the plot."""
    rows = curve(plot, side).any(axis=1)
    return rows[: len(rows) // 2].any() and rows[-len(rows) // 8 :].any()


@in_qt_loop
async def test_connect_record_mark_stop_and_reopen(ui, home):
    window = ui.open(real_radio=lambda: VirtualLab("research", speed=3.0).radio)
    live, controls = window.live, window.controls
    assert not controls.record_button.isEnabled()

    ui.click(live.welcome.buttons["Find insoles…"])
    scan = ui.dialog(ScanDialog)
    await ui.until(lambda: scan.accept_button.text() == "Connect both")
    listed = sorted([item.text(n) for n in range(5)] for item in scan.rows.values())
    assert [row[0] for row in listed] == ["Left", "Right"]
    assert all("dBm" in row[2] and "Virtual" in row[4] for row in listed)
    ui.click(scan.accept_button)
    await ui.until(lambda: all("● Connected" in visible_text(c) for c in live.cards.values()))
    for (_, serial, *_), card in zip(listed, live.cards.values(), strict=True):
        assert serial in visible_text(card) and "Virtual" in visible_text(card)

    window.activateWindow()
    await ui.start_recording()
    await ui.wait_for_samples(5)
    for side in SIDES:
        assert shows_steps(live.view.plots.plots["force"], side)
        for name in ("pressure", "pitch", "acc", "gyr"):
            assert curve(live.view.plots.plots[name], side).sum() > 100
        await ui.until(lambda side=side: loaded_pixels(live.view.heatmap.feet[side]) > 20)

    canvas = live.view.plots.plots["force"].canvas
    assert near(pixels(canvas), look.theme.accent, 3).sum() < 10
    ui.press(Qt.Key_M)
    await ui.wait_for_samples(1)
    controls.note.setFocus()
    for letter in "stumble":
        ui.press(letter)
    ui.press(Qt.Key_Return)
    await ui.wait_for_samples(1)
    assert near(pixels(canvas), look.theme.accent, 3).sum() > 500
    assert controls.elapsed.text() >= "0:06"

    ui.click(controls.record_button)
    ui.click((await ui.notice("recording", "Saved as")).buttons["Review"])
    await ui.until(window.review.view.isVisible)
    (path,) = (home / "sessions" / "demo").glob("*.h5")
    with h5py.File(path) as file:
        for side in SIDES:
            assert len(file[side]["sample_index"]) > 650
            assert (np.diff(file[side]["sample_index"]) == 1).all()
    review = window.review
    assert [marker.text for marker in review.recording.markers] == ["Marker 1", "stumble"]
    assert path.name in visible_text(review) and "Virtual" in visible_text(review)
    for side in SIDES:
        assert shows_steps(review.view.plots.plots["force"], side)
        foot = review.recording.feet[side]
        review.transport.seek(foot.time_s[foot.pressure.max(axis=1).argmax()])
        assert loaded_pixels(review.view.heatmap.feet[side]) > 20
        review.transport.seek(foot.time_s[foot.pressure.max(axis=1).argmin()])
        assert loaded_pixels(review.view.heatmap.feet[side]) == 0


@pytest.mark.parametrize("profile", ["smartsole", "smartstep", "solegait", "hermes"])
@in_qt_loop
async def test_each_profile_walks_on_a_small_screen(ui, profile):
    window = await ui.open_demo(profile)
    await ui.wait_for_samples(4)
    plots = [plot for plot in window.live.view.plots.plots.values() if plot.isVisible()]
    assert len(plots) == (2 if profile == "solegait" else 5)
    assert all(curve(plot, side).sum() > 100 for plot in plots for side in SIDES)
    assert (window.width(), window.height()) == (1366, 700)
    assert "virtual insoles" in visible_text(window.header)


@pytest.mark.parametrize(
    ("reason", "problem"),
    [("NO_BLUETOOTH", "NO_ADAPTER"), ("POWERED_OFF", "OFF"), ("DENIED_BY_USER", "DENIED")],
)
@in_qt_loop
async def test_each_bluetooth_problem_is_named_and_offers_the_demo(ui, reason, problem):
    error = BleakBluetoothNotAvailableError("", BleakBluetoothNotAvailableReason[reason])
    window = ui.open(real_radio=lambda: failing_radio(error))
    ui.click(window.live.welcome.buttons["Find insoles…"])
    scan = ui.dialog(ScanDialog)
    await ui.until(scan.demo_button.isVisible)
    assert scan.message.text() == BluetoothProblem[problem].value
    ui.click(scan.demo_button)
    await ui.until(window.controls.record_button.isEnabled)
    ui.click(window.header.leave_demo)
    await ui.until(window.live.welcome.isVisible)
    assert "virtual insoles" not in visible_text(window.header)


@in_qt_loop
async def test_pause_holds_the_picture_but_not_the_recording(ui):
    window = await ui.open_demo()
    await ui.start_recording()
    await ui.wait_for_samples(2)
    ui.press(Qt.Key_Space)
    await asyncio.sleep(0.05)
    canvas, station = window.live.view.plots.plots["force"].canvas, window.connection.station
    held, received = pixels(canvas), station.status("left").received
    await ui.wait_for_samples(2)
    canvas.curves.forget_picture()
    assert (np.abs(pixels(canvas) - held).max(axis=-1) > 60).mean() < 0.002
    assert station.status("left").received > received + 100
    ui.click(window.live.pause_button)
    assert (np.abs(pixels(canvas) - held).max(axis=-1) > 60).mean() > 0.01


@in_qt_loop
async def test_settings_and_disconnect(ui):
    window = await ui.open_demo()
    cards = window.live.cards
    await ui.until(cards["left"].settings_button.isEnabled)
    ui.click(cards["left"].settings_button)
    dialog = ui.dialog(InsoleSettings)
    dialog.rate.setValue(50)
    dialog.gyro.setChecked(False)
    ui.click(dialog.accept_button)
    await ui.until(lambda: all("50 Hz, gyro off" in visible_text(c) for c in cards.values()))

    ui.click(cards["left"].link_button)
    await ui.until(lambda: "Not connected" in visible_text(cards["left"]))
    await ui.wait_for_samples(3)
    force = window.live.view.plots.plots["force"]
    assert shows_steps(force, "right") and not curve(force, "left").any()
    ui.click(cards["right"].link_button)
    await ui.until(window.live.welcome.isVisible)


@in_qt_loop
async def test_closing_during_a_recording_asks_and_loses_nothing(ui):
    window = await ui.open_demo()
    ui.skip_live_page()
    await ui.start_recording()
    window.close()
    await ui.wait_for_samples(2)
    ui.click(ui.dialog(Question).decline_button)
    assert window.isVisible() and window.connection.station.recording

    window.close()
    ui.click(ui.dialog(Question).accept_button)
    await ui.until(lambda: not window.isVisible())
    assert len(api.load([window.controls.last_saved]).feet["left"]) >= 190


@in_qt_loop
async def test_a_cancelled_save_can_be_finished(ui):
    window = await ui.open_demo()
    ui.skip_live_page()
    button = window.controls.record_button
    await ui.start_recording()
    await ui.wait_for_samples(2)
    ui.click(button)
    await asyncio.sleep(0)
    window.notices.shown["recording"].buttons["Cancel"].click()
    await ui.until(lambda: button.text() == "Save" and button.isEnabled())
    ui.click(button)
    await ui.notice("recording", "Saved as")
    assert len(api.load([window.controls.last_saved]).feet["left"]) >= 190


@in_qt_loop
async def test_an_insole_out_of_range_leaves_a_gap_and_a_notice(ui):
    window = await ui.open_demo(speed=5.0)
    await ui.wait_for_samples(1)
    ui.lab.leave_range([(0, 10)], ui.lab.world.now_s(), ["left"])
    await ui.notice("left", "Left insole")
    force = window.live.view.plots.plots["force"]
    assert "Reconnecting" in visible_text(window.live.cards["left"])
    assert shows_steps(force, "right") and not curve(force, "left").any()
    await ui.until(lambda: shows_steps(force, "left") and not window.notices.shown)


@in_qt_loop
async def test_an_unusable_folder_is_explained(ui, tmp_path):
    window = await ui.open_demo()
    ui.skip_live_page()
    (tmp_path / "taken").touch()
    window.preferences.set("sessions_dir", str(tmp_path / "taken"))
    ui.click(window.controls.record_button)
    await ui.notice("error", "Choose another folder")
    await ui.until(window.controls.record_button.isEnabled)
    assert window.connection.station.recording is None


def test_two_sessions_in_one_second_get_different_names(tmp_path):
    now = datetime(2026, 3, 4, 5, 6, 7)
    new_session_path(tmp_path, now).touch()
    assert new_session_path(tmp_path, now).name == "2026-03-04_05-06-07_2.h5"


@in_qt_loop
async def test_an_uncaught_error_is_shown_and_logged(ui, home):
    with logging_to(log_path(home)):
        ui.open()
        QTimer.singleShot(0, lambda: 1 / 0)
        ui.click((await ui.notice("unexpected", "ZeroDivisionError")).buttons["Close"])
    assert "Traceback" in log_path(home).read_text()


@pytest.mark.skipif(os.name == "nt", reason="sends a POSIX signal")
def test_the_command_opens_the_demo_and_ends_cleanly(home):
    code = "import sys; from desktop.cli.main import main; sys.exit(main())"
    with subprocess.Popen([sys.executable, "-c", code, "--demo"], stderr=subprocess.PIPE) as app:
        try:
            deadline = time.monotonic() + 60
            while not (log_path(home).exists() and "demo is running" in log_path(home).read_text()):
                assert app.poll() is None and time.monotonic() < deadline
                time.sleep(0.1)
            app.send_signal(signal.SIGINT)
            errors = app.communicate(timeout=30)[1].decode()
        finally:
            app.kill()
    assert app.returncode == 0
    assert "Traceback" not in errors + log_path(home).read_text()
    assert "geometry" in (home / "window.json").read_text()
