"""Labels and classes in review: the pane beside the plots, the lanes under them, and the marks."""

from PySide6.QtCore import Signal
from PySide6.QtGui import QHideEvent, QShowEvent
from PySide6.QtWidgets import QWidget

from desktop.analysis.classification.calls import Call
from desktop.model.labels import Spans
from desktop.widgets.classifiers.labelling import Labelling
from desktop.widgets.classifiers.labels_card import LabelsCard
from desktop.widgets.classifiers.lanes import Lanes
from desktop.widgets.classifiers.result_card import ResultCard
from desktop.widgets.controls import GAP_PX, column
from desktop.widgets.gait.analyser import Analyser
from desktop.widgets.plots.label_marks import LabelMarks, Shades, shades_of
from desktop.widgets.preferences import Preferences
from desktop.widgets.review.transport import Transport
from desktop.widgets.tasks import Tasks

_WIDTH_PX = 440


class ReviewPane(QWidget):
    marks_changed = Signal()
    moment_wanted = Signal(float)

    def __init__(
        self,
        labelling: Labelling,
        analyser: Analyser,
        transport: Transport,
        preferences: Preferences,
        tasks: Tasks,
    ) -> None:
        super().__init__()
        self._labelling, self._transport = labelling, transport
        self._spans: Spans = ()
        self._shades: Shades = {}
        self.labels = LabelsCard(labelling, transport)
        self.result = ResultCard(analyser, preferences, tasks)
        self.lanes = Lanes()
        layout = column(self.labels, self.result, spacing=GAP_PX)
        layout.setStretch(0, 1)
        self.setLayout(layout)
        self.setMaximumWidth(_WIDTH_PX)
        labelling.changed.connect(self._show)
        self.result.changed.connect(self._show)
        self.labels.draft_changed.connect(self.marks_changed)
        self.labels.moment_wanted.connect(self.moment_wanted)
        self.lanes.pointed.connect(self.moment_wanted)
        labelling.opened.connect(self.labels.drop_draft)
        transport.moved.connect(self._follow_cursor)

    def marks(self) -> LabelMarks:
        draft, shades = self.labels.draft, self._shades
        if draft and draft.label not in shades:
            shades = {**shades_of([*shades, draft.label]), **shades}
        return LabelMarks(self._spans, shades, draft)

    def showEvent(self, event: QShowEvent) -> None:
        self._show()

    def hideEvent(self, event: QHideEvent) -> None:
        self.labels.drop_draft()

    def _show(self) -> None:
        spans, calls = self._labelling.spans, self.result.calls
        self._spans = spans
        self._shades = shades = shades_of([*(span.label for span in spans), *calls.labels])
        first_s, last_s = self._transport.span_s
        inside = (span for span in spans if span.end_s > first_s and span.start_s < last_s)
        own = [Call(s.label, max(s.start_s, first_s), min(s.end_s, last_s)) for s in inside]
        self.lanes.show_lanes({"Labels": own, **calls.lanes}, shades, (first_s, last_s))
        self.labels.show_spans(shades)
        self._follow_cursor()
        self.marks_changed.emit()

    def _follow_cursor(self) -> None:
        if self.isVisible():
            self.lanes.show_cursor(self._transport.time_s)
            self.result.show_moment(self._transport.time_s, self._shades)
