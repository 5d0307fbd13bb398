"""The test's results and the strides."""

import numpy as np

from desktop.analysis.assessments import FIGURES, NAMES
from desktop.analysis.gait import labels
from desktop.analysis.gait.results import GaitSummary, Status
from desktop.analysis.gait.table import MEASURES
from desktop.model.clinic import Assessment
from desktop.model.units import Floats, Side
from desktop.report import words
from desktop.report.canvas import FOOT, FOOT_WASH, PAPER, SMALL, Canvas, Style
from desktop.report.charts import Axes, chart, limits, time_axis
from desktop.report.content import Content
from desktop.report.flow import (
    GUTTER,
    Block,
    Cell,
    beside,
    caption,
    heading,
    space,
    subheading,
    table,
)

_MOST_DOTS = 400  # of a foot; with more, each is the median of a run of strides
_MOST_PHASES = 30
_COUNTS = {
    "strides": "Strides found",
    "steady_strides": "Steady, and used",
    "unsteady_strides": "Start, stop, turn, stairs",
    "outliers": "Outliers, set aside",
    "excluded": "Excluded by the user",
}


def outcome_section(content: Content, width: float) -> list[Block]:
    outcome = content.outcome
    if outcome.assessment is Assessment.FREE_WALK:
        return []
    rows: list[list[Cell]] = []
    for name in outcome.names:
        figure, reason = FIGURES[name], outcome.unavailable.get(name)
        value = words.number(outcome.values.get(name), figure.decimals)
        about = f"Not given: {reason}." if reason else figure.definition
        rows.append([figure.title, value, "", (about, SMALL)])
    blocks = heading(NAMES[outcome.assessment], width)
    blocks += table(["Measure", "Result", "", "Meaning"], rows, [150, 50, 10, 310], width, (0, 3))
    if phases := outcome.phases[:_MOST_PHASES]:
        far = any(phase.distance_m is not None for phase in phases)
        heads = ["Part", "From, s", "To, s", "Duration, s", *["Distance, m"] * far]
        parts = [
            [
                phase.name,
                *(
                    words.number(s, 1)
                    for s in (phase.start_s, phase.end_s, phase.end_s - phase.start_s)
                ),
                *[words.number(phase.distance_m, 1)] * far,
            ]
            for phase in phases
        ]
        blocks += [space(8), *table(heads, parts, [2, *[1] * (len(heads) - 1)], 0.75 * width)]
    return blocks


def cycle_bars(summary: GaitSummary, width: float) -> list[Block]:
    """Each foot's stance and swing, to one scale of time."""
    feet = {s: f.measures for s, f in summary.feet.items() if "stance_pct" in f.measures}
    if not feet:
        return []
    longest_s = max(measures["stride_time_s"].mean for measures in feet.values())

    def draw(canvas: Canvas, x: float, y: float) -> None:
        for index, (side, measures) in enumerate(feet.items()):
            top, stance_pct = y + 4 + 19 * index, measures["stance_pct"].mean
            stride_s = measures["stride_time_s"].mean
            whole = (width - 58) * stride_s / longest_s
            stance = whole * stance_pct / 100
            canvas.label(side.title(), x, y + 11.5 + 19 * index)
            canvas.box(x + 26, top, whole, 15, PAPER, FOOT[side])
            canvas.box(x + 26, top, stance, 15, FOOT_WASH[side], FOOT[side])
            for share_pct, left, wide in (
                (stance_pct, 0, stance),
                (100 - stance_pct, stance, whole - stance),
            ):
                if wide > 26:
                    middle = x + 26 + left + wide / 2
                    canvas.label(f"{share_pct:.0f} %", middle, top + 7.5, Style(7.5), "centre")
            canvas.label(f"{stride_s:.2f} s", x + width, top + 7.5, SMALL, "right")

    text = "Stance (shaded), swing, and the stride’s time."
    return [Block(19 * len(feet) + 2, draw, with_next=True), *caption(text, width)]


