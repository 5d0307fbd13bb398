"""The numbers of docs/protocol.md."""

from enum import IntEnum, IntFlag

from desktop.errors import SolescopeError

PROTOCOL_VERSION = 1

SERVICE_UUID = "501e0001-5c09-4e8b-9d3a-7f61c2b4a850"
DATA_UUID = "501e0002-5c09-4e8b-9d3a-7f61c2b4a850"
COMMAND_UUID = "501e0003-5c09-4e8b-9d3a-7f61c2b4a850"
FLOW_UUID = "501e0004-5c09-4e8b-9d3a-7f61c2b4a850"
SMP_UUID = "da2e7828-fbce-4e01-ae9e-261174997c48"

MIN_MTU, MAX_MTU = 23, 247
MAX_CELLS = 128
INTERVAL_STEP_S = 0.00125  # of a connection's interval
BOOT_ID_SHIFT = 32  # a position is the boot id above the sample's index
CLOCK_ID_SHIFT = 48  # a device time is the clock's id above its microseconds


class ProtocolError(SolescopeError):
    """Bytes that break the protocol."""


class Kind(IntEnum):
    DESCRIBE = 0x01
    TIME = 0x02
    START = 0x03
    STOP = 0x04
    LIVE = 0x05
    LIST = 0x06
    FETCH = 0x07
    ACKNOWLEDGE = 0x08
    ERASE = 0x09
    STATUS = 0x0A
    HELLO = 0x10
    PROVE = 0x11
    UPDATE_OPEN = 0x20
    UPDATE_CLOSE = 0x21
    UPDATE_STATUS = 0x22
    CALIBRATION_WRITE = 0x30
    CALIBRATION_COMMIT = 0x31
    DESCRIBE_AT = 0x32
    LIVE_BLOCK = 0x40
    BACKLOG_BLOCK = 0x41
    FETCHED = 0x42
    TELEMETRY = 0x43
    RECORDING = 0x44
    REPLY = 0x80


class Result(IntEnum):
    OK = 0
    UNKNOWN_COMMAND = 1
    MALFORMED = 2
    UNSUPPORTED = 3
    BUSY = 4
    NO_SUCH_RECORDING = 5
    NOT_ACKNOWLEDGED = 6
    FLASH_FULL = 7
    CATALOG_FULL = 8
    BATTERY_LOW = 9
    FLASH_FAULT = 10
    LOCKED = 11


class Channel(IntFlag):
    PRESSURE = 1
    ACC = 2
    GYRO = 4


class Option(IntFlag):
    GYRO = 1
    RETAIN = 2
    ADAPTIVE = 4
    KEEP_STILL = 8


class Pause(IntEnum):
    NONE = 0
    STILL = 1
    NOT_WORN = 2
    SENSOR = 3
    RESTART = 4
    BATTERY = 5
    FLASH_FULL = 6
    NO_LINK = 7


class PowerMode(IntEnum):
    RUN = 0
    STANDBY = 1
    SLEEP = 2
    HOME = 3


class LinkMode(IntEnum):
    ADVERTISING = 0
    IDLE = 1
    STREAMING = 2
    BUFFERING = 3
    CATCHING_UP = 4


class ChargeState(IntEnum):
    NONE = 0
    CHARGING = 1
    FULL = 2


class Fault(IntFlag):
    FLASH = 1
    SENSOR = 2


def clock_id(device_time: int) -> int:
    return device_time >> CLOCK_ID_SHIFT


def clock_s(device_time: int) -> float:
    """Seconds on the clock that `clock_id` names."""
    return (device_time & (1 << CLOCK_ID_SHIFT) - 1) / 1e6
