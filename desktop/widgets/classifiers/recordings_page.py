"""Which labelled recordings to learn from, and who walked in each."""

import asyncio
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path

from PySide6.QtCore import QSignalBlocker, Qt
from PySide6.QtGui import QColor
from PySide6.QtWidgets import QHeaderView, QLineEdit, QTreeWidget, QTreeWidgetItem, QWidget

from desktop.errors import InputError
from desktop.model.labels import TrainingRecording, checked_name
from desktop.storage.files import check_output
from desktop.storage.library.records import Session
from desktop.storage.manifest_file import save_training_set
from desktop.widgets.classifiers import training_set
from desktop.widgets.classifiers.job import Job
from desktop.widgets.classifiers.training_set import LIBRARY, Entry
from desktop.widgets.controls import STRETCH, Button, Label, column, row
from desktop.widgets.file_dialogs import choose_csv, choose_file, choose_files
from desktop.widgets.library.clinic import Clinic
from desktop.widgets.sync.left_out import LeftOut
from desktop.widgets.sync.link import over_network
from desktop.widgets.theme import look
from desktop.widgets.wording import count_text

NAME, ORIGIN, PERSON, LABELS = range(4)
_HINT = (
    "The library's labelled sessions are listed here; label more with Labels in Review. "
    "Models are tested by person, so give one person's files the same name under Person."
)


def _labels_text(entry: Entry) -> str:
    labels = [span.label for span in entry.spans]
    counts = {label: labels.count(label) for label in labels}
    return ", ".join(f"{label} × {n}" if n > 1 else label for label, n in counts.items())


