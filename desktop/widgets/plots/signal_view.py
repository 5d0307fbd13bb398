"""The heatmap beside the plots: the part that the live and review pages have in common."""

from collections.abc import Mapping

from PySide6.QtCore import Qt, Signal
from PySide6.QtWidgets import QLayout, QSplitter, QWidget

from desktop.model.channels import Sensors
from desktop.model.units import Side
from desktop.widgets.building import Steps
from desktop.widgets.controls import GAP_PX, column
from desktop.widgets.plots.heatmap import Heatmap
from desktop.widgets.plots.stack import PlotStack
from desktop.widgets.plots.trace_item import Frame
from desktop.widgets.preferences import Preferences

_DEFAULT_SIDE_SHARE = 0.33
_LIVE_STALE_S = 1.0  # samples arrive in bursts; after this long, the map admits that it has none
_CURSOR_STALE_S = 0.05


class SignalView(QSplitter):
    changed = Signal()

    def __init__(
        self, preferences: Preferences, key: str, under_heatmap: QLayout, offers_whole: bool = False
    ) -> None:
        super().__init__(Qt.Orientation.Horizontal)
        self._preferences, self._key = preferences, f"{key}.side_share"
        self._under_heatmap = under_heatmap
        self.heatmap = Heatmap(preferences, key)
        self.plots = PlotStack(preferences, key, offers_whole)

    def build(self) -> Steps:
        yield None
        yield from self.plots.build()
        self.side = side = QWidget()
        layout = column(self.heatmap, self._under_heatmap, spacing=GAP_PX)
        layout.setStretch(0, 1)
        side.setLayout(layout)
        self.addWidget(side)
        yield None
        self.plot_column = column(spacing=GAP_PX)
        self.plot_column.addWidget(self.plots, 1)
        main = QWidget()
        main.setLayout(self.plot_column)
        yield None
        self.addWidget(main)
        yield None
        self.setChildrenCollapsible(False)
        self.setHandleWidth(GAP_PX)
        share = self._preferences.get(self._key, _DEFAULT_SIDE_SHARE)
        share = share if 0 < share < 1 else _DEFAULT_SIDE_SHARE
        self.setSizes([int(10_000 * share), int(10_000 * (1 - share))])

        self.splitterMoved.connect(self._remember_split)
        self.heatmap.cell_clicked.connect(self.plots.toggle_cell)
        self.heatmap.changed.connect(self.changed)
        self.plots.changed.connect(self._plots_changed)

    def set_sensors(self, sensors: Mapping[Side, Sensors], absent: str) -> None:
        self.heatmap.set_sensors(sensors, absent)
        self.plots.set_sensors(sensors)

    def show_frame(self, frame: Frame) -> None:
        self.plots.show_frame(frame)
        if self.side.isHidden():
            return
        if frame.cursor_s is None:
            self.heatmap.show_moment(frame.feet, frame.end_s, _LIVE_STALE_S)
        else:
            feet, time_s = frame.moment or (frame.feet, frame.cursor_s)
            self.heatmap.show_moment(feet, time_s, _CURSOR_STALE_S)

    def _plots_changed(self) -> None:
        self.heatmap.highlight(self.plots.cells)
        self.changed.emit()

    def _remember_split(self) -> None:
        if not self.side.isHidden():
            self._preferences.set(self._key, round(self.sizes()[0] / sum(self.sizes()), 3))
