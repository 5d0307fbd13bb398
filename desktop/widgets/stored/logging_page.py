"""The insoles' flash: how full it is, what it holds, and unattended logging into it."""

import asyncio
from collections.abc import Callable
from contextlib import suppress
from typing import Any

from PySide6.QtWidgets import QStackedWidget, QWidget

from desktop.acquisition.insole import Insole
from desktop.acquisition.status import InsoleStatus, LinkState
from desktop.analysis.power import supplies
from desktop.errors import SolescopeError
from desktop.model.units import SIDES, Side
from desktop.widgets.building import Steps
from desktop.widgets.connection import Connection
from desktop.widgets.controls import GAP_PX, Button, Facts, column, evenly, row
from desktop.widgets.empty_state import EmptyState
from desktop.widgets.live.insole_card import NEARLY_FULL, settings_in_force
from desktop.widgets.power.gauge_card import GaugeCard
from desktop.widgets.stored.flash_work import FlashWork
from desktop.widgets.stored.logging_card import LoggingCard
from desktop.widgets.stored.stored_list import StoredList
from desktop.widgets.tasks import Tasks
from desktop.widgets.wording import life_text, size_text

_LIST_EVERY_S = 3.0
_SIDE_PX = 400
_FULL = "Nothing, until it is offloaded", "danger"


class FlashCard(GaugeCard):
    def __init__(self, side: Side) -> None:
        self.facts = Facts(("Not saved yet", "Room for"))
        super().__init__(side, "memory", "flash", self.facts)

    def show_status(self, status: InsoleStatus) -> None:
        about, telemetry, settings = status.description, status.telemetry, settings_in_force(status)
        if not (about and telemetry and settings):
            self.show_gauge(status, None, "", False)
            self.facts.show_facts({})
            return
        share = supplies.flash_share(about, telemetry)
        left_h = supplies.flash_left_h(about, telemetry, settings)
        self.show_gauge(status, share, "full", share >= NEARLY_FULL)
        used = f"{size_text(telemetry.log_used_bytes)} of {size_text(about.log_bytes)}"
        room = f"{life_text(left_h)} of walking at {settings.rate_hz:.4g} Hz" if left_h else _FULL
        self.facts.show_facts({"Not saved yet": used, "Room for": room})


class LoggingPage(QStackedWidget):
    def __init__(
        self, connection: Connection, work: FlashWork, tasks: Tasks, find: Callable[[], None]
    ) -> None:
        super().__init__()
        self._connection, self._tasks = connection, tasks
        self._work, self._find = work, find
        self._listing: asyncio.Task[Any] | None = None

    def build(self) -> Steps:
        connection, work, find = self._connection, self._work, self._find
        self.empty = EmptyState(
            "Log a day away from the PC",
            "Start the insoles here and send them home with the patient. When they are back, "
            "offload what they stored.",
            [
                Button("Find insoles…", find, role="primary", icon_name="search"),
                Button("Try the demo", connection.start_demo),
            ],
            "Connect the insoles to see what their memory holds.",
        )
        self.empty.cancel_button.clicked.connect(connection.cancel)
        self.cards = {side: FlashCard(side) for side in SIDES}
        yield None
        self.stored = StoredList(connection, work)
        yield None
        self.logging = LoggingCard(connection, work)
        self.logging.setFixedWidth(_SIDE_PX)
        yield None
        left = column(evenly(*self.cards.values()), spacing=GAP_PX)
        left.addWidget(self.stored, 1)
        self.view = QWidget()
        self.view.setLayout(row(left, self.logging, spacing=GAP_PX))
        yield None
        self.addWidget(self.empty)
        self.addWidget(self.view)

    def show_status(self) -> None:
        connection = self._connection
        self.empty.show_activity(connection.activity, connection.lacks("flash"))
        self.setCurrentWidget(self.view if connection.own_sides else self.empty)
        for side, card in self.cards.items():
            card.show_status(connection.station.status(side))
        self.stored.show_status()
        self.logging.show_status()
        # An insole tells of a recording's growth only when asked.
        if connection.own_sides and (self._listing is None or self._listing.done()):
            self._listing = self._tasks.start(self._list())

    async def _list(self) -> None:
        def growing(insole: Insole) -> bool:
            running = any(recording.running for recording in insole.stored.values())
            return running and insole.state is LinkState.CONNECTED

        for insole in list(self._connection.station.insoles.values()):
            if growing(insole) and not self._connection.work:
                with suppress(SolescopeError):  # its card shows that the link is down
                    await insole.refresh()
        await asyncio.sleep(_LIST_EVERY_S)
