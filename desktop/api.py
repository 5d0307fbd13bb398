"""Solescope's public Python API. Everything else in the package may change without notice."""

import os
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

from desktop import reading
from desktop.analysis.gait.analysis import GaitAnalysis, analyze_gait
from desktop.analysis.gait.live import LiveGait
from desktop.analysis.gait.orientation import orientation
from desktop.analysis.gait.overlay import overlay
from desktop.analysis.gait.settings import Method, Settings, Use
from desktop.errors import Cancelled, InputError, SolescopeError
from desktop.formats.detect import read_foreign
from desktop.model.progress import Progress, part_of, unwatched
from desktop.model.recording import Recording
from desktop.model.sources import RecordingSource
from desktop.model.units import Side
from desktop.model.weights import Weights
from desktop.storage.presets_file import load_presets
from desktop.storage.weights_file import load_weights, save_weights

if TYPE_CHECKING:  # imported late, so that a file without pressure does not wait for it
    from desktop.analysis.classification.apply import LiveClassifier
    from desktop.analysis.classification.predictions import Predictions
    from desktop.analysis.pedobarography.compare import Comparison
    from desktop.analysis.pedobarography.results import FootPressure, Pedobarography
    from desktop.analysis.placement.results import Placement
    from desktop.model.classifier import Classifier

__all__ = [
    "Cancelled",
    "GaitAnalysis",
    "InputError",
    "LiveGait",
    "Recording",
    "SolescopeError",
    "Weights",
    "analyze",
    "classify",
    "compare_feet",
    "export",
    "live_classifier",
    "load",
    "load_classifier",
    "load_weights",
    "orientation",
    "overlay",
    "pedobarography",
    "place_sensors",
    "save_classifier",
    "save_weights",
    "train_classifier",
]

_File = str | os.PathLike[str]
_Files = _File | Iterable[_File]
_Samples = Recording | RecordingSource


def load(files: _Files, progress: Progress | None = None) -> Recording:
    """One recording: a session, a foreign file, or the per-foot files of one walk.

    `progress` is called with the share read so far. Raises `InputError` for an unusable file.
    """
    paths = _paths(files)
    if not reading.is_session(paths):
        return read_foreign(paths, progress, load_presets)
    from desktop.storage.session import read_session  # h5py is slow to import

    return read_session(paths[0], progress)


def analyze(
    recording: _Samples | _Files,
    *,
    use: Use | None = None,
    method: Method = "default",
    weights: Weights | None = None,
    progress: Progress | None = None,
) -> GaitAnalysis:
    """The gait in a recording, or in its files; a session file is read a few minutes at a time.

    `use` defaults to the sensors that it has, and `weights` to the saved ones. `progress` is called
    with the share done, and cancels by raising `Cancelled`.
    """
    settings = Settings(use, method, weights or load_weights())
    with _source(recording, progress) as (source, rest):
        return analyze_gait(source, settings, rest)


def pedobarography(
    recording: _Samples | _Files,
    gait: GaitAnalysis | None = None,
    *,
    progress: Progress | None = None,
) -> "Pedobarography":
    """The pressure maps, regions, force, centre of pressure and foot type of a recording.

    `gait` is its analysis, whose contacts, span and exclusions apply; by default a new one.
    """
    from desktop.analysis.pedobarography.analysis import analyze_pressure

    with _source(recording, progress) as (source, rest):
        if gait is None:
            gait = analyze_gait(source, Settings(), part_of(rest, 0, 0.6))
            rest = part_of(rest, 0.6, 0.4)
        return analyze_pressure(source, gait, rest)


def compare_feet(first: "FootPressure", second: "FootPressure") -> "Comparison":
    """The first less the second: left and right of one pedobarography, or one foot in two."""
    from desktop.analysis.pedobarography.compare import compare

    return compare(first, second)


