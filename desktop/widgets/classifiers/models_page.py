"""The saved models, each with how it did."""

import asyncio

from desktop.model.classifier import CHANNELS, MODELS, TUNABLE, Classifier
from desktop.storage.classifier_file import SavedClassifier, list_classifiers
from desktop.storage.files import storage_error
from desktop.widgets.classifiers.chooser import model_edits
from desktop.widgets.classifiers.job import Job
from desktop.widgets.classifiers.page import Results
from desktop.widgets.classifiers.settings_form import TITLES, value_text
from desktop.widgets.classifiers.validation_view import ValidationView
from desktop.widgets.controls import STRETCH, Button, Label, column, row
from desktop.widgets.dialogs import Question
from desktop.widgets.figures.grid import Grid
from desktop.widgets.file_dialogs import reveal


def _described(classifier: Classifier) -> str:
    settings = classifier.settings
    inputs = ", ".join(CHANNELS.get(name, name).lower() for name in settings.channels)
    source = "" if settings.model == "features" else f" on {settings.unit} of {inputs}"
    numbers = (
        f"{TITLES[name]}: {value_text(getattr(settings, name))}"
        for name in TUNABLE[settings.model]
        if name not in ("unit", "channels")
    )
    return f"{MODELS[settings.model]}{source}.\n{' · '.join(numbers)}"


class ModelsPage(Results):
    def __init__(self, job: Job) -> None:
        grid, view = Grid("Saved models", words=2, selects=True), ValidationView()
        about = Label("", "muted", wrap=True)
        delete = Button("Delete…", self._ask, role="small")
        folder = Button("Show folder", lambda: reveal(self.saved[0].path.parent), role="small")
        content, detail = row(spacing=22), column(about, spacing=10)
        detail.addWidget(view, 1)
        detail.addStretch(0)
        content.addLayout(column(grid, row(delete, folder, STRETCH)), 3)
        content.addLayout(detail, 7)
        super().__init__(
            "No saved models",
            "Train one and save it, to use it in Review and on Live. Walking against shuffling is "
            "built in, and needs no training.",
            content,
        )
        self._job, self.grid, self.view, self.about = job, grid, view, about
        self.delete_button = delete
        self.saved: list[SavedClassifier] = []
        grid.selectionModel().selectionChanged.connect(self._show_selected)

    async def refresh(self) -> None:
        self.saved = await asyncio.to_thread(list_classifiers)
        rows = [
            (each.name, MODELS[each.classifier.settings.model] if each.classifier else "Damaged")
            for each in self.saved
        ]
        self.grid.show_rows(("Name", "Model"), rows)
        if self._selected is None:
            self.grid.selectRow(0)
        self._show_selected()
        self.show_content(bool(rows))

    @property
    def _selected(self) -> SavedClassifier | None:
        rows = self.grid.selectionModel().selectedRows()
        return self.saved[rows[0].row()] if rows else None

    def _show_selected(self) -> None:
        saved = self._selected
        self.delete_button.setEnabled(saved is not None)
        self.view.setVisible(bool(saved and saved.classifier))
        if saved and saved.classifier:
            self.about.show_text(_described(saved.classifier), "muted")
            self.view.show_classifier(saved.classifier)
        else:
            self.about.show_text((saved and saved.problem) or "", "danger")

    def _ask(self) -> None:
        if saved := self._selected:
            text = f"“{saved.name}” will be gone for ever. The recordings and their labels stay."
            question = Question(self, "Delete the model?", text, "Keep it", "Delete", destroys=True)
            question.ask(lambda: self._job.aside(self._delete(saved)))

    async def _delete(self, saved: SavedClassifier) -> None:
        try:
            await asyncio.to_thread(saved.path.unlink, missing_ok=True)
        except OSError as error:
            raise storage_error(saved.path, error) from error
        model_edits.made.emit()
        await self.refresh()
