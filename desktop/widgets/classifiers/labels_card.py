"""Review's list of labelled spans, and the ways to add, rename and delete them."""

from dataclasses import replace

from PySide6.QtCore import QModelIndex, Qt, Signal
from PySide6.QtGui import QShortcut
from PySide6.QtWidgets import QCheckBox, QLineEdit, QWidget

from desktop.analysis.gait.shuffling import CLASSES
from desktop.errors import InputError
from desktop.model.labels import LONGEST_NAME, Span, checked_name, labelled, ordered
from desktop.widgets.classifiers.labelling import Labelling
from desktop.widgets.controls import (
    STRETCH,
    Button,
    ElidedLabel,
    Remark,
    clock_text,
    column,
    row,
    typed_or_chosen,
)
from desktop.widgets.dialogs import Dialog
from desktop.widgets.figures.grid import Grid
from desktop.widgets.gait.view import card, hint
from desktop.widgets.plots.label_marks import Shades, label_colour
from desktop.widgets.review.transport import Transport

_START, _END = "Start at cursor", "End at cursor"


class RenameDialog(Dialog):
    def __init__(self, parent: QWidget, label: str, count: int) -> None:
        super().__init__(parent, "Rename the label")
        self.name = QLineEdit(label, maxLength=LONGEST_NAME)
        self.name.setAccessibleName("Label")
        self.name.selectAll()
        self.every = QCheckBox(f"All {count} spans with this label")
        self.problem = Remark("alert")
        self.arrange([self.name, self.every, self.problem], "Cancel", "Rename")
        self.every.setVisible(count > 1)

    def accept(self) -> None:
        try:
            checked_name(self.name.text(), "label")
        except InputError as error:
            self.problem.setText(str(error))
        else:
            super().accept()


class LabelsCard(QWidget):
    draft_changed = Signal()
    moment_wanted = Signal(float)

    def __init__(self, labelling: Labelling, transport: Transport) -> None:
        super().__init__()
        self._labelling, self._transport = labelling, transport
        self._dragged_s: tuple[float, float] | None = None
        self._begun_s: float | None = None
        self.name = typed_or_chosen()
        self.name.setAccessibleName("Label to give")
        self.name.addItems(list(CLASSES))
        self.name.setToolTip("Type any name, or choose one")
        self.mark = Button(_START, self._mark, role="small")
        self.whole = Button("Label all", self._add, role="small", tip="The whole recording")
        self.problem = Remark("danger")
        self.grid = Grid("Labelled spans", selects=True)
        self.grid.when_empty = "No labels yet.\nName one above, then drag over a plot."
        self.rename = Button("Rename…", self._ask_name, role="small")
        self.delete = Button("Delete", self._delete, role="small")
        self.undo = Button("Undo", labelling.undo, role="small")
        self.saved = ElidedLabel("", "muted")
        adding = row(self.name, self.mark, self.whole, spacing=6)
        adding.setStretch(0, 1)
        editing = row(self.rename, self.delete, self.undo, STRETCH, self.saved, spacing=6)
        about = [hint("Drag over a plot to label that span.")]
        self.setLayout(column(card("Labels", about, adding, self.problem, self.grid, editing)))

        context = Qt.ShortcutContext.WidgetShortcut
        QShortcut("Del", self.grid, self._delete, context=context)
        self.grid.selectionModel().selectionChanged.connect(self._allow)
        self.grid.clicked.connect(self._go_to)
        self.grid.doubleClicked.connect(self._ask_name)
        self.name.editTextChanged.connect(self._name_changed)

    @property
    def draft(self) -> Span | None:
        """The span that is being made."""
        ends_s = self._dragged_s
        if ends_s is None and self._begun_s is not None:
            ends_s = self._begun_s, self._transport.time_s
        try:
            return ends_s and Span(self.name.currentText(), min(ends_s), max(ends_s))
        except InputError:
            return None

    def drag(self, from_s: float, to_s: float, done: bool) -> None:
        if self._labelling.locked or not self.isVisible():
            return
        self._dragged_s = None if done else (from_s, to_s)
        if done:
            self._add(from_s, to_s)
        self.draft_changed.emit()

    def drop_draft(self) -> None:
        self._dragged_s = self._begun_s = None
        self.mark.present(_START, "")
        self.draft_changed.emit()

    def show_spans(self, shades: Shades) -> None:
        labelling = self._labelling
        spans = labelling.spans

        def cell(at: int, column: int) -> str:
            times = (clock_text(end_s, 1) for end_s in self._ends_s(spans[at]))
            return (spans[at].label, *times)[column]

        self.grid.show_cells(
            ("Label", "From", "To"),
            len(spans),
            cell,
            lambda at, column: None if column else label_colour(shades[spans[at].label]),
        )
        for column_at in (1, 2):
            self.grid.fix_width(column_at, 78)
        for label in dict.fromkeys(span.label for span in spans):
            if self.name.findText(label) < 0:
                self.name.addItem(label)
        if labelling.unsaved:
            self.saved.show_text("Not saved", "danger")
        else:
            self.saved.show_text("Autosaved" if spans else "", "muted")
        self.problem.setText(labelling.locked)
        self._allow()

    def _ends_s(self, span: Span) -> tuple[float, float]:
        first_s, last_s = self._transport.span_s
        return max(span.start_s, first_s), min(span.end_s, last_s)

    @property
    def _selected(self) -> Span | None:
        rows = self.grid.selectionModel().selectedRows()
        return self._labelling.spans[rows[0].row()] if rows else None

    def _name_changed(self) -> None:
        self.problem.setText(self._labelling.locked)
        self.draft_changed.emit()

    def _allow(self) -> None:
        for button in (self.rename, self.delete):
            button.allow("" if self._selected else "Select a span first")
        for widget in (self.mark, self.whole):
            widget.setEnabled(not self._labelling.locked)
        self.undo.setEnabled(self._labelling.can_undo)

    def _add(self, *ends_s: float) -> bool:
        """Without ends, the whole recording."""
        first_s, last_s = self._transport.span_s
        try:
            inside_s = sorted(round(min(max(end_s, first_s), last_s), 3) for end_s in ends_s)
            span = Span(self.name.currentText(), *inside_s)
        except InputError as error:
            self.problem.setText(str(error))
            return False
        self._labelling.edit(labelled(self._labelling.spans, span))
        return True

    def _mark(self) -> None:
        if self._begun_s is None:
            self._begun_s = self._transport.time_s
            self.mark.present(_END, "")
        elif self._begun_s == self._transport.time_s or self._add(
            self._begun_s, self._transport.time_s
        ):
            self.drop_draft()

    def _go_to(self, index: QModelIndex) -> None:
        self.moment_wanted.emit(self._ends_s(self._labelling.spans[index.row()])[0])

    def _delete(self) -> None:
        if chosen := self._selected:
            self._labelling.edit(tuple(s for s in self._labelling.spans if s != chosen))

    def _ask_name(self) -> None:
        if (chosen := self._selected) is None:
            return
        spans = self._labelling.spans
        alike = {span for span in spans if span.label == chosen.label}
        dialog = RenameDialog(self, chosen.label, len(alike))

        def rename() -> None:
            these, name = alike if dialog.every.isChecked() else {chosen}, dialog.name.text()
            if spans is self._labelling.spans:
                self._labelling.edit(
                    ordered(replace(s, label=name) if s in these else s for s in spans)
                )

        dialog.accepted.connect(rename)
        dialog.open()
