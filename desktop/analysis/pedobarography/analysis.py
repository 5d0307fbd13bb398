"""The whole pedobarography of a recording, on the contacts of its gait analysis."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from desktop.analysis.gait import series
from desktop.analysis.gait.analysis import GaitAnalysis
from desktop.analysis.gait.results import Activity, Status
from desktop.analysis.gait.summary import typical_rows
from desktop.analysis.gait.table import Table
from desktop.analysis.pedobarography import foot_type, sway
from desktop.analysis.pedobarography.measures import (
    STEP_COLUMNS,
    STEP_MEASURES,
    SWAY_MEASURES,
)
from desktop.analysis.pedobarography.results import (
    CentrePath,
    Curve,
    FootPressure,
    Maps,
    Pedobarography,
    Region,
    Spread,
)
from desktop.analysis.pedobarography.samples import SpanOf
from desktop.analysis.pedobarography.scan import FootScan
from desktop.analysis.pedobarography.sole import NO_CELLS, UNCALIBRATED, Sole
from desktop.analysis.pedobarography.steps import by_part
from desktop.model.progress import Progress, part_of
from desktop.model.sources import FootSource, RecordingSource
from desktop.model.units import SIDES, Floats, Side

NO_STEPS = "there are no steps"
_ONE_HUMP = "the force has one hump, not two"
_LEAST_SHARE = 0.5  # of the counted steps, for a measure's mean to stand for them
_FROM_STEPS = (*STEP_MEASURES, "frames", "force", "centre", "tendency")


def analyze_pressure(
    source: RecordingSource, gait: GaitAnalysis, progress: Progress | None = None
) -> Pedobarography:
    """`gait` is of the same recording; its span and its exclusions apply."""
    recorded = source.sampled_feet()
    loaded = {side: foot for side, foot in recorded.items() if _has_load(foot)}
    spans = {s: SpanOf(foot, *gait.settings.selection.span_s) for s, foot in loaded.items()}
    spans = {side: span for side, span in spans.items() if len(span)}
    if not spans:
        reason = "the span holds no samples" if loaded else NO_CELLS
        return Pedobarography({}, None, None, dict.fromkeys(SIDES, reason), ())
    stretch = sway.quiet_stretch(gait.summary.periods)
    feet, scans, stances = {}, {}, {}
    for number, (side, span) in enumerate(spans.items()):
        share = part_of(progress, number / len(spans), 1 / len(spans))
        scans[side] = scan = FootScan(span, _contacts(gait, side), share)
        if stretch and (stance := sway.read_stance(span, scan.sole, stretch)):
            stances[side] = stance
        feet[side] = _foot(side, scan, stances.get(side))
    unavailable = {
        str(side): "this foot has no pressure" if side in recorded else "this foot was not recorded"
        for side in SIDES
        if side not in feet
    }
    soles = [scan.sole for scan in scans.values()]
    unequal = _why_unequal(soles)
    left_pct = None if unequal else _left_load_pct(scans)
    if left_pct is None:
        unavailable["walking_left_load_pct"] = unequal or "it needs steps of both feet"
    standing = sway.both_feet(stretch, stances, not unequal) if stretch and stances else None
    if standing is None or standing.left_load_pct is None:
        unavailable["left_load_pct"] = unequal or sway.NO_STANDING
    notices = _notices(soles)
    if standing and stretch and stretch.activity is Activity.STILL:
        notices.append("Sway is of a still stretch; the sensors cannot tell if it was standing.")
    return Pedobarography(feet, left_pct, standing, unavailable, tuple(notices))


def _has_load(source: FootSource) -> bool:
    first = source.rows(0, 1)
    return first.force_n is not None or (first.pressure is not None and first.layout is not None)


def _contacts(gait: GaitAnalysis, side: Side) -> Table | None:
    """None if the foot never walked."""
    table = gait.strides
    own = (table["foot"] == side) & np.isfinite(table["stride_time_s"])
    if not own.any():
        return None
    chosen = own & ~np.isin(table["status"], [Status.EXCLUDED, Status.OUTSIDE])
    columns = {name: table[name] for name in ("initial_contact_s", "toe_off_s", "row")}
    columns["lifted_s"] = (table["toe_off_s"] + table["next_initial_contact_s"]) / 2
    columns["counted"] = typical_rows(table, chosen & (table["bout"] > 0))
    return Table(columns).where(chosen)


def _spread(values: Floats, steps: int) -> Spread | None:
    values = series.known(values).astype(float)
    if len(values) < max(1, _LEAST_SHARE * steps):
        return None
    sd = float(values.std(ddof=1)) if len(values) > 1 else None
    return Spread(len(values), float(values.mean()), sd)


def _step_table(side: Side, steps: Table | None) -> Table:
    if steps is None:
        kinds = {"foot": "U5", "row": "i8", "counted": "?"}
        return Table({name: np.empty(0, kinds.get(name, "f8")) for name in STEP_COLUMNS})
    steps = steps.adding({"foot": np.full(len(steps), side, "U5")})
    return Table({name: steps[name] for name in STEP_COLUMNS})


def _foot(side: Side, scan: FootScan, stance: sway.Stance | None) -> FootPressure:
    sole, averages = scan.sole, scan.averages
    unavailable = dict(sole.unavailable)
    if not scan.counted:
        unavailable = dict.fromkeys(_FROM_STEPS, NO_STEPS) | unavailable
    steps = _step_table(side, scan.steps)
    counted = steps.where(steps["counted"])
    measures = {}
    for name in (name for name in STEP_MEASURES if name not in unavailable):
        if spread := _spread(counted[name], scan.counted):
            measures[name] = spread
        else:
            humps = name.startswith(("first_peak", "valley", "second_peak"))
            unavailable[name] = _ONE_HUMP if humps else "too few steps gave it"
    maps, regions = _maps_and_regions(scan)
    force = centre = frames = tendency = arch = foot_sway = None
    step_curves = scan.step_curves
    if scan.counted:
        force = averages["force"].curve
        if step_curves and not sole.in_newtons and (top := force.mean.max()) > 0:
            force = Curve(force.mean / top, force.sd / top)
            step_curves = replace(step_curves, force=step_curves.force / top)
    if "centre" not in unavailable and "forward_mm" in averages:
        centre = CentrePath(averages["forward_mm"].curve, averages["medial_mm"].curve)
    if "frames" not in unavailable and "frames" in averages:
        frames = averages["frames"].mean
    if "tendency" not in unavailable and "part_integral" in averages:
        tendency = foot_type.tendency(
            sole, averages["part_integral"].mean, counted["medial_load_pct"], measures
        )
    if sole.supports("arch_index") and maps:
        if scan.counted:
            arch = foot_type.arch(sole, maps.peak)
        elif stance:
            arch = foot_type.arch(sole, stance.footprint)
    if stance and stance.centre_mm is not None:
        foot_sway = sway.foot_sway(stance.centre_mm, sideways=bool(sole.paired))
        for name in (name for name in SWAY_MEASURES if name not in foot_sway.measures):
            unavailable[f"sway_{name}"] = sole.unavailable["cop_width_mm"]
    histogram = scan.histogram if sole.supports("histogram") else None
    for name, value, reason in (
        ("tendency", tendency, "heel and ball bore no load"),
        ("arch_index", arch, "it needs a whole footprint, from steps or quiet standing"),
        ("sway", foot_sway, sway.NO_STANDING),
        ("histogram", histogram, "the force has no values"),
    ):
        if value is None:
            unavailable.setdefault(name, reason)
    return FootPressure(
        side=side,
        layout=sole.layout,
        pressure_units=sole.units,
        force_units="N" if sole.in_newtons else "relative",
        counted_steps=scan.counted,
        steps=steps,
        measures=measures,
        maps=maps,
        frames=frames,
        regions=regions,
        force=force,
        centre=centre,
        step_curves=step_curves if scan.counted else None,
        histogram=histogram,
        sway=foot_sway,
        tendency=tendency,
        arch_index=arch,
        unavailable=unavailable,
    )


def _maps_and_regions(scan: FootScan) -> tuple[Maps | None, dict[str, Region]]:
    sole, averages, curves = scan.sole, scan.averages, None
    if not sole.supports("maps"):
        return None, {}
    if "peak" in averages:
        maps = Maps(*(averages[name].mean for name in ("mean", "peak", "integral")))
        parts = {name: each.mean for name, each in averages.items() if name.startswith("part_")}
        curves = averages["part_curves"].curve
    else:
        maps = scan.sample_maps
        rows = by_part(sole, *np.nan_to_num([[maps.peak], [maps.integral]]))
        parts = {name: values[0] for name, values in rows.items()}
    has_area = sole.supports("contact_area_cm2")
    return maps, {
        name: Region(
            float(parts["part_peak"][part]),
            float(parts["part_load_pct"][part]),
            float(parts["part_area_cm2"][part]) if has_area else None,
            curves and Curve(curves.mean[:, part], curves.sd[:, part]),
        )
        for name, part in sole.parts.items()
        if sole.supports(name)
    }


def _why_unequal(soles: list[Sole]) -> str:
    """Why one foot's load cannot be set against the other's."""
    if len(soles) < len(SIDES):
        return "it needs both feet"
    if not all(sole.calibrated for sole in soles):
        return UNCALIBRATED
    alike = all(sole.in_newtons for sole in soles) or np.array_equal(
        soles[0].working, soles[1].working
    )
    return "" if alike else "the feet's cells differ"


def _left_load_pct(scans: Mapping[Side, FootScan]) -> float | None:
    left, right = (
        series.mean(steps["load_integral"][steps["counted"]])
        if (steps := scans[side].steps)
        else np.nan
        for side in SIDES
    )
    return 100 * left / (left + right) if left + right > 0 else None


def _notices(soles: list[Sole]) -> list[str]:
    with_cells = [sole for sole in soles if sole.layout]
    notices = {
        "The cells' places are approximate, as are regions and the centre of pressure.": any(
            sole.layout and sole.layout.approximate for sole in soles
        ),
        "Pressure is relative: 1 is a sensor's full scale.": any(
            sole.units != "kPa" for sole in with_cells
        ),
        "The cells cover little of the sole: shares and the centre of pressure are of the load "
        "on the cells alone.": any(not sole.covers for sole in with_cells),
        "Some cells gave no values and are left out, so sums over the sole are too low.": any(
            sole.working.any() and not sole.working.all() for sole in with_cells
        ),
    }
    return [notice for notice, applies in notices.items() if applies]
