"""The review's view of a long recording by days."""

import asyncio
from collections.abc import Mapping
from typing import Any

from PySide6.QtCore import Signal

from desktop.analysis.drawing.traces import Traces
from desktop.analysis.gait.analysis import GaitAnalysis
from desktop.analysis.home.days import LONG_S, home_days
from desktop.model.recording import Recording
from desktop.model.units import Side
from desktop.widgets.controls import column
from desktop.widgets.gait.view import GaitView
from desktop.widgets.home.timeline import HomeTimeline
from desktop.widgets.tasks import Tasks


class DaysView(GaitView):
    signals_wanted = Signal(float)
    needs_strides = False

    def __init__(self, tasks: Tasks) -> None:
        super().__init__()
        self._tasks = tasks
        self._task: asyncio.Task[Any] | None = None
        self._recording: Recording | None = None
        self.timeline = HomeTimeline()
        self.timeline.moment_wanted.connect(self._show_signals)
        self.setLayout(column(self.timeline))

    @staticmethod
    def suits(recording: Recording) -> bool:
        """A pause may open or close it, so the samples alone do not tell its length."""
        ends_s = [foot.timeline[-1].end_s for foot in recording.feet.values() if foot.timeline]
        first_s, last_s = recording.span_s
        return recording.started_at is not None and max([last_s, *ends_s]) - first_s >= LONG_S

    def set_recording(self, recording: Recording, feet: Mapping[Side, Traces]) -> None:
        self._stop()
        self._recording = recording
        self.timeline.hide()

    def show_analysis(self, analysis: GaitAnalysis) -> None:
        self._stop()
        self._task = self._tasks.start(self._fill(analysis))

    def _stop(self) -> None:
        if self._task:
            self._task.cancel()

    async def _fill(self, analysis: GaitAnalysis) -> None:
        assert self._recording
        days = await asyncio.to_thread(home_days, analysis, self._recording)
        self.timeline.show_days({None: days})
        self.timeline.show()

    def _show_signals(self, _session: object, time_s: float) -> None:
        self.signals_wanted.emit(time_s)
