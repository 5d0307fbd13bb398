"""One curve and a few figures of a foot, by which a wrong unit or column is noticed."""

from typing import NamedTuple

import numpy as np

from desktop.model.recording import FootSignals
from desktop.model.units import GRAVITY_M_S2, Floats

_SPAN_S = 10.0


class Glance(NamedTuple):
    quantity: str  # with its unit
    time_s: Floats
    values: Floats
    facts: list[str]


def glance(foot: FootSignals) -> Glance:
    """The foot must have some signal."""
    facts, curves = [f"{foot.rate_hz:.4g} Hz"], {}
    if foot.pressure is not None:
        curves[f"highest pressure ({foot.pressure_units})"] = np.fmax.reduce(foot.pressure, axis=1)
        cells = foot.pressure.shape[1]
        facts.append(f"{cells} cell{'s' * (cells != 1)}")
        if foot.pressure_units == "kPa":
            facts[-1] += f", up to {_top(foot.pressure):.0f} kPa"
    if foot.force_n is not None:
        curves["force (N)"] = foot.force_n
        facts.append(f"up to {_top(foot.force_n):.0f} N")
    if foot.acc_m_s2 is not None:
        curves["acceleration (m/s²)"] = size = np.linalg.norm(foot.acc_m_s2, axis=1)
        change = np.nan_to_num(np.linalg.norm(np.diff(foot.acc_m_s2, axis=0), axis=1), nan=np.inf)
        still = size[np.argsort(change)[: len(change) // 5 + 1]]
        facts.append(f"{np.median(still) / GRAVITY_M_S2:.2f} g at rest")
    if foot.gyr_deg_s is not None:
        curves["angular rate (deg/s)"] = size = np.linalg.norm(foot.gyr_deg_s, axis=1)
        facts.append(f"up to {_top(size):.0f} deg/s")
    quantity, values = next(iter(curves.items()))
    shown = foot.time_s <= foot.time_s[0] + _SPAN_S
    return Glance(quantity, foot.time_s[shown], values[shown], facts)


def _top(values: Floats) -> float:
    return float(np.fmax.reduce(values, axis=None, initial=0))
