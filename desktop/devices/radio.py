"""Finding insoles, through bleak's default backend or any other."""

import asyncio
import logging
import sys
from collections.abc import AsyncIterator, Callable
from contextlib import AbstractAsyncContextManager, asynccontextmanager
from dataclasses import dataclass, field
from enum import Enum
from typing import TYPE_CHECKING, Any, TypeAlias, TypeVar

from bleak import BleakClient, BleakScanner
from bleak.backends.client import BaseBleakClient
from bleak.backends.device import BLEDevice
from bleak.backends.scanner import AdvertisementData, BaseBleakScanner
from bleak.exc import BleakBluetoothNotAvailableError, BleakDBusError

from desktop.devices.clock import Clock
from desktop.devices.protocol.constants import SERVICE_UUID, ProtocolError
from desktop.devices.protocol.description import Advert, parse_advert
from desktop.errors import SolescopeError
from desktop.model.calibrating import Actor
from desktop.model.clinic import Performer

if TYPE_CHECKING:
    from desktop.devices.firmware.wires import Wire

log = logging.getLogger(__name__)

T = TypeVar("T")
AnyWatcher: TypeAlias = Callable[[BLEDevice, AdvertisementData], None]

_CONNECT_S, _DISCONNECT_S = 15.0, 30.0
_NO_SIGNAL_DBM = -127  # what bleak gives when the system has no reading


class BluetoothProblem(Enum):
    NO_BUS = "The system bus (D-Bus), which leads to Bluetooth, cannot be reached. Start it."
    NO_SERVICE = "The Bluetooth service is not running. Plug in an adapter and start BlueZ."
    NO_ADAPTER = "No Bluetooth Low Energy adapter was found. Plug one in."
    OFF = "Bluetooth is switched off. Switch it on in the system settings."
    DENIED = "Solescope is not permitted to use Bluetooth. Allow it in the system settings."
    UNKNOWN = "Bluetooth is not answering. Switch it off and on again."


class BluetoothUnavailable(SolescopeError):
    def __init__(self, problem: BluetoothProblem) -> None:
        super().__init__(problem.value)
        self.problem = problem


_PROBLEMS = {
    "NO_BLUETOOTH": BluetoothProblem.NO_ADAPTER,
    "NO_BLE_CENTRAL_ROLE": BluetoothProblem.NO_ADAPTER,
    "POWERED_OFF": BluetoothProblem.OFF,
    "DENIED_BY_USER": BluetoothProblem.DENIED,
    "DENIED_BY_SYSTEM": BluetoothProblem.DENIED,
    "DENIED_BY_UNKNOWN": BluetoothProblem.DENIED,
    "org.freedesktop.DBus.Error.ServiceUnknown": BluetoothProblem.NO_SERVICE,
    "org.freedesktop.DBus.Error.NameHasNoOwner": BluetoothProblem.NO_SERVICE,
    "org.freedesktop.systemd1.NoSuchUnit": BluetoothProblem.NO_SERVICE,
    "org.freedesktop.systemd1.UnitMasked": BluetoothProblem.NO_SERVICE,
    "org.freedesktop.DBus.Error.TimedOut": BluetoothProblem.NO_SERVICE,  # it would not start
    "org.freedesktop.DBus.Error.AccessDenied": BluetoothProblem.DENIED,
    "org.bluez.Error.NotAuthorized": BluetoothProblem.DENIED,
    "org.bluez.Error.NotReady": BluetoothProblem.OFF,
}


def problem_behind(error: Exception) -> BluetoothProblem:
    if isinstance(error, BleakBluetoothNotAvailableError):
        return _PROBLEMS.get(error.reason.name, BluetoothProblem.UNKNOWN)
    if isinstance(error, BleakDBusError):
        return _PROBLEMS.get(error.dbus_error, BluetoothProblem.UNKNOWN)
    if isinstance(error, PermissionError):
        return BluetoothProblem.DENIED
    if sys.platform == "linux" and isinstance(error, FileNotFoundError | ConnectionRefusedError):
        return BluetoothProblem.NO_BUS
    return BluetoothProblem.UNKNOWN


async def disconnect(client: BleakClient) -> None:
    try:
        async with asyncio.timeout(_DISCONNECT_S):
            await client.disconnect()
    except Exception as error:  # it was gone already
        log.info("%s did not disconnect cleanly: %r", client.address, error)


