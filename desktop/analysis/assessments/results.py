"""What a test gives, and what each figure is called and means."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from desktop.analysis.pedobarography.measures import Measure
from desktop.model.clinic import ASSESSMENT_NAMES, Assessment

NAMES = ASSESSMENT_NAMES
DURATIONS_S = {
    Assessment.TWO_MINUTE_WALK: 120.0,
    Assessment.SIX_MINUTE_WALK: 360.0,
    Assessment.QUIET_STANDING: 30.0,
}

Figure = Measure

GAIT_FIGURES = {
    "speed_m_s": Figure("Speed", "m/s", 2, "The mean over steady straight strides."),
    "cadence_steps_min": Figure("Cadence", "steps/min", 0, "Over steady straight strides."),
    "symmetry_pct": Figure("Symmetry", "%", 1, "The shorter stance time over the longer."),
    "stride_time_cv_pct": Figure(
        "Stride-time variability", "%", 1, "Its coefficient of variation; the mean of both feet."
    ),
    "instability": Figure("Instability", "", 1, "A weighted sum of stride-to-stride variation."),
}
FIGURES = GAIT_FIGURES | {
    "distance_m": Figure("Distance", "m", 1, "The sum of the strides' lengths, turns included."),
    "steps": Figure("Steps", "", 0, "Those taken in bouts of walking."),
    "ten_metre_speed_m_s": Figure("Timed speed", "m/s", 2, "The timed stretch over its time."),
    "ten_metre_time_s": Figure("Time for 10 m", "s", 1, "Without getting going and stopping."),
    "two_minute_distance_m": Figure("Distance in 2 min", "m", 0, "Turns and rests included."),
    "six_minute_distance_m": Figure("Distance in 6 min", "m", 0, "Turns and rests included."),
    "rests": Figure("Rests", "", 0, "Stops of 3 s or more, after the first step."),
    "rest_s": Figure("Time resting", "s", 0, "The sum of the rests."),
    "speed_change_pct": Figure(
        "Last minute against first", "%", 1, "The change in distance; negative is slowing down."
    ),
    "tug_s": Figure("Total time", "s", 1, "From “Go” until the chair bears the weight again."),
    "tug_walking_s": Figure("First step to last", "s", 1, "Both walks and the turns."),
    "tug_turn_s": Figure("Turn at the line", "s", 1, "The swings that change heading by over 20°."),
    "sway_speed_mm_s": Figure(
        "Sway speed", "mm/s", 1, "Of the centre of pressure under a foot; the mean of both."
    ),
    "sway_ellipse_mm2": Figure(
        "Sway area", "mm²", 1, "The ellipse that holds 95 % of it under a foot; the mean of both."
    ),
    "sway_forward_sd_mm": Figure(
        "Sway, front to back", "mm", 1, "Its standard deviation under a foot; the mean of both."
    ),
    "left_load_pct": Figure("Weight on the left", "%", 1, "The left foot's share; 50 is even."),
    "left_load_sd_pct": Figure(
        "Sway, side to side", "%", 1, "The standard deviation of the left foot's share."
    ),
    "worn_h": Figure("Worn", "h", 1, "All but the time unworn or without data."),
    "walking_min": Figure("Walking", "min", 1, "The time in bouts of walking."),
    "bouts": Figure("Bouts", "", 0, "Walks of two strides or more."),
}


@dataclass(frozen=True)
class Phase:
    name: str
    start_s: float
    end_s: float
    distance_m: float | None = None


@dataclass(frozen=True)
class Outcome:
    assessment: Assessment
    names: tuple[str, ...]  # in `FIGURES`, the foremost first; each has a value or a reason
    values: Mapping[str, float]
    unavailable: Mapping[str, str]
    phases: tuple[Phase, ...]  # in order: a test's parts, or a timed walk's minutes
    notices: tuple[str, ...]  # about the test; the analyses have their own

    def key_results(self) -> dict[str, float]:
        return dict(self.values)


@dataclass
class Findings:
    """An outcome in the making."""

    figures: dict[str, float | str] = field(default_factory=dict)  # a value, or why there is none
    phases: list[Phase] = field(default_factory=list)
    notices: list[str] = field(default_factory=list)

    def outcome(self, assessment: Assessment) -> Outcome:
        figures = self.figures.items()
        return Outcome(
            assessment,
            tuple(self.figures),
            {name: float(value) for name, value in figures if not isinstance(value, str)},
            {name: reason for name, reason in figures if isinstance(reason, str)},
            tuple(self.phases),
            tuple(self.notices),
        )
