"""SmartStep's CSV log (Hegde and Sazonov, 2014): a row for each notification, as it arrived.

The paper gives the columns, but neither their scales nor a sample file.
"""

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from desktop.formats.counts import acc_m_s2, falls_with_load
from desktop.formats.facts import named_side
from desktop.formats.layouts import SITES_MM, sites_layout
from desktop.formats.table import Table, snake_names
from desktop.formats.text import file_error
from desktop.formats.timing import missing_notices, timed_rows
from desktop.model.progress import Progress
from desktop.model.recording import FootSignals, Recording
from desktop.model.smartstep import FULL_SCALE, FULL_SCALE_WITH_GYRO, GYR_DEG_S_PER_COUNT, RATE_HZ
from desktop.model.units import AXES

_FSR_MM2 = 126.7
_CELLS = {"heel_ps": "heel", "3rd_meta_ps": "forefoot", "big_toe_ps": "toe"}
_ACC = tuple(f"{axis}_acc" for axis in AXES)
_GYR = tuple(f"{axis}_gyroscope" for axis in AXES)


def is_header(names: Sequence[str]) -> bool:
    return {"heel_ps", "time_stamp"} <= set(_names(names))


def read(table: Table, progress: Progress) -> Recording:
    table = replace(table, names=_names(table.names))
    path = table.file.path
    has_gyro = any(name in table.names for name in _GYR)
    wanted = ["time_stamp", *_CELLS, *_ACC, *(_GYR if has_gyro else ())]
    rows, notices = table.numbers([table.required(name) for name in wanted], progress)
    # After a lost link, samples from flash arrive between the live ones, and some come twice.
    rows = rows[~np.isnan(rows[:, 0])]
    stamps, firsts, which = np.unique(rows[:, 0], return_index=True, return_inverse=True)
    if (np.nan_to_num(rows) != np.nan_to_num(rows[firsts][which])).any():
        problem = "rows that differ have one time stamp, as after a restart."
        raise file_error(path, f"{problem} Keep one recording to a file.")
    if len(stamps) > 1 and np.diff(stamps).min() != 1:
        problem = "its time stamps do not count samples, as SmartStep's do."
        raise file_error(path, f"{problem} Map its columns with 'Import a table…' in the window.")
    rows = rows[firsts]
    rows[:, 0] /= RATE_HZ
    rows, _ = timed_rows(path, rows)
    notices += missing_notices(path, rows[:, :7])

    counts, acc = rows[:, 1:4], acc_m_s2(rows[:, 4:7])
    gyr = rows[:, 7:] * GYR_DEG_S_PER_COUNT if np.isfinite(rows[:, 7:]).any() else None
    top_bytes = gyr is not None and not (counts > FULL_SCALE_WITH_GYRO).any()
    pressure = counts / (FULL_SCALE_WITH_GYRO if top_bytes else FULL_SCALE)
    if falls_with_load(counts, rows[:, 4:7]):
        pressure = 1 - pressure
    side, assumed = named_side(path)
    notices.append(
        f"{path.name}: {RATE_HZ:g} Hz is assumed"
        f"{'' if gyr is None else ', and a gyroscope range of 2000 deg/s'}. Pressure is relative "
        "and positions are approximate."
    )
    if acc is None:
        notices.append(
            f"{path.name}: acceleration is left out, as gravity does not give its scale."
        )
    layout = sites_layout("smartstep", side, [SITES_MM[s] for s in _CELLS.values()], _FSR_MM2)
    foot = FootSignals(rows[:, 0].copy(), RATE_HZ, pressure, acc, gyr, "relative", layout)
    return Recording({side: foot}, "smartstep", notices=(*notices, *assumed))


def _names(names: Sequence[str]) -> tuple[str, ...]:
    spellings = {r"3_rd": "3rd", r"^timestamp$": "time_stamp", r"gyro$": "gyroscope"}
    names = snake_names(names)
    for other, usual in spellings.items():
        names = tuple(re.sub(other, usual, name) for name in names)
    return names
