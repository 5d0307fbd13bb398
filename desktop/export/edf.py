"""Continuous EDF+. A first pass finds each signal's range and the gaps; a second writes."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import date, datetime
from decimal import Decimal
from pathlib import Path

import numpy as np

from desktop import __version__
from desktop.errors import InputError
from desktop.export.channels import FootChannels, channels_of
from desktop.export.content import Content
from desktop.export.events import gait_events, in_order, marker_events
from desktop.export.grid import Grid, fastest_hz, rate_notes
from desktop.export.text import one_line, plain_ascii
from desktop.model.progress import Progress, part_of
from desktop.model.units import Bools, Floats

NO_VALUE, _TOP = -32768, 32767
_RECORDS_S = (1, 2, 5, 10, 0.5, 0.2, 0.1, 0.05, 0.02, 0.01)
_SIGNAL_BYTES_A_RECORD = 57_000  # of the 61,440 that are recommended; the rest is for annotations
_TIME_STAMP_BYTES = 24
_MOST_SIGNALS, _MOST_FOR_EDFLIB = 9999, 640
_STEPS = [digit * Decimal(10) ** power for power in range(-5, 4) for digit in (1, 2, 5)]
_MONTHS = ("JAN", "FEB", "MAR", "APR", "MAY", "JUN", "JUL", "AUG", "SEP", "OCT", "NOV", "DEC")
_YEARS = range(1985, 2085)
_SENSORS = {"acc": "accelerometer", "gyr": "gyroscope", "pressure": "pressure", "force": "force"}
_EVENTS = {"contact": "Contact", "toe_off": "Toe-off"}
_SURVEY_SHARE = 0.45


@dataclass(frozen=True)
class _Scale:
    low: str  # what `NO_VALUE` stands for: one step below every true value
    high: str
    step: float


def write(content: Content, path: Path, progress: Progress) -> list[str]:
    feet = channels_of(content.feet)
    signals = sum(len(foot.channels) for foot in feet) + 1
    if signals > _MOST_SIGNALS:
        raise InputError(f"EDF+ holds {_MOST_SIGNALS:,} signals at most. Choose another format.")
    record_s, per_record = _record_size(fastest_hz(feet), signals - 1)
    grid = Grid.over(content.span_s, feet, per_record / record_s)
    records = math.ceil(grid.rows / per_record)
    scales, gaps = _survey(feet, grid, per_record, part_of(progress, 0, _SURVEY_SHARE))
    began_at = content.date_at(grid.start_s)
    began_at = began_at if began_at and began_at.year in _YEARS else None
    # The header has whole seconds; the first record's time stamp has the rest.
    late_s = began_at.microsecond / 1e6 if began_at else 0.0
    zero_s = grid.start_s - late_s
    total = longest = 0
    for annotation in _annotations(content, gaps, zero_s):
        total, longest = total + len(annotation), max(longest, len(annotation))
    room = (_TIME_STAMP_BYTES + math.ceil(total / records) + longest + 1) // 2 * 2
    texts = _packed(_annotations(content, gaps, zero_s), late_s, record_s, room)
    low, step = np.array([(float(scale.low), scale.step) for scale in scales]).T
    with path.open("wb") as file:
        file.write(_header(content, began_at, records, record_s, signals))
        file.write(_signal_headers(feet, scales, per_record, room // 2))
        for _, blocks in grid.blocks(
            feet, part_of(progress, _SURVEY_SHARE, 1 - _SURVEY_SHARE), per_record
        ):
            steps = np.nan_to_num(np.rint((np.hstack(blocks) - low) / step), copy=False)
            for record in (steps + NO_VALUE).astype("<i2").reshape(-1, per_record, len(scales)):
                file.write(record.T.tobytes() + next(texts))
    notes = rate_notes(feet, grid.rate_hz)
    if signals > _MOST_FOR_EDFLIB:
        notes.append(f"It has {signals} signals; some programs open only {_MOST_FOR_EDFLIB}.")
    return notes


def _record_size(rate_hz: float, signals: int) -> tuple[float, int]:
    """Its seconds and its samples, which must be whole; if need be, at the next whole rate."""
    for rate in (rate_hz, math.ceil(rate_hz)):
        for seconds in _RECORDS_S:
            samples = round(rate * seconds)
            whole = math.isclose(samples, rate * seconds, rel_tol=1e-6)
            if whole and 2 * samples * signals <= _SIGNAL_BYTES_A_RECORD:
                return seconds, samples
    return 1, math.ceil(rate_hz)


class _Gaps:
    """The stretches in which something has no value."""

    def __init__(self, text: str) -> None:
        self.text = text
        self.edges_s: list[float] = []  # starts and ends by turns

    def note(self, time_s: Floats, absent: Bools) -> None:
        self.edges_s += time_s[np.diff(absent, prepend=len(self.edges_s) % 2 == 1)].tolist()


def _survey(
    feet: Sequence[FootChannels], grid: Grid, per_record: int, progress: Progress
) -> tuple[list[_Scale], list[_Gaps]]:
    least = greatest = np.full(sum(len(foot.channels) for foot in feet), np.nan)
    gaps: dict[str, _Gaps] = {}

    def note(what: str, absent: Bools) -> None:
        gaps.setdefault(what, _Gaps(f"No data: {what}")).note(time_s, absent)

    for time_s, blocks in grid.blocks(feet, progress, per_record):  # noqa: B007
        least = np.fmin(least, np.concatenate([np.fmin.reduce(block) for block in blocks]))
        greatest = np.fmax(greatest, np.concatenate([np.fmax.reduce(block) for block in blocks]))
        for foot, block in zip(feet, blocks, strict=True):
            absent = np.isnan(block)
            note(f"{foot.side} foot", whole := np.asarray(absent.all(axis=1)))
            for sensor, name in _SENSORS.items():
                if columns := foot.columns_of(sensor):
                    note(f"{foot.side} {name}", absent[:, columns].all(axis=1) & ~whole)
    for each in gaps.values():
        each.note(time_s[-1:] + 1 / grid.rate_hz, np.array([False]))
    return list(map(_scale, np.nan_to_num(least), np.nan_to_num(greatest))), list(gaps.values())


def _scale(least: float, greatest: float) -> _Scale:
    """The finest round step whose range fits the header's 8 characters, so that zero stays zero."""
    for step in _STEPS:
        low = (math.floor(least / float(step)) - 1) * step
        high = low + (_TOP - NO_VALUE) * step
        texts = [f"{end.normalize():f}" for end in (low, high)]
        if high >= greatest and max(map(len, texts)) <= 8:
            return _Scale(texts[0], texts[1], float(step))
    raise InputError(
        f"A signal runs from {least:g} to {greatest:g}, more than EDF+ can state. Check the "
        "recording's units, or choose another format."
    )


