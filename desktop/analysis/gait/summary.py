"""From the stride table to the figures for each side and for the walk."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from desktop.analysis.gait import activity, bouts, instability, series, variability
from desktop.analysis.gait.results import (
    Activity,
    Bout,
    GaitSummary,
    Kind,
    Period,
    SideSummary,
    Status,
)
from desktop.analysis.gait.settings import Settings
from desktop.analysis.gait.table import MEASURES, Need, Table
from desktop.model.units import SIDES, Bools, Floats, Side

NO_STRIDES = "no strides found"
TOO_FEW = "too few steady strides"
CV_MEASURES = {
    "stride_time_cv_pct": "stride_time_s",
    "swing_time_cv_pct": "swing_time_s",
    "stride_length_cv_pct": "stride_length_m",
}
_FEWEST_FOR_MEANS, _ENOUGH_FOR_CV = 3, 20
_ASYMMETRIES = (
    *("step_time_s", "stance_time_s", "swing_time_s", "stride_length_m"),
    *("step_length_estimate_m", "contact_angle_deg", "toe_off_angle_deg", "lift_m"),
)


@dataclass(frozen=True)
class FootFacts:
    lacks: Mapping[Need, str]  # why each is not met
    peaks: Mapping[str, float]
    unavailable: Mapping[str, str]


@dataclass(frozen=True)
class Facts:
    """What holds for the recording, whichever strides are chosen."""

    feet: Mapping[Side, FootFacts]
    synchronised: bool | None
    periods: tuple[Period, ...]
    notices: tuple[str, ...]
    virtual: bool


def asymmetry_pct(left: float, right: float) -> float | None:
    size = (abs(left) + abs(right)) / 2
    return 100 * (abs(left) - abs(right)) / size if size > 0 else None


def summarise(
    table: Table, trends: Mapping[str, Floats], facts: Facts, settings: Settings
) -> GaitSummary:
    counted = bouts.counted(table)
    strides = counted & np.isfinite(table["stride_time_s"])
    nothing = "no strides in the selection" if len(table) else NO_STRIDES
    typical, feet = np.zeros(len(table), bool), {}
    for side, foot in facts.feet.items():
        own = table["foot"] == side
        rows = typical_rows(table, strides & own)
        typical |= rows
        feet[side] = _side(table, trends, own, counted & own, rows, foot, nothing)
    episodes = instability.find_episodes(table, trends, settings.weights)
    distances_m = [foot.distance_m for foot in feet.values() if foot.distance_m is not None]
    figures = {
        "cadence_steps_min": series.optional(120 / series.mean(table["stride_time_s"][typical])),
        "speed_m_s": series.optional(series.mean(table["speed_m_s"][typical])),
        "distance_m": max(distances_m, default=None),
        "instability": instability.overall(episodes),
    }
    periods = activity.within(facts.periods, *settings.selection.span_s)
    activity_s = dict.fromkeys(Activity, 0.0)
    for period in periods:
        activity_s[period.activity] += period.end_s - period.start_s
    asymmetries = _asymmetries(feet)
    reasons = _reasons(facts, int((table["status"] == Status.STEADY).sum()))
    missing = [name for name, value in figures.items() if value is None]
    missing += ["asymmetry_pct"] * (not asymmetries)
    unavailable = {name: reasons[name] if strides.any() else nothing for name in missing}
    if figures["distance_m"] is None and strides.any():
        unavailable["turns"] = unavailable["distance_m"]
    if activity_s[Activity.STILL]:
        unavailable["posture"] = "telling standing from sitting needs the load on the feet"
    walks = _bouts(table, counted, typical)
    notices = _notices(feet) if strides.any() else [f"{nothing.capitalize()}."]
    return GaitSummary(
        strides=int(strides.sum()),
        steps=sum(bout.steps for bout in walks),
        synchronised=facts.synchronised,
        feet=feet,
        asymmetry_pct=asymmetries,
        bouts=walks,
        turns=bouts.find_turns(table.where(counted & (table["kind"] == Kind.TURN))),
        episodes=episodes,
        periods=periods,
        activity_s=activity_s,
        unavailable=unavailable,
        notices=(*facts.notices, *notices),
        **figures,
    )


def typical_rows(table: Table, strides: Bools) -> Bools:
    """The steady strides; with too few, the straight ones; failing that, all."""
    for choice in (table["status"] == Status.STEADY, table["kind"] == Kind.STRAIGHT):
        if (rows := strides & choice).sum() >= _FEWEST_FOR_MEANS:
            return np.asarray(rows)
    return strides


def _reasons(facts: Facts, steady: int) -> dict[str, str]:
    no_motion = next(iter(facts.feet.values())).lacks["motion"]
    return {
        "speed_m_s": no_motion,
        "distance_m": no_motion,
        "instability": (
            f"no episode has {instability.FEWEST_STRIDES} steady strides with a weighted feature"
            if steady >= instability.FEWEST_STRIDES
            else TOO_FEW
        ),
        "asymmetry_pct": "only one foot has strides",
    }


def _side(
    table: Table,
    trends: Mapping[str, Floats],
    own: Bools,
    counted: Bools,
    typical: Bools,
    facts: FootFacts,
    nothing: str,
) -> SideSummary:
    status = table["status"][own]
    steady = bool((table["status"][typical] == Status.STEADY).all())
    time_s, bout = table["next_initial_contact_s"][typical], table["bout"][typical]
    measures, unavailable = {}, dict(facts.unavailable)

    def why(needs: Sequence[Need]) -> str:
        lacks = (facts.lacks[need] for need in needs if need in facts.lacks)
        return next(lacks, "no stride gave it") if typical.any() else nothing

    for name, measure in MEASURES.items():
        values, trend = table[name][typical], trends[name][typical]
        if statistic := variability.statistic(values, trend, time_s, bout, steady):
            measures[name] = statistic
        else:
            unavailable[name] = why(measure.needs)
    for key, name in CV_MEASURES.items():
        if name not in measures or measures[name].cv_pct is None:
            unavailable[key] = unavailable.get(name, TOO_FEW)
    lengths_m = series.known(table["stride_length_m"][counted])
    if not len(lengths_m):
        unavailable["distance_m"] = why(["motion"])
    timed_by = np.concatenate([table["contact_from"][own], table["toe_off_from"][own]])
    used = {
        "imu": (timed_by == "imu").any() or np.isfinite(table["stride_length_m"][own]).any(),
        "pressure": (timed_by == "pressure").any(),
    }
    return SideSummary(
        sensors=tuple(name for name, was in used.items() if was),
        swings=int(counted.sum()),
        strides=int(np.isfinite(table["stride_time_s"][counted]).sum()),
        steady_strides=int((status == Status.STEADY).sum()),
        outliers=int((status == Status.OUTLIER).sum()),
        excluded=int((status == Status.EXCLUDED).sum()),
        distance_m=float(lengths_m.sum()) if len(lengths_m) else None,
        peak_pressure_kpa=facts.peaks.get("peak_pressure_kpa"),
        peak_force_n=facts.peaks.get("peak_force_n"),
        measures=measures,
        unavailable=unavailable,
    )


def _asymmetries(feet: Mapping[Side, SideSummary]) -> dict[str, float]:
    if len(feet) < len(SIDES):
        return {}
    left, right = (feet[side].measures for side in SIDES)
    return {
        name: value
        for name in _ASYMMETRIES
        if name in left and name in right
        if (value := asymmetry_pct(left[name].mean, right[name].mean)) is not None
    }


def _bouts(table: Table, counted: Bools, typical: Bools) -> tuple[Bout, ...]:
    number, is_left = table["bout"][counted], table["foot"][counted] == "left"
    begin_s, end_s = bouts.start_s(table)[counted], table["next_initial_contact_s"][counted]
    stride_s, speed_m_s, length_m = (
        table[name][counted] for name in ("stride_time_s", "speed_m_s", "stride_length_m")
    )
    typical = typical[counted]
    firsts, walks = np.flatnonzero(np.diff(number, prepend=0)), []
    for first, stop in zip(firsts, [*firsts[1:], len(number)], strict=False):
        rows = slice(first, stop)
        usual = typical[rows] if typical[rows].any() else slice(None)
        swings = np.bincount(is_left[rows], minlength=2)
        distance_m = np.bincount(is_left[rows], np.nan_to_num(length_m[rows])).max()
        walks.append(
            Bout(
                number=int(number[first]),
                start_s=float(begin_s[rows].min()),
                end_s=float(end_s[stop - 1]),
                # Between two swings of one foot the other has stepped, recorded or not.
                steps=int(max(swings.sum(), 2 * swings.max() - 1)),
                cadence_steps_min=series.optional(120 / series.mean(stride_s[rows][usual])),
                speed_m_s=series.optional(series.mean(speed_m_s[rows][usual])),
                distance_m=float(distance_m) or None,
            )
        )
    return tuple(walks)


def _notices(feet: Mapping[Side, SideSummary]) -> list[str]:
    fewest = min(foot.steady_strides for foot in feet.values() if foot.strides)
    if fewest < _FEWEST_FOR_MEANS:
        return ["There is too little steady straight walking, so the means include other strides."]
    if fewest < _ENOUGH_FOR_CV:
        return [f"A foot has only {fewest} steady strides; variability needs about 20 to settle."]
    return []
