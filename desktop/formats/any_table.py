"""Finds the table in a file of no known format, with or without a header."""

import re
import unicodedata
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

from desktop.formats.table import (
    DELIMITERS,
    MAX_TITLE_LINES,
    Table,
    is_value,
    plain_name,
    split_cells,
)
from desktop.formats.text import TextFile, file_error

MAX_COLUMNS = 1024
# A time of day, perhaps with a date before it and a zone after.
CLOCK = re.compile(
    r"(?P<date>\d{1,4}[-./]\d\d?[-./]\d{1,4}[T ])?(?P<h>\d\d?):(?P<min>\d\d):(?P<s>\d\d)"
    r"(?:(?P<mark>[.,])(?P<fraction>\d{1,9}))?(?P<half> ?[AP]M)?(?:Z|[+-]\d\d:?\d\d)?"
)
_HEAD_CHARACTERS = 1 << 20
_PREVIEW_CHARACTERS = 1 << 17
_SAMPLED_ROWS = 12


@dataclass(frozen=True, eq=False)
class AnyTable:
    table: Table  # its names are unique
    labels: tuple[str, ...]  # the names as the file spells them
    has_header: bool
    first_rows: tuple[tuple[str, ...], ...]

    @cached_property
    def keys(self) -> dict[str, int]:
        """Each column's index, by its `name_key`."""
        return {name_key(name): index for index, name in enumerate(self.table.names)}

    def index(self, name: str) -> int:
        key = name_key(name)
        return self.keys[key] if key in self.keys else self.table.required(name)


def name_key(name: str) -> str:
    """The same for names that differ only in case, spaces and punctuation."""
    return re.sub(r"[\W_]+", "", unicodedata.normalize("NFKC", name).casefold())


def find_any_table(file: TextFile) -> AnyTable | None:
    lines = file.text[:_HEAD_CHARACTERS].split("\n")[: MAX_TITLE_LINES + 4 * _SAMPLED_ROWS]
    filled = [n for n, line in enumerate(lines) if line.strip(' \t;,|"')]
    # Rows from well down, which no title line can be; the very last may be cut short.
    typical = [lines[n] for n in filled[len(filled) // 2 : -1][-_SAMPLED_ROWS:]]
    delimiter = next((each for each in DELIMITERS if _parts_numbers(typical, each)), None)
    if delimiter is None:
        return None
    rows = [split_cells(line, delimiter) for line in typical]
    width = max(map(_width, rows))
    if width > MAX_COLUMNS:
        problem = f"its table has {width} columns; the limit is {MAX_COLUMNS}. Remove some."
        raise file_error(file.path, problem)
    counts = Counter(c for row in rows for c, cell in enumerate(row) if _is_reading(cell))
    numeric = [column for column, count in counts.items() if count > len(rows) / 2]
    cells = {n: split_cells(lines[n], delimiter) for n in filled}

    def is_data(n: int) -> bool:
        own = [cells[n][c] for c in numeric if c < len(cells[n])]
        readings = sum(map(_is_reading, own))
        words = sum(not (is_value(cell) or _is_reading(cell)) for cell in own)
        return not words and readings >= min(len(numeric), max(2, len(numeric) / 3))

    at = next((i for i in range(len(filled)) if all(map(is_data, filled[i : i + 2]))), None)
    if at is None:
        return None
    above = [n for n in filled[max(at - 2, 0) : at] if _covers(cells[n], numeric)]
    units: tuple[str, ...] = ()
    if len(above) == 2 and _are_units(cells[above[1]]):
        units = tuple(plain_name(cell).strip("[]()") for cell in cells[above.pop()])
    header = cells[above[-1]] if above else []
    width = max(width, _width(header))
    labels = _unique([*header, *[""] * width][:width])
    body_start = sum(len(line) + 1 for line in lines[: filled[at]])
    title = tuple(lines[: above[-1] if above else filled[at]])
    table = Table(file, title, tuple(map(plain_name, labels)), units, delimiter, body_start)
    first_rows = tuple(tuple(cells[n]) for n in filled[at : at + _SAMPLED_ROWS])
    return AnyTable(table, labels, bool(above), first_rows)


def head_of(found: AnyTable) -> AnyTable:
    """With its first rows only, which is quick enough for a preview."""
    return replace(found, table=found.table.head(_PREVIEW_CHARACTERS))


def _is_reading(cell: str) -> bool:
    return any(map(str.isdigit, cell)) and (is_value(cell) or bool(CLOCK.fullmatch(cell)))


def _width(cells: Sequence[str]) -> int:
    return max((column + 1 for column, cell in enumerate(cells) if cell), default=0)


def _parts_numbers(lines: Sequence[str], delimiter: str) -> bool:
    parted = [sum(map(_is_reading, split_cells(line, delimiter))) >= 2 for line in lines]
    return sum(parted) > len(parted) / 2


def _covers(cells: Sequence[str], numeric: Sequence[int]) -> bool:
    named = sum(column < len(cells) and bool(cells[column]) for column in numeric)
    return named >= max(2, len(numeric) / 2)


def _are_units(cells: Sequence[str]) -> bool:
    """Units are short or bracketed, and unlike names they repeat."""
    words = [cell for cell in cells if cell]
    bracketed = all(word[0] in "[(" for word in words)
    short = all(len(word) <= 7 for word in words)
    return bracketed or (short and (len(set(words)) < len(words) or plain_name(words[0]) in "ms"))


def _unique(labels: Sequence[str]) -> tuple[str, ...]:
    seen: set[str] = set()
    unique = []
    for column, given in enumerate(labels):
        label = first = " ".join(given.lstrip("#").split()) or f"Column {column + 1}"
        repeat = 1
        while name_key(label) in seen:
            repeat += 1
            label = f"{first} ({repeat})"
        seen.add(name_key(label))
        unique.append(label)
    return tuple(unique)
