"""The Python codec against the C core on the same bytes, and both against docs/protocol.md."""

import ctypes
import itertools
import random
import struct
import zlib
from contextlib import suppress
from hashlib import blake2b

import numpy as np
import pytest
from bleak import BleakClient
from cryptography.hazmat.primitives.asymmetric.x25519 import X25519PrivateKey, X25519PublicKey
from hypothesis import given
from hypothesis import strategies as st
from nacl.secret import Aead

from desktop.devices.protocol import constants, messages
from desktop.devices.protocol.blocks import Block, decode
from desktop.devices.protocol.constants import ProtocolError, Result
from desktop.devices.protocol.description import parse_advert, parse_description
from desktop.devices.protocol.messages import Reply, Settings, parse_message
from desktop.devices.protocol.stream import FrameParser, Reassembler, encode_frame
from desktop.devices.virtual.chip import FIRST_VERSION
from desktop.devices.virtual.insole import RadioFaults, attributes
from desktop.devices.virtual.native import firmware
from desktop.model.layout_files import load_layout
from desktop.model.profiles import load_profile, profile_names
from tests.rig import COMMAND, DATA, FLOW, Dead, Direct, Tap, connected, fast_lab, small_flash


def c_frame(values, cells, channels=7, position=5 << 32, time=1 << 48, rate_mhz=30_000):
    header = struct.pack("@QQIBBBB", position, time, rate_mhz, len(values), channels, cells, 0)
    frame = ctypes.create_string_buffer(4200)
    size = firmware().sim_encode_block(header, values.astype("u2").tobytes(), frame, len(frame))
    return frame.raw[:size]


