"""The held-out errors as text, for the command and the window."""

import math
from typing import NamedTuple

from desktop.analysis.placement.results import Placement


class Measure(NamedTuple):
    key: str  # of `Errors`
    head: str
    units: str
    meaning: str


MEASURES = (
    Measure("contact_ms", "Contact", "ms", "Mean error of initial contact"),
    Measure("toe_off_ms", "Toe-off", "ms", "Mean error of toe-off"),
    Measure("force_pct", "Force", "%", "RMS error of the fitted force, as a share of its peak"),
    Measure("centre_mm", "Centre", "mm", "RMS error of the fitted centre of pressure"),
    Measure("unfitted_centre_mm", "Unfitted", "mm", "RMS error of the app's centre of pressure"),
)
FITTED = (
    "Force and centre use fitted weights. With the layout, the app shows the timing and the "
    "unfitted centre."
)


def error_rows(placement: Placement) -> dict[int, list[tuple[str, str]]]:
    """By the number of sensors: for each of `MEASURES`, the chosen cells' error and the even."""
    return {
        count: [
            (_text(getattr(choice.chosen.errors, key)), _text(getattr(choice.even.errors, key)))
            for key, *_ in MEASURES
        ]
        for count, choice in placement.choices.items()
    }


def even_wins(placement: Placement) -> str:
    wins = {
        head.lower(): [str(n) for n, choice in placement.choices.items() if choice.even_wins(key)]
        for key, head, *_ in MEASURES
    }
    parts = [f"{head} (N = {', '.join(counts)})" for head, counts in wins.items() if counts]
    return f"Even spacing is better for {'; '.join(parts) or 'nothing'}."


def wrong_steps(placement: Placement) -> str:
    parts = []
    for count, choice in placement.choices.items():
        errors = choice.chosen.errors, choice.even.errors
        chosen, even = (each.missed_steps + each.extra_steps for each in errors)
        parts += [f"{chosen} / {even} with N = {count}"] * bool(chosen or even)
    if not parts:
        return "No step was missed or invented."
    return f"Steps missed or invented, chosen / even: {'; '.join(parts)}."


def _text(error: float) -> str:
    return f"{error:.1f}" if math.isfinite(error) else "-"
