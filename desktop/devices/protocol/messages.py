"""The bodies of frames: commands to an insole, and its replies and events."""

import struct
from dataclasses import dataclass, field
from typing import TypeAlias

from desktop.devices.protocol.blocks import Block, parse_block
from desktop.devices.protocol.constants import (
    INTERVAL_STEP_S,
    ChargeState,
    Fault,
    Kind,
    LinkMode,
    Option,
    Pause,
    PowerMode,
    ProtocolError,
)

LONGEST_DURATION_S = 0xFFFFFFFF / 1000

_TELEMETRY = struct.Struct("<QQQIBBBBBbHHIHiIBBHH4I")
_RECORDING = struct.Struct("<B8QIIB?BI")


@dataclass(frozen=True)
class Settings:
    rate_hz: float = 100.0
    gyro: bool = True
    retention: bool = True  # keep samples in flash until the PC has them on disk
    adaptive: bool = False  # pause while still or not worn; for unattended logging only
    keep_still: bool = False  # with `adaptive`: sample slowly while still, rather than not at all

    @property
    def options(self) -> int:
        chosen = (self.gyro, self.retention, self.adaptive, self.keep_still)
        return sum(option for option, on in zip(Option, chosen, strict=True) if on)

    @staticmethod
    def decode(rate_mhz: int, options: int) -> "Settings":
        return Settings(rate_mhz / 1000, *(bool(options & option) for option in Option))


@dataclass(frozen=True)
class Reply:
    command: int
    result: int
    data: bytes


@dataclass(frozen=True)
class Fetched:
    """Whatever the insole holds between these positions has been sent."""

    first: int
    end: int


@dataclass(frozen=True)
class Telemetry:
    time: int
    offered_position: int  # no sample before it is still to come live
    recording_id: int  # 0 if none is running
    settings: Settings | None  # None if not sampling
    pause: Pause
    power_mode: PowerMode
    link_mode: LinkMode
    faults: Fault
    rssi_dbm: int
    interval_s: float
    mtu: int
    log_used_bytes: int
    battery_mv: int
    battery_ma: float  # positive while discharging
    charge_mah: float
    battery_pct: int
    charge_state: ChargeState
    input_mv: int
    input_limit_ma: int
    mode_s: tuple[int, ...]  # since boot, by `PowerMode`
    body: bytes = field(repr=False, default=b"")


@dataclass(frozen=True)
class StoredRecording:
    """An entry in an insole's list of recordings."""

    id: int
    first_position: int
    end_position: int
    acknowledged_position: int
    start_time: int
    stop_time: int  # while running, the plan; 0 for none
    anchor_time: int  # this device time was `anchor_unix_s` on the PC that started it
    anchor_unix_s: float
    settings: Settings
    samples: int
    running: bool
    pause: Pause
    log_bytes: int
    body: bytes = field(repr=False, default=b"")

    @property
    def unsaved(self) -> bool:
        """It holds samples that no PC has acknowledged."""
        behind = self.acknowledged_position < self.end_position
        return behind and self.samples > 0 and self.settings.retention


Message: TypeAlias = Block | Reply | Fetched | Telemetry | StoredRecording


def parse_message(body: bytes) -> Message | None:
    """None for a kind that a later protocol version added."""
    try:
        kind = body[0]
        if kind in (0x40, 0x41):  # the hot path, so without the enum
            return parse_block(body)
        if kind & Kind.REPLY:
            return Reply(kind ^ Kind.REPLY, body[1], body[2:])
        if kind == Kind.TELEMETRY:
            return _parse_telemetry(body)
        if kind == Kind.RECORDING:
            return _parse_recording(body)
        return Fetched(*struct.unpack_from("<QQ", body, 1)) if kind == Kind.FETCHED else None
    except (struct.error, IndexError, ValueError) as error:
        raise ProtocolError(f"a message is unreadable ({error})") from error


