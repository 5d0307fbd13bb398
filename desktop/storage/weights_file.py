"""The instability index's weights as JSON: the clinician's own in the data folder, or any file."""

from pathlib import Path

from desktop.errors import InputError
from desktop.model.versioned_json import JsonFormat
from desktop.model.weights import Weights
from desktop.paths import home_dir
from desktop.storage.files import replacing

FORMAT = JsonFormat("solescope-instability-weights", version=1, largest_bytes=1 << 16)


def weights_path() -> Path:
    return home_dir() / "instability-weights.json"


def load_weights(path: Path | None = None) -> Weights:
    """Without a path: the saved weights, or the defaults if none were saved."""
    if path is None:
        path = weights_path()
        if not path.exists():
            return Weights()
    try:
        stored = FORMAT.load(path)
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}. Check the name.") from error
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path} is not valid JSON ({error}). Correct or delete it.") from error
    if not FORMAT.names(stored):
        raise InputError(
            f'{path} is not a weights file. It needs "format": "{FORMAT.name}" and '
            f'"format_version": {FORMAT.version}.'
        )
    if stored["format_version"] > FORMAT.version:
        raise InputError(f"{path} is from a newer Solescope. Update to use it.")
    if not isinstance(stored.get("weights"), dict):
        raise InputError(f'{path} has no "weights". Give a number for each feature there.')
    try:
        return Weights.of(stored["weights"])
    except InputError as error:
        raise InputError(f"{path}: {error}") from error


def save_weights(weights: Weights, path: Path | None = None) -> None:
    """Without a path, they become those of every later analysis."""
    with replacing(path or weights_path()) as file:
        file.write(FORMAT.text({"weights": weights.as_dict()}, indent=2))
