"""Divides a recording's gait analysis among the local days that it touches."""

import math
from bisect import bisect_left
from collections.abc import Iterable, Iterator, Mapping, Sequence
from datetime import date, datetime, time, timedelta, tzinfo

import numpy as np

from desktop.analysis.gait.analysis import GaitAnalysis
from desktop.analysis.gait.bouts import counted
from desktop.analysis.gait.results import Activity
from desktop.analysis.home.flags import find_flags, judge_episodes, median_gait, usual_gait
from desktop.analysis.home.results import SLOT_S, Day, HomeDays, Walk, Wear
from desktop.errors import InputError
from desktop.model.recording import Recording
from desktop.model.summary import Summary
from desktop.model.timeline import Interval, Stretch
from desktop.model.units import Bools, Floats, Ints

LONG_S = 3600.0  # from this length on, a recording is worth seeing by days
_MOST_DAYS = 400
_DAY_S = 86_400.0
_IN_TURN_S = 30.0
_LEAST_SHOWN_S = 1.0  # of missing data in a slot
_WEAR = {
    Activity.NOT_WORN: Wear.NOT_WORN,
    Activity.STILL: Wear.STILL,
    Activity.NO_DATA: Wear.MISSING,
}
_PAUSES = {Stretch.STILL: Wear.STILL, Stretch.NOT_WORN: Wear.NOT_WORN}
_Spans = Iterable[tuple[float, float]]


def home_days(
    analysis: GaitAnalysis, recording: Recording | Summary, zone: tzinfo | None = None
) -> HomeDays:
    """The days are those of `zone`, by default this computer's. No samples are needed."""
    if recording.started_at is None:
        raise InputError("The recording does not say when it was made, so it has no days.")
    started_at = recording.started_at
    origin_s = started_at.replace(tzinfo=started_at.tzinfo or zone).timestamp()
    wear = _WearOverTime(analysis, [foot.timeline for foot in recording.feet.values()])
    summary, judged = analysis.summary, judge_episodes(analysis)
    usual = usual_gait(judged)
    flags = find_flags(judged, usual) if usual else []
    step_s, steps_before = _steps(analysis)
    days = []
    for day, start_s, end_s in _midnights(origin_s, *wear.span_s, zone):
        edges_s = np.append(start_s + np.arange(0, round(end_s - start_s), SLOT_S), end_s)
        seconds = wear.seconds(edges_s)
        total_s = {kind: round(float(each.sum()), 1) for kind, each in seconds.items()}
        firsts = step_s.searchsorted(edges_s)
        steps = np.diff(steps_before[firsts])
        bouts = [bout for bout in summary.bouts if start_s <= bout.start_s < end_s]
        walking_s = sum(
            max(min(b.end_s, end_s) - max(b.start_s, start_s), 0) for b in summary.bouts
        )
        days.append(
            Day(
                date=day,
                start_s=start_s,
                end_s=end_s,
                clock_change=_clock_change(origin_s, edges_s, zone),
                slots=_slots(seconds),
                worn_s=round(total_s[Wear.WORN] + total_s[Wear.STILL], 1),
                not_worn_s=total_s[Wear.NOT_WORN],
                missing_s=total_s[Wear.MISSING],
                one_foot_s=total_s[Wear.ONE_FOOT],
                walking_s=round(walking_s, 1),
                steps=int(steps.sum()),
                bouts=len(bouts),
                longest_bout_s=round(max((b.end_s - b.start_s for b in bouts), default=0.0), 1),
                walks=tuple(
                    Walk(int(slot), int(steps[slot]), round(float(step_s[firsts[slot]]), 2))
                    for slot in np.flatnonzero(steps)
                ),
                gait=median_gait([j for j in judged if start_s <= j.episode.start_s < end_s]),
                flags=tuple(flag for flag in flags if start_s <= flag.start_s < end_s),
            )
        )
    return HomeDays(tuple(days), len(judged), usual)


