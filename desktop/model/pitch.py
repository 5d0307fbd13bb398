"""Foot pitch from the IMU, in pieces of any size: the same result live and afterwards.

The gyroscope carries the angle through each swing, and gravity corrects it whenever the foot rests.
"""

import numpy as np

from desktop.model.units import GRAVITY_M_S2, Bools, Floats

_REST_ACC_M_S2 = 0.8  # from 1 g
_REST_GYR_DEG_S = 30.0
_REST_JERK_M_S3 = 40.0  # stands in for the gyroscope when that is off
_BIAS_GYR_DEG_S = 10.0  # slower than this at rest is taken for bias
_REST_TIME_CONSTANT_S = 0.08
_MOVING_TIME_CONSTANT_S = 20.0  # bounds the drift of a foot that never rests
_BIAS_TIME_CONSTANT_S = 2.0
_LONGEST_BRIDGE_S = 0.06


class PitchTracker:
    """Degrees, toes up positive.

    NaN where it cannot be known: from the start or a gap until the foot first rests, and while the
    foot moves without a gyroscope.
    """

    def __init__(self) -> None:
        self._time_s = -np.inf
        self._acc_m_s2: Floats = np.full(3, np.nan)
        self._rate_deg_s = 0.0
        self._bias_deg_s = 0.0
        self._pitch_deg = 0.0
        self._known = False

    def update(self, time_s: Floats, acc_m_s2: Floats, gyr_deg_s: Floats | None) -> Floats:
        """The pitch at each of these samples, which follow those of the last call."""
        if not len(time_s):
            return np.empty(0)
        gyr = np.full_like(acc_m_s2, np.nan) if gyr_deg_s is None else gyr_deg_s
        step_s = time_s - _previous(time_s, self._time_s)
        turning_deg_s = _norm(gyr)
        no_gyro = ~np.isfinite(turning_deg_s)
        broken = no_gyro | (step_s > _LONGEST_BRIDGE_S)
        step_s = np.minimum(step_s, _LONGEST_BRIDGE_S)

        acc_change = _norm(acc_m_s2 - np.vstack([self._acc_m_s2, acc_m_s2[:-1]]))
        resting = (np.abs(_norm(acc_m_s2) - GRAVITY_M_S2) < _REST_ACC_M_S2) & np.where(
            no_gyro, acc_change <= _REST_JERK_M_S3 * step_s, turning_deg_s < _REST_GYR_DEG_S
        )
        known = self._known_at(resting, broken)

        # A turn about +y, which points left, lowers the toes.
        rate_deg_s = np.where(no_gyro, 0.0, -gyr[:, 1])
        gain = (resting & (turning_deg_s < _BIAS_GYR_DEG_S)) * step_s / _BIAS_TIME_CONSTANT_S
        bias_deg_s = _recur(1 - gain, gain * rate_deg_s, self._bias_deg_s)
        mean_rate_deg_s = (rate_deg_s + _previous(rate_deg_s, self._rate_deg_s)) / 2
        turn_deg = (mean_rate_deg_s - bias_deg_s) * step_s

        tilt_deg = np.degrees(np.arctan2(acc_m_s2[:, 0], _norm(acc_m_s2[:, 1:])))
        gain = step_s / (step_s + np.where(resting, _REST_TIME_CONSTANT_S, _MOVING_TIME_CONSTANT_S))
        gain[broken | (_previous(known, self._known) == 0)] = 1.0
        no_tilt = np.isnan(tilt_deg)
        gain[no_tilt] = tilt_deg[no_tilt] = 0.0
        pitch_deg = _recur(1 - gain, (1 - gain) * turn_deg + gain * tilt_deg, self._pitch_deg)

        self._time_s, self._acc_m_s2, self._known = time_s[-1], acc_m_s2[-1], bool(known[-1])
        self._rate_deg_s, self._bias_deg_s = rate_deg_s[-1], bias_deg_s[-1]
        self._pitch_deg = pitch_deg[-1]
        return np.where(known, pitch_deg, np.nan)

    def _known_at(self, resting: Bools, broken: Bools) -> Bools:
        """Whether the foot has rested since the angle was last lost."""
        order = np.arange(1, len(resting) + 1)
        last_rest = np.maximum.accumulate(np.where(resting, order, 0 if self._known else -1))
        known: Bools = last_rest >= np.maximum.accumulate(order * broken)
        return known


def _norm(vectors: Floats) -> Floats:
    length: Floats = np.sqrt(np.einsum("ij,ij->i", vectors, vectors))
    return length


def _previous(values: Floats | Bools, first: float) -> Floats:
    shifted = np.empty(len(values))
    shifted[0], shifted[1:] = first, values[:-1]
    return shifted


def _recur(keep: Floats, add: Floats, start: float) -> Floats:
    """y[n] = keep[n] * y[n - 1] + add[n], by doubling the reach on each pass. Uses up its input."""
    reach = 1
    while reach < len(keep):
        add[reach:] += keep[reach:] * add[:-reach]
        keep[reach:] = keep[reach:] * keep[:-reach]
        reach *= 2
    return keep * start + add
