"""The Windows and macOS packagers, the workflow and the wheel check. See also tests/ports."""

import json
import plistlib
import re
import shutil
import subprocess
import sys
import sysconfig
from pathlib import PureWindowsPath

import pefile
import pytest
from packaging.requirements import Requirement

from desktop import __version__
from tests.conftest import ROOT, require
from tests.installer_rig import stand_in
from tools import check_wheels
from tools.installer import macos, windows
from tools.installer.product import BuildError

FILES = dict.fromkeys(
    ["solescope.exe", "solescope-window.exe", "_internal/a b/Zoë $INSTDIR.dll", "_internal/a"], b"1"
)


def test_the_windows_installer_compiles_and_asks_for_no_administrator(tmp_path):
    require(shutil.which(windows.makensis()), "makensis is not installed", on=("linux", "win32"))
    (installer,) = windows.package(stand_in(tmp_path / "a folder", FILES), tmp_path)
    assert installer.name == f"Solescope-{__version__}-windows-x64-setup.exe"
    program = pefile.PE(data=installer.read_bytes())
    (texts,) = (each.StringTable[0] for each in program.FileInfo[0] if hasattr(each, "StringTable"))
    assert texts.entries[b"ProductVersion"] == __version__.encode()
    assert b'level="asInvoker"' in installer.read_bytes()


def test_the_uninstaller_names_each_file_and_removes_no_tree(tmp_path):
    assert windows.removals(stand_in(tmp_path, FILES, icons=tmp_path).folder).splitlines() == [
        r'Delete "$INSTDIR\solescope.exe"',
        r'Delete "$INSTDIR\solescope-window.exe"',
        r'Delete "$INSTDIR\_internal\a b\Zoë $$INSTDIR.dll"',
        r'RMDir "$INSTDIR\_internal\a b"',
        r'Delete "$INSTDIR\_internal\a"',
        r'RMDir "$INSTDIR\_internal"',
    ]
    script = windows.SCRIPT.read_text("utf-8")
    assert not re.search(r"RMDir +/r|Delete .*\*", script, re.IGNORECASE)
    program = re.search(r'InstallDir "(.*)"', script)[1].replace("${NAME}", "Solescope")
    assert not PureWindowsPath(program).is_relative_to(r"$LOCALAPPDATA\solescope")  # in any case


def test_the_plist_lets_macos_start_the_app_and_ask_for_bluetooth():
    plist = plistlib.loads(plistlib.dumps(macos.info_plist()))
    assert re.fullmatch(r"[A-Za-z0-9-]+(\.[A-Za-z0-9-]+){2,}", plist["CFBundleIdentifier"])
    for key in ("CFBundleShortVersionString", "CFBundleVersion", "LSMinimumSystemVersion"):
        assert re.fullmatch(r"\d+(\.\d+){1,2}", plist[key])
    assert "Bluetooth" in plist["NSBluetoothAlwaysUsageDescription"]
    assert "lab server" in plist["NSLocalNetworkUsageDescription"]
    assert (plist["CFBundleExecutable"], plist["LSBackgroundOnly"]) == ("solescope-window", False)


class AppleTools:
    """Stands in for them, so this shows the order and the options and not that Apple agrees."""

    def __init__(self):
        self.commands, self.status, self.busy = [], "Accepted", 0

    def __call__(self, *command):
        self.commands.append(line := " ".join(map(str, command)))
        if command[0] == "hdiutil" and self.busy:
            self.busy -= 1
            raise BuildError("hdiutil: create failed - Resource busy")
        if "notarytool submit" in line:
            return json.dumps({"id": "17", "status": self.status})
        return "The binary is not signed." if "notarytool log 17" in line else ""


@pytest.fixture
def apple(monkeypatch, tmp_path):
    if sys.platform == "win32":
        pytest.skip("the disk image holds a symbolic link")
    monkeypatch.setattr(macos, "run", tools := AppleTools())
    monkeypatch.setattr(macos, "_IMAGE_PAUSES_S", (0, 0))
    monkeypatch.setenv("SOLESCOPE_SIGN_IDENTITY", "Demo")
    monkeypatch.setenv("SOLESCOPE_NOTARY_PROFILE", "demo")
    frozen = stand_in(tmp_path, {"Contents/Info.plist": b""}, "Solescope.app", icons=tmp_path)
    tools.package = lambda: macos.package(frozen, tmp_path)
    return tools


def test_the_app_is_signed_then_packed_then_notarised_then_stapled(apple, tmp_path):
    (image,) = apple.package()
    _, sign, verify, pack, sign_image, submit, staple = apple.commands
    assert "--options runtime --timestamp --sign Demo --entitlements" in sign
    assert (
        plistlib.loads((tmp_path / "scratch/entitlements.plist").read_bytes()) == macos.ENTITLEMENTS
    )
    assert verify.startswith("codesign --verify")
    assert all(str(image) in each for each in (pack, sign_image, submit, staple))
    assert str((tmp_path / "scratch/volume/Applications").readlink()) == "/Applications"


def test_without_a_certificate_it_is_signed_ad_hoc_and_a_busy_disk_is_waited_for(
    apple, monkeypatch
):
    monkeypatch.delenv("SOLESCOPE_SIGN_IDENTITY")
    with pytest.raises(BuildError, match="Set SOLESCOPE_SIGN_IDENTITY"):
        apple.package()
    monkeypatch.setenv("SOLESCOPE_NOTARY_PROFILE", "")
    apple.busy = 2
    apple.package()
    assert "--deep --sign - " in apple.commands[1]
    assert [each.split()[0] for each in apple.commands[3:]] == ["hdiutil"] * 3


def test_apples_refusal_stops_the_build_with_its_reasons(apple):
    apple.status = "Invalid"
    with pytest.raises(BuildError, match=r"did not notarise.*\nThe binary is not signed"):
        apple.package()
    assert "stapler" not in apple.commands[-1]


def test_the_workflow_passes_actionlint():
    command = [shutil.which("actionlint", path=sysconfig.get_path("scripts"))]
    workflows = list((ROOT / ".github" / "workflows").glob("*.yml"))
    assert workflows
    linted = subprocess.run([*command, *workflows], cwd=ROOT, capture_output=True, text=True)
    assert linted.returncode == 0, linted.stdout + linted.stderr


def test_the_wheel_check_follows_each_systems_own_needs(monkeypatch):
    index = {
        "radio": ["for_windows; os_name == 'nt'", "for-mac>=2; sys_platform == 'darwin'"],
        "for-windows": ["source-only", "unasked; extra == 'more'"],
        "for-mac": [],
    }

    def ask_pip(system, pins):
        names = [Requirement(pin).name for pin in pins]
        lacking = [name for name in names if name not in index]
        return lacking[0] if lacking else [{"name": n, "requires_dist": index[n]} for n in names]

    monkeypatch.setattr(check_wheels, "ask_pip", ask_pip)
    pins = ["radio==1", "for-mac==1", "source-only==3"]
    on_windows, on_mac, _ = (
        check_wheels.Wheels(system, pins).check(["radio"]) for system in check_wheels.SYSTEMS
    )
    assert on_windows == (3, ["for-windows is not pinned", "source-only==3 has no wheel"])
    assert on_mac == (2, ["for-mac==1 is not >=2"])
