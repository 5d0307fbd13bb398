"""Parts that the dialogs for other insoles share."""

from collections.abc import Sequence

from PySide6.QtWidgets import QFormLayout, QTreeWidget, QWidget

from desktop.widgets.controls import Label, row

_NAMES_PX, _FIELD_PX = 124, 28


def flat_list(name: str, headings: Sequence[str] = ()) -> QTreeWidget:
    """With headings, several of its rows can be selected; without, none."""
    tree, modes = QTreeWidget(), QTreeWidget.SelectionMode
    tree.setAccessibleName(name)
    tree.setRootIsDecorated(False)
    tree.setUniformRowHeights(True)
    tree.setHeaderLabels(headings)
    tree.setHeaderHidden(not headings)
    tree.setSelectionMode(modes.ExtendedSelection if headings else modes.NoSelection)
    return tree


class Form(QFormLayout):
    """Names on the left, and a field with its buttons on the right."""

    def __init__(self) -> None:
        super().__init__()
        self.setContentsMargins(0, 0, 0, 0)
        self.setVerticalSpacing(6)
        self.setHorizontalSpacing(8)
        self.setFieldGrowthPolicy(QFormLayout.FieldGrowthPolicy.AllNonFixedFieldsGrow)
        self._rows: dict[QWidget, int] = {}

    def add(self, name: str, field: QWidget, *beside: QWidget) -> None:
        if name:
            field.setAccessibleName(name)
        label, line = Label(name, "muted"), row(field, *beside, spacing=6)
        label.setMinimumSize(_NAMES_PX, _FIELD_PX * bool(name))  # level with the field's text
        line.setStretch(0, 1)
        self._rows[field] = self.rowCount()
        self.addRow(label, line)

    def add_gap(self) -> None:
        self.addRow(QWidget(minimumHeight=6))

    def ask(self, field: QWidget, wanted: bool) -> None:
        self.setRowVisible(self._rows[field], wanted)
