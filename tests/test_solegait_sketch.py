"""Solegait's Arduino sketch, as built, in simavr."""

import subprocess

import numpy as np
import pytest

from tests.arduino import Bench
from tools import build_sketch

RATE_HZ = 30
# Each cell alone, so that a ghost or an unsettled column would show; then all at once.
PRESSED = np.vstack(
    [np.diag(1023 - np.arange(64)), np.random.default_rng(8).integers(0, 1024, (16, 64))]
)


@pytest.fixture(scope="module")
def bench(tmp_path_factory):
    return Bench(tmp_path_factory.mktemp("arduino"))


def assert_keeps_time(run, rate_hz):
    assert not run.faults
    assert np.diff(run.reads_s[:, 0]) == pytest.approx(1 / rate_hz, abs=50e-6)
    assert np.ptp(run.reads_s, axis=1).max() < 7.5e-3
    assert (np.diff(run.table[:, 0]) == 1).all()
    assert np.diff(run.table[:, 1]) % 2**32 == pytest.approx(1000 / rate_hz, abs=2)


def test_the_nano_prints_what_is_pressed(bench):
    run = bench.run("nano", PRESSED)
    assert run.lines[0].startswith(b"# Solegait")
    np.testing.assert_array_equal(run.table[:, 2:], PRESSED)
    assert_keeps_time(run, RATE_HZ)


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
