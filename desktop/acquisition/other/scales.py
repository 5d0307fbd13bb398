"""From the numbers that such an insole sends to our units and axes."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from desktop.devices.protocol.description import Description
from desktop.model.calibration import Calibration
from desktop.model.insole_setup import ACC, GYR, QUATERNION, InsoleSetup, Role
from desktop.model.layout_files import shoe_size_eu
from desktop.model.quaternions import turn_rate_deg_s
from desktop.model.recording import FootSignals
from desktop.model.units import AXES, Floats

_UNLOADED_QUANTILE = 0.02
_MOST_KEPT = 1024


def describe(setup: InsoleSetup, rate_hz: float) -> Description:
    """What one of our insoles would say of itself."""
    return Description(
        protocol_version=0,
        firmware_version="",
        serial=setup.name,
        model=setup.model,
        side=setup.side,
        size_eu=shoe_size_eu(setup.length_mm),
        virtual=False,
        layout=setup.layout,
        has_acc=setup.has_acc,
        has_gyro=setup.has_gyro,
        min_rate_hz=rate_hz,
        max_rate_hz=rate_hz,
        calibration=Calibration(
            setup.acc_m_s2_per_count,
            setup.gyr_deg_s_per_count,
            round(setup.unloaded_counts),
            round(setup.full_load_counts),
            *_curve(setup),
        ),
        log_bytes=0,
        battery_mah=0.0,
        encoded=b"",
    )


def _curve(setup: InsoleSetup) -> tuple[Floats | None, Floats | None]:
    if not setup.kpa_per_count:
        return None, None
    counts = np.array([[0.0, 65535.0]])
    return counts, _sense(setup) * (counts - setup.unloaded_counts) * setup.kpa_per_count


def _sense(setup: InsoleSetup) -> int:
    span = setup.full_load_counts - setup.unloaded_counts
    return -1 if span < 0 or (not span and setup.falls_with_load) else 1


class _Extremes:
    """Each cell's unloaded and highest reading, from an even share of any number of rows."""

    def __init__(self, cells: int) -> None:
        self._kept = np.empty((0, cells), np.float32)
        self._every, self._rows = 1, 0
        self.highest = np.full(cells, -np.inf)
        self._unloaded: Floats | None = None

    def add(self, load: Floats) -> None:
        self.highest = np.fmax(self.highest, np.fmax.reduce(load, initial=-np.inf))
        if len(share := load[-self._rows % self._every :: self._every]):
            self._kept, self._unloaded = np.concatenate([self._kept, share]), None
        self._rows += len(load)
        while len(self._kept) > _MOST_KEPT:
            self._kept, self._every = self._kept[::2], self._every * 2

    @property
    def unloaded(self) -> Floats:
        if self._unloaded is None:
            ranks = (np.isfinite(self._kept).sum(axis=0) * _UNLOADED_QUANTILE).astype(int)
            self._unloaded = np.sort(self._kept, axis=0)[ranks, np.arange(len(ranks))]
        return self._unloaded


class Scales:
    def __init__(self, setup: InsoleSetup) -> None:
        self._setup, self._layout, self._sense = setup, setup.layout, _sense(setup)
        self._span = abs(setup.full_load_counts - setup.unloaded_counts)
        self.learns = bool(setup.cells) and not (self._span or setup.kpa_per_count)
        self._extremes: dict[int, _Extremes] = {}  # by boot: such a sensor zeroes itself anew
        self._at = {
            "pressure": [at for at, role in enumerate(setup.columns) if role == "pressure"],
            "acc": self._columns(ACC),
            "gyr": self._columns(GYR),
            "quaternion": self._columns(QUATERNION),
        }
        self.turns_from_quaternion = bool(self._at["quaternion"]) and not self._at["gyr"]
        self._order = [AXES.index(axis[-1]) for axis in setup.axes]
        self._signs = np.array([-1 if axis[0] == "-" else 1 for axis in setup.axes])

    def _columns(self, roles: Sequence[Role]) -> list[int]:
        return [self._setup.columns.index(role) for role in roles if role in self._setup.columns]

    def counts(self, values: Floats) -> dict[str, Floats]:
        return {name: values[:, at] for name, at in self._at.items() if at}

    def shows_gyro(self, values: Floats) -> bool:
        """SmartStep leaves it out unless it was asked for."""
        return self.turns_from_quaternion or bool(np.isfinite(values[:, self._at["gyr"]]).any())

    def learn(self, values: Floats, boot: int) -> None:
        if self.learns:
            extremes = self._extremes.setdefault(boot, _Extremes(len(self._setup.cells)))
            extremes.add(self._sense * values[:, self._at["pressure"]])

    def signals(
        self, values: Floats, time_s: Floats, boot: int, rate_hz: float, gyro: bool
    ) -> FootSignals:
        """Of consecutive samples. A rate from quaternions is one-sided at both ends."""
        setup, counts = self._setup, self.counts(values)
        acc = gyr = None
        if "acc" in counts:
            acc = self._in_foot_axes(counts["acc"] * setup.acc_m_s2_per_count)
        if self.turns_from_quaternion:
            gyr = self._in_foot_axes(turn_rate_deg_s(time_s, counts["quaternion"].astype(float)))
        elif gyro:
            gyr = self._in_foot_axes(counts["gyr"] * setup.gyr_deg_s_per_count)
        pressure = self._pressure(counts["pressure"], boot) if "pressure" in counts else None
        units = setup.pressure_units
        return FootSignals(
            time_s, rate_hz, pressure, acc, gyr, units, self._layout, serial=setup.name
        )

    def _in_foot_axes(self, vectors: Floats) -> Floats:
        turned: Floats = (vectors[:, self._order] * self._signs).astype(np.float32)
        return turned

    def _pressure(self, counts: Floats, boot: int) -> Floats:
        if self.learns:
            spans = [each.highest - each.unloaded for each in self._extremes.values()]
            load = self._sense * counts - self._extremes[boot].unloaded
            scale = 1 / (np.fmax.reduce(spans, axis=None, initial=0) or 1)
        else:
            load = self._sense * (counts - self._setup.unloaded_counts)
            scale = self._setup.kpa_per_count or 1 / self._span
        pressure: Floats = (np.maximum(load, 0) * scale).astype(np.float32)
        return pressure


def rows_of(signals: FootSignals, rows: slice) -> FootSignals:
    names = "time_s", "pressure", "acc_m_s2", "gyr_deg_s"
    kept = {name: array[rows] for name in names if (array := getattr(signals, name)) is not None}
    return replace(signals, **kept)
