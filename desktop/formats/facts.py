"""What a file's name and the lines above its table say."""

import re
from collections.abc import Mapping
from datetime import datetime
from pathlib import Path, PureWindowsPath

from desktop.formats.quantities import factor
from desktop.model.units import Side

NUMBER = r"\d{0,9}[.,]?\d{1,20}(?:e[-+]?\d\d?)?"
# Between a key and its value; a spreadsheet may have put them into cells of their own.
GAP = r"[ \t\xa0:;,|\"]*"
SIDE_WORD = re.compile(r"(?<![A-Za-z])(?i:left|right)(?![a-z])|(?<=[a-z])(?:Left|Right)(?![a-z])")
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


def side_in_name(name: str) -> Side | None:
    """From names like walk.left.csv, walkRight.csv or walk01L.asf."""
    name = PureWindowsPath(name).name.removesuffix(".gz")
    found = SIDE_WORD.findall(name) or _SIDE_LETTER.findall(PureWindowsPath(name).stem)
    if not found:
        return None
    return "left" if found[-1][0] in "lL" else "right"


def named_side(path: Path, otherwise: Side = "right") -> tuple[Side, list[str]]:
    """For a file of one foot that does not say which; with a notice if it is assumed."""
    if side := side_in_name(path.name):
        return side, []
    return otherwise, [
        f"{path.name}: the {otherwise} foot is assumed. If it is the other, put left or right in "
        "the file's name."
    ]
