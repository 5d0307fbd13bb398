"""From trials to a placement: chosen on their first halves, and measured on their second."""

from collections.abc import Sequence

import numpy as np

from desktop.analysis.placement import clusters
from desktop.analysis.placement.even import even_cells
from desktop.analysis.placement.fitting import Fitter, Truth
from desktop.analysis.placement.results import COUNTS, Choice, Placement, Sensors
from desktop.analysis.placement.scoring import held_out_errors
from desktop.analysis.placement.trials import Trial, common_grid
from desktop.errors import InputError
from desktop.model.progress import Progress
from desktop.model.units import Floats, Ints


def place(recordings: Sequence[Sequence[Trial]], progress: Progress | None = None) -> Placement:
    """`recordings` holds each recording's feet."""
    trials = [trial for feet in recordings for trial in feet]
    if not trials:
        raise InputError("There is no recording to place sensors by. Give at least one.")
    grid = common_grid(trials)
    truths = [Truth(trial, grid) for trial in trials]
    covariance = _covariance(truths)
    variance, correlation = np.diag(covariance).copy(), clusters.correlation_of(covariance)
    if (changing := np.count_nonzero(variance)) < COUNTS[-1]:
        raise InputError(
            f"The pressure changes in only {changing} cells, and placement needs {COUNTS[-1]}. "
            "Check that the insole works and lies under the foot."
        )
    tree = clusters.spanning_tree(correlation)
    steps = clusters.prune(tree, correlation, variance, COUNTS[-1])
    fitter = Fitter(truths, grid)

    def sensors(cells: Ints) -> Sensors:
        cells = cells[np.lexsort((-grid.medial_mm[cells], grid.x_mm[cells]))]
        fit = fitter.fit(cells)
        return Sensors(cells, fit, held_out_errors(truths, cells, fit))

    choices = {}
    for done, count in enumerate(COUNTS):
        if progress:
            progress(done / len(COUNTS))
        step = steps[count - 1]
        chosen = sensors(fitter.best_cells(step.members))
        labels = np.full(grid.cells, -1)
        for members in step.members:
            labels[members] = np.isin(chosen.cells, members).argmax()
        even = sensors(even_cells(grid, variance > 0, count))
        choices[count] = Choice(chosen, even, labels, step.kept)
    errors_pct = tuple(step.error_pct for step in steps)
    alike = all(trial.layout.cells == grid.cells for trial in trials)
    return Placement(
        grid=grid,
        units=trials[0].foot.pressure_units,
        correlation=correlation,
        variance=variance,
        tree=tree,
        cluster_error_pct=errors_pct,
        suggested=max(clusters.best_count(errors_pct), COUNTS[0]),
        choices=choices,
        recordings=len(recordings),
        reference=f"all {grid.cells} cells" if alike else "each recording's own cells",
        held_out_steps=sum(int((t.swings.toe_off_s >= t.held_out_from_s).sum()) for t in trials),
        notices=_notices(trials, len(recordings)),
    )


def _covariance(truths: Sequence[Truth]) -> Floats:
    """Every foot counts the same. A place where any foot's cell is dead is no candidate."""
    each = (np.cov(t.trial.pressure[~t.trial.held_out][:, t.own_cells].T) for t in truths)
    mean = np.asarray(sum(each)) / len(truths)
    usable = np.all([truth.trial.working[truth.own_cells] for truth in truths], axis=0)
    usable &= np.diag(mean) > 1e-12 * np.diag(mean).max()
    covariance: Floats = mean * np.outer(usable, usable)
    return covariance


def _notices(trials: Sequence[Trial], recordings: int) -> tuple[str, ...]:
    scope = "This is one person's walk, so the errors do not"
    if recordings > 1:
        scope = f"Both halves are of the same {recordings} recordings, so the errors do not"
    notices = {
        f"{scope} show how the layout suits anyone else.": True,
        "Virtual insoles made some or all of it, so the figures are synthetic.": any(
            trial.virtual for trial in trials
        ),
        "The dense cells' positions are approximate, and so are the sensors'.": any(
            trial.layout.approximate for trial in trials
        ),
        "The pressure is not calibrated, so force is only the sum of relative readings.": (
            trials[0].foot.pressure_units != "kPa"
        ),
        "Of a long recording, ten stretches of each half are used.": any(
            trial.shortened for trial in trials
        ),
    }
    return tuple(text for text, holds in notices.items() if holds)
