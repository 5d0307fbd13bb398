"""Between a setup's own cells and the layouts that ship or that the user has saved."""

from collections.abc import Sequence

from desktop.formats.layouts import generic_layout
from desktop.model import insole_setup
from desktop.model.layout_files import layout_names, load_drawing, on_foot
from desktop.model.user_layouts import Cell, LayoutDrawing, user_layouts

EVEN = "even"


def layouts_with(cells: int) -> dict[str, str]:
    """The names of those that have this many cells, each with its words for a list."""
    shipped = [name for name in layout_names() if len(load_drawing(name).cells) == cells]
    own = [drawing.name for drawing in user_layouts() if len(drawing.cells) == cells]
    words = {name: name for name in own} | {name: f"As in {name}" for name in shipped}
    return {EVEN: "Evenly, from heel to toe"} | words


def drawing_of(name: str, cells: int, length_mm: float) -> LayoutDrawing:
    if name == EVEN:
        return _resized(LayoutDrawing.of(generic_layout("right", cells), ""), length_mm)
    return _resized(load_drawing(name), length_mm)


def drawing_from(cells: Sequence[insole_setup.Cell], length_mm: float) -> LayoutDrawing:
    return LayoutDrawing("", length_mm, tuple(Cell(c.x_mm, c.medial_mm, c.area_mm2) for c in cells))


def setup_cells(drawing: LayoutDrawing, length_mm: float) -> tuple[insole_setup.Cell, ...]:
    return insole_setup.cells_of(on_foot(drawing, "right", length_mm))


def _resized(drawing: LayoutDrawing, length_mm: float) -> LayoutDrawing:
    return LayoutDrawing.of(on_foot(drawing, "right", length_mm), "")
