"""Saves a form over a record that may have changed while the form was open."""

from dataclasses import replace
from textwrap import shorten
from typing import TypeVar

from desktop.errors import InputError
from desktop.model.clinic import Patient, Trial
from desktop.storage.library.records import RANGES

_Edited = TypeVar("_Edited", Patient, Trial)


def edited_onto(now: _Edited, opened: _Edited, typed: _Edited, seen: dict[str, object]) -> _Edited:
    """Only what the user changed, since another PC may have changed the rest meanwhile.

    `seen` gathers the other PC's values that the user has been shown.
    """
    changes = {name: value for name, value in vars(typed).items() if value != vars(opened)[name]}
    for name, value in changes.items():
        if (theirs := vars(now)[name]) not in (value, vars(opened)[name], seen.get(name, value)):
            seen[name] = theirs
            what = RANGES[name][0] if name in RANGES else name.replace("_", " ")
            text = ", ".join(theirs) if isinstance(theirs, tuple) else str(theirs or "")
            raise InputError(
                f"Meanwhile somebody else set the {what} to “{shorten(text, 600)}”. Take over "
                "what should stay, then save again."
            )
    return replace(now, **changes)
