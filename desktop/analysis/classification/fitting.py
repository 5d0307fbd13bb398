"""Fits one model with scikit-learn, which nothing else imports, and keeps only its arrays."""

import importlib.util
from collections.abc import Callable
from types import ModuleType
from typing import Any

import numpy as np

from desktop.analysis.classification.dataset import Dataset
from desktop.analysis.classification.predictions import standardised
from desktop.errors import SolescopeError, extra_remedy
from desktop.model.classifier import ClassifierSettings, Layer, Weighting
from desktop.model.progress import Progress
from desktop.model.units import Floats

_MISSING = f"Training needs scikit-learn, which is not installed. {extra_remedy('learning')}"
# The features model's prior: before any data, a person's log-odds scatter by this much, and every
# feature has the same part in it.
_PRIOR_LOG_ODDS_SD = 2.0
_DESCENT_PENALTY = 1e-4  # scikit-learn's own default
_ROWS_A_STEP = 4000  # between two chances to cancel
_SMALLEST_SCALE = 1e-6

EpochWatcher = Callable[[int, Weighting], None]


def learning_missing() -> str | None:
    """What to tell the user if nothing can be trained. It imports nothing."""
    try:
        return None if importlib.util.find_spec("sklearn") else _MISSING
    except (ImportError, ValueError):
        return _MISSING


def scikit_learn() -> ModuleType:
    try:
        import sklearn.linear_model
        import sklearn.metrics
        import sklearn.neural_network
    except ImportError as error:
        raise SolescopeError(_MISSING) from error
    module: ModuleType = sklearn
    return module


def fit(
    data: Dataset,
    settings: ClassifierSettings,
    progress: Progress,
    watch: EpochWatcher | None = None,
) -> Weighting:
    return fit_estimator(data, settings, progress, watch)[0]


def fit_estimator(
    data: Dataset,
    settings: ClassifierSettings,
    progress: Progress,
    watch: EpochWatcher | None = None,
) -> tuple[Weighting, Any]:
    """With scikit-learn's own object. The scaling, too, comes from these rows alone."""
    weights = data.weights()
    mean, scale = _scaling(data.inputs, weights)
    inputs = standardised(data.inputs, mean, scale)
    if settings.model == "features":
        # A person's strides are one observation, so the weights sum to the number of people.
        variance = _PRIOR_LOG_ODDS_SD**2 / inputs.shape[1] / settings.penalty
        model = scikit_learn().linear_model.LogisticRegression(C=variance, max_iter=2000)
        model.fit(inputs, data.label, sample_weight=weights * len(np.unique(data.person)))
        progress(1.0)
        return _weighting(mean, scale, [model.coef_.T], [model.intercept_]), model

    chance = np.random.default_rng(settings.seed)
    model = scikit_learn().neural_network.MLPClassifier(
        hidden_layer_sizes=(settings.hidden_units,) * (settings.model == "network"),
        activation="tanh",
        alpha=_DESCENT_PENALTY * settings.penalty,
        learning_rate_init=settings.learning_rate,
        shuffle=False,
        random_state=settings.seed,
    )
    inputs, weights = inputs.astype(np.float32), weights * len(weights)
    step = settings.batch_size * max(_ROWS_A_STEP // settings.batch_size, 1)
    for epoch in range(settings.epochs):
        order = chance.permutation(len(inputs))
        for start in range(0, len(order), step):
            rows = order[start : start + step]
            model.batch_size = min(settings.batch_size, len(rows))
            _descend(model, inputs[rows], data.where(rows), weights[rows])
            progress((epoch + (start + len(rows)) / len(order)) / settings.epochs)
        if watch:
            watch(epoch + 1, _weighting(mean, scale, model.coefs_, model.intercepts_))
    return _weighting(mean, scale, model.coefs_, model.intercepts_), model


def _descend(model: Any, inputs: Floats, data: Dataset, weights: Floats) -> None:
    passes = len(getattr(model, "loss_curve_", ()))
    model.partial_fit(inputs, data.label, sample_weight=weights, classes=range(len(data.labels)))
    if len(model.loss_curve_) == passes:
        raise KeyboardInterrupt  # scikit-learn swallows Ctrl-C, and would leave a half-made model


def _scaling(inputs: Floats, weights: Floats) -> tuple[Floats, Floats]:
    known = np.isfinite(inputs)
    total = np.maximum(weights @ known, np.finfo(float).tiny)
    mean = weights @ np.where(known, inputs, 0) / total
    scale = np.sqrt(weights @ np.where(known, inputs - mean, 0) ** 2 / total)
    return mean, np.where(scale > _SMALLEST_SCALE, scale, 1.0)


def _weighting(
    mean: Floats, scale: Floats, weights: list[Floats], biases: list[Floats]
) -> Weighting:
    layers = [Layer(w.copy(), b.copy()) for w, b in zip(weights, biases, strict=True)]
    if len((last := layers[-1]).bias) == 1:  # two labels: the logistic is a softmax against zero
        layers[-1] = Layer(np.pad(last.weights, ((0, 0), (1, 0))), np.pad(last.bias, (1, 0)))
    return Weighting(mean, scale, tuple(layers))
