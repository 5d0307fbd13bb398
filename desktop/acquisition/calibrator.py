"""The insoles' part in a calibration: readings in each pose, and the writing of the result."""

from collections import deque
from collections.abc import AsyncIterator, Iterable, Mapping, Sequence
from contextlib import asynccontextmanager, suppress
from dataclasses import replace
from functools import partial

from desktop.acquisition.insole import Insole
from desktop.acquisition.station import Station
from desktop.devices.connection import Refused
from desktop.devices.protocol import calibration
from desktop.devices.protocol.blocks import Block, decode
from desktop.devices.protocol.constants import Channel, Result
from desktop.devices.protocol.description import Description
from desktop.devices.protocol.messages import Message
from desktop.errors import InputError, SolescopeError
from desktop.model.calibrating import DriftCheck, Entry, History, Pose, Reading, Subject
from desktop.model.calibration import Correction
from desktop.model.progress import Progress, unwatched
from desktop.model.units import Side
from desktop.storage.calibration_history import extend_history, history_path

_SETTLING_S = 0.2  # a click on the button may shake the table
_LATE_S = 2.0  # for the last samples to arrive
_POLL_S = 0.1
_LEAST_RECEIVED = 0.6
_RECENT_BLOCKS = 2048
_WRITE_ATTEMPTS = 3  # each takes another sector of the flash


def _entries(about: Description, *corrections: Correction | None) -> list[Entry]:
    return [Entry(about.model, about.cells, fix) for fix in corrections if fix and fix.made_unix_s]


def history_of(about: Description) -> History:
    """Also notes the insole's present calibration, which another PC may have made. It blocks."""
    path = history_path(about.serial, about.virtual)
    return extend_history(path, _entries(about, about.calibration.correction))


class Calibrator:
    """Made by `calibrating`."""

    def __init__(self, station: Station) -> None:
        self.actor = station.radio.actor
        self.histories: dict[Side, History] = {}
        self._insoles, self._clock = dict(station.insoles), station.clock
        self._recent = {side: deque[Block](maxlen=_RECENT_BLOCKS) for side in self._insoles}
        self._pose: Pose | None = None

    def about(self, side: Side) -> Description:
        description = self._insoles[side].description
        assert description  # it has been connected
        return description

    @property
    def subjects(self) -> dict[Side, Subject]:
        described = {side: self.about(side) for side in self._insoles}
        return {
            side: Subject(about.layout, about.calibration, about.has_acc, about.has_gyro)
            for side, about in described.items()
        }

    def unix_s(self) -> float:
        return self._clock.unix_s()

    def show(self, pose: Pose | None) -> None:
        """Virtual insoles take up the pose. Real ones depend on the user."""
        if self.actor and pose != self._pose:
            self._pose = pose
            self.actor.act(pose)

    def latest(self, side: Side) -> Reading:
        """The last moment's samples; none while the insole is away."""
        since_s, clock = self._clock.now_s() - _LATE_S, self._insoles[side].prober
        blocks = [self._recent[side][-1]] if self._recent[side] else []
        return self._reading(side, (b for b in blocks if clock.pc_s(b.time) > since_s))

    async def measure(
        self, pose: Pose, seconds: float, progress: Progress = unwatched
    ) -> dict[Side, Reading]:
        self.show(pose)
        start_s = self._clock.now_s() + _SETTLING_S
        end_s = start_s + seconds

        def arrived(side: Side) -> bool:
            blocks = self._recent[side]
            return bool(blocks) and self._insoles[side].prober.pc_s(blocks[-1].time) >= end_s

        while self._clock.now_s() < end_s + _LATE_S and not all(map(arrived, self._insoles)):
            progress(min(max(self._clock.now_s() - start_s, 0) / seconds, 1))
            await self._clock.sleep(_POLL_S)
        readings = {}
        for side, insole in self._insoles.items():
            blocks = [
                b for b in self._recent[side] if start_s <= insole.prober.pc_s(b.time) < end_s
            ]
            if sum(b.samples * 1000 / b.rate_mhz for b in blocks) < _LEAST_RECEIVED * seconds:
                raise SolescopeError(
                    f"Too few samples came from the {side} insole. Bring it closer and try again."
                )
            readings[side] = self._reading(side, blocks)
        return readings

    async def store(self, corrections: Mapping[Side, Correction | None]) -> None:
        """In the history first, so that a failure on the way to an insole loses nothing."""
        encoded = {}
        for side, fix in corrections.items():
            about = self.about(side)
            encoded[side] = data = calibration.encode_correction(fix, about.cells)
            rounded = calibration.parse_correction(data, about.cells) if data else None
            await self._note(side, entries=_entries(about, rounded))
        for side, data in encoded.items():
            try:
                await _write(self._insoles[side], data)
            except SolescopeError as error:
                raise SolescopeError(
                    f"{error} The {side} insole's new calibration is safe in the history."
                ) from error

    def earlier(self, side: Side, number: int) -> Correction | None:
        """Of the history, counted from 1; 0 is the insole as it was delivered."""
        about, entries = self.about(side), self.histories[side].entries
        if not 0 <= number <= len(entries):
            raise InputError(
                f"Insole {about.serial} has no calibration {number}. Choose one from its history."
            )
        entry = entries[number - 1] if number else None
        if entry and (entry.model, entry.cells) != (about.model, about.cells):
            raise InputError(
                f"Calibration {number} is of a {entry.model} insole with {entry.cells} cells, "
                f"which {about.serial} is not. Choose another."
            )
        return entry.correction if entry else None

    async def note_checks(self, checks: Mapping[Side, Sequence[DriftCheck]]) -> None:
        for side, own in checks.items():
            await self._note(side, checks=own)

    def hear(self, side: Side, message: Message) -> None:
        if isinstance(message, Block) and not message.backfilled:
            self._recent[side].append(message)

    async def _note(
        self, side: Side, entries: Sequence[Entry] = (), checks: Sequence[DriftCheck] = ()
    ) -> None:
        path = history_path(self.about(side).serial, self.about(side).virtual)
        extend = partial(extend_history, path, entries, checks)
        self.histories[side] = await self._clock.in_thread(extend)

    def _reading(self, side: Side, blocks: Iterable[Block]) -> Reading:
        raw = decode(list(blocks), self.about(side).cells)
        columns = zip((raw.pressure, raw.acc, raw.gyr), Channel, strict=True)
        return Reading(*(counts[raw.channels & int(channel) > 0] for counts, channel in columns))


