"""Round limits for axes and colour scales."""

import math

_ROUND = (1, 1.5, 2, 3, 4, 5, 6, 8, 10)
_IN_SIXTY = (1, 2, 5, 10, 15, 30)
_CLOCK_STEPS_S = (*_IN_SIXTY, *(60 * n for n in _IN_SIXTY), *(3600 * n for n in (1, 2, 3, 6, 12)))


def round_up(value: float) -> float:
    """The least round number that is at least `value`, which is positive."""
    decade = 10.0 ** math.floor(math.log10(value))
    return next(step * decade for step in _ROUND if step * decade >= value * (1 - 1e-9))


def round_ticks(low: float, high: float, most: int, fine: bool = False) -> list[float]:
    """Round values between the limits, with at most `most` steps; `fine` suits a short axis."""
    least_step = (high - low) / most
    decade = 10.0 ** math.floor(math.log10(least_step))
    steps = (1, 2, 2.5, 3, 4, 5, 10) if fine else (1, 2, 5, 10)
    step = next(n * decade for n in steps if n * decade >= least_step * (1 - 1e-9))
    first, last = math.ceil(low / step - 1e-9), math.floor(high / step + 1e-9)
    return [round(n * step, 9) for n in range(first, last + 1)]


def clock_ticks(start_s: float, end_s: float, most: int) -> list[float]:
    """Times between the limits that are round on a clock, with at most `most` steps."""
    least_s = (end_s - start_s) / most
    step_s = next((s for s in _CLOCK_STEPS_S if s >= least_s), math.ceil(least_s / 86400) * 86400)
    first, last = math.ceil(start_s / step_s), math.floor(end_s / step_s)
    return [float(n * step_s) for n in range(first, last + 1)]
