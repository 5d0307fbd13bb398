"""org.bluez, as far as a Low Energy central uses it, after the org.bluez.* manual pages.

It keeps the habits that trip clients up:
- a second discovery by one client, a second connection attempt and a second write are InProgress;
- one client's filter does not hide what another's discovery finds, so here it hides nothing;
- a device appears without its scan response, and ServiceData follows;
- RSSI is withdrawn when discovery ends, and the rest of the advertisement stays cached;
- interference aborts a connection as it is made, and that is announced as a disconnection;
- Connect returns before the services are resolved, and they are removed on disconnection;
- MTU is 23 at first and raised later;
- a client that dies loses its discovery and its subscriptions, but its devices stay connected.
"""

import asyncio
from collections import Counter, defaultdict
from contextlib import suppress
from functools import partial

from dbus_fast import DBusError, Message, MessageType, Variant

from tests.bluez.objects import ADAPTER, CHARACTERISTIC, DEVICE, MANAGER, SERVICE, Objects

HCI0 = "/org/bluez/hci0"
_LISTEN_EVERY_S, _CONNECT_S, _RESOLVE_S, _RAISE_MTU_S = 0.2, 0.1, 0.05, 0.3


def _error(name, text):
    return DBusError(f"org.bluez.Error.{name}", text)


