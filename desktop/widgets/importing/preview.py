"""The start of a table as the map reads it, so that a wrong column or unit shows at once."""

from PySide6.QtWidgets import QWidget

from desktop.analysis.drawing.glance import Glance
from desktop.model.units import SIDES, Side
from desktop.widgets.controls import Remark, column
from desktop.widgets.figures.chart import Chart, Figure, Layer

_NOT_YET = "A preview appears here, once the columns and units are complete."


class Preview(QWidget):
    def __init__(self) -> None:
        super().__init__()
        self.facts = {side: Remark(f"key_{side}") for side in SIDES}
        self.chart = Chart(axis_px=44)
        self.setLayout(column(self.chart, *self.facts.values(), spacing=3))
        self.show_feet({})

    def show_feet(self, feet: dict[Side, Glance]) -> None:
        layers = [Layer("thin", side, seen.time_s, seen.values) for side, seen in feet.items()]
        quantity = next((seen.quantity for seen in feet.values()), "")
        self.chart.show_figure(Figure("Preview", quantity, "Time, s", layers, when_empty=_NOT_YET))
        for side, label in self.facts.items():
            label.setText(f"{side.title()}: {' · '.join(feet[side].facts)}" if side in feet else "")
