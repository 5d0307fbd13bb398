"""The one place where text becomes a table of numbers, however it was saved."""

import csv
import math
import re
import unicodedata
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import islice

import numpy as np

from desktop.errors import InputError
from desktop.formats.decimals import parse_decimals
from desktop.formats.text import TextFile, file_error
from desktop.model.progress import Progress
from desktop.model.units import Floats

MAX_TITLE_LINES = 200
DELIMITERS = ("\t", ";", ",", "|", " ")
_HEAD_CHARACTERS = 1 << 18
_FEWEST_SUMMED = 5  # rows
_CHUNK_CHARACTERS = 1 << 16  # small enough to be parsed within the processor's cache
# The last form is a spreadsheet's error, such as #DIV/0! or #N/A.
_MISSING = re.compile(r"|-|n/?a|nan|null|none|#n/a|#[\w/]+[!?]", re.IGNORECASE)
_NEXT_LINE = re.compile(r"\n*(.+)\n?")
_THOUSANDS = re.compile(r"[+-]?[1-9]\d{0,2}([.,])\d{3}(?:\1\d{3})*")
_FRACTION = re.compile(r"([.,])\d+(?:e[-+]?\d+)?$", re.IGNORECASE)
_OTHER_MARK = {".": ",", ",": "."}
_GROUPED = {
    ".": re.compile(r"[+-]?[1-9]\d{0,2}([, '’]\d{3})+(\.\d*)?"),
    ",": re.compile(r"[+-]?[1-9]\d{0,2}([. '’]\d{3})+(,\d*)?"),
}


@dataclass(frozen=True, eq=False)
class Table:
    """A header found in a file, and the rows below it, not yet parsed."""

    file: TextFile
    title_lines: tuple[str, ...]  # everything above the header
    names: tuple[str, ...]  # trimmed and in lower case
    units: tuple[str, ...]  # likewise, from a row of units under the names; else empty
    delimiter: str
    body_start: int  # an index into the file's text

    def column(self, name: str) -> int | None:
        if self.names.count(name) > 1:
            raise file_error(self.file.path, f"two columns are named '{name}'. Remove one.")
        return self.names.index(name) if name in self.names else None

    def required(self, name: str) -> int:
        if (column := self.column(name)) is None:
            problem = f"the column '{name}' is missing. Add it, or correct its name."
            raise file_error(self.file.path, problem)
        return column

    def with_text(self, text: str) -> "Table":
        """Its body must start at the same place."""
        return replace(self, file=replace(self.file, text=text))

    def head(self, characters: int) -> "Table":
        """The whole rows within about so much of its body."""
        text = self.file.text
        return self.with_text(text[: text.find("\n", self.body_start + characters) + 1 or None])

    def numbers(
        self, columns: Sequence[int], progress: Progress, keep_missing: bool = False
    ) -> tuple[Floats, list[str]]:
        """Rows x `columns`, with NaN for an empty cell, and notices.

        Empty rows are left out. So are those without a number in `columns`, unless `keep_missing`.
        """
        text, end = self.file.text, len(self.file.text)
        last_start = max(text.rfind("\n") + 1, self.body_start)
        cut = self._is_cut(last_start, max(columns))
        parser = RowParser(self, columns, find_decimal_mark(self, [(self.body_start, end)]))
        blocks: list[Floats] = [np.empty((0, len(columns)))]
        for start, stop in _chunks(text, self.body_start, last_start if cut else end):
            blocks.append(parser.parse(start, stop))
            progress(stop / end)
        values = np.concatenate(blocks)
        if not np.isfinite(values).all():
            values[np.isinf(values)] = np.nan
            values = values if keep_missing else values[~np.isnan(values).all(axis=1)]
        name = self.file.path.name
        if cut or self.file.cut_short:
            return values, [f"{name} is cut short; its {len(values)} whole rows were read."]
        if _ends_in_sums(values):
            return values[:-1], [f"{name}: its last row holds the columns' sums, and is left out."]
        return values, []

    def _is_cut(self, line_start: int, last_column: int) -> bool:
        """Whether the unterminated last line stops before a value that the line above has."""
        text = self.file.text
        cells = split_cells(text[line_start:], self.delimiter)
        if not any(cells) or _is_comment(cells) or len(cells) > last_column + 1:
            return False
        if len(cells) <= last_column:
            return True
        lines = text[max(self.body_start, line_start - _CHUNK_CHARACTERS) : line_start].split("\n")
        above = [split_cells(line, self.delimiter)[last_column:] for line in lines[-21:-1]]
        if cells[-1] in ("", "-"):
            return above[-1:] != [cells[last_column:]]
        # Where decimals are padded with zeros, a shorter last number has lost its end.
        fractions = [_fraction(row[0]) for row in above if row]
        padded = len(set(map(len, fractions))) == 1 and any(f.endswith("0") for f in fractions)
        return padded and len(_fraction(cells[-1])) < len(fractions[0])


