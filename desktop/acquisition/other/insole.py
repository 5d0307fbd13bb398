"""One such insole, kept connected: it reconnects, and counts what goes wrong on the way."""

import asyncio
import logging
import math
from collections import deque
from collections.abc import Callable
from dataclasses import replace

from desktop.acquisition.live import SampleListener
from desktop.acquisition.other.live import LiveSignals
from desktop.acquisition.other.order import SILENCE_S, Sample, Sequencer
from desktop.acquisition.other.scales import describe
from desktop.acquisition.status import InsoleStatus, LinkState, OtherStatus
from desktop.devices.other.decoding import Decoder, Line
from desktop.devices.other.links import link_for
from desktop.devices.protocol.description import Description
from desktop.devices.protocol.messages import Settings
from desktop.devices.radio import Radio
from desktop.errors import InputError, SolescopeError
from desktop.model.insole_setup import InsoleSetup
from desktop.model.mishaps import Mishaps

log = logging.getLogger(__name__)

FIRST_SAMPLES_S = 10.0  # opening its port restarts an Arduino, which takes a few seconds
REOPEN_AFTER_S = 10.0  # Bluetooth serial may fall silent without closing its port

_TICK_S = 0.04
_QUIET_S = 2.0
_BACK_OFF_S = (0.1, 2.0)
_UNREADABLE_LINES = 30
_FEW_ROWS = 10


