"""WFDB records (physionet.org/physiotools/wag): a text header, and binary signal files beside it.

Each signal that is described as left or right is one cell of that foot.
"""

import math
import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from desktop.formats.layouts import generic_layout
from desktop.formats.text import TextFile, file_error, read_bytes
from desktop.model.progress import Progress
from desktop.model.recording import FootSignals, Recording
from desktop.model.units import SIDES, Floats, Ints, Side

_BITS = {16: 16, 24: 24, 32: 32, 61: 16, 80: 8, 160: 16, 212: 12}  # by format
_PLAIN_TYPES = {16: "<i2", 32: "<i4", 61: ">i2", 80: "u1", 160: "<u2"}
_DEFAULT_RATE_HZ = 250.0
_RECORD = re.compile(
    r"[\w.-]+(?P<segments>/\d+)?\s+(?P<signals>\d{1,4})"
    r"(?:\s+(?P<rate>[-+]?[\d.]+(?:e[-+]?\d+)?)(?:/\S*)?(?:\s+(?P<samples>\d{1,18})(?:\s.*)?)?)?"
)
_STORAGE = re.compile(r"(\d{1,3})(?:x(\d{1,9}))?(?::(\d{1,9}))?(?:\+(\d{1,18}))?")
_INTEGER = re.compile(r"[-+]?\d{1,18}")
_SIDE = re.compile(r"(?<![a-z])(left|right)(?![a-z])")
_NOT_LOAD = re.compile(r"\b(emg|ecg|eeg|acc|gyr)")


@dataclass(frozen=True)
class _Signal:
    file_name: str
    format: int
    offset_bytes: int
    inverted: bool
    bits: int  # of the converter
    middle: int  # of the converter's range
    checksum: int | None
    description: str

    @property
    def side(self) -> Side | None:
        words = self.description.casefold().replace("_", " ")
        sides = set(_SIDE.findall(words))
        return sides.pop() if len(sides) == 1 and not _NOT_LOAD.search(words) else None


def is_header(file: TextFile) -> bool:
    lines = _lines(file.text[: 1 << 16])
    record = _RECORD.fullmatch(lines[0]) if lines else None
    if not record or len(lines) < 2:
        return False
    name, storage, *_ = [*lines[1].split(), ""]
    return bool(_STORAGE.fullmatch(storage) or record["segments"]) and not _is_number(name)


def header_of(path: Path) -> Path | None:
    """The header beside what may be a signal file."""
    header = path.parent / f"{path.stem}.hea"
    return (
        header if path.suffix.casefold() != ".hea" and _exists(path) and _exists(header) else None
    )


def read(file: TextFile, progress: Progress) -> Recording:
    path = file.path
    rate_hz, stated, signals = _header(file)
    notices = [
        f"{path.name}: the signals are uncalibrated and have no stated positions, "
        "so their pressure is relative and its place on the sole is a guess."
    ]
    if others := [signal.description or "unnamed" for signal in signals if not signal.side]:
        notices.append(f"{path.name}: left out, as not a foot's load: {', '.join(others)}.")
    cells: dict[Side, list[Floats]] = {side: [] for side in SIDES}
    names = list(dict.fromkeys(signal.file_name for signal in signals if signal.side))
    for number, name in enumerate(names):
        together = [signal for signal in signals if signal.file_name == name]
        frames = _frames(path, together)[: stated or None]
        if len(frames) < stated:
            notices.append(f"{name} is cut short: it holds {len(frames)} of {stated} samples.")
        for signal, counts in zip(together, frames.T, strict=True):
            if signal.side:
                cells[signal.side].append(_relative(signal, counts))
                notices += _faults(signal, counts, whole=len(frames) == stated)
        progress((number + 1) / len(names))
    feet = {side: _foot(side, rate_hz, cells[side]) for side in SIDES if cells[side]}
    return Recording(feet, "wfdb", notices=tuple(notices))


def _lines(text: str) -> list[str]:
    return [line for line in map(str.strip, text.split("\n")) if line and line[0] != "#"]


def _is_number(text: str) -> bool:
    try:
        float(text)
    except ValueError:
        return False
    return True


def _header(file: TextFile) -> tuple[float, int, list[_Signal]]:
    """The rate, the count of samples (0 if not stated) and the signals."""
    path, (first, *lines) = file.path, _lines(file.text)
    record = _RECORD.fullmatch(first)
    if not record or record["segments"]:
        raise file_error(path, "this record is made of segments. Open a segment's own header.")
    rate = record["rate"] or str(_DEFAULT_RATE_HZ)
    if not (_is_number(rate) and 1e-3 < float(rate) < math.inf):
        raise file_error(path, f"'{rate}' is not a sampling rate. Correct the first line.")
    count = int(record["signals"])
    if len(lines) < count:
        problem = f"it describes {len(lines)} of its {count} signals. Copy the header again."
        raise file_error(path, problem)
    signals = [_signal(path, line) for line in lines[:count]]
    if not any(signal.side for signal in signals):
        problem = "no signal is described as a foot's load."
        raise file_error(path, f"{problem} End such signals' lines with left-foot or right-foot.")
    return float(rate), int(record["samples"] or 0), signals


