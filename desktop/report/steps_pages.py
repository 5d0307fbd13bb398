"""The table of steps."""

import numpy as np

from desktop.analysis.gait.results import Status
from desktop.analysis.gait.table import MEASURES, Table
from desktop.analysis.pedobarography.measures import STEP_MEASURES
from desktop.model.units import Floats
from desktop.report import words
from desktop.report.canvas import COMPACT, SMALL
from desktop.report.content import Content
from desktop.report.flow import Block, heading, paragraph, space, table

MOST_STEPS = 300
_STRIDE_COLUMNS = {
    "stride_time_s": "Stride,\ns",
    "step_time_s": "Step,\ns",
    "stance_time_s": "Stance,\ns",
    "swing_time_s": "Swing,\ns",
    "double_support_s": "Double\nsupport, s",
    "stride_length_m": "Length,\nm",
    "speed_m_s": "Speed,\nm/s",
}


def steps_section(content: Content, width: float) -> list[Block]:
    strides = content.gait.strides
    listed = np.isfinite(strides["stride_time_s"]) & (strides["status"] != Status.OUTSIDE)
    steps, columns = strides.where(listed), {}
    if len(steps):
        columns = {head: (steps[n], MEASURES[n].decimals) for n, head in _STRIDE_COLUMNS.items()}
    elif content.pressure.feet:  # a platform's single contacts are no strides
        steps = Table.joined(foot.steps for foot in content.pressure.feet.values())
        columns = {"Stance,\ns": (steps["toe_off_s"] - steps["initial_contact_s"], 3)}
    if not len(steps):
        return []
    columns |= _loads(content, steps)
    columns = {head: column for head, column in columns.items() if np.isfinite(column[0]).any()}
    shown = np.linspace(0, len(steps) - 1, min(len(steps), MOST_STEPS)).round().astype(int)
    walked = "status" in steps.columns
    rows = [
        [
            str(steps["row"][index] if walked else index),
            str(steps["foot"][index]).title(),
            words.number(steps["initial_contact_s"][index], 2),
            *(words.number(values[index], decimals) for values, decimals in columns.values()),
            _use(steps["status"][index], steps["kind"][index]) if walked else "used",
        ]
        for index in shown.tolist()
    ]
    heads = ["Row", "Foot", "Contact\nat, s", *columns, "Use"]
    blocks = heading("Steps", width)
    if len(shown) < len(steps):
        text = (
            f"{len(shown)} of the {len(steps):,} steps, at even intervals. “Save strides” in "
            "review gives them all."
        )
        blocks += [*paragraph(text, width, SMALL), space(3, with_next=True)]
    shares = [33, 28, 48, *(50 if "support" in h or "press" in h else 40 for h in columns), 46]
    return blocks + table(heads, rows, shares, width, (1,), COMPACT, pad=0.8)


def _use(status: str, kind: str) -> str:
    if status == Status.UNSTEADY:
        return "unsteady" if kind == "straight" else kind.split("_")[0]
    return "used" if status == Status.STEADY else str(status)


def _loads(content: Content, steps: Table) -> dict[str, tuple[Floats, int]]:
    """Each step's peaks, by head. Pressures of unlike units do not share a column."""
    feet = content.pressure.feet
    units = {foot.pressure_units for foot in feet.values()}
    pressure = STEP_MEASURES["peak_pressure"].for_units(min(units, default="kPa"))
    wanted = {"peak_force_n": ("Peak\nforce, N", 0)}
    if len(units) == 1:
        wanted["peak_pressure"] = f"Peak pressure,\n{pressure.unit}", pressure.decimals
    columns = {}
    for name, (head, decimals) in wanted.items():
        values = np.full(len(steps), np.nan)
        for side, foot in feet.items():
            own = np.flatnonzero(steps["foot"] == side)
            _, here, there = np.intersect1d(
                steps["initial_contact_s"][own],
                foot.steps["initial_contact_s"],
                return_indices=True,
            )
            values[own[here]] = foot.steps[name][there]
        columns[head] = values, decimals
    return columns
