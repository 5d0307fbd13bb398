"""Finding an insole that waits in its bootloader, and restoring it by wire."""

from functools import partial

from PySide6.QtWidgets import QCheckBox, QComboBox, QWidget

from desktop.acquisition.update_status import Outcome, Phase, Stranded, UpdateProgress
from desktop.devices.firmware import rom_flasher
from desktop.devices.firmware.image import Version
from desktop.devices.firmware.rom_flasher import SerialPort
from desktop.devices.firmware.source import Firmware
from desktop.errors import InputError
from desktop.widgets.controls import (
    GAP_PX,
    STRETCH,
    Button,
    Facts,
    Label,
    column,
    evenly,
    row,
)
from desktop.widgets.firmware.job import updater_for
from desktop.widgets.firmware.page import NO_FIRMWARE, Page, Shared
from desktop.widgets.firmware.parts import PhaseTrack, PortChoice, card, form
from desktop.widgets.firmware.wiring import Wiring

_PURPOSE = (
    "An insole with no firmware that it can start waits in its bootloader, where Bluetooth "
    "cannot reach it. Connect a USB serial adapter and power the insole, with BOOT0 low."
)
_KEPT = "A rescue keeps its recordings, calibration and identity."
_NOTHING = (
    "No insole waits in its bootloader. Check the wires and the supply. One that still starts is "
    "served under Update, and a blank chip under First flash."
)
_NOTHING_VIRTUAL = (
    "Neither virtual insole waits in its bootloader. Leave the demo to search this PC's ports."
)


class RescuePage(Page):
    def __init__(self, shared: Shared) -> None:
        super().__init__(shared)
        self._found: list[Stranded] = []
        self.ports = PortChoice(shared.tasks, self._list_ports, "Ask on every port", guess=False)
        self.search_button = Button(
            "Search", lambda: self._start("search", self._search), icon_name="search"
        )
        self.which = QComboBox()
        self.facts = Facts(("Board", "Firmware"), spacing=6)
        self.downgrade = QCheckBox("Allow the downgrade")
        self.found = QWidget()
        self.found.setLayout(
            column(form({"Found on": self.which}), self.facts, self.downgrade, spacing=10)
        )
        self.track = PhaseTrack(Phase)
        notes = Label(_PURPOSE, wrap=True), Label(_KEPT, "muted", wrap=True)
        search = form({"Port": self.ports}), row(STRETCH, self.search_button)
        self._finder = card("2  Find the insole", *search, self.found, STRETCH)
        cards = evenly(card("1  Connect the adapter", Wiring(), *notes, STRETCH), self._finder)
        layout = column(cards, self.track, self.banner, spacing=GAP_PX)
        layout.setStretch(0, 1)
        self.setLayout(layout)
        shared.connection.station_changed.connect(self.forget)

    def enter(self) -> None:
        self.ports.refresh()

    def forget(self) -> None:
        super().forget()
        self._list([])

    def show_status(self) -> None:
        self._finder.setEnabled(not self._job.running)
        searching = self._job.running and self._job.name == "search"
        self.search_button.present("Searching…" if searching else "Search", "search")
        self.search_button.allow(self._connection.busy_reason)
        self.found.setVisible(bool(self._found))
        if stranded := self._chosen():
            installed = stranded.installed_version or "None that it can start"
            self.facts.show_facts({"Board": stranded.board, "Firmware": installed})
        self.downgrade.setVisible(self._is_downgrade())

    def action(self) -> tuple[str, str]:
        unless = self._connection.busy_reason
        if self._source.firmware is None:
            unless = NO_FIRMWARE
        elif not self._found:
            unless = unless or "Search for the insole first"
        elif self._is_downgrade() and not self.downgrade.isChecked():
            unless = "This is a downgrade"
        return "Restore", unless

    def act(self) -> None:
        stranded, firmware = self._chosen(), self._source.firmware
        assert stranded and firmware
        self._start("rescue", partial(self._rescue, stranded, firmware))

    def _chosen(self) -> Stranded | None:
        return self._found[self.which.currentIndex()] if self._found else None

    def _is_downgrade(self) -> bool:
        stranded, firmware = self._chosen(), self._source.firmware
        if not (stranded and stranded.installed_version and firmware):
            return False
        try:
            return firmware.version < Version.parse(stranded.installed_version)
        except InputError:  # the rescue names what is wrong with it
            return False

    def _list_ports(self) -> list[SerialPort]:
        if (wires := self._connection.station.radio.wires) is None:
            return rom_flasher.serial_ports()
        return [SerialPort(wire.name, "demo") for wire in wires]

    def _list(self, found: list[Stranded]) -> None:
        self._found = found
        self.downgrade.setChecked(False)
        self.which.clear()
        self.which.addItems([stranded.wire.name for stranded in found])

    async def _search(self) -> None:
        self._list([])
        station = self._connection.station
        updater = await updater_for(station)
        self._list(await updater.find_stranded(self.ports.port or None))
        if not self._found:
            self.banner.say(_NOTHING if station.radio.wires is None else _NOTHING_VIRTUAL)

    async def _rescue(self, stranded: Stranded, firmware: Firmware) -> None:
        def show(progress: UpdateProgress) -> None:
            self._job.on_stop(updater.cancel)
            self.track.show_phase(progress.phase, progress.done)

        try:
            updater = await updater_for(self._connection.station)
            result = await updater.rescue(stranded, firmware, show, self.downgrade.isChecked())
        finally:
            self.track.hide()
        self._note(result)
        self.banner.say("✓ " * result.succeeded + result.message, result.outcome is Outcome.FAILED)
        if result.succeeded:
            self._list([each for each in self._found if each is not stranded])
