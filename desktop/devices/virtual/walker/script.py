"""Who walks, in which styles and for how long."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, fields
from typing import Literal

import numpy as np

from desktop.errors import InputError
from desktop.model.units import Side

REFERENCE_HEIGHT_M = 1.75
MIN_WALK_S = 4.0  # room to start, take two steps and stop
MIN_TURN_INTERVAL_S = 4.0
SPEED_RANGE_M_S = (0.2, 2.2)
DEEPEST_SHUFFLE = 1.2  # further on, the toes would land first


@dataclass(frozen=True)
class Gait:
    """A way of walking, for a person of the reference height. The defaults are normal gait."""

    speed_m_s: float = 1.32
    step_time_s: float = 0.54
    double_support: float = 0.21  # share of a step
    variability: float = 0.018  # coefficient of variation of step time and length
    contact_angle_deg: float = 21.0
    toe_off_angle_deg: float = 60.0
    inversion_deg: float = 6.0  # at contact
    clearance_m: float = 0.018  # of the toes, in mid-swing
    step_width_m: float = 0.11
    force_dip: float = 0.34  # of the mid-stance valley below the peaks
    roll_through: float = 1.0  # 1 rolls from heel to toe, 0 lands and leaves flat
    medial_bias: float = 0.0  # positive loads the inner edge
    limp: float = 0.0  # how much the weak side is spared


GAITS = {
    "normal": Gait(),
    "slow": Gait(
        speed_m_s=0.72,
        step_time_s=0.72,
        double_support=0.28,
        variability=0.028,
        contact_angle_deg=14,
        toe_off_angle_deg=48,
        force_dip=0.12,
    ),
    "shuffling": Gait(
        speed_m_s=0.48,
        step_time_s=0.50,
        double_support=0.38,
        variability=0.04,
        contact_angle_deg=4,
        toe_off_angle_deg=22,
        inversion_deg=2,
        clearance_m=0.007,
        step_width_m=0.14,
        force_dip=0.03,
        roll_through=0.45,
    ),
    "limping": Gait(
        speed_m_s=0.88,
        step_time_s=0.64,
        double_support=0.26,
        variability=0.03,
        contact_angle_deg=17,
        toe_off_angle_deg=54,
        force_dip=0.2,
        limp=0.14,
    ),
    "inconsistent": Gait(
        speed_m_s=1.05,
        step_time_s=0.60,
        double_support=0.24,
        variability=0.11,
        contact_angle_deg=17,
        toe_off_angle_deg=54,
        step_width_m=0.15,
        force_dip=0.24,
    ),
    "pronating": Gait(medial_bias=0.8, inversion_deg=2),
    "supinating": Gait(medial_bias=-0.8, inversion_deg=10),
}

UNWORN = "unworn"
# The share of body weight that both feet bear while still.
STILL_LOADS = {"standing": 1.0, "sitting": 0.16, UNWORN: 0.0}
STYLES = (*GAITS, "standing", "sitting")


@dataclass(frozen=True)
class Person:
    mass_kg: float = 72.0
    height_m: float = REFERENCE_HEIGHT_M
    foot_length_mm: float = 265.0
    toe_out_deg: float = 7.0
    weak_side: Side = "left"  # the side that a limp spares
    arch: Literal["low", "medium", "high"] = "medium"

    def __post_init__(self) -> None:
        _check_range("mass_kg", self.mass_kg, 10, 250)
        _check_range("height_m", self.height_m, 1.0, 2.3)
        _check_range("foot_length_mm", self.foot_length_mm, 150, 350)
        _check_range("toe_out_deg", self.toe_out_deg, -30, 45)
        if self.arch not in ("low", "medium", "high"):
            raise InputError(f"There is no arch '{self.arch}'. Choose low, medium or high.")

    @classmethod
    def drawn(cls, rng: np.random.Generator) -> "Person":
        """An adult of ordinary build."""
        height_m = round(rng.uniform(1.62, 1.86), 2)
        return cls(
            mass_kg=round(rng.uniform(21, 26) * height_m**2, 1),
            height_m=height_m,
            foot_length_mm=float(round(152 * height_m)),
            toe_out_deg=round(rng.uniform(4, 10), 1),
        )


@dataclass(frozen=True)
class Bout:
    """A stretch of one style. A walk next to a still bout starts or stops within its own time."""

    style: str
    duration_s: float
    speed_m_s: float | None = None  # None is the style's own
    end_speed_m_s: float | None = None  # reached by a steady ramp
    turn_every_s: float | None = None  # U-turns; None walks straight on
    shuffle: float = 0.0  # the share of the way from the style's gait to that of `shuffling`

    def __post_init__(self) -> None:
        if self.style not in GAITS and self.style not in STILL_LOADS:
            choices = ", ".join((*STYLES, UNWORN))
            raise InputError(f"There is no walking style '{self.style}'. Choose from {choices}.")
        _check_range("duration_s", self.duration_s, MIN_WALK_S if self.walks else 0.1, 86_400)
        speeds = [speed for speed in (self.speed_m_s, self.end_speed_m_s) if speed is not None]
        if not self.walks and (speeds or self.turn_every_s is not None):
            raise InputError(f"A bout of '{self.style}' has no speed or turns. Leave them out.")
        for speed in speeds:
            _check_range("A bout's speed in m/s", speed, *SPEED_RANGE_M_S)
        if self.turn_every_s is not None:
            _check_range("turn_every_s", self.turn_every_s, MIN_TURN_INTERVAL_S, math.inf)
        _check_range("shuffle", self.shuffle, 0, DEEPEST_SHUFFLE if self.walks else 0)

    @property
    def gait(self) -> Gait:
        own, shuffling = GAITS[self.style], GAITS["shuffling"]
        ends = ((getattr(own, f.name), getattr(shuffling, f.name)) for f in fields(Gait))
        return Gait(*(start + self.shuffle * (end - start) for start, end in ends))

    @property
    def walks(self) -> bool:
        return self.style in GAITS

    @property
    def load(self) -> float:
        """The share of body weight on both feet together."""
        return STILL_LOADS.get(self.style, 1.0)


def bouts_of(script: str | Sequence[Bout]) -> tuple[Bout, ...]:
    """The script's bouts; a style's name stands for three minutes up and down a corridor."""
    if not isinstance(script, str):
        if not script:
            raise InputError("The walker's script is empty. Give a style or at least one bout.")
        return tuple(script)
    if script in GAITS:
        return Bout("standing", 0.7), Bout(script, 179.3, turn_every_s=18)
    return (Bout(script, 180),)


def _check_range(name: str, value: float, low: float, high: float) -> None:
    if not low <= value <= high:
        raise InputError(f"{name} is {value}. Give a value from {low:g} to {high:g}.")