def _annotations(content: Content, gaps: Sequence[_Gaps], zero_s: float) -> Iterator[bytes]:
    def annotation(time_s: float, text: str, seconds: float | None = None) -> bytes:
        duration = "" if seconds is None else f"\x15{seconds:.6f}"
        return f"{time_s - zero_s:+.6f}{duration}\x14{one_line(text) or 'Marker'}\x14\0".encode()

    details = content.recording_details() | content.trial_details() | content.patient_details()
    first_s = content.span_s[0]
    for name, value in (details | {"first_sample_s": f"{first_s:.6f}"}).items():
        yield annotation(first_s, f"{name}: {value}")
    yield from (annotation(first_s, f"notice: {text}") for text in content.source.notices)
    for each in gaps:
        for start_s, end_s in zip(each.edges_s[::2], each.edges_s[1::2], strict=True):
            yield annotation(start_s, each.text, end_s - start_s)
    for event in in_order(marker_events(content), *(gait_events(content, s) for s in content.feet)):
        text = f"{_EVENTS[event.kind]} {event.side}" if event.side else event.text
        yield annotation(event.time_s, text)


def _packed(
    annotations: Iterator[bytes], first_s: float, record_s: float, room: int
) -> Iterator[bytes]:
    """Each record's time stamp and as many annotations as fit; these may stand in any record."""
    waiting, record = next(annotations, b""), 0
    while True:
        text = f"+{first_s + record * record_s:.6f}\x14\x14\0".encode()
        while waiting and len(text) + len(waiting) <= room:
            text, waiting = text + waiting, next(annotations, b"")
        yield text.ljust(room, b"\0")
        record += 1


def _field(value: object, width: int) -> bytes:
    return plain_ascii(str(value))[:width].ljust(width).encode()


def _subfields(*values: str | None) -> str:
    return " ".join(plain_ascii(value or "").replace(" ", "_") or "X" for value in values)


def _day(day: date | None) -> str | None:
    return f"{day.day:02}-{_MONTHS[day.month - 1]}-{day.year:04}" if day else None


def _header(
    content: Content, began_at: datetime | None, records: int, record_s: float, signals: int
) -> bytes:
    who = "X X X X"
    if patient := content.patient:
        sex = {"female": "F", "male": "M"}.get(patient.sex or "")
        code = plain_ascii(patient.code)[:32]
        who = _subfields(code, sex, _day(patient.birth_date), patient.name)
    equipment = f"Solescope {__version__}" + " virtual" * content.source.virtual
    return b"".join(
        (
            _field(0, 8),
            _field(who, 80),
            _field(_subfields("Startdate", _day(began_at), None, None, equipment), 80),
            _field(f"{began_at or datetime(_YEARS[0], 1, 1):%d.%m.%y%H.%M.%S}", 16),
            _field(256 * (signals + 1), 8),
            _field("EDF+C", 44),
            _field(records, 8),
            _field(f"{record_s:g}", 8),
            _field(signals, 4),
        )
    )


def _signal_headers(
    feet: Sequence[FootChannels], scales: Sequence[_Scale], samples: int, annotation_words: int
) -> bytes:
    named = [(f"{foot.side}_{each.name}", each) for foot in feet for each in foot.channels]
    rows = [
        (
            label,
            each.description,
            each.units,
            scale.low,
            scale.high,
            NO_VALUE,
            _TOP,
            "",
            samples,
            "",
        )
        for (label, each), scale in zip(named, scales, strict=True)
    ]
    rows.append(("EDF Annotations", "", "", "-1", "1", NO_VALUE, _TOP, "", annotation_words, ""))
    widths = 16, 80, 8, 8, 8, 8, 8, 80, 8, 32
    return b"".join(_field(row[at], width) for at, width in enumerate(widths) for row in rows)
