"""Which samples of such an insole a recording has, and when they were taken.

It is kept alike while they arrive and when the journal is read back.
"""

import json
import struct
from bisect import bisect_left
from collections.abc import Iterator, Sequence
from dataclasses import asdict, dataclass, field, replace
from operator import attrgetter
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from desktop.acquisition.other.arrivals import Fit, Run, fit_runs, time_source
from desktop.acquisition.other.order import Sample
from desktop.model.insole_setup import InsoleSetup
from desktop.model.mishaps import Mishaps
from desktop.model.timeline import Interval, Stretch

_PERIOD = struct.Struct("<d")
_PLACE = [
    ("boot", "<u4"),
    ("run", "<u4"),
    ("connection", "<u4"),
    ("number", "<i8"),
    ("tick", "<f8"),
    ("arrival_s", "<f8"),
    ("way", "u1"),
]
_LATE, _BEYOND_THE_END = 1, 2  # 0 is in order
_LARGEST_ENTRY_BYTES = 60_000
_SILENT_END_S = 1.0
_START = attrgetter("boot", "first")


@dataclass(slots=True)
class Span:
    """Consecutive samples of one run that came one way."""

    boot: int
    first: int
    end: int
    first_tick: float
    last_tick: float
    late: bool
    run: int  # in `Ledger.runs`
    first_offset: int  # of its first and last entry in the journal
    last_offset: int


class Placed(NamedTuple):
    span: Span
    fit: Fit
    sample_index: int  # of its first


@dataclass
class Notes:
    """What is known besides the samples. The journal's last copy counts."""

    mishaps: Mishaps = field(default_factory=Mishaps)
    missing_at_end: int = 0
    stop_s: float | None = None

    def encode(self) -> bytes:
        return json.dumps(asdict(self)).encode()

    @staticmethod
    def decode(payload: bytes) -> "Notes":
        stored = json.loads(payload)
        return Notes(Mishaps(**stored["mishaps"]), stored["missing_at_end"], stored["stop_s"])


