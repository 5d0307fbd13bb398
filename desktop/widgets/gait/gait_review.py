"""A review's views of one analysis, and the links between them and the signals."""

from collections.abc import Mapping, Sequence
from pathlib import Path

from PySide6.QtCore import Signal
from PySide6.QtGui import QResizeEvent
from PySide6.QtWidgets import QSizePolicy, QStackedWidget, QWidget

from desktop.analysis.drawing.traces import Traces
from desktop.analysis.gait.analysis import GaitAnalysis
from desktop.analysis.gait.settings import Selection
from desktop.model.recording import Recording
from desktop.model.sources import RecordingSource
from desktop.model.units import Side
from desktop.widgets.building import Steps
from desktop.widgets.controls import (
    GAP_PX,
    Button,
    Message,
    column,
    row,
    set_role,
)
from desktop.widgets.gait.activity_view import ActivityView
from desktop.widgets.gait.analyser import Analyser
from desktop.widgets.gait.bar import GaitBar
from desktop.widgets.gait.course_views import PathView, TrendView
from desktop.widgets.gait.instability_view import InstabilityView
from desktop.widgets.gait.overlay_view import OverlayView
from desktop.widgets.gait.stride_table import StrideTable
from desktop.widgets.gait.summary_view import SummaryView
from desktop.widgets.gait.view import GaitView, choose_table_file
from desktop.widgets.home.days_view import DaysView
from desktop.widgets.paint_hold import hold_paint
from desktop.widgets.plots.gait_marks import GaitMarks
from desktop.widgets.plots.signal_view import SignalView
from desktop.widgets.pressure.pressure_view import PressureView
from desktop.widgets.review.transport import Transport
from desktop.widgets.tasks import Tasks

_SIGNALS, _STRIDES, _DAYS = "Signals", "Strides", "Days"
_EVENTS, _EVENTS_BRIEF, _BRIEF_UNDER_PX = "▼ Contact  △ Toe-off", "▼ △", 1130


