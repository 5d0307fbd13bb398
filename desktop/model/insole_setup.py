"""How to reach and read an insole that does not run our firmware, and so cannot describe itself."""

import json
import math
import re
from dataclasses import asdict, dataclass, fields
from typing import Any, Literal, TypeAlias, get_args

import numpy as np

from desktop.errors import InputError
from desktop.model.layout import SensorLayout
from desktop.model.layout_files import DEFAULT_LENGTH_MM, load_layout, medial_sign
from desktop.model.units import AXES, SIDES, PressureUnits, Side
from desktop.paths import resources_dir

LinkKind: TypeAlias = Literal["serial", "ble"]
Wording: TypeAlias = Literal["lines", "smartstep"]
Role: TypeAlias = Literal[
    "skip", "counter", "time", "pressure",
    "acc_x", "acc_y", "acc_z", "gyr_x", "gyr_y", "gyr_z",
    "quat_w", "quat_x", "quat_y", "quat_z",
]  # fmt: skip
ROLES: tuple[Role, ...] = get_args(Role)
ACC: tuple[Role, ...] = ("acc_x", "acc_y", "acc_z")
GYR: tuple[Role, ...] = ("gyr_x", "gyr_y", "gyr_z")
QUATERNION: tuple[Role, ...] = ("quat_w", "quat_x", "quat_y", "quat_z")
SMARTSTEP_COLUMNS: tuple[Role, ...] = ("pressure", "pressure", "pressure", *ACC, *GYR, "counter")

NORDIC_UART_NOTIFY_UUID = "6e400003-b5a3-f393-e0a9-e50e24dcca9e"
NORDIC_UART_SERVICE_UUID = "6e400001-b5a3-f393-e0a9-e50e24dcca9e"
BAUDS = (9600, 19200, 38400, 57600, 115200, 230400, 460800, 921600)
MOST_COLUMNS = 300

_LONGEST_NAME = 40
_UUID = re.compile(r"[0-9a-f]{4}|[0-9a-f]{8}(-[0-9a-f]{4}){3}-[0-9a-f]{12}", re.IGNORECASE)
_HEX = re.compile(r"([0-9a-f]{2} ?){0,20}", re.IGNORECASE)
_RANGES = {
    "baud": ("the baud rate", 50, 12_000_000),
    "rate_hz": ("the rate in Hz", 0, 2000),
    "time_unit_s": ("the unit of time in s", 1e-9, 1),
    "unloaded_counts": ("the unloaded reading", -1e12, 1e12),
    "full_load_counts": ("the reading at full load", -1e12, 1e12),
    "kpa_per_count": ("the kPa per count", 0, 1e6),
    "acc_m_s2_per_count": ("the m/s² per count", 1e-9, 1e3),
    "gyr_deg_s_per_count": ("the deg/s per count", 1e-9, 1e3),
    "length_mm": ("the length in mm", 100, 400),
}


@dataclass(frozen=True)
class Cell:
    """Forward from the back of the heel, and towards the big toe's side: alike for both feet."""

    x_mm: float
    medial_mm: float
    area_mm2: float


