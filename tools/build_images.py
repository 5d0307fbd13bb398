"""Compile the STM32L432KC's bootloader and application, within the chip's flash and RAM."""

import os
import re
import struct
import subprocess
import sys
import tempfile
from dataclasses import dataclass
from pathlib import Path

sys.path.insert(0, str(Path(__file__).resolve().parent.parent))  # also run as a script

from tools.build_firmware import FIRMWARE, MONOCYPHER, ROOT, WARNINGS

PORT = FIRMWARE / "ports" / "stm32l432"
OUTPUT = ROOT / "desktop" / "_native" / "stm32l432"
KIB = 1024
FLASH_ADDRESS, RAM_ADDRESS, RAM_BYTES = 0x0800_0000, 0x2000_0000, 64 * KIB
# As in memory_map.h, which a test checks.
IDENTITY_OFFSET, IMAGE_OFFSET, FLASH_BYTES, HEADER_BYTES = 44 * KIB, 48 * KIB, 256 * KIB, 512
SIGNATURE_ROOM_BYTES = 512

_INCLUDES = [
    *(FIRMWARE / name for name in ("core", "boot", "ble", "drivers")),
    *(PORT, PORT / "libc", MONOCYPHER),
]
_FLAGS = [
    *("-target", "thumb-freestanding-eabi", "-mcpu=cortex_m4", "-std=c11", "-Os", "-g0"),
    *("-ffunction-sections", "-fdata-sections", "-fno-unwind-tables", "-fno-stack-protector"),
    *("-fno-sanitize=all", "-fomit-frame-pointer", "-Wl,--gc-sections", *WARNINGS),
    *(f"-I{folder}" for folder in _INCLUDES),
]
_LOADED = 1


class BuildError(Exception):
    pass


@dataclass(frozen=True)
class Image:
    name: str
    sources: list[Path]
    flash_offset: int
    flash_bytes: int
    stack_bytes: int
    ram_bytes: int = RAM_BYTES


def _sources(*folders: Path) -> list[Path]:
    return [path for folder in folders for path in sorted(folder.glob("*.c"))]


def images() -> list[Image]:
    """The linker keeps of the core only what each image uses."""
    shared = _sources(PORT, FIRMWARE / "core", FIRMWARE / "drivers", MONOCYPHER)
    boot = shared + _sources(FIRMWARE / "boot", PORT / "boot")
    app = shared + _sources(FIRMWARE / "ble", PORT / "app")
    app_offset = IMAGE_OFFSET + HEADER_BYTES
    return [
        Image("bootloader", boot, 0, IDENTITY_OFFSET, 8 * KIB),
        Image("app", app, app_offset, FLASH_BYTES - app_offset - SIGNATURE_ROOM_BYTES, 6 * KIB),
    ]


def _link(image: Image, folder: Path) -> bytes:
    sizes = {
        "FLASH_START": FLASH_ADDRESS + image.flash_offset,
        "FLASH_BYTES": image.flash_bytes,
        "RAM_BYTES": image.ram_bytes,
        "STACK_BYTES": image.stack_bytes,
    }
    script, elf = folder / "image.ld", folder / f"{image.name}.elf"
    template = (PORT / "image.ld").read_text("utf-8")
    script.write_text(re.sub("|".join(sizes), lambda name: str(sizes[name[0]]), template), "utf-8")
    compiler = [sys.executable, "-m", "ziglang", "cc", *_FLAGS, "-Wl,-e,on_reset", f"-T{script}"]
    result = subprocess.run(
        [*compiler, *map(str, image.sources), "-o", str(elf)],
        capture_output=True,
        encoding="utf-8",
        errors="replace",
    )
    if result.returncode:
        over = re.search(r"region '(\w+)': overflowed by (\d+) bytes", result.stderr)
        if over:
            raise BuildError(f"The {image.name} is {over[2]} bytes over its {over[1]} budget.")
        raise BuildError(f"The {image.name} did not compile:\n{result.stderr}")
    return elf.read_bytes()


def compile_image(image: Image) -> tuple[bytes, int]:
    """The bytes for the flash, and how much RAM they use, with the stack."""
    with tempfile.TemporaryDirectory() as folder:
        elf = _link(image, Path(folder))
    (table,) = struct.unpack_from("<I", elf, 28)
    entry_bytes, entries = struct.unpack_from("<HH", elf, 42)
    binary, ram_bytes = b"", 0
    for entry in range(entries):
        segment = struct.unpack_from("<6I", elf, table + entry * entry_bytes)
        kind, start, address, stored_at, stored_bytes, size = segment
        if kind == _LOADED and address >= RAM_ADDRESS:
            ram_bytes = max(ram_bytes, address + size - RAM_ADDRESS)
        if kind == _LOADED and stored_bytes:
            offset = stored_at - FLASH_ADDRESS - image.flash_offset
            # The linker aligns a segment downwards, and fills the room with the file's headers.
            contents = elf[start + max(0, -offset) : start + stored_bytes]
            binary = binary.ljust(offset, b"\xff") + contents
    return binary, ram_bytes


def build(quiet: bool = False) -> Path:
    """Build both in place, say how large they are, and return their folder."""
    OUTPUT.mkdir(parents=True, exist_ok=True)
    for image in images():
        binary, ram_bytes = compile_image(image)
        unfinished = OUTPUT / f"unfinished.{os.getpid()}"
        unfinished.write_bytes(binary)
        unfinished.replace(OUTPUT / f"{image.name}.bin")
        if not quiet:
            print(
                f"{image.name}: {len(binary)} of {image.flash_bytes} bytes of flash, "
                f"{ram_bytes} of {image.ram_bytes} of RAM"
            )
    return OUTPUT


if __name__ == "__main__":
    try:
        build(quiet="--quiet" in sys.argv)
    except BuildError as error:
        sys.exit(str(error))