async def _write(insole: Insole, data: bytes) -> None:
    for attempts_left in reversed(range(_WRITE_ATTEMPTS)):
        try:
            for command in calibration.commands(data):
                await insole.request(command)
            break
        except Refused as refusal:
            if refusal.result != Result.FLASH_FAULT or not attempts_left:
                raise
    await insole.describe_anew()


@asynccontextmanager
async def calibrating(station: Station) -> AsyncIterator[Calibrator]:
    """Has the insoles of a previewing station to itself, with their gyroscopes on."""
    station.require_ours("calibration")
    if station.radio.virtual and not station.radio.actor:
        raise InputError("Insoles that replay a recording cannot be calibrated. Use the walker.")
    await station.ready_insoles("calibrating")
    insoles = dict(station.insoles)
    if any(each.running for insole in insoles.values() for each in insole.stored.values()):
        raise SolescopeError("The insoles are logging. Stop that before calibrating.")
    calibrator = Calibrator(station)
    listeners = {insole: partial(calibrator.hear, side) for side, insole in insoles.items()}
    without_gyro = [insole for insole in insoles.values() if not insole.settings.gyro]
    station.calibrating = True
    for insole, listener in listeners.items():
        insole.message_listeners.append(listener)
    try:
        for side in insoles:
            read = partial(history_of, calibrator.about(side))
            calibrator.histories[side] = await station.clock.in_thread(read)
        for insole in without_gyro:
            insole.settings = replace(insole.settings, gyro=True)
            await insole.start_preview()
        yield calibrator
    finally:
        station.calibrating = False
        calibrator.show(None)
        for insole, listener in listeners.items():
            insole.message_listeners.remove(listener)
        for insole in without_gyro:
            insole.settings = replace(insole.settings, gyro=False)
        for insole in without_gyro:
            with suppress(SolescopeError):  # one that is away starts so on its return
                await insole.start_preview()
