"""Saves a form over a record that may have changed while the form was open."""

from dataclasses import replace
from textwrap import shorten
from typing import TypeVar

from desktop.errors import InputError
from desktop.model.clinic import ASSESSMENT_NAMES, Assessment, Patient, Trial
from desktop.storage.library.records import RANGES

_Edited = TypeVar("_Edited", Patient, Trial)
_FIELDS = {"assessment": "test", "labels": "conditions"} | {n: r[0] for n, r in RANGES.items()}


def _value_text(value: object) -> str:
    if isinstance(value, Assessment):
        return ASSESSMENT_NAMES[value]
    return shorten(", ".join(value) if isinstance(value, tuple) else str(value or ""), 600)


def edited_onto(now: _Edited, opened: _Edited, typed: _Edited, seen: dict[str, object]) -> _Edited:
    """Only what the user changed, since another PC may have changed the rest meanwhile.

    `seen` gathers the other PC's values that the user has been shown.
    """
    changes = {name: value for name, value in vars(typed).items() if value != vars(opened)[name]}
    for name, value in changes.items():
        if (theirs := vars(now)[name]) not in (value, vars(opened)[name], seen.get(name, value)):
            seen[name] = theirs
            what = _FIELDS.get(name, name.replace("_", " "))
            raise InputError(
                f"Meanwhile somebody else set the {what} to “{_value_text(theirs)}”. Take over "
                "what should stay, then save again."
            )
    return replace(now, **changes)
