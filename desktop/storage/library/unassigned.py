"""Sessions that were recorded, offloaded or recovered, and belong to no patient yet."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from datetime import UTC, datetime
from functools import lru_cache
from pathlib import Path

from desktop.errors import InputError
from desktop.storage.journal import journal_path
from desktop.storage.library.intake import summary_of, with_summary
from desktop.storage.library.records import Session


def unassigned(folders: Sequence[Path], virtual: bool) -> list[Session]:
    """Newest first. One with a journal beside it is still being added to, and is left out."""
    found = []
    for path in {path for folder in folders for path in folder.glob("*.h5")}:
        with suppress(OSError):
            if not (path.name.startswith(".") or journal_path(path).exists()):
                status = path.stat()
                session, is_virtual = _look(path, status.st_size, status.st_mtime)
                if is_virtual in (virtual, None):
                    found.append(session)
    return sorted(found, key=lambda session: session.started_at, reverse=True)


@lru_cache(maxsize=20_000)
def _look(path: Path, size_bytes: int, changed_unix_s: float) -> tuple[Session, bool | None]:
    changed = datetime.fromtimestamp(changed_unix_s, UTC)
    bare = Session(str(path), "", path, changed, size_bytes=size_bytes)
    try:
        summary = summary_of(path)
    except InputError:
        return replace(bare, problem="The file is damaged, or is not a session."), None
    return with_summary(bare, summary), summary.virtual
