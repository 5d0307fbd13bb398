"""The live view: both insoles' panes, pressure maps and streaming plots."""

from dataclasses import replace

from PySide6.QtCore import Qt, QTimer, Signal
from PySide6.QtGui import QKeyEvent
from PySide6.QtWidgets import QStackedWidget

from desktop.acquisition.status import LinkState
from desktop.analysis.drawing.completeness import Piece, pieces_so_far
from desktop.analysis.drawing.live_buffer import HISTORY_S, LiveBuffer
from desktop.devices.protocol.messages import Settings
from desktop.model.channels import Sensors
from desktop.model.recording import FootSignals, Marker
from desktop.model.timeline import Stretch
from desktop.model.units import SIDES, Side
from desktop.widgets.biofeedback.panel import BiofeedbackPanel
from desktop.widgets.building import Steps
from desktop.widgets.connection import Connection
from desktop.widgets.controls import GAP_PX, Button, row
from desktop.widgets.empty_state import EmptyState
from desktop.widgets.live.insole_card import InsoleCard, buffering
from desktop.widgets.live.insole_settings import InsoleSettings
from desktop.widgets.live.live_strip import LiveStrip
from desktop.widgets.live.scan_dialog import ScanDialog
from desktop.widgets.notices import Notices
from desktop.widgets.paint_hold import hold_paint
from desktop.widgets.plots.signal_view import SignalView
from desktop.widgets.plots.timeline import Timeline
from desktop.widgets.plots.trace_item import Frame
from desktop.widgets.preferences import Preferences
from desktop.widgets.tasks import Tasks

FRAME_MS = 25
_LEAST_TIMELINE_S = 30.0


