"""The wired flasher, and stm32flash as its peer, against a model of the chip's ROM."""

import errno
import itertools
import os
import random
import shutil
import subprocess

import pytest
import serial
from serial.tools.list_ports_common import ListPortInfo

from desktop.devices.firmware import rom_flasher
from desktop.devices.firmware.rom_flasher import FlashError, Phase, flash_chip, serial_ports
from desktop.errors import Cancelled, InputError
from tests.conftest import LINUX, require

pytest.importorskip("termios", reason="the model needs a pseudo-terminal")
from tests.rom_model import ACK, ERASE, FLASH_ADDRESS, READ, WRITE, RomModel

OLD = b"old firmware" * 3000
# With an erased gap, as between the bootloader and the identity, and an end within a double word.
NEW = random.Random(1).randbytes(1500) + b"\xff" * 900 + random.Random(2).randbytes(2003)


def holds(rom, contents):
    return rom.flash == contents.ljust(len(rom.flash), b"\xff")


def counts_as_blank(rom):
    return rom.flash[:8] == b"\xff" * 8 and rom.started_at is None


def on_nth(count, wanted, action):
    seen = itertools.count(1)
    return lambda command: command == wanted and next(seen) == count and action()


@pytest.fixture
def rom():
    with RomModel(OLD) as rom:
        yield rom


@pytest.fixture
def impatient(monkeypatch):
    monkeypatch.setattr(rom_flasher, "GREETING_S", 0.02)


def stm32flash(rom, *arguments):
    require(shutil.which("stm32flash"), "stm32flash is not installed", on=LINUX)
    command = ["stm32flash", "-m", "8n1", "-b", "115200", *arguments, rom.port]
    run = subprocess.run(command, capture_output=True, text=True, timeout=60)
    assert run.returncode == 0, run.stdout + run.stderr
    return run.stdout


@pytest.mark.parametrize(
    "contents", [NEW, b"\x01", random.Random(3).randbytes(256 * 1024)], ids=len
)
def test_it_erases_writes_verifies_and_starts(rom, contents):
    reports = []
    flash_chip(rom.port, contents, lambda *report: reports.append(report))
    assert holds(rom, contents)
    assert rom.started_at == FLASH_ADDRESS
    steps = [(list(Phase).index(phase), share) for phase, share in reports]
    assert steps == sorted(steps)
    assert {phase for phase, _ in reports} == set(Phase)
    assert reports[-1] == (Phase.STARTING, 1)


def test_the_port_is_set_to_8e1(rom, monkeypatch):
    opened, real = [], serial.Serial

    def open_and_note(*arguments, **options):
        opened.append(real(*arguments, **options))
        return opened[-1]

    monkeypatch.setattr(serial, "Serial", open_and_note)
    flash_chip(rom.port, NEW)
    (line,) = opened
    assert (line.bytesize, line.parity, line.stopbits, line.is_open) == (8, "E", 1, False)


def test_stm32flash_writes_and_reads_the_same_model(rom, tmp_path):
    written, read = tmp_path / "written.bin", tmp_path / "read.bin"
    theirs = random.Random(4).randbytes(40_000)
    written.write_bytes(theirs)
    assert "STM32L43" in stm32flash(rom, "-w", written, "-v")
    assert holds(rom, theirs)

    flash_chip(rom.port, NEW)  # it finds the ROM greeted already
    rom.started_at = None
    stm32flash(rom, "-r", read)
    assert read.read_bytes() == NEW.ljust(256 * 1024, b"\xff")


def test_read_protection_is_named_and_the_remedy_works(rom):
    rom.read_protected = True
    with pytest.raises(FlashError, match=r"read-protected.*stm32flash -k"):
        flash_chip(rom.port, NEW)
    assert holds(rom, OLD)
    stm32flash(rom, "-k")
    flash_chip(rom.port, NEW)
    assert holds(rom, NEW)


@pytest.mark.parametrize(
    ("chip", "words"), [({"chip_id": 0x410}, "ID is 0x410"), ({"flash_bytes": 1 << 17}, "256 KiB")]
)
def test_another_chip_is_left_alone(chip, words):
    with RomModel(OLD, **chip) as rom, pytest.raises(FlashError, match=words):
        flash_chip(rom.port, NEW)
    assert holds(rom, OLD)


