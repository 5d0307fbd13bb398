"""Looks at a session file, and brings a recording into the library's care."""

import hashlib
import os
import sys
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from datetime import UTC, datetime, timedelta
from pathlib import Path
from typing import IO

import numpy as np

from desktop.errors import InputError
from desktop.model.progress import Progress, part_of
from desktop.model.recording import Recording
from desktop.model.sources import SAMPLE_FIELDS
from desktop.model.summary import Summary
from desktop.portable import sync_file
from desktop.storage.files import is_hdf5, open_private
from desktop.storage.library.records import Session

MISSING = "The file is missing. Restore a backup."
DAMAGED = "The file is damaged. Restore a backup."
UNREADABLE = "Some of the samples cannot be read. Restore a backup."
_CHUNK_BYTES = 1 << 20


def summary_of(path: Path) -> Summary:
    if not is_hdf5(path):
        cause = "is not a session" if path.exists() else "does not exist"
        raise InputError(f"{path} {cause}. Choose a session.")
    from desktop.storage.session import summarise_session  # h5py is slow to import

    return summarise_session(path)


def with_summary(session: Session, summary: Summary) -> Session:
    feet, (first_s, last_s) = summary.feet.values(), summary.span_s
    started_at = session.started_at
    with suppress(OverflowError, ValueError, OSError):
        if summary.started_at:
            first = (summary.started_at + timedelta(seconds=first_s)).astimezone(UTC)
            started_at = first if 1970 <= first.year < 3000 else started_at
    return replace(
        session,
        started_at=started_at,
        duration_s=last_s - first_s,
        received_pct=summary.received_pct,
        complete=all(foot.complete is not False and not foot.missing for foot in feet),
        problem="",
    )


def described(session: Session) -> Session:
    """With what its file says now. One that cannot be read gets a problem."""
    try:
        size_bytes = session.path.stat().st_size
        return replace(with_summary(session, summary_of(session.path)), size_bytes=size_bytes)
    except OSError:
        return session if session.on_server_only else replace(session, problem=MISSING)
    except InputError:
        return replace(session, problem=DAMAGED)


def file_name(started_at: datetime) -> str:
    return f"{started_at.astimezone():%Y-%m-%d_%H-%M-%S}.h5"


def chunks(source: IO[bytes], size_bytes: int, progress: Progress) -> Iterator[bytes]:
    done = 0
    while chunk := source.read(_CHUNK_BYTES):
        done += len(chunk)
        progress(min(done / max(size_bytes, 1), 1.0))
        yield chunk


def write_private(target: Path, parts: Iterator[bytes]) -> str:
    """Returns the digest of what it wrote."""
    digest = hashlib.sha256()
    with os.fdopen(open_private(target, os.O_CREAT | os.O_EXCL), "wb") as file:
        for part in parts:
            digest.update(part)
            file.write(part)
        file.flush()
        sync_file(file.fileno())
    return digest.hexdigest()


def digest_of(path: Path, progress: Progress) -> str:
    digest = hashlib.sha256()
    with path.open("rb") as file:
        for part in chunks(file, path.stat().st_size, progress):
            digest.update(part)
    return digest.hexdigest()


def copy_in(source: Path, target: Path, taking: bool, progress: Progress) -> str:
    """Returns the digest. A file that is being taken gets a second name, if the drive can."""
    if taking and sys.platform != "win32" and not source.is_symlink():
        with suppress(OSError):
            source.chmod(0o600)
            os.link(source, target)
        if target.exists():
            return digest_of(target, progress)
    with source.open("rb") as file:
        parts = chunks(file, source.stat().st_size, part_of(progress, 0, 0.5))
        written = write_private(target, parts)
    if digest_of(target, part_of(progress, 0.5, 0.5)) != written:
        raise OSError(0, "the copy read back wrongly")
    return written


def digest_of_samples(recording: Recording) -> str:
    digest = hashlib.sha256()
    for side, foot in sorted(recording.feet.items()):
        for name in SAMPLE_FIELDS:
            if (values := getattr(foot, name)) is not None:
                digest.update(f"{side}/{name}".encode())
                digest.update(np.ascontiguousarray(values).data)
    return digest.hexdigest()
