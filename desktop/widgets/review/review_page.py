"""A finished recording, scrubbed or played in the same plots and heatmap as the live view."""

import asyncio
import math
import re
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

from PySide6.QtCore import Qt, Signal
from PySide6.QtGui import QKeyEvent
from PySide6.QtWidgets import QStackedWidget

from desktop.analysis.drawing.completeness import pieces
from desktop.analysis.drawing.long_traces import View
from desktop.analysis.drawing.traces import Traces, next_sample_s
from desktop.analysis.drawing.viewport import Viewport
from desktop.formats import mapped
from desktop.formats.detect import UnknownTable
from desktop.model.column_map import ColumnMap
from desktop.model.recording import Recording
from desktop.model.units import SIDES, Side
from desktop.widgets.building import Steps
from desktop.widgets.classifiers.labelling import Labelling
from desktop.widgets.controls import Button, column
from desktop.widgets.empty_state import EmptyState
from desktop.widgets.file_dialogs import choose_files
from desktop.widgets.gait.analyser import Analyser
from desktop.widgets.gait.gait_review import GaitReview
from desktop.widgets.home.days_view import DaysView
from desktop.widgets.importing.table_import import TableImport
from desktop.widgets.notices import Notices
from desktop.widgets.paint_hold import hold_paint
from desktop.widgets.plots.label_marks import LabelMarks, shades_of
from desktop.widgets.plots.signal_view import SignalView
from desktop.widgets.plots.timeline import Timeline
from desktop.widgets.plots.trace_item import Frame
from desktop.widgets.preferences import Preferences
from desktop.widgets.review.detail_reader import DetailReader
from desktop.widgets.review.file_watch import FileWatch
from desktop.widgets.review.opening import open_recording
from desktop.widgets.review.session_card import SessionCard
from desktop.widgets.review.transport import Transport
from desktop.widgets.tasks import Tasks, in_worker

if TYPE_CHECKING:
    from desktop.widgets.classifiers.review_pane import ReviewPane

_TOPIC = "review"
_LONGEST_PLAYED_GAP_S = 5.0
_STEP_S, _LONG_STEP_S = 0.01, 1.0
_ZOOM_A_NOTCH = 1.4
_MOMENT_WINDOW_S, _WIDEST_MOMENT_S = 30.0, 60.0


