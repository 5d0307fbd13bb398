"""Left against right, and this recording against another."""

import asyncio
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from PySide6.QtWidgets import QComboBox

from desktop import api
from desktop.analysis.pedobarography.compare import COMPARED, compare
from desktop.analysis.pedobarography.measures import MAPS
from desktop.analysis.pedobarography.results import STANCE_PCT, FootPressure, Pedobarography
from desktop.errors import InputError
from desktop.model.progress import Progress
from desktop.model.units import SIDES, Side
from desktop.widgets.controls import GAP_PX, STRETCH, Button, Label, ProgressBar, Segments, row
from desktop.widgets.figures.chart import Chart, Figure, Layer, extent
from desktop.widgets.file_dialogs import choose_files
from desktop.widgets.gait.view import card, hint
from desktop.widgets.pressure.parts import STANCE, MeasureGrid, Page, Soles, picture_of
from desktop.widgets.review.opening import apart_if_big
from desktop.widgets.tasks import Tasks, in_worker
from desktop.widgets.wording import number_text

_CHOOSE = "Choose another recording to compare this one with."


def _measure(paths: Sequence[Path], progress: Progress) -> Pedobarography:
    return api.pedobarography(paths, progress=progress)


class ComparePage(Page):
    def __init__(self, tasks: Tasks) -> None:
        super().__init__()
        self._tasks = tasks
        self._task: asyncio.Task[Any] | None = None
        self._result: Pedobarography | None = None
        self._other: Pedobarography | None = None
        self._side: Side | None = None  # None sets left against right
        self.folder = Path.home()
        pairs = {"Left and right": None} | {
            f"{side.title()} in two recordings": side for side in SIDES
        }
        self.pair = Segments("What to compare", pairs, None)
        self.pair.chosen.connect(self._choose_pair)
        self.choose = Button("Other recording…", self._choose_file, role="small", icon_name="open")
        self.name = hint("")
        self.progress = ProgressBar("Progress of the other recording")
        self.progress.setMaximumWidth(110)
        self.cancel = Button("Cancel", self._cancel, role="small")
        self._show_work(False)
        self.map = QComboBox()
        self.map.setAccessibleName("Map")
        for name, measure in MAPS.items():
            self.map.addItem(measure.label, name)
        self.map.setCurrentIndex(self.map.findData("peak"))
        self.map.activated.connect(self._redraw)
        self.soles, self.chart = Soles(3), Chart(44)
        self.grid = MeasureGrid("Differences", 200)
        self.notices, self._about = Label("", "caution", wrap=True), hint("")
        pictures = row(spacing=GAP_PX)
        pictures.addWidget(self.soles, 8)
        pictures.addWidget(self.chart, 5)
        bar = row(self.pair, self.choose, self.name, self.progress, self.cancel, STRETCH)
        body = row(spacing=GAP_PX)
        left = card("Side by side", [self.map, self._about], bar, pictures, self.notices)
        body.addWidget(left, 9)
        body.addWidget(card("Differences", [], self.grid), 5)
        self.setLayout(body)

    def forget_other(self) -> None:
        """It may be another person's."""
        self._cancel()
        self._result = self._other = self._side = None
        self.pair.select(None)
        self.name.setText("")

    def show_result(self, result: Pedobarography) -> None:
        self._result = result
        self._redraw()

    def open_other(self, paths: Sequence[Path]) -> None:
        self._cancel()
        self._task = self._tasks.start(self._load(paths))

    def _choose_file(self) -> None:
        choose_files(self, self.folder, self.open_other)

    def _choose_pair(self, side: Side | None) -> None:
        self._side = side
        self._redraw()

    def _cancel(self) -> None:
        if self._task:
            self._task.cancel()
        self._show_work(False)

    def _show_work(self, working: bool) -> None:
        self.progress.show_share(0)
        self.progress.setVisible(working)
        self.cancel.setVisible(working)

    async def _load(self, paths: Sequence[Path]) -> None:
        self._show_work(True)
        try:
            work = partial(apart_if_big, partial(_measure, paths), paths)
            other = await in_worker(work, self.progress.show_share)
        finally:
            if self._task is asyncio.current_task():
                self._show_work(False)
        shared = [side for side in other.feet if self._result and side in self._result.feet]
        if not shared:
            raise InputError(f"{paths[0].name} has no pressure of the same foot. Choose another.")
        self._other, self._side = other, self._side if self._side in shared else shared[0]
        self.name.setText(f"Other: {paths[0].name}, whole")
        self.pair.select(self._side)
        self._redraw()

    def _pair(self) -> dict[str, FootPressure] | str:
        """The two feet by their names, or what is lacking."""
        feet, side = self._result.feet if self._result else {}, self._side
        if side is None:
            both = {each.title(): foot for each, foot in feet.items()}
            return both if len(both) == len(SIDES) else f"Only one foot has pressure. {_CHOOSE}"
        if self._other is None:
            return _CHOOSE
        if side not in feet or side not in self._other.feet:
            return f"One of the recordings has no pressure of the {side} foot."
        return {"This": feet[side], "Other": self._other.feet[side]}

    def _redraw(self) -> None:
        pair = self._pair()
        self.soles.setVisible(not isinstance(pair, str))
        if isinstance(pair, str):
            self.chart.show_figure(Figure(when_empty=pair))
            self.grid.show_rows([], [])
            self._about.setText("")
            self.notices.hide()
            return
        first, second = pair.values()
        comparison, less = compare(first, second), " − ".join(pair).capitalize()
        name = self.map.currentData()
        pictures = [
            picture_of(foot, getattr(foot.maps, name, None), MAPS[name], caption)
            for caption, foot in pair.items()
        ]
        if comparison.maps:
            values = getattr(comparison.maps, name)
            pictures.append(replace(pictures[0], caption=less, values=values, signed=True))
        self.soles.show_pictures(pictures)
        self._show_forces(first, second)
        self._about.setText("Dashed: the other recording." if self._side else "")
        rows, tips = [], []
        for key, each in comparison.measures.items():
            measure = COMPARED[key].for_units(first.pressure_units)
            cells = [number_text(value, measure.decimals) for value in (each.first, each.second)]
            rows.append(
                [measure.title, *cells, number_text(each.difference, measure.decimals, True)]
            )
            tips.append(measure.definition)
        self.grid.show_defined(["", *pair, "Difference"], rows, tips)
        self.notices.setText(" ".join(comparison.notices))
        self.notices.setVisible(bool(comparison.notices))

    def _show_forces(self, first: FootPressure, second: FootPressure) -> None:
        layers = [
            Layer(
                "dashed" if foot is second and self._side else "line",
                foot.side,
                STANCE_PCT,
                foot.force.mean,
            )
            for foot in (first, second)
            if foot.force and foot.force_units == first.force_units
        ]
        title = "Force" if first.force_units == "N" else "Load on the cells"
        y_range = 0, extent([layer.y for layer in layers])[1]
        self.chart.show_figure(
            Figure(
                title, first.force_units, STANCE, layers, (0, 100), y_range, when_empty="No steps."
            )
        )