class LivePage(QStackedWidget):
    stored_wanted = Signal()
    firmware_wanted = Signal()

    def __init__(
        self, connection: Connection, preferences: Preferences, tasks: Tasks, notices: Notices
    ) -> None:
        super().__init__()
        self._connection, self._tasks, self._notices = connection, tasks, notices
        self._preferences = preferences
        self._buffers: dict[Side, LiveBuffer] = {}
        self._markers: list[Marker] = []  # on the station's clock
        self._problems = dict.fromkeys(SIDES, "")
        self._paused: Frame | None = None
        self._timeline_at: object = None

    def build(self) -> Steps:
        connection, preferences, tasks = self._connection, self._preferences, self._tasks
        self.welcome = EmptyState(
            "Connect a pair of insoles",
            "Watch pressure and movement as they happen, then record the walk with one click.",
            [
                Button("Find insoles…", self.find_insoles, role="primary", icon_name="search"),
                Button("Try the demo", connection.start_demo),
            ],
            "No insoles at hand? The demo puts a virtual pair on a simulated walker.",
        )
        self.welcome.cancel_button.clicked.connect(connection.cancel)
        self.addWidget(self.welcome)
        self.cards: dict[Side, InsoleCard] = {}
        panes = row(spacing=GAP_PX)
        for side in SIDES:
            yield None
            card = self.cards[side] = InsoleCard(side)
            panes.addWidget(card, 1)
            card.connect_wanted.connect(self.find_insoles)
            card.disconnect_wanted.connect(lambda side=side: connection.disconnect_from(side))
            card.settings_wanted.connect(lambda side=side: self._open_settings(side))
            card.stored_wanted.connect(self.stored_wanted)
            card.firmware_wanted.connect(self.firmware_wanted)
        yield None
        self.view = SignalView(preferences, "live", panes)
        self.addWidget(self.view)
        yield from self.view.build()
        yield None
        self.gait = LiveStrip(preferences, tasks)
        self.view.plot_column.insertWidget(0, self.gait)
        yield None
        self.biofeedback = BiofeedbackPanel(connection)
        self.view.plot_column.insertWidget(0, self.biofeedback)
        self.gait.line.addWidget(self.biofeedback.opener)
        self.timeline = Timeline(running=True)
        self.view.plots.body.addWidget(self.timeline)
        self.view.plots.pointed.connect(self._point_at)
        self.pause_button = Button(
            "Pause",
            self.toggle_pause,
            role="small",
            icon_name="pause",
            tip="Hold the picture (Space). A recording carries on.",
        )
        self.pause_button.setMinimumWidth(86)
        self.view.plots.toolbar.addWidget(self.pause_button)
        self.setFocusPolicy(Qt.FocusPolicy.ClickFocus)

        self.frame_timer = QTimer(self, interval=FRAME_MS, timerType=Qt.TimerType.PreciseTimer)
        self.frame_timer.timeout.connect(self._tick)
        self.frame_timer.start()
        self.view.changed.connect(self.draw_frame)
        connection.sample_listeners.append(self.add_samples)
        connection.station_changed.connect(self._start_afresh)

    def find_insoles(self) -> None:
        ScanDialog(self, self._connection, self._tasks, offer_others=True).open()

    def add_samples(self, side: Side, samples: FootSignals) -> None:
        if not len(samples):
            return
        self.gait.add_samples(side, samples)
        sensors, buffer = Sensors.of(samples), self._buffers.get(side)
        if buffer and buffer.sensors.same_as(sensors) and samples.time_s[0] >= buffer.latest_s:
            buffer.append(samples)
            return
        self._buffers[side] = LiveBuffer(sensors)
        self._buffers[side].append(samples)
        self._show_sensors()

    def add_marker(self, marker: Marker) -> None:
        recent = [m for m in self._markers if m.time_s > marker.time_s - HISTORY_S]
        self._markers = [*recent, marker]

    def show_status(self) -> None:
        station, sides = self._connection.station, self._connection.sides
        logging = self._connection.logging
        for side, card in self.cards.items():
            status = station.status(side)
            logs = logging is not None and any(each.running for each in status.stored)
            card.show_status(status, self._connection.busy_reason, logs)
            if side not in sides and side in self._buffers:
                del self._buffers[side]
                self._show_sensors()
        if not station.updating:  # an insole that restarts into new firmware is no cause for alarm
            self._show_problems()
        if not sides and self._paused:
            self.toggle_pause()
        self._show_timeline()
        if not sides:
            self.gait.start_afresh()
        elif not self._paused:
            self.gait.show_status(station.now_s())
        self.welcome.show_activity(self._connection.activity)
        self.setCurrentWidget(self.view if sides else self.welcome)

    def toggle_pause(self) -> None:
        if self._paused:
            self._paused = None
            self._show_sensors()
        elif self._buffers:
            self._paused = self.current_frame()
        self.pause_button.present(*(("Resume", "play") if self._paused else ("Pause", "pause")))
        self.draw_frame()

    def draw_frame(self) -> None:
        if self._paused:
            self.view.show_frame(replace(self._paused, window_s=self.view.plots.window_s))
        elif self._buffers:
            self.view.show_frame(self.current_frame())

    def keyPressEvent(self, event: QKeyEvent) -> None:
        if event.key() == Qt.Key.Key_Space:
            self.toggle_pause()
        else:
            super().keyPressEvent(event)

    def _show_problems(self) -> None:
        """A notice for each insole, or one for both if they have the same."""
        texts = {}
        for side in SIDES:
            status = self._connection.station.status(side)
            stores = " Samples are stored meanwhile." if buffering(status) else ""
            texts[side] = status.problem and f"{side.title()} insole: {status.problem}{stores}"
        left, right = (text.partition(": ")[2] for text in texts.values())
        if left and left == right:
            texts = {"left": f"Both insoles: {left}", "right": ""}
        for side, text in texts.items():
            if text != self._problems[side]:
                self._problems[side] = text
                self._notices.dismiss(side)
                if text:
                    self._notices.post(side, text, error=True)

    def _show_timeline(self) -> None:
        station = self._connection.station
        recording, capture = station.recording, station.capture
        if recording is None or capture is None:
            self._timeline_at = None
            self.timeline.hide()
            return
        # Once a second, and while a stopped recording's backlog still comes in.
        moment = int(station.now_s())
        if moment != self._timeline_at and self.isVisible():
            self._timeline_at = moment
            feet = {side: self._pieces(side, recording.elapsed_s) for side in capture.sides}
            self.timeline.show_feet(feet, _LEAST_TIMELINE_S)

    def _pieces(self, side: Side, elapsed_s: float) -> list[Piece]:
        station = self._connection.station
        assert station.capture
        if (transfer := station.capture.transfers.get(side)) is None:  # another maker's insole
            so_far = station.timeline(side)
            return pieces_so_far(so_far, elapsed_s, retention=False, fetching=False, halted=None)
        insole = transfer.insole
        pause = insole.telemetry and insole.state is LinkState.CONNECTED and insole.telemetry.pause
        return pieces_so_far(
            station.timeline(side),
            elapsed_s,
            retention=insole.settings.retention,
            fetching=transfer.settled_until < transfer.holdings.known_end,
            halted=Stretch[pause.name] if pause else None,
        )

    def _tick(self) -> None:
        if not self._paused and self.view.isVisible():
            self.draw_frame()

    def current_frame(self) -> Frame:
        feet = {side: buffer.traces() for side, buffer in self._buffers.items()}
        latest_s = max(buffer.latest_s for buffer in self._buffers.values())
        now_s = max(self._connection.station.now_s(), latest_s)
        return Frame(feet, now_s, self.view.plots.window_s, now_s, markers=self._markers)

    def _point_at(self, time_s: float) -> None:
        if self._paused:
            self._paused = replace(self._paused, cursor_s=time_s)
            self.draw_frame()

    def _show_sensors(self) -> None:
        if not self._paused:
            sensors = {side: self._buffers[side].sensors for side in SIDES if side in self._buffers}
            hold_paint(self)
            self.view.set_sensors(sensors, "No samples")

    def _start_afresh(self) -> None:
        self._buffers, self._markers = {}, []
        self.gait.start_afresh()
        if self._paused:
            self.toggle_pause()
        self._show_sensors()

    def _open_settings(self, side: Side) -> None:
        connection = self._connection
        status, locked = connection.station.status(side), connection.busy_reason
        if status.other:
            connection.others_wanted.emit(status.other.setup.name)
            return
        if not locked and connection.logging:
            locked = "Stop the logging first"
        elif not locked and status.state is not LinkState.CONNECTED:
            locked = "Bring the insole in range"
        dialog = InsoleSettings(self, side, status, connection.station.min_rssi_dbm, locked)
        dialog.both.setVisible(len(self._connection.own_sides) == len(SIDES))

        def apply() -> None:
            connection.set_threshold(dialog.threshold.value)
            if not locked:
                sides = SIDES if dialog.both.isChecked() else (side,)
                chosen = dialog.rate.value(), dialog.gyro.isChecked(), dialog.retention.isChecked()
                self._tasks.start(self._configure(sides, Settings(*chosen)))

        dialog.accepted.connect(apply)
        dialog.open()

    async def _configure(self, sides: tuple[Side, ...], settings: Settings) -> None:
        station = self._connection.station
        for side in sides:
            if station.status(side).description and side in self._connection.own_sides:
                await station.configure(side, settings)