class Ledger:
    """Times are in seconds from the recording's start."""

    def __init__(self, recording_id: int, started_unix_s: float, setup: InsoleSetup) -> None:
        self.recording_id, self.started_unix_s, self.setup = recording_id, started_unix_s, setup
        self.notes = Notes()
        self.samples = 0
        self.period_s = 1 / (setup.rate_hz or 100.0)
        self.spans: list[Span] = []
        self.runs: list[Run] = []
        self._source = time_source(setup)
        self._run = -1
        self._dtype = np.dtype([*_PLACE, ("values", "<f4", (len(setup.columns),))])
        self.no_rows = np.empty(0, self._dtype)

    def encode_part(self) -> bytes:
        known = {"recording_id": self.recording_id, "started_unix_s": self.started_unix_s}
        return json.dumps(known | {"setup": self.setup.as_json()}).encode()

    @staticmethod
    def decode_part(payload: bytes) -> "Ledger":
        stored = json.loads(payload)
        setup = InsoleSetup.from_json(stored["setup"])
        return Ledger(stored["recording_id"], stored["started_unix_s"], setup)

    def encode_samples(
        self, samples: Sequence[Sample], beyond: Sequence[Sample], period_s: float, start_s: float
    ) -> Iterator[bytes]:
        rows = np.array([tuple(sample) for sample in (*samples, *beyond)], self._dtype)
        rows["way"][len(samples) :] = _BEYOND_THE_END
        rows["arrival_s"] -= start_s
        most = _LARGEST_ENTRY_BYTES // self._dtype.itemsize
        for at in range(0, len(rows), most):
            yield _PERIOD.pack(period_s) + rows[at : at + most].tobytes()

    def rows_in(self, payload: bytes) -> NDArray[Any]:
        return np.frombuffer(payload, self._dtype, offset=_PERIOD.size)

    def add(self, payload: bytes, offset: int = 0) -> None:
        (self.period_s,) = _PERIOD.unpack_from(payload)
        tick_s = 1.0 if self._source == "time" else self.period_s
        places = self.rows_in(payload)[[name for name, _ in _PLACE]].tolist()
        for boot, run, connection, number, tick, arrival_s, way in places:
            if not (late := way == _LATE):
                if run != self._run:
                    self._run = run
                    self.runs.append(Run(boot, connection, tick))
                self.runs[-1].add(tick, arrival_s, tick_s)
            if way != _BEYOND_THE_END:
                self._enter(Span(boot, number, number + 1, tick, tick, late, 0, offset, offset))

    def _enter(self, one: Span) -> None:
        spans, at = self.spans, len(self.spans)
        if one.late:
            at = bisect_left(spans, (one.boot, one.first), key=_START)
            neighbours = [span for span in spans[max(0, at - 1) : at + 1] if span.boot == one.boot]
            if not neighbours:
                return
            one.run = neighbours[-1].run  # a backlog leads up to the samples that it came with
        else:
            one.run = len(self.runs) - 1
        self.samples += 1
        before = spans[at - 1] if at else None
        if before and (before.end, before.run, before.late) == (one.first, one.run, one.late):
            before.end, before.last_tick = one.end, one.last_tick
            before.last_offset = one.last_offset
        else:
            spans.insert(at, one)

    @property
    def gaps(self) -> int:
        """Samples that are known to be absent between those that are here."""
        ends = {span.boot: span.end for span in self.spans}
        firsts = {span.boot: span.first for span in reversed(self.spans)}
        return sum(ends.values()) - sum(firsts.values()) - self.samples

    def arrange(self) -> tuple[list[Placed], list[Interval], float]:
        """Each span's place in the session, the timeline, and the sampling rate."""
        fits = fit_runs(self.runs, self.setup, self.period_s)
        period_s = self._mean_period_s(fits)
        placed: list[Placed] = []
        timeline: list[Interval] = []
        index = 0
        for span in self.spans:
            fit = fits[span.run]
            start_s = float(fit.pc_s(span.first_tick))
            if placed:
                start_s = max(start_s, float(placed[-1].fit.pc_s(placed[-1].span.last_tick)))
                timeline[-1] = replace(timeline[-1], end_s=min(timeline[-1].end_s, start_s))
                gap = self._between(placed[-1], span, fit, timeline[-1].end_s, start_s, period_s)
                timeline += gap
                index += sum(interval.samples for interval in gap)
            placed.append(Placed(span, fit, index))
            samples, end_s = span.end - span.first, float(fit.pc_s(span.last_tick)) + period_s
            index += samples
            from_flash = span.late and self.setup.protocol == "smartstep"
            kind = Stretch.BACKFILLED if from_flash else Stretch.LIVE
            if timeline and timeline[-1].kind is kind:
                start_s, samples = timeline[-1].start_s, timeline.pop().samples + samples
            timeline.append(Interval(start_s, max(start_s, end_s), kind, samples))
        end_s = timeline[-1].end_s if timeline else 0.0
        stop_s = (self.notes.stop_s or 0.0) if all(fit.real_time for fit in fits) else end_s
        if missing := self.notes.missing_at_end:
            timeline.append(Interval(end_s, end_s + missing * period_s, Stretch.MISSING, missing))
        elif stop_s - end_s > _SILENT_END_S + period_s:
            timeline.append(Interval(end_s, stop_s, Stretch.NO_LINK))
        return placed, timeline, 1 / period_s

    def _mean_period_s(self, fits: list[Fit]) -> float:
        span = max(self.spans, key=lambda span: span.end - span.first, default=None)
        if span is None or span.last_tick <= span.first_tick:
            return self.period_s
        ticks = (span.last_tick - span.first_tick) / (span.end - span.first - 1)
        return ticks * fits[span.run].tick_s

    def _between(
        self, before: Placed, span: Span, fit: Fit, from_s: float, to_s: float, period_s: float
    ) -> list[Interval]:
        if before.span.boot != span.boot:
            return [Interval(from_s, to_s, Stretch.RESTART)]
        missing, same_clock = span.first - before.span.end, before.fit is fit
        if self._source == "arrivals" and not same_clock:
            missing = max(missing, round((to_s - from_s) / period_s))
        if same_clock or self._source == "arrivals":
            return [Interval(from_s, to_s, Stretch.MISSING, missing)] if missing else []
        split_s = min(to_s, from_s + missing * period_s)
        unbroken = self.runs[before.span.run].connection == self.runs[span.run].connection
        lost = [Interval(from_s, split_s, Stretch.MISSING, missing)] if missing else []
        return [*lost, Interval(split_s, to_s, Stretch.SENSOR if unbroken else Stretch.NO_LINK)]
