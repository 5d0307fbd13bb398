"""One connection to such an insole, over a serial port or Bluetooth LE."""

import asyncio
import logging
import threading
from collections.abc import Callable
from concurrent.futures import Future
from contextlib import suppress
from dataclasses import dataclass
from typing import Protocol, TypeAlias

import serial
from bleak import BleakClient
from bleak.backends.device import BLEDevice
from bleak.backends.scanner import AdvertisementData
from bleak.uuids import normalize_uuid_str
from serial.tools.list_ports import comports

from desktop.devices.clock import Clock
from desktop.devices.radio import Radio, disconnect
from desktop.devices.serial_errors import why_not_opened
from desktop.errors import InputError, SolescopeError
from desktop.model.insole_setup import NORDIC_UART_SERVICE_UUID, InsoleSetup, LinkKind

log = logging.getLogger(__name__)

OnData: TypeAlias = Callable[[bytes, float], None]  # with the time of arrival

_READ_S = 0.05
_WRITE_S = 2.0
_LOOK_S = 10.0
_ANSWER_S = 30.0


@dataclass(frozen=True)
class Candidate:
    """A serial port or a Bluetooth LE device that an insole may be behind."""

    link: LinkKind
    address: str
    label: str
    rssi_dbm: int | None = None
    nordic_uart: bool = False  # it advertises that service


class Link(Protocol):
    """It can be opened again after it is closed. `lost` is set when the other end goes."""

    lost: asyncio.Event
    rssi_dbm: int | None

    async def open(self, on_data: OnData, min_rssi_dbm: int | None = None) -> None: ...
    async def close(self) -> None: ...


def link_for(setup: InsoleSetup, radio: Radio) -> Link:
    if problem := setup.link_problem():
        raise InputError(problem)
    return SerialLink(setup, radio.clock) if setup.link == "serial" else BleLink(setup, radio)


def list_ports() -> list[Candidate]:
    """USB adapters first, then paired Bluetooth serial devices and the rest. It may block."""
    return [
        Candidate("serial", p.device, p.name if p.description == "n/a" else p.description)
        for p in sorted(comports(), key=lambda port: (port.vid is None, port))
        if p.hwid != "n/a" or not p.name.startswith("ttyS")
    ]


async def scan_devices(
    radio: Radio, seconds: float = 5.0, on_found: Callable[[Candidate], None] | None = None
) -> list[Candidate]:
    """Every Bluetooth LE device in range: those with the Nordic UART first, then by signal."""
    seen: dict[str, Candidate] = {}

    def watcher(device: BLEDevice, advert: AdvertisementData) -> None:
        name = "".join(filter(str.isprintable, advert.local_name or device.name or ""))
        uart = NORDIC_UART_SERVICE_UUID in advert.service_uuids
        seen[device.address] = Candidate("ble", device.address, name, advert.rssi, uart)
        if on_found:
            on_found(seen[device.address])

    async with radio.watching_all(watcher):
        await radio.clock.sleep(seconds)
    return sorted(seen.values(), key=lambda each: (not each.nordic_uart, -(each.rssi_dbm or 0)))


