"""The window without an insole or a patient, and what it says of bad input."""

from PySide6.QtWidgets import QDialog

from desktop.widgets.firmware.dialog import FirmwareDialog
from desktop.widgets.firmware.keys_page import KeysPage
from desktop.widgets.importing.dialog import MappingDialog
from desktop.widgets.library.forms import PatientDialog
from desktop.widgets.live.scan_dialog import ScanDialog
from desktop.widgets.preferences_dialog import PreferencesDialog
from desktop.widgets.sync.server_dialog import ConnectDialog
from tools.views.stage import Stage, Step


async def pages(stage: Stage) -> None:
    stage.window.greet_once()
    for name in stage.window.header.tabs:
        stage.turn_to(name)
        await stage.shoot(name)
        stage.clear()
    stage.turn_to("Patients")
    for name in ("All sessions", "Unassigned", "Trash"):
        await stage.press(stage.window.patients.places[name])
        await stage.shoot(name)


async def menu(stage: Stage) -> None:
    await stage.shoot_menu("Menu", stage.window.header.menu_button.menu())
    for text in (
        "Preferences…",
        "Reference values…",
        "Guide and shortcuts",
        "About Solescope",
        "Other insoles…",
        "Sensor placement…",
        "Lab Streaming Layer…",
    ):
        stage.choose(text)
        await stage.glance(text, QDialog)
    for text in ("Report…", "Export…", "Calibrate…", "Finish interrupted recordings"):
        stage.choose(text)
    await stage.shoot("Nothing to act on")


async def firmware(stage: Stage) -> None:
    stage.choose("Firmware…")
    dialog = await stage.dialog(FirmwareDialog)
    await stage.shows("Bundled firmware, version")
    for name, tab in dialog.tabs.buttons.items():
        await stage.press(tab)
        await stage.shoot(name, dialog)
    assert isinstance(dialog.page, KeysPage)
    await stage.press(dialog.page.export_button)
    await stage.shoot("No passphrase", dialog)
    await stage.press(dialog.tabs.buttons["Update"])
    (path := stage.folder / "letter.bin").write_text("Not firmware")
    dialog.source.use(path)
    await stage.shows("cannot be installed")
    await stage.shoot("Not firmware", dialog)


async def no_bluetooth(stage: Stage) -> None:
    stage.choose("Find insoles…")
    await stage.shows("Bluetooth is")
    await stage.glance("Bluetooth off", ScanDialog)


async def bad_files(stage: Stage) -> None:
    stage.turn_to("Review")
    for name, content in (
        ("missing.h5", None),
        ("empty.csv", b""),
        ("cut-short.h5", b"\x89HDF\r\n\x1a\n" + bytes(300)),
        ("photo.jpg", b"\xff\xd8\xff\xe0" + bytes(range(256))),
    ):
        if content is not None:
            (stage.folder / name).write_bytes(content)
        stage.window.review.open_files([stage.folder / name])
        await stage.until(lambda: "error" in stage.window.notices.shown)
        await stage.shoot(name)
        stage.clear()
    rows = (f"{n / 50},{n % 50},{(n + 25) % 50}" for n in range(500))
    (table := stage.folder / "table.csv").write_text("\n".join(["t,front,back", *rows]))
    stage.window.review.open_files([table])
    await stage.glance("Unknown table", MappingDialog)


async def bad_entries(stage: Stage) -> None:
    stage.turn_to("Patients")
    await stage.press(stage.window.patients.new)
    patient = await stage.dialog(PatientDialog)
    await stage.shoot("New patient", patient)
    patient.born.setText("24/03/58")
    await stage.press(patient.accept_button)
    await stage.until(patient.problem.isVisible)
    await stage.shoot("Bad birth date", patient)
    patient.born.clear()
    await stage.press(patient.accept_button)
    await stage.until(stage.window.patients.patient.isVisible)
    await stage.shoot("Patient without sessions")

    stage.choose("Preferences…")
    (await stage.dialog(PreferencesDialog)).use_folder(stage.folder / "unplugged")
    await stage.glance("Missing folder", PreferencesDialog)

    stage.choose("Lab server…")
    server = await stage.dialog(ConnectDialog)
    await stage.shoot("Lab server", server)
    await stage.press(server.accept_button)
    await stage.until(server.problem.isVisible)
    await stage.shoot("No address", server)


STEPS: tuple[Step, ...] = pages, menu, firmware, no_bluetooth, bad_files, bad_entries
