"""One Bluetooth connection to one insole: requests in order, and events as they come."""

import asyncio
import logging
from collections import deque
from collections.abc import Awaitable, Callable
from dataclasses import dataclass
from typing import NamedTuple

from bleak import BleakClient
from bleak.backends.characteristic import BleakGATTCharacteristic

from desktop.devices.clock import Timer
from desktop.devices.keys import lab_keys
from desktop.devices.protocol.access import Channel, Handshake
from desktop.devices.protocol.constants import (
    COMMAND_UUID,
    DATA_UUID,
    FLOW_UUID,
    MAX_MTU,
    SMP_UUID,
    Kind,
    ProtocolError,
    Result,
)
from desktop.devices.protocol.messages import Message, Reply, Telemetry, messages_in, parse_message
from desktop.devices.protocol.stream import FrameParser, Reassembler, encode_frame
from desktop.devices.radio import Radio, Sighting, disconnect
from desktop.errors import SolescopeError

log = logging.getLogger(__name__)

REPLY_TIMEOUT_S = 15.0
_REFUSALS: dict[int, str] = {
    Result.UNKNOWN_COMMAND: "does not know this command. Update its firmware.",
    Result.UNSUPPORTED: "does not support these settings. Choose others.",
    Result.BUSY: "is already recording. Stop or offload that recording first.",
    Result.NO_SUCH_RECORDING: "no longer holds this recording.",
    Result.NOT_ACKNOWLEDGED: "holds samples that are not saved anywhere else. Offload them first.",
    Result.FLASH_FULL: "has no room in its memory. Offload or erase its recordings.",
    Result.CATALOG_FULL: "holds as many recordings as it can list. Offload or erase some.",
    Result.BATTERY_LOW: "has too little charge for that. Charge it.",
    Result.FLASH_FAULT: "cannot write to its memory. Have it repaired, or switch retention off.",
    Result.LOCKED: "is claimed by other keys. Import its lab's keys, or flash it anew by wire.",
}


class LinkLost(SolescopeError):
    """The connection ended or never came about."""


class Refused(SolescopeError):
    def __init__(self, serial: str, result: int) -> None:
        super().__init__(f"Insole {serial} {_REFUSALS.get(result, f'refused (code {result}).')}")
        self.result = result


class Answer(NamedTuple):
    reply: Reply
    sent_s: float
    received_s: float


@dataclass
class _Request:
    body: bytes
    answer: asyncio.Future[Answer]
    deadline: Timer
    sent_s: float = 0.0


