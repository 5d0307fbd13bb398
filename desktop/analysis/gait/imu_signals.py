"""One foot's IMU samples on an even grid, and what they read at rest."""

from dataclasses import dataclass, replace

import numpy as np

from desktop.analysis.gait.rotations import norm
from desktop.analysis.gait.swings import LONGEST_BRIDGE_S
from desktop.errors import InputError
from desktop.model.recording import FootSignals
from desktop.model.units import GRAVITY_M_S2, Floats, Ints

_SLOWEST_GRID_HZ = 90.0  # slower samples are interpolated, which integrates better
_FEWEST_SAMPLES = 20
_GARBLED_DEG_S = 40_000.0  # such as a table's -99999; it would spoil every later orientation
_ACC_UNITS = {"m/s²": GRAVITY_M_S2, "g": 1.0, "mg": 1000.0}  # what gravity reads in each
_GRAVITY_TOLERANCE = 0.25
_STEADY_S, _STEADY_DEG_S, _LARGEST_BIAS_DEG_S = 0.8, 1.5, 20.0


@dataclass(frozen=True, eq=False)
class Motion:
    """Evenly spaced within each stretch between gaps."""

    time_s: Floats
    step_s: float
    stretch: Ints
    acc_m_s2: Floats
    gyr_deg_s: Floats

    def samples(self, seconds: float) -> int:
        return max(1, round(seconds / self.step_s))


def moving_mean(values: Floats, width: int) -> Floats:
    """Centred, over an odd number of samples."""
    half = width // 2
    sums = np.cumsum(
        np.concatenate([values[[0] * (half + 1)], values, values[[-1] * half]]), axis=0
    )
    mean: Floats = (sums[2 * half + 1 :] - sums[: -2 * half - 1]) / (2 * half + 1)
    return mean


def _interpolate(time_s: Floats, values: Floats, at_s: Floats) -> Floats:
    """Cubic, so that peaks which fall between slow or lost samples keep most of their height."""
    spans_s = np.diff(time_s)[:, None]
    secants = np.diff(values, axis=0) / spans_s
    secants[spans_s[:, 0] > LONGEST_BRIDGE_S] = 0
    slopes = np.concatenate([secants[:1], secants, secants[-1:]])
    weights = np.concatenate([spans_s[:1], spans_s, spans_s[-1:]])
    slopes = (slopes[:-1] * weights[:-1] + slopes[1:] * weights[1:]) / (weights[:-1] + weights[1:])
    row = (np.searchsorted(time_s, at_s, side="right") - 1).clip(0, len(time_s) - 2)
    into_s = (at_s - time_s[row])[:, None]
    share, secant = into_s / spans_s[row], secants[row]
    bend = (1 - share) * ((slopes[row] - secant) * (1 - share) - (slopes[row + 1] - secant) * share)
    interpolated: Floats = values[row] + into_s * (secant + bend)
    return interpolated


def _gyro_is_dead(values: Floats) -> bool:
    """It reads 0 throughout although the foot moves, as a table's column of an absent one may."""
    if values[:, 3:].any():
        return False
    size = norm(values[:, :3])
    return bool(np.ptp(size) > np.median(size) / 3)


def on_grid(foot: FootSignals) -> Motion | None:
    """None if too few samples have both sensors."""
    if foot.acc_m_s2 is None or foot.gyr_deg_s is None:
        return None
    time_s, values = foot.time_s, np.hstack([foot.acc_m_s2, foot.gyr_deg_s], dtype=float)
    usable = np.isfinite(np.einsum("ij->i", values)) & (norm(values[:, 3:]) < _GARBLED_DEG_S)
    if not usable.all():
        time_s, values = time_s[usable], values[usable]
    spans_s = np.diff(time_s)
    if not (spans_s > 0).all():  # a repeated row says nothing new
        fresh = np.concatenate([[True], time_s[1:] > np.maximum.accumulate(time_s)[:-1]])
        time_s, values = time_s[fresh], values[fresh]
        spans_s = np.diff(time_s)
    if len(time_s) < _FEWEST_SAMPLES or _gyro_is_dead(values):
        return None
    typical_s = np.median(spans_s)
    even = np.abs(spans_s - typical_s) < 0.1 * typical_s
    gap = spans_s > LONGEST_BRIDGE_S
    step_s = float(spans_s[even].mean()) if even.any() else float(typical_s)
    if step_s > LONGEST_BRIDGE_S:
        return None
    stretch = np.concatenate([[0], gap.cumsum()])
    if step_s * _SLOWEST_GRID_HZ > 1 or not (even | gap).all():
        step_s /= np.ceil(step_s * _SLOWEST_GRID_HZ)
        first_s, last_s = time_s[np.r_[True, gap]], time_s[np.r_[gap, True]]
        counts = ((last_s - first_s) / step_s + 1.001).astype(int)
        stretch = np.repeat(np.arange(len(counts)), counts)
        into = np.arange(len(stretch)) - (counts.cumsum() - counts)[stretch]
        grid_s = np.minimum(first_s[stretch] + into * step_s, last_s[stretch])
        time_s, values = grid_s, _interpolate(time_s, values, grid_s)
    return Motion(time_s, step_s, stretch, values[:, :3], values[:, 3:])


def acc_scale(motion: Motion) -> tuple[float, tuple[str, ...]]:
    """The factor to m/s², from what the accelerometer reads while the foot turns least."""
    every = motion.samples(0.03)
    turning = moving_mean(norm(motion.gyr_deg_s), motion.samples(0.08))[::every]
    resting = motion.acc_m_s2[::every][turning <= np.percentile(turning, 10)]
    gravity = float(np.median(norm(resting)))
    steady = norm(np.median(resting, axis=0)) > 0.5 * gravity  # noise has no direction
    for name, expected in _ACC_UNITS.items():
        if abs(gravity / expected - 1) < _GRAVITY_TOLERANCE and (steady or name == "m/s²"):
            notice = f"The acceleration was in {name}; it was converted to m/s²."
            return GRAVITY_M_S2 / expected, (notice,) * (name != "m/s²")
    cause = "has no gravity in it" if gravity < 0.7 * GRAVITY_M_S2 else "is in unknown units"
    raise InputError(
        f"The acceleration {cause}: it reads {gravity:.3g} at rest. "
        "Give raw acceleration in m/s² or g, with gravity."
    )


def busiest_part(motion: Motion, seconds: float) -> Motion:
    width = motion.samples(seconds)
    if len(motion.time_s) <= width:
        return motion
    turning = norm(motion.gyr_deg_s[::3])
    start = 3 * int(moving_mean(turning, width // 3).argmax()) - width // 2
    rows = slice(start := min(max(start, 0), len(motion.time_s) - width), start + width)
    arrays = {name: values[rows] for name, values in vars(motion).items() if name != "step_s"}
    return replace(motion, **arrays)


def standing_bias_deg_s(motion: Motion, scale: Floats) -> Floats | None:
    """The gyroscope's reading while the foot stands; None if it never does."""
    width = motion.samples(_STEADY_S)
    pieces = motion.gyr_deg_s[: len(motion.time_s) // width * width].reshape(-1, width, 3)
    means = np.einsum("nij->nj", pieces) / width
    spread = np.sqrt(np.einsum("nij,nij->n", pieces, pieces) / width - norm(means) ** 2 + 1e-9)
    means, spread = means * scale, spread * abs(scale[0])
    steady = (spread < _STEADY_DEG_S) & (norm(means) < _LARGEST_BIAS_DEG_S)
    if not steady.any():
        return None
    bias: Floats = np.median(means[steady & (spread <= np.median(spread[steady]))], axis=0)
    return bias
