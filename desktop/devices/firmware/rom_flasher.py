"""Flashes an STM32L432KC through the bootloader in its ROM, by the protocol of ST's AN3155."""

import operator
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from enum import Enum
from functools import reduce

import serial
from serial.tools.list_ports import comports

from desktop.devices.serial_errors import why_not_opened
from desktop.errors import Cancelled, InputError, SolescopeError

FLASH_ADDRESS, FLASH_BYTES = 0x0800_0000, 256 * 1024
BAUD = 115_200
ANSWER_S, ERASE_S, GREETING_S = 2.0, 30.0, 0.5

_CHIP_ID = 0x435  # STM32L43x and L44x
_GREETING, _ACK, _NACK = b"\x7f", b"\x79", b"\x1f"
_GET_ID, _READ, _GO, _WRITE, _EXTENDED_ERASE = 0x02, 0x11, 0x21, 0x31, 0x44
_ALL_PAGES = b"\xff\xff"
_BLOCK_BYTES, _WORD_BYTES, _ERASED = 256, 8, b"\xff"
_GREETINGS = 6
_LONGEST_FRAME_BYTES = _BLOCK_BYTES + 2
_AGAIN = "Reset the chip with BOOT0 high and flash it again."

if sys.platform == "win32":
    _PORT_ERRORS = (OSError,)
else:
    import termios

    _PORT_ERRORS = (OSError, termios.error)  # pyserial lets the second through


class Phase(Enum):
    CONNECTING = "Connecting"
    ERASING = "Erasing"
    WRITING = "Writing"
    VERIFYING = "Verifying"
    STARTING = "Starting"


class FlashError(SolescopeError):
    pass


@dataclass(frozen=True)
class SerialPort:
    device: str  # for `flash_chip`
    description: str


def serial_ports() -> list[SerialPort]:
    """USB adapters first. Ports with no known hardware behind them are left out."""
    ports = sorted(comports(), key=lambda port: (port.vid is None, port))
    return [
        SerialPort(port.device, port.name if port.description == "n/a" else port.description)
        for port in ports
        if port.hwid != "n/a"
    ]


def flash_chip(
    port: str,
    contents: bytes,
    progress: Callable[[Phase, float], None] = lambda phase, share: None,
    cancelled: Callable[[], bool] = lambda: False,
) -> None:
    """Erases the chip, writes `contents` from 0x08000000, reads them back and starts them.

    It blocks. `progress` gets the share done of each phase. The vector table goes in last, so a
    chip left unfinished counts as blank and never runs half a program.
    Raises `InputError`, `FlashError` or `Cancelled`.
    """
    if not 0 < len(contents) <= FLASH_BYTES:
        raise InputError(
            f"The firmware has {len(contents)} bytes, and the chip takes 1 to {FLASH_BYTES}."
        )
    contents += _ERASED * (-len(contents) % _WORD_BYTES)
    blocks = [
        (FLASH_ADDRESS + at, contents[at : at + _BLOCK_BYTES])
        for at in range(0, len(contents), _BLOCK_BYTES)
    ]
    outcome = "The chip is unchanged."

    def reach(phase: Phase, share: float) -> None:
        progress(phase, share)
        if cancelled():
            raise Cancelled(f"Flashing was cancelled. {outcome}")

    with _opened(port) as line:
        rom = _Rom(line)
        rom.greet(lambda: reach(Phase.CONNECTING, 0))
        rom.check_chip()
        reach(Phase.ERASING, 0)
        outcome = "The chip holds no program now; flash it again."
        rom.erase()
        for phase, work in ((Phase.WRITING, rom.write), (Phase.VERIFYING, rom.verify)):
            for done, block in enumerate(blocks[1:]):
                reach(phase, done / len(blocks))
                work(*block)
            reach(phase, 1)
        progress(Phase.STARTING, 0)
        rom.write(*blocks[0])
        rom.verify(*blocks[0])
        rom.start()
        progress(Phase.STARTING, 1)


@contextmanager
def _opened(port: str) -> Iterator[serial.Serial]:
    try:
        line = serial.Serial(
            port,
            BAUD,
            parity=serial.PARITY_EVEN,
            timeout=GREETING_S,
            write_timeout=ANSWER_S,
            exclusive=True,
        )
    except (*_PORT_ERRORS, ValueError) as error:
        raise FlashError(why_not_opened(port, error)) from error
    try:
        with line:
            yield line
    except _PORT_ERRORS as error:
        raise FlashError(f"{port} was unplugged or stopped working. {_AGAIN}") from error