def place_sensors(
    recordings: Recording | _File | Iterable[Recording | _Files],
    *,
    side: Side | None = None,
    progress: Progress | None = None,
) -> "Placement":
    """Where 3 to 16 sensors best stand for the cells of one or several dense recordings.

    They are chosen on each recording's first half and measured on its second. Both feet are pooled
    unless `side` names one. Raises `InputError` for a sparse recording.
    """
    from desktop.analysis.placement.place import place
    from desktop.analysis.placement.trials import trials_of

    given = [recordings] if isinstance(recordings, Recording | str | os.PathLike) else [*recordings]
    trials = []
    for index, each in enumerate(given):
        recording = each if isinstance(each, Recording) else _paths(each)
        part = part_of(progress, 0.3 * index / len(given), 0.3 / len(given))
        with _source(recording, part) as (source, _):
            name = recording[0].name if isinstance(recording, list) else f"Recording {index + 1}"
            trials.append(trials_of(name, source, side))
    return place(trials, part_of(progress, 0.3, 0.7))


def export(
    recording: Recording | _Files,
    out: _File,
    format: str,
    *,
    anonymise: bool = False,
    gait: GaitAnalysis | None = None,
    progress: Progress | None = None,
) -> tuple[str, ...]:
    """Writes "csv", "xlsx", "bids", "c3d", "edf", "sto" or "h5", whole or not at all.

    `gait` is its analysis, whose sensors, span and exclusions apply to strides and events. Returns
    remarks on the result, such as what the format could not hold.
    """
    from desktop.export import request, run

    paths, loaded = (
        ([], recording) if isinstance(recording, Recording) else (_paths(recording), None)
    )
    asked = request.Request(paths, format, anonymise, gait.settings if gait else None, loaded)
    return run.export(asked, Path(out), progress or unwatched)


def train_classifier(
    manifest: _File, *, progress: Progress | None = None, **settings: Any
) -> "Classifier":
    """Validated by person on a manifest's recordings, then fitted to all. It needs scikit-learn.

    `settings` are those of `solescope classifier train`, as in `model="features", repeats=10`.
    """
    from desktop.analysis.classification.training import train
    from desktop.model.classifier import ClassifierSettings

    recordings = reading.read_training_set(Path(manifest))
    return train(recordings, ClassifierSettings(**settings), reading.open_recording, progress)


def save_classifier(classifier: "Classifier", file: _File) -> None:
    """As plain arrays and a record, in an .npz file."""
    from desktop.storage import classifier_file

    classifier_file.save_classifier(classifier, file)


def load_classifier(file: _File) -> "Classifier":
    """Nothing in the file is run. Raises `InputError` if it is damaged."""
    from desktop.storage import classifier_file

    return classifier_file.load_classifier(file)


def classify(
    classifier: "Classifier", recording: _Samples | _Files, *, progress: Progress | None = None
) -> "Predictions":
    """Each label's probability for each chunk or stride, and `overall` for the recording."""
    from desktop.analysis.classification import apply

    with _source(recording, progress) as (source, rest):
        return apply.classify(classifier, source, rest)


def live_classifier(classifier: "Classifier") -> "LiveClassifier":
    """Its `feed(side, samples)` returns the predictions that those samples complete."""
    from desktop.analysis.classification.apply import LiveClassifier

    return LiveClassifier(classifier)


@contextmanager
def _source(
    recording: _Samples | _Files, progress: Progress | None
) -> Iterator[tuple[RecordingSource, Progress | None]]:
    """With the progress that is left after reading."""
    if isinstance(recording, Recording):
        recording = RecordingSource.of(recording)
    if isinstance(recording, RecordingSource):
        yield recording, progress
        return
    paths = _paths(recording)
    share = 0.0 if reading.is_session(paths) else 0.5
    with reading.open_recording(paths, part_of(progress, 0, share)) as source:
        yield source, part_of(progress, share, 1 - share)


def _paths(files: _Files) -> list[Path]:
    return [Path(file) for file in ([files] if isinstance(files, str | os.PathLike) else files)]
