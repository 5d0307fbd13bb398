"""stappone CSV exports: twelve raw pressures and the motion of an insole, on the epoch clock."""

from collections.abc import Sequence
from dataclasses import replace
from datetime import UTC, datetime

import numpy as np

from desktop.formats.counts import above_unloaded
from desktop.formats.facts import named_side
from desktop.formats.layouts import sites_layout
from desktop.formats.table import Table, snake_names
from desktop.formats.text import file_error
from desktop.formats.timing import missing_notices, nominal_rate_hz, timed_rows
from desktop.model.progress import Progress
from desktop.model.recording import FootSignals, Recording
from desktop.model.units import AXES, SIDES, Floats, Side

_CELLS = tuple(f"pressure_{cell:02}" for cell in range(1, 13))
_MOTION = tuple(f"{sensor}_{axis}" for sensor in ("accel", "gyro") for axis in AXES)
_FULL_SCALE = 1023
# From the order in which the cells are loaded in a step. Their places across are not known.
_FORWARD_MM = (225, 162, 130, 206, 243, 184, 100, 22, 173, 66, 44, 195)
_DRAWN_MM2 = 300.0
# The counts' steps are those of 0.488 mg in mm/s² and of 0.07 deg/s in µrad/s.
_ACC_M_S2, _GYR_DEG_S = 1e-3, float(np.degrees(1e-6))
_EPOCH_S = (1e9, 4e9)


def is_header(names: Sequence[str]) -> bool:
    return {"sole_id", "timestamp", _CELLS[0]} <= set(snake_names(names))


def read(table: Table, progress: Progress) -> Recording:
    table = replace(table, names=snake_names(table.names))
    path = table.file.path
    has_motion = any(name in table.names for name in _MOTION)
    wanted = ["timestamp", "sole_id", *_CELLS, *(_MOTION if has_motion else ())]
    flag = table.column("corrupt")
    columns = [*map(table.required, wanted), *([] if flag is None else [flag])]
    rows, notices = table.numbers(columns, progress)
    if flag is not None:
        corrupt = rows[:, -1] > 0
        rows = rows[~corrupt, :-1]
        if corrupt.any():
            notices.append(f"{path.name}: rows marked as corrupt are gaps ({corrupt.sum()}).")
    notices += missing_notices(path, rows)
    soles = np.unique(rows[np.isfinite(rows[:, :2]).all(axis=1), 1])
    if len(soles) == 1:
        side, assumed = named_side(path, "right" if soles[0] == 2 else "left")
        sides: tuple[Side, ...] = (side,)
    elif len(soles) == 2:
        sides, assumed = SIDES, [f"{path.name}: sole {soles[0]:g} is assumed to be the left."]
    else:
        raise file_error(path, f"it holds {len(soles)} soles. Export one sole or one pair.")
    first_ms = float(np.nanmin(rows[:, 0]))
    if _EPOCH_S[0] < first_ms < _EPOCH_S[1]:
        problem = "its timestamps are in seconds, where stappone writes milliseconds."
        raise file_error(path, f"{problem} Export it again.")
    rows[:, 0] = (rows[:, 0] - first_ms) / 1000
    feet = {
        side: _foot(side, timed_rows(path, rows[rows[:, 1] == sole])[0])
        for side, sole in zip(sides, soles, strict=True)
    }
    notices.append(
        f"{path.name}: pressure is relative, above each cell's lowest readings. Positions are "
        "approximate along the foot and unknown across it."
    )
    dated = _EPOCH_S[0] < first_ms / 1000 < _EPOCH_S[1]
    started_at = datetime.fromtimestamp(first_ms / 1000, UTC) if dated else None
    return Recording(feet, "stappone", started_at, notices=(*notices, *assumed))


def _foot(side: Side, rows: Floats) -> FootSignals:
    time_s, counts, motion = rows[:, 0].copy(), rows[:, 2:14], rows[:, 14:]
    acc = gyr = None
    if motion.size:
        # Its y is forward and its x across; its rates turn against its accelerometer's axes.
        acc = motion[:, [1, 0, 2]] * np.array([1, -1, 1]) * _ACC_M_S2
        gyr = motion[:, [4, 3, 5]] * np.array([-1, 1, -1]) * _GYR_DEG_S
    return FootSignals(
        time_s=time_s,
        rate_hz=nominal_rate_hz(time_s),
        pressure=above_unloaded(counts, _FULL_SCALE),
        pressure_units="relative",
        acc_m_s2=acc,
        gyr_deg_s=gyr,
        layout=sites_layout("stappone", side, [(x_mm, 0) for x_mm in _FORWARD_MM], _DRAWN_MM2),
    )
