"""Saves and deletes the user's layouts; `desktop.model.user_layouts` reads them."""

from dataclasses import asdict
from pathlib import Path

from desktop.errors import InputError
from desktop.model import user_layouts
from desktop.model.user_layouts import LayoutDrawing, layout_path
from desktop.storage.files import replacing, storage_error


def saved_as(name: str) -> str | None:
    """The layout that has this name already. Case does not count, as on most disks."""
    same = (each for each in user_layouts.user_layout_names() if each.lower() == name.lower())
    return next(same, None)


def save_layout(drawing: LayoutDrawing, replace: bool = False) -> Path:
    if problem := user_layouts.name_problem(drawing.name):
        raise InputError(problem)
    if problem := user_layouts.cells_problem(drawing):
        raise InputError(f"The layout cannot be saved: {problem}. Correct that.")
    existing = saved_as(drawing.name)
    if existing and not replace:
        raise InputError(f"There is a layout '{existing}' already. Replace it, or rename this one.")
    stored = {key: value for key, value in asdict(drawing).items() if key != "name"}
    path = layout_path(drawing.name)
    try:
        path.parent.mkdir(exist_ok=True)
        with replacing(layout_path(existing or drawing.name)) as file:
            file.write(user_layouts.FORMAT.text(stored, indent=1))
        if existing and existing != drawing.name:
            layout_path(existing).replace(path)
    except OSError as error:
        raise storage_error(path, error) from error
    return path


def delete_layout(name: str) -> None:
    """Sessions and insoles keep their own copy of the cells, so none is affected."""
    if existing := saved_as(name):
        try:
            layout_path(existing).unlink(missing_ok=True)
        except OSError as error:
            raise storage_error(layout_path(existing), error) from error
