"""Labelled spans of a recording, and the recordings that a classifier learns from."""

import math
import unicodedata
from collections.abc import Iterable
from dataclasses import dataclass, replace
from itertools import pairwise
from pathlib import Path
from typing import TypeAlias

from desktop.errors import InputError

LONGEST_NAME = 80
# Of a training set's manifest.
MANIFEST_COLUMNS = ("file", "person", "label", "start_s", "end_s")
FILE_SEPARATOR = "|"


def checked_name(text: str, what: str) -> str:
    """A label, a person or a classifier's name: one short line, without the spaces around it."""
    name = unicodedata.normalize("NFC", text).strip()
    if not name:
        raise InputError(f"The {what} is empty. Give one.")
    if len(name) > LONGEST_NAME or any(unicodedata.category(c) in ("Cc", "Cs") for c in name):
        raise InputError(
            f"The {what} {name[:20]!r} is unusable. Give one line of up to {LONGEST_NAME} letters."
        )
    return name


@dataclass(frozen=True)
class Span:
    """On the recording's clock, for both feet. An infinite end is the recording's own."""

    label: str
    start_s: float = -math.inf
    end_s: float = math.inf

    def __post_init__(self) -> None:
        object.__setattr__(self, "label", checked_name(self.label, "label"))
        _check_ends(self.start_s, self.end_s)


Spans: TypeAlias = tuple[Span, ...]  # in order of time, and never overlapping


def _check_ends(start_s: float, end_s: float) -> None:
    if not start_s < end_s:
        raise InputError(
            f"The span from {start_s:g} to {end_s:g} s is empty. Let it end after it starts."
        )


def cleared(spans: Spans, start_s: float = -math.inf, end_s: float = math.inf) -> Spans:
    """Without any label between these times."""
    _check_ends(start_s, end_s)
    before = [replace(s, end_s=min(s.end_s, start_s)) for s in spans if s.start_s < start_s]
    after = [replace(s, start_s=max(s.start_s, end_s)) for s in spans if s.end_s > end_s]
    return (*before, *after)


def clipped(spans: Spans, start_s: float, end_s: float) -> Spans:
    """Only what lies between these times."""
    _check_ends(start_s, end_s)
    inside = (span for span in spans if span.start_s < end_s and span.end_s > start_s)
    return tuple(Span(s.label, max(s.start_s, start_s), min(s.end_s, end_s)) for s in inside)


def labelled(spans: Spans, new: Span) -> Spans:
    """The new span replaces what lay under it, and joins those of its label that it touches."""
    return ordered([*cleared(spans, new.start_s, new.end_s), new])


def ordered(spans: Iterable[Span]) -> Spans:
    """Raises `InputError` where two labels overlap."""
    joined: list[Span] = []
    for span in sorted(spans, key=lambda span: span.start_s):
        if joined and span.label == joined[-1].label and span.start_s <= joined[-1].end_s:
            joined[-1] = replace(joined[-1], end_s=max(joined[-1].end_s, span.end_s))
        else:
            joined.append(span)
    for first, second in pairwise(joined):
        if second.start_s < first.end_s:
            raise InputError(
                f"The labels {first.label!r} and {second.label!r} overlap. Give each its own span."
            )
    return tuple(joined)


@dataclass(frozen=True)
class TrainingRecording:
    """One member of a training set. Validation keeps all of a person's recordings together."""

    files: tuple[Path, ...]
    person: str
    spans: Spans

    def __post_init__(self) -> None:
        object.__setattr__(self, "person", checked_name(self.person, "person"))
        object.__setattr__(self, "spans", ordered(self.spans))
        if not self.files:
            raise InputError("A recording of the training set has no file. Give it one.")
        if not self.spans:
            raise InputError(f"{self.files[0]} has no labels. Label it, or leave it out.")
