"""Cross-validation by person: nobody is ever scored by a model that saw any of their steps."""

from collections.abc import Iterable, Sequence

import numpy as np

from desktop.analysis.classification import scores
from desktop.analysis.classification.dataset import Dataset, labels_of, people_of
from desktop.analysis.classification.fitting import fit
from desktop.analysis.classification.predictions import probabilities
from desktop.errors import InputError
from desktop.model.classifier import ClassifierSettings, LearningCurve, Validation, Weighting
from desktop.model.labels import TrainingRecording
from desktop.model.progress import Progress, part_of
from desktop.model.units import Bools, Ints

_FEW_PEOPLE = 10
_LEARNT = 0.1  # accuracy above chance
_DEALS = 100
_CURVE_POINTS, _CURVE_ROWS = 15, 500
_CURVE_SHARES = (0.2, 0.4, 0.6, 0.8)  # of the people; all of them is the fold's own model

_Point = tuple[float, ...]  # the step, then accuracy and loss in training, then in validation


def check_people(recordings: Sequence[TrainingRecording]) -> None:
    """Before any file is read."""
    labels, people = labels_of(recordings), people_of(recordings)
    pairs = [
        (person, labels.index(span.label))
        for person, recording in zip(people, recordings, strict=True)
        for span in recording.spans
    ]
    _check_counts(labels, _holdings(*np.array(pairs).T))


def deal(holdings: Bools, folds: int, chance: np.random.Generator) -> Ints:
    """Each person's fold, from people x labels. Every fold leaves all the labels to train on."""
    for attempt in range(_DEALS):
        fold, order = np.empty(len(holdings), int), chance.permutation(len(holdings))
        if not attempt:  # those with the same labels in a row, so that they spread evenly
            order = order[np.lexsort(holdings[order].T)]
        fold[order] = np.arange(len(holdings)) % folds
        if all(holdings[fold != each].any(axis=0).all() for each in range(folds)):
            return fold
    raise InputError(f"{folds} folds leave a label without a person to learn from. Use more folds.")


def validate(data: Dataset, settings: ClassifierSettings, progress: Progress) -> Validation:
    holdings, person = _holdings(data.person, data.label), _numbered(data.person)
    _check_counts(data.labels, holdings)
    folds, chance = min(settings.folds, len(holdings)), np.random.default_rng(settings.seed)
    chances = np.empty((settings.repeats, len(person), len(data.labels)))
    curves, size = [], 1 / (settings.repeats * folds)
    for repeat in range(settings.repeats):
        fold = deal(holdings, folds, chance)[person]
        for each in range(folds):
            seen, unseen = data.where(fold != each), data.where(fold == each)
            part = part_of(progress, (repeat * folds + each) * size, size)
            if repeat:
                weighting = fit(seen, settings, part)
            else:
                weighting, curve = _fit_with_curve(seen, unseen, settings, part)
                curves.append(curve)
            chances[repeat, fold == each] = probabilities(weighting, unseen.inputs)
    people = scores.pooled(data, data.person, chances)
    interval, learning = scores.auc_interval(*people, settings.seed), _mean_curve(curves, settings)
    return Validation(
        people=len(holdings),
        folds=folds,
        repeats=settings.repeats,
        by_example=scores.scores(data.label, chances),
        by_recording=scores.scores(*scores.pooled(data, data.recording, chances)[1:]),
        by_person=scores.scores(*people[1:]),
        auc_interval=interval,
        curve=learning,
        notices=(*data.notices, *_notices(data, holdings, interval, learning)),
    )


def _numbered(person: Ints) -> Ints:
    return np.unique(person, return_inverse=True)[1]


def _holdings(person: Ints, label: Ints) -> Bools:
    """People x labels: who has which."""
    person = _numbered(person)
    holdings = np.zeros((person.max() + 1, label.max() + 1), bool)
    holdings[person, label] = True
    return holdings


def _check_counts(labels: Sequence[str], holdings: Bools) -> None:
    for label, people in zip(labels, holdings.sum(axis=0), strict=True):
        if people < 2:
            raise InputError(
                f"Only one person has usable data labelled {label!r}, and validation is by person. "
                "Add recordings, so that each label has at least two people."
            )


def _fit_with_curve(
    seen: Dataset, unseen: Dataset, settings: ClassifierSettings, progress: Progress
) -> tuple[Weighting, list[_Point]]:
    chance, points = np.random.default_rng(settings.seed), list[_Point]()
    if settings.model == "features":
        for some in (*_fewer_people(seen, chance), seen):
            weighting = fit(some, settings, part_of(progress, len(points) / 5, 1 / 5))
            points.append(_point(len(np.unique(some.person)), weighting, some, unseen))
        return weighting, points
    samples = [d.where(chance.permutation(len(d.label))[:_CURVE_ROWS]) for d in (seen, unseen)]
    epochs = np.linspace(1, settings.epochs, _CURVE_POINTS).round()

    def watch(epoch: int, weighting: Weighting) -> None:
        if epoch in epochs:
            points.append(_point(epoch, weighting, *samples))

    return fit(seen, settings, progress, watch), points


def _fewer_people(data: Dataset, chance: np.random.Generator) -> Iterable[Dataset]:
    """Growing parts, each with every label."""
    holdings, person = _holdings(data.person, data.label), _numbered(data.person)
    order = chance.permutation(len(holdings))
    for share in _CURVE_SHARES:
        owners = (order[has[order]] for has in holdings.T)
        chosen = np.concatenate([own[: max(round(share * len(own)), 1)] for own in owners])
        yield data.where(np.isin(person, chosen))


def _point(step: int, weighting: Weighting, *parts: Dataset) -> _Point:
    judged = (scores.accuracy_and_loss(d, probabilities(weighting, d.inputs)) for d in parts)
    return step, *(value for pair in judged for value in pair)


def _mean_curve(curves: list[list[_Point]], settings: ClassifierSettings) -> LearningCurve:
    means = np.mean(curves, axis=0)
    steps = means[:, 0].round().astype(int)
    last = np.diff(steps, append=steps[-1] + 1) > 0  # few people make equal parts
    seen_right, seen_loss, unseen_right, unseen_loss = map(tuple, means[last, 1:].T.tolist())
    return LearningCurve(
        over="people" if settings.model == "features" else "epochs",
        steps=tuple(steps[last].tolist()),
        training_accuracy=seen_right,
        validation_accuracy=unseen_right,
        training_loss=seen_loss,
        validation_loss=unseen_loss,
    )


def _notices(
    data: Dataset, holdings: Bools, interval: tuple[float, float], curve: LearningCurve
) -> Iterable[str]:
    if curve.over == "epochs" and curve.training_accuracy[-1] < 1 / len(data.labels) + _LEARNT:
        yield "It has hardly learnt its training set. Try more epochs or a higher learning rate."
    if interval[0] == interval[1]:
        yield "Every resampling of these people gave the same AUC, so its interval says nothing."
    if (fewest := int(holdings.sum(axis=0).min())) < _FEW_PEOPLE:
        yield f"A label has only {fewest} people, so these scores say little about others."
    if data.virtual:
        yield "It learnt from virtual insoles, so its scores are synthetic."
