"""The insole designs in resources/profiles, and their power budgets in resources/power."""

import json
from dataclasses import dataclass, replace
from functools import cache
from typing import Any, Literal

from desktop.errors import InputError
from desktop.model.layout_files import load_drawing
from desktop.paths import resources_dir

When = Literal["run", "gyro", "standby", "sleep", "advertising", "connected"]
_MOST_CELLS = {"fsr": 64, "capacitive": 3}  # that the board can read


@dataclass(frozen=True)
class Draw:
    """One component's share of the battery current, while `when` holds."""

    name: str
    when: When
    fixed_ma: float
    ma_per_hz: float  # of the sample rate, or when connected of the connection events

    def ma(self, rate_hz: float) -> float:
        return self.fixed_ma + self.ma_per_hz * rate_hz


@dataclass(frozen=True)
class Battery:
    capacity_mah: float
    curve_mv: list[int]  # at 0, 10 ... 100 %
    stop_mv: int
    cutoff_mv: int
    charger_max_ma: int


@dataclass(frozen=True)
class Profile:
    name: str
    layout: str
    pressure_sensor: Literal["fsr", "capacitive"]
    acc_range_g: float  # 0 without a motion sensor
    gyro_range_dps: int
    flash_bytes: int
    longest_interval_s: float
    battery: Battery
    draws: tuple[Draw, ...]
    source: str  # where its figures and those of its power budget come from
    other_layout: bool = False  # `layout` is not the one that the design ships with

    def draw(self, when: When) -> Draw:
        """All components' draws under one condition, summed."""
        parts = [draw for draw in self.draws if draw.when == when]
        return Draw(when, when, sum(p.fixed_ma for p in parts), sum(p.ma_per_hz for p in parts))


def profile_names() -> list[str]:
    return sorted(path.stem for path in (resources_dir() / "profiles").glob("*.json"))


@cache
def load_profile(name: str) -> Profile:
    if name not in profile_names():
        raise InputError(f"There is no profile '{name}'. Choose from {', '.join(profile_names())}.")
    facts = _read("profiles", name)
    budget = _read("power", facts["power_budget"])
    imu = facts["imu"] or {}
    return Profile(
        name=name,
        layout=facts["layout"],
        pressure_sensor=facts["pressure_sensor"],
        acc_range_g=imu.get("acc_range_g", 0),
        gyro_range_dps=imu.get("gyro_range_dps", 0),
        flash_bytes=facts["flash_mib"] << 20,
        longest_interval_s=facts["longest_interval_ms"] / 1000,
        battery=Battery(**facts["battery"]),
        draws=tuple(_draw(component, budget) for component in budget["components"]),
        source=f"{facts['description']} Currents: {budget['description']}",
    )


def with_layout(profile: str, layout: str | None) -> Profile:
    """The design's electronics with other cells, shipped or the user's; None keeps its own."""
    design = load_profile(profile)
    if layout is None:
        return design
    cells, most = len(load_drawing(layout).cells), _MOST_CELLS[design.pressure_sensor]
    if cells > most:
        remedy = "a smaller layout" if cells > _MOST_CELLS["fsr"] else "a profile with FSRs"
        raise InputError(
            f"The layout '{layout}' has {cells} cells, and a {profile} insole reads at most "
            f"{most}. Choose {remedy}."
        )
    return replace(design, layout=layout, other_layout=layout != design.layout)


def _read(folder: str, name: str) -> Any:
    return json.loads((resources_dir() / folder / f"{name}.json").read_text("utf-8"))


def _draw(component: dict[str, Any], budget: dict[str, Any]) -> Draw:
    ma = component["ma"]
    if "rail_v" in component:
        ma *= component["rail_v"] / budget["battery_v"] / component["efficiency"]
    rate_hz = component.get("at_rate_hz", 0)
    if "at_interval_ms" in component:
        rate_hz = 1000 / component["at_interval_ms"]
    fixed_ma, ma_per_hz = (0.0, ma / rate_hz) if rate_hz else (ma, 0.0)
    return Draw(component["name"], component["when"], fixed_ma, ma_per_hz)
