"""The virtual insole's sensors: physical values in, counts out."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from desktop.devices.protocol.constants import MAX_CELLS, Channel
from desktop.devices.virtual.flaws import Flaws
from desktop.errors import InputError
from desktop.model.layout import SensorLayout
from desktop.model.profiles import Profile
from desktop.model.recording import FootSignals
from desktop.model.units import GRAVITY_M_S2, Bools, Floats

RATE_RANGE_HZ = (25.0, 200.0)
_FASTEST_REPLAY_HZ = 1000.0
_COARSEST_REPLAY_STEP_KPA = 0.5


@dataclass(frozen=True, eq=False)
class PressureSensor:
    counts: Callable[[Floats, Bools], Floats]  # of pressure, and of whether a foot is in the shoe
    unloaded_counts: int
    full_load_counts: int
    worn_counts: int
    factory_curve: tuple[Floats, Floats] | None = None  # counts and kPa


@dataclass(frozen=True, eq=False)
class Sensors:
    model: str
    layout: SensorLayout | None
    pressure: PressureSensor
    acc_range_g: float  # 0 for none
    gyro_range_dps: int
    rate_range_hz: tuple[float, float]
    flaws: Flaws | None = None
    masked: tuple[int, ...] = ()  # cells that a replayed recording has no values for

    def read(self, signals: FootSignals, worn: Bools, samples: NDArray[Any]) -> None:
        """Fills an array of the firmware's samples. A row with NaN is a sensor that kept silent."""
        samples["channels"] = 0
        flaws = self.flaws
        if self.layout and (kpa := signals.pressure) is not None:
            if flaws:
                counts = flaws.counts(
                    self.pressure.counts(flaws.felt_kpa(kpa, signals.time_s), worn)
                )
            else:
                counts = self.pressure.counts(kpa, worn)
            counts[:, self.masked] = self.pressure.unloaded_counts
            _store(samples, Channel.PRESSURE, samples["pressure"][:, : self.layout.cells], counts)
        if self.acc_range_g and (acc := signals.acc_m_s2) is not None:
            acc = flaws.acc_m_s2(acc) if flaws else acc
            counts = acc * (32768 / (self.acc_range_g * GRAVITY_M_S2))
            _store(samples, Channel.ACC, samples["acc"], counts)
        if self.gyro_range_dps and (gyr := signals.gyr_deg_s) is not None:
            gyr = flaws.gyr_deg_s(gyr) if flaws else gyr
            counts = gyr * (32768 / self.gyro_range_dps)
            _store(samples, Channel.GYRO, samples["gyro"], counts)


def _store(samples: NDArray[Any], channel: Channel, target: NDArray[Any], counts: Floats) -> None:
    answered = np.isfinite(counts.sum(axis=1))
    counts[~answered] = 0
    limits = np.iinfo(target.dtype)
    target[:] = np.rint(counts, out=counts).clip(limits.min, limits.max, out=counts)
    samples["channels"][answered] |= int(channel)


def _fsr() -> PressureSensor:
    """Conductance grows with load; it is read through a divider by a 12-bit converter."""
    half_scale_kpa, full_scale, top_counts = 300.0, 4095, 3400
    curve_counts = np.linspace(0, top_counts, 69).round()
    curve_kpa = half_scale_kpa * curve_counts / (full_scale - curve_counts)

    def counts(kpa: Floats, _: Bools) -> Floats:
        divided: Floats = full_scale * kpa / (np.abs(kpa) + half_scale_kpa)
        return divided

    return PressureSensor(counts, 0, top_counts, 25, (curve_counts, curve_kpa))


def _capacitive() -> PressureSensor:
    """smartSole's pads go from 5 nF to 11 nF, and the count is inverse to the capacitance."""
    empty_counts, empty_nf, foot_nf, load_nf, half_load_kpa = 4000, 5.0, 0.1, 5.9, 250.0

    def counts(kpa: Floats, worn: Bools) -> Floats:
        nf = empty_nf + foot_nf * worn[:, None] + load_nf * kpa / (np.abs(kpa) + half_load_kpa)
        inverse: Floats = empty_counts * empty_nf / nf
        return inverse

    full_counts = round(empty_counts * empty_nf / (empty_nf + foot_nf + load_nf))
    return PressureSensor(counts, empty_counts, full_counts, 40)


def profile_sensors(profile: Profile, layout: SensorLayout) -> Sensors:
    pressure = _fsr() if profile.pressure_sensor == "fsr" else _capacitive()
    ranges = profile.acc_range_g, profile.gyro_range_dps
    return Sensors(profile.name, layout, pressure, *ranges, RATE_RANGE_HZ)


def _extremes(values: Floats) -> tuple[float, float]:
    finite = np.isfinite(values)
    return float(values.min(where=finite, initial=0)), float(values.max(where=finite, initial=0))


def _doubled_to_hold(start: float, needed: float) -> float:
    return float(start * 2 ** max(0, math.ceil(math.log2(max(needed, 1e-9) / start))))


def _range_for(values: Floats | None, usual: float, unit: float = 1.0) -> float:
    if values is None:
        return 0
    return _doubled_to_hold(usual, max(map(abs, _extremes(values))) / unit * 32768 / 32767)


def _linear(foot: FootSignals) -> PressureSensor:
    low, high = _extremes(foot.pressure) if foot.pressure is not None else (0.0, 0.0)
    calibrated = foot.pressure_units == "kPa"
    step = _doubled_to_hold(0.05 if calibrated else 2**-14, (high - low) / 65533)
    if calibrated and step > _COARSEST_REPLAY_STEP_KPA:
        raise InputError(f"Pressures reach {high:.0f} kPa, too high to replay. Check their units.")
    zero = math.ceil(-low / step)
    ends = np.array([0.0, 65535.0])
    curve = (ends, (ends - zero) * step) if calibrated else None
    full_load, worn = (1000.0, 5.0) if calibrated else (1.0, 0.01)
    full_counts = min(zero + max(1, round(full_load / step)), 65535)
    return PressureSensor(
        lambda p, _: p / step + zero, zero, full_counts, round(worn / step), curve
    )


def replay_sensors(foot: FootSignals) -> Sensors:
    """Linear sensors with the recording's own cells and rate, and range enough for it."""
    layout = foot.layout if foot.pressure is not None else None
    if layout and layout.cells > MAX_CELLS:
        raise InputError(
            f"The recording has {layout.cells} cells and an insole at most {MAX_CELLS}. "
            "Open it instead of replaying it."
        )
    if not 1 <= foot.rate_hz <= _FASTEST_REPLAY_HZ:
        raise InputError(
            f"The recording's rate is {foot.rate_hz:g} Hz; a replay takes 1 to "
            f"{_FASTEST_REPLAY_HZ:g} Hz. Check that its times are in seconds."
        )
    acc_range_g = _range_for(foot.acc_m_s2, 16, GRAVITY_M_S2)
    gyro_range_dps = round(_range_for(foot.gyr_deg_s, 2000))
    rates = (foot.rate_hz, foot.rate_hz)
    blank = np.isnan(foot.pressure).all(axis=0) if foot.pressure is not None else np.ones(0, bool)
    masked = () if blank.all() else tuple(np.flatnonzero(blank).tolist())
    ranges = acc_range_g, gyro_range_dps
    return Sensors("replay", layout, _linear(foot), *ranges, rates, masked=masked)
