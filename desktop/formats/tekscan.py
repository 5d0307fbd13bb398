"""Tekscan ASCII movies, such as F-Scan's file for each foot: `KEY value` lines, then frames."""

import re
from dataclasses import replace

import numpy as np

from desktop.formats.facts import GAP, NUMBER, as_float, side_in_name, stated, stated_amount
from desktop.formats.footprint import Grid, place
from desktop.formats.frames import check_cells, cut_notice, delimiter_of, read_frames
from desktop.formats.quantities import FORCE_N, LENGTH_MM, PRESSURE_KPA, factor
from desktop.formats.text import TextFile, file_error
from desktop.model.progress import Progress
from desktop.model.recording import FootSignals, Recording
from desktop.model.units import PressureUnits

_HEAD_CHARACTERS = 1 << 15
_KEY = r"^[^\w\n]*"
_FRAME = re.compile(rf"\n[ \"]*frame{GAP}(\d{{1,9}})\b.*", re.IGNORECASE)
_NO_CELL = -1  # written as B
_RAW_FULL_SCALE = 255


def is_export(file: TextFile) -> bool:
    head = file.text[:_HEAD_CHARACTERS]
    return all(stated(rf"{_KEY}{key}\b", head) for key in ("data_type", "ascii_data"))


def read(file: TextFile, progress: Progress) -> Recording:
    path = file.path
    first = _FRAME.search(file.text)
    header = file.text[: first.start() if first else _HEAD_CHARACTERS]
    if not first or not stated(rf"{_KEY}data_type{GAP}movie", header):
        problem = "this Tekscan export holds no frames of a movie."
        raise file_error(path, f"{problem} Save the whole movie as ASCII, with frame data.")
    shape = int(_number(file, header, "ROWS")), int(_number(file, header, "COLS"))
    interval_s = _number(file, header, "SECONDS_PER_FRAME")
    down_mm, across_mm = (_spacing_mm(file, header, key) for key in ("ROW_SPACING", "COL_SPACING"))
    scale, units = _scale(file, header, down_mm * across_mm)

    body = file.text[len(header) :].replace("B", str(_NO_CELL)).replace("b", str(_NO_CELL))
    body, closing, _ = body.partition("@@")
    if closing:
        body = body[: body.rfind("\n") + 1]
    numeric = replace(file, text=header + body)
    marks = list(_FRAME.finditer(numeric.text))
    stops = [*(mark.start() + 1 for mark in marks[1:]), len(numeric.text)]
    spans = [(mark.end() + 1, stop) for mark, stop in zip(marks, stops, strict=True)]
    delimiter = delimiter_of(numeric.text[slice(*spans[0])].strip("\n ").partition("\n")[0])
    frames, cut = read_frames(numeric, spans, delimiter, shape, progress)
    numbers = np.array([int(mark[1]) for mark in marks[: len(frames)]])
    if (np.diff(numbers) <= 0).any():
        raise file_error(path, "its frames are not in order. Export one movie to a file.")

    row, column = np.nonzero((frames >= 0).any(axis=0))
    if not len(row):
        raise file_error(path, "no cell has a value. Export the movie again.")
    cells = frames[:, row, column]
    cells[cells < 0] = np.nan
    is_insole = len(row) < 0.9 * frames[0].size
    grid = Grid(cells * scale, row * down_mm, column * across_mm, down_mm * across_mm, is_insole)
    recorded = stated(rf"{_KEY}filename{GAP}(.*?\.fsx)", header)
    side = side_in_name(path.name) or (side_in_name(recorded[1]) if recorded else None)
    placed = place(grid, "tekscan", side)
    check_cells(file, placed.layout.cells)

    notices = [f"{path.name}: {placed.notice}"]
    last = stated(rf"{_KEY}end_frame{GAP}(\d{{1,9}})", header)
    if cut or file.cut_short or (not closing and last and numbers[-1] < int(last[1])):
        notices.insert(0, cut_notice(file, len(frames)))
    if units == "relative":
        notices.append(f"{path.name}: it is uncalibrated, so pressure is relative.")
    foot = FootSignals(
        time_s=(numbers - 1) * interval_s,
        rate_hz=float(f"{1 / interval_s:.6g}"),
        pressure=placed.pressure,
        pressure_units=units,
        layout=placed.layout,
    )
    return Recording({placed.layout.side: foot}, "tekscan", notices=tuple(notices))


def _number(file: TextFile, header: str, key: str) -> float:
    found = stated(rf"{_KEY}{key}\b{GAP}({NUMBER})", header)
    if found and (value := as_float(found[1])):
        return value
    raise file_error(file.path, f"its header gives no {key}. Export the movie again.")


def _spacing_mm(file: TextFile, header: str, key: str) -> float:
    if spacing_mm := stated_amount(f"{_KEY}{key}", header, LENGTH_MM):
        return spacing_mm
    raise file_error(file.path, f"its header gives no {key} in mm, cm or inches. Export it again.")


def _scale(file: TextFile, header: str, cell_mm2: float) -> tuple[float, PressureUnits]:
    found = stated(rf"{_KEY}units\b{GAP}([^\s;,|\"]+)", header)
    unit = found[1] if found else ""
    if unit.lower() == "raw":
        return 1 / _RAW_FULL_SCALE, "relative"
    if to_kpa := factor(unit, PRESSURE_KPA):
        return to_kpa, "kPa"
    if to_n := factor(unit, FORCE_N):
        return 1000 * to_n / cell_mm2, "kPa"
    problem = f"the unit '{unit}' is unknown" if unit else "its header gives no UNITS"
    raise file_error(file.path, f"{problem}. Export the movie in kPa, PSI or raw.")
