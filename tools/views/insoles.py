"""The window with two insoles and with one: recording, tests, logging, calibration and mishaps."""

import os

from PySide6.QtWidgets import QDialog

from desktop.devices.keys import keys_path
from desktop.model.clinic import Assessment
from desktop.paths import resources_dir
from desktop.widgets.biofeedback.band_dialog import BandDialog
from desktop.widgets.calibration.desk import RecalibrateDialog
from desktop.widgets.dialogs import Question
from desktop.widgets.guided.run import COUNTDOWN_S
from desktop.widgets.library.forms import AssignDialog
from desktop.widgets.live.scan_dialog import ScanDialog
from desktop.widgets.live.streaming import StreamingDialog
from tools.views.stage import Stage, Step


async def pages(stage: Stage) -> None:
    await stage.walk_for(10)
    await stage.shoot_pages("", "Live", "Tests", "Logging", "Power")


async def live_dialogs(stage: Stage) -> None:
    live = stage.window.live
    stage.turn_to("Live")
    await stage.press(live.cards["left"].settings_button)
    await stage.glance("Settings", QDialog)
    await stage.press(live.biofeedback.opener)
    band = await stage.dialog(BandDialog)
    await stage.press(band.accept_button)
    await stage.shoot("Biofeedback without a mass", band)
    band.audible.setChecked(False)
    band.mass.setText("70")
    await stage.press(band.accept_button)
    await stage.walk_for(4)
    await stage.shoot("Cue")
    live.biofeedback.stop()


async def recording(stage: Stage) -> None:
    window = stage.window
    await stage.start_recording()
    await stage.walk_for(8)
    await stage.shoot("Recording")
    window.close()
    await stage.glance("Closing", Question)
    stage.lab.insoles["left"].bench.in_range = False
    await stage.shows("Reconnecting")
    await stage.shoot("Out of range")
    stage.lab.insoles["left"].bench.in_range = True
    await stage.until(lambda: "left" not in window.notices.shown)
    await stage.press(window.controls.record_button)
    await stage.shows("Saved as")
    stage.turn_to("Patients")
    await stage.press(window.patients.places["Unassigned"])
    await stage.until(lambda: window.patients.unassigned.table.sessions)
    await stage.shoot("Saved")
    await stage.press(window.patients.unassigned.table.buttons["Assign…"])
    await stage.glance("Assign", AssignDialog)


async def unwritable_folder(stage: Stage) -> None:
    window = stage.window
    (file := stage.folder / "not a folder").touch()
    window.preferences.set("sessions_dir", str(file))
    stage.turn_to("Tests")
    await stage.press(window.controls.record_button)
    await stage.shows("cannot be written to")
    await stage.shoot("Unwritable folder")
    window.preferences.set("sessions_dir", "")


async def guided_tests(stage: Stage) -> None:
    page = stage.window.guided
    for test in Assessment:
        await stage.prepare_test(test)
        await stage.shoot(f"{test} before")
        if test in (Assessment.HOME_MONITORING, Assessment.SIX_MINUTE_WALK):
            continue
        await stage.press(page.prepare.start_button)
        await stage.until(lambda: (page.runner.elapsed_s or 0) > COUNTDOWN_S + 8)
        await stage.shoot(f"{test} during", wait_s=0)
        await stage.until(
            lambda: page.running.acted.isVisible() or (page.runner.elapsed_s or 99) > 30
        )
        if page.runner.run:
            page.runner.finish()
        await stage.until(page.result.isVisible)
        await stage.shoot(f"{test} after")
        if test is Assessment.QUIET_STANDING:
            await standing_in_review(stage)


async def standing_in_review(stage: Stage) -> None:
    await stage.press(stage.window.guided.result.review_button)
    gait = stage.window.review.gait
    await stage.until(lambda: stage.window.review.analyser.selection.from_s)
    gait.show_view("Pressure")
    await stage.until(lambda: gait.pressure.result)
    await stage.press(gait.pressure.tabs.buttons["Standing"])
    await stage.shoot("Standing in review")
    stage.turn_to("Tests")


