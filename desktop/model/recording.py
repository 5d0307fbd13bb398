"""A recording in physical units, wherever it came from."""

from collections.abc import Mapping
from dataclasses import dataclass
from datetime import datetime

from desktop.model.layout import SensorLayout
from desktop.model.timeline import Interval
from desktop.model.units import Floats, PressureUnits, Side


@dataclass(frozen=True, eq=False)
class FootSignals:
    """One foot's samples, a row each; a whole recording or a few live ones.

    `time_s` never falls but may have gaps, and in foreign files repeats. A channel that the insole
    lacks is None; one that was off or missing for some samples is NaN there.
    """

    time_s: Floats
    rate_hz: float  # nominal
    pressure: Floats | None = None  # samples x cells
    acc_m_s2: Floats | None = None  # samples x 3
    gyr_deg_s: Floats | None = None  # samples x 3
    pressure_units: PressureUnits = "kPa"
    layout: SensorLayout | None = None  # given whenever there is pressure
    force_n: Floats | None = None  # the maker's own total, where a foreign file has one
    serial: str = ""
    timeline: tuple[Interval, ...] = ()  # of a session

    def __len__(self) -> int:
        return len(self.time_s)


@dataclass(frozen=True)
class Marker:
    time_s: float
    text: str


@dataclass(frozen=True, eq=False)
class Recording:
    """One or two feet on one clock."""

    feet: Mapping[Side, FootSignals]
    source_format: str
    started_at: datetime | None = None  # the wall-clock time of `time_s` 0
    markers: tuple[Marker, ...] = ()
    virtual: bool = False  # recorded from virtual insoles
    notices: tuple[str, ...] = ()  # what a reader corrected or set aside

    @property
    def span_s(self) -> tuple[float, float]:
        """The times of the first and last sample of either foot."""
        times = [foot.time_s for foot in self.feet.values() if len(foot)]
        if not times:
            return 0.0, 0.0
        return min(float(t[0]) for t in times), max(float(t[-1]) for t in times)
