"""The instability index by episode, what it is made of, and the editor of its weights."""

from functools import partial

import numpy as np
from PySide6.QtCore import QModelIndex, QSignalBlocker, Qt
from PySide6.QtWidgets import QGridLayout, QSizePolicy, QSlider, QWidget

from desktop.analysis.gait.analysis import GaitAnalysis
from desktop.analysis.gait.instability import FEATURE_COLUMNS, rebalanced
from desktop.analysis.gait.labels import DEFINITIONS
from desktop.analysis.gait.results import Episode
from desktop.analysis.gait.table import MEASURES
from desktop.model.weights import Weights
from desktop.widgets.controls import (
    GAP_PX,
    STRETCH,
    Button,
    Label,
    clock_text,
    column,
    row,
    scrolling,
)
from desktop.widgets.figures.chart import Chart, Figure, Layer
from desktop.widgets.figures.grid import Grid
from desktop.widgets.figures.tile import Tile
from desktop.widgets.gait.analyser import Analyser
from desktop.widgets.gait.view import GaitView, card, hint
from desktop.widgets.tasks import Tasks
from desktop.widgets.wording import UNKNOWN, number_text

_NAMES = {feature: MEASURES[name].label for feature, name in FEATURE_COLUMNS.items()}
_EPISODE_HEADS = ("Episode", "Bout", "From", "To", "Strides", "Outliers", "Index")
_LEAST_TOP = 2.0  # of the chart, so that steady walking looks low
_TERM_HEADS = ("Feature", "Variation, %", "Weight applied", "Adds to the index")


def _episode_cells(number: int, episode: Episode) -> list[str]:
    times = clock_text(episode.start_s, 1), clock_text(episode.end_s, 1)
    counts = str(episode.strides), str(episode.outliers)
    return [str(number + 1), str(episode.bout), *times, *counts, f"{episode.instability:.2f}"]


class WeightsEditor(QWidget):
    def __init__(self, analyser: Analyser, tasks: Tasks) -> None:
        super().__init__()
        self._analyser = analyser
        # The others keep the proportions that they had when this one was first moved.
        self._moving, self._before = "", analyser.weights
        self.sliders = {feature: QSlider(Qt.Orientation.Horizontal) for feature in _NAMES}
        self.readings = {feature: Label("", "heading") for feature in _NAMES}
        grid = QGridLayout()
        grid.setHorizontalSpacing(12)
        grid.setVerticalSpacing(6)
        for index, (feature, slider) in enumerate(self.sliders.items()):
            slider.setRange(0, 100)
            slider.setPageStep(5)
            slider.setAccessibleName(f"Weight of {_NAMES[feature].lower()}")
            slider.valueChanged.connect(partial(self._move, feature))
            for place, widget in enumerate(
                (Label(_NAMES[feature], "value"), slider, self.readings[feature])
            ):
                grid.addWidget(widget, index, place)
        self.total = Label("", "heading")
        grid.addWidget(Label("Sum", "heading"), len(_NAMES), 0)
        grid.addWidget(self.total, len(_NAMES), 2)
        self.state = Label("", "muted", wrap=True)
        self.defaults = Button("Defaults", lambda: self._set(Weights()), role="small")
        self.revert = Button(
            "Back to saved", lambda: self._set(analyser.stored_weights), role="small"
        )
        self.save = Button(
            "Save weights", lambda: tasks.start(analyser.save_weights()), role="action"
        )
        about = Label(
            "Move one, and the others follow so that the sum stays 1.", "muted", wrap=True
        )
        buttons = row(self.defaults, self.revert, STRETCH, self.save)
        self.setLayout(column(card("Weights", [], about, grid, STRETCH, self.state, buttons)))
        analyser.state_changed.connect(self._show_weights)

    def _set(self, weights: Weights) -> None:
        self._moving = ""
        self._analyser.set_weights(weights)

    def _move(self, feature: str, hundredths: int) -> None:
        if feature != self._moving:
            self._moving, self._before = feature, self._analyser.weights
        self._analyser.set_weights(rebalanced(self._before, feature, hundredths))

    def _show_weights(self) -> None:
        weights = self._analyser.weights
        for feature, weight in weights.as_dict().items():
            with QSignalBlocker(self.sliders[feature]):
                self.sliders[feature].setValue(round(100 * weight))
            self.readings[feature].setText(f"{weight:.2f}")
        self.total.setText(f"{sum(weights.as_dict().values()):.2f}")
        edited = weights != self._analyser.stored_weights
        self.save.setEnabled(edited)
        self.revert.setEnabled(edited)
        self.defaults.setEnabled(weights != Weights())
        if edited:
            self.state.show_text("Not saved: these weights apply to this review only.", "warning")
        else:
            self.state.show_text("These weights apply to every analysis, live too.", "muted")


