"""How well a few cells stand for all of them, on the second halves."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from desktop.analysis.gait.pressure import detect_pressure
from desktop.analysis.placement.fitting import Fit, Truth, shares_of
from desktop.analysis.placement.trials import Trial, places_mm
from desktop.model.units import Floats, Ints

SENSOR_AREA_MM2 = 126.7  # an FSR 402, as in the shipped layouts


@dataclass(frozen=True)
class Errors:
    """NaN is unknown."""

    contact_ms: float  # mean absolute, over the steps that are found
    toe_off_ms: float
    missed_steps: int
    extra_steps: int
    force_pct: float  # RMS while loaded, of the foot's peak
    centre_mm: float  # RMS distance while loaded
    unfitted_centre_mm: float  # from the sensors' own places, as the app shows it


def held_out_errors(truths: Sequence[Truth], cells: Ints, fit: Fit) -> Errors:
    timings, missed, extra, forces, centres, unfitted = [], 0, 0, [], [], []
    for truth in truths:
        trial, own = truth.trial, truth.own_cells[cells]
        off_s, not_found, invented = _timing(trial, own)
        timings.append(off_s)
        missed, extra = missed + not_found, extra + invented
        rows = np.flatnonzero(truth.loaded & trial.held_out)
        pressure = trial.pressure[np.ix_(rows, own)].astype(float)
        forces.append((pressure @ fit.force_mm2 - truth.force[rows])[:, None] / truth.peak)
        shares, true_mm = shares_of(pressure), truth.centre_mm[rows] * truth.scale
        centres.append(shares @ fit.centre_mm * truth.scale - true_mm)
        unfitted.append(shares @ places_mm(trial.layout)[own] - true_mm)
    off_ms = 1000 * np.abs(np.vstack(timings))
    contact_ms, toe_off_ms = off_ms.mean(axis=0).tolist() if len(off_ms) else (np.nan, np.nan)
    return Errors(
        contact_ms, toe_off_ms, missed, extra, 100 * _rms(forces), _rms(centres), _rms(unfitted)
    )


def _rms(parts: Sequence[Floats]) -> float:
    errors = np.vstack(parts)
    return float(np.sqrt((errors**2).sum(axis=1).mean())) if len(errors) else np.nan


def _timing(trial: Trial, own: Ints) -> tuple[Floats, int, int]:
    """Steps x (contact, toe-off) errors of the app's detector; the missed and the extra steps."""
    whole = trial.layout
    area_mm2 = np.full(len(own), SENSOR_AREA_MM2)
    layout = replace(whole, x_mm=whole.x_mm[own], y_mm=whole.y_mm[own], area_mm2=area_mm2)
    found = detect_pressure(
        replace(trial.foot, pressure=trial.pressure[:, own], layout=layout)
    ).swings
    true, free = trial.swings, np.ones(len(found), bool)
    off_s, missed = [], 0
    for toe_off_s, contact_s in zip(true.toe_off_s, true.contact_s, strict=True):
        shared_s = np.minimum(found.contact_s, contact_s) - np.maximum(found.toe_off_s, toe_off_s)
        counts = toe_off_s >= trial.held_out_from_s
        if not (shared_s * free > 0).any():
            missed += int(counts)
            continue
        match = (shared_s * free).argmax()
        free[match] = False
        if counts:
            off_s.append((found.contact_s[match] - contact_s, found.toe_off_s[match] - toe_off_s))
    extra = int((free & (found.toe_off_s >= trial.held_out_from_s)).sum())
    return np.array(off_s).reshape(-1, 2), missed, extra
