"""Carries out an export: whole, or not at all."""

import shutil
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from datetime import UTC, datetime
from pathlib import Path

from desktop.errors import InputError
from desktop.export import bids, c3d, csv_table, edf, sto, xlsx
from desktop.export.content import gather, with_gait
from desktop.export.request import Request
from desktop.formats.detect import read_foreign
from desktop.model.progress import Progress, part_of
from desktop.model.recording import Recording
from desktop.model.sources import RecordingSource
from desktop.model.summary import summarise
from desktop.portable import rename, sync_file
from desktop.reading import is_session
from desktop.storage.anonymise import STAND_IN_DATE, anonymise_recording, anonymise_session
from desktop.storage.converted import write_recording
from desktop.storage.files import storage_error, sync_folder
from desktop.storage.library.folders import filed_as
from desktop.storage.presets_file import load_presets
from desktop.storage.session import ONE_PASS_CACHE_BYTES, open_session, summarise_session

# Each writer, and roughly the share of the time that goes to finding the strides first.
_WRITERS = {
    "csv": (csv_table.write, 0.0),
    "sto": (sto.write, 0.0),
    "xlsx": (xlsx.write, 0.9),
    "bids": (bids.write, 0.2),
    "c3d": (c3d.write, 0.6),
    "edf": (edf.write, 0.5),
}
_READING_SHARE = 0.3
_BYTES_A_COPY = 4 << 20


def export(request: Request, out: Path, progress: Progress) -> tuple[str, ...]:
    """Returns what the user should be told about the result."""
    request.check(out)
    paths, recording = request.paths, request.loaded
    session = is_session(paths)
    if recording is None and not session:
        recording = read_foreign(paths, part_of(progress, 0, _READING_SHARE), load_presets)
        progress = part_of(progress, _READING_SHARE, 1 - _READING_SHARE)
    if request.format == "h5":
        return _as_session(request, recording, out, progress)
    write, analysing = _WRITERS[request.format]
    filed, notes = filed_as(paths[0]) if session else None, []
    with ExitStack() as stack:
        if recording is None:
            source = stack.enter_context(open_session(paths[0], ONE_PASS_CACHE_BYTES))
            summary = summarise_session(paths[0])
        else:
            source, summary = RecordingSource.of(recording), summarise(recording)
        content = gather(source, summary, filed, request.anonymise)
        try:
            if analysing:
                trial = filed[1] if filed else None
                content = with_gait(
                    content, request.settings, trial, part_of(progress, 0, analysing)
                )
        except InputError as error:
            if request.format == "xlsx":
                raise
            notes.append(f"It has no gait events. {error}")
        with _staged(out, progress) as path:
            notes += write(content, path, part_of(progress, analysing, 1 - analysing))
    return (*source.notices, *notes)


def _as_session(
    request: Request, recording: Recording | None, out: Path, progress: Progress
) -> tuple[str, ...]:
    if recording is None:
        if request.anonymise:
            anonymise_session(request.paths[0], out.resolve(), progress)
        else:
            _copy_session(request.paths[0], out, progress)
        return ()
    if request.anonymise:
        anonymise_recording(recording, out.resolve(), progress)
        return recording.notices
    date = STAND_IN_DATE
    if request.paths and request.paths[0].exists():
        date = datetime.fromtimestamp(request.paths[0].stat().st_mtime, UTC)
    write_recording(recording, out.resolve(), date, progress)
    undated = f"The recording has no date, so the session is dated {date:%Y-%m-%d}."
    return recording.notices if recording.started_at else (*recording.notices, undated)


def _copy_session(session: Path, out: Path, progress: Progress) -> None:
    summarise_session(session)  # which refuses any other HDF5 file
    size = session.stat().st_size
    with session.open("rb") as source, _staged(out, progress) as path, path.open("wb") as copy:
        while piece := source.read(_BYTES_A_COPY):
            copy.write(piece)
            progress(copy.tell() / size)


@contextmanager
def _staged(out: Path, progress: Progress) -> Iterator[Path]:
    """Where to make the file or folder, which takes its name only once it is on disk."""
    target, stage = out.resolve(), None
    try:
        stage = Path(tempfile.mkdtemp(".unfinished", ".export-", target.parent))
        yield (path := stage / "new")
        for file in filter(Path.is_file, stage.rglob("*")):
            with file.open("r+b") as written:
                sync_file(written.fileno())
        progress(1.0)  # the last chance to cancel
        if path.is_dir() and target.is_dir():
            target.rmdir()  # it is empty, but Windows would not replace it
        elif target.is_file():
            shutil.copymode(target, path)
        rename(path, target)
        sync_folder(target.parent)
    except OSError as error:
        raise storage_error(out, error) from error
    finally:
        if stage:
            shutil.rmtree(stage, ignore_errors=True)
