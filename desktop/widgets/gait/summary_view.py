"""The walk's figures, each measure by side, and what was set aside or withheld."""

from collections.abc import Mapping

from PySide6.QtCore import Qt

from desktop.analysis.drawing.traces import Traces
from desktop.analysis.gait import labels
from desktop.analysis.gait.analysis import GaitAnalysis
from desktop.analysis.gait.results import GaitSummary, SideSummary
from desktop.analysis.gait.settings import SENSOR_NAMES
from desktop.analysis.gait.table import MEASURES
from desktop.model.recording import Recording
from desktop.model.units import Side
from desktop.widgets.controls import GAP_PX, STRETCH, Label, Panel, column, row, scrolling
from desktop.widgets.figures.grid import Grid
from desktop.widgets.figures.tile import Tile
from desktop.widgets.gait.view import GaitView, card, hint
from desktop.widgets.report.flags_panel import FlagsPanel
from desktop.widgets.tasks import Tasks
from desktop.widgets.wording import UNKNOWN, count_text, number_text, sentence

_ASYMMETRY = "Asymmetry, %"
_NAME_PX = 190
_COUNTS = {
    "strides": "Strides counted",
    "steady_strides": "Steady, and used",
    "unsteady_strides": "Start, stop, turn, stairs",
    "outliers": "Outliers, set aside",
    "excluded": "Excluded by you",
}


def _mean_and_sd(foot: SideSummary, name: str) -> str:
    if (statistic := foot.measures.get(name)) is None:
        return UNKNOWN
    values = [statistic.mean] if statistic.sd is None else [statistic.mean, statistic.sd]
    return " ± ".join(number_text(value, MEASURES[name].decimals) for value in values)


def _measure_rows(summary: GaitSummary) -> dict[str, dict[str, str]]:
    """By measure, the text under each head."""
    feet, rows = {side.title(): foot for side, foot in summary.feet.items()}, {}
    for name, measure in MEASURES.items():
        if any(name in foot.measures for foot in feet.values()):
            cells = {side: _mean_and_sd(foot, name) for side, foot in feet.items()}
            if name in summary.asymmetry_pct:
                cells[_ASYMMETRY] = number_text(summary.asymmetry_pct[name], 1, sign=True)
            for side, foot in feet.items():
                if name in foot.measures and foot.measures[name].cv_pct is not None:
                    cells[f"{side} CV, %"] = number_text(foot.measures[name].cv_pct, 1)
            rows[name] = {"Measure": labels.title(measure)} | cells
    for name, measure in labels.PEAKS.items():
        cells = {s: number_text(getattr(foot, name), measure.decimals) for s, foot in feet.items()}
        if set(cells.values()) != {UNKNOWN}:
            rows[name] = {"Measure": labels.title(measure)} | cells
    return rows


class SummaryView(GaitView):
    def __init__(self, tasks: Tasks) -> None:
        super().__init__()
        self.flags = FlagsPanel(tasks)
        self.tiles = {
            name: Tile(measure.label, measure.unit, labels.DEFINITIONS[name])
            for name, measure in labels.WALK.items()
        }
        self.tiles["steps"] = Tile("Steps", "", "The swings of both feet, in walking bouts.")
        figures = row(*self.tiles.values())
        figures.setContentsMargins(14, 7, 8, 4)
        self.measures, self.counts = Grid("Measures by side", selects=True), Grid("Strides used")
        self.measures.selectionModel().currentRowChanged.connect(self._define)
        self._names: list[str] = []
        self.defined, self.definition = hint(""), Label("", "value", wrap=True)
        self.definition.setAlignment(Qt.AlignmentFlag.AlignTop)
        self.definition.setMinimumHeight(3 * self.definition.fontMetrics().lineSpacing())
        self.notices = Label("", "caution", wrap=True)
        self.withheld = Label("", "value", wrap=True)
        self.withheld.setAlignment(Qt.AlignmentFlag.AlignTop)
        about = "Mean ± SD. Asymmetry is positive where the left is larger. CV is SD over mean."
        notes = scrolling(column(self.flags, self.notices, self.withheld, STRETCH))
        beside = column(card("Strides used", [], self.counts), spacing=GAP_PX)
        beside.addWidget(card("Definition", [self.defined], self.definition))
        beside.insertWidget(0, card("Flags and notices", [self.flags.edit], notes), 1)
        main = column(Panel(layout=figures), spacing=GAP_PX)
        main.addWidget(card("By side", [hint(about)], self.measures), 1)
        layout = row(spacing=GAP_PX)
        layout.addLayout(main, 2)
        layout.addLayout(beside, 1)
        self.setLayout(layout)

    def set_recording(self, recording: Recording, feet: Mapping[Side, Traces]) -> None:
        self.flags.set_recording(recording)

    def show_analysis(self, analysis: GaitAnalysis) -> None:
        self.flags.show_analysis(analysis)
        summary = analysis.summary
        for name, measure in labels.WALK.items():
            text = number_text(getattr(summary, name), measure.decimals)
            self.tiles[name].show_figures(text, reason=summary.unavailable.get(name, ""))
        self.tiles["steps"].show_figures(f"{summary.steps:,}")
        self.tiles["steps"].unit.setText(f"in {count_text(len(summary.bouts), 'bout')}")

        sides, feet = [side.title() for side in summary.feet], summary.feet.values()
        rows = _measure_rows(summary)
        heads = ["Measure", *sides, _ASYMMETRY, *(f"{side} CV, %" for side in sides)]
        heads = [head for head in heads if any(head in cells for cells in rows.values())]
        self._names = list(rows)
        self.measures.show_rows(
            heads, [[cells.get(head, "") for head in heads] for cells in rows.values()]
        )
        self.measures.fix_width(0, _NAME_PX)
        self.measures.setMaximumWidth(_NAME_PX * len(heads))  # a figure stays near its name
        self._define()
        counts = [[text, *(f"{getattr(f, n):,}" for f in feet)] for n, text in _COUNTS.items()]
        sensors = [", ".join(map(SENSOR_NAMES.__getitem__, foot.sensors)) for foot in feet]
        counts.append(["Sensors", *(sentence(text) or UNKNOWN for text in sensors)])
        self.counts.show_rows(["", *sides], counts)
        self.counts.fix_width(0, 156)
        self.counts.fit_height()

        self.notices.setText("\n\n".join(summary.notices))
        self.notices.setVisible(bool(summary.notices))
        withheld = [
            f"Not given: {', '.join(names)}.\n{sentence(reason)}."
            for reason, names in labels.withheld(summary).items()
        ]
        self.withheld.setText("\n\n".join(withheld) or "No measure is withheld.")

    def _define(self) -> None:
        index = self.measures.currentIndex()
        if not index.isValid():
            self.defined.setText("")
            self.definition.show_text("Click a measure to read how it is defined.", "muted")
            return
        name = self._names[index.row()]
        self.defined.setText((MEASURES | labels.PEAKS)[name].label)
        self.definition.show_text(labels.DEFINITIONS[name], "value")
