"""What the features model knows of a stride: how it and that foot's strides before it went.

No feature depends on body weight, on a sensor's gain, on the side or on a later stride.
"""

import numpy as np

from desktop.analysis.gait import series
from desktop.analysis.gait.pressure import foot_load
from desktop.analysis.gait.table import MEASURES, Table
from desktop.model.recording import FootSignals
from desktop.model.regions import BORDERS
from desktop.model.units import Bools, Floats, Side

RECENT_STRIDES = 20  # enough for a stable variability
FEWEST_RECENT = 5
STANCE_POINTS = 20
_RECENT_S = 45.0  # less than a live analysis remembers
_MOST_UNKNOWN = 0.25

_LEVELS = (
    *("stride_time_s", "swing_pct", "double_support_pct", "step_consistency_pct"),
    *("stride_length_m", "speed_m_s", "contact_angle_deg", "toe_off_angle_deg", "lift_m"),
)
# Of the stance. Loads are shares of its mean load, and places are shares of the sole's length.
SHAPES = (
    *("first_peak", "valley", "second_peak", "loading", "unloading"),
    *("heel_share", "toe_share", "heel_at_landing", "centre_at_landing", "centre_at_leaving"),
)
_VARYING = {
    "stride_time": "stride_time_s",
    "swing_time": "swing_time_s",
    "stride_length": "stride_length_m",
}
_SCATTERING = ("centre_at_landing", "heel_share")
_COMPARED = {"swing_time": "swing_time_s", "stride_length": "stride_length_m"}
# A logarithm needs a floor. These are about what the events and the cells can resolve.
_LEAST_VARIABILITY, _LEAST_ASYMMETRY, _LEAST_MISMATCH = 0.005, 0.01, 0.001

FEATURES = {
    **{name: MEASURES[name].unit for name in _LEVELS},
    **dict.fromkeys(SHAPES, ""),
    "pressure_mismatch": "log",
    **{f"{name}_variability": "log" for name in (*_VARYING, *_SCATTERING)},
    **{f"{name}_asymmetry": "log" for name in _COMPARED},
}


def load_columns(foot: FootSignals) -> Floats:
    """The total, then the cells' sum, its heel and toe parts, and its moment about the heel."""
    columns = np.full((len(foot), 5), np.nan)
    if (load := foot_load(foot)) is not None:
        columns[:, 0] = load
    if foot.pressure is not None and foot.layout is not None:
        place = foot.layout.x_mm / foot.layout.length_mm
        parts = np.column_stack(
            [np.ones(len(place)), place < BORDERS[0], place >= BORDERS[2], place]
        )
        if np.ptp(place) > 0:
            cells = np.where(np.isfinite(foot.pressure), foot.pressure, 0.0).astype(float)
            columns[:, 1:] = np.einsum("sc,cp->sp", cells, parts * foot.layout.area_mm2[:, None])
    return columns


def stance_shapes(stance: Floats, swing: Floats) -> Floats:
    """Strides x `SHAPES`, from `load_columns` over each stance and over its swing in thirds."""
    total, cells, heel, toes, moment = (stance - swing[:, :, 1:2]).transpose(1, 0, 2)
    load = series.ratio(total, total.mean(axis=1, keepdims=True))
    fifth, half = STANCE_POINTS // 5, STANCE_POINTS // 2

    def share(part: Floats, points: slice = slice(None)) -> Floats:
        return series.ratio(part[:, points].sum(axis=1), cells[:, points].sum(axis=1)).clip(0, 1)

    landing, leaving = slice(fifth // 2), slice(-fifth // 2, None)
    return np.column_stack(
        [
            load[:, : 2 * fifth].max(axis=1),
            load[:, half - 2 : half + 2].mean(axis=1),
            load[:, -2 * fifth :].max(axis=1),
            load[:, :fifth].mean(axis=1),
            load[:, -fifth:].mean(axis=1),
            share(heel),
            share(toes),
            share(heel, landing),
            share(moment, landing),
            share(moment, leaving),
        ]
    )


def stride_features(strides: Table, shapes: Floats, side: Side) -> Floats:
    """This foot's strides x `FEATURES`; all NaN until it has taken a few.

    `strides` holds both feet's whole strides in order, and `shapes` their `stance_shapes`.
    """
    columns = strides.columns | dict(zip(SHAPES, shapes.T, strict=True))
    end_s, own = strides["next_initial_contact_s"], strides["foot"] == side

    def recent(name: str, of_other_foot: bool = False) -> Floats:
        rows = np.flatnonzero(own != of_other_foot)
        if not len(rows):
            return np.full((own.sum(), 1), np.nan)
        places = end_s[rows].searchsorted(end_s[own], "right")[:, None] - 1
        places = places - np.arange(RECENT_STRIDES)
        rows = rows[places.clip(0)]
        near = (places >= 0) & (end_s[rows] > end_s[own, None] - _RECENT_S)
        values = np.where(near, columns[name][rows], np.nan)
        return np.where(np.isfinite(values).sum(axis=1)[:, None] < FEWEST_RECENT, np.nan, values)

    def usual(name: str, of_other_foot: bool = False) -> Floats:
        return series.row_medians(recent(name, of_other_foot))

    def spread(name: str) -> Floats:
        return _middle_mean(np.abs(recent(name) - usual(name)[:, None]))

    def unlike(name: str) -> Floats:
        mine, theirs = usual(name), usual(name, of_other_foot=True)
        return series.ratio(2 * np.abs(mine - theirs), mine + theirs)

    return np.column_stack(
        [
            *(usual(name) for name in (*_LEVELS, *SHAPES)),
            np.log(1 - usual("pressure_correlation") + _LEAST_MISMATCH),
            *(
                np.log(series.ratio(spread(name), usual(name)) + _LEAST_VARIABILITY)
                for name in _VARYING.values()
            ),
            *(np.log(spread(name) + _LEAST_VARIABILITY) for name in _SCATTERING),
            *(np.log(unlike(name) + _LEAST_ASYMMETRY) for name in _COMPARED.values()),
        ]
    )


def _middle_mean(deviations: Floats) -> Floats:
    """Each row's mean without its largest fifth, which turns and stumbles would make."""
    ordered = np.sort(deviations, axis=1)
    kept = np.ceil(0.8 * np.isfinite(ordered).sum(axis=1))
    inside = np.arange(ordered.shape[1]) < kept[:, None]
    return series.ratio(np.where(inside, ordered, 0).sum(axis=1), kept)


def known_enough(inputs: Floats) -> Bools:
    """The rows that can be judged. Their few unknown inputs count as the training set's mean."""
    enough: Bools = np.isnan(inputs).mean(axis=1) <= _MOST_UNKNOWN
    return enough
