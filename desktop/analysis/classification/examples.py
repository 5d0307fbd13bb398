"""Turns a recording into a model's inputs: a row for each chunk or stride of each foot."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from desktop.analysis.classification import features
from desktop.analysis.classification.signals import Columns, Cutter, channel_columns, channel_units
from desktop.analysis.gait.analysis import analyze_gait
from desktop.analysis.gait.settings import Settings
from desktop.analysis.gait.table import Table
from desktop.errors import InputError
from desktop.model.classifier import ClassifierSettings, Unit
from desktop.model.progress import Progress, part_of
from desktop.model.recording import FootSignals
from desktop.model.sources import FootSource, RecordingSource
from desktop.model.units import Floats, Ints, Side

_ROWS_A_PIECE = 1 << 15
_DETECTING_SHARE = 0.6


@dataclass(frozen=True)
class Cut:
    """The part of the settings that decides the inputs. Without channels, they are the features."""

    unit: Unit = "strides"
    channels: tuple[str, ...] = ()
    points: int = 0
    chunk_s: float = 0.0

    @staticmethod
    def of(settings: ClassifierSettings) -> "Cut":
        if settings.model == "features":
            return Cut()
        chunk_s = settings.chunk_samples / settings.rate_hz if settings.unit == "chunks" else 0.0
        return Cut(settings.unit, settings.channels, settings.chunk_samples, chunk_s)

    def columns(self, side: Side, first: FootSignals) -> Columns:
        return (
            channel_columns(side, first, self.channels) if self.channels else features.load_columns
        )

    def units(self, first: FootSignals) -> dict[str, str]:
        """Of the inputs. Raises `InputError` if the foot lacks a channel."""
        if not self.channels:
            return features.FEATURES
        has = channel_units(first)
        if lacking := [name for name in self.channels if name not in has]:
            raise InputError(
                f"The recording has no {' or '.join(lacking)}; "
                f"its channels are {', '.join(has) or 'none that a classifier takes'}."
            )
        return {name: has[name] for name in self.channels}


def rows_of(side: Side, start_s: Floats, end_s: Floats, inputs: Floats) -> Table:
    foot = np.full(len(start_s), side, "U5")
    return Table({"foot": foot, "start_s": start_s, "end_s": end_s, "inputs": inputs})


def signal_rows(cut: Cut, cutter: Cutter, side: Side, start_s: Floats, end_s: Floats) -> Table:
    """Channel after channel. A span with a gap or an unknown value is left out."""
    inputs = cutter.cut(start_s, end_s, cut.points).reshape(-1, len(cut.channels) * cut.points)
    whole = np.flatnonzero(np.isfinite(inputs).all(axis=1))
    return rows_of(side, start_s, end_s, inputs.astype(np.float32)).where(whole)


def new_chunks(cut: Cut, cutter: Cutter, side: Side, samples: FootSignals) -> Table | None:
    """Those that these samples complete. They tile the clock, wherever the samples began."""
    before_s = cutter.latest_s
    cutter.feed(samples)
    # Only chunks with a sample in them are tried, so that a long pause costs nothing.
    times_s = np.append(samples.time_s, [before_s] * math.isfinite(before_s))
    touched = np.unique(np.floor(times_s / cut.chunk_s))
    numbers = np.unique(touched[:, None] + np.arange(-1, 2))
    end_s = (numbers + 1) * cut.chunk_s
    done = (end_s > before_s) & (end_s <= cutter.latest_s)
    if not done.any():
        return None
    return signal_rows(cut, cutter, side, numbers[done] * cut.chunk_s, end_s[done])


def whole_strides(table: Table) -> Table:
    return table.where(np.isfinite(table["stride_time_s"]) & (table["bout"] > 0))


def shapes_of(cutter: Cutter, strides: Table) -> Floats:
    lifted_s = strides["toe_off_s"]
    return features.stance_shapes(
        cutter.cut(strides["initial_contact_s"], lifted_s, features.STANCE_POINTS),
        cutter.cut(lifted_s, strides["next_initial_contact_s"], 3),
    )


def feature_rows(strides: Table, shapes: Floats, side: Side) -> Table:
    own = strides.where(strides["foot"] == side)
    inputs = features.stride_features(strides, shapes, side)
    rows = rows_of(side, own["initial_contact_s"], own["next_initial_contact_s"], inputs)
    return rows.where(np.isfinite(inputs[:, 0]))


class Examples:
    """Of one recording, read a few minutes at a time. Its strides are found only once."""

    def __init__(self, source: RecordingSource, progress: Progress | None, cuts: int = 1) -> None:
        self._source, self._progress, self.virtual = source, progress, source.virtual
        self._feet = source.sampled_feet()
        self._passes_left, self._done = cuts * len(self._feet), 0.0

    def channels(self) -> dict[str, str]:
        """Those of the foot that has the most, with their units."""
        return max((channel_units(foot.rows(0, 1)) for foot in self._feet.values()), key=len)

    def units(self, cut: Cut) -> dict[str, str]:
        return next(iter(self._suited(cut).values()))

    def rows(self, cut: Cut) -> Table:
        """`foot`, `start_s`, `end_s` and `inputs`, of each foot that has the channels."""
        suited = self._suited(cut)
        sides = [side for side, units in suited.items() if units == self.units(cut)]
        if not cut.channels:
            shapes = np.full((len(self._strides), len(features.SHAPES)), np.nan)
            for side in sides:
                for cutter, rows in self._by_strides(cut, side):
                    shapes[rows] = shapes_of(cutter, self._strides.where(rows))
            return Table.joined(feature_rows(self._strides, shapes, side) for side in sides)
        nothing = np.empty((0, len(cut.channels) * cut.points), np.float32)
        parts = [rows_of(sides[0], np.empty(0), np.empty(0), nothing)]
        for side in sides:
            parts += self._chunks(cut, side) if cut.unit == "chunks" else self._stretched(cut, side)
        return Table.joined(parts)

    def _suited(self, cut: Cut) -> dict[Side, dict[str, str]]:
        suited, refusals = {}, []
        for side, foot in self._feet.items():
            try:
                suited[side] = cut.units(foot.rows(0, 1))
            except InputError as error:
                refusals.append(error)
        if not suited:
            raise refusals[0]
        return suited

    @cached_property
    def _strides(self) -> Table:
        progress = self._stage(_DETECTING_SHARE)
        return whole_strides(analyze_gait(self._source, Settings(), progress).strides)

    def _stage(self, share_of_rest: float) -> Progress:
        start, size = self._done, (1 - self._done) * share_of_rest
        self._done += size
        return part_of(self._progress, start, size)

    def _pieces(self, foot: FootSource) -> Iterator[FootSignals]:
        progress = self._stage(1 / max(self._passes_left, 1))
        self._passes_left -= 1
        for start in range(0, len(foot), _ROWS_A_PIECE):
            yield foot.rows(start, min(start + _ROWS_A_PIECE, len(foot)))
            progress(min((start + _ROWS_A_PIECE) / len(foot), 1))

    def _chunks(self, cut: Cut, side: Side) -> list[Table]:
        cutter = Cutter(cut.columns(side, self._feet[side].rows(0, 1)))
        found = (new_chunks(cut, cutter, side, piece) for piece in self._pieces(self._feet[side]))
        return [part for part in found if part is not None]

    def _stretched(self, cut: Cut, side: Side) -> list[Table]:
        start_s, end_s = self._strides["initial_contact_s"], self._strides["next_initial_contact_s"]
        return [
            signal_rows(cut, cutter, side, start_s[rows], end_s[rows])
            for cutter, rows in self._by_strides(cut, side)
        ]

    def _by_strides(self, cut: Cut, side: Side) -> Iterator[tuple[Cutter, Ints]]:
        """After each piece, the rows of the strides that it completed."""
        rows = np.flatnonzero(self._strides["foot"] == side)
        end_s = self._strides["next_initial_contact_s"][rows]
        cutter = Cutter(cut.columns(side, self._feet[side].rows(0, 1)))
        for piece in self._pieces(self._feet[side]):
            before_s = cutter.latest_s
            cutter.feed(piece)
            yield cutter, rows[slice(*end_s.searchsorted([before_s, cutter.latest_s], "right"))]
