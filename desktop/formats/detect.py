"""Recognise foreign files by their content and read them as one recording."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path

from desktop.errors import InputError
from desktop.formats import (
    emed,
    foot_csv,
    gaitpdb,
    loadsol,
    mapped,
    moticon,
    pedar,
    smartsole,
    smartstep,
    stappone,
    tekscan,
    wfdb,
)
from desktop.formats.any_table import AnyTable, find_any_table, head_of
from desktop.formats.guess import fitting_preset
from desktop.formats.table import find_table
from desktop.formats.text import TextFile, file_error, read_text
from desktop.model.column_map import ColumnMap
from desktop.model.progress import Progress, part_of
from desktop.model.recording import Recording

# Modules with `is_header(names)` and `read(table, progress)`.
_TABLES = (moticon, pedar, stappone, smartstep, smartsole)
# Formats that may have a file for each foot.
PAIRED = ("tekscan", "stappone", "smartstep", "smartsole", mapped.FORMAT)
_UNKNOWN_FORMAT = (
    "the format is not recognised, and it holds no table of numbers. Give a text export of pedar, "
    "emed, loadsol, Tekscan, Moticon or stappone, a PhysioNet gait record, or a CSV or xlsx table."
)
_UNKNOWN_TABLE = (
    "the format is not recognised, and no preset fits its columns. Open it in the Solescope "
    "window, say what its columns hold and save that as a preset; every command then reads it."
)
_WORKBOOK_SHARE = 0.9

Presets = Callable[[], Sequence[ColumnMap]]


class UnknownFormat(InputError):
    """Text that no reader takes, with no table of numbers."""

    def __init__(self, path: Path) -> None:
        super().__init__(str(file_error(path, _UNKNOWN_FORMAT)))


class UnknownTable(InputError):
    """A column map would make the file readable."""

    def __init__(self, found: AnyTable) -> None:
        super().__init__(str(file_error(found.table.file.path, _UNKNOWN_TABLE)))
        self.found, self.lines = head_of(found), found.table.file.text.count("\n")


def read_foreign(
    paths: Sequence[Path],
    progress: Progress | None = None,
    presets: Presets = tuple,
    mapping: ColumnMap | None = None,
) -> Recording:
    """Read one export, or the per-foot files of one walk. Unusable input raises `InputError`.

    `presets` is asked only for a table that no reader takes. A `mapping` overrides the readers.
    """
    if not paths:
        raise InputError("No file was given. Name a recording's file or files.")
    foot_files, recordings = [], []
    notices: list[str] = []
    for index, path in enumerate(map(Path, paths)):
        report = part_of(progress, index / len(paths), 1 / len(paths))
        file, rest = _open(path, report)
        notices += file.notices
        content = (
            mapped.read(table_in(file), mapping, rest)
            if mapping
            else _read_file(file, rest, presets)
        )
        report(1.0)
        if isinstance(content, foot_csv.FootFile):
            foot_files.append(content)
        else:
            recordings.append((path, content))
    if not recordings:
        recording = foot_csv.combine(foot_files)
    elif len(paths) == 1:
        recording = recordings[0][1]
    else:
        recording = _pair(recordings, len(paths))
    return replace(recording, notices=(*notices, *recording.notices))


def table_in(file: TextFile) -> AnyTable:
    if found := find_any_table(file):
        return found
    raise file_error(
        file.path, "it holds no table of numbers with two columns or more. Choose another."
    )


def _open(path: Path, progress: Progress) -> tuple[TextFile, Progress]:
    """The text, and what is left of the progress for parsing it."""
    used = 0.0

    def unpacking(share: float) -> None:
        nonlocal used
        progress(used := _WORKBOOK_SHARE * share)

    try:
        file = read_text(path, unpacking)
    except InputError:
        if header := wfdb.header_of(path):
            raise file_error(path, f"this is part of a WFDB record. Open {header.name}.") from None
        raise
    return file, part_of(progress, used, 1 - used)


def _read_file(
    file: TextFile, progress: Progress, presets: Presets
) -> Recording | foot_csv.FootFile:
    refusal = None
    try:
        if content := _read_known(file, progress):
            return content
    except InputError as error:
        refusal = error  # a lab's own table may only look like a known one
    try:
        found = find_any_table(file)
        preset = fitting_preset(found, presets()) if found else None
    except InputError as error:
        raise refusal or error from None
    if found and preset:
        return mapped.read(found, preset, progress)
    raise refusal or (UnknownTable(found) if found else UnknownFormat(file.path))


def _read_known(file: TextFile, progress: Progress) -> Recording | foot_csv.FootFile | None:
    if tekscan.is_export(file):
        return tekscan.read(file, progress)
    if emed.is_export(file):
        return emed.read(file, progress)
    if table := find_table(file, foot_csv.is_header):
        return foot_csv.read(table, progress)
    for module in _TABLES:
        if table := find_table(file, module.is_header):
            recording: Recording = module.read(table, progress)
            return recording
    if (table := find_table(file, loadsol.is_header)) and loadsol.is_table(table):
        return loadsol.read(table, progress)
    if wfdb.is_header(file):
        return wfdb.read(file, progress)
    if table := gaitpdb.find_table(file):
        return gaitpdb.read(table, progress)
    return None


def _pair(recordings: Sequence[tuple[Path, Recording]], files: int) -> Recording:
    """A file for each foot, on one clock where they state their start."""
    for path, recording in recordings:
        if len(recording.feet) > 1 or recording.source_format not in PAIRED:
            raise file_error(path, "this is a whole recording. Open it without other files.")
    (first_path, first), (path, second) = recordings[0], recordings[-1]
    if files != 2 or len(recordings) != 2 or first.source_format != second.source_format:
        problem = "it does not go with the other files. Give one file of its format for each foot."
        raise file_error(path, problem)
    ((side, foot),) = second.feet.items()
    if side in first.feet:
        problem = f"it is read as the {side} foot, and so is {first_path.name}."
        raise file_error(path, f"{problem} Put left and right in their names.")
    if first.started_at and second.started_at:
        if second.started_at < first.started_at:
            return _pair(recordings[::-1], files)
        later_s = (second.started_at - first.started_at).total_seconds()
        foot = replace(foot, time_s=foot.time_s + later_s)
    start_s, end_s = first.span_s
    if foot.time_s[0] > end_s or foot.time_s[-1] < start_s:
        problem = f"its times do not overlap those of {first_path.name}."
        raise file_error(path, f"{problem} Give files of one walk, on one clock.")
    feet = {**first.feet, side: foot}
    notices = [*first.notices, *second.notices]
    if first.source_format != "tekscan" and not first.started_at:
        notices.append(
            "The two files are assumed to share a clock; measures across the feet need it."
        )
    return replace(first, feet=dict(sorted(feet.items())), notices=tuple(notices))
