"""What a connected insole has left of its battery and flash, and how long its recordings are."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from desktop.analysis.power import planner
from desktop.devices.protocol.constants import ChargeState, Pause, clock_id, clock_s
from desktop.devices.protocol.description import Description
from desktop.devices.protocol.messages import Settings, StoredRecording, Telemetry
from desktop.model.profiles import Profile
from desktop.model.units import Bools, Floats

Reading = tuple[float, int, float, int]  # time_s, battery_mv, battery_ma, power mode

_LEAST_ROOM_BYTES = 4 * 4096  # the firmware's RESUME_AT_FREE_SECTORS
_FULL_PCT = 90
_MEAN_OVER_S = 60.0
_SILENCE_S = 15.0  # readings come every 5 s while connected


def free_bytes(about: Description, telemetry: Telemetry) -> int:
    """None are, once there are too few to start a recording in."""
    free = about.log_bytes - telemetry.log_used_bytes
    return 0 if free < _LEAST_ROOM_BYTES or telemetry.pause == Pause.FLASH_FULL else free


def flash_share(about: Description, telemetry: Telemetry) -> float:
    """What cannot be overwritten, from 0 to 1."""
    return 1 - free_bytes(about, telemetry) / max(about.log_bytes, 1)


def charge_state(telemetry: Telemetry) -> ChargeState:
    """An insole takes a low charging current for a full battery, which a poor coupling mimics."""
    mistaken = telemetry.charge_state == ChargeState.FULL and telemetry.battery_pct < _FULL_PCT
    return ChargeState.CHARGING if mistaken else telemetry.charge_state


def flash_left_h(about: Description, telemetry: Telemetry, settings: Settings) -> float:
    """Of walking without a break."""
    day = planner.Day(settings.rate_hz, settings.gyro, active_h=24, still_h=0)
    return _flash_h(about, telemetry, day)


def battery_left_h(telemetry: Telemetry, newest_first: Iterable[Reading]) -> float | None:
    """At the mean current of the last minute off the charger. None while on it."""
    if telemetry.charge_state != ChargeState.NONE or telemetry.battery_ma <= 0:
        return None
    currents_ma, latest_s = [telemetry.battery_ma], None
    for time_s, _, battery_ma, _ in newest_first:
        latest_s = time_s if latest_s is None else latest_s
        if battery_ma <= 0 or latest_s - time_s > _MEAN_OVER_S:
            break
        currents_ma.append(battery_ma)
    return telemetry.charge_mah / float(np.mean(currents_ma))


class Forecast(NamedTuple):
    battery_h: float | None  # None without a power budget for the design
    flash_h: float


def forecast(
    about: Description, telemetry: Telemetry, design: Profile | None, day: planner.Day
) -> Forecast:
    """From the present charge and free flash. What one day's walking uses up may go at once."""

    def lives(use: planner.Day) -> tuple[float, float]:
        mean_ma = planner.plan(design, use, about.cells, 0).mean_ma if design else 0.0
        return planner.hours(telemetry.charge_mah, mean_ma), _flash_h(about, telemetry, use)

    unbroken = lives(replace(day, active_h=24, still_h=0))
    battery_h, flash_h = (
        walking_h if walking_h <= day.active_h else mean_h
        for walking_h, mean_h in zip(unbroken, lives(day), strict=True)
    )
    return Forecast(battery_h if design else None, flash_h)


def soonest(forecasts: Sequence[Forecast]) -> Forecast:
    """Until the first of the insoles runs out."""
    batteries_h = [each.battery_h for each in forecasts if each.battery_h is not None]
    known = len(batteries_h) == len(forecasts)
    return Forecast(min(batteries_h) if known else None, min(each.flash_h for each in forecasts))


def _flash_h(about: Description, telemetry: Telemetry, day: planner.Day) -> float:
    daily_bytes = planner.log_bytes_a_day(day, about.cells, about.has_acc, about.has_gyro)
    return planner.hours(free_bytes(about, telemetry), daily_bytes / 24)


class Length(NamedTuple):
    seconds: float
    exact: bool  # else a least value, as a flat battery stopped the insole's clock


def stored_length(feet: Iterable[StoredRecording], now_unix_s: float) -> Length:
    """From start to stop, pauses included."""

    def length(foot: StoredRecording) -> Length:
        if foot.running:
            return Length(max(now_unix_s - foot.anchor_unix_s, 0.0), True)
        if clock_id(foot.start_time) == clock_id(foot.stop_time):
            return Length(max(clock_s(foot.stop_time) - clock_s(foot.start_time), 0.0), True)
        return Length(foot.samples / foot.settings.rate_hz, False)

    return max(map(length, feet))


def logging_left_s(recording: StoredRecording, telemetry: Telemetry) -> float | None:
    """None if it is open-ended."""
    if not recording.stop_time or clock_id(recording.stop_time) != clock_id(telemetry.time):
        return None
    return max(clock_s(recording.stop_time) - clock_s(telemetry.time), 0.0)


@dataclass(frozen=True, eq=False)
class PowerTrace:
    time_s: Floats
    values: Floats  # readings x (V, mA, power mode)
    after_gap: Bools

    @staticmethod
    def of(history: Iterable[Reading]) -> "PowerTrace":
        table = np.array(list(history), float).reshape(-1, 4)
        after_gap = np.diff(table[:, 0], prepend=table[:1, 0]) > _SILENCE_S
        return PowerTrace(table[:, 0], table[:, 1:] / (1000, 1, 1), after_gap)
