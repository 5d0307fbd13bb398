"""Columns as CSV text, and the stride table's file."""

from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from desktop.analysis.gait.results import Status
from desktop.analysis.gait.table import COLUMNS, Table
from desktop.model.progress import Progress

_ROWS_A_PIECE = 4096


def csv_rows(columns: Iterable[NDArray[Any]], decimals: int) -> str:
    """No cell holds a user's text, so none needs quoting. An unknown value is an empty cell."""
    parts = list(columns)
    layout = ",".join(f"%.{decimals}f" if part.dtype.kind == "f" else "%s" for part in parts) + "\n"
    rows = zip(*(part.tolist() for part in parts), strict=True)
    return "".join(layout % row for row in rows).replace(",nan", ",")


def strides_csv(strides: Table, progress: Progress) -> Iterator[str]:
    rows = np.flatnonzero(strides["status"] != Status.OUTSIDE)
    yield ",".join(COLUMNS) + "\n"
    for start in range(0, len(rows), _ROWS_A_PIECE):
        part = rows[start : start + _ROWS_A_PIECE]
        yield csv_rows((strides[name][part] for name in COLUMNS), decimals=4)
        progress((start + len(part)) / len(rows))
