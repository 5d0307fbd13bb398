"""The firmware dialog and the keys, in the real window."""

import threading

import pytest
from PySide6.QtCore import Qt
from PySide6.QtWidgets import QFileDialog, QLineEdit

from desktop.acquisition import updater
from desktop.acquisition.update_status import Phase
from desktop.devices.firmware import rom_flasher
from desktop.devices.firmware.bundled import BUNDLED_VERSION
from desktop.devices.firmware.provisioning import NewInsole
from desktop.devices.firmware.source import Firmware
from desktop.devices.keys import export_keys, import_keys, keys_path, lab_keys
from desktop.devices.virtual.lab import VirtualLab
from desktop.widgets.dialogs import Question
from desktop.widgets.live.scan_dialog import ScanDialog
from tests.rig import NoiseFeet
from tests.update_rig import application, bad_images, image
from tests.visit import choose_in_menu
from tests.window_driver import in_qt_loop, ui, visible_text

__all__ = ["ui"]

OLD, PASSPHRASE = "0.0.1", "a long passphrase"


@pytest.fixture(autouse=True)
def no_real_ports(monkeypatch):
    monkeypatch.setattr(updater, "serial_wires", list)
    monkeypatch.setattr(rom_flasher, "serial_ports", list)


def quick_lab():
    return VirtualLab("smartstep", feet=NoiseFeet(), speed=10.0)


def from_menu(ui, text, tab=None):
    ui.skip_live_page()
    choose_in_menu(ui, text)
    if tab:
        ui.click(ui.window.firmware.tabs.buttons[tab])
    return ui.window.firmware


def pick_file(ui, button, path):
    ui.click(button)
    picker = ui.dialog(QFileDialog)
    picker.findChild(QLineEdit, "fileNameEdit").setText(str(path))
    picker.accept()


async def offer(ui, folder, data, version):
    """Has the dialog install a file."""
    (path := folder / "new.bin").write_bytes(data)
    source = ui.window.firmware.source
    pick_file(ui, source.file_button, path)
    await ui.until(lambda: f"new.bin, version {version}" in visible_text(source))


async def ready_to_update(ui, folder, size=3000):
    await ui.open_on(quick_lab())
    dialog = from_menu(ui, "Firmware…")
    await offer(ui, folder, image(size=size).data, "1.0.0")
    await ui.until(lambda: "1.0.0" in visible_text(dialog.page))
    return dialog


def hold_in(ui, monkeypatch, track, phase, side="left"):
    """Takes the insole out of reach as the phase begins, so that the update stays in it."""
    show, bench = track.show_phase, ui.lab.insoles[side].bench

    def hold(present, done):
        show(present, done)
        if present is phase and (done is None or done > 0.3):
            bench.in_range = False
            monkeypatch.setattr(track, "show_phase", show)

    monkeypatch.setattr(track, "show_phase", hold)
    monkeypatch.setitem(updater.TIMEOUTS_S, phase, 3600)
    return bench


def versions(ui):
    insoles = ui.window.connection.station.insoles
    return [insoles[side].description.firmware_version for side in ("left", "right")]


@in_qt_loop
async def test_the_demo_is_updated_from_the_dialog_alone_and_then_records(ui):
    window = ui.open("smartstep", feet=NoiseFeet(), speed=10.0)
    dialog = from_menu(ui, "Firmware…")
    await ui.shows(dialog, f"Bundled firmware, version {BUNDLED_VERSION}")
    assert "Connect an insole first" in visible_text(dialog)
    assert not dialog.start_button.isEnabled()
    ui.click(dialog.page.demo_button)
    await ui.until(dialog.start_button.isEnabled)
    assert dialog.start_button.text() == "Update both"
    left, right = dialog.page.panels.values()
    for words in (OLD, BUNDLED_VERSION, "Newer than", "stm32l432/smartstep", "100 %, enough"):
        assert words in visible_text(left)
    await ui.shows(right, "None is running")

    ui.click(dialog.start_button)
    await ui.shows(right, "Waiting for its turn")
    window.show_status()
    assert not window.controls.record_button.isEnabled()
    assert not dialog.tabs.isEnabled()
    await ui.shows(left, f"DEMO-L now runs {BUNDLED_VERSION}")
    await ui.shows(right, f"DEMO-R now runs {BUNDLED_VERSION}")
    await ui.shows(right, "Up to date")
    assert versions(ui) == [BUNDLED_VERSION] * 2
    assert not dialog.start_button.isEnabled()
    ui.click(dialog.close_button)

    await ui.start_recording()
    assert not window.notices.shown
    link = window.live.cards["right"].firmware_button
    assert BUNDLED_VERSION in link.text()
    ui.click(link)
    await ui.shows(right, "One is running")
    assert "now runs" not in visible_text(dialog)


