"""What goes wrong with insoles: a lost link, a crash, a flat battery and a full memory."""

from dataclasses import replace

from desktop.acquisition import stored
from desktop.model.clinic import Assessment
from desktop.model.profiles import load_profile
from desktop.widgets.guided.run import COUNTDOWN_S
from desktop.widgets.live.insole_settings import InsoleSettings
from tools.views.stage import Stage, Step

_MINUTES_OF_MEMORY = 768 * 1024  # of which the firmware keeps 512 KiB
OPTIONS = {
    "profile": replace(load_profile("smartsole"), flash_bytes=_MINUTES_OF_MEMORY),
    "speed": 8.0,
}


async def lost_link(stage: Stage) -> None:
    window, bench = stage.window, stage.lab.insoles["left"].bench
    await stage.prepare_test(Assessment.FREE_WALK)
    await stage.press(window.guided.prepare.start_button)
    await stage.walk_for(COUNTDOWN_S + 10)
    bench.in_range = False
    await stage.shows("Left insole")
    await stage.shoot("In a test", wait_s=0)
    stage.turn_to("Live")
    await stage.press(window.live.cards["left"].settings_button)
    await stage.glance("Settings", InsoleSettings)
    await stage.press(window.controls.record_button)
    await stage.shoot_pages("Saving", "Live", "Tests", "Logging", "Power")
    if progress := window.notices.shown.get("recording"):
        await stage.press(progress.buttons["Cancel"])
    await stage.shows("Press Save")
    await stage.shoot_pages("Not saved", "Tests")
    bench.in_range = True
    await stage.press(window.controls.record_button)
    await stage.until(window.guided.result.isVisible)


async def crash(stage: Stage) -> None:
    window, station = stage.window, stage.window.connection.station
    await stage.start_recording()
    await stage.walk_for(5)
    await station.close()  # which leaves the journal as a crash would
    (window.preferences.sessions_dir / "other.h5.journal").write_bytes(b"Not a journal at all")
    stage.lab.world.skip(20)
    stage.choose("Finish interrupted recordings")
    await stage.shows("was interrupted")
    await stage.shoot_pages("Offer", "Patients")
    await stage.press(window.notices.shown["unfinished"].buttons["Finish from the disk alone"])
    await stage.shows("holds no recording")
    await stage.connect()
    await stage.shoot_pages("Damaged", "Logging", "Tests")
    stage.turn_to("Logging")
    (row,) = (row for row in window.logging.stored.rows.values() if row.outing.running)
    await stage.press(row.offload_button)
    await stage.shows("Copying the")
    await stage.shoot("Copying", wait_s=0)
    await stage.shows("Saved ")
    await stage.shoot("Finished")


async def full_memory(stage: Stage) -> None:
    await stage.prepare_test(Assessment.HOME_MONITORING)
    stage.window.flash.start_logging(None, adaptive=False, keep_still=False)
    await stage.until(lambda: not stage.window.connection.work)
    await stage.disconnect()
    stage.lab.world.skip(600)
    await stage.connect()
    await stage.shows("is full")
    await stage.shoot_pages("Logging", "Live", "Tests", "Logging")
    await stage.press(stage.window.logging.logging.stop_button)
    await stage.shows("Not saved", stage.window.logging.stored)
    await stage.shoot_pages("Stopped", "Logging", "Tests")
    await stage.press(stage.window.controls.record_button)
    await stage.until(lambda: "error" in stage.window.notices.shown)
    await stage.shoot_pages("Record", "Live")
    for outing in stored.outings(stage.window.connection.station):
        stage.window.flash.erase(outing, force=True)
        await stage.until(lambda: not stage.window.connection.work)


async def batteries(stage: Stage) -> None:
    left, right = stage.lab.insoles.values()
    await stage.disconnect()
    for insole, share in ((left, 0.1), (right, 0.4)):
        insole.set_charge(share)
        insole.cut_power()  # or its gauge would take an hour to believe it
    right.bench.on_charger = True
    await stage.connect()
    await stage.shows("The battery is low")
    await stage.walk_for(20)
    await stage.shoot_pages("Low", "Live", "Tests", "Power")
    stage.choose("Firmware…")
    await stage.shows("is not ready")
    await stage.shoot("Update", stage.window.firmware)
    stage.clear()
    await stage.start_recording()
    left.set_charge(0.001)
    await stage.shows("The battery is empty")
    await stage.shoot_pages("Empty", "Live", "Power")


STEPS: tuple[Step, ...] = lost_link, crash, full_memory, batteries
