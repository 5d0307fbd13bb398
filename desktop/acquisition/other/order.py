"""Gives each row its place, and tells a gap, a wrap, a repeat, a latecomer and a restart apart.

A line has no checksum, and one that lost a digit of its counter still looks whole. So a row that
does not follow the one before is held back until the next ones show what it was.
"""

import math
import statistics
from collections import deque
from itertools import pairwise
from typing import NamedTuple

from desktop.model.channels import GAP_PERIODS
from desktop.model.insole_setup import InsoleSetup
from desktop.model.mishaps import Mishaps

SILENCE_S = 0.5

_MODULI = (2**8, 1000, 10_000, 2**16, 2**24, 2**32)
_NEAR = 8  # samples; rows this close together confirm each other
_ARRIVAL_ERROR_S, _CLOCK_ERROR = 1.5, 0.02
_LONGEST_LEAP_S = 60.0  # ahead of the PC's clock
_FLASH_S, _FLASH_SAMPLES = 7200.0, 1 << 18  # more than SmartStep's flash holds
_LATEST_LINE = 64  # samples
_RESTART_ROWS, _RESTART_ROWS_WITH_BACKLOG = 4, 50
_MOST_HELD = 64
_FEWEST_STEPS = 5
_AMPLE_S = 60.0  # to measure a rate over


class Sample(NamedTuple):
    boot: int  # restarts before it
    run: int  # rises with each restart, new connection or silence
    connection: int
    number: int  # within its boot, without wraps
    tick: float  # the device's time in seconds or, if it sends none, `number`
    arrival_s: float
    late: bool
    values: tuple[float, ...]


class _Row(NamedTuple):
    counter: float
    time: float
    arrival_s: float
    connection: int
    values: tuple[float, ...]


class _Step(NamedTuple):
    samples: int
    seconds: float  # by the time column; 0 without one


class _Wheel:
    """A column that wraps, at a value that it has to show first."""

    def __init__(self) -> None:
        self._modulus = self._highest = 0.0

    def step(self, change: float, expected: float, error: float, unbroken: bool) -> float:
        """`change` with the wraps that bring it within `error` of `expected`, if any do."""
        if self._modulus:
            whole = change + self._modulus * round((expected - change) / self._modulus)
            fits = abs(whole - expected) <= error or self._modulus == _MODULI[-1]
            return whole if fits else change
        for modulus in _MODULI if change < 0 else ():
            # Across a break, a restart too easily looks like the wrap of a small counter.
            believable = modulus > self._highest and (unbroken or modulus >= 2**16)
            close = change + modulus < -change and abs(change + modulus - expected) <= error
            if believable and change + modulus > 0 and close:
                return change + modulus
        return change

    def turn(self, before: float, value: float, step: float) -> None:
        self._highest = max(self._highest, before, value)
        if not self._modulus:
            self._modulus = next((m for m in _MODULI if abs(step - value + before - m) < 0.5), 0)
        if self._highest >= self._modulus:
            self._modulus = 0