class InstabilityView(GaitView):
    needs_strides = False

    def __init__(self, analyser: Analyser, tasks: Tasks) -> None:
        super().__init__()
        self._episodes: tuple[Episode, ...] = ()
        self.index = Tile("Index over all episodes", "", "")
        self.episodes, self.terms = Grid("Episodes", selects=True), Grid("Terms of the episode")
        self.episodes.selectionModel().currentRowChanged.connect(self._show_terms)
        self.episodes.doubleClicked.connect(self._show_episode)
        self.episodes.setMinimumWidth(400)
        self.episodes.setSizePolicy(QSizePolicy.Policy.Expanding, QSizePolicy.Policy.Ignored)
        self.chart = Chart(axis_px=34)
        self.editor = WeightsEditor(analyser, tasks)
        self._which = hint("")
        top = row()
        top.addWidget(self.index, 1)
        top.addWidget(Label(DEFINITIONS["instability"], "muted", wrap=True), 3)
        about = hint("An episode is up to a minute of one bout. Double-click one to see it.")
        episodes = row(spacing=2 * GAP_PX)
        episodes.addWidget(self.episodes, 4)
        episodes.addWidget(self.chart, 3)
        main = column(spacing=GAP_PX)
        main.addWidget(card("Instability", [about], top, episodes), 1)
        self._terms_card = card("What it is made of", [self._which], self.terms)
        main.addWidget(self._terms_card)
        layout = row(spacing=GAP_PX)
        layout.addWidget(scrolling(main), 2)
        layout.addWidget(self.editor, 1)
        self.setLayout(layout)

    def show_analysis(self, analysis: GaitAnalysis) -> None:
        summary = analysis.summary
        self._episodes = episodes = summary.episodes
        self.index.show_figures(number_text(summary.instability, 2))
        self.episodes.when_empty = f"Not given: {summary.unavailable.get('instability')}."
        self.episodes.show_cells(
            _EPISODE_HEADS, len(episodes), lambda r, c: _episode_cells(r, episodes[r])[c]
        )
        if not self.episodes.currentIndex().isValid():
            self.episodes.selectRow(0)
        ends_s = np.array([(each.start_s, each.end_s) for each in episodes]).ravel()
        indices = np.repeat([each.instability for each in episodes], 2)
        y_range = 0, 1.25 * indices.max(initial=_LEAST_TOP)
        bars = Layer("bars", None, ends_s, indices)
        self.chart.show_figure(Figure("Over time", layers=[bars], y_range=y_range, clock=True))
        self.chart.setVisible(bool(episodes))
        self._show_terms()

    def _show_episode(self, index: QModelIndex) -> None:
        self.moment_wanted.emit(self._episodes[index.row()].start_s)

    def _show_terms(self) -> None:
        self._terms_card.setVisible(bool(self._episodes))
        if not self._episodes:
            return
        number = max(self.episodes.currentIndex().row(), 0)
        episode = self._episodes[number]
        shared = len(episode.terms_pct) < len(_NAMES)
        note = " The others share the weight of a feature that was not measured." * shared
        self._which.setText(f"Episode {number + 1}.{note}")
        rows = [
            [
                name,
                f"{episode.terms_pct[f]:.2f}",
                f"{episode.weights[f]:.2f}",
                f"{episode.part(f):.2f}",
            ]
            if f in episode.terms_pct
            else [name, "Not measured", UNKNOWN, UNKNOWN]
            for f, name in _NAMES.items()
        ]
        self.terms.show_rows(_TERM_HEADS, rows)
        self.terms.fit_height()
