"""What is sent to a worker, and what comes back."""

import hashlib
import json
from collections.abc import Callable, Generator, Iterable
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any, TypeAlias

from desktop import __version__
from desktop.analysis.gait.settings import Settings
from desktop.model.clinic import Trial
from desktop.model.column_map import ColumnMap
from desktop.model.progress import Progress
from desktop.model.user_layouts import layout_path

Row: TypeAlias = dict[str, Any]  # by column; what is unknown is absent
DEFAULT_TIMEOUT_S = 300.0
NO_TABLE = "text without a table of numbers"  # why a note is skipped


@dataclass(frozen=True)
class Filed:
    """What a library says of a session."""

    patient_code: str
    session_id: str
    started_at: str
    trial: Trial


@dataclass(frozen=True)
class Job:
    """Files that by their names may be one recording. Their content can make them more or none."""

    root: Path
    files: tuple[Path, ...]
    companions: tuple[Path, ...] = ()  # that reading opens too
    filed: Filed | None = None
    problem: str = ""  # known without reading

    def name_of(self, path: Path) -> str:
        return path.relative_to(self.root).as_posix()

    def stamps(self) -> list[tuple[int, int] | None]:
        """Each file's size in bytes and the time of its last change."""
        return [_stamp(path) for path in (*self.files, *self.companions)]


@dataclass(frozen=True)
class Recipe:
    """All that the rows depend on besides the job, so that no worker's own settings count."""

    settings: Settings = field(default_factory=Settings)
    presets: tuple[ColumnMap, ...] = ()


@dataclass
class Outcome:
    rows: list[Row] = field(default_factory=list)
    skipped: dict[str, str] = field(default_factory=dict)  # why, by file
    unrecognised: list[str] = field(default_factory=list)  # rows that may only be sidecars


Work: TypeAlias = Callable[[Job, Recipe, Progress], Outcome]
# Yields each job's place and outcome as they come, and None at least every few tenths of a second.
Outcomes: TypeAlias = Generator[tuple[int, Outcome] | None, None, None]
Runner: TypeAlias = Callable[[Iterable[tuple[int, Job]], Recipe], Outcomes]


def key_of(job: Job, recipe: Recipe) -> str:
    """It changes with anything that could change the job's rows."""
    names = [job.name_of(path) for path in job.files]
    filed = job.filed and asdict(job.filed)
    made_with = __version__, recipe.settings.as_dict(), list(map(asdict, recipe.presets))
    layouts = filter(None, (_stamp(layout_path(preset.layout)) for preset in recipe.presets))
    facts = names, job.stamps(), filed, job.problem, made_with, *layouts
    return hashlib.sha256(json.dumps(facts, default=str).encode()).hexdigest()


def _stamp(path: Path) -> tuple[int, int] | None:
    try:
        status = path.stat()
    except OSError:
        return None
    return status.st_size, status.st_mtime_ns