class GaitReview(QWidget):
    moment_wanted = Signal(float)
    marks_changed = Signal()
    labels_shown = Signal(bool)

    def __init__(
        self, analyser: Analyser, signals: SignalView, transport: Transport, tasks: Tasks
    ) -> None:
        super().__init__()
        self._analyser, self._signals, self._transport = analyser, signals, transport
        self._tasks = tasks
        self._paths: Sequence[Path] = ()
        self._chosen = _SIGNALS
        self._drawn: dict[GaitView, GaitAnalysis] = {}
        self._led_by_table = False

    def build(self) -> Steps:
        analyser, signals, tasks = self._analyser, self._signals, self._tasks
        transport = self._transport
        self.summary = SummaryView(tasks)
        yield None
        self.trend = TrendView()
        yield None
        self.overlay, self.days = OverlayView(analyser, tasks), DaysView(tasks)
        yield None
        self.activity, self.path = ActivityView(), PathView()
        yield None
        self.instability = InstabilityView(analyser, tasks)
        yield None
        self.pressure = PressureView(analyser, tasks)
        yield from self.pressure.build()
        # The bar's tabs, in order. None is the signals, with the heatmap or the table beside them.
        self._views: dict[str, GaitView | None] = {
            _SIGNALS: None,
            _DAYS: self.days,
            "Summary": self.summary,
            "Pressure": self.pressure,
            _STRIDES: None,
            "Overlay": self.overlay,
            "Trend": self.trend,
            "Instability": self.instability,
            "Activity": self.activity,
            "Foot path": self.path,
        }
        yield None
        self.bar = GaitBar(self._views, analyser, transport)
        yield None
        self.table = StrideTable(analyser, self._choose_file)
        self.table.hide()
        # Or it would widen the window in the moment before the heatmap makes way for it.
        self.table.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Preferred)
        tip = "Show or hide the events. Grey ones are of strides that do not count."
        self.events = Button(_EVENTS, self.marks_changed.emit, role="chip", tip=tip)
        self.events.setCheckable(True)
        self.events.setChecked(True)
        signals.plots.toolbar.insertWidget(1 + len(signals.plots.feet), self.events)
        tip = "Label spans and run a classifier, in place of the heatmap"
        self.labels = Button("Labels", self._toggle_labels, role="small", tip=tip)
        self._labelling = False
        toolbar = signals.plots.toolbar
        toolbar.insertWidget(toolbar.count() - 2, self.labels)
        yield None
        self._with_signals = QWidget()
        self.beside = beside = row(spacing=GAP_PX)
        beside.addWidget(self.table, 9)
        beside.addWidget(signals, 11)
        self._with_signals.setLayout(beside)
        yield None
        self.message = Message()
        self._stack = QStackedWidget()
        layout = column(self.bar, spacing=GAP_PX)
        layout.addWidget(self._stack, 1)
        self.setLayout(layout)
        yield None
        self._stack.addWidget(self._with_signals)
        self._stack.addWidget(self.message)
        for view in filter(None, self._views.values()):
            yield None
            self._stack.addWidget(view)
            view.row_wanted.connect(self._show_stride)
            view.moment_wanted.connect(self._show_moment)

        self.bar.views.chosen.connect(self.show_view)
        self.table.row_chosen.connect(self._go_to_stride)
        transport.moved.connect(self._follow_cursor)
        analyser.changed.connect(self._analysis_changed)
        analyser.state_changed.connect(self._show_chosen)

    def show_recording(
        self,
        name: str,
        recording: Recording,
        feet: Mapping[Side, Traces],
        source: RecordingSource | None,
    ) -> None:
        """With a `source`, the samples are read from there."""
        self.bar.views.buttons[_DAYS].setVisible(by_days := DaysView.suits(recording))
        self.bar.show_recording(name, recording)
        for view in filter(None, self._views.values()):
            view.set_recording(recording, feet)
        self._analyser.open(source or recording)
        if self._chosen == _DAYS and not by_days:
            self.show_view(_SIGNALS)

    def set_paths(self, paths: Sequence[Path]) -> None:
        self._paths = self.summary.flags.paths = paths
        self.pressure.set_paths(paths)

    def show_view(self, name: str) -> None:
        hold_paint(self)
        self._chosen = name
        self.bar.views.select(name)
        if name in (_SIGNALS, _STRIDES):
            labelling = name == _SIGNALS and self._labelling
            self._signals.side.setVisible(name == _SIGNALS and not labelling)
            self.table.setVisible(name == _STRIDES)
            self.labels.setVisible(name == _SIGNALS)
            set_role(self.labels, "action" if labelling else "small")
            self.labels_shown.emit(labelling)
        self._show_chosen()
        self._follow_cursor()
        self.marks_changed.emit()

    def marks(self) -> GaitMarks | None:
        analysis, events = self._analyser.analysis, self._analyser.events
        if analysis is None or events is None:
            return None
        stride = self.table.current if self._chosen == _STRIDES else None
        return GaitMarks(
            events, analysis.settings.selection.span_s, stride, self.events.isChecked()
        )

    def resizeEvent(self, event: QResizeEvent) -> None:
        self.events.setText(_EVENTS_BRIEF if self.width() < _BRIEF_UNDER_PX else _EVENTS)

    def _toggle_labels(self) -> None:
        self._labelling = not self._labelling
        self.show_view(_SIGNALS)

    def _analysis_changed(self) -> None:
        hold_paint(self)
        self._drawn.clear()
        if self.table.current is None:
            self._follow_cursor()
        self.marks_changed.emit()

    def _show_chosen(self) -> None:
        """Only the view in sight is filled."""
        view, analysis = self._views[self._chosen], self._analyser.analysis
        self.events.setVisible(analysis is not None and bool(len(analysis.strides)))
        if view is None:
            self._stack.setCurrentWidget(self._with_signals)
        elif analysis is None and self._analyser.problem:
            self._say("No analysis", self._analyser.problem)
        elif analysis is None:
            self._say("Analysing…", "The signals can be played meanwhile.")
        elif view.needs_strides and not analysis.summary.strides:
            *notices, verdict = analysis.summary.notices
            advice = "Activity shows what was recorded."
            if analysis.settings.selection != Selection():
                advice = "Widen the span, or restore strides."
            self._say(verdict.rstrip("."), "\n".join([*notices, advice]))
        else:
            if self._drawn.get(view) is not analysis:
                self._drawn[view] = analysis
                view.show_analysis(analysis)
            self._stack.setCurrentWidget(view)

    def _say(self, headline: str, explanation: str) -> None:
        self.message.say(headline, explanation)
        self._stack.setCurrentWidget(self.message)

    def _follow_cursor(self) -> None:
        events = self._analyser.events
        if events and self._chosen == _STRIDES and not self._led_by_table:
            self.table.follow(events.row_at(self._transport.time_s))

    def _go_to_stride(self, stride: int) -> None:
        if events := self._analyser.events:
            self._led_by_table = True
            self.moment_wanted.emit(events.span_s(stride)[0])
            self._led_by_table = False

    def _show_stride(self, stride: int) -> None:
        self.show_view(_STRIDES)
        self.table.follow(stride)
        self._go_to_stride(stride)

    def _show_moment(self, time_s: float) -> None:
        self.show_view(_STRIDES)
        self.moment_wanted.emit(time_s)

    def _choose_file(self) -> None:
        paths = self._paths
        save, start = self._analyser.save_strides, self._tasks.start
        choose_table_file(self, "stride", paths, lambda path: start(save(path, paths)))
