"""A stretch of one foot's samples without unknown values, and its contacts."""

from dataclasses import dataclass

import numpy as np

from desktop.analysis.gait import series
from desktop.analysis.gait.stances import LONGEST_STANCE_S
from desktop.analysis.gait.swings import covered
from desktop.analysis.gait.table import Table
from desktop.analysis.pedobarography.sole import Sole
from desktop.model.recording import FootSignals
from desktop.model.sources import FootSource, row_at
from desktop.model.units import Bools, Floats, Ints

_OFF, _EDGE = 0.02, 0.1  # of the load's range; a platform's file begins with the first touch
_SHORTEST_CONTACT_S = 0.15
_LEAST_N = 100.0
_LEAST_ROLL = 0.15  # of the foot's length


class SpanOf:
    """The `FootSource` of another's samples between two times."""

    def __init__(self, source: FootSource, from_s: float, to_s: float) -> None:
        self._source = source
        self._start = row_at(source, from_s)
        self._count = row_at(source, np.nextafter(to_s, np.inf)) - self._start

    def __len__(self) -> int:
        return self._count

    def time_at(self, row: int) -> float:
        return self._source.time_at(self._start + row)

    def rows(self, start: int, stop: int) -> FootSignals:
        return self._source.rows(self._start + start, self._start + stop)


@dataclass(frozen=True, eq=False)
class Samples:
    time_s: Floats
    cells: Floats  # samples x cells; 0 for a cell that does not work
    working: Bools
    total_n: Floats | None  # the maker's own

    @staticmethod
    def of(foot: FootSignals) -> "Samples":
        """Leaves out the cells that are mostly unknown, and then the rows that lack a value."""
        cells = np.empty((len(foot), 0)) if foot.pressure is None else foot.pressure
        known = np.isfinite(cells)
        working, kept = np.ones(cells.shape[1], bool), np.ones(len(foot), bool)
        if not known.all():
            counts = known.sum(axis=0)
            working = counts > counts.max() / 2
            kept &= known[:, working].all(axis=1) & (working.any() or foot.force_n is not None)
            cells = np.where(known & working, cells, 0)
        if foot.force_n is not None:
            kept &= np.isfinite(foot.force_n)
        rows = slice(None) if kept.all() else kept
        total_n = None if foot.force_n is None else foot.force_n[rows]
        return Samples(
            foot.time_s[rows], cells[rows].astype(np.float32, copy=False), working, total_n
        )

    def load(self, sole: Sole) -> Floats:
        """In newtons if the sole is."""
        if self.total_n is not None:
            return self.total_n
        return weighted(self.cells, sole.area_mm2[:, None] / 1000)[:, 0]

    def centre_mm(self, sole: Sole) -> Floats:
        """Samples x (forward, medial)."""
        assert sole.layout
        places = np.column_stack([sole.layout.x_mm, sole.layout.medial_mm, sole.working])
        sums = weighted(self.cells, places * sole.area_mm2[:, None])
        return series.ratio(sums[:, :2], sums[:, 2:])

    def whole(self, start_s: Floats, end_s: Floats) -> Bools:
        """Whether each span has samples throughout."""
        several: Bools = self.rows_at(end_s) - self.rows_at(start_s) > 2
        return several & covered(self.time_s, start_s, end_s)

    def rows_at(self, time_s: Floats) -> Ints:
        return np.searchsorted(self.time_s, time_s)

    def between(self, values: Floats, at_s: Floats) -> Floats:
        """The rows of `values`, interpolated at times of any shape."""
        after = self.rows_at(at_s).clip(1, len(self.time_s) - 1)
        before_s = self.time_s[after - 1]
        share = np.nan_to_num(series.ratio(at_s - before_s, self.time_s[after] - before_s))
        before = values.take(after - 1, axis=0)
        found: Floats = values.take(after, axis=0) - before
        found *= share.clip(0, 1).astype(values.dtype)[..., None]
        found += before
        return found


def weighted(cells: Floats, weights: Floats) -> Floats:
    product: Floats = cells @ weights.astype(cells.dtype)
    return product


def lone_contacts(samples: Samples, sole: Sole) -> Table:
    """Steps outside a walk, as on a platform: the load comes, rolls forward and goes."""
    time_s, load = samples.time_s, samples.load(sole)
    starts = ends = np.empty(0, int)
    if len(time_s) > 3 and sole.supports("centre") and np.ptp(load) > 0:
        assert sole.layout
        share = (load - load.min()) / np.ptp(load)
        firsts, stops = series.runs(share > _OFF)
        starts, ends = np.maximum(firsts - 1, 0), np.minimum(stops, len(load) - 1)
        duration_s = time_s[ends] - time_s[starts]
        kept = (duration_s >= _SHORTEST_CONTACT_S) & (duration_s < LONGEST_STANCE_S)
        kept &= np.maximum(share[starts], share[ends]) < _EDGE
        peaks = np.maximum.reduceat(load, firsts)
        kept &= peaks - load.min() > max(np.ptp(load) / 2, _LEAST_N * sole.in_newtons)
        forward_mm, fifth = samples.centre_mm(sole)[:, 0], (ends - starts) // 5
        roll_mm = forward_mm[ends - fifth] - forward_mm[starts + fifth]
        kept &= roll_mm > _LEAST_ROLL * sole.layout.length_mm
        starts, ends = starts[kept], ends[kept]
    return Table(
        {
            "initial_contact_s": time_s[starts],
            "toe_off_s": time_s[ends],
            "lifted_s": time_s[np.where(load[starts] < load[ends], starts, ends)],
            "row": np.full(len(starts), -1),
            "counted": np.ones(len(starts), bool),
        }
    )
