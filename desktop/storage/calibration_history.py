"""Every calibration and drift check of an insole that this PC has seen: a JSON file a serial."""

import json
import math
from collections.abc import Sequence
from dataclasses import asdict
from pathlib import Path
from typing import Any
from urllib.parse import quote

from desktop.errors import InputError
from desktop.model.calibrating import DriftCheck, Entry, History
from desktop.paths import home_dir
from desktop.storage.corrections import correction_fields, correction_from
from desktop.storage.files import replacing, storage_error

FORMAT = "solescope-calibration-history"
FORMAT_VERSION = 1


def history_path(serial: str, virtual: bool) -> Path:
    folder = home_dir() / "calibrations"
    return (folder / "demo" if virtual else folder) / f"insole-{quote(serial, safe='')}.json"


def read_history(path: Path) -> History:
    try:
        stored = json.loads(path.read_bytes())
        if stored["format"] != FORMAT:
            raise ValueError("it is another kind of file")
        if stored["format_version"] > FORMAT_VERSION:
            raise InputError(f"{path} is from a newer Solescope. Update to use it.")
        entries = (
            Entry(str(each["model"]), int(each["cells"]), correction_from(each, each["cells"]))
            for each in stored["calibrations"]
        )
        return History(tuple(entries), tuple(map(_check_from, stored["drift_checks"])))
    except FileNotFoundError:
        return History()
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}. Check the file.") from error
    except (ValueError, TypeError, KeyError, OverflowError, RecursionError) as error:
        raise InputError(
            f"The calibration history {path} is damaged ({error}). Restore it, or move it away."
        ) from error


def extend_history(
    path: Path, entries: Sequence[Entry] = (), checks: Sequence[DriftCheck] = ()
) -> History:
    """Adds what it does not hold yet, and returns the whole."""
    old = read_history(path)
    entries = [
        e for e in entries if not any(e.correction.same_as(o.correction) for o in old.entries)
    ]
    checks = [check for check in checks if check not in old.checks]
    if not (entries or checks):
        return old
    # In order of arrival, so that a calibration's number never changes.
    history = History((*old.entries, *entries), (*old.checks, *checks))
    stored = {
        "format": FORMAT,
        "format_version": FORMAT_VERSION,
        "calibrations": list(map(_entry_fields, history.entries)),
        "drift_checks": [asdict(c) | {"cells": [n + 1 for n in c.cells]} for c in history.checks],
    }
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise storage_error(path, error) from error
    with replacing(path) as file:
        file.write(json.dumps(stored) + "\n")
    return history


def _entry_fields(entry: Entry) -> dict[str, Any]:
    facts, arrays = correction_fields(entry.correction)
    lists = {name: values.tolist() for name, values in arrays.items()}
    return {"model": entry.model, "cells": entry.cells, **facts, **lists}


def _check_from(fields: dict[str, Any]) -> DriftCheck:
    names = "unix_s", "calibration_unix_s", "weight_kg", "load", "drift_pct"
    numbers = {name: float(fields[name]) for name in names}
    if not (all(map(math.isfinite, numbers.values())) and 0 <= numbers["unix_s"] < 1e10):
        raise ValueError("a drift check is impossible")
    return DriftCheck(cells=tuple(int(number) - 1 for number in fields["cells"]), **numbers)
