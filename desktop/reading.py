"""Opens a user's files, whether they are a session or another system's."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING

from desktop.errors import InputError
from desktop.formats.detect import read_foreign
from desktop.model.progress import Progress
from desktop.model.sources import RecordingSource
from desktop.storage.files import is_hdf5
from desktop.storage.presets_file import load_presets

if TYPE_CHECKING:
    from desktop.model.labels import TrainingRecording


def is_session(paths: Sequence[Path]) -> bool:
    sessions = [path for path in paths if is_hdf5(path)]
    if sessions and len(paths) > 1:
        raise InputError(f"{sessions[0]} is a whole recording. Give it without other files.")
    return bool(sessions)


@contextmanager
def open_recording(paths: list[Path], progress: Progress | None) -> Iterator[RecordingSource]:
    """A session is read as it is asked for; any other file is read whole, with `progress`."""
    if not is_session(paths):
        yield RecordingSource.of(read_foreign(paths, progress, load_presets))
        return
    from desktop.storage.session import open_session  # h5py is slow to import

    with open_session(paths[0]) as source:
        yield source


def read_training_set(manifest: Path) -> list["TrainingRecording"]:
    from desktop.formats.manifest import read_manifest
    from desktop.storage.labels_file import load_labels

    if is_hdf5(manifest):
        raise InputError(f"{manifest} is a recording. Give a manifest, a CSV file that lists some.")
    return read_manifest(manifest, load_labels)
