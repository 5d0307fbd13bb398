"""One foot's cells, sorted into regions, and what they can and cannot support."""

import numpy as np

from desktop.analysis.pedobarography.measures import (
    CENTRE_MEASURES,
    FORCE_MEASURES,
    PHASES,
    PRESSURE_MEASURES,
)
from desktop.model.layout import LEAST_COVER, SensorLayout, sole_cover
from desktop.model.recording import FootSignals
from desktop.model.regions import REGIONS, cell_regions, medial_parts
from desktop.model.units import Bools, Floats

WHOLES = tuple(name.lower() for name in REGIONS)
PARTS = tuple(f"{half}{name}" for name in WHOLES for half in ("", "medial_", "lateral_"))
CONTACT_KPA = 10.0
NO_CELLS = "there are no pressure cells"
UNCALIBRATED = "the pressure is not calibrated"
SPARSE = "the cells cover too little of the sole"
_MOSTLY = 0.7  # of a cell, for it to speak for one half
_LEAST_ACROSS_MM = 5.0
_FEWEST_FOR_SHAPE, _FEWEST_FOR_AREA = 12, 40
_IN_NEWTONS = tuple(name for name in FORCE_MEASURES if not name.endswith("_pct"))
_FROM_CELLS = (*PRESSURE_MEASURES, *PHASES, *CENTRE_MEASURES, *PARTS)
_FROM_PLACES = (*PHASES, *CENTRE_MEASURES, *PARTS, "centre", "sway", "tendency", "arch_index")


def part_shares(layout: SensorLayout) -> Floats:
    """Cells x `PARTS`. Each cell is in one region, and in its halves as the midline divides it."""
    medial = medial_parts(layout)
    halves = np.column_stack([np.ones(layout.cells), medial, 1 - medial])
    regions = cell_regions(layout)[:, None] == np.arange(len(WHOLES))
    shares: Floats = (regions[:, :, None] * halves[:, None, :]).reshape(layout.cells, -1)
    return shares


class Sole:
    def __init__(self, foot: FootSignals, working: Bools | None = None) -> None:
        """`working` is False for a cell that gives no values, as a masked one."""
        self.layout = layout = foot.layout if foot.pressure is not None else None
        self.units = foot.pressure_units
        self.has_total = foot.force_n is not None
        cells = layout.cells if layout else 0
        self.working = np.ones(cells, bool) if working is None else working
        self.area_mm2: Floats = (layout.area_mm2 if layout else np.empty(0)) * self.working
        self.shares: Floats = part_shares(layout) if layout else np.empty((0, len(PARTS)))
        self.shares *= self.working[:, None]
        self.part_mm2: Floats = self.shares * self.area_mm2[:, None]
        present = self.shares.max(axis=0, initial=0) >= _MOSTLY
        if layout and np.ptp(layout.medial_mm) < _LEAST_ACROSS_MM:  # one line tells no halves apart
            present &= np.isin(PARTS, WHOLES)
        self.parts = {name: index for index, name in enumerate(PARTS) if present[index]}
        self.covers = layout is not None and (
            sole_cover(self.area_mm2, layout.length_mm) >= LEAST_COVER
        )
        self.in_newtons = self.has_total or (self.covers and self.units == "kPa")
        # A maker's total in newtons is the sum of its cells, so those share one scale.
        self.calibrated = self.has_total or self.units == "kPa"
        self.paired = tuple(name for name in ("heel", "ball") if self.has_halves(name))
        self.unavailable = self._reasons()

    def has_halves(self, region: str) -> bool:
        return f"medial_{region}" in self.parts and f"lateral_{region}" in self.parts

    def supports(self, name: str) -> bool:
        return name not in self.unavailable

    def _reasons(self) -> dict[str, str]:
        reasons: dict[str, str] = {}

        def withhold(when: bool, reason: str, *names: str) -> None:
            for name in names * bool(when):
                reasons.setdefault(name, reason)

        cells = int(self.working.sum())
        withhold(not cells, NO_CELLS, *_FROM_CELLS, *_FROM_PLACES, "maps", "frames")
        withhold(cells < 3, "there are fewer than three cells", *_FROM_PLACES, "maps", "frames")
        whole_force = self.has_total or self.covers or cells == 1
        withhold(not whole_force, SPARSE, *FORCE_MEASURES, "histogram")
        withhold(not self.covers, SPARSE, "contact_area_cm2", "arch_index")
        withhold(not self.calibrated, UNCALIBRATED, *_IN_NEWTONS, "histogram", "tendency")
        withhold(not self.in_newtons, SPARSE, *_IN_NEWTONS, "histogram")
        withhold(self.units != "kPa", UNCALIBRATED, "contact_area_cm2", "arch_index")
        unplaced = self.layout is not None and self.layout.name == "generic"
        withhold(unplaced, "the cells' places are not known", "tendency", "arch_index")
        ends = "heel" in self.parts and bool({"ball", "toes"} & set(self.parts))
        lengthwise = *PHASES, "centre", "sway", *(n for n in CENTRE_MEASURES if n.startswith("cop"))
        withhold(not ends, "it needs cells under the heel and the forefoot", *lengthwise)
        sideways = "cop_width_mm", "cop_excursion_pct", "medial_load_pct", "tendency"
        withhold(not self.paired, "it needs medial and lateral cells at heel or ball", *sideways)
        few = "it needs at least {} cells".format
        withhold(cells < _FEWEST_FOR_SHAPE, few(_FEWEST_FOR_SHAPE), "cop_excursion_pct")
        withhold(cells < _FEWEST_FOR_AREA, few(_FEWEST_FOR_AREA), "contact_area_cm2", "arch_index")
        withhold(True, "no cell lies there", *(name for name in PARTS if name not in self.parts))
        return reasons
