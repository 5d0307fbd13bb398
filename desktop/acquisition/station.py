"""A left and a right insole on this PC. The window and the commands both work through it."""

import asyncio
from collections import deque
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path

from desktop.acquisition import pairing, starting
from desktop.acquisition.capture import Capture
from desktop.acquisition.entries import Holdings, Part, storable_marker
from desktop.acquisition.insole import DEFAULT_MIN_RSSI_DBM, Insole
from desktop.acquisition.live import LiveFeed, SampleListener
from desktop.acquisition.other.insole import OtherInsole
from desktop.acquisition.other.ledger import Ledger
from desktop.acquisition.other.stream import Stream, sending_since_s
from desktop.acquisition.session_builder import SavedSession
from desktop.acquisition.status import Ability, InsoleStatus, LinkState, RecordingStatus, warning_in
from desktop.acquisition.transfer import Transfer
from desktop.acquisition.waiting import all_of, open_journal
from desktop.devices.protocol import messages
from desktop.devices.protocol.messages import Settings
from desktop.devices.radio import Radio, Sighting
from desktop.errors import InputError, SolescopeError
from desktop.model.insole_setup import InsoleSetup
from desktop.model.progress import Place, Progress, here, part_of
from desktop.model.recording import Marker
from desktop.model.timeline import Interval
from desktop.model.units import SIDES, Side
from desktop.storage.journal import journal_path

PATIENCE_S = 20.0  # how long a finished recording waits for an insole that is out of range
_SEARCH_S = 35.0  # an insole at rest advertises for 30 s in every 60
_SECOND_LOOK_S = 3.0  # for the other foot, or a second pair
_MOST_KEPT = 1 << 14  # samples between connecting and recording


@dataclass
class _Running:
    capture: Capture
    start_s: float
    recording_id: int
    markers: int = 0
    stop_s: float | None = None


async def _back_to_preview(transfer: Transfer) -> None:
    """At once, so that the view does not stall. An insole that is away does so on its return."""
    if transfer.insole.state is LinkState.CONNECTED:
        with suppress(SolescopeError):
            await transfer.insole.request(messages.stop(transfer.holdings.part.recording_id))
            await transfer.insole.start_preview()


