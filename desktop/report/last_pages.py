"""Notes, reference values, provenance and the table of steps."""

import math

import numpy as np

from desktop import __version__
from desktop.analysis.gait.results import Status
from desktop.analysis.gait.settings import SENSOR_NAMES
from desktop.analysis.gait.table import MEASURES, Table
from desktop.analysis.pedobarography.measures import STEP_MEASURES
from desktop.model.summary import FootSummary
from desktop.model.timeline import Stretch
from desktop.model.units import Floats, Side
from desktop.model.weights import Weights
from desktop.report import words
from desktop.report.canvas import SMALL, Style
from desktop.report.content import Content
from desktop.report.first_page import is_cut, trial_text
from desktop.report.flow import (
    Block,
    Cell,
    caption,
    heading,
    paragraph,
    space,
    subheading,
    table,
)

MOST_STEPS = 300
_MOST_MARKERS, _MOST_NOTICES = 200, 40
_COMPACT = Style(7)
_CHANNELS = {"pressure": "pressure", "acc": "accelerometer", "gyr": "gyroscope"}
_METHODS = {
    "as delivered": "the maker’s curves",
    "body weight": "scaled by body weight",
    "weights": "with known weights",
}
_STRIDE_COLUMNS = {
    "stride_time_s": "Stride,\ns",
    "step_time_s": "Step,\ns",
    "stance_time_s": "Stance,\ns",
    "swing_time_s": "Swing,\ns",
    "double_support_s": "Double\nsupport, s",
    "stride_length_m": "Length,\nm",
    "speed_m_s": "Speed,\nm/s",
}


def notes_section(content: Content, width: float) -> list[Block]:
    about = trial_text(content)
    notes = {
        "For this report": content.notes,
        "Title and labels": about * is_cut(about),
        "On this session": content.trial.notes,
        "On the patient": content.patient.notes if content.patient else "",
    }
    blocks: list[Block] = []
    for title, text in notes.items():
        if text.strip():
            blocks += subheading(title, width, 9 * bool(blocks))
            blocks += paragraph(text.strip("\n").rstrip(), width, Style(8.5), "natural")
    if markers := content.recording.markers:
        blocks += subheading("Markers", width, 9 * bool(blocks))
        shown = markers[:_MOST_MARKERS]
        if any(marker.text for marker in shown):
            for marker in shown:
                blocks += paragraph(f"At {marker.time_s:,.2f} s:\t{marker.text}", width)
        else:
            blocks += paragraph(f"At {'; '.join(f'{m.time_s:,.2f}' for m in shown)} s.", width)
        if len(markers) > len(shown):
            blocks += caption(f"The first {len(shown)} of {len(markers):,}.", width)
    return [*heading("Notes", width), *blocks[1:]] if blocks else []


def references_section(content: Content, width: float) -> list[Block]:
    rows: list[list[Cell]] = []
    shared = ""
    for reference in (each for each in content.references.values() if each.in_use):
        values = f"{words.sentence(reference.values_text)}. {reference.remark}".rstrip()
        cited = f"{reference.citation}. Population: {reference.population}."
        rows.append([reference.title, values, ("The same." if cited == shared else cited, SMALL)])
        shared = cited
    if not rows:
        return []
    heads = ["Reference", "Value", "Source and population"]
    text = (
        "Each holds for its population, and may not for this patient. A CV is flagged for either "
        "foot; the first page’s table has the mean of both. None of these values, alone or "
        "together, tells how likely a person is to fall."
    )
    listing = table(heads, rows, [26, 34, 40], width, (0, 1, 2), _COMPACT)
    return [*heading("Reference values", width), *listing, *caption(text, width)]


