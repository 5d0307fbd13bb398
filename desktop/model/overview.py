"""The least and greatest value of every channel in bins of time, at several widths of bin."""

import math
from collections.abc import Iterator
from contextlib import AbstractContextManager
from typing import NamedTuple, Protocol

import numpy as np

from desktop.model.channels import AFTER_GAP, CENTRE_X, FIRST_CELL, Sensors, Tabulator
from desktop.model.progress import Progress
from desktop.model.recording import FootSignals
from desktop.model.sources import FootSource
from desktop.model.units import Bools, Floats

CURVES = CENTRE_X  # the table's columns that are plotted; a bin has these, and then the cells
_LEVELS, _WIDER = 6, 4
_SAMPLES_A_BIN = 50  # of the finest level, roughly
_MOST_WHOLE_VALUES = 4_000_000
_VALUES_A_BATCH = 1 << 20


class Bins(NamedTuple):
    """Those that hold samples."""

    time_s: Floats  # when each starts, a multiple of its width
    low: Floats  # bins x columns; NaN where a channel has no value
    high: Floats
    after_gap: Bools  # of its first sample


class LongFoot(FootSource, Protocol):
    @property
    def has_overview(self) -> bool: ...

    def bins(self, level: int, from_s: float, to_s: float) -> Bins: ...

    def motion(self, start: int, stop: int) -> FootSignals:
        """These rows without their pressure, which is most of the reading."""

    def reading(self) -> AbstractContextManager[object]:
        """Makes the several reads within it quicker."""


def is_long(samples: int, cells: int) -> bool:
    """Whether a foot has too many values to be held in memory whole."""
    return samples * (FIRST_CELL + cells) > _MOST_WHOLE_VALUES


def bin_widths_s(rate_hz: float) -> list[float]:
    """By level. They are powers of two, so that bins nest exactly."""
    finest_s = 2.0 ** round(math.log2(_SAMPLES_A_BIN / rate_hz))
    return [finest_s * _WIDER**level for level in range(_LEVELS)]


def overview_of(source: FootSource, progress: Progress) -> Iterator[tuple[int, Bins]]:
    """Each level's bins in order, a few at a time. The source must hold a sample."""
    first = source.rows(0, 1)
    tabulator = Tabulator(Sensors.of(first))
    rows = max(_VALUES_A_BATCH // (FIRST_CELL + cell_count(first)), 1)
    widths_s = bin_widths_s(first.rate_hz)
    unfinished: dict[int, Bins] = {}  # the last bin of each level, which may yet get more
    for start in range(0, len(source), rows):
        foot = source.rows(start, start + rows)
        table = tabulator.rows(foot)
        values = table[:, :CURVES]
        if foot.pressure is not None:
            values = np.hstack([values, foot.pressure], dtype=np.float32)
            values[np.isinf(values)] = np.nan
        bins = Bins(foot.time_s, values, values, table[:, AFTER_GAP] > 0)
        for level, width_s in enumerate(widths_s):
            bins = whole = _merged(bins, width_s)
            if before := unfinished.get(level):
                joined = Bins._make(map(np.concatenate, zip(before, bins, strict=True)))
                whole = _merged(joined, width_s)
            unfinished[level] = Bins._make(column[-1:] for column in whole)
            yield level, Bins._make(column[:-1] for column in whole)
        progress(min((start + rows) / len(source), 1))
    yield from unfinished.items()


def cell_count(foot: FootSignals) -> int:
    return 0 if foot.pressure is None else int(foot.pressure.shape[1])


def _merged(bins: Bins, width_s: float) -> Bins:
    number = np.floor(bins.time_s / width_s)
    starts = np.flatnonzero(np.diff(number, prepend=-np.inf))
    low, high = np.fmin.reduceat(bins.low, starts), np.fmax.reduceat(bins.high, starts)
    return Bins(number[starts] * width_s, low, high, bins.after_gap[starts])
