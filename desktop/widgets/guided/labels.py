"""The conditions of a trial: the usual ones at a click, and any others typed."""

from PySide6.QtCore import Signal
from PySide6.QtWidgets import QLineEdit, QWidget

from desktop.widgets.controls import Button, Label, row
from desktop.widgets.guided.protocols import LABELS
from desktop.widgets.wording import sentence


class TrialLabels(QWidget):
    edited = Signal()

    def __init__(self) -> None:
        super().__init__()
        self.buttons = {
            name: Button(sentence(name), self.edited.emit, role="tag") for name in LABELS
        }
        for button in self.buttons.values():
            button.setCheckable(True)
        self.others = QLineEdit(placeholderText="Others, such as eyes closed", maxLength=200)
        self.others.setAccessibleName("Other conditions, separated by commas")
        self.others.editingFinished.connect(self.edited)
        line = row(Label("Conditions", "heading"), *self.buttons.values(), self.others, spacing=6)
        self.setLayout(line)

    @property
    def labels(self) -> tuple[str, ...]:
        ticked = [name for name, button in self.buttons.items() if button.isChecked()]
        typed = filter(None, map(str.strip, self.others.text().split(",")))
        return tuple(dict.fromkeys([*ticked, *typed]))

    def show_labels(self, labels: tuple[str, ...]) -> None:
        for name, button in self.buttons.items():
            button.setChecked(name in labels)
        if not self.others.hasFocus():
            self.others.setText(", ".join(label for label in labels if label not in LABELS))
