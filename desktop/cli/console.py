"""Progress, results and Ctrl-C, for the commands that talk to insoles."""

import asyncio
import sys
from collections.abc import Awaitable, Callable, Coroutine
from contextlib import AbstractContextManager
from typing import Any, TypeVar

from tqdm import tqdm

from desktop.acquisition.session_builder import SavedSession
from desktop.acquisition.station import Station
from desktop.acquisition.stored import OffloadProgress
from desktop.cli.interrupts import on_end_signal
from desktop.devices.radio import BluetoothUnavailable
from desktop.errors import SolescopeError

T = TypeVar("T")
PATIENCE_S = 600.0  # for an insole that is away


class Bar:
    """Drawn only on a terminal."""

    def __init__(self) -> None:
        layout = "{desc} {percentage:3.0f}% |{bar}|{postfix}"
        self._bar = tqdm(total=1, disable=None, leave=False, bar_format=layout, miniters=0)

    def show(self, title: str, done: float, detail: str = "") -> None:
        if not self._bar.disable:
            self._bar.set_description_str(title, refresh=False)
            self._bar.set_postfix_str(detail, refresh=False)
            self._bar.n = min(done, 1.0)
            self._bar.update(0)

    def show_offload(self, progress: OffloadProgress) -> None:
        if progress.saving:
            self.show("Saving", progress.done)
        else:
            self.show("Fetching", progress.done, f"{progress.bytes_per_s / 1000:.0f} kB/s")

    def close(self) -> None:
        self._bar.close()


def print_saved(saved: SavedSession) -> None:
    counts = " and ".join(f"{count} {side}" for side, count in saved.samples.items())
    tqdm.write(" ".join([f"Saved {saved.path}: {counts} samples.", *saved.notices]), sys.stdout)


def shortfall(saved: SavedSession) -> str:
    """What to say of a session that is not whole, or not where it was wanted."""
    return " ".join([f"Saved as {saved.path}.", *saved.notices])


def on_interrupt(act: Callable[[], object]) -> AbstractContextManager[None]:
    """Ctrl-C, or a service manager's request to end, calls `act` on the event loop."""
    loop = asyncio.get_running_loop()
    return on_end_signal(lambda: loop.call_soon_threadsafe(act))


def run(work: Coroutine[Any, Any, T]) -> T:
    """As `asyncio.run`, but it ends with any error that the loop is told is fatal."""

    async def guarded() -> T:
        task = asyncio.ensure_future(work)
        fatal: list[Exception] = []

        def handle(loop: asyncio.AbstractEventLoop, context: dict[str, Any]) -> None:
            if context.get("fatal"):
                fatal.append(context["exception"])
                task.cancel()
            else:
                loop.default_exception_handler(context)

        asyncio.get_running_loop().set_exception_handler(handle)
        try:
            return await task
        finally:
            if fatal:
                raise fatal[0]

    return asyncio.run(guarded())


def run_with(station: Station, work: Callable[[Bar], Awaitable[T]]) -> T:
    """Runs `work`, and disconnects whatever happens."""

    async def guarded() -> T:
        bar = Bar()
        try:
            return await work(bar)
        except BluetoothUnavailable as error:
            raise SolescopeError(f"{error} Or try virtual insoles with --virtual.") from error
        finally:
            bar.close()
            await station.close()

    return run(guarded())