def _parse_telemetry(body: bytes) -> Telemetry:
    values = _TELEMETRY.unpack_from(body, 1)
    time, offered, recording_id, rate_mhz, options, pause, power, link, faults = values[:9]
    rssi, interval, mtu, used, mv, ua, uah, pct, charge, input_mv, limit_ma = values[9:20]
    return Telemetry(
        time=time,
        offered_position=offered,
        recording_id=recording_id,
        settings=Settings.decode(rate_mhz, options) if rate_mhz else None,
        pause=Pause(pause),
        power_mode=PowerMode(power),
        link_mode=LinkMode(link),
        faults=Fault(faults),
        rssi_dbm=rssi,
        interval_s=interval * INTERVAL_STEP_S,
        mtu=mtu,
        log_used_bytes=used,
        battery_mv=mv,
        battery_ma=ua / 1000,
        charge_mah=uah / 1000,
        battery_pct=pct,
        charge_state=ChargeState(charge),
        input_mv=input_mv,
        input_limit_ma=limit_ma,
        mode_s=values[20:],
        body=body,
    )


def _parse_recording(body: bytes) -> StoredRecording:
    values = _RECORDING.unpack_from(body, 1)
    recording_id, first, end, acknowledged, start, stop, anchor, anchor_unix_us = values[1:9]
    rate_mhz, samples, options, running, pause, log_bytes = values[9:]
    return StoredRecording(
        id=recording_id,
        first_position=first,
        end_position=end,
        acknowledged_position=acknowledged,
        start_time=start,
        stop_time=stop,
        anchor_time=anchor,
        anchor_unix_s=anchor_unix_us / 1e6,
        settings=Settings.decode(rate_mhz, options),
        samples=samples,
        running=running,
        pause=Pause(pause),
        log_bytes=log_bytes,
        body=body,
    )


def messages_in(reply: Reply) -> list[Message]:
    """The telemetry in a reply to STATUS or the recordings in one to LIST, as if sent as events."""
    bodies, data = [], reply.data
    if reply.command == Kind.STATUS:
        bodies.append(bytes([Kind.TELEMETRY]) + data)
    while reply.command == Kind.LIST and data:
        bodies.append(bytes([Kind.RECORDING]) + data[: data[0] + 1])
        data = data[data[0] + 1 :]
    return [message for body in bodies if (message := parse_message(body))]


def device_time_in(reply: Reply) -> int:
    if len(reply.data) < 8:
        raise ProtocolError("a reply to TIME is cut short")
    return int.from_bytes(reply.data[:8], "little")


DESCRIBE, TIME, LIST, STATUS = (
    bytes([kind]) for kind in (Kind.DESCRIBE, Kind.TIME, Kind.LIST, Kind.STATUS)
)


def start(
    settings: Settings,
    recording_id: int = 0,
    *,
    start_time: int = 0,
    duration_s: float | None = None,
    anchor_time: int = 0,
    anchor_unix_s: float = 0.0,
) -> bytes:
    """Recording 0 is a preview: not logged, and over when the link ends."""
    return struct.pack(
        "<BQIBQIQQ",
        Kind.START,
        recording_id,
        round(settings.rate_hz * 1000),
        settings.options,
        start_time,
        max(1, round(duration_s * 1000)) if duration_s else 0,
        anchor_time,
        round(anchor_unix_s * 1e6),
    )


def stop(recording_id: int) -> bytes:
    return struct.pack("<BQ", Kind.STOP, recording_id)


def live(on: bool) -> bytes:
    return struct.pack("<B?", Kind.LIVE, on)


def fetch(first: int, end: int) -> bytes:
    """Replaces any fetch under way, so an empty range cancels it."""
    return struct.pack("<BQQ", Kind.FETCH, first, end)


def acknowledge(recording_id: int, position: int) -> bytes:
    return struct.pack("<BQQ", Kind.ACKNOWLEDGE, recording_id, position)


def erase(recording_id: int, force: bool = False) -> bytes:
    return struct.pack("<BQ?", Kind.ERASE, recording_id, force)
