"""The clinic's edits to the reference values, and its report settings, in the data folder."""

from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any, Literal, TypeAlias, get_args

from desktop.errors import InputError
from desktop.model.references import References, edited, shipped_references
from desktop.model.versioned_json import JsonFormat
from desktop.paths import home_dir
from desktop.storage.files import replacing

Paper: TypeAlias = Literal["a4", "letter"]
PAPERS: tuple[Paper, ...] = get_args(Paper)

_REFERENCES, _SETTINGS = "reference-values", "report-settings"
_EDITABLE = "values", "source", "population"


@dataclass(frozen=True)
class ReportSettings:
    clinic: str = ""
    paper: Paper = "a4"


def load_references() -> References:
    """The shipped values, with the clinic's edits."""
    references, path = dict(shipped_references()), _path(_REFERENCES)
    edits = _read(_REFERENCES).get("edits", {})
    if not isinstance(edits, dict):
        raise InputError(f'{path} has no usable "edits". Correct or delete it.')
    for key, edit in edits.items():
        if not (isinstance(edit, dict) and isinstance(edit.get("values"), dict)):
            raise InputError(f'{path}: {key!r} has no "values". Correct or delete the file.')
        try:
            references[key] = edited(key, edit["values"], *map(edit.get, _EDITABLE[1:]))
        except InputError as error:
            raise InputError(f"{path}: {error}") from error
    return references


def save_references(references: References) -> None:
    """Only the edits are kept, so the rest follows later releases."""
    changed = {key: each for key, each in references.items() if each.edited}
    edits = {
        key: {name: getattr(each, name) for name in _EDITABLE} for key, each in changed.items()
    }
    _write(_REFERENCES, {"edits": edits})


def load_report_settings() -> ReportSettings:
    stored = _read(_SETTINGS)
    clinic, paper = stored.get("clinic", ""), stored.get("paper", "a4")
    if not isinstance(clinic, str) or paper not in PAPERS:
        raise InputError(f"{_path(_SETTINGS)} has an unusable clinic or paper. Delete it.")
    return ReportSettings(clinic, paper)


def save_report_settings(settings: ReportSettings) -> None:
    _write(_SETTINGS, asdict(settings))


def _path(name: str) -> Path:
    return home_dir() / f"{name}.json"


def _format(name: str) -> JsonFormat:
    return JsonFormat(f"solescope-{name}", version=1, largest_bytes=1 << 18)


def _read(name: str) -> dict[str, Any]:
    try:
        with _format(name).reading(_path(name), "it") as stored:
            return dict(stored)
    except FileNotFoundError:
        return {}


def _write(name: str, values: dict[str, Any]) -> None:
    with replacing(_path(name)) as file:
        file.write(_format(name).text(values, indent=2))
