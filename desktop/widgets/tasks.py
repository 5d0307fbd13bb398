"""Runs the window's coroutines, and sees that no failure goes unreported."""

import asyncio
import logging
import threading
from collections.abc import Awaitable, Callable, Coroutine
from typing import Any, TypeVar

from desktop.errors import Cancelled, SolescopeError
from desktop.model.progress import Progress
from desktop.widgets.notices import Actions, Notices
from desktop.widgets.paint_hold import painted

_log = logging.getLogger(__name__)
_Result = TypeVar("_Result")
_TURN_S = 0.004


async def next_turn() -> None:
    """Lets the window paint and take input, which `asyncio.sleep(0)` does not promise."""
    await asyncio.sleep(_TURN_S)


async def in_worker(
    work: Callable[[Progress], _Result],
    show: Progress,
    thread: Callable[..., Awaitable[_Result]] = asyncio.to_thread,
) -> _Result:
    """Runs `work` in a thread, which ends at its next progress report if this is cancelled."""
    loop, ended = asyncio.get_running_loop(), threading.Event()

    def show_if_running(share: float) -> None:
        if not ended.is_set():
            show(share)

    def progress(share: float) -> None:
        if ended.is_set():
            raise Cancelled
        loop.call_soon_threadsafe(show_if_running, share)

    await painted()  # painting takes twice as long beside a busy worker
    try:
        return await thread(work, progress)
    finally:
        ended.set()


class Tasks:
    def __init__(self, notices: Notices, unexpected_actions: Actions) -> None:
        self._notices, self._unexpected_actions = notices, unexpected_actions
        self._running: set[asyncio.Task[Any]] = set()
        self.has_children = True  # or else threads do their work, which start much sooner

    def apart(self, work: Callable[[Progress], _Result], progress: Progress) -> _Result:
        """For a worker thread to call, with work whose single calls hold the GIL for long."""
        from desktop.processes.apart import call_apart

        return call_apart(work, progress) if self.has_children else work(progress)

    def start(self, work: Coroutine[Any, Any, object]) -> asyncio.Task[Any]:
        task = asyncio.ensure_future(work)
        self._running.add(task)
        task.add_done_callback(self._finished)
        return task

    async def cancel_all(self) -> None:
        while running := [task for task in self._running if not task.done()]:
            for task in running:
                task.cancel()
            await asyncio.gather(*running, return_exceptions=True)  # their ends may start others

    def report(self, error: BaseException) -> None:
        if isinstance(error, Cancelled):
            return
        if isinstance(error, SolescopeError):
            _log.warning("%s", error)
            self._notices.post("error", str(error), error=True)
            return
        _log.error("Unexpected error", exc_info=error)
        text = f"Something went wrong ({type(error).__name__}: {error}). The log has the details."
        shown = self._notices.shown.get("unexpected")
        # A fault that returns with every frame must leave its notice still enough to click.
        if shown is None or shown.label.text() != text:
            self._notices.post("unexpected", text, self._unexpected_actions, error=True)

    def _finished(self, task: asyncio.Task[Any]) -> None:
        self._running.discard(task)
        if not task.cancelled() and (error := task.exception()):
            self.report(error)
