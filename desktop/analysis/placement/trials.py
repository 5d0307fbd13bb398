"""Each foot of each recording, checked, halved, and seen through one grid of candidate cells."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from desktop.analysis.gait.pressure import detect_pressure
from desktop.analysis.gait.swings import Swings
from desktop.analysis.pedobarography.sole import Sole
from desktop.errors import InputError
from desktop.model.layout import SensorLayout
from desktop.model.recording import FootSignals
from desktop.model.sources import FootSource, RecordingSource, row_at
from desktop.model.units import SIDES, Bools, Floats, Ints, Side

FEWEST_CELLS = 40
FEWEST_STEPS = 3  # of a foot, in each half
_MOST_CELLS = 2000
_STRETCHES, _STRETCH_ROWS = 10, 2000  # what is read of a longer half
_DENSE = (
    "Placement needs an insole whose cells cover the sole, such as a pedar, an F-Scan or the "
    "64-cell matrix."
)


@dataclass(frozen=True, eq=False)
class Trial:
    name: str  # of its recording
    foot: FootSignals  # whole samples only; a cell without values reads 0
    layout: SensorLayout
    pressure: Floats
    working: Bools
    held_out_from_s: float
    swings: Swings  # by all its cells
    shortened: bool
    virtual: bool

    @property
    def held_out(self) -> Bools:
        return self.foot.time_s >= self.held_out_from_s

    def cells_at(self, grid: SensorLayout) -> Ints:
        """Its own cell at each of the grid's places, once both are of one length and side."""
        own_mm = places_mm(self.layout) * grid.length_mm / self.layout.length_mm
        cells: Ints = distances_mm(places_mm(grid), own_mm).argmin(axis=1)
        return cells


def places_mm(layout: SensorLayout) -> Floats:
    """Cells x (forward, medial), which is the same for both feet."""
    return np.column_stack([layout.x_mm, layout.medial_mm])


def distances_mm(first: Floats, second: Floats) -> Floats:
    return np.hypot(first[:, :1] - second[:, 0], first[:, 1:] - second[:, 1])


def trials_of(name: str, source: RecordingSource, side: Side | None) -> list[Trial]:
    """Raises `InputError`, with the reason, for a recording that cannot guide a placement."""
    feet: Mapping[Side, FootSource] = {s: foot for s, foot in source.feet.items() if len(foot)}
    sides = [each for each in SIDES if each in feet and side in (None, each)]
    if not sides:
        raise InputError(f"{name} has no samples{f' of the {side} foot' * bool(side)}. {_DENSE}")
    return [_trial(name, each, feet[each], source.virtual) for each in sides]


def common_grid(trials: Sequence[Trial]) -> SensorLayout:
    """The coarsest layout, as a finer one can stand in for it but not the other way round."""
    if len({trial.foot.pressure_units for trial in trials}) > 1:
        relative = next(trial for trial in trials if trial.foot.pressure_units != "kPa")
        raise InputError(
            f"The pressure in {relative.name} is not calibrated, so it cannot be pooled with "
            "pressure in kPa. Leave it out."
        )
    return min((trial.layout for trial in trials), key=lambda layout: layout.cells)


def _trial(name: str, side: Side, source: FootSource, virtual: bool) -> Trial:
    first = source.rows(0, 1)
    _require_dense(name, first)
    middle_s = (source.time_at(0) + source.time_at(len(source) - 1)) / 2
    middle = row_at(source, middle_s)
    parts = [
        source.rows(*span)
        for half in ((0, middle), (middle, len(source)))
        for span in _spans(*half)
    ]
    time_s = np.concatenate([part.time_s for part in parts])
    pressure = np.vstack([part.pressure for part in parts if part.pressure is not None])
    known = np.isfinite(pressure)
    sampled = known.any(axis=1)
    working = known[sampled].sum(axis=0) > sampled.sum() / 2
    _require_dense(name, first, working)
    whole = known[:, working].all(axis=1)
    pressure = np.where(working, pressure[whole], 0)
    foot = FootSignals(time_s[whole], first.rate_hz, pressure)
    foot = replace(foot, pressure_units=first.pressure_units, layout=first.layout)
    swings = detect_pressure(foot).swings
    steps = int((swings.contact_s < middle_s).sum()), int((swings.toe_off_s >= middle_s).sum())
    if min(steps) < FEWEST_STEPS:
        raise InputError(
            f"{name} has too little walking: the {side} foot takes {steps[0]} steps in its first "
            f"half and {steps[1]} in its second, and each needs {FEWEST_STEPS}. "
            "Record a longer walk."
        )
    assert first.layout
    shortened = len(time_s) < len(source)
    return Trial(name, foot, first.layout, pressure, working, middle_s, swings, shortened, virtual)


def _spans(start: int, stop: int) -> list[tuple[int, int]]:
    if stop - start <= _STRETCHES * _STRETCH_ROWS:
        return [(start, stop)] * (stop > start)
    starts = np.linspace(start, stop - _STRETCH_ROWS, _STRETCHES).astype(int).tolist()
    return [(each, each + _STRETCH_ROWS) for each in starts]


def _require_dense(name: str, foot: FootSignals, working: Bools | None = None) -> None:
    sole = Sole(foot, working)
    cells = int(sole.working.sum())
    if sole.layout is None:
        raise InputError(f"{name} has no pressure cells. {_DENSE}")
    if cells < FEWEST_CELLS:
        kind = f"{'working ' * (cells < sole.layout.cells)}cell{'s' * (cells != 1)}"
        raise InputError(
            f"{name} is too sparse: it has {cells} {kind} a foot, not {FEWEST_CELLS} or more, so "
            f"the load between them is unknown. {_DENSE}"
        )
    if cells > _MOST_CELLS:
        raise InputError(
            f"{name} has {cells} cells a foot, and {_MOST_CELLS} is the most. {_DENSE}"
        )
    if sole.layout.name == "generic":
        raise InputError(f"{name} does not say where its cells lie. Import it with their layout.")
    if not sole.covers:
        raise InputError(f"{name} is too sparse: its cells cover too little of the sole. {_DENSE}")
