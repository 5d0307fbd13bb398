"""The first page's key measures, against their references and the last visit."""

from dataclasses import dataclass, replace

from desktop.analysis.assessments import FIGURES
from desktop.analysis.assessments.results import GAIT_FIGURES
from desktop.analysis.references import change, is_of_stairs, least_strides
from desktop.analysis.visits import kind_of
from desktop.model.clinic import Assessment
from desktop.model.references import Reference
from desktop.report import words
from desktop.report.canvas import (
    ATTENTION,
    BODY,
    INK,
    MUTED,
    PAPER,
    RULE,
    SMALL,
    STRONG,
    TINY,
    Canvas,
    Style,
    pen,
)
from desktop.report.content import Content
from desktop.report.flow import Block, Cell, caption, paragraph, stack, table

_MOST_ROWS = 7
_GAUGE_WIDTH = 62.0
# Each figure's reference, and the gauge's ends as multiples of its limit.
_LIMITS = {
    "speed_m_s": ("slow_speed", 0.2, 1.8),
    "ten_metre_speed_m_s": ("slow_speed", 0.2, 1.8),
    "symmetry_pct": ("symmetry", 0.84, 1.06),
    "stride_time_cv_pct": ("stride_time_cv", 0.0, 2.5),
    "tug_s": ("timed_up_and_go", 0.3, 2.0),
}


@dataclass(frozen=True)
class _Limit:
    reference: Reference
    value: float
    lower: bool  # results below it are flagged
    ends: tuple[float, float]

    def exceeded_by(self, result: float) -> bool:
        return result < self.value if self.lower else result > self.value


def key_names(content: Content) -> list[str]:
    """The test's foremost figures, and those of any walk."""
    names = content.outcome.names
    general = [name for name in names if name in GAIT_FIGURES]
    if content.outcome.assessment is Assessment.FREE_WALK:
        return general  # how far it went says nothing about the patient
    own = [name for name in names if name not in general][: _MOST_ROWS - len(general)]
    return [name for name in names if name in general or name in own]


def key_table(content: Content, width: float) -> list[Block]:
    names, visit, outcome = key_names(content), content.last_visit, content.outcome
    known = [name for name in names if name in outcome.values]
    reasons: dict[str, list[str]] = {}
    for name in (name for name in names if name not in known):
        reasons.setdefault(outcome.unavailable[name], []).append(FIGURES[name].label.lower())
    remarks = [f"Not given ({why}): {', '.join(labels)}." for why, labels in reasons.items()]
    if not known:
        return paragraph(" ".join(remarks), width)
    heads, shares = ["Measure", "Result", "", "", "Reference"], [110, 46, 46, 70, 112]
    if visit:
        when = (
            words.day(visit.day)
            if visit.day
            else f"{words.counted(visit.days_before, 'day')} earlier"
        )
        heads, shares = [*heads, f"Last visit\n{when}", "Change"], [*shares, 54, 90]
        if kind_of(replace(content.trial, labels=visit.labels)) != kind_of(content.trial):
            labels = ", ".join(visit.labels)[:200] or "none"
            remarks.append(f"The last visit’s trial had other conditions: {labels}.")
    widths = [width * share / sum(shares) - 6 for share in shares]
    rows = [_row(content, name, widths) for name in known]
    blocks = table(heads, rows, shares, width, words=(0, 2, 3, 4, 6), pad=2.2)
    usual = content.references["usual_speed"]
    if usual.in_use and "speed_m_s" in known:
        remarks.append(
            f"Usual speed runs from {usual['slowest_group']:g} to {usual['fastest_group']:g} m/s "
            f"between groups ({usual.short_source})."
        )
    if any(_limit(content, name) for name in known):
        remarks.append("Populations are under Reference values.")
    return blocks + caption(" ".join(filter(None, [content.no_last_visit, *remarks])), width)


def _limit(content: Content, name: str) -> _Limit | None:
    if name not in _LIMITS or (name != "tug_s" and is_of_stairs(content.gait.summary)):
        return None
    key, low, high = _LIMITS[name]
    if not (reference := content.references[key]).in_use:
        return None
    (kind,) = reference.values
    value = reference[kind]
    return _Limit(reference, value, kind == "below", (low * value, high * value))


def _row(content: Content, name: str, widths: list[float]) -> list[Cell]:
    figure, value, limit = FIGURES[name], content.outcome.values[name], _limit(content, name)
    least = least_strides(content.references)
    few = name == "stride_time_cv_pct" and any(
        foot.steady_strides < least for foot in content.gait.summary.feet.values()
    )
    flagged = bool(limit and not few and limit.exceeded_by(value))
    gauge: Cell = ""
    against: Cell = (words.UNKNOWN, SMALL)
    if limit:
        gauge = ("too few strides", SMALL) if few else _gauge(limit, value)
        rule = f"{limit.value:g} {figure.unit} or {'more' if limit.lower else 'less'}"
        source = limit.reference.short_source
        against = stack(
            [
                *paragraph(rule, widths[4], Style(7.5)),
                *paragraph(source, widths[4], TINY),
            ]
        )
    mark = "" if not (flagged and limit) else "▼ " if limit.lower else "▲ "
    result = mark + words.number(value, figure.decimals)
    cells: list[Cell] = [
        (figure.label, Style(8.5)),
        (result, Style(9.5, True, ATTENTION if flagged else INK)),
        (figure.unit, SMALL),
        gauge,
        against,
    ]
    if visit := content.last_visit:
        before = visit.results.get(name)
        cells.append(words.number(before, figure.decimals))
        if before is None:
            return [*cells, ""]
        moved = change(name, value, before, content.references)
        text = words.number(moved.difference, figure.decimals, sign=True)
        lines = paragraph(text, widths[6], STRONG if moved.meaningful else BODY)
        if moved.verdict:
            lines += paragraph(moved.verdict, widths[6], TINY)
        cells.append(stack(lines))
    return cells


def _gauge(limit: _Limit, value: float) -> Block:
    """The side within the limit is the thick part."""

    def draw(canvas: Canvas, x: float, y: float) -> None:
        low, high = limit.ends
        at_limit, at_value = (
            x + _GAUGE_WIDTH * min(max((each - low) / (high - low), 0.04), 0.96)
            for each in (limit.value, value)
        )
        start, end = (at_limit, x + _GAUGE_WIDTH) if limit.lower else (x, at_limit)
        canvas.line(x, y + 5, x + _GAUGE_WIDTH, y + 5, pen(RULE, 1))
        canvas.box(start, y + 2.5, end - start, 5, "#b5d8d6")
        canvas.line(at_limit, y + 0.5, at_limit, y + 9.5, pen(MUTED, 0.7))
        canvas.dot(at_value, y + 5, 3, ATTENTION if limit.exceeded_by(value) else INK, PAPER)

    return Block(10, draw)
