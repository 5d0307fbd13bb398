"""The firmware dialog at work: an update, a rescue and a first flash."""

from desktop.devices.firmware import rom_flasher
from desktop.widgets.dialogs import Question
from desktop.widgets.firmware.dialog import FIRST_FLASH, RESCUE, FirmwareDialog
from desktop.widgets.firmware.first_flash_page import FirstFlashPage
from desktop.widgets.firmware.rescue_page import RescuePage
from tools.views.stage import Stage, Step


async def update(stage: Stage) -> None:
    stage.choose("Firmware…")
    dialog = await stage.dialog(FirmwareDialog)
    await stage.until(dialog.start_button.isEnabled)
    await stage.shoot("Ready", dialog)
    await stage.press(dialog.start_button)
    await stage.shows("Waiting for its turn", dialog)
    await stage.shoot("Running", dialog)
    dialog.reject()
    question = await stage.dialog(Question)
    await stage.shoot("Stop", question, 0)
    question.accept()
    await stage.until(dialog.isHidden)
    stage.choose("Firmware…")
    await stage.press(dialog.start_button)
    await stage.shows("DEMO-R now runs", dialog)
    await stage.shoot("Done", dialog)


async def rescue(stage: Stage) -> None:
    await stage.disconnect()
    stage.window.open_firmware(RESCUE)
    dialog = await stage.dialog(FirmwareDialog)
    page = dialog.page
    assert isinstance(page, RescuePage)
    await stage.press(page.search_button)
    await stage.shows("Neither", dialog)
    await stage.shoot("None", dialog)
    stage.lab.insoles["right"].strand()
    await stage.press(page.search_button)
    await stage.until(dialog.start_button.isEnabled)
    await stage.shoot("Found", dialog)
    await stage.press(dialog.start_button)
    await stage.shows("Uploading, ", dialog)
    await stage.shoot("Running", dialog, 0)
    await stage.shows("has installed", dialog)
    await stage.shoot("Done", dialog)


async def first_flash(stage: Stage) -> None:
    stage.window.open_firmware(FIRST_FLASH)
    dialog = await stage.dialog(FirmwareDialog)
    page = dialog.page
    assert isinstance(page, FirstFlashPage)
    page.ports.box.setEditText(str(stage.folder / "unplugged"))
    for box in (page.profile, page.side, page.size_eu):
        box.setCurrentIndex(0)
    await stage.until(dialog.start_button.isEnabled)
    page.track.show_phase(rom_flasher.Phase.WRITING, 0.4)  # posed, as there is no chip
    await stage.shoot("Running", dialog)
    await stage.press(dialog.start_button)
    await stage.shows("There is no serial port", dialog)
    await stage.shoot("No port", dialog)


STEPS: tuple[Step, ...] = update, rescue, first_flash
