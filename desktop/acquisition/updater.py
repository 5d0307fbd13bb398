"""Updates the firmware of a station's insoles, and rescues one that is stranded on a wire.

    updater = Updater(station)
    firmware = Firmware.bundled()                # or Firmware.from_file(path)
    plans = await updater.plan(firmware)         # versions and checks, to show first
    results = await updater.update(firmware, progress=show)

A blank chip needs no station: see `NewInsole` and `flash_chip` in desktop.devices.firmware.
"""

import asyncio
from collections.abc import Awaitable, Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from functools import partial
from typing import TypeAlias, TypeVar

from desktop.acquisition.insole import Insole
from desktop.acquisition.station import Station
from desktop.acquisition.update_plan import plans_for, read_state
from desktop.acquisition.update_status import (
    Outcome,
    Phase,
    Plan,
    Stranded,
    UpdateProgress,
    UpdateResult,
)
from desktop.devices.connection import LinkLost
from desktop.devices.firmware.image import Image, Version
from desktop.devices.firmware.smp import ANSWER_S, BluetoothLink, Smp, WireLink, refusal_by
from desktop.devices.firmware.source import Firmware
from desktop.devices.firmware.wires import SerialWire, Wire, serial_wires
from desktop.devices.protocol import update
from desktop.devices.protocol.description import printable
from desktop.devices.protocol.update import FirmwareState, LastUpdate, Step
from desktop.errors import Cancelled, SolescopeError
from desktop.model.units import SIDES, Side

T = TypeVar("T")
OnProgress: TypeAlias = Callable[[UpdateProgress], None]

TIMEOUTS_S = {
    Phase.PREPARING: 60.0,
    Phase.UPLOADING: 600.0,
    Phase.INSTALLING: 120.0,
    Phase.CONFIRMING: 60.0,
}
_RESTART_S = 1.0  # from its answer until an insole has hung up and reset
_TICK_S = 0.1  # a clock that runs flat out would leap straight to one distant deadline
_PROBES = 2
_ALLOW_DOWNGRADE = "Allow the downgrade if you mean it."


