"""What a placement found, and each of its choices as a layout."""

from collections.abc import Mapping
from dataclasses import dataclass

from desktop.analysis.placement.fitting import Fit
from desktop.analysis.placement.scoring import SENSOR_AREA_MM2, Errors
from desktop.model.layout import SensorLayout
from desktop.model.regions import REGIONS, cell_regions, medial_parts
from desktop.model.units import Bools, Floats, Ints, PressureUnits
from desktop.model.user_layouts import Cell, LayoutDrawing

COUNTS = range(3, 17)


@dataclass(frozen=True, eq=False)
class Sensors:
    cells: Ints  # of the grid, from heel to toe
    fit: Fit
    errors: Errors


@dataclass(frozen=True, eq=False)
class Choice:
    """For one number of sensors."""

    chosen: Sensors
    even: Sensors
    clusters: Ints  # each cell's sensor; -1 for a cell that never changes
    kept: Bools  # of the tree's links

    def even_wins(self, measure: str) -> bool:
        """By the figures as they are shown, to one decimal."""
        ours, even = (round(getattr(s.errors, measure), 1) for s in (self.chosen, self.even))
        return bool(even < ours)


@dataclass(frozen=True, eq=False)
class Placement:
    grid: SensorLayout  # the candidate cells
    units: PressureUnits
    correlation: Floats  # cells x cells; NaN for a cell that never changes
    variance: Floats
    tree: Ints  # links x 2 cells
    cluster_error_pct: tuple[float, ...]  # of 1, 2 ... clusters
    suggested: int
    choices: Mapping[int, Choice]  # by the number of sensors
    recordings: int
    reference: str  # what the errors are measured against, in words
    held_out_steps: int
    notices: tuple[str, ...]

    def sensors(self, cells: Ints) -> tuple[Cell, ...]:
        grid = self.grid
        regions, medial = cell_regions(grid), medial_parts(grid) >= 0.5
        return tuple(
            Cell(
                round(float(grid.x_mm[cell]), 1),
                round(float(grid.medial_mm[cell]), 1),
                SENSOR_AREA_MM2,
                f"{'medial' if medial[cell] else 'lateral'} {REGIONS[regions[cell]].lower()}",
            )
            for cell in cells
        )

    def drawing(self, count: int, name: str) -> LayoutDrawing:
        """It names no file, as a file's name may be a person's."""
        source = f"{self.recordings} recording{'s' * (self.recordings != 1)}"
        description = f"{count} sensors, chosen among {self.grid.cells} cells from {source}."
        cells = self.sensors(self.choices[count].chosen.cells)
        return LayoutDrawing(name, self.grid.length_mm, cells, description)
