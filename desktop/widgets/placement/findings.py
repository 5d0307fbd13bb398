"""A placement's pictures and table, for the number of sensors on the slider."""

import numpy as np
from PySide6.QtCore import QModelIndex, Qt
from PySide6.QtWidgets import QLayout, QWidget

from desktop.analysis.placement.results import COUNTS, Placement
from desktop.analysis.placement.table import FITTED, MEASURES, error_rows, wrong_steps
from desktop.widgets.controls import (
    GAP_PX,
    STRETCH,
    ElidedLabel,
    Label,
    Panel,
    Slider,
    column,
    row,
    scrolling,
)
from desktop.widgets.figures.chart import Chart, Figure, Layer
from desktop.widgets.figures.grid import Grid
from desktop.widgets.placement.pictures import CorrelationMatrix, Step, StepPicture
from desktop.widgets.pressure.sole_picture import Scales
from desktop.widgets.theme import look

_STEPS: dict[Step, tuple[str, str]] = {
    "tree": ("Spanning tree", "Thicker is more alike"),
    "clusters": ("Clusters", "The tree, pruned"),
    "variance": ("Variance", "Where the load changes"),
    "sensors": ("Sensors", "Rings: evenly spaced"),
}
_TABLE_PX = 528


def _titled(title: str, remark: Label, content: QWidget | QLayout) -> QLayout:
    layout = column(column(ElidedLabel(title, "heading"), remark, spacing=2), content)
    layout.setStretch(1, 1)
    return layout


class Findings(QWidget):
    def __init__(self) -> None:
        super().__init__()
        self.placement: Placement | None = None
        self.soles = {step: StepPicture(step) for step in _STEPS}
        self.matrix, self.curve, self._scale = CorrelationMatrix(), Chart(axis_px=34), Scales()
        self.count = Slider("Number of sensors", "{:g}", COUNTS[0], COUNTS[-1], 1, COUNTS[0])
        self.count.slider.setPageStep(1)
        self.table = Grid("Error on the second half", words=0, selects=True)
        self.table.setFocusPolicy(Qt.FocusPolicy.NoFocus)  # the slider has the keys
        self.table.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        self.table.setVerticalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        self.table.cells.head_tips = [
            "Number of sensors",
            *(f"{m.meaning}, {how}" for m in MEASURES for how in ("as chosen", "evenly spaced")),
        ]
        self._suggestion, self._scope = Label("", "muted"), Label("", "muted", wrap=True)
        self._notices = Label("", "muted", wrap=True)

        soles = row(margin=12)
        for step, (title, remark) in _STEPS.items():
            sole = self.soles[step]
            content = row(sole, self._scale, spacing=0) if step == "variance" else sole
            picture = _titled(title, ElidedLabel(remark, "muted"), content)
            soles.addLayout(picture, 4 + (step == "variance"))
        below = row(spacing=GAP_PX)
        matrix = _titled("Correlation", Label("Of every pair of cells", "muted"), self.matrix)
        curve = _titled("Intra-cluster error, % of variance", self._suggestion, self.curve)
        for picture, share in ((matrix, 4), (curve, 5)):
            below.addWidget(Panel(layout=column(picture, margin=12)), share)
        pictures = column(Panel(layout=soles), below, spacing=GAP_PX)
        pictures.setStretch(0, 4)
        pictures.setStretch(1, 3)
        errors = _titled("Error on the second half", self._scope, self.table)
        below_slider = scrolling(column(errors, self._notices, STRETCH, spacing=10))
        figures = Panel(layout=column(self.count, below_slider, margin=12))
        figures.setFixedWidth(_TABLE_PX)
        self.setLayout(row(pictures, figures, spacing=GAP_PX))
        self.count.changed.connect(self._show_count)
        self.table.selectionModel().currentRowChanged.connect(self._choose_row)

    @property
    def sensors(self) -> int:
        return int(self.count.value)

    def show_placement(self, placement: Placement) -> None:
        self.placement = placement
        self.matrix.show_placement(placement)
        self._scope.setText(
            f"Chosen on the first half, and compared with {placement.reference} over "
            f"{placement.held_out_steps} steps. ▾ marks where even spacing is better."
        )
        self._notices.setText(" ".join([*placement.notices, wrong_steps(placement), FITTED]))
        self._fill_table(placement)
        self.count.set_value(placement.suggested)
        self._show_count()
        self._scale.show_for([self.soles["variance"].picture])

    def _choose_row(self, index: QModelIndex) -> None:
        if index.isValid():
            self.count.set_value(COUNTS[index.row()])

    def _fill_table(self, placement: Placement) -> None:
        heads = ["\nN"]
        for measure in MEASURES:
            heads += [f"{measure.head}\n{measure.units}", "\neven"]
        rows = []
        for count, pairs in error_rows(placement).items():
            rows.append([str(count)])
            for measure, (chosen, even) in zip(MEASURES, pairs, strict=True):
                rows[-1] += [chosen, "▾" * placement.choices[count].even_wins(measure.key) + even]

        def colour(row: int, column: int) -> str | None:
            if rows[row][column].startswith("▾"):
                return look.theme.warning
            return None if column % 2 or not column else look.theme.muted

        self.table.show_cells(heads, len(rows), lambda row, column: rows[row][column], colour)
        self.table.set_least_widths([30, 54, 44, 50, 44, 40, 42, 48, 44, 56, 44])
        self.table.fit_height()

    def _show_count(self) -> None:
        if (placement := self.placement) is None:
            return
        for sole in self.soles.values():
            sole.show_placement(placement, self.sensors)
        self.table.selectRow(COUNTS.index(self.sensors))
        errors_pct = np.array(placement.cluster_error_pct)
        counts, now = np.arange(1.0, len(errors_pct) + 1), self.sensors
        figure = Figure(
            x_title="Clusters",
            layers=[Layer(style, None, counts, errors_pct) for style in ("line", "dots")],
            x_range=(1, counts[-1]),
            y_range=(0, 1.1 * max(errors_pct[0], 1)),
            notes=[(now, np.nan, "")],
        )
        self.curve.show_figure(figure)
        self._suggestion.setText(
            f"{errors_pct[now - 1]:.1f} % with {now} clusters; it suggests {placement.suggested}"
        )
        self.curve.setAccessibleName("Intra-cluster error by the number of clusters")