class _WearOverTime:
    """The recording in pieces, within each of which nothing changes."""

    def __init__(self, analysis: GaitAnalysis, timelines: Sequence[Sequence[Interval]]) -> None:
        periods = analysis.summary.periods
        intervals = [i for foot in timelines for i in foot if math.isfinite(i.start_s + i.end_s)]
        ends_s = [(each.start_s, each.end_s) for group in (periods, intervals) for each in group]
        clipped_s = np.clip(np.ravel(ends_s or [(0.0, 0.0)]), *analysis.settings.selection.span_s)
        slack_s = [span_s for foot in filter(None, timelines) for span_s in _slack(foot)]
        inside_s = np.clip(np.ravel(slack_s), clipped_s.min(), clipped_s.max())
        self._edges_s = np.unique(np.r_[clipped_s, inside_s[np.isfinite(inside_s)]])
        self.span_s = float(self._edges_s[0]), float(self._edges_s[-1])
        # Periods end with the samples, but a pause can open or close the recording.
        kinds = np.full(len(self._edges_s) - 1, Wear.MISSING.value)
        sampled = self._within((i.start_s, i.end_s) for i in intervals if i.kind.has_samples)
        kinds[sampled] = Wear.WORN
        for stretch, kind in _PAUSES.items():
            kinds[self._within((i.start_s, i.end_s) for i in intervals if i.kind is stretch)] = kind
        for activity in Activity:
            if activity is not Activity.NO_DATA:
                spans_s = ((p.start_s, p.end_s) for p in periods if p.activity is activity)
                kinds[self._within(spans_s)] = _WEAR.get(activity, Wear.WORN)
        self._pieces: dict[Wear, Bools] = {kind: kinds == kind for kind in Wear}
        # An insole that never came back has no interval for the rest, so ask what each one covers.
        for foot in filter(None, timelines):
            known = [(i.start_s, i.end_s) for i in foot if i.kind.has_samples or i.kind.by_design]
            known += _slack(foot)
            self._pieces[Wear.ONE_FOOT] |= ~self._within(known) & (kinds != Wear.MISSING)

    def _within(self, spans_s: _Spans) -> Bools:
        starts_s, ends_s = np.sort(np.array(list(spans_s), float).reshape(-1, 2), axis=0).T
        at_s = self._edges_s[:-1]
        within: Bools = starts_s.searchsorted(at_s, "right") > ends_s.searchsorted(at_s, "right")
        return within

    def seconds(self, edges_s: Floats) -> dict[Wear, Floats]:
        """How long each kind lasted between these times."""
        lengths_s = np.diff(self._edges_s)
        return {
            kind: np.diff(np.interp(edges_s, self._edges_s, np.r_[0, np.cumsum(lengths_s * own)]))
            for kind, own in self._pieces.items()
        }


def _slack(timeline: Sequence[Interval]) -> list[tuple[float, float]]:
    """The insoles are started and stopped one after the other, which is no loss."""
    first_s, last_s = timeline[0].start_s, timeline[-1].end_s
    return [(first_s - _IN_TURN_S, first_s), (last_s, last_s + _IN_TURN_S)]


def _slots(seconds: Mapping[Wear, Floats]) -> str:
    """What lasted longest, except that missing data is never outvoted."""
    kinds = Wear.WORN, Wear.STILL, Wear.NOT_WORN, Wear.MISSING
    lengths_s = np.array([seconds[kind] for kind in kinds])
    slots = np.array(kinds)[lengths_s.argmax(axis=0)]
    slots[lengths_s.sum(axis=0) <= 0] = Wear.OUTSIDE
    for kind in (Wear.ONE_FOOT, Wear.MISSING):
        slots[seconds[kind] >= _LEAST_SHOWN_S] = kind
    return "".join(slots)


def _steps(analysis: GaitAnalysis) -> tuple[Floats, Ints]:
    """When each swing ended, and the steps before it and in all. A missing foot's are inferred."""
    strides = analysis.strides
    rows = counted(strides)
    bout = strides["bout"][rows]
    steps = np.zeros(strides["bout"].max(initial=0) + 1)
    for each in analysis.summary.bouts:
        steps[each.number] = each.steps
    shares = steps[bout] / np.bincount(bout)[bout]
    return strides["next_initial_contact_s"][rows], np.rint(np.r_[0, np.cumsum(shares)]).astype(int)


def _midnights(
    origin_s: float, first_s: float, last_s: float, zone: tzinfo | None
) -> Iterator[tuple[date, float, float]]:
    if last_s - first_s > _MOST_DAYS * _DAY_S:
        raise InputError(f"The recording spans over {_MOST_DAYS} days. Choose a shorter span.")

    def start_s(day: date) -> float:
        return datetime.combine(day, time(), zone).timestamp() - origin_s

    day = datetime.fromtimestamp(origin_s + first_s, zone).date()
    while start_s(day) < last_s:
        following = day + timedelta(days=1)
        if start_s(following) > start_s(day):  # a zone that crosses the date line skips a day
            yield day, start_s(day), start_s(following)
        day = following


def _clock_change(
    origin_s: float, edges_s: Floats, zone: tzinfo | None
) -> tuple[float, float] | None:
    by_s = round(_DAY_S - (edges_s[-1] - edges_s[0]))
    if not by_s:
        return None

    def has_changed(slot: int) -> bool:
        wall = datetime.fromtimestamp(round(origin_s + edges_s[slot]), zone)
        return 3600 * wall.hour + 60 * wall.minute != slot * SLOT_S

    slot = bisect_left(range(len(edges_s) - 1), True, key=has_changed)
    return float(edges_s[slot]), float(by_s)