class Sequencer:
    def __init__(self, setup: InsoleSetup, mishaps: Mishaps) -> None:
        self.top: Sample | None = None  # the furthest so far
        self._setup, self._mishaps = setup, mishaps
        self._counter_at, self._time_at = (
            setup.columns.index(role) if role in setup.columns else None
            for role in ("counter", "time")
        )
        self._backlog = setup.protocol == "smartstep"
        self._connection = self._skipped = self._first = 0
        self._last: _Row | None = None  # of `top`
        self._wheels = _Wheel(), _Wheel()
        self._held: list[_Row] = []
        self._placed: list[Sample] = []
        self._seen: dict[int, tuple[int, int]] = {}  # a ring of numbers and their contents' hashes
        self._depth = _FLASH_SAMPLES if self._backlog else 64 * _LATEST_LINE
        self._steps_s: deque[float] = deque(maxlen=64)
        self._steps = 0
        self._origin: Sample | None = None  # of the run, to measure the rate from
        self._measured_s = self._measured_over_s = 0.0

    @property
    def period_s(self) -> float:
        """0 until it is known."""
        return 1 / self._setup.rate_hz if self._setup.rate_hz else self._measured_s

    def add(self, values: tuple[float, ...], arrival_s: float) -> list[Sample]:
        """The samples that this row settles: usually just itself."""
        counter, time = (
            0.0 if at is None else values[at] for at in (self._counter_at, self._time_at)
        )
        row = _Row(counter, time, arrival_s, self._connection, values)
        if self._counter_at is None and self._time_at is None:
            self._advance(row, _Step(1 + self._skipped, 0.0))
        elif self._last is None and self._backlog:
            self._advance(row, None)
        elif self._last and self._is_next(step := self._step(self._last, row), row):
            self._advance(row, step)
            self._settle_held()
        else:
            self._hold(row)
        return self._take()

    def skip(self, lines: int) -> None:
        """So many broken lines came before the next row. Without a clock, only this shows them."""
        self._skipped = lines

    def disconnect(self) -> list[Sample]:
        self._settle_held(for_good=True)
        self._connection += 1
        return self._take()

    def _take(self) -> list[Sample]:
        placed, self._placed = self._placed, []
        return placed

    def _step(self, before: _Row, row: _Row) -> _Step:
        period_s, unit_s = self.period_s, self._setup.time_unit_s
        unbroken = before.connection == row.connection
        elapsed_s = row.arrival_s - before.arrival_s
        error_s = _ARRIVAL_ERROR_S + _CLOCK_ERROR * abs(elapsed_s)
        change = row.time - before.time
        if not (unbroken and 0 <= change * unit_s <= _ARRIVAL_ERROR_S):
            change = self._wheels[1].step(change, elapsed_s / unit_s, error_s / unit_s, unbroken)
        seconds = change * unit_s
        if self._counter_at is None:
            periods = seconds / period_s if period_s else math.copysign(1, seconds)
            follows = 0 <= periods < GAP_PERIODS and row.values != before.values
            return _Step(1 if follows else round(periods) if seconds else 0, seconds)
        change = row.counter - before.counter
        if self._backlog:
            change = (change + 2**31) % 2**32 - 2**31
        elif not (unbroken and abs(change) <= _NEAR):
            if self._time_at is not None and seconds > 0:
                elapsed_s = seconds
            expected, error = (elapsed_s / period_s, error_s / period_s) if period_s else (1, _NEAR)
            change = self._wheels[0].step(change, expected, error, unbroken)
        return _Step(round(change), seconds)

    def _is_next(self, step: _Step, row: _Row) -> bool:
        if self._backlog:  # the radio's own checksum vouches for it
            return self._is_ahead(step, row)
        return step.samples == 1 and 0 <= step.seconds <= (3 * self.period_s or 1.0)

    def _is_near(self, step: _Step) -> bool:
        return 0 < step.samples <= _NEAR and 0 <= step.seconds <= 1 + _NEAR * self.period_s

    def _is_ahead(self, step: _Step, row: _Row) -> bool:
        assert self._last
        possible_s = (row.arrival_s - self._last.arrival_s) * (1 + _CLOCK_ERROR)
        possible_s += _FLASH_S if self._backlog else _LONGEST_LEAP_S
        leap_s = max(step.seconds, step.samples * (self.period_s or 0.001))
        return step.samples > 0 and step.seconds >= 0 and leap_s <= possible_s

    def _hold(self, row: _Row) -> None:
        unbroken = self._last is not None and self._last.connection == row.connection
        if self._backlog and (self._is_repeat(row) or (unbroken and self._fills_gap(row))):
            self._settle(row)
            return
        held, start = self._held, len(self._held)
        held.append(row)
        while start and self._is_near(self._step(held[start - 1], held[start])):
            start -= 1
        if (last := self._last) is not None:  # stragglers that lead up to new rows are no restart
            places = range(start, len(held))
            ahead = (at for at in places if self._is_ahead(self._step(last, held[at]), held[at]))
            start = next(ahead, start)
        chain = held[start:]
        first = self._step(self._last, chain[0]) if self._last else None
        onward = first is None or self._is_ahead(first, chain[0])
        if len(chain) > 1 and (onward or self._is_restart(chain)):
            del held[start:]
            if not onward or first is None:
                self._settle_held(for_good=True)
                self._mishaps.restarts += not onward
            self._advance(chain[0], first if onward else None)
            for before, each in pairwise(chain):
                self._advance(each, self._step(before, each))
            self._settle_held()
        elif len(held) > _MOST_HELD:
            self._settle(held.pop(0))

    def _is_restart(self, chain: list[_Row]) -> bool:
        """Of rows that follow each other but not the furthest one."""
        assert self._last and self.top
        first = chain[0]
        counted_s = first.counter * self.period_s
        age_s = counted_s if self._time_at is None else first.time * self._setup.time_unit_s
        young = age_s <= first.arrival_s - self._last.arrival_s + _NEAR * self.period_s
        if all(self._is_repeat(row) or self._fills_gap(row) for row in chain):
            if not young:
                return False
        elif not self._backlog or self._number_of(first) >= self._first:
            return len(chain) >= _RESTART_ROWS
        # A backlog comes between new samples, so a long stretch without one is none.
        return len(chain) >= (_RESTART_ROWS_WITH_BACKLOG if self._backlog else _RESTART_ROWS)

    def _number_of(self, row: _Row) -> int:
        assert self._last and self.top
        return self.top.number + self._step(self._last, row).samples

    def _is_repeat(self, row: _Row) -> bool:
        number = self._number_of(row)
        return self._seen.get(number % self._depth) == (number, hash(row.values))

    def _fills_gap(self, row: _Row) -> bool:
        assert self._last and self.top
        step = self._step(self._last, row)
        number, by_count_s = self.top.number + step.samples, step.samples * self.period_s
        earliest = self.top.number - (self._depth if self._backlog else _LATEST_LINE)
        timely = self._time_at is None or (
            step.seconds < 0 and abs(step.seconds - by_count_s) <= self.period_s - by_count_s / 10
        )
        absent = self._seen.get(number % self._depth, (None,))[0] != number
        return max(earliest, self._first) < number < self.top.number and absent and timely

    def _settle_held(self, for_good: bool = False) -> None:
        held, self._held = self._held, []
        for row in held if self._last else ():  # what precedes the first sample was a fragment
            assert self._last
            step = self._step(self._last, row)
            if self._is_next(step, row) or (for_good and self._is_near(step)):
                self._mishaps.reordered += row.arrival_s <= self._last.arrival_s and not for_good
                self._advance(row, step)
            elif self._is_near(step):
                self._held.append(row)  # those before it may still come
            else:
                self._settle(row)

    def _settle(self, row: _Row) -> None:
        if not (self._last and self.top):
            return
        step = self._step(self._last, row)
        number = self.top.number + step.samples
        if self._is_repeat(row):
            self._mishaps.repeated += 1
        elif self._fills_gap(row):
            self._mishaps.reordered += 1
            tick = number if self._time_at is None else self.top.tick + step.seconds
            self._place(Sample(*self.top[:3], number, tick, row.arrival_s, True, row.values))
        elif not (self._backlog and number < self._first):  # else a backlog from before our time
            self._mishaps.broken += 1

    def _advance(self, row: _Row, step: _Step | None) -> None:
        """Without a `step` it begins a boot."""
        top, last, timed = self.top, self._last, self._time_at is not None
        if top and last and step:
            self._wheels[0].turn(last.counter, row.counter, step.samples)
            self._wheels[1].turn(last.time, row.time, step.seconds / self._setup.time_unit_s)
            silent = row.arrival_s - last.arrival_s > max(SILENCE_S, 4 * self.period_s)
            boot, run = top.boot, top.run + (silent or row.connection != last.connection)
            number = top.number + step.samples
            tick = top.tick + step.seconds if timed else number
        else:
            boot, run = (top.boot + 1, top.run + 1) if top else (0, 0)
            number = self._first = round(row.counter)
            tick = row.time * self._setup.time_unit_s if timed else number
            self._seen = {}
        self.top = Sample(boot, run, row.connection, number, tick, row.arrival_s, False, row.values)
        self._last, self._skipped = row, 0
        self._place(self.top)
        if top and step and not self._setup.rate_hz:
            if timed:
                self._measure_by_clock(step)
            elif row.arrival_s > top.arrival_s:  # the last of a burst was held up least
                self._measure_by_arrival(top)

    def _place(self, sample: Sample) -> None:
        self._seen[sample.number % self._depth] = sample.number, hash(sample.values)
        self._placed.append(sample)

    def _measure_by_arrival(self, sample: Sample) -> None:
        origin = self._origin if self._origin and self._origin.run == sample.run else sample
        span_s, samples = sample.arrival_s - origin.arrival_s, sample.number - origin.number
        catching_up = span_s < min(SILENCE_S, samples * self._measured_s / 2)
        self._origin = sample if catching_up else origin
        if samples >= _FEWEST_STEPS and span_s >= max(SILENCE_S, self._measured_over_s):
            self._measured_s, self._measured_over_s = span_s / samples, min(span_s, _AMPLE_S)

    def _measure_by_clock(self, step: _Step) -> None:
        if step.seconds > 0:
            self._steps += 1
            self._steps_s.append(step.seconds / (1 if self._counter_at is None else step.samples))
            if self._steps == _FEWEST_STEPS or self._steps % 16 == 0:
                usual_s = statistics.median_low(self._steps_s)
                alike = [each for each in self._steps_s if abs(each - usual_s) <= usual_s / 2]
                self._measured_s = statistics.fmean(alike)
