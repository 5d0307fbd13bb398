"""What files' names say of which belong together."""

import re

from desktop.formats.facts import SEPARATORS, sided_name, stem


def walk_name(name: str) -> str:
    named = sided_name(name)
    return (named.before or named.after.lstrip(SEPARATORS)) if named else stem(name)


def named_after(name: str) -> list[str]:
    """The walks whose sidecar this could be: `walk` for walk.events.csv, but not for walk_2.csv."""
    bare = stem(name)
    return [bare[: found.start()] for found in re.finditer(r"[._ -](?=[^\W\d_]{2})", bare)]
