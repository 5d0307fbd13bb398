"""What solescope analyze prints for a reader."""

from collections.abc import Iterator

from desktop.analysis.gait import labels
from desktop.analysis.gait.analysis import GaitAnalysis
from desktop.analysis.gait.results import GaitSummary, SideSummary
from desktop.analysis.gait.settings import Settings
from desktop.analysis.gait.summary import CV_MEASURES
from desktop.analysis.gait.table import MEASURES, Measure
from desktop.cli.output import counted
from desktop.model.weights import Weights

_COUNTS = {
    "strides": "Strides",
    "steady_strides": "  steady",
    "outliers": "  set aside as outliers",
    "excluded": "  excluded",
}


def as_text(analysis: GaitAnalysis, virtual: bool) -> str:
    summary = analysis.summary
    parts = [
        ["From virtual insoles."] * virtual,
        list(_walk(summary)) if summary.strides else [summary.notices[-1]],
        list(_sides(summary)),
        [_activities(summary), _settings(analysis.settings)],
        list(_unavailable(summary)) if summary.strides else list(summary.notices[:-1]),
        list(summary.notices) if summary.strides else [],
    ]
    return "\n\n".join("\n".join(lines) for lines in parts if lines)


def _number(value: float | None, measure: Measure) -> str:
    return "-" if value is None else f"{value:.{measure.decimals}f}"


def _line(title: str, cells: list[str]) -> str:
    return f"{title:<28}{''.join(f'{cell:>17}' for cell in cells)}".rstrip()


def _walk(summary: GaitSummary) -> Iterator[str]:
    turns = (
        "" if "turns" in summary.unavailable else f", with {counted(len(summary.turns), 'turn')}"
    )
    yield f"{counted(summary.steps, 'step')} in {counted(len(summary.bouts), 'bout')}{turns}"
    for name, measure in labels.WALK.items():
        if (value := getattr(summary, name)) is not None:
            yield _line(labels.title(measure), [_number(value, measure)])


def _mean_and_sd(foot: SideSummary, name: str) -> str:
    if (statistic := foot.measures.get(name)) is None:
        return "-"
    values = [statistic.mean] if statistic.sd is None else [statistic.mean, statistic.sd]
    return " ± ".join(_number(value, MEASURES[name]) for value in values)


def _sides(summary: GaitSummary) -> Iterator[str]:
    feet, rows = list(summary.feet.values()), {}
    if summary.strides:
        rows["Sensors"] = [" + ".join(foot.sensors) or "-" for foot in feet]
        for name, title in _COUNTS.items():
            if name != "excluded" or any(foot.excluded for foot in feet):
                rows[title] = [str(getattr(foot, name)) for foot in feet]
    for name, measure in MEASURES.items():
        rows[labels.title(measure)] = [_mean_and_sd(foot, name) for foot in feet]
        if name in summary.asymmetry_pct:
            rows[labels.title(measure)].append(f"{summary.asymmetry_pct[name]:+.1f} %")
    for key, name in CV_MEASURES.items():
        cvs = [foot.measures[name].cv_pct if name in foot.measures else None for foot in feet]
        rows[labels.title(labels.CVS[key])] = [_number(cv, labels.CVS[key]) for cv in cvs]
    for name, measure in labels.PEAKS.items():
        rows[labels.title(measure)] = [_number(getattr(foot, name), measure) for foot in feet]
    if shown := {title: cells for title, cells in rows.items() if set(cells) != {"-"}}:
        heads = [*summary.feet, *["left - right"] * bool(summary.asymmetry_pct)]
        yield _line("Mean ± SD" * bool(summary.strides), heads)
        yield from (_line(title, cells) for title, cells in shown.items())


def _activities(summary: GaitSummary) -> str:
    spent = [
        f"{name.replace('_', ' ')} {f'{s:.0f} s' if s < 600 else f'{s / 60:.0f} min'}"
        for name, s in summary.activity_s.items()
        if s >= 0.5
    ]
    return f"Time: {', '.join(spent) or 'none'}."


def _settings(settings: Settings) -> str:
    weights = "default" if settings.weights == Weights() else "custom"
    ends = {"from": settings.selection.from_s, "to": settings.selection.to_s}
    span = "".join(f", {word} {end_s:g} s" for word, end_s in ends.items() if end_s is not None)
    return f"Settings: {settings.method} method, {weights} weights{span}."


def _unavailable(summary: GaitSummary) -> Iterator[str]:
    for reason, names in labels.withheld(summary).items():
        yield f"Not given ({reason}): {', '.join(names)}."