@in_qt_loop
async def test_the_checks_bar_an_update_and_follow_the_insoles(ui, tmp_path):
    lab = quick_lab()
    lab.insoles["right"].set_charge(0.17)
    window = await ui.open_on(lab)
    await ui.start_recording()
    dialog = from_menu(ui, "Firmware…")
    left, right = dialog.page.panels.values()
    await ui.shows(left, "Finish the recording before updating")
    assert not dialog.start_button.isEnabled()
    await window.controls.finish()
    await ui.shows(dialog, "The right insole is not ready")
    assert "needs 20 %" in right.checks.values["Battery"].text()
    lab.insoles["right"].bench.on_charger = True
    await ui.shows(right, "on the charger")
    await ui.until(dialog.start_button.isEnabled)

    await offer(ui, tmp_path, image(board="stm32l432/hermes").data, "1.0.0")
    await ui.shows(left, "for another board")
    assert not dialog.start_button.isEnabled()

    await offer(ui, tmp_path, image("0.0.0").data, "0.0.0")
    await ui.shows(dialog, "This is a downgrade")
    assert not dialog.start_button.isEnabled()
    dialog.page.downgrade.click()
    left.include.click()
    await ui.until(lambda: dialog.start_button.text() == "Update right")
    await ui.press_button(dialog.start_button)
    await ui.shows(right, "now runs 0.0.0")
    assert versions(ui) == [OLD, "0.0.0"]


@in_qt_loop
async def test_a_bad_file_is_named_and_a_raw_one_is_asked_its_version(ui, tmp_path):
    ui.open()
    source = from_menu(ui, "Firmware…").source
    path, bad = tmp_path / "<b>new.bin", bad_images()
    for data, words in (
        (bad["wrong key"][0], "another lab's key"),
        (bad["cut in the code"][0], "cut short"),
        (b"", "neither a signed image"),
        (application(), "does not say its version"),
    ):
        path.write_bytes(data)
        pick_file(ui, source.file_button, path)
        await ui.shows(source, words)
        assert source.firmware is None
    assert "--as-version" not in visible_text(source)
    for typed, words in (("one", "cannot be a firmware version"), ("2.1.0", "version 2.1.0")):
        source.version.setText(typed)
        source.version.editingFinished.emit()
        await ui.shows(source, words)
    assert source.firmware.data == application()
    ui.click(source.bundled_button)
    await ui.until(lambda: source.firmware == Firmware.bundled())


@in_qt_loop
async def test_cancelling_or_closing_in_the_upload_keeps_the_firmware(ui, tmp_path, monkeypatch):
    dialog = await ready_to_update(ui, tmp_path, size=12_000)
    left, right = dialog.page.panels.values()
    bench = hold_in(ui, monkeypatch, left.track, Phase.UPLOADING)
    await ui.press_button(dialog.start_button)
    await ui.until(lambda: not bench.in_range)
    await ui.shows(left, "It is out of reach")
    assert "Uploading, " in visible_text(left)
    ui.click(dialog.close_button)
    ui.click(ui.dialog(Question).decline_button)
    assert dialog.isVisible() and not dialog.job.stopping
    ui.click(dialog.cancel_button)
    await ui.shows(left, f"Cancelled. Insole DEMO-L keeps {OLD}")
    assert f"Cancelled. Insole DEMO-R keeps {OLD}" in visible_text(right)

    bench.in_range = True
    await ui.until(lambda: "Newer than" in visible_text(left) and dialog.start_button.isEnabled())
    hold_in(ui, monkeypatch, left.track, Phase.UPLOADING)
    ui.click(dialog.start_button)
    await ui.until(lambda: not bench.in_range)
    dialog.close()
    await ui.shows(ui.dialog(Question), "keeps its present one")
    ui.click(ui.dialog(Question).accept_button)
    await ui.until(dialog.isHidden)
    assert versions(ui) == [OLD] * 2
    assert not ui.window.connection.busy_reason and not ui.window.closed.is_set()


