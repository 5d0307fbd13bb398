"""A classifier as a NumPy .npz archive: plain arrays, and one JSON record. Nothing in it is run."""

import hashlib
import io
import json
import math
import os
import re
import zipfile
from collections.abc import Mapping
from dataclasses import asdict, dataclass, fields, is_dataclass
from pathlib import Path
from types import UnionType
from typing import Any, Literal, get_args, get_origin

import numpy as np

from desktop import __version__
from desktop.errors import InputError
from desktop.model.classifier import Classifier, ClassifierSettings, Layer, Validation, Weighting
from desktop.model.labels import checked_name
from desktop.model.units import Floats
from desktop.paths import home_dir
from desktop.storage.files import replacing_bytes, storage_error
from desktop.storage.zips import BAD_ZIP

FORMAT, FORMAT_VERSION = "solescope-classifier", 1
SUFFIX = ".npz"
_RECORD = "classifier.json"
_LARGEST_RECORD_BYTES, _HEADER_BYTES = 1 << 22, 1 << 12
_MOST_INPUTS = 200
_LARGEST_VALUE, _SMALLEST_SCALE = 1e12, 1e-12  # so that the arithmetic cannot overflow


@dataclass(frozen=True)
class SavedClassifier:
    path: Path
    name: str
    classifier: Classifier | None
    problem: str = ""


def classifier_path(name: str) -> Path:
    """Where the classifier of this name is kept. Case does not count."""
    key = checked_name(name, "classifier's name").casefold()
    readable = re.sub(r"[^a-z0-9]+", "-", key).strip("-")[:30] or "classifier"
    return _folder() / f"{readable}-{hashlib.sha256(key.encode()).hexdigest()[:8]}{SUFFIX}"


def list_classifiers() -> list[SavedClassifier]:
    """Those in the data folder, by name."""
    found = []
    for path in _folder().glob(f"*{SUFFIX}"):
        try:
            classifier = load_classifier(path)
            found.append(SavedClassifier(path, classifier.name or path.stem, classifier))
        except InputError as error:
            found.append(SavedClassifier(path, path.stem, None, str(error)))
    return sorted(found, key=lambda saved: (saved.name.casefold(), saved.path))


def save_classifier(classifier: Classifier, path: str | os.PathLike[str] | None = None) -> Path:
    """Without a path it goes into the data folder, in place of any other of its name."""
    target = classifier_path(classifier.name) if path is None else Path(path)
    weighting = classifier.weighting
    arrays = {"mean": weighting.mean, "scale": weighting.scale}
    for number, layer in enumerate(weighting.layers):
        arrays |= {f"weights_{number}": layer.weights, f"bias_{number}": layer.bias}
    record = {"format": FORMAT, "format_version": FORMAT_VERSION, "software_version": __version__}
    try:
        if path is None:
            target.parent.mkdir(mode=0o700, exist_ok=True)
    except OSError as error:
        raise storage_error(target, error) from error
    with replacing_bytes(target) as file, zipfile.ZipFile(file, "w") as archive:
        text = json.dumps(record | classifier_json(classifier), indent=1, allow_nan=False)
        archive.writestr(zipfile.ZipInfo(_RECORD), text)
        for name, array in arrays.items():
            with archive.open(f"{name}.npy", "w") as entry:
                np.save(entry, np.ascontiguousarray(array), allow_pickle=False)
    return target


def classifier_json(classifier: Classifier) -> dict[str, Any]:
    """All but the arrays."""
    return {
        "name": classifier.name,
        "labels": list(classifier.labels),
        "inputs": [{"name": name, "unit": unit} for name, unit in classifier.inputs.items()],
        "virtual": classifier.virtual,
        "settings": asdict(classifier.settings),
        "validation": asdict(classifier.validation),
    }


def load_classifier(path: str | os.PathLike[str]) -> Classifier:
    """Raises `InputError` for a file that is damaged or is something else."""
    if not (path := Path(path)).is_file():
        raise InputError(f"There is no file {path}. Choose a classifier.")
    try:
        with zipfile.ZipFile(path) as archive:
            record = json.loads(_entry(archive, _RECORD, _LARGEST_RECORD_BYTES))
            if record["format"] != FORMAT:
                raise ValueError
            if record["format_version"] <= FORMAT_VERSION:
                return _classifier(record, archive)
    except PermissionError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}. Check it.") from error
    except (*BAD_ZIP, InputError):
        raise InputError(
            f"{path} is not a Solescope classifier, or is damaged. Copy or train it again."
        ) from None
    raise InputError(f"{path} is from a newer Solescope. Update to use it.")


