"""The instability index: its terms, its weights and its episodes."""

import numpy as np

from desktop.analysis.gait import labels
from desktop.analysis.gait.instability import FEATURE_COLUMNS
from desktop.analysis.gait.results import Episode
from desktop.analysis.gait.table import MEASURES
from desktop.model.weights import Weights
from desktop.report import words
from desktop.report.canvas import ACCENT, INK, STRONG
from desktop.report.charts import Axes, chart, limits, number_ticks, share_bar, time_axis
from desktop.report.content import Content
from desktop.report.flow import Block, Cell, caption, heading, paragraph, space, table

_MOST_EPISODES = 20


def instability_section(content: Content, width: float) -> list[Block]:
    summary, weights = content.gait.summary, content.gait.settings.weights
    if not summary.strides:
        return []
    episodes = summary.episodes
    blocks = heading("Instability", width)
    if summary.instability is None:
        text = f"Not given: {summary.unavailable['instability']}. {_weights_text(weights)}"
        return blocks + paragraph(text, width)
    total, parts = sum(episode.strides for episode in episodes), {}
    for feature in weights.as_dict():
        if having := [episode for episode in episodes if feature in episode.terms_pct]:
            strides = [episode.strides for episode in having]
            parts[feature] = (
                float(np.dot([e.weights[feature] for e in having], strides)) / total,
                float(np.average([e.terms_pct[feature] for e in having], weights=strides)),
                float(np.dot([e.part(feature) for e in having], strides)) / total,
            )
    largest = max(adds for *_, adds in parts.values()) or 1.0
    rows: list[list[Cell]] = [
        [
            MEASURES[FEATURE_COLUMNS[feature]].label,
            f"{weight:.2f}",
            *(words.number(value, 2) for value in parts.get(feature, (None,) * 3)),
            share_bar(0.2 * width * parts[feature][-1] / largest) if feature in parts else "",
        ]
        for feature, weight in weights.as_dict().items()
    ]
    rows.append([("Index", STRONG), "", "", "", (f"{summary.instability:.2f}", STRONG), ""])
    heads = ["Feature", "Weight set", "Weight applied", "Variation, %", "Adds to the index", ""]
    text = (
        f"{labels.DEFINITIONS['instability']} The weights are "
        f"{'Solescope’s defaults' if weights == Weights() else 'the user’s own'}; that of a "
        "feature which the sensors lack is shared among the others. The index is the mean over "
        f"{words.counted(len(episodes), 'episode')} of up to a minute."
    )
    blocks += table(heads, rows, [21, 12, 15, 13, 17, 22], width) + caption(text, width)
    return blocks + ([space(6), _episodes(episodes, width, 110)] if len(episodes) > 1 else [])


def _weights_text(weights: Weights) -> str:
    named = (f"{name.replace('_', ' ')} {w:.2f}" for name, w in weights.as_dict().items() if w)
    return f"The weights are {', '.join(named)}."


def _episodes(episodes: tuple[Episode, ...], width: float, height: float) -> Block:
    values = np.array([episode.instability for episode in episodes])
    y = "Index of each episode", limits([values], zero=True)
    if len(episodes) <= _MOST_EPISODES:

        def bars(axes: Axes) -> None:
            for place, value in enumerate(values.tolist(), 1):
                axes.bar(place - 0.3, place + 0.3, value, ACCENT)

        span = -0.5, len(episodes) + 1.5
        ticks = [t for t in number_ticks(span, 7) if t[0] % 1 == 0 and 1 <= t[0] <= len(episodes)]
        return chart(width, height, ("Episode", span), y, bars, ticks)
    times_s = np.array([episode.start_s for episode in episodes])
    title, per_s = time_axis(times_s)

    def dots(axes: Axes) -> None:
        for time_s, value in zip(times_s.tolist(), values.tolist(), strict=True):
            axes.canvas.dot(axes.x(time_s / per_s), axes.y(value), 0.9, INK)

    return chart(width, height, (title, limits([times_s / per_s], least=0)), y, dots)
