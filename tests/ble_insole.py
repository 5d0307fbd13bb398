"""Other makers' Bluetooth LE insoles, behind real bleak through a custom backend."""

import asyncio
import heapq
import itertools

from bleak.backends.characteristic import BleakGATTCharacteristic
from bleak.backends.client import BaseBleakClient
from bleak.backends.scanner import AdvertisementData, BaseBleakScanner
from bleak.backends.service import BleakGATTService, BleakGATTServiceCollection
from bleak.exc import BleakError

from desktop.devices.clock import Clock
from desktop.devices.radio import Radio

UART = "6e400001-b5a3-f393-e0a9-e50e24dcca9e"
UART_WRITE = "6e400002-b5a3-f393-e0a9-e50e24dcca9e"
UART_NOTIFY = "6e400003-b5a3-f393-e0a9-e50e24dcca9e"
_ADVERT_EVERY_S = 0.1


class BleInsole:
    def __init__(self, name, address, service=UART, notify=UART_NOTIFY, write=UART_WRITE):
        self.name, self.address, self.service = name, address, service
        self.properties = {notify: ["notify"], write: ["write"]}
        self.rssi_dbm, self.in_range = -55, True
        self.written = []  # with whether notifications were on by then
        self.client = self.subscriber = None

    def notify(self, data):
        if self.subscriber:
            self.subscriber(bytearray(data))

    def print(self, text):
        """In pieces of 20 bytes, as a Bluefruit does."""
        for at in range(0, len(text), 20):
            self.notify(text[at : at + 20].encode())

    def leave(self):
        self.in_range = False
        if self.client:
            self.client.drop()


class _Scanner(BaseBleakScanner):
    def __init__(self, detection_callback, service_uuids, scanning_mode, *, others, time, **_):
        super().__init__(detection_callback, service_uuids)
        self._insoles, self._clock = others, time

    async def start(self):
        self._task = asyncio.create_task(self._listen())

    async def stop(self):
        self._task.cancel()

    async def _listen(self):
        while True:
            await self._clock.sleep(_ADVERT_EVERY_S)
            for it in self._insoles:
                if it.in_range and not it.client and self.is_allowed_uuid([it.service]):
                    data = AdvertisementData(it.name, {}, {}, [it.service], None, it.rssi_dbm, ())
                    seen = self.create_or_update_device(it.address, it.address, it.name, None, data)
                    self.call_detection_callbacks(seen, data)


class _Client(BaseBleakClient):
    mtu_size = 23

    def __init__(self, device, *, others, **more):
        super().__init__(device, **more)
        self._insole = next(each for each in others if each.address == self.address)

    @property
    def is_connected(self):
        return self._insole.client is self

    async def connect(self, pair, **_):
        if not self._insole.in_range:
            raise TimeoutError
        self._insole.client, self.services = self, BleakGATTServiceCollection()
        self.services.add_service(service := BleakGATTService(None, 1, self._insole.service))
        for handle, (uuid, properties) in enumerate(self._insole.properties.items(), 2):
            self.services.add_characteristic(
                BleakGATTCharacteristic(None, handle, uuid, properties, lambda: 20, service)
            )

    def drop(self):
        self._insole.client = self._insole.subscriber = None
        self._disconnected_callback()

    async def disconnect(self):
        if self.is_connected:
            self.drop()

    async def write_gatt_char(self, characteristic, data, response):
        self._insole.written.append((bytes(data), self._insole.subscriber is not None))

    async def start_notify(self, characteristic, callback, **_):
        self._insole.subscriber = callback

    async def _unsupported(self, *_, **__):
        raise BleakError("Not offered")

    pair = unpair = read_gatt_char = stop_notify = _unsupported
    read_gatt_descriptor = write_gatt_descriptor = _unsupported


def radio_with(clock, *insoles):
    return Radio(clock, (_Scanner, _Client), others=insoles, time=clock)


class LeapingClock(Clock):
    """Goes straight to the next timer, so that minutes pass at once and load changes nothing."""

    def __init__(self):
        self._now_s, self._timers, self._order = 0.0, [], itertools.count()
        self._task = None

    def now_s(self):
        return self._now_s

    def call_later(self, delay_s, callback):
        handle = asyncio.Handle(callback, (), asyncio.get_running_loop())
        due = self._now_s + max(0, delay_s), next(self._order), handle, callback
        heapq.heappush(self._timers, due)
        self._task = self._task or asyncio.create_task(self._run())
        return handle

    async def in_thread(self, work):
        return work()

    async def _run(self):
        while self._timers:
            for _ in range(4):  # the tasks that were woken act at this very moment
                await asyncio.sleep(0)
            self._now_s, _, handle, callback = heapq.heappop(self._timers)
            if not handle.cancelled():
                callback()
        self._task = None
