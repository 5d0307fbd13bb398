"""The centre of pressure: through the step, and in standing."""

import numpy as np
from PySide6.QtWidgets import QGridLayout

from desktop.analysis.pedobarography.measures import CENTRE_MEASURES, SWAY_MEASURES
from desktop.analysis.pedobarography.results import FootPressure, Pedobarography
from desktop.model.layout_files import medial_sign
from desktop.model.units import SIDES
from desktop.widgets.controls import GAP_PX, STRETCH, Facts, Label, clock_text, column, row
from desktop.widgets.figures.chart import Chart, Figure, Layer, extent, thinned
from desktop.widgets.gait.view import card, hint
from desktop.widgets.pressure.load_pages import standing_shares
from desktop.widgets.pressure.parts import (
    STANCE,
    MeasureGrid,
    Page,
    ShareBars,
    Soles,
    mean_and_sd,
    why,
    with_band,
)
from desktop.widgets.pressure.sole_picture import Picture
from desktop.widgets.wording import number_text

_MOST_PATHS = 60
_LOAD_SD, _FORWARD_SD = "SD of the left foot's share, %", "SD, front to back, mm"


def _paths(foot: FootPressure) -> Picture:
    assert foot.centre and foot.step_curves
    curves = foot.step_curves
    counted = np.flatnonzero(foot.steps["counted"][curves.index])
    some = thinned(counted, _MOST_PATHS)
    paths = [(curves.forward_mm[step], curves.medial_mm[step]) for step in some]
    paths.append((foot.centre.forward_mm.mean, foot.centre.medial_mm.mean))
    return Picture(foot.side, foot.side.title(), foot.layout, paths=paths)


class CentrePage(Page):
    needs = ("centre",)
    concerns = (*CENTRE_MEASURES, "centre")

    def __init__(self) -> None:
        super().__init__()
        self.soles, self.grid = Soles(2), MeasureGrid("Centre of pressure by side")
        self.forward, self.sideways = Chart(40), Chart(40)
        about = hint("Thin: single steps. Thick: the mean, with a dot every 10 % of stance.")
        beside = column(card("By step", [hint("Mean ± SD")], self.grid), spacing=GAP_PX)
        charts = row(self.forward, self.sideways)
        beside.addWidget(card("Over the stance", [hint("Band: ± 1 SD.")], charts), 1)
        layout = row(spacing=GAP_PX)
        layout.addWidget(card("Gait line", [about], self.soles), 4)
        layout.addLayout(beside, 5)
        self.setLayout(layout)

    def show_result(self, result: Pedobarography) -> None:
        feet = [foot for foot in result.feet.values() if foot.centre]
        self.soles.show_pictures([_paths(foot) for foot in feet])
        self.grid.show_measures(feet, CENTRE_MEASURES, mean_and_sd)
        self.grid.fit_height()
        forward, sideways = [], []
        for foot in feet:
            assert foot.centre
            forward += with_band(foot.side, foot.centre.forward_mm)
            if "cop_width_mm" in foot.measures:
                sideways += with_band(foot.side, foot.centre.medial_mm)
        self.forward.show_figure(Figure("From the heel", "mm", STANCE, forward, (0, 100)))
        self.sideways.show_figure(
            Figure(
                "Medial of the long axis",
                "mm",
                STANCE,
                sideways,
                (0, 100),
                when_empty=why(feet, "cop_width_mm"),
            )
        )


class StandingPage(Page):
    needs = ("sway",)
    concerns = ("sway", *(f"sway_{name}" for name in SWAY_MEASURES), "left_load_pct")

    def __init__(self) -> None:
        super().__init__()
        self.charts = {side: Chart(40) for side in SIDES}
        self.grid, self.bars = MeasureGrid("Sway by side", 190), ShareBars()
        self.both, self._about = Facts([_LOAD_SD, _FORWARD_SD], spacing=6), hint("")
        note = "Nothing measures the distance between the feet, so sideways sway of the body shows "
        note += "as load that shifts from one to the other."
        self.forward, self.shift = Chart(40), Chart(40)
        cards = QGridLayout()
        cards.setContentsMargins(0, 0, 0, 0)
        cards.setSpacing(GAP_PX)
        cards.addWidget(card("Sway", [self._about], row(*self.charts.values())), 0, 0)
        cards.addWidget(card("Each foot", [], self.grid, STRETCH), 0, 1)
        cards.addWidget(card("Over time", [], row(self.forward, self.shift)), 1, 0)
        body = self.bars, self.both, Label(note, "muted", wrap=True), STRETCH
        cards.addWidget(card("Both feet", [], *body), 1, 1)
        for index, share in enumerate((2, 1)):
            cards.setColumnStretch(index, share)
            cards.setRowStretch(index, share + 2)
        self.setLayout(cards)

    def show_result(self, result: Pedobarography) -> None:
        standing, feet = result.standing, list(result.feet.values())
        assert standing
        self._about.setText(
            f"The centre of pressure about its mean, from {clock_text(standing.start_s, 1)} to "
            f"{clock_text(standing.end_s, 1)}. Dashed: the 95 % ellipse."
        )
        layers = {foot.side: _sway(foot) for foot in feet}
        every = [layer for own in layers.values() for layer in own]
        reach_mm = extent([np.abs(np.r_[layer.x, layer.y, 0]) for layer in every], least=2)[1]
        for side, chart in self.charts.items():
            chart.setVisible(side in layers)
            own = [foot for foot in feet if foot.side == side]
            chart.show_figure(
                Figure(
                    f"{side.title()} foot",
                    "forward, mm",
                    "To the right, mm",
                    layers.get(side, ()),
                    (-reach_mm, reach_mm),
                    (-reach_mm, reach_mm),
                    to_scale=True,
                    when_empty=why(own, "sway") or why(own, "sway_sideways_sd_mm"),
                )
            )
        self.grid.show_measures(
            feet,
            SWAY_MEASURES,
            lambda foot, name: (foot.sway.measures.get(name),) if foot.sway else (),
        )
        self.grid.fit_height()
        time_s, shares = standing.time_s, standing_shares(result)
        forward = [Layer("line", f.side, time_s, f.sway.forward_mm) for f in feet if f.sway]
        self.forward.show_figure(Figure("Forward", "mm", layers=forward, clock=True))
        left_pct = standing.left_loads_pct
        self.shift.show_figure(
            Figure(
                "Load on the left foot",
                "%",
                layers=[] if left_pct is None else [Layer("line", "left", time_s, left_pct)],
                clock=True,
                when_empty=shares if isinstance(shares, str) else "",
            )
        )
        self.bars.show_bars({"Load": shares})
        figures = {_LOAD_SD: standing.left_load_sd_pct, _FORWARD_SD: standing.forward_sd_mm}
        self.both.show_facts({name: number_text(value, 1) for name, value in figures.items()})


def _sway(foot: FootPressure) -> list[Layer]:
    if (sway := foot.sway) is None or not len(sway.ellipse_mm):
        return []
    rightward = -medial_sign(foot.side)
    return [
        Layer("thin", foot.side, rightward * sway.medial_mm, sway.forward_mm),
        Layer("dashed", None, rightward * sway.ellipse_mm[:, 1], sway.ellipse_mm[:, 0]),
    ]