def _signal(path: Path, line: str) -> _Signal:
    fields = line.split(maxsplit=8)
    name, storage, gain, bits, middle, _, checksum, _, description = (fields + [""] * 8)[:9]
    found = _STORAGE.fullmatch(storage)
    if not found or not all(map(_INTEGER.fullmatch, fields[3:8])):
        raise file_error(path, f"'{line[:60]}' does not describe a signal. Correct the line.")
    format_, per_frame, skew, offset_bytes = (int(part or 0) for part in found.groups())
    if format_ not in _BITS:
        problem = f"WFDB format {format_} is not read, only {', '.join(map(str, _BITS))}."
        raise file_error(path, f"{problem} Convert the record with WFDB's xform.")
    if per_frame > 1 or skew:
        problem = "its signals differ in rate or are skewed. Convert the record with WFDB's xform."
        raise file_error(path, problem)
    if re.search(r"[/\\:\x00]", name):
        problem = f"the signal file {name!r} is in another folder."
        raise file_error(path, f"{problem} Put it beside the header, and give its name alone.")
    resolution = int(bits or 0) if 0 < int(bits or 0) <= _BITS[format_] else _BITS[format_]
    return _Signal(
        file_name=name,
        format=format_,
        offset_bytes=offset_bytes,
        inverted=gain.startswith("-"),
        bits=resolution,
        middle=int(middle or 0),
        checksum=int(checksum) if checksum else None,
        description=description,
    )


def _frames(header: Path, signals: list[_Signal]) -> Ints:
    """Samples x the signals that share one file."""
    first = signals[0]
    path = header.parent / first.file_name
    if any(signal.format != first.format for signal in signals):
        problem = f"it gives {first.file_name} more than one format. Correct the header."
        raise file_error(header, problem)
    if not _exists(path):
        problem = f"its signal file {first.file_name} is missing. Put it beside the header."
        raise file_error(header, problem)
    counts = _decode(np.frombuffer(read_bytes(path), np.uint8)[first.offset_bytes :], first.format)
    if (frames := len(counts) // len(signals)) < 2:
        raise file_error(path, "it holds no span of samples. Copy the file again.")
    return counts[: frames * len(signals)].reshape(frames, -1)


def _exists(path: Path) -> bool:
    try:
        return path.exists()
    except OSError:
        return False


def _decode(content: Ints, format_: int) -> Ints:
    bits = _BITS[format_]
    count, half = len(content) * 8 // bits, 1 << (bits - 1)
    if format_ in _PLAIN_TYPES:
        words = content[: count * bits // 8].view(_PLAIN_TYPES[format_])
        return words.astype(np.int32) - (half if words.dtype.kind == "u" else 0)
    low, middle, high = np.pad(content, (0, -len(content) % 3)).reshape(-1, 3).T.astype(np.int32)
    if format_ == 24:
        packed = low | middle << 8 | high << 16
    else:
        packed = np.column_stack([low | (middle & 15) << 8, high | (middle >> 4) << 8]).ravel()
    signed: Ints = (packed[:count] ^ half) - half
    return signed


def _invalid(signal: _Signal, counts: Ints) -> Ints:
    return np.flatnonzero(counts == -(1 << (_BITS[signal.format] - 1)))


def _relative(signal: _Signal, counts: Ints) -> Floats:
    """0 at the bottom of the converter's range and 1 at its top."""
    from_middle = (counts.astype(float) - signal.middle) / (1 << signal.bits)
    shares: Floats = (0.5 + (-from_middle if signal.inverted else from_middle)).astype(np.float32)
    shares[_invalid(signal, counts)] = np.nan
    return shares


def _faults(signal: _Signal, counts: Ints, whole: bool) -> list[str]:
    name, notices = f"{signal.file_name} ({signal.description})", []
    if invalid := len(_invalid(signal, counts)):
        notices.append(
            f"{name}: {invalid} of {len(counts)} samples are marked invalid, and left empty."
        )
    if whole and signal.checksum and (int(counts.sum(dtype=np.int64)) - signal.checksum) % 65536:
        notices.append(f"{name} does not match the header's checksum, so it may be damaged.")
    return notices


def _foot(side: Side, rate_hz: float, cells: list[Floats]) -> FootSignals:
    pressure = np.full((max(map(len, cells)), len(cells)), np.nan, np.float32)
    for column, values in enumerate(cells):
        pressure[: len(values), column] = values
    return FootSignals(
        time_s=np.arange(len(pressure)) / rate_hz,
        rate_hz=rate_hz,
        pressure=pressure,
        pressure_units="relative",
        layout=generic_layout(side, len(cells)),
    )
