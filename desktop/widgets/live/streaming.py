"""Switches Lab Streaming Layer on and off, and keeps it with the insoles in use."""

import asyncio
from collections.abc import Callable

from PySide6.QtCore import QTimer
from PySide6.QtWidgets import QCheckBox, QLineEdit, QWidget

from desktop.acquisition.lsl.markers import MarkerInlet
from desktop.acquisition.lsl.outlets import Outlets
from desktop.acquisition.lsl.timebase import load_lsl
from desktop.model.recording import Marker
from desktop.widgets.connection import Connection
from desktop.widgets.controls import Label, Panel, column
from desktop.widgets.dialogs import Dialog
from desktop.widgets.notices import Notices
from desktop.widgets.tasks import Tasks

_TOPIC = "streaming"
_OPEN_TO_ALL = "Anyone on this network can receive the samples. They carry no patient's name."
_STATUS_MS = 300


class Streaming:
    """Off at every start, so that no patient is streamed because somebody forgot."""

    def __init__(
        self,
        window: QWidget,
        connection: Connection,
        tasks: Tasks,
        notices: Notices,
        on_marker: Callable[[Marker], object],
    ) -> None:
        self._window, self._connection, self._on_marker = window, connection, on_marker
        self._tasks, self._notices = tasks, notices
        self.sends = False
        self.markers_from: str | None = None  # a stream's name, or "" for all
        self.outlets: Outlets | None = None
        self.inlet: MarkerInlet | None = None
        self._changing = asyncio.Lock()
        connection.station_changed.connect(self._follow_station)

    def open_dialog(self) -> None:
        StreamingDialog(self._window, self).open()

    def choose(self, sends: bool, markers_from: str | None) -> None:
        if (sends, markers_from) != (self.sends, self.markers_from):
            self.sends, self.markers_from = sends, markers_from
            self._tasks.start(self._apply())

    async def close(self) -> None:
        self.sends, self.markers_from = False, None
        await self._apply()

    def _follow_station(self) -> None:
        self._tasks.start(self._apply(anew=True))

    async def _apply(self, anew: bool = False) -> None:
        async with self._changing:
            if self.outlets and (anew or not self.sends):
                outlets, self.outlets = self.outlets, None
                await outlets.close()
                self._notices.dismiss(_TOPIC)
            if self.inlet and (anew or self.inlet.name != self.markers_from):
                inlet, self.inlet = self.inlet, None
                await inlet.close()
            if self.sends or self.markers_from is not None:
                try:
                    await asyncio.to_thread(load_lsl)
                except BaseException:
                    self.sends, self.markers_from = False, None
                    raise
            station = self._connection.station
            if self.sends and not self.outlets:
                self.outlets = Outlets(station)
                text = f"Lab Streaming Layer is on. {_OPEN_TO_ALL}"
                stop = {"Stop sending": lambda: self.choose(False, self.markers_from)}
                self._notices.post(_TOPIC, text, stop)
            if self.markers_from is not None and not self.inlet:
                self.inlet = MarkerInlet(station, self.markers_from, self._on_marker)


class StreamingDialog(Dialog):
    def __init__(self, parent: QWidget, streaming: Streaming) -> None:
        super().__init__(parent, "Lab Streaming Layer", 600)
        self._streaming = streaming
        self.send = QCheckBox("Send the live samples, one stream for each insole")
        self.send.setChecked(streaming.sends)
        self.listen = QCheckBox("Set a marker in the recording for each event of a marker stream")
        self.listen.setChecked(streaming.markers_from is not None)
        self.name = QLineEdit(streaming.markers_from or "")
        self.name.setPlaceholderText("The stream's name, or empty for every marker stream")
        self.name.setAccessibleName("Name of the marker stream")
        self.sent, self.heard = Label("", "value", wrap=True), Label("", "value", wrap=True)
        self.sent.setMinimumHeight(2 * self.sent.fontMetrics().lineSpacing())
        sending = column(self.send, Label(_OPEN_TO_ALL, "muted", wrap=True), self.sent, margin=14)
        listening = column(self.listen, self.name, self.heard, margin=14)
        note = Label("Both are off again when Solescope next starts.", "muted")
        self.arrange([Panel("card", sending), Panel("card", listening), note], "Cancel", "Done")
        self.decline_button.hide()  # each switch acts at once, so that its effect can be seen
        for changed in (self.send.clicked, self.listen.clicked, self.name.editingFinished):
            changed.connect(self._choose)
        timer = QTimer(self, interval=_STATUS_MS)
        timer.timeout.connect(self._show_status)
        timer.start()
        self._show_status()

    def _choose(self) -> None:
        name = self.name.text().strip() if self.listen.isChecked() else None
        self._streaming.choose(self.send.isChecked(), name)

    def _show_status(self) -> None:
        outlets, inlet = self._streaming.outlets, self._streaming.inlet
        self.send.setChecked(self._streaming.sends)
        self.listen.setChecked(self._streaming.markers_from is not None)
        sent = heard = "Off"
        if outlets:
            lines = [
                f"{stream.name}: {len(stream.channels)} channels at {stream.rate_hz:g} Hz, "
                + ("being received" if received else "no receiver yet")
                for stream, received in outlets.streams
            ]
            sent = outlets.problem or "\n".join(lines) or "Waiting for an insole to be connected"
        if inlet and inlet.sources:
            heard = f"Listening to {', '.join(inlet.sources)}. Events so far: {inlet.received}"
        elif inlet:
            heard = "Looking for a stream of type Markers…"
        self.sent.setText(sent)
        self.heard.setText(heard)
