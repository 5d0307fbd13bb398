"""Whether a test can start, and what is to be done if not."""

import os
import shutil
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from enum import IntEnum
from pathlib import Path

from desktop.acquisition.status import LOW_BATTERY_PCT, InsoleStatus, LinkState, OtherStatus
from desktop.analysis.calibration.drift import reminder
from desktop.analysis.power import planner, supplies
from desktop.devices.protocol.constants import Fault, Pause
from desktop.errors import InputError
from desktop.model.calibrating import History
from desktop.model.clinic import Assessment
from desktop.model.units import SIDES, Side
from desktop.storage.calibration_history import history_path, read_history
from desktop.widgets.wording import life_text

FIND, CALIBRATE, PREFERENCES, STORED = "Find insoles…", "Calibrate…", "Preferences…", "Show"
_EMPTY_PCT = 3
_WEAK_DBM = -85
_LEAST_FREE_BYTES, _AMPLE_FREE_BYTES = 100e6, 1e9
_LEAST_FLASH_H = 0.25
Feet = Mapping[Side, InsoleStatus]


class Level(IntEnum):
    UNKNOWN = 0
    READY = 1
    CAUTION = 2
    BLOCKED = 3


@dataclass(frozen=True)
class Check:
    level: Level
    text: str
    remedy: str = ""  # the button that leads to it


@dataclass(frozen=True)
class OnDisk:
    free_bytes: int | None  # None if a folder cannot be written to
    histories: Mapping[str, History] = field(default_factory=dict)  # by serial


def read_disk(folders: list[Path], serials: list[str], virtual: bool) -> OnDisk:
    histories = {}
    for serial in serials:
        try:
            histories[serial] = read_history(history_path(serial, virtual))
        except InputError:  # the calibration's own dialog says what is wrong with it
            histories[serial] = History()
    try:
        made = [next(p for p in (f, *f.absolute().parents) if p.exists()) for f in folders]
        if all(path.is_dir() and os.access(path, os.W_OK) for path in made):
            return OnDisk(min(shutil.disk_usage(path).free for path in made), histories)
    except (OSError, StopIteration):
        pass
    return OnDisk(None, histories)


def _by_side(texts: Mapping[Side, str]) -> str:
    if len(texts) == len(SIDES) and len(set(texts.values())) == 1:
        return f"Both: {texts['left']}"
    return " · ".join(f"{side.title()}: {text}" for side, text in texts.items())


def link(feet: Feet, busy_reason: str, logging: bool) -> Check:
    """`feet` are those that are connected or on their way."""
    if not feet:
        return Check(Level.BLOCKED, "No insole is connected.", FIND)
    if away := [side for side, foot in feet.items() if foot.state is not LinkState.CONNECTED]:
        wired = (other := feet[away[0]].other) and other.setup.link == "serial"
        remedy = "Check its link" if wired else "Bring it closer"
        return Check(Level.BLOCKED, f"Waiting for the {away[0]} insole. {remedy}.", FIND)
    if busy_reason:
        return Check(Level.BLOCKED, f"{busy_reason}.")
    if logging:
        return Check(Level.BLOCKED, "The insoles are logging, so no test can start.", STORED)
    if len(feet) < len(SIDES):
        return Check(Level.CAUTION, f"Only the {next(iter(feet))} insole: no symmetry.", FIND)
    if any(f.settings and not (f.settings.retention or f.other) for f in feet.values()):
        return Check(Level.CAUTION, "Retention is off, so walking out of range leaves a gap.")
    if any((foot.rssi_dbm or 0) < _WEAK_DBM for foot in feet.values()):
        return Check(Level.CAUTION, "The signal is weak. Saving may take longer.")
    return Check(Level.READY, "Both insoles are connected.")


def forecast(feet: Iterable[InsoleStatus], day: planner.Day) -> supplies.Forecast | None:
    """Until the first of them runs out, each at its own settings."""
    forecasts = [
        supplies.forecast(
            about,
            foot.telemetry,
            planner.designs().get(about.model),
            replace(day, rate_hz=foot.settings.rate_hz, gyro=foot.settings.gyro),
        )
        for foot in feet
        if (about := foot.description) and foot.telemetry and foot.settings
    ]
    return supplies.soonest(forecasts) if forecasts else None


def _at_home(feet: Feet) -> supplies.Forecast:
    day = planner.logging_day(planner.Day.active_h, adaptive=True, keep_still=False)
    lasts = forecast(feet.values(), day)
    assert lasts
    return lasts


def battery(feet: Feet, away_h: float | None) -> Check:
    """`away_h` is the length of a home period."""
    readings = {side: foot.telemetry for side, foot in feet.items() if foot.telemetry}
    text = _by_side({side: f"{each.battery_pct:.0f} %" for side, each in readings.items()})
    lowest_pct = min(each.battery_pct for each in readings.values())
    if lowest_pct <= _EMPTY_PCT or any(each.pause == Pause.BATTERY for each in readings.values()):
        return Check(Level.BLOCKED, f"{text}. Charge before the test.")
    if away_h and (lasts_h := _at_home(feet).battery_h) is not None and lasts_h < away_h:
        return Check(Level.CAUTION, f"{text}. They need charging within {life_text(lasts_h)}.")
    if lowest_pct <= LOW_BATTERY_PCT:
        return Check(Level.CAUTION, f"{text}. Charge soon.")
    return Check(Level.READY, text)