class RecordingsPage(QWidget):
    def __init__(self, clinic: Clinic, job: Job) -> None:
        super().__init__()
        self._clinic, self._job = clinic, job
        self.entries: list[Entry] = []
        self._absent: list[Session] = []  # labelled, but on the server only
        self._fetching = False
        self.tree = tree = QTreeWidget()
        tree.setAccessibleName("Recordings to learn from")
        tree.setHeaderLabels(["Recording", "From", "Person", "Labels"])
        tree.setRootIsDecorated(False)
        tree.setUniformRowHeights(True)
        tree.setSelectionMode(tree.SelectionMode.ExtendedSelection)
        tree.setEditTriggers(tree.EditTrigger.NoEditTriggers)
        tree.header().setSectionResizeMode(QHeaderView.ResizeMode.Stretch)
        tree.header().setSectionResizeMode(ORIGIN, QHeaderView.ResizeMode.Fixed)
        tree.setColumnWidth(ORIGIN, 90)
        tree.setStyleSheet("QLineEdit { padding: 0 4px; }")
        self.empty = Label("No labelled recordings on this PC yet.", "lead")
        self.empty.setAlignment(Qt.AlignmentFlag.AlignCenter)
        tree.viewport().setLayout(column(self.empty))
        self.add_button = Button("Add files…", self._choose_files, icon_name="open")
        self.manifest_button = Button("Add a manifest…", self._choose_manifest)
        self.remove_button = Button("Remove", self._remove, tip="From this list only")
        self.save_button = Button("Save as a manifest…", self._choose_target)
        self.summary = Label("", "muted")
        adding = self.add_button, self.manifest_button, self.remove_button
        buttons = row(*adding, STRETCH, self.summary, self.save_button)
        self.left_out = LeftOut(self._fetch)
        hint = Label(_HINT, "muted", wrap=True)
        self.setLayout(column(hint, self.left_out, tree, buttons, spacing=10))
        job.changed.connect(self._follow_job)
        tree.itemChanged.connect(self._edited)
        tree.itemClicked.connect(self._edit)
        tree.itemActivated.connect(lambda item, at: self._edit(item, max(at, PERSON)))
        tree.itemSelectionChanged.connect(self._count)
        look.changed.connect(self._show)
        self._show()

    def chosen(self) -> list[TrainingRecording]:
        """Raises `InputError` with what is still needed."""
        if not (ticked := [entry for entry in self.entries if entry.ticked]):
            raise InputError("There is nothing to learn from. Add or tick some under Recordings.")
        return [entry.for_training() for entry in ticked]

    async def refresh(self) -> None:
        while True:
            before = list(self.entries)
            found = await asyncio.to_thread(training_set.refreshed, before, self._clinic.library)
            if before == self.entries:
                break
        self.entries, self._absent = found
        self._show()

    def add_files(self, paths: Sequence[Path]) -> None:
        self._job.aside(self._add(partial(training_set.of_files, paths)))

    def add_manifest(self, path: Path) -> None:
        self._job.aside(self._add(partial(training_set.of_manifest, path)))

    def save_manifest(self, path: Path) -> None:
        async def save() -> None:
            chosen = self.chosen()
            listed = [file for entry in self.entries for file in entry.files]
            await asyncio.to_thread(check_output, path, listed)
            await asyncio.to_thread(save_training_set, chosen, path)
            self._job.say(f"Saved the manifest as {path}.")

        self._job.aside(save())

    async def _add(self, read: Callable[[], list[Entry]]) -> None:
        new = await asyncio.to_thread(read)
        again = {entry.files for entry in new}
        self.entries = [entry for entry in self.entries if entry.files not in again] + new
        self._show()

    def _fetch(self) -> None:
        async def start() -> None:
            fetch = partial(self._clinic.server.sync.fetch, [each.id for each in self._absent])
            self._job.run("Fetching", fetch, lambda _: None, over_network)
            self._fetching = True

        self._job.aside(start())

    def _follow_job(self) -> None:
        self.left_out.button.setEnabled(not self._job.running)
        if self._fetching and not self._job.running:  # some may have come before a failure
            self._fetching = False
            self._clinic.changed.emit()
            self._clinic.start(self.refresh())

    @property
    def _start(self) -> Path:
        return Path(self._clinic.preferences.get("open_dir", "") or Path.home())

    def _choose_files(self) -> None:
        choose_files(self, self._start, self.add_files, "Add recordings to learn from")

    def _choose_manifest(self) -> None:
        choose_file(self, "Add a manifest", self._start, "CSV tables (*.csv)", self.add_manifest)

    def _choose_target(self) -> None:
        start = self._start / "training-set.csv"
        choose_csv(self, "Save as a manifest", start, lambda paths: self.save_manifest(paths[0]))

    def _removable(self) -> set[int]:
        rows = map(self.tree.indexOfTopLevelItem, self.tree.selectedItems())
        return {at for at in rows if self.entries[at].origin != LIBRARY}

    def _remove(self) -> None:
        gone = self._removable()
        self.entries = [entry for at, entry in enumerate(self.entries) if at not in gone]
        self._show()

    def _edit(self, item: QTreeWidgetItem, column_at: int) -> None:
        entry = self.entries[self.tree.indexOfTopLevelItem(item)]
        typed = {PERSON: entry.person, LABELS: entry.whole_label}
        if {PERSON: not entry.patient, LABELS: not (entry.spans or entry.problem)}.get(column_at):
            self.tree.editItem(item, column_at)
            if editor := self.tree.findChild(QLineEdit):
                editor.setText(typed[column_at])
                editor.selectAll()

    def _edited(self, item: QTreeWidgetItem, column_at: int) -> None:
        at, text = self.tree.indexOfTopLevelItem(item), item.text(column_at).strip()
        entry = replace(self.entries[at], ticked=item.checkState(NAME) == Qt.CheckState.Checked)
        try:
            if column_at == PERSON:
                entry = replace(entry, person=text and checked_name(text, "person"))
            elif column_at == LABELS:
                entry = replace(entry, whole_label=text and checked_name(text, "label"))
            self._job.say("")
        except InputError as error:
            self._job.say(str(error), error=True)
        self.entries[at] = entry
        self._fill(item, entry)
        self._count()

    def _show(self) -> None:
        self.tree.clearSelection()
        self.tree.clear()
        for entry in self.entries:
            item = QTreeWidgetItem()
            item.setFlags(item.flags() | Qt.ItemFlag.ItemIsEditable)
            self._fill(item, entry)
            self.tree.addTopLevelItem(item)
        self.empty.setVisible(not self.entries)
        self.left_out.show_sessions(self._absent, "labelled session")
        self._count()

    def _fill(self, item: QTreeWidgetItem, entry: Entry) -> None:
        theme, states = look.theme, Qt.CheckState
        labels = entry.problem or _labels_text(entry) or entry.whole_label
        texts = entry.name, entry.origin, entry.patient or entry.person, labels
        prompts = "", "", "Click to say who", "None: click to label it all"
        with QSignalBlocker(self.tree):
            item.setCheckState(NAME, states.Checked if entry.ticked else states.Unchecked)
            for at, (text, prompt) in enumerate(zip(texts, prompts, strict=True)):
                item.setText(at, text or prompt)
                item.setForeground(at, QColor(theme.text if text else theme.warning))
            item.setForeground(ORIGIN, QColor(theme.muted))
            if entry.problem:
                item.setForeground(LABELS, QColor(theme.danger))

    def _count(self) -> None:
        ticked = [entry for entry in self.entries if entry.ticked]
        people = len({entry.person for entry in ticked} - {""})
        labels = {span.label for entry in ticked for span in entry.labelled}
        self.summary.setText(
            f"{count_text(len(ticked), 'recording')}, {people} "
            f"{'person' if people == 1 else 'people'}, {count_text(len(labels), 'label')}"
        )
        self.remove_button.setEnabled(bool(self._removable()))
        self.save_button.setEnabled(bool(ticked))
