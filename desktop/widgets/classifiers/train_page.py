"""Trains one model, shows how it did, and saves it."""

import asyncio
from dataclasses import replace
from functools import partial

from PySide6.QtWidgets import QLineEdit

from desktop.analysis.classification.training import train
from desktop.model.classifier import Classifier
from desktop.model.labels import LONGEST_NAME, checked_name
from desktop.reading import open_recording
from desktop.storage.classifier_file import classifier_path, save_classifier
from desktop.widgets.classifiers.chooser import model_edits
from desktop.widgets.classifiers.job import Job
from desktop.widgets.classifiers.page import Chosen, Results
from desktop.widgets.classifiers.settings_form import SettingsForm
from desktop.widgets.classifiers.validation_view import ValidationView
from desktop.widgets.controls import Button, column, row
from desktop.widgets.dialogs import Question


class TrainPage(Results):
    def __init__(self, chosen: Chosen, form: SettingsForm, job: Job) -> None:
        view = ValidationView()
        name = QLineEdit(maxLength=LONGEST_NAME)
        name.setAccessibleName("The model's name")
        name.setPlaceholderText("Name the model, to use it in Review and on Live")
        save = Button("Save the model", lambda: job.aside(self._ask()))
        super().__init__(
            "Train a model",
            "It is tested by person: each is judged by a model that never saw them. The confusion "
            "matrix and the learning curve appear here.",
            column(view, row(name, save), spacing=12),
        )
        self._chosen, self._form, self._job = chosen, form, job
        self.view, self.name, self.save_button = view, name, save
        name.returnPressed.connect(save.click)

    def start(self) -> None:
        work = partial(train, self._chosen(), self._form.settings(), open_recording)
        self._job.run("Training", work, self._show)

    def _show(self, classifier: Classifier) -> None:
        self.view.show_classifier(classifier)
        self.show_content()

    async def _ask(self) -> None:
        assert self.view.classifier
        named = replace(self.view.classifier, name=checked_name(self.name.text(), "model's name"))
        if await asyncio.to_thread(lambda: classifier_path(named.name).exists()):
            text = f"There is a model “{named.name}” already."
            question = Question(self, "Replace the saved model?", text, "Keep it", "Replace")
            question.ask(lambda: self._job.aside(self._save(named)))
        else:
            await self._save(named)

    async def _save(self, classifier: Classifier) -> None:
        await asyncio.to_thread(save_classifier, classifier)
        self._job.say(f"Saved {classifier.name}. Choose it in Review, under Labels, or on Live.")
        model_edits.made.emit()
