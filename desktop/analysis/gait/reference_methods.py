"""The smartSole and Solegait papers' own detectors, to compare the default with.

docs/gait-pressure.md lists what the papers leave open and how it is settled here.
"""

from collections import deque

import numpy as np

from desktop.analysis.gait.pressure import LONGEST_SWING_S
from desktop.analysis.gait.swings import LONGEST_BRIDGE_S, Detection, Swings, covered
from desktop.errors import InputError
from desktop.model.pitch import PitchTracker
from desktop.model.recording import FootSignals
from desktop.model.regions import cell_regions
from desktop.model.units import Floats

_PAPER_RATE_HZ = 30
_SMOOTHING = np.convolve(np.convolve(np.ones(5), np.ones(5)), np.ones(5)) / 125
_REACH = len(_SMOOTHING) // 2 + 1  # the samples to each side that decide a peak
_CADENCE_STRIDES = 7
_LEAST_RISE_DEG = 10.0  # ours: without it, a still foot's noise has peaks too
_LONGEST_STRIDE_S = 4.0

_HEEL_TOUCH_UNITS, _TOE_OFF_UNITS = 10.0, 50.0
_UNITS_PER = {"relative": 1023.0, "kPa": 1.0}


class SmartSolePeaks:
    """smartSole's stream: a trough of the smoothed pitch is a toe-off, the next peak a contact.

    The result is the same whatever the size of the pieces that it is fed.
    """

    def __init__(self) -> None:
        self._last = np.empty((2, 0))  # the newest known time and pitch
        self._ticks = np.empty((2, 0))  # the same at the paper's rate, as far back as is needed
        self._trough: tuple[float, float] | None = None
        self._peaks_s: deque[float] = deque(maxlen=_CADENCE_STRIDES + 1)
        self.cadences_steps_min: list[float] = []  # at the last update's peaks, where known

    @property
    def cadence_steps_min(self) -> float | None:
        """Over the last seven peak-to-peak times of an unbroken walk, each two steps long."""
        if len(self._peaks_s) <= _CADENCE_STRIDES:
            return None
        return 2 * 60 * _CADENCE_STRIDES / (self._peaks_s[-1] - self._peaks_s[0])

    def update(self, time_s: Floats, pitch_deg: Floats) -> Swings:
        """The swings that these samples complete, 7/30 s after their contacts."""
        self.cadences_steps_min = []
        samples = np.hstack([self._last, np.array([time_s, pitch_deg])[:, np.isfinite(pitch_deg)]])
        samples = samples[:, np.diff(samples[0], prepend=-np.inf) > 0]
        self._last = samples[:, -1:]
        gaps = np.flatnonzero(np.diff(samples[0]) > LONGEST_BRIDGE_S) + 1
        swings: list[tuple[float, float]] = []
        for number, stretch in enumerate(np.split(samples, gaps, axis=1)):
            if number:
                self._ticks, self._trough = np.empty((2, 0)), None
                self._peaks_s.clear()
            if stretch.size:
                swings += self._swings(*self._resampled(*stretch))
        return Swings.timed(*np.array(swings).reshape(-1, 2).T)

    def _resampled(self, time_s: Floats, pitch_deg: Floats) -> Floats:
        first = self._ticks[0, -1] + 1 if self._ticks.size else np.ceil(time_s[0] * _PAPER_RATE_HZ)
        ticks = np.arange(first, np.floor(time_s[-1] * _PAPER_RATE_HZ) + 1)
        joined = np.hstack(
            [self._ticks, [ticks, np.interp(ticks / _PAPER_RATE_HZ, time_s, pitch_deg)]]
        )
        self._ticks = joined[:, -2 * _REACH :]
        return joined

    def _swings(self, ticks: Floats, pitch_deg: Floats) -> list[tuple[float, float]]:
        if len(ticks) <= 2 * _REACH:
            return []
        smooth = np.convolve(pitch_deg, _SMOOTHING, "valid")
        before, middle, after = smooth[:-2], smooth[1:-1], smooth[2:]
        peak, trough = (middle > before) & (middle > after), (middle < before) & (middle < after)
        swings = []
        for row in np.flatnonzero(peak | trough):
            at_s = float(ticks[row + _REACH]) / _PAPER_RATE_HZ
            if trough[row]:
                self._trough = at_s, float(middle[row])
            elif self._trough:
                (toe_off_s, lowest_deg), self._trough = self._trough, None
                if (
                    middle[row] - lowest_deg >= _LEAST_RISE_DEG
                    and at_s - toe_off_s <= LONGEST_SWING_S
                ):
                    swings.append((toe_off_s, at_s))
                    self._count(at_s)
        return swings

    def _count(self, peak_s: float) -> None:
        if self._peaks_s and peak_s - self._peaks_s[-1] > _LONGEST_STRIDE_S:
            self._peaks_s.clear()
        self._peaks_s.append(peak_s)
        if cadence := self.cadence_steps_min:
            self.cadences_steps_min.append(cadence)


def detect_smartsole(foot: FootSignals) -> Detection:
    if foot.acc_m_s2 is None or foot.gyr_deg_s is None:
        raise InputError(
            "The smartsole method needs an accelerometer and a gyroscope. Use the default method."
        )
    peaks = SmartSolePeaks()
    pitch_deg = PitchTracker().update(foot.time_s, foot.acc_m_s2, foot.gyr_deg_s)
    swings = peaks.update(foot.time_s, pitch_deg)
    if not peaks.cadences_steps_min:
        return Detection(swings)
    notice = (
        f"smartSole's cadence over seven peaks has a median of "
        f"{np.median(peaks.cadences_steps_min):.1f} steps/min "
        f"from {swings.toe_off_s[0]:.0f} to {swings.contact_s[-1]:.0f} s."
    )
    return Detection(swings, (notice,))


def detect_solegait(foot: FootSignals) -> Detection:
    """Contact when a heel cell passes 10 units, then toe-off when every cell falls under 50."""
    if foot.pressure is None or foot.layout is None:
        raise InputError("The solegait method needs pressure cells. Use the default method.")
    regions = cell_regions(foot.layout)
    scale = _UNITS_PER[foot.pressure_units]
    heel = scale * np.fmax.reduce(foot.pressure[:, regions == regions.min()], axis=1)
    known = np.isfinite(heel)
    time_s, heel = foot.time_s[known], heel[known]
    highest = scale * np.fmax.reduce(foot.pressure, axis=1)[known]
    touching, bearing = heel > _HEEL_TOUCH_UNITS, highest >= _TOE_OFF_UNITS
    touches, lifts = touching[1:] & ~touching[:-1], bearing[:-1] & ~bearing[1:]
    # The two events take turns, so only the first of a run of one kind counts.
    rows = np.flatnonzero(touches | lifts)
    rows = rows[np.diff(lifts[rows], prepend=False)]
    events_s = time_s[rows + 1]
    contact_s = events_s[1::2]
    toe_off_s = events_s[::2][: len(contact_s)]
    kept = (toe_off_s < contact_s) & (contact_s - toe_off_s <= LONGEST_SWING_S)
    kept &= covered(time_s, time_s[rows[::2]][: len(contact_s)], contact_s)
    notices = []
    if len(time_s) and (touching.all() or bearing.all()) and np.ptp(highest) > _TOE_OFF_UNITS:
        notices.append("The cells never read low enough for Solegait's fixed thresholds.")
    return Detection(Swings.timed(toe_off_s[kept], contact_s[kept]), tuple(notices))
