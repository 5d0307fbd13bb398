"""What the window does with the insoles' flash: log, offload, erase, and finish after a crash."""

import asyncio
import logging
import threading
from collections.abc import Awaitable, Callable
from functools import partial

from PySide6.QtCore import QObject

from desktop.acquisition import recovery, stored
from desktop.acquisition.session_builder import SavedSession
from desktop.acquisition.stored import OffloadProgress, Outing
from desktop.errors import Cancelled
from desktop.model.clinic import Assessment, Trial
from desktop.storage.library.awaited import Awaited
from desktop.widgets.connection import Connection
from desktop.widgets.filing import Filing, patient_text
from desktop.widgets.notices import Notices
from desktop.widgets.preferences import Preferences
from desktop.widgets.stored.unfinished import Unfinished, find_unfinished
from desktop.widgets.tasks import Tasks
from desktop.widgets.wording import moment_text, size_text

_log = logging.getLogger(__name__)
_TOPIC, _OFFER = "offload", "unfinished"
_RECOVERY_PATIENCE_S = 40.0  # an insole at rest is silent for 30 s in every 60

Copy = Callable[[stored.Report], Awaitable[SavedSession | None]]


class FlashWork(QObject):
    def __init__(
        self,
        connection: Connection,
        preferences: Preferences,
        tasks: Tasks,
        notices: Notices,
        filing: Filing,
    ) -> None:
        super().__init__()
        self._filing = filing
        self._connection, self._preferences = connection, preferences
        self._tasks, self._notices = tasks, notices
        self.unfinished: list[Unfinished] = []
        self.copying_id: int | None = None
        self._to_offer: list[Unfinished] = []
        connection.station_changed.connect(self._renew_offer)

    def unfinished_of(self, recording_id: int) -> Unfinished | None:
        return next(
            (u for u in self.unfinished if u.part and u.part.recording_id == recording_id), None
        )

    def look_for_unfinished(self, say_if_none: bool = False) -> None:
        async def look() -> None:
            await self._search()
            self._to_offer = list(self.unfinished)
            self._offer()
            if say_if_none and not self.unfinished:
                self._notices.post(_OFFER, "No recording or offload is unfinished.")

        self._tasks.start(look())

    def start_logging(
        self, duration_s: float | None, adaptive: bool, keep_still: bool, trial: Trial | None = None
    ) -> None:
        """For the current patient, if there is one. With a `trial` it is a guided test."""
        station, patient = self._connection.station, self._filing.clinic.patient

        async def start() -> None:
            outing = await stored.start_unattended(station, duration_s, adaptive, keep_still)
            if trial and (performer := station.radio.performer):
                await performer.perform(trial.assessment, station.now_s())
            if patient:
                text = (
                    f"The insoles are logging for {patient_text(patient)}, and can leave now. "
                    "Offload them when they are back."
                )
                self._notices.post(_TOPIC, text)
                at_home = trial or Trial(Assessment.HOME_MONITORING)
                await self._filing.expect(Awaited(outing.id, patient, at_home))

        self._connection.start_work("start of logging", start)

    def stop_logging(self) -> None:
        if self._connection.start_work("end of logging", self._connection.stop_logging):
            self._notices.dismiss(_TOPIC)  # which said that they are logging

    def erase(self, outing: Outing, force: bool) -> None:
        async def erase() -> None:
            for side in outing.feet:
                await stored.erase(self._connection.station, side, outing.id, force)
            _log.info("Erased recording %x", outing.id)
            text = f"The recording of {moment_text(outing.started_at)} is erased from the insoles."
            self._notices.post("erased", text)

        self._connection.start_work("erasing", erase)

    def offload(self, outing: Outing) -> None:
        """Goes on from whatever an earlier attempt, or the recording itself, left on disk."""
        if begun := self.unfinished_of(outing.id):
            self._fetch_rest(begun)
            return
        folder = self._preferences.folder_for(self._connection.virtual)
        copy = partial(stored.offload, self._connection.station, outing.id, folder)
        self._copy(f"recording of {moment_text(outing.started_at)}", outing.id, copy)

    def _fetch_rest(self, begun: Unfinished) -> None:
        async def fetch(report: stored.Report) -> SavedSession | None:
            await self._connection.give_way()
            station = self._connection.station
            return await recovery.finish_with_insoles(
                station, begun.journal, report, _RECOVERY_PATIENCE_S
            )

        assert begun.part
        self._copy(f"rest of the {begun.name}", begun.part.recording_id, fetch, begun)

    def _finish_from_disk(self, begun: Unfinished) -> None:
        async def build(report: stored.Report) -> SavedSession | None:
            loop, ended = asyncio.get_running_loop(), threading.Event()

            def show(done: float) -> None:
                try:
                    report(OffloadProgress(True, done, 0))
                except Cancelled:
                    ended.set()

            def progress(done: float) -> None:
                if ended.is_set():
                    raise Cancelled
                loop.call_soon_threadsafe(show, done)

            try:
                return await asyncio.to_thread(
                    recovery.finish_from_journal, begun.journal, progress
                )
            finally:
                ended.set()

        note = "It holds what had reached the disk; any more is still on the insoles."
        self._copy(begun.name, None, build, begun, note)

    def _copy(
        self,
        name: str,
        recording_id: int | None,
        copy: Copy,
        begun: Unfinished | None = None,
        note: str = "",
    ) -> None:
        async def work() -> None:
            self._notices.dismiss(_OFFER)
            self._to_offer = [each for each in self._to_offer if each != begun]
            self.copying_id = recording_id
            try:
                saved = await self._with_progress(name, copy)
            except Cancelled:
                await self._search()
                if paused := self.unfinished_of(recording_id or 0) or begun:
                    self._to_offer.insert(0, paused)
            except Exception:
                await self._search()
                raise
            else:
                await self._search()
                await self._announce(saved, name, note)
            finally:
                self.copying_id = None
                self._offer()

        if not self._connection.start_work("offload", work):
            self._offer()

    async def _with_progress(self, name: str, copy: Copy) -> SavedSession | None:
        cancelled, ended = asyncio.Event(), asyncio.Event()
        notice = self._notices.post_progress(_TOPIC, f"Preparing the {name}…", cancelled.set)

        def report(progress: OffloadProgress) -> None:
            if cancelled.is_set():
                raise Cancelled
            if ended.is_set():
                return
            if progress.saving:
                text = f"Saving and verifying the {name}…"
            elif progress.bytes_per_s:
                speed = f"{size_text(progress.bytes_per_s)}/s"
                text = f"Copying the {name}: {int(100 * progress.done)} % at {speed}"
            else:
                text = f"Waiting for the insoles to send the {name}…"
            notice.label.setText(text)
            notice.set_progress(progress.done)

        try:
            return await copy(report)
        finally:
            ended.set()
            self._notices.dismiss(_TOPIC)

    async def _announce(self, saved: SavedSession | None, name: str, note: str) -> None:
        if saved is None:
            self._notices.post(_TOPIC, f"The {name} has no samples, so there is nothing to save.")
            return
        _log.info("Saved %s", saved.path.name)
        await self._filing.settle(saved, _TOPIC, note)

    async def _search(self) -> None:
        folders = self._preferences.sessions_dir, self._preferences.home
        self.unfinished = await asyncio.to_thread(find_unfinished, *folders)

    def _renew_offer(self) -> None:
        if _OFFER in self._notices.shown:
            self._offer()

    def _offer(self) -> None:
        """One at a time, so that many cannot fill the window."""
        self._to_offer = [each for each in self._to_offer if each in self.unfinished]
        self._notices.dismiss(_OFFER)
        if not self._to_offer:
            return
        begun, *others = self._to_offer
        if begun.is_offload:
            text = f"The offload of the {begun.name} is not finished. Nothing is lost."
            fetch, keep = "Resume", "Save what was copied"
        else:
            text = f"The {begun.name} was interrupted before it was saved."
            fetch, keep = "Fetch the rest from the insoles", "Finish from the disk alone"
        actions: dict[str, Callable[[], object]] = {}
        if begun.part and begun.part.description.virtual == self._connection.virtual:
            actions[fetch] = partial(self._fetch_rest, begun)
            text += "" if begun.is_offload else " Its insoles may hold more of it than the disk."
        elif begun.part and self._connection.virtual:
            text += " Leave the demo to fetch the rest from its insoles."
        actions[keep] = partial(self._finish_from_disk, begun)
        if others:
            actions[f"Next ({len(others)} more)"] = self._offer_next
        self._notices.post(_OFFER, text, actions)

    def _offer_next(self) -> None:
        self._to_offer.append(self._to_offer.pop(0))
        self._offer()
