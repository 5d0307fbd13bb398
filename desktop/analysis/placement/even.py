"""The baseline: sensors spread evenly over the sole, without a look at the load."""

import numpy as np

from desktop.analysis.placement.trials import distances_mm, places_mm
from desktop.model.layout import SensorLayout
from desktop.model.units import Bools, Ints

_STARTS, _MOST_ROUNDS = 12, 40


def even_cells(grid: SensorLayout, usable: Bools, count: int) -> Ints:
    """The cells nearest the centres of the most compact patches: k-means on the sole's area."""
    places, area_mm2 = places_mm(grid), grid.area_mm2
    random, tries = np.random.default_rng(0), []
    for _ in range(_STARTS):
        centres = places[random.choice(grid.cells, count, replace=False)]
        for _ in range(_MOST_ROUNDS):
            patches = distances_mm(centres, places).argmin(axis=0) == np.arange(count)[:, None]
            weights = patches * area_mm2 + 1e-9  # an empty patch moves to the middle
            centres, before = weights @ places / weights.sum(axis=1, keepdims=True), centres
            if (centres == before).all():
                break
        tries.append((distances_mm(centres, places).min(axis=0) ** 2 @ area_mm2, centres))
    free, cells = usable.copy(), []
    for away_mm in distances_mm(min(tries, key=lambda each: each[0])[1], places):
        cells.append(int(np.where(free, away_mm, np.inf).argmin()))
        free[cells[-1]] = False
    return np.array(cells)
