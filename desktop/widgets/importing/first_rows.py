"""Finds a file's table in a child process, so this module imports no Qt."""

from pathlib import Path

from desktop.formats.any_table import AnyTable, head_of
from desktop.formats.detect import table_in
from desktop.formats.text import read_text
from desktop.model.progress import Progress


def first_rows(path: Path, progress: Progress) -> AnyTable:
    return head_of(table_in(read_text(path, progress)))
