"""What a virtual insole's microcontroller holds when it leaves the workshop."""

import hashlib

import numpy as np
from nacl.signing import SigningKey
from numpy.typing import NDArray

from desktop.devices.firmware.identity import IDENTITY_OFFSET, IMAGE_OFFSET, with_head
from desktop.devices.firmware.image import SLOT_BYTES, sign_image
from desktop.devices.keys import LabKeys

MEMORY_BYTES = (IMAGE_OFFSET + SLOT_BYTES) * 9 // 8  # sim_program_t: the flash, and its torn units
FIRST_VERSION = "0.0.1"  # older than any release, so that there is an update to try


class Chip:
    def __init__(self, memory: NDArray[np.uint8]) -> None:
        self.memory = memory  # inverted, so that zeroes are erased flash

    def read(self, offset: int, size: int) -> bytes:
        return (~self.memory[offset : offset + size]).tobytes()

    def write(self, offset: int, data: bytes) -> None:
        self.memory[offset : offset + len(data)] = ~np.frombuffer(data, np.uint8)

    @property
    def slot(self) -> bytes:
        return self.read(IMAGE_OFFSET, SLOT_BYTES)

    def put_image(self, image: bytes) -> None:
        """As a wire would. Without an image the insole is stranded in its bootloader."""
        self.memory[IMAGE_OFFSET:] = 0
        self.write(IMAGE_OFFSET, image)

    def claim(self, board: str, keys: LabKeys) -> None:
        """Its first flash, unless it is this lab's already."""
        if keys.signing_seed is None:  # a dock's keys cannot sign, so a stand-in does
            signing = SigningKey(hashlib.sha256(keys.signing_public).digest())
            keys = LabKeys(keys.access_secret, bytes(signing.verify_key), bytes(signing))
        identity = with_head(keys, board, b"")
        if self.read(IDENTITY_OFFSET, len(identity)) != identity:
            self.write(IDENTITY_OFFSET, identity)
            self.put_image(sign_image(b"A virtual insole's firmware", FIRST_VERSION, board, keys))