def _checked(data: bytes) -> bytes:
    """A single byte is followed by its complement, and several by their exclusive or."""
    return data + bytes([reduce(operator.xor, data, 0xFF if len(data) == 1 else 0)])


class _Rom:
    def __init__(self, line: serial.Serial) -> None:
        self._line = line

    def greet(self, before_each_try: Callable[[], None]) -> None:
        """A ROM that was greeted before takes two greetings for a bad command, and says so."""
        for attempt in range(_GREETINGS):
            before_each_try()
            self._line.reset_input_buffer()
            if attempt == _GREETINGS // 2:  # it may be waiting for the rest of an earlier block
                self._line.write(_GREETING * _LONGEST_FRAME_BYTES)
                self._line.read(2 * _LONGEST_FRAME_BYTES)
            self._line.write(_GREETING)
            if self._line.read(1) in (_ACK, _NACK):
                return
        raise FlashError(
            f"No bootloader answers on {self._line.port}. Check the power, and that TX and RX are "
            "crossed; then reset the chip with BOOT0 high."
        )

    def check_chip(self) -> None:
        self._require("to name itself", bytes([_GET_ID]))
        chip_id = int.from_bytes(self._receive(self._receive(1)[0] + 1), "big")
        self._receive(1)
        if chip_id != _CHIP_ID:
            raise FlashError(
                f"The chip is not an STM32L432: its ID is 0x{chip_id:03X}, not 0x{_CHIP_ID:03X}. "
                "It is unchanged."
            )
        if not self._accepts(bytes([_READ])):
            raise FlashError(
                "The chip is read-protected, and is unchanged. Remove the protection, which "
                "erases it, with `stm32flash -k` or STM32CubeProgrammer."
            )
        if not self._accepts((FLASH_ADDRESS + FLASH_BYTES - _WORD_BYTES).to_bytes(4, "big")):
            raise FlashError(
                "The chip is not an STM32L432KC: it has less than 256 KiB of flash. "
                "It is unchanged."
            )
        self._read(_WORD_BYTES)

    def erase(self) -> None:
        self._require("to be erased", bytes([_EXTENDED_ERASE]))
        if not self._accepts(_ALL_PAGES, ERASE_S):
            raise FlashError(
                "The chip refused to be erased. Remove its write protection with `stm32flash -u` "
                "or STM32CubeProgrammer."
            )

    def write(self, address: int, data: bytes) -> None:
        # Writing erased bytes would set their error-correcting bits, and bar a later write there.
        data = data.rstrip(_ERASED)
        data += _ERASED * (-len(data) % _WORD_BYTES)
        if data:
            frames = bytes([_WRITE]), address.to_bytes(4, "big"), bytes([len(data) - 1]) + data
            self._require(f"a write at 0x{address:08X}", *frames)

    def verify(self, address: int, data: bytes) -> None:
        self._require(f"a read at 0x{address:08X}", bytes([_READ]), address.to_bytes(4, "big"))
        found = self._read(len(data))
        if found != data:
            wrong = address + next(at for at, byte in enumerate(data) if found[at] != byte)
            raise FlashError(
                f"The chip does not hold what was written at 0x{wrong:08X}. Check the wires, the "
                f"supply and its write protection. {_AGAIN}"
            )

    def start(self) -> None:
        self._require("to start", bytes([_GO]), FLASH_ADDRESS.to_bytes(4, "big"))

    def _read(self, size: int) -> bytes:
        self._require("a read", bytes([size - 1]))
        return self._receive(size)

    def _require(self, what: str, *frames: bytes) -> None:
        if not all(self._accepts(frame) for frame in frames):
            raise FlashError(f"The chip refused {what}. Check the wires and the supply. {_AGAIN}")

    def _accepts(self, frame: bytes, patience_s: float = 0) -> bool:
        self._line.write(_checked(frame))
        answer = self._receive(1, patience_s)
        if answer not in (_ACK, _NACK):
            raise FlashError(f"The chip's answer was garbled. Check the wires. {_AGAIN}")
        return answer == _ACK

    def _receive(self, size: int, patience_s: float = 0) -> bytes:
        """In several reads, as changing the timeout sets the whole port up again."""
        data = b""
        for _ in range(round((patience_s or ANSWER_S) / GREETING_S)):
            data += self._line.read(size - len(data))
            if len(data) == size:
                return data
        raise FlashError(f"The chip stopped answering. Check the wires and the supply. {_AGAIN}")