@dataclass(frozen=True)
class InsoleSetup:
    name: str = ""
    side: Side = "right"
    model: str = "other"
    link: LinkKind = "serial"
    address: str = ""  # a serial port, or a Bluetooth LE device's address or advertised name
    baud: int = 115200
    protocol: Wording = "lines"
    notify_uuid: str = NORDIC_UART_NOTIFY_UUID
    start_uuid: str = ""  # where `start_hex` is written on each Bluetooth LE connection
    start_hex: str = ""  # what makes it send, if it has to be asked
    columns: tuple[Role, ...] = ()
    rate_hz: float = 0.0  # 0: measured
    time_unit_s: float = 0.001
    unloaded_counts: float = 0.0
    full_load_counts: float = 0.0  # equal to `unloaded_counts`: both are taken from the data
    falls_with_load: bool = False  # matters only while those two are equal
    kpa_per_count: float = 0.0  # 0: pressure is relative
    acc_m_s2_per_count: float = 1.0
    gyr_deg_s_per_count: float = 1.0
    axes: tuple[str, ...] = AXES  # the sensor's that point forward, left and up, such as "-y"
    length_mm: float = DEFAULT_LENGTH_MM
    cells: tuple[Cell, ...] = ()  # one for each pressure column, in order

    @property
    def pressure_units(self) -> PressureUnits:
        return "kPa" if self.kpa_per_count else "relative"

    @property
    def has_acc(self) -> bool:
        return ACC[0] in self.columns

    @property
    def has_gyro(self) -> bool:
        return GYR[0] in self.columns or QUATERNION[0] in self.columns

    @property
    def layout(self) -> SensorLayout | None:
        if not self.cells:
            return None
        x_mm, medial_mm, area_mm2 = np.array(
            [(cell.x_mm, cell.medial_mm, cell.area_mm2) for cell in self.cells], float
        ).T
        y_mm = medial_mm * medial_sign(self.side)
        return SensorLayout(self.model, self.side, self.length_mm, x_mm, y_mm, area_mm2, True)

    def link_problem(self) -> str:
        """What keeps it from being opened, as for a preview; empty if nothing does."""
        if self.link not in get_args(LinkKind) or self.protocol not in get_args(Wording):
            return "The link must be serial or ble, and the protocol lines or smartstep."
        if not self.address.strip() or not self.address.isprintable():
            return f"Choose its {'serial port' if self.link == 'serial' else 'Bluetooth device'}."
        if self.protocol == "smartstep" and self.link != "ble":
            return "SmartStep sends over Bluetooth LE. Choose that link."
        if not _HEX.fullmatch(self.start_hex):
            return "Give the start command as up to 20 bytes in hexadecimal, such as 01 00."
        if self.link == "ble" and not _UUID.fullmatch(self.notify_uuid):
            return "Give the UUID of the characteristic that notifies, such as fff4."
        if self.link == "ble" and self.start_hex and not _UUID.fullmatch(self.start_uuid):
            return "Give the UUID of the characteristic that takes the start command."
        for name, (words, low, high) in _RANGES.items():
            if not low <= getattr(self, name) <= high:
                return f"Give {words} as a number from {low:.10g} to {high:.10g}."
        return ""

    def problem(self) -> str:
        """The first thing to correct, as a sentence; empty if it can be saved and connected."""
        name = self.name
        if not (0 < len(name) <= _LONGEST_NAME and name.isprintable() and name == name.strip()):
            return f"Give it a name of 1 to {_LONGEST_NAME} characters, with no space at an end."
        if len(self.model) > _LONGEST_NAME or not self.model.isprintable():
            return f"Give its model in at most {_LONGEST_NAME} characters."
        if self.side not in SIDES:
            return "Choose the left or the right foot."
        return self.link_problem() or self._columns_problem() or self._cells_problem()

    def check(self) -> None:
        if problem := self.problem():
            raise InputError(problem)

    def _columns_problem(self) -> str:
        columns = self.columns
        if unknown := [role for role in columns if role not in ROLES]:
            return f"A column cannot be {unknown[0]!r}. Choose from {', '.join(ROLES)}."
        if len(columns) > MOST_COLUMNS:
            return f"A line can have {MOST_COLUMNS} columns at most."
        if self.protocol == "smartstep" and (columns != SMARTSTEP_COLUMNS or not self.rate_hz):
            return "SmartStep's columns are fixed, and it needs a rate. Start from its ready setup."
        for role in ROLES:
            if role not in ("skip", "pressure") and columns.count(role) > 1:
                return f"Only one column can be {role}."
        for group in (ACC, GYR, QUATERNION):
            if 0 < len(absent := [role for role in group if role not in columns]) < len(group):
                return f"Choose a column for {' and '.join(absent)} too."
        if not ("pressure" in columns or self.has_acc or self.has_gyro):
            return "Choose the columns that hold pressure or motion."
        if sorted(axis.removeprefix("-") for axis in self.axes) != list(AXES):
            return "Name each of the sensor's axes x, y and z once, such as y, -x, z."
        return ""

    def _cells_problem(self) -> str:
        if len(self.cells) != (wanted := self.columns.count("pressure")):
            return f"There are {wanted} pressure columns and {len(self.cells)} cells. Place each."
        for number, cell in enumerate(self.cells, 1):
            near = max(abs(cell.x_mm - self.length_mm / 2), abs(cell.medial_mm)) <= self.length_mm
            if not (near and math.isfinite(cell.x_mm + cell.medial_mm) and 0 < cell.area_mm2 < 1e5):
                return f"Cell {number} needs a place on the foot and an area."
        return ""

    def as_json(self) -> dict[str, Any]:
        return asdict(self)

    @staticmethod
    def from_json(stored: Any) -> "InsoleSetup":
        """Raises `ValueError`, `TypeError` or `KeyError` for what is not a setup."""
        values = {}
        for field in fields(InsoleSetup):
            kind: Any = type(field.default)
            value = {**stored}.get(field.name, field.default)
            allowed = {float: (int, float), tuple: (list, tuple)}.get(kind, (kind,))
            if type(value) not in allowed:
                raise ValueError(f'"{field.name}" is of the wrong kind')
            values[field.name] = kind(value)
        if not all(isinstance(text, str) for text in (*values["columns"], *values["axes"])):
            raise ValueError("a column or an axis is not text")
        values["cells"] = tuple(
            Cell(*(float(cell[field.name]) for field in fields(Cell))) for cell in values["cells"]
        )
        return InsoleSetup(**values)


def cells_of(layout: SensorLayout) -> tuple[Cell, ...]:
    table = np.column_stack([layout.x_mm, layout.medial_mm, layout.area_mm2]).round(2)
    return tuple(Cell(*row) for row in table.tolist())


def ready_setups() -> dict[str, InsoleSetup]:
    """Those that ship. Each still needs a name, a side and an address; SmartStep's its UUIDs."""
    ready = {}
    for path in sorted((resources_dir() / "insoles").glob("*.json")):
        stored = json.loads(path.read_text("utf-8"))
        if "layout" in stored:
            stored["cells"] = list(map(asdict, cells_of(load_layout(stored["layout"], "right"))))
            stored["columns"] += ["pressure"] * len(stored["cells"])
        ready[path.stem] = InsoleSetup.from_json(stored)
    return ready
