"""A foot's timeline as the window draws it: what is here, what is still to come, what is lost."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from enum import IntEnum

from desktop.model.timeline import Interval, Stretch, received_pct

_LATE_S = 1.5  # live samples come in bursts; a longer silence needs a cause
_NARROWEST_PX = 3


class Band(IntEnum):
    """In the order of drawing, so that trouble lies on top."""

    PAUSE = 0
    LIVE = 1
    BACKFILLED = 2
    HELD = 3  # in the insole's flash, and yet to be fetched
    INTERRUPTION = 4
    MISSING = 5


_COUNTED = {
    Stretch.LIVE: Band.LIVE,
    Stretch.BACKFILLED: Band.BACKFILLED,
    Stretch.MISSING: Band.MISSING,
}


@dataclass(frozen=True)
class Piece:
    band: Band
    interval: Interval


@dataclass
class Mark:
    """Neighbouring pieces of one band that a screen cannot tell apart."""

    band: Band
    from_px: int
    to_px: int
    intervals: list[Interval]

    @property
    def samples(self) -> int:
        return sum(interval.samples for interval in self.intervals)

    @property
    def duration_s(self) -> float:
        return sum(interval.end_s - interval.start_s for interval in self.intervals)


def pieces(timeline: Sequence[Interval]) -> list[Piece]:
    """Of a finished recording."""
    return [Piece(_band(interval.kind), interval) for interval in timeline]


def pieces_so_far(
    timeline: Sequence[Interval],
    elapsed_s: float,
    *,
    retention: bool,
    fetching: bool,
    halted: Stretch | None,
) -> list[Piece]:
    """Of a running recording. `fetching`: gaps may yet be filled. `halted`: why it samples none."""
    held = retention and fetching
    found = [
        Piece(Band.HELD, piece.interval) if held and piece.band is Band.MISSING else piece
        for piece in pieces(timeline)
    ]
    last_s = timeline[-1].end_s if timeline else 0.0
    if elapsed_s - last_s > _LATE_S:
        cause = halted or (Stretch.MISSING if retention else Stretch.NO_LINK)
        band = Band.HELD if cause is Stretch.MISSING else _band(cause)
        found.append(Piece(band, Interval(last_s, elapsed_s, cause)))
    return found


def samples_in(found: Sequence[Piece], *bands: Band) -> int:
    return sum(piece.interval.samples for piece in found if piece.band in bands)


def share_received_pct(found: Sequence[Piece]) -> float | None:
    here = samples_in(found, Band.LIVE, Band.BACKFILLED)
    return received_pct(here, samples_in(found, Band.MISSING, Band.HELD))


def marks(found: Sequence[Piece], start_s: float, end_s: float, width_px: int) -> list[Mark]:
    """In the order of drawing. However short, a loss or an interruption stays visible."""
    px_per_s = width_px / max(end_s - start_s, 1e-3)
    drawn: list[Mark] = []
    for piece in sorted(found, key=lambda piece: piece.band):
        interval = piece.interval
        if not math.isfinite(interval.start_s + interval.end_s):
            continue
        least_px = _NARROWEST_PX if piece.band >= Band.HELD else 1
        from_px = min(max(round((interval.start_s - start_s) * px_per_s), 0), width_px - least_px)
        to_px = min(max(round((interval.end_s - start_s) * px_per_s), from_px + least_px), width_px)
        last = drawn[-1] if drawn else None
        if last and last.band is piece.band and last.from_px <= from_px < last.to_px:
            last.to_px = max(last.to_px, to_px)
            last.intervals.append(interval)
        else:
            drawn.append(Mark(piece.band, from_px, to_px, [interval]))
    return drawn


def mark_at(drawn: Sequence[Mark], x_px: float) -> Mark | None:
    """The one on top; the narrow ones can be hit from just beside them."""
    for mark in reversed(drawn):
        reach_px = _NARROWEST_PX if mark.band >= Band.HELD else 0
        if mark.from_px - reach_px <= x_px < mark.to_px + reach_px:
            return mark
    return None


def _band(kind: Stretch) -> Band:
    return _COUNTED.get(kind, Band.PAUSE if kind.by_design else Band.INTERRUPTION)
