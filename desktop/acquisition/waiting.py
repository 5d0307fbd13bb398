"""Waits that leave nothing half done when one fails or is cancelled."""

import asyncio
import threading
from collections.abc import Awaitable, Iterable
from pathlib import Path

from desktop.devices.clock import Clock
from desktop.storage.journal import JournalWriter


async def all_of(attempts: Iterable[Awaitable[None]]) -> None:
    """Lets every attempt end, and only then raises the first one's error."""
    for outcome in await asyncio.gather(*attempts, return_exceptions=True):
        if outcome is not None:
            raise outcome


async def open_journal(clock: Clock, path: Path, new: bool) -> JournalWriter:
    """Cancelling does not stop the thread, whose lock on the journal must not be left held."""
    turn, given_up, opened = threading.Lock(), threading.Event(), list[JournalWriter]()

    def open_it() -> None:
        with turn:
            if not given_up.is_set():
                opened.append(JournalWriter(path, new=new))

    def close_it() -> None:
        with turn:
            if opened:
                opened[0].close(remove=new)

    try:
        await clock.in_thread(open_it)
    except asyncio.CancelledError:
        given_up.set()
        await clock.in_thread(close_it)
        raise
    return opened[0]
