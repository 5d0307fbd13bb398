"""Contacts, toe-offs and markers in order of time."""

import heapq
from collections.abc import Iterator
from typing import Literal, NamedTuple

import numpy as np

from desktop.analysis.gait.results import Status
from desktop.export.content import Content
from desktop.model.units import Floats, Side


class Event(NamedTuple):
    time_s: float
    kind: Literal["contact", "toe_off", "marker"]
    side: Side | None = None
    text: str = ""


def swings_s(content: Content, side: Side) -> tuple[Floats, Floats]:
    """The toe-off and the closing contact of each swing within the span that is not excluded."""
    if not content.gait:
        return np.empty(0), np.empty(0)
    table = content.gait.strides
    rows = (table["foot"] == side) & ~np.isin(table["status"], [Status.EXCLUDED, Status.OUTSIDE])
    return table["toe_off_s"][rows], table["next_initial_contact_s"][rows]


def gait_events(content: Content, side: Side) -> Iterator[Event]:
    for toe_off_s, contact_s in zip(*swings_s(content, side), strict=True):
        yield Event(float(toe_off_s), "toe_off", side)
        yield Event(float(contact_s), "contact", side)


def marker_events(content: Content) -> list[Event]:
    markers = sorted(content.markers, key=lambda marker: marker.time_s)
    return [Event(marker.time_s, "marker", None, marker.text) for marker in markers]


def in_order(*events: Iterator[Event] | list[Event]) -> Iterator[Event]:
    return iter(heapq.merge(*events, key=lambda event: event.time_s))
