"""An OpenSim storage file, in each insole's own frame with OpenSim's axes."""

from collections.abc import Iterator
from itertools import compress
from pathlib import Path

import numpy as np

from desktop.errors import InputError
from desktop.export.channels import FootChannels, channels_of
from desktop.export.content import VIRTUAL, Content
from desktop.export.grid import Grid, fastest_hz, rate_notes
from desktop.export.text import TIME, VALUE, number_lines
from desktop.model.progress import Progress, part_of
from desktop.model.units import AXES, Bools, Floats

_Tables = Iterator[tuple[Floats, Floats]]
_SURVEY_SHARE = 0.15
_LEAST_CELLS = 3  # for a centre of pressure
_ABOUT = (
    "Force normal to each insole, in N, and its centre of pressure, in m from the heel's back.",
    "An insole measures no shear and no free moment, so this is not the full ground reaction.",
    "All vectors are in the insole's own frame: x forward, y up, z right.",
)


def write(content: Content, path: Path, progress: Progress) -> list[str]:
    feet = channels_of(content.feet)
    grid = Grid.over(content.span_s, feet, fastest_hz(feet))
    names = [f"{f.side}_{name}" for f in feet for name in _columns(f, f.values(f.first))]
    filled, rows = _survey(_tables(feet, grid, part_of(progress, 0, _SURVEY_SHARE)), len(names))
    if not rows:
        raise InputError(
            "OpenSim needs a value in every column, and at no time do all of this recording's "
            "sensors have one. Choose another format."
        )
    labels = ["time", *compress(names, filled)]
    # OpenSim looks for its keys anywhere in the header, so a user's words have no safe place here.
    header = ["Insoles", "version=1", f"nRows={rows}", f"nColumns={len(labels)}", "inDegrees=yes"]
    header += [*_ABOUT, *[VIRTUAL] * content.source.virtual, "endheader", "\t".join(labels), ""]
    layout = "\t".join([TIME, *[VALUE] * (len(labels) - 1)]) + "\n"
    with path.open("w", encoding="ascii", newline="") as file:
        file.write("\n".join(header))
        for time_s, table in _tables(
            feet, grid, part_of(progress, _SURVEY_SHARE, 1 - _SURVEY_SHARE)
        ):
            values = table[:, filled]
            whole = ~np.isnan(values).any(axis=1)
            file.writelines(number_lines(layout, time_s[whole], values[whole], ""))
    notes = rate_notes(feet, grid.rate_hz)
    notes += [
        f"The {f.side} foot has no force columns, as {f.no_force}." for f in feet if f.no_force
    ]
    if rows < grid.rows:
        notes.append(
            f"{grid.rows - rows:,} of {grid.rows:,} rows are left out, as a foot or a sensor has a "
            "gap there. OpenSim will interpolate across them."
        )
    return notes


def _tables(feet: list[FootChannels], grid: Grid, progress: Progress) -> _Tables:
    for time_s, blocks in grid.blocks(feet, progress):
        tables = map(_columns, feet, blocks)
        yield time_s, np.column_stack([column for table in tables for column in table.values()])


def _survey(tables: _Tables, columns: int) -> tuple[Bools, int]:
    """The columns that have any value, and the number of rows in which they all do.

    Only those are written: at a NaN OpenSim stops reading, or loses a force for the whole trial.
    """
    filled, rows_by_count = np.zeros(columns, bool), np.zeros(columns + 1, int)
    for _, table in tables:
        known = ~np.isnan(table)
        filled |= known.any(axis=0)
        rows_by_count += np.bincount(known.sum(axis=1), minlength=columns + 1)
    return filled, int(rows_by_count[filled.sum()]) if filled.any() else 0


def _columns(foot: FootChannels, values: Floats) -> dict[str, Floats]:
    columns: dict[str, Floats] = {}
    cells = foot.columns_of("pressure")
    for at in foot.columns_of("force"):
        force_n = values[:, at]
        zero = np.where(np.isnan(force_n), np.nan, 0.0)
        columns |= _vector("normal_force_v{}", zero, zero, force_n)
        if len(cells) >= _LEAST_CELLS:
            x_m, y_m = _centre_m(foot, values[:, cells])
            columns |= _vector("normal_force_p{}", x_m + zero, y_m + zero, zero)
    for sensor, name in (("acc", "acc_{}_m_s2"), ("gyr", "gyr_{}_deg_s")):
        if axes := foot.columns_of(sensor):
            columns |= _vector(name, *values[:, axes].T)
    return columns | {foot.channels[at].heading: values[:, at] for at in cells}


def _vector(name: str, forward: Floats, left: Floats, up: Floats) -> dict[str, Floats]:
    return dict(zip(map(name.format, AXES), (forward, up, 0.0 - left), strict=True))


def _centre_m(foot: FootChannels, pressure: Floats) -> tuple[Floats, Floats]:
    """Unloaded, it is the middle of the cells, as every row needs a value."""
    layout = foot.first.layout
    assert layout
    loads = np.fmax(pressure, 0)
    loads[~loads.any(axis=1)] = 1
    loads *= layout.area_mm2
    x_m, y_m = ((loads * mm).sum(1) / loads.sum(1) / 1000 for mm in (layout.x_mm, layout.y_mm))
    return x_m, y_m
