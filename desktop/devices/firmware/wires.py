"""Serial lines that may have an insole's bootloader at the other end."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Protocol

import serial

from desktop.devices.firmware.rom_flasher import BAUD, serial_ports
from desktop.devices.serial_errors import why_not_opened
from desktop.errors import SolescopeError

_WRITE_S = 2.0
_READ_BYTES = 4096


class Wire(Protocol):
    """Its methods may block briefly, and raise `SolescopeError`. Reading does not wait."""

    name: str

    def open(self) -> None: ...
    def close(self) -> None: ...
    def write(self, data: bytes) -> None: ...
    def read(self) -> bytes: ...


class SerialWire:
    def __init__(self, port: str) -> None:
        self.name = port
        self._line = serial.Serial(None, BAUD, timeout=0, write_timeout=_WRITE_S, exclusive=True)

    def open(self) -> None:
        try:
            self._line.port = self.name
            self._line.open()
        except Exception as error:  # pyserial lets each system's own kinds through
            raise SolescopeError(why_not_opened(self.name, error)) from error

    def close(self) -> None:
        self._line.close()

    def write(self, data: bytes) -> None:
        with self._reporting():
            self._line.write(data)

    def read(self) -> bytes:
        with self._reporting():
            return bytes(self._line.read(_READ_BYTES))

    @contextmanager
    def _reporting(self) -> Iterator[None]:
        try:
            yield
        except Exception as error:
            raise SolescopeError(
                f"{self.name} was unplugged or stopped working. Plug it in and try again."
            ) from error


def serial_wires() -> list[Wire]:
    return [SerialWire(port.device) for port in serial_ports()]
