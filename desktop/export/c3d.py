"""C3D with analog channels and events, in floating point. It has no 3D points."""

import math
import struct
from itertools import islice
from pathlib import Path

import numpy as np

from desktop import __version__
from desktop.export.c3d_parameters import BLOCK_BYTES, MOST_ENTRIES, Value, continued, section
from desktop.export.channels import FootChannels, channels_of
from desktop.export.content import Content
from desktop.export.events import Event, gait_events, in_order, marker_events, swings_s
from desktop.export.grid import Grid, fastest_hz, rate_notes
from desktop.export.text import one_line
from desktop.model.progress import Progress
from desktop.model.units import Floats

MOST_FRAMES = 1 << 24  # that a float32 counts exactly
_WORD = 0xFFFF
_LABELS = {"contact": "Foot Strike", "toe_off": "Foot Off", "marker": "Marker"}
_ICONS = {"contact": 1, "toe_off": 2, "marker": 0}


def write(content: Content, path: Path, progress: Progress) -> list[str]:
    feet = channels_of(content.feet)
    grid = Grid.over(content.span_s, feet, fastest_hz(feet))
    per_frame = 1  # a power of two, so that the two rates keep their ratio as float32
    while grid.rows > MOST_FRAMES * per_frame:
        per_frame *= 2
    frames = math.ceil(grid.rows / per_frame)
    swings = [swings_s(content, foot.side) for foot in feet]
    events, notes = _events(content, sum(2 * len(contacts_s) for _, contacts_s in swings))
    groups: dict[str, dict[str, Value]] = {
        "POINT": _point(frames, grid.rate_hz / per_frame),
        "ANALOG": _analog(feet, grid.rate_hz, bool(content.gait)),
        "FORCE_PLATFORM": {"USED": 0},
        "TRIAL": {"ACTUAL_START_FIELD": _words(1), "ACTUAL_END_FIELD": _words(frames)},
        **_event_groups(events, grid.start_s, _subject(content)),
        **_details(content, grid),
    }
    groups["POINT"]["DATA_START"] = data_block = 2 + len(section(groups)) // BLOCK_BYTES
    channels = sum(len(foot.channels) + bool(content.gait) for foot in feet)
    header = struct.pack(
        "<BBHHHHHfHHf",
        *(2, 80, 0, channels * per_frame, 1, min(frames, _WORD), 0, -1.0),
        *(data_block, per_frame, grid.rate_hz / per_frame),
    )
    with path.open("wb") as file:
        file.write(header.ljust(BLOCK_BYTES, b"\0") + section(groups))
        for time_s, blocks in grid.blocks(feet, progress, per_frame):
            if content.gait:
                blocks += [_in_swing(time_s, *own) for own in swings]
            file.write(np.column_stack(blocks).astype("<f4").tobytes())
        if frames < _WORD:  # some read a longer one to its end, and would take this for frames
            file.write(bytes(-file.tell() % BLOCK_BYTES))
    if frames >= _WORD:
        notes.append(f"It has {frames:,} frames; some programs read only the first {_WORD:,}.")
    if channels > MOST_ENTRIES:
        notes.append(f"It has {channels} channels; some programs read no more than {MOST_ENTRIES}.")
    return rate_notes(feet, grid.rate_hz) + notes


def _words(number: int) -> Value:
    return np.array([number & _WORD, number >> 16])


def _in_swing(time_s: Floats, toe_offs_s: Floats, contacts_s: Floats) -> Floats:
    lifted, landed = (each.searchsorted(time_s, "right") for each in (toe_offs_s, contacts_s))
    return (lifted > landed).astype(float)


def _point(frames: int, rate_hz: float) -> dict[str, Value]:
    return {
        "USED": 0,
        "FRAMES": min(frames, _WORD),
        "LONG_FRAMES": float(frames),
        "DATA_START": 0,
        "SCALE": -1.0,
        "RATE": float(rate_hz),
        "UNITS": "mm",
        "LABELS": [],
        "DESCRIPTIONS": [],
    }