class OtherInsole:
    def __init__(
        self, radio: Radio, setup: InsoleSetup, listeners: list[SampleListener], min_rssi_dbm: int
    ) -> None:
        setup.check()
        self.setup, self.min_rssi_dbm = setup, min_rssi_dbm
        self.state = LinkState.CONNECTING
        self.description: Description | None = None
        self.mishaps = Mishaps()
        self.order = Sequencer(setup, self.mishaps)
        self.kept: deque[Sample] | None = None  # set it to have the latest samples collected
        self.recorder: Callable[[list[Sample]], None] | None = None
        self._clock, self._link, self._listeners = radio.clock, link_for(setup, radio), listeners
        self._live = LiveSignals(setup)
        self._decoder = Decoder(setup.protocol)
        self._needed = [at for at, role in enumerate(setup.columns) if role != "skip"]
        self._clocks = [at for at, role in enumerate(setup.columns) if role in ("counter", "time")]
        self._fresh: list[Sample] = []
        self._counted: Sample | None = None
        self._received = self._expected = 0
        self._problem = ""
        self.heard_s = 0.0
        self._first_line = True
        self._unreadable: deque[Line] = deque(maxlen=_UNREADABLE_LINES)  # since the last good one
        self._stray_numbers = self._rows = 0
        self._task: asyncio.Task[None] | None = None
        self._closed = False

    async def connect(self) -> None:
        """Returns once samples flow, or raises. Afterwards it stays connected by itself."""
        await self._open(None)
        deadline_s = self._clock.now_s() + FIRST_SAMPLES_S
        while self._closed or not self._flowing():
            if self._closed or self._link.lost.is_set():
                await self._link.close()
                raise SolescopeError(f"{self.setup.name} was disconnected. Connect it again.")
            if self._clock.now_s() > deadline_s or len(self._unreadable) == _UNREADABLE_LINES:
                raise self._not_understood()
            await self._clock.sleep(_TICK_S)
        self.description = describe(self.setup, 1 / self.order.period_s)
        self.state = LinkState.CONNECTED
        self._task = asyncio.create_task(self._supervise())

    async def close(self) -> None:
        self._closed = True
        if self._task:
            self._task.cancel()
            await asyncio.wait([self._task])
        await self._link.close()
        self.state = LinkState.DISCONNECTED

    def status(self) -> InsoleStatus:
        problem, quiet_s = self._problem, self._clock.now_s() - self.heard_s
        if self.state is LinkState.CONNECTED and quiet_s > _QUIET_S + self.order.period_s:
            problem = "It has stopped sending. Check its power and its cable or range."
        elif self.state is LinkState.CONNECTED and len(self._unreadable) == _UNREADABLE_LINES:
            problem = str(self._not_understood())
        about, settings = self.description, None
        if about:
            settings = Settings(1 / self.order.period_s, about.has_gyro, retention=False)
        return InsoleStatus(
            state=self.state,
            serial=self.setup.name,
            description=about,
            settings=settings,
            rssi_dbm=self._link.rssi_dbm,
            received=self._received,
            expected=self._expected,
            problem=problem,
            other=OtherStatus(self.setup, replace(self.mishaps)),
        )

    def flush(self) -> None:
        """Hands on what has come. The listeners get a few samples at a time, not each alone."""
        samples, self._fresh = self._fresh, []
        for sample in samples:
            self._received += 1
            if not sample.late:
                last, self._counted = self._counted, sample
                same_boot = last and last.boot == sample.boot
                self._expected += sample.number - last.number if last and same_boot else 1
        if self.kept is not None:
            self.kept += samples
        if samples and self.recorder:
            self.recorder(samples)
        for signals in self._live.convert(samples, self.order.period_s) if self._listeners else ():
            for listener in self._listeners:
                listener(self.setup.side, signals)

    def _flowing(self) -> bool:
        """Long enough to know its rate, and to tell SmartStep's new samples from its backlog."""
        if not (self._fresh and self.order.period_s):
            return False
        return self._clock.now_s() - self._fresh[0].arrival_s >= SILENCE_S

    def _not_understood(self) -> SolescopeError:
        setup, name = self.setup, self.setup.name
        if not self._unreadable:
            if self._rows > _FEW_ROWS:
                return InputError(
                    f"The counter or time of {name} does not rise. Check its columns."
                )
            rate = " and its baud rate" if setup.link == "serial" else " and its start command"
            return SolescopeError(f"{name} sends no samples. Check that it is on{rate}.")
        line = max(self._unreadable, key=lambda line: line.numbers)
        if setup.protocol == "smartstep":
            size = len(line.text.split())
            return InputError(f"{name} sends {size} bytes at a time, not 16 or 19. Check the UUID.")
        if sum("\ufffd" in each.text for each in self._unreadable) > len(self._unreadable) / 2:
            remedy = "baud rate" if setup.link == "serial" else "UUID"
            return InputError(f"{name} sends something that is not text. Check the {remedy}.")
        widths = [len(each.values) for each in self._unreadable]
        if (width := max(widths, key=widths.count)) != len(setup.columns):
            return InputError(
                f"{name} sends lines of {width} columns, and its setup has {len(setup.columns)}. "
                "Correct the setup."
            )
        return InputError(f"{name} sends text where its setup has a number. Skip that column.")

    async def _open(self, min_rssi_dbm: int | None) -> None:
        self._decoder, self._first_line = Decoder(self.setup.protocol), True
        try:
            await self._link.open(self._on_data, min_rssi_dbm)
        except BaseException:
            await self._link.close()
            raise
        self.heard_s = self._clock.now_s()

    async def _supervise(self) -> None:
        while True:
            # Apart from this task, so that a listener's error cannot end the reconnecting.
            asyncio.get_running_loop().call_soon(self.flush)
            await self._clock.sleep(_TICK_S)
            if self._link.lost.is_set() or self._clock.now_s() - self.heard_s > REOPEN_AFTER_S:
                await self._reconnect()

    async def _reconnect(self) -> None:
        log.info("%s: the link is down", self.setup.name)
        self.state = LinkState.RECONNECTING
        away = "Unplugged" if self.setup.link == "serial" else "Out of range"
        self._problem = f"{away} or switched off. It reconnects by itself."
        await self._link.close()
        self.mishaps.disconnections += not self._first_line  # else it is still the same outage
        self.mishaps.broken += bool(self._decoder.unfinished.strip())
        self._fresh += self.order.disconnect()
        self.flush()
        back_off_s = _BACK_OFF_S[0]
        while True:
            await self._clock.sleep(back_off_s)
            try:
                await self._open(self.min_rssi_dbm)
            except SolescopeError as error:
                self._problem = f"{error} It reconnects by itself."
                back_off_s = min(1.5 * back_off_s, _BACK_OFF_S[1])
            else:
                self.state, self._problem = LinkState.CONNECTED, ""
                return

    def _on_data(self, data: bytes, arrival_s: float) -> None:
        self.heard_s = arrival_s
        for line in self._decoder.feed(data):
            # A link opens in mid-line as often as not. Only a counter or time can vouch for that.
            fragment, self._first_line = self._first_line and self.setup.protocol == "lines", False
            values = self._values_in(line)
            if values and not (fragment and 0 in self._needed and 0 not in self._clocks):
                self.order.skip(math.ceil(self._stray_numbers / len(values) - 0.25))
                self._fresh += self.order.add(values, arrival_s)
                self._unreadable.clear()
                self._stray_numbers, self._rows = 0, self._rows + 1
            elif not (fragment or line.comment or self._is_header(line)):
                self.mishaps.broken += 1
                self._unreadable.append(line)
                self._stray_numbers += len(line.values) if line.numbers else 0

    def _values_in(self, line: Line) -> tuple[float, ...] | None:
        fields = line.values
        if len(fields) != len(self.setup.columns) or any(fields[at] is None for at in self._needed):
            return None
        values = tuple(math.nan if field is None else field for field in fields)
        return values if all(abs(values[at]) < 2**53 for at in self._clocks) else None

    def _is_header(self, line: Line) -> bool:
        words = not line.numbers and "\ufffd" not in line.text
        return words and len(line.values) == len(self.setup.columns) > 1
