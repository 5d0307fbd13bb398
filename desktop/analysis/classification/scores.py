"""How good the probabilities are that models gave to people they had not seen."""

from collections.abc import Sequence

import numpy as np

from desktop.analysis.classification.dataset import Dataset
from desktop.analysis.classification.fitting import scikit_learn
from desktop.model.classifier import Scores
from desktop.model.units import Floats, Ints

_RESAMPLES = 1000
_LEAST_PROBABILITY = 1e-12


def pooled(data: Dataset, by: Ints, chances: Floats) -> tuple[Ints, Ints, Floats]:
    """Each group and label in it, and the mean of its rows: repeats x those x labels."""
    keys, group, rows = np.unique(
        by * len(data.labels) + data.label, return_inverse=True, return_counts=True
    )
    sums = np.add.reduceat(chances[:, np.argsort(group)], np.cumsum(rows) - rows, axis=1)
    return keys // len(data.labels), keys % len(data.labels), sums / rows[:, None]


def scores(label: Ints, chances: Floats) -> Scores:
    """`chances` is repeats x rows x labels."""
    metrics, labels = scikit_learn().metrics, range(chances.shape[2])
    tables = np.array([metrics.confusion_matrix(label, each.argmax(axis=1)) for each in chances])
    right = tables.diagonal(axis1=1, axis2=2)
    balanced = (right / tables.sum(axis=2)).mean(axis=1)
    aucs = [
        np.mean([metrics.roc_auc_score(label == each, repeat[:, each]) for each in _judged(labels)])
        for repeat in chances
    ]
    return Scores(
        count=len(label),
        accuracy=float(right.sum(axis=1).mean() / len(label)),
        balanced_accuracy=float(balanced.mean()),
        balanced_accuracy_sd=_spread(balanced.tolist()),
        auc=float(np.mean(aucs)),
        auc_sd=_spread(aucs),
        confusion=tuple(map(tuple, tables[0].tolist())),
    )


def auc_interval(person: Ints, label: Ints, chances: Floats, seed: int) -> tuple[float, float]:
    """The middle 95 % of the mean AUC, with the people drawn again and again."""
    people, person = np.unique(person, return_inverse=True)
    evenly = np.full(len(people), 1 / len(people))
    drawn = np.random.default_rng(seed).multinomial(len(people), evenly, _RESAMPLES)[:, person]
    aucs = []
    for each in _judged(range(chances.shape[2])):
        own = label == each
        wins = np.mean(
            [np.sign(np.subtract.outer(r[own, each], r[~own, each])) for r in chances], axis=0
        )
        pairs = drawn[:, own].sum(axis=1) * drawn[:, ~own].sum(axis=1)
        lead = ((drawn[:, own] @ wins) * drawn[:, ~own]).sum(axis=1)
        aucs.append(0.5 + lead / np.where(pairs > 0, 2 * pairs, np.nan))
    means = np.mean(aucs, axis=0)
    if np.isnan(means).all():  # so many labels that every draw lacks one
        return 0.0, 1.0
    low, high = np.nanpercentile(means, [2.5, 97.5])
    return float(low), float(high)


def accuracy_and_loss(data: Dataset, chances: Floats) -> tuple[float, float]:
    weights, given = data.weights(), chances[np.arange(len(chances)), data.label]
    loss = -weights @ np.log(np.maximum(given, _LEAST_PROBABILITY))
    return float(weights @ (chances.argmax(axis=1) == data.label)), float(loss)


def _judged(labels: range) -> range:
    """Two labels have the same AUC."""
    return labels[1:] if len(labels) == 2 else labels


def _spread(values: Sequence[float]) -> float | None:
    return float(np.std(values, ddof=1)) if len(values) > 1 else None
