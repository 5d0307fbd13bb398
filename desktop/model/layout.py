"""Where the pressure cells of one insole sit."""

from dataclasses import dataclass

from desktop.model.units import Floats, Side

LEAST_COVER = 0.4  # of the sole, for the cells' sum to stand for the foot's force
_SOLE_AREA = 0.24  # times the square of its length


def sole_cover(area_mm2: Floats, length_mm: float) -> float:
    """The share of the sole that cells of these areas take up."""
    return float(area_mm2.sum()) / (_SOLE_AREA * length_mm**2)


@dataclass(frozen=True, eq=False)
class SensorLayout:
    """Cell centres in the foot's own axes.

    The origin is the back of the heel and x runs along the foot's long axis, through the heel's
    centre and the second toe. y points left, so medial is +y on a right foot and -y on a left one.
    """

    name: str
    side: Side
    length_mm: float
    x_mm: Floats
    y_mm: Floats
    area_mm2: Floats
    approximate: bool = False  # the source gave no geometry; positions and areas are our estimate

    @property
    def cells(self) -> int:
        return len(self.x_mm)

    @property
    def cover(self) -> float:
        return sole_cover(self.area_mm2, self.length_mm)

    @property
    def medial_mm(self) -> Floats:
        """Distance from the long axis towards the big toe's side."""
        return self.y_mm if self.side == "right" else -self.y_mm
