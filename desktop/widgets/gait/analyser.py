"""The open recording's analysis and the user's choices for it, worked out off the GUI thread."""

import asyncio
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from PySide6.QtCore import QObject, Signal

from desktop import api
from desktop.analysis.gait.as_csv import strides_csv
from desktop.analysis.gait.review import Events, same_rows
from desktop.analysis.gait.settings import Method, Selection, Use
from desktop.errors import InputError, SolescopeError
from desktop.model.progress import Progress
from desktop.model.recording import Recording
from desktop.model.sources import RecordingSource
from desktop.model.weights import Weights
from desktop.storage.files import check_output, replacing
from desktop.widgets.notices import Notices
from desktop.widgets.tasks import Tasks, in_worker

Detector = tuple[Use | None, Method]
DEFAULT_DETECTOR: Detector = None, "default"
_Lines = Callable[[Progress], Iterable[str]]
_TOPIC = "strides"


async def saved_weights(tasks: Tasks) -> Weights:
    try:
        return await asyncio.to_thread(api.load_weights)
    except InputError as error:
        tasks.report(InputError(f"{error} Meanwhile the default weights are used."))
        return Weights()


def _revised(
    analysis: api.GaitAnalysis, selection: Selection, weights: Weights
) -> tuple[api.GaitAnalysis, Events]:
    if analysis.settings.selection != selection:
        analysis = analysis.select(selection.from_s, selection.to_s, selection.excluded)
    if analysis.settings.weights != weights:
        analysis = analysis.weighted(weights)
    return analysis, Events(analysis.strides)


def _write(path: Path, lines: _Lines, inputs: Sequence[Path], progress: Progress) -> None:
    check_output(path, inputs)
    with replacing(path) as file:
        file.writelines(lines(progress))


class Analyser(QObject):
    changed = Signal()  # `analysis` is another
    state_changed = Signal()
    weights_saved = Signal(object)

    def __init__(self, tasks: Tasks, notices: Notices) -> None:
        super().__init__()
        self._tasks, self._notices = tasks, notices
        self._task: asyncio.Task[Any] | None = None
        self.samples: Recording | RecordingSource | None = None  # the latter stays on disk
        self.analysis: api.GaitAnalysis | None = None
        self.events: Events | None = None
        self.detector, self.selection = DEFAULT_DETECTOR, Selection()
        self.weights = self.stored_weights = Weights()
        self.share: float | None = None  # of a detection that is running
        self.problem = ""  # why there is no analysis

    @property
    def busy(self) -> bool:
        return self._task is not None and not self._task.done()

    def open(self, samples: Recording | RecordingSource) -> None:
        self.samples, self.analysis, self.events = samples, None, None
        self.selection = Selection()
        self.detect(DEFAULT_DETECTOR)
        self.changed.emit()

    def close(self) -> None:
        self._stop()
        self.samples, self.analysis, self.events = None, None, None
        self.changed.emit()

    def detect(self, detector: Detector) -> None:
        self._stop()
        self.detector, self.problem = detector, ""
        self._show_share(0.0)
        self._task = self._tasks.start(self._detect())

    def cancel(self) -> None:
        self._stop()
        self._give_up("The analysis was cancelled.")

    def set_span(self, from_s: float | None, to_s: float | None) -> None:
        try:
            self.selection = replace(self.selection, from_s=from_s, to_s=to_s)
        except InputError as error:
            self._tasks.report(error)
        self._revise()

    def set_excluded(self, rows: Iterable[int]) -> None:
        self.selection = replace(self.selection, excluded=frozenset(rows))
        self._revise()

    def set_weights(self, weights: Weights) -> None:
        self.weights = weights
        self._revise()

    async def save_weights(self) -> None:
        weights = self.weights
        await asyncio.to_thread(api.save_weights, weights)
        self.stored_weights = weights
        self.weights_saved.emit(weights)
        self.state_changed.emit()

    async def save_strides(self, path: Path, inputs: Sequence[Path]) -> None:
        recording = self.samples
        with self._saving(path, "stride") as show:
            while self._task and self.busy:  # the file has the latest choices
                await asyncio.wait([self._task])
            if self.analysis is None or recording is not self.samples:
                raise InputError(f"{path.name} was not saved, as its analysis is no longer open.")
            write = partial(_write, path, partial(strides_csv, self.analysis.strides), inputs)
            await in_worker(write, show)

    async def save_steps(self, path: Path, lines: _Lines, inputs: Sequence[Path]) -> None:
        with self._saving(path, "step") as show:
            await in_worker(partial(_write, path, lines, inputs), show)

    @contextmanager
    def _saving(self, path: Path, table: str) -> Iterator[Progress]:
        task = asyncio.current_task()
        assert task
        notice = self._notices.post_progress(_TOPIC, f"Saving {path.name}…", task.cancel)
        try:
            yield notice.set_progress
        finally:
            self._notices.dismiss(_TOPIC)
        self._notices.post(_TOPIC, f"Saved the {table} table as {path}.")

    def _stop(self) -> None:
        if self._task:
            self._task.cancel()
        self._task = None

    def _show_share(self, share: float | None) -> None:
        self.share = share
        self.state_changed.emit()

    def _give_up(self, problem: str) -> None:
        """An earlier analysis stays, with the choice that gave it."""
        self._task, self.share = None, None
        if self.analysis:
            self.detector = self.analysis.settings.use, self.analysis.settings.method
        else:
            self.problem = problem
        self._revise()

    def _revise(self) -> None:
        if self.analysis and not self.busy:  # work under way takes the new choices in by itself
            self._task = self._tasks.start(self._settle(self.analysis))
        self.state_changed.emit()

    async def _detect(self) -> None:
        stored = await saved_weights(self._tasks)
        if self.weights == self.stored_weights:  # unsaved ones stay, to be tried on other walks
            self.weights = stored
        self.stored_weights = stored
        recording, (use, method), weights = self.samples, self.detector, self.weights
        assert recording

        def analyze(progress: Progress) -> api.GaitAnalysis:
            return api.analyze(
                recording, use=use, method=method, weights=weights, progress=progress
            )

        task = asyncio.current_task()

        def show(share: float) -> None:
            if self._task is task:  # a report may be queued just as the user cancels
                self._show_share(share)

        try:
            analysis = await in_worker(analyze, show)
        except Exception as error:
            if self.analysis or not isinstance(error, SolescopeError):
                self._tasks.report(error)
            self._give_up(str(error))
            return
        await self._settle(analysis)

    async def _settle(self, analysis: api.GaitAnalysis) -> None:
        """Summarises until the result is that of the latest choices, and then shows it."""
        earlier = self.analysis if analysis is not self.analysis else None
        while True:
            chosen, weights = self.selection, self.weights
            selection = chosen
            if earlier and chosen.excluded:
                rows = same_rows(earlier.strides, chosen.excluded, analysis.strides)
                selection = replace(chosen, excluded=rows)
            analysis, events = await asyncio.to_thread(_revised, analysis, selection, weights)
            if (chosen, weights) == (self.selection, self.weights):
                break
        self.analysis, self.events, self.selection = analysis, events, selection
        self._task, self.share = None, None
        self.changed.emit()
        self.state_changed.emit()
