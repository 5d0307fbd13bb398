"""Gets such an insole's samples into the journal, from the recording's start to its end."""

import math
from collections.abc import Iterable
from dataclasses import asdict, replace
from itertools import pairwise

from desktop.acquisition.entries import EntryKind
from desktop.acquisition.other.insole import OtherInsole
from desktop.acquisition.other.ledger import Ledger
from desktop.acquisition.other.order import SILENCE_S, Sample
from desktop.acquisition.status import InsoleStatus, LinkState, OtherStatus
from desktop.devices.clock import Clock
from desktop.model.mishaps import Mishaps
from desktop.model.units import SIDES
from desktop.storage.journal import JournalWriter

_POLL_S = 0.1
_QUIET_S = 2.0  # after which no more of a backlog, or of a timed recording, is waited for
_RETURN_S = 20.0  # how long a SmartStep that is away at the end has to bring its backlog
_BACKLOG_LEAP_S = 2.0


def sending_since_s(insoles: Iterable[OtherInsole], start_s: float) -> float:
    """From when all of them have samples to give, if they have kept any."""
    since_s = []
    for insole in insoles:
        insole.flush()
        since_s.append(insole.kept[0].arrival_s - SILENCE_S if insole.kept else start_s)
    return max(since_s, default=start_s)