def calibration(feet: Feet, histories: Mapping[str, History], unix_s: float) -> Check:
    texts, due = {}, False
    for side, foot in feet.items():
        if about := foot.description:
            fix = about.calibration.correction
            state = reminder(fix, histories.get(about.serial, History()), unix_s)
            relative = about.cells > 0 and about.calibration.pressure_units != "kPa"
            texts[side] = state.headline.lower()
            if about.calibration_problem:
                texts[side] = "its calibration is unusable"
            elif relative:
                texts[side] = "pressure is relative, not in kPa"
            due |= state.due or relative or bool(about.calibration_problem)
    return Check(Level.CAUTION if due else Level.READY, _by_side(texts), CALIBRATE * due)


def disk(free_bytes: int | None) -> Check:
    if free_bytes is None:
        return Check(Level.BLOCKED, "The folder for recordings cannot be written to.", PREFERENCES)
    text = f"{free_bytes / 1e9:,.{2 if free_bytes < _AMPLE_FREE_BYTES else 0}f} GB free"
    if free_bytes < _AMPLE_FREE_BYTES:
        level = Level.BLOCKED if free_bytes < _LEAST_FREE_BYTES else Level.CAUTION
        return Check(level, f"Only {text}. Make room.", PREFERENCES)
    return Check(Level.READY, text)


def flash(feet: Feet, away_h: float | None) -> Check:
    walking_h = min(
        supplies.flash_left_h(foot.description, foot.telemetry, foot.settings)
        for foot in feet.values()
        if foot.description and foot.telemetry and foot.settings
    )
    if not walking_h:
        return Check(Level.BLOCKED, "Full. Offload what the insoles hold.", STORED)
    if away_h:
        lasts_h = _at_home(feet).flash_h
        text = f"{life_text(lasts_h)} at {planner.Day.active_h:g} h of walking a day"
        if lasts_h < away_h:
            return Check(Level.CAUTION, f"Full after {text}; logging then halts. Lower the rate.")
        return Check(Level.READY, f"Lasts {text}")
    text = f"Room for {life_text(walking_h)} of walking"
    short = walking_h < _LEAST_FLASH_H
    return Check(Level.CAUTION if short else Level.READY, text, STORED * short)


def sensors(feet: Feet, assessment: Assessment) -> Check:
    """What these insoles cannot give for this test."""
    cells = fitted = motion = failing = False
    for foot in feet.values():
        if (about := foot.description) and foot.settings:
            cells |= about.cells > 0
            fitted |= about.has_acc and about.has_gyro
            motion |= about.has_acc and about.has_gyro and foot.settings.gyro
        failing |= bool(foot.telemetry and Fault.SENSOR in foot.telemetry.faults)
    if assessment is Assessment.QUIET_STANDING and not cells:
        return Check(Level.BLOCKED, "Sway needs pressure cells, which these insoles lack.")
    if assessment is Assessment.TIMED_UP_AND_GO and not cells:
        return Check(Level.CAUTION, "No pressure cells, so no rising, sitting or total time.")
    if not motion and assessment is not Assessment.QUIET_STANDING:
        floor = "enter the distance afterwards"
        lack = {
            Assessment.TEN_METRE_WALK: "time it yourself, at both lines",
            Assessment.TWO_MINUTE_WALK: floor,
            Assessment.SIX_MINUTE_WALK: floor,
            Assessment.TIMED_UP_AND_GO: "the turns are not timed",
        }.get(assessment, "speed and distance are not measured")
        cause = "The gyroscope is off" if fitted else "There is no gyroscope"
        return Check(Level.CAUTION, f"{cause}, so {lack}.")
    if failing:
        return Check(Level.CAUTION, "A sensor is not answering; the others carry on.")
    return Check(Level.READY, "They give all that this test needs.")


def with_other(checks: Mapping[str, Check], other: OtherStatus, at_home: bool) -> dict[str, Check]:
    """`checks`, and what another maker's insole adds to them."""
    setup = other.setup
    relative = bool(setup.cells) and setup.pressure_units != "kPa"
    scale = "gives relative pressure, not kPa" if relative else "has the scales of its setup"
    memory = Check(Level.UNKNOWN, f"{setup.name} is recorded only while it is connected.")
    added = {
        "Battery": Check(Level.UNKNOWN, other.lacks("battery")),
        "Calibration": Check(Level.CAUTION if relative else Level.READY, f"{setup.name} {scale}."),
        "Insole memory": Check(Level.BLOCKED, other.lacks("flash")) if at_home else memory,
    }
    return {**checks, **{name: _both(checks.get(name), each) for name, each in added.items()}}


def _both(first: Check | None, second: Check) -> Check:
    if first is None:
        return second
    text = f"{first.text.removesuffix('.')}. {second.text}"
    return Check(max(first.level, second.level), text, first.remedy)