def provenance_section(content: Content, width: float) -> list[Block]:
    feet = {side: _device(content, side, foot) for side, foot in content.recording.feet.items()}
    names = [name for name in next(iter(feet.values())) if any(f[name] for f in feet.values())]
    rows = [[name, *(facts[name] or words.UNKNOWN for facts in feet.values())] for name in names]
    heads = ["Device", *(side.title() for side in feet)]
    shares = [1, *[4 / len(feet)] * len(feet)]
    blocks = [*heading("Provenance", width), *table(heads, rows, shares, width, (0, 1, 2))]
    facts = [[name, text] for name, text in _analysis(content).items() if text]
    blocks += [space(8), *table(["Analysis", ""], facts, [1, 4], width, (0, 1))]
    notices = list(dict.fromkeys([*content.notices, *content.pressure.notices]))
    if notices:
        blocks += subheading("Notices", width)
        for notice in notices[:_MOST_NOTICES]:
            blocks += [*paragraph(notice, width), space(2)]
        if len(notices) > _MOST_NOTICES:
            blocks += caption(f"The first {_MOST_NOTICES} of {len(notices):,}.", width)
    return blocks


def _device(content: Content, side: Side, foot: FootSummary) -> dict[str, str]:
    sensors = [_CHANNELS.get(name, name) for name in foot.channels]
    sensors = [
        words.counted(foot.cells, "pressure cell") if s == "pressure" else s for s in sensors
    ]
    backfilled = sum(each.samples for each in foot.timeline if each.kind is Stretch.BACKFILLED)
    samples = f"{foot.samples:,} at {foot.rate_hz:.4g} Hz, {foot.missing:,} missing"
    drift, residual = (foot.clock.get(name, math.nan) for name in ("drift_ppm", "residual_ms"))
    gait = content.gait.summary.feet.get(side)
    return {
        "Model": words.listed([(foot.model or "")[:80], "virtual" * content.recording.virtual]),
        "Serial": foot.serial[:80],
        "Firmware": (foot.firmware_version or "")[:80],
        "Sensors": ", ".join(sensors) or "total force",
        "Samples": samples + f", {backfilled:,} from flash" * bool(backfilled),
        "Calibration": _calibration(content, side, foot),
        "Clock": f"drift {words.number(drift, 0)} ppm, fitted to {residual:.1f} ms"
        * math.isfinite(drift + residual),
        "Events from": " and ".join(SENSOR_NAMES[name] for name in gait.sensors) if gait else "",
    }


def _calibration(content: Content, side: Side, foot: FootSummary) -> str:
    parts = []
    calibrated = content.provenance.calibrations.get(side)
    if foot.pressure_units == "relative":
        parts.append("pressure is not calibrated")
    elif content.provenance.imported_from:
        parts.append("as in the imported file")
    elif calibrated and foot.cells:
        parts.append(_METHODS.get(calibrated.method, calibrated.method[:80]))
    if calibrated and calibrated.made_at:
        parts.append(f"last adjusted {words.day(calibrated.made_at.astimezone())}")
    return "; ".join(parts) or "none recorded"


def _analysis(content: Content) -> dict[str, str]:
    settings, provenance = content.gait.settings, content.provenance
    selection = settings.selection
    ends = {"from": selection.from_s, "to": selection.to_s}
    span = " ".join(f"{word} {end_s:,.2f} s" for word, end_s in ends.items() if end_s is not None)
    rows = sorted(selection.excluded)
    excluded = f"rows {', '.join(map(str, rows[:60]))}" + f" and {len(rows) - 60:,} more" * (
        len(rows) > 60
    )
    saved = f"; saved by Solescope {provenance.software_version[:40]}"
    edited = sum(each.edited for each in content.references.values())
    sensors = {None: "all usable sensors", "both": "IMU and pressure"}.get(settings.use)
    return {
        "Files": "\n".join(content.files[:8]),
        "Format": provenance.imported_from[:80] or "Solescope session",
        "Software": f"analysed by Solescope {__version__}"
        + saved * bool(provenance.software_version),
        "Method": f"{settings.method}, with {sensors or SENSOR_NAMES[str(settings.use)] + ' only'}",
        "Span": span or "the whole recording",
        "Excluded strides": excluded if rows else "none",
        "Instability weights": "the defaults"
        if settings.weights == Weights()
        else "the user’s own",
        "Reference values": f"{edited} edited by the clinic" if edited else "as shipped",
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
    return blocks + table(heads, rows, shares, width, (1,), _COMPACT, pad=0.8)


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