@pytest.mark.parametrize("asked", [True, False], ids=["by the user", "by the system"])
@in_qt_loop
async def test_closing_the_window_sees_an_installation_through(ui, tmp_path, monkeypatch, asked):
    dialog = await ready_to_update(ui, tmp_path)
    left = dialog.page.panels["left"]
    bench = hold_in(ui, monkeypatch, left.track, Phase.INSTALLING)
    await ui.press_button(dialog.start_button)
    await ui.shows(left, "Installing…")
    if asked:
        assert not ui.window.close()
        ui.click(ui.dialog(Question).accept_button)
    else:
        ui.window.save_and_close()
    await ui.shows(dialog, "Stopping as soon as that is safe")
    assert not ui.window.closed.is_set()
    bench.in_range = True
    await ui.until(ui.window.closed.is_set)
    assert versions(ui) == ["1.0.0", OLD]
    assert dialog.isHidden()


@in_qt_loop
async def test_a_failure_is_shown_and_spares_the_other_insole(ui, tmp_path, monkeypatch):
    dialog = await ready_to_update(ui, tmp_path)
    left, right = dialog.page.panels.values()
    ui.lab.insoles["left"].bench.hanging_image[:] = image().digest
    await ui.press_button(dialog.start_button)
    await ui.shows(left, f"went back to {OLD}")
    assert "Not begun" in visible_text(right)
    assert versions(ui) == [OLD] * 2
    ui.click(dialog.close_button)
    from_menu(ui, "Firmware…")
    await ui.shows(left, "Its last update did not come up")

    # A failure that comes while the dialog is closing goes to the window.
    bench = hold_in(ui, monkeypatch, left.track, Phase.INSTALLING)
    await ui.press_button(dialog.start_button)
    await ui.shows(left, "Installing…")
    ui.click(dialog.close_button)
    ui.click(ui.dialog(Question).accept_button)
    await ui.until(lambda: dialog.job.stopping)
    bench.in_range = True
    await ui.until(dialog.isHidden)
    await ui.notice("error", f"went back to {OLD}")


@in_qt_loop
async def test_a_stranded_insole_is_found_and_restored(ui, tmp_path):
    lab = quick_lab()
    window = ui.open(real_radio=lambda: lab.radio)
    dialog = from_menu(ui, "Firmware…", "Rescue")
    page = dialog.page
    await offer(ui, tmp_path, image(size=12_000).data, "1.0.0")
    ui.click(page.search_button)
    await ui.shows(page, "Neither virtual insole waits")
    assert not dialog.start_button.isEnabled()

    lab.insoles["right"].strand()
    await ui.press_button(page.search_button)
    await ui.shows(page, "None that it can start")
    assert page.which.currentText() == "virtual-right"
    ui.click(dialog.start_button)
    ui.click(dialog.cancel_button)
    await ui.shows(page, "Cancelled. The insole on virtual-right is as it was")
    await ui.press_button(dialog.start_button)
    await ui.shows(page, "has installed 1.0.0")
    station = window.connection.station
    await station.connect_pair(["DEMO-R"])
    assert station.status("right").description.firmware_version == "1.0.0"


@in_qt_loop
async def test_a_blank_chip_is_flashed_after_a_cancelled_try(ui, tmp_path, monkeypatch):
    pytest.importorskip("termios", reason="the model needs a pseudo-terminal")
    from tests.rom_model import READ, RomModel

    with RomModel() as rom:
        plugged = [rom_flasher.SerialPort(rom.port, "Adapter")]
        monkeypatch.setattr(rom_flasher, "serial_ports", lambda: plugged)
        ui.open()
        dialog = from_menu(ui, "Firmware…", "First flash")
        page = dialog.page
        await ui.shows(dialog, "Choose the profile")
        assert page.ports.port == rom.port
        for box, text in ((page.profile, "hermes"), (page.side, "Right"), (page.size_eu, "EU 39")):
            assert not dialog.start_button.isEnabled()
            ui.choose(box, text)
        page.serial.setText("no spaces")
        await ui.press_button(dialog.start_button)
        await ui.shows(page, "cannot be a serial")
        page.serial.setText("LAB-7")
        page.ports.box.setEditText(str(tmp_path / "unplugged"))
        await ui.press_button(dialog.start_button)
        await ui.shows(page, "There is no serial port")

        page.ports.box.setEditText(rom.port)
        go_on = threading.Event()
        monkeypatch.setattr(rom_flasher, "ANSWER_S", 30.0)
        rom.before = lambda command: command == READ and rom.flash[256] != 0xFF and go_on.wait(30)
        await ui.press_button(dialog.start_button)
        await ui.shows(page, "Verifying, 0 %")  # the window lives on while the chip stalls
        ui.click(dialog.cancel_button)
        go_on.set()
        await ui.shows(page, "The chip holds no program now")
        assert rom.started_at is None

        page.ports.box.setEditText(rom.port)
        await ui.press_button(dialog.start_button)
        await ui.shows(page, f"LAB-7 (hermes, right, EU 39) has {BUNDLED_VERSION}")
    wanted = NewInsole.prepare(Firmware.bundled(), "hermes", "right", 39, "LAB-7").contents
    assert rom.flash == wanted.ljust(len(rom.flash), b"\xff")
    assert rom.started_at is not None
    assert not page.serial.text()


