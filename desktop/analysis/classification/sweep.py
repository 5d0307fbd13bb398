"""Validates every combination of some settings, all on the same folds."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import product
from typing import Any

from desktop.analysis.classification.dataset import Opener
from desktop.analysis.classification.examples import Cut
from desktop.analysis.classification.training import prepare
from desktop.analysis.classification.validation import validate
from desktop.errors import InputError
from desktop.model.classifier import TUNABLE, ClassifierSettings, Validation
from desktop.model.labels import TrainingRecording
from desktop.model.progress import Progress, part_of

OPTIMISTIC = (
    "The best score is optimistic: the same people both chose these settings and scored them. "
    "Judge the choice on other people."
)
MOST_POINTS = 1000


@dataclass(frozen=True)
class SweepPoint:
    values: Mapping[str, Any]  # of the settings that vary
    settings: ClassifierSettings
    validation: Validation

    @property
    def score(self) -> float:
        """The balanced accuracy of its chunks or strides."""
        return self.validation.by_example.balanced_accuracy


@dataclass(frozen=True)
class Sweep:
    grid: Mapping[str, tuple[Any, ...]]
    points: tuple[SweepPoint, ...]  # the last setting varies fastest

    @property
    def best(self) -> SweepPoint:
        """Show its score only with `OPTIMISTIC`."""
        return max(self.points, key=lambda point: point.score)


def sweep(
    recordings: Sequence[TrainingRecording],
    settings: ClassifierSettings,
    grid: Mapping[str, Sequence[Any]],
    opener: Opener,
    progress: Progress | None = None,
) -> Sweep:
    _check_grid(grid, settings)
    choices = [dict(zip(grid, values, strict=True)) for values in product(*grid.values())]
    variants = [replace(settings, **values) for values in choices]
    datasets, rest = prepare(recordings, variants, opener, progress)
    points = []
    for number, (values, variant) in enumerate(zip(choices, variants, strict=True)):
        part = part_of(rest, number / len(variants), 1 / len(variants))
        points.append(
            SweepPoint(values, variant, validate(datasets[Cut.of(variant)], variant, part))
        )
    return Sweep({name: tuple(values) for name, values in grid.items()}, tuple(points))


def _check_grid(grid: Mapping[str, Sequence[Any]], settings: ClassifierSettings) -> None:
    tunable = TUNABLE[settings.model]
    for name in grid:
        if name not in tunable:
            raise InputError(
                f"The {settings.model} model has no {name} to vary. "
                f"Choose from {', '.join(tunable)}."
            )
    if (count := math.prod(map(len, grid.values()))) < 2:
        raise InputError("There is nothing to sweep. Give a setting at least two values.")
    if count > MOST_POINTS:
        raise InputError(f"That is {count:,} combinations. Sweep at most {MOST_POINTS:,}.")
