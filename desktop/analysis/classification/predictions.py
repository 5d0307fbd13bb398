"""A model's arithmetic, in numpy alone, and what it says of each chunk or stride."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from desktop.model.classifier import Weighting
from desktop.model.labels import Span, Spans
from desktop.model.units import Bools, Floats, Ints, Side

_ROWS_A_PIECE = 1024  # bounds the hidden layer's memory
_TOUCHING_S = 1e-3


def standardised(inputs: Floats, mean: Floats, scale: Floats) -> Floats:
    """An unknown input counts as the training set's mean."""
    return np.nan_to_num((inputs - mean) / scale, nan=0.0, posinf=0.0, neginf=0.0)


def probabilities(weighting: Weighting, inputs: Floats) -> Floats:
    """Rows x labels."""
    *hidden, last = weighting.layers
    logits = np.empty((len(inputs), len(last.bias)))
    for start in range(0, len(inputs), _ROWS_A_PIECE):
        rows = slice(start, start + _ROWS_A_PIECE)
        values = standardised(inputs[rows], weighting.mean, weighting.scale)
        for layer in hidden:
            values = np.tanh(values.astype(layer.weights.dtype) @ layer.weights + layer.bias)
        logits[rows] = values @ last.weights + last.bias
    odds: Floats = np.exp(logits - logits.max(axis=1, keepdims=True))
    odds /= odds.sum(axis=1, keepdims=True)
    return odds


@dataclass(frozen=True, eq=False)
class Predictions:
    """A row for each chunk or stride of either foot, in order of their ends."""

    labels: tuple[str, ...]
    foot: NDArray[np.str_]
    start_s: Floats
    end_s: Floats
    probabilities: Floats  # rows x labels

    def __len__(self) -> int:
        return len(self.foot)

    @staticmethod
    def joined(labels: tuple[str, ...], parts: Sequence["Predictions"]) -> "Predictions":
        whole = Predictions(
            labels,
            np.concatenate([np.empty(0, "U5"), *(part.foot for part in parts)]),
            np.concatenate([np.empty(0), *(part.start_s for part in parts)]),
            np.concatenate([np.empty(0), *(part.end_s for part in parts)]),
            np.concatenate([np.empty((0, len(labels))), *(part.probabilities for part in parts)]),
        )
        return whole._where(np.lexsort((whole.foot, whole.end_s)))

    @property
    def best(self) -> Ints:
        """Each row's likeliest label, as an index."""
        best: Ints = self.probabilities.argmax(axis=1)
        return best

    @property
    def overall(self) -> dict[str, float] | None:
        """Each label's probability for the whole: the mean of the rows, if there are any."""
        if not len(self):
            return None
        return dict(zip(self.labels, self.probabilities.mean(axis=0).tolist(), strict=True))

    def rows(self) -> Iterator[tuple[Any, ...]]:
        """Foot, start, end, likeliest label, and then each label's probability."""
        labels = [self.labels[number] for number in self.best]
        times = self.start_s.tolist(), self.end_s.tolist()
        return zip(self.foot.tolist(), *times, labels, *self.probabilities.T.tolist(), strict=True)

    def between(self, from_s: float, to_s: float) -> "Predictions":
        """The rows that lie wholly within the span."""
        return self._where((self.start_s >= from_s) & (self.end_s <= to_s))

    def runs(self, side: Side) -> Spans:
        """One foot's likeliest labels, with like neighbours joined."""
        own = self._where(self.foot == side)
        best, opens = own.best, np.ones(len(own) + 1, bool)
        opens[1:-1] = (best[1:] != best[:-1]) | (own.start_s[1:] > own.end_s[:-1] + _TOUCHING_S)
        edges = np.flatnonzero(opens)
        return tuple(
            Span(self.labels[best[first]], float(own.start_s[first]), float(own.end_s[last]))
            for first, last in zip(edges[:-1], edges[1:] - 1, strict=True)
        )

    def _where(self, rows: Bools | Ints) -> "Predictions":
        columns = self.start_s[rows], self.end_s[rows], self.probabilities[rows]
        return Predictions(self.labels, self.foot[rows], *columns)
