"""Solegait's Arduino sketch, as built, in simavr."""

import subprocess
import time
from concurrent.futures import ThreadPoolExecutor

import h5py
import numpy as np
import pytest

from desktop.cli.main import main
from tests.arduino import Bench
from tests.pty_insole import PtyInsole
from tools import build_sketch

RATE_HZ = 30
BOOTLOADER_S = 1.0
# Each cell alone, so that a ghost or an unsettled column would show; then all at once.
PRESSED = np.vstack(
    [np.diag(1023 - np.arange(64)), np.random.default_rng(8).integers(0, 1024, (16, 64))]
)


@pytest.fixture(scope="module")
def bench(tmp_path_factory):
    return Bench(tmp_path_factory.mktemp("arduino"))


@pytest.fixture(scope="module")
def nano(bench):
    return bench.run("nano", PRESSED)


def restart_when_opened(port, run):
    """As an Arduino does. Every byte is the simulation's, and each line keeps its time."""
    import termios  # not on Windows, where these tests skip

    deadline_s = time.monotonic() + 30
    while termios.tcgetattr(port._slave)[4] != termios.B115200 and time.monotonic() < deadline_s:
        time.sleep(0.01)
    start_s = time.monotonic() + BOOTLOADER_S
    for line, end_s in zip(run.lines, run.line_ends_s, strict=True):
        time.sleep(max(0, start_s + end_s - time.monotonic()))
        port.write(line, patience_s=0)


def assert_keeps_time(run, rate_hz):
    assert not run.faults
    assert np.diff(run.reads_s[:, 0]) == pytest.approx(1 / rate_hz, abs=50e-6)
    assert np.ptp(run.reads_s, axis=1).max() < 7.5e-3
    assert (np.diff(run.table[:, 0]) == 1).all()
    assert np.diff(run.table[:, 1]) % 2**32 == pytest.approx(1000 / rate_hz, abs=2)


def test_the_nano_prints_what_is_pressed(nano):
    assert nano.lines[0].startswith(b"# Solegait")
    np.testing.assert_array_equal(nano.table[:, 2:], PRESSED)
    assert_keeps_time(nano, RATE_HZ)


def test_a_session_holds_what_was_pressed(nano, tmp_path):
    path = tmp_path / "walk.h5"
    with PtyInsole(tmp_path) as port, ThreadPoolExecutor() as pool:
        setup = ["Matrix", "--like", "solegait", "--side", "left", "--port", port.port]
        assert main(["insoles", "add", *setup]) == 0
        record = ["record", "--device", "Matrix", "--seconds", "2.5", "-o", str(path)]
        pool.submit(restart_when_opened, port, nano)
        assert main(record) == 0
    with h5py.File(path) as session:
        foot = session["left"]
        np.testing.assert_array_equal(foot["raw/pressure"][:], PRESSED[: len(foot["time_s"])])
        assert len(foot["time_s"]) in (75, 76)
        assert foot["pressure"][:] == pytest.approx(foot["raw/pressure"][:] / 1023, abs=1e-6)
        assert np.diff(foot["time_s"]) == pytest.approx(1 / RATE_HZ, abs=2.5e-3)


def test_the_mega_prints_what_is_pressed(bench):
    run = bench.run("mega", PRESSED[-6:])
    np.testing.assert_array_equal(run.table[:, 2:], PRESSED[-6:])
    assert_keeps_time(run, RATE_HZ)


@pytest.mark.parametrize("options", [{}, {"baud": 500_000, "rate_hz": 60}])
def test_the_wire_keeps_up_with_the_longest_lines_while_the_clocks_wrap(bench, options):
    late = {"counter": 4 * 10**9, "timer0_millis": 2**32 - 280, "timer0_overflow_count": 2**22 - 99}
    run = bench.run("nano", np.full((20, 64), 1023), late, **options)
    assert max(map(len, run.lines)) == 342
    assert run.table[-1, 1] < run.table[0, 1]
    assert (run.table[:, 2:] == 1023).all()
    assert run.byte_s == pytest.approx(10 / options.get("baud", 115_200), rel=0.025)
    assert_keeps_time(run, options.get("rate_hz", RATE_HZ))


def test_a_rate_that_the_wire_cannot_carry_does_not_build(bench, tmp_path, capfd):
    with pytest.raises(subprocess.CalledProcessError):
        build_sketch.build("nano", tmp_path, rate_hz=40)
    assert "lower the rate or raise the baud rate" in capfd.readouterr().err
