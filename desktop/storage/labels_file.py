"""A recording's labelled spans, as JSON beside it. The recording itself is never written to."""

import errno
import hashlib
import json
import math
import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from desktop.errors import InputError
from desktop.model.labels import Span, Spans, ordered
from desktop.paths import home_dir
from desktop.storage.files import StorageError, replacing, storage_error
from desktop.storage.library.folders import ID, LABELS_FILE, SESSION_FILE, Folders, write_record
from desktop.storage.library.records import LARGEST_BYTES

FORMAT, FORMAT_VERSION = "solescope-labels", 1
SUFFIX = ".labels.json"
_READ_ONLY = (errno.EACCES, errno.EPERM, errno.EROFS)


class NewerLabels(InputError):
    """They are sound, but not for this release to read or replace."""


def load_labels(files: Sequence[Path]) -> Spans:
    """Empty if the recording was never labelled."""
    for path in _kept(files):
        try:
            with path.open("rb") as file:
                return parse_labels(file.read(LARGEST_BYTES))
        except OSError as error:
            raise InputError(f"Cannot read {path}: {error.strerror}. Check it.") from error
        except InputError as error:
            raise type(error)(f"{path}: {error}") from error
    return ()


def save_labels(files: Sequence[Path], spans: Spans) -> Path:
    """Replaces the recording's labels, and returns where they are kept."""
    if len((text := labels_text(ordered(spans))).encode()) > LARGEST_BYTES:
        raise InputError(f"{len(spans):,} spans are too many to save. Join some.")
    _check_present(files)
    if filed := _in_library(files):
        with Folders(filed.parents[3]).locked():
            _check_present(files)  # it may have been moved or erased meanwhile
            write_record(filed, text)  # even without spans, so that a restore undoes no edit
        return filed
    kept = _kept(files)
    path = [*kept, *_beside(files)][0]
    try:
        _replace(path, text if spans or len(kept) > 1 else None)
    except StorageError as error:
        if getattr(error.__cause__, "errno", None) not in _READ_ONLY:
            raise
        (path := _at_home(files)).parent.mkdir(mode=0o700, exist_ok=True)
        _replace(path, text)
    return path


def forget_labels(files: Sequence[Path]) -> None:
    """For a recording that has left this place."""
    for path in _kept(files):
        path.unlink()


def labels_text(spans: Spans) -> str:
    rows = [span_json(span) for span in spans]
    stored = {"format": FORMAT, "format_version": FORMAT_VERSION, "spans": rows}
    return json.dumps(stored, indent=2, ensure_ascii=False) + "\n"


def span_json(span: Span) -> dict[str, str | float | None]:
    ends = {"start_s": span.start_s, "end_s": span.end_s}
    return {"label": span.label} | {k: s if math.isfinite(s) else None for k, s in ends.items()}


def spans_from(rows: list[dict[str, Any]]) -> Spans:
    """The inverse of `span_json`, with the checks of a file."""
    stamp = {"format": FORMAT, "format_version": FORMAT_VERSION}
    return parse_labels(json.dumps(stamp | {"spans": rows}).encode())


def parse_labels(content: bytes) -> Spans:
    try:
        stored = json.loads(content, parse_int=float)
        if stored["format"] != FORMAT:
            raise ValueError
        if stored["format_version"] > FORMAT_VERSION:
            raise NewerLabels("The labels are from a newer Solescope. Update to use them.")
        return ordered(
            Span(row["label"], _end(row["start_s"], -math.inf), _end(row["end_s"], math.inf))
            for row in stored["spans"]
        )
    except (ValueError, TypeError, KeyError, RecursionError):
        raise InputError("The labels are damaged. Correct or delete the file.") from None


def _end(stored: object, otherwise: float) -> float:
    if stored is None:
        return otherwise
    if not isinstance(stored, float):
        raise TypeError
    return stored


def _check_present(files: Sequence[Path]) -> None:
    for file in files:
        if not file.is_file():
            raise InputError(f"There is no file {file}. Check whether it was moved or erased.")


def _replace(path: Path, text: str | None) -> None:
    if text is not None:
        with replacing(path) as file:
            file.write(text)
    elif path.exists():
        try:
            path.unlink()
        except OSError as error:
            raise storage_error(path, error) from error


def _kept(files: Sequence[Path]) -> list[Path]:
    """The first one counts."""
    places = [filed] if (filed := _in_library(files)) else [_at_home(files), *_beside(files)]
    return [place for place in places if os.path.isfile(place)]  # noqa: PTH113 - never raises


def _in_library(files: Sequence[Path]) -> Path | None:
    folder = files[0].resolve().parent
    filed = ID.fullmatch(folder.name) and folder.parent.parent.name == "patients"
    return folder / LABELS_FILE if filed and (folder / SESSION_FILE).exists() else None


def _beside(files: Sequence[Path]) -> list[Path]:
    return sorted(Path(f"{file.resolve()}{SUFFIX}") for file in files)


def _at_home(files: Sequence[Path]) -> Path:
    """For a recording in a read-only folder."""
    digest = hashlib.sha256(os.fsencode(_beside(files)[0])).hexdigest()
    return home_dir() / "labels" / f"{digest[:32]}.json"
