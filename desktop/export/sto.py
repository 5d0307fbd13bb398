"""An OpenSim storage file, in each insole's own frame with OpenSim's axes."""

from pathlib import Path

import numpy as np

from desktop.export.channels import FootChannels, channels_of
from desktop.export.content import Content
from desktop.export.grid import Grid, fastest_hz, rate_notes
from desktop.export.text import TIME, VALUE, number_lines
from desktop.model.recording import Progress
from desktop.model.units import AXES, Floats

_LEAST_CELLS = 3  # for a centre of pressure
_ABOUT = (
    "Force normal to each insole, in N, and its centre of pressure, in m from the heel's back.",
    "An insole measures no shear and no free moment, so this is not the full ground reaction.",
    "All vectors are in the insole's own frame: x forward, y up, z right.",
)


def write(content: Content, path: Path, progress: Progress) -> list[str]:
    feet = channels_of(content.feet)
    grid = Grid.over(content.span_s, feet, fastest_hz(feet))
    labels = ["time"]
    for foot in feet:
        labels += [f"{foot.side}_{name}" for name in _columns(foot, foot.values(foot.first))]
    # OpenSim's readers look for keys, and for the header's end, anywhere in a line. So a user's
    # words have no safe place here.
    virtual = content.recording_details().get("virtual")
    header = ["Insoles", "version=1", f"nRows={grid.rows}", f"nColumns={len(labels)}"]
    header += ["inDegrees=yes", *_ABOUT, *[str(virtual)] * bool(virtual), "endheader"]
    layout = "\t".join([TIME, *[VALUE] * (len(labels) - 1)]) + "\n"
    with path.open("w", encoding="ascii", newline="") as file:
        file.write("\n".join([*header, "\t".join(labels), ""]))
        for time_s, blocks in grid.blocks(feet, progress):
            tables = map(_columns, feet, blocks)
            values = np.column_stack([column for table in tables for column in table.values()])
            file.writelines(number_lines(layout, time_s, values, "NaN"))
    return rate_notes(feet, grid.rate_hz) + [
        f"The {foot.side} foot has no force columns, as {foot.no_force}."
        for foot in feet
        if foot.no_force
    ]


def _columns(foot: FootChannels, values: Floats) -> dict[str, Floats]:
    columns, cells = {}, foot.columns_of("pressure")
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
    """Unloaded, it is the middle of the cells: OpenSim fits splines, which a NaN would spoil."""
    layout = foot.first.layout
    assert layout
    loads = np.fmax(pressure, 0)
    loads[~loads.any(axis=1)] = 1
    loads *= layout.area_mm2
    x_m, y_m = ((loads * mm).sum(1) / loads.sum(1) / 1000 for mm in (layout.x_mm, layout.y_mm))
    return x_m, y_m
