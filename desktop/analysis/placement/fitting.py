"""Force and centre of pressure from a few cells, and which cell of each cluster gives them best.

Nothing here sees the second halves.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from desktop.analysis.placement.trials import Trial, places_mm
from desktop.model.layout import SensorLayout
from desktop.model.units import Floats, Ints

_LOADED = 0.1  # of the peak force; below it the centre of pressure means little
_PEAK_PERCENTILE = 99
_RIDGE = 1e-3  # of the mean square, so that cells that are alike get like weights
_MOST_ROWS, _MOST_CANDIDATES, _MOST_ROUNDS = 2000, 24, 4
_TOUCHING = 0.05  # of the sensors' greatest sum
# Added to the errors of force, both centres and contact, so that none is perfected at all cost.
_FLOORS = 0.002, 0.2, 0.2, 0.01


class Truth:
    """What all of a trial's cells say, on a foot of the grid's length, so that sizes can mix."""

    def __init__(self, trial: Trial, grid: SensorLayout) -> None:
        self.trial, self.own_cells = trial, trial.cells_at(grid)
        self.scale = trial.layout.length_mm / grid.length_mm
        area_mm2 = trial.layout.area_mm2 / self.scale**2
        self.force: Floats = trial.pressure @ area_mm2
        self.peak = float(np.percentile(self.force[~trial.held_out], _PEAK_PERCENTILE))
        self.loaded = self.force > _LOADED * self.peak
        moments = trial.pressure @ (places_mm(trial.layout) / self.scale * area_mm2[:, None])
        self.centre_mm: Floats = moments / np.where(self.loaded, self.force, np.nan)[:, None]


@dataclass(frozen=True, eq=False)
class Fit:
    force_mm2: Floats  # the force is the sum of each sensor's pressure times this
    centre_mm: Floats  # sensors x (forward, medial); the centre is their mean, weighted by pressure


def shares_of(pressure: Floats) -> Floats:
    """Each sensor's part of the sum, on the last axis; equal while none feels anything."""
    positive = np.maximum(pressure, 0) + 1e-9
    shares: Floats = positive / positive.sum(axis=-1, keepdims=True)
    return shares


class Fitter:
    def __init__(self, truths: Sequence[Truth], grid: SensorLayout) -> None:
        parts = []
        for truth in truths:
            trial, swings = truth.trial, truth.trial.swings
            rows = np.flatnonzero(~trial.held_out)
            most = max(_MOST_ROWS // len(truths), 200)
            if len(rows) > most:  # at random, as every nth could keep step with the gait
                rows = np.random.default_rng(0).choice(rows, most, replace=False)
            time_s = trial.foot.time_s[rows]
            ended = np.searchsorted(swings.contact_s, time_s)
            lifted = np.searchsorted(swings.toe_off_s, time_s) > ended
            pressure = trial.pressure[np.ix_(rows, truth.own_cells)].astype(float)
            parts.append(
                (pressure, truth.force[rows], truth.centre_mm[rows], truth.loaded[rows], ~lifted)
            )
        self._all, force, centre_mm, loaded, self._stance = map(
            np.concatenate, zip(*parts, strict=True)
        )
        self._pressure, self._force = self._all[loaded], force[loaded, None]
        self._centre_mm, self._places_mm = centre_mm[loaded], places_mm(grid)

    def fit(self, cells: Ints) -> Fit:
        force_mm2, centre_mm, _ = self._tried(cells[None])
        return Fit(force_mm2[0, :, 0], centre_mm[0])

    def best_cells(self, clusters: Sequence[Ints]) -> Ints:
        """One of each. From the most typical, each moves within its cluster while that helps."""
        cells = np.array([members[0] for members in clusters])
        for _ in range(_MOST_ROUNDS):
            before = cells
            for index, members in enumerate(clusters):
                sets = np.tile(cells, (min(len(members), _MOST_CANDIDATES), 1))
                sets[:, index] = members[:_MOST_CANDIDATES]
                cells = sets[self._tried(sets)[2].argmin()]
            if (cells == before).all():
                break
        return cells

    def _tried(self, sets: Ints) -> tuple[Floats, Floats, Floats]:
        """For each set of cells both fits, and the product of its four errors."""
        pressure = self._pressure.T[sets].swapaxes(1, 2)  # sets x rows x sensors
        force_mm2, force_error = _least_squares(pressure, self._force)
        shares, own_mm = shares_of(pressure), self._places_mm[sets]
        off_mm = self._centre_mm - shares @ own_mm
        moved_mm, centre_error = _least_squares(shares, off_mm)
        sums = self._all.T[sets].sum(axis=1)
        touching = sums > _TOUCHING * sums.max(axis=1, keepdims=True)
        contact_error = (touching != self._stance).mean(axis=1)
        errors = force_error / self._force.max(), centre_error, _rms(off_mm), contact_error
        return force_mm2, own_mm + moved_mm, (np.transpose(errors) + _FLOORS).prod(axis=1)


def _least_squares(inputs: Floats, targets: Floats) -> tuple[Floats, Floats]:
    """The weights and the RMS error of each problem in a stack."""
    turned, count = inputs.swapaxes(1, 2), inputs.shape[2]
    gram = turned @ inputs
    ridge = _RIDGE * np.trace(gram, axis1=1, axis2=2) / count + 1e-12
    weights = np.linalg.solve(gram + ridge[:, None, None] * np.eye(count), turned @ targets)
    return weights, _rms(inputs @ weights - targets)


def _rms(errors: Floats) -> Floats:
    rms: Floats = np.sqrt(np.einsum("srk,srk->s", errors, errors) / errors.shape[1])
    return rms
