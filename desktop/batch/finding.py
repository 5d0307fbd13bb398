"""Walks a folder, and groups its files into jobs by their names."""

import os
from collections import defaultdict
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path

from desktop.batch.jobs import Filed, Job
from desktop.errors import InputError
from desktop.formats.facts import sided_name
from desktop.storage.files import is_hdf5
from desktop.storage.library.folders import ID, PATIENT_FILE, SESSION_FILE, read_record
from desktop.storage.library.records import (
    BadRecord,
    Chart,
    Session,
    nameless,
    parse_chart,
    parse_session,
)

SUFFIXES = ("h5", "hdf5", "txt", "csv", "tsv", "xlsx", "xls", "hea", "asc", "mva", "lst", "asf")
_INTERRUPTED = "The recording was interrupted. Finish it with 'solescope recover'."
_DAMAGED_RECORD = "The library's record of this session is damaged. Restore a backup."


@dataclass
class Found:
    jobs: list[Job] = field(default_factory=list)
    skipped: dict[str, str] = field(default_factory=dict)  # why, by file


def session_job(root: Path, chart: Chart, session: Session) -> Job:
    started_at = session.started_at.isoformat(timespec="seconds")
    filed = Filed(chart.patient.code, session.id, started_at, session.trial)
    return Job(root, (session.path,), filed=filed)


def find(root: Path, ignored: Callable[[Path], bool] = lambda _: False) -> Found:
    """Opens no library and writes nothing, so it also works on a read-only copy."""
    if not root.is_dir():
        cause = "is not a folder" if root.exists() else "does not exist"
        raise InputError(f"{root} {cause}. Give the folder that holds the recordings.")
    root, found = root.resolve(), Found()

    def unreadable(error: OSError) -> None:
        problem = f"The folder cannot be read ({error.strerror}). Check its permissions."
        found.jobs.append(Job(root, (Path(error.filename),), problem=problem))

    def skip(path: Path, why: str) -> None:
        found.skipped[path.relative_to(root).as_posix()] = why

    for place, folders, names in os.walk(root, onerror=unreadable):
        folder = Path(place)
        folders[:] = sorted(name for name in folders if not name.startswith((".", "__MACOSX")))
        for link in filter(Path.is_symlink, map(folder.joinpath, folders)):
            skip(link, "a link to a folder")
        if "library.json" in names and "patients" in folders:
            folders[:] = ["patients"]
        elif ID.fullmatch(folder.name) and (SESSION_FILE in names or _is_patient(folder.parent)):
            if job := _filed_job(root, folder):
                found.jobs.append(job)
            else:
                skip(folder, "in the library's trash")
        elif _is_our_bids(folder, names):
            folders.clear()
            skip(folder, "written by Solescope")
        elif not _is_patient(folder):
            paths = [folder / name for name in sorted(names) if not name.startswith((".", "~$"))]
            found.jobs += _jobs(root, [path for path in paths if not ignored(path)], skip)
    return found


def _is_patient(folder: Path) -> bool:
    return bool(ID.fullmatch(folder.name)) and (folder / PATIENT_FILE).exists()


def _is_our_bids(folder: Path, names: list[str]) -> bool:
    with suppress(BadRecord):
        name = "dataset_description.json"
        return name in names and b'"Solescope"' in read_record(folder / name)
    return False


def _filed_job(root: Path, folder: Path) -> Job | None:
    try:
        chart = parse_chart(read_record(folder.parent / PATIENT_FILE), folder.parent.name)
    except BadRecord:
        chart = nameless(folder.parent.name)
    try:
        session = parse_session(read_record(folder / SESSION_FILE), folder)
    except BadRecord:  # without its span and exclusions, the numbers could mislead
        return None if chart.deleted_at else Job(root, (folder,), problem=_DAMAGED_RECORD)
    return None if chart.deleted_at or session.deleted_at else session_job(root, chart, session)


def _suffix(path: Path) -> str:
    return Path(path.name.casefold().removesuffix(".gz")).suffix[1:]


def _jobs(root: Path, paths: list[Path], skip: Callable[[Path, str], None]) -> Iterator[Job]:
    signals = {path: _signal_files(path) for path in paths if _suffix(path) == "hea"}
    taken = {path for own in signals.values() for path in own}
    walks: dict[str, list[Path]] = defaultdict(list)
    for path in paths:
        suffix = _suffix(path)
        if path in signals:
            yield Job(root, (path,), signals[path])
        elif path in taken:
            continue
        elif suffix == "journal":
            yield Job(root, (path,), problem=_INTERRUPTED)
        elif suffix in ("h5", "hdf5"):
            yield Job(root, (path,))
        elif suffix not in SUFFIXES:
            if path.is_file() and is_hdf5(path):
                yield Job(root, (path,))
            else:
                skip(path, "not a recording's kind of file")
        elif named := sided_name(path.name):
            walks[named.before.casefold()].append(path)
        else:
            yield Job(root, (path,))
    yield from (Job(root, tuple(files)) for files in walks.values())


def _signal_files(header: Path) -> tuple[Path, ...]:
    try:
        text = read_record(header).decode(errors="replace") if header.is_file() else ""
    except BadRecord:
        return ()
    firsts = [words[0] for line in text.splitlines() if (words := line.split())]
    names = [name for name in firsts if not name.startswith("#")][1:]
    return tuple(header.parent / name for name in dict.fromkeys(names) if name.isprintable())
