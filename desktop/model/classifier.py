"""A gait classifier as plain data: its settings, its arrays, and how it did on unseen people."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Literal, TypeAlias, get_args

from desktop.errors import InputError
from desktop.model.units import Floats

ModelKind: TypeAlias = Literal["network", "softmax", "features"]
Unit: TypeAlias = Literal["chunks", "strides"]
MODELS: dict[ModelKind, str] = {
    "network": "Neural network",
    "softmax": "Softmax regression",
    "features": "Stride features",
}
UNITS: tuple[Unit, ...] = get_args(Unit)
CHANNELS = {
    "pitch": "Pitch",
    "acc_x": "Forward acceleration",
    "acc_y": "Sideways acceleration",
    "acc_z": "Upward acceleration",
    "gyr_x": "Roll rate",
    "gyr_y": "Pitch rate",
    "gyr_z": "Yaw rate",
    "load": "Total load",
    "heel": "Heel pressure",
    "arch": "Arch pressure",
    "ball": "Ball pressure",
    "toes": "Toe pressure",
}
# The least and the most of each numeric setting. Whole limits mean a whole number.
LIMITS: dict[str, tuple[float, float]] = {
    "chunk_samples": (2, 200),
    "rate_hz": (5.0, 200.0),
    "hidden_units": (1, 5000),
    "batch_size": (1, 100_000),
    "learning_rate": (1e-6, 1.0),
    "epochs": (1, 5000),
    "penalty": (1e-3, 1e3),
    "folds": (2, 1000),
    "repeats": (1, 100),
    "seed": (0, 2**31 - 1),
}
_SIGNALS = ("unit", "channels", "chunk_samples", "rate_hz")
_DESCENT = ("batch_size", "learning_rate", "epochs", "penalty")
# The settings that shape each model, which are also those that a sweep may vary.
TUNABLE: dict[ModelKind, tuple[str, ...]] = {
    "network": (*_SIGNALS, "hidden_units", *_DESCENT),
    "softmax": (*_SIGNALS, *_DESCENT),
    "features": ("penalty",),
}


@dataclass(frozen=True)
class ClassifierSettings:
    """The defaults are the smartSole paper's best. A bad value raises `InputError`."""

    model: ModelKind = "network"
    unit: Unit = "chunks"  # the features model always takes strides
    channels: tuple[str, ...] = ("pitch", "acc_x")
    chunk_samples: int = 20  # a stride is stretched to as many
    rate_hz: float = 30.0  # of a chunk's samples
    hidden_units: int = 2000
    batch_size: int = 200
    learning_rate: float = 0.001
    epochs: int = 30
    penalty: float = 1.0  # on large weights, as a multiple of the usual one
    folds: int = 5  # fewer if there are fewer people
    repeats: int = 1  # of the validation, with the people dealt anew
    seed: int = 0

    def __post_init__(self) -> None:
        object.__setattr__(self, "channels", tuple(self.channels))
        _check_choice("model", self.model, tuple(MODELS))
        _check_choice("unit", self.unit, UNITS)
        for channel in self.channels:
            _check_choice("channel", channel, tuple(CHANNELS))
        if not 0 < len(set(self.channels)) == len(self.channels):
            raise InputError("Choose at least one channel, and each only once.")
        for name, (least, most) in LIMITS.items():
            value, whole = getattr(self, name), isinstance(least, int)
            number = isinstance(value, int if whole else int | float) and type(value) is not bool
            if not (number and least <= value <= most):
                raise InputError(
                    f"The setting {name} is {value!r}. "
                    f"Give a {'whole ' * whole}number from {least:.10g} to {most:.10g}."
                )
        if self.model == "features":
            object.__setattr__(self, "unit", "strides")


def _check_choice(what: str, value: str, choices: tuple[str, ...]) -> None:
    if value not in choices:
        raise InputError(f"There is no {what} {value!r}. Choose from {', '.join(choices)}.")


@dataclass(frozen=True)
class Scores:
    """On people that the model had not seen: the mean of the repeats, and their spread."""

    count: int
    accuracy: float
    balanced_accuracy: float  # the mean over the labels
    balanced_accuracy_sd: float | None  # None with one repeat
    auc: float  # with more than two labels, the mean of each against the rest
    auc_sd: float | None
    confusion: tuple[tuple[int, ...], ...]  # [true][predicted], of the first repeat


@dataclass(frozen=True)
class LearningCurve:
    """Means over the first repeat's folds, with people and labels weighted equally."""

    over: Literal["epochs", "people"]  # the latter for the features model
    steps: tuple[int, ...]
    training_accuracy: tuple[float, ...]
    validation_accuracy: tuple[float, ...]
    training_loss: tuple[float, ...]  # cross-entropy
    validation_loss: tuple[float, ...]


@dataclass(frozen=True)
class Validation:
    """It names no person and no file. A recording or person counts once for each of its labels."""

    people: int
    folds: int
    repeats: int
    by_example: Scores  # chunks or strides
    by_recording: Scores
    by_person: Scores
    auc_interval: tuple[float, float]  # 95 %, of `by_person`, from resampling the people
    curve: LearningCurve
    notices: tuple[str, ...] = ()


@dataclass(frozen=True, eq=False)
class Layer:
    weights: Floats  # inputs x outputs
    bias: Floats


@dataclass(frozen=True, eq=False)
class Weighting:
    """Inputs are standardised, then pass the layers: tanh between them and softmax at the end."""

    mean: Floats
    scale: Floats
    layers: tuple[Layer, ...]


@dataclass(frozen=True, eq=False)
class Classifier:
    settings: ClassifierSettings
    labels: tuple[str, ...]
    inputs: Mapping[str, str]  # the channels or stride features in order, each with its unit
    weighting: Weighting
    validation: Validation
    virtual: bool = False  # it learnt from virtual insoles
    name: str = ""
