"""The one pass over a foot's samples. All that follows works on what it keeps."""

import math
import re
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from desktop.analysis.gait import series
from desktop.analysis.gait.fusion import find_swings, sensors_for
from desktop.analysis.gait.pressure import foot_load
from desktop.analysis.gait.settings import Settings, Use
from desktop.analysis.gait.stances import with_stances
from desktop.analysis.gait.table import Table
from desktop.analysis.gait.windows import Window, windows
from desktop.model.layout import LEAST_COVER
from desktop.model.progress import Progress
from desktop.model.recording import FootSignals
from desktop.model.sources import FootSource
from desktop.model.timeline import Interval
from desktop.model.units import Floats

_SEAM_S = 0.5
_MOVING_DEG_S, _MOVING_M_S2 = 8.0, 0.5  # standard deviations within a second


@dataclass(frozen=True, eq=False)
class FootScan:
    use: Use | None
    swings: Table
    seconds: Table  # of each second with samples: `second`, mean `load`, and `moving` (1, 0, NaN)
    span_s: tuple[float, float]
    timeline: tuple[Interval, ...]
    newtons_per_load: float  # a guess where the cells cover little of the sole; NaN if uncalibrated
    peaks: dict[str, float]
    unavailable: dict[str, str]  # why a peak is absent
    notices: tuple[str, ...]
    refusal: str | None  # why the IMU was unusable throughout


def scan_foot(source: FootSource, settings: Settings, progress: Progress) -> FootScan:
    """The source must hold a sample."""
    first = source.rows(0, 1)
    use = sensors_for(first, settings)
    swings, seconds, refusals = [], [], []
    notices: list[str] = []
    last_contact_s = peak_kpa = peak_n = -math.inf
    for window in windows(source):
        foot, load = window.foot, foot_load(window.foot)
        found = find_swings(foot, use, settings.method)
        own = _own(with_stances(found.swings, foot, use, load), window, last_contact_s)
        last_contact_s = own["contact_s"].max(initial=last_contact_s)
        swings.append(own)
        seconds.append(_seconds(foot, load, window.core))
        notices += found.notices
        refusals.append(found.refusal)
        peak_kpa = _peak(foot.pressure, peak_kpa)
        peak_n = _peak(load if foot.force_n is None else foot.force_n, peak_n)
        progress(window.done)
    table = Table.joined(swings)
    refusal = next(filter(None, refusals), None)
    if refusal and np.isfinite(table["length_m"]).any():
        notices.append(f"In part of the recording the IMU could not be used. {refusal}")
        refusal = None
    unavailable = why_no_peaks(first)
    peaks = {"peak_pressure_kpa": peak_kpa, "peak_force_n": peak_n}
    for name in (name for name, peak in peaks.items() if not math.isfinite(peak)):
        unavailable.setdefault(name, "the pressure cells gave no values")
    return FootScan(
        use=use,
        swings=table,
        seconds=Table.joined(seconds),
        span_s=(source.time_at(0), source.time_at(len(source) - 1)),
        timeline=first.timeline,
        newtons_per_load=_newtons_per_load(first),
        peaks={name: peak for name, peak in peaks.items() if name not in unavailable},
        unavailable=unavailable,
        notices=distinct(notices),
        refusal=refusal,
    )


def distinct(notices: Iterable[str]) -> tuple[str, ...]:
    """The first of those that differ only in their figures, as each window's do."""
    kept: dict[str, str] = {}
    for notice in notices:
        kept.setdefault(re.sub(r"[-−+]?\d[\d.]*", "", notice), notice)
    return tuple(kept.values())


def after(swings: Table, contact_s: float) -> Table:
    """The swings that follow a contact which another window timed, perhaps a little otherwise."""
    return swings.where((swings["toe_off_s"] + swings["contact_s"]) / 2 > contact_s)


def _own(swings: Table, window: Window, last_contact_s: float) -> Table:
    times_s = window.foot.time_s[window.core]
    contact_s = swings["contact_s"]
    inside = (contact_s >= times_s[0] - _SEAM_S) & (contact_s <= times_s[-1] + _SEAM_S)
    return after(swings.where(inside), last_contact_s)


def _peak(values: Floats | None, so_far: float) -> float:
    return so_far if values is None else float(np.fmax.reduce(values, axis=None, initial=so_far))


def _newtons_per_load(foot: FootSignals) -> float:
    if foot.force_n is not None:
        return 1.0
    if foot.layout is None or foot.pressure_units != "kPa":
        return math.nan
    # A few cells are put where the load is, so they bear more than their share of the area.
    return 1.0 if foot.layout.cover >= LEAST_COVER else 0.5 / foot.layout.cover


def why_no_peaks(foot: FootSignals) -> dict[str, str]:
    reasons, both = {}, ("peak_pressure_kpa", "peak_force_n")
    if foot.pressure is None or foot.layout is None:
        reasons = dict.fromkeys(both, "there are no pressure cells")
    elif foot.pressure_units != "kPa":
        reasons = dict.fromkeys(both, "the pressure is not calibrated")
    elif foot.layout.cover < LEAST_COVER:
        reasons["peak_force_n"] = "the cells cover too little of the sole to give its whole force"
    if foot.force_n is not None:
        reasons.pop("peak_force_n", None)
    return reasons


def _seconds(foot: FootSignals, load: Floats | None, core: slice) -> Table:
    second = np.floor(foot.time_s[core])
    starts = np.flatnonzero(np.diff(second, prepend=-np.inf))

    def means(values: Floats) -> Floats:
        has = np.isfinite(values)
        sums = np.add.reduceat(np.where(has, values, 0), starts, dtype=float)
        return series.ratio(sums, np.add.reduceat(has, starts, dtype=int))

    def spread(vectors: Floats) -> Floats:
        squares = means(np.einsum("ij,ij->i", vectors, vectors))
        variance: Floats = squares - sum(means(axis) ** 2 for axis in vectors.T)
        return np.sqrt(np.abs(variance))

    moving = np.full(len(starts), np.nan)
    for vectors, limit in ((foot.gyr_deg_s, _MOVING_DEG_S), (foot.acc_m_s2, _MOVING_M_S2)):
        if vectors is not None and (open_ := np.isnan(moving)).any():
            moving[open_] = np.heaviside(spread(vectors[core]) - limit, 0)[open_]
    mean_load = np.full(len(starts), np.nan) if load is None else means(load[core])
    return Table({"second": second[starts], "load": mean_load, "moving": moving})
