"""The setups of other makers' insoles, as one JSON file in the data folder."""

from collections.abc import Sequence
from pathlib import Path

from desktop.model.insole_setup import InsoleSetup
from desktop.model.versioned_json import JsonFormat
from desktop.paths import home_dir
from desktop.storage.files import replacing

FORMAT = JsonFormat("solescope-insole-setups", version=1, largest_bytes=16 << 20)


def setups_path() -> Path:
    return home_dir() / "insole-setups.json"


def load_setups() -> list[InsoleSetup]:
    """By name. One that was edited by hand may have a `problem`, which connecting it reports."""
    try:
        with FORMAT.reading(setups_path(), "its setups", numbers=int) as stored:
            setups = map(InsoleSetup.from_json, stored["setups"])
            return sorted(setups, key=lambda setup: setup.name.casefold())
    except FileNotFoundError:
        return []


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
    with replacing(setups_path()) as file:
        file.write(FORMAT.text({"setups": [setup.as_json() for setup in setups]}, indent=1))
