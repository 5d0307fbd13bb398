"""The committed files, installed as users install them and run far from the checkout."""

import json
import os
import shutil
import struct
import subprocess
import sys
import sysconfig
import time
import venv
from importlib import metadata
from pathlib import Path

import pytest
from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

from tests.conftest import ROOT, require

QT = {"pyside6-essentials", "shiboken6", "pyqtgraph", "qasync"}
RECORD = "record", "--virtual", "--seconds", "1", "--speed", "max", "-o", "walk.h5"
HEADLESS = [
    RECORD,
    ("info", "walk.h5"),
    ("scan", "--virtual", "--speed", "max"),
    ("recover", "."),
    ("offload", "--help"),
    ("dock", "--help"),
    ("--help",),
]


def run(*command, cwd, status=0, **variables):
    result = subprocess.run(
        command, cwd=cwd, env=environment(**variables), capture_output=True, text=True
    )
    assert result.returncode == status, result.stdout + result.stderr
    return result


def environment(**variables):
    inherited = {name: value for name, value in os.environ.items() if name != "PYTHONPATH"}
    nowhere = f"unix:path={Path(__file__).with_name('no-bus')}"  # never this computer's Bluetooth
    fixed = {"QT_QPA_PLATFORM": "offscreen", "DBUS_SYSTEM_BUS_ADDRESS": nowhere}
    return inherited | fixed | variables


def needed_by(distribution):
    for requirement in map(Requirement, distribution.requires or ()):
        if not requirement.marker or requirement.marker.evaluate({"extra": ""}):
            yield canonicalize_name(requirement.name)
            yield from needed_by(metadata.distribution(requirement.name))


class Installation:
    """A new environment. It borrows, by links, only what the package says that it needs."""

    def __init__(self, folder, source):
        venv.create(folder, symlinks=os.name != "nt")
        paths = sysconfig.get_paths("venv", {"base": folder, "platbase": folder})
        self.command = Path(paths["scripts"]) / "solescope"
        python, self._packages = self.command.with_name("python"), Path(paths["purelib"])
        offline = "--no-index", "--no-deps", "--no-build-isolation", "--ignore-installed"
        install = python, "-m", "pip", "install", "--no-cache-dir", *offline, source
        run(*install, cwd=folder, PYTHONPATH=sysconfig.get_path("purelib"))
        (solescope,) = metadata.distributions(name="solescope", path=[str(self._packages)])
        self._needed, self._links = set(needed_by(solescope)), set()

    def borrow(self, qt):
        while self._links:
            self._links.pop().unlink()
        for name in self._needed if qt else self._needed - QT:
            distribution = metadata.distribution(name)
            for top in {file.parts[0] for file in distribution.files} - {"..", "__pycache__"}:
                (self._packages / top).symlink_to(distribution.locate_file(top))
                self._links.add(self._packages / top)


@pytest.fixture(params=["wheel", "git"])
def installed(request, tmp_path_factory):
    require(shutil.which("git") and (ROOT / ".git").exists(), "this is not a git checkout")
    folder = tmp_path_factory.mktemp(request.param)
    source = f"git+{ROOT.as_uri()}"
    if request.param == "wheel":
        run("git", "clone", ROOT, "clone", cwd=folder)
        # By way of the source distribution, which so has to hold the firmware too.
        run(sys.executable, "-m", "build", "--no-isolation", "-o", "dist", "clone", cwd=folder)
        (folder / "clone").rename(folder / "moved")  # nothing may still depend on it
        (source,) = (folder / "dist").glob("*.whl")
    return Installation(folder / "environment", source)


def check_headless_commands(installed, folder):
    installed.borrow(qt=True)
    for arguments in HEADLESS:
        imports = run(installed.command, *arguments, cwd=folder, PYTHONPROFILEIMPORTTIME="1").stderr
        assert "desktop.cli.main" in imports
        assert not [name for name in ("PySide6", "pyqtgraph", "qasync") if name in imports]


def check_recording_without_qt(installed, folder):
    installed.borrow(qt=False)
    run(installed.command, *RECORD, cwd=folder)
    info = json.loads(run(installed.command, "info", "walk.h5", "--json", cwd=folder).stdout)
    for side in ("left", "right"):
        assert (info[side]["samples"], info[side]["missing"]) == (100, 0)
    (line,) = run(installed.command, "--demo", cwd=folder, status=1).stderr.splitlines()
    assert "Qt cannot start" in line


def check_firmware_images(installed, folder):
    installed.borrow(qt=False)
    run(installed.command, "firmware", "export", "-o", "images", cwd=folder)
    stack, entry = struct.unpack_from("<II", (folder / "images" / "bootloader.bin").read_bytes())
    assert (stack >> 16, entry >> 16) == (0x2000, 0x0800)
    assert b"Solescope insole firmware" in (folder / "images" / "app.signed.bin").read_bytes()


def check_demo(installed, folder, log):
    installed.borrow(qt=True)
    command, deadline_s = [installed.command, "--demo"], time.monotonic() + 90
    with subprocess.Popen(command, cwd=folder, env=environment(), stderr=subprocess.PIPE) as window:
        try:
            while not (log.exists() and "The demo is running" in log.read_text()):
                assert window.poll() is None, window.stderr.read()
                assert time.monotonic() < deadline_s
                time.sleep(0.1)
            time.sleep(0.5)  # some frames with samples in them
            assert window.poll() is None
            window.terminate()
            errors = window.communicate(timeout=30)[1]
        finally:
            window.kill()
    assert os.name == "nt" or window.returncode == 0, errors  # there, `terminate` kills
    logged = log.read_text()
    assert "DEMO-L: connected" in logged
    assert "DEMO-R: connected" in logged
    assert " ERROR " not in logged


# One test for each installation, as separate ones would each build it again on another core.
def test_an_installation_records_and_opens_the_demo(installed, tmp_path_factory, home):
    check_recording_without_qt(installed, tmp_path_factory.mktemp("work"))
    check_headless_commands(installed, tmp_path_factory.mktemp("work"))
    check_firmware_images(installed, tmp_path_factory.mktemp("work"))
    check_demo(installed, tmp_path_factory.mktemp("work"), home / "logs" / "solescope.log")