@dataclass(frozen=True)
class Sighting(Advert):
    rssi_dbm: int
    device: BLEDevice = field(compare=False, repr=False)  # addresses differ by PC; serials do not


class Radio:
    """The PC's Bluetooth. One scan serves every watcher, as some systems allow no second."""

    def __init__(
        self,
        clock: Clock | None = None,
        backends: tuple[type[BaseBleakScanner], type[BaseBleakClient]] | None = None,
        **backend_options: Any,
    ) -> None:
        self.clock = clock or Clock()
        self.virtual = backends is not None
        self.wires: list[Wire] | None = None  # in place of the PC's serial ports
        self.actor: Actor | None = None  # in place of the user's hands, in a calibration
        self.performer: Performer | None = None  # in place of the patient, in a guided test
        self._connecting = asyncio.Lock()  # BlueZ refuses a second connection attempt at once
        self._scanner_backend = backends[0] if backends else None
        self._client_backend = backends[1] if backends else None
        self._backend_options = backend_options
        self._watchers: list[Callable[[Sighting], None]] = []
        self._watchers_of_all: list[AnyWatcher] = []
        self._scanner: BleakScanner | None = None
        self._scanning_all = False
        self._switching = asyncio.Lock()

    async def connect(self, device: BLEDevice, on_disconnect: Callable[[], None]) -> BleakClient:
        """A new client each time: a reused one can double callbacks or lose services."""
        connected = False  # bleak also reports the aborted attempts that it repeats by itself
        client = BleakClient(
            device,
            lambda _: on_disconnect() if connected else None,
            timeout=_CONNECT_S,
            backend=self._client_backend,
            **self._backend_options,
        )
        try:
            async with self._connecting:
                await client.connect()
        except BaseException:
            await disconnect(client)
            raise
        connected = True
        return client

    def watching(self, watcher: Callable[[Sighting], None]) -> AbstractAsyncContextManager[None]:
        """Calls `watcher` for each insole's advertisement. Raises `BluetoothUnavailable`."""
        return self._scanning(self._watchers, watcher)

    def watching_all(self, watcher: AnyWatcher) -> AbstractAsyncContextManager[None]:
        """The same for every device, since another maker's insole may advertise anything."""
        return self._scanning(self._watchers_of_all, watcher)

    @asynccontextmanager
    async def _scanning(self, watchers: list[T], watcher: T) -> AsyncIterator[None]:
        watchers.append(watcher)
        try:
            await self._switch_scanner()
            yield
        finally:
            watchers.remove(watcher)
            await self._switch_scanner(may_start=False)

    async def _switch_scanner(self, may_start: bool = True) -> None:
        async with self._switching:
            wanted = bool(self._watchers or self._watchers_of_all)
            too_narrow = may_start and self._watchers_of_all and not self._scanning_all
            if self._scanner is not None and (too_narrow or not wanted):
                scanner, self._scanner = self._scanner, None
                try:
                    await scanner.stop()
                except Exception as error:  # the adapter has gone, and the scan with it
                    log.info("The scan did not stop cleanly: %r", error)
            if wanted and self._scanner is None and may_start:
                self._scanning_all = bool(self._watchers_of_all)
                try:
                    scanner = BleakScanner(
                        self._on_advertisement,
                        None if self._scanning_all else [SERVICE_UUID],
                        backend=self._scanner_backend,
                        **self._backend_options,
                    )
                    await scanner.start()
                except Exception as error:  # each platform's backend raises its own kinds
                    log.info("The scan did not start: %r", error)
                    raise BluetoothUnavailable(problem_behind(error)) from error
                self._scanner = scanner

    def _on_advertisement(self, device: BLEDevice, advertisement: AdvertisementData) -> None:
        if advertisement.rssi == _NO_SIGNAL_DBM:
            return  # nothing was heard: BlueZ repeats a cached advertisement with any other news
        for watcher_of_all in list(self._watchers_of_all):
            watcher_of_all(device, advertisement)
        try:
            advert = parse_advert(advertisement.service_data.get(SERVICE_UUID, b""))
        except ProtocolError:
            return  # the scan response, which has the serial, is still to come
        sighting = Sighting(**vars(advert), rssi_dbm=advertisement.rssi, device=device)
        for watcher in list(self._watchers):
            watcher(sighting)
