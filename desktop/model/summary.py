"""What a recording holds, without its samples."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import datetime

import numpy as np

from desktop.model.mishaps import Mishaps
from desktop.model.recording import FootSignals, Marker, Recording
from desktop.model.timeline import Interval, received_pct
from desktop.model.units import PressureUnits, Side


@dataclass(frozen=True)
class FootSummary:
    samples: int
    missing: int
    rate_hz: float
    span_s: tuple[float, float] | None
    channels: tuple[str, ...]
    cells: int
    pressure_units: PressureUnits | None
    serial: str
    timeline: tuple[Interval, ...] = ()
    model: str | None = None
    firmware_version: str | None = None
    complete: bool | None = None  # the insole's own end of the recording was reached
    clock: Mapping[str, float] = field(default_factory=dict)
    mishaps: Mishaps | None = None  # of an insole that does not run our firmware
    time_source: str | None = None  # of the same

    @property
    def received_pct(self) -> float | None:
        return received_pct(self.samples, self.missing)


@dataclass(frozen=True)
class Summary:
    source_format: str
    feet: Mapping[Side, FootSummary]
    started_at: datetime | None
    markers: tuple[Marker, ...]
    virtual: bool
    notices: tuple[str, ...] = ()

    @property
    def span_s(self) -> tuple[float, float]:
        """The times of the first and last sample of either foot."""
        times_s = [time_s for foot in self.feet.values() for time_s in foot.span_s or ()]
        return min(times_s, default=0.0), max(times_s, default=0.0)

    @property
    def received_pct(self) -> float | None:
        feet = self.feet.values()
        return received_pct(sum(f.samples for f in feet), sum(f.missing for f in feet))


def summarise(recording: Recording) -> Summary:
    """For a file without sample numbers, where only holes in the times show what is missing."""
    return Summary(
        recording.source_format,
        {side: _foot_summary(foot) for side, foot in recording.feet.items()},
        recording.started_at,
        recording.markers,
        recording.virtual,
        recording.notices,
    )


def _foot_summary(foot: FootSignals) -> FootSummary:
    skipped = np.rint(np.diff(foot.time_s) * foot.rate_hz) - 1
    channels = {"pressure": foot.pressure, "acc": foot.acc_m_s2, "gyr": foot.gyr_deg_s}
    return FootSummary(
        samples=len(foot),
        missing=max(0, int(skipped.sum())),
        rate_hz=foot.rate_hz,
        span_s=(float(foot.time_s[0]), float(foot.time_s[-1])) if len(foot) else None,
        channels=tuple(name for name, values in channels.items() if values is not None),
        cells=0 if foot.pressure is None else foot.pressure.shape[1],
        pressure_units=None if foot.pressure is None else foot.pressure_units,
        serial=foot.serial,
    )
