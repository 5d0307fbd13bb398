"""The Bluetooth host's H4, HCI, L2CAP and ATT parsers under libFuzzer and the sanitizers."""

from tests.ble.exchanges import EXCHANGES
from tests.fuzzing import fuzz
from tools.build_firmware import FIRMWARE

RAW, EVENT, ANSWER, FRAGMENT, PACKET, CONNECT, SETTLE, WAIT, CALL = range(9)


def step(action, number=0, data=""):
    data = bytes.fromhex(data)[:255]
    return bytes([action, number, len(data)]) + data


def seed_scripts():
    linked = step(SETTLE) + step(CONNECT) + step(SETTLE)
    subscribed = linked + step(PACKET, 4, "02 f700") + step(PACKET, 4, "12 0d00 0100")
    for request, _ in EXCHANGES.values():
        yield linked + step(PACKET, 4, request)
    yield subscribed + step(PACKET, 4, "08 0100 ffff 242a") + step(PACKET, 4, "52 1100 0000")
    yield subscribed + step(CALL, 0, "00" * 244) + step(SETTLE) + step(CALL, 20) + step(WAIT, 3)
    yield linked + step(CALL, 90) + step(PACKET, 5, "13 01 0200 0100") + step(PACKET, 6, "01")
    for event in ("03 00 0100 1800 0000 5802", "05 0100" + "00" * 10, "06 0100" + "06" * 8):
        yield linked + step(EVENT, 0x3E, event) + step(SETTLE) + step(EVENT, 0x05, "00 0100 08")
    yield linked + step(EVENT, 0x3E, "01 00 0200" + "00" * 15) + step(EVENT, 0x0F, "0c 01 0604")
    yield linked + step(FRAGMENT, 2, "0300 0400 0a") + step(RAW, 0, "02 0110 0200 0300 99")
    yield step(ANSWER) * 5 + step(ANSWER, 0, "1b00 00 0400") + step(SETTLE) + step(EVENT, 0x10)


def test_the_bluetooth_host_survives_fuzzing_and_always_recovers(tmp_path):
    sources = [*sorted((FIRMWARE / "ble").glob("*.c")), FIRMWARE / "core" / "gatt.c"]
    unreached = fuzz("fuzz_ble.c", seed_scripts(), tmp_path, runs=6000, sources=sources)
    assert [line for line in unreached if "/ble/" in line] == []
