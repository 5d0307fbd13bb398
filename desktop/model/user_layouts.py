"""The user's own layouts: a JSON file each in the data folder, format version 1.

`desktop.storage.layouts_file` writes them, and `layout_files.load_layout` puts them on a foot.
"""

import re
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from desktop.errors import InputError
from desktop.model.layout import SensorLayout
from desktop.model.versioned_json import JsonFormat
from desktop.paths import home_dir, resources_dir

FORMAT = JsonFormat("solescope-layout", version=1, largest_bytes=1 << 20)
MOST_CELLS = 128  # the protocol's limit
LENGTHS_MM = (100, 380)
AREAS_MM2 = (1, 30_000)
LONGEST_NAME = 23

_NAME = re.compile(rf"[A-Za-z0-9]([A-Za-z0-9 _-]{{0,{LONGEST_NAME - 2}}}[A-Za-z0-9])?")
# The importer's own layouts, and what Windows takes for a device.
_RESERVED = re.compile(r"even|generic|pedar.*|con|prn|aux|nul|(com|lpt)\d", re.IGNORECASE)


@dataclass(frozen=True)
class Cell:
    x_mm: float  # from the back of the heel
    medial_mm: float  # from the long axis towards the big toe
    area_mm2: float
    site: str = ""


@dataclass(frozen=True)
class LayoutDrawing:
    """Cells in the order of their channels, for either foot, on a foot of `length_mm`."""

    name: str
    length_mm: float
    cells: tuple[Cell, ...]
    description: str = ""
    covers_sole: bool = False  # the cells tile the sole, so their areas grow with it
    approximate: bool = False

    @staticmethod
    def of(layout: SensorLayout, name: str) -> "LayoutDrawing":
        columns = layout.x_mm.tolist(), layout.medial_mm.tolist(), layout.area_mm2.tolist()
        cells = tuple(Cell(*cell) for cell in zip(*columns, strict=True))
        return LayoutDrawing(name, layout.length_mm, cells, approximate=layout.approximate)


def layouts_dir() -> Path:
    return home_dir() / "layouts"


def layout_path(name: str) -> Path:
    return layouts_dir() / f"{name}.json"


def name_problem(name: str) -> str:
    """Why a user's layout cannot have this name; empty if it can."""
    if not _NAME.fullmatch(name):
        return (
            f"{name!r} cannot name a layout. Use 1 to {LONGEST_NAME} letters A to Z and digits, "
            "with spaces, hyphens or underscores between them."
        )
    shipped = (resources_dir() / kind / f"{name.lower()}.json" for kind in ("layouts", "profiles"))
    if _RESERVED.fullmatch(name) or any(path.exists() for path in shipped):
        return f"The name '{name}' is reserved. Choose another."
    return ""


def cells_problem(drawing: LayoutDrawing) -> str:
    """What is wrong with the geometry; empty if nothing is."""
    length_mm = drawing.length_mm
    if not LENGTHS_MM[0] <= length_mm <= LENGTHS_MM[1]:
        return f"its length is not from {LENGTHS_MM[0]} to {LENGTHS_MM[1]} mm"
    if not 1 <= len(drawing.cells) <= MOST_CELLS:
        return f"it has {len(drawing.cells)} cells, not 1 to {MOST_CELLS}"
    for number, cell in enumerate(drawing.cells, 1):
        if not (0 <= cell.x_mm <= length_mm and abs(cell.medial_mm) <= length_mm / 3):
            return f"cell {number} is off the foot"
        if not AREAS_MM2[0] <= cell.area_mm2 <= AREAS_MM2[1]:
            return f"the area of cell {number} is not from {AREAS_MM2[0]} to {AREAS_MM2[1]} mm²"
    return ""


def user_layout_names() -> list[str]:
    """Damaged ones too, so that choosing one says what is wrong with it."""
    names = (path.stem for path in layouts_dir().glob("*.json"))
    return sorted((name for name in names if not name_problem(name)), key=str.casefold)


def user_layouts() -> list[LayoutDrawing]:
    """Those that can be read."""
    drawings = []
    for name in user_layout_names():
        with suppress(InputError):
            drawings.append(load_user_layout(name))
    return drawings


def load_user_layout(name: str) -> LayoutDrawing:
    if problem := name_problem(name):
        raise InputError(problem)
    path = layout_path(name)
    try:
        with FORMAT.reading(path, "this layout") as stored:
            drawing = _drawing(name, stored)
            if problem := cells_problem(drawing):
                raise ValueError(problem)
            return drawing
    except FileNotFoundError:
        raise InputError(f"There is no layout '{name}' in {path.parent}. Save it first.") from None


def _drawing(name: str, stored: Any) -> LayoutDrawing:
    cells = tuple(
        Cell(
            x_mm=_field(cell, "x_mm", float),
            medial_mm=_field(cell, "medial_mm", float),
            area_mm2=_field(cell, "area_mm2", float),
            site=_field(cell, "site", str, ""),
        )
        for cell in _field(stored, "cells", list)
    )
    return LayoutDrawing(
        name=name,
        length_mm=_field(stored, "length_mm", float),
        cells=cells,
        description=_field(stored, "description", str, ""),
        covers_sole=_field(stored, "covers_sole", bool, False),
        approximate=_field(stored, "approximate", bool, False),
    )


def _field(stored: Any, key: str, kind: type, default: object = None) -> Any:
    value = stored[key] if default is None or key in stored else default
    if not isinstance(value, kind):
        raise ValueError(f'"{key}" is of the wrong kind')
    return value
