"""Which plots there are, and which channels each offers. A new plot is a row of `PLOTS`."""

from collections.abc import Mapping
from dataclasses import dataclass

from desktop.model import channels as columns
from desktop.model.channels import Sensors
from desktop.model.regions import REGIONS
from desktop.model.units import PressureUnits


@dataclass(frozen=True)
class PlotSpec:
    key: str
    title: str
    units: str
    channels: Mapping[str, int]  # the first is drawn on top, in the foot's own colour
    least_range: tuple[float, float]  # so that the noise of a still foot is not magnified
    pressure_units: PressureUnits | None = None  # feet with other units stay out of this plot
    offers_cells: bool = False

    def channels_of(self, sensors: Sensors) -> set[int]:
        """The channels of these sensors that this plot can draw."""
        in_newtons = sensors.has_force and columns.TOTAL in self.channels.values()
        if self.pressure_units not in (None, "kPa" if in_newtons else sensors.units):
            return set()
        offered = set(sensors.channels())
        cells = (
            {each for each in offered if each >= columns.FIRST_CELL} if self.offers_cells else ()
        )
        return offered.intersection(self.channels.values()).union(cells)


def _numbered(first: int, *names: str) -> dict[str, int]:
    return {name: first + offset for offset, name in enumerate(names)}


_TOTAL = {"Total": columns.TOTAL}
_REGIONS = _numbered(columns.FIRST_REGION, *REGIONS)
_ACC = _numbered(columns.FIRST_ACC, "x forward", "y left", "z up")
_GYR = {
    "y pitch": columns.FIRST_GYR + 1,
    "x roll": columns.FIRST_GYR,
    "z yaw": columns.FIRST_GYR + 2,
}

PLOTS = (
    PlotSpec("force", "Total force", "N, on the sensors", _TOTAL, (0, 20), "kPa"),
    PlotSpec("load", "Total load", "relative, uncalibrated", _TOTAL, (0, 0.1), "relative"),
    PlotSpec("pressure", "Pressure", "kPa", _REGIONS, (0, 50), "kPa", True),
    PlotSpec(
        "relative", "Pressure", "relative, uncalibrated", _REGIONS, (0, 0.1), "relative", True
    ),
    PlotSpec("pitch", "Foot pitch", "°, toes up positive", {"Pitch": columns.PITCH}, (-20, 20)),
    PlotSpec("acc", "Acceleration", "m/s²", _ACC, (-10, 15)),
    PlotSpec("gyr", "Angular rate", "°/s", _GYR, (-100, 100)),
)
