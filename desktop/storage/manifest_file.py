"""Writes a training set as the CSV manifest that `formats/manifest.py` reads."""

import csv
import math
import os
from collections.abc import Sequence
from pathlib import Path

from desktop.errors import InputError
from desktop.model.formulas import guarded
from desktop.model.labels import FILE_SEPARATOR, MANIFEST_COLUMNS, TrainingRecording
from desktop.storage.files import replacing


def save_training_set(recordings: Sequence[TrainingRecording], path: Path) -> None:
    """Files below the manifest's folder are named from there, so that the folder can be moved."""
    folder = path.resolve().parent
    with replacing(path) as file:
        file.write("\ufeff")  # or Excel takes it for the local code page
        rows = csv.writer(file, lineterminator="\n")
        rows.writerow(MANIFEST_COLUMNS)
        for recording in recordings:
            files = FILE_SEPARATOR.join(_named(each.resolve(), folder) for each in recording.files)
            for span in recording.spans:
                ends = (float(s) if math.isfinite(s) else "" for s in (span.start_s, span.end_s))
                rows.writerow([*map(guarded, (files, recording.person, span.label)), *ends])


def _named(file: Path, folder: Path) -> str:
    name = file.relative_to(folder).as_posix() if file.is_relative_to(folder) else os.fspath(file)
    if FILE_SEPARATOR in name:
        raise InputError(f"A manifest cannot name {file}. Take the {FILE_SEPARATOR} out of it.")
    return name
