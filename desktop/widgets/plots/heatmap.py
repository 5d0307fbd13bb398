"""The card with both feet's pressure maps and their colour scale."""

from collections.abc import Collection, Mapping

import numpy as np
from PySide6.QtCore import QRectF, Qt, Signal
from PySide6.QtGui import QPainter, QPaintEvent
from PySide6.QtWidgets import QComboBox, QWidget

from desktop.analysis.drawing.pressure_map import is_sparse
from desktop.analysis.drawing.scales import round_ticks, round_up
from desktop.analysis.drawing.traces import Traces
from desktop.model.channels import FIRST_CELL, Sensors
from desktop.model.units import SIDES, PressureUnits, Side
from desktop.widgets.controls import STRETCH, Label, Panel, column, row
from desktop.widgets.plots.foot_map import FootMap
from desktop.widgets.plots.sole_drawing import colour_scale, paint_scale
from desktop.widgets.preferences import Preferences

_FIXED_TOPS_KPA = (50, 100, 200, 400, 600, 1000)
_LEAST_TOP = {"kPa": 50.0, "relative": 0.1}
_TRAIL_S = 1.5
_GREY_NOTE = "Grey: not measured."


class ColourBar(QWidget):
    def __init__(self, units: PressureUnits) -> None:
        super().__init__()
        self.units = units
        self.top = _LEAST_TOP[units]
        self._colours = colour_scale()  # now, as the first frame has enough to do
        self.setFixedWidth(56)
        self.setAccessibleName(f"Colour scale, {units}")

    def set_top(self, top: float) -> None:
        if top != self.top:
            self.top = top
            self.update()

    def paintEvent(self, event: QPaintEvent) -> None:
        height = min(self.height() - 44, 260)
        bar = QRectF(6, (self.height() - height) / 2 + 10, 10, height)
        ticks = {value / self.top: f"{value:g}" for value in round_ticks(0, self.top, 6)}
        with QPainter(self) as painter:
            paint_scale(painter, bar, self._colours, ticks, self.units)


class Heatmap(Panel):
    cell_clicked = Signal(int)
    changed = Signal()

    def __init__(self, preferences: Preferences, key: str) -> None:
        super().__init__()
        self._preferences, self._key = preferences, f"{key}.top_kpa"
        self.feet = {side: FootMap(side) for side in SIDES}
        self.bars = {bar.units: bar for bar in (ColourBar("kPa"), ColourBar("relative"))}
        self.caption = Label("", "muted", wrap=True)
        self._shown: dict[Side, object] = {}
        self._scale = QComboBox()
        self._scale.setAccessibleName("Top of the colour scale")
        self._scale.setFocusPolicy(Qt.FocusPolicy.TabFocus)
        self._scale.addItem("Auto scale", 0.0)
        for top_kpa in _FIXED_TOPS_KPA:
            self._scale.addItem(f"0–{top_kpa} kPa", float(top_kpa))
        self._scale.setCurrentIndex(max(self._scale.findData(preferences.get(self._key, 0.0)), 0))
        self._scale.currentIndexChanged.connect(self._scale_chosen)

        maps = row(spacing=0)
        for side, foot in self.feet.items():
            name = Label(side.title(), side)
            name.setAlignment(Qt.AlignmentFlag.AlignCenter)
            maps.addLayout(column(foot, name, spacing=2), 1)
            foot.cell_clicked.connect(self.cell_clicked)
        for bar in self.bars.values():
            maps.addWidget(bar)
        header = row(Label("Plantar pressure", "title"), STRETCH, self._scale)
        header.addStrut(28)
        layout = column(header, maps, self.caption, spacing=6)
        layout.setStretch(1, 1)
        layout.setContentsMargins(14, 10, 12, 10)
        self.setLayout(layout)
        self.set_sensors({}, "")

    def set_sensors(self, sensors: Mapping[Side, Sensors], absent: str) -> None:
        """`absent` names a foot that is not among `sensors`."""
        self._shown = {}
        for side, foot in self.feet.items():
            foot.set_sensors(
                sensors.get(side), "No pressure sensors" if side in sensors else absent
            )
        units = {each.units for each in sensors.values() if each.layout}
        for bar in self.bars.values():
            bar.setVisible(bar.units in units)
        self._scale.setVisible("kPa" in units)
        approximate = any(each.layout and each.layout.approximate for each in sensors.values())
        dots = "Dots: approximate sensor positions." if approximate else "Dots: sensors."
        notes = ["Line: centre of pressure.", dots] if units else []
        if any(each.layout and is_sparse(each.layout) for each in sensors.values()):
            notes.append(_GREY_NOTE)
        if "relative" in units:
            notes.append("Uncalibrated: 1 is a sensor’s full scale.")
        self.caption.setText(" ".join(notes))

    def highlight(self, cells: Collection[int]) -> None:
        for foot in self.feet.values():
            foot.highlight(cells)

    def show_moment(self, feet: Mapping[Side, Traces], time_s: float, stale_s: float) -> None:
        feet = {side: foot for side, foot in feet.items() if foot.sensors.layout}
        for units, bar in self.bars.items():
            peaks = [f.limits(FIRST_CELL)[1] for f in feet.values() if f.sensors.units == units]
            fixed = self._scale.currentData() if units == "kPa" else 0
            bar.set_top(fixed or round_up(max([_LEAST_TOP[units], *peaks])))
        for side, foot in feet.items():
            top, at = self.bars[foot.sensors.units].top, foot.row_at(time_s, stale_s)
            shown = None if at is None else (foot.time_s[at], top)
            if shown == self._shown.get(side):
                continue
            self._shown[side] = shown
            if at is None:
                self.feet[side].show_gap()
            else:
                trail_mm = foot.centre_trail_mm(at, _TRAIL_S)
                self.feet[side].show_pressure(foot.pressure[at], top, trail_mm, foot.loaded(at))
                if np.isnan(foot.pressure[at]).any() and _GREY_NOTE not in self.caption.text():
                    self.caption.setText(f"{self.caption.text()} {_GREY_NOTE}")  # a masked cell

    def _scale_chosen(self) -> None:
        self._preferences.set(self._key, self._scale.currentData())
        self.changed.emit()
