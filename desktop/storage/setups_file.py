"""The setups of other makers' insoles, as one JSON file in the home folder."""

import json
from collections.abc import Sequence
from pathlib import Path

from desktop.errors import InputError
from desktop.model.insole_setup import InsoleSetup
from desktop.paths import home_dir
from desktop.storage.files import replacing

FORMAT = "solescope-insole-setups"
FORMAT_VERSION = 1

_LARGEST_BYTES = 16 << 20


def setups_path() -> Path:
    return home_dir() / "insole-setups.json"


def load_setups() -> list[InsoleSetup]:
    """By name. One that was edited by hand may have a `problem`, which connecting it reports."""
    path = setups_path()
    try:
        with path.open("rb") as file:
            stored = json.loads(file.read(_LARGEST_BYTES))
        if stored["format"] != FORMAT:
            raise ValueError(f'"format" is not "{FORMAT}"')
        if stored["format_version"] > FORMAT_VERSION:
            raise InputError(f"{path} is from a newer Solescope. Update to use its setups.")
        setups = map(InsoleSetup.from_json, stored["setups"])
        return sorted(setups, key=lambda setup: setup.name.casefold())
    except FileNotFoundError:
        return []
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}. Check its permissions.") from error
    except (ValueError, KeyError, TypeError, OverflowError, RecursionError) as error:
        cause = f"{error} is missing" if isinstance(error, KeyError) else error
        raise InputError(f"{path} is damaged ({cause}). Correct or delete it.") from error


def find_setup(name: str) -> InsoleSetup | None:
    return next((each for each in load_setups() if each.name.casefold() == name.casefold()), None)


def save_setup(setup: InsoleSetup) -> None:
    """Replaces the one of that name. Raises `InputError` with its `problem`, if it has one."""
    setup.check()
    _write([*_without(setup.name), setup])


def delete_setup(name: str) -> None:
    _write(_without(name))


def _without(name: str) -> list[InsoleSetup]:
    return [each for each in load_setups() if each.name.casefold() != name.casefold()]


def _write(setups: Sequence[InsoleSetup]) -> None:
    stored = {"format": FORMAT, "format_version": FORMAT_VERSION}
    with replacing(setups_path()) as file:
        json.dump(stored | {"setups": [setup.as_json() for setup in setups]}, file, indent=1)
        file.write("\n")
