"""Virtual insoles for tests: through the application's station, or driven directly."""

import math
from contextlib import asynccontextmanager
from dataclasses import replace

import h5py
import numpy as np

from desktop.acquisition.clock_fit import split_times
from desktop.acquisition.station import Station
from desktop.devices.protocol import messages
from desktop.devices.protocol.access import Handshake
from desktop.devices.protocol.blocks import Block, decode
from desktop.devices.protocol.constants import Kind, Result
from desktop.devices.protocol.messages import Fetched, Reply, Settings, parse_message
from desktop.devices.protocol.stream import FrameParser, Reassembler, encode_frame
from desktop.devices.virtual.feet import Steps
from desktop.devices.virtual.insole import VirtualInsole
from desktop.devices.virtual.lab import VirtualLab
from desktop.devices.virtual.sensors import profile_sensors
from desktop.model.layout_files import load_layout
from desktop.model.profiles import load_profile
from desktop.model.recording import FootSignals
from desktop.model.units import SIDES

DATA, COMMAND, FLOW = range(3)
SMP = 8
LOG_ADDRESS, SECTOR = 512 * 1024, 4096


def small_flash(sectors, name="smartstep"):
    return replace(load_profile(name), flash_bytes=LOG_ADDRESS + sectors * SECTOR)


class NoiseFeet:
    """Always moving, hard to compress, and much quicker than the walker."""

    sides = SIDES

    def sensors(self, side, profile):
        return profile_sensors(profile, load_layout(profile.layout, side))

    def steps(self, side, layout, schedule):
        rng = np.random.default_rng([schedule.start_ticks, schedule.first, side == "left"])
        values = rng.random((schedule.count, layout.cells + 6), np.float32)
        signals = FootSignals(None, 0, values[:, 6:] * 300, values[:, :3] * 9, values[:, 3:6] * 90)
        return Steps(schedule.ticks, signals, np.ones(schedule.count, bool))


class Tap:
    """Everything that an insole's sensors gave, by its crystal's time."""

    def __init__(self, insole):
        self.insole, self._chunks = insole, []
        self.rtc_origins = []
        insole.tap = self._take

    def _take(self, ticks, samples):
        cells = self.insole.sensors.layout.cells
        columns = samples["pressure"][:, :cells], samples["acc"], samples["gyro"]
        while self._chunks and len(ticks) and self._chunks[-1][0][-1:] >= ticks[0]:
            earlier, values = self._chunks.pop()  # the rate changed, and the rest was never taken
            if (taken := earlier < ticks[0]).any():
                self._chunks.append((earlier[taken], values[taken]))
        self._chunks.append((ticks.copy(), np.hstack([c.astype(np.uint16) for c in columns])))
        if (origin := self.insole.lasting.rtc_origin_ticks) not in self.rtc_origins:
            self.rtc_origins.append(origin)

    def ticks(self, clock_ids, counter_us):
        """Clock ids count from 1, so long as each one has sampled."""
        return np.array(self.rtc_origins)[np.asarray(clock_ids, int) - 1] + counter_us

    def world_s(self, ticks):
        return ticks / (1e6 + self.insole.bench.clock_error_ppm)

    def assert_gave(self, ticks, pressure, acc, gyr=None):
        all_ticks, values = map(np.concatenate, zip(*self._chunks, strict=True))
        rows = np.searchsorted(all_ticks, ticks + 2, side="right") - 1  # times are rounded down
        assert np.abs(all_ticks[rows] - ticks).max(initial=0) <= 2
        got = np.hstack([c.astype(np.uint16) for c in (pressure, acc, gyr) if c is not None])
        np.testing.assert_array_equal(got, values[rows, : got.shape[1]])

    def assert_in_session(self, path):
        """Returns the true time of each of the file's samples."""
        with h5py.File(path) as file:
            raw = file[self.insole.side]["raw"]
            ticks = self.ticks(raw["clock_id"][:], raw["counter_us"][:])
            gyr = raw["gyr"][:] if "gyr" in raw and (raw["channels"][:] & 4).all() else None
            self.assert_gave(ticks, raw["pressure"][:], raw["acc"][:], gyr)
        return self.world_s(ticks)


@asynccontextmanager
async def connected(lab, preview=False, **settings):
    station = Station(lab.radio, preview)
    try:
        await station.connect_pair()
        for side in station.insoles if settings else ():
            await station.configure(side, Settings(**settings))
        yield station
    finally:
        await station.close()


