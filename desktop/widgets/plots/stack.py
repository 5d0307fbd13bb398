"""The card of plots: the choice of feet, plots and window length, over one time ruler."""

import math
from collections.abc import Mapping

from PySide6.QtCore import Qt, Signal
from PySide6.QtWidgets import QMenu

from desktop.model.channels import Sensors
from desktop.model.units import SIDES, Side
from desktop.widgets.building import Steps
from desktop.widgets.controls import STRETCH, Button, Label, Panel, Segments, column, row, scrolling
from desktop.widgets.plots.canvas import Ruler
from desktop.widgets.plots.plot import Chip, Plot
from desktop.widgets.plots.specs import PLOTS
from desktop.widgets.plots.trace_item import Frame
from desktop.widgets.preferences import Preferences

_WINDOWS_S = {f"{seconds} s": float(seconds) for seconds in (2, 5, 10, 30, 60)}
_DEFAULT_WINDOW_S = 5.0
_LEAST_HEIGHT_PX = 120


class PlotStack(Panel):
    changed = Signal()  # the user chose something, so a new frame is due
    pointed = Signal(float)
    dragged = Signal(float, float, bool)  # these three as a canvas gives them, for review
    wheeled = Signal(float, float)
    panned = Signal(float)

    def __init__(self, preferences: Preferences, key: str, offers_whole: bool) -> None:
        super().__init__()
        self._preferences, self._key, self._offers_whole = preferences, key, offers_whole
        self._sensors: Mapping[Side, Sensors] = {}
        windows_s = _WINDOWS_S | ({"All": math.inf} if offers_whole else {})
        self._windows_s = list(windows_s.values())
        self.window_s = windows_s.get(preferences.get(f"{key}.window", ""), _DEFAULT_WINDOW_S)
        self.windows = Segments("Length of the time window", windows_s, self.window_s)
        self.windows.chosen.connect(self.set_window)
        self.feet = {side: Chip(side.title(), f"Show or hide the {side} foot") for side in SIDES}
        for side, chip in self.feet.items():
            chip.setChecked(True)
            chip.set_swatch([side])
            chip.clicked.connect(self._arrange)

    def build(self) -> Steps:
        preferences, key = self._preferences, self._key
        self.plots: dict[str, Plot] = {}
        for spec in PLOTS:
            self.plots[spec.key] = Plot(spec, preferences.get(f"{key}.{spec.key}.hidden", []))
            yield None
        menu = QMenu(self)
        self.switches = {spec.key: menu.addAction(spec.title) for spec in PLOTS}
        for name, switch in self.switches.items():
            switch.setCheckable(True)
            switch.setChecked(name not in preferences.get(f"{key}.hidden", []))
            switch.triggered.connect(self._arrange)
        chooser = Button("Plots", role="small", icon_name="chevron", tip="Choose the plots")
        chooser.setLayoutDirection(Qt.LayoutDirection.RightToLeft)
        chooser.setMenu(menu)

        self.toolbar = row(
            Label("Signals", "title"), *self.feet.values(), STRETCH, chooser, self.windows
        )
        self.toolbar.setContentsMargins(2, 0, 0, 4)
        self._ruler = Ruler()
        self._empty = Label("", "lead", wrap=True)
        self._empty.setAlignment(Qt.AlignmentFlag.AlignCenter)
        self.body = column(self.toolbar, spacing=2)
        self.body.setContentsMargins(12, 10, 12, 6)
        # Two kinds of insole make seven plots, which a small screen cannot always hold.
        plots = column(spacing=2)
        self.area = scrolling(plots)
        self.area.setMinimumHeight(_LEAST_HEIGHT_PX)
        self.area.verticalScrollBar().rangeChanged.connect(self._align_ruler)
        self.body.addWidget(self.area, 1)
        self.setLayout(self.body)
        for plot in self.plots.values():
            yield None
            plots.addWidget(plot, 1)
            plot.choice_changed.connect(self._remember)
            plot.canvas.pointed.connect(self.pointed)
            plot.canvas.dragged.connect(self.dragged)
            plot.canvas.wheeled.connect(self.wheeled)
            plot.canvas.panned.connect(self.panned)
            if not self._offers_whole:
                plot.canvas.zoomed.connect(self._zoom)
        self.body.addWidget(self._empty, 1)
        self._ruler_row = row(self._ruler)
        self.body.addLayout(self._ruler_row)
        yield None
        self._shown: list[Plot] = []
        self.set_sensors({})

    def set_sensors(self, sensors: Mapping[Side, Sensors]) -> None:
        """Call whenever the frames to come are of other data."""
        self._sensors = sensors
        for side, chip in self.feet.items():
            chip.setVisible(side in sensors)
        self._arrange()

    def set_window(self, window_s: float) -> None:
        self.window_s = window_s
        self.windows.select(window_s)
        self._remember()

    def zoom_to(self, window_s: float) -> None:
        """Any length. It is not remembered, and the caller draws the frame."""
        self.window_s = window_s
        self.windows.select(window_s)
        if window_s not in self._windows_s:
            for button in self.windows.buttons.values():
                button.group().setExclusive(False)
                button.setChecked(False)
                button.group().setExclusive(True)

    @property
    def width_px(self) -> int:
        """About that of the curves, and never less."""
        return max(self.width(), 100)

    def show_frame(self, frame: Frame) -> None:
        for plot in self._shown:
            plot.show_frame(frame)
        self._ruler.show_range(*frame.axis_range_s)

    def toggle_cell(self, cell: int) -> None:
        for name, plot in self.plots.items():
            if plot.spec.offers_cells:
                self.switches[name].setChecked(True)
                plot.toggle_cell(cell)
        self._arrange()

    @property
    def cells(self) -> list[int]:
        return [cell for plot in self._shown for cell in plot.cells]

    def _align_ruler(self, _least: int, hidden_px: int) -> None:
        bar_px = self.area.verticalScrollBar().sizeHint().width() if hidden_px else 0
        self._ruler_row.setContentsMargins(0, 0, bar_px, 0)

    def _zoom(self, notches: int) -> None:
        index = self._windows_s.index(self.window_s) - notches
        self.set_window(self._windows_s[min(max(index, 0), len(self._windows_s) - 1)])

    def _arrange(self) -> None:
        sensors = {side: s for side, s in self._sensors.items() if self.feet[side].isChecked()}
        self._shown = []
        for name, plot in self.plots.items():
            possible = any(plot.spec.channels_of(s) for s in self._sensors.values())
            self.switches[name].setVisible(possible)
            shown = possible and self.switches[name].isChecked()
            plot.set_sensors(sensors)
            plot.setVisible(shown)
            plot.canvas.curves.labels_markers = not self._shown
            if shown:
                self._shown.append(plot)
        self.area.setVisible(bool(self._shown))
        self._ruler.setVisible(bool(self._shown))
        self._empty.setVisible(not self._shown)
        self._empty.setText(
            "Every plot is hidden. Choose some under Plots."
            if self._sensors
            else "Waiting for the first samples…"
        )
        self._remember()

    def _remember(self) -> None:
        preferences, key = self._preferences, self._key
        for text, button in self.windows.buttons.items():
            if button.isChecked():
                preferences.set(f"{key}.window", text)
        preferences.set(f"{key}.hidden", [n for n, s in self.switches.items() if not s.isChecked()])
        for name, plot in self.plots.items():
            preferences.set(f"{key}.{name}.hidden", plot.hidden_channels)
        self.changed.emit()
