"""Numbers and users' words as the text of a table."""

import unicodedata
from collections.abc import Iterator

import numpy as np

from desktop.model.formulas import FORMULA_SIGNS
from desktop.model.units import Floats

TIME, VALUE = "%.6f", "%.7g"
_VALUES_A_PIECE = 8192  # formatting one holds up the window's thread


def number_lines(layout: str, time_s: Floats, values: Floats, unknown: str) -> Iterator[str]:
    """`layout` is one line, with a place for the time and each value."""
    table = np.column_stack([time_s, values])
    rows = max(_VALUES_A_PIECE // table.shape[1], 1)
    for start in range(0, len(table), rows):
        piece = table[start : start + rows]
        yield (layout * len(piece) % tuple(piece.ravel().tolist())).replace("nan", unknown)


def one_line(text: str) -> str:
    """Without the control characters that part fields and lines."""
    kept = (" " if unicodedata.category(each) in ("Cc", "Cs") else each for each in text)
    return " ".join("".join(kept).split())


def inert(text: str) -> str:
    """One line that no spreadsheet takes for a formula."""
    line = one_line(text)
    return f"'{line}" if line.startswith(FORMULA_SIGNS) else line


def plain_ascii(text: str) -> str:
    """Without accents, and with ? for other scripts."""
    letters = unicodedata.normalize("NFKD", one_line(text))
    bare = "".join(each for each in letters if not unicodedata.combining(each))
    return bare.encode("ascii", "replace").decode()
