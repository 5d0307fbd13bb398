"""The saved column maps, as one JSON file in the data folder, the newest first."""

from collections.abc import Sequence
from dataclasses import asdict, fields
from pathlib import Path
from typing import Any

from desktop.model.column_map import SIGNALS, Column, ColumnMap
from desktop.model.units import SIDES
from desktop.model.versioned_json import JsonFormat
from desktop.paths import home_dir
from desktop.storage.files import replacing

FORMAT = JsonFormat("solescope-import-presets", version=1, largest_bytes=16 << 20)


def presets_path() -> Path:
    return home_dir() / "import-presets.json"


def load_presets() -> list[ColumnMap]:
    try:
        with FORMAT.reading(presets_path(), "its presets") as stored:
            return [_preset(each) for each in stored["presets"]]
    except FileNotFoundError:
        return []


def save_preset(preset: ColumnMap) -> None:
    """Replaces the one of that name."""
    _write([preset, *_without(preset.name)])


def delete_preset(name: str) -> None:
    _write(_without(name))


def _without(name: str) -> list[ColumnMap]:
    return [each for each in load_presets() if each.name.casefold() != name.casefold()]


def _write(presets: Sequence[ColumnMap]) -> None:
    with replacing(presets_path()) as file:
        file.write(FORMAT.text({"presets": list(map(asdict, presets))}, indent=1))


def _preset(stored: Any) -> ColumnMap:
    columns = tuple(Column(**column) for column in stored["columns"])
    for column in columns:
        known = column.signal in (*SIGNALS, None) and column.side in (*SIDES, None)
        if not known or not isinstance(column.name, str):
            raise ValueError(f"the column {column.name!r} has an unknown signal or side")
    preset = ColumnMap(**stored | {"columns": columns, "name": stored["name"]})
    for field in fields(preset)[1:]:
        if not isinstance(getattr(preset, field.name), type(field.default)):
            raise ValueError(f'"{field.name}" is of the wrong kind')
    return preset
