"""Runs the detectors that the settings and the sensors call for, and joins what they find."""

from dataclasses import dataclass

import numpy as np

from desktop.analysis.gait.imu import DISAGREEMENT, detect_imu
from desktop.analysis.gait.pressure import detect_pressure
from desktop.analysis.gait.reference_methods import detect_smartsole, detect_solegait
from desktop.analysis.gait.settings import METHOD_SENSORS, Method, Settings, Use
from desktop.analysis.gait.swings import NO_SWINGS, Detection, Swings
from desktop.analysis.gait.table import Table
from desktop.errors import InputError
from desktop.model.layout import SensorLayout
from desktop.model.recording import FootSignals

# A cell sees an event if it lies this near that end of the sole, as a share of its length.
_HEEL_WITHIN, _TOES_WITHIN = 0.25, 0.2
_AGREE_S = 0.15
_SWINGING_DEG_S = 50.0


@dataclass(frozen=True, eq=False)
class Found:
    swings: Table  # the columns of `Swings`, `contact_by_pressure` and `toe_off_by_pressure`
    notices: tuple[str, ...] = ()
    refusal: str | None = None  # why the IMU's signals were unusable


def sensors_for(foot: FootSignals, settings: Settings) -> Use | None:
    """Those of the wanted sensors that this foot has."""
    wanted = METHOD_SENSORS.get(settings.method, settings.use)
    imu = wanted != "pressure" and (foot.acc_m_s2 is not None or foot.gyr_deg_s is not None)
    pressure = wanted != "imu" and (foot.pressure is not None or foot.force_n is not None)
    return "both" if imu and pressure else "imu" if imu else "pressure" if pressure else None


def find_swings(foot: FootSignals, use: Use | None, method: Method) -> Found:
    motion = load = Detection(NO_SWINGS)
    refusal = None
    if use in ("imu", "both"):
        try:
            motion = (detect_smartsole if method == "smartsole" else detect_imu)(foot)
        except InputError as error:
            refusal = str(error)
    if use in ("pressure", "both"):
        load = (detect_solegait if method == "solegait" else detect_pressure)(foot)
    swings = _fused(foot, motion.swings, load.swings, imu_failed(refusal, motion.notices))
    return Found(swings, motion.notices + load.notices, refusal)


def imu_failed(refusal: str | None, notices: tuple[str, ...]) -> bool:
    return refusal is not None or DISAGREEMENT in notices


def _table(swings: Swings, by_pressure: bool) -> Table:
    flags = np.full(len(swings), by_pressure)
    return Table(vars(swings) | {"contact_by_pressure": flags, "toe_off_by_pressure": flags})


def _sees(layout: SensorLayout | None) -> dict[str, bool]:
    along = np.array([0.0, 1.0]) if layout is None else layout.x_mm / layout.length_mm
    return {"contact": along.min() < _HEEL_WITHIN, "toe_off": along.max() > 1 - _TOES_WITHIN}


def _fused(foot: FootSignals, motion: Swings, load: Swings, without_imu: bool) -> Table:
    if not len(load):
        return _table(motion, by_pressure=False)
    if without_imu:
        return _table(load, by_pressure=True)
    table = _table(motion, by_pressure=False)
    middle_s = (motion.toe_off_s + motion.contact_s) / 2
    partner = load[np.searchsorted(load.contact_s, middle_s).clip(max=len(load) - 1)]
    matched = (partner.toe_off_s < middle_s) & (middle_s <= partner.contact_s)
    for event, seen in _sees(foot.layout).items():
        own_s, theirs_s = table[f"{event}_s"], getattr(partner, f"{event}_s")
        taken = seen & matched & (np.abs(own_s - theirs_s) < _AGREE_S)
        table = table.adding(
            {f"{event}_s": np.where(taken, theirs_s, own_s), f"{event}_by_pressure": taken}
        )
    overlapping = np.searchsorted(motion.toe_off_s, load.contact_s) - np.searchsorted(
        motion.contact_s, load.toe_off_s
    )
    extra = _really_swung(foot, load[overlapping <= 0])
    table = Table.joined([table, _table(extra, by_pressure=True)])
    return table.where(np.argsort(table["contact_s"]))


def _really_swung(foot: FootSignals, swings: Swings) -> Swings:
    """Unloading a foot that the gyroscope shows to be still is a shift of weight."""
    if foot.gyr_deg_s is None or not len(swings):
        return swings
    edges = np.searchsorted(foot.time_s, np.column_stack([swings.toe_off_s, swings.contact_s]))
    rates = np.abs(foot.gyr_deg_s)
    fastest = np.fmax.reduceat(rates, edges.ravel().clip(max=len(foot) - 1))[::2].max(axis=1)
    dead = not np.fmax.reduce(rates, axis=None) > 0
    return swings if dead else swings[~(fastest < _SWINGING_DEG_S)]
