"""The latest minute of one foot, in memory of a fixed size."""

import math
import mmap

import numpy as np

from desktop.analysis.drawing.traces import Traces, column_limits
from desktop.model.channels import FIRST_CELL, Sensors, Tabulator
from desktop.model.recording import FootSignals
from desktop.model.units import Floats

HISTORY_S = 60.0
_KEPT_ROWS = 12_500  # the history at 200 Hz
_SPARE_ROWS = 2_500
_RESCALE_EVERY_S = 5.0


def _outside_the_heap(shape: tuple[int, ...], dtype: np.dtype[np.floating]) -> Floats:
    """Arrays this large, made anew every few seconds, would leave the heap full of holes."""
    memory = mmap.mmap(-1, max(math.prod(shape) * dtype.itemsize, 1))
    return np.ndarray(shape, dtype, memory)


class LiveBuffer:
    """Rows are only ever added, so views share them; when full, the latest move to new arrays."""

    def __init__(self, sensors: Sensors) -> None:
        self.sensors = sensors
        self._tabulator = Tabulator(sensors)
        rows = _KEPT_ROWS + _SPARE_ROWS
        self._time_s: Floats = np.empty(rows)
        self._table: Floats = np.empty((rows, FIRST_CELL), np.float32)
        cells = sensors.layout.cells if sensors.layout else 0
        self._pressure: Floats = np.empty((rows, cells), np.float32)
        self._count = 0
        self._lows, self._highs = column_limits(self._table[:0])
        self._rescaled_s = -np.inf

    @property
    def latest_s(self) -> float:
        return float(self._time_s[self._count - 1]) if self._count else -np.inf

    def append(self, foot: FootSignals) -> None:
        for start in range(0, len(foot), _SPARE_ROWS):
            self._append(foot, slice(start, start + _SPARE_ROWS))

    def traces(self) -> Traces:
        """A snapshot: later samples never change it."""
        rows = slice(self._count)
        arrays = self._time_s[rows], self._table[rows], self._pressure[rows]
        return Traces(self.sensors, *arrays, self._lows, self._highs)

    def _renewed(self, array: Floats) -> Floats:
        fresh = _outside_the_heap(array.shape, array.dtype)
        fresh[:_KEPT_ROWS] = array[self._count - _KEPT_ROWS : self._count]
        return fresh

    def _append(self, foot: FootSignals, part: slice) -> None:
        table = self._tabulator.rows(foot, part)
        if self._count + len(table) > len(self._time_s):
            arrays = self._time_s, self._table, self._pressure
            self._time_s, self._table, self._pressure = map(self._renewed, arrays)
            self._count = _KEPT_ROWS
        rows = slice(self._count, self._count + len(table))
        self._time_s[rows], self._table[rows] = foot.time_s[part], table
        if foot.pressure is not None:
            self._pressure[rows] = foot.pressure[part]
        self._count = rows.stop

        # Limits grow at once and shrink only now and then, so that the axes hold still.
        if self.latest_s - self._rescaled_s > _RESCALE_EVERY_S:
            first = self._time_s[: self._count].searchsorted(self.latest_s - HISTORY_S)
            self._lows, self._highs = column_limits(self._table[first : self._count])
            self._rescaled_s = self.latest_s
        else:
            lows, highs = column_limits(table)
            self._lows, self._highs = np.minimum(self._lows, lows), np.maximum(self._highs, highs)
