"""The base station: it offloads known insoles when they come to charge, and lets them log on."""

import logging
import math
from collections.abc import Callable, Collection
from pathlib import Path

from desktop.acquisition import stored
from desktop.acquisition.session_builder import SavedSession
from desktop.acquisition.station import Station
from desktop.devices.radio import Radio, Sighting
from desktop.errors import SolescopeError
from desktop.storage.files import storage_error

log = logging.getLogger(__name__)

_LOOK_S = 5.0
_REST_S = 25.0
_RETRY_S = 120.0
_REVISIT_S = 6 * 3600.0  # an insole that logs without pauses always has something new


class Dock:
    def __init__(self, radio: Radio, serials: Collection[str] | None, folder: Path) -> None:
        """With `serials` None, every insole counts as known."""
        self.saved = 0  # sessions so far
        self.problem = ""  # the last round's, if it had one
        self.on_saved: Callable[[], None] = lambda: None  # must return at once
        self._radio, self._serials, self._folder = radio, serials, folder
        self._due_s: dict[str, float] = {}

    async def run(self) -> None:
        """Until cancelled. No failure of Bluetooth, an insole or the disk ends it."""
        while True:
            await self.round()
            await self._radio.clock.sleep(_REST_S)

    async def round(self) -> None:
        before, self.problem = self.problem, ""
        try:
            sightings = await Station(self._radio).scan(_LOOK_S)
        except SolescopeError as error:
            sightings, self.problem = [], str(error)
        for sighting in sightings:
            if not sighting.on_charger:
                self._due_s.pop(sighting.serial, None)
            elif self._serials is None or sighting.serial in self._serials:
                await self._visit_if_due(sighting)
        if self.problem and self.problem != before:
            log.warning("%s", self.problem)

    async def _visit_if_due(self, sighting: Sighting) -> None:
        clock = self._radio.clock
        if clock.now_s() < self._due_s.get(sighting.serial, -math.inf):
            return
        station, whole = Station(self._radio, preview=False, remember=False), False
        try:
            await station.connect(sighting)
            unsaved = [outing for outing in stored.outings(station) if outing.unsaved]
            sessions = [await self._offload(station, outing) for outing in unsaved]
            whole = all(session.whole for session in sessions)
        except SolescopeError as error:
            self.problem = str(error)
        except OSError as error:
            self.problem = str(storage_error(self._folder, error))
        finally:
            await station.close()
        self._due_s[sighting.serial] = clock.now_s() + (_REVISIT_S if whole else _RETRY_S)

    async def _offload(self, station: Station, outing: stored.Outing) -> SavedSession:
        session = await stored.offload(
            station, outing.id, self._folder, erase=True, keep_running=True
        )
        self.saved += 1
        counts = ", ".join(f"{count} {side} samples" for side, count in session.samples.items())
        log.info("Saved %s (%s). %s", session.path, counts, " ".join(session.notices))
        self.on_saved()
        return session
