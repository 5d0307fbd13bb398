"""The virtual insoles' time. It is also the PC's clock while they are in use."""

import asyncio
import heapq
import itertools
import math
import time
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import Protocol, TypeVar

from desktop.devices.clock import Clock
from desktop.devices.virtual.insole import VirtualInsole

T = TypeVar("T")

_TICK_S = 0.008  # of the wall's time, between steps of a paced world
_LONGEST_CATCH_UP_S = 1.0  # after a longer stall, as when the PC slept, time resumes where it was
_STEP_RANGE_US = (15_000, 200_000)  # the PC answers between steps, so a step is its latency
_UNLINKED_STEP_US = 5_000_000
_SKIP_STEP_US = 600_000_000
_BYTES_A_STEP = 4096  # a quarter of the stream's window


class Link(Protocol):
    def after_step(self, notifications: list[tuple[int, bytearray]]) -> None: ...


@dataclass(slots=True)
class _Timer:
    callback: Callable[[], None] | None

    def cancel(self) -> None:
        self.callback = None


class World(Clock):
    """Moves in steps, `speed` times as fast as the wall or flat out, while anything waits on it."""

    def __init__(
        self, insoles: Sequence[VirtualInsole], speed: float, unix_origin_s: float
    ) -> None:
        self.links: dict[VirtualInsole, Link] = {}
        self.unix_origin_s = unix_origin_s  # moving it is a change of the PC's date
        self._insoles, self._speed = insoles, speed
        self._now_us: int = max(insole.lasting.now_us for insole in insoles)
        self._timers: list[tuple[int, int, _Timer]] = []
        self._order = itertools.count()
        self._step_us = _STEP_RANGE_US[0]
        self._holds = 0
        self._task: asyncio.Task[None] | None = None

    def warm_up(self) -> None:
        for insole in self._insoles:
            insole.warm_up()

    def now_s(self) -> float:
        return self._now_us / 1e6

    def unix_s(self) -> float:
        return self.unix_origin_s + self.now_s()

    def call_later(self, delay_s: float, callback: Callable[[], None]) -> _Timer:
        timer = _Timer(callback)
        due_us = self._now_us + max(0, math.ceil(delay_s * 1e6))
        heapq.heappush(self._timers, (due_us, next(self._order), timer))
        self._keep_running()
        return timer

    def skip(self, seconds: float) -> None:
        """Lets time pass at once, while nothing is connected."""
        until_us = self._now_us + round(seconds * 1e6)
        while self._now_us < until_us:
            self._step(int(min(until_us, self._now_us + _SKIP_STEP_US, self._next_timer_us())))

    async def in_thread(self, work: Callable[[], T]) -> T:
        self._holds += math.isinf(self._speed)
        try:
            return await asyncio.to_thread(work)
        finally:
            self._holds -= math.isinf(self._speed)
            self._keep_running()

    def _keep_running(self) -> None:
        if self._task is None:
            with suppress(RuntimeError):  # a lab may be set up before any event loop runs
                self._task = asyncio.get_running_loop().create_task(self._run())

    def _next_timer_us(self) -> float:
        while self._timers and self._timers[0][2].callback is None:
            heapq.heappop(self._timers)
        return self._timers[0][0] if self._timers else math.inf

    async def _run(self) -> None:
        target_us, wall_s = float(self._now_us), time.perf_counter()
        try:
            while not self._holds and (self.links or self._next_timer_us() < math.inf):
                if self._now_us >= target_us and math.isfinite(self._speed):
                    await asyncio.sleep(_TICK_S)
                    passed_s = time.perf_counter() - wall_s
                    wall_s += passed_s
                    passed_us = min(passed_s, _LONGEST_CATCH_UP_S) * self._speed * 1e6
                    target_us = self._now_us + math.ceil(passed_us)
                reach_us = target_us if math.isfinite(self._speed) else math.inf
                step_us = self._step_us if self.links else _UNLINKED_STEP_US
                fired = self._guarded_step(
                    int(min(reach_us, self._now_us + step_us, self._next_timer_us()))
                )
                # Let the woken tasks, and those that they wake, act at this very moment.
                for _ in range(0 if self._now_us >= reach_us and not fired else 2 + fired):
                    await asyncio.sleep(0)
        finally:
            self._task = None

    def _guarded_step(self, until_us: int) -> bool:
        """A bug stops the insoles but not the time, or all that waits on it would wait for ever."""
        try:
            return self._step(until_us)
        except Exception as error:
            self._insoles = ()
            report = {"message": "The virtual insoles failed", "exception": error, "fatal": True}
            asyncio.get_running_loop().call_exception_handler(report)
            return True

    def _step(self, until_us: int) -> bool:
        elapsed_us, self._now_us = until_us - self._now_us, until_us
        busiest = 0
        for insole in self._insoles:
            notifications = insole.run(until_us)
            if notifications:
                busiest = max(busiest, insole.bench.received_ends[len(notifications) - 1])
            if link := self.links.get(insole):
                link.after_step(notifications)
        if elapsed_us >= self._step_us or busiest > _BYTES_A_STEP:
            fitting_us = min(2 * self._step_us, elapsed_us * _BYTES_A_STEP // max(busiest, 1))
            self._step_us = min(max(fitting_us, _STEP_RANGE_US[0]), _STEP_RANGE_US[1])
        fired = False
        while self._next_timer_us() <= until_us:
            if callback := heapq.heappop(self._timers)[2].callback:
                callback()
                fired = True
        return fired
