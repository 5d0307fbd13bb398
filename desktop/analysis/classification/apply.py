"""Runs a classifier on a recording, or on samples as they arrive. It needs only numpy."""

import math
from collections.abc import Callable

import numpy as np

from desktop.analysis.classification import examples
from desktop.analysis.classification.examples import Cut, Examples
from desktop.analysis.classification.features import FEATURES, SHAPES, known_enough
from desktop.analysis.classification.predictions import Predictions, probabilities
from desktop.analysis.classification.signals import Cutter
from desktop.analysis.gait.live import LiveGait, same_channels
from desktop.analysis.gait.table import Table
from desktop.errors import InputError
from desktop.model.classifier import Classifier
from desktop.model.progress import Progress
from desktop.model.recording import FootSignals
from desktop.model.sources import RecordingSource
from desktop.model.units import Floats, Side

_WOUND_BACK_S = 0.2
_SAME_STRIDE_S = 0.25  # a live contact may be timed anew
_LONGEST_WAIT_S = 2.0  # for the other foot's samples


def classify(
    classifier: Classifier, source: RecordingSource, progress: Progress | None = None
) -> Predictions:
    """Raises `InputError` if the recording's sensors do not suit the classifier."""
    cut, found = Cut.of(classifier.settings), Examples(source, progress)
    _check_units(classifier, lambda: found.units(cut))
    rows = found.rows(cut)
    predictions = _predicted(classifier, rows)
    if not len(predictions) and (problem := _lacking_features(classifier, rows)):
        raise InputError(problem)
    return predictions


class LiveClassifier:
    """Feed it each foot's samples in order. It keeps about a minute, however long it runs."""

    def __init__(self, classifier: Classifier) -> None:
        self.classifier, self._cut = classifier, Cut.of(classifier.settings)
        self._nothing = Predictions.joined(classifier.labels, [])
        self.reset()

    def reset(self) -> None:
        self._latest: dict[Side, FootSignals] = {}
        self._cutters: dict[Side, Cutter] = {}
        self._problems: dict[Side, str] = {}
        self._gait, self._told_s = LiveGait(), dict[Side, float]()
        self._finished_with: Table | None = None

    @property
    def problem(self) -> str | None:
        """Why a foot's samples do not suit the classifier."""
        return next(filter(None, self._problems.values()), None)

    def feed(self, side: Side, samples: FootSignals) -> Predictions:
        """The chunks that these samples complete, or the strides that ended half a second ago."""
        if not len(samples) or not (cutter := self._cutter(side, samples)):
            return self._nothing
        if self._cut.unit == "chunks":
            rows = examples.new_chunks(self._cut, cutter, side, samples)
        else:
            cutter.feed(samples)
            self._gait.feed(side, samples)
            rows = self._new_strides()
        return self._nothing if rows is None else _predicted(self.classifier, rows)

    def _cutter(self, side: Side, samples: FootSignals) -> Cutter | None:
        before = self._latest.get(side)
        if before is not None and samples.time_s[0] < before.time_s[-1] - _WOUND_BACK_S:
            self.reset()  # another recording, or a replay that was wound back
            before = None
        self._latest[side] = samples
        if before is None or not same_channels(before, samples):
            self._cutters.pop(side, None)
            try:
                _check_units(self.classifier, lambda: self._cut.units(samples))
                self._cutters[side] = Cutter(self._cut.columns(side, samples))
                self._problems[side] = ""
            except InputError as error:
                self._problems[side] = str(error)
        return self._cutters.get(side)

    def _new_strides(self) -> Table | None:
        if (recent := self._gait.recent) is None or recent is self._finished_with:
            return None
        clocks_s = [cutter.latest_s for cutter in self._cutters.values()]
        strides = examples.whole_strides(recent)
        start_s, end_s = strides["initial_contact_s"], strides["next_initial_contact_s"]
        # A stride's features draw on the other foot's strides up to its end.
        due = end_s <= max(min(clocks_s), max(clocks_s) - _LONGEST_WAIT_S)
        self._finished_with = recent if due.all() else None
        parts = []
        for side, cutter in self._cutters.items():
            told_s = self._told_s.get(side, -math.inf) + _SAME_STRIDE_S
            if not (new := (strides["foot"] == side) & due & (end_s > told_s)).any():
                continue
            self._told_s[side] = float(end_s[new].max())
            if self._cut.channels:
                rows = examples.signal_rows(self._cut, cutter, side, start_s[new], end_s[new])
            else:
                rows = examples.feature_rows(strides, self._shapes(strides, side), side)
                rows = rows.where(np.isin(rows["end_s"], end_s[new]))
                self._problems[side] = _lacking_features(self.classifier, rows)
            parts.append(rows)
        return Table.joined(parts) if parts else None

    def _shapes(self, strides: Table, side: Side) -> Floats:
        shapes, own = np.full((len(strides), len(SHAPES)), np.nan), strides["foot"] == side
        shapes[own] = examples.shapes_of(self._cutters[side], strides.where(own))
        return shapes


def _check_units(classifier: Classifier, units_here: Callable[[], dict[str, str]]) -> None:
    try:
        units = units_here()
    except InputError as error:
        raise InputError(f"{error} Choose another classifier.") from None
    for name, unit in classifier.inputs.items():
        if name not in units:
            raise InputError(f"The classifier needs {name}, from a newer Solescope. Update.")
        if units[name] != unit:
            raise InputError(
                f"The classifier learnt {name} in {unit} units, and here it is in {units[name]} "
                "units. Use insoles that are calibrated like those it learnt from."
            )


def _inputs(classifier: Classifier, rows: Table) -> Floats:
    if classifier.settings.model != "features":
        return rows["inputs"]
    return rows["inputs"][:, [list(FEATURES).index(name) for name in classifier.inputs]]


def _lacking_features(classifier: Classifier, rows: Table) -> str:
    """Empty unless there are strides and none of them can be judged."""
    inputs = _inputs(classifier, rows)
    if not len(rows) or known_enough(inputs).any():
        return ""
    names = [n for n, value in zip(classifier.inputs, inputs[-1], strict=True) if np.isnan(value)]
    return (
        f"These sensors do not give {len(names)} of the classifier's {len(classifier.inputs)} "
        f"features, such as {names[0]}. Choose one that learnt from such insoles."
    )


def _predicted(classifier: Classifier, rows: Table) -> Predictions:
    rows = rows.where(known_enough(_inputs(classifier, rows)))
    chances = probabilities(classifier.weighting, _inputs(classifier, rows))
    part = Predictions(classifier.labels, rows["foot"], rows["start_s"], rows["end_s"], chances)
    return Predictions.joined(classifier.labels, [part])
