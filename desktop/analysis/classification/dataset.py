"""A training set's labelled chunks or strides, each with its person and recording."""

import hashlib
from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TypeAlias

import numpy as np

from desktop.analysis.classification.examples import Cut, Examples
from desktop.analysis.classification.features import known_enough
from desktop.analysis.gait.table import Table
from desktop.errors import InputError
from desktop.model.labels import Spans, TrainingRecording
from desktop.model.progress import Progress, part_of
from desktop.model.sources import RecordingSource
from desktop.model.units import Bools, Floats, Ints

Opener: TypeAlias = Callable[[list[Path], Progress | None], AbstractContextManager[RecordingSource]]

_READING_SHARE = 0.3
_LEAST_WITH_FEATURE = 0.9  # of the recordings; or having a sensor could give the label away


@dataclass(frozen=True, eq=False)
class Dataset:
    labels: tuple[str, ...]
    units: dict[str, str]  # by channel or feature
    inputs: Floats
    label: Ints  # these three have a number for each row of `inputs`
    person: Ints
    recording: Ints
    virtual: bool
    notices: tuple[str, ...]

    def where(self, rows: Bools | Ints) -> "Dataset":
        names = "inputs", "label", "person", "recording"
        return replace(self, **{name: getattr(self, name)[rows] for name in names})

    def weights(self) -> Floats:
        """Each label counts the same, and each person within it, however long they walked."""
        pairs, pair, rows = np.unique(
            self.person * len(self.labels) + self.label, return_inverse=True, return_counts=True
        )
        people = np.bincount(pairs % len(self.labels))
        weights: Floats = 1 / (rows[pair] * people[self.label])
        weights /= weights.sum()
        return weights


def labels_of(recordings: Sequence[TrainingRecording]) -> tuple[str, ...]:
    labels = sorted({span.label for recording in recordings for span in recording.spans})
    spellings: dict[str, str] = {}
    for label in labels:
        if (other := spellings.setdefault(label.casefold(), label)) != label:
            raise InputError(f"The labels {other!r} and {label!r} differ only in case. Use one.")
    if len(labels) < 2:
        has = f"only the label {labels[0]!r}" if labels else "no recordings"
        raise InputError(f"The training set has {has}. Give it at least two labels.")
    return tuple(labels)


def people_of(recordings: Sequence[TrainingRecording]) -> Ints:
    """A number for each recording's person. Case does not make another person."""
    return np.unique([each.person.casefold() for each in recordings], return_inverse=True)[1]


@contextmanager
def examples_of(
    recording: TrainingRecording, opener: Opener, progress: Progress, cuts: int = 1
) -> Iterator[Examples]:
    with opener(list(recording.files), part_of(progress, 0, _READING_SHARE)) as source:
        try:
            yield Examples(source, part_of(progress, _READING_SHARE, 1 - _READING_SHARE), cuts)
        except InputError as error:
            raise InputError(f"{recording.files[0].name}: {error}") from error


def gather(
    recordings: Sequence[TrainingRecording], cuts: Sequence[Cut], opener: Opener, progress: Progress
) -> dict[Cut, Dataset]:
    """Each recording is read once, however many ways it is cut."""
    labels, virtual, digests = labels_of(recordings), False, []
    parts: dict[Cut, list[Table]] = {cut: [] for cut in cuts}
    units: dict[Cut, dict[str, str]] = {}
    for number, recording in enumerate(recordings):
        part = part_of(progress, number / len(recordings), 1 / len(recordings))
        with examples_of(recording, opener, part, len(parts)) as found:
            virtual |= found.virtual
            for cut, tables in parts.items():
                _check_units(found, cut, units)
                tables.append(_labelled(rows := found.rows(cut), recording.spans, labels))
        digests.append(hashlib.sha256(rows["inputs"].tobytes()).digest() if len(rows) else b"")
    return {
        cut: _dataset(recordings, cut, tables, digests, units[cut], virtual)
        for cut, tables in parts.items()
    }


def _check_units(found: Examples, cut: Cut, units: dict[Cut, dict[str, str]]) -> None:
    try:
        here = found.units(cut)
    except InputError as error:
        raise InputError(f"{error} Choose among those, or the features model.") from None
    for name, unit in units.setdefault(cut, here).items():
        if here[name] != unit:
            raise InputError(
                f"Its {name} is in {here[name]} units, and that of the others in {unit} units. "
                "Use recordings that are calibrated alike."
            )


def _labelled(rows: Table, spans: Spans, labels: tuple[str, ...]) -> Table:
    """The rows that lie wholly within a span."""
    start_s, end_s = np.array([(span.start_s, span.end_s) for span in spans]).T
    span = start_s.searchsorted(rows["start_s"] + 1e-9) - 1
    label = np.array([labels.index(each.label) for each in spans])[span]
    return rows.adding({"label": label}).where((span >= 0) & (rows["end_s"] <= end_s[span] + 1e-9))


def _dataset(
    recordings: Sequence[TrainingRecording],
    cut: Cut,
    tables: list[Table],
    digests: list[bytes],
    units: dict[str, str],
    virtual: bool,
) -> Dataset:
    labels, rows = labels_of(recordings), Table.joined(tables)
    recording = np.repeat(np.arange(len(tables)), [len(table) for table in tables])
    people, notices = _people_and_copies(recordings, digests)
    inputs, person = rows["inputs"], people[recording]
    if not cut.channels and len(rows):
        has = [np.isfinite(table["inputs"]).mean(axis=0) > 0.5 for table in tables if len(table)]
        common = np.mean(has, axis=0) >= _LEAST_WITH_FEATURE
        inputs = inputs[:, common]
        units = dict(item for item, kept in zip(units.items(), common, strict=True) if kept)
    data = Dataset(labels, units, inputs, rows["label"], person, recording, virtual, notices)
    data = data.where(known_enough(inputs))
    for number in np.setdiff1d(np.arange(len(labels)), data.label):
        raise InputError(
            f"No usable {cut.unit} lie wholly within a span labelled {labels[number]!r}. "
            "Label longer spans of walking."
        )
    if unused := len(recordings) - len(np.unique(data.recording)):
        notice = f"{unused} of {len(recordings)} recordings have no usable labelled {cut.unit}."
        data = replace(data, notices=(*notices, notice))
    return data


def _people_and_copies(
    recordings: Sequence[TrainingRecording], digests: list[bytes]
) -> tuple[Ints, tuple[str, ...]]:
    """A copy under another's name would be validated against itself, so the two become one."""
    people, notices = people_of(recordings), []
    firsts: dict[bytes, int] = {}
    for number, digest in enumerate(digests):
        if digest and people[first := firsts.setdefault(digest, number)] != people[number]:
            people[people == people[number]] = people[first]
            notices.append(
                f"Recordings {first + 1} and {number + 1} of the training set hold the same "
                "samples, so their two people count as one. Check them."
            )
    return people, tuple(notices)
