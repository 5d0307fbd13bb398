"""The recordings in the insoles' flash: unattended logging, offload and erase."""

import asyncio
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from datetime import UTC, datetime
from pathlib import Path

from desktop.acquisition import starting
from desktop.acquisition.capture import Capture
from desktop.acquisition.entries import NO_END, Holdings, Part, read_contents
from desktop.acquisition.insole import Insole
from desktop.acquisition.session_builder import SavedSession
from desktop.acquisition.station import PATIENCE_S, Station
from desktop.acquisition.waiting import open_journal
from desktop.devices.protocol import messages
from desktop.devices.protocol.messages import StoredRecording
from desktop.errors import SolescopeError
from desktop.model.units import Side
from desktop.storage.files import storage_error
from desktop.storage.journal import SUFFIX


@dataclass(frozen=True)
class Outing:
    """One recording, as the connected insoles hold it."""

    id: int
    feet: Mapping[Side, StoredRecording]

    @property
    def started_at(self) -> datetime:
        # Through UTC: Windows cannot place a local time near 0, which a salvaged log has.
        unix_s = next(iter(self.feet.values())).anchor_unix_s
        return datetime.fromtimestamp(unix_s, UTC).astimezone()

    @property
    def running(self) -> bool:
        return any(foot.running for foot in self.feet.values())

    @property
    def unsaved(self) -> bool:
        return any(foot.unsaved for foot in self.feet.values())


@dataclass(frozen=True)
class OffloadProgress:
    saving: bool  # all is fetched, and the session is being built and verified
    done: float  # of this phase, 0 to 1
    bytes_per_s: float


Report = Callable[[OffloadProgress], None]


def outings(station: Station) -> list[Outing]:
    """Oldest first. A recording made with retention off has nothing to offload."""
    feet: dict[int, dict[Side, StoredRecording]] = {}
    for side, insole in station.insoles.items():
        for recording in insole.stored.values():
            if recording.settings.retention:
                feet.setdefault(recording.id, {})[side] = recording
    return sorted(map(Outing, feet, feet.values()), key=lambda outing: outing.started_at)


async def start_unattended(
    station: Station,
    duration_s: float | None = None,
    adaptive: bool = True,
    keep_still: bool = False,
) -> Outing:
    """The insoles log on their own, at their present rate, until stopped or `duration_s` is up."""
    insoles = await station.ready_insoles("starting unattended logging")
    recording_id = starting.new_recording_id()
    settings = {
        insole: replace(insole.settings, retention=True, adaptive=adaptive, keep_still=keep_still)
        for insole in insoles
    }
    lead_s = starting.SCHEDULING_LEAD_S
    start_s, start_unix_s = station.now_s() + lead_s, station.clock.unix_s() + lead_s
    await starting.start_on_all(settings, recording_id, start_s, start_unix_s, duration_s)
    return _outing(station, recording_id)


async def stop(station: Station, recording_id: int) -> None:
    station.require_idle("stopping unattended logging")
    for insole in list(station.insoles.values()):  # also one with retention off, which is no outing
        if (recording := insole.stored.get(recording_id)) and recording.running:
            await insole.request(messages.stop(recording_id))
            await insole.refresh()


async def erase(station: Station, side: Side, recording_id: int, force: bool = False) -> None:
    """Without `force` the insole itself refuses unless a PC has acknowledged every sample."""
    station.require_idle("erasing")
    if side not in station.insoles:
        raise SolescopeError(f"No {side} insole is connected. Connect it first.")
    await station.insoles[side].request(messages.erase(recording_id, force))
    await station.insoles[side].refresh()


async def offload(
    station: Station,
    recording_id: int,
    folder: Path,
    report: Report = lambda _: None,
    *,
    erase: bool = False,
    keep_running: bool = False,
    patience_s: float = PATIENCE_S,
) -> SavedSession:
    """Copies a recording from the connected insoles into one session in `folder`.

    It is stopped first, unless `keep_running`, which takes only what no PC has yet. Cancel the
    task to cancel; the next call for the same recording and folder goes on from there.
    """
    await station.ready_insoles("offloading")
    if not keep_running:
        await stop(station, recording_id)
    for insole in station.insoles.values():
        await insole.refresh()
    outing = _outing(station, recording_id)
    parts = {
        side: await _part(station.insoles[side], recording, keep_running)
        for side, recording in outing.feet.items()
    }
    name = f"{outing.started_at:%Y-%m-%d_%H%M%S}_{outing.id & 0xFFFFFFFF:08x}.h5{SUFFIX}"
    begun = await station.clock.in_thread(lambda: _begun(folder / name))
    if begun and not keep_running and any(_is_excerpt(each.part) for each in begun.values()):
        # A dock began it, for what was new then. That is saved first, and then the whole.
        feet = {side: (station.insoles[side], begun[side]) for side in parts if side in begun}
        await complete(station, folder / name, feet, report, False, patience_s)
        return await offload(
            station, recording_id, folder, report, erase=erase, patience_s=patience_s
        )
    feet = {
        side: (station.insoles[side], (begun or {}).get(side) or Holdings(part))
        for side, part in parts.items()
    }
    return await complete(station, folder / name, feet, report, erase, patience_s, begun is None)


async def complete(
    station: Station,
    path: Path,
    feet: Mapping[Side, tuple[Insole, Holdings]],
    report: Report,
    erase: bool,
    patience_s: float,
    new: bool = False,
) -> SavedSession:
    """Fetches what the journal lacks and builds its session. After an error the journal stays."""
    journal = await open_journal(station.clock, path, new)
    try:
        station.require_idle("offloading")
    except SolescopeError:
        await asyncio.to_thread(journal.close, remove=new)
        raise
    capture = station.capture = Capture(station.clock, journal, feet)
    start_s = station.now_s()

    def fetching(done: float) -> None:
        elapsed_s = station.now_s() - start_s
        report(OffloadProgress(False, done, capture.fetched_bytes / elapsed_s if elapsed_s else 0))

    try:
        capture.stop()
        capture.run(acknowledge=False)
        await capture.drain(fetching, patience_s)
        return await capture.finish(
            lambda done: report(OffloadProgress(True, done, 0)), erase, station.builds_in
        )
    except BaseException:
        await capture.abandon()
        raise
    finally:
        station.capture = None


def _outing(station: Station, recording_id: int) -> Outing:
    for outing in outings(station):
        if outing.id == recording_id:
            return outing
    raise SolescopeError("No connected insole holds that recording. Connect the one that made it.")


async def _part(insole: Insole, recording: StoredRecording, only_new: bool) -> Part:
    return Part(
        recording.id,
        recording.anchor_unix_s,
        await insole.described_at(recording.first_position),
        first=recording.acknowledged_position if only_new else 0,
        owed_from=recording.acknowledged_position,
        end=recording.end_position if recording.running else NO_END,
    )


def _is_excerpt(part: Part) -> bool:
    return part.first > 0 or part.end != NO_END


def _begun(journal: Path) -> dict[Side, Holdings] | None:
    """What an earlier offload left in this journal, if there is one. Makes its folder."""
    try:
        journal.parent.mkdir(parents=True, exist_ok=True)
        return read_contents(journal).feet if journal.exists() else None
    except OSError as error:
        raise storage_error(journal.parent, error) from error