def _ends_in_sums(values: Floats) -> bool:
    """As a spreadsheet adds them. Some must be far beyond any sample."""
    if len(values) < _FEWEST_SUMMED:
        return False
    last, above = values[-1], values[:-1]
    summed = all(  # a column at a time, since the first nearly always settles it
        np.isnan(total) or np.isclose(total, np.nansum(column), rtol=1e-3, atol=0.01)
        for total, column in zip(last, above.T, strict=True)
    )
    return summed and bool((np.abs(last) > 2 * np.fmax.reduce(np.abs(above))).any())


def _is_comment(cells: Sequence[str]) -> bool:
    return cells[0].startswith(("#", "```")) and not _MISSING.fullmatch(cells[0])


def _fraction(cell: str) -> str:
    found = re.search(r"[.,](\d*)$", cell)
    return found[1] if found else ""


def find_table(file: TextFile, is_header: Callable[[Sequence[str]], bool]) -> Table | None:
    """The table under the first line whose names `is_header` accepts, with any delimiter."""
    lines = file.text[:_HEAD_CHARACTERS].split("\n")[: MAX_TITLE_LINES + 1]
    body_start = 0
    for number, line in enumerate(lines):
        body_start += len(line) + 1
        for delimiter in DELIMITERS:
            if delimiter in line:
                names = tuple(plain_name(cell) for cell in split_cells(line, delimiter))
                if is_header(names):
                    below = _NEXT_LINE.match(file.text, body_start)
                    units = _units(below[1], delimiter) if below else ()
                    body_start = below.end() if below and units else body_start
                    return Table(file, tuple(lines[:number]), names, units, delimiter, body_start)
    return None


def headless_table(file: TextFile, names: Sequence[str]) -> Table | None:
    """The table from the first line with a cell for each of `names`, most of them numbers."""
    lines = file.text[:_HEAD_CHARACTERS].split("\n")[: MAX_TITLE_LINES + 1]
    body_start = 0
    for number, line in enumerate(lines):
        for delimiter in DELIMITERS:
            cells = split_cells(line, delimiter)
            while cells and not cells[-1]:
                cells.pop()
            if len(cells) == len(names) and sum(map(is_value, cells)) > len(names) / 2:
                return Table(file, tuple(lines[:number]), tuple(names), (), delimiter, body_start)
        body_start += len(line) + 1
    return None


def is_value(cell: str) -> bool:
    return _is_number(cell, ".") or _is_number(cell, ",")


def _is_number(cell: str, decimal_mark: str) -> bool:
    try:
        parse_number(cell, decimal_mark)
    except ValueError:
        return False
    return True


def _units(line: str, delimiter: str) -> tuple[str, ...]:
    """The line's cells if they are words rather than values."""
    cells = split_cells(line, delimiter)
    words = [cell for cell in cells if not _MISSING.fullmatch(cell)]
    if not words or line.startswith("#") or any(re.match(r"[\s\-+.,(]*\d", word) for word in words):
        return ()
    return tuple(plain_name(cell).strip("[]()-") for cell in cells)


def plain_name(cell: str) -> str:
    return " ".join(cell.lstrip("#").split()).casefold()


def snake_names(names: Sequence[str]) -> tuple[str, ...]:
    """Spellings such as "acc x" and "time (s)" as acc_x and time_s."""
    return tuple(re.sub(r"\W+", "_", name).strip("_") for name in names)


def split_cells(line: str, delimiter: str) -> list[str]:
    if '"' in line and len(line) < csv.field_size_limit():
        cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
    else:
        cells = line.split(None if delimiter == " " else delimiter)
    return [cell.strip() for cell in cells]


def _chunks(text: str, start: int, end: int) -> Iterator[tuple[int, int]]:
    """Spans of whole lines."""
    while start < end:
        stop = text.find("\n", start + _CHUNK_CHARACTERS, end) + 1 or end
        yield start, stop
        start = stop


def find_decimal_mark(table: Table, spans: Iterable[tuple[int, int]]) -> str:
    """The commoner mark in the first lines that have one; a file may begin with plain zeros."""
    text = table.file.text
    # Between commas, a decimal comma has to be quoted.
    sign = re.compile('[."]' if table.delimiter == "," else "[.,]")

    def marked_lines() -> Iterator[str]:
        for start, stop in spans:
            while found := sign.search(text, start, stop):
                first = text.rfind("\n", 0, found.start()) + 1
                start = text.find("\n", found.start(), stop) + 1 or stop
                yield text[first:start].rstrip("\n")

    rows = [split_cells(line, table.delimiter) for line in islice(marked_lines(), 100)]
    sure: list[str] = []
    unsure: dict[int, str] = {}  # by column, the mark in numbers like 1,234
    for cells in rows:
        for column, cell in enumerate(cells):
            if found := _THOUSANDS.fullmatch(cell):
                if cell.count(found[1]) > 1:
                    sure.append(_OTHER_MARK[found[1]])
                else:
                    unsure[column] = found[1]
            elif (found := _FRACTION.search(cell)) and _is_number(cell, found[1]):  # not a date
                sure.append(found[1])
    if sure or not unsure:
        return "," if sure.count(",") > sure.count(".") else "."
    if table.delimiter == ",":  # who parts values with commas writes decimal points
        return "."
    mark = next(iter(unsure.values()))
    # No fraction is shorter or below 1. Beside plain numbers below 1000, these are thousands.
    lines = text[table.body_start : table.body_start + _HEAD_CHARACTERS].split("\n", 500)[:-1]
    plain = [
        abs(int(cell))
        for line in lines
        for column, cell in enumerate(split_cells(line, table.delimiter))
        if column in unsure and re.fullmatch(r"-?[1-9]\d{0,30}", cell)
    ]
    return _OTHER_MARK[mark] if plain and max(plain) < 1000 else mark


