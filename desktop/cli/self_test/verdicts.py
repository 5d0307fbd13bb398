"""What the checks have in common: how they fail, and how they run a command."""

import importlib.util
import io
import sys
from collections.abc import Callable
from contextlib import redirect_stderr, redirect_stdout
from pathlib import Path
from typing import TypeAlias

from desktop.cli.main import main
from desktop.errors import SolescopeError

Check: TypeAlias = Callable[[Path], str]  # given the folder to work in; says what it found
WALK_S, RATE_HZ = 20, 100
SAMPLES = WALK_S * RATE_HZ


class Skipped(Exception):
    """An optional part is not installed."""


def expect(holds: object, otherwise: str) -> None:
    if not holds:
        raise SolescopeError(otherwise)


def is_left_out(package: str) -> bool:
    """Only an installation by pip has optional parts. The installers bring them all."""
    return not getattr(sys, "frozen", False) and importlib.util.find_spec(package) is None


def command(*arguments: object) -> str:
    """What it printed."""
    printed, complaint = io.TextIOWrapper(io.BytesIO(), "utf-8"), io.StringIO()
    with redirect_stdout(printed), redirect_stderr(complaint):
        status = main([str(each) for each in arguments])
    # A trace that it names would be in the temporary home, and gone by then.
    cause = complaint.getvalue().removeprefix("solescope: ").partition(" Please report")[0]
    expect(status == 0, cause)
    printed.seek(0)
    return printed.read()


def walk_path(folder: Path) -> Path:
    return folder / "walks" / "walk.h5"


def recorded_walk(folder: Path) -> Path:
    expect(walk_path(folder).exists(), "There is no recording to try it on.")
    return walk_path(folder)
