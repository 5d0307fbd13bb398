"""The pedobarography part of solescope analyze."""

import textwrap
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

from desktop.analysis.gait.analysis import GaitAnalysis
from desktop.analysis.pedobarography.analysis import analyze_pressure
from desktop.analysis.pedobarography.as_csv import steps_csv
from desktop.analysis.pedobarography.compare import COMPARED, Comparison, compare_sessions
from desktop.analysis.pedobarography.measures import (
    NOT_A_DIAGNOSIS,
    STEP_MEASURES,
    SWAY_MEASURES,
    Measure,
    withheld,
)
from desktop.analysis.pedobarography.results import (
    Finding,
    FootPressure,
    Pedobarography,
    Spread,
    region_columns,
    region_rows,
    spreads_by_foot,
)
from desktop.api import pedobarography
from desktop.errors import InputError
from desktop.model.progress import Progress
from desktop.model.sources import RecordingSource
from desktop.model.units import Side
from desktop.storage.files import replacing

_WIDTH = 100


class PressureReport:
    def __init__(
        self,
        source: RecordingSource,
        gait: GaitAnalysis,
        other: list[Path] | None,
        stage: Callable[[str], Progress],
    ) -> None:
        self._result = analyze_pressure(source, gait, stage("Pressure"))
        self._against: dict[Side, Comparison] = {}
        if other and self._result.feet:
            theirs = pedobarography(other, progress=stage("Comparing"))
            self._against = compare_sessions(self._result, theirs)
            if not self._against:
                raise InputError(f"{other[0]} has no pressure of the same foot. Choose another.")

    def write_steps(self, path: Path, progress: Progress) -> None:
        with replacing(path) as file:
            file.writelines(steps_csv(self._result, progress))

    def as_dict(self) -> dict[str, Any]:
        values: dict[str, Any] = {"pedobarography": self._result.as_dict()}
        if self._against:
            values["against"] = {side: each.as_dict() for side, each in self._against.items()}
        return values

    def as_text(self) -> str:
        result, feet = self._result, list(self._result.feet.values())
        if not feet:
            return ""
        reasons = withheld([*(foot.unavailable for foot in feet), result.unavailable])
        parts = [
            list(_steps(feet)),
            list(_regions(feet)),
            list(_weight_bearing(result)),
            list(_findings(feet)),
            *(list(_against(result.feet[side], each)) for side, each in self._against.items()),
            [*reasons, *result.notices],
        ]
        return "\n\n".join("\n".join(lines) for lines in parts if lines)


def _line(title: str, cells: list[str], width: int = 17) -> str:
    return f"{title:<34}{''.join(f'{cell:>{width}}' for cell in cells)}".rstrip()


def _number(value: float | None, measure: Measure, sign: str = "") -> str:
    return "-" if value is None or value != value else f"{value:{sign}z.{measure.decimals}f}"


def _spread(spread: Spread | None, measure: Measure) -> str:
    values = [spread.mean, spread.sd] if spread else []
    return " ± ".join(_number(value, measure) for value in values if value is not None) or "-"


def _steps(feet: list[FootPressure]) -> Iterator[str]:
    yield _line("Pedobarography", [foot.side for foot in feet])
    yield _line("Steps averaged", [str(foot.counted_steps) for foot in feet])
    for measure, spreads in spreads_by_foot(STEP_MEASURES, feet):
        yield _line(measure.title, [_spread(spread, measure) for spread in spreads])
    for name, measure in SWAY_MEASURES.items():
        values = [foot.sway.measures.get(name) if foot.sway else None for foot in feet]
        if any(value is not None for value in values):
            yield _line(f"Sway: {measure.title}", [_number(value, measure) for value in values])


def _regions(feet: list[FootPressure]) -> Iterator[str]:
    columns = region_columns(feet)
    if not columns:
        return
    basis = "Regions" if any(foot.counted_steps for foot in feet) else "Regions, over all samples"
    yield _line(basis, [f"{foot.side} {measure.label.lower()}" for foot, _, measure in columns], 11)
    yield _line("", [measure.unit for _, _, measure in columns], 11)
    for region, half, values in region_rows(feet):
        cells = [_number(value, m) for value, (_, _, m) in zip(values, columns, strict=True)]
        yield _line(f"  {half}" if half else region.capitalize(), cells, 11)


def _weight_bearing(result: Pedobarography) -> Iterator[str]:
    standing_pct = result.standing.left_load_pct if result.standing else None
    for doing, left_pct in (("walking", result.walking_left_load_pct), ("standing", standing_pct)):
        if left_pct is not None:
            yield f"Weight bearing in {doing}: left {left_pct:.1f} %, right {100 - left_pct:.1f} %."


def _finding(title: str, finding: Finding, index: str) -> Iterator[str]:
    yield f"{title}: {finding.verdict} ({index})."
    evidence = "; ".join(f"{e.label}: {e.value:.{e.decimals}f} {e.unit}" for e in finding.evidence)
    for text in (f"{evidence}.", finding.suggestion):
        yield from textwrap.wrap(text, _WIDTH, initial_indent="  ", subsequent_indent="  ")


def _findings(feet: list[FootPressure]) -> Iterator[str]:
    cautions: dict[str, None] = {}
    for foot in feet:
        side = foot.side.capitalize()
        if found := foot.tendency:
            index = "medial load {:.0f} %; neutral is {:g} to {:g}".format(
                found.index, *found.middle
            )
            yield from _finding(f"{side} tendency", found, index)
            cautions[f"Tendency: {found.caution}"] = None
        if found := foot.arch_index:
            index = "index {:.2f}; medium is {:g} to {:g}".format(found.index, *found.middle)
            yield from _finding(f"{side} arch", found, index)
            cautions[f"Arch: {found.caution}"] = None
    for caution in [*cautions, NOT_A_DIAGNOSIS] if cautions else ():
        yield from textwrap.wrap(caution, _WIDTH)


def _against(foot: FootPressure, comparison: Comparison) -> Iterator[str]:
    yield _line(f"{foot.side.capitalize()} foot", ["this", "other", "this - other"])
    for name, each in comparison.measures.items():
        measure = COMPARED[name].for_units(foot.pressure_units)
        cells = [_number(each.first, measure), _number(each.second, measure)]
        yield _line(measure.title, [*cells, _number(each.difference, measure, "+")])
    yield from comparison.notices
