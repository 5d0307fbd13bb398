"""What lies between one swing and the next: whether the samples run on, and the foot's load."""

import numpy as np

from desktop.analysis.gait.series import previous, ratio
from desktop.analysis.gait.settings import Use
from desktop.analysis.gait.swings import covered
from desktop.analysis.gait.table import Table
from desktop.model.recording import FootSignals
from desktop.model.units import Floats

LONGEST_STANCE_S = 4.0
_PHASES = (np.arange(20) + 0.5) / 20


def with_stances(swings: Table, foot: FootSignals, use: Use | None, load: Floats | None) -> Table:
    """Adds, for the stance before each swing, `unbroken`, `impulse` and `pressure_correlation`."""
    start_s, end_s = previous(swings["contact_s"]), swings["toe_off_s"]
    sampled = np.zeros(len(foot), bool)
    if use != "imu" and load is not None:
        sampled |= np.isfinite(load)
    motion = foot.acc_m_s2 if foot.gyr_deg_s is None else foot.gyr_deg_s
    if use != "pressure" and motion is not None:
        sampled |= np.isfinite(motion[:, 0])
    unbroken = (end_s > start_s) & (end_s - start_s < LONGEST_STANCE_S)
    unbroken &= covered(foot.time_s[sampled], start_s, swings["contact_s"])
    impulse, correlation, unloaded = np.full((3, len(swings)), np.nan)
    if load is not None and unbroken.any():
        has = np.isfinite(load)
        time_s, load = foot.time_s[has], load[has]
        rows = unbroken & covered(time_s, start_s, swings["contact_s"])
        if rows.any():
            lifted_s = ((end_s + swings["contact_s"]) / 2)[rows]
            unloaded[rows] = np.interp(lifted_s, time_s, load)
        if rows.any() and use != "imu":
            start_s, end_s = start_s[rows], end_s[rows]
            areas = np.r_[0, np.cumsum(np.diff(time_s) * (load[1:] + load[:-1]) / 2)]
            impulse[rows] = np.interp(end_s, time_s, areas) - np.interp(start_s, time_s, areas)
            impulse[rows] -= unloaded[rows] * (end_s - start_s)
            cells = load[:, None] if foot.pressure is None else foot.pressure
            cells = cells if len(cells) == len(time_s) else cells[has]
            correlation[rows] = _correlations(time_s, cells, start_s, end_s, lifted_s)
            correlation[1:][~rows[:-1]] = np.nan
    return swings.adding(
        {
            "unbroken": unbroken,
            "impulse": impulse,
            "unloaded": unloaded,
            "pressure_correlation": correlation,
        }
    )


def _correlations(
    time_s: Floats, cells: Floats, start_s: Floats, end_s: Floats, lifted_s: Floats
) -> Floats:
    """Of each stance with the one before, over every cell at twenty phases."""
    at_s = np.column_stack([start_s[:, None] + (end_s - start_s)[:, None] * _PHASES, lifted_s])
    after = np.searchsorted(time_s, at_s).clip(1, len(time_s) - 1)
    share = ratio(at_s - time_s[after - 1], time_s[after] - time_s[after - 1])
    before = cells[after - 1]
    frames = before + (cells[after] - before) * share[..., None].astype(cells.dtype)
    # Less the cells' readings in the air, whose offsets would correlate whatever the foot did.
    patterns = (frames[:, :-1] - frames[:, -1:]).reshape(len(start_s), -1)
    patterns[~np.isfinite(patterns)] = 0
    patterns -= patterns.mean(axis=1, keepdims=True)
    sizes = np.sqrt(np.einsum("ij,ij->i", patterns, patterns))
    products = np.einsum("ij,ij->i", patterns[1:], patterns[:-1])
    return np.concatenate([[np.nan], ratio(products, sizes[1:] * sizes[:-1]).clip(-1, 1)])
