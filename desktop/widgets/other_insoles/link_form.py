"""How an insole is reached: a serial port, the Nordic UART service, or SmartStep's own."""

import asyncio
from collections.abc import Awaitable, Callable
from dataclasses import replace
from typing import Any

from PySide6.QtCore import Signal
from PySide6.QtGui import QIntValidator
from PySide6.QtWidgets import QLineEdit, QWidget

from desktop.devices.other.links import Candidate, list_ports, scan_devices
from desktop.devices.radio import Radio
from desktop.errors import SolescopeError
from desktop.model.insole_setup import BAUDS, NORDIC_UART_NOTIFY_UUID, InsoleSetup
from desktop.widgets.controls import Button, Label, choice, typed_or_chosen
from desktop.widgets.live.insole_card import signal_text
from desktop.widgets.other_insoles.form import Form
from desktop.widgets.tasks import Tasks
from desktop.widgets.wording import count_text

SERIAL, UART, SMARTSTEP = "Serial port (USB or Bluetooth)", "Bluetooth LE, Nordic UART", "SmartStep"
_SEARCH_S = 6.0


def link_name(setup: InsoleSetup) -> str:
    return SMARTSTEP if setup.protocol == "smartstep" else UART if setup.link == "ble" else SERIAL


class LinkForm(QWidget):
    changed = Signal()
    settled = Signal()  # a choice is made, or typing has ended
    kind_changed = Signal()

    def __init__(self, radio: Callable[[], Awaitable[Radio]], tasks: Tasks) -> None:
        super().__init__()
        self._radio, self._tasks = radio, tasks
        self._search: asyncio.Task[Any] | None = None
        self.kind = choice("Link", {name: name for name in (SERIAL, UART, SMARTSTEP)})
        self.address, self.baud = typed_or_chosen(), typed_or_chosen()
        self.baud.addItems([str(baud) for baud in BAUDS])
        self.baud.setValidator(QIntValidator(0, 99_999_999, self))
        self.search_button = Button("Search", self.search, role="small", icon_name="search")
        self.found = Label("", "muted", wrap=True)
        self.notify_uuid = QLineEdit(placeholderText="Such as fff4, or all 36 characters")
        self.start_hex = QLineEdit(placeholderText="Only if it must be asked, such as 01 00")
        self.start_uuid = QLineEdit(placeholderText="Where the start command is written")
        self._form = form = Form()
        form.add("Link", self.kind)
        form.add("Port or device", self.address, self.search_button)
        form.add("", self.found)
        form.add("Baud rate", self.baud)
        form.add("Data UUID", self.notify_uuid)
        form.add("Start command", self.start_hex)
        form.add("Command UUID", self.start_uuid)
        self.setLayout(form)

        self.kind.activated.connect(self._kind_chosen)
        for box in (self.address, self.baud):
            box.activated.connect(self.settled)
        typed = [box.lineEdit() for box in (self.address, self.baud)]
        for field in (*typed, self.notify_uuid, self.start_hex, self.start_uuid):
            assert field
            field.textChanged.connect(self.changed)
            field.editingFinished.connect(self.settled)

    def show_setup(self, setup: InsoleSetup) -> None:
        self.kind.setCurrentText(link_name(setup))
        self.baud.setCurrentIndex(self.baud.findText(str(setup.baud)))
        self.baud.setEditText(str(setup.baud))
        self.notify_uuid.setText(setup.notify_uuid)
        self.start_hex.setText(setup.start_hex)
        self.start_uuid.setText(setup.start_uuid)
        self._ask(setup.address)

    def applied_to(self, setup: InsoleSetup) -> InsoleSetup:
        text, baud = self.address.currentText().strip(), self.baud.currentText()
        return replace(
            setup,
            link="serial" if self._serial else "ble",
            protocol="smartstep" if self.kind.currentText() == SMARTSTEP else "lines",
            address=self.address.itemData(self.address.findText(text)) or text,
            baud=int(baud) if baud.isdecimal() else 0 if self._serial else setup.baud,
            notify_uuid=self.notify_uuid.text().strip(),
            start_hex=self.start_hex.text().strip(),
            start_uuid=self.start_uuid.text().strip(),
        )

    def search(self) -> None:
        self.stop()
        self._search = self._tasks.start(self._look())

    def stop(self) -> None:
        if self._search:
            self._search.cancel()

    @property
    def _serial(self) -> bool:
        return self.kind.currentText() == SERIAL

    def _kind_chosen(self) -> None:
        if self._asked == self.kind.currentText():
            return
        self.notify_uuid.setText(NORDIC_UART_NOTIFY_UUID * (self.kind.currentText() != SMARTSTEP))
        self._ask("")
        self.kind_changed.emit()

    def _ask(self, address: str) -> None:
        self._asked = self.kind.currentText()
        self.stop()
        self.address.clear()
        self.address.setEditText(address)
        self._form.ask(self.baud, self._serial)
        for field in (self.notify_uuid, self.start_uuid):
            self._form.ask(field, not self._serial)
        self.found.show_text("Search, or type its address or its name.", "muted")
        if self._serial or not address:
            self.search()

    async def _look(self) -> None:
        self.found.show_text("Searching…", "muted")
        try:
            if self._serial:
                found = await asyncio.to_thread(list_ports)
                self._offer_only(found)
            else:
                self._offer_only([])
                found = await scan_devices(await self._radio(), _SEARCH_S, self._offer)
        except SolescopeError as error:
            self.found.show_text(str(error), "danger")
            return
        noun = "port" if self._serial else "device"
        remedy = "Plug it in or pair it" if self._serial else "Switch it on"
        none = f"No {noun} found. {remedy} and search again, or type its name."
        self.found.setText(f"{count_text(len(found), noun)} to choose from." if found else none)

    def _offer_only(self, candidates: list[Candidate]) -> None:
        address = self.applied_to(InsoleSetup()).address
        self.address.clear()
        self.address.setEditText(address)
        for each in candidates:
            self._offer(each)

    def _offer(self, candidate: Candidate) -> None:
        """What is typed or chosen stays, although a box chooses its first item by itself."""
        box = self.address
        if box.findData(candidate.address) < 0:
            text, first = box.currentText(), not box.count()
            box.addItem(_candidate_text(candidate), candidate.address)
            if first:
                box.setCurrentIndex(-1)
                box.setEditText(text)


def _candidate_text(candidate: Candidate) -> str:
    if candidate.link == "serial":
        return f"{candidate.address} ({candidate.label})"
    notes = [candidate.address, signal_text(candidate.rssi_dbm), *["UART"] * candidate.nordic_uart]
    return " · ".join([candidate.label or "No name", *notes])
