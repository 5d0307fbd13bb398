"""What makes a chip one lab's insole. It is written at the first flash and never by an update.

Version 1 of the format; firmware/ports/stm32l432/app/board.c reads it.
"""

import re
import struct
from typing import Protocol

from desktop.devices.firmware.bundled import board_name, bundled_bootloader
from desktop.devices.protocol import description
from desktop.devices.protocol.constants import INTERVAL_STEP_S
from desktop.errors import InputError
from desktop.model.layout_files import foot_length_mm, load_layout
from desktop.model.profiles import with_layout
from desktop.model.units import SIDES, Side

IDENTITY_OFFSET, IMAGE_OFFSET = 44 * 1024, 48 * 1024
SIZES_EU = range(25, 53)

_HEAD = struct.Struct("<4sHH32s32s32s")  # identity_head_t
_BOARD = struct.Struct("<12s24s5Bx4H11H2H2I")
_VERSION = 1
# The port's number for the kind, then the counts unloaded and at full load, and the change that
# means a foot. They follow from the parts in docs/hardware.md.
_PRESSURE = {"fsr": (0, 0, 3400, 25), "capacitive": (1, 208, 95, 3)}


class PublicKeys(Protocol):
    @property
    def signing_public(self) -> bytes: ...

    @property
    def access_public(self) -> bytes: ...


def with_head(keys: PublicKeys, board: str, rest: bytes) -> bytes:
    """The head is all that the bootloader and the core read; the rest is the port's."""
    size, public = _HEAD.size + len(rest), (keys.signing_public, keys.access_public)
    return _HEAD.pack(b"SLID", _VERSION, size, board.encode(), *public) + rest


def first_flash_bootloader(
    keys: PublicKeys,
    profile: str,
    side: Side,
    size_eu: int,
    serial: str,
    layout_name: str | None = None,
) -> bytes:
    """All of the chip's flash below the signed image: the bootloader, then the identity.

    With `layout_name` it holds that layout's cells in place of the profile's.
    """
    if not re.fullmatch(r"[A-Za-z0-9_-]{1,10}", serial):
        raise InputError(
            f"{serial!r} cannot be a serial. Use 1 to 10 letters, digits, hyphens or underscores."
        )
    if size_eu not in SIZES_EU:
        raise InputError(f"Size {size_eu} is not an EU size from {SIZES_EU[0]} to {SIZES_EU[-1]}.")
    if side not in SIDES:
        raise InputError(f"The side is left or right, not {side!r}.")
    design = with_layout(profile, layout_name)
    layout = load_layout(design.layout, side, foot_length_mm(size_eu))
    flags, cells = description.encode_flags(side, layout), description.encode_cells(layout)
    channels = description.encode_channels(layout, design.acc_range_g, design.gyro_range_dps)
    kind, *counts = _PRESSURE[design.pressure_sensor]
    battery = design.battery
    fixed = _BOARD.pack(
        *(serial.encode(), design.name.encode()),
        *(flags, channels, size_eu, layout.cells, kind, round(layout.length_mm * 10), *counts),
        *(*battery.curve_mv, battery.stop_mv, battery.charger_max_ma),
        *(round(battery.capacity_mah * 1000), round(design.longest_interval_s / INTERVAL_STEP_S)),
    )
    identity = with_head(keys, board_name(profile), fixed + cells)
    bootloader = bundled_bootloader().ljust(IDENTITY_OFFSET, b"\xff")
    return (bootloader + identity).ljust(IMAGE_OFFSET, b"\xff")