class Connection:
    def __init__(
        self, radio: Radio, sighting: Sighting, on_message: Callable[[Message], None]
    ) -> None:
        self.interval_s = 0.03
        self.last_arrival_s = 0.0
        self._radio, self._clock = radio, radio.clock
        self._serial, self._device = sighting.serial, sighting.device
        self._on_message = on_message
        self._bleak: BleakClient | None = None
        self._inbox: list[bytearray] = []
        self._arrived, self._wake = asyncio.Event(), asyncio.Event()
        self._outbox: asyncio.Queue[_Request] = asyncio.Queue()
        self._unanswered: deque[_Request] = deque()
        self._tasks: list[asyncio.Task[None]] = []
        self._cause = ""
        self._offered: Channel | None = None  # in force once the insole accepts the proof
        self._channel: Channel | None = None
        self._on_smp: Callable[[bytes], None] | None = None

    @property
    def closed(self) -> bool:
        return bool(self._cause)

    @property
    def _client(self) -> BleakClient:
        assert self._bleak  # only `close` can come before `open` has connected
        return self._bleak

    async def open(self) -> None:
        """Connects, subscribes and proves the lab's key. Always `close` afterwards."""
        handshake = Handshake((await self._clock.in_thread(lab_keys)).access_secret, self._serial)
        try:
            self._bleak = await self._radio.connect(self._device, self._on_disconnect)
            await self._client.start_notify(DATA_UUID, self._on_notification)
            self._command, self._flow = map(self._characteristic, (COMMAND_UUID, FLOW_UUID))
        except Exception as error:  # each platform's backend raises its own kinds
            self._fail(str(error) or type(error).__name__)
            raise self._lost() from error
        if self._cause:  # it dropped meanwhile, so nothing would ever end the tasks
            raise self._lost()
        self._tasks = [asyncio.create_task(self._guard(job)) for job in (self._receive, self._send)]
        self._offered = handshake.answer((await self.request(handshake.hello)).reply.data)
        await self.request(self._offered.prove)

    async def close(self) -> None:
        self._fail("closed")
        await asyncio.gather(*self._tasks, return_exceptions=True)
        if self._bleak:
            await disconnect(self._bleak)

    async def request(self, body: bytes) -> Answer:
        """Raises `LinkLost` or `Refused`. Once asked, a request goes out even if cancelled."""
        if self._cause:
            raise self._lost()
        deadline = self._clock.call_later(REPLY_TIMEOUT_S, lambda: self._fail("no answer"))
        request = _Request(body, asyncio.get_running_loop().create_future(), deadline)
        self._unanswered.append(request)
        self._outbox.put_nowait(request)
        answer = await request.answer
        if answer.reply.result != Result.OK:
            raise Refused(self._serial, answer.reply.result)
        return answer

    async def listen_to_smp(self, listener: Callable[[bytes], None]) -> None:
        """It replaces any earlier listener. Raises `LinkLost`."""

        def on_notification(_: BleakGATTCharacteristic, packet: bytearray) -> None:
            if self._on_smp:
                self._on_smp(bytes(packet))

        subscribed, self._on_smp = self._on_smp, listener
        if not subscribed:
            await self._directly(lambda: self._client.start_notify(SMP_UUID, on_notification))

    async def write_smp(self, message: bytes) -> None:
        """Raises `LinkLost`."""

        async def write() -> None:
            size = self._write_bytes()
            for at in range(0, len(message), size):
                await self._client.write_gatt_char(SMP_UUID, message[at : at + size], False)

        await self._directly(write)

    async def _directly(self, job: Callable[[], Awaitable[None]]) -> None:
        if not self._cause:
            await self._guard(job)
        if self._cause:
            raise self._lost()

    async def sleep(self, seconds: float) -> None:
        """Ends early if the connection does. For one caller at a time."""
        if not self._cause:
            await self._clock.wait(self._wake, seconds)

    def _characteristic(self, uuid: str) -> BleakGATTCharacteristic:
        characteristic = self._client.services.get_characteristic(uuid)
        if characteristic is None:
            raise ProtocolError("it lacks Solescope's service")
        return characteristic

    def _write_bytes(self) -> int:
        # Read each time: some systems report 20 at first and raise it seconds later.
        return min(self._flow.max_write_without_response_size, MAX_MTU - 3)

    def _on_disconnect(self) -> None:
        self._fail("the link dropped")

    def _on_notification(self, _: BleakGATTCharacteristic, packet: bytearray) -> None:
        if not self._inbox:
            self._arrived.set()
        self._inbox.append(packet)

    async def _receive(self) -> None:
        stream, frames = Reassembler(), FrameParser()
        while True:
            await self._arrived.wait()
            self._arrived.clear()
            packets, self._inbox = self._inbox, []
            now_s = self.last_arrival_s = self._clock.now_s()
            for body in frames.feed(stream.feed(packets)):
                self._on_frame(body)
            round_trip_s = 3 * self.interval_s + 0.02
            for flow in stream.flow_packets(now_s, round_trip_s, self._write_bytes()):
                await self._client.write_gatt_char(self._flow, flow, response=False)

    def _on_frame(self, body: bytes) -> None:
        for message in map(parse_message, self._channel.open(body) if self._channel else [body]):
            if isinstance(message, Reply):
                self._on_reply(message)
            elif self._channel is None:
                raise ProtocolError("an event came unsealed")
            elif message is not None:
                self._publish(message)

    def _publish(self, message: Message) -> None:
        if isinstance(message, Telemetry) and message.interval_s:
            self.interval_s = message.interval_s
        self._on_message(message)

    def _on_reply(self, reply: Reply) -> None:
        if not self._unanswered or self._unanswered[0].body[0] != reply.command:
            raise ProtocolError("a reply that nobody asked for")
        for message in messages_in(reply) if reply.result == Result.OK else ():
            self._publish(message)
        if (reply.command, reply.result) == (Kind.PROVE, Result.OK):
            self._channel = self._offered
        request = self._unanswered.popleft()
        request.deadline.cancel()
        if not request.answer.done():
            request.answer.set_result(Answer(reply, request.sent_s, self.last_arrival_s))

    async def _send(self) -> None:
        while True:
            request = await self._outbox.get()
            body = self._channel.seal(request.body) if self._channel else request.body
            frame, size = encode_frame(body), self._write_bytes()
            request.sent_s = self._clock.now_s()
            for at in range(0, len(frame), size):
                piece = frame[at : at + size]
                await self._client.write_gatt_char(self._command, piece, response=True)

    async def _guard(self, job: Callable[[], Awaitable[None]]) -> None:
        try:
            await job()
        except Exception as error:  # a new connection starts clean, and the insole kept the samples
            log.warning("%s: ending the connection", self._serial, exc_info=error)
            self._fail(str(error) or type(error).__name__)

    def _lost(self) -> LinkLost:
        return LinkLost(
            f"No connection to insole {self._serial} ({self._cause}). Bring it closer and retry."
        )

    def _fail(self, cause: str) -> None:
        if self._cause:
            return
        self._cause = cause
        self._wake.set()
        for task in self._tasks:
            task.cancel()
        for request in self._unanswered:
            request.deadline.cancel()
            if not request.answer.done():
                request.answer.set_exception(self._lost())