def fast_lab(profile="smartstep", **options):
    return VirtualLab(profile, speed=math.inf, **options)


async def record(station, path, seconds, meanwhile=None):
    await station.start_recording(path, seconds)
    start_s = station.recording.start_s
    if meanwhile:
        await meanwhile(start_s)
    await station.clock.sleep(start_s + seconds * 1.0002 + 2 - station.now_s())
    return await station.stop_recording(patience_s=3600)


class Dead(Exception):
    """The insole lost power."""


class Direct:
    """A client with no event loop, for going through thousands of cases."""

    def __init__(self, profile, feet=None, side="left", **options):
        self.insole = VirtualInsole(side, profile, feet or NoiseFeet(), **options)
        self.bench, self.serial = self.insole.bench, self.insole.serial
        self.mtu = self.bench.mtu
        self.inbox, self.smp_inbox = [], b""

    @property
    def now_s(self):
        return self.insole.lasting.now_us / 1e6

    def wait(self, seconds):
        """Without serving the link."""
        self.insole.run(self.insole.lasting.now_us + round(seconds * 1e6))

    def connect(self, admit=True):
        self.insole.disconnect()
        for _ in range(1000):
            if self.insole.connect():
                break
            self.wait(0.25)
        assert self.bench.connected
        self.insole.subscribe(DATA, True)
        self._boots = self.bench.boots
        self.begin_stream()
        if admit:
            self.admit(self.insole.keys)
        return self

    def begin_stream(self):
        self._stream, self._frames = Reassembler(), FrameParser()
        self.channel = self._offered = None
        self.inbox.clear()

    def hear(self, notifications):
        """Puts their messages in the inbox, and returns what to write to Flow."""
        for body in self._frames.feed(self._stream.feed(notifications)):
            self.inbox += map(parse_message, self.channel.open(body) if self.channel else [body])
            if self.inbox[-1] == Reply(Kind.PROVE, Result.OK, b""):
                self.channel = self._offered
        return self._stream.flow_packets(self.now_s, 0.1, self.mtu - 3)

    def pieces(self, frame):
        return [frame[at : at + self.mtu - 3] for at in range(0, len(frame), self.mtu - 3)]

    def admit(self, keys, expect=Result.OK):
        handshake = Handshake(keys.access_secret, self.serial)
        self._offered = handshake.answer(self.ask(handshake.hello).data)
        self.ask(self._offered.prove, expect)

    def step(self, seconds=0.03):
        packets = self.insole.run(self.insole.lasting.now_us + round(seconds * 1e6))
        if not (self.bench.powered and self.bench.connected) or self.bench.boots != self._boots:
            raise Dead
        self.smp_inbox += b"".join(packet for source, packet in packets if source == SMP)
        for flow in self.hear(packet for source, packet in packets if source != SMP):
            self.insole.write(FLOW, flow)

    def until(self, kind):
        for _ in range(100_000):
            for at, message in enumerate(self.inbox):
                if isinstance(message, kind):
                    return self.inbox.pop(at)
            self.step()
        raise AssertionError(f"no {kind.__name__} came")

    def write(self, frame, attribute=COMMAND):
        for piece in self.pieces(frame):
            self.insole.write(attribute, piece)

    def ask(self, body, expect=Result.OK):
        self.write(encode_frame(self.channel.seal(body) if self.channel else body))
        reply = self.until(Reply)
        assert (reply.command, reply.result) == (body[0], expect)
        return reply

    def recordings(self):
        return messages.messages_in(self.ask(messages.LIST))

    def telemetry(self):
        return messages.messages_in(self.ask(messages.STATUS))[0]

    def fetch_blocks(self, first, end):
        self.inbox.clear()
        self.ask(messages.fetch(first, end))
        self.until(Fetched)
        return [block for block in self.inbox if isinstance(block, Block) and block.backfilled]

    def fetch(self, first, end):
        raw = decode(self.fetch_blocks(first, end), self.insole.sensors.layout.cells)
        return raw[(raw.position >= first) & (raw.position < end)]


def ticks_of(raw, tap):
    clock_ids, device_s = split_times(raw.time)
    return tap.ticks(clock_ids, np.rint(device_s * 1e6).astype(np.int64))


def quick_lab(profile="smartsole", **options):
    return VirtualLab(profile, feet=NoiseFeet(), speed=20.0, **options)
