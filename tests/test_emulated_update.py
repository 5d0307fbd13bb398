"""Flashing and updating the emulated board, through the shipped bootloader."""

import asyncio
import os
import select
import struct
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager

from smpclient import SMPClient
from smpclient.generics import success
from smpclient.requests.image_management import ImageStatesRead, ImageStatesWrite
from smpclient.requests.os_management import ResetWrite
from smpclient.transport import SMPTransport
from smpclient.transport.serial import SMPSerialTransport

from desktop.devices.firmware.bundled import BUNDLED_VERSION, board_name, bundled_app
from desktop.devices.firmware.identity import IMAGE_OFFSET
from desktop.devices.firmware.image import check_image, sign_image
from desktop.devices.keys import lab_keys
from desktop.devices.protocol import messages, update
from desktop.devices.protocol.constants import SMP_UUID
from desktop.devices.protocol.description import parse_description
from desktop.devices.protocol.update import LastUpdate, Step
from tests.conftest import ROOT, posix_only
from tests.emulator import svd
from tests.emulator.fixtures import SERIAL, assert_whole
from tests.emulator.fixtures import build as build
from tests.emulator.fixtures import system as system
from tests.emulator.insole import APP_ADDRESS

PROFILE, NEW_VERSION = "hermes", "9.1.0"
PATIENCE_S = 60  # of the wall's time, on a loaded computer
# A vector table, then "wfi" for ever.
HANGS = struct.pack("<IIHH", 0x2000_2000, APP_ADDRESS + 9, 0xBF30, 0xE7FD)


def signed(app=None):
    image = sign_image(app or bundled_app(), NEW_VERSION, board_name(PROFILE), lab_keys())
    return check_image(image, lab_keys())


async def install(transport, address, data):
    """As any SMP tool does it."""
    async with SMPClient(transport, address, PATIENCE_S) as smp:
        async for _ in smp.upload(data):
            pass
        _, staged = (await smp.request(ImageStatesRead())).images
        assert success(await smp.request(ImageStatesWrite(hash=staged.hash)))
        assert success(await smp.request(ResetWrite()))


class OverLink(SMPTransport):
    """smpclient on a connection that is already open."""

    mtu = 244

    def __init__(self, link):
        self._link, self._answers = link, asyncio.Queue()

    async def connect(self, address, timeout_s):
        self._link.on_notification = lambda uuid, data: (
            uuid == SMP_UUID and self._answers.put_nowait(data)
        )
        await self._link.subscribe(SMP_UUID, True)

    async def disconnect(self):
        pass

    async def send(self, data):
        for at in range(0, len(data), self.mtu):
            await self._link.write(SMP_UUID, data[at : at + self.mtu], False)

    async def receive(self):
        answer = await self._answers.get()
        while len(answer) < 8 + int.from_bytes(answer[2:4]):
            answer += await self._answers.get()
        return answer

    async def send_and_receive(self, data):
        await self.send(data)
        return await self.receive()


def send_by_radio(client, image):
    client.ask(update.open_update(image.digest))
    client.while_running(install(OverLink(client.link), "", image.data))
    client.wait_for(lambda: client.insole.resets)
    client.wait(0.02)
    assert not client.radio.advertisement()  # while nobody is there to answer


@contextmanager
def serial_adapter(insole):
    """A pseudo-terminal on the insole's serial pins. The insole runs meanwhile."""
    import tty

    master, slave = os.openpty()
    tty.setraw(slave)
    unplugged = threading.Event()

    def carry():
        while not unplugged.is_set():
            if select.select([master], [], [], 0 if insole.serial.to_chip else 0.005)[0]:
                insole.serial.to_chip += os.read(master, 4096)
            insole.run(0.01)
            os.write(master, insole.serial.take())

    with ThreadPoolExecutor() as thread:
        carrying = thread.submit(carry)
        try:
            yield os.ttyname(slave)
        finally:
            unplugged.set()
            carrying.exception()
            os.close(master)
            os.close(slave)
            carrying.result()


def with_a_recording(build):
    client = build(PROFILE).connect()
    assert_whole(client.insole, client.record(0.5), 50)
    return client


def assert_runs(client, version, outcome):
    client.connect(within_s=20)
    state = update.parse_state(client.ask(update.STATUS).data)
    assert (state.version, state.step, state.last_update) == (version, Step.SETTLED, outcome)
    assert_whole(client.insole, client.logged(), 50)


