"""The Bluetooth host's attribute server, from bumble's client and byte by byte."""

import asyncio
import struct

import pytest
from bleak.assigned_numbers import gatt_char_props_to_strs
from bleak.uuids import normalize_uuid_16
from bumble import core

from desktop.devices.virtual.insole import attributes
from tests.ble.controller import ATT, StrictController
from tests.ble.exchanges import EXCHANGES
from tests.ble.insole import H4Insole
from tests.h4_radio import H4Radio

NAME, APPEARANCE, MODEL, SERIAL, BATTERY = map(
    normalize_uuid_16, (0x2A00, 0x2A01, 0x2A24, 0x2A25, 0x2A19)
)
LONG_MODEL = b"A model with a long nam"  # one byte more than a read carries at the least MTU


@pytest.mark.parametrize("mtu", [23, 185, 517])
async def test_bumble_finds_and_reads_what_the_cores_table_holds(mtu):
    insole = H4Insole()
    insole.bench.board.model = LONG_MODEL
    async with H4Radio(insole, speed=20, mtu=mtu) as radio:
        link = await radio.connect()
        assert link.mtu == min(mtu, 247)
        table = [(s, uuid, list(gatt_char_props_to_strs(bits))) for s, uuid, bits in attributes()]
        assert link.characteristics[3:] == table
        for service in link.peer.services:
            for each in service.characteristics:
                configurable = [core.UUID("2902")] * bool(each.properties & 0x30)
                assert [descriptor.type for descriptor in each.descriptors] == configurable
            (found,) = await link.peer.discover_service(service.uuid)
            assert (found.handle, found.end_group_handle) == (
                service.handle,
                service.end_group_handle,
            )
        values = [await link.read(uuid) for uuid in (NAME, APPEARANCE, MODEL, SERIAL)]
        assert values == [b"Insole L", b"\x41\x04", LONG_MODEL, b"H4-L"]


async def test_bumble_is_notified_and_is_refused_pairing():
    heard = asyncio.Queue()
    async with H4Radio(H4Insole(), speed=5) as radio:
        link = await radio.connect(lambda *notification: heard.put_nowait(notification))
        await link.subscribe(BATTERY, True)
        assert await asyncio.wait_for(heard.get(), 20) == (BATTERY, await link.read(BATTERY))
        with pytest.raises(core.ProtocolError, match="PAIRING_NOT_SUPPORTED"):
            await link.connection.pair()
        assert await link.read(SERIAL) == b"H4-L"


@pytest.fixture
def air():
    air = StrictController(H4Insole())
    air.connect()
    return air


def test_each_request_gets_the_specifications_answer(air):
    got = {name: air.ask(ATT, bytes.fromhex(ask)).hex() for name, (ask, _) in EXCHANGES.items()}
    assert got == {name: answer.replace(" ", "") for name, (_, answer) in EXCHANGES.items()}


def test_commands_and_what_is_meant_for_a_client_get_no_answer(air):
    for packet in ("", "52 0300 41", "52", "d2 0f00", "7f", "1b 0300 00", "0b 00", "01", "1e"):
        air.send(ATT, bytes.fromhex(packet))
    assert air.ask(ATT, b"\x0a\x05\x00") == b"\x0b\x41\x04"


@pytest.mark.parametrize(("offered", "agreed"), [(0, 23), (100, 100), (65535, 247)])
def test_the_mtu_is_the_lesser_offer_and_at_least_23(air, offered, agreed):
    assert air.ask(ATT, struct.pack("<BH", 2, offered)) == b"\x03\xf7\x00"
    assert air.ask(ATT, b"\x12\x0f\x00" + bytes(agreed - 3)) == b"\x13"
    assert air.ask(ATT, b"\x12\x0f\x00" + bytes(agreed - 2)) == b"\x01\x12\x0f\x00\x0d"


def test_the_mtu_and_subscriptions_end_with_the_connection(air):
    air.ask(ATT, b"\x02\xf7\x00")
    for handle, bits in ((9, 2), (13, 1)):
        assert air.ask(ATT, struct.pack("<BHH", 0x12, handle, bits)) == b"\x13"
    both = bytes.fromhex("0e 0900 0d00")
    assert air.ask(ATT, both).hex() == "0f02000100"
    air.disconnect()
    air.connect()
    assert air.ask(ATT, both).hex() == "0f00000000"
    assert air.ask(ATT, b"\x12\x0f\x00" + bytes(21))[0] == 1