class BlueZ:
    def __init__(self, bus, peripherals, adapter=True):
        self.peripherals = peripherals
        self.links = {}  # by device path
        self.counts = Counter()  # of connections, and of each error given
        self.interference = False  # until it has aborted one connection
        self._bus, self._objects = bus, Objects(bus)
        self._heard = {}  # device path: peripheral
        self._discovering = set()  # clients
        self._subscribers = defaultdict(set)  # characteristic path: clients
        self._characteristics = {}  # device path and UUID: characteristic path
        self._attempts, self._writing, self._tasks = {}, set(), set()
        self._methods = {
            (ADAPTER, "SetDiscoveryFilter"): self._set_filter,
            (ADAPTER, "StartDiscovery"): self._start_discovery,
            (ADAPTER, "StopDiscovery"): self._stop_discovery,
            (DEVICE, "Connect"): self._connect,
            (DEVICE, "Disconnect"): self._disconnect,
            (CHARACTERISTIC, "ReadValue"): self._read,
            (CHARACTERISTIC, "WriteValue"): self._write,
            (CHARACTERISTIC, "StartNotify"): self._start_notify,
            (CHARACTERISTIC, "StopNotify"): self._stop_notify,
        }
        if adapter:
            roles = ["central", "peripheral"]
            facts = {"Address": "00:00:5E:00:53:00", "Alias": "stand-in", "Roles": roles}
            self._objects.add(HCI0, ADAPTER, Powered=True, Discovering=False, **facts)

    async def start(self):
        self._bus.add_message_handler(self._on_message)
        rule = "type='signal',member='NameOwnerChanged'"
        bus = "org.freedesktop.DBus"
        await self._bus.call(
            Message(bus, "/org/freedesktop/DBus", bus, "AddMatch", signature="s", body=[rule])
        )
        await self._bus.request_name("org.bluez")
        self._spawn(self._listen())

    def set_powered(self, powered):
        if not powered:
            self._end_discovery(*self._discovering)
            for link in list(self.links.values()):
                link.disconnect()
        self._objects.change(HCI0, Powered=powered)

    def forget_devices(self):
        """As BlueZ does with unpaired devices some time after it last heard them."""
        assert not self.links
        self._objects.remove_under(HCI0)
        self._heard.clear()

    def announce_devices(self):
        """News of each known device that is no advertisement, such as a disconnection brings."""
        for path in self._heard:
            self._objects.change(path, Connected=path in self.links)

    def _spawn(self, work):
        task = asyncio.create_task(work)
        self._tasks.add(task)
        task.add_done_callback(self._tasks.discard)

    def _on_message(self, message):
        if message.message_type is MessageType.METHOD_CALL:
            self._spawn(self._answer(message))
            return True
        if message.member == "NameOwnerChanged" and not message.body[2]:
            self._spawn(self._on_client_gone(message.body[0]))
        return False

    async def _answer(self, call):
        try:
            reply = Message.new_method_return(call, *(await self._dispatch(call) or ()))
        except DBusError as error:
            self.counts[error.type.rpartition(".")[2]] += 1
            reply = Message.new_error(call, error.type, error.text)
        self._bus.send(reply)

    async def _dispatch(self, call):
        method = call.interface, call.member
        if (call.path, method) == ("/", (MANAGER, "GetManagedObjects")):
            return "a{oa{sa{sv}}}", [self._objects.managed()]
        if self._objects.interfaces.get(call.path) != call.interface:
            raise DBusError("org.freedesktop.DBus.Error.UnknownObject", f"No {call.path}")
        if method not in self._methods:
            raise DBusError("org.freedesktop.DBus.Error.UnknownMethod", f"No {call.member}")
        if not self._objects.values[HCI0]["Powered"]:
            raise _error("NotReady", "Resource Not Ready")
        try:
            return await self._methods[method](call.sender, call.path, *call.body)
        except ConnectionError as error:
            raise _error("Failed", str(error)) from error

    async def _on_client_gone(self, client):
        self._end_discovery(client)
        for path, clients in list(self._subscribers.items()):
            if client in clients:
                with suppress(ConnectionError):
                    await self._stop_notify(client, path)

    async def _set_filter(self, client, path, wanted):
        known = "UUIDs RSSI Pathloss Transport DuplicateData Discoverable Pattern"
        if wanted.keys() - known.split():
            raise _error("InvalidArguments", "Invalid arguments in method call")

    async def _start_discovery(self, client, path):
        if client in self._discovering:
            raise _error("InProgress", "Operation already in progress")
        self._discovering.add(client)
        self._objects.change(HCI0, Discovering=True)

    async def _stop_discovery(self, client, path):
        if client not in self._discovering:
            raise _error("Failed", "No discovery started")
        self._end_discovery(client)

    def _end_discovery(self, *clients):
        if self._discovering and self._discovering <= set(clients):
            self._objects.change(HCI0, Discovering=False)
            for path in self._heard:
                if "RSSI" in self._objects.values[path]:
                    self._objects.change(path, "RSSI")
        self._discovering -= set(clients)

    async def _listen(self):
        while True:
            await asyncio.sleep(_LISTEN_EVERY_S)
            for peripheral in self.peripherals if self._discovering else ():
                if heard := peripheral.advertisement():
                    self._on_advertisement(peripheral, heard)

    def _on_advertisement(self, peripheral, heard):
        path = f"{HCI0}/dev_{peripheral.address.replace(':', '_')}"
        if path not in self._heard:
            self._heard[path] = peripheral
            names = {"Address": peripheral.address, "Name": heard.name, "Alias": heard.name}
            state = dict.fromkeys(["Connected", "Paired", "ServicesResolved"], False)
            facts = {"AddressType": "random", "RSSI": heard.rssi_dbm, "UUIDs": heard.service_uuids}
            self._objects.add(path, DEVICE, Adapter=HCI0, **names, **state, **facts)
            return
        changed = {"RSSI": heard.rssi_dbm}
        data = {uuid: Variant("ay", value) for uuid, value in heard.service_data.items()}
        if data != self._objects.values[path].get("ServiceData", {}):
            changed["ServiceData"] = data
        self._objects.change(path, **changed)

    async def _connect(self, client, path):
        if self._attempts:
            raise _error("InProgress", "In Progress")
        if path in self.links:
            return
        attempt = self._attempts[path] = asyncio.create_task(self._open_link(path))
        await asyncio.wait([attempt])
        del self._attempts[path]
        if attempt.cancelled():
            raise _error("Failed", "Connection cancelled")
        attempt.result()

    async def _open_link(self, path):
        await asyncio.sleep(_CONNECT_S)
        if self.interference:
            self.interference = False
            for connected in (True, False):
                self._objects.change(path, Connected=connected)
            raise ConnectionError("le-connection-abort-by-local")
        link = self.links[path] = await self._heard[path].connect(
            partial(self._on_notification, path), partial(self._on_link_end, path)
        )
        self.counts["connections"] += 1
        self._objects.change(path, Connected=True)
        self._spawn(self._resolve(path, link))

    async def _resolve(self, device, link):
        await asyncio.sleep(_RESOLVE_S)
        if self.links.get(device) is not link:
            return
        services = {}
        for index, (service_uuid, uuid, flags) in enumerate(link.characteristics):
            if service_uuid not in services:
                service = services[service_uuid] = f"{device}/service{4 * index + 1:04x}"
                self._objects.add(service, SERVICE, UUID=service_uuid, Device=device, Primary=True)
            service = services[service_uuid]
            path = self._characteristics[device, uuid] = f"{service}/char{4 * index + 2:04x}"
            facts = {"UUID": uuid, "Service": service, "Flags": flags, "Value": b"", "MTU": 23}
            notifying = {"Notifying": False} if "notify" in flags else {}
            self._objects.add(path, CHARACTERISTIC, **facts, **notifying)
        self._objects.change(device, ServicesResolved=True)
        await asyncio.sleep(_RAISE_MTU_S)
        for each in link.characteristics if self.links.get(device) is link else ():
            self._objects.change(self._characteristics[device, each.uuid], MTU=link.mtu)

    async def _disconnect(self, client, path):
        if path in self.links:
            self.links[path].disconnect()
        elif path in self._attempts:
            self._attempts[path].cancel()
        else:
            raise _error("NotConnected", "Not Connected")

    def _on_link_end(self, device):
        for each in self.links.pop(device).characteristics:
            self._subscribers.pop(self._characteristics.pop((device, each.uuid), None), None)
        self._objects.change(device, ServicesResolved=False)
        self._objects.remove_under(device)
        self._objects.change(device, Connected=False)

    def _on_notification(self, device, uuid, data):
        if self._subscribers.get(path := self._characteristics.get((device, uuid))):
            self._objects.change(path, Value=data)

    def _link_and_uuid(self, path, needed_flag):
        values = self._objects.values[path]
        if needed_flag not in values["Flags"]:
            raise _error("NotSupported", "Operation is not supported")
        return self.links[self._objects.values[values["Service"]]["Device"]], values["UUID"]

    async def _read(self, client, path, options):
        link, uuid = self._link_and_uuid(path, "read")
        return "ay", [await link.read(uuid)]

    async def _write(self, client, path, data, options):
        response = options["type"].value == "request"
        link, uuid = self._link_and_uuid(path, "write" if response else "write-without-response")
        if path in self._writing:
            raise _error("InProgress", "In Progress")
        if len(data) > self._objects.values[path]["MTU"] - 3:
            raise _error("InvalidValueLength", "Invalid Length")
        self._writing.add(path)
        try:
            await link.write(uuid, bytes(data), response)
        finally:
            self._writing.remove(path)

    async def _start_notify(self, client, path):
        link, uuid = self._link_and_uuid(path, "notify")
        first = not self._subscribers[path]
        self._subscribers[path].add(client)
        if first:
            self._objects.change(path, Notifying=True)
            await link.subscribe(uuid, True)

    async def _stop_notify(self, client, path):
        if client not in self._subscribers[path]:
            raise _error("Failed", "No notify session started")
        link, uuid = self._link_and_uuid(path, "notify")
        self._subscribers[path].remove(client)
        if not self._subscribers[path]:
            self._objects.change(path, Notifying=False)
            await link.subscribe(uuid, False)
