"""Firmware images in MCUboot's format. firmware/core/image.c is the insole's side."""

import hashlib
import re
import struct
from dataclasses import dataclass
from enum import Enum
from typing import NamedTuple

from nacl.exceptions import BadSignatureError
from nacl.signing import VerifyKey

from desktop.devices.keys import LabKeys
from desktop.devices.protocol.description import printable
from desktop.errors import InputError, SolescopeError

HEADER_BYTES = 0x200
SLOT_BYTES = 208 * 1024
MAGIC = struct.pack("<I", 0x96F3B83D)

_HEADER = struct.Struct("<4sIHHIIBBHI4x")
_PAIR = struct.Struct("<HH")  # a table's magic and size, or an entry's type and size
_PROTECTED_TABLE, _TABLE = 0x6908, 0x6907
_KEY_HASH, _SHA256, _ED25519, _BOARD = 0x01, 0x10, 0x24, 0xA0
_VALUE_BYTES = {_KEY_HASH: 32, _SHA256: 32, _ED25519: 64}


class Refusal(Enum):
    """Why an image is not installed. The values are the words that an insole sends."""

    NOT_AN_IMAGE = "not an image"
    TOO_LARGE = "too large"
    TRUNCATED = "truncated"
    ALTERED = "altered"
    UNSIGNED = "unsigned"
    WRONG_KEY = "wrong key"
    BAD_SIGNATURE = "bad signature"
    WRONG_BOARD = "wrong board"
    OTHER_IMAGE = "opened for another image"
    FLASH_FAULT = "flash fault"

    @property
    def explanation(self) -> str:
        return _EXPLANATIONS[self]


_EXPLANATIONS = {
    Refusal.NOT_AN_IMAGE: "it is not an insole firmware image. Choose another file.",
    Refusal.TOO_LARGE: f"it is larger than the {SLOT_BYTES // 1024} KiB slot. Build a smaller one.",
    Refusal.TRUNCATED: "it is cut short. Copy or export it again.",
    Refusal.ALTERED: "it was altered or damaged after it was made. Copy or export it again.",
    Refusal.UNSIGNED: "it is not signed. Choose a signed image, or the raw application.",
    Refusal.WRONG_KEY: "it is signed with another lab's key. Sign it with the insole's lab's keys.",
    Refusal.BAD_SIGNATURE: "its signature does not match its contents. Export it again.",
    Refusal.WRONG_BOARD: "it is for another board. Choose the image for this insole's profile.",
    Refusal.OTHER_IMAGE: "the update was opened for another image. Start the update again.",
    Refusal.FLASH_FAULT: "the insole could not write it to its memory. Have the insole repaired.",
}


class ImageRefused(SolescopeError):
    def __init__(self, refusal: Refusal, subject: str = "The firmware is refused") -> None:
        super().__init__(f"{subject}: {refusal.explanation}")
        self.refusal = refusal


class Version(NamedTuple):
    major: int
    minor: int
    revision: int
    build: int = 0

    @staticmethod
    def parse(text: str) -> "Version":
        found = re.fullmatch(r"(\d{1,3})\.(\d{1,3})\.(\d{1,5})(?:\+(\d{1,10}))?", text, re.ASCII)
        numbers = [int(number) for number in found.groups("0")] if found else []
        if not found or any(n >> bits for n, bits in zip(numbers, (8, 8, 16, 32), strict=True)):
            raise InputError(
                f"{text!r} cannot be a firmware version. "
                "Write one like 1.2.3 or 1.2.3+4, up to 255.255.65535."
            )
        return Version(*numbers)

    def __str__(self) -> str:
        build = f"+{self.build}" if self.build else ""
        return f"{self.major}.{self.minor}.{self.revision}{build}"


@dataclass(frozen=True)
class Image:
    data: bytes
    version: Version
    board: str
    digest: bytes  # the SHA-256 that is signed, by which SMP names an image


def _table(magic: int, entries: dict[int, bytes]) -> bytes:
    body = b"".join(_PAIR.pack(kind, len(value)) + value for kind, value in entries.items())
    return _PAIR.pack(magic, _PAIR.size + len(body)) + body


def sign_image(app: bytes, version: str, board: str, keys: LabKeys) -> bytes:
    """`app` starts with its vector table. The board's name is signed with it."""
    protected = _table(_PROTECTED_TABLE, {_BOARD: board.encode()})
    sizes = HEADER_BYTES, len(protected), len(app)
    header = _HEADER.pack(MAGIC, 0, *sizes, 0, *Version.parse(version))
    signed = header.ljust(HEADER_BYTES, b"\xff") + app + protected
    digest, key_hash = hashlib.sha256(signed).digest(), hashlib.sha256(keys.public_der).digest()
    image = signed + _table(
        _TABLE, {_SHA256: digest, _KEY_HASH: key_hash, _ED25519: keys.sign(digest)}
    )
    if len(image) > SLOT_BYTES:
        raise ImageRefused(Refusal.TOO_LARGE)
    return image


def _entries(data: bytes, at: int, magic: int) -> tuple[dict[int, bytes], int]:
    """A table's entries, and where it ends."""
    if at + _PAIR.size > len(data):
        raise ImageRefused(Refusal.TRUNCATED)
    found, size = _PAIR.unpack_from(data, at)
    end, at, entries = at + size, at + _PAIR.size, {}
    if found != magic or at > end:
        raise ImageRefused(Refusal.ALTERED)
    if end > len(data):
        raise ImageRefused(Refusal.TRUNCATED)
    while at < end:
        kind, size = _PAIR.unpack_from(data, at) if at + _PAIR.size <= end else (0, 0)
        at += _PAIR.size + size
        if at > end or size != _VALUE_BYTES.get(kind, size):
            raise ImageRefused(Refusal.ALTERED)
        entries[kind] = data[at - size : at]
    return entries, end


def check_image(data: bytes, keys: LabKeys) -> Image:
    """An insole's own checks, short of the board. Raises `ImageRefused`."""
    if not data.startswith(MAGIC):
        raise ImageRefused(Refusal.NOT_AN_IMAGE)
    if len(data) > SLOT_BYTES:
        raise ImageRefused(Refusal.TOO_LARGE)
    if len(data) < _HEADER.size:
        raise ImageRefused(Refusal.TRUNCATED)
    _, _, header_bytes, protected_bytes, app_bytes, flags, *version = _HEADER.unpack_from(data)
    if header_bytes != HEADER_BYTES or flags or not app_bytes:
        raise ImageRefused(Refusal.NOT_AN_IMAGE)
    end, protected = HEADER_BYTES + app_bytes, dict[int, bytes]()
    if protected_bytes:
        protected, end = _entries(data, end, _PROTECTED_TABLE)
    entries, _ = _entries(data, end, _TABLE)
    digest = hashlib.sha256(data[:end]).digest()
    if entries.get(_SHA256) != digest or end != HEADER_BYTES + app_bytes + protected_bytes:
        raise ImageRefused(Refusal.ALTERED)
    if _ED25519 not in entries:
        raise ImageRefused(Refusal.UNSIGNED)
    if entries.get(_KEY_HASH) != hashlib.sha256(keys.public_der).digest():
        raise ImageRefused(Refusal.WRONG_KEY)
    try:
        VerifyKey(keys.signing_public).verify(digest, entries[_ED25519])
    except BadSignatureError:
        raise ImageRefused(Refusal.BAD_SIGNATURE) from None
    return Image(data, Version(*version), printable(protected.get(_BOARD, b"")), digest)
