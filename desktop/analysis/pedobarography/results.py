"""What the pedobarography gives. None and NaN are unknown, and `unavailable` says why."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np

from desktop.analysis.gait.table import Table
from desktop.analysis.pedobarography.as_json import plain
from desktop.analysis.pedobarography.measures import REGION_MEASURES, Measure
from desktop.analysis.pedobarography.sole import PARTS
from desktop.model.layout import SensorLayout
from desktop.model.units import SIDES, Floats, Ints, PressureUnits, Side

STANCE_PCT: Floats = np.linspace(0, 100, 101)  # where every curve has its points
FRAME_PCT: Floats = (np.arange(8) + 0.5) * 100 / 8


@dataclass(frozen=True)
class Spread:
    """One measure over a foot's steps."""

    count: int
    mean: float
    sd: float | None


@dataclass(frozen=True, eq=False)
class Curve:
    """Over the stance, at `STANCE_PCT`."""

    mean: Floats
    sd: Floats


@dataclass(frozen=True, eq=False)
class Maps:
    """A value for each cell; NaN for a cell that gave none."""

    mean: Floats
    peak: Floats
    integral: Floats  # pressure times seconds


@dataclass(frozen=True, eq=False)
class Region:
    peak_pressure: float
    load_pct: float  # of the load on all cells
    contact_area_cm2: float | None
    curve: Curve | None  # of its mean pressure


@dataclass(frozen=True, eq=False)
class CentrePath:
    """The centre of pressure, from the back of the heel and from the foot's long axis."""

    forward_mm: Curve
    medial_mm: Curve


@dataclass(frozen=True, eq=False)
class StepCurves:
    """Single steps at `STANCE_PCT`: all, or of a long walk some hundreds at even intervals."""

    index: Ints  # into `FootPressure.steps`
    force: Floats
    forward_mm: Floats
    medial_mm: Floats


@dataclass(frozen=True, eq=False)
class Histogram:
    edges_n: Floats
    time_pct: Floats


@dataclass(frozen=True, eq=False)
class Sway:
    """One foot's centre of pressure in quiet standing, about its mean place."""

    measures: Mapping[str, float]  # by name in `SWAY_MEASURES`
    forward_mm: Floats
    medial_mm: Floats
    ellipse_mm: Floats  # points x (forward, medial); none without a sideways measure


@dataclass(frozen=True)
class Evidence:
    label: str
    value: float
    unit: str
    decimals: int


@dataclass(frozen=True)
class Finding:
    """A tendency to consider beside an examination; never a diagnosis."""

    verdict: str
    index: float
    middle: tuple[float, float]  # the indices that are neutral, or medium
    evidence: tuple[Evidence, ...]
    suggestion: str
    caution: str


@dataclass(frozen=True, eq=False)
class FootPressure:
    side: Side
    layout: SensorLayout | None  # None if the foot has a total force only
    pressure_units: PressureUnits
    force_units: Literal["N", "relative"]  # relative: 1 is the top of the mean curve
    counted_steps: int  # in the means. With none, maps and regions are of all the span's samples
    steps: Table  # a row a contact; see `STEP_COLUMNS`
    measures: Mapping[str, Spread]  # by name in `STEP_MEASURES`; an unknown one is absent
    maps: Maps | None
    frames: Floats | None  # the average step: `FRAME_PCT` x cells
    regions: Mapping[str, Region]  # by name in `PARTS`; one without cells is absent
    force: Curve | None
    centre: CentrePath | None
    step_curves: StepCurves | None
    histogram: Histogram | None
    sway: Sway | None
    tendency: Finding | None
    arch_index: Finding | None
    unavailable: Mapping[str, str]


@dataclass(frozen=True, eq=False)
class Standing:
    """The stretch that sway is measured in, and what needs both feet."""

    start_s: float
    end_s: float
    time_s: Floats  # of the points of `Sway` and of `left_loads_pct`
    left_loads_pct: Floats | None = None
    left_load_pct: float | None = None
    left_load_sd_pct: float | None = None
    forward_sd_mm: float | None = None


@dataclass(frozen=True, eq=False)
class Pedobarography:
    feet: Mapping[Side, FootPressure]  # those with pressure or force
    walking_left_load_pct: float | None
    standing: Standing | None
    unavailable: Mapping[str, str]
    notices: tuple[str, ...]

    def as_dict(self) -> dict[str, Any]:
        """What `solescope analyze --json` prints under `pedobarography`."""
        feet = {side: _foot_json(self.feet[side]) if side in self.feet else None for side in SIDES}
        values = {name: value for name, value in vars(self).items() if name != "feet"}
        if self.standing:
            traces = "time_s", "left_loads_pct"
            values["standing"] = {n: v for n, v in vars(self.standing).items() if n not in traces}
        return feet | {name: plain(value) for name, value in values.items()}


def _foot_json(foot: FootPressure) -> dict[str, Any]:
    layout = foot.layout
    cells = layout and {n: getattr(layout, n) for n in ("x_mm", "y_mm", "area_mm2", "approximate")}
    left_out = ("side", "layout", "steps", "step_curves")
    values = {name: value for name, value in vars(foot).items() if name not in left_out}
    values |= {"sway": foot.sway and foot.sway.measures, "cells": cells}
    return {name: plain(value) for name, value in values.items()}


def spreads_by_foot(
    measures: Mapping[str, Measure], feet: Sequence[FootPressure]
) -> Iterator[tuple[Measure, list[Spread | None]]]:
    """A row for each known measure, or two if its units differ between the feet."""
    for name, general in measures.items():
        own = [general.for_units(foot.pressure_units) for foot in feet]
        for measure in dict.fromkeys(own):
            spreads = [
                foot.measures.get(name) if its == measure else None
                for foot, its in zip(feet, own, strict=True)
            ]
            if any(spreads):
                yield measure, spreads


def region_columns(feet: Sequence[FootPressure]) -> list[tuple[FootPressure, str, Measure]]:
    """Each foot's known measures of regions, in its own units."""
    return [
        (foot, name, measure.for_units(foot.pressure_units))
        for name, measure in REGION_MEASURES.items()
        for foot in feet
        if any(getattr(region, name) is not None for region in foot.regions.values())
    ]


def region_rows(feet: Sequence[FootPressure]) -> Iterator[tuple[str, str, list[float | None]]]:
    """Each region, its half if the row is of one, and a value for each of `region_columns`."""
    columns = region_columns(feet)
    for part in (part for part in PARTS if any(part in foot.regions for foot in feet)):
        half, _, region = part.rpartition("_")
        yield (
            region,
            half,
            [getattr(foot.regions.get(part), name, None) for foot, name, _ in columns],
        )
