"""Recording on virtual insoles: the commands, and checks of a session against the truth."""

import errno
import json
import os

import h5py
import numpy as np

from desktop import api
from desktop.acquisition import stored
from desktop.cli.main import main
from desktop.model.units import SIDES
from desktop.storage import journal as journals
from tests.rig import Tap, connected

FAST = ["--virtual", "--speed", "max"]


def solescope(*arguments):
    return main([str(argument) for argument in arguments])


def info(capsys, *paths):
    capsys.readouterr()
    assert solescope("info", *paths, "--json") == 0
    return json.loads(capsys.readouterr().out)


def taps_on(lab):
    return {side: Tap(insole) for side, insole in lab.insoles.items()}


def clock_errors_s(path, taps, unix_origin_s):
    """Each foot's true times, and how far the file's wall-clock times are from them."""
    session = api.load(path)
    start_s = session.started_at.timestamp() - unix_origin_s
    truths = {side: taps[side].assert_in_session(path) for side in session.feet}
    return {side: (t, session.feet[side].time_s + start_s - t) for side, t in truths.items()}


def feet_apart_s(errors):
    (left_s, left), right = errors["left"], errors["right"]
    return np.percentile(np.abs(left - np.interp(left_s, *right)), 95)


def assert_each_sample_once(path, samples=None):
    with h5py.File(path) as file:
        for side in SIDES:
            count = samples or len(file[side]["time_s"])
            np.testing.assert_array_equal(file[side]["sample_index"], np.arange(count))
            assert (file[side].attrs["missing"], file[side].attrs["complete"]) == (0, 1)
            assert np.diff(file[side]["time_s"]).min() > 0


async def log_unattended(lab, **options):
    async with connected(lab, rate_hz=25) as station:
        return await stored.start_unattended(station, adaptive=False, **options)


class FillingDisk:
    def __init__(self, monkeypatch):
        self.full, self._write = False, journals._write_at
        monkeypatch.setattr(journals, "_write_at", self.write)

    def write(self, descriptor, offset, data):
        self._write(descriptor, offset, data[: len(data) // 2] if self.full else data)
        if self.full:
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))
