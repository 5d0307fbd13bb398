"""A C3D file's parameter section, in Intel byte order."""

import struct
from collections.abc import Mapping, Sequence
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from desktop.errors import InputError

BLOCK_BYTES = 512
MOST_ENTRIES = 255  # a dimension is one byte

_INTEL = 84
_LARGEST_RECORD_BYTES = 32_000  # the offset to the next is a signed word
_MOST_BLOCKS = 255

# An int is a 16-bit word, and an array is float32 or 16-bit.
Value: TypeAlias = int | float | str | list[str] | NDArray[Any]
Groups: TypeAlias = Mapping[str, Mapping[str, Value]]


def continued(name: str, values: list[str] | NDArray[Any]) -> dict[str, Value]:
    """As NAME, NAME2 and so on, for more entries than one parameter holds."""
    starts = range(0, len(values), MOST_ENTRIES)
    return {
        name + str(number) * (number > 1): values[start : start + MOST_ENTRIES]
        for number, start in enumerate(starts, 1)
    }


def section(groups: Groups) -> bytes:
    records = []
    for number, (group, parameters) in enumerate(groups.items(), 1):
        records.append(_record(group, -number, b""))
        records += [_record(name, number, _body(value)) for name, value in parameters.items()]
    body = b"".join(records) + bytes(4)  # a record without a name ends them
    blocks = -(-(4 + len(body)) // BLOCK_BYTES)
    if blocks > _MOST_BLOCKS:
        raise InputError("The recording has more cells than C3D can name. Choose another format.")
    return (bytes([1, 80, blocks, _INTEL]) + body).ljust(blocks * BLOCK_BYTES, b"\0")


def _record(name: str, group: int, body: bytes) -> bytes:
    body += b"\0"  # no description
    head = struct.pack("<bb", len(name), group) + name.encode()
    return head + struct.pack("<h", len(body) + 2) + body


def _body(value: Value) -> bytes:
    if isinstance(value, str):
        octets = _cut(value, MOST_ENTRIES)
        return _typed(-1, [len(octets)], octets)
    if isinstance(value, list):
        most = min(MOST_ENTRIES, _LARGEST_RECORD_BYTES // max(len(value), 1))
        texts = [_cut(text, most) for text in value]
        width = max([1, *map(len, texts)])
        return _typed(-1, [width, len(texts)], b"".join(text.ljust(width) for text in texts))
    array = np.asarray(value)
    array = array.astype("<f4" if array.dtype.kind == "f" else "<u2")
    return _typed(array.itemsize, array.shape[::-1], array.tobytes())


def _typed(kind: int, dimensions: Sequence[int], data: bytes) -> bytes:
    return struct.pack("<bB", kind, len(dimensions)) + bytes(dimensions) + data


def _cut(text: str, size: int) -> bytes:
    return text.encode()[:size].decode(errors="ignore").encode()
