"""One insole, kept connected: it reconnects, probes the clock and holds the latest state."""

import asyncio
import logging
from collections import deque
from collections.abc import AsyncIterator, Awaitable, Callable
from contextlib import asynccontextmanager, suppress
from dataclasses import replace

from desktop.acquisition.probing import Probe, Prober
from desktop.acquisition.status import LinkState, PowerReading
from desktop.devices.connection import Answer, Connection, LinkLost, Refused
from desktop.devices.protocol import messages
from desktop.devices.protocol.calibration import describe_at
from desktop.devices.protocol.constants import PROTOCOL_VERSION, ProtocolError, Result
from desktop.devices.protocol.description import Description, parse_description
from desktop.devices.protocol.messages import Message, Settings, StoredRecording, Telemetry
from desktop.devices.radio import Radio, Sighting
from desktop.errors import SolescopeError

log = logging.getLogger(__name__)

DEFAULT_MIN_RSSI_DBM = -75  # SmartStep's threshold: a weaker link only drops again
_LOOK_S = 6.0
_BACK_OFF_S = (0.25, 15.0)
_HISTORY_EVERY_S = 5.0
_HISTORY_LENGTH = round(24 * 3600 / _HISTORY_EVERY_S)


class Insole:
    def __init__(self, radio: Radio, serial: str, min_rssi_dbm: int = DEFAULT_MIN_RSSI_DBM) -> None:
        self.serial, self.min_rssi_dbm = serial, min_rssi_dbm
        self.state = LinkState.CONNECTING
        self.description: Description | None = None
        self.telemetry: Telemetry | None = None
        self.history: deque[PowerReading] = deque(maxlen=_HISTORY_LENGTH)
        self.stored: dict[int, StoredRecording] = {}
        self.settings = Settings()
        self.rssi_dbm: int | None = None
        self.problem = ""
        self.live = False  # whether samples are to come as they are taken
        self.preview = False  # whether to sample while nothing is being recorded
        self.prober = Prober(serial)
        self.synchronised = False  # its clock is known well enough to start a recording
        self.message_listeners: list[Callable[[Message], None]] = []
        self.probe_listeners: list[Callable[[Probe], None]] = []
        self._radio, self._clock = radio, radio.clock
        self._connection: Connection | None = None
        self._connected = asyncio.Event()
        self._task: asyncio.Task[None] | None = None
        self._closed = self._taken_over = False

    async def connect(self, sighting: Sighting) -> None:
        """Raises if this first attempt fails. Afterwards it stays connected by itself."""
        await self._open(sighting)
        await self._require_wanted()
        self.keep_connected()

    def keep_connected(self) -> None:
        self._task = asyncio.create_task(self._supervise())

    async def close(self) -> None:
        self._closed = True
        await self._stop_supervising()
        await self._drop()
        self.state = LinkState.DISCONNECTED

    @asynccontextmanager
    async def taken_over(self) -> AsyncIterator[None]:
        """Meanwhile it neither previews nor reconnects by itself; the caller may `reconnect`."""
        await self._stop_supervising()
        self._taken_over = True
        try:
            yield
        finally:
            self._taken_over = False
            if not self._closed:
                self.keep_connected()

    async def reconnect(self) -> None:
        """While taken over. It waits for as long as it takes, and accepts a weak signal."""
        await self._drop()
        if not self._closed:
            self.state, self.rssi_dbm = LinkState.CONNECTING, None
            try:
                await self._reconnect()
            finally:
                if self.state is LinkState.CONNECTING:
                    self.state = LinkState.RECONNECTING
        await self._require_wanted()

    async def _require_wanted(self) -> None:
        """`close` cannot end a connection that is still being made."""
        if self._closed:
            await self.close()
            raise SolescopeError(f"Insole {self.serial} was disconnected. Connect it again.")

    async def _stop_supervising(self) -> None:
        if self._task:
            self._task.cancel()
            await asyncio.wait([self._task])

    async def connection(self) -> Connection:
        """Waits, for as long as it takes, until there is one."""
        while self._connection is None or self._connection.closed:
            self._connected.clear()
            await self._connected.wait()
        return self._connection

    def present_connection(self) -> Connection:
        if self._connection is None:
            raise LinkLost(f"Insole {self.serial} is not connected. Bring it closer and try again.")
        return self._connection

    async def request(self, body: bytes) -> Answer:
        """Raises `LinkLost` unless connected now."""
        return await self.present_connection().request(body)

    async def refresh(self) -> None:
        await self._list(self.request)

    async def describe_anew(self) -> None:
        self._adopt(parse_description((await self.request(messages.DESCRIBE)).reply.data))

    async def described_at(self, position: int) -> Description:
        """With the calibration that was in force when this sample was taken."""
        assert self.description  # only a connected insole has given a position
        try:
            return parse_description((await self.request(describe_at(position))).reply.data)
        except Refused as refusal:
            if refusal.result == Result.UNKNOWN_COMMAND:  # firmware that keeps no calibration
                return self.description
            return self.description.as_stand_in()

    async def set_live(self) -> None:
        self.live = True
        await self.request(messages.live(True))

    async def start_preview(self) -> None:
        try:
            await self.request(messages.start(replace(self.settings, adaptive=False)))
        except Refused as refusal:
            if refusal.result != Result.BUSY:  # a running recording is shown instead
                raise

    async def _list(self, request: Callable[[bytes], Awaitable[Answer]]) -> None:
        answer = await request(messages.LIST)
        listed = messages.messages_in(answer.reply)
        ids = {entry.id for entry in listed if isinstance(entry, StoredRecording)}
        self.stored = {key: entry for key, entry in self.stored.items() if key in ids}
        await request(messages.STATUS)

    async def _open(self, sighting: Sighting) -> None:
        if sighting.protocol_version != PROTOCOL_VERSION:
            raise ProtocolError(
                f"Insole {self.serial} speaks protocol {sighting.protocol_version} and this "
                f"program {PROTOCOL_VERSION}. Update the older of the two."
            )
        self.rssi_dbm = sighting.rssi_dbm
        connection = Connection(self._radio, sighting, self._on_message)
        try:
            await connection.open()
            self._adopt(parse_description((await connection.request(messages.DESCRIBE)).reply.data))
            self.prober.restart()
            await self._probe(connection)
            await self._list(connection.request)
            if self.live:
                await connection.request(messages.live(True))
        except BaseException:
            await connection.close()
            raise
        log.info("%s: connected at %d dBm", self.serial, sighting.rssi_dbm)
        self._connection, self.state, self.problem = connection, LinkState.CONNECTED, ""
        self._connected.set()

    def _adopt(self, description: Description) -> None:
        if description.serial != self.serial:
            raise ProtocolError(f"Insole {self.serial} now calls itself {description.serial}.")
        if self.description is None or description.encoded != self.description.encoded:
            self.description = description
        rate_hz = min(max(self.settings.rate_hz, description.min_rate_hz), description.max_rate_hz)
        self.settings = replace(self.settings, rate_hz=rate_hz)

    async def _drop(self) -> None:
        connection, self._connection = self._connection, None
        self.synchronised = False
        if connection:
            await connection.close()

    async def _supervise(self) -> None:
        while not self._closed:
            if self._connection:
                try:
                    await self._tend(self._connection)
                except SolescopeError as error:
                    log.info("%s: %s", self.serial, error)
                self.state, self.rssi_dbm = LinkState.RECONNECTING, None
                await self._drop()
            await self._reconnect()

    async def _tend(self, connection: Connection) -> None:
        """Until the link fails, which the probes also notice when the system does not."""
        while True:
            if self.preview and self.telemetry and self.telemetry.settings is None:
                with suppress(Refused):  # the telemetry shows why
                    await self.start_preview()
            delay_s = self.prober.delay_s(self._clock.now_s(), connection.interval_s)
            await connection.sleep(delay_s)
            await self._probe(connection)
            self.synchronised |= self.prober.found

    async def _probe(self, connection: Connection) -> None:
        reply, sent_s, received_s = await connection.request(messages.TIME)
        probe = Probe(sent_s, received_s, messages.device_time_in(reply))
        self.prober.add(probe)
        for listener in self.probe_listeners:
            listener(probe)

    async def _reconnect(self) -> None:
        back_off_s = _BACK_OFF_S[0]
        while not self._closed:
            try:
                if sighting := await self._look():
                    await self._open(sighting)
                    return
            except SolescopeError as error:
                self.problem = str(error)
            await self._clock.sleep(back_off_s)
            back_off_s = min(2 * back_off_s, _BACK_OFF_S[1])

    async def _look(self) -> Sighting | None:
        strong: list[Sighting] = []
        found = asyncio.Event()

        def watcher(sighting: Sighting) -> None:
            if sighting.serial != self.serial:
                return
            self.rssi_dbm = sighting.rssi_dbm
            if sighting.rssi_dbm >= self.min_rssi_dbm or self._taken_over:
                strong.append(sighting)
                found.set()
            else:
                self.problem = f"Its signal is too weak ({sighting.rssi_dbm} dBm). Bring it closer."

        away = "Out of range. It reconnects by itself."
        self.problem = "Its firmware is being updated." if self._taken_over else away
        async with self._radio.watching(watcher):
            await self._clock.wait(found, _LOOK_S)
        return strong[-1] if strong else None

    def _on_message(self, message: Message) -> None:
        if isinstance(message, Telemetry):
            self.telemetry, self.rssi_dbm = message, message.rssi_dbm
            now_s = self._clock.now_s()
            if not self.history or now_s - self.history[-1].time_s >= _HISTORY_EVERY_S:
                reading = message.battery_mv, message.battery_ma, message.power_mode
                self.history.append(PowerReading(now_s, *reading))
        elif isinstance(message, StoredRecording):
            self.stored[message.id] = message
        for listener in self.message_listeners:
            listener(message)
