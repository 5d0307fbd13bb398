"""The PC's time, behind one small class so that virtual insoles can run it faster."""

import asyncio
import sys
import time
from collections.abc import Callable
from typing import Protocol, TypeVar

T = TypeVar("T")


class Timer(Protocol):
    def cancel(self) -> None: ...


def _steady_s() -> float:
    # The plain monotonic clock of Linux and macOS stands still while the PC sleeps. The insoles'
    # clocks do not, and nor do these.
    if sys.platform == "linux":
        return time.clock_gettime(time.CLOCK_BOOTTIME)
    if sys.platform == "darwin":
        return time.clock_gettime(time.CLOCK_MONOTONIC_RAW)
    return time.perf_counter()


class Clock:
    def __init__(self) -> None:
        self._origin_s = _steady_s()

    def warm_up(self) -> None:
        """Does what would make its first moments slow. For a worker thread, before any use."""

    def now_s(self) -> float:
        """Never steps, whatever is done to the date."""
        return _steady_s() - self._origin_s

    def unix_s(self) -> float:
        return time.time()

    def call_later(self, delay_s: float, callback: Callable[[], None]) -> Timer:
        return asyncio.get_running_loop().call_later(delay_s, callback)

    async def in_thread(self, work: Callable[[], T]) -> T:
        """Long blocking work. A clock that runs flat out waits for it."""
        return await asyncio.to_thread(work)

    async def sleep(self, seconds: float) -> None:
        await self.wait(asyncio.Event(), seconds)

    async def wait(self, event: asyncio.Event, seconds: float) -> None:
        """Until the event is set or the time is up; it is left clear."""
        timer = self.call_later(seconds, event.set)
        try:
            await event.wait()
        finally:
            timer.cancel()
        event.clear()
