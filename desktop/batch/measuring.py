"""One recording's row, from the same results that `solescope analyze --json` prints."""

import os
from collections.abc import Sequence
from datetime import timedelta
from pathlib import Path
from typing import Any

from desktop import __version__
from desktop.analysis.assessments import assess, for_trial
from desktop.analysis.gait.analysis import analyze_gait
from desktop.analysis.pedobarography.analysis import analyze_pressure
from desktop.analysis.pedobarography.sole import WHOLES
from desktop.batch import columns
from desktop.batch.jobs import Job, Recipe, Row
from desktop.batch.names import walk_name
from desktop.errors import SolescopeError
from desktop.model.progress import Progress
from desktop.model.sources import RecordingSource
from desktop.model.summary import Summary
from desktop.model.units import SIDES


def bare_row(job: Job, files: Sequence[Path]) -> Row:
    """What is known without reading."""
    walk = walk_name(files[0].name) if len(files) > 1 else ""
    row: Row = {
        "recording": job.name_of(files[0].parent / (walk or files[0].name)),
        "files": columns.listed(map(job.name_of, files)),
        "software_version": __version__,
    }
    if filed := job.filed:
        row |= {
            "patient_code": filed.patient_code,
            "session_id": filed.session_id,
            "started_at": filed.started_at,
            "test": filed.trial.assessment.value,
            "title": filed.trial.title,
            "labels": columns.listed(filed.trial.labels),
            "from_s": filed.trial.from_s,
            "to_s": filed.trial.to_s,
        }
    return row


def error_text(job: Job, files: Sequence[Path], error: Exception) -> str:
    """The same wherever the folder lies."""
    known = isinstance(error, SolescopeError)
    text = str(error) if known else f"Internal error ({error!r}). Please report it."
    for path in files:
        text = text.replace(str(path), path.name)
    return text.replace(f"{job.root}{os.sep}", "")


def facts(summary: Summary) -> Row:
    first_s, last_s = summary.span_s
    start = summary.started_at and summary.started_at + timedelta(seconds=first_s)
    return {
        "format": summary.source_format,
        "virtual": summary.virtual,
        "started_at": start and start.isoformat(timespec="seconds"),
        "duration_s": round(last_s - first_s, 6),
        "received_pct": summary.received_pct,
    }


def measures(job: Job, source: RecordingSource, recipe: Recipe, progress: Progress) -> Row:
    gait = analyze_gait(source, recipe.settings, progress)
    if job.filed:
        gait = for_trial(gait, job.filed.trial)
    pressure = analyze_pressure(source, gait, progress)
    row = _gait(gait.as_dict()) | _pressure(pressure.as_dict())
    notices = [*gait.summary.notices, *pressure.notices]
    if job.filed:
        test = assess(source, gait, pressure, job.filed.trial)
        row |= {f"test_{name}": value for name, value in test.values.items()}
        notices += test.notices
    return row | {"notices": " ".join(dict.fromkeys(notices)), "method": recipe.settings.method}


def _gait(gait: dict[str, Any]) -> Row:
    row = {name: gait[name] for name in (*columns.WHOLE, "synchronised")}
    row |= {name: len(gait[name]) for name in ("bouts", "turns") if gait[name] is not None}
    row |= {f"{name}_s": seconds for name, seconds in gait["activity_s"].items()}
    asymmetries = gait["asymmetry_pct"] or {}
    row |= {column: asymmetries.get(name) for name, column in columns.ASYMMETRIES.items()}
    for side in SIDES:
        if foot := gait[side]:
            row |= {f"{side}_{name}": foot[name] for name in columns.FOOT}
            row[f"{side}_sensors"] = columns.listed(foot["sensors"])
    return row


def _pressure(pressure: dict[str, Any]) -> Row:
    row = {
        "walking_left_load_pct": pressure["walking_left_load_pct"],
        "standing_left_load_pct": (pressure["standing"] or {}).get("left_load_pct"),
    }
    for side in SIDES:
        if foot := pressure[side]:
            row |= {f"{side}_{name}": value for name, value in _foot_pressure(foot).items()}
    return row


def _foot_pressure(foot: dict[str, Any]) -> Row:
    row = {name: foot[name] for name in ("pressure_units", "counted_steps")}
    row |= {columns.STEP[name]: spread["mean"] for name, spread in foot["measures"].items()}
    row |= {f"sway_{name}": value for name, value in (foot["sway"] or {}).items()}
    row["arch_index"] = (foot["arch_index"] or {}).get("index")
    for name in WHOLES:
        if region := foot["regions"].get(name):
            row[f"{name}_load_pct"] = region["load_pct"]
            row[f"{name}_peak_pressure_kpa"] = region["peak_pressure"]
    # A column holds one unit, so relative pressure stays out of those in kPa.
    calibrated = foot["pressure_units"] == "kPa"
    return {name: value for name, value in row.items() if calibrated or not name.endswith("_kpa")}
