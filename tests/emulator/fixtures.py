import shutil
from contextlib import ExitStack

import numpy as np
import pytest

from desktop.devices.keys import lab_keys
from tests.bluez.system import System
from tests.conftest import LINUX, require
from tests.emulator.client import Client
from tests.emulator.foot import fsr_counts, pad_counts
from tests.emulator.insole import EmulatedInsole, first_flash

SERIAL = "EMU-L"
STACK_MARGIN_BYTES = 2048


@pytest.fixture
def build():
    """Gives a client beside a newly flashed insole. Its stack is checked after the test."""
    with ExitStack() as clients:

        def build(profile, flash_mib=2, contents=None, **options):
            keys = lab_keys()
            contents = contents or first_flash(keys, profile, serial=SERIAL)
            insole = EmulatedInsole(contents, profile, flash_mib=flash_mib, **options)
            clients.callback(_require_stack_margin, insole)
            return clients.enter_context(Client(insole, keys, SERIAL))

        yield build


@pytest.fixture
def system():
    """A private bus, on which the stand-in BlueZ is still to be started."""
    require(shutil.which("dbus-daemon"), "dbus-daemon is not installed", on=LINUX)
    with System() as system:
        system.start_bus()
        yield system


def _require_stack_margin(insole):
    insole.mark_stack()
    assert min(insole.stack_left_bytes.values()) >= STACK_MARGIN_BYTES


def assert_pressure(insole, counts, rows):
    kpa = insole.foot.kpa[rows]
    if insole.profile.pressure_sensor == "capacitive":
        np.testing.assert_allclose(counts, pad_counts(kpa), atol=1)
    else:
        # In a matrix a column's load magnifies the rounding of each of its eight conversions.
        np.testing.assert_allclose(counts, fsr_counts(kpa), atol=0.51 if insole.cells <= 8 else 12)


def assert_motion(insole, acc, gyr, rows):
    """To half a step of the chip, and for the L3GD20 of the counts that its steps become."""
    acc_step, gyr_step = (8, 2.15) if insole.profile.name == "smartstep" else (1, 1)
    if acc is not None:
        np.testing.assert_allclose(acc, insole.foot.acc_g[rows] * 2048, atol=acc_step * 0.501)
    if gyr is not None:
        np.testing.assert_allclose(gyr, insole.foot.gyr_dps[rows] * 16.384, atol=gyr_step * 0.501)


def assert_whole(insole, raw, samples, rate_hz=100):
    """Every sample is there, on time, and is the foot's row of the same number."""
    rows = np.arange(samples)
    np.testing.assert_array_equal(raw.position - raw.position[0], rows)
    np.testing.assert_allclose(raw.time - raw.time[0], rows * 1e6 / rate_hz, atol=2)
    assert set(raw.channels) == {7 if insole.profile.acc_range_g else 1}
    assert_pressure(insole, raw.pressure, rows)
    if insole.profile.acc_range_g:
        assert_motion(insole, raw.acc, raw.gyr, rows)
