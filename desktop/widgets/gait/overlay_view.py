"""Each foot's strides drawn over each other, with their mean and spread."""

import asyncio
from collections.abc import Mapping
from functools import partial
from typing import Any

import numpy as np
from PySide6.QtWidgets import QComboBox

from desktop.analysis.drawing.traces import Traces
from desktop.analysis.gait.analysis import GaitAnalysis
from desktop.analysis.gait.overlay import Overlay, channel_overlay
from desktop.errors import InputError
from desktop.model.recording import Recording
from desktop.model.sources import RecordingSource
from desktop.model.units import SIDES, Side
from desktop.widgets.controls import Button, ProgressBar, column, row
from desktop.widgets.figures.chart import Chart, Figure, Layer, extent, thinned
from desktop.widgets.gait.analyser import Analyser
from desktop.widgets.gait.view import GaitView, card, hint
from desktop.widgets.paint_hold import hold_paint
from desktop.widgets.plots.specs import PLOTS, PlotSpec
from desktop.widgets.tasks import Tasks, in_worker
from desktop.widgets.wording import count_text

_MOST_CURVES = 60
_NO_STRIDES = "No stride of this foot has this signal throughout."


def _layers(side: Side, strides: Overlay) -> list[Layer]:
    percent, mean, sd = strides.percent, strides.mean, strides.sd
    return [
        *(Layer("faint", side, percent, curve) for curve in thinned(strides.curves, _MOST_CURVES)),
        Layer("band", side, np.r_[percent, percent[::-1]], np.r_[mean + sd, (mean - sd)[::-1]]),
        Layer("line", side, percent, mean),
    ]


class OverlayView(GaitView):
    def __init__(self, analyser: Analyser, tasks: Tasks) -> None:
        super().__init__()
        self._analyser, self._tasks = analyser, tasks
        self._task: asyncio.Task[Any] | None = None
        self._analysis: GaitAnalysis | None = None
        self._feet: Mapping[Side, Traces] = {}
        self._signals: dict[str, tuple[PlotSpec, int]] = {}
        self.signal = QComboBox()
        self.signal.setAccessibleName("Signal")
        self.signal.setSizeAdjustPolicy(QComboBox.SizeAdjustPolicy.AdjustToContents)
        self.signal.activated.connect(self._redraw)
        self.charts = {side: Chart() for side in SIDES}
        self._about = hint("")
        charts = row(*self.charts.values())
        self.progress = ProgressBar("Progress of the overlay")
        self.progress.setMaximumWidth(110)
        self.cancel = Button("Cancel", self._give_up, role="small")
        beside = [self.signal, self.progress, self.cancel, self._about]
        self.setLayout(column(card("Overlaid strides", beside, charts)))
        self._show_working(False)

    def set_recording(self, recording: Recording, feet: Mapping[Side, Traces]) -> None:
        self._feet, chosen = feet, self.signal.currentText()
        self._signals = {
            spec.title
            + (f": {name}" if len(spec.channels) > 1 else "")
            + " (relative)" * (spec.pressure_units == "relative"): (spec, channel)
            for spec in PLOTS
            for name, channel in spec.channels.items()
            if any(channel in spec.channels_of(foot.sensors) for foot in feet.values())
        }
        self._about.setText(
            f"Thin: single strides, up to {_MOST_CURVES}. Thick: the mean of all. Band: ± 1 SD."
            + " Dashed: the other foot's mean." * (len(feet) > 1)
        )
        self.signal.clear()
        self.signal.addItems(list(self._signals))
        self.signal.setCurrentText(chosen)
        self._give_up("")

    def show_analysis(self, analysis: GaitAnalysis) -> None:
        self._analysis = analysis
        self._redraw()

    def _redraw(self) -> None:
        if self._task:
            self._task.cancel()
        if self._analysis and self._signals:
            self._task = self._tasks.start(self._draw(self._analysis))

    def _give_up(self, text: str = "Cancelled. Choose a signal to go on.") -> None:
        if self._task:
            self._task.cancel()
        self._show_working(False)
        self._say(text)

    def _say(self, text: str) -> None:
        for chart in self.charts.values():
            chart.show_figure(Figure(when_empty=text))

    def _show_working(self, working: bool) -> None:
        self.progress.setVisible(working)
        self.cancel.setVisible(working)

    def _show_share(self, done: int, feet: int, share: float) -> None:
        self.progress.show_share((done + share) / feet)

    async def _overlays(
        self, analysis: GaitAnalysis, spec: PlotSpec, channel: int
    ) -> dict[Side, Overlay]:
        source = self._analyser.samples
        assert source
        if isinstance(source, Recording):
            source = RecordingSource.of(source)
        else:
            self.progress.show_share(0)
            self._show_working(True)
            self._say("Reading the strides…")
        sides = [s for s, foot in self._feet.items() if channel in spec.channels_of(foot.sensors)]
        overlays = {}
        for done, side in enumerate(sides):
            work = partial(channel_overlay, analysis.strides, side, source.feet[side], channel)
            overlays[side] = await in_worker(work, partial(self._show_share, done, len(sides)))
        self._show_working(False)
        return overlays

    async def _draw(self, analysis: GaitAnalysis) -> None:
        spec, channel = self._signals[self.signal.currentText()]
        try:
            overlays = await self._overlays(analysis, spec, channel)
        except InputError as error:
            self._give_up(str(error))
            return
        layers = {side: _layers(side, strides) for side, strides in overlays.items()}
        y_range = extent([layer.y for own in layers.values() for layer in own])
        hold_paint(self)
        for side, chart in self.charts.items():
            chart.setVisible(side in self._feet)
            strides, title = overlays.get(side), f"{side.title()} foot"
            if strides is None or strides.toe_off_pct is None:
                absent = _NO_STRIDES if strides else "This foot lacks that signal."
                chart.show_figure(Figure(title, when_empty=absent))
                continue
            others = [
                Layer("dashed", s, o.percent, o.mean) for s, o in overlays.items() if s != side
            ]
            chart.show_figure(
                Figure(
                    f"{title}, {count_text(len(strides.rows), 'stride')}",
                    spec.units,
                    "% of the stride, from contact to contact",
                    [*others, *layers[side]],
                    (0, 100),
                    y_range,
                    notes=[(strides.toe_off_pct, np.nan, f"Toe-off, {strides.toe_off_pct:.0f} %")],
                )
            )
