"""The Windows installer, with a stand-in for the application, and the virtual insole, in Wine."""

import ctypes
import os
import shutil
import subprocess
import sys
import tempfile
from contextlib import contextmanager

import pytest

from desktop.devices.protocol.description import encode_cells
from desktop.devices.virtual import native
from desktop.devices.virtual.lab import VirtualLab
from tests.conftest import LINUX, ROOT, require
from tests.installer_rig import stand_in
from tools.build_firmware import INCLUDES, WINDOWS_X64, compile_library
from tools.installer import windows

ENTRY = r"HKCU\Software\Microsoft\Windows\CurrentVersion\Uninstall\Solescope"
CLASSES = r"HKCU\Software\Classes"


class Wine:
    def __init__(self, prefix):
        quiet = {"WINEDEBUG": "-all", "WINEDLLOVERRIDES": "mscoree,mshtml,winemenubuilder.exe="}
        self.environment = os.environ | quiet | {"WINEPREFIX": str(prefix), "LC_ALL": "C.UTF-8"}
        self.run("winecfg", "-v", "win10")
        (self.user,) = prefix.glob("drive_c/users/*/AppData")

    def run(self, *command, cwd=None):
        # Wine's own services would hold a pipe open.
        with tempfile.TemporaryFile("w+", errors="replace") as output:
            streams = {"stdout": output, "stderr": subprocess.DEVNULL}
            status = subprocess.call(["wine", *command], env=self.environment, cwd=cwd, **streams)
            output.seek(0)
            return status, output.read()

    def registry(self, key):
        return self.run("reg", "query", key, "/s")[1]

    @contextmanager
    def running(self, program):
        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
        with subprocess.Popen(["wine", program], env=self.environment, **pipes) as process:
            assert process.stdout.readline().strip() == b"running"
            yield
            assert process.poll() is None


@pytest.fixture(scope="module")
def wine(tmp_path_factory):
    require(shutil.which("wine"), "wine is not installed", on=LINUX)
    yield (wine := Wine(tmp_path_factory.mktemp("wine")))
    subprocess.run(["wineserver", "--kill"], env=wine.environment)


@pytest.fixture(scope="module")
def program(wine, tmp_path_factory):
    path = tmp_path_factory.mktemp("program") / "stand_in.exe"
    compiler = [sys.executable, "-m", "ziglang", "cc", "-target", WINDOWS_X64, "-O2", "-s"]
    includes = [f"-I{folder}" for folder in INCLUDES]
    subprocess.run([*compiler, *includes, ROOT / "tests/ports/stand_in.c", "-o", path], check=True)
    return path


def files_in(folder):
    files = (path for path in folder.rglob("*") if path.is_file())
    return {path.relative_to(folder).as_posix(): path.read_bytes() for path in files}


def test_install_upgrade_and_uninstall(wine, program, tmp_path):
    launchers = dict.fromkeys(["solescope.exe", "solescope-window.exe"], program.read_bytes())
    old = launchers | {"_internal/kept.dll": b"1", "_internal/gone/Zoë $0.dll": b"1"}
    new = launchers | {"_internal/kept.dll": b"2", "_internal/a b/new.dll": b"2"}
    # Debian's Wine runs only 64-bit programs, unless a second architecture is installed.
    (first,), (second,) = (
        windows.package(stand_in(tmp_path / version, files), tmp_path, version, "amd64-unicode")
        for version, files in (("1.0", old), ("1.1", new))
    )
    folder, data = wine.user / "Local/Programs/Solescope", wine.user / "Local/solescope"
    shortcut = wine.user / "Roaming/Microsoft/Windows/Start Menu/Programs/Solescope.lnk"
    (data / "library").mkdir(parents=True)
    (data / "library" / "patient.json").write_bytes(b"Demo")
    wine.run("reg", "add", rf"{CLASSES}\.h5", "/ve", "/d", "Other.Viewer")

    def installed():
        files = files_in(folder)
        assert files.pop("uninstall.exe")
        return files

    assert wine.run(first, "/S")[0] == 0
    assert installed() == old
    assert b"solescope-window.exe" in shortcut.read_bytes()
    assert r'Solescope\solescope-window.exe" "%1"' in wine.registry(rf"{CLASSES}\Solescope.Session")

    strays = {"walk.h5": b"Demo", "_internal/notes.txt": b"Demo"}
    for name, content in strays.items():
        (folder / name).write_bytes(content)
    in_place = rf"_?=C:\users\{wine.user.parent.name}\AppData\Local\Programs\Solescope"
    for launcher in launchers:
        with wine.running(folder / launcher):
            assert wine.run(second, "/S")[0] == 2
            assert wine.run(folder / "uninstall.exe", "/S", in_place)[0] == 2
        assert installed() == old | strays

    assert wine.run(second, "/S")[0] == 0
    assert installed() == new | strays
    assert not (folder / "_internal/gone").exists()
    assert "1.1" in wine.registry(ENTRY)
    assert "Solescope.Session" in wine.registry(rf"{CLASSES}\.h5")

    assert wine.run(folder / "uninstall.exe", "/S")[0] == 0
    subprocess.run(["wineserver", "--wait"], env=wine.environment)  # it goes on in a copy of itself
    assert files_in(folder) == strays
    assert files_in(data) == {"library/patient.json": b"Demo"}
    assert not shortcut.exists()
    for key in (ENTRY, rf"{CLASSES}\Solescope.Session", rf"{CLASSES}\.h5"):
        assert "Solescope" not in wine.registry(key)
    assert "Other.Viewer" in wine.registry(rf"{CLASSES}\.h5")


async def test_the_windows_library_boots_as_this_systems_does(wine, program, tmp_path):
    insole = VirtualLab().insoles["left"]
    bench = insole.bench
    bench.fill = native.Fill(lambda *_: 0)
    calibration = ctypes.c_void_p.from_buffer(bench.board, native.Board.calibration.offset)
    state = {
        "bench": bench,
        "lasting": insole.lasting,
        "program": insole.chip.memory,
        "calibration": ctypes.string_at(calibration.value, bench.board.calibration_bytes),
        "cells": encode_cells(insole.sensors.layout),
        "access_key": insole.keys.access_public,
    }
    for name, content in state.items():
        (tmp_path / name).write_bytes(bytes(content))
    library = compile_library(tmp_path, WINDOWS_X64)
    status, bench_bytes = wine.run(program, library.name, cwd=tmp_path)
    assert (status, int(bench_bytes)) == (0, ctypes.sizeof(native.Bench))
    insole.run(5_000_000)
    assert insole.advertisement()
    assert (tmp_path / "advert").read_bytes() == bytes(bench.advert)
    assert (tmp_path / "flash").read_bytes() == bytes(insole.inverted_flash)
