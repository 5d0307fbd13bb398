"""The workbook's sheets: summary, strides, markers and details."""

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np

from desktop.analysis.assessments import assess
from desktop.analysis.assessments.results import FIGURES
from desktop.analysis.gait.analysis import GaitAnalysis
from desktop.analysis.gait.labels import PEAKS, WALK
from desktop.analysis.gait.results import GaitSummary, Status
from desktop.analysis.gait.table import COLUMNS, MEASURES
from desktop.analysis.pedobarography.analysis import analyze_pressure
from desktop.export.content import VIRTUAL, Content
from desktop.export.workbook import Row, Sheet, write_workbook
from desktop.model.clinic import Assessment
from desktop.model.progress import Progress
from desktop.model.units import SIDES

_DECIMALS = 4  # as in the stride table's CSV file
_ROWS_A_PIECE = 512
_SUMMARY_HEADS = (
    *("Measure", "Unit", "Overall", "Left", "Right", "Left SD", "Right SD"),
    *("Left CV, %", "Right CV, %", "Asymmetry, %", "Why not given"),
)
_COUNTS = {"steady_strides": "Steady strides", "outliers": "Outliers", "excluded": "Excluded"}


def write(content: Content, path: Path, progress: Progress) -> list[str]:
    gait = content.gait
    assert gait
    summary = [[VIRTUAL]] * content.source.virtual + list(map(_rounded, _summary(gait.summary)))
    markers = [(round(marker.time_s, _DECIMALS), marker.text) for marker in content.markers]
    sheets = [
        Sheet("Summary", _SUMMARY_HEADS, summary, (28,)),
        Sheet("Strides", COLUMNS, _strides(gait, progress)),
        Sheet("Markers", ("time_s", "text"), markers, (12, 80)),
        Sheet("Details", ("Item", "Value"), _details(content, gait), (24, 80)),
    ]
    if results := list(map(_rounded, _test_results(content, gait, lambda _: progress(0)))):
        sheets.insert(
            1, Sheet("Test", ("Measure", "Unit", "Value", "Why not given"), results, (28,))
        )
    notes = ["No strides were found."] * (not len(gait.strides))
    if len(write_workbook(path, sheets)) > len(sheets):
        notes.append("The strides are more than a sheet holds, and go on in further ones.")
    return notes


def _rounded(row: Row) -> Row:
    return [round(value, _DECIMALS) if isinstance(value, float) else value for value in row]


def _summary(summary: GaitSummary) -> Iterator[Row]:
    feet = [summary.feet.get(side) for side in SIDES]

    def why(name: str) -> str:
        reasons = (each.unavailable.get(name) for each in (summary, *feet) if each)
        return "; ".join(dict.fromkeys(filter(None, reasons)))

    def by_foot(name: str) -> list[float | None]:
        return [getattr(foot, name, None) for foot in feet]

    yield "Steps", None, summary.steps
    yield "Strides", None, summary.strides, *by_foot("strides")
    for name, label in _COUNTS.items():
        yield label, None, None, *by_foot(name)
    for name, measure in (WALK | MEASURES | PEAKS).items():
        overall = getattr(summary, name) if name in WALK else None
        figures = [foot.measures.get(name) if foot else None for foot in feet]
        means, sds, cvs = (
            [getattr(f, key, None) for f in figures] for key in ("mean", "sd", "cv_pct")
        )
        values = means if name in MEASURES else by_foot(name)
        asymmetry = summary.asymmetry_pct.get(name)
        yield measure.label, measure.unit, overall, *values, *sds, *cvs, asymmetry, why(name)


def _test_results(content: Content, gait: GaitAnalysis, progress: Progress) -> Iterator[Row]:
    trial, chosen = content.trial, gait.settings.selection
    if not trial or trial.assessment is Assessment.FREE_WALK:
        return
    standing = trial.assessment is Assessment.QUIET_STANDING
    pressure = analyze_pressure(content.source, gait, progress) if standing else None
    trial = replace(trial, from_s=chosen.from_s, to_s=chosen.to_s)
    outcome = assess(content.source, gait, pressure, trial)
    for name in outcome.names:
        figure = FIGURES[name]
        yield figure.label, figure.unit, outcome.values.get(name), outcome.unavailable.get(name)
    yield from ([notice] for notice in outcome.notices)


def _strides(gait: GaitAnalysis, progress: Progress) -> Iterator[Row]:
    rows = np.flatnonzero(gait.strides["status"] != Status.OUTSIDE)
    for start in range(0, len(rows), _ROWS_A_PIECE):
        columns = [gait.strides[name][rows[start : start + _ROWS_A_PIECE]] for name in COLUMNS]
        rounded = (c.astype(float).round(_DECIMALS) if c.dtype.kind == "f" else c for c in columns)
        yield from zip(*(column.tolist() for column in rounded), strict=True)
        progress(min((start + _ROWS_A_PIECE) / len(rows), 1))


def _details(content: Content, gait: GaitAnalysis) -> Iterator[Row]:
    yield from content.patient_details().items()
    yield from content.trial_details().items()
    yield from content.recording_details().items()
    settings, chosen = gait.settings, gait.settings.selection
    yield "sensors", settings.use or "all usable"
    yield "method", settings.method
    ends = ("from_s", chosen.from_s), ("to_s", chosen.to_s)
    yield from (end for end in ends if end[1] is not None)
    yield from (("notice", notice) for notice in gait.summary.notices)
