"""Progress, results and Ctrl-C, for the commands that talk to insoles."""

import asyncio
from collections.abc import Awaitable, Callable, Coroutine
from contextlib import AbstractContextManager
from typing import Any, TypeVar

from desktop.acquisition.session_builder import SavedSession
from desktop.acquisition.station import Station
from desktop.acquisition.stored import OffloadProgress
from desktop.cli.interrupts import on_end_signal
from desktop.cli.progress import Bar
from desktop.devices.radio import BluetoothUnavailable
from desktop.errors import SolescopeError

T = TypeVar("T")
PATIENCE_S = 600.0  # for an insole that is away


def show_offload(bar: Bar, progress: OffloadProgress) -> None:
    if progress.saving:
        bar.show("Saving", progress.done)
    else:
        bar.show("Fetching", progress.done, f"{progress.bytes_per_s / 1000:.0f} kB/s")


def print_saved(saved: SavedSession) -> None:
    counts = " and ".join(f"{count} {side}" for side, count in saved.samples.items())
    print(f"Saved {saved.path}: {counts} samples.", *saved.notices)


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
