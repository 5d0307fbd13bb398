"""The units, rate and layout of a column map. Only what its columns need is asked."""

import math
from dataclasses import replace

from PySide6.QtCore import Signal
from PySide6.QtWidgets import QComboBox, QGridLayout, QLineEdit, QWidget

from desktop.formats.mapped import UNITS, kinds_in, layouts_for, needs_rate
from desktop.model.column_map import Column, ColumnMap
from desktop.widgets.controls import Label, choice

_TITLES = {
    "time_unit": "Time",
    "rate_hz": "Sampling rate, Hz",
    "pressure_unit": "Pressure",
    "layout": "Cell positions",
    "length_mm": "Insole length, mm",
    "force_unit": "Total force",
    "acc_unit": "Acceleration",
    "gyr_unit": "Angular rate",
}
_WORDS = {
    "clock": "Time of day",
    "samples": "Sample number",
    "raw": "Raw, rising with load",
    "raw falling": "Raw, falling with load",
    "even": "Evenly, from heel to toe",
}


class UnitsForm(QWidget):
    changed = Signal()

    def __init__(self) -> None:
        super().__init__()
        self.boxes: dict[str, QComboBox] = {
            key: choice(_TITLES[key], {unit: _WORDS.get(unit, unit) for unit in units})
            for key, units in (UNITS | {"layout": ()}).items()
        }
        self.numbers = {key: QLineEdit() for key in ("rate_hz", "length_mm")}
        self._labels = {key: Label(title, "muted") for key, title in _TITLES.items()}
        self._fields: dict[str, QWidget] = {**self.boxes, **self.numbers}
        grid = QGridLayout(self)
        grid.setContentsMargins(0, 0, 0, 0)
        grid.setVerticalSpacing(5)
        grid.setColumnStretch(1, 1)
        grid.setColumnMinimumWidth(0, 115)
        for index, (key, label) in enumerate(self._labels.items()):
            self._fields[key].setAccessibleName(label.text())
            grid.addWidget(label, index, 0)
            grid.addWidget(self._fields[key], index, 1)
        for box in self.boxes.values():
            box.activated.connect(self.changed)
        for edit in self.numbers.values():
            edit.textEdited.connect(self.changed)

    def set_map(self, mapping: ColumnMap) -> None:
        self._offer_layouts(mapping.columns, mapping.layout)
        for key in UNITS:
            self.boxes[key].setCurrentIndex(self.boxes[key].findData(getattr(mapping, key)))
        for key, edit in self.numbers.items():
            edit.setText(f"{value:g}" if (value := getattr(mapping, key)) else "")

    def map_of(self, columns: tuple[Column, ...]) -> ColumnMap:
        """These columns with what is filled in; the form then asks for what they need."""
        self._offer_layouts(columns, self.boxes["layout"].currentData())
        chosen = {key: box.currentData() or "" for key, box in self.boxes.items()}
        typed = {key: _number(edit.text()) for key, edit in self.numbers.items()}
        mapping = replace(ColumnMap(columns), **chosen, **typed)  # type: ignore[arg-type]
        kinds = kinds_in(columns)
        needed = {f"{kind}_unit" for kind in kinds}
        needed |= {"rate_hz"} if needs_rate(mapping) else set()
        needed |= {"layout"} if "pressure" in kinds else set()
        if "pressure" in kinds and not mapping.layout.startswith("pedar"):
            needed.add("length_mm")
        else:
            mapping = replace(mapping, length_mm=ColumnMap.length_mm)
        for key, label in self._labels.items():
            label.setVisible(key in needed)
            self._fields[key].setVisible(key in needed)
        return mapping

    def _offer_layouts(self, columns: tuple[Column, ...], wanted: str) -> None:
        box = self.boxes["layout"]
        box.clear()
        for name in layouts_for(columns):
            box.addItem(_WORDS.get(name, f"As in {name}"), name)
        box.setCurrentIndex(max(box.findData(wanted), 0))


def _number(text: str) -> float:
    try:
        value = float(text.replace(",", "."))
    except ValueError:
        return 0.0
    return value if math.isfinite(value) else 0.0
