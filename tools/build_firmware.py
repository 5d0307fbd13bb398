"""Compile the firmware core, bootloader and host port into the virtual insole's shared library."""

import os
import platform
import subprocess
import sys
import sysconfig
from contextlib import suppress
from pathlib import Path

sys.path.insert(0, str(Path(__file__).resolve().parent.parent))  # also run as a script

from tools.monocypher import monocypher_dir

ROOT = Path(__file__).resolve().parent.parent
FIRMWARE = ROOT / "firmware"
WARNINGS = ["-Wall", "-Wextra", "-Wpedantic", "-Wconversion", "-Wshadow", "-Werror"]
MONOCYPHER = monocypher_dir()
INCLUDES = [FIRMWARE / "core", FIRMWARE / "boot", FIRMWARE / "ports" / "host", MONOCYPHER]
C_FLAGS = ["-std=c11", *WARNINGS, *(f"-I{folder}" for folder in INCLUDES)]
LIBRARY_SUFFIX = {"win32": ".dll", "darwin": ".dylib"}.get(sys.platform, ".so")
WINDOWS_X64 = "x86_64-windows-gnu"
MACOS_ARM64, MACOS_X64 = "aarch64-macos.14.0", "x86_64-macos.14.0"
TARGETS = {WINDOWS_X64: ".dll", MACOS_ARM64: ".dylib", MACOS_X64: ".dylib"}


def host_sources() -> list[str]:
    return [str(path) for folder in INCLUDES for path in sorted(folder.glob("*.c"))]


def compile_library(folder: Path, target: str | None) -> Path:
    """For one of `TARGETS`, from any system; or for this computer."""
    library = folder / f"virtual_insole{TARGETS[target] if target else LIBRARY_SUFFIX}"
    compiler = [sys.executable, "-m", "ziglang", "cc", *(["-target", target] if target else [])]
    # A baseline CPU, so that a wheel also runs on computers older than the one that built it.
    options = ["-O2", "-mcpu=baseline", "-s", "-shared", "-fPIC", "-fvisibility=hidden"]
    subprocess.run([*compiler, *C_FLAGS, *options, *host_sources(), "-o", str(library)], check=True)
    return library


def own_target() -> str | None:
    """It follows Python, which may be emulated, and not the newest system that the host allows."""
    if sys.platform == "darwin":
        return MACOS_ARM64 if platform.machine() == "arm64" else MACOS_X64
    return WINDOWS_X64 if sysconfig.get_platform() == "win-amd64" else None


def build() -> Path:
    """Build the library in place and return its path. Zig's cache makes a repeat quick."""
    (folder := ROOT / "desktop" / "_native").mkdir(exist_ok=True)
    (scratch := ROOT / "build" / "virtual_insole").mkdir(parents=True, exist_ok=True)
    built = compile_library(scratch, own_target())
    library = folder / built.name
    if sys.platform == "win32" and library.exists():
        # Windows lets a loaded library be moved, but not replaced or removed.
        library.replace(scratch / f"{os.getpid()}.old")
        for old in scratch.glob("*.old"):
            with suppress(OSError):
                old.unlink()
    return built.replace(library)  # a running program keeps the library that it has loaded


if __name__ == "__main__":
    built = build()
    if "--quiet" not in sys.argv:
        print(built)
