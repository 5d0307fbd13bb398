"""One plot: its title and units, a legend that chooses the channels, and its canvas."""

from collections.abc import Mapping, Sequence

from PySide6.QtCore import QRectF, QSize, Qt, Signal
from PySide6.QtGui import QColor, QIcon, QPainter, QPixmap
from PySide6.QtWidgets import QMenu, QWidget

from desktop.analysis.drawing.scales import round_ticks, round_up
from desktop.model.channels import FIRST_CELL, Sensors
from desktop.model.regions import REGIONS, cell_regions
from desktop.model.units import Side
from desktop.widgets.controls import STRETCH, Button, ElidedLabel, Label, column, row
from desktop.widgets.plots.canvas import Canvas
from desktop.widgets.plots.specs import PlotSpec
from desktop.widgets.plots.trace_item import Drawing, Frame
from desktop.widgets.theme import look

MOST_CELLS = 4  # as many as a foot has shades
_HEADROOM = 0.03
_GRID_PX = 17


class Chip(Button):
    """A legend entry that switches its curves on and off."""

    def __init__(self, text: str, tip: str) -> None:
        super().__init__(text, role="chip", tip=tip)
        self.setCheckable(True)
        self.setIconSize(QSize(18, 12))
        self._sides: Sequence[Side] = ()
        self._shade = 0
        self.toggled.connect(self._paint_swatch)
        look.changed.connect(self._paint_swatch)

    def set_swatch(self, sides: Sequence[Side], shade: int = 0) -> None:
        self._sides, self._shade = sides, shade
        self._paint_swatch()

    def _paint_swatch(self) -> None:
        swatch = QPixmap(72, 48)
        swatch.fill(Qt.GlobalColor.transparent)
        with QPainter(swatch) as painter:
            painter.setRenderHint(QPainter.RenderHint.Antialiasing)
            painter.setPen(Qt.PenStyle.NoPen)
            for index, side in enumerate(self._sides):
                on = look.theme.foot(side, self._shade)
                painter.setBrush(QColor(on if self.isChecked() else look.theme.border))
                top = 28 - 10 * len(self._sides) + 20 * index
                painter.drawRoundedRect(QRectF(0, top, 60, 12), 6, 6)
        self.setIcon(QIcon(swatch))


