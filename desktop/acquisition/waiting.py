"""Waits that leave nothing half done when one fails or is cancelled."""

import asyncio
from collections.abc import Awaitable, Iterable
from contextlib import suppress
from pathlib import Path

from desktop.devices.clock import Clock
from desktop.errors import SolescopeError
from desktop.storage.journal import JournalWriter


async def all_of(attempts: Iterable[Awaitable[None]]) -> None:
    """Lets every attempt end, and only then raises the first one's error."""
    for outcome in await asyncio.gather(*attempts, return_exceptions=True):
        if outcome is not None:
            raise outcome


async def open_journal(clock: Clock, path: Path, new: bool) -> JournalWriter:
    """Cancelling does not stop the thread, whose lock on the journal must not be left held."""
    opening = asyncio.ensure_future(clock.in_thread(lambda: JournalWriter(path, new=new)))
    try:
        return await asyncio.shield(opening)
    except asyncio.CancelledError:
        with suppress(SolescopeError):
            journal = await opening
            await clock.in_thread(lambda: journal.close(remove=new))
        raise
