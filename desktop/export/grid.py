"""Both feet at evenly spaced times, for the formats that have no others."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from desktop.errors import InputError
from desktop.export.channels import VALUES_A_BLOCK, FootChannels
from desktop.formats.timing import nominal_rate_hz
from desktop.model.channels import GAP_PERIODS, sampling_periods_s
from desktop.model.progress import Progress
from desktop.model.units import Floats

_SAME_TIME_PERIODS = 0.01  # a table's rounded times are no reason to interpolate
_ROWS_A_READ = 4096
_MOST_EMPTY_ROWS, _MOST_ROWS_A_SAMPLE = 10**7, 1000


@dataclass(frozen=True)
class Grid:
    start_s: float
    rate_hz: float
    rows: int

    @classmethod
    def over(
        cls, span_s: tuple[float, float], feet: Sequence[FootChannels], rate_hz: float
    ) -> "Grid":
        rows = math.floor((span_s[1] - span_s[0]) * rate_hz + 0.5) + 1
        if rows > max(_MOST_EMPTY_ROWS, _MOST_ROWS_A_SAMPLE * max(len(f.source) for f in feet)):
            raise InputError(
                f"The recording spans {(span_s[1] - span_s[0]) / 3600:,.0f} hours and is nearly "
                "all gap, which this format would have to fill. Export it as csv, bids or h5."
            )
        return cls(span_s[0], rate_hz, rows)

    def blocks(
        self, feet: Sequence[FootChannels], progress: Progress, multiple: int = 1
    ) -> Iterator[tuple[Floats, list[Floats]]]:
        """Times, and each foot's values. The last rows fill up to a `multiple`, without values."""
        columns = sum(len(foot.channels) for foot in feet) + 1
        size = max(VALUES_A_BLOCK // (columns * multiple), 1) * multiple
        rows = math.ceil(self.rows / multiple) * multiple
        readers = list(map(_resamplers, feet))
        for start in range(0, rows, size):
            time_s = self.start_s + np.arange(start, min(start + size, rows)) / self.rate_hz
            yield time_s, [np.hstack([each.at(time_s) for each in own]) for own in readers]
            progress(min((start + size) / rows, 1))


def fastest_hz(feet: Sequence[FootChannels]) -> float:
    return max(foot.first.rate_hz for foot in feet)


def rate_notes(feet: Sequence[FootChannels], rate_hz: float) -> list[str]:
    return [
        f"The {foot.side} foot was resampled from {foot.first.rate_hz:g} to {rate_hz:g} Hz."
        for foot in feet
        if not math.isclose(foot.first.rate_hz, rate_hz, rel_tol=1e-6)
    ]


def _resamplers(foot: FootChannels) -> list["_Resampler"]:
    """One for all its channels, or one for each sensor where a foreign file times them apart."""
    sensors = list(map(foot.columns_of, dict.fromkeys(each.sensor for each in foot.channels)))
    known = ~np.isnan(foot.values(foot.source.rows(0, _ROWS_A_READ)))
    if foot.first.timeline or len({known[:, own].any(axis=1).tobytes() for own in sensors}) < 2:
        return [_Resampler(foot)]
    return [_Resampler(foot, own) for own in sensors]


class _Resampler:
    """Reads its foot once, in order. With `columns`, only the rows that have a value in those."""

    def __init__(self, foot: FootChannels, columns: list[int] | None = None) -> None:
        self._foot, self._columns, self._read = foot, columns, 0
        self._time_s: Floats = np.empty(0)
        self._values: Floats = np.empty((0, len(columns or foot.channels)))
        self._like = foot.first
        if columns:
            self._hold(-math.inf, -math.inf)  # its first samples give the sensor's own rate
            if len(self._time_s) and np.ptp(self._time_s):
                self._like = replace(foot.first, rate_hz=nominal_rate_hz(self._time_s))

    def at(self, time_s: Floats) -> Floats:
        """Linear between neighbours. Beside a gap a sample holds for half a period; then NaN."""
        self._hold(time_s[0], time_s[-1])
        known_s, values, first = self._time_s, self._values, self._like
        if not len(known_s):
            return np.full((len(time_s), values.shape[1]), np.nan)
        following = known_s.searchsorted(time_s, "right")
        before, after = np.maximum(following - 1, 0), np.minimum(following, len(known_s) - 1)
        steps_s = known_s[after] - known_s[before]
        nearest = np.where(time_s - known_s[before] <= known_s[after] - time_s, before, after)
        off_periods = np.abs(time_s - known_s[nearest]) * first.rate_hz
        result = values[nearest]
        result[off_periods > 0.5 + _SAME_TIME_PERIODS] = np.nan
        longest_s = GAP_PERIODS * sampling_periods_s(first, known_s[after], steps_s)
        between = (steps_s > 0) & (steps_s <= longest_s) & (off_periods > _SAME_TIME_PERIODS)
        before, after = before[between], after[between]
        share = (time_s[between] - known_s[before]) / steps_s[between]
        line = values[before] + share[:, None] * (values[after] - values[before])
        result[between] = np.where(np.isnan(line), result[between], line)
        return result

    def _hold(self, from_s: float, to_s: float) -> None:
        """The samples of this span, and one on either side."""
        spent = max(int(self._time_s.searchsorted(from_s, "right")) - 1, 0)
        times, values, source = [self._time_s[spent:]], [self._values[spent:]], self._foot.source
        while self._read < len(source) and not (len(times[-1]) and times[-1][-1] > to_s):
            foot = source.rows(self._read, self._read + _ROWS_A_READ)
            self._read += len(foot)
            time_s, block = foot.time_s, self._foot.values(foot)
            if self._columns:
                own = ~np.isnan(block := block[:, self._columns]).all(axis=1)
                time_s, block = time_s[own], block[own]
            times.append(time_s)
            values.append(block)
        self._time_s, self._values = np.concatenate(times), np.concatenate(values)
