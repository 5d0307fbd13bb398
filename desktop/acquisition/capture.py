"""One session in the making: its journal, a transfer for each foot, and the way to a file.

A live recording, an offload and the rest of an interrupted recording are all captures.
"""

import asyncio
import logging
import threading
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from functools import partial
from pathlib import Path

from desktop.acquisition.entries import EntryKind, Holdings, encode_marker
from desktop.acquisition.insole import Insole
from desktop.acquisition.other.stream import Stream
from desktop.acquisition.session_builder import SavedSession, build_session
from desktop.acquisition.status import LinkState
from desktop.acquisition.transfer import Transfer
from desktop.devices.clock import Clock
from desktop.devices.protocol import messages
from desktop.errors import Cancelled, SolescopeError
from desktop.model.progress import Place, Progress, here
from desktop.model.recording import Marker
from desktop.model.units import SIDES, Side
from desktop.paths import home_dir
from desktop.processes.apart import ChildLost
from desktop.storage.files import StorageError, storage_error
from desktop.storage.journal import JournalWriter, session_path

log = logging.getLogger(__name__)

_SYNC_EVERY_S = 1.0
_PART_EVERY_SYNCS = 60
_POLL_S = 0.25
_FIX_S = 15.0


class Capture:
    def __init__(
        self,
        clock: Clock,
        journal: JournalWriter,
        feet: Mapping[Side, tuple[Insole, Holdings]],
        unix_offset_s: float | None = None,
        streams: Mapping[Side, Stream] | None = None,
    ) -> None:
        """`unix_offset_s` is taken once, so setting the PC's date later cannot bend the times."""
        if unix_offset_s is None:
            unix_offset_s = clock.unix_s() - clock.now_s()
        self.disk_problem = ""  # while the journal cannot be written
        self.rescue_notice = ""
        self.transfers = {
            side: Transfer(insole, holdings, journal, clock, unix_offset_s)
            for side, (insole, holdings) in feet.items()
        }
        self.streams = dict(streams or {})  # of insoles that do not run our firmware
        self._clock, self._journal = clock, journal
        self._tasks: dict[Side, asyncio.Task[None]] = {}
        self._syncer: asyncio.Task[None] | None = None
        self._feet: dict[Side, Transfer | Stream] = {**self.transfers, **self.streams}
        for foot in self._feet.values():
            foot.note_part()  # a second copy: nothing can be built without one

    @property
    def sides(self) -> list[Side]:
        return [side for side in SIDES if side in self._feet]

    @property
    def path(self) -> Path:
        return session_path(self._journal.path)

    @property
    def fetched_bytes(self) -> int:
        return sum(transfer.fetched_bytes for transfer in self.transfers.values())

    @property
    def drained(self) -> bool:
        return all(task.done() for task in self._tasks.values())

    @property
    def streaming(self) -> bool:
        """A stream ends by itself, and has its own patience."""
        return any(not self._tasks[side].done() for side in self.streams)

    def run(self, acknowledge: bool) -> None:
        """With `acknowledge` the insoles may reuse their flash as the journal reaches the disk."""
        self._tasks = {side: asyncio.create_task(t.run()) for side, t in self._feet.items()}
        self._syncer = asyncio.create_task(self._keep_synced(acknowledge))

    def mark(self, marker: Marker) -> None:
        self._journal.append(EntryKind.MARKER, 0, encode_marker(marker))

    def stop(self) -> None:
        for foot in self._feet.values():
            foot.stop()

    async def drain(self, progress: Progress, patience_s: float) -> None:
        """Waits until all is here, or what is not is on insoles out of reach for `patience_s`."""
        had, heard_s = self._samples(), self._clock.now_s()
        while not self.drained:
            if self.disk_problem:
                raise StorageError(self.disk_problem)
            waiting = [t for side, t in self.transfers.items() if not self._tasks[side].done()]
            if self.streaming or any(
                transfer.insole.state is LinkState.CONNECTED for transfer in waiting
            ):
                heard_s = self._clock.now_s()
            elif self._clock.now_s() - heard_s >= patience_s:
                return
            got, owed = self._samples() - had, sum(t.holdings.missing for t in waiting)
            progress(got / max(1, got + owed))
            await self._clock.sleep(_POLL_S)
        # A short visit must still leave a good fix of each clock.
        insoles = [transfer.insole for transfer in self.transfers.values()]
        deadline_s = self._clock.now_s() + _FIX_S
        while self._clock.now_s() < deadline_s and any(
            insole.state is LinkState.CONNECTED and not insole.prober.settled for insole in insoles
        ):
            await self._clock.sleep(_POLL_S)

    async def finish(self, progress: Progress, erase: bool, place: Place = here) -> SavedSession:
        """Builds and verifies the session; only then are the insoles told that it is safe.

        After an error the journal is still open, and this can be called again.
        """
        done = [side for side, transfer in self.transfers.items() if transfer.done]
        reached = {
            side: transfer.holdings.coverage.samples for side, transfer in self.transfers.items()
        }
        await self._halt()
        await self._clock.in_thread(self._sync)
        saved = await self._build(progress, place)
        await self._clock.in_thread(lambda: self._journal.close(remove=True))

        notices = [self.rescue_notice] * bool(self.rescue_notice) + list(saved.notices)
        for side, transfer in self.transfers.items():
            if side in done and saved.samples.get(side) == reached[side]:
                with suppress(SolescopeError):  # it then offers the recording again; no harm
                    await _release(transfer, erase)
            else:
                notices.append(self._unfinished_notice(side))
        whole = all(side in done for side in self.transfers)
        return replace(saved, notices=tuple(notices), whole=whole)

    async def abandon(self, remove: bool = False) -> None:
        """Leaves the journal for later, or removes it."""
        await self._halt()
        for transfer in self.transfers.values():
            with suppress(SolescopeError):
                await transfer.insole.request(messages.fetch(0, 0))
        with suppress(StorageError):
            await self._clock.in_thread(self._journal.sync)
        await self._clock.in_thread(lambda: self._journal.close(remove))

    async def save_now(self) -> None:
        await self._clock.in_thread(self._journal.sync)

    def _unfinished_notice(self, side: Side) -> str:
        task = self._tasks[side]
        if not task.cancelled() and (error := task.exception()):
            return str(error)
        serial = self.transfers[side].insole.serial
        return f"Insole {serial} did not hand over everything. It keeps the recording: offload it."

    def _samples(self) -> int:
        return sum(transfer.holdings.coverage.samples for transfer in self.transfers.values())

    async def _halt(self) -> None:
        tasks = [*self._tasks.values(), *filter(None, [self._syncer])]
        for foot in self._feet.values():
            foot.detach()
        for task in tasks:
            task.cancel()
        for outcome in await asyncio.gather(*tasks, return_exceptions=True):
            if isinstance(outcome, Exception) and not isinstance(outcome, SolescopeError):
                log.error("Part of the recording failed", exc_info=outcome)

    async def _keep_synced(self, acknowledge: bool) -> None:
        syncs = 0
        while True:
            await self._clock.sleep(_SYNC_EVERY_S)
            syncs += 1
            settled = {transfer: transfer.settled_until for transfer in self.transfers.values()}
            for foot in self._feet.values() if syncs % _PART_EVERY_SYNCS == 0 else ():
                foot.note_part()
            try:
                await asyncio.to_thread(self._sync)
            except StorageError as error:
                if not self.disk_problem:
                    log.error("%s", error)
                keeper = "Memory keeps some of" if self.streams else "The insoles keep"
                self.disk_problem = f"{error} {keeper} what has not been saved."
                continue
            self.disk_problem = ""
            for transfer, position in settled.items() if acknowledge else ():
                transfer.saved_until = position

    def _sync(self) -> None:
        try:
            self._journal.sync()
        except StorageError:
            if not self._journal.vanished:
                raise
            gone = self._journal.path
            try:
                folder = home_dir() / "rescued" / f"{self._clock.unix_s():.0f}"
                folder.mkdir(parents=True, exist_ok=True)
                self._journal.move_to(folder / gone.name)
            except OSError as error:
                raise storage_error(self.path, error) from error
            self.rescue_notice = f"{gone.parent} has vanished. The recording moved to {self.path}."
            self._journal.sync()

    async def _build(self, progress: Progress, place: Place) -> SavedSession:
        """`place` is called in a thread; `progress` is called, and may cancel, on the loop's."""
        loop, cancelled = asyncio.get_running_loop(), threading.Event()

        def report(done: float) -> None:
            try:
                progress(done)
            except Cancelled:
                cancelled.set()

        def relay(done: float) -> None:
            if cancelled.is_set():
                raise Cancelled("Saving was cancelled. The recording can be finished later.")
            loop.call_soon_threadsafe(report, done)

        def build() -> SavedSession:
            work = partial(build_session, self._journal.path)
            # An earlier copy may be in review, and only this process can have it closed.
            if not self.path.exists():
                try:
                    return place(work, relay)
                except ChildLost:
                    log.warning("The process that built the session was lost; this one does it")
            return work(relay)

        try:
            return await self._clock.in_thread(build)
        finally:
            cancelled.set()


async def _release(transfer: Transfer, erase: bool) -> None:
    insole, holdings = transfer.insole, transfer.holdings
    recording = holdings.recording
    await insole.request(messages.acknowledge(holdings.part.recording_id, holdings.limit))
    if erase and recording and not recording.running:
        await insole.request(messages.erase(recording.id))
    await insole.refresh()
