"""The three-way merge by field, and the file that keeps what it could not decide."""

import json
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from desktop.storage.library.folders import read_record, write_record
from desktop.storage.library.records import BadRecord
from desktop.sync.fields import TRASHED, hashed
from desktop.sync.states import Record
from desktop.sync.store import Entry

CLASHES_FILE = "conflicts.json"  # in the record's folder, so that it is moved and erased with it
FORMAT, FORMAT_VERSION = "solescope-conflicts", 1
FILE, ERASED, SAME_CODE = "file", "erased", "same_code"  # clashes that are not of a field


@dataclass(frozen=True)
class Clash:
    field: str
    mine: Any
    theirs: Any
    in_force: str = "theirs"

    @property
    def key(self) -> str:
        return hashed((self.field, self.mine, self.theirs))


def merge(
    entry: Entry, mine: Record, theirs: Record, added_here: bool = False, added_there: bool = False
) -> tuple[Record, list[Clash]]:
    """`added_here` and `added_there` say that a patient has got a session on that side."""
    merged, clashes, changed = dict(theirs), [], {"mine": added_here, "theirs": added_there}
    for name, value in mine.items():
        if value == theirs[name]:
            continue
        there = hashed(theirs[name])
        base = there if entry.sent.get(name) == there else entry.base.get(name)
        ours, others = hashed(value) != base, there != base
        if name != TRASHED:
            changed = {"mine": changed["mine"] or ours, "theirs": changed["theirs"] or others}
        if ours and others:
            # In doubt nothing is in the trash, and nobody has consented.
            clashes.append(Clash(name, value, theirs[name], "mine" if value is False else "theirs"))
        if not others or (ours and value is False):
            merged[name] = value
    keeper = "theirs" if mine[TRASHED] else "mine"
    if merged[TRASHED] and mine[TRASHED] != theirs[TRASHED] and changed[keeper]:
        merged[TRASHED] = False
        clashes.append(Clash(TRASHED, mine[TRASHED], theirs[TRASHED], keeper))
    return merged, clashes


def clashes_in(folder: Path) -> list[Clash]:
    with suppress(BadRecord, ValueError, TypeError, KeyError, RecursionError):
        return [Clash(**row) for row in json.loads(read_record(folder / CLASHES_FILE))["conflicts"]]
    return []


def keep_clashes(folder: Path, new: Iterable[Clash]) -> None:
    old = clashes_in(folder)
    if added := [clash for clash in new if clash not in old]:
        if not old and (path := folder / CLASHES_FILE).exists():  # it may be readable by hand
            path.replace(path.with_suffix(".damaged"))
        write_clashes(folder, old + added)


def write_clashes(folder: Path, clashes: list[Clash]) -> None:
    if not clashes:
        (folder / CLASHES_FILE).unlink(missing_ok=True)
        return
    rows = [vars(clash) for clash in clashes]
    stored = {"format": FORMAT, "format_version": FORMAT_VERSION, "conflicts": rows}
    write_record(folder / CLASHES_FILE, json.dumps(stored, indent=1, ensure_ascii=False) + "\n")
