"""The one pass over a foot's samples. Only sums and a row for each step stay in memory."""

from collections import defaultdict

import numpy as np

from desktop.analysis.gait import series
from desktop.analysis.gait.swings import LONGEST_BRIDGE_S
from desktop.analysis.gait.table import Table
from desktop.analysis.gait.windows import windows
from desktop.analysis.pedobarography.results import Curve, Histogram, Maps, StepCurves
from desktop.analysis.pedobarography.samples import Samples, lone_contacts
from desktop.analysis.pedobarography.sole import Sole
from desktop.analysis.pedobarography.steps import measure_steps
from desktop.model.progress import Progress
from desktop.model.sources import FootSource
from desktop.model.units import Floats

_MOST_CURVES = 500
_BIN_N, _BINS = 50.0, 100
_CURVES = ("force", "forward_mm", "medial_mm")


class Average:
    """The mean and the standard deviation down the rows of arrays that come a few at a time."""

    def __init__(self) -> None:
        self._sums: Floats = np.zeros(())

    def add(self, rows: Floats) -> None:
        known = np.isfinite(rows)
        if known.all():
            counts = np.full(rows.shape[1:], len(rows))
        else:
            rows, counts = np.where(known, rows, 0), known.sum(axis=0)
        sums = [counts, rows.sum(axis=0, dtype=float), np.square(rows).sum(axis=0, dtype=float)]
        self._sums = self._sums + np.array(sums)

    @property
    def mean(self) -> Floats:
        return series.ratio(self._sums[1], self._sums[0])

    @property
    def curve(self) -> Curve:
        counts, sums, squares = self._sums
        variance = series.ratio(np.maximum(squares - sums * self.mean, 0), counts - 1)
        return Curve(self.mean, np.sqrt(variance))


class FootScan:
    def __init__(self, source: FootSource, contacts: Table | None, progress: Progress) -> None:
        """Without `contacts` it looks for lone steps. The source must hold a sample."""
        first = source.rows(0, 1)
        self.averages: dict[str, Average] = defaultdict(Average)  # over the counted steps
        self.counted = 0
        self._tables: list[Table] = []
        self._curves: list[Table] = []
        self._every = 1
        self._rows = 0
        cells = 0 if first.pressure is None else first.pressure.shape[1]
        self._peak, self._integral, self._known_s = np.zeros((3, cells))
        self._histogram_s = np.zeros(_BINS)
        self.sole = Sole(first)
        ever_working = np.zeros(cells, bool)
        for window in windows(source):
            samples = Samples.of(window.foot)
            if len(samples.time_s) > 1:
                if not np.array_equal(samples.working, self.sole.working):
                    self.sole = Sole(first, samples.working)
                ever_working |= samples.working
                time_s, core = window.foot.time_s, window.core
                from_s = time_s[core.start]
                to_s = time_s[core.stop] if core.stop < len(time_s) else np.inf
                found = lone_contacts(samples, self.sole) if contacts is None else contacts
                start_s = found["initial_contact_s"]
                own = found.where(slice(*np.searchsorted(start_s, [from_s, to_s])))
                self._add_steps(samples, own)
                self._add_samples(samples, slice(*samples.rows_at(np.array([from_s, to_s]))))
            progress(window.done)
        self.sole = Sole(first, ever_working)

    @property
    def steps(self) -> Table | None:
        return Table.joined(self._tables) if self._tables else None

    @property
    def step_curves(self) -> StepCurves | None:
        return StepCurves(**Table.joined(self._curves).columns) if self._curves else None

    @property
    def sample_maps(self) -> Maps:
        """Of every sample; only if no step was counted."""
        unknown = np.where(self._known_s > 0, 0, np.nan)
        mean = series.ratio(self._integral, self._known_s)
        return Maps(mean, self._peak + unknown, self._integral + unknown)

    @property
    def histogram(self) -> Histogram | None:
        if not (used := len(np.trim_zeros(self._histogram_s, "b"))):
            return None
        time_pct = 100 * self._histogram_s[:used] / self._histogram_s.sum()
        return Histogram(_BIN_N * np.arange(used + 1), time_pct)

    def _add_steps(self, samples: Samples, contacts: Table) -> None:
        contacts = contacts.where(
            samples.whole(contacts["initial_contact_s"], contacts["toe_off_s"])
        )
        if not len(contacts):
            return
        measured = measure_steps(samples, self.sole, contacts)
        counted = contacts["counted"]
        if counted.any():
            for name, rows in measured.arrays.items():
                self.averages[name].add(rows[counted])
        self.counted += int(counted.sum())
        narrow = {name: column.astype(np.float32) for name, column in measured.measures.items()}
        self._tables.append(contacts.adding(narrow))
        unknown = np.full_like(measured.arrays["force"], np.nan)
        curves = Table({name: measured.arrays.get(name, unknown) for name in _CURVES})
        self._keep(curves.adding({"index": self._rows + np.arange(len(contacts))}))
        self._rows += len(contacts)

    def _keep(self, curves: Table) -> None:
        kept = Table.joined([*self._curves, curves.where(curves["index"] % self._every == 0)])
        while len(kept) > _MOST_CURVES:
            self._every *= 2
            kept = kept.where(kept["index"] % self._every == 0)
        self._curves = [kept]

    def _add_samples(self, samples: Samples, core: slice) -> None:
        steps_s = np.diff(samples.time_s)
        usual_s = float(np.median(steps_s))
        periods_s = np.append(
            np.where(steps_s > max(LONGEST_BRIDGE_S, 2 * usual_s), usual_s, steps_s), usual_s
        )[core]
        if self.sole.in_newtons:
            bins = (samples.load(self.sole)[core] / _BIN_N).clip(0, _BINS - 1).astype(int)
            self._histogram_s += np.bincount(bins, periods_s, _BINS)
        if not self.counted:
            cells = samples.cells[core]
            self._peak = np.maximum(self._peak, cells.max(axis=0, initial=0))
            self._integral += periods_s.astype(np.float32) @ cells
            self._known_s += periods_s.sum() * samples.working
