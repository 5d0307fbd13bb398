"""The traces of a long recording, a tile at a time: samples up close, its overview from afar."""

import math
from collections import OrderedDict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from desktop.analysis.drawing.traces import Traces, column_limits
from desktop.model.channels import AFTER_GAP, FIRST_CELL, PEAK, Sensors, Tabulator, lead_in_row
from desktop.model.overview import CURVES, Bins, LongFoot, bin_widths_s, cell_count
from desktop.model.recording import FootSignals
from desktop.model.sources import row_at
from desktop.model.units import Floats, Side

SAMPLES = -1  # the level below the overview's finest
_BINS_A_TILE, _FINEST_BINS_A_SAMPLE_TILE = 512, 64
_CACHE_BYTES = 128 << 20
_COARSEST_STAND_IN_PX = 12.0
_EDGE_PX, _EDGE_S = 8, 2.0  # beyond the view, so that lines run through and trails are whole


class View(NamedTuple):
    start_s: float
    window_s: float
    width_px: int

    @staticmethod
    def of_moment(time_s: float) -> "View":
        return View(time_s, 0.0, 1)


class Key(NamedTuple):
    side: Side
    level: int
    number: int  # of tiles from time 0


@dataclass(frozen=True, eq=False)
class Tile:
    time_s: Floats
    table: Floats
    pressure: Floats
    next_sample_s: float = math.inf  # after this tile
    failed: bool = False

    @property
    def size_bytes(self) -> int:
        return self.time_s.nbytes + self.table.nbytes + self.pressure.nbytes + 1024


class _Foot:
    def __init__(self, source: LongFoot, ends: FootSignals) -> None:
        self.source, self.sensors, self.cells = source, Sensors.of(ends), cell_count(ends)
        self.span_s = float(ends.time_s[0]), float(ends.time_s[-1])
        self._rate_hz, self.widths_s = ends.rate_hz, bin_widths_s(ends.rate_hz)

    def blank(self) -> Tile:
        table, cells = (np.empty((0, n), np.float32) for n in (FIRST_CELL, self.cells))
        return Tile(np.empty(0), table, cells)

    def tile_s(self, level: int) -> float:
        if level == SAMPLES:
            return self.widths_s[0] * _FINEST_BINS_A_SAMPLE_TILE
        return self.widths_s[level] * _BINS_A_TILE

    def level_for(self, pixel_s: float) -> int:
        """The coarsest whose bins are no wider than a pixel."""
        return sum(width_s <= pixel_s for width_s in self.widths_s) - 1

    def numbers(self, level: int, view: View) -> range:
        edge_s = _EDGE_S + _EDGE_PX * view.window_s / view.width_px
        from_s = min(max(view.start_s - edge_s, self.span_s[0]), self.span_s[1])
        to_s = max(min(view.start_s + view.window_s + edge_s, self.span_s[1]), self.span_s[0])
        tile_s = self.tile_s(level)
        return range(math.floor(from_s / tile_s), math.floor(to_s / tile_s) + 1)

    def read(self, level: int, number: int) -> Tile:
        from_s, to_s = number * self.tile_s(level), (number + 1) * self.tile_s(level)
        if level != SAMPLES:
            return self._of_bins(self.source.bins(level, from_s, to_s), self.widths_s[level])
        source = self.source
        with source.reading():
            start, stop = row_at(source, from_s), row_at(source, to_s)
            next_s = source.time_at(stop) if stop < len(source) else math.inf
            if start >= stop:
                return replace(self.blank(), next_sample_s=next_s)
            before = source.motion(lead_in_row(start, self._rate_hz), start) if start else None
            foot = source.rows(start, stop)
        tabulator = Tabulator(self.sensors)
        if before:
            tabulator.rows(before)
        pressure = np.empty((len(foot), 0)) if foot.pressure is None else foot.pressure
        return Tile(foot.time_s, tabulator.rows(foot), pressure, next_s)

    def _of_bins(self, bins: Bins, width_s: float) -> Tile:
        """Two rows for a bin, as `decimate` makes them for a pixel."""
        values = np.empty((2 * len(bins.time_s), CURVES + self.cells), np.float32)
        values[0::2], values[1::2] = bins.low, bins.high
        table = np.full((len(values), FIRST_CELL), np.nan, np.float32)
        table[:, :CURVES], pressure = values[:, :CURVES], values[:, CURVES:].copy()
        table[:, PEAK] = np.fmax.reduce(pressure, axis=1, initial=np.nan)
        table[0::2, AFTER_GAP], table[1::2, AFTER_GAP] = bins.after_gap, 0
        return Tile(np.repeat(bins.time_s + width_s / 2, 2), table, pressure)


