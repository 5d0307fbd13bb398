"""SMP through smpclient, on links that keep the station's clock and ask again for a lost answer."""

import asyncio
import struct
from abc import abstractmethod
from collections.abc import Generator
from typing import Any

from smp import packet
from smp.error import ErrorV1
from smp.image_management import ImageState
from smpclient import SMPClient
from smpclient.exceptions import SMPUploadError
from smpclient.requests.image_management import ImageErase, ImageStatesRead
from smpclient.requests.os_management import OSApplicationInfoRead, ResetWrite
from smpclient.transport import SMPTransport

from desktop.devices.clock import Clock
from desktop.devices.connection import Connection, LinkLost
from desktop.devices.firmware.image import Image, ImageRefused, Refusal
from desktop.devices.firmware.wires import Wire
from desktop.devices.protocol.constants import ProtocolError
from desktop.devices.protocol.description import printable
from desktop.errors import SolescopeError
from desktop.model.progress import Progress

ANSWER_S = 1.5  # longer than an insole keeps an unfinished request, shorter than a wire's silence

_HEADER = struct.Struct(">BxH4s")  # operation, size, and the group, sequence number and command
_NEVER_S = 86_400.0  # smpclient's timeouts go by the wall's clock; Qt's timers end at 24 days
_WIRE_POLL_S = 0.01
_ON_TRIAL = "on trial"


class Link(SMPTransport):
    """Every request of ours can safely be repeated."""

    attempts = 20

    def __init__(self, clock: Clock, name: str) -> None:
        self.clock, self.name = clock, name
        self._request = b""

    async def connect(self, address: str, timeout_s: float) -> None:
        pass

    async def disconnect(self) -> None:
        pass

    @property
    def mtu(self) -> int:
        return 128  # until the insole has named its buffer's size

    async def send_and_receive(self, data: bytes) -> bytes:
        self._request = data
        for _ in range(self.attempts):
            await self.send(data)
            if answer := await self.receive():
                return answer
        raise LinkLost(f"No answer from {self.name}. Check the link and try again.")

    @abstractmethod
    async def receive(self) -> bytes:
        """The answer to the request, or nothing if none came in time."""

    def _answer_size(self, start: bytes) -> int:
        """0 unless this begins the answer to the request."""
        if len(start) < _HEADER.size:
            return 0
        operation, size, subject = _HEADER.unpack_from(start)
        ours = operation == self._request[0] + 1 and subject == self._request[4 : _HEADER.size]
        return _HEADER.size + int(size) if ours else 0


class BluetoothLink(Link):
    def __init__(self, clock: Clock, connection: Connection, serial: str) -> None:
        super().__init__(clock, f"insole {serial}")
        self._connection = connection
        self._pieces: list[bytes] = []
        self._whole = asyncio.Event()

    async def connect(self, address: str, timeout_s: float) -> None:
        await self._connection.listen_to_smp(self._on_piece)

    async def send(self, data: bytes) -> None:
        self._pieces = []
        self._whole.clear()
        await self._connection.write_smp(data)

    async def receive(self) -> bytes:
        await self.clock.wait(self._whole, ANSWER_S)
        return self._answer()

    def _answer(self) -> bytes:
        answer = b"".join(self._pieces)
        return answer if len(answer) == self._answer_size(answer) else b""

    def _on_piece(self, piece: bytes) -> None:
        if not self._request or self._answer():
            return
        if self._answer_size(piece):
            self._pieces = [piece]
        elif self._pieces and piece != self._pieces[-1]:  # a notification may come twice
            self._pieces.append(piece)
        if self._answer():
            self._whole.set()


class WireLink(Link):
    def __init__(self, clock: Clock, wire: Wire) -> None:
        super().__init__(clock, f"a bootloader on {wire.name}")
        self._wire = wire
        self._unread = b""
        self._decoder: Generator[None, bytes, bytes] | None = None

    async def connect(self, address: str, timeout_s: float) -> None:
        await self.clock.in_thread(self._wire.open)

    async def disconnect(self) -> None:
        await self.clock.in_thread(self._wire.close)

    async def send(self, data: bytes) -> None:
        lines = b"".join(packet.encode(data))
        await self.clock.in_thread(lambda: self._wire.write(lines))

    async def receive(self) -> bytes:
        deadline_s = self.clock.now_s() + ANSWER_S
        while self.clock.now_s() < deadline_s:
            await self.clock.sleep(_WIRE_POLL_S)
            *lines, self._unread = (self._unread + self._wire.read()).split(b"\n")
            for message in map(self._decode, lines):
                if message and len(message) == self._answer_size(message):
                    return message
        return b""

    def _decode(self, line: bytes) -> bytes:
        if packet.START_DELIMITER in line:
            line, self._decoder = line[line.rindex(packet.START_DELIMITER) :], packet.decode()
            next(self._decoder)
        try:
            if self._decoder:
                self._decoder.send(line + b"\n")
        except StopIteration as done:
            self._decoder = None
            return bytes(done.value)
        except Exception:  # noise on the line; the request will be repeated
            self._decoder = None
        return b""


class Smp:
    """Use with `async with`. Its methods raise `SolescopeError`, `LinkLost` among them."""

    def __init__(self, link: Link) -> None:
        self._link = link
        self._client = SMPClient(link, link.name, _NEVER_S)

    async def __aenter__(self) -> "Smp":
        try:
            await self._client.connect()
        except BaseException as error:
            await self._client.disconnect()
            raise self._explained(error) from None
        return self

    async def __aexit__(self, _: object, error: BaseException | None, __: object) -> None:
        await self._client.disconnect()
        if error and (explained := self._explained(error)) is not error:
            raise explained from error

    async def board(self) -> str:
        return printable((await self._ask(OSApplicationInfoRead())).output.encode())

    async def installed(self) -> ImageState | None:
        images: list[ImageState] = (await self._ask(ImageStatesRead())).images
        return next((image for image in images if image.slot == 0), None)

    async def stage(self, image: Image, progress: Progress) -> None:
        """Uploads it for the insole to check, and to install at its next reset."""
        async for offset in self._client.upload(image.data, upgrade=True, first_timeout_s=_NEVER_S):
            progress(offset / len(image.data))

    async def withdraw(self) -> None:
        await self._ask(ImageErase())

    async def reset(self) -> None:
        await self._ask(ResetWrite())

    async def _ask(self, request: Any) -> Any:
        answer = await self._client.request(request)
        if not isinstance(answer, request._Response):
            raise self._refusal(answer)
        return answer

    def _refusal(self, answer: object) -> SolescopeError:
        reason = (answer.rsn or answer.rc.name) if isinstance(answer, ErrorV1) else "no reason"
        return refusal_by(self._link.name, reason)

    def _explained(self, error: BaseException) -> BaseException:
        if isinstance(error, SMPUploadError):
            return self._refusal(error.args[0])
        if type(error).__module__.startswith(("smp", "cbor2", "_cbor2", "pydantic")):
            return ProtocolError(f"The answer from {self._link.name} is garbled. Try again.")
        return error


def refusal_by(name: str, reason: str) -> SolescopeError:
    """The error for the words that an insole gave as its reason."""
    subject = f"{name[0].upper()}{name[1:]} refused the firmware"
    if reason in {refusal.value for refusal in Refusal}:
        return ImageRefused(Refusal(reason), subject)
    if reason == _ON_TRIAL:
        return SolescopeError(f"{subject}: its last one is still on trial. Wait, and try again.")
    return SolescopeError(f"{subject} ({printable(reason.encode())}). Try again.")
