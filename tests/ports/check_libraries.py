"""The virtual insole, cross-compiled: what it exports, and what it needs of the system."""

import pefile
import pytest
from macholib import mach_o
from macholib.MachO import MachO
from macholib.SymbolTable import SymbolTable

from desktop.devices.virtual.native import _SIGNATURES
from tools.build_firmware import MACOS_ARM64, MACOS_X64, WINDOWS_X64, compile_library
from tools.installer.macos import OLDEST_MACOS


def test_windows(tmp_path):
    library = pefile.PE(data=compile_library(tmp_path, WINDOWS_X64).read_bytes())
    assert pefile.MACHINE_TYPE[library.FILE_HEADER.Machine] == "IMAGE_FILE_MACHINE_AMD64"
    assert {each.name.decode() for each in library.DIRECTORY_ENTRY_EXPORT.symbols} == {*_SIGNATURES}
    for needed in library.DIRECTORY_ENTRY_IMPORT:
        assert needed.dll.lower().startswith((b"kernel32", b"api-ms-win-crt-"))


@pytest.mark.parametrize(("target", "cpu"), [(MACOS_ARM64, "ARM64"), (MACOS_X64, "x86_64")])
def test_macos(tmp_path, target, cpu):
    library = MachO(compile_library(tmp_path, target))
    (header,) = library.headers
    assert mach_o.CPU_TYPE_NAMES[header.header.cputype] == cpu
    exported = {name.decode() for _, name in SymbolTable(library).extdefsyms}
    assert {name for name in exported if "__" not in name} == {f"_{name}" for name in _SIGNATURES}
    assert [name for *_, name in header.walkRelocatables()] == ["/usr/lib/libSystem.B.dylib"]
    commands = {load.cmd: command for load, command, _ in header.commands}
    assert commands[mach_o.LC_BUILD_VERSION].minos >> 16 == int(float(OLDEST_MACOS))
    assert cpu != "ARM64" or mach_o.LC_CODE_SIGNATURE in commands  # or it would not be loaded
