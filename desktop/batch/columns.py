"""The table's columns, and its lines of text. New columns may only be added at the end."""

import math
from collections.abc import Iterable
from typing import Any

from desktop.analysis.assessments import FIGURES
from desktop.analysis.gait.results import Activity
from desktop.analysis.gait.summary import CV_MEASURES
from desktop.analysis.gait.table import MEASURES
from desktop.analysis.pedobarography.measures import STEP_MEASURES, SWAY_MEASURES
from desktop.analysis.pedobarography.sole import WHOLES
from desktop.batch.jobs import Row
from desktop.export.text import inert
from desktop.model.units import SIDES

WHOLE = ("strides", "steps", "cadence_steps_min", "speed_m_s", "distance_m", "instability")
FOOT = (
    *("strides", "steady_strides", "outliers", "excluded"),
    *MEASURES,
    *CV_MEASURES,
    *("peak_pressure_kpa", "peak_force_n"),
)
ASYMMETRIES = {
    "step_time_s": "step_time_asymmetry_pct",
    "stance_time_s": "stance_time_asymmetry_pct",
    "swing_time_s": "swing_time_asymmetry_pct",
    "stride_length_m": "stride_length_asymmetry_pct",
    "step_length_estimate_m": "step_length_estimate_asymmetry_pct",
    "contact_angle_deg": "contact_angle_asymmetry_pct",
    "toe_off_angle_deg": "toe_off_angle_asymmetry_pct",
    "lift_m": "lift_asymmetry_pct",
}
STEP = {name: f"step_{name}{'_kpa' * (name == 'peak_pressure')}" for name in STEP_MEASURES}
_PRESSURE = (
    "pressure_units",
    "counted_steps",
    *STEP.values(),
    *(f"{name}_{what}" for name in WHOLES for what in ("load_pct", "peak_pressure_kpa")),
    "arch_index",
    *(f"sway_{name}" for name in SWAY_MEASURES),
)
COLUMNS = (
    *("recording", "error", "patient_code", "test", "title", "labels", "started_at"),
    *("format", "virtual", "duration_s", "received_pct", "from_s", "to_s"),
    *WHOLE,
    *("synchronised", "bouts", "turns"),
    *(f"{side}_{name}" for name in ("sensors", *FOOT) for side in SIDES),
    *ASYMMETRIES.values(),
    *(f"{activity.value}_s" for activity in Activity),
    *("walking_left_load_pct", "standing_left_load_pct"),
    *(f"{side}_{name}" for name in _PRESSURE for side in SIDES),
    *(f"test_{name}" for name in FIGURES),
    *("notices", "files", "session_id", "method", "software_version"),
)
HEADER = ",".join(COLUMNS) + "\n"
LIST_SEPARATOR = "|"


def line_of(row: Row) -> str:
    return ",".join(_cell(row.get(name)) for name in COLUMNS) + "\n"


def listed(texts: Iterable[str]) -> str:
    return LIST_SEPARATOR.join(texts)


def _cell(value: Any) -> str:
    if value is None or value == "":
        return ""
    if isinstance(value, str):  # always quoted, for spreadsheets that also split at semicolons
        return '"' + inert(value).replace('"', '""') + '"'
    if isinstance(value, int):
        return str(int(value))
    return repr(float(value)) if math.isfinite(value) else ""
