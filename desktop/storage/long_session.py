"""A session that stays on disk while it is looked at. The file is open only during a read."""

import tempfile
import threading
import weakref
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import lru_cache
from pathlib import Path
from typing import Any

import h5py
import numpy as np
from numpy.typing import NDArray

from desktop.errors import InputError
from desktop.model.overview import Bins, cell_count, is_long
from desktop.model.progress import Progress
from desktop.model.recording import FootSignals, Recording
from desktop.model.sources import SAMPLE_FIELDS, FootSource, RecordingSource
from desktop.model.units import Floats, Side
from desktop.storage.files import storage_error
from desktop.storage.growing_dataset import GrowingDataset
from desktop.storage.in_use import FileInUse
from desktop.storage.overview import has_overview, read_bins, write_overview
from desktop.storage.session import DATASETS, FORMAT, opened, stored_feet, summarise_session
from desktop.storage.session_writer import ForgivingFile

_TIMES_A_BLOCK, _KEPT_BLOCKS = 4096, 64


class _Scratch:
    """The overview of a foot that has none, in a nameless file that goes when this does."""

    def __init__(self, side: Side, source: FootSource, progress: Progress) -> None:
        self._side, self._lock = side, threading.Lock()
        try:
            self._temporary = tempfile.TemporaryFile()  # noqa: SIM115
            weakref.finalize(self, self._temporary.close)
            self._write(source, progress)
        except OSError as error:
            raise storage_error(Path(tempfile.gettempdir(), "the overview"), error) from error

    def _write(self, source: FootSource, progress: Progress) -> None:
        growing: dict[str, GrowingDataset] = {}

        def append(name: str, values: NDArray[Any]) -> None:
            if name not in growing:
                growing[name] = GrowingDataset(file, name, values, shuffle=False)
            growing[name].append(values)
            if raw.error:
                raise raw.error

        raw = ForgivingFile(self._temporary.fileno(), "r+", closefd=False)
        with raw, h5py.File(raw, "w") as file:
            write_overview(file, self._side, source, append, progress)
            for dataset in growing.values():
                dataset.flush()
        if raw.error:
            raise raw.error

    def bins(self, level: int, from_s: float, to_s: float) -> Bins:
        with self._lock, h5py.File(self._temporary, "r") as file:
            return read_bins(file, self._side, level, from_s, to_s)


class DiskFoot:
    """A `LongFoot`."""

    def __init__(self, file: FileInUse, side: Side, stored: FootSource, overview: bool) -> None:
        self._file, self._side, self._samples = file, side, len(stored)
        first, last = stored.rows(0, 1), stored.rows(len(stored) - 1, len(stored))
        self._fields = [name for name in SAMPLE_FIELDS if getattr(first, name) is not None]
        ends: dict[str, Any] = {
            n: np.concatenate([getattr(first, n), getattr(last, n)]) for n in self._fields
        }
        self.ends: FootSignals = replace(first, **ends)
        self.has_overview = overview
        self._scratch: _Scratch | None = None
        self._open: h5py.File | None = None
        self._times_s = lru_cache(_KEPT_BLOCKS)(self._read_times_s)

    def __len__(self) -> int:
        return self._samples

    def time_at(self, row: int) -> float:
        block, within = divmod(row, _TIMES_A_BLOCK)
        return float(self._times_s(block)[within])

    @contextmanager
    def reading(self) -> Iterator[h5py.File]:
        with self._file.read() as path:  # which admits one thread at a time
            if self._open:
                yield self._open
                return
            with opened(path) as self._open:
                try:
                    yield self._open
                finally:
                    self._open = None

    def rows(self, start: int, stop: int) -> FootSignals:
        return replace(self.ends, **self._read(self._fields, start, stop))

    def motion(self, start: int, stop: int) -> FootSignals:
        fields = [name for name in self._fields if name not in ("pressure", "force_n")]
        return replace(self.ends, pressure=None, force_n=None, **self._read(fields, start, stop))

    def bins(self, level: int, from_s: float, to_s: float) -> Bins:
        if self._scratch:
            return self._scratch.bins(level, from_s, to_s)
        with self.reading() as file:
            return read_bins(file, self._side, level, from_s, to_s)

    def make_overview(self, progress: Progress) -> None:
        """The session itself is never written to."""
        self._scratch = _Scratch(self._side, self, progress)
        self.has_overview = True

    def _read_times_s(self, block: int) -> Floats:
        start = block * _TIMES_A_BLOCK
        times_s: Floats = self._read(["time_s"], start, start + _TIMES_A_BLOCK)["time_s"]
        return times_s

    def _read(self, fields: list[str], start: int, stop: int) -> dict[str, Any]:
        with self.reading() as file:
            return {name: file[f"{self._side}/{DATASETS[name]}"][start:stop] for name in fields}


class LongSession:
    def __init__(self, file: FileInUse, feet: dict[Side, DiskFoot]) -> None:
        self.file, self.feet = file, feet
        with file.read() as path:
            facts = summarise_session(path)
        self.source = RecordingSource(feet, facts.virtual, facts.notices)
        # All that describes the recording, but of its samples only each foot's first and last.
        self.outline = Recording(
            {side: foot.ends for side, foot in feet.items()},
            FORMAT,
            facts.started_at,
            facts.markers,
            facts.virtual,
            facts.notices,
        )


def open_if_long(file: FileInUse) -> LongSession | None:
    """None for a session that is better read whole."""
    with file.read() as path, opened(path) as session:
        stored = {side: foot for side, foot in stored_feet(session, path).items() if len(foot)}
        if not any(is_long(len(foot), cell_count(foot.rows(0, 0))) for foot in stored.values()):
            return None
        for foot in stored.values():
            span_s = foot.time_at(len(foot) - 1) - foot.time_at(0)
            if not (0 < foot.described.rate_hz < np.inf and 0 <= span_s < np.inf):
                raise InputError(f"{path} has unusable times or rates. Use another copy.")
        feet = {
            side: DiskFoot(file, side, foot, has_overview(session, side, foot))
            for side, foot in stored.items()
        }
    return LongSession(file, feet)