class Stream:
    def __init__(
        self,
        insole: OtherInsole,
        ledger: Ledger,
        journal: JournalWriter,
        clock: Clock,
        start_s: float,
        duration_s: float | None,
        since_s: float,
    ) -> None:
        """It begins with the sample that arrives at `since_s`, which the insole may have `kept`."""
        self.insole, self.ledger = insole, ledger
        self._journal, self._clock = journal, clock
        self._start_s, self._duration_s = start_s, duration_s
        self._foot = SIDES.index(insole.setup.side)
        self._backlog = insole.setup.protocol == "smartstep"
        self._noted = b""
        self._origin: tuple[Sample, float] | None = None  # a boot's first, and its time
        self._newest: Sample | None = None
        self._since_s = since_s
        self._first: tuple[int, int] | None = None
        self._end: tuple[int, int] | None = None  # the boot and number of the first not wanted
        self._taken_to_end = False
        self._zero_s = self._taken_s = 0.0  # the first sample's time, and the newest's from that
        self._useful_s = self._away_s = clock.now_s()

        insole.flush()
        early = self._without_backlog(list(insole.kept or ()))
        self._mishaps_before = Mishaps() if early else replace(insole.mishaps)
        self.note_part()
        insole.kept, insole.recorder = None, self._take
        self._take(early)

    def note_part(self) -> None:
        self._journal.append(EntryKind.OTHER_PART, self._foot, self.ledger.encode_part())

    def status(self) -> InsoleStatus:
        ledger = self.ledger
        return replace(
            self.insole.status(),
            received=ledger.samples,
            expected=ledger.samples + ledger.gaps + ledger.notes.missing_at_end,
            other=OtherStatus(ledger.setup, self._mishaps()),
        )

    def stop(self) -> None:
        self.insole.flush()
        if self._end is None:
            top = self.insole.order.top
            stop_s = min(self._elapsed_s(), self._duration_s or math.inf)
            assert top
            unheard_s = self._start_s + stop_s - top.arrival_s
            away = self._backlog and (
                unheard_s > SILENCE_S or self.insole.state is not LinkState.CONNECTED
            )
            in_flash = max(0, round(unheard_s / self.insole.order.period_s)) if away else 0
            self._end_at(top.boot, top.number + 1 + in_flash, stop_s)

    def detach(self) -> None:
        if self.insole.recorder == self._take:
            self.insole.flush()
            self._note()
            self.insole.recorder = None

    async def run(self) -> None:
        """Returns when nothing more is to be expected."""
        while not self._done():
            self._note()
            quiet = self._clock.now_s() - self._useful_s > _QUIET_S
            if self._duration_s and quiet and self._elapsed_s() > self._duration_s:
                self.stop()
            await self._clock.sleep(_POLL_S)
        self.detach()

    def _elapsed_s(self) -> float:
        return self._clock.now_s() - self._start_s

    def _done(self) -> bool:
        if self._end is None or not self._backlog:
            return self._end is not None
        self.insole.flush()
        top = self.insole.order.top
        heard = top is not None and (top.boot, top.number + 1) >= self._end
        if heard and not (self.ledger.gaps or self.ledger.notes.missing_at_end):
            return True
        now_s = self._clock.now_s()
        if self.insole.state is LinkState.CONNECTED:
            return now_s - max(self._useful_s, self._away_s) > _QUIET_S
        self._away_s = now_s
        return now_s - self._useful_s > _RETURN_S

    def _end_at(self, boot: int, number: int, stop_s: float) -> None:
        self._end, self._useful_s = (boot, number), self._clock.now_s()
        self.ledger.notes.stop_s = stop_s

    def _without_backlog(self, samples: list[Sample]) -> list[Sample]:
        """A SmartStep may open with what it took before it was connected."""
        fresh = [sample for sample in samples if not sample.late]
        for before, sample in reversed(list(pairwise(fresh))):
            leap_s = (sample.number - before.number) * self.insole.order.period_s
            if self._backlog and leap_s - (sample.arrival_s - before.arrival_s) > _BACKLOG_LEAP_S:
                return samples[samples.index(sample) :]
        return samples

    def _take(self, samples: list[Sample]) -> None:
        wanted: list[Sample] = []
        beyond: list[Sample] = []  # their arrivals still tell when a backlog was taken
        for sample in samples:
            place = sample.boot, sample.number
            if self._first is None:
                if sample.late or sample.arrival_s < self._since_s:
                    continue
                self._first = place
            if self._duration_s and self._end is None and not sample.late:
                self._watch_duration(sample, self._duration_s)
            if self._end and place >= self._end:
                self._taken_to_end |= sample.boot == self._end[0]
                if self._backlog and sample.boot == self._end[0] and not sample.late:
                    beyond.append(sample)
            elif place >= self._first:
                wanted.append(sample)
        if wanted:
            self._useful_s = self._clock.now_s()
        if self._journal.accepting:
            period_s = self.insole.order.period_s
            for payload in self.ledger.encode_samples(wanted, beyond, period_s, self._start_s):
                self._journal.append(EntryKind.OTHER_SAMPLES, self._foot, payload)
                self.ledger.add(payload)
        if self._taken_to_end and self._end and self.ledger.spans:
            last = self.ledger.spans[-1]
            owed = self._end[1] - last.end if last.boot == self._end[0] else 0
            self.ledger.notes.missing_at_end = owed

    def _watch_duration(self, sample: Sample, duration_s: float) -> None:
        """By the device's own clock where it has one, and across a restart by the PC's."""
        setup, period_s = self.insole.setup, self.insole.order.period_s
        newest, self._newest = self._newest, sample
        if newest is None or self._origin is None:
            self._origin, self._zero_s = (sample, 0.0), sample.arrival_s - self._start_s
        elif newest.boot != sample.boot:
            away_s = max(period_s, sample.arrival_s - newest.arrival_s)
            self._origin = sample, self._taken_s + away_s
        first, self._taken_s = self._origin
        if "time" in setup.columns:
            self._taken_s += sample.tick - first.tick
        elif "counter" in setup.columns and setup.rate_hz:
            self._taken_s += (sample.tick - first.tick) * period_s
        else:
            self._taken_s += sample.arrival_s - first.arrival_s
        if (left := round((duration_s - self._taken_s) / period_s)) <= 1:
            least = newest.number + 1 if newest and newest.boot == sample.boot else sample.number
            least += newest is None
            stop_s = min(duration_s + self._zero_s, sample.arrival_s - self._start_s)
            self._end_at(sample.boot, max(least, sample.number + left), stop_s)

    def _mishaps(self) -> Mishaps:
        now, before = asdict(self.insole.mishaps), asdict(self._mishaps_before)
        return Mishaps(**{name: now[name] - before[name] for name in now})

    def _note(self) -> None:
        self.ledger.notes.mishaps = self._mishaps()
        if (notes := self.ledger.notes.encode()) != self._noted:
            self._noted = notes
            self._journal.append(EntryKind.OTHER_NOTES, self._foot, notes)
