"""After a test: its figures, what to make of them, the day's other trials, and what comes next."""

from collections.abc import Sequence

from PySide6.QtCore import Signal
from PySide6.QtWidgets import QGridLayout, QLayout, QLineEdit, QWidget

from desktop.analysis.assessments import FIGURES, NAMES
from desktop.model.clinic import Assessment, Patient
from desktop.model.display_units import UnitSystem, shown_unit
from desktop.storage.library.records import Session
from desktop.widgets.controls import (
    STRETCH,
    Button,
    ElidedLabel,
    Label,
    Panel,
    column,
    row,
    scrolling,
)
from desktop.widgets.figures.grid import Grid
from desktop.widgets.filing import patient_text
from desktop.widgets.guided.figures import FigureTile, PhaseChart, figure_text
from desktop.widgets.guided.findings import TrialResult
from desktop.widgets.guided.labels import TrialLabels
from desktop.widgets.wording import moment_text

_TILES_IN_A_ROW = 5
_TIMED_WALKS = Assessment.TWO_MINUTE_WALK, Assessment.SIX_MINUTE_WALK
_LONGEST_M = 2000.0


class ResultView(Panel):
    measured = Signal(object)  # a distance in metres, or None to go by the insoles
    trial_chosen = Signal(object)  # a Session

    def __init__(self) -> None:
        super().__init__()
        self._units: UnitSystem = "metric"
        self.title, self._who = Label("", "hero"), ElidedLabel("", "lead")
        self._synthetic = Label("Synthetic: a virtual patient", "virtual")
        self._body = scrolling(column())
        self.tiles: dict[str, FigureTile] = {}
        self.labels = TrialLabels()
        self.distance = QLineEdit(maxLength=8)
        self.distance.setAccessibleName("The distance as measured on the floor")
        self.distance.setFixedWidth(130)
        self._distance_name = Label("", "heading")
        self.distance.editingFinished.connect(self._distance_typed)
        self.discard_button = Button("Discard", tip="Move this trial to the library's trash")
        self.repeat_button = Button("Repeat", icon_name="play", tip="Another trial (Ctrl+Return)")
        self.review_button = Button("Review", tip="Every stride, and the pressure under each foot")
        self.overview_button = Button("Overview", tip="This patient's visits")
        self.report_button = Button("Report…", role="primary", tip="Write a PDF (Ctrl+P)")
        onward = self.repeat_button, self.review_button, self.overview_button, self.report_button
        for button in onward:
            button.setMinimumSize(112, 42)
        heading = row(self.title, self._who, column(STRETCH, self._synthetic, STRETCH), spacing=14)
        heading.setStretch(1, 1)
        buttons = row(
            self.discard_button, STRETCH, self._distance_name, self.distance, STRETCH, *onward
        )
        layout = column(heading, self._body, self.labels, buttons, spacing=14, margin=22)
        layout.setStretch(1, 1)
        self.setLayout(layout)

    def show_result(
        self, result: TrialResult, patient: Patient, trials: Sequence[Session], units: UnitSystem
    ) -> None:
        session, outcome, self._units = result.session, result.outcome, units
        self.title.setText(NAMES[outcome.assessment])
        when = moment_text(session.started_at.astimezone())
        self._who.setText(f"{patient_text(patient)} · {when}")
        self._synthetic.setVisible(result.virtual)
        self.labels.show_labels(session.trial.labels)
        unit, measured_m = shown_unit("m", units), session.trial.measured_m
        for widget in (self._distance_name, self.distance):
            widget.setVisible(outcome.assessment in _TIMED_WALKS)
        self._distance_name.setText(f"Measured distance, {unit.name}")
        if not (self.distance.hasFocus() and self.distance.isModified()):
            self.distance.setPlaceholderText("Optional")
            self.distance.setText("" if measured_m is None else f"{measured_m * unit.per_metric:g}")

        tiles, self.tiles = QGridLayout(), {}
        tiles.setSpacing(8)
        for index, (name, value) in enumerate(outcome.values.items()):
            tile = self.tiles[name] = FigureTile(foremost=name == outcome.names[0])
            tile.show_figure(FIGURES[name], value, units)
            tiles.addWidget(tile, *divmod(index, _TILES_IN_A_ROW))
        for place in range(max(min(len(self.tiles), _TILES_IN_A_ROW), _TILES_IN_A_ROW - 1)):
            tiles.setColumnStretch(place, 1)
        lower = row(self._course(result, trials), _remarks(result), spacing=30)
        lower.setStretch(0, 1)
        lower.setStretch(1, 1)
        content = QWidget()
        content.setLayout(column(tiles, lower, STRETCH, spacing=16))
        if old := self._body.takeWidget():
            old.deleteLater()  # this may be the answer to a click in it
        self._body.setWidget(content)
        content.setAutoFillBackground(False)

    def _course(self, result: TrialResult, trials: Sequence[Session]) -> QLayout:
        outcome, layout = result.outcome, column(spacing=6)
        self.phases, by_distance = PhaseChart(), outcome.assessment in _TIMED_WALKS
        self.phases.show_phases(outcome.phases, by_distance, self._units)
        if self.phases.rows:
            layout.addWidget(Label("Minute by minute" if by_distance else "Phases", "title"))
            layout.addWidget(self.phases)
            layout.addSpacing(8)
        name = next(iter(outcome.values), outcome.names[0])
        figure, rows = FIGURES[name], []
        for number, each in enumerate(trials, 1):
            value = figure_text(figure, (each.results or {}).get(name), self._units)
            when = f"{each.started_at.astimezone():%H:%M}"
            rows.append((str(number), when, ", ".join(each.trial.labels), " ".join(value)))
        self.trials = grid = Grid("The day's trials", words=3, selects=True)
        grid.show_rows(("Trial", "Time", "Conditions", figure.label), rows)
        for place, width_px in ((0, 50), (1, 60), (3, 130)):
            grid.fix_width(place, width_px)
        grid.fit_height()
        for place, each in enumerate(trials):
            if each.id == result.session.id:
                grid.selectRow(place)
        grid.selectionModel().currentRowChanged.connect(
            lambda now, _: self.trial_chosen.emit(trials[now.row()])
        )
        layout.addWidget(Label("The day's trials", "title"))
        layout.addWidget(grid)
        layout.addStretch(1)
        return layout

    def _distance_typed(self) -> None:
        if not self.distance.isModified():
            return
        self.distance.setModified(False)
        unit, text = shown_unit("m", self._units), self.distance.text().strip().replace(",", ".")
        try:
            distance_m = float(text) / unit.per_metric if text else None
            if distance_m is not None and not 0 <= distance_m <= _LONGEST_M:
                raise ValueError(text)
        except ValueError:
            self.distance.clear()
            longest = f"{_LONGEST_M * unit.per_metric:.0f} {unit.name}"
            self.distance.setPlaceholderText(f"Give 0 to {longest}")
        else:
            self.measured.emit(distance_m)


def _remarks(result: TrialResult) -> QLayout:
    layout = column(Label("To note", "title"), spacing=6)
    for flag in result.flags:
        role = "caution" if flag.level == "attention" else "value"
        layout.addWidget(Label(f"{flag.headline}. {flag.detail}", role, wrap=True))
        if flag.sources:
            layout.addWidget(Label(" ".join(flag.sources), "reason", wrap=True))
    lacking: dict[str, list[str]] = {}
    for name, reason in result.outcome.unavailable.items():
        lacking.setdefault(reason, []).append(FIGURES[name].label.lower())
    texts = [f"Not given: {', '.join(names)} ({reason})." for reason, names in lacking.items()]
    for text in [*texts, *result.notices] or ["Nothing is flagged."] * (not result.flags):
        layout.addWidget(Label(text, "value", wrap=True))
    layout.addStretch(1)
    return layout
