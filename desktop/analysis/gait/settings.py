"""Everything that a result depends on, besides the recording and Solescope's version."""

import math
from dataclasses import dataclass, field
from typing import Any, Literal, TypeAlias, get_args

from desktop.errors import InputError
from desktop.model.weights import Weights

Use: TypeAlias = Literal["imu", "pressure", "both"]
Method: TypeAlias = Literal["default", "smartsole", "solegait"]
USES: tuple[Use, ...] = get_args(Use)
METHODS: tuple[Method, ...] = get_args(Method)
METHOD_SENSORS: dict[Method, Use] = {"smartsole": "imu", "solegait": "pressure"}
SENSOR_NAMES = {"imu": "IMU", "pressure": "pressure"}


@dataclass(frozen=True)
class Selection:
    """Which strides count: those wholly within the span, less the excluded rows of the table."""

    from_s: float | None = None
    to_s: float | None = None
    excluded: frozenset[int] = frozenset()

    def __post_init__(self) -> None:
        if not all(end is None or math.isfinite(end) for end in (self.from_s, self.to_s)):
            raise InputError("The span's ends must be numbers. Give them in seconds.")
        start_s, end_s = self.span_s
        if start_s >= end_s:
            raise InputError(
                f"The span from {start_s:g} to {end_s:g} s is empty. Let it end after it starts."
            )

    @property
    def span_s(self) -> tuple[float, float]:
        return (
            -math.inf if self.from_s is None else self.from_s,
            math.inf if self.to_s is None else self.to_s,
        )

    def shifted(self, by_s: float) -> "Selection":
        """On a clock that shows `by_s` less."""
        from_s, to_s = (None if t is None else t - by_s for t in (self.from_s, self.to_s))
        return Selection(from_s, to_s, self.excluded)


@dataclass(frozen=True)
class Settings:
    use: Use | None = None  # None takes what each foot has
    method: Method = "default"
    weights: Weights = field(default_factory=Weights)
    selection: Selection = field(default_factory=Selection)

    def __post_init__(self) -> None:
        if self.use is not None and self.use not in USES:
            raise InputError(f"There are no sensors {self.use!r}. Choose from {', '.join(USES)}.")
        if self.method not in METHODS:
            raise InputError(
                f"There is no method {self.method!r}. Choose from {', '.join(METHODS)}."
            )
        needed = METHOD_SENSORS.get(self.method)
        if needed and self.use not in (None, needed):
            raise InputError(
                f"The {self.method} method uses {needed} alone. Leave out the choice of sensors."
            )

    def as_dict(self) -> dict[str, Any]:
        return {
            "use": self.use,
            "method": self.method,
            "from_s": self.selection.from_s,
            "to_s": self.selection.to_s,
            "excluded": sorted(self.selection.excluded),
            "weights": self.weights.as_dict(),
        }