class ReviewPage(QStackedWidget):
    opened = Signal()

    def __init__(self, preferences: Preferences, tasks: Tasks, notices: Notices) -> None:
        super().__init__()
        self._preferences, self._tasks, self._notices = preferences, tasks, notices
        self._loading: asyncio.Task[Any] | None = None
        # Of a long session it has only the first and last samples; `analyser.samples` has them all.
        self.recording: Recording | None = None
        self.reader: DetailReader | None = None  # of a long session
        self.paths: Sequence[Path] = ()
        self._feet: dict[Side, Traces] = {}
        self.port = Viewport()
        self.watch = FileWatch(tasks, notices)

    def build(self) -> Steps:
        preferences, tasks, notices = self._preferences, self._tasks, self._notices
        self.empty = EmptyState(
            "Review a recording",
            "See a walk's gait measures stride by stride, and play it back with the pressure "
            "under each foot.",
            [Button("Open a recording…", self.choose, role="primary", icon_name="open")],
            "Solescope sessions, exports of pedar, emed, loadsol, Tekscan, Moticon and stappone, "
            "and any CSV or xlsx table open here. You can also drop them on this window.",
        )
        yield None
        self.card = SessionCard()
        self.transport = Transport()
        yield None
        self.view = SignalView(preferences, "review", column(self.card), offers_whole=True)
        yield from self.view.build()
        yield None
        self.timeline = Timeline(running=False)
        self.view.plots.body.addWidget(self.timeline)
        self.view.plots.body.addWidget(self.transport)
        self.analyser = Analyser(tasks, notices)
        self.gait = GaitReview(self.analyser, self.view, self.transport, tasks)
        self.labelling = Labelling(tasks, notices)
        self.classes: ReviewPane | None = None  # made when first asked for
        self.tables = TableImport(self, tasks, notices, self.open_files)
        self.addWidget(self.empty)
        self.addWidget(self.gait)
        yield from self.gait.build()
        self.setFocusPolicy(Qt.FocusPolicy.ClickFocus)

        self.card.open_wanted.connect(self.choose)
        self.card.marker_chosen.connect(self._centre_on)
        self.view.plots.pointed.connect(self.transport.seek)
        self.timeline.pointed.connect(self._centre_on)
        self.gait.moment_wanted.connect(self._centre_on)
        self.gait.marks_changed.connect(self._draw_frame)
        self.gait.labels_shown.connect(self._show_classes)
        self.labelling.changed.connect(self._draw_frame)
        self.view.changed.connect(self._draw_frame)
        self.transport.moved.connect(self._draw_frame)
        self.view.plots.wheeled.connect(self._zoom)
        self.view.plots.panned.connect(self._pan)
        self.gait.days.signals_wanted.connect(self.show_moment)
        self.watch.erased.connect(self.close_recording)
        self.watch.moved.connect(lambda path: self._set_paths([path]))
        self.watch.moved.connect(self.labelling.moved)
        self.watch.came_back.connect(self._retry_reads)
        self.watch.reopen_wanted.connect(self._reopen)

    def choose(self, map_columns: bool = False) -> None:
        start = self._preferences.get("open_dir", "") or self._preferences.sessions_dir
        choose_files(self, Path(start), self.tables.map_files if map_columns else self.open_files)

    def open_files(
        self, paths: Sequence[Path], mapping: ColumnMap | None = None, at_s: float | None = None
    ) -> None:
        """With `at_s`, the signals are shown at that time of the recording."""
        self._loading = self._tasks.start(self._load(paths, mapping, at_s, self._loading))

    def show_recording(
        self,
        name: str,
        recording: Recording,
        feet: dict[Side, Traces],
        paths: Sequence[Path] = (),
        reader: DetailReader | None = None,
    ) -> None:
        hold_paint(self)
        self._let_go()  # nothing is drawn until every part has the new one
        self._set_paths(paths)
        self.gait.show_recording(name, recording, feet, reader.session.source if reader else None)
        self._feet, self.reader = feet, reader
        self.port = Viewport(recording.span_s, recording.span_s[0])
        if reader:
            reader.arrived.connect(self._draw_frame)
            reader.failed.connect(self.watch.report)
            reader.prepare_if_needed()
        sensors = {side: feet[side].sensors for side in SIDES if side in feet}
        self.view.set_sensors(sensors, "Not recorded")
        self.card.show_recording(name, recording)
        timelines = {
            s: pieces(foot.timeline) for s, foot in recording.feet.items() if foot.timeline
        }
        started_at = recording.started_at and recording.started_at.astimezone()
        self.timeline.show_feet(timelines, started_at=started_at)
        self.setCurrentWidget(self.gait)
        self.transport.set_span(
            *recording.span_s, started_at if DaysView.suits(recording) else None
        )
        self.labelling.open(paths)
        # The feet may start apart: begin where both have something to show.
        both_s = max(float(recording.feet[side].time_s[0]) for side in feet)
        if both_s - recording.span_s[0] < _LONG_STEP_S:
            self.transport.seek(both_s)
        self.recording = recording
        self._draw_frame()
        self.opened.emit()

    def show_moment(self, time_s: float) -> None:
        """The signals there, close enough to tell the steps apart."""
        self.gait.show_view("Signals")
        if self.view.plots.window_s > _WIDEST_MOMENT_S:
            self.view.plots.zoom_to(_MOMENT_WINDOW_S)
        self._centre_on(time_s)

    def close_recording(self) -> None:
        self._let_go()
        self._set_paths(())
        self.labelling.open(())
        self.analyser.close()
        self.setCurrentWidget(self.empty)

    def keyPressEvent(self, event: QKeyEvent) -> None:
        transport, key = self.transport, Qt.Key
        step_s = _LONG_STEP_S if event.modifiers() & Qt.KeyboardModifier.ShiftModifier else _STEP_S
        targets_s: dict[int, float] = {
            key.Key_Left: transport.time_s - step_s,
            key.Key_Right: transport.time_s + step_s,
            key.Key_Home: transport.span_s[0],
            key.Key_End: transport.span_s[1],
        }
        notches: dict[int, int] = {key.Key_Plus: 1, key.Key_Equal: 1, key.Key_Minus: -1}
        pages: dict[int, float] = {key.Key_PageUp: -0.8, key.Key_PageDown: 0.8}
        in_sight = self.view.isVisible()
        if in_sight and event.key() == key.Key_Space:
            transport.toggle()
        elif in_sight and event.key() in targets_s:
            transport.seek(targets_s[event.key()])
        elif in_sight and event.key() in notches:
            share = (transport.time_s - self.port.start_s) / self.port.window_s
            self._zoom(notches[event.key()], share)
        elif in_sight and event.key() in pages:
            self._pan(pages[event.key()])
        else:
            super().keyPressEvent(event)

    async def _load(
        self,
        paths: Sequence[Path],
        mapping: ColumnMap | None,
        at_s: float | None,
        previous: asyncio.Task[Any] | None,
    ) -> None:
        if previous:
            previous.cancel()
            await asyncio.wait([previous])
        task = asyncio.current_task()
        assert task
        name = paths[0].name + (f" and {len(paths) - 1} more" if len(paths) > 1 else "")
        self._notices.dismiss("error")
        notice = self._notices.post_progress(_TOPIC, f"Opening {name}…", task.cancel)
        try:
            work = partial(open_recording, paths, mapping, at_s)
            recording, feet, file, long = await in_worker(work, notice.set_progress)
        except UnknownTable as unknown:
            self.tables.ask(unknown.found, paths)
            return
        finally:
            self._notices.dismiss(_TOPIC)
        self._preferences.set("open_dir", str(paths[0].absolute().parent))
        reader = DetailReader(*long, self._tasks, self._notices) if long else None
        self.show_recording(name, recording, feet, paths, reader)
        self.watch.watch(file, needed=reader is not None)
        if at_s is not None:
            self.show_moment(at_s)
        remap = {"Change columns…": lambda: self.tables.map_files(paths)}
        if recording.notices:
            text = " ".join(recording.notices)
            if len(paths) == 1:  # its name once is enough
                text = re.sub(rf" {re.escape(name)}: (.)", lambda m: f" {m[1].upper()}", text)
            is_mapped = recording.source_format == mapped.FORMAT
            self._notices.post(_TOPIC, text, remap if is_mapped else None)

    def _show_classes(self, shown: bool) -> None:
        if shown and self.classes is None:
            from desktop.widgets.classifiers.review_pane import ReviewPane

            self.classes = pane = ReviewPane(
                self.labelling, self.analyser, self.transport, self._preferences, self._tasks
            )
            self.gait.beside.insertWidget(0, pane, 5)
            body = self.view.plots.body
            body.insertWidget(body.indexOf(self.timeline), pane.lanes)
            self.view.plots.dragged.connect(pane.labels.drag)
            pane.marks_changed.connect(self._draw_frame)
            pane.moment_wanted.connect(self._centre_on)
        if self.classes:
            self.classes.setVisible(shown)
            self.classes.lanes.setVisible(shown)

    def _label_marks(self) -> LabelMarks:
        spans = self.labelling.spans
        if self.classes:
            return self.classes.marks()
        return LabelMarks(spans, shades_of(span.label for span in spans))

    def _reopen(self, path: Path) -> None:
        self.open_files([path], at_s=self.transport.time_s)

    def _set_paths(self, paths: Sequence[Path]) -> None:
        self.paths = paths
        self.gait.set_paths(paths)

    def _retry_reads(self) -> None:
        if self.reader:
            self.reader.retry()

    def _let_go(self) -> None:
        self.recording, self._feet = None, {}
        self.watch.watch(None)
        if self.reader:
            self.reader.close()
        self.reader = None

    def _centre_on(self, time_s: float) -> None:
        self.port.start_s = time_s - min(self.view.plots.window_s, self._widest_s) / 2
        self.transport.seek(time_s)

    @property
    def _widest_s(self) -> float:
        return self.reader.tiles.widest_s(self.view.plots.width_px) if self.reader else math.inf

    def _zoom(self, notches: float, share: float) -> None:
        port = self.port
        port.zoom(_ZOOM_A_NOTCH**-notches, share, self._widest_s)
        self.view.plots.zoom_to(math.inf if port.window_s >= port.whole_s else port.window_s)
        self.transport.seek(port.carried(self.transport.time_s))

    def _pan(self, share: float) -> None:
        self.port.pan(share)
        self.transport.seek(self.port.carried(self.transport.time_s))

    def _draw_frame(self) -> None:
        if self.recording is None:
            return
        cursor_s, port, reader = self.transport.time_s, self.port, self.reader
        if self.transport.playing:
            feet = self._feet.values()
            next_s = (
                reader.tiles.next_sample_s(cursor_s) if reader else next_sample_s(feet, cursor_s)
            )
            if next_s - cursor_s > _LONGEST_PLAYED_GAP_S:
                self.transport.seek(next_s)
                return
        self.timeline.show_cursor(cursor_s)
        port.follow(cursor_s, min(self.view.plots.window_s, self._widest_s))
        view = View(port.start_s, port.window_s, self.view.plots.width_px)
        if reader:
            reader.want(view, cursor_s)
            view = reader.view or view
        end_s, markers = view.start_s + view.window_s, self.recording.markers
        frame = Frame(self._feet, end_s, view.window_s, 0.0, cursor_s, markers, self.gait.marks())
        frame = replace(frame, labels=self._label_marks())
        if reader:
            frame = replace(frame, feet=reader.feet, edition=reader.edition, moment=reader.moment)
        self.view.show_frame(frame)