class RowParser:
    """Gives each chunk to the fastest parser that takes it; the last goes cell by cell."""

    def __init__(self, table: Table, columns: Sequence[int], decimal_mark: str) -> None:
        self._table, self._columns, self._decimal_mark = table, list(columns), decimal_mark

    def parse(self, start: int, stop: int) -> Floats:
        chunk = self._table.file.text[start:stop]
        for parse in (self._parse_plain, self._parse_tidy):
            if (values := parse(chunk)) is not None:
                return values
        rows = [self._parse_line(line, start, n) for n, line in enumerate(chunk.split("\n"))]
        return np.array([row for row in rows if row]).reshape(-1, len(self._columns))

    def _parse_plain(self, chunk: str) -> Floats | None:
        table, mark = self._table, self._decimal_mark
        if mark == table.delimiter:
            return None
        if (dash := f"{table.delimiter}-{table.delimiter}") in chunk and table.delimiter != " ":
            # Twice, since neighbouring dashes share a delimiter.
            chunk = chunk.replace(dash, 2 * table.delimiter).replace(dash, 2 * table.delimiter)
        rows = (chunk.strip("\n") + "\n").encode()
        values = parse_decimals(rows, len(table.names), table.delimiter.encode(), mark.encode())
        if values is None or self._columns == list(range(len(table.names))):
            return values
        return values[:, self._columns]

    def _parse_tidy(self, chunk: str) -> Floats | None:
        """Exponents, long fractions, quotes or text in other columns, but every row complete."""
        delimiter = self._table.delimiter
        if self._decimal_mark == ",":
            if delimiter == "," or "." in chunk:
                return None
            chunk = chunk.replace(",", ".")
        lines = chunk.removesuffix("\n").split("\n")
        if {line.count(delimiter) for line in lines} != {len(self._table.names) - 1}:
            return None
        try:
            return np.loadtxt(
                lines,
                delimiter=delimiter,
                usecols=self._columns,
                comments=None,
                quotechar='"',
                ndmin=2,
            )
        except ValueError:
            return None

    def _parse_line(self, line: str, chunk_start: int, line_in_chunk: int) -> list[float]:
        table = self._table
        cells = split_cells(line, table.delimiter)
        if not any(cells) or _is_comment(cells):
            return []

        def refusal(problem: str) -> InputError:
            number = table.file.text.count("\n", 0, chunk_start) + line_in_chunk + 1
            return file_error(table.file.path, f"line {number} {problem}")

        if any(cells[len(table.names) :]):
            raise refusal(
                f"has {len(cells)} values under {len(table.names)} column names. Correct it; "
                "numbers with a decimal comma need semicolons or tabs between them."
            )
        if table.delimiter == " " and len(cells) <= max(self._columns):
            if line.count(" ") != len(table.names) - 1:
                raise refusal(
                    f"has {len(cells)} values under {len(table.names)} column names, and its "
                    "spaces do not show which is missing. Write NaN in its place."
                )
            cells = line.split(" ")
        # Editors and spreadsheets drop the empty cells at the end of a row.
        cells += [""] * (len(table.names) - len(cells))
        row = []
        for column in self._columns:
            try:
                row.append(parse_number(cells[column], self._decimal_mark))
            except ValueError:
                if tuple(map(plain_name, cells)) == table.names:
                    return []
                raise refusal(
                    f"has '{cells[column][:40]}' under '{table.names[column]}', which is not a "
                    f"number like 1{self._decimal_mark}5. Correct or remove the line."
                ) from None
        return row


def parse_number(cell: str, decimal_mark: str) -> float:
    if _MISSING.fullmatch(cell):
        return math.nan
    cell = " ".join(unicodedata.normalize("NFKC", cell).replace("−", "-").split())
    if grouped := _GROUPED[decimal_mark].fullmatch(cell):
        cell = cell.replace(grouped[1][0], "")
    if "_" in cell or (decimal_mark == "," and "." in cell):
        raise ValueError(cell)
    return float(cell.replace(decimal_mark, "."))
