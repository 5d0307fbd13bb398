"""From a script to footsteps: when and where each foot lands, and how."""

from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from desktop.devices.virtual.walker.script import REFERENCE_HEIGHT_M, Bout, Person
from desktop.devices.virtual.walker.spline import Values
from desktop.model.units import Bools, Floats, Ints, Side

SETTLE_S = 0.4  # between a walk's first or last step and standing on both feet
POSTURE_CHANGE_S = 0.8  # sitting down, getting up, taking the shoes off
_TURN_STEPS = 4
_PADDING_STEPS = 6


@dataclass(frozen=True, eq=False)
class Steps:
    """A row for each swing and the landing that ends it. Feet alternate, the right one first."""

    toe_off_s: Floats
    contact_s: Floats
    place_m: Values  # of the sensor once the foot is flat, as x + iy
    yaw_rad: Floats
    toe_off_angle_rad: Floats  # toes down
    contact_angle_rad: Floats  # toes up
    inversion_rad: Floats
    clearance_m: Floats
    force_dip: Floats
    push_off_ratio: Floats  # of the second force peak to the first
    load_share: Floats  # 1 is an even share
    roll_through: Floats
    medial_bias: Floats
    in_turn: Bools
    starts_walk: Bools
    ends_walk: Bools
    bout: Ints

    def __len__(self) -> int:
        return len(self.contact_s)

    def __getitem__(self, rows: slice | NDArray[Any]) -> "Steps":
        return Steps(**{field.name: getattr(self, field.name)[rows] for field in fields(self)})


@dataclass(frozen=True, eq=False)
class Course:
    """One lap of the script. Each lap starts where the last ended, facing the same way as it."""

    period_s: float
    steps: Steps | None = None  # None if the script never walks
    shift_m: complex = 0j
    half_turns: int = 0

    def lap_frame(self, lap: Ints) -> tuple[Values, Floats]:
        """The origin and heading of each lap. After an odd count of U-turns the walker returns."""
        origin_m = self.shift_m * (lap % 2 if self.half_turns % 2 else lap)
        return origin_m, np.pi * self.half_turns * lap

    def steps_at(self, index: Ints) -> Steps:
        """Steps by their number since time 0, in any lap, earlier ones included."""
        assert self.steps is not None
        lap, row = np.divmod(index, len(self.steps))
        steps = self.steps[row]
        origin_m, heading_rad = self.lap_frame(lap)
        return replace(
            steps,
            toe_off_s=steps.toe_off_s + lap * self.period_s,
            contact_s=steps.contact_s + lap * self.period_s,
            place_m=origin_m + steps.place_m * np.exp(1j * heading_rad),
            yaw_rad=steps.yaw_rad + heading_rad,
        )

    def lap_rows(self, side: Side) -> Ints:
        """The numbers of one foot's steps in the first lap, and enough either side to join up."""
        assert self.steps is not None
        return np.arange(first_step(side) - _PADDING_STEPS, len(self.steps) + _PADDING_STEPS, 2)


def first_step(side: Side) -> int:
    return 0 if side == "right" else 1


def plan_course(bouts: Sequence[Bout], person: Person, rng: np.random.Generator) -> Course:
    starts_s = np.cumsum([0.0, *(bout.duration_s for bout in bouts)])
    walks: list[Steps] = []
    body_m, half_turns = 0j, 0
    for index, bout in enumerate(bouts):
        if bout.walks:
            walk = _Walk(bouts, index, float(starts_s[index]), person, rng)
            steps, body_m = walk.steps(body_m, np.pi * half_turns)
            half_turns += int(walk.turning.sum()) // _TURN_STEPS
            walks.append(steps)
    if not walks:
        return Course(float(starts_s[-1]))
    joined = {f.name: np.concatenate([getattr(w, f.name) for w in walks]) for f in fields(Steps)}
    return Course(float(starts_s[-1]), Steps(**joined), body_m, half_turns)