def gait_section(content: Content, width: float) -> list[Block]:
    summary, half = content.gait.summary, (width - GUTTER) / 2
    if not summary.strides:
        return []
    sides, feet = [side.title() for side in summary.feet], list(summary.feet.values())
    counts = [[text, *(f"{getattr(foot, n):,}" for foot in feet)] for n, text in _COUNTS.items()]
    walk = [["Steps found", f"{summary.steps:,}"], ["Walking bouts", f"{len(summary.bouts):,}"]]
    walk += [
        [labels.title(measure), words.number(value, measure.decimals)]
        for name, measure in labels.WALK.items()
        if name != "instability" and (value := getattr(summary, name)) is not None
    ]
    blocks = heading("Gait", width)
    blocks.append(
        beside(
            (0, table(["Whole walk", ""], walk, [3, 1], half)),
            (half + GUTTER, table(["Strides", *sides], counts, [3, *[1] * len(sides)], half)),
        )
    )
    blocks += [*subheading("By side", width), *_by_side(summary, width)]
    withheld = [
        f"Not given ({why}): {', '.join(n)}." for why, n in labels.withheld(summary).items()
    ]
    about = "Mean ± SD of the steady strides, or with under three, of others. CV is SD over mean."
    about += " Asymmetry is positive where the left is larger." * bool(summary.asymmetry_pct)
    blocks += caption(" ".join([about, *withheld]), width)
    if bars := cycle_bars(summary, width):
        blocks += [*subheading("Gait cycle", width), *bars]
    second = (
        "stride_length_m" if any("stride_length_m" in f.measures for f in feet) else "stance_pct"
    )
    charts = [course_chart(content, name, half) for name in ("stride_time_s", second)]
    if all(charts):
        blocks += subheading("Steady strides over time", width)
        blocks.append(beside((0, charts[0]), (half + GUTTER, charts[1])))
    return blocks


def _by_side(summary: GaitSummary, width: float) -> list[Block]:
    feet, rows = list(summary.feet.values()), []
    paired = bool(summary.asymmetry_pct)
    varied = any(each.cv_pct is not None for foot in feet for each in foot.measures.values())
    for name, measure in MEASURES.items():
        if any(figures := [foot.measures.get(name) for foot in feet]):
            row = [
                labels.title(measure),
                *(words.mean_and_sd(f, measure.decimals) for f in figures),
            ]
            row += [words.number(summary.asymmetry_pct.get(name), 1, sign=True)] * paired
            rows.append(row + [words.number(f.cv_pct if f else None, 1) for f in figures if varied])
    sides = [side.title() for side in summary.feet]
    heads = [
        "Measure",
        *sides,
        *["Asymmetry, %"] * paired,
        *(f"{s} CV, %" for s in sides if varied),
    ]
    return table(
        heads, rows, [150, *[84] * len(sides), *[68] * (paired + varied * len(sides))], width
    )


def course_chart(content: Content, name: str, width: float) -> list[Block]:
    strides = content.gait.strides
    steady = strides.where((strides["status"] == Status.STEADY) & np.isfinite(strides[name]))
    if len(steady) < 3:
        return []
    title, per_s = time_axis(steady["next_initial_contact_s"])
    points: dict[Side, Floats] = {}
    for side in content.gait.summary.feet:
        own = steady.where(steady["foot"] == side)
        if len(own):
            values = np.array([own["next_initial_contact_s"] / per_s, own[name]])
            if len(own) > _MOST_DOTS:
                runs = np.array_split(values, min(_MOST_DOTS, len(own) // 3), axis=1)
                values = np.array([np.median(run, axis=1) for run in runs]).T
            points[side] = values
    pooled = sum(each.shape[1] for each in points.values()) < len(steady)

    def plot(axes: Axes) -> None:
        for side, (time, values) in points.items():
            axes.dots(side, time, values, 1.7 if len(steady) < 200 else 0.9)

    x = (
        title + " (medians of runs of strides)" * pooled,
        limits([p[0] for p in points.values()], least=0),
    )
    y = labels.title(MEASURES[name]), limits([p[1] for p in points.values()])
    return [chart(width, 135, x, y, plot, key=list(points), dotted=True)]
