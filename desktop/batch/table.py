"""Has the jobs done that are not done yet, and writes their rows in order."""

import re
from collections.abc import Callable, Sequence
from contextlib import closing
from dataclasses import dataclass, field
from pathlib import Path, PurePosixPath

from desktop.batch.columns import HEADER, line_of
from desktop.batch.jobs import Job, Recipe, Row, Runner, key_of
from desktop.batch.names import named_after, walk_name
from desktop.batch.resume import Store, open_store
from desktop.storage.files import replacing


@dataclass
class Tally:
    rows: int = 0
    errors: int = 0
    resumed: int = 0  # rows from an earlier run
    skipped: dict[str, str] = field(default_factory=dict)  # why, by file


def write_table(
    jobs: Sequence[Job],
    out: Path,
    recipe: Recipe,
    runner: Runner,
    progress: Callable[[int], object] = lambda _: None,
    resume: Path | None = None,
) -> Tally:
    """Whole or not at all. `progress` hears the count of jobs done, and cancels by raising."""
    keys, tally = [key_of(job, recipe) for job in jobs], Tally()
    with open_store(resume) as store:
        settled = store.settled()
        due = [(place, job) for place, job in enumerate(jobs) if keys[place] not in settled]
        progress(done := len(jobs) - len(due))
        with closing(runner(due, recipe)) as outcomes:
            for each in outcomes:
                if each:
                    store.put(keys[each[0]], each[1])
                    done += 1
                progress(done)
        order = _ordered(store, keys, tally.skipped)
        with replacing(out) as file:
            file.write(HEADER)
            for key, index in order:
                row = store.get(key).rows[index]
                file.write(line_of(row))
                tally.rows += 1
                tally.errors += "error" in row
                tally.resumed += key in settled
        store.keep_only(keys)
    return tally


def _ordered(store: Store, keys: list[str], skipped: dict[str, str]) -> list[tuple[str, int]]:
    """Each row's key and index. An unknown table that is named after a recording is left out."""
    entries, walks = [], set()
    for key in keys:
        outcome = store.get(key)
        skipped |= outcome.skipped
        for index, row in enumerate(outcome.rows):
            path = PurePosixPath(row["recording"])
            known = row["recording"] not in outcome.unrecognised
            if known:
                walks |= {(path.parent, path.name), (path.parent, walk_name(path.name))}
            entries.append((_rank(row), key, index, None if known else path))
    order = []
    for _, key, index, unknown in sorted(entries, key=lambda entry: entry[0]):
        if unknown and any((unknown.parent, name) in walks for name in named_after(unknown.name)):
            skipped[str(unknown)] = "a table that accompanies a recording"
        else:
            order.append((key, index))
    return order


def _rank(row: Row) -> tuple[str, ...]:
    """Loose files by name, then sessions by patient and date; walk2 comes before walk10."""
    filed = "patient_code" in row
    name = row["patient_code" if filed else "recording"]
    natural = re.sub(r"[0-9]+", lambda digits: digits[0].zfill(20), name.casefold())
    return "1" * filed, natural, name, row["started_at"] if filed else "", row["files"]
