"""Synthetic walks, and ways to spoil them, for the gait tests."""

import csv
from dataclasses import replace
from functools import cache

import numpy as np
import pytest

from desktop.cli.main import main
from desktop.devices.virtual.walker import Bout, Walker
from desktop.model.layout_files import load_layout
from desktop.model.recording import Recording
from desktop.model.sources import SAMPLE_FIELDS


@cache
def walk(*script, layout="solegait", rate_hz=100, seed=1):
    """The walker and one pass of its script, which starts and ends standing."""
    bouts = [Bout("standing", 3), *script, Bout("standing", 3)]
    walker = Walker(bouts, seed=seed)
    return walker, walker.recording(sum(bout.duration_s for bout in bouts), rate_hz, layout)


def one_foot_walk(layout=None, seconds=10, rate_hz=25, seed=0):
    """Under any layout, shipped or not, on that layout's side."""
    layout = layout or load_layout("solegait", "left")
    time_s = np.arange(seconds * rate_hz) / rate_hz
    foot = Walker(seed=seed).sample(layout.side, time_s, layout)
    return Recording({layout.side: foot}, "synthetic", virtual=True)


def recorded(folder, seconds):
    """A session from `solescope record`, for a fixture that outlives each test's own home."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("SOLESCOPE_HOME", str(folder))
        options = ["--virtual", "--speed", "max", "--seconds", str(seconds)]
        assert main(["record", "-o", str(folder / "walk.h5"), *options]) == 0
    return folder / "walk.h5"


def plain(style="normal", **options):
    return walk(Bout(style, 40), **options)


def csv_rows(path):
    with path.open(encoding="utf-8", newline="") as file:
        return list(csv.DictReader(file))


def changed(recording, change, sides=("left", "right")):
    feet = {side: change(foot) if side in sides else foot for side, foot in recording.feet.items()}
    return replace(recording, feet=feet)


def rows_of(foot, rows):
    arrays = {name: getattr(foot, name) for name in SAMPLE_FIELDS}
    return replace(foot, **{name: a[rows] for name, a in arrays.items() if a is not None})


def imu_only(recording):
    return changed(recording, lambda foot: replace(foot, pressure=None, layout=None))


def pressure_only(recording):
    return changed(recording, lambda foot: replace(foot, acc_m_s2=None, gyr_deg_s=None))


def of_foot(analysis, side):
    return analysis.strides.where(analysis.strides["foot"] == side)


def nearest(times_s, to_s):
    return np.abs(np.subtract.outer(to_s, times_s)).argmin(axis=1)