class Updater:
    def __init__(self, station: Station) -> None:
        self._station, self._clock = station, station.clock
        self._cancelled = False
        self._interrupt: Callable[[], object] | None = None
        self._report: Callable[[Phase, float | None], None] = lambda phase, done: None

    def cancel(self) -> None:
        """An insole that is still uploading keeps its firmware. One that is installing is seen
        through, and the next is not begun."""
        self._cancelled = True
        if self._interrupt:
            self._interrupt()

    async def plan(self, firmware: Firmware, sides: Sequence[Side] = SIDES) -> list[Plan]:
        return await plans_for(self._station, firmware, sides)

    async def update(
        self,
        firmware: Firmware,
        sides: Sequence[Side] = SIDES,
        progress: OnProgress | None = None,
        allow_downgrade: bool = False,
    ) -> list[UpdateResult]:
        """Updates the insoles in turn, and stops at the first that fails.

        Raises `SolescopeError`, before any is touched, if a plan has a problem. After that, all
        that happens is in the results. Meanwhile the station neither records nor disconnects.
        """
        self._cancelled = False
        plans = await self.plan(firmware, sides)
        _require_sound(plans, firmware, allow_downgrade)
        results: list[UpdateResult] = []
        with self._holding_the_station():
            for plan in plans:
                self._report_to(progress, plan.serial, plan.side)
                failed = any(result.outcome is Outcome.FAILED for result in results)
                results.append(await self._take_turn(plan, failed))
        return results

    async def open_to_others(
        self, side: Side, seconds: int, firmware: Firmware | None = None, wire: bool = False
    ) -> None:
        """Lets any SMP client install `firmware`, or else any signed image, for this long.

        Disconnect afterwards, to let it in. With `wire` the insole restarts into its bootloader.
        """
        insole, digest = self._station.insoles[side], b""
        if firmware:
            board = (await read_state(insole)).board
            digest = (await self._clock.in_thread(partial(firmware.image_for, board))).digest
        await insole.request(update.open_update(digest, seconds, wire))

    async def find_stranded(self, port: str | None = None) -> list[Stranded]:
        """Sends a short question down each serial port, or only `port`. It takes up to 3 s."""
        wires = self._station.radio.wires
        if wires is None:
            wires = [SerialWire(port)] if port else await self._clock.in_thread(serial_wires)
        asked = [wire for wire in wires if port in (None, wire.name)]
        found = await asyncio.gather(*(self._probe(wire, quietly=not port) for wire in asked))
        return [stranded for stranded in found if stranded]

    async def rescue(
        self,
        stranded: Stranded,
        firmware: Firmware,
        progress: OnProgress | None = None,
        allow_downgrade: bool = False,
    ) -> UpdateResult:
        """Installs by wire. The result is what the bootloader then finds in its slot."""
        self._cancelled = False
        name, version = stranded.wire.name, stranded.installed_version
        self._report_to(progress, name, None)
        try:
            if version and firmware.version < Version.parse(version) and not allow_downgrade:
                raise SolescopeError(f"The insole has the newer {version}. {_ALLOW_DOWNGRADE}")
            version = await self._install_by_wire(stranded, firmware)
        except Cancelled:
            message = f"Cancelled. The insole on {name} is as it was."
            return UpdateResult(name, None, Outcome.CANCELLED, version, message)
        except SolescopeError as error:
            return UpdateResult(name, None, Outcome.FAILED, "", str(error))
        message = f"The insole on {name} has installed {version}, and starts it in a moment."
        return UpdateResult(name, None, Outcome.UPDATED, version, message)

    @contextmanager
    def _holding_the_station(self) -> Iterator[None]:
        self._station.require_idle("updating firmware")
        self._station.updating = True
        try:
            yield
        finally:
            self._station.updating = False

    def _report_to(self, progress: OnProgress | None, name: str, side: Side | None) -> None:
        def report(phase: Phase, done: float | None) -> None:
            if progress:
                progress(UpdateProgress(name, side, phase, done))

        self._report = report

    async def _during(self, phase: Phase, work: Callable[[], Awaitable[T]], late: str) -> T:
        """Raises `Cancelled`, or `LinkLost` with the text `late` once the phase's time is up."""
        self._report(phase, 0.0 if phase is Phase.UPLOADING else None)
        if self._cancelled and phase.cancellable:
            raise Cancelled
        task = asyncio.ensure_future(work())
        deadline_s = self._clock.now_s() + TIMEOUTS_S[phase]
        self._interrupt = task.cancel if phase.cancellable else None
        try:
            while not task.done() and self._clock.now_s() < deadline_s:
                await self._clock.sleep(_TICK_S)
        finally:
            self._interrupt = None
            if task.cancel():
                await asyncio.wait([task])
        if self._cancelled and phase.cancellable:
            raise Cancelled from (None if task.cancelled() else task.exception())
        if task.cancelled():
            raise LinkLost(late)
        return task.result()

    async def _take_turn(self, plan: Plan, after_a_failure: bool) -> UpdateResult:
        who, version = f"Insole {plan.serial}", plan.installed_version
        result = partial(UpdateResult, plan.serial, plan.side)
        if plan.up_to_date or plan.image is None:
            return result(Outcome.UP_TO_DATE, version, f"{who} has {version} already.")
        insole = self._station.insoles.get(plan.side)
        if after_a_failure or insole is None:
            return result(Outcome.SKIPPED, version, f"{who} was left at {version}.")
        try:
            async with insole.taken_over():
                await self._upload(insole, plan.image)
                version = ""
                state = await self._install(insole)
                version = state.version
                _require_installed(insole.serial, state, plan.image)
        except Cancelled:
            return result(Outcome.CANCELLED, version, f"Cancelled. {who} keeps {version}.")
        except SolescopeError as error:
            return result(Outcome.FAILED, version, str(error))
        return result(Outcome.UPDATED, version, f"{who} now runs {version}.")

    async def _upload(self, insole: Insole, image: Image) -> None:
        async def open_update() -> None:
            await insole.request(update.open_update(image.digest))

        async def stage() -> None:
            await open_update()  # again, in case this is a new connection
            async with self._smp_of(insole) as smp:
                await smp.stage(image, partial(self._report, Phase.UPLOADING))

        late = f"Insole {insole.serial} is out of reach, and keeps its firmware. Bring it closer."
        try:
            await self._during(Phase.PREPARING, partial(_persist, insole, open_update), late)
            await self._during(Phase.UPLOADING, partial(_persist, insole, stage), late)
        except BaseException:
            with suppress(SolescopeError):
                await insole.request(update.CLOSE)
            raise

    async def _install(self, insole: Insole) -> FirmwareState:
        async def restart() -> None:
            while (state := await read_state(insole)).step is Step.PENDING:
                await insole.request(update.open_update(state.update_digest))
                async with self._smp_of(insole) as smp:
                    await smp.reset()
                await self._clock.sleep(_RESTART_S)
                await insole.reconnect()

        late = (
            f"Insole {insole.serial} has not come back. Bring it closer. If the new firmware "
            f"cannot be reached, it goes back to the old within {update.TRIAL_S // 60} minutes."
        )
        await self._during(Phase.INSTALLING, partial(_persist, insole, restart), late)
        read_back = partial(_persist, insole, partial(read_state, insole))
        return await self._during(Phase.CONFIRMING, read_back, late)

    def _smp_of(self, insole: Insole) -> Smp:
        return Smp(BluetoothLink(self._clock, insole.present_connection(), insole.serial))

    async def _probe(self, wire: Wire, quietly: bool) -> Stranded | None:
        link = WireLink(self._clock, wire)
        link.attempts = _PROBES
        try:
            async with Smp(link) as smp:
                board, image = await smp.board(), await smp.installed()
        except SolescopeError:
            if quietly:
                return None
            raise
        return Stranded(wire, board, printable(image.version.encode()) if image else "")

    async def _install_by_wire(self, stranded: Stranded, firmware: Firmware) -> str:
        link = WireLink(self._clock, stranded.wire)
        late = f"No answer from {link.name}. Check the wires and the supply, and try again."
        sign = partial(self._clock.in_thread, partial(firmware.image_for, stranded.board))
        image = await self._during(Phase.PREPARING, sign, late)

        async def stage() -> None:
            async with Smp(link) as smp:
                try:
                    await smp.stage(image, partial(self._report, Phase.UPLOADING))
                except asyncio.CancelledError:
                    link.attempts = _PROBES
                    with suppress(SolescopeError):
                        await smp.withdraw()
                    raise

        async def restart() -> str:
            async with Smp(link) as smp:
                await smp.reset()
                await self._clock.sleep(_RESTART_S)
                link.attempts = round(TIMEOUTS_S[Phase.INSTALLING] / ANSWER_S)
                await smp.board()
                self._report(Phase.CONFIRMING, None)  # at once, as it listens only briefly
                found = await smp.installed()
            if found is None or found.hash != image.digest:
                raise refusal_by(link.name, "flash fault")  # it had accepted the image itself
            return printable(found.version.encode())

        await self._during(Phase.UPLOADING, stage, late)
        return await self._during(Phase.INSTALLING, restart, late)