def rows_by_the_manual(block):
    """A second decoder, bit by bit, that follows the manual and shares nothing with ours."""
    count, channels, cells = block[20:23]
    width = cells * (channels & 1) + 3 * (channels >> 1 & 1) + 3 * (channels >> 2 & 1)
    rows = [list(struct.unpack_from(f"<{width}H", block, 24))]
    at = 24 + 2 * width
    shifts = [block[at + c // 2] >> 4 * (c % 2) & 15 for c in range(width)]
    at += (width + 1) // 2
    high_at = at + (sum(shifts) * (count - 1) + 7) // 8
    low, high = (int.from_bytes(part, "little") for part in (block[at:high_at], block[high_at:]))
    for _ in range(count - 1):
        row = []
        for before, shift in zip(rows[-1], shifts, strict=True):
            zeros = (high & -high).bit_length() - 1
            folded = zeros << shift | low & (1 << shift) - 1
            low, high = low >> shift, high >> zeros + 1
            row.append((before + (-(folded + 1) // 2 if folded % 2 else folded // 2)) % 65536)
        rows.append(row)
    return rows


@st.composite
def sample_blocks(draw):
    cells, blocks = draw(st.sampled_from([0, 1, 3, 16, 64, 99, 128])), []
    for _ in range(draw(st.integers(1, 4))):
        channels = draw(st.integers(1, 7).filter(lambda mask: cells or mask > 1))
        width = cells * (channels & 1) + 3 * bool(channels & 2) + 3 * bool(channels & 4)
        rng = np.random.default_rng(draw(st.integers(0, 2**32)))
        spread = 2 ** rng.integers(0, 18, width) - 1
        steps = rng.integers(-spread, spread + 1, (draw(st.integers(1, 255)), width))
        steps[rng.random(steps.shape) < draw(st.sampled_from([0, 0.99]))] = 0
        blocks.append((channels, (steps.cumsum(axis=0) % 65536).astype(np.uint16)))
    return cells, blocks


@given(sample_blocks())
def test_python_decodes_what_c_encodes(case):
    cells, given_blocks = case
    stream = b"".join(c_frame(values, cells, channels) for channels, values in given_blocks)
    blocks = [parse_message(body) for body in FrameParser().feed(stream)]
    raw, at = decode(blocks, cells), 0
    for block, (channels, values) in zip(blocks, given_blocks, strict=True):
        part, sent = raw[at : at + block.samples], values[: block.samples]
        columns = zip((1, 2, 4), (part.pressure, part.acc, part.gyr), strict=True)
        got = np.hstack([column.view(np.uint16) for bit, column in columns if channels & bit])
        np.testing.assert_array_equal(got, sent)
        assert rows_by_the_manual(block.body[1:]) == sent.tolist()
        assert part.time[-1] == (1 << 48) + (block.samples - 1) * 10**9 // 30_000
        assert block.samples == len(values) or len(block.body) > 200  # cut short only when large
        at += block.samples


def test_the_manuals_examples():
    assert encode_frame(b"\x02").hex(" ") == "01 00 02 09 d2 8d 10"
    values = np.array([[100, 7], [103, 7], [101, 6]])
    assert c_frame(values, 2, channels=1, rate_mhz=100_000)[2:-4].hex(" ") == (
        "40 00 00 00 00 05 00 00 00 00 00 00 00 00 00 01 00 a0 86 01 00 03 01 02 00"
        " 64 00 07 00 02 0e 2e"
    )


@pytest.mark.parametrize("piece", [1, 7, 10_000])
def test_frames_come_out_the_same_however_they_are_fed(piece):
    bodies = [b"\x01", bytes(range(256)) * 16, b"\x44\0\0"]
    stream, parser = b"".join(map(encode_frame, bodies)) + b"\x09\0half", FrameParser()
    assert [
        b for at in range(0, len(stream), piece) for b in parser.feed(stream[at:][:piece])
    ] == bodies


def test_any_flipped_bit_is_noticed():
    frame = encode_frame(b"\x42" + bytes(16))
    for bit in range(8 * len(frame)):
        damaged = bytearray(frame + bytes(4200))
        damaged[bit // 8] ^= 1 << bit % 8
        with pytest.raises(ProtocolError):
            FrameParser().feed(bytes(damaged[: 6 + int.from_bytes(damaged[:2], "little")]))


@given(st.integers(0, 2**32), st.sampled_from([18, 242]))
def test_the_stream_is_whole_despite_loss_duplicates_and_overlap(seed, payload):
    rng = random.Random(seed)
    data, got, stream, sent, now_s = rng.randbytes(70_000), b"", Reassembler(), 0, 0
    wanted = []
    while len(got) < len(data):
        fresh = min(len(data), len(got) + 16384, sent + 4000)
        ranges, packets = [*wanted, (sent, fresh), (max(0, sent - 30), sent)], []
        for start, end in ranges:
            while start < end:
                stop = min(end, start + rng.choice([payload, payload, 1 + rng.randrange(payload)]))
                packet = struct.pack("<H", start & 0xFFFF) + data[start:stop]
                packets += [packet] * rng.choice([0, 1, 1, 1, 2])
                start = stop
        sent, now_s = fresh, now_s + 1
        got += stream.feed([*packets, struct.pack("<H", sent & 0xFFFF)])
        flows = stream.flow_packets(now_s, 1, 20)
        assert all(len(f) <= 20 and f[:2] == struct.pack("<H", len(got) & 0xFFFF) for f in flows)
        holes = [hole for flow in flows for hole in struct.iter_unpack("<HH", flow[2:])]
        starts = [len(got) + (offset - len(got)) % 65536 for offset, _ in holes]
        wanted = [(start, start + size) for start, (_, size) in zip(starts, holes, strict=True)]
    assert got == data


def test_a_client_written_from_the_manual_gets_the_samples():
    client = Direct(load_profile("hermes"), faults=RadioFaults(mtu=23))
    insole, tap = client.insole, Tap(client.insole)
    client.wait(1)
    assert insole.connect()
    insole.subscribe(DATA, True)
    stream, read = b"", 0

    def send(body):
        frame = struct.pack("<H", len(body)) + body
        frame += struct.pack("<I", zlib.crc32(frame))
        for at in range(0, len(frame), 20):
            assert insole.write(COMMAND, frame[at : at + 20])

    def receive():
        nonlocal stream, read
        while len(stream) < read + 6 + int.from_bytes(stream[read : read + 2], "little"):
            for _, packet in insole.run(insole.lasting.now_us + 100_000):
                assert struct.unpack_from("<H", packet)[0] == len(stream) % 65536
                stream += packet[2:]
            insole.write(FLOW, struct.pack("<H", len(stream) % 65536))
        start, read = read, read + 6 + int.from_bytes(stream[read : read + 2], "little")
        return stream[start + 2 : read - 4]

    lab, own = map(X25519PrivateKey.from_private_bytes, (insole.keys.access_secret, b"own!" * 8))
    lab_public, own_public = (key.public_key().public_bytes_raw() for key in (lab, own))
    send(b"\x10" + own_public)
    challenge = receive().removeprefix(b"\x90\0")
    shared = b"".join(
        key.exchange(X25519PublicKey.from_public_bytes(challenge)) for key in (lab, own)
    )
    transcript = b"solescope link 1" + shared + lab_public + own_public + challenge + b"DEMO-L"
    master = blake2b(transcript, digest_size=32).digest()
    send(b"\x11" + blake2b(b"proof", digest_size=16, key=master).digest())
    assert receive() == b"\x91\0"
    out, back = (
        Aead(blake2b(t, digest_size=32, key=master).digest()) for t in (b"to insole", b"to client")
    )
    start = struct.pack("<BQIBQIQQ", 0x03, 0, 50_000, 1, 0, 0, 0, 0)
    for number, command in enumerate((b"\x05\x01", start)):
        send(out.encrypt(command, nonce=number.to_bytes(24, "little")).ciphertext)
    rows, ticks, frames = [], [], itertools.count()
    while len(rows) < 2000:  # long enough to need its confirmations
        text = back.decrypt(receive(), nonce=next(frames).to_bytes(24, "little"))
        while text:
            size = int.from_bytes(text[:2], "little")
            body, text = text[2 : 2 + size], text[2 + size :]
            if body[0] == 0x40:
                position, time, rate_mhz, count = struct.unpack_from("<QQIB", body, 1)
                assert position == (1 << 32) + len(rows)
                rows += rows_by_the_manual(body[1:])
                ticks += [time % 2**48 + i * 10**9 // rate_mhz for i in range(count)]
    rows = np.array(rows)
    tap.assert_gave(tap.ticks(1, np.array(ticks)), rows[:, :7], rows[:, 7:10], rows[:, 10:])


@pytest.mark.parametrize("name", profile_names())
@pytest.mark.parametrize("side", ["left", "right"])
def test_every_profile_describes_itself(name, side):
    profile = load_profile(name)
    client = Direct(profile, side=side)
    client.wait(1)
    _, services, facts = client.insole.advertisement()
    advert = parse_advert(facts[constants.SERVICE_UUID])
    assert services == [constants.SERVICE_UUID]
    assert (advert.side, advert.virtual, advert.battery_pct) == (side, True, 100)
    described = parse_description(client.connect().ask(messages.DESCRIBE).data)
    layout = load_layout(profile.layout, side)
    assert (described.serial, described.side, described.model) == (advert.serial, side, name)
    assert described.firmware_version == FIRST_VERSION
    assert (described.min_rate_hz, described.max_rate_hz) == (25, 200)
    assert described.has_gyro == described.has_acc == (name != "solegait")
    assert described.calibration.pressure_units == ("relative" if name == "smartsole" else "kPa")
    np.testing.assert_allclose(described.layout.y_mm, layout.y_mm, atol=0.051)
    np.testing.assert_allclose(described.layout.area_mm2, layout.area_mm2, atol=0.01)


async def test_the_standard_services_answer_a_plain_bleak_client():
    lab = fast_lab("hermes")
    lab.insoles["left"].set_charge(0.6)
    async with connected(lab) as station:
        await station.disconnect("left")
        (sighting,) = await station.scan(2)
        client, levels = await lab.radio.connect(sighting.device, lambda: None), []
        assert isinstance(client, BleakClient)
        texts = [await client.read_gatt_char(uuid) for uuid in ("2a29", "2a24", "2a25", "2a26")]
        assert texts == [b"Solescope", b"hermes", b"DEMO-L", FIRST_VERSION.encode()]
        assert await client.read_gatt_char("2a19") == bytes([60])
        await client.start_notify("2a19", lambda _, level: levels.append(level[0]))
        await lab.world.sleep(1)
        await client.disconnect()
    assert levels == [60]
    ours = constants.DATA_UUID, constants.COMMAND_UUID, constants.FLOW_UUID
    assert tuple(attribute.uuid for attribute in attributes()[:3]) == ours


def test_the_firmware_refuses_with_the_reason():
    client = Direct(small_flash(16)).connect()
    client.ask(b"\x3f", Result.UNKNOWN_COMMAND)
    client.ask(messages.start(Settings(), 1)[:-1], Result.MALFORMED)
    client.ask(messages.fetch(9, 3), Result.MALFORMED)
    for settings in (Settings(24), Settings(201), Settings(adaptive=True, retention=False)):
        client.ask(messages.start(settings, 1), Result.UNSUPPORTED)
    client.ask(messages.stop(1), Result.NO_SUCH_RECORDING)
    client.ask(messages.start(Settings(), 1) + b"later fields")
    client.ask(messages.start(Settings(), 1))  # a repeat is harmless
    client.ask(messages.start(Settings(), 2), Result.BUSY)
    client.ask(messages.erase(1, force=True), Result.BUSY)
    client.step(1)
    client.ask(messages.stop(1))
    client.ask(messages.erase(1), Result.NOT_ACKNOWLEDGED)
    client.ask(messages.erase(1, force=True))
    assert client.recordings() == []


def test_a_damaged_command_ends_the_connection_and_does_nothing():
    client = Direct(small_flash(16)).connect()
    client.insole.write(
        COMMAND, encode_frame(client.channel.seal(messages.start(Settings(), 1)))[:-4] + bytes(4)
    )
    with pytest.raises(Dead):
        client.step(1)
    assert client.connect().recordings() == []


def test_later_kinds_and_fields_are_passed_over():
    client = Direct(small_flash(16)).connect()
    telemetry, described = client.telemetry(), client.ask(messages.DESCRIBE).data
    assert parse_message(b"\x7f anything") is None
    assert parse_message(telemetry.body + b"more").battery_mv == telemetry.battery_mv
    assert parse_description(described + b"\x7e\x02\x00hi").serial == "DEMO-L"


def test_the_python_parsers_survive_fuzzing():
    """Mutated real traffic either parses or raises ProtocolError; nothing else, and no hang."""
    client = Direct(small_flash(16, "hermes")).connect()
    client.ask(messages.start(Settings(), 1))
    client.step(2)
    (recording,) = client.recordings()
    seeds = [block.body for block in client.fetch_blocks(0, recording.end_position)]
    seeds += [recording.body, client.telemetry().body, b"\x86\0" + recording.body[1:] * 2]
    seeds += [b"\x81\0" + client.ask(messages.DESCRIBE).data, b"\x42" + bytes(16)]
    rng, parsed = random.Random(1), 0
    for _ in range(15_000):
        body = bytearray(rng.choice(seeds))
        for _ in range(rng.randint(1, 4)):
            at = rng.randrange(min(len(body), rng.choice([40, 10_000])) or 1)
            body[at : at + rng.choice([0, 1, 1, 1, 9, 9999])] = rng.randbytes(
                rng.choice([0, 1, 1, 4])
            )
        with suppress(ProtocolError):
            message = parse_message(bytes(body))
            if isinstance(message, Block):
                assert len(decode([message, message], message.cells)) == 2 * message.samples
            elif isinstance(message, Reply):
                messages.messages_in(message)
                parse_description(message.data).calibration.pressure(np.zeros((1, 7), int))
            parsed += 1
        with suppress(ProtocolError):
            stream = Reassembler()
            FrameParser().feed(stream.feed(body[at : at + 9] for at in range(0, len(body), 9)))
            stream.flow_packets(0, 0, 20)
        with suppress(ProtocolError):
            parse_advert(bytes(body[:13]))
    assert 1000 < parsed < 14_000  # the mutations reach both outcomes
