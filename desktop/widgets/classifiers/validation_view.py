"""How a model did on people it had not seen: figures, confusion matrix and learning curve."""

import numpy as np
from PySide6.QtWidgets import QWidget

from desktop.analysis.drawing.scales import round_ticks
from desktop.model.classifier import Classifier
from desktop.widgets.classifiers.matrices import Confusion
from desktop.widgets.controls import STRETCH, Label, Panel, Remark, Segments, column, row
from desktop.widgets.figures.chart import Chart, Figure, Layer
from desktop.widgets.figures.tile import Tile

_BALANCED = "The share that is correct, averaged over the labels."
_PERSON = " A person counts once for each of their labels."


class ValidationView(QWidget):
    def __init__(self) -> None:
        super().__init__()
        self.classifier: Classifier | None = None
        self._level, self._measure = "by_person", "accuracy"
        self.tiles = {
            "by_person": Tile("Correct, by person", "%", _BALANCED + _PERSON),
            "by_example": Tile("Correct, by example", "%", f"{_BALANCED} Of chunks or strides."),
            "auc": Tile("AUC, by person", "", "With its 95 % interval, from resampling people."),
            "people": Tile("People", "", "Each is tested by a model that never saw them."),
        }
        figures = row()
        for tile, share in zip(self.tiles.values(), (4, 4, 5, 4), strict=True):
            figures.addWidget(tile, share)
        figures.setContentsMargins(14, 9, 8, 5)
        levels = {"People": "by_person", "Recordings": "by_recording", "Examples": "by_example"}
        self.levels = Segments("What the matrix counts", levels, self._level)
        measures = {"Accuracy": "accuracy", "Loss": "loss"}
        self.measures = Segments("What the curve shows", measures, self._measure)
        self.confusion, self.curve = Confusion(), Chart(axis_px=40)
        self.notices = Remark("caution")
        pictures = row(spacing=22)
        for title, choice, picture in (
            ("Confusion", self.levels, self.confusion),
            ("Learning curve", self.measures, self.curve),
        ):
            pictures.addLayout(column(row(Label(title, "title"), STRETCH, choice), picture), 1)
        layout = column(Panel("tile", figures), pictures, self.notices, spacing=12)
        layout.setStretch(1, 1)
        self.setLayout(layout)
        self.levels.chosen.connect(self._set_level)
        self.measures.chosen.connect(self._set_measure)

    def show_classifier(self, classifier: Classifier) -> None:
        self.classifier, validation, tiles = classifier, classifier.validation, self.tiles
        for level in ("by_person", "by_example"):
            tiles[level].show_figures(f"{100 * getattr(validation, level).balanced_accuracy:.1f}")
        tiles["by_example"].unit.setText(f"% of {classifier.settings.unit}")
        tiles["auc"].show_figures(f"{validation.by_person.auc:.2f}")
        tiles["auc"].unit.setText("{:.2f} to {:.2f}".format(*validation.auc_interval))
        tiles["people"].show_figures(str(validation.people))
        tiles["people"].unit.setText(f"in {validation.folds} folds")
        self.notices.setText(" ".join(validation.notices))
        self._draw()

    def _set_level(self, level: str) -> None:
        self._level = level
        self._draw()

    def _set_measure(self, measure: str) -> None:
        self._measure = measure
        self._draw()

    def _draw(self) -> None:
        if self.classifier is None:
            return
        validation = self.classifier.validation
        curve, scale = validation.curve, 100 if self._measure == "accuracy" else 1
        self.confusion.show_counts(
            self.classifier.labels, getattr(validation, self._level).confusion
        )
        steps = np.array(curve.steps, float)
        seen, unseen = (
            scale * np.array(getattr(curve, f"{part}_{self._measure}"))
            for part in ("training", "validation")
        )
        layers = [Layer("dashed", None, steps, seen), Layer("line", None, steps, unseen)]
        few = len(steps) <= 8
        named = curve.steps if few else map(int, round_ticks(1, steps[-1], 7))
        self.curve.show_figure(
            Figure(
                "Correct, %" if scale > 1 else "Loss",
                "solid: unseen people; dashed: training",
                "Epoch" if curve.over == "epochs" else "People trained on",
                layers + [Layer("dots", None, steps, unseen)] * few,
                y_range=(min(np.nanmin([seen, unseen]) - 3, 80), 101) if scale > 1 else None,
                x_names={step: str(step) for step in named},
            )
        )
