"""novel pedar .asc exports: time, then the 99 cells of each insole, under lines of facts."""

import re
from collections.abc import Sequence

import numpy as np

from desktop.formats.facts import GAP, NUMBER, as_float, stated, stated_time
from desktop.formats.layouts import pedar_areas_mm2, pedar_layout
from desktop.formats.quantities import PRESSURE_KPA, factor
from desktop.formats.table import Table
from desktop.formats.text import file_error
from desktop.formats.timing import missing_notices, nominal_rate_hz, timed_rows
from desktop.model.progress import Progress
from desktop.model.recording import FootSignals, Recording
from desktop.model.units import SIDES, Side

_CELLS = 99
_TIME = re.compile(r"time ?\[secs?\]")
# The mean and the peak picture, which may follow the samples.
_SUMMARY_ROW = re.compile(r"\n[ \"]*M[VP]P\b.*", re.IGNORECASE)


def is_header(names: Sequence[str]) -> bool:
    """Also that of a .mva file, which `read` explains."""
    return any(map(_TIME.fullmatch, names)) and ("1" in names or "max pressure" in names)


def read(table: Table, progress: Progress) -> Recording:
    path, title = table.file.path, "\n".join(table.title_lines)
    if "max pressure" in table.names:
        raise file_error(
            path,
            "this is a pedar mask export (.mva): it holds each mask's force and pressure, but no "
            "cells. Export the same .sol file from pedar as ASCII (.asc), and open that.",
        )
    cells = [column for column, name in enumerate(table.names) if name.isdecimal()]
    time = next(column for column, name in enumerate(table.names) if _TIME.fullmatch(name))
    if time > cells[-1]:  # the columns have been reversed
        cells.reverse()
    sides = _sides(table, [int(table.names[column]) for column in cells], title)
    size, to_kpa = _size(table, title), _to_kpa(table, title)
    samples = table.with_text(_SUMMARY_ROW.sub("\n", table.file.text))
    rows, notices = samples.numbers([time, *cells], progress)
    rows, timing_notices = timed_rows(path, rows)
    total = stated(rf"total time ?\[secs\]{GAP}({NUMBER})", title)
    rate_hz = nominal_rate_hz(rows[:, 0])
    if not notices and total and rows[-1, 0] < as_float(total[1]) - 1.5 / rate_hz:
        notices.append(f"{path.name} is cut short: it ends at {rows[-1, 0]:g} of {total[1]} s.")
    notices += missing_notices(path, rows)
    notices.append(
        f"{path.name}: the cells' areas are those of pedar size {size}; their positions are "
        "approximate."
    )
    time_s, feet = rows[:, 0].copy(), {}
    for side, values in zip(sides, np.split(rows[:, 1:], len(sides), axis=1), strict=True):
        serial = stated(rf"sensor type.*?-(\d+{side[0]})\b", title)
        feet[side] = FootSignals(
            time_s=time_s,
            rate_hz=rate_hz,
            pressure=values * to_kpa,
            layout=pedar_layout(side, size),
            serial=serial[1].upper() if serial else "",
        )
    date = rf"date/time{GAP}(\d+\.\d+\.\d\d) +(\d+)[.:](\d+)"
    started_at = stated_time(date, title, "%d.%m.%y %H %M")
    return Recording(feet, "pedar", started_at, notices=(*notices, *timing_notices))


def _sides(table: Table, numbers: list[int], title: str) -> tuple[Side, ...]:
    """Both insoles are numbered from 1, so only the order tells them apart."""
    insole = list(range(1, _CELLS + 1))
    if numbers in (insole * 2, list(range(1, 2 * _CELLS + 1))):
        return SIDES
    named = tuple(side for side in SIDES if stated(rf"^\W*{side} insole\W+\d", title))
    if numbers == insole and len(named) == 1:
        return named
    raise file_error(
        table.file.path,
        f"its {len(numbers)} cells are not those of whole pedar insoles, 1 to {_CELLS} in order "
        "with the left first. Export it again with the masks 'left insole' and 'right insole'.",
    )


def _size(table: Table, title: str) -> str:
    sizes = pedar_areas_mm2()
    found = stated(rf"sensor type{GAP}([a-z]w?)", title)
    if found and found[1].lower() in sizes:
        return found[1].lower()
    problem = f"the insole size '{found[1]}' is unknown" if found else "no insole size is stated"
    raise file_error(
        table.file.path,
        f"{problem}, so the cells have no areas. The line 'sensor type:' must begin with one of "
        f"{', '.join(sizes)}.",
    )


def _to_kpa(table: Table, title: str) -> float:
    found = stated(rf"pressure values in{GAP}([^\s;,|\"]+)", title)
    to_kpa = factor(found[1], PRESSURE_KPA) if found else None
    if to_kpa is None:
        problem = f"the unit '{found[1]}' is unknown" if found else "no pressure unit is stated"
        raise file_error(table.file.path, f"{problem}. Export it again, in kPa.")
    return to_kpa