def test_write_protection_is_named(rom):
    rom.write_protected = True
    with pytest.raises(FlashError, match="write protection"):
        flash_chip(rom.port, NEW)
    assert holds(rom, OLD)


@pytest.mark.parametrize("size", [0, 256 * 1024 + 1])
def test_contents_that_do_not_fit_are_refused(rom, size):
    with pytest.raises(InputError, match=f"has {size} bytes"):
        flash_chip(rom.port, bytes(size))
    assert holds(rom, OLD)


def test_a_byte_that_does_not_take_is_found_and_nothing_is_started(rom):
    rom.stuck_address = FLASH_ADDRESS + 0x321
    with pytest.raises(FlashError, match="written at 0x08000321"):
        flash_chip(rom.port, NEW)
    assert counts_as_blank(rom)


@pytest.mark.parametrize("phase", list(Phase)[:-1])
def test_cancelling_leaves_the_old_program_or_none_and_a_second_try_works(rom, phase):
    reports = []
    with pytest.raises(Cancelled) as cancel:
        flash_chip(rom.port, NEW, lambda at, _: reports.append(at), lambda: phase in reports)
    if phase in (Phase.CONNECTING, Phase.ERASING):
        assert holds(rom, OLD)
        assert "unchanged" in str(cancel.value)
    else:
        assert counts_as_blank(rom)
        assert "no program" in str(cancel.value)
    flash_chip(rom.port, NEW)
    assert holds(rom, NEW)


def test_a_rom_left_in_the_middle_of_a_block_is_brought_back(rom):
    with serial.Serial(rom.port, timeout=10) as line:
        line.write(bytes.fromhex("7f 31ce 080300000b ff 0102"))
        assert line.read(3) == ACK * 3
    flash_chip(rom.port, NEW)
    assert holds(rom, NEW)


@pytest.mark.parametrize(("count", "command"), [(1, ERASE), (5, WRITE), (5, READ)])
def test_unplugging_is_named_and_leaves_no_half_program(rom, count, command):
    rom.before = on_nth(count, command, rom.unplug)
    with pytest.raises(FlashError, match="unplugged"):
        flash_chip(rom.port, NEW)
    assert holds(rom, OLD) if command == ERASE else counts_as_blank(rom)


def test_no_answer_is_named(rom, impatient):
    rom.silent = True
    with pytest.raises(FlashError, match=r"No bootloader answers.*BOOT0"):
        flash_chip(rom.port, NEW)


def test_falling_silent_is_named(rom):
    rom.before = on_nth(3, WRITE, lambda: setattr(rom, "silent", True))
    with pytest.raises(FlashError, match="stopped answering"):
        flash_chip(rom.port, NEW)
    assert counts_as_blank(rom)


def test_noise_is_named(rom):
    rom.before = on_nth(3, WRITE, lambda: rom.send(b"\x00"))
    with pytest.raises(FlashError, match="garbled"):
        flash_chip(rom.port, NEW)
    assert counts_as_blank(rom)


def test_a_port_that_cannot_be_opened_is_explained(rom, tmp_path, monkeypatch):
    with pytest.raises(FlashError, match="no serial port"):
        flash_chip(str(tmp_path / "absent"), NEW)
    (tmp_path / "file").touch()
    with pytest.raises(FlashError, match="file is not a serial port"):
        flash_chip(str(tmp_path / "file"), NEW)
    with serial.Serial(rom.port, exclusive=True), pytest.raises(FlashError, match="Another"):
        flash_chip(rom.port, NEW)

    def deny(*_):  # a file's mode would not stop root
        raise PermissionError(errno.EACCES, "Permission denied")

    with monkeypatch.context() as patch, pytest.raises(FlashError, match="dialout"):
        patch.setattr(os, "open", deny)
        flash_chip(rom.port, NEW)


def test_usb_adapters_are_listed_first(monkeypatch):
    ports = [ListPortInfo(name, skip_link_detection=True) for name in ("COM1", "COM2", "COM10")]
    ports[0].hwid = "PNP0501"
    ports[2].hwid, ports[2].vid, ports[2].description = "USB", 0x0403, "FT232R"
    monkeypatch.setattr(rom_flasher, "comports", lambda: ports)
    listed = [(port.device, port.description) for port in serial_ports()]
    assert listed == [("COM10", "FT232R"), ("COM1", "COM1")]