class LongTraces:
    """Only `read` touches the source, and only it may be called from another thread."""

    def __init__(self, feet: Mapping[Side, LongFoot], ends: Mapping[Side, FootSignals]) -> None:
        self._feet = {side: _Foot(source, ends[side]) for side, source in feet.items()}
        self._tiles: OrderedDict[Key, Tile] = OrderedDict()
        self._joined: dict[str, tuple[list[Key], dict[Side, Traces]]] = {}
        self.size_bytes = 0

    def blank(self) -> dict[Side, Traces]:
        return {side: self._traces(foot, [foot.blank()]) for side, foot in self._feet.items()}

    def widest_s(self, width_px: int) -> float:
        """The longest window that can be shown; samples alone do for a few minutes."""
        without = (foot for foot in self._feet.values() if not foot.source.has_overview)
        return min((0.99 * foot.widths_s[0] * width_px for foot in without), default=math.inf)

    def keys(self, view: View) -> list[Key]:
        """The tiles that show this view exactly."""
        return [
            Key(side, level, number)
            for side, foot in self._feet.items()
            for level in [foot.level_for(view.window_s / view.width_px)]
            for number in foot.numbers(level, view)
        ]

    def distance_s(self, key: Key, time_s: float) -> float:
        return abs((key.number + 0.5) * self._feet[key.side].tile_s(key.level) - time_s)

    def missing(self, keys: Sequence[Key]) -> list[Key]:
        """The others count as used just now."""
        for key in keys:
            if key in self._tiles:
                self._tiles.move_to_end(key)
        return [key for key in dict.fromkeys(keys) if key not in self._tiles]

    def read(self, key: Key) -> Tile:
        return self._feet[key.side].read(key.level, key.number)

    def put(self, key: Key, tile: Tile | None) -> None:
        """None stands for one that could not be read, and is drawn as a gap."""
        foot = self._feet[key.side]
        self._tiles[key] = tile = tile or replace(foot.blank(), failed=True)
        self.size_bytes += tile.size_bytes

    def trim(self, needed: Sequence[Key]) -> None:
        """Forgets the tiles that were used longest ago, until the rest fit."""
        for key in [key for key in self._tiles if key not in needed]:
            if self.size_bytes > _CACHE_BYTES:
                self.size_bytes -= self._tiles.pop(key).size_bytes

    def forget_failed(self) -> None:
        for key in [key for key, tile in self._tiles.items() if tile.failed]:
            self.size_bytes -= self._tiles.pop(key).size_bytes
        self._joined.clear()

    def traces(self, view: View, purpose: str) -> dict[Side, Traces] | None:
        """The same object for as long as the same tiles serve. None until they have been read.

        Another level stands in if it is at hand and looks nearly alike; it has the same peaks.
        """
        pixel_s, keys = view.window_s / view.width_px, []
        for side, foot in self._feet.items():
            best, coarsest = (foot.level_for(pixel_s * px) for px in (1, _COARSEST_STAND_IN_PX))
            for level in (*range(best, coarsest + 1), max(best - 1, SAMPLES)):
                own = [Key(side, level, number) for number in foot.numbers(level, view)]
                if all(key in self._tiles for key in own):
                    keys += own
                    break
            else:
                return None
        if purpose not in self._joined or self._joined[purpose][0] != keys:
            tiles = {side: [self._tiles[k] for k in keys if k.side == side] for side in self._feet}
            feet = {side: self._traces(self._feet[side], own) for side, own in tiles.items()}
            self._joined[purpose] = keys, feet
        return self._joined[purpose][1]

    def next_sample_s(self, time_s: float) -> float:
        """As `traces.next_sample_s`; `time_s` too while that is not known."""
        found_s = math.inf
        for side, foot in self._feet.items():
            within_s = min(max(time_s, foot.span_s[0]), foot.span_s[1])
            tile = self._tiles.get(Key(side, SAMPLES, math.floor(within_s / foot.tile_s(SAMPLES))))
            if tile is None or tile.failed:
                return time_s
            later_s = tile.time_s[tile.time_s.searchsorted(time_s) :]
            found_s = min(found_s, float(later_s[0]) if len(later_s) else tile.next_sample_s)
        return found_s if math.isfinite(found_s) else time_s

    @staticmethod
    def _traces(foot: _Foot, tiles: Sequence[Tile]) -> Traces:
        time_s, table, pressure = (
            np.concatenate([getattr(tile, name) for tile in tiles])
            for name in ("time_s", "table", "pressure")
        )
        row = 0
        for tile in tiles:
            if tile.failed:
                table[row : row + 1, AFTER_GAP] = 1
            row += len(tile.time_s)
        # Limits of what is near, or one stamp of the foot would flatten a whole day's curves.
        return Traces(foot.sensors, time_s, table, pressure, *column_limits(table))
