"""A long foot's overview in an HDF5 file, as docs/session-format.md lays it out."""

from bisect import bisect_left
from collections.abc import Callable
from typing import Any

import h5py
import numpy as np
from numpy.typing import NDArray

from desktop.model.overview import CURVES, Bins, bin_widths_s, cell_count, overview_of
from desktop.model.progress import Progress
from desktop.model.sources import FootSource
from desktop.model.units import Side

# Raise it whenever a derived channel changes: an overview of another version is made anew.
OVERVIEW_VERSION = 1


def write_overview(
    file: h5py.File,
    side: Side,
    source: FootSource,
    append: Callable[[str, NDArray[Any]], None],
    progress: Progress,
) -> None:
    """`append` adds rows to the file's dataset of that name."""
    for level, bins in overview_of(source, progress):
        for name, column in bins._asdict().items():
            stored = column.astype(np.uint8) if column.dtype == bool else column
            append(f"{side}/overview/{level}/{name}", stored)
    group = file[f"{side}/overview"]
    group.attrs.update(version=OVERVIEW_VERSION, samples=len(source))
    for level, width_s in enumerate(bin_widths_s(source.rows(0, 1).rate_hz)):
        group[str(level)].attrs["bin_s"] = width_s


def has_overview(file: h5py.File, side: Side, source: FootSource) -> bool:
    """Whether there is one that is whole, and fits these samples."""
    first = source.rows(0, 1)
    try:
        group = file[f"{side}/overview"]
        fits = (group.attrs["version"], group.attrs["samples"]) == (OVERVIEW_VERSION, len(source))
        for level, width_s in enumerate(bin_widths_s(first.rate_hz)):
            fits &= group[str(level)].attrs["bin_s"] == width_s
            shapes = [group[f"{level}/{name}"].shape for name in Bins._fields]
            table = (*shapes[0], CURVES + cell_count(first))
            fits &= shapes == [table[:1], table, table, table[:1]]
    except (OSError, KeyError, ValueError, RuntimeError, AttributeError):
        return False
    return bool(fits)


def read_bins(file: h5py.File, side: Side, level: int, from_s: float, to_s: float) -> Bins:
    """Those that start in this span."""
    group = file[f"{side}/overview/{level}"]
    starts_s = group["time_s"]
    rows = slice(*(bisect_left(starts_s, time_s) for time_s in (from_s, to_s)))
    time_s, low, high, after_gap = (group[name][rows] for name in Bins._fields)
    return Bins(time_s, low, high, after_gap > 0)
