"""Turns such an insole's newest samples into signals on the PC's clock, for the live view."""

import math
from collections.abc import Sequence
from dataclasses import replace
from itertools import groupby
from operator import attrgetter

import numpy as np

from desktop.acquisition.other.order import Sample
from desktop.acquisition.other.scales import Scales, rows_of
from desktop.model.insole_setup import InsoleSetup
from desktop.model.recording import FootSignals

_CREEP = 1.005  # lets the estimate rise again to meet the promptest arrivals
_BEHIND_S, _BEHIND_FOR_S = 0.5, 1.0


class LiveSignals:
    def __init__(self, setup: InsoleSetup) -> None:
        self._scales, self._timed = Scales(setup), "time" in setup.columns
        self._last: Sample | None = None
        self._last_s = -math.inf
        self._prompt_s = 0.0  # when a sample last arrived on time
        self._gyro = False

    def convert(self, samples: Sequence[Sample], period_s: float) -> list[FootSignals]:
        """A backlog is left to the session: the view only moves forward."""
        fresh = (sample for sample in samples if not sample.late)
        runs = groupby(fresh, attrgetter("run"))
        return [self._convert(list(run), period_s) for _, run in runs]

    def _convert(self, samples: list[Sample], period_s: float) -> FootSignals:
        tick_s, boot = 1.0 if self._timed else period_s, samples[0].boot
        # The sample before lets a rate be taken from quaternions.
        lead = [self._last] if self._last and self._last.run == samples[0].run else []
        time_s = np.array([self._time_s(sample, tick_s) for sample in samples])
        values = np.array([sample.values for sample in lead + samples], np.float32)
        own_s = np.array([sample.tick for sample in lead + samples]) * tick_s
        self._scales.learn(values[len(lead) :], boot)
        self._gyro = self._gyro or self._scales.shows_gyro(values)
        signals = self._scales.signals(values, own_s, boot, 1 / period_s, self._gyro)
        return replace(rows_of(signals, slice(len(lead), None)), time_s=time_s)

    def _time_s(self, sample: Sample, tick_s: float) -> float:
        last, time_s = self._last, sample.arrival_s
        if last and (last.boot, last.connection) == (sample.boot, sample.connection):
            paced_s = self._last_s + (sample.tick - last.tick) * tick_s * _CREEP
            if last.run != sample.run:  # give a burst of held-up samples time to catch up
                self._prompt_s = time_s
            if time_s - paced_s < _BEHIND_S or time_s - self._prompt_s < _BEHIND_FOR_S:
                time_s = min(time_s, paced_s)
        if sample.arrival_s - time_s < _BEHIND_S:
            self._prompt_s = sample.arrival_s
        self._last, self._last_s = sample, max(time_s, self._last_s)
        return self._last_s
