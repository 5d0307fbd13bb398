"""How long an insole's battery and flash last, from its components' figures. See docs/power.md."""

import math
from dataclasses import dataclass
from enum import Enum
from functools import cache

from desktop.model.profiles import Profile, When, load_profile, profile_names

STANDBY_RATE_HZ = 25.0
_RESERVED_BYTES = 512 * 1024  # of the flash, for the catalog and firmware images
_CATCH_UP_FACTOR = 2.0  # SmartStep halves its connection interval to catch up

# Fitted to the log's use on walking: the real recordings for the IMU, the walker for the cells.
_BYTES_AN_AXIS, _BYTES_A_CELL, _BYTES_A_SECOND = 1.15, 0.72, 100.0
_BYTES_AN_OCTAVE = 0.12  # those are at 100 Hz; slower samples differ more from one another
_STILL_SHARE = 0.5  # of the bytes that a walking sample takes


class Link(Enum):
    """SmartStep's four modes."""

    ADVERTISING = "advertising"
    STREAMING = "streaming"
    BUFFERING = "buffering"
    CATCHING_UP = "catching up"


@dataclass(frozen=True)
class Day:
    """How an insole is used. The hours that are left over are spent off the foot."""

    rate_hz: float = 100.0
    gyro: bool = True
    active_h: float = 6.0
    still_h: float = 9.6
    keep_still: bool = False
    streaming: bool = False  # to a PC while active, rather than to flash alone

    def __post_init__(self) -> None:
        if min(self.active_h, self.still_h) < 0 or self.active_h + self.still_h > 24 + 1e-9:
            raise ValueError("A day has 24 hours.")


@dataclass(frozen=True)
class Plan:
    active_parts_ma: dict[str, float]  # by component
    active_ma: float
    still_ma: float
    off_ma: float
    mean_ma: float
    battery_h: float
    flash_bytes_a_day: float
    flash_h: float  # infinite if nothing is logged


@cache
def designs() -> dict[str, Profile]:
    """By the model name that an insole gives."""
    return {name: load_profile(name) for name in profile_names()}


def log_capacity(profile: Profile) -> int:
    return profile.flash_bytes - _RESERVED_BYTES


def logging_day(walking_h: float, adaptive: bool, keep_still: bool) -> Day:
    """Without adaptive sensing an insole works all day as it does while walking."""
    if not adaptive:
        return Day(active_h=24, still_h=0)
    still_h = min(Day.still_h, 24 - walking_h)
    return Day(active_h=walking_h, still_h=still_h, keep_still=keep_still)


def breakdown_ma(profile: Profile, link: Link, rate_hz: float, gyro: bool) -> dict[str, float]:
    """Each component's mean current in one of the link's modes."""
    events_hz = 1 / profile.longest_interval_s
    sampling: dict[When, tuple[float, float]] = {"run": (1, rate_hz), "gyro": (gyro, rate_hz)}
    shares: dict[Link, dict[When, tuple[float, float]]] = {
        Link.ADVERTISING: {"sleep": (1, 0), "advertising": (0.5, 0)},  # 30 s on, 30 s off
        Link.BUFFERING: {**sampling, "advertising": (1, 0)},
        Link.STREAMING: {**sampling, "connected": (1, events_hz)},
        Link.CATCHING_UP: {**sampling, "connected": (1, events_hz * _CATCH_UP_FACTOR)},
    }
    parts: dict[str, float] = {}
    for draw in profile.draws:
        if draw.when in shares[link]:
            share, hz = shares[link][draw.when]
            parts[draw.name] = parts.get(draw.name, 0.0) + share * draw.ma(hz)
    return parts


def log_bytes_per_s(cells: int, axes: int, rate_hz: float) -> float:
    """While walking."""
    coarser = (cells + axes) * _BYTES_AN_OCTAVE * math.log2(100 / rate_hz)
    return rate_hz * (cells * _BYTES_A_CELL + axes * _BYTES_AN_AXIS + coarser) + _BYTES_A_SECOND


def log_bytes_a_day(day: Day, cells: int, has_acc: bool, has_gyro: bool) -> float:
    axes = 3 * has_acc + 3 * (has_gyro and day.gyro)
    active_bytes = day.active_h * 3600 * log_bytes_per_s(cells, axes, day.rate_hz)
    still_bytes = day.still_h * 3600 * log_bytes_per_s(cells, 3 * has_acc, STANDBY_RATE_HZ)
    return active_bytes + day.keep_still * _STILL_SHARE * still_bytes


def hours(capacity: float, use_per_h: float) -> float:
    return capacity / use_per_h if use_per_h > 0 else math.inf


def plan(profile: Profile, day: Day, cells: int, log_bytes: int) -> Plan:
    has_imu = profile.acc_range_g > 0
    gyro = day.gyro and has_imu
    link = Link.STREAMING if day.streaming else Link.BUFFERING
    parts_ma = breakdown_ma(profile, link, day.rate_hz, gyro)
    active_ma = sum(parts_ma.values())
    advertising_ma = profile.draw("advertising").fixed_ma  # it never stops while logging
    still_ma, off_ma = (
        profile.draw(when).fixed_ma + advertising_ma for when in ("standby", "sleep")
    )
    off_h = 24 - day.active_h - day.still_h
    mean_ma = (active_ma * day.active_h + still_ma * day.still_h + off_ma * off_h) / 24
    daily_bytes = log_bytes_a_day(day, cells, has_imu, has_imu)
    battery_h = hours(profile.battery.capacity_mah, mean_ma)
    flash_h = hours(log_bytes, daily_bytes / 24)
    return Plan(parts_ma, active_ma, still_ma, off_ma, mean_ma, battery_h, daily_bytes, flash_h)
