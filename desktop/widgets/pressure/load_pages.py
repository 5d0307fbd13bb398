"""Where the load is and how large: the maps, the regions and the force."""

from dataclasses import replace

import numpy as np
from PySide6.QtCore import Qt
from PySide6.QtWidgets import QBoxLayout, QGridLayout, QWidget

from desktop.analysis.pedobarography.measures import (
    FORCE_MEASURES,
    MAPS,
    PHASES,
    PRESSURE_MEASURES,
    REGION_MEASURES,
)
from desktop.analysis.pedobarography.results import (
    FRAME_PCT,
    STANCE_PCT,
    FootPressure,
    Pedobarography,
    region_columns,
    region_rows,
)
from desktop.analysis.pedobarography.sole import PARTS, WHOLES
from desktop.widgets.controls import GAP_PX, STRETCH, Label, column, row
from desktop.widgets.figures.chart import Chart, Figure, Layer, extent, thinned
from desktop.widgets.gait.view import card, hint
from desktop.widgets.pressure.parts import (
    STANCE,
    MeasureGrid,
    Page,
    Share,
    ShareBars,
    Soles,
    figure_text,
    main_units,
    mean_and_sd,
    picture_of,
    why,
    with_band,
)
from desktop.widgets.wording import sentence

_MOST_CURVES = 40


class MapsPage(Page):
    needs = ("maps",)
    concerns = ("maps", "frames")

    def __init__(self) -> None:
        super().__init__()
        self.maps = {name: Soles(2) for name in MAPS}
        self._about = {name: hint("") for name in MAPS}
        self.strip = Soles(2 * len(FRAME_PCT), gap_after=len(FRAME_PCT))
        cards = [card(MAPS[n].label, [self._about[n]], soles) for n, soles in self.maps.items()]
        maps = row(spacing=GAP_PX)
        for each in cards:
            maps.addWidget(each, 1)
        about = hint("Eight moments from contact to toe-off, in % of stance.")
        self._strip_card = card("The average step", [about], self.strip)
        layout = column(spacing=GAP_PX)
        layout.addLayout(maps, 11)
        layout.addWidget(self._strip_card, 9)
        self.setLayout(layout)

    def show_result(self, result: Pedobarography) -> None:
        feet = [foot for foot in result.feet.values() if foot.maps]
        stepped = any(foot.counted_steps for foot in feet)
        for name, soles in self.maps.items():
            self._about[name].setText("of the average step" if stepped else "of all samples")
            soles.show_pictures(
                [picture_of(f, getattr(f.maps, name), MAPS[name], f.side.title()) for f in feet]
            )
        frames = [
            picture_of(
                foot,
                frame,
                MAPS["mean"],
                f"{foot.side.title()} " * int(percent == FRAME_PCT[0]) + f"{percent:.0f} %",
            )
            for foot in feet
            if foot.frames is not None
            for percent, frame in zip(FRAME_PCT, foot.frames, strict=True)
        ]
        self.strip.show_pictures(frames)
        self._strip_card.setVisible(bool(frames))


def _region_layers(foot: FootPressure, region: str) -> list[Layer]:
    """The whole region stands in where the cells do not tell its halves apart."""
    medial, lateral, whole = (
        part.curve if (part := foot.regions.get(f"{half}{region}")) else None
        for half in ("medial_", "lateral_", "")
    )
    solid = medial or (None if lateral else whole)
    layers = [Layer("line", foot.side, STANCE_PCT, solid.mean)] if solid else []
    return [*layers, Layer("dashed", foot.side, STANCE_PCT, lateral.mean)] if lateral else layers


class RegionsPage(Page):
    needs = ("regions",)

    def __init__(self) -> None:
        super().__init__()
        self.charts = {region: Chart(40) for region in WHOLES}
        charts = QGridLayout()
        for index, chart in enumerate(self.charts.values()):
            chart.setMinimumHeight(100)
            charts.addWidget(chart, *divmod(index, 2))
        self.phases, self.grid, self.soles = ShareBars(), MeasureGrid("Regions", 66), Soles(2)
        about = hint("Mean pressure. Solid: medial. Dashed: lateral.")
        self._curves = card("Over the stance", [about], charts)
        self._key = hint("")
        self._phases = card("Sub-phases", [self._key], self.phases)
        self._key.setText(" → ".join(measure.label for measure in PHASES.values()))
        left = column(self._curves, self._phases, spacing=GAP_PX)
        left.setStretch(0, 1)
        self._figures = column(self.grid, self.soles)
        self._figures.setAlignment(self.grid, Qt.AlignmentFlag.AlignTop)
        figures = card("By region", [hint("The map is of peak pressure.")], self._figures)
        layout = row(spacing=GAP_PX)
        layout.addLayout(left, 3)
        layout.addWidget(figures, 2)
        self._layout = layout
        self.setLayout(layout)

    def show_result(self, result: Pedobarography) -> None:
        feet = [foot for foot in result.feet.values() if foot.regions]
        units = main_units(feet)
        alike = [foot for foot in feet if foot.pressure_units == units]
        layers = {r: [layer for f in alike for layer in _region_layers(f, r)] for r in WHOLES}
        top = extent([layer.y for own in layers.values() for layer in own])[1]
        for region, chart in self.charts.items():
            halves = any(f"{h}_{region}" in f.regions for f in alike for h in ("medial", "lateral"))
            chart.show_figure(
                Figure(
                    region.title() + ", whole" * (bool(layers[region]) and not halves),
                    units,
                    STANCE,
                    layers[region],
                    (0, 100),
                    (0, top),
                    when_empty=why(feet, region),
                )
            )
        stepped = any(layers.values())
        self._curves.setVisible(stepped)
        self._layout.setStretch(0, 3 * stepped)
        ways = QBoxLayout.Direction
        self._figures.setDirection(ways.TopToBottom if stepped else ways.LeftToRight)
        self._figures.setStretch(0, int(not stepped))
        self._figures.setStretch(1, 1)
        bars = {foot.side.title(): shares for foot in feet if (shares := _phases(foot))}
        self.phases.show_bars(bars)
        self._phases.setVisible(bool(bars))
        self._show_figures(feet)
        peaks = [picture_of(f, f.maps.peak, MAPS["peak"], f.side.title()) for f in feet if f.maps]
        self.soles.show_pictures([replace(picture, regions=True) for picture in peaks])

    def _show_figures(self, feet: list[FootPressure]) -> None:
        units = main_units(feet)
        columns = [(foot, name, REGION_MEASURES[name]) for foot, name, _ in region_columns(feet)]
        lacks_area = all(name != "contact_area_cm2" for _, name, _ in columns)
        self.concerns = (*PARTS, *PHASES, *["contact_area_cm2"] * lacks_area)
        heads = [
            f"{foot.side.title()}\n{measure.label.lower()}, {measure.for_units(units).unit}"
            for foot, _, measure in columns
        ]
        rows = []
        for region, half, values in region_rows(feet):
            cells = (
                figure_text(measure, foot, units, value)
                for value, (foot, _, measure) in zip(values, columns, strict=True)
            )
            rows.append([f"   {half}" if half else region.title(), *cells])
        tip = "\n".join(f"{each.label}: {each.definition}" for each in REGION_MEASURES.values())
        self.grid.show_defined(["", *heads], rows, [tip] * len(rows))
        self.grid.fit_height()


