"""Writes the whole library as one ZIP file."""

import json
import os
import zipfile
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

from desktop.errors import InputError
from desktop.model.progress import Progress, unwatched
from desktop.portable import sync_file
from desktop.storage.files import StorageError, open_private, storage_error
from desktop.storage.library import intake
from desktop.storage.library.archive import (
    FORMAT,
    FORMAT_VERSION,
    MANIFEST,
    Tally,
    parts_by_size,
    unpack,
)
from desktop.storage.library.folders import (
    LABELS_FILE,
    PATIENT_FILE,
    SESSION_FILE,
    move,
    new_id,
    read_record,
)
from desktop.storage.library.library import Gone, Library
from desktop.storage.library.records import (
    BadRecord,
    Session,
    chart_text,
    session_text,
)

_WRITING_SHARE = 0.7


def back_up(library: Library, path: Path, progress: Progress = unwatched) -> Tally:
    """With the trash. The file takes its name only after it has been read back."""
    if library.root.resolve() in path.resolve().parents:
        raise InputError("A backup inside the library would be lost with it. Choose another place.")
    if path.exists():
        raise InputError(f"{path} exists already. Choose another name.")
    with library.folders.locked():
        charts, sessions = library.charts(deleted=None), list(library.sessions(deleted=None))
    tally, draft = Tally(len(charts)), path.with_name(f".{path.name}.{new_id()}.unfinished")
    tally.on_server = sum(session.on_server_only for session in sessions)
    sessions = [session for session in sessions if not session.on_server_only]
    try:
        with os.fdopen(open_private(draft, os.O_CREAT | os.O_EXCL), "w+b") as file:
            with zipfile.ZipFile(file, "w") as archive:
                about = {"format": FORMAT, "format_version": FORMAT_VERSION, "demo": library.demo}
                _put(archive, MANIFEST, json.dumps(about))
                for chart in (chart for chart in charts if not chart.problem):
                    _put(archive, f"patients/{chart.patient.id}/{PATIENT_FILE}", chart_text(chart))
                sizes = [session.size_bytes for session in sessions]
                for session, part in zip(
                    sessions, parts_by_size(sizes, progress, 0, _WRITING_SHARE), strict=True
                ):
                    with suppress(Gone):
                        saved = _put_session(archive, library, session, part)
                        tally.sessions += saved
                        tally.damaged += not saved
            file.flush()
            sync_file(file.fileno())
        _read_back(draft, progress)
        move(draft, path)
    except OSError as error:
        raise storage_error(path, error) from error
    finally:
        with suppress(OSError):
            draft.unlink()
    return tally


def _entry(name: str) -> zipfile.ZipInfo:
    entry = zipfile.ZipInfo(name)
    entry.external_attr = 0o600 << 16  # private still, if it is unpacked by hand
    return entry


def _put(archive: zipfile.ZipFile, name: str, text: str) -> None:
    archive.writestr(_entry(name), text)


def _put_session(
    archive: zipfile.ZipFile, library: Library, session: Session, progress: Progress
) -> bool:
    folder = f"patients/{session.patient_id}/{session.id}"
    now = library.checked(library.session(session.id))  # it may have been moved meanwhile
    if now.problem:
        return False
    with archive.open(_entry(f"{folder}/{now.path.name}"), "w", force_zip64=True) as entry:
        parts = _read_file(now, progress)
        try:
            for part in parts:
                entry.write(part)
        except BadRecord:
            return False  # without its record, what was written of it is never restored
    with library.folders.locked(), suppress(BadRecord):  # most sessions have no labels
        labels = read_record(library.session(session.id).path.with_name(LABELS_FILE))
        archive.writestr(_entry(f"{folder}/{LABELS_FILE}"), labels)
    _put(archive, f"{folder}/{SESSION_FILE}", session_text(now))
    return True


def _read_file(session: Session, progress: Progress) -> Iterator[bytes]:
    try:
        with session.path.open("rb") as file:
            yield from intake.chunks(file, session.size_bytes, progress)
    except OSError:
        raise BadRecord from None


def _read_back(draft: Path, progress: Progress) -> None:
    try:
        with zipfile.ZipFile(draft) as archive:
            entries = archive.infolist()
            parts = parts_by_size(
                [entry.file_size for entry in entries], progress, _WRITING_SHARE, 1
            )
            for entry, part in zip(entries, parts, strict=True):
                for _ in unpack(archive, entry, part):
                    pass
    except (BadRecord, zipfile.BadZipFile):
        raise StorageError("The backup read back wrongly. Check the drive.") from None
