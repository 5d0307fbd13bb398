"""Where to put a weight, and which cells turn out to carry it."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from desktop.analysis.calibration.curves import usual_curve
from desktop.analysis.calibration.step import Refusal, Step, where
from desktop.model.calibrating import Reading
from desktop.model.calibration import curve_kpa
from desktop.model.layout import LEAST_COVER, SensorLayout
from desktop.model.units import GRAVITY_M_S2, Floats, Ints, Side

_CELLS_A_PLATE = 8
_HEAVIEST_KG, _HIGHEST_KPA = 80.0, 550.0
_SHARES = (0.08, 0.22, 0.5, 1.0)
_FELT, _SATURATED = 0.02, 0.98  # of a cell's span
_TOUCHED, _UNDER = 0.1, 0.45  # of the load on the cells that carry most


def covers_sole(layout: SensorLayout) -> bool:
    return layout.cover >= LEAST_COVER


@lru_cache(maxsize=4)
def places(layout: SensorLayout) -> list[tuple[int, ...]]:
    """From the heel: single sensors one by one, or rows of a matrix that fit under a plate."""
    most = _CELLS_A_PLATE if covers_sole(layout) else 1

    def halved(cells: Ints) -> list[tuple[int, ...]]:
        if len(cells) <= most:
            return [tuple(sorted(cells.tolist()))]
        cells = cells[np.lexsort((layout.medial_mm[cells], layout.x_mm[cells]))]
        # Between rows where there are several, so that a plate can be a plain rectangle.
        borders, middle = np.flatnonzero(np.diff(layout.x_mm[cells])) + 1, len(cells) // 2
        cut = min(borders, key=lambda border: abs(border - middle), default=middle)
        return halved(cells[:cut]) + halved(cells[cut:])

    return halved(np.arange(layout.cells))


def pressure_kpa(weight_kg: float, area_mm2: float) -> float:
    return 1000 * weight_kg * GRAVITY_M_S2 / area_mm2


def suggested_kg(layout: SensorLayout, cells: tuple[int, ...]) -> list[float]:
    """Round weights that span the pressures of walking, as far as a person can lift them."""
    top_kg = min(_HIGHEST_KPA / pressure_kpa(1, layout.area_mm2[list(cells)].sum()), _HEAVIEST_KG)
    steps = (
        0.25 if kg < 2 else 0.5 if kg < 5 else 1 if kg < 20 else 5
        for kg in np.multiply(_SHARES, top_kg)
    )
    return [
        max(1, round(share * top_kg / step)) * step
        for share, step in zip(_SHARES, steps, strict=True)
    ]


@dataclass(frozen=True, eq=False)
class Carried:
    cells: tuple[int, ...]  # working ones
    area_mm2: float  # with masked cells under the same plate
    counts: Floats  # of every cell
    signal: Floats


def carried(step: Step, side: Side, reading: Reading, everywhere: bool = False) -> Carried | None:
    """None if nothing is on this insole. With `everywhere`, every cell must be loaded."""
    scales, layout, working = step.scales(side), step.layout(side), step.working(side)
    counts, zero = step.steady_counts(side, reading), step.zero_counts(side)
    if ((counts - zero) / scales.span_counts)[working].max() < _FELT:
        return None
    full = (counts - scales.unloaded_counts) / scales.span_counts >= _SATURATED
    if len(cells := np.flatnonzero(full & working)):
        raise Refusal(f"That saturates {where(side, cells)}. Use less, or a wider plate.")
    signal = scales.signal(counts, zero).astype(float)
    load = curve_kpa(signal, usual_curve(scales)) * working
    load /= np.median(load[load >= _UNDER * load.max()])
    under = load >= (_TOUCHED if everywhere else _UNDER)
    if everywhere and len(cells := np.flatnonzero(working & ~under)):
        raise Refusal(
            f"The bladder does not press on {where(side, cells)}. Cover the whole insole."
        )
    if len(cells := np.flatnonzero((load > _TOUCHED) & ~under)):
        raise Refusal(
            f"Only part of the load is on {where(side, cells)}. Centre the weight, and let its "
            "plate cover whole cells."
        )
    cells = np.flatnonzero(under)
    area_mm2 = layout.area_mm2[_with_masked(step, side, cells) if not everywhere else cells].sum()
    return Carried(tuple(cells.tolist()), float(area_mm2), counts, signal)


def _with_masked(step: Step, side: Side, cells: Ints) -> list[int]:
    """A masked cell bears its share of a plate without showing it."""
    layout, working = step.layout(side), step.working(side)
    for place in places(layout):
        if [cell for cell in place if working[cell]] == cells.tolist():
            return list(place)
    if len(cells) == working.sum() and covers_sole(layout):
        return list(range(layout.cells))
    for masked in np.flatnonzero(~working) if covers_sole(layout) else ():
        apart_mm = np.hypot(layout.x_mm - layout.x_mm[masked], layout.y_mm - layout.y_mm[masked])
        if apart_mm[cells].min() < 1.3 * np.sqrt(layout.area_mm2[masked]):
            raise Refusal(
                f"The plate may also rest on {where(side, [int(masked)])}, which is masked. "
                "Put it on exactly the marked cells."
            )
    return list(cells.tolist())
