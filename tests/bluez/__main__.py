"""python -m tests.bluez BUS_ADDRESS SETUP_JSON

The process outlives the programs under test, as insoles do. Each line of its input is a JSON list,
a method of `Room` and its arguments; each line of its output is the result. It ends with its input.
"""

import asyncio
import json
import os
import pkgutil
import sys
import traceback

from dbus_fast.aio import MessageBus

from desktop.devices.virtual.world import World
from tests.bluez.insoles import InsolePeripheral, NumberedInsole
from tests.bluez.peripheral import Advertisement, Beacon
from tests.bluez.service import BlueZ


class Room:
    def __init__(self, bus, insoles, profile="research", mtu=247, adapter=True):
        """`insoles` gives each serial's side."""
        self.radios = {}
        made = [NumberedInsole(serial, side, profile, mtu) for serial, side in insoles.items()]
        self.world = World(made, 1.0, 0.0) if made else None
        self.insoles = {
            insole.serial: InsolePeripheral(self.world, insole, f"C2:00:00:00:00:{number:02X}")
            for number, insole in enumerate(made)
        }
        self.bluez = BlueZ(bus, list(self.insoles.values()), adapter)
        if self.world:
            self.world.call_later(86_400, lambda: None)  # it moves only while something waits

    async def add_h4(self, maker, *arguments):
        """See tests/h4_radio.py."""
        from tests.h4_radio import H4Radio  # bumble is slow to import

        for serial, firmware in pkgutil.resolve_name(maker)(*arguments).items():
            radio = self.radios[serial] = await H4Radio(firmware).__aenter__()
            radio.task.add_done_callback(fail_loudly)
            self.bluez.peripherals.append(radio)

    def firmware(self, serial, name, *arguments):
        found = getattr(self.radios[serial].firmware, name)
        return found(*arguments) if callable(found) else found

    def add_beacon(self, name, service_uuid, data_hex):
        heard = Advertisement(name, -40, [service_uuid], {service_uuid: bytes.fromhex(data_hex)})
        address = f"C3:00:00:00:00:{len(self.bluez.peripherals):02X}"
        self.bluez.peripherals.append(Beacon(address, heard))

    def set_powered(self, powered):
        self.bluez.set_powered(powered)

    def interfere(self):
        self.bluez.interference = True

    def announce_devices(self):
        self.bluez.announce_devices()

    def set_in_range(self, serial, in_range):
        if serial in self.radios:
            self.radios[serial].set_in_range(in_range)
        else:
            self.insoles[serial].insole.bench.in_range = in_range

    def drop_link(self, serial):
        if serial in self.radios:
            self.radios[serial].drop_link()
        else:
            self.world.links[self.insoles[serial].insole].disconnect()

    def swap_addresses(self, first, second):
        self.bluez.forget_devices()
        one, other = self.insoles[first], self.insoles[second]
        one.address, other.address = other.address, one.address

    def connected(self):
        links = {serial: each.insole.bench for serial, each in self.insoles.items()} | self.radios
        return [serial for serial, link in links.items() if link.connected]

    def counts(self):
        return self.bluez.counts

    def pressure_counts(self, serial):
        if serial in self.radios:
            return self.firmware(serial, "pressure_counts")
        return self.insoles[serial].insole.pressure_counts


def fail_loudly(task):
    if not task.cancelled():
        traceback.print_exception(task.exception())
        os._exit(1)


async def main(address, setup):
    setup = json.loads(setup)
    h4 = setup.pop("h4", None)
    room = Room(await MessageBus(address).connect(), **setup)
    if h4:
        await room.add_h4(*h4)
    await room.bluez.start()
    print(json.dumps("ready"), flush=True)
    while line := await asyncio.to_thread(sys.stdin.readline):
        name, *arguments = json.loads(line)
        print(json.dumps(getattr(room, name)(*arguments)), flush=True)


asyncio.run(main(*sys.argv[1:]))
