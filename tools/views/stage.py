"""The real window on a data folder of its own, with virtual insoles and no Bluetooth."""

import asyncio
import os
import sys
import tempfile
from collections.abc import AsyncIterator, Awaitable, Callable
from contextlib import asynccontextmanager
from pathlib import Path
from typing import Any, TypeVar

from bleak.exc import BleakBluetoothNotAvailableError, BleakBluetoothNotAvailableReason
from PySide6.QtCore import QCoreApplication, QEvent, qInstallMessageHandler
from PySide6.QtWidgets import QAbstractButton, QDialog, QLabel, QMenu, QWidget

from desktop.devices.radio import Radio
from desktop.devices.virtual.demo_visits import demo_visits
from desktop.devices.virtual.lab import VirtualLab
from desktop.model.clinic import Assessment, Patient
from desktop.widgets.app import reporting_errors
from desktop.widgets.main_window import MainWindow
from tools.views.audit import ROOM

_Found = TypeVar("_Found")
_Dialog = TypeVar("_Dialog", bound=QDialog)
_PATIENCE_S = 180
Camera = Callable[[str, QWidget], None]


def use_small_screen() -> None:
    """Before Qt starts. The path is relative, as Qt would split it at a drive's colon."""
    screen = os.path.relpath(Path(__file__).with_name("screen.json"))
    os.environ["QT_QPA_PLATFORM"] = f"offscreen:configfile={screen}"
    qInstallMessageHandler(_print_unless_offscreen)


def _print_unless_offscreen(_kind: object, _place: object, message: str) -> None:
    if not message.startswith("This plugin does not support"):
        print(message, file=sys.stderr)


def _no_bluetooth() -> Radio:
    def scanner(*_arguments: object, **_options: object) -> None:
        raise BleakBluetoothNotAvailableError("Off", BleakBluetoothNotAvailableReason.POWERED_OFF)

    backends: Any = scanner, None
    radio = Radio(backends=backends)
    radio.virtual = False
    return radio


class Stage:
    def __init__(self, folder: Path, camera: Camera, visits: bool, lab: dict[str, Any]) -> None:
        self.folder, self._camera = folder, camera
        self.lab = VirtualLab(**lab)
        self.window = MainWindow(
            lambda: self.lab.radio, _no_bluetooth, demo_visits if visits else None
        )

    async def until(self, condition: Callable[[], _Found | None]) -> _Found:
        async with asyncio.timeout(_PATIENCE_S):
            while not (found := condition()):
                await asyncio.sleep(0.07)
        return found

    async def shows(self, words: str, within: QWidget | None = None) -> None:
        def found() -> bool:
            labels = (within or self.window).findChildren(QLabel)
            return any(label.isVisible() and words in label.text() for label in labels)

        await self.until(found)

    async def press(self, button: QAbstractButton) -> None:
        await self.until(lambda: button.isVisible() and button.isEnabled())
        button.click()

    async def dialog(self, kind: type[_Dialog]) -> _Dialog:
        return await self.until(
            lambda: next((d for d in self.window.findChildren(kind) if d.isVisible()), None)
        )

    def choose(self, text: str) -> None:
        """From the menu."""
        self.window.show_status()
        (action,) = (each for each in self.window.actions() if each.text() == text)
        action.trigger()

    def turn_to(self, page: str) -> None:
        self.window.header.tabs[page].click()

    async def connect(self) -> None:
        window = self.window
        window.connection.start_demo()
        await self.until(lambda: len(window.connection.station.insoles) == 2)
        window.live.frame_timer.stop()  # a frame for each picture is enough, and far less work
        await self.until(lambda: not (window.connection.activity or window.clinic.filling))

    async def disconnect(self) -> None:
        for side in self.window.connection.sides:
            await self.window.connection.station.disconnect(side)

    async def walk_for(self, seconds: float) -> None:
        station = self.window.connection.station
        end_s = station.now_s() + seconds
        await self.until(lambda: station.now_s() > end_s)

    async def start_recording(self) -> None:
        await self.press(self.window.controls.record_button)
        await self.until(self.window.controls.mark_button.isVisible)

    async def prepare_test(self, test: Assessment) -> None:
        """For the patient who is chosen, or else a new one."""
        clinic, page = self.window.clinic, self.window.guided
        if clinic.patient is None:
            clinic.choose(clinic.library.add_patient(Patient("", "DEMO-3", "Demo C")))
        self.turn_to("Tests")
        page.prepare.tones.setChecked(False)
        page.choose(test)
        await self.until(page.prepare.start_button.isEnabled)

    async def shoot(self, name: str, widget: QWidget | None = None, wait_s: float = 0.3) -> None:
        self.window.show_status()
        await asyncio.sleep(wait_s)
        self.snap(name, widget or self.window)

    async def shoot_pages(self, name: str, *pages: str) -> None:
        for page in pages:
            self.turn_to(page)
            await self.shoot(f"{name} {page}")

    def snap(self, name: str, widget: QWidget) -> None:
        if self.window.live.view.isVisible():
            self.window.live.draw_frame()
        for _ in range(8):  # each settles one level of layouts
            QCoreApplication.sendPostedEvents(None, QEvent.Type.LayoutRequest)
        self._camera(name, widget)

    async def glance(self, name: str, kind: type[QDialog]) -> None:
        """At a dialog that is about to open, which is then declined."""
        await self.shoot(name, dialog := await self.dialog(kind))
        dialog.reject()

    async def shoot_menu(self, name: str, menu: QMenu) -> None:
        menu.popup(self.window.pos())
        await self.shoot(name, menu, 0)
        menu.hide()
        for action in menu.actions():
            if isinstance(submenu := action.menu(), QMenu):
                await self.shoot_menu(action.text(), submenu)

    def clear(self) -> None:
        """Of dialogs and notices."""
        for dialog in reversed(self.window.findChildren(QDialog)):
            if dialog.isVisible():
                dialog.reject()
        for topic in list(self.window.notices.shown):
            self.window.notices.dismiss(topic)


Step = Callable[[Stage], Awaitable[None]]


@asynccontextmanager
async def staged(
    camera: Camera, theme: str, visits: bool = False, **lab: Any
) -> AsyncIterator[Stage]:
    """`lab` are the demo's options, and `visits` fills its library."""
    with tempfile.TemporaryDirectory() as folder:
        os.environ["SOLESCOPE_HOME"] = str(Path(folder, "Solescope"))
        stage = Stage(Path(folder), camera, visits, lab)
        window = stage.window
        with reporting_errors(asyncio.get_running_loop(), window):
            window.set_theme(theme)
            window.resize(ROOM)
            window.show()
            try:
                yield stage
            finally:
                await window.shut_down()
        window.hide()
        window.deleteLater()
        QCoreApplication.sendPostedEvents(None, QEvent.Type.DeferredDelete)
