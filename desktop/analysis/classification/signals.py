"""A foot's latest samples, from which chunks and strides are cut: alike live and in review."""

from collections.abc import Callable, Sequence

import numpy as np

from desktop.analysis.gait.swings import LONGEST_BRIDGE_S
from desktop.model.channels import (
    FIRST_ACC,
    FIRST_GYR,
    FIRST_REGION,
    PITCH,
    TOTAL,
    Sensors,
    Tabulator,
)
from desktop.model.recording import FootSignals
from desktop.model.units import ACC_UNITS, AXES, GYR_UNITS, Floats, Side

_REGIONS = ("heel", "arch", "ball", "toes")
_COLUMNS = {
    "pitch": PITCH,
    **{f"acc_{axis}": FIRST_ACC + number for number, axis in enumerate(AXES)},
    **{f"gyr_{axis}": FIRST_GYR + number for number, axis in enumerate(AXES)},
    "load": TOTAL,
    **{name: FIRST_REGION + number for number, name in enumerate(_REGIONS)},
}
_MIRRORED = ("acc_y", "gyr_x", "gyr_z")  # on the left foot, so that one model serves both
_KEPT_S = 60.0  # more than the longest chunk, and than the strides that a feature looks back on

Columns = Callable[[FootSignals], Floats]


def channel_units(foot: FootSignals) -> dict[str, str]:
    """The channels that this foot has."""
    sensors = Sensors.of(foot)
    has = sensors.channels() - (set() if sensors.has_gyro else {PITCH})  # unknown in the swing
    units = {"pitch": "deg", "acc": ACC_UNITS, "gyr": GYR_UNITS}
    units["load"] = "N" if sensors.has_force or sensors.units == "kPa" else sensors.units
    return {
        name: units.get(name.split("_")[0], sensors.units)
        for name, column in _COLUMNS.items()
        if column in has
    }


def channel_columns(side: Side, first: FootSignals, channels: Sequence[str]) -> Columns:
    tabulator, columns = Tabulator(Sensors.of(first)), [_COLUMNS[name] for name in channels]
    signs = np.array([-1.0 if side == "left" and name in _MIRRORED else 1.0 for name in channels])
    return lambda samples: tabulator.rows(samples)[:, columns] * signs


class Cutter:
    """Feed it one foot's samples in order; it holds the last piece and the seconds before that."""

    def __init__(self, columns: Columns) -> None:
        self._columns = columns
        self._pieces: list[tuple[Floats, Floats]] = []
        self.latest_s = -np.inf

    def feed(self, samples: FootSignals) -> None:
        kept_from_s = self.latest_s - _KEPT_S
        self._pieces.append((np.maximum(samples.time_s, self.latest_s), self._columns(samples)))
        self.latest_s = float(self._pieces[-1][0][-1])
        while self._pieces[0][0][-1] < kept_from_s:
            del self._pieces[0]

    def cut(self, start_s: Floats, end_s: Floats, points: int) -> Floats:
        """Spans x columns x points. NaN for a span with a gap or an unknown value in that column.

        A point is the mean over its part of the span, so that a fast signal does not alias.
        """
        pieces = self._pieces
        if not len(start_s):
            return np.empty((0, pieces[-1][1].shape[1], points))
        reach_s = start_s.min() - LONGEST_BRIDGE_S
        needed = [piece for piece in pieces[:-1] if piece[0][-1] >= reach_s] + pieces[-1:]
        time_s, values = (np.concatenate(part) for part in zip(*needed, strict=True))
        return _binned(time_s, values, np.linspace(start_s, end_s, points + 1, axis=1))


def _binned(time_s: Floats, values: Floats, edges_s: Floats) -> Floats:
    """Exact means of the straight lines between the samples."""
    if len(time_s) < 2:
        return np.full((len(edges_s), values.shape[1], edges_s.shape[1] - 1), np.nan)
    steps_s, known = np.diff(time_s)[:, None], np.isfinite(values)
    values = np.where(known, values, 0.0)
    broken = ~(known[1:] & known[:-1]) | (steps_s > LONGEST_BRIDGE_S)
    areas, breaks = np.zeros((2, *values.shape))
    np.cumsum(np.where(broken, 0, steps_s * (values[1:] + values[:-1]) / 2), axis=0, out=areas[1:])
    np.cumsum(broken, axis=0, out=breaks[1:])

    rows = (time_s.searchsorted(edges_s) - 1).clip(0, len(time_s) - 2)
    into_s = (edges_s - time_s[rows])[..., None]
    slopes = (values[rows + 1] - values[rows]) / np.maximum(steps_s[rows], 1e-12)
    at_edges = areas[rows] + into_s * (values[rows] + slopes * into_s / 2)
    means = np.diff(at_edges, axis=1) / np.diff(edges_s, axis=1)[..., None]

    whole = breaks[rows[:, -1] + 1] == breaks[rows[:, 0]]
    whole &= ((edges_s[:, 0] >= time_s[0]) & (edges_s[:, -1] <= time_s[-1]))[:, None]
    return np.where(whole[:, None], means, np.nan).transpose(0, 2, 1)
