"""Finds the recordings and offloads that a crash, a full disk or Cancel left unfinished."""

import logging
from dataclasses import dataclass, field
from datetime import datetime
from itertools import islice
from pathlib import Path

from desktop.acquisition.entries import EntryKind, Part
from desktop.errors import SolescopeError
from desktop.storage.journal import JournalReader, interrupted_journals, session_path
from desktop.widgets.wording import moment_text

_log = logging.getLogger(__name__)
_OPENING_ENTRIES = 500


@dataclass(frozen=True)
class Unfinished:
    journal: Path
    part: Part | None = field(compare=False)  # None if its opening cannot be read

    @property
    def is_offload(self) -> bool:
        """An offload's file is named for its recording."""
        name = session_path(self.journal).stem
        return bool(self.part and name.endswith(f"_{self.part.recording_id & 0xFFFFFFFF:08x}"))

    @property
    def name(self) -> str:
        if self.part is None:
            return f"recording {session_path(self.journal).name}"
        kind = "demo recording" if self.part.description.virtual else "recording"
        return f"{kind} of {moment_text(datetime.fromtimestamp(self.part.started_unix_s))}"


def find_unfinished(sessions_dir: Path, home: Path) -> list[Unfinished]:
    """Reads the disk, so it belongs in a worker thread."""
    folders = [sessions_dir, home / "sessions"]
    folders += [folder / "demo" for folder in folders] + sorted(home.glob("rescued/*"))
    found = []
    for folder in dict.fromkeys(folders):
        try:
            found += [Unfinished(path, _opening(path)) for path in interrupted_journals(folder)]
        except OSError as error:
            _log.warning("%s was not searched for interrupted recordings: %s", folder, error)
    return found


def _opening(journal: Path) -> Part | None:
    try:
        for entry in islice(JournalReader(journal).entries(), _OPENING_ENTRIES):
            if entry.kind == EntryKind.PART:
                return Part.decode(entry.payload)
    except (OSError, SolescopeError) as error:  # finishing it will tell the user
        _log.warning("%s: %s", journal, error)
    return None
