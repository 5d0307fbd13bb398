"""Writes such an insole's foot of a session from the journal, a batch at a time."""

import json
import math
from collections.abc import Iterator
from dataclasses import asdict, replace
from itertools import chain, pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray

from desktop.acquisition.entries import EntryKind
from desktop.acquisition.other.arrivals import time_source
from desktop.acquisition.other.ledger import Ledger, Placed
from desktop.acquisition.other.scales import Scales, rows_of
from desktop.model.progress import Progress
from desktop.model.timeline import Stretch
from desktop.model.units import SIDES
from desktop.storage.journal import JournalReader
from desktop.storage.session_writer import SessionWriter

_ROWS_A_BATCH = 2048


class OtherFootWriter:
    def __init__(self, journal: JournalReader, ledger: Ledger) -> None:
        self._journal, self._ledger, self._setup = journal, ledger, ledger.setup
        self._side, self._scales = ledger.setup.side, Scales(ledger.setup)
        self._placed, self._timeline, self._rate_hz = ledger.arrange()
        self._gyro = ledger.setup.has_gyro and ledger.setup.protocol != "smartstep"

    @property
    def first_s(self) -> float:
        return self._timeline[0].start_s if self._timeline else 0.0

    def write(self, out: SessionWriter, zero_s: float, progress: Progress) -> list[str]:
        """Returns what the user should be told about this foot."""
        if self._scales.learns or self._gyro != self._setup.has_gyro:
            self._survey(progress)
        written, last_s = 0, -math.inf
        if not self._placed:
            self._write_nothing(out)
        for stretch in self._stretches():
            first, index = stretch[0], stretch[0].sample_index
            for rows, own in self._with_neighbours(stretch):
                time_s = first.fit.pc_s(rows["tick"]) - zero_s
                signals = self._scales.signals(
                    rows["values"], time_s, first.span.boot, self._rate_hz, self._gyro
                )
                time_s = np.maximum.accumulate(np.r_[last_s, time_s[own]])[1:]
                signals = replace(rows_of(signals, own), time_s=time_s)
                out.append_samples(self._side, index + np.arange(len(time_s)), signals)
                self._write_raw(out, rows[own], zero_s)
                written, index, last_s = written + len(time_s), index + len(time_s), time_s[-1]
                progress(written / self._ledger.samples)
        return self._write_facts(out, zero_s, written)

    def _survey(self, progress: Progress) -> None:
        for stretch in self._stretches():
            for rows in self._batches(stretch):
                self._scales.learn(rows["values"], stretch[0].span.boot)
                self._gyro = self._gyro or self._scales.shows_gyro(rows["values"])
                progress(0.0)

    def _stretches(self) -> Iterator[list[Placed]]:
        """Spans that follow each other on one clock with nothing missing between them."""
        stretch: list[Placed] = []
        for each in self._placed:
            if stretch and (
                each.fit is not stretch[-1].fit or each.span.first != stretch[-1].span.end
            ):
                yield stretch
                stretch = []
            stretch.append(each)
        if stretch:
            yield stretch

    def _batches(self, stretch: list[Placed]) -> Iterator[NDArray[Any]]:
        parts: list[NDArray[Any]] = []
        foot, count = SIDES.index(self._side), 0
        for span, *_ in stretch:
            for entry in self._journal.entries(span.first_offset, span.last_offset):
                if (entry.kind, entry.foot) == (EntryKind.OTHER_SAMPLES, foot):
                    rows = self._ledger.rows_in(entry.payload)
                    within = (span.first <= rows["number"]) & (rows["number"] < span.end)
                    parts.append(rows[within & (rows["boot"] == span.boot)])
                    count += len(parts[-1])
                    if count >= _ROWS_A_BATCH:
                        yield np.concatenate(parts)
                        parts, count = [], 0
        if count:
            yield np.concatenate(parts)

    def _with_neighbours(self, stretch: list[Placed]) -> Iterator[tuple[NDArray[Any], slice]]:
        """Each batch between the rows next to it, and which of those rows are its own."""
        before = nothing = self._ledger.no_rows
        for rows, after in pairwise(chain(self._batches(stretch), [nothing])):
            yield (
                np.concatenate([before, rows, after[:1]]),
                np.s_[len(before) : len(before) + len(rows)],
            )
            before = rows[-1:]

    def _write_nothing(self, out: SessionWriter) -> None:
        """So that the datasets exist."""
        rows, scales = self._ledger.no_rows, Scales(replace(self._setup, full_load_counts=math.inf))
        signals = scales.signals(rows["values"], rows["tick"], 0, self._rate_hz, self._gyro)
        out.append_samples(self._side, rows["number"], signals)
        self._write_raw(out, rows, 0.0)

    def _write_raw(self, out: SessionWriter, rows: NDArray[Any], zero_s: float) -> None:
        columns = {
            "boot_id": rows["boot"],
            "index": rows["number"].astype(np.uint32),
            "arrival_s": rows["arrival_s"] - zero_s,
        }
        if "time" in self._setup.columns:
            columns["counter_us"] = np.rint(rows["tick"] * 1e6).astype(np.int64)
        out.append_table(f"{self._side}/raw", columns)
        for name, counts in self._scales.counts(rows["values"]).items():
            if name != "gyr" or self._gyro:
                out.append(f"{self._side}/raw/{name}", counts, "counts")

    def _write_facts(self, out: SessionWriter, zero_s: float, written: int) -> list[str]:
        setup, side, notes = self._setup, self._side, self._ledger.notes
        timeline = [
            replace(each, start_s=each.start_s - zero_s, end_s=each.end_s - zero_s)
            for each in self._timeline
        ]
        missing = sum(each.samples for each in timeline if each.kind is Stretch.MISSING)
        interrupted = any(each.kind.interruption for each in timeline)
        out.write_timeline(side, timeline)
        if layout := setup.layout:
            out.write_layout(layout)
        out.set_facts(f"{side}/calibration")  # every foot has this group; the scales are in `setup`
        out.set_facts(f"{side}/mishaps", **asdict(notes.mishaps))
        out.write_table(side, setup=[json.dumps(setup.as_json())])
        out.set_facts(
            side,
            serial=setup.name,
            model=setup.model,
            virtual=False,
            rate_hz=float(f"{self._rate_hz:.4g}"),
            samples=written,
            missing=missing,
            complete=notes.stop_s is not None and not (missing or interrupted),
            time_source=time_source(setup),
        )
        fits = [each.fit for each in self._placed]
        if fits and "time" in setup.columns:
            drift = max((1 - fit.tick_s for fit in fits), key=abs)
            residual_s = max(float(np.sqrt(np.mean(fit.knot_residual_s**2))) for fit in fits)
            out.set_facts(f"{side}/clock", drift_ppm=1e6 * drift, residual_ms=1000 * residual_s)
        notices = [f"{missing} samples of the {side} foot are missing."] * bool(missing)
        if str(notes.mishaps):
            notices.append(f"{side.title()} insole: {notes.mishaps}.")
        if not all(fit.real_time for fit in fits):
            notices.append(
                f"The {side} insole's samples did not arrive at the pace of its clock, which is "
                "used as it is. Check the setup's rate and time unit."
            )
        return notices