def _phases(foot: FootPressure) -> list[Share]:
    return [
        (foot.measures[name].mean, foot.side, 0.16 + 0.13 * number, measure.label)
        for number, (name, measure) in enumerate(PHASES.items())
        if name in foot.measures
    ]


class ForcePage(Page):
    needs = ("force", "histogram")
    concerns = (*FORCE_MEASURES, "force", "histogram")

    def __init__(self) -> None:
        super().__init__()
        self.chart, self.histogram = Chart(), Chart(40)
        self.grid, self.bars = MeasureGrid("Force by side", 190), ShareBars()
        self._about = hint("")
        top = row(spacing=GAP_PX)
        top.addWidget(card("Force curve", [self._about], self.chart), 3)
        top.addWidget(card("By step", [hint("Mean ± SD")], self.grid, STRETCH), 2)
        bearing = row(spacing=30)
        bearing.addWidget(self.histogram, 3)
        bearing.addLayout(column(Label("Share of the load", "heading"), self.bars, STRETCH), 2)
        layout = column(spacing=GAP_PX)
        self._steps = QWidget()
        self._steps.setLayout(top)
        layout.addWidget(self._steps, 2)
        layout.addWidget(card("Weight bearing", [], bearing), 1)
        self.setLayout(layout)

    def show_result(self, result: Pedobarography) -> None:
        feet = list(result.feet.values())
        units = "N" if any(foot.force_units == "N" for foot in feet) else "relative"
        layers = [layer for foot in feet if foot.force_units == units for layer in _force(foot)]
        dots = any(layer.style == "dots" for layer in layers)
        self._about.setText(
            "Thick: the mean. Band: ± 1 SD. Thin: single steps."
            + " Dots: mean peaks and valley." * dots
        )
        self.chart.show_figure(
            Figure(
                "Force" if units == "N" else "Load on the cells",
                units if units == "N" else "relative to each foot's own peak",
                STANCE,
                layers,
                (0, 100),
                (0, extent([layer.y for layer in layers])[1]),
                when_empty=why(feet, "force"),
            )
        )
        self.grid.show_measures(feet, FORCE_MEASURES | PRESSURE_MEASURES, mean_and_sd)
        self.grid.fit_height()
        self._steps.setVisible(bool(layers))
        self.bars.show_bars(
            {
                "Walking": _sides(result, result.walking_left_load_pct, "walking_left_load_pct"),
                "Standing": standing_shares(result),
            }
        )
        steps = [
            Layer(
                "line", f.side, np.repeat(each.edges_n, 2), np.r_[0, np.repeat(each.time_pct, 2), 0]
            )
            for f in feet
            if (each := f.histogram)
        ]
        self.histogram.show_figure(
            Figure(
                "Time at each load",
                "%",
                "Force on the foot, N",
                steps,
                y_range=(0, extent([layer.y for layer in steps])[1]),
                when_empty=why(feet, "histogram"),
            )
        )


def _force(foot: FootPressure) -> list[Layer]:
    if foot.force is None or foot.step_curves is None:
        return []
    single = foot.step_curves.force[foot.steps["counted"][foot.step_curves.index]]
    layers = [
        Layer("faint", foot.side, STANCE_PCT, curve) for curve in thinned(single, _MOST_CURVES)
    ]
    layers += with_band(foot.side, foot.force)
    if "valley_n" in foot.measures:
        names = "first_peak", "valley", "second_peak"
        x, y = (np.array([foot.measures[f"{n}_{u}"].mean for n in names]) for u in ("pct", "n"))
        layers.append(Layer("dots", foot.side, x, y))
    return layers


def _sides(result: Pedobarography, left_pct: float | None, name: str) -> list[Share] | str:
    if left_pct is None:
        return f"{sentence(result.unavailable[name])}."
    return [(left_pct, "left", 0.35, "Left"), (100 - left_pct, "right", 0.35, "Right")]


def standing_shares(result: Pedobarography) -> list[Share] | str:
    left_pct = result.standing.left_load_pct if result.standing else None
    return _sides(result, left_pct, "left_load_pct")
