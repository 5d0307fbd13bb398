"""The held-out errors as text, for the command and the window."""

import math

from desktop.analysis.placement.results import MEASURES, Placement
from desktop.analysis.placement.scoring import Errors

HEADS = (
    ("Contact", "ms"),
    ("Toe-off", "ms"),
    ("Force", "%"),
    ("Centre", "mm"),
    ("Wrong steps", ""),
)


def error_rows(placement: Placement) -> dict[int, list[str]]:
    """By the number of sensors: under each of `HEADS`, the chosen cells' error, then the even."""
    return {
        count: [
            text
            for pair in zip(_texts(choice.chosen.errors), _texts(choice.even.errors), strict=True)
            for text in pair
        ]
        for count, choice in placement.choices.items()
    }


def _texts(errors: Errors) -> list[str]:
    values = (getattr(errors, measure) for measure in MEASURES)
    texts = [f"{value:.1f}" if math.isfinite(value) else "-" for value in values]
    return [*texts, str(errors.missed_steps + errors.extra_steps)]
