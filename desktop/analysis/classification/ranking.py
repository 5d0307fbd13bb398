"""Which channels tell the labels apart, by the smartSole paper's dynamic time warping."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import combinations_with_replacement

import numpy as np

from desktop.analysis.classification.dataset import Dataset, Opener, examples_of, gather, labels_of
from desktop.analysis.classification.examples import Cut
from desktop.errors import InputError
from desktop.model.classifier import CHANNELS, ClassifierSettings, Unit
from desktop.model.labels import TrainingRecording
from desktop.model.progress import Progress, part_of
from desktop.model.units import Floats, Ints

_STRIDE_POINTS = 30  # about a stride at the paper's rate
_PAIRS, _BINS = 500, 24
_ALL_BUT_OUTLIERS_PCT = 99.5
_LEAST_DISTANCE = 1e-6


@dataclass(frozen=True, eq=False)
class ChannelRank:
    """Distances are in standard deviations of the channel, for each point."""

    channel: str
    within: float  # the mean distance of two strides of one label
    between: float  # and of two labels
    means: Floats  # labels x labels
    edges: Floats  # of the histograms' bins; the last one also holds what lies beyond it
    counts: Ints  # labels x labels x bins

    @property
    def ratio(self) -> float:
        """1 where the channel says nothing."""
        return max(self.between, _LEAST_DISTANCE) / max(self.within, _LEAST_DISTANCE)


@dataclass(frozen=True)
class Ranking:
    labels: tuple[str, ...]
    unit: Unit
    channels: tuple[ChannelRank, ...]  # the best first
    notices: tuple[str, ...]


def rank_channels(
    recordings: Sequence[TrainingRecording],
    opener: Opener,
    progress: Progress | None = None,
    *,
    channels: Sequence[str] | None = None,
    unit: Unit = "strides",
) -> Ranking:
    """Without `channels`, all that every recording has in the same units."""
    labels_of(recordings)
    if channels is None:
        channels = _common_channels(recordings, opener, part_of(progress, 0, 0.2))
    points = _STRIDE_POINTS if unit == "strides" else ClassifierSettings.chunk_samples
    cut = Cut.of(ClassifierSettings(unit=unit, channels=tuple(channels), chunk_samples=points))
    data = gather(recordings, [cut], opener, part_of(progress, 0.2, 0.6))[cut]
    pairs, notices = _pairs(data, unit)
    ranks, rest = [], part_of(progress, 0.8, 0.2)
    for number, channel in enumerate(channels):
        signal = data.inputs[:, number * points : (number + 1) * points].astype(float)
        ranks.append(_rank(channel, signal, data, pairs))
        rest((number + 1) / len(channels))
    ranks.sort(key=lambda rank: -rank.ratio)
    return Ranking(data.labels, unit, tuple(ranks), (*data.notices, *notices))


def warping_distances(first: Floats, second: Floats) -> Floats:
    """For each pair of rows, the least sum of absolute differences along any warping path."""
    costs = np.abs(first.T[:, None] - second.T[None])
    above = np.full((second.shape[1] + 1, len(first)), np.inf)
    above[0] = 0
    for cost in costs:
        row = np.full_like(above, np.inf)
        from_above = np.minimum(above[1:], above[:-1])
        for column in range(len(cost)):
            row[column + 1] = cost[column] + np.minimum(from_above[column], row[column])
        above = row
    distances: Floats = above[-1]
    return distances


def _common_channels(
    recordings: Sequence[TrainingRecording], opener: Opener, progress: Progress
) -> list[str]:
    has = []
    for number, recording in enumerate(recordings):
        part = part_of(progress, number / len(recordings), 1 / len(recordings))
        with examples_of(recording, opener, part) as found:
            has.append(set(found.channels().items()))
    if not (common := dict(set.intersection(*has))):
        raise InputError("The recordings share no channel. Rank those of one kind of insole.")
    return [name for name in CHANNELS if name in common]


def _pairs(data: Dataset, unit: Unit) -> tuple[dict[tuple[int, int], Ints], list[str]]:
    """Rows to compare, for each two labels. One person's strides are alike whatever the channel,
    so a pair is of two people wherever the labels allow it."""
    chance, weights, pairs, notices = np.random.default_rng(0), data.weights(), {}, []
    for labels in combinations_with_replacement(range(len(data.labels)), 2):
        owned = [np.flatnonzero(data.label == label) for label in labels]
        drawn = np.array(
            [chance.choice(own, 20 * _PAIRS, p=weights[own] / weights[own].sum()) for own in owned]
        )
        unlike = data.person[drawn[0]] != data.person[drawn[1]]
        if not unlike.any():
            unlike = drawn[0] != drawn[1]
            notices = ["A label has only one person, so the ranking may not hold for others."]
        if not unlike.any():
            label = data.labels[labels[0]]
            raise InputError(f"{label!r} has too few {unit} to compare. Label more of them.")
        pairs[labels] = drawn[:, unlike][:, :_PAIRS]
    return pairs, notices


def _rank(
    channel: str, signal: Floats, data: Dataset, pairs: dict[tuple[int, int], Ints]
) -> ChannelRank:
    scale = signal.shape[1] * max(float(signal.std()), _LEAST_DISTANCE)
    distances = {key: warping_distances(*signal[rows]) / scale for key, rows in pairs.items()}
    top = np.percentile(np.concatenate(list(distances.values())), _ALL_BUT_OUTLIERS_PCT)
    edges = np.linspace(0, max(top, _LEAST_DISTANCE), _BINS + 1)
    same = np.eye(len(data.labels), dtype=bool)
    means, counts = np.empty(same.shape), np.empty((*same.shape, _BINS), int)
    for (one, other), values in distances.items():
        means[one, other] = means[other, one] = values.mean()
        counts[one, other] = counts[other, one] = np.histogram(values.clip(0, edges[-1]), edges)[0]
    within, between = float(means[same].mean()), float(means[~same].mean())
    return ChannelRank(channel, within, between, means, edges, counts)
