"""A foot's signals as named columns, the same in every format."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Literal

import numpy as np

from desktop.analysis.gait.scan import why_no_peaks
from desktop.model.recording import FootSignals
from desktop.model.regions import LoadModel
from desktop.model.sources import FootSource
from desktop.model.units import ACC_UNITS, AXES, GYR_UNITS, Floats, Side

VALUES_A_BLOCK = 1 << 18
_DIRECTIONS = ("forward", "left", "up")


@dataclass(frozen=True)
class Channel:
    name: str
    units: str
    sensor: Literal["acc", "gyr", "force", "pressure"]
    description: str

    @property
    def heading(self) -> str:
        """The name with its units."""
        return f"{self.name}_{self.units.lower().replace('/', '_').replace('^', '')}"


class FootChannels:
    def __init__(self, side: Side, source: FootSource) -> None:
        self.side, self.source = side, source
        self.first = first = source.rows(0, 1)
        self.channels: list[Channel] = []
        self.no_force = why_no_peaks(first).get("peak_force_n", "")  # the reason
        self._loads = None
        ways = list(zip(AXES, _DIRECTIONS, strict=True))
        if first.acc_m_s2 is not None:
            self.channels += [
                Channel(f"acc_{axis}", ACC_UNITS, "acc", f"Acceleration with gravity, {way}")
                for axis, way in ways
            ]
        if first.gyr_deg_s is not None:
            self.channels += [
                Channel(f"gyr_{axis}", GYR_UNITS, "gyr", f"Angular rate about the {way} axis")
                for axis, way in ways
            ]
        if not self.no_force:
            origin = "the maker's total"
            if first.force_n is None and first.layout:
                origin, self._loads = "summed over the cells", LoadModel(first.layout, "kPa")
            self.channels.append(Channel("force", "N", "force", f"Normal force, {origin}"))
        if first.pressure is not None and (layout := first.layout):
            about = "about " * layout.approximate
            self.channels += [
                Channel(
                    f"p{number}", first.pressure_units, "pressure", f"{about}x {x:.0f} y {y:.0f} mm"
                )
                for number, (x, y) in enumerate(zip(layout.x_mm, layout.y_mm, strict=True), 1)
            ]

    def values(self, foot: FootSignals) -> Floats:
        """Samples x channels; NaN where there is no value."""
        force_n = foot.force_n
        if self._loads and foot.pressure is not None:
            force_n = self._loads.loads(foot.pressure).total
        parts = np.empty((len(foot), 0)), foot.acc_m_s2, foot.gyr_deg_s, force_n, foot.pressure
        values = np.column_stack([part for part in parts if part is not None])
        values[np.isinf(values)] = np.nan
        return values

    def blocks(self) -> Iterator[tuple[Floats, Floats]]:
        """Every sample's time and values."""
        rows = max(VALUES_A_BLOCK // (len(self.channels) + 1), 1)
        for start in range(0, len(self.source), rows):
            foot = self.source.rows(start, start + rows)
            yield foot.time_s, self.values(foot)

    def columns_of(self, sensor: str) -> list[int]:
        return [at for at, channel in enumerate(self.channels) if channel.sensor == sensor]


def channels_of(feet: Mapping[Side, FootSource]) -> list[FootChannels]:
    return [FootChannels(side, source) for side, source in feet.items()]
