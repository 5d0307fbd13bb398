"""The checks before a test that other makers' insoles cannot answer as ours do."""

from collections.abc import Mapping

from desktop.acquisition.status import OtherStatus
from desktop.widgets.guided.readiness import Check, Level


def with_other(checks: Mapping[str, Check], other: OtherStatus, at_home: bool) -> dict[str, Check]:
    """`checks`, and what this insole adds to them."""
    setup = other.setup
    relative = bool(setup.cells) and setup.pressure_units != "kPa"
    scale = "gives relative pressure, not kPa" if relative else "has the scales of its setup"
    memory = Check(Level.READY, f"{setup.name} is recorded only while it is connected.")
    added = {
        "Battery": Check(Level.READY, other.lacks("battery")),
        "Calibration": Check(Level.CAUTION if relative else Level.READY, f"{setup.name} {scale}."),
        "Insole memory": Check(Level.BLOCKED, other.lacks("flash")) if at_home else memory,
    }
    return {**checks, **{name: _both(checks.get(name), each) for name, each in added.items()}}


def _both(first: Check | None, second: Check) -> Check:
    if first is None:
        return second
    text = f"{first.text.removesuffix('.')}. {second.text}"
    return Check(max(first.level, second.level), text, first.remedy)
