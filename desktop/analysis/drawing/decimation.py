"""Curves reduced to what a screen can show, keeping every peak and every visible gap."""

import numpy as np

from desktop.model.units import Bools, Floats


def decimate(
    time_s: Floats, values: Floats, after_gap: Bools, pixel_s: float
) -> tuple[Floats, Floats]:
    """Times and values (points x curves) to join with lines; a row of NaN breaks the line.

    Where several samples share a pixel, their least and greatest stand for them. Pixels are counted
    from time 0, so overlapping stretches agree. A gap within one pixel is not shown.
    """
    if len(time_s) > 2 and time_s[-1] - time_s[0] < pixel_s * len(time_s) / 3:
        pixel = np.floor(time_s / pixel_s)
        starts = np.flatnonzero(np.diff(pixel, prepend=-np.inf))
        extremes = np.empty((2 * len(starts), values.shape[1]), values.dtype)
        extremes[0::2] = np.fmin.reduceat(values, starts)
        extremes[1::2] = np.fmax.reduceat(values, starts)
        gaps = np.zeros(len(extremes), bool)
        gaps[0::2] = after_gap[starts]
        time_s, values, after_gap = np.repeat((pixel[starts] + 0.5) * pixel_s, 2), extremes, gaps
    if not np.count_nonzero(after_gap):
        return time_s, values
    breaks = np.flatnonzero(after_gap)
    return np.insert(time_s, breaks, time_s[breaks]), np.insert(values, breaks, np.nan, axis=0)
