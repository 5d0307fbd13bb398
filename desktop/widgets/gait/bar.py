"""The bar over a review: its views, the analysis's progress, and what the analysis rests on."""

from collections.abc import Callable, Iterable

from PySide6.QtCore import QSize, Qt
from PySide6.QtGui import QResizeEvent, QStandardItemModel
from PySide6.QtWidgets import QBoxLayout, QComboBox, QLineEdit, QMenu, QWidget

from desktop.analysis.gait.review import has_sensors
from desktop.analysis.gait.settings import Selection
from desktop.model.recording import Recording
from desktop.widgets.controls import (
    STRETCH,
    Button,
    ElidedLabel,
    Label,
    Panel,
    ProgressBar,
    Segments,
    clock_text,
    row,
    set_role,
)
from desktop.widgets.dialogs import Dialog
from desktop.widgets.gait.analyser import DEFAULT_DETECTOR, Analyser, Detector
from desktop.widgets.review.transport import Transport
from desktop.widgets.wording import clock_seconds

_CHOICES_PX, _SIDES_PX = 545, 14
DETECTORS: dict[str, Detector] = {
    "All usable sensors": DEFAULT_DETECTOR,
    "Motion (IMU) only": ("imu", "default"),
    "Pressure only": ("pressure", "default"),
    "IMU and pressure": ("both", "default"),
    "Reference: smartSole": (None, "smartsole"),
    "Reference: Solegait": (None, "solegait"),
}


class SpanDialog(Dialog):
    def __init__(self, parent: QWidget, analyser: Analyser, whole_s: tuple[float, float]) -> None:
        super().__init__(parent, "Span to analyse")
        self._analyser = analyser
        self._before = analyser.selection.from_s, analyser.selection.to_s
        self.ends = [QLineEdit("" if end is None else clock_text(end, 2)) for end in self._before]
        for edit, name, end_s in zip(self.ends, ("From", "To"), whole_s, strict=True):
            edit.setAccessibleName(name)
            edit.setPlaceholderText(clock_text(end_s, 2))
        self.problem = Label("", "danger")
        text = "Only strides wholly within it count. Give minutes:seconds, or seconds."
        times = row(Label("From"), self.ends[0], Label("to"), self.ends[1])
        self.arrange([Label(text, "muted", wrap=True), times, self.problem], "Cancel", "Apply")

    def accept(self) -> None:
        try:
            from_s, to_s = (
                (clock_seconds(edit.text()) if edit.text().strip() else None)
                if before is None or edit.text() != clock_text(before, 2)
                else before
                for edit, before in zip(self.ends, self._before, strict=True)
            )
        except ValueError:
            self.problem.setText("That is not a time. Write it as 1:05.5 or 65.5.")
            return
        if from_s is not None and to_s is not None and from_s >= to_s:
            self.problem.setText("Let the span end after it starts.")
            return
        self._analyser.set_span(from_s, to_s)
        super().accept()


def _span_text(selection: Selection) -> str:
    from_s, to_s = selection.from_s, selection.to_s
    text = "Whole recording"
    if (from_s, to_s) != (None, None):
        start = "Start" if from_s is None else clock_text(from_s, 1)
        text = f"{start} to {'end' if to_s is None else clock_text(to_s, 1)}"
    return f"{text}, {len(selection.excluded):,} excluded" if selection.excluded else text


