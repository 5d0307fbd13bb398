"""Trains once for each value of one parameter, and charts how each did."""

import re
from functools import partial

import numpy as np
from PySide6.QtWidgets import QComboBox, QLineEdit, QWidget

from desktop.analysis.classification.sweep import OPTIMISTIC, Sweep, sweep
from desktop.errors import InputError
from desktop.reading import open_recording
from desktop.widgets.classifiers.job import Job
from desktop.widgets.classifiers.page import Chosen, Results
from desktop.widgets.classifiers.settings_form import TITLES, SettingsForm, parsed, value_text
from desktop.widgets.controls import Button, Label, column, row
from desktop.widgets.figures.chart import Chart, Figure, Layer
from desktop.widgets.figures.grid import Grid

_USUAL = {
    "unit": "chunks, strides",
    "channels": "pitch, acc_x, pitch+acc_x",
    "chunk_samples": "5, 10, 20, 40",
    "rate_hz": "10, 20, 30, 60",
    "hidden_units": "10, 100, 500, 2000",
    "batch_size": "50, 100, 200, 500",
    "learning_rate": "0.0001, 0.001, 0.01",
    "epochs": "5, 10, 30, 60",
    "penalty": "0.01, 0.1, 1, 10, 100",
}
_HEADS = ("Correct by example, %", "Correct by person, %", "AUC by person")


class SweepPage(QWidget):
    def __init__(self, chosen: Chosen, form: SettingsForm, job: Job) -> None:
        super().__init__()
        self._chosen, self._form, self._job = chosen, form, job
        self.sweep: Sweep | None = None
        self.parameter = QComboBox()
        self.parameter.setAccessibleName("Parameter to vary")
        self.parameter.setMinimumWidth(140)
        self.values = QLineEdit()
        self.values.setAccessibleName("Values to try")
        self.chart, self.grid = Chart(axis_px=40), Grid("The sweep's results")
        self.grid.setFixedHeight(138)
        self.best = Label("", "muted", wrap=True)
        self.use_button = Button("Use the best", self._use_best, role="small")
        verdict = row(self.best, self.use_button)
        verdict.setStretch(0, 1)
        self.results = Results(
            "Sweep a parameter",
            "A model is trained and tested by person for each value, with the other settings as "
            "on the left.",
            column(self.chart, self.grid, verdict),
        )
        choice = row(Label("Vary"), self.parameter, Label("over"), self.values)
        self.setLayout(column(choice, self.results, spacing=12))
        self.parameter.currentIndexChanged.connect(self._suggest)
        form.model_changed.connect(self._offer)
        self._offer()

    def start(self) -> None:
        name = self.parameter.currentData()
        texts = re.split(r"[,;\s]+", re.sub(r"\s*\+\s*", "+", self.values.text()))
        values = list(dict.fromkeys(parsed(name, text) for text in texts if text))
        if len(values) < 2:
            raise InputError(f"Give two values or more, such as {_USUAL[name]}.")
        work = partial(sweep, self._chosen(), self._form.settings(), {name: values}, open_recording)
        self._job.run("The sweep", work, self._show)

    def _offer(self) -> None:
        names, box = self._form.tunable, self.parameter
        if names != tuple(map(box.itemData, range(box.count()))):
            box.clear()
            for name in names:
                box.addItem(TITLES[name], name)
            box.setCurrentIndex(max(box.findData("chunk_samples"), 0))

    def _suggest(self) -> None:
        self.values.setText(_USUAL.get(self.parameter.currentData(), ""))

    def _show(self, result: Sweep) -> None:
        self.sweep, (name,) = result, result.grid
        texts = [value_text(point.values[name]) for point in result.points]
        checks = [point.validation for point in result.points]
        examples = 100 * np.array([each.by_example.balanced_accuracy for each in checks])
        people = 100 * np.array([each.by_person.balanced_accuracy for each in checks])
        places = np.arange(len(texts), dtype=float)
        every = 1 + len(texts) // 10
        self.chart.show_figure(
            Figure(
                "Correct on unseen people, %",
                "solid: by example; dashed: by person",
                TITLES[name],
                [
                    Layer("dashed", None, places, people),
                    Layer("line", None, places, examples),
                    Layer("dots", None, places, examples),
                ],
                x_range=(-0.4, len(texts) - 0.6),
                y_range=(min(examples.min() - 3, people.min() - 3, 90), 101),
                x_names=dict(list(enumerate(texts))[::every]),
            )
        )
        rows = [
            (text, f"{example:.1f}", f"{person:.1f}", f"{each.by_person.auc:.2f}")
            for text, example, person, each in zip(texts, examples, people, checks, strict=True)
        ]
        self.grid.show_rows((TITLES[name], *_HEADS), rows)
        self.best.setText(f"Best: {value_text(result.best.values[name])}. {OPTIMISTIC}")
        self.results.show_content()

    def _use_best(self) -> None:
        if self.sweep:
            self._form.show_settings(self.sweep.best.settings)
