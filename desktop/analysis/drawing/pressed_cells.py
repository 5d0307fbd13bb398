"""Which cells are pressed just now, from raw readings whose scale may be unknown."""

import numpy as np

from desktop.model.units import Floats

_RESTING_PCT = 10
_DEAD_NOISES, _LEAST_NOISES = 4, 20
_LEAST_SHARE = 0.03  # of the full scale


def pressed_levels(readings: Floats, full_scale: float, falls_with_load: bool) -> Floats:
    """From 0 to 1 for each cell of the last of `readings` (samples x cells).

    0 is the cell's resting reading and 1 the firmest press on any cell, but noise never comes
    near 1. `full_scale` is 0 if unknown.
    """
    load = -readings if falls_with_load else readings
    load = np.nan_to_num(load - np.fmin.reduce(load, axis=0))
    noise = np.median(np.abs(np.diff(load, axis=0))) if len(load) > 1 else 0.0
    if (load == load.round()).all():  # whole counts flicker by one
        noise = max(noise, 0.5)
    load = np.maximum(load - np.percentile(load, _RESTING_PCT, axis=0) - _DEAD_NOISES * noise, 0)
    least = max(_LEAST_NOISES * noise, _LEAST_SHARE * full_scale)
    levels: Floats = load[-1] / (max(load.max(), least) or 1.0)
    return levels