class _Walk:
    """One walking bout, filled by an even count of steps so that any bout can follow it."""

    def __init__(
        self,
        bouts: Sequence[Bout],
        index: int,
        start_s: float,
        person: Person,
        rng: np.random.Generator,
    ) -> None:
        bout, before, after = bouts[index], bouts[index - 1], bouts[(index + 1) % len(bouts)]
        self._index, self._person, self._rng = index, person, rng
        self._gait = gait = bout.gait
        self._starts, self._stops = not before.walks, not after.walks
        # Legs swing like pendulums: both speed and step time grow with the root of height.
        size = float(np.sqrt(person.height_m / REFERENCE_HEIGHT_M))
        own_speed_m_s = gait.speed_m_s * size
        self._own_length_m = own_speed_m_s * gait.step_time_s * size

        first_s = start_s + _margin_s(before)
        grid_s = np.linspace(first_s, start_s + bout.duration_s - _margin_s(after), 200)
        from_m_s = bout.speed_m_s or own_speed_m_s
        speed_m_s = np.linspace(from_m_s, bout.end_speed_m_s or from_m_s, len(grid_s))
        # People change speed by cadence and step length about equally.
        cadence_hz = np.sqrt(speed_m_s / own_speed_m_s) / (gait.step_time_s * size)
        taken = np.r_[0, np.cumsum(np.diff(grid_s) * (cadence_hz[1:] + cadence_hz[:-1]) / 2)]
        self._count = 2 * max(1, round(taken[-1] / 2))
        even_s = np.interp(np.linspace(0, taken[-1], self._count + 1), taken, grid_s)

        self._medial = np.resize([1.0, -1.0], self._count)
        self._weak = self._medial * (1 if person.weak_side == "right" else -1)
        self.turning = _turning_steps(even_s[1:] - start_s, bout)
        self._speed_ratio = np.interp(even_s[1:], grid_s, speed_m_s) / own_speed_m_s
        self._length_m = np.diff(even_s) * self._speed_ratio * own_speed_m_s
        step_s = np.diff(even_s) * self._scatter(1) * (1 + gait.limp * self._weak)
        self._step_s = step_s * (grid_s[-1] - first_s) / step_s.sum()
        self._contact_s = first_s + np.cumsum(self._step_s)

    def steps(self, body_m: complex, heading_rad: float) -> tuple[Steps, complex]:
        """The steps from this place and heading, and where they leave the body."""
        gait, row = self._gait, np.arange(self._count)
        starts_walk = (row == 0) & self._starts
        ends_walk = (row == self._count - 1) & self._stops
        length_m = self._length_m * self._scatter(1) * (1 + gait.limp / 2 * self._weak)
        length_m *= np.select([ends_walk, starts_walk, self.turning], [0.0, 0.75, 0.55], 1.0)
        stride_m = length_m + np.r_[0 if self._starts else length_m[0], length_m[:-1]]
        vigour = np.clip(stride_m / (2 * self._own_length_m), 0.2, 1.3) ** 0.6
        spared = 1 - gait.limp * (1 + self._weak)

        headings_rad = heading_rad + np.cumsum(self.turning) * np.pi / _TURN_STEPS
        forward = np.exp(1j * headings_rad)
        path_m = body_m + np.cumsum(length_m * forward)
        outward_m = gait.step_width_m / 2 * self._scatter(3)
        toe_out_rad = np.radians(self._person.toe_out_deg) * self._scatter(4)
        double_support = gait.double_support * self._speed_ratio**-0.3 * self._scatter(1.5)
        steps = Steps(
            toe_off_s=self._contact_s - self._step_s * (1 - np.minimum(double_support, 0.5)),
            contact_s=self._contact_s,
            place_m=path_m - 1j * forward * self._medial * outward_m,
            yaw_rad=headings_rad - self._medial * toe_out_rad,
            toe_off_angle_rad=np.radians(gait.toe_off_angle_deg) * vigour * spared,
            contact_angle_rad=np.radians(gait.contact_angle_deg) * vigour**1.5 * spared,
            inversion_rad=np.radians(gait.inversion_deg) * vigour * self._scatter(3),
            clearance_m=gait.clearance_m * self._scatter(3),
            force_dip=np.minimum(gait.force_dip * vigour**2 * spared**2 * self._scatter(2), 0.6),
            push_off_ratio=1.03 * np.sqrt(spared) * self._scatter(1),
            load_share=1 - gait.limp / 3 * self._weak,
            roll_through=gait.roll_through * np.where(self.turning, 0.85, 1.0),
            medial_bias=gait.medial_bias + np.log(self._scatter(4)),
            in_turn=self.turning | np.r_[False, self.turning[:-1]],
            starts_walk=starts_walk,
            ends_walk=ends_walk,
            bout=np.full(self._count, self._index),
        )
        return steps, complex(path_m[-1])

    def _scatter(self, multiple: float) -> Floats:
        """A factor near 1 for each step, varying by this multiple of the gait's variability."""
        deviation = np.clip(self._rng.standard_normal(self._count), -2.5, 2.5)
        factor: Floats = np.exp(deviation * multiple * self._gait.variability)
        return factor


def _margin_s(neighbour: Bout) -> float:
    """The part of a walk, next to this bout, that is spent with both feet down."""
    if neighbour.walks:
        return 0.0
    return SETTLE_S + (POSTURE_CHANGE_S if neighbour.load < 1 else 0.0)


def _turning_steps(elapsed_s: Floats, bout: Bout) -> Bools:
    turning = np.zeros(len(elapsed_s), dtype=bool)
    if bout.turn_every_s is not None:
        due_s = np.arange(0, bout.duration_s, min(bout.turn_every_s, bout.duration_s))[1:]
        for first in np.searchsorted(elapsed_s, due_s):
            # Only whole turns, with straight steps to follow.
            if first + _TURN_STEPS + 2 <= len(turning) and not turning[first]:
                turning[first : first + _TURN_STEPS] = True
    return turning
