"""The choice between the built-in shuffling rule and the saved models."""

import asyncio
from contextlib import suppress

from PySide6.QtCore import QObject, Qt, Signal
from PySide6.QtGui import QShowEvent
from PySide6.QtWidgets import QComboBox

from desktop.analysis.gait.shuffling import CAVEAT, RULE
from desktop.model.classifier import MODELS, Classifier
from desktop.widgets.controls import set_plain_tip
from desktop.widgets.preferences import Preferences
from desktop.widgets.tasks import Tasks
from desktop.widgets.wording import count_text

BUILT_IN = "Walking or shuffling"


class _ModelEdits(QObject):
    made = Signal()  # a model was saved or deleted


model_edits = _ModelEdits()


def about(classifier: Classifier | None) -> str:
    if classifier is None:
        return f"{RULE} {CAVEAT}"
    validation = classifier.validation
    return (
        f"{MODELS[classifier.settings.model]}, trained on "
        f"{validation.people} {'virtual ' * classifier.virtual}people. Balanced accuracy on "
        f"unseen people: {100 * validation.by_example.balanced_accuracy:.1f} % of "
        f"{count_text(validation.by_example.count, classifier.settings.unit[:-1])}. "
        "It knows only its own labels, and gives one of them to any movement."
    )


def _usable() -> dict[str, tuple[Classifier, int]]:
    """By name, each with its file's time."""
    from desktop.storage.classifier_file import list_classifiers

    found = {}
    for saved in list_classifiers():
        with suppress(OSError):
            if saved.classifier:
                found[saved.name] = saved.classifier, saved.path.stat().st_mtime_ns
    return found


class Chooser(QComboBox):
    """It reads the saved models whenever it comes into sight."""

    changed = Signal()

    def __init__(self, preferences: Preferences, key: str, tasks: Tasks) -> None:
        super().__init__()
        self._preferences, self._key, self._tasks = preferences, f"{key}.classifier", tasks
        self._models: dict[str, tuple[Classifier, int]] = {}
        self._chosen: tuple[str, int] | None = None
        self.classifier: Classifier | None = None  # None is the built-in rule
        self.addItem(BUILT_IN, "")
        self.setAccessibleName("Classifier")
        self.setFocusPolicy(Qt.FocusPolicy.TabFocus)
        self.setSizeAdjustPolicy(self.SizeAdjustPolicy.AdjustToMinimumContentsLengthWithIcon)
        set_plain_tip(self, about(None))
        self.activated.connect(self._picked)
        model_edits.made.connect(self._look)

    def showEvent(self, event: QShowEvent) -> None:
        super().showEvent(event)
        self._look()

    def _look(self) -> None:
        async def read() -> None:
            self._models = await asyncio.to_thread(_usable)
            if [self.itemData(at) for at in range(1, self.count())] != list(self._models):
                while self.count() > 1:
                    self.removeItem(1)
                for name in self._models:
                    self.addItem(name, name)
            self._take(self._preferences.get(self._key, ""))

        if self.isVisible():
            self._tasks.start(read())

    def _picked(self) -> None:
        self._preferences.set(self._key, self.currentData())
        self._take(self.currentData())

    def _take(self, name: str) -> None:
        """The built-in rule stands in for a model that is gone."""
        model = self._models.get(name)
        self.setCurrentIndex(self.findData(name) if model else 0)
        if (chosen := (name, model[1]) if model else None) != self._chosen:
            self._chosen, self.classifier = chosen, model[0] if model else None
            set_plain_tip(self, about(self.classifier))
            self.changed.emit()
