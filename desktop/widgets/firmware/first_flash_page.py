"""Making a blank chip one of the lab's insoles, through the bootloader in its ROM."""

import asyncio
import threading
from functools import partial

from PySide6.QtWidgets import QComboBox, QLineEdit

from desktop.devices.firmware import rom_flasher
from desktop.devices.firmware.identity import SIZES_EU
from desktop.devices.firmware.provisioning import NewInsole
from desktop.devices.firmware.rom_flasher import Phase
from desktop.devices.firmware.source import Firmware
from desktop.model.profiles import profile_names
from desktop.model.units import SIDES
from desktop.model.user_layouts import user_layouts
from desktop.widgets.controls import GAP_PX, STRETCH, Label, choice, column, evenly
from desktop.widgets.firmware.page import NO_FIRMWARE, Page, Shared, log
from desktop.widgets.firmware.parts import PhaseTrack, PortChoice, card, form
from desktop.widgets.firmware.wiring import Wiring

_STARTING = (
    "Then power the chip. A blank one is ready at once. If it holds a program, as a new Nucleo "
    "does, hold BOOT0 high while you reset it."
)
_EFFECT = (
    "This erases the chip and claims it with this lab's keys. Recordings in the insole's own "
    "flash memory stay."
)
_UNMEASURED = (Phase.CONNECTING, Phase.ERASING, Phase.STARTING)


class FirstFlashPage(Page):
    def __init__(self, shared: Shared) -> None:
        super().__init__(shared)
        self.ports = PortChoice(
            shared.tasks, rom_flasher.serial_ports, "Choose or type", guess=True
        )
        # None has a default: a wrong one would stay in the insole until it is wired again.
        self.profile = choice("Profile", {name: name for name in profile_names()})
        self.side = choice("Side", {side: side.title() for side in SIDES})
        self.size_eu = choice("Size", {size: f"EU {size}" for size in SIZES_EU})
        self.cells = QComboBox()
        self.serial = QLineEdit(placeholderText="A random one, if left empty")
        self.track = PhaseTrack(Phase)
        self._choices = {"Profile": self.profile, "Side": self.side, "Size": self.size_eu}
        design = {"Port": self.ports, "Profile": self.profile, "Cells": self.cells}
        fields = form({**design, **self._choices, "Serial": self.serial})
        self._identity = card(
            "2  Describe the insole", fields, Label(_EFFECT, "muted", wrap=True), STRETCH
        )
        wiring = card("1  Connect the adapter", Wiring(), Label(_STARTING, wrap=True), STRETCH)
        layout = column(evenly(wiring, self._identity), self.track, self.banner, spacing=GAP_PX)
        layout.setStretch(0, 1)
        self.setLayout(layout)

    def enter(self) -> None:
        self.ports.refresh()
        chosen = self.cells.currentData()
        self.cells.clear()
        self.cells.addItem("The profile’s own")
        for drawing in user_layouts():
            self.cells.addItem(f"{drawing.name} ({len(drawing.cells)} cells)", drawing.name)
        self.cells.setCurrentIndex(max(self.cells.findData(chosen), 0))

    def show_status(self) -> None:
        self._identity.setEnabled(not self._job.running)

    def action(self) -> tuple[str, str]:
        open_choices = ["Port"] * (not self.ports.port)
        open_choices += [name for name, box in self._choices.items() if box.currentIndex() < 0]
        unless = self._connection.busy_reason
        if self._source.firmware is None:
            unless = NO_FIRMWARE
        elif open_choices:
            unless = unless or f"Choose the {open_choices[0].lower()}"
        return "Erase and flash", unless

    def act(self) -> None:
        assert self._source.firmware
        self._start("first flash", partial(self._flash, self._source.firmware))

    async def _flash(self, firmware: Firmware) -> None:
        profile, side = self.profile.currentData(), self.side.currentData()
        size_eu, serial = self.size_eu.currentData(), self.serial.text().strip()
        port, loop, stopped = self.ports.port, asyncio.get_running_loop(), threading.Event()
        self._job.on_stop(stopped.set)
        layout = self.cells.currentData()
        design = f"{profile} with the layout {layout}" if layout else profile

        def show(phase: Phase, done: float) -> None:
            share = None if phase in _UNMEASURED else done
            loop.call_soon_threadsafe(self.track.show_phase, phase, share)

        def flash() -> NewInsole:
            new = NewInsole.prepare(firmware, profile, side, size_eu, serial or None, layout)
            rom_flasher.flash_chip(port, new.contents, show, stopped.is_set)
            return new

        self.track.show_phase(Phase.CONNECTING, None)
        try:
            new = await asyncio.to_thread(flash)
        finally:
            self.track.hide()
        log.info("Flashed insole %s with %s", new.serial, firmware.version)
        self.banner.say(
            f"✓ Insole {new.serial} ({design}, {side}, EU {size_eu}) has {firmware.version}, read "
            "back and verified. Set BOOT0 low again, and keep an export of the keys."
        )
        # The next chip is likely the other foot, and must not get the same serial.
        self.serial.clear()
        self.side.setCurrentIndex(-1)
