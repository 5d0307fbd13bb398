"""Mean and peak pressure in each third of the stance."""

from dataclasses import dataclass

import numpy as np

from desktop.analysis.gait.table import Table
from desktop.analysis.pedobarography.results import FootPressure
from desktop.model.progress import Progress
from desktop.model.sources import FootSource, row_at
from desktop.model.units import Floats

THIRDS = ("Early stance", "Mid stance", "Late stance")
MOST_STEPS = 100


@dataclass(frozen=True, eq=False)
class PhaseMaps:
    """`THIRDS` x cells, averaged over the steps. NaN for a cell that gave no value."""

    steps: int
    mean: Floats
    peak: Floats


def phase_maps(
    source: FootSource, foot: FootPressure, strides: Table, progress: Progress
) -> PhaseMaps | None:
    """Of the counted steps, or of `MOST_STEPS` of them at even intervals."""
    counted = foot.steps.where(foot.steps["counted"])
    if foot.maps is None or not len(counted):
        return None
    working = np.isfinite(foot.maps.peak)
    chosen = np.linspace(0, len(counted) - 1, min(len(counted), MOST_STEPS)).round().astype(int)
    steps = []
    for done, step in enumerate(chosen.tolist()):
        progress(done / len(chosen))
        start_s, end_s, row = (counted[n][step] for n in ("initial_contact_s", "toe_off_s", "row"))
        # Uncalibrated cells have offsets, which their readings in the air give away.
        relative = foot.pressure_units != "kPa" and row >= 0
        last_s = (end_s + strides["next_initial_contact_s"][int(row)]) / 2 if relative else end_s
        samples = source.rows(row_at(source, start_s), row_at(source, last_s) + 1)
        assert samples.pressure is not None
        cells = (
            np.maximum(samples.pressure - samples.pressure[-1], 0) if relative else samples.pressure
        )
        third = np.floor((samples.time_s - start_s) / (end_s - start_s + 1e-9) * len(THIRDS))
        known = np.isfinite(cells[:, working]).all(axis=1)
        parts = [cells[known & (third == phase)] for phase in range(len(THIRDS))]
        if all(map(len, parts)):
            steps.append([(part.mean(axis=0), part.max(axis=0)) for part in parts])
    if not steps:
        return None
    mean, peak = np.where(working, np.mean(steps, axis=0), np.nan).swapaxes(0, 1)
    return PhaseMaps(len(steps), mean, peak)
