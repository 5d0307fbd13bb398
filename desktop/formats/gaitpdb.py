"""PhysioNet's Gait in Parkinson's Disease files: time, 8 + 8 forces and two totals, with no header.

The sensors' areas are not given, so their forces cannot become kPa. They are kept as relative
pressure, in proportion to the newtons.
"""

import numpy as np

from desktop.errors import InputError
from desktop.formats.table import Table, headless_table
from desktop.formats.text import TextFile, file_error
from desktop.formats.timing import missing_notices, nominal_rate_hz, timed_rows
from desktop.model.layout_files import load_layout
from desktop.model.progress import Progress, unwatched
from desktop.model.recording import FootSignals, Recording
from desktop.model.units import SIDES, Floats

FULL_SCALE_N = 500.0  # of one sensor: relative pressure 1
_CELLS = 8
_NAMES = (
    "time",
    *(f"{side} sensor {cell + 1}" for side in SIDES for cell in range(_CELLS)),
    *(f"{side} total" for side in SIDES),
)
_HEAD_CHARACTERS = 1 << 13
_SUM_TOLERANCE_N = 4.0  # eight values rounded to whole newtons


def find_table(file: TextFile) -> Table | None:
    """With no header to go by, the mark of the format is that its totals are its sensors' sums."""
    table = headless_table(file, _NAMES)
    if table is None:
        return None
    try:
        rows, _ = table.head(_HEAD_CHARACTERS).numbers(range(len(_NAMES)), unwatched)
    except InputError:
        return table  # reading it names the line
    off_n = np.abs(_sensors_n(rows).sum(axis=2) - rows[:, -2:])
    return (
        table if (off_n <= _SUM_TOLERANCE_N).sum() > 4 * (off_n > _SUM_TOLERANCE_N).sum() else None
    )


def read(table: Table, progress: Progress) -> Recording:
    path = table.file.path
    rows, notices = table.numbers(range(len(_NAMES)), progress)
    rows, timing_notices = timed_rows(path, rows)
    notices += timing_notices
    if np.isnan(rows[:, 1:]).all():
        raise file_error(path, "neither foot has a sample. Copy the file again.")
    notices += missing_notices(path, rows)
    notices.append(
        f"{path.name}: the sensors' areas are not stated, so pressure is relative (1 is "
        f"{FULL_SCALE_N:g} N on a sensor). Forces are the file's own; positions are approximate."
    )
    time_s = rows[:, 0].copy()
    feet = {
        side: FootSignals(
            time_s=time_s,
            rate_hz=nominal_rate_hz(time_s),
            pressure=_sensors_n(rows)[:, index] / FULL_SCALE_N,
            pressure_units="relative",
            layout=load_layout("gaitpdb", side),
            force_n=rows[:, index - len(SIDES)].copy(),
        )
        for index, side in enumerate(SIDES)
    }
    return Recording(feet, "gaitpdb", notices=tuple(notices))


def _sensors_n(rows: Floats) -> Floats:
    """Samples x feet x sensors."""
    return rows[:, 1 : -len(SIDES)].reshape(-1, len(SIDES), _CELLS)
