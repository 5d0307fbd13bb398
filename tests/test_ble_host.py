"""The Bluetooth host's HCI and L2CAP, under the real core, against a strict controller."""

import struct

import pytest

from desktop.devices.protocol import messages
from desktop.devices.protocol.blocks import Block, decode
from desktop.devices.protocol.constants import SERVICE_UUID
from desktop.devices.protocol.description import parse_advert
from desktop.devices.protocol.messages import Settings
from desktop.devices.virtual import native
from tests.ble import controller as hci
from tests.ble.controller import ATT, HANDLE, SECURITY, SIGNALS, StrictController
from tests.ble.insole import H4Insole
from tests.h4_radio import parse_advertisement
from tests.rig import Direct, Tap, ticks_of

DATA, DATA_CONFIGURATION, COMMAND, FLOW = 12, 13, 15, 17  # handles
READ_NAME, NAME = b"\x0a\x03\x00", b"\x0bInsole L"


class Client(Direct):
    def __init__(self, mtu=247, **options):
        self.insole, self.mtu, self.inbox = H4Insole(), mtu, []
        self.serial = self.insole.serial
        self.air = StrictController(self.insole, **options)

    def connect(self):
        self.air.connect()
        self.air.ask(ATT, struct.pack("<BH", 2, self.mtu))
        assert self.air.ask(ATT, struct.pack("<BHH", 0x12, DATA_CONFIGURATION, 1)) == b"\x13"
        self.begin_stream()
        self.admit(self.insole.keys)
        return self

    def write(self, frame):
        for piece in self.pieces(frame):
            self.air.send(ATT, struct.pack("<BH", 0x12, COMMAND) + piece)
            self.air.until(lambda: b"\x13" in self.air.received[ATT])
            self.air.received[ATT].remove(b"\x13")

    def step(self, seconds=0.02):
        self.air.run(seconds)
        assert self.air.handles
        packets = list(self.air.received[ATT])
        self.air.received[ATT].clear()
        assert all(p[:3] == bytes([0x1B, DATA, 0]) and len(p) <= self.mtu for p in packets)
        for flow in self.hear(packet[3:] for packet in packets):
            assert len(flow) == 2, "a notification was lost"
            self.air.send(ATT, struct.pack("<BH", 0x52, FLOW) + flow)

    def serve(self, seconds):
        for _ in range(round(seconds / 0.02)):
            self.step()


@pytest.fixture
def air():
    return StrictController(H4Insole())


@pytest.fixture
def linked(air):
    air.connect()
    assert air.ask(ATT, READ_NAME) == NAME
    return air


def assert_recovers(air, within_s, resets=2):
    air.until(lambda: air.count(hci.RESET) >= resets and air.advertising, within_s)
    air.connect()
    assert air.ask(ATT, READ_NAME) == NAME


def test_it_advertises_the_cores_data_from_an_address_of_its_own():
    addresses = []
    for serial in ("A1", "A2", "A1"):
        air = StrictController(H4Insole(serial))
        air.until(lambda air=air: air.advertising)
        heard = parse_advertisement(air.advert["data"] + air.advert["response"], 0)
        assert (heard.name, heard.service_uuids) == ("Insole L", [SERVICE_UUID])
        assert parse_advert(heard.service_data[SERVICE_UUID]).serial == serial
        assert air.advert["interval_s"] == 1
        addresses.append(air.address)
    assert addresses[0] == addresses[2] != addresses[1]


def test_it_advertises_only_in_the_cores_windows_and_never_resets_a_sound_controller(air):
    air.insole.bench.fill = native.Fill(lambda *_: 0)  # motion would keep it advertising
    for expected in (True, False, True):
        air.run(10, step_s=0.1)
        assert air.advertising == expected
        air.run(20, step_s=0.1)
    assert air.count(hci.RESET) == 1


@pytest.mark.parametrize(
    "options",
    [
        {"buffers": 3},
        {"buffers": 3, "mtu": 23, "modern": False, "piece": 1},
        {"buffers": 1, "buffer_bytes": 251, "piece": 251},
        {"buffers": 300, "buffer_bytes": 1021, "shared": True, "mtu": 185},
    ],
    ids=str,
)
def test_live_and_fetched_samples_are_those_of_the_sensors(options):
    client = Client(**options)
    tap = Tap(client.insole)
    client.connect().ask(messages.live(True))
    client.ask(messages.start(Settings(50), 1))
    client.serve(2)
    client.air.holds_packets = True
    client.serve(1)
    client.air.holds_packets = False
    client.serve(2)
    live = decode(
        [m for m in client.inbox if isinstance(m, Block)], client.insole.bench.board.cell_count
    )
    client.ask(messages.stop(1))
    fetched = client.fetch(0, 2**40)
    for raw in (live, fetched):
        assert len(raw.position) > 200
        assert raw.position.tolist() == list(range(raw.position[0], raw.position[-1] + 1))
        tap.assert_gave(ticks_of(raw, tap), raw.pressure, raw.acc)
    assert client.air.most_held >= min(options["buffers"], 10)
    assert client.air.count(hci.RESET) == 1
    assert client.air.count(hci.DATA_LENGTH) == options.get("modern", True)


