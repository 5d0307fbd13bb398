"""From bytes to rows of numbers: lines of text, or SmartStep's notifications. No I/O."""

import math
import re
import struct
from typing import NamedTuple

from desktop.model import smartstep
from desktop.model.insole_setup import Wording

_LONGEST_LINE = 8192
_LINE_END = re.compile(rb"[\r\n]+")
_BETWEEN = re.compile(r"\s*[,;|]\s*|\s+")
_LABEL = re.compile(r"[A-Za-z_]\w{0,30} ?[:=]\s*")  # as the Arduino's plotter takes them
_NUMBER = re.compile(r"[-+]?(\d{1,20}(\.\d*)?|\.\d+)([eE](-\d{1,3}|\+?0?\d))?", re.ASCII)
_PLAIN = struct.Struct(">3H3hI")
_WITH_GYRO = struct.Struct(">3B6hI")
_TOP_BYTE = smartstep.FULL_SCALE / smartstep.FULL_SCALE_WITH_GYRO


class Line(NamedTuple):
    """A line, or a notification with `text` in hexadecimal."""

    text: str
    values: tuple[float | None, ...]  # None for a field that is no number; NaN for "nan"
    comment: bool = False  # it starts with "#"

    @property
    def numbers(self) -> int:
        return len(self.values) - self.values.count(None)


def parse_line(data: bytes) -> Line:
    text = data.decode("ascii", "replace").strip()
    shown = text if text.isprintable() else re.sub(r"[^\t -~]", "\ufffd", text)
    if text.startswith("#"):
        return Line(shown, (), comment=True)
    bare = _LABEL.sub("", text) if ":" in text or "=" in text else text
    values = (
        float(field) if _NUMBER.fullmatch(field) else math.nan if field.lower() == "nan" else None
        for field in _BETWEEN.split(bare.rstrip(",;| \t"))
    )
    return Line(shown, tuple(values))


def parse_smartstep(data: bytes) -> Line:
    """In the order of `SMARTSTEP_COLUMNS`, with pressure in 12-bit counts."""
    values: tuple[float, ...] = ()
    if len(data) == _PLAIN.size:
        *sensors, stamp = _PLAIN.unpack(data)
        values = (*sensors, *[math.nan] * 3, stamp)
    elif len(data) == _WITH_GYRO.size:
        numbers = _WITH_GYRO.unpack(data)
        values = (*(count * _TOP_BYTE for count in numbers[:3]), *numbers[3:])
    return Line(data.hex(" "), values)


class Decoder:
    """Of one connection."""

    def __init__(self, protocol: Wording) -> None:
        self._protocol = protocol
        self.unfinished = b""

    def feed(self, data: bytes) -> list[Line]:
        if self._protocol == "smartstep":
            return [parse_smartstep(data)]
        *whole, self.unfinished = _LINE_END.split(self.unfinished + data)
        if len(self.unfinished) > _LONGEST_LINE:  # as at a wrong baud rate
            whole.append(self.unfinished)
            self.unfinished = b""
        return [parse_line(line[:_LONGEST_LINE]) for line in whole if line.strip()]