@posix_only
def test_what_the_wired_flasher_writes_boots_as_that_insole(build):
    from tests.rom_model import RomModel

    with RomModel() as rom:
        identity = "--profile", "smartstep", "--side", "right", "--size", "39", "--serial", SERIAL
        command = "firmware", "first-flash", "--port", rom.port, *identity
        subprocess.run([sys.executable, "-m", "desktop", *command], cwd=ROOT, check=True)
    client = build("smartstep", contents=bytes(rom.flash))
    client.insole.thinks_itself_blank = True
    described = parse_description(client.connect().ask(messages.DESCRIBE).data)
    assert (described.model, described.side, described.size_eu) == ("smartstep", "right", 39)
    assert_whole(client.insole, client.record(0.2), 20)
    assert not client.insole.thinks_itself_blank  # or its first update would end in the ROM


@posix_only
def test_smpclient_updates_by_wire_and_the_image_confirms_itself(build):
    client, image = with_a_recording(build), signed()
    client.ask(update.open_update(image.digest, 600, wire=True))
    client.wait_for(lambda: client.insole.resets)
    client.wait(0.1)
    with serial_adapter(client.insole) as port:
        asyncio.run(install(SMPSerialTransport(), port, image.data))
    client.wait_for(lambda: client.insole.in_app, 20)
    client.wait(11)  # with no client
    client.insole.cut_power()
    assert_runs(client, NEW_VERSION, LastUpdate.CONFIRMED)


def test_an_image_that_hangs_is_reverted_by_the_watchdog(build):
    client = with_a_recording(build)
    insole = client.insole
    send_by_radio(client, signed(HANGS))
    insole.may_hang = True
    client.wait_for(lambda: "watchdog" in insole.resets, 20)
    assert insole.flash[APP_ADDRESS & 0xFFFFF :][: len(HANGS)] == HANGS
    insole.may_hang = False
    assert_runs(client, BUNDLED_VERSION, LastUpdate.REVERTED)


def test_an_image_that_crashes_is_reverted_by_its_fault_handler(build):
    """It is the real application, up to an undefined instruction in its sampling interrupt."""
    client, app = with_a_recording(build), bytearray(bundled_app())
    (handler,) = struct.unpack_from("<I", app, 4 * (16 + svd.interrupts()["LPTIM1"]))
    struct.pack_into("<H", app, handler - 1 - APP_ADDRESS, 0xDE00)
    insole = client.insole
    send_by_radio(client, signed(bytes(app)))
    insole.may_crash = True
    client.wait_for(lambda: len(insole.resets) == 2, 20)
    assert (insole.crashes, insole.resets) == (1, ["software"] * 2)
    insole.may_crash = False
    assert_runs(client, BUNDLED_VERSION, LastUpdate.REVERTED)


def test_flash_torn_by_power_cuts_is_survived_and_the_update_finished(build):
    """The chip faults on reading what a cut has torn: first an erase, then a write."""
    client = with_a_recording(build)
    insole, image = client.insole, signed()
    send_by_radio(client, image)
    for cuts, operation in enumerate((0, 300), 1):
        insole.cut_at_program_operation = operation
        client.wait_for(lambda cuts=cuts: insole.resets.count("power") == cuts, 20)
        assert insole.torn
        faults = insole.ecc_faults
        client.wait_for(lambda faults=faults: insole.ecc_faults > faults)
    assert_runs(client, NEW_VERSION, LastUpdate.CONFIRMED)
    assert insole.flash[IMAGE_OFFSET:][: len(image.data)] == image.data


def test_the_update_command_updates_it_through_bleak(system):
    system.start_bluez({}, h4=["tests.emulator.pair:make_one", SERIAL, PROFILE, "0.0.1"])
    result = system.run("firmware", "update", "--device", SERIAL)
    assert (result.returncode, result.stderr) == (0, "")
    assert BUNDLED_VERSION in result.stdout
    assert system.ask("firmware", SERIAL, "resets") == ["software"]

    system.ask("firmware", SERIAL, "cut_power")  # which would undo an image still on trial
    status = system.run("firmware", "status", "--device", SERIAL)
    assert f"{BUNDLED_VERSION}. Up to date." in status.stdout
