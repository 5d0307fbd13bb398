"""Finds the episodes in which the wearer walked markedly worse than is usual for them."""

from collections.abc import Sequence
from dataclasses import astuple, dataclass

import numpy as np

from desktop.analysis.gait import series
from desktop.analysis.gait.analysis import GaitAnalysis
from desktop.analysis.gait.results import Episode, Status
from desktop.analysis.gait.summary import asymmetry_pct
from desktop.analysis.home.results import Flag, Gait, Reason
from desktop.model.units import SIDES

FEWEST_EPISODES = 5
UNSTEADY_TIMES = 2.0  # the usual instability
SLOW_SHARE = 0.6  # of the usual speed
UNEVEN_POINTS = 10.0  # of asymmetry beyond the usual
_FEWEST_OF_A_FOOT = 3


@dataclass(frozen=True)
class Judged:
    episode: Episode
    gait: Gait


def judge_episodes(analysis: GaitAnalysis) -> list[Judged]:
    strides, judged = analysis.strides, []
    rows = np.flatnonzero(strides["status"] == Status.STEADY)
    end_s, foot, speed_m_s, swing_s = (
        strides[name][rows]
        for name in ("next_initial_contact_s", "foot", "speed_m_s", "swing_time_s")
    )
    for episode in analysis.summary.episodes:
        own = slice(*end_s.searchsorted((episode.start_s, episode.end_s), side="right"))
        swings_s = [swing_s[own][foot[own] == side] for side in SIDES]
        uneven_pct = None
        if min(map(len, swings_s)) >= _FEWEST_OF_A_FOOT:
            uneven_pct = asymmetry_pct(*map(series.mean, swings_s))
        speed = series.optional(series.mean(speed_m_s[own]))
        judged.append(Judged(episode, Gait(episode.instability, speed, uneven_pct)))
    return judged


def median_gait(judged: Sequence[Judged]) -> Gait:
    figures = np.array([astuple(each.gait) for each in judged], float).reshape(-1, 3)
    return _rounded(*(series.optional(series.median(column)) for column in figures.T))


def usual_gait(judged: Sequence[Judged]) -> Gait | None:
    return median_gait(judged) if len(judged) >= FEWEST_EPISODES else None


def reasons(gait: Gait, usual: Gait) -> tuple[Reason, ...]:
    # An unknown figure is NaN, and so meets no rule.
    instability, speed_m_s, uneven_pct = np.array([astuple(gait), astuple(usual)], float).T
    met = {
        Reason.UNSTEADY: instability[0] >= UNSTEADY_TIMES * instability[1] > 0,
        Reason.SLOW: speed_m_s[0] <= SLOW_SHARE * speed_m_s[1],
        Reason.UNEVEN: abs(uneven_pct[0]) >= abs(uneven_pct[1]) + UNEVEN_POINTS,
    }
    return tuple(reason for reason in Reason if met[reason])


def find_flags(judged: Sequence[Judged], usual: Gait) -> list[Flag]:
    runs: list[list[Judged]] = []
    before = None
    for each in judged:
        if reasons(each.gait, usual):
            if not (runs and runs[-1][-1] is before and before.episode.bout == each.episode.bout):
                runs.append([])
            runs[-1].append(each)
        before = each
    return [_flag(run, usual) for run in runs]


def _flag(run: Sequence[Judged], usual: Gait) -> Flag:
    instabilities, speeds_m_s, asymmetries_pct = (
        [value for value in column if value is not None]
        for column in zip(*(astuple(each.gait) for each in run), strict=True)
    )
    worst = _rounded(
        max(instabilities),
        min(speeds_m_s, default=None),
        max(asymmetries_pct, key=abs, default=None),
    )
    met = {reason for each in run for reason in reasons(each.gait, usual)}
    span_s = round(run[0].episode.start_s, 2), round(run[-1].episode.end_s, 2)
    return Flag(*span_s, tuple(reason for reason in Reason if reason in met), worst)


def _rounded(*figures: float | None) -> Gait:
    return Gait(*(None if figure is None else round(figure, 3) for figure in figures))
