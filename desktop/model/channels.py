"""The channels that are plotted, measured and derived, as the columns of one table."""

from dataclasses import dataclass

import numpy as np

from desktop.model.layout import SensorLayout
from desktop.model.pitch import PitchTracker
from desktop.model.recording import FootSignals
from desktop.model.regions import LoadModel, cell_regions
from desktop.model.units import Floats, PressureUnits

# Columns of the table. A channel number from `FIRST_CELL` up is a single pressure cell.
TOTAL, FIRST_REGION, PITCH, FIRST_ACC, FIRST_GYR = 0, 1, 5, 6, 9
CENTRE_X, CENTRE_Y, PEAK, AFTER_GAP, FIRST_CELL = 12, 13, 14, 15, 16

_LEAD_IN_S = 40.0
GAP_PERIODS = 1.75  # a longer step in time means a lost sample


@dataclass(frozen=True, eq=False)
class Sensors:
    """What one foot measures."""

    layout: SensorLayout | None  # None without pressure
    units: PressureUnits
    has_acc: bool
    has_gyro: bool
    has_force: bool  # its maker's total in newtons, whatever the cells' units

    @classmethod
    def of(cls, foot: FootSignals) -> "Sensors":
        layout = foot.layout if foot.pressure is not None else None
        signals = foot.acc_m_s2, foot.gyr_deg_s, foot.force_n
        return cls(layout, foot.pressure_units, *(signal is not None for signal in signals))

    def same_as(self, other: "Sensors") -> bool:
        mine, theirs = self.layout, other.layout
        same_cells = mine is theirs or (
            mine is not None
            and theirs is not None
            and np.array_equal(mine.x_mm, theirs.x_mm)
            and np.array_equal(mine.y_mm, theirs.y_mm)
        )
        return same_cells and {**vars(self), "layout": None} == {**vars(other), "layout": None}

    def channels(self) -> set[int]:
        """The channels that these sensors can fill."""
        found: set[int] = set()
        if self.layout is not None:
            found |= {TOTAL, *(FIRST_REGION + cell_regions(self.layout)).tolist()}
            found |= set(range(FIRST_CELL, FIRST_CELL + self.layout.cells))
        if self.has_acc:
            found |= {PITCH, *range(FIRST_ACC, FIRST_ACC + 3)}
        if self.has_gyro:
            found |= set(range(FIRST_GYR, FIRST_GYR + 3))
        return found


def lead_in_row(row: int, rate_hz: float) -> int:
    """Where to begin, for the pitch at `row` to settle to that of a pass from the start."""
    return max(row - round(_LEAD_IN_S * rate_hz), 0)


class Tabulator:
    """Turns one foot's samples, given in order, into rows of the table."""

    def __init__(self, sensors: Sensors) -> None:
        self._loads = LoadModel(sensors.layout, sensors.units) if sensors.layout else None
        self._pitch = PitchTracker()
        self._time_s = -np.inf

    def rows(self, foot: FootSignals, part: slice = slice(None)) -> Floats:
        time_s = foot.time_s[part]
        table = np.full((len(time_s), FIRST_CELL), np.nan, np.float32)
        steps_s = time_s - np.concatenate(([self._time_s], time_s[:-1]))
        table[:, AFTER_GAP] = steps_s > GAP_PERIODS * sampling_periods_s(foot, time_s, steps_s)
        self._time_s = time_s[-1]
        if self._loads and foot.pressure is not None:
            loads = self._loads.loads(foot.pressure[part])
            table[:, TOTAL] = loads.total if foot.force_n is None else foot.force_n[part]
            table[:, FIRST_REGION:PITCH] = loads.regions
            table[:, CENTRE_X : CENTRE_Y + 1] = loads.centre_mm
            table[:, PEAK] = np.fmax.reduce(foot.pressure[part], axis=1)
        gyr_deg_s = None if foot.gyr_deg_s is None else foot.gyr_deg_s[part]
        if gyr_deg_s is not None:
            table[:, FIRST_GYR : FIRST_GYR + 3] = gyr_deg_s
        if foot.acc_m_s2 is not None:
            table[:, FIRST_ACC : FIRST_ACC + 3] = foot.acc_m_s2[part]
            table[:, PITCH] = self._pitch.update(time_s, foot.acc_m_s2[part], gyr_deg_s)
        table[np.isinf(table)] = np.nan
        return table


def sampling_periods_s(foot: FootSignals, time_s: Floats, steps_s: Floats) -> Floats | float:
    """The sampling period at each step. Adaptive sensing changes it, and the timeline tells how."""
    if not foot.timeline:
        return 1 / foot.rate_hz
    starts_s, periods_s = np.array(
        [(-np.inf, 0.0)]
        + [
            (i.start_s, (i.end_s - i.start_s) / max(i.samples, 1))
            for i in foot.timeline
            if i.kind.has_samples
        ]
    ).T
    before, after = (starts_s.searchsorted(t + 1e-4) - 1 for t in (time_s - steps_s, time_s))
    slower_s: Floats = np.fmax(np.fmax(periods_s[before], periods_s[after]), 1 / foot.rate_hz)
    return slower_s
