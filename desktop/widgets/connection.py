"""The window's insoles: real ones, of any maker, or the demo's virtual ones, never a mixture."""

import asyncio
import logging
from collections.abc import Awaitable, Callable
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, TypeVar

from PySide6.QtCore import QObject, Signal

from desktop.acquisition.status import Ability, LinkState, OtherStatus
from desktop.devices.protocol.constants import Result
from desktop.devices.radio import BluetoothUnavailable, Radio, Sighting
from desktop.errors import SolescopeError
from desktop.model.insole_setup import InsoleSetup
from desktop.model.recording import FootSignals
from desktop.model.units import SIDES, Side
from desktop.widgets.notices import Notices
from desktop.widgets.preferences import Preferences
from desktop.widgets.tasks import Tasks

if TYPE_CHECKING:
    from desktop.acquisition import stored
    from desktop.acquisition.station import Station

_log = logging.getLogger(__name__)
RECORDING_START = "start of the recording"
THRESHOLDS_DBM = (-100, -40)
_TOPIC = "connection"
_Insole = TypeVar("_Insole")
_DEMO_LOOKS, _DEMO_LOOK_S = 10, 0.3


class Connection(QObject):
    station_changed = Signal()
    keys_wanted = Signal()
    others_wanted = Signal(str)  # the name of the setup to edit, if any

    def __init__(
        self,
        real_radio: Callable[[], Radio],
        demo_radio: Callable[[], Radio],
        preferences: Preferences,
        tasks: Tasks,
        notices: Notices,
    ) -> None:
        super().__init__()
        self._real_radio, self._demo_radio = real_radio, demo_radio
        self._preferences, self._tasks, self._notices = preferences, tasks, notices
        self._attempt: asyncio.Task[Any] | None = None
        self._locked_out: Callable[[], Awaitable[None]] | None = None  # to try with other keys
        self.sample_listeners: list[Callable[[Side, FootSignals], None]] = []
        self.activity = ""  # what is being tried just now, in the user's words
        self.work = ""  # what has the insoles to itself, other than a running recording
        self.previews: list[asyncio.Task[Any]] = []  # that may still hold a port or a device
        self.usable = asyncio.Event()  # set once the window can show insoles
        self._first_radio = real_radio()
        self.virtual = self._first_radio.virtual

    @cached_property
    def station(self) -> "Station":
        return self._station_on(self._first_radio)

    @property
    def sides(self) -> list[Side]:
        """The insoles that are connected or on their way."""
        return [s for s in SIDES if self.station.status(s).state is not LinkState.DISCONNECTED]

    @property
    def own_sides(self) -> list[Side]:
        """Those of `sides` that run our firmware."""
        return [side for side in self.sides if side not in self.others]

    @property
    def others(self) -> dict[Side, OtherStatus]:
        return {side: other for side in SIDES if (other := self.station.status(side).other)}

    @property
    def other_kinds(self) -> list[OtherStatus]:
        """`others`, for a sentence about each. A pair of one kind needs only one."""
        others = list(self.others.values())
        if len(others) > 1 and len({other.setup.pressure_units for other in others}) == 1:
            return [replace(others[0], setup=replace(others[0].setup, name="This kind of insole"))]
        return others

    def lacks(self, ability: Ability) -> str:
        """Why none of the connected insoles can do this; empty if one can, or none is connected."""
        return "" if self.own_sides else " ".join(each.lacks(ability) for each in self.other_kinds)

    @property
    def away(self) -> list[Side]:
        """Those of `sides` that cannot be reached just now."""
        return [s for s in self.sides if self.station.status(s).state is not LinkState.CONNECTED]

    @property
    def busy_reason(self) -> str:
        """Why the insoles cannot be given other work now; empty if they can."""
        if self.station.recording:
            return "Stop the recording first"
        return f"Wait for the {self.work} to finish" if self.work else ""

    @property
    def logging(self) -> "stored.Outing | None":
        """What the insoles are recording by themselves."""
        from desktop.acquisition import stored

        if self.station.recording or self.work == RECORDING_START:
            return None
        held = [(s, each) for s, i in self.station.insoles.items() for each in i.stored.values()]
        for _, running in held:
            if running.running:
                return stored.Outing(running.id, {s: e for s, e in held if e.id == running.id})
        return None

    async def stop_logging(self) -> None:
        """Of both insoles, even if they were started apart."""
        from desktop.acquisition import stored

        for insole in list(self.station.insoles.values()):
            for recording in list(insole.stored.values()):
                if recording.running:
                    await stored.stop(self.station, recording.id)

    def start_work(
        self, name: str, work: Callable[[], Awaitable[object]]
    ) -> asyncio.Task[Any] | None:
        """Runs one piece of work at a time; a second is refused with a notice."""
        self._notices.dismiss("error")
        if self.busy_reason:
            self._tasks.report(SolescopeError(f"{self.busy_reason}."))
            return None

        async def run() -> None:
            try:
                await work()
            finally:
                self.work = ""

        self.work = name
        return self._tasks.start(run())

    def set_threshold(self, min_rssi_dbm: float) -> None:
        self._preferences.set("min_rssi_dbm", float(min_rssi_dbm))
        self.station.min_rssi_dbm = round(min_rssi_dbm)

    def start_demo(self) -> None:
        self._try("Starting the virtual insoles…", self._start_demo)

    def leave_demo(self) -> None:
        self._try("Leaving the demo…", lambda: self._replace_station(self._real_radio()))

    def connect_remembered(self) -> None:
        self._try("", self._connect_remembered)

    def connect_to(self, sightings: list[Sighting], after: asyncio.Task[Any] | None = None) -> None:
        """`after` is a scan that has to end first."""
        self._try("Connecting…", lambda: self._connect_to(sightings, after))

    def connect_setups(self, setups: list[InsoleSetup]) -> None:
        """Other makers' insoles. It leaves the demo."""
        self._try("Connecting…", lambda: self._connect_setups(setups))

    async def radio_for_others(self) -> Radio:
        """A real one, also in the demo, once no earlier preview is in the way."""
        if self.previews:
            await asyncio.wait(self.previews)
            self.previews = [task for task in self.previews if not task.done()]
        return self._real_radio() if self.virtual else self.station.radio

    async def release(self, setup_name: str) -> None:
        """Disconnects the insole with that setup, if there is one."""
        for side, other in self.others.items():
            if other.setup.name == setup_name:
                await self.give_way()
                await self.station.disconnect(side)

    def use_new_keys(self) -> None:
        """Lets go of the insoles that the old keys opened, and asks again those that refused."""
        again = self._locked_out or (self._start_demo if self.virtual else None)

        async def start_over() -> None:
            for side in list(self.station.insoles):
                await self.station.disconnect(side)
            if again:
                await again()

        self._try("Connecting with the new keys…" if again else "", start_over)

    def disconnect_from(self, side: Side) -> None:
        self._tasks.start(self.station.disconnect(side))

    def cancel(self) -> None:
        if self._attempt:
            self._attempt.cancel()

    async def give_way(self) -> None:
        """End the attempt in progress, so that the radio is free."""
        if self._attempt:
            self._attempt.cancel()
            await asyncio.wait([self._attempt])

    def _station_on(self, radio: Radio) -> "Station":
        from desktop.acquisition.insole import DEFAULT_MIN_RSSI_DBM
        from desktop.acquisition.station import Station

        station = Station(radio)
        station.builds_in = self._tasks.apart
        threshold_dbm = self._preferences.get("min_rssi_dbm", float(DEFAULT_MIN_RSSI_DBM))
        if THRESHOLDS_DBM[0] <= threshold_dbm <= THRESHOLDS_DBM[1]:
            station.min_rssi_dbm = round(threshold_dbm)
        station.sample_listeners.append(self._forward)
        return station

    def _forward(self, side: Side, samples: FootSignals) -> None:
        for listener in self.sample_listeners:
            listener(side, samples)

    def _try(self, activity: str, work: Callable[[], Awaitable[None]]) -> None:
        previous = self._attempt

        async def attempt() -> None:
            if previous:
                previous.cancel()
                await asyncio.wait([previous])
            await self.usable.wait()
            from desktop.devices.connection import Refused

            self._notices.dismiss(_TOPIC)
            self.activity, self._locked_out = activity, None
            try:
                await work()
            except SolescopeError as error:
                _log.warning("%s", error)
                offer = isinstance(error, BluetoothUnavailable) and not self.station.recording
                actions = {"Try the demo": self.start_demo} if offer else {}
                if isinstance(error, Refused) and error.result == Result.LOCKED:
                    self._locked_out, actions = work, {"Import keys…": self.keys_wanted.emit}
                self._notices.post(_TOPIC, str(error), actions, error=True)
            finally:
                self.activity = ""

        self._attempt = self._tasks.start(attempt())

    async def _replace_station(self, radio: Radio) -> None:
        if self.station.recording:
            raise SolescopeError("A recording is running. Stop it before changing insoles.")
        if self.work:
            raise SolescopeError(f"{self.busy_reason} before changing insoles.")
        old = self.station
        old.sample_listeners.remove(self._forward)
        self.virtual, self.station = radio.virtual, self._station_on(radio)
        self.station_changed.emit()
        await asyncio.shield(old.close())

    async def _start_demo(self) -> None:
        radio = await asyncio.to_thread(self._demo_radio)
        await asyncio.to_thread(radio.clock.warm_up)
        await self._replace_station(radio)
        # The demo's radio holds nothing but its own insoles, so there is no rival pair to wait for.
        seen: dict[Side, str] = {}
        for _ in range(_DEMO_LOOKS):
            if len(seen) < len(SIDES):
                seen |= {each.side: each.serial for each in await self.station.scan(_DEMO_LOOK_S)}
        await self.station.connect_pair(list(seen.values()))
        _log.info("The demo is running")

    async def _connect_remembered(self) -> None:
        await self.station.load_remembered()
        if self.station.remembered:
            self.activity = "Looking for the insoles used last time…"
            await self.station.connect_pair()

    async def _connect_to(self, sightings: list[Sighting], after: asyncio.Task[Any] | None) -> None:
        if after:
            await asyncio.wait([after])
        await _in_turn(self.station.connect, sightings)

    async def _connect_setups(self, setups: list[InsoleSetup]) -> None:
        radio = await self.radio_for_others()
        if radio is not self.station.radio:
            await self._replace_station(radio)
        await _in_turn(self.station.connect_setup, setups)


async def _in_turn(connect: Callable[[_Insole], Awaitable[None]], insoles: list[_Insole]) -> None:
    """One at a time, which is all that some adapters manage. A failure does not stop the next."""
    failures = []
    for insole in insoles:
        try:
            await connect(insole)
        except SolescopeError as error:
            failures.append(error)
    if failures:
        raise failures[0]
