"""novel emed .lst exports: one step on a platform, as a page with a grid for each frame."""

import re

import numpy as np

from desktop.formats.facts import GAP, NUMBER, as_float, side_in_name, stated, stated_amount
from desktop.formats.footprint import Grid, place
from desktop.formats.frames import check_cells, cut_notice, delimiter_of, filled_cells, read_frames
from desktop.formats.quantities import LENGTH_MM, TIME_S, factor
from desktop.formats.table import is_value
from desktop.formats.text import TextFile, file_error
from desktop.model.progress import Progress
from desktop.model.recording import FootSignals, Recording
from desktop.model.units import Floats

_HEAD_CHARACTERS = 1 << 15
# Pages of the mean and the peak picture have no number, and so are passed over.
_PICTURE = re.compile(rf"pict-no\.?{GAP}(\d{{1,9}})\b.*\n[\W_]*\n?", re.IGNORECASE)
_AFTER_GRID = re.compile(r"\f|\n[^\w\n]*(force|page|file)\b", re.IGNORECASE)
_FORCE_TOLERANCE = 0.02


def is_export(file: TextFile) -> bool:
    head = file.text[:_HEAD_CHARACTERS]
    return bool(_PICTURE.search(head) and stated("time/picture", head))


def read(file: TextFile, progress: Progress) -> Recording:
    path, text = file.path, file.text
    (across_mm, down_mm), interval_s = _cell_mm(file), _interval_s(file)
    numbers, spans, headings = [], [], []
    for picture in _PICTURE.finditer(text):
        if start := text.find("\n", picture.end()) + 1:
            after = _AFTER_GRID.search(text, start)
            numbers.append(int(picture[1]))
            spans.append((start, after.start() if after else len(text)))
            headings.append(text[picture.end() : start].strip().strip(";,|"))
    columns = {tuple(re.findall(r"\d+", heading)) for heading in headings}
    if len(columns) != 1 or () in columns or (np.diff(numbers) <= 0).any():
        problem = "its pages are not the frames of one step. Export one measurement to a file."
        raise file_error(path, problem)
    delimiter = delimiter_of(headings[0])
    labels = filled_cells(headings[0], delimiter)
    lines = text[slice(*spans[0])].split("\n")
    shape = sum(bool(filled_cells(line, delimiter)) for line in lines), 1 + len(labels)
    frames, cut = read_frames(file, spans, delimiter, shape, progress)

    has_force = not is_value(labels[-1])
    pressure_kpa = frames[:, :, 1 : -1 if has_force else None]
    if has_force:
        _check_unit(file, pressure_kpa.sum(axis=2) * across_mm * down_mm / 1000, frames[:, :, -1])
    row, column = np.indices(pressure_kpa.shape[1:]).reshape(2, -1)
    cells = pressure_kpa.reshape(len(frames), -1)
    grid = Grid(cells, row * down_mm, column * across_mm, across_mm * down_mm)
    placed = place(grid, "emed", side_in_name(path.name))
    check_cells(file, placed.layout.cells)
    notices = [f"{path.name}: {placed.notice}"]
    # Every page closes with a form feed, unless a spreadsheet has dropped them all.
    unclosed = "\f" in text[: spans[-1][0]] and "\f" not in text[spans[-1][1] :]
    if cut or file.cut_short or unclosed or _page_follows(text[spans[-1][1] :]):
        notices.insert(0, cut_notice(file, len(frames)))
    time_s = (np.array(numbers[: len(frames)]) - 1) * interval_s
    foot = FootSignals(time_s, 1 / interval_s, placed.pressure, layout=placed.layout)
    return Recording({placed.layout.side: foot}, "emed", notices=tuple(notices))


def _page_follows(rest: str) -> bool:
    """Whether a page begins that is neither a frame nor a summary."""
    return bool(stated(r"\bpage\b", rest)) and not stated(r"\bM[VP]P\b", rest)


def _cell_mm(file: TextFile) -> tuple[float, float]:
    size = rf"sensor size{GAP}({NUMBER}) ?x ?({NUMBER}){GAP}([a-z]+)"
    found = stated(size, file.text[:_HEAD_CHARACTERS])
    if found and (to_mm := factor(found[3], LENGTH_MM)):
        across_mm, down_mm = as_float(found[1]) * to_mm, as_float(found[2]) * to_mm
        if 0 < across_mm * down_mm < np.inf:
            return across_mm, down_mm
    raise file_error(file.path, "it has no line like 'Sensor size: 0.5x0.5 cm'. Export it again.")


def _interval_s(file: TextFile) -> float:
    if interval_s := stated_amount("time/picture", file.text[:_HEAD_CHARACTERS], TIME_S):
        return interval_s
    raise file_error(file.path, "it has no line like 'Time/picture: 10 ms'. Export it again.")


def _check_unit(file: TextFile, summed_n: Floats, stated_n: Floats) -> None:
    """No unit is printed, but only kPa give the forces beside the rows."""
    known = np.isfinite(summed_n + stated_n)
    summed, stated_sum = summed_n[known].sum(), stated_n[known].sum()
    if abs(summed - stated_sum) > _FORCE_TOLERANCE * stated_sum:
        problem = "its pressures, taken as kPa, do not add up to its forces."
        raise file_error(file.path, f"{problem} Export it again, in kPa.")