def _folder() -> Path:
    return home_dir() / "classifiers"


def _classifier(record: Mapping[str, Any], archive: zipfile.ZipFile) -> Classifier:
    settings = _typed(ClassifierSettings, record["settings"])
    validation = _typed(Validation, record["validation"])
    labels = tuple(
        checked_name(text, "label") for text in _typed(tuple[str, ...], record["labels"])
    )
    inputs = {checked_name(i["name"], "input"): _typed(str, i["unit"]) for i in record["inputs"]}
    by_features = settings.model == "features"
    if not (
        2 <= len(set(labels)) == len(labels)
        and (0 < len(inputs) <= _MOST_INPUTS if by_features else tuple(inputs) == settings.channels)
        and _fits(validation, len(labels))
    ):
        raise ValueError
    width = len(inputs) * (1 if by_features else settings.chunk_samples)
    sizes = [width, *[settings.hidden_units] * (settings.model == "network"), len(labels)]
    layers = tuple(
        Layer(
            _array(archive, f"weights_{number}", sizes[number], outputs),
            _array(archive, f"bias_{number}", outputs),
        )
        for number, outputs in enumerate(sizes[1:])
    )
    mean, scale = (_array(archive, name, width) for name in ("mean", "scale"))
    if (scale < _SMALLEST_SCALE).any():
        raise ValueError
    name = _typed(str, record["name"]) and checked_name(record["name"], "name")
    virtual = _typed(bool, record["virtual"])
    weighting = Weighting(mean, scale, layers)
    return Classifier(settings, labels, inputs, weighting, validation, virtual, name)


def _fits(validation: Validation, labels: int) -> bool:
    levels = validation.by_example, validation.by_recording, validation.by_person
    sides = {len(part) for scores in levels for part in (scores.confusion, *scores.confusion)}
    lines = [line for line in vars(validation.curve).values() if isinstance(line, tuple)]
    return sides == {labels} and {len(line) for line in lines} == {len(lines[0]) or 1}


def _typed(kind: Any, stored: Any) -> Any:
    """The JSON value as this annotation's type; otherwise it raises."""
    origin, parts = get_origin(kind), get_args(kind)
    if isinstance(kind, type) and is_dataclass(kind):
        return kind(**{f.name: _typed(f.type, stored[f.name]) for f in fields(kind)})
    if origin is UnionType:
        return None if stored is None else _typed(parts[0], stored)
    if origin is tuple and isinstance(stored, list):
        kinds = parts[:1] * len(stored) if parts[-1] is ... else parts
        return tuple(_typed(*pair) for pair in zip(kinds, stored, strict=True))
    if kind is float and type(stored) in (int, float) and math.isfinite(stored):
        return float(stored)
    if kind is str:
        stored = str.encode(stored).decode()  # JSON can hold half of a character
    if stored in parts if origin is Literal else type(stored) is kind is not float:
        return stored
    raise TypeError


def _entry(archive: zipfile.ZipFile, name: str, largest_bytes: int) -> bytes:
    """Only stored entries, so the file on disk is as large as what it claims to hold."""
    entry = archive.getinfo(name)
    sizes = entry.file_size, entry.compress_size
    if entry.compress_type != zipfile.ZIP_STORED or max(sizes) > largest_bytes:
        raise ValueError
    return archive.read(entry)


def _array(archive: zipfile.ZipFile, name: str, *shape: int) -> Floats:
    """Floats of just this shape, whatever the entry's own header asks for."""
    content = io.BytesIO(_entry(archive, f"{name}.npy", 8 * math.prod(shape) + _HEADER_BYTES))
    if np.lib.format.read_magic(content) != (1, 0):
        raise ValueError
    header = content.read(int.from_bytes(content.read(2), "little")).decode("latin-1").rstrip()
    kinds = {
        f"{{'descr': '{kind}', 'fortran_order': False, 'shape': {shape}, }}": kind
        for kind in ("<f4", "<f8")
    }
    array = np.frombuffer(content.read(), kinds[header]).reshape(shape)
    if not (np.abs(array) < _LARGEST_VALUE).all():
        raise ValueError
    return array
