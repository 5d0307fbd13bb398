"""The CSV files of solescope analyze."""

from pathlib import Path

import numpy as np

from desktop.analysis.gait.as_csv import csv_rows, strides_csv
from desktop.analysis.gait.long_orientation import orientations
from desktop.analysis.gait.settings import Selection
from desktop.analysis.gait.table import Table
from desktop.errors import InputError
from desktop.model.progress import Progress
from desktop.model.recording import FootSignals
from desktop.model.sources import RecordingSource
from desktop.storage.files import replacing


def write_strides(path: Path, strides: Table, progress: Progress) -> None:
    with replacing(path) as file:
        file.writelines(strides_csv(strides, progress))


def write_orientation(
    path: Path, source: RecordingSource, selection: Selection, progress: Progress
) -> None:
    feet = {side: foot for side, foot in source.feet.items() if _has_imu(foot.rows(0, 1))}
    if not feet:
        raise InputError(
            "Orientation needs an accelerometer and a gyroscope. Leave out --orientation."
        )
    from_s, to_s = selection.span_s
    with replacing(path) as file:
        file.write("foot,time_s,qw,qx,qy,qz,yaw_deg,pitch_deg,roll_deg\n")
        for number, (side, foot) in enumerate(feet.items()):
            for piece, done in orientations(foot):
                rows = (piece.time_s >= from_s) & (piece.time_s <= to_s)
                angles = piece.yaw_deg, piece.pitch_deg, piece.roll_deg
                columns = np.full(len(rows), side), piece.time_s, *piece.quaternion.T, *angles
                file.write(csv_rows((column[rows] for column in columns), decimals=6))
                progress((number + done) / len(feet))


def _has_imu(foot: FootSignals) -> bool:
    return foot.acc_m_s2 is not None and foot.gyr_deg_s is not None
