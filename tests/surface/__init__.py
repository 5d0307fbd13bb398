"""The public surface as it is now, one promise a line, to compare with tests/fixtures/surface.

`python -m tests.surface` records what is new. It never removes a line.
"""

from pathlib import Path

from tests.conftest import ROOT
from tests.surface import commands, outputs, python, routes

PARTS = {
    "commands": commands.promises,
    "json": outputs.json_promises,
    "tables": outputs.table_promises,
    "python": python.promises,
    "routes": routes.promises,
}


def snapshot(part) -> Path:
    return ROOT / "tests/fixtures/surface" / f"{part}.txt"


def recorded(part):
    return set(snapshot(part).read_text("utf-8").splitlines())


def differences(promised, present):
    """Empty if there are none."""
    lines = []
    if gone := sorted(promised - present):
        lines += ["These are promised to users, and are gone or changed. Put them back:", *gone]
    if new := sorted(present - promised):
        lines += ["These are new. If they are to stay for ever, run python -m tests.surface:", *new]
    return "\n  ".join(lines)
