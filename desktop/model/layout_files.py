"""The sensor layouts, shipped or the user's, and the foot outline, scaled and mirrored to a foot.

The files describe a right foot of one length. A left foot is its mirror image.
"""

import json
from functools import cache

import numpy as np

from desktop.errors import InputError
from desktop.model.layout import SensorLayout
from desktop.model.units import Floats, Side
from desktop.model.user_layouts import Cell, LayoutDrawing, load_user_layout, user_layout_names
from desktop.paths import resources_dir

DEFAULT_LENGTH_MM = 265.0
_SMOOTHING_ROUNDS = 3
_TOE_ROOM_MM, _EU_SIZE_STEP_MM = 15, 20 / 3


def foot_length_mm(size_eu: int) -> float:
    return size_eu * _EU_SIZE_STEP_MM - _TOE_ROOM_MM


def shoe_size_eu(length_mm: float) -> int:
    return round((length_mm + _TOE_ROOM_MM) / _EU_SIZE_STEP_MM)


def layout_names() -> tuple[str, ...]:
    """The shipped ones."""
    return tuple(sorted(path.stem for path in (resources_dir() / "layouts").glob("*.json")))


def load_drawing(name: str) -> LayoutDrawing:
    """A shipped layout or one of the user's, as its file has it."""
    if name in layout_names():
        return _shipped(name)
    if name in user_layout_names():
        return load_user_layout(name)
    names = ", ".join([*layout_names(), *user_layout_names()])
    raise InputError(f"There is no layout '{name}'. Choose from {names}.")


def load_layout(name: str, side: Side, length_mm: float = DEFAULT_LENGTH_MM) -> SensorLayout:
    """A shipped layout or one of the user's, on a foot of this length."""
    return on_foot(load_drawing(name), side, length_mm)


def on_foot(drawing: LayoutDrawing, side: Side, length_mm: float) -> SensorLayout:
    scale = _checked_length(length_mm) / drawing.length_mm
    cells = [(cell.x_mm, cell.medial_mm, cell.area_mm2) for cell in drawing.cells]
    x_mm, medial_mm, area_mm2 = np.array(cells, dtype=float).reshape(-1, 3).T
    # Cells that tile the sole grow with it; a single sensor is the same part in every size.
    area_scale = scale**2 if drawing.covers_sole else 1.0
    return SensorLayout(
        name=drawing.name,
        side=side,
        length_mm=float(length_mm),
        x_mm=x_mm * scale,
        y_mm=medial_mm * scale * medial_sign(side),
        area_mm2=area_mm2 * area_scale,
        approximate=drawing.approximate,
    )


def foot_outline_mm(side: Side, length_mm: float = DEFAULT_LENGTH_MM) -> Floats:
    """The edge of the sole in `SensorLayout`'s axes: N x 2, the last point equal to the first."""
    scale: Floats = np.array([1.0, medial_sign(side)]) * _checked_length(length_mm)
    return _unit_outline() * scale


def sole_edges_mm(x_mm: Floats, length_mm: float = DEFAULT_LENGTH_MM) -> tuple[Floats, Floats]:
    """The lateral and the medial edge of the sole at each `x_mm`, as `SensorLayout.medial_mm`."""
    outline = foot_outline_mm("right", length_mm)
    tip = int(outline[:, 0].argmax())
    medial, lateral = outline[: tip + 1], outline[tip:][::-1]
    return np.interp(x_mm, *lateral.T), np.interp(x_mm, *medial.T)


def medial_sign(side: Side) -> float:
    """The sign of y on the big toe's side."""
    return 1.0 if side == "right" else -1.0


def _checked_length(length_mm: float) -> float:
    if not 0 < length_mm < np.inf:
        raise InputError(f"A foot cannot be {length_mm} mm long. Give a positive length.")
    return length_mm


@cache
def _shipped(name: str) -> LayoutDrawing:
    stored = json.loads((resources_dir() / "layouts" / f"{name}.json").read_text("utf-8"))
    return LayoutDrawing(name, **stored | {"cells": tuple(Cell(**c) for c in stored["cells"])})


@cache
def _unit_outline() -> Floats:
    """The drawing's closed cubic B-spline, from x = 0 to 1, starting at the back of the heel."""
    drawing = json.loads((resources_dir() / "outlines" / "foot.json").read_text("utf-8"))
    points = np.array(drawing["control_points_mm"], dtype=float)
    for _ in range(_SMOOTHING_ROUNDS):
        before, after = np.roll(points, 1, axis=0), np.roll(points, -1, axis=0)
        refined = [(before + 6 * points + after) / 8, (points + after) / 2]
        points = np.stack(refined, axis=1).reshape(-1, 2)
    points = np.roll(points, -int(points[:, 0].argmin()), axis=0)
    points[:, 0] -= points[0, 0]
    outline: Floats = np.vstack([points, points[:1]]) / points[:, 0].max()
    return outline