class GaitBar(Panel):
    def __init__(
        self,
        views: Iterable[str],
        analyser: Analyser,
        transport: Transport,
    ) -> None:
        super().__init__()
        self._analyser = analyser
        self.views = Segments("View", {name: name for name in views}, "Signals", role="view")
        self.name, self.virtual = ElidedLabel("", "muted"), Label("Virtual", "virtual")
        self.name.setAlignment(Qt.AlignmentFlag.AlignRight | Qt.AlignmentFlag.AlignVCenter)
        self.state = ElidedLabel("", "muted")
        self.progress = ProgressBar("Progress of the analysis")
        self.progress.setMaximumWidth(110)
        self.cancel = Button("Cancel", analyser.cancel, role="small")
        self.retry = Button("Analyse", lambda: analyser.detect(analyser.detector), role="action")
        self.detector = QComboBox()
        self.detector.addItems(list(DETECTORS))
        self.detector.setAccessibleName("Sensors and method")
        self.detector.setToolTip(
            "What the strides are found from. A reference is a published method, to compare with."
        )
        self.detector.setFocusPolicy(Qt.FocusPolicy.TabFocus)
        self.detector.textActivated.connect(lambda text: analyser.detect(DETECTORS[text]))
        self.span = Button("", role="small", icon_name="chevron", tip="Choose the span to analyse")
        self.span.setLayoutDirection(Qt.LayoutDirection.RightToLeft)
        menu = QMenu(self)
        actions: dict[str, Callable[[], object]] = {
            "Start at the cursor": lambda: analyser.set_span(
                transport.time_s, analyser.selection.to_s
            ),
            "End at the cursor": lambda: analyser.set_span(
                analyser.selection.from_s, transport.time_s
            ),
            "Type the times…": lambda: SpanDialog(self, analyser, transport.span_s).open(),
            "Whole recording": lambda: analyser.set_span(None, None),
            "Restore excluded strides": lambda: analyser.set_excluded(()),
        }
        self.span_actions = {text: menu.addAction(text, slot) for text, slot in actions.items()}
        self.span.setMenu(menu)
        working = self.state, self.progress, self.cancel, self.retry
        choices = self.detector, self.span
        layout = row(STRETCH, self.name, self.virtual, *working, *choices)
        layout.setAlignment(self.virtual, Qt.AlignmentFlag.AlignVCenter)
        self._choices, self._choices_row = QWidget(), layout
        self._choices.setLayout(layout)
        self._lines = row(self.views, spacing=2)
        self._lines.setAlignment(self.views, Qt.AlignmentFlag.AlignLeft)
        self._lines.addWidget(self._choices, 1)
        self._lines.setContentsMargins(5, 3, 6, 3)
        self.setLayout(self._lines)
        self._is_virtual = False
        analyser.state_changed.connect(self._show_state)

    def add_button(self, button: Button) -> None:
        self._choices_row.addWidget(button)

    def minimumSizeHint(self) -> QSize:
        parts_px = (part.minimumSizeHint().width() for part in (self.views, self._choices))
        return QSize(max(parts_px) + _SIDES_PX, super().minimumSizeHint().height())

    def resizeEvent(self, event: QResizeEvent) -> None:
        self._arrange()

    def _arrange(self) -> None:
        """The choices move under the views when one line is too short for both."""
        fits = self.width() >= self.views.sizeHint().width() + _CHOICES_PX
        ways = QBoxLayout.Direction
        self._lines.setDirection(ways.LeftToRight if fits else ways.TopToBottom)

    def show_recording(self, name: str, recording: Recording) -> None:
        self._arrange()
        self.name.setText(name)
        self._is_virtual = recording.virtual
        model = self.detector.model()
        assert isinstance(model, QStandardItemModel)
        for index, detector in enumerate(DETECTORS.values()):
            model.item(index).setEnabled(has_sensors(recording, *detector))

    def _show_state(self) -> None:
        analyser = self._analyser
        working, problem = analyser.share is not None, analyser.problem
        empty = analyser.analysis is not None and not len(analyser.analysis.strides)
        self.progress.show_share(analyser.share or 0)
        state = "Analysing…" if working else problem or "No strides found" * empty
        self.state.show_text(state, "muted" if working else "warning")
        for widget, shown in (
            (self.state, state),
            (self.progress, working),
            (self.cancel, working),
            (self.retry, problem),
            (self.name, not state),
            (self.virtual, self._is_virtual and not working and not problem),
        ):
            widget.setVisible(bool(shown))
        self.detector.setCurrentIndex(list(DETECTORS.values()).index(analyser.detector))
        self.span.present(_span_text(analyser.selection), "chevron")
        set_role(self.span, "small" if analyser.selection == Selection() else "badge")
        self.span_actions["Restore excluded strides"].setEnabled(bool(analyser.selection.excluded))