class SerialLink:
    """A thread reads, as Windows cannot wait on a port in the event loop."""

    def __init__(self, setup: InsoleSetup, clock: Clock) -> None:
        self.lost = asyncio.Event()
        self.rssi_dbm: int | None = None
        self._setup, self._clock = setup, clock
        self._usb_identity: tuple[object, ...] | None = None
        self._stop = threading.Event()
        self._thread: threading.Thread | None = None

    async def open(self, on_data: OnData, min_rssi_dbm: int | None = None) -> None:
        loop = asyncio.get_running_loop()
        opened: Future[None] = Future()
        opened.set_running_or_notify_cancel()  # so that it can be settled after a cancellation
        self.lost, self._stop = lost, stop = asyncio.Event(), threading.Event()

        def post(act: Callable[..., object], *arguments: object) -> None:
            with suppress(RuntimeError):  # the loop has closed
                loop.call_soon_threadsafe(lambda: stop.is_set() or act(*arguments))

        def work() -> None:
            try:
                port = self._open_port()
            except Exception as error:  # pyserial lets each system's own kinds through
                opened.set_exception(SolescopeError(why_not_opened(self._setup.address, error)))
                return
            opened.set_result(None)
            try:
                with port:
                    while not stop.is_set():
                        if data := port.read(1):
                            arrival_s = self._clock.now_s()
                            try:
                                data += port.read(port.in_waiting)
                                arrival_s = self._clock.now_s()
                            finally:
                                post(on_data, data, arrival_s)
            except Exception as error:
                log.info("%s: %r", self._setup.address, error)
            post(lost.set)

        self._thread = threading.Thread(target=work, name="serial insole", daemon=True)
        self._thread.start()
        await asyncio.wrap_future(opened)

    async def close(self) -> None:
        self._stop.set()
        if self._thread:
            await asyncio.to_thread(self._thread.join, _WRITE_S)

    def _open_port(self) -> serial.Serial:
        setup = self._setup
        port = serial.Serial(
            self._port_name(), setup.baud, timeout=_READ_S, write_timeout=_WRITE_S, exclusive=True
        )
        try:
            if setup.start_hex:
                port.write(bytes.fromhex(setup.start_hex))
        except BaseException:
            port.close()
            raise
        return port

    def _port_name(self) -> str:
        """A USB adapter that is plugged in again may get another name; its serial number stays."""
        known = {p.device: (p.vid, p.pid, p.serial_number) for p in comports() if p.serial_number}
        address = self._setup.address
        self._usb_identity = self._usb_identity or known.get(address)
        same = [name for name, identity in known.items() if identity == self._usb_identity]
        return same[0] if len(same) == 1 else address


class BleLink:
    def __init__(self, setup: InsoleSetup, radio: Radio) -> None:
        self.lost = asyncio.Event()
        self.rssi_dbm: int | None = None
        self._setup, self._radio = setup, radio
        self._wanted = setup.address
        self._client: BleakClient | None = None

    async def open(self, on_data: OnData, min_rssi_dbm: int | None = None) -> None:
        setup, clock = self._setup, self._radio.clock
        device = await self._find(min_rssi_dbm)
        self.lost = asyncio.Event()
        try:
            self._client = client = await self._radio.connect(device, self.lost.set)
            async with asyncio.timeout(_ANSWER_S):
                notifying = self._offered(client, setup.notify_uuid, "notify", "indicate")
                if setup.start_hex:  # SmartStep wants this before notifications are switched on
                    uuid = self._offered(
                        client, setup.start_uuid, "write", "write-without-response"
                    )
                    target = client.services.get_characteristic(uuid)
                    answered = bool(target and "write" in target.properties)
                    await client.write_gatt_char(uuid, bytes.fromhex(setup.start_hex), answered)
                await client.start_notify(
                    notifying, lambda _, data: on_data(bytes(data), clock.now_s())
                )
        except SolescopeError:
            raise
        except Exception as error:  # each platform's backend raises its own kinds
            raise SolescopeError(
                f"Cannot connect to {setup.address} ({str(error) or 'no answer'}). "
                "Bring it closer and try again."
            ) from error
        self._wanted = device.address  # another of the same name must not take its place

    async def close(self) -> None:
        client, self._client = self._client, None
        if client:
            await disconnect(client)

    async def _find(self, min_rssi_dbm: int | None) -> BLEDevice:
        strong: list[BLEDevice] = []
        found, self.rssi_dbm = asyncio.Event(), None

        def watcher(device: BLEDevice, advert: AdvertisementData) -> None:
            names = device.address, advert.local_name or device.name or ""
            if self._wanted.casefold() in map(str.casefold, names):
                self.rssi_dbm = advert.rssi
                if min_rssi_dbm is None or advert.rssi >= min_rssi_dbm:
                    strong.append(device)
                    found.set()

        async with self._radio.watching_all(watcher):
            await self._radio.clock.wait(found, _LOOK_S)
        if strong:
            return strong[0]
        if self.rssi_dbm is not None:
            raise SolescopeError(f"Its signal is too weak ({self.rssi_dbm} dBm). Bring it closer.")
        address = self._setup.address
        raise SolescopeError(f"{address} was not found. Switch it on and bring it closer.")

    def _offered(self, client: BleakClient, uuid: str, *ways: str) -> str:
        offered = [
            each.uuid
            for each in client.services.characteristics.values()
            if set(ways) & set(each.properties)
        ]
        if normalize_uuid_str(uuid) not in offered:
            raise InputError(
                f"{self._setup.address} has no characteristic {uuid} that allows {ways[0]}. "
                f"It has: {', '.join(offered) or 'none'}. Correct the setup."
            )
        return normalize_uuid_str(uuid)
