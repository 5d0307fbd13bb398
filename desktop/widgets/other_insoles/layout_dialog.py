"""Places an insole's cells on the foot, and loads and saves the user's layouts."""

import asyncio
from dataclasses import replace
from itertools import count

import numpy as np
from PySide6.QtGui import QKeySequence, QShortcut
from PySide6.QtWidgets import QCheckBox, QDoubleSpinBox, QLineEdit, QWidget

from desktop.errors import SolescopeError
from desktop.model.layout_files import sole_edges_mm
from desktop.model.units import Floats, Side
from desktop.model.user_layouts import AREAS_MM2, LONGEST_NAME, LayoutDrawing, name_problem
from desktop.storage.layouts_file import delete_layout, save_layout, saved_as
from desktop.widgets.controls import STRETCH, Button, Label, Remark, choice, column, row
from desktop.widgets.dialogs import Dialog, Question
from desktop.widgets.other_insoles.foot_canvas import FootCanvas
from desktop.widgets.other_insoles.form import Form
from desktop.widgets.other_insoles.layouts import drawing_of, layouts_with
from desktop.widgets.tasks import Tasks

_SIZE_PX = (760, 670)
_PRESSED = 0.25
_HELP = (
    "Press a sensor: its cell lights up. Click where it lies, or drag it there; Shift-click puts "
    "it on top of another. The arrow keys move it by 1 mm, with Shift by 5. Page Up and Page Down "
    "choose another cell."
)


def _millimetres(low: float, high: float, suffix: str = " mm") -> QDoubleSpinBox:
    box = QDoubleSpinBox(decimals=1, minimum=low, maximum=high, suffix=suffix)
    box.setKeyboardTracking(False)
    box.setButtonSymbols(QDoubleSpinBox.ButtonSymbols.NoButtons)
    return box


