"""The review's pressure view: it has the pedobarography worked out, and turns its pages."""

import asyncio
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import Any

from PySide6.QtWidgets import QStackedWidget, QWidget

from desktop import api
from desktop.analysis.drawing.traces import Traces
from desktop.analysis.gait.analysis import GaitAnalysis
from desktop.analysis.pedobarography.as_csv import steps_csv
from desktop.analysis.pedobarography.measures import withheld
from desktop.analysis.pedobarography.results import Pedobarography
from desktop.model.recording import Recording
from desktop.model.units import Side
from desktop.widgets.building import Steps
from desktop.widgets.controls import (
    GAP_PX,
    STRETCH,
    Button,
    Label,
    Message,
    Panel,
    ProgressBar,
    Segments,
    column,
    row,
    scrolling,
)
from desktop.widgets.gait.analyser import Analyser
from desktop.widgets.gait.view import GaitView, choose_table_file, foot_key, hint
from desktop.widgets.paint_hold import hold_paint
from desktop.widgets.pressure.centre_pages import CentrePage, StandingPage
from desktop.widgets.pressure.compare_page import ComparePage
from desktop.widgets.pressure.load_pages import ForcePage, MapsPage, RegionsPage
from desktop.widgets.pressure.parts import Page, why
from desktop.widgets.pressure.steps_page import StepsPage
from desktop.widgets.pressure.type_page import TypePage
from desktop.widgets.tasks import Tasks, in_worker, next_turn
from desktop.widgets.wording import sentence


class PressureView(GaitView):
    needs_strides = False

    def __init__(self, analyser: Analyser, tasks: Tasks) -> None:
        super().__init__()
        self._analyser, self._tasks = analyser, tasks
        self._task: asyncio.Task[Any] | None = None
        self._analysis: GaitAnalysis | None = None
        self._paths: Sequence[Path] = ()
        self._filled: set[Page] = set()
        self.result: Pedobarography | None = None

    def build(self) -> Steps:
        self.steps, self.compare = StepsPage(self._choose_file), ComparePage(self._tasks)
        kinds: dict[str, Callable[[], Page]] = {
            "Maps": MapsPage,
            "Regions": RegionsPage,
            "Force": ForcePage,
            "Centre of pressure": CentrePage,
            "Foot type": TypePage,
            "Standing": StandingPage,
        }
        self.pages: dict[str, Page] = {}
        for name, kind in kinds.items():
            yield None
            self.pages[name] = kind()
        yield None
        self.pages |= {"Steps": self.steps, "Compare": self.compare}
        self._page = self.pages["Maps"]
        self.tabs = Segments("Page", self.pages, self._page)
        self.basis, self.notes = hint(""), Label("", "muted", wrap=True)
        self._keys = foot_key()
        self.progress = ProgressBar("Progress of the pressure analysis")
        self.progress.setMaximumWidth(240)
        self.cancel = Button("Cancel", self._give_up, role="small")
        self.retry = Button("Analyse", self._start, role="action")
        work = row(STRETCH, self.progress, self.cancel, self.retry, STRETCH)
        self.message = Message("", "", work)
        self._stack = QStackedWidget()
        self._stack.addWidget(self.message)
        # The pages join the window with the first analysis. Each scrolls rather than enlarge it.
        self._areas: dict[Page, QWidget] = {}
        bar = row(self.tabs, STRETCH, self.basis, *self._keys.values(), spacing=12)
        bar.setContentsMargins(5, 3, 12, 3)
        layout = column(Panel(layout=bar), self._stack, self.notes, spacing=GAP_PX - 2)
        layout.setStretch(1, 1)
        self.setLayout(layout)
        self.tabs.chosen.connect(self._turn_to)
        self.steps.row_wanted.connect(self.row_wanted)

    def set_recording(self, recording: Recording, feet: Mapping[Side, Traces]) -> None:
        self._stop()
        self._analysis, self.result = None, None
        self.compare.forget_other()

    def set_paths(self, paths: Sequence[Path]) -> None:
        self._paths = paths
        self.compare.folder = paths[0].parent if paths else Path.home()

    def show_analysis(self, analysis: GaitAnalysis) -> None:
        self._analysis = analysis
        self._start()

    def _stop(self) -> None:
        if self._task:
            self._task.cancel()

    def _start(self) -> None:
        self._stop()
        self.result = None
        self.basis.setText("")
        self.progress.show_share(0)
        self._say("Analysing the pressure…", "", self.progress, self.cancel)
        self._task = self._tasks.start(self._work())
        if not self._areas:
            self._tasks.start(self._add_pages())

    def _give_up(self, problem: str = "It was cancelled.") -> None:
        self._stop()
        self._say("No pressure analysis", problem, self.retry)

    async def _work(self) -> None:
        assert self._analyser.samples
        work = partial(api.pedobarography, self._analyser.samples, self._analysis)
        try:
            self.result = result = await in_worker(
                lambda progress: work(progress=progress),
                self.progress.show_share,
            )
        except Exception as error:
            self._say("No pressure analysis", str(error), self.retry)
            raise
        self._filled.clear()
        counts = [foot.counted_steps for foot in result.feet.values()]
        self.basis.setText("Steps averaged:" if any(counts) else "No steps" * bool(counts))
        for side, key in self._keys.items():
            foot = result.feet.get(side)
            key.setVisible(foot is not None)
            key.setText(
                f"● {side.title()}" + (f" {foot.counted_steps:,}" if foot and any(counts) else "")
            )
        self._turn_to(self._page)

    def _turn_to(self, page: Page) -> None:
        """Only the page in sight is filled."""
        self._page = page
        if (result := self.result) is None:
            return
        hold_paint(self)
        feet = list(result.feet.values())
        if not feet:
            self._say("No pressure", f"{sentence(result.unavailable['left'])}.")
        elif page.needs and not any(getattr(foot, name) for foot in feet for name in page.needs):
            self._say("Not given", why(feet, page.needs[0]) or why(feet, "heel"))
        else:
            if page not in self._filled:
                self._filled.add(page)
                page.show_result(result)
            self._stack.setCurrentWidget(self._area_of(page))
            reasons = [*(foot.unavailable for foot in feet), result.unavailable]
            notes = [*(withheld(reasons, page.concerns) if page.concerns else ()), *result.notices]
            self.notes.setText(" ".join(notes))
            self.notes.setVisible(bool(notes))

    async def _add_pages(self) -> None:
        """While the worker is busy, so that a page's first showing need only fill it."""
        for page in self.pages.values():
            await next_turn()
            area = self._area_of(page)
            await next_turn()
            area.ensurePolished()
            area.sizeHint()

    def _area_of(self, page: Page) -> QWidget:
        if page not in self._areas:
            self._areas[page] = scrolling(content := column())
            self._stack.addWidget(self._areas[page])
            content.addWidget(page)  # last, as each change of parent styles all of it anew
        return self._areas[page]

    def _say(self, headline: str, explanation: str, *controls: object) -> None:
        self.message.say(headline, explanation)
        for control in (self.progress, self.cancel, self.retry):
            control.setVisible(control in controls)
        self.notes.hide()
        self._stack.setCurrentWidget(self.message)

    def _choose_file(self) -> None:
        assert self.result
        paths, lines = self._paths, partial(steps_csv, self.result)
        save, start = self._analyser.save_steps, self._tasks.start
        choose_table_file(self, "step", paths, lambda path: start(save(path, lines, paths)))
