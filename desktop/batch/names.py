"""What files' names say of which belong together."""

import re
from pathlib import Path

from desktop.formats.facts import SIDE_WORD, side_in_name

_SEPARATORS = "._- "


def stem(name: str) -> str:
    return Path(re.sub(r"(?i)\.gz$", "", name)).stem


def around_side(name: str) -> tuple[str, str] | None:
    """What stands before and after the foot in a name, if it has one."""
    bare = stem(name)
    if words := list(SIDE_WORD.finditer(bare)):
        return bare[: words[-1].start()].rstrip(_SEPARATORS), bare[words[-1].end() :]
    return (bare[:-1].rstrip(_SEPARATORS), "") if side_in_name(name) else None


def walk_name(name: str) -> str:
    parts = around_side(name)
    return (parts[0] or parts[1].lstrip(_SEPARATORS)) if parts else stem(name)


def named_after(name: str) -> list[str]:
    """The walks whose sidecar this could be: `walk` for walk.events.csv, but not for walk_2.csv."""
    bare = stem(name)
    return [bare[: found.start()] for found in re.finditer(r"[._ -](?=[^\W\d_]{2})", bare)]