class LayoutDialog(Dialog):
    def __init__(
        self, parent: QWidget, drawing: LayoutDrawing, side: Side, sources: list[str], tasks: Tasks
    ) -> None:
        """`sources` says where each cell's reading comes from."""
        super().__init__(parent, "Place the cells", _SIZE_PX[0])
        self.drawing, self._side = drawing, side
        self._length_mm = length_mm = drawing.length_mm
        self._earlier: list[LayoutDrawing] = []
        self._pressed: int | None = None
        self._tasks = tasks

        self.canvas = FootCanvas(editable=True)
        self.start = choice("Load a layout", layouts_with(len(sources)))
        self.start.setCurrentIndex(-1)
        self.delete = Button("Delete…", self._ask_to_delete, role="small", tip="Delete this layout")
        self.cell = choice("Cell", {i: f"{i + 1}, from {each}" for i, each in enumerate(sources)})
        self.cell.setCurrentIndex(0)
        self.follow = QCheckBox("Choose the cell that is pressed")
        self.follow.setChecked(True)
        self.forward = _millimetres(0, length_mm)
        self.medial = _millimetres(-length_mm / 3, length_mm / 3)
        self.area = _millimetres(*AREAS_MM2, " mm²")
        self.same_area = Button("For all", self._share_area, role="small", tip="Every cell's area")
        self.undo = Button("Undo", self._undo, tip="Ctrl+Z")
        self.keep = QCheckBox("Also save as a layout, for other insoles and files")
        self.name = QLineEdit(maxLength=LONGEST_NAME)
        self.problem = Remark("caution")
        self.hint = Label("Nothing is pressed.", "muted")
        form = Form()
        form.add("Load a layout", self.start, self.delete)
        form.add_gap()
        form.add("Cell", self.cell)
        form.add("", self.follow)
        form.add("", self.hint)
        form.add("From the heel", self.forward)
        form.add("Towards the big toe", self.medial)
        form.add("Area", self.area, self.same_area)
        form.add_gap()
        form.addRow(self.keep)
        form.add("Layout’s name", self.name)
        seen = f"The {side} foot from above, {length_mm:g} mm long. The other is its mirror image."
        side_column = column(Label(_HELP, wrap=True), form, self.problem, STRETCH, spacing=16)
        side_column.addWidget(Label(seen, "muted", wrap=True))
        body = row(self.canvas, side_column, spacing=20)
        self.canvas.setMinimumWidth(310)
        self.arrange([body], "Cancel", "Use these places", self.undo)
        self.resize(*_SIZE_PX)

        self.start.activated.connect(self._begin)
        self.cell.currentIndexChanged.connect(self._show)
        self.canvas.picked.connect(self.cell.setCurrentIndex)
        self.canvas.move_begun.connect(self._remember)
        self.canvas.move_wanted.connect(self._move)
        for box in (self.forward, self.medial, self.area):
            box.valueChanged.connect(self._typed)
        self.name.textChanged.connect(self._check_name)
        self.keep.toggled.connect(self._check_name)
        QShortcut(QKeySequence.StandardKey.Undo, self, self._undo)
        self.accept_button.setDefault(False)  # Enter ends the typing of a number
        self._suggest_name()
        self._show()
        self.canvas.setFocus()

    def show_levels(self, levels: Floats) -> None:
        self.canvas.show_levels(levels)
        pressed = int(levels.argmax()) if len(levels) and levels.max() >= _PRESSED else None
        if pressed != self._pressed and pressed is not None:
            self.hint.setText(f"Pressed last: cell {self.cell.itemText(pressed)}")
            if self.follow.isChecked() and not self.canvas.dragging:
                self.cell.setCurrentIndex(pressed)
        self._pressed = pressed

    def accept(self) -> None:
        if self.keep.isChecked():
            self.setEnabled(False)
            self._tasks.start(self._save(replace(self.drawing, name=self.name.text().strip())))
        else:
            super().accept()

    def reject(self) -> None:
        if not self.isEnabled():  # it is saving
            return
        if not self._earlier:
            super().reject()
            return
        text = "The cells go back to where they were."
        question = Question(
            self, "Discard the new places?", text, "Cancel", "Discard", destroys=True
        )
        question.ask(lambda: self.done(self.DialogCode.Rejected))

    async def _save(self, drawing: LayoutDrawing) -> None:
        try:
            await asyncio.to_thread(save_layout, drawing, replace=True)
        except SolescopeError as error:
            self.problem.setText(str(error))
        else:
            super().accept()
        finally:
            self.setEnabled(True)

    def _begin(self) -> None:
        try:
            drawing = drawing_of(self.start.currentData(), self.cell.count(), self._length_mm)
        except SolescopeError as error:
            self.problem.setText(str(error))
            return
        self._remember()
        self.drawing = drawing
        self._suggest_name()
        self._show()

    def _suggest_name(self) -> None:
        free = next(name for n in count(1) if not saved_as(name := f"Layout {n}"))
        self.name.setText(saved_as(self.start.currentData() or "") or free)
        self._check_name()

    def _check_name(self) -> None:
        name, keep = self.name.text().strip(), self.keep.isChecked()
        problem = (name_problem(name) if name else "Name the layout.") * keep
        replaces = "This replaces the layout of that name." * bool(keep and saved_as(name))
        self.problem.setText(problem or replaces)
        self.name.setEnabled(keep)
        self.accept_button.allow(problem)
        self.delete.setEnabled(bool(saved_as(self.start.currentData() or "")))

    def _ask_to_delete(self) -> None:
        name = self.start.currentData()
        text = f"“{name}” is deleted. Setups and recordings keep their own copy of its cells."
        question = Question(self, "Delete the layout?", text, "Cancel", "Delete", destroys=True)
        question.ask(lambda: self._delete(name))

    def _delete(self, name: str) -> None:
        try:
            delete_layout(name)
        except SolescopeError as error:
            self.problem.setText(str(error))
            return
        self.start.removeItem(self.start.currentIndex())
        self.start.setCurrentIndex(-1)
        self._check_name()

    def _remember(self) -> None:
        self._earlier.append(self.drawing)

    def _undo(self) -> None:
        if self._earlier:
            self.drawing = self._earlier.pop()
            self._show()

    def _move(self, x_mm: float, medial_mm: float) -> None:
        """To the nearest place on the sole."""
        x_mm = float(np.clip(x_mm, 0, self._length_mm))
        edges_mm = sole_edges_mm(np.array(x_mm), self._length_mm)
        self._change(x_mm=round(x_mm, 1), medial_mm=round(float(np.clip(medial_mm, *edges_mm)), 1))

    def _typed(self) -> None:
        self._remember()
        self._change(
            x_mm=self.forward.value(), medial_mm=self.medial.value(), area_mm2=self.area.value()
        )

    def _change(self, **values: float) -> None:
        cells, index = list(self.drawing.cells), self.cell.currentIndex()
        cells[index] = replace(cells[index], **values)  # type: ignore[arg-type]
        self.drawing = LayoutDrawing("", self._length_mm, tuple(cells))
        self._show()

    def _share_area(self) -> None:
        self._remember()
        cells = tuple(replace(cell, area_mm2=self.area.value()) for cell in self.drawing.cells)
        self.drawing = replace(self.drawing, cells=cells)
        self._show()

    def _show(self) -> None:
        index = self.cell.currentIndex()
        cell = self.drawing.cells[index]
        self.canvas.show_cells(self.drawing.cells, self._side, self._length_mm, index)
        shown = {self.forward: cell.x_mm, self.medial: cell.medial_mm, self.area: cell.area_mm2}
        for box, value in shown.items():
            box.blockSignals(True)
            box.setValue(value)
            box.blockSignals(False)
        self.undo.setEnabled(bool(self._earlier))