class Plot(QWidget):
    choice_changed = Signal()

    def __init__(self, spec: PlotSpec, hidden_channels: Sequence[object]) -> None:
        super().__init__()
        self.spec = spec
        self.canvas = Canvas()
        self.canvas.setAccessibleName(f"{spec.title} plot")
        self.cells: list[int] = []  # drawn in place of the regions
        self.chips = {name: Chip(name, f"Show or hide: {name}") for name in spec.channels}
        self._cell_chips = [Chip("", "Remove this cell") for _ in range(MOST_CELLS)]
        self._cells_menu = QMenu(self)
        self._cells_button = Button("Cells…", role="chip", tip="Plot single cells")
        self._cells_button.setMenu(self._cells_menu)
        self._sensors: Mapping[Side, Sensors] = {}
        self._shades: dict[Side, dict[int, int]] = {}
        self._drawn_for: object = None
        self._drawing = Drawing({}, 0, 1, ())

        legend = (*self.chips.values(), *self._cell_chips, self._cells_button)
        title = (Label(spec.title, "heading"), ElidedLabel(spec.units, "muted"))
        header = row(row(*title, spacing=6), STRETCH, *legend, spacing=2)
        header.setContentsMargins(2, 0, 10, 0)
        layout = column(header, spacing=0)
        layout.addWidget(self.canvas, 1)
        self.setLayout(layout)
        for name, chip in self.chips.items():
            chip.setChecked(name not in hidden_channels)
            chip.clicked.connect(self._chosen)
        for chip in self._cell_chips:
            chip.clicked.connect(self._remove_cell)
        self._cells_menu.aboutToShow.connect(self._list_cells)
        self._choose_channels()

    @property
    def hidden_channels(self) -> list[str]:
        return [name for name, chip in self.chips.items() if not chip.isChecked()]

    def set_sensors(self, sensors: Mapping[Side, Sensors]) -> None:
        self._sensors = {side: s for side, s in sensors.items() if self.spec.channels_of(s)}
        self.canvas.curves.forget_picture()
        self._choose_channels()

    def toggle_cell(self, cell: int) -> None:
        if cell in self.cells:
            self.cells.remove(cell)
        else:
            self.cells = [*self.cells, cell][-MOST_CELLS:]
        self._chosen()

    def show_frame(self, frame: Frame) -> None:
        low, high = self.spec.least_range
        for side, shades in self._shades.items():
            for channel in shades:
                least, most = frame.feet[side].limits(channel)
                low, high = min(low, least), max(high, most)
        steps = min(max(self.canvas.height() // _GRID_PX, 3), 6)
        if (low, high, steps) != self._drawn_for:
            self._drawn_for = low, high, steps
            # Pressure has no negative side worth an axis, only noise about zero.
            low = -round_up(-low) if self.spec.least_range[0] < 0 else 0
            high = round_up(high)
            margin = _HEADROOM * (high - low)
            grid = round_ticks(low, high, steps, fine=steps < 6)
            self._drawing = Drawing(self._shades, low - margin, high + margin, grid)
        self.canvas.show_frame(frame, self._drawing)

    def _chosen(self) -> None:
        self._choose_channels()
        self.choice_changed.emit()

    def _choose_channels(self) -> None:
        offered = {side: self.spec.channels_of(s) for side, s in self._sensors.items()}

        def sides_with(channel: int) -> list[Side]:
            return [side for side in offered if channel in offered[side]]

        self.cells = [cell for cell in self.cells if sides_with(FIRST_CELL + cell)]
        chosen = {FIRST_CELL + cell: shade for shade, cell in enumerate(self.cells)}
        for shade, chip in enumerate(self._cell_chips):
            chip.setVisible(shade < len(self.cells))
            if shade < len(self.cells):
                chip.setText(f"Cell {self.cells[shade] + 1}")
                chip.setChecked(True)
                chip.set_swatch(sides_with(FIRST_CELL + self.cells[shade]), shade)
        for shade, (name, channel) in enumerate(self.spec.channels.items()):
            chip = self.chips[name]
            chip.set_swatch(sides_with(channel), shade)
            chip.setVisible(bool(sides_with(channel)) and not self.cells)
            if chip.isChecked() and not self.cells:
                chosen[channel] = shade
        self._cells_button.setVisible(self.spec.offers_cells)
        self._shades = {
            side: shades
            for side, channels in offered.items()
            if (shades := {c: shade for c, shade in chosen.items() if c in channels})
        }
        self._drawn_for = None

    def _remove_cell(self) -> None:
        self.toggle_cell(self.cells[[*map(id, self._cell_chips)].index(id(self.sender()))])

    def _show_regions(self) -> None:
        self.cells = []
        self._chosen()

    def _list_cells(self) -> None:
        menu = self._cells_menu
        for submenu in menu.findChildren(QMenu):
            submenu.deleteLater()
        menu.clear()
        menu.addAction("Back to the regions", self._show_regions).setEnabled(bool(self.cells))
        menu.addSeparator()
        layouts = [sensors.layout for sensors in self._sensors.values() if sensors.layout]
        submenus: dict[int, QMenu] = {}
        regions = cell_regions(max(layouts, key=lambda it: it.cells)).tolist() if layouts else []
        for region in sorted(set(regions)):
            submenus[region] = menu.addMenu(REGIONS[region])
        for cell, region in enumerate(regions):
            action = submenus[region].addAction(f"Cell {cell + 1}")
            action.setCheckable(True)
            action.setChecked(cell in self.cells)
            action.triggered.connect(lambda _=False, cell=cell: self.toggle_cell(cell))
