"""Gait measures while the samples arrive: the later analysis, run on the last few seconds."""

import math
from collections import deque
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from desktop.analysis.gait import instability, series, variability
from desktop.analysis.gait.analysis import lacks
from desktop.analysis.gait.fusion import find_swings, imu_failed, sensors_for
from desktop.analysis.gait.pressure import foot_load
from desktop.analysis.gait.results import LiveReading
from desktop.analysis.gait.scan import after, distinct
from desktop.analysis.gait.settings import Selection, Settings, Use
from desktop.analysis.gait.stances import LONGEST_STANCE_S, with_stances
from desktop.analysis.gait.strides import build_strides, one_foot
from desktop.analysis.gait.summary import TOO_FEW, asymmetry_pct
from desktop.analysis.gait.table import Table
from desktop.analysis.gait.two_feet import in_step
from desktop.model.recording import FootSignals
from desktop.model.sources import SAMPLE_FIELDS
from desktop.model.units import SIDES, Side

RECENT_STRIDES = 5
_WINDOW_S = 15.0
_REVISED_S = 5.0  # a swing is detected again until it is this old
_SETTLE_S = 0.4  # from a contact until the foot has come to rest
_RETRY_S, _IDLE_S = 0.2, 0.6
_KEPT_S = instability.EPISODE_S + 15
_OVERDUE_S = 1.5


class _Foot:
    def __init__(self) -> None:
        self.pieces: deque[FootSignals] = deque()
        self.swings: Table | None = None
        self.use: Use | None = None
        self.imu_failed = False
        self.notices: tuple[str, ...] = ()
        self.now_s = self.due_s = self.reported_s = -math.inf

    def add(self, samples: FootSignals) -> None:
        if self.pieces and not same_channels(self.pieces[-1], samples):
            self.pieces.clear()
        self.pieces.append(samples)
        self.now_s = float(samples.time_s[-1])
        while self.pieces[0].time_s[-1] < samples.time_s[0] - _WINDOW_S:
            self.pieces.popleft()

    def detect(self, settings: Settings) -> int:
        """The number of new strides."""
        window = joined(self.pieces)
        self.use = sensors_for(window, settings)
        found = find_swings(window, self.use, settings.method)
        self.imu_failed = imu_failed(found.refusal, found.notices)
        # The first moments may hold no rest, and would make a sound IMU look faulty.
        enough = self.now_s - window.time_s[0] >= _REVISED_S
        self.notices = distinct(filter(None, (found.refusal, *found.notices))) if enough else ()
        fresh = with_stances(found.swings, window, self.use, foot_load(window))
        fresh = fresh.where(fresh["contact_s"] <= self.now_s - _SETTLE_S)
        if self.swings is not None:
            ages_s = self.now_s - self.swings["contact_s"]
            # What this window does not find again stays as it was.
            redone = ages_s < _REVISED_S
            redone &= self.swings["contact_s"] <= fresh["contact_s"].max(initial=-math.inf) + 0.2
            redone &= self.swings["contact_s"] > fresh["toe_off_s"].min(initial=math.inf)
            kept = self.swings.where((ages_s < _KEPT_S) & ~redone)
            fresh = Table.joined([kept, after(fresh, kept["contact_s"].max(initial=-math.inf))])
        self.swings = fresh
        new = after(fresh, self.reported_s)
        self.reported_s = float(new["contact_s"].max(initial=self.reported_s))
        self._plan(fresh)
        return int(new["unbroken"].sum())

    def _plan(self, swings: Table) -> None:
        """Looks again when the next stride should be over, not at every sample."""
        recent = swings.where(slice(-RECENT_STRIDES, None))
        stride_s = series.median(np.diff(recent["contact_s"])[recent["unbroken"][1:]])
        walking = self.now_s < self.reported_s + LONGEST_STANCE_S
        expected_s = self.reported_s + stride_s + _SETTLE_S + 0.05
        if expected_s > self.now_s:
            self.due_s = min(expected_s, self.now_s + 2 * _IDLE_S + 0.3)
        else:
            self.due_s = self.now_s + (_RETRY_S if walking else _IDLE_S)


def joined(pieces: Sequence[FootSignals]) -> FootSignals:
    arrays: dict[str, Any] = {
        name: np.concatenate([getattr(piece, name) for piece in pieces])
        for name in SAMPLE_FIELDS
        if getattr(pieces[-1], name) is not None
    }
    return replace(pieces[-1], **arrays)