async def _persist(insole: Insole, work: Callable[[], Awaitable[T]]) -> T:
    """Starts `work` over on a new connection whenever the link is lost."""
    while True:
        try:
            return await work()
        except LinkLost:
            await insole.reconnect()


def _require_sound(plans: list[Plan], firmware: Firmware, allow_downgrade: bool) -> None:
    if not plans:
        raise SolescopeError("No insole is connected. Connect one first.")
    for plan in plans:
        if plan.problems:
            raise SolescopeError(plan.problems[0])
        if plan.downgrade and not allow_downgrade:
            raise SolescopeError(
                f"Insole {plan.serial} has {plan.installed_version}, which is newer than "
                f"{firmware.version}. {_ALLOW_DOWNGRADE}"
            )


def _require_installed(serial: str, state: FirmwareState, image: Image) -> None:
    if state.last_update is LastUpdate.REFUSED:
        raise refusal_by(f"insole {serial}", state.refusal)
    if state.last_update is LastUpdate.REVERTED:
        raise SolescopeError(
            f"Firmware {image.version} did not come up on insole {serial}, which went back to "
            f"{state.version}. Try again, or use another image."
        )
    if state.installed_digest != image.digest:
        raise SolescopeError(f"Insole {serial} still runs {state.version}. Try again.")
    if state.step is not Step.SETTLED:
        raise SolescopeError(
            f"Insole {serial} runs {state.version} but cannot write to its memory to keep it. "
            "Have it repaired."
        )
