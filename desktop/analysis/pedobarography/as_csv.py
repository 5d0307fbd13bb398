"""The step table as CSV text."""

from collections.abc import Iterator

import numpy as np

from desktop.analysis.gait.as_csv import csv_rows
from desktop.analysis.pedobarography.measures import STEP_COLUMNS
from desktop.analysis.pedobarography.results import Pedobarography
from desktop.model.progress import Progress

_ROWS = 5000


def steps_csv(result: Pedobarography, progress: Progress) -> Iterator[str]:
    """Foot by foot. `peak_pressure` has its units beside it, as they may differ by foot."""
    yield ",".join([*STEP_COLUMNS, "pressure_units"]) + "\n"
    for number, foot in enumerate(result.feet.values()):
        for start in range(0, len(foot.steps), _ROWS):
            part = foot.steps.where(slice(start, start + _ROWS))
            columns = part.columns | {
                "row": np.where(part["row"] < 0, "", part["row"].astype(str)),
                "counted": part["counted"].astype(int),
                "pressure_units": np.full(len(part), foot.pressure_units),
            }
            yield csv_rows(columns.values(), decimals=4)
            progress((number + (start + len(part)) / len(foot.steps)) / len(result.feet))
