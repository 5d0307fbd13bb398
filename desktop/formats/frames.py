"""Exports that print a grid for each frame: from spans of text to one foot's recording."""

from collections.abc import Sequence

import numpy as np

from desktop.formats.table import DELIMITERS, RowParser, Table, find_decimal_mark, split_cells
from desktop.formats.text import TextFile, file_error
from desktop.model.progress import Progress
from desktop.model.units import Floats

MAX_GRID_CELLS = 20_000
MAX_LOADED_CELLS = 4_000
_ABSURD = 1e12


def delimiter_of(line: str) -> str:
    return next((each for each in DELIMITERS if each in line), DELIMITERS[0])


def filled_cells(line: str, delimiter: str) -> list[str]:
    return [cell for cell in split_cells(line, delimiter) if cell]


def read_frames(
    file: TextFile,
    spans: Sequence[tuple[int, int]],
    delimiter: str,
    shape: tuple[int, int],
    progress: Progress,
) -> tuple[Floats, bool]:
    """Frames x rows x columns, and whether the last frame was left out as incomplete."""
    rows, columns = shape
    if not 0 < rows * columns <= MAX_GRID_CELLS:
        problem = f"its grid is {rows} by {columns}; the limit is {MAX_GRID_CELLS} cells."
        raise file_error(file.path, f"{problem} Export the area of one foot.")
    names = tuple(f"column {column + 1}" for column in range(columns))
    table = Table(file, (), names, (), delimiter, 0)
    parser = RowParser(table, range(columns), find_decimal_mark(table, spans))
    frames, cut = [], False
    for number, (start, stop) in enumerate(spans):
        if stop == len(file.text):  # a whole file closes its last frame
            stop = file.text.rfind("\n") + 1
        values = parser.parse(start, stop) if start < stop else np.empty((0, columns))
        values = values[~np.isnan(values).all(axis=1)]
        if len(values) == rows:
            frames.append(np.where(np.abs(values) < _ABSURD, values, np.nan).astype(np.float32))
        elif number == len(spans) - 1 and len(values) < rows:
            cut = True
        else:
            line = file.text.count("\n", 0, start) + 1
            problem = f"the frame at line {line} has {len(values)} rows instead of {rows}."
            raise file_error(file.path, f"{problem} Export the recording again.")
        progress(stop / len(file.text))
    if len(frames) < 2:
        problem = "it holds fewer than two whole frames. Export all frames of the recording."
        raise file_error(file.path, problem)
    return np.array(frames), cut


def check_cells(file: TextFile, cells: int) -> None:
    if not 0 < cells <= MAX_LOADED_CELLS:
        problem = f"it uses {cells} cells; a foot may have 1 to {MAX_LOADED_CELLS}."
        raise file_error(file.path, f"{problem} Export the area of one foot.")


def cut_notice(file: TextFile, frames: int) -> str:
    return f"{file.path.name} is cut short; its {frames} whole frames were read."
