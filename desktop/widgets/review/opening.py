"""The worker's part of opening a recording for review: all of a short one, a little of a long."""

from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path
from typing import NamedTuple, TypeVar

from desktop import api
from desktop.analysis.drawing.long_traces import LongTraces, View
from desktop.analysis.drawing.pressure_map import map_of
from desktop.analysis.drawing.traces import Traces, recording_traces
from desktop.errors import InputError
from desktop.formats.detect import read_foreign
from desktop.model.column_map import ColumnMap
from desktop.model.progress import Progress, part_of
from desktop.model.recording import Recording
from desktop.model.units import Side
from desktop.processes.apart import call_apart
from desktop.storage.files import is_hdf5
from desktop.storage.in_use import FileInUse
from desktop.storage.long_session import LongSession, open_if_long

_Result = TypeVar("_Result")
_READING_SHARE = 0.7  # of the progress bar; the rest is for the derived channels
_BIG_BYTES = 16 << 20  # of text, which is decoded and searched in single calls that hold the GIL
_PACKED, _PACKING = (".gz", ".xlsx"), 8


class Opened(NamedTuple):
    recording: Recording
    feet: dict[Side, Traces]
    file: FileInUse | None  # of a session
    long: tuple[LongSession, LongTraces] | None = None


def open_recording(
    paths: Sequence[Path], mapping: ColumnMap | None, at_s: float | None, progress: Progress
) -> Opened:
    file = FileInUse(paths[0]) if not mapping and len(paths) == 1 and is_hdf5(paths[0]) else None
    if file and (session := open_if_long(file)):
        tiles = _first_tiles(session, session.outline.span_s[0] if at_s is None else at_s)
        _prepare_maps(session.outline)
        return Opened(session.outline, tiles.blank(), file, (session, tiles))
    load = partial(read_foreign, mapping=mapping) if mapping else api.load
    recording = apart_if_big(partial(load, paths), paths, part_of(progress, 0, _READING_SHARE))
    feet = recording_traces(recording, part_of(progress, _READING_SHARE, 1 - _READING_SHARE))
    if not feet:
        raise InputError(f"{paths[0].name} holds no samples. Choose another recording.")
    _prepare_maps(recording)
    return Opened(recording, feet, file)


def apart_if_big(
    work: Callable[[Progress], _Result], paths: Sequence[Path], progress: Progress
) -> _Result:
    """Work that reads another system's large files is done in a child process."""
    big = _is_big(paths) and not is_hdf5(paths[0])
    return call_apart(work, progress) if big else work(progress)


def _is_big(paths: Sequence[Path]) -> bool:
    try:
        sizes = [p.stat().st_size * (_PACKING if p.suffix.lower() in _PACKED else 1) for p in paths]
    except OSError:
        return False  # the reader says why
    return max(sizes) > _BIG_BYTES


def _prepare_maps(recording: Recording) -> None:
    """The heatmap finds them ready."""
    for foot in recording.feet.values():
        if foot.layout:
            map_of(foot.layout)


def _first_tiles(session: LongSession, time_s: float) -> LongTraces:
    """With the samples of one moment."""
    tiles = LongTraces(session.feet, session.outline.feet)
    for key in tiles.keys(View.of_moment(time_s)):
        try:
            tiles.put(key, tiles.read(key))
        except InputError:
            break  # it is read again once the session is in sight, and reported then
    return tiles
