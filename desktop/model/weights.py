"""How much each feature counts in the instability index."""

import math
from collections.abc import Mapping
from dataclasses import asdict, dataclass, fields

from desktop.errors import InputError

_SUM_TOLERANCE = 1e-6


@dataclass(frozen=True)
class Weights:
    """None is negative and they sum to 1; anything else raises `InputError`."""

    stride_time: float = 0.15
    step_time: float = 0.10
    stance_time: float = 0.10
    swing_time: float = 0.15
    double_support: float = 0.05
    stance_swing_ratio: float = 0.05
    stride_length: float = 0.15
    speed: float = 0.10
    step_consistency: float = 0.10
    pressure_correlation: float = 0.05

    def __post_init__(self) -> None:
        total = sum(_checked(self.as_dict()).values())
        if abs(total - 1) > _SUM_TOLERANCE:
            raise InputError(f"The weights sum to {total:.7g}. Make them sum to 1.")

    def as_dict(self) -> dict[str, float]:
        return asdict(self)

    @staticmethod
    def of(weights: Mapping[str, object]) -> "Weights":
        """A feature that is not named counts for nothing."""
        return Weights(**_checked(weights))

    @staticmethod
    def scaled(shares: Mapping[str, float]) -> "Weights":
        """In proportion to `shares`, whatever those sum to."""
        checked = _checked(shares)
        if not (total := sum(checked.values())):
            raise InputError("Every weight is 0. Give at least one feature a weight.")
        return Weights(**{name: share / total for name, share in checked.items()})


FEATURES = tuple(field.name for field in fields(Weights))


def _checked(weights: Mapping[str, object]) -> dict[str, float]:
    checked = dict.fromkeys(FEATURES, 0.0)
    for name, weight in weights.items():
        if name not in checked:
            raise InputError(f"There is no feature {name!r}. Choose from {', '.join(FEATURES)}.")
        if type(weight) is bool or not (isinstance(weight, int | float) and 0 <= weight < math.inf):
            raise InputError(f"The weight of {name} is {weight!r}. Give a number from 0 to 1.")
        checked[name] = float(weight)
    return checked