def test_a_disconnection_returns_the_credits_and_forgets_the_queue(linked):
    linked.holds_packets = True
    for _ in range(5):
        linked.send(ATT, b"\x0a\x05\x00")
    linked.run(0.1)
    linked.disconnect()
    linked.holds_packets = False
    assert_recovers(linked, 0.2, resets=1)
    assert linked.count(hci.RESET) == 1


def test_an_answer_has_room_behind_any_number_of_notifications():
    client = Client().connect()
    client.ask(messages.live(True))
    client.ask(messages.start(Settings(200), 1))
    client.air.holds_packets = True
    client.air.run(2)
    client.air.send(ATT, READ_NAME)
    client.air.run(0.1)
    client.air.holds_packets = False
    client.air.until(lambda: NAME in client.air.received[ATT])


def test_it_waits_for_a_command_credit(air):
    air.holds_commands = True
    air.run(1)
    assert len(air.commands) == 1
    air.grant_command()
    air.until(lambda: air.advertising, 0.2)
    assert air.count(hci.RESET) == 1


def test_it_does_without_the_optional_commands(air):
    air.failing = dict.fromkeys([hci.DEFAULT_PHY, hci.DATA_LENGTH, hci.RSSI], hci.UNKNOWN_COMMAND)
    air.connect()
    air.run(4)
    assert air.ask(ATT, READ_NAME) == NAME
    assert air.count(hci.RESET) == 1


def take_parameter_request(air):
    code, identifier, size, *parameters = struct.unpack("<BBH4H", air.take(SIGNALS))
    assert (code, size) == (0x12, 8)
    return identifier, parameters


def test_telemetry_has_the_controllers_signal_and_interval():
    client = Client().connect()
    assert (client.telemetry().rssi_dbm, client.telemetry().interval_s) == (-61, 0.045)
    assert take_parameter_request(client.air)[1] == [24, 24, 0, 600]
    client.air.event(0x3E, struct.pack("<BB4H", 3, 0, HANDLE, 24, 0, 600))
    client.air.event(0x3E, struct.pack("<BB4H", 3, 0x3B, HANDLE, 99, 0, 600))  # one that failed
    for client.air.rssi_dbm in (-80, 127):  # the second means that there is no reading
        client.serve(1.2)
    assert (client.telemetry().rssi_dbm, client.telemetry().interval_s) == (-80, 0.03)


def test_a_refused_interval_is_asked_for_once_more_as_a_range():
    air = Client().connect().air
    for expected in ([24, 24, 0, 600], [12, 24, 0, 600]):
        identifier, parameters = take_parameter_request(air)
        assert parameters == expected
        air.send(SIGNALS, struct.pack("<BBHH", 0x13, identifier, 2, 1))
    air.run(0.5)
    assert not air.received[SIGNALS]


def test_a_new_interval_waits_for_the_answer_about_the_last():
    client = Client(mtu=23, buffers=8).connect()
    identifier, _ = take_parameter_request(client.air)
    client.ask(messages.live(True))
    client.ask(messages.start(Settings(200), 1))
    client.serve(0.2)
    assert not client.air.received[SIGNALS]
    client.air.send(SIGNALS, struct.pack("<BBHH", 0x13, identifier, 2, 0))
    second, parameters = take_parameter_request(client.air)
    assert second != identifier
    assert parameters[0] == parameters[1] != 24


def test_the_centrals_own_parameters_are_accepted(linked):
    proposal = struct.pack("<5H", HANDLE, 6, 12, 0, 500)
    linked.event(0x3E, b"\x06" + proposal)
    linked.until(lambda: (hci.ACCEPT_PARAMETERS, proposal + bytes(4)) in linked.commands)


def test_pairing_old_bonds_and_other_channels_are_refused(linked):
    assert linked.ask(SECURITY, bytes.fromhex("01 04 00 2d 10 0f 0f")) == b"\x05\x05"
    linked.event(0x3E, struct.pack("<BH10x", 5, HANDLE))
    linked.until(lambda: (hci.REFUSE_KEY, struct.pack("<H", HANDLE)) in linked.commands)
    open_channel = struct.pack("<BBH10x", 0x14, 9, 10)
    assert linked.ask(SIGNALS, open_channel) == bytes.fromhex("01 09 0200 0000")


