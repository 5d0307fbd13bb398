"""What an insole's numbers mean. Only what its columns need is asked."""

import math
from dataclasses import replace
from typing import Any, NamedTuple

from PySide6.QtCore import Signal
from PySide6.QtWidgets import QCheckBox, QLineEdit, QWidget

from desktop.model.insole_setup import GYR, InsoleSetup
from desktop.model.units import AXES
from desktop.model.user_layouts import LENGTHS_MM
from desktop.widgets.controls import Label, choice, row
from desktop.widgets.other_insoles.form import Form


class _Number(NamedTuple):
    name: str
    unit: str
    low: float
    high: float
    if_empty: str = ""  # what 0 means


_NUMBERS = {
    "rate_hz": _Number("Sampling rate", "Hz", 0, 2000, "Measured"),
    "length_mm": _Number("Insole length", "mm", *LENGTHS_MM),
    "unloaded_counts": _Number("Unloaded reading", "counts", -1e12, 1e12, "0"),
    "full_load_counts": _Number("At full load", "counts", -1e12, 1e12, "0"),
    "kpa_per_count": _Number("Pressure", "kPa a count", 0, 1e6, "Unknown: shown as relative"),
    "acc_m_s2_per_count": _Number("Acceleration", "m/s² a count", 1e-9, 1e3),
    "gyr_deg_s_per_count": _Number("Angular rate", "°/s a count", 1e-9, 1e3),
}
_TIME_UNITS = {1.0: "Seconds", 1e-3: "Milliseconds", 1e-6: "Microseconds"}
_DIRECTIONS = ("forward", "left", "up")


class ScalesForm(QWidget):
    changed = Signal()

    def __init__(self) -> None:
        super().__init__()
        self.numbers = {key: QLineEdit(placeholderText=n.if_empty) for key, n in _NUMBERS.items()}
        self.time_unit = choice("Time is in", _TIME_UNITS)
        self.falls = QCheckBox("Readings fall with load")
        self._learnt = Label("While these two are equal, both are learnt from the data.", "muted")
        signed = [sign + axis for axis in AXES for sign in ("", "-")]
        self.axes = [
            choice(f"The axis that points {way}", {a: f"{a} {way}" for a in signed})
            for way in _DIRECTIONS
        ]
        self._form = form = Form()
        form.add("Time is in", self.time_unit)
        for key, field in self.numbers.items():
            unit = Label(_NUMBERS[key].unit, "muted")
            unit.setFixedWidth(84)
            form.add(_NUMBERS[key].name, field, unit)
            field.textEdited.connect(self.changed)
            if key == "full_load_counts":
                form.add("", self._learnt)
                form.add("", self.falls)
        self._axes = QWidget()
        self._axes.setLayout(row(*self.axes, spacing=6))
        form.add("Sensor’s axes", self._axes)
        self.setLayout(form)
        self.falls.clicked.connect(self.changed)
        for box in (self.time_unit, *self.axes):
            box.activated.connect(self.changed)

    def show_setup(self, setup: InsoleSetup) -> None:
        for key, field in self.numbers.items():
            field.setText(f"{value:.15g}" if (value := getattr(setup, key)) else "")
        if self.time_unit.findData(setup.time_unit_s) < 0:
            self.time_unit.addItem(f"Ticks of {setup.time_unit_s:g} s", setup.time_unit_s)
        self.time_unit.setCurrentIndex(self.time_unit.findData(setup.time_unit_s))
        self.falls.setChecked(setup.falls_with_load)
        for box, axis in zip(self.axes, setup.axes, strict=False):
            box.setCurrentIndex(box.findData(axis))

    def applied_to(self, setup: InsoleSetup) -> tuple[InsoleSetup, str]:
        """With the first field to correct, if any. The form then asks what these columns need."""
        needed = dict.fromkeys(_NUMBERS, "pressure" in setup.columns) | {
            "rate_hz": True,
            "acc_m_s2_per_count": setup.has_acc,
            "gyr_deg_s_per_count": GYR[0] in setup.columns,
        }
        typed: dict[str, Any] = {}
        problem = ""
        for key, (name, unit, low, high, _) in _NUMBERS.items():
            self._form.ask(self.numbers[key], needed[key])
            if low <= (value := _number(self.numbers[key].text())) <= high:
                typed[key] = value
            elif needed[key] and not problem:
                span = "" if math.isnan(value) else f" from {low:g} to {high:g} {unit}"
                problem = f"Under Scales, give “{name}” as a number{span}."
        setup = replace(
            setup,
            time_unit_s=self.time_unit.currentData(),
            falls_with_load=self.falls.isChecked(),
            axes=tuple(box.currentData() or "" for box in self.axes),
            **typed,
        )
        learnt = "pressure" in setup.columns and setup.unloaded_counts == setup.full_load_counts
        self._form.ask(self._learnt, learnt)
        self._form.ask(self.falls, learnt)
        self._form.ask(self.time_unit, "time" in setup.columns)
        self._form.ask(self._axes, setup.has_acc or setup.has_gyro)
        return setup, problem


def _number(text: str) -> float:
    try:
        return float(text.strip().replace(",", ".").replace("−", "-") or 0)
    except ValueError:
        return math.nan
