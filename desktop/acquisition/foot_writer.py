"""Writes one foot's group of a session from the journal, a batch at a time."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice

import numpy as np

from desktop.acquisition.clock_fit import Probes, Timebase, split_times
from desktop.acquisition.coverage import Span, closing_pause, samples_between
from desktop.acquisition.entries import EntryKind, Holdings
from desktop.devices.protocol.blocks import Block, RawSamples, decode, parse_block
from desktop.devices.protocol.constants import BOOT_ID_SHIFT, Channel, Kind, ProtocolError
from desktop.devices.protocol.messages import Telemetry, parse_message
from desktop.model.progress import Progress
from desktop.model.units import SIDES
from desktop.storage.journal import JournalReader
from desktop.storage.session_writer import SessionWriter

_VALUES_A_BATCH = 1 << 17
_TELEMETRY_A_BATCH = 1024
_TELEMETRY_COLUMNS = {
    "battery_mv": np.uint16,
    "battery_ma": np.float32,
    "battery_pct": np.uint8,
    "charge_state": np.uint8,
    "power_mode": np.uint8,
    "link_mode": np.uint8,
    "rssi_dbm": np.int8,
    "interval_s": np.float32,
    "mtu": np.uint16,
    "log_used_bytes": np.uint32,
    "faults": np.uint8,
}


@dataclass
class FootWriter:
    journal: JournalReader
    out: SessionWriter
    holdings: Holdings
    timebase: Timebase
    zero_s: float
    last_s: float = -math.inf

    def __post_init__(self) -> None:
        self.description = self.holdings.part.description
        self.side = self.description.side
        recording, spans = self.holdings.recording, self.holdings.coverage.spans
        fastest_hz = max((span.rate_mhz for span in spans), default=0) / 1000
        self.rate_hz = recording.settings.rate_hz if recording else fastest_hz or 100.0

    def write_samples(self, progress: Progress) -> int:
        self._append(decode([], self.description.cells), 0)  # so that the datasets exist
        written, index, position = 0, 0, self.holdings.counted_from
        for span in self.holdings.coverage.spans:
            index += samples_between(position, span.first)
            for raw in self._samples_of(span):
                self._append(raw, span.first, index)
                written += len(raw)
                progress(written / self.holdings.coverage.samples)
            index, position = index + span.end - span.first, span.end
        return written

    def _append(self, raw: RawSamples, first_position: int, first_index: int = 0) -> None:
        gyro = bool(self.holdings.channels & Channel.GYRO)
        # Even spacing within a block can carry its last sample just past the next block's first.
        time_s = np.maximum.accumulate(
            np.r_[self.last_s, self.timebase.pc_s(raw.time) - self.zero_s]
        )
        self.last_s, time_s = time_s[-1], time_s[1:]
        signals = self.description.calibrate(raw, time_s, self.rate_hz, gyro)
        index = (raw.position - np.uint64(first_position)).astype(np.int64) + first_index
        self.out.append_samples(self.side, index, signals)
        clock_ids, device_s = split_times(raw.time)
        self.out.append_table(
            f"{self.side}/raw",
            {
                "boot_id": (raw.position >> np.uint64(BOOT_ID_SHIFT)).astype(np.uint32),
                "index": raw.position.astype(np.uint32),
                "clock_id": clock_ids.astype(np.uint16),
                "counter_us": np.rint(device_s * 1e6).astype(np.int64),
                "channels": raw.channels,
            },
        )
        for name, counts, values in (
            ("pressure", raw.pressure, signals.pressure),
            ("acc", raw.acc, signals.acc_m_s2),
            ("gyr", raw.gyr, signals.gyr_deg_s),
        ):
            if values is not None:
                self.out.append(f"{self.side}/raw/{name}", counts, "counts")

    def _bodies(self, kind: int, first_offset: int = 0, last: int | None = None) -> Iterator[bytes]:
        foot, wanted = SIDES.index(self.side), bytes([kind])
        for entry_kind, entry_foot, body, _ in self.journal.entries(first_offset, last):
            if entry_foot == foot and body[:1] == wanted and entry_kind == EntryKind.MESSAGE:
                yield body

    def _samples_of(self, span: Span) -> Iterator[RawSamples]:
        kind = Kind.BACKLOG_BLOCK if span.backfilled else Kind.LIVE_BLOCK
        batch: list[Block] = []
        first = reached = span.first
        rows_a_batch = _VALUES_A_BATCH // (self.description.cells + 6)
        for body in self._bodies(kind, span.first_offset, span.last_offset):
            block = parse_block(body)
            if not block.position <= reached < min(block.end, span.end):
                continue
            if batch and (block.position < reached or reached - first >= rows_a_batch):
                yield from self._decode(batch, first, reached)
                batch, first = [], reached
            batch.append(block)
            reached = min(block.end, span.end)
        yield from self._decode(batch, first, reached)

    def _decode(self, blocks: list[Block], first: int, end: int) -> Iterator[RawSamples]:
        try:
            raw = decode(blocks, self.description.cells)
        except ProtocolError:  # a bad block costs only itself
            for block in blocks if len(blocks) > 1 else ():
                yield from self._decode([block], first, end)
            return
        start, stop = np.searchsorted(raw.position, np.array([first, end], np.uint64))
        yield raw[start:stop]

    def write_telemetry(self) -> None:
        bodies = self._bodies(Kind.TELEMETRY)
        while True:
            parsed = map(parse_message, islice(bodies, _TELEMETRY_A_BATCH))
            rows = [row for row in parsed if isinstance(row, Telemetry)]
            columns = {
                name: np.array([getattr(row, name) for row in rows], dtype)
                for name, dtype in _TELEMETRY_COLUMNS.items()
            }
            time_s = self.timebase.pc_s(np.array([row.time for row in rows], np.uint64))
            self.out.append_table(
                f"{self.side}/telemetry", {"time_s": time_s - self.zero_s, **columns}
            )
            if not rows:
                return

    def write_clock(self, probes: Probes, date_change_s: float) -> None:
        group, fits = f"{self.side}/clock", self.timebase.fits
        clock_ids, device_s = split_times(probes["time"])
        self.out.write_table(
            f"{group}/probes",
            sent_s=probes["sent_s"] - self.zero_s,
            received_s=probes["received_s"] - self.zero_s,
            clock_id=clock_ids.astype(np.uint16),
            counter_us=np.rint(device_s * 1e6).astype(np.int64),
        )
        drifts_ppm = [-1e6 * fit.drift for fit in fits.values()]
        residuals_ms = [1000 * fit.residual_s for fit in fits.values()]
        self.out.write_table(
            f"{group}/fits",
            clock_id=np.array(list(fits), np.uint16),
            offset_s=[fit.offset_s - self.zero_s for fit in fits.values()],
            drift_ppm=drifts_ppm,
            residual_ms=residuals_ms,
            estimated=np.array([fit.estimated for fit in fits.values()], np.uint8),
        )
        self.out.set_facts(
            group,
            drift_ppm=max(drifts_ppm, key=abs, default=0.0),
            residual_ms=max(residuals_ms, default=0.0),
            estimated=any(fit.estimated for fit in fits.values()),
            pc_date_change_s=date_change_s,
        )

    def write_facts(self, written: int) -> list[str]:
        """Returns what the user should be told about this foot."""
        holdings, description, recording = self.holdings, self.description, self.holdings.recording

        def to_s(time: int) -> float:
            return self.timebase.at(time) - self.zero_s

        first, end = holdings.counted_from, holdings.known_end
        timeline = holdings.coverage.timeline(first, end, to_s, self.rate_hz)
        if (
            recording
            and not recording.running
            and not math.isnan(stop_s := to_s(recording.stop_time))
        ):
            timeline += closing_pause(timeline, recording.pause, stop_s)
        missing = holdings.missing + holdings.coverage.samples - written
        self.out.write_timeline(self.side, timeline)
        self.out.write_calibration(
            self.side, description.calibration, description.calibration_problem
        )
        if description.layout:
            self.out.write_layout(description.layout)
        self.out.set_facts(
            self.side,
            serial=description.serial,
            model=description.model,
            size_eu=description.size_eu,
            firmware_version=description.firmware_version,
            protocol_version=description.protocol_version,
            virtual=description.virtual,
            rate_hz=self.rate_hz,
            adaptive=bool(recording and recording.settings.adaptive),
            samples=written,
            missing=missing,
            complete=holdings.ended and not missing,
        )
        notices = [f"{missing} samples of the {self.side} foot are missing."] * bool(missing)
        if description.calibration_problem:
            notices.append(f"{self.side.title()} insole: {description.calibration_problem}")
        if any(fit.estimated for fit in self.timebase.fits.values()):
            notices.append(
                f"The {self.side} insole's clock stopped; some of its times are estimates."
            )
        return notices
