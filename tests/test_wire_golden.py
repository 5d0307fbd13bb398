"""The wire protocol's bytes as released, which both ends must speak for ever."""

from dataclasses import replace

import numpy as np
import pytest

from desktop.devices.keys import LabKeys
from desktop.devices.protocol import access, calibration, constants, messages, update
from desktop.devices.protocol.blocks import decode
from desktop.devices.protocol.description import parse_advert, parse_description
from desktop.devices.protocol.messages import Fetched, Reply, Settings, parse_message
from desktop.devices.protocol.stream import Reassembler, encode_frame
from desktop.devices.virtual.feet import Steps
from desktop.model.recording import FootSignals
from tests.conftest import FIXTURES
from tests.rig import Direct, NoiseFeet, small_flash

COUNTING = bytes(range(32))  # stands in for every key
RECORDING, FIRST = 0x0102030405060708, 1 << 32
ENUMS = (
    *(constants.Kind, constants.Result, constants.Channel, constants.Option, constants.Pause),
    *(constants.PowerMode, constants.LinkMode, constants.ChargeState, constants.Fault),
    *(update.Step, update.LastUpdate),
)


class RampFeet(NoiseFeet):
    def steps(self, side, layout, schedule):
        ramp = (schedule.first + np.arange(schedule.count))[:, None] % 16 * [1.0, 2, 3]
        signals = FootSignals(None, 0, ramp * 4, ramp / 4, -ramp)
        return Steps(schedule.ticks, signals, np.ones(schedule.count, bool))


def golden(section):
    rows = map(str.split, (FIXTURES / "wire-v1.txt").read_text().splitlines())
    return {row[1]: bytes.fromhex(row[2].strip("-")) for row in rows if row[:1] == [section]}


def numbers():
    named = {f"{kind.__name__}.{each.name}": bytes([each]) for kind in ENUMS for each in kind}
    uuids = {name: value for name, value in vars(constants).items() if name.endswith("_UUID")}
    return named | {name: bytes.fromhex(value.replace("-", "")) for name, value in uuids.items()}


def commands():
    """In an order that an insole accepts."""
    write, commit = calibration.commands((FIXTURES / "calibration-v1.bin").read_bytes())
    anchor = {"anchor_time": 1 << 48, "anchor_unix_s": 1_740_830_400}
    return {
        "DESCRIBE": messages.DESCRIBE,
        "TIME": messages.TIME,
        "LIVE": messages.live(False),
        "START": messages.start(Settings(50), RECORDING, duration_s=0.2, **anchor),
        "STOP": messages.stop(RECORDING),
        "LIST": messages.LIST,
        "STATUS": messages.STATUS,
        "FETCH": messages.fetch(FIRST, FIRST + 10),
        "DESCRIBE_AT": calibration.describe_at(FIRST),
        "ACKNOWLEDGE": messages.acknowledge(RECORDING, FIRST + 10),
        "ERASE": messages.erase(RECORDING, force=True),
        "CALIBRATION_WRITE": write,
        "CALIBRATION_COMMIT": commit,
        "UPDATE_OPEN": update.open_update(COUNTING, 300, wire=True),
        "UPDATE_STATUS": update.STATUS,
        "UPDATE_CLOSE": update.CLOSE,
    }


def link():
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(access.secrets, "token_bytes", lambda _: COUNTING[::-1])
        handshake = access.Handshake(COUNTING, "DEMO-L")
    channel, stream = handshake.answer(b"\x09" + bytes(31)), Reassembler()
    stream.feed([b"\x00\x00abc", b"\x08\x00ijk"])
    return {
        "hello": handshake.hello,
        "prove": channel.prove,
        "first-sealed-frame": encode_frame(channel.seal(messages.TIME)),
        "second-sealed-frame": encode_frame(channel.seal(messages.TIME)),
        "flow-with-a-hole": stream.flow_packets(0, 1, 20)[0],
    }


def answers(sent):
    """What the firmware says to these commands."""
    keys = replace(LabKeys.generate(), access_secret=COUNTING)
    client = Direct(small_flash(16), RampFeet(), keys=keys)
    client.wait(1)
    (advert,) = client.insole.advertisement()[2].values()
    said = {"advertisement": advert}
    client.connect()
    for name, body in sent.items():
        said[name] = client.ask(body).data
        if name == "START":
            client.wait(1)
        elif name == "FETCH":
            client.until(Fetched)
            (said["block"],) = (m.body for m in client.inbox if getattr(m, "backfilled", False))
    return said


@pytest.mark.parametrize(
    ("section", "now"), [("number", numbers), ("command", commands), ("link", link)]
)
def test_the_pc_sends_the_released_bytes(section, now):
    """A new line in wire-v1.txt is a promise; none is ever changed."""
    assert now() == golden(section)


def test_the_firmware_answers_the_released_commands_alike():
    said, released = answers(golden("command")), golden("answer")
    assert said.keys() == released.keys()
    for name in ("advertisement", "DESCRIBE", "DESCRIBE_AT"):
        assert said[name].startswith(released[name]), name
    assert all(len(said[name]) >= len(data) for name, data in released.items())
    assert_understood(said)


def test_the_pc_understands_the_released_firmware():
    assert_understood(golden("answer"))


def assert_understood(said):
    """Times and currents are left out: they are the test bench's, not the protocol's."""
    advert, about = parse_advert(said["advertisement"]), parse_description(said["DESCRIBE"])
    assert (advert.protocol_version, advert.serial, advert.side) == (1, "DEMO-L", "left")
    assert (about.model, about.cells, about.min_rate_hz, about.max_rate_hz) == (
        "smartstep",
        3,
        25,
        200,
    )
    assert constants.clock_id(messages.device_time_in(Reply(2, 0, said["TIME"]))) == 1
    (entry,) = messages.messages_in(Reply(constants.Kind.LIST, 0, said["LIST"]))
    assert (entry.id, entry.first_position, entry.end_position) == (RECORDING, FIRST, FIRST + 10)
    assert (entry.samples, entry.settings, entry.running) == (10, Settings(50), False)
    assert (entry.anchor_time, entry.anchor_unix_s) == (1 << 48, 1_740_830_400)
    (status,) = messages.messages_in(Reply(constants.Kind.STATUS, 0, said["STATUS"]))
    assert (status.recording_id, status.mtu, status.battery_pct) == (0, 247, 100)
    state = update.parse_state(said["UPDATE_STATUS"])
    assert (state.step, state.board) == (update.Step.SETTLED, "stm32l432/smartstep")
    raw = decode([parse_message(said["block"])], about.cells)
    foot = about.calibrate(raw, np.arange(10) / 50, 50, gyro=True)
    ramp = np.arange(10)[:, None] * [1, 2, 3]
    np.testing.assert_array_equal(raw.position, FIRST + np.arange(10))
    np.testing.assert_allclose(foot.acc_m_s2, ramp / 4, atol=0.5)
    np.testing.assert_allclose(foot.gyr_deg_s, -ramp, atol=2)
    assert (np.diff(foot.pressure, axis=0) > 0).all()