class Station:
    def __init__(self, radio: Radio, preview: bool = True, remember: bool = True) -> None:
        """With `preview`, connected insoles stream even while nothing is recorded."""
        self.radio, self.clock = radio, radio.clock
        self.insoles: dict[Side, Insole] = {}
        self.others: dict[Side, OtherInsole] = {}  # those that do not run our firmware
        self.remembered: dict[Side, str] = {}
        self.sample_listeners: list[SampleListener] = []
        self.capture: Capture | None = None  # the recording or offload under way
        self.updating = False  # an `Updater` is at work
        self.calibrating = False  # a `Calibrator` is
        self.builds_in: Place = here  # its sessions
        self._preview = preview
        self._remember = remember and not radio.virtual  # the pair, from one run to the next
        self._min_rssi_dbm = DEFAULT_MIN_RSSI_DBM
        self._feeds: dict[Insole, LiveFeed] = {}
        self._running: _Running | None = None
        self._starting = False

    def now_s(self) -> float:
        return self.clock.now_s()

    @property
    def min_rssi_dbm(self) -> int:
        """An insole that dropped out is reconnected only once its signal is this strong."""
        return self._min_rssi_dbm

    @min_rssi_dbm.setter
    def min_rssi_dbm(self, threshold: int) -> None:
        self._min_rssi_dbm = threshold
        for insole in self.insoles.values():
            insole.min_rssi_dbm = threshold
        for other in self.others.values():
            other.min_rssi_dbm = threshold

    async def load_remembered(self) -> None:
        if self._remember:
            self.remembered = await asyncio.to_thread(pairing.read_pair)

    async def scan(
        self,
        seconds: float = 5.0,
        on_sighting: Callable[[Sighting], None] | None = None,
        wanted: Sequence[str] = (),
    ) -> list[Sighting]:
        """The latest sighting of each insole. It ends early once all `wanted` serials are seen."""
        seen: dict[str, Sighting] = {}
        complete = asyncio.Event()

        def watcher(sighting: Sighting) -> None:
            seen[sighting.serial] = sighting
            if on_sighting:
                on_sighting(sighting)
            if wanted and seen.keys() >= set(wanted):
                complete.set()

        async with self.radio.watching(watcher):
            await self.clock.wait(complete, seconds)
        return sorted(seen.values(), key=lambda sighting: (sighting.side, sighting.serial))

    async def connect_pair(self, serials: Sequence[str] = ()) -> None:
        """Connects the given serials, else the remembered pair, else the only pair in sight."""
        await self.load_remembered()
        serials = serials or list(self.remembered.values())
        connected = {insole.serial for insole in self.insoles.values()}
        wanted = [serial for serial in serials if serial not in connected]
        if serials and not wanted:
            return
        seen = await self.scan(_SEARCH_S if wanted else _SECOND_LOOK_S, wanted=wanted)
        deadline_s = self.now_s() + _SEARCH_S
        while not seen and not wanted and self.now_s() < deadline_s:
            seen = await self.scan(_SECOND_LOOK_S)
        await all_of(map(self.connect, pairing.choose(seen, wanted)))

    async def connect(self, sighting: Sighting) -> None:
        insole = await self.attach(sighting.side, sighting.serial)
        try:
            await insole.connect(sighting)
        except BaseException:
            if self.insoles.get(sighting.side) is insole:
                await self._detach(sighting.side)
            raise
        self.remembered[sighting.side] = sighting.serial
        if self._remember:
            pairing_now = dict(self.remembered)
            await asyncio.to_thread(lambda: pairing.write_pair(pairing.read_pair() | pairing_now))

    async def connect_setup(self, setup: InsoleSetup) -> None:
        """Gives the setup's side to another maker's insole. Returns once its samples flow."""
        self.require_idle("connecting an insole")
        other = OtherInsole(self.radio, setup, self.sample_listeners, self._min_rssi_dbm)
        if not self._preview:  # it is connected in order to record, and cannot be told to wait
            other.kept = deque(maxlen=_MOST_KEPT)
        await self.disconnect(setup.side)
        self.others[setup.side] = other
        try:
            await other.connect()
        except BaseException:
            if self.others.get(setup.side) is other:
                await self._detach(setup.side)
            raise

    def require_ours(self, ability: Ability, sides: Sequence[Side] = SIDES) -> None:
        """Raises, with the reason, if these sides have only other makers' insoles."""
        others = [other for side in sides if (other := self.status(side).other)]
        if others and not any(side in self.insoles for side in sides):
            raise InputError(others[0].lacks(ability))

    async def attach(self, side: Side, serial: str) -> Insole:
        """Gives a side to an insole that is still to be connected."""
        await self.disconnect(side)
        insole = self.insoles[side] = Insole(self.radio, serial, self._min_rssi_dbm)
        insole.live = insole.preview = self._preview
        self._feeds[insole] = LiveFeed(insole, self.sample_listeners)
        return insole

    async def disconnect(self, side: Side) -> None:
        if side in self.insoles or side in self.others:
            self.require_idle("disconnecting an insole")
            await self._detach(side)

    async def _detach(self, side: Side) -> None:
        if insole := self.insoles.pop(side, None):
            del self._feeds[insole]
            await insole.close()
        if other := self.others.pop(side, None):
            await other.close()

    async def close(self) -> None:
        """A recording under way stays unfinished, to be recovered."""
        if self.capture:
            await self.capture.abandon()
        self.capture = self._running = None
        for side in SIDES:
            await self._detach(side)

    def require_idle(self, intent: str) -> None:
        if self.updating:
            raise SolescopeError(f"Finish the firmware update before {intent}.")
        if self.calibrating:
            raise SolescopeError(f"Finish the calibration before {intent}.")
        if self.capture or self._starting:
            work = "offload" if self.capture and not self._running else "recording"
            raise SolescopeError(f"Finish the {work} before {intent}.")

    async def configure(self, side: Side, settings: Settings) -> None:
        self.require_idle("changing settings")
        self.require_ours("settings", [side])
        insole = self.insoles.get(side)
        if insole is None or insole.description is None:
            raise SolescopeError(f"No {side} insole is connected. Connect it first.")
        slowest_hz, fastest_hz = insole.description.min_rate_hz, insole.description.max_rate_hz
        if not slowest_hz <= settings.rate_hz <= fastest_hz:
            span = f"{slowest_hz:g} to {fastest_hz:g}" if slowest_hz < fastest_hz else slowest_hz
            raise InputError(f"Insole {insole.serial} samples at {span} Hz. Choose such a rate.")
        insole.settings = settings
        if self._preview:
            await insole.start_preview()

    def status(self, side: Side) -> InsoleStatus:
        if other := self.others.get(side):
            stream = self.capture.streams.get(side) if self.capture else None
            return (stream or other).status()
        insole = self.insoles.get(side)
        if insole is None:
            return InsoleStatus(serial=self.remembered.get(side, ""))
        received, expected = self._feeds[insole].received, self._feeds[insole].expected
        if self.capture and (transfer := self.capture.transfers.get(side)):
            received = transfer.holdings.coverage.samples
            expected = received + transfer.holdings.missing
        connected = insole.state is LinkState.CONNECTED
        return InsoleStatus(
            state=insole.state,
            serial=insole.serial,
            description=insole.description,
            telemetry=insole.telemetry,
            settings=insole.settings,
            rssi_dbm=insole.rssi_dbm,
            received=received,
            expected=expected,
            problem=warning_in(insole.telemetry) if connected else insole.problem,
            stored=tuple(insole.stored.values()),
        )

    def timeline(self, side: Side) -> list[Interval]:
        """Of the running recording so far, in seconds from its start."""
        running = self._running
        if running and (stream := running.capture.streams.get(side)):
            return stream.ledger.arrange()[1]
        if running is None or side not in running.capture.transfers:
            return []
        holdings, insole = running.capture.transfers[side].holdings, self.insoles[side]

        def to_s(time: int) -> float:
            return insole.prober.pc_s(time) - running.start_s

        first, end = holdings.counted_from, holdings.known_end
        return holdings.coverage.timeline(first, end, to_s, insole.settings.rate_hz)

    @property
    def recording(self) -> RecordingStatus | None:
        if (running := self._running) is None:
            return None
        capture = running.capture
        elapsed_s = max(0.0, (running.stop_s or self.now_s()) - running.start_s)
        problem = capture.disk_problem or capture.rescue_notice
        return RecordingStatus(capture.path, running.start_s, elapsed_s, running.markers, problem)

    async def ready_insoles(self, intent: str, needs: Ability | None = "flash") -> list[Insole]:
        """Ours. With no `needs`, other makers' insoles alone will do."""
        self.require_idle(intent)
        if needs:
            self.require_ours(needs)
        if not (self.insoles or self.others):
            raise SolescopeError("No insole is connected. Connect one first.")
        insoles = list(self.insoles.values())
        await starting.until_synchronised(self.clock, insoles)
        self.require_idle(intent)
        return insoles

    async def start_recording(self, path: Path, duration_s: float | None = None) -> int:
        """Returns its id. With `duration_s` the insoles stop after that much of their own time."""
        insoles = await self.ready_insoles("starting another", needs=None)
        for other in self.others.values():
            if other.state is not LinkState.CONNECTED:
                raise SolescopeError(f"{other.setup.name} is not connected. Wait until it is.")
        self._starting = True
        try:
            self._running = await self._start(insoles, path, duration_s)
            self.capture = self._running.capture
        finally:
            self._starting = False
        return self._running.recording_id

    async def _start(self, insoles: list[Insole], path: Path, duration_s: float | None) -> _Running:
        for insole in insoles:
            await insole.set_live()
        await self.clock.in_thread(lambda: starting.check_destination(path))
        journal = await open_journal(self.clock, journal_path(path), new=True)
        recording_id = starting.new_recording_id()
        # Insoles that are already sampling carry straight on, so the view does not stall.
        start_s = self.now_s() + (0 if self._preview or not insoles else starting.SCHEDULING_LEAD_S)
        unix_offset_s = self.clock.unix_s() - self.now_s()
        start_unix_s = round(start_s + unix_offset_s, 6)
        feet = {
            insole.description.side: (
                insole,
                Holdings(Part(recording_id, start_unix_s, insole.description)),
            )
            for insole in insoles
            if insole.description
        }
        since_s = start_s if insoles else sending_since_s(self.others.values(), start_s)
        streams = {
            side: Stream(
                other,
                Ledger(recording_id, start_unix_s, other.setup),
                journal,
                self.clock,
                start_s,
                duration_s,
                since_s,
            )
            for side, other in self.others.items()
        }
        capture = Capture(self.clock, journal, feet, unix_offset_s, streams)
        try:
            await capture.save_now()  # so that a crash from here on leaves the recording's id
            supervised = {insole: replace(insole.settings, adaptive=False) for insole in insoles}
            await starting.start_on_all(supervised, recording_id, start_s, start_unix_s, duration_s)
        except BaseException:
            await capture.abandon(remove=True)
            raise
        capture.run(acknowledge=True)
        return _Running(capture, start_s, recording_id)

    def mark(self, text: str = "", at_s: float | None = None) -> Marker:
        """Now, or at an earlier time of this station's clock."""
        running = self._require_running()
        marker = storable_marker((self.now_s() if at_s is None else at_s) - running.start_s, text)
        running.capture.mark(marker)
        running.markers += 1
        return marker

    async def stop_recording(
        self, progress: Progress | None = None, patience_s: float = PATIENCE_S
    ) -> SavedSession:
        """Stops, fetches what is outstanding and builds the file.

        If it fails or is cancelled, `recording` is still set and this can be called again.
        """
        running = self._require_running()
        running.stop_s = running.stop_s or self.now_s()
        running.capture.stop()
        if self._preview:
            await asyncio.gather(*map(_back_to_preview, running.capture.transfers.values()))
        await running.capture.drain(part_of(progress, 0, 0.5), patience_s)
        saved = await running.capture.finish(
            part_of(progress, 0.5, 0.5), erase=True, place=self.builds_in
        )
        self.capture = self._running = None
        for feed in self._feeds.values():
            feed.restart_count()
        return saved

    def _require_running(self) -> _Running:
        if self._running is None:
            raise SolescopeError("Nothing is being recorded. Start a recording first.")
        return self._running