async def six_minutes(stage: Stage) -> None:
    page = stage.window.guided
    await stage.prepare_test(Assessment.SIX_MINUTE_WALK)
    await stage.press(page.prepare.start_button)
    await stage.until(lambda: (page.runner.elapsed_s or 0) > COUNTDOWN_S + 256)
    await stage.shoot("Resting", wait_s=0)
    await stage.until(page.result.isVisible)
    await stage.shoot("Result")


async def logging(stage: Stage) -> None:
    window = stage.window
    stage.turn_to("Logging")
    await stage.press(window.logging.logging.start_button)
    await stage.until(window.logging.logging.stop_button.isVisible)
    await stage.walk_for(6)
    await stage.shoot("Running")
    await stage.press(window.controls.record_button)
    await stage.glance("Record meanwhile", Question)
    await stage.press(window.logging.logging.stop_button)
    await stage.shows("Not saved", window.logging.stored)
    newest = list(window.logging.stored.rows.values())[-1]
    await stage.press(newest.erase_button)
    await stage.glance("Erase", Question)
    stage.turn_to("Tests")
    await stage.shoot("Back from home")
    await stage.press(window.guided.offload_button)
    await stage.until(window.guided.result.isVisible)
    await stage.shoot("Offloaded")


async def streaming(stage: Stage) -> None:
    os.environ["LSLAPICFG"] = str(resources_dir() / "lsl" / "this-computer.cfg")
    stage.turn_to("Live")
    stage.choose("Lab Streaming Layer…")
    dialog = await stage.dialog(StreamingDialog)
    await stage.press(dialog.send)
    await stage.shows("channels at", dialog)
    await stage.glance("Dialog", StreamingDialog)
    await stage.shoot("Notice")
    await stage.window.streaming.close()


async def one_insole(stage: Stage) -> None:
    stage.turn_to("Live")
    await stage.press(stage.window.live.cards["right"].link_button)
    await pages(stage)
    stage.choose("Find insoles…")
    await stage.until((await stage.dialog(ScanDialog)).ticked)
    await stage.glance("Find insoles", ScanDialog)


async def other_keys(stage: Stage) -> None:
    await stage.disconnect()
    keys_path().unlink()
    stage.choose("Find insoles…")
    scan = await stage.dialog(ScanDialog)
    await stage.until(lambda: len(scan.ticked()) == 2)
    await stage.shoot("Find insoles", scan)
    await stage.press(scan.accept_button)
    await stage.until(lambda: "connection" in stage.window.notices.shown)
    await stage.shoot("Refused")


async def calibration(stage: Stage) -> None:
    window = stage.window
    await stage.start_recording()
    await stage.walk_for(3)
    await window.controls.finish()
    for route in ("full", "quick", "drift"):
        await stage.until(lambda: not window.connection.busy_reason)
        stage.choose("Calibrate…")
        wizard = await stage.until(lambda: window.calibration.wizard)
        await stage.shoot(f"{route} start", wizard)
        await stage.press(wizard.start.route_buttons[route])
        while page := wizard.page:
            await stage.shoot(f"{route} {page.step.title}", wizard)
            if page.step.amount_name and not page.amount.text():
                await stage.press(page.measure_button)
                await stage.until(page.refusal.isVisible)
                await stage.shoot(f"{route} {page.step.title} refused", wizard)
                page.amount.setText("70")
            await stage.press(page.act_button)
            await stage.until(page.measure_button.isEnabled)
            await stage.shoot(f"{route} {page.step.title} measured", wizard)
            await stage.press(wizard.next_button if page.step.done else wizard.skip_button)
        await stage.shoot(f"{route} summary", wizard)
        wizard.reject()
        await stage.glance(f"{route} discard", Question)
        await stage.press(wizard.next_button)
    assert window.controls.last_saved
    window.review.open_files([window.controls.last_saved])
    await stage.until(lambda: window.review.paths)
    stage.choose("Recalibrate this session…")
    await stage.glance("Recalibrate", RecalibrateDialog)


STEPS: tuple[Step, ...] = pages, live_dialogs, recording, unwritable_folder, streaming, one_insole
TEST_STEPS: tuple[Step, ...] = guided_tests, logging
CALIBRATION_STEPS: tuple[Step, ...] = calibration, other_keys
