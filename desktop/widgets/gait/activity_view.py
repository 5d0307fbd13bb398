"""What the wearer did when: activities, walking bouts and turns."""

import numpy as np
from PySide6.QtCore import QModelIndex

from desktop.analysis.gait.analysis import GaitAnalysis
from desktop.analysis.gait.results import Activity, Bout, GaitSummary, Turn
from desktop.widgets.controls import GAP_PX, clock_text, column, row
from desktop.widgets.figures.chart import Chart, Figure, Layer
from desktop.widgets.figures.grid import Grid
from desktop.widgets.gait.view import GaitView, card, hint
from desktop.widgets.wording import duration_text, number_text, sentence

_NAMES = {each: sentence(each.replace("_", " ")) for each in Activity} | {
    Activity.STILL: "Still, posture unknown",
    Activity.OTHER: "Other movement",
}
_BOUT_HEADS = ("Bout", "From", "Lasts", "Steps", "Steps/min", "Speed, m/s", "Distance, m")
_TURN_HEADS = ("Direction", "From", "Lasts, s", "Angle, °", "Steps")
_LANE_PX, _AXES_PX = 26, 46


def _bout_cells(bout: Bout) -> list[str]:
    return [
        str(bout.number),
        clock_text(bout.start_s, 1),
        duration_text(bout.end_s - bout.start_s),
        f"{bout.steps:,}",
        number_text(bout.cadence_steps_min, 1),
        number_text(bout.speed_m_s, 2),
        number_text(bout.distance_m, 1),
    ]


def _turn_cells(turn: Turn) -> list[str]:
    return [
        "To the left" if turn.angle_deg > 0 else "To the right",
        clock_text(turn.start_s, 1),
        number_text(turn.end_s - turn.start_s, 1),
        number_text(abs(turn.angle_deg), 0),
        str(turn.swings),
    ]


class ActivityView(GaitView):
    needs_strides = False

    def __init__(self) -> None:
        super().__init__()
        self._summary: GaitSummary | None = None
        self.chart = Chart(axis_px=215)
        self.bouts, self.turns = Grid("Walking bouts"), Grid("Turns")
        self.bouts.when_empty = "No strides found."
        self.bouts.clicked.connect(self._show_bout)
        self.turns.clicked.connect(self._show_turn)
        tables = row(spacing=GAP_PX)
        for grid, share in ((self.bouts, 3), (self.turns, 2)):
            about = hint("Click one to see it in the plots.")
            tables.addWidget(card(grid.accessibleName(), [about], grid), share)
        layout = column(
            card(
                "Activity", [hint("What the wearer did when, and for how long in all.")], self.chart
            ),
            spacing=GAP_PX,
        )
        layout.addLayout(tables, 1)
        self.setLayout(layout)

    def show_analysis(self, analysis: GaitAnalysis) -> None:
        self._summary = summary = analysis.summary
        periods, bouts, turns = summary.periods, summary.bouts, summary.turns
        lanes = {each: -at for at, each in enumerate(a for a in Activity if summary.activity_s[a])}
        ends_s = np.array([(period.start_s, period.end_s) for period in periods]).ravel()
        bars = Layer(
            "bars", None, ends_s, np.repeat([lanes.get(p.activity, 0) for p in periods], 2)
        )
        self.chart.show_figure(
            Figure(
                layers=[bars],
                x_range=(ends_s[0], ends_s[-1]) if lanes else None,
                y_range=(0.5 - max(len(lanes), 1), 0.5),
                clock=True,
                lanes={
                    at: f"{_NAMES[each]} · {duration_text(summary.activity_s[each])}"
                    for each, at in lanes.items()
                },
                when_empty="Nothing was recorded in this span.",
            )
        )
        self.chart.setFixedHeight(_AXES_PX + _LANE_PX * max(len(lanes), 1))
        self.bouts.show_cells(_BOUT_HEADS, len(bouts), lambda r, c: _bout_cells(bouts[r])[c])
        reason = summary.unavailable.get("turns")
        self.turns.when_empty = f"Not given: {reason}." if reason else "No turns found."
        self.turns.show_cells(_TURN_HEADS, len(turns), lambda r, c: _turn_cells(turns[r])[c])

    def _show_bout(self, index: QModelIndex) -> None:
        if self._summary:
            self.moment_wanted.emit(self._summary.bouts[index.row()].start_s)

    def _show_turn(self, index: QModelIndex) -> None:
        if self._summary:
            self.moment_wanted.emit(self._summary.turns[index.row()].start_s)
