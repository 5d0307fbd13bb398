"""One foot's signals as the views draw them: measured and derived channels in one table."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from desktop.analysis.drawing.decimation import decimate
from desktop.model.channels import (
    AFTER_GAP,
    CENTRE_X,
    CENTRE_Y,
    FIRST_CELL,
    PEAK,
    Sensors,
    Tabulator,
)
from desktop.model.progress import Progress
from desktop.model.recording import Recording
from desktop.model.units import Floats, Side

_CHUNK_SAMPLES = 20_000


@dataclass(frozen=True, eq=False)
class Traces:
    sensors: Sensors
    time_s: Floats
    table: Floats  # samples x FIRST_CELL
    pressure: Floats  # samples x cells; no columns without pressure
    lows: Floats  # of each column, and at most 0
    highs: Floats  # of each column, and at least 0

    def curves(
        self, channels: Sequence[int], start_s: float, end_s: float, pixel_s: float
    ) -> tuple[Floats, Floats]:
        """Points to draw between two times, and one beyond each end so that lines run through."""
        first, last = self.time_s.searchsorted((start_s, end_s)).tolist()
        rows = slice(max(first - 1, 0), last + 1)
        if max(channels) < FIRST_CELL:
            values = self.table[rows].take(channels, axis=1)
        else:
            values = np.column_stack([self.channel(channel)[rows] for channel in channels])
        return decimate(self.time_s[rows], values, self.table[rows, AFTER_GAP] > 0, pixel_s)

    def channel(self, channel: int) -> Floats:
        if channel < FIRST_CELL:
            return self.table[:, channel]
        return self.pressure[:, channel - FIRST_CELL]

    def limits(self, channel: int) -> tuple[float, float]:
        column = PEAK if channel >= FIRST_CELL else channel
        return self.lows.item(column), self.highs.item(column)

    def row_at(self, time_s: float, stale_s: float) -> int | None:
        """The latest sample by then; None once a gap or the end has lasted over `stale_s`."""
        row = int(self.time_s.searchsorted(time_s, side="right")) - 1
        if row < 0:
            return None
        runs_on = row + 1 < len(self.time_s) and not self.table[row + 1, AFTER_GAP]
        return row if runs_on or time_s - self.time_s[row] <= stale_s else None

    def loaded(self, row: int) -> bool:
        return bool(np.isfinite(self.table[row, CENTRE_X]))

    def centre_trail_mm(self, row: int, longest_s: float) -> Floats:
        """The centre of pressure (points x 2) through the latest contact up to `row`."""
        first = int(self.time_s.searchsorted(self.time_s[row] - longest_s))
        recent = self.table[first : row + 1]
        loaded = np.isfinite(recent[:, CENTRE_X])
        if not len(rows := loaded.nonzero()[0]):
            return np.empty((0, 2))
        end = rows[-1] + 1
        starts = (~loaded[: end - 1] | (recent[1:end, AFTER_GAP] > 0)).nonzero()[0]
        return recent[starts[-1] + 1 if len(starts) else 0 : end, CENTRE_X : CENTRE_Y + 1]


def next_sample_s(feet: Iterable[Traces], time_s: float) -> float:
    """The first time from `time_s` on at which either foot has a sample; `time_s` if none."""
    rows = ((foot.time_s, foot.time_s.searchsorted(time_s)) for foot in feet)
    return min((float(times[row]) for times, row in rows if row < len(times)), default=time_s)


def column_limits(table: Floats) -> tuple[Floats, Floats]:
    return np.fmin.reduce(table, initial=0), np.fmax.reduce(table, initial=0)


def recording_traces(recording: Recording, progress: Progress | None = None) -> dict[Side, Traces]:
    """The traces of each foot that has samples."""
    total = sum(len(foot) for foot in recording.feet.values())
    done = 0
    traces = {}
    for side, foot in recording.feet.items():
        if not len(foot):
            continue
        sensors = Sensors.of(foot)
        tabulator = Tabulator(sensors)
        table = np.empty((len(foot), FIRST_CELL), np.float32)
        for start in range(0, len(foot), _CHUNK_SAMPLES):
            part = slice(start, start + _CHUNK_SAMPLES)
            table[part] = tabulator.rows(foot, part)
            done += len(table[part])
            if progress:
                progress(done / total)
        pressure = np.empty((len(foot), 0)) if foot.pressure is None else foot.pressure
        traces[side] = Traces(sensors, foot.time_s, table, pressure, *column_limits(table))
    return traces
