"""Where the results come from: the devices, their calibration, the analysis and its notices."""

import math

from desktop import __version__
from desktop.analysis.gait.settings import METHOD_SENSORS, SENSOR_NAMES
from desktop.model.summary import FootSummary
from desktop.model.timeline import Stretch
from desktop.model.units import Side
from desktop.model.weights import Weights
from desktop.report import words
from desktop.report.content import Content
from desktop.report.flow import Block, caption, heading, paragraph, space, subheading, table

_MOST_NOTICES, _MOST_ROWS = 40, 60
_USES = {
    None: "all usable sensors",
    "both": "IMU and pressure",
    "imu": "IMU only",
    "pressure": "pressure only",
}
_CHANNELS = {"acc": "accelerometer", "gyr": "gyroscope"}
_METHODS = {
    "as delivered": "the maker’s curves",
    "body weight": "scaled by body weight",
    "weights": "with known weights",
}


def provenance_section(content: Content, width: float) -> list[Block]:
    feet = {side: _device(content, side, foot) for side, foot in content.recording.feet.items()}
    names = [name for name in next(iter(feet.values())) if any(f[name] for f in feet.values())]
    rows = [[name, *(facts[name] or words.UNKNOWN for facts in feet.values())] for name in names]
    heads = ["Device", *(side.title() for side in feet)]
    shares = [1, *[4 / len(feet)] * len(feet)]
    blocks = [*heading("Provenance", width), *table(heads, rows, shares, width, (0, 1, 2))]
    facts = [[name, text] for name, text in _analysis(content).items() if text]
    blocks += [space(8), *table(["Analysis", ""], facts, [1, 4], width, (0, 1))]
    notices = list(dict.fromkeys([*content.gait.summary.notices, *content.pressure.notices]))
    if notices:
        blocks += subheading("Notices", width)
        for notice in notices[:_MOST_NOTICES]:
            blocks += [*paragraph(notice, width), space(2)]
        if len(notices) > _MOST_NOTICES:
            blocks += caption(f"The first {_MOST_NOTICES} of {len(notices):,}.", width)
    return blocks


def _device(content: Content, side: Side, foot: FootSummary) -> dict[str, str]:
    named = _CHANNELS | {"pressure": words.counted(foot.cells, "pressure cell")}
    sensors = [named.get(name, name) for name in foot.channels]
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
    more = f" and {len(rows) - _MOST_ROWS:,} more" * (len(rows) > _MOST_ROWS)
    excluded = f"rows {', '.join(map(str, rows[:_MOST_ROWS]))}{more}"
    saved = f"; saved by Solescope {provenance.software_version[:40]}"
    edited = sum(each.edited for each in content.references.values())
    use = METHOD_SENSORS.get(settings.method, settings.use)
    own_weights = settings.weights != Weights()
    return {
        "Files": "\n".join(content.files[:8]),
        "Format": provenance.imported_from[:80] or "Solescope session",
        "Software": f"analysed by Solescope {__version__}"
        + saved * bool(provenance.software_version),
        "Method": f"{settings.method}, with {_USES[use]}",
        "Span": span or "the whole recording",
        "Excluded strides": excluded if rows else "none",
        "Instability weights": "the user’s own" if own_weights else "the defaults",
        "Reference values": f"{edited} edited by the clinic" if edited else "as shipped",
    }
