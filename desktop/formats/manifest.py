"""A training set as a table of file, person, label and, optionally, start_s and end_s."""

import csv
import io
import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path

from desktop.errors import InputError
from desktop.formats.table import parse_number, plain_name, snake_names
from desktop.formats.text import file_error, read_text
from desktop.model.formulas import unguarded
from desktop.model.labels import (
    FILE_SEPARATOR,
    MANIFEST_COLUMNS,
    Span,
    Spans,
    TrainingRecording,
    checked_name,
    clipped,
)

_DELIMITERS = ",;\t"
_HEAD_LINES = 20
_ALIASES = {"start": "start_s", "from_s": "start_s", "from": "start_s"}
_ALIASES |= {"end": "end_s", "to_s": "end_s", "to": "end_s"}

SavedLabels = Callable[[Sequence[Path]], Spans]


@dataclass
class _Member:
    files: tuple[Path, ...]
    person: str
    spans: list[Span] = field(default_factory=list)


def read_manifest(path: Path, saved_labels: SavedLabels) -> list[TrainingRecording]:
    """A row without a label takes the recording's saved ones. Other columns are ignored."""
    members: dict[frozenset[Path], _Member] = {}
    rows = list(_rows(path))
    times = (row[end] for _, row in rows for end in ("start_s", "end_s"))
    decimal_mark = "." if any(cell.rfind(".") > cell.rfind(",") for cell in times) else ","
    for line, row in rows:
        try:
            files, person = _files(row["file"], path.parent), checked_name(row["person"], "person")
            member = members.setdefault(frozenset(files), _Member(files, person))
            if member.person.casefold() != person.casefold():
                raise InputError(f"{files[0].name} is also {member.person}'s. Give it one person.")
            start_s = _seconds(row["start_s"], decimal_mark, -math.inf)
            end_s = _seconds(row["end_s"], decimal_mark, math.inf)
            if row["label"]:
                member.spans.append(Span(row["label"], start_s, end_s))
            elif spans := clipped(saved_labels(files), start_s, end_s):
                member.spans += spans
            else:
                raise InputError(f"{files[0].name} has no saved labels there. Fill in its label.")
        except InputError as error:
            raise file_error(path, f"line {line}: {error}") from None
    if not members:
        raise file_error(path, "it lists no recordings. Add a row for each.")
    recordings = []
    for member in members.values():
        try:
            recordings.append(TrainingRecording(member.files, member.person, tuple(member.spans)))
        except InputError as error:
            raise file_error(path, f"{member.files[0].name}: {error}") from None
    return recordings


def _rows(path: Path) -> Iterator[tuple[int, dict[str, str]]]:
    text = read_text(path).text
    for delimiter in _DELIMITERS:
        reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
        try:
            if not (names := _header(reader)):
                continue
            if twice := [name for name in MANIFEST_COLUMNS if names.count(name) > 1]:
                raise file_error(path, f"it has two columns {twice[0]}. Keep one.")
            for cells in reader:
                cells = [unguarded(cell.strip()) for cell in cells]
                if any(cells[len(names) :]):
                    problem = "it has more cells than the header. Put quotes around the text."
                    raise file_error(path, f"line {reader.line_num}: {problem}")
                if any(cells) and not (cells[0].startswith("#") and not any(cells[1:])):
                    row = dict(zip(names, cells, strict=False))
                    yield reader.line_num, dict.fromkeys(MANIFEST_COLUMNS, "") | row
        except csv.Error as error:
            raise file_error(path, f"line {reader.line_num}: {error}. Correct it.") from None
        return
    raise file_error(path, f"it is not a manifest. Begin it with {','.join(MANIFEST_COLUMNS)}.")


def _header(reader: Iterator[list[str]]) -> list[str]:
    for _, cells in zip(range(_HEAD_LINES), reader, strict=False):
        names = [_ALIASES.get(name, name) for name in snake_names(list(map(plain_name, cells)))]
        if {"file", "person"} <= set(names):
            return names
    return []


def _files(cell: str, folder: Path) -> tuple[Path, ...]:
    files = []
    for name in filter(None, map(str.strip, cell.split(FILE_SEPARATOR))):
        try:
            # A manifest from Windows parts its folders with backslashes.
            found = [f for f in (folder / name, folder / name.replace("\\", "/")) if f.is_file()]
        except OSError as error:
            raise InputError(f"Cannot read {name[:80]}: {error.strerror}. Check it.") from None
        if not found:
            raise InputError(f"There is no file {folder / name}. Check its name and its folder.")
        files.append(found[0].resolve())
    if not files:
        raise InputError("The file is empty. Name one.")
    return tuple(files)


def _seconds(cell: str, decimal_mark: str, otherwise: float) -> float:
    if not cell:
        return otherwise
    try:
        if math.isfinite(seconds := parse_number(cell, decimal_mark)):
            return seconds
    except ValueError:
        pass
    raise InputError(f"{cell[:20]!r} is not a time. Give seconds, or leave the cell empty.")