@in_qt_loop
async def test_keys_are_exported_and_an_import_mends_damaged_ones(ui, tmp_path, monkeypatch):
    ui.open()
    dialog, ours = from_menu(ui, "Keys…"), lab_keys()
    page = dialog.page
    await ui.shows(page, ours.fingerprint)
    for first, again, words in (("short", "short", "10 characters"), (PASSPHRASE, "", "differ")):
        page.passphrase.setText(first)
        page.again.setText(again)
        ui.click(page.export_button)
        await ui.shows(page.banner, words)

    async def export(name, words):
        page.passphrase.setText(PASSPHRASE)
        page.again.setText(PASSPHRASE)
        await ui.until(page.export_button.isEnabled)
        pick_file(ui, page.export_button, tmp_path / name)
        await ui.shows(page.banner, words)

    await export("lab", "The keys are exported")
    assert not page.passphrase.text()
    await ui.until(page.for_dock.isEnabled)
    page.for_dock.click()
    await export("dock.keys", "The dock's key is exported")
    await export("lab.keys", "already exists")
    await ui.until(lambda: not dialog.job.running)
    ui.click(dialog.close_button)
    assert not page.passphrase.text()

    monkeypatch.setenv("SOLESCOPE_HOME", str(tmp_path / "second PC"))
    import_keys(tmp_path / "lab.keys", PASSPHRASE)
    assert lab_keys() == ours
    import_keys(tmp_path / "dock.keys", PASSPHRASE)
    from_menu(ui, "Keys…")
    await ui.shows(page, "cannot sign firmware")
    assert ours.fingerprint in visible_text(page)

    keys_path().write_text("{")
    ui.click(dialog.close_button)
    from_menu(ui, "Keys…")
    await ui.shows(dialog, "is damaged")
    pick_file(ui, page.file_button, tmp_path / "lab.keys")
    page.unlock.setText(PASSPHRASE)
    await ui.until(page.import_button.isEnabled)
    dialog.activateWindow()
    await ui.until(page.unlock.hasFocus)
    ui.press(Qt.Key_Return)
    await ui.shows(dialog, "now has the keys")
    assert lab_keys() == ours


@in_qt_loop
async def test_another_lab_s_insoles_lead_to_the_import_and_then_connect(ui, tmp_path):
    lab, theirs = quick_lab(), lab_keys()
    export_keys(tmp_path / "theirs.keys", PASSPHRASE)
    keys_path().unlink()
    window = ui.open(real_radio=lambda: lab.radio)
    ui.click(window.live.welcome.buttons["Find insoles…"])
    scan = ui.dialog(ScanDialog)
    await ui.until(lambda: len(scan.ticked()) == 2)
    ui.click(scan.accept_button)
    notice = await ui.notice("connection", "is claimed by other keys")
    await ui.shows(window, "Import its lab's keys")
    ui.click(notice.buttons["Import keys…"])
    dialog = window.firmware
    page = dialog.page
    await ui.shows(page, lab_keys().fingerprint)
    assert not page.import_button.isEnabled()

    pick_file(ui, page.file_button, tmp_path / "theirs.keys")
    page.unlock.setText("not the passphrase")
    await ui.press_button(page.import_button)
    await ui.shows(page, "Wrong passphrase")
    page.unlock.setText(PASSPHRASE)
    await ui.press_button(page.import_button)
    await ui.shows(page, f"now has the keys {theirs.fingerprint}. The earlier ones are kept")
    cards = window.live.cards.values()
    await ui.until(lambda: all(card.settings_button.isEnabled() for card in cards))
    ui.click(dialog.close_button)

    await ui.start_recording()
    from_menu(ui, "Keys…")
    pick_file(ui, page.file_button, tmp_path / "theirs.keys")
    await ui.shows(dialog, "Stop the recording first")
    assert not page.import_button.isEnabled()
