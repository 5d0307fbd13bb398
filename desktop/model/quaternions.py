"""Angular rate from a sensor that reports only its orientation."""

import numpy as np

from desktop.model.units import Floats


def turn_rate_deg_s(time_s: Floats, quaternion: Floats) -> Floats:
    """From w, x, y, z. In the sensor's axes, from the turn between each sample's two neighbours."""
    rows = np.arange(len(time_s))
    before, after = np.maximum(rows - 1, 0), np.minimum(rows + 1, len(rows) - 1)
    (w0, v0), (w1, v1) = ((quaternion[at, :1], quaternion[at, 1:]) for at in (before, after))
    scalar = w0 * w1 + (v0 * v1).sum(axis=1, keepdims=True)
    vector = (w0 * v1 - w1 * v0 - np.cross(v0, v1)) * np.where(scalar < 0, -1, 1)
    size = np.linalg.norm(vector, axis=1, keepdims=True)
    turn_deg = vector / np.maximum(size, 1e-12) * np.degrees(2 * np.arctan2(size, np.abs(scalar)))
    span_s = (time_s[after] - time_s[before])[:, None]
    rate: Floats = turn_deg / np.where(span_s > 0, span_s, np.nan)
    return rate