def same_channels(one: FootSignals, other: FootSignals) -> bool:
    return _shape(one) == _shape(other)


def _shape(samples: FootSignals) -> tuple[object, ...]:
    arrays = (getattr(samples, name) for name in SAMPLE_FIELDS)
    return samples.pressure_units, *(None if a is None else a.shape[1:] for a in arrays)


def is_stale(reading: LiveReading, now_s: float) -> bool:
    """Whether the next stride's reading is overdue."""
    stride_s = 120 / reading.cadence_steps_min if reading.cadence_steps_min else 0.0
    return now_s > reading.time_s + stride_s + _OVERDUE_S


class LiveGait:
    """Feed it each foot's samples in order. It keeps about a minute, however long it runs."""

    def __init__(self, settings: Settings | None = None) -> None:
        self.settings = settings or Settings()  # may be replaced at any time, as for new weights
        self.reset()

    def reset(self) -> None:
        self._feet: dict[Side, _Foot] = {}
        self._strides = 0
        self.reading: LiveReading | None = None  # None again once the walking has stopped
        self.recent: Table | None = None  # the stride table of about the last minute

    @property
    def notices(self) -> tuple[str, ...]:
        """What is amiss with the latest samples."""
        return tuple(
            f"{side.capitalize()} foot: {notice}"
            for side, foot in self._feet.items()
            for notice in foot.notices
        )

    def feed(self, side: Side, samples: FootSignals) -> LiveReading | None:
        """A new reading if these samples showed a new stride, about half a second after its end."""
        if not len(samples):
            return None
        if side in self._feet and samples.time_s[0] < self._feet[side].now_s - _RETRY_S:
            self.reset()  # another recording, or a replay that was wound back
        foot = self._feet.setdefault(side, _Foot())
        foot.add(samples)
        if self.reading and foot.now_s > self.reading.time_s + LONGEST_STANCE_S + 1:
            self.reading = None
        if foot.now_s < foot.due_s or not (new := foot.detect(self.settings)):
            return None
        self._strides += new
        reading = self._read(side, foot)
        self.reading = reading or self.reading
        return reading

    def _read(self, side: Side, foot: _Foot) -> LiveReading | None:
        tables = {
            name: one_foot(name, own.swings)
            for name, own in self._feet.items()
            if own.swings is not None and own.now_s > foot.now_s - _KEPT_S
        }
        synchronised = in_step(*tables.values()) if len(tables) == len(SIDES) else None
        last_minute = Selection(from_s=foot.reported_s - instability.EPISODE_S)
        table = variability.with_status(build_strides(tables, synchronised), last_minute)
        self.recent = table
        latest = np.flatnonzero(table["foot"] == side)[-1:]
        if not (len(latest) and table["bout"][latest[0]]):
            return None
        current = (table["bout"] == table["bout"][latest[0]]) & np.isfinite(table["stride_time_s"])
        rows = {
            name: own[-RECENT_STRIDES:]
            for name in tables
            if len(own := np.flatnonzero(current & (table["foot"] == name)))
            if table["next_initial_contact_s"][own[-1]] > foot.reported_s - 2 * LONGEST_STANCE_S
        }
        if side not in rows:
            return None
        both = np.concatenate(list(rows.values()))
        stance_s = [series.median(table["stance_time_s"][rows[s]]) for s in SIDES if s in rows]
        paired = len(stance_s) == len(SIDES)
        trends = variability.trends(table, instability.DETRENDED)
        index = instability.overall(instability.find_episodes(table, trends, self.settings.weights))
        speed_m_s = series.optional(series.median(table["speed_m_s"][both]))
        unavailable = {}
        if speed_m_s is None:
            reasons = lacks(foot.use, foot.imu_failed, self.settings, synchronised)
            unavailable["speed_m_s"] = reasons["motion"]
        if not paired:
            unavailable["symmetry_pct"] = unavailable["stance_asymmetry_pct"] = "it needs both feet"
        if index is None:
            unavailable["instability"] = TOO_FEW
        return LiveReading(
            time_s=foot.reported_s,
            side=side,
            strides=self._strides,
            cadence_steps_min=120 / series.median(table["stride_time_s"][both]),
            speed_m_s=speed_m_s,
            stance_pct={
                name: series.median(table["stance_pct"][own]) for name, own in rows.items()
            },
            stance_asymmetry_pct=asymmetry_pct(*stance_s) if paired else None,
            symmetry_pct=100 * min(stance_s) / max(stance_s) if paired else None,
            instability=index,
            unavailable=unavailable,
        )
