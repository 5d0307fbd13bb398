"""solescope firmware"""

import subprocess
import sys

import pytest

from desktop.acquisition import updater
from desktop.cli.main import main
from desktop.devices.firmware.bundled import BUNDLED_VERSION, bundled_app
from desktop.devices.firmware.image import check_image
from desktop.devices.keys import lab_keys
from tests.update_rig import application, bad_images

VIRTUAL = "--virtual", "--speed", "max", "--profile", "smartstep"
IDENTITY = slice(44 * 1024, 48 * 1024)


@pytest.fixture(autouse=True)
def no_real_ports(monkeypatch):
    monkeypatch.setattr(updater, "serial_wires", list)


@pytest.fixture
def firmware(capsys):
    """Returns what the command printed: on failure, its one line."""

    def run(*arguments, status=0):
        assert main(["firmware", *map(str, arguments)]) == status, capsys.readouterr().err
        out, err = capsys.readouterr()
        assert err.count("\n") == bool(status)
        return err or out

    return run


def imgtool_accepts(key, image):
    command = [sys.executable, "-m", "imgtool.main", "verify", "-k", key, image]
    return subprocess.run(command, capture_output=True).returncode == 0


def test_imgtool_accepts_the_export_and_only_with_its_key(firmware, tmp_path, monkeypatch):
    ours, theirs = tmp_path / "new" / "ours", tmp_path / "theirs"
    firmware("export", "--profile", "hermes", "-o", ours)
    assert {path.name for path in ours.iterdir()} == {
        "bootloader.bin",
        "app.signed.bin",
        "public.pem",
    }
    signed = check_image((ours / "app.signed.bin").read_bytes(), lab_keys())
    assert (str(signed.version), signed.board) == (BUNDLED_VERSION, "stm32l432/hermes")
    bootloader = (ours / "bootloader.bin").read_bytes()
    assert lab_keys().signing_public in bootloader[IDENTITY]
    for secret in (lab_keys().signing_seed, lab_keys().access_secret):
        assert secret not in bootloader + signed.data
    monkeypatch.setenv("SOLESCOPE_HOME", str(tmp_path / "another lab"))
    firmware("export", "-o", theirs)
    assert imgtool_accepts(ours / "public.pem", ours / "app.signed.bin")
    assert not imgtool_accepts(theirs / "public.pem", ours / "app.signed.bin")


def test_an_update_lasts_and_a_downgrade_must_be_meant(firmware, tmp_path):
    insoles = *VIRTUAL, "--state", tmp_path / "insoles"
    assert "DEMO-R (right, stm32l432/smartstep): 0.0.1. Ready" in firmware("status", *insoles)
    assert firmware("update", *insoles).count(f"now runs {BUNDLED_VERSION}") == 2
    assert firmware("status", *insoles).count(f"{BUNDLED_VERSION}. Up to date") == 2

    (app := tmp_path / "app.bin").write_bytes(application())
    older = app, "--as-version", "0.0.5", "--device", "DEMO-L", *insoles
    assert "newer than 0.0.5" in firmware("update", *older, status=1)
    assert firmware("update", *older, "--allow-downgrade") == "Insole DEMO-L now runs 0.0.5.\n"


def test_a_file_is_checked_against_the_board_and_a_raw_one_names_its_version(firmware, tmp_path):
    firmware("export", "--profile", "hermes", "-o", tmp_path)
    assert "another board" in firmware("update", tmp_path / "app.signed.bin", *VIRTUAL, status=1)
    (app := tmp_path / "app.bin").write_bytes(bundled_app())
    shown = firmware("status", app, *VIRTUAL, "--battery", 10)
    assert shown.startswith(f"app.bin: {BUNDLED_VERSION}\n")
    assert "an update needs 20 %" in shown


def test_bad_files_and_options_are_named(firmware, tmp_path):
    path = tmp_path / "firmware.bin"
    for name, (data, refusal) in bad_images().items():
        path.write_bytes(data)
        if name not in ("not an image", "wrong board"):
            assert refusal.explanation in firmware("update", path, *VIRTUAL, status=2), name
    for data, more, words in (
        (b"", (), "neither a signed image nor a raw application"),
        (b"\x7fELF" + bytes(99), (), "neither a signed image nor a raw application"),
        (application(), (), "does not say its version"),
        (application(), ("--as-version", "1.256.0"), "cannot be a firmware version"),
        (application(300_000), ("--as-version", "1.0.0"), "larger than"),
    ):
        path.write_bytes(data)
        assert words in firmware("update", path, *more, *VIRTUAL, status=2)
    assert "Cannot read" in firmware("update", tmp_path, *VIRTUAL, status=2)
    assert "is not a folder" in firmware("export", "-o", path, status=2)
    assert "cannot be a serial" in firmware("export", "-o", tmp_path, "--serial", "", status=2)
    assert "--virtual" in firmware("rescue", "--strand", "left", status=2)


def test_rescue_finds_the_stranded_insole(firmware, tmp_path):
    insoles = *VIRTUAL, "--state", tmp_path
    assert "No insole waits" in firmware("rescue", *insoles, status=1)
    assert "No insole waits" in firmware("rescue", status=1)
    assert "There is no serial port" in firmware("rescue", "--port", tmp_path / "none", status=1)
    assert "virtual-right has installed" in firmware("rescue", "--strand", "right", *insoles)
    assert f"{BUNDLED_VERSION}. Up to date" in firmware("status", "--device", "DEMO-R", *insoles)


def test_open_needs_the_charge_for_an_update(firmware):
    assert firmware("open", "--seconds", 20, *VIRTUAL).count("SMP on Bluetooth for 20 s") == 2
    assert "too little charge" in firmware("open", *VIRTUAL, "--battery", 5, status=1)


def test_the_first_flash_writes_what_the_export_holds(firmware, tmp_path):
    pytest.importorskip("termios", reason="the model needs a pseudo-terminal")
    from tests.rom_model import RomModel

    insole = "--profile", "hermes", "--side", "right", "--size", 39, "--serial", "LAB-7"
    firmware("export", *insole, "-o", tmp_path)
    contents = b"".join((tmp_path / n).read_bytes() for n in ("bootloader.bin", "app.signed.bin"))
    with RomModel(b"old") as rom:
        said = firmware("first-flash", *insole, "--port", rom.port)
    assert "LAB-7 (hermes, right, size 39)" in said
    assert rom.flash == contents.ljust(len(rom.flash), b"\xff")
    assert b"LAB-7" in rom.flash[IDENTITY]
