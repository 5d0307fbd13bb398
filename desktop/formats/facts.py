"""What a file's name and the lines above its table say."""

import re
from collections.abc import Mapping
from datetime import datetime
from pathlib import Path, PureWindowsPath
from typing import NamedTuple

from desktop.formats.quantities import factor
from desktop.model.units import Side

NUMBER = r"\d{0,9}[.,]?\d{1,20}(?:e[-+]?\d\d?)?"
# Between a key and its value; a spreadsheet may have put them into cells of their own.
GAP = r"[ \t\xa0:;,|\"]*"
SEPARATORS = "._- "  # between the words of a name
_GZIP = re.compile(r"\.gz$", re.IGNORECASE)
_SIDE_WORD = re.compile(r"(?<![A-Za-z])(?i:left|right)(?![a-z])|(?<=[a-z])(?:Left|Right)(?![a-z])")
_SIDE_LETTER = re.compile(r"(?<=[\d_. -])[lrLR]$|(?<=[a-z])[LR]$")


def stated(pattern: str, text: str) -> re.Match[str] | None:
    return re.search(pattern, text, re.IGNORECASE | re.MULTILINE)


def as_float(number: str) -> float:
    return float(number.replace(",", "."))


def stated_amount(key: str, text: str, units: Mapping[str, float]) -> float | None:
    """The positive amount in a line like `key: 0.5 cm`, in our unit."""
    found = stated(rf"{key}{GAP}({NUMBER}){GAP}([a-zµ]+)", text)
    return (as_float(found[1]) * (factor(found[2], units) or 0) or None) if found else None


def stated_time(pattern: str, text: str, layout: str) -> datetime | None:
    """The time whose parts are the pattern's groups, read with spaces between them."""
    found = stated(pattern, text)
    return clock_time(" ".join(found.groups()), layout) if found else None


def clock_time(text: str, layout: str) -> datetime | None:
    """None also for a clock that was never set: Windows cannot put its dates in a time zone."""
    try:
        moment = datetime.strptime(text, layout)
    except ValueError:
        return None
    return moment if 1970 < moment.year < 3000 else None


class SidedName(NamedTuple):
    before: str
    side: Side
    after: str  # without the extension


def stem(name: str) -> str:
    return PureWindowsPath(_GZIP.sub("", name)).stem


def sided_name(name: str) -> SidedName | None:
    """Of names like walk.left.csv, walkRight.csv or walk01L.asf. The last side in it counts."""
    whole, bare = PureWindowsPath(name).name, stem(name)
    if not (found := [*_SIDE_WORD.finditer(whole)] or [*_SIDE_LETTER.finditer(bare)]):
        return None
    side: Side = "left" if found[-1][0][0] in "lL" else "right"
    return SidedName(whole[: found[-1].start()].rstrip(SEPARATORS), side, bare[found[-1].end() :])


def side_in_name(name: str) -> Side | None:
    return named.side if (named := sided_name(name)) else None


def named_side(path: Path, otherwise: Side = "right") -> tuple[Side, list[str]]:
    """For a file of one foot that does not say which; with a notice if it is assumed."""
    if side := side_in_name(path.name):
        return side, []
    return otherwise, [
        f"{path.name}: the {otherwise} foot is assumed. If it is the other, put left or right in "
        "the file's name."
    ]