def _analog(feet: list[FootChannels], rate_hz: float, with_swings: bool) -> dict[str, Value]:
    rows = [(f"{f.side}_{c.name}", c.units, c.description) for f in feet for c in f.channels]
    if with_swings:
        rows += [(f"{foot.side}_swing", "", "1 in a detected swing") for foot in feet]
    labels, units, descriptions = map(list, zip(*rows, strict=True))
    return {
        "USED": len(rows),
        "RATE": float(rate_hz),
        "GEN_SCALE": 1.0,
        "FORMAT": "SIGNED",
        "BITS": 16,
        **continued("LABELS", labels),
        **continued("DESCRIPTIONS", descriptions),
        **continued("UNITS", units),
        **continued("SCALE", np.ones(len(rows))),
        **continued("OFFSET", np.zeros(len(rows), int)),
    }


def _events(content: Content, gait_count: int) -> tuple[list[Event], list[str]]:
    """The markers, and as many of the first gait events as then fit."""
    markers, notes = marker_events(content)[:MOST_ENTRIES], []
    room = MOST_ENTRIES - len(markers)
    gait = islice(in_order(*(gait_events(content, side) for side in content.feet)), room)
    if gait_count > room:
        notes.append(
            f"C3D holds {MOST_ENTRIES} events, so only the first {room} of {gait_count:,} contacts "
            "and toe-offs are events. The swing channels show them all."
        )
    if len(content.markers) > MOST_ENTRIES:
        notes.append(f"Only the first {MOST_ENTRIES} of {len(content.markers):,} markers fit.")
    return list(in_order(markers, gait)), notes


def _event_groups(events: list[Event], start_s: float, subject: str) -> dict[str, dict[str, Value]]:
    if not events:
        return {"EVENT": {"USED": 0}}
    return {
        "EVENT_CONTEXT": {
            "USED": 3,
            "LABELS": ["Left", "Right", "General"],
            "DESCRIPTIONS": ["Left foot", "Right foot", "Markers"],
            "ICON_IDS": np.zeros(3, int),
            "COLOURS": np.array([[192, 0, 0], [0, 192, 0], [0, 0, 192]]),
        },
        "EVENT": {
            "USED": len(events),
            "CONTEXTS": [(event.side or "general").title() for event in events],
            "LABELS": [_LABELS[event.kind] for event in events],
            "DESCRIPTIONS": [one_line(event.text) for event in events],
            "SUBJECTS": [subject] * len(events),
            "TIMES": np.array([divmod(event.time_s - start_s, 60) for event in events]),
            "ICON_IDS": np.array([_ICONS[event.kind] for event in events]),
            "GENERIC_FLAGS": np.array([int(event.side is None) for event in events]),
        },
    }


def _subject(content: Content) -> str:
    return one_line(content.patient.code) if content.patient else ""


def _details(content: Content, grid: Grid) -> dict[str, dict[str, Value]]:
    def parameters(details: dict[str, str | float]) -> dict[str, Value]:
        return {
            name.upper(): one_line(value) if isinstance(value, str) else float(value)
            for name, value in details.items()
        }

    own = content.recording_details() | content.trial_details()
    groups: dict[str, dict[str, Value]] = {
        "MANUFACTURER": {"SOFTWARE": "Solescope", "VERSION_LABEL": __version__},
        "SOLESCOPE": parameters(own | {"first_sample_s": f"{grid.start_s:.6f}"}),
    }
    if notices := content.source.notices:
        groups["SOLESCOPE"]["NOTICES"] = list(map(one_line, notices[:MOST_ENTRIES]))
    if content.patient:
        names: dict[str, Value] = {"USED": 1, "NAMES": [_subject(content)]}
        groups["SUBJECTS"] = names | parameters(content.patient_details())
    return groups
