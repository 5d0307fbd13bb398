"""The editor of reference values."""

import asyncio
from typing import Any

from PySide6.QtCore import QObject, Qt, QTimer, Signal
from PySide6.QtWidgets import QGridLayout, QLineEdit, QListWidget, QPlainTextEdit, QWidget

from desktop.errors import InputError, SolescopeError
from desktop.model.references import (
    NOT_A_DEVICE,
    Reference,
    References,
    edited,
    shipped_references,
    value_label,
)
from desktop.storage.report_files import load_references, save_references
from desktop.widgets.controls import STRETCH, Button, Label, Remark, column, row
from desktop.widgets.dialogs import Dialog
from desktop.widgets.library.words import one_line
from desktop.widgets.tasks import Tasks
from desktop.widgets.wording import sentence


class _Edits(QObject):
    saved = Signal()


reference_edits = _Edits()  # for every view that shows a flag or a change


async def saved_references(tasks: Tasks) -> References:
    try:
        return await asyncio.to_thread(load_references)
    except InputError as error:
        tasks.report(InputError(f"{error} Meanwhile the shipped reference values are used."))
        return shipped_references()


def _number(text: str) -> float | str | None:
    """Text that is no number is left for `edited` to refuse."""
    try:
        return float(text.replace(",", ".")) if text.strip() else None
    except ValueError:
        return text


def _listed(reference: Reference) -> str:
    if not reference.in_use:
        return f"{reference.title} (off)"
    return f"{reference.title} (edited)" if reference.edited else reference.title


class ReferencesDialog(Dialog):
    def __init__(self, parent: QWidget, tasks: Tasks) -> None:
        super().__init__(parent, "Reference values", 920)
        self._tasks, self._references = tasks, dict(shipped_references())
        self._keys, self._shown = list(self._references), 0
        self.list = QListWidget()
        self.list.setAccessibleName("Reference values")
        self.list.setFixedWidth(350)
        self.list.setSpacing(3)
        self.list.setMinimumHeight(430)
        self.list.addItems([_listed(each) for each in self._references.values()])
        self.title, self.remark = Label("", "title"), Remark("muted")
        self.values, self._names = [QLineEdit(), QLineEdit()], [Label(), Label()]
        self.source, self.population = (QPlainTextEdit(tabChangesFocus=True) for _ in range(2))
        for text in (self.source, self.population):
            text.setFixedHeight(60)
        grid = QGridLayout()
        grid.setColumnMinimumWidth(0, 160)
        names = *self._names, Label("Source"), Label("Population")
        for index, edit in enumerate((*self.values, self.source, self.population)):
            names[index].setMinimumHeight(30)
            grid.addWidget(names[index], index, 0, Qt.AlignmentFlag.AlignTop)
            grid.addWidget(edit, index, 1)
            edit.setAccessibleName(names[index].text() or "Value")
        self.shipped, self.problem = Label("", "muted", wrap=True), Remark("alert")
        self.restore = Button("Restore the shipped values", self._restore, role="small")
        advice = Label("Leave the values empty to switch this reference off.", "muted", wrap=True)
        self._form = QWidget()
        details = self.title, self.remark, grid, advice, self.problem, STRETCH, self.shipped
        self._form.setLayout(column(*details, row(self.restore, STRETCH)))
        body = row(self.list, self._form, spacing=18)
        self.arrange([body, Label(NOT_A_DEVICE, "muted", wrap=True)], "Cancel", "Save")
        self.list.setCurrentRow(0)
        self.list.currentRowChanged.connect(self._choose)
        self._allow(False)
        self._work: asyncio.Task[Any] = tasks.start(self._load())

    def _allow(self, allowed: bool) -> None:
        for widget in (self.list, self._form, self.accept_button):
            widget.setEnabled(allowed)

    async def _load(self) -> None:
        problem = ""
        try:
            self._references = dict(await asyncio.to_thread(load_references))
        except InputError as error:
            problem = f"{error} Saving here replaces it."
        self._show()
        self.problem.setText(problem)
        self._allow(True)
        self.list.setFocus()

    def _show(self) -> None:
        for index, each in enumerate(self._references.values()):
            self.list.item(index).setText(_listed(each))
        key = self._keys[self._shown]
        reference, shipped = self._references[key], shipped_references()[key]
        self.title.setText(reference.title)
        self.remark.setText(reference.remark)
        for widget in (self.values[1], self._names[1]):
            widget.setVisible(len(reference.values) > 1)
        for (name, value), label, edit in zip(
            reference.values.items(), self._names, self.values, strict=False
        ):
            label.setText(", ".join(filter(None, [sentence(value_label(name)), reference.unit])))
            edit.setAccessibleName(label.text())
            edit.setText("" if value is None else f"{value:.12g}")
        self.source.setPlainText(reference.source)
        self.population.setPlainText(reference.population)
        published = f"{shipped.values_text}.\n{shipped.source}.\nPopulation: {shipped.population}."
        self.shipped.setText(
            f"As shipped: {published if shipped.in_use else 'off, with no value.'}"
        )
        self.problem.setText("")

    def _keep(self) -> bool:
        key = self._keys[self._shown]
        typed = (_number(edit.text()) for edit in self.values)
        values = dict(zip(self._references[key].values, typed, strict=False))
        texts = (one_line(each.toPlainText()) for each in (self.source, self.population))
        try:
            self._references[key] = edited(key, values, *texts)
        except InputError as error:
            self.problem.setText(str(error))
            return False
        return True

    def _choose(self, index: int) -> None:
        if index == self._shown or index < 0:
            return
        if self._keep():
            self._shown = index
            self._show()
        else:  # once the list has finished with the click
            QTimer.singleShot(0, self, lambda: self.list.setCurrentRow(self._shown))

    def _restore(self) -> None:
        key = self._keys[self._shown]
        self._references[key] = shipped_references()[key]
        self._show()

    def accept(self) -> None:
        if self._keep():
            self._allow(False)
            self._work = self._tasks.start(self._save())

    def reject(self) -> None:
        self._work.cancel()
        super().reject()

    async def _save(self) -> None:
        try:
            await asyncio.to_thread(save_references, self._references)
        except SolescopeError as error:
            self.problem.setText(str(error))
            self._allow(True)
        else:
            reference_edits.saved.emit()
            super().accept()
