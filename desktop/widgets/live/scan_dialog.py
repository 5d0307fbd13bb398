"""The list of insoles in reach, from which the user picks a left and a right."""

import asyncio
import logging
from typing import Any

from PySide6.QtCore import Qt
from PySide6.QtWidgets import QHeaderView, QTreeWidget, QTreeWidgetItem, QWidget

from desktop.devices.radio import BluetoothUnavailable, Sighting
from desktop.errors import SolescopeError
from desktop.model.units import SIDES
from desktop.widgets.connection import Connection
from desktop.widgets.controls import Button, Label, ProgressBar
from desktop.widgets.dialogs import Dialog
from desktop.widgets.live.insole_card import signal_text
from desktop.widgets.tasks import Tasks

_log = logging.getLogger(__name__)
_SCAN_S = 35.0  # an insole at rest is silent for 30 s at a time
_LIST_PX = 170  # two pairs
_COLUMNS = ("Side", "Serial", "Signal", "Battery", "")


class ScanDialog(Dialog):
    def __init__(
        self, parent: QWidget, connection: Connection, tasks: Tasks, offer_others: bool = False
    ) -> None:
        super().__init__(parent, "Find insoles", 660 if offer_others else 580)
        self._connection, self._tasks = connection, tasks
        self._scanning: asyncio.Task[Any] | None = None
        self._sightings: dict[str, Sighting] = {}
        self.rows: dict[str, QTreeWidgetItem] = {}
        self._user_chose = False

        self.message = Label("", wrap=True)
        self.list = QTreeWidget()
        self.list.setAccessibleName("Insoles in reach")
        self.list.setHeaderLabels(_COLUMNS)
        self.list.setRootIsDecorated(False)
        self.list.setMinimumHeight(_LIST_PX)
        self.list.setSelectionMode(QTreeWidget.SelectionMode.NoSelection)
        self.list.header().setSectionResizeMode(QHeaderView.ResizeMode.ResizeToContents)
        self.list.header().setMinimumSectionSize(80)
        self.list.itemChanged.connect(self._ticked)
        self.list.itemClicked.connect(self._clicked)
        self._busy = ProgressBar("Searching", None)
        self._again = Button("Search again", self._search, icon_name="search")
        self.demo_button = Button("Try the demo", self._take_demo)
        tip = "SmartStep, Solegait, or any insole that prints lines of numbers"
        self.others_button = Button("Other insoles…", self._take_others, tip=tip)
        body = [self.message, self.list, self._busy]
        self.arrange(body, "Cancel", "Connect", self._again, self.others_button, self.demo_button)
        self.others_button.setVisible(offer_others)
        self.finished.connect(self._finish)
        self._search()

    def ticked(self) -> list[Sighting]:
        checked = Qt.CheckState.Checked
        return [s for key, s in self._sightings.items() if self.rows[key].checkState(0) == checked]

    @property
    def _choice_text(self) -> str:
        free = [side for side in SIDES if side not in self._connection.sides]
        return f"Tick a {free[0]} insole." if len(free) == 1 else "Tick a left and a right insole."

    def _search(self) -> None:
        self.list.clear()
        self.rows.clear()
        self._sightings.clear()
        self._user_chose = False
        self._show_state(
            "Searching… Keep the insoles close, and move them to wake them.", searching=True
        )
        self._scanning = self._tasks.start(self._scan())

    async def _scan(self) -> None:
        await self._connection.give_way()
        station = self._connection.station
        try:
            await station.load_remembered()
            await station.scan(_SCAN_S, self._sighted)
        except SolescopeError as error:
            _log.warning("%s", error)
            self._show_state(str(error), searching=False, role="alert")
            self.list.setVisible(not isinstance(error, BluetoothUnavailable))
            self.adjustSize()
            return
        nothing = (
            "No insoles found. Check that they are charged, close by, and not connected to "
            "another computer."
        )
        self._show_state(self._choice_text if self.rows else nothing, False)

    def _show_state(self, message: str, searching: bool, role: str = "") -> None:
        connection = self._connection
        self.message.show_text(message, role)
        self.list.show()
        self._busy.setVisible(searching)
        self._again.setEnabled(not searching)
        self.demo_button.setVisible(not (searching or self.rows or connection.sides))
        self._update_accept()

    def _sighted(self, sighting: Sighting) -> None:
        if self._scanning is None:  # the dialog has gone
            return
        serial = sighting.serial
        self._sightings[serial] = sighting
        remembered = self._connection.station.remembered.get(sighting.side) == serial
        notes = ["Virtual"] * sighting.virtual + ["Used last time"] * remembered
        battery = "" if sighting.battery_pct is None else f"{sighting.battery_pct:.0f} %"
        texts = (sighting.side.title(), serial, signal_text(sighting.rssi_dbm), battery)
        self.list.blockSignals(True)
        if serial not in self.rows:
            self.rows[serial] = QTreeWidgetItem(self.list)
            self.rows[serial].setCheckState(0, Qt.CheckState.Unchecked)
        for index, text in enumerate((*texts, " · ".join(notes))):
            self.rows[serial].setText(index, text)
        self.list.sortItems(0, Qt.SortOrder.AscendingOrder)
        if not self._user_chose:
            self._suggest(sighting)
        self.list.blockSignals(False)
        self.message.setText(self._choice_text)
        self._update_accept()

    def _suggest(self, sighting: Sighting) -> None:
        """Tick the remembered insole of a free side, or its only one; never guess among several."""
        side = sighting.side
        serials = [s.serial for s in self._sightings.values() if s.side == side]
        wanted = serials[0] if len(serials) == 1 else self._connection.station.remembered.get(side)
        for serial in serials:
            self._tick(self.rows[serial], serial == wanted and side not in self._connection.sides)

    def _tick(self, item: QTreeWidgetItem, on: bool) -> None:
        item.setCheckState(0, Qt.CheckState.Checked if on else Qt.CheckState.Unchecked)

    def _clicked(self, item: QTreeWidgetItem, column: int) -> None:
        if column > 0:
            self._tick(item, item.checkState(0) != Qt.CheckState.Checked)

    def _ticked(self, item: QTreeWidgetItem) -> None:
        self._user_chose = True
        if item.checkState(0) == Qt.CheckState.Checked:
            for other in self.rows.values():
                if other is not item and other.text(0) == item.text(0):
                    self._tick(other, False)
        self._update_accept()

    def _update_accept(self) -> None:
        count = len(self.ticked())
        self.accept_button.setEnabled(count > 0)
        self.accept_button.setText("Connect both" if count == 2 else "Connect")

    def _take_demo(self) -> None:
        self.reject()
        self._connection.start_demo()

    def _take_others(self) -> None:
        self.reject()
        self._connection.others_wanted.emit("")

    def _finish(self, accepted: int) -> None:
        scanning, self._scanning = self._scanning, None
        if scanning:
            scanning.cancel()
        if accepted:
            self._connection.connect_to(self.ticked(), after=scanning)