def test_broken_fragments_are_dropped_and_the_link_goes_on(linked):
    whole = b"\x03\x00\x04\x00\x0a\x05\x00"
    linked.fragment(whole, first=False)
    linked.fragment(whole[:5])
    linked.fragment(whole + b"extra")
    linked.fragment(whole, handle=HANDLE + 1)
    linked.fragment(b"")
    linked.send(0x40, bytes(600))
    linked.send(SECURITY, b"\x05\x08")
    linked.send(SIGNALS, b"\x01\x07\x02\x00\x00\x00")
    assert linked.ask(ATT, READ_NAME) == NAME
    linked.run(0.1)
    assert not any(linked.received.values())


def test_a_client_without_the_key_is_hung_up_on_even_if_the_first_try_fails(linked):
    linked.failing[hci.DISCONNECT] = hci.DISALLOWED
    linked.run(29, step_s=0.1)
    linked.until(lambda: linked.count(hci.DISCONNECT))
    linked.run(0.1)
    linked.failing.clear()
    linked.until(lambda: linked.advertising)
    assert not linked.handles
    assert linked.count(hci.RESET) == 1


def test_a_second_connection_is_ended_and_the_first_kept(linked):
    linked.advertising = True
    linked.announce_connection(HANDLE + 1)
    linked.until(lambda: linked.handles == {HANDLE} and not linked.advertising)
    assert linked.ask(ATT, READ_NAME) == NAME


def test_it_advertises_again_after_a_connection_that_failed(air):
    air.until(lambda: air.advertising)
    air.run(0.1)
    air.advertising = False
    air.event(0x3E, b"\x01\x3e" + bytes(17))
    assert_recovers(air, 0.2, resets=1)


@pytest.mark.parametrize(
    ("noise", "within_s"),
    [
        ("04 10 01 00", 0.2),  # Hardware Error
        ("04 1a 01 01", 0.2),  # Data Buffer Overflow
        ("77 04 0e 04 02 41", 0.2),
        ("02 41 2e ff ff", 0.2),
        ("02 41 2e 00 03", 2),  # a packet that never ends
    ],
)
def test_it_starts_afresh_after_an_error_or_lost_sync(linked, noise, within_s):
    linked.insole.radio.to_chip += bytes.fromhex(noise)
    assert_recovers(linked, within_s)


def test_a_controller_that_falls_silent_is_reset_until_it_answers(linked):
    linked.silent = True
    linked.run(10, step_s=0.1)
    linked.silent = False
    assert_recovers(linked, 2)


def test_a_controller_that_comes_late_is_found(air):
    air.insole.clear_to_send = False
    air.run(10, step_s=0.1)
    air.insole.clear_to_send = True
    assert_recovers(air, 0.3, resets=1)


def test_a_controller_left_in_the_middle_of_a_packet_is_reached(air):
    air.buffer_bytes = 251
    air.unparsed += struct.pack("<BHH", 2, HANDLE, 251)
    assert_recovers(air, 2, resets=1)


@pytest.mark.parametrize(("connected", "within_s"), [(True, 2.5), (False, 17)])
def test_a_controller_that_restarted_unasked_is_set_up_again(air, connected, within_s):
    air.until(lambda: air.advertising)
    if connected:
        air.connect()
    air.run(0.2)
    air.power_cycle()
    assert_recovers(air, within_s)


def test_a_restart_is_noticed_on_a_controller_that_reads_no_signal_strength(linked):
    linked.failing[hci.RSSI] = hci.UNKNOWN_COMMAND
    linked.power_cycle()
    linked.run(29, step_s=0.1)
    assert_recovers(linked, 4)  # the core hangs up, and the controller knows no such connection


def test_a_refused_set_up_is_tried_again_without_haste(air):
    air.failing[hci.SET_ADDRESS] = hci.INVALID
    air.run(4)
    assert air.count(hci.RESET) == 3
    air.failing.clear()
    assert_recovers(air, 2)


def test_credits_that_never_return_end_in_a_reset():
    air = Client().connect().air
    air.holds_packets = True
    air.run(34, step_s=0.1)
    assert air.count(hci.RESET) == 1
    air.run(3, step_s=0.1)
    air.holds_packets = False
    assert_recovers(air, 0.3)


def test_a_port_that_was_busy_for_long_does_not_blame_the_controller(linked):
    linked.run(8, step_s=2)
    linked.run(0.1)
    assert linked.ask(ATT, READ_NAME) == NAME
    assert linked.count(hci.RESET) == 1


def test_a_reset_of_the_insole_alone_ends_the_old_connection(linked):
    linked.insole.cut_power(outage_s=0.2)
    assert_recovers(linked, 1)
