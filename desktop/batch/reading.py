"""A worker's part: sees what a job's files really hold, and makes a row of each recording."""

import re
import zipfile
from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from desktop.batch.jobs import NO_TABLE, Job, Outcome, Recipe
from desktop.batch.measuring import bare_row, error_text, facts, measures
from desktop.errors import InputError
from desktop.formats import foot_csv
from desktop.formats.detect import PAIRED, UnknownFormat, UnknownTable, read_foreign
from desktop.formats.facts import sided_name
from desktop.formats.table import find_table
from desktop.formats.text import read_text
from desktop.model.progress import Progress
from desktop.model.sources import RecordingSource
from desktop.model.summary import Summary, summarise
from desktop.storage.files import is_hdf5

# The first lines of this table, strides and steps, predictions, orientation, samples, a manifest.
_OUR_HEADER = re.compile(
    rb"recording,error,|foot,initial_contact_s,|foot,start_s,end_s,label|foot,time_s,q"
    rb"|foot,time_s,.*,marker\s*$|file,person,label"
)
_OUR_SHEETS = re.compile(rb'(?s)"Summary".*"Strides".*"Markers".*"Details"')
_TIME_HEADING = re.compile(r"(?i)time|frame|sample|stamp|zeit|temps|tiempo|^t\b|^m?s(ec)?\b")
_WORD = re.compile(r"[^\W\d_]{2}")
_FEWEST_UNTIMED_LINES = 500  # five seconds of samples; a shorter table without times is a list
_SAMPLED_LETTERS = 1 << 16
_NO_FILE = "The session's file is not here. Fetch it from the server, or restore a backup."


def work(job: Job, recipe: Recipe, progress: Progress) -> Outcome:
    outcome = Outcome()
    problem = _NO_FILE if job.filed and not job.files[0].exists() else job.problem
    if problem:
        return failed(job, problem)
    ours = [path for path in job.files if _is_ours(path)]
    outcome.skipped |= {job.name_of(path): "an export, or a table of results" for path in ours}
    for files in _recordings([path for path in job.files if path not in ours], recipe, progress):
        _add(outcome, job, files, recipe, progress)
    return outcome


def failed(job: Job, error: str) -> Outcome:
    return Outcome([bare_row(job, job.files) | {"error": error}])


def _is_ours(path: Path) -> bool:
    with suppress(OSError, zipfile.BadZipFile, KeyError):
        if path.is_file() and path.suffix.casefold() == ".xlsx":
            with zipfile.ZipFile(path) as book, book.open("xl/workbook.xml") as sheets:
                return bool(_OUR_SHEETS.search(sheets.read(1 << 14)))
        if path.is_file():
            with path.open("rb") as file:
                return bool(_OUR_HEADER.match(file.readline(1 << 20).lstrip(b"\xef\xbb\xbf")))
    return False


def _recordings(files: list[Path], recipe: Recipe, progress: Progress) -> Iterator[list[Path]]:
    """A damaged foot stays with its walk, so that half a walk is never passed off as whole."""
    if len(files) < 2:
        yield from ([path] for path in files)
        return
    kinds = {path: _kind(path, recipe, progress) for path in files}
    takes_damaged = "signals" in kinds.values()
    groups: dict[object, list[Path]] = defaultdict(list)
    for path, kind in kinds.items():
        before, _, after = sided_name(path.name) or ("", "", "")
        if kind == "signals" or (kind == "damaged" and takes_damaged):
            # left_01.csv and left_02.csv are two walks; left.imu.csv and left.pressure.csv, one.
            groups["signals", *re.findall(r"\d+", after)].append(path)
        else:
            groups[path if kind == "apart" else (before.casefold(), after.casefold())].append(path)
    yield from groups.values()


def _kind(path: Path, recipe: Recipe, progress: Progress) -> str:
    try:
        if find_table(read_text(path, progress), foot_csv.is_header):
            return "signals"
        recording = read_foreign([path], progress, lambda: recipe.presets)
    except (UnknownFormat, UnknownTable):
        return "apart"
    except InputError:
        return "damaged"
    return "foot" if len(recording.feet) == 1 and recording.source_format in PAIRED else "apart"


def _add(outcome: Outcome, job: Job, files: list[Path], recipe: Recipe, progress: Progress) -> None:
    row = bare_row(job, files)
    try:
        with _opened(files, recipe, progress) as (source, summary):
            row = facts(summary) | row
            row |= measures(job, source, recipe, progress)
    except Exception as error:
        if not job.filed and isinstance(error, UnknownFormat | UnknownTable):
            if why := _why_no_recording(files[0], error):
                outcome.skipped[job.name_of(files[0])] = why
                return
            outcome.unrecognised.append(row["recording"])
        row["error"] = error_text(job, files, error)
    outcome.rows.append({name: value for name, value in row.items() if value is not None})


def _why_no_recording(path: Path, error: Exception) -> str:
    if not isinstance(error, UnknownTable):
        return NO_TABLE * (path.suffix.casefold() == ".txt" and _is_prose(read_text(path).text))
    table = error.found.table
    head = table.file.text[: table.body_start]
    timed = not _WORD.search(head) or any(map(_TIME_HEADING.search, table.names))
    short = error.lines < _FEWEST_UNTIMED_LINES
    return "a short table without times" * (short and not timed)


def _is_prose(text: str) -> bool:
    """What is left of a damaged export is much digits, or has a row of columns."""
    start = text[:_SAMPLED_LETTERS]
    mostly_words = 3 * sum(map(str.isdigit, start)) < sum(map(str.isalpha, start))
    return mostly_words and all(line.strip().count("\t") < 3 for line in start.splitlines())


@contextmanager
def _opened(
    files: list[Path], recipe: Recipe, progress: Progress
) -> Iterator[tuple[RecordingSource, Summary]]:
    if files[0].is_file() and is_hdf5(files[0]):
        from desktop.storage.session import open_session, summarise_session  # h5py is slow

        summary = summarise_session(files[0])
        with open_session(files[0]) as source:
            yield source, summary
    else:
        recording = read_foreign(files, progress, lambda: recipe.presets)
        yield RecordingSource.of(recording), summarise(recording)
