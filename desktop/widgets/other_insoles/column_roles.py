"""The numbers of a line, each with what it holds and its latest value."""

from collections.abc import Sequence

from PySide6.QtCore import Signal
from PySide6.QtGui import QBrush
from PySide6.QtWidgets import QTreeWidgetItem, QWidget

from desktop.model.insole_setup import ACC, GYR, QUATERNION, Role
from desktop.model.units import Floats
from desktop.widgets.controls import STRETCH, Button, Label, choice, column, row
from desktop.widgets.other_insoles.form import flat_list
from desktop.widgets.theme import look, tinted
from desktop.widgets.wording import UNKNOWN

_WORDS: dict[Role, str] = {
    "skip": "Not used",
    "counter": "Sample counter",
    "time": "Time",
    "pressure": "Pressure cell",
    **{role: f"Acceleration {role[-1]}" for role in ACC},
    **{role: f"Angular rate {role[-1]}" for role in GYR},
    **{role: f"Quaternion {role[-1]}" for role in QUATERNION},
}
_HELP = "Select columns and say what they hold. Several at once take x, y and z in turn."
_NONE_YET = "The columns appear once lines arrive. Choose the link first."
_FIXED = "SmartStep’s columns are fixed."


class ColumnRoles(QWidget):
    changed = Signal()

    def __init__(self) -> None:
        super().__init__()
        self.roles: tuple[Role, ...] = ()
        self.fixed = False
        self._items: list[QTreeWidgetItem] = []
        self.tree = flat_list("The columns of a line", ["Column", "Holds", "Now"])
        self.tree.setColumnWidth(0, 80)
        self.tree.setColumnWidth(1, 180)
        self.role = choice("What the selected columns hold", _WORDS)
        self.guess = Button("Guess from the lines", role="small")
        self._help = Label("", "muted", wrap=True)
        tools = row(Label("Selected:", "muted"), self.role, STRETCH, self.guess)
        self.setLayout(column(self._help, tools, self.tree))
        self.tree.itemSelectionChanged.connect(self._show_selection)
        self.role.activated.connect(self._assign)

    def show_roles(self, roles: Sequence[Role], fixed: bool = False) -> None:
        self.roles, self.fixed = tuple(roles), fixed
        if len(roles) != len(self._items):
            self._items = []
            self.tree.clear()
            self._items = [QTreeWidgetItem(self.tree, [str(n + 1)]) for n in range(len(roles))]
        cells = 0
        for item, role in zip(self._items, roles, strict=True):
            cells += role == "pressure"
            item.setText(1, _WORDS.get(role, role) + f" {cells}" * (role == "pressure"))
        self._help.setText(_FIXED if fixed else _HELP if roles else _NONE_YET)
        self.guess.setVisible(not fixed)
        self._show_selection()

    def show_values(self, values: Sequence[float | None], levels: Floats) -> None:
        """`levels` has one for each pressure column, or none."""
        pressed = iter(levels.tolist())
        for place, (item, role) in enumerate(zip(self._items, self.roles, strict=True)):
            value = values[place] if place < len(values) else None
            item.setText(2, UNKNOWN if value is None else f"{value:.10g}")
            level = next(pressed, 0.0) if role == "pressure" else 0.0
            item.setBackground(2, QBrush(tinted(look.theme.accent, 0.5 * level)))

    def _selected(self) -> list[int]:
        return [place for place, item in enumerate(self._items) if item.isSelected()]

    def _assign(self) -> None:
        chosen, places, roles = self.role.currentData(), self._selected(), list(self.roles)
        group = next((each for each in (ACC, GYR, QUATERNION) if chosen in each), (chosen,))
        for turn, place in enumerate(places):
            roles[place] = group[(group.index(chosen) + turn) % len(group)]
        self.show_roles(roles)
        self.changed.emit()

    def _show_selection(self) -> None:
        roles = {self.roles[place] for place in self._selected()}
        self.role.setEnabled(bool(roles) and not self.fixed)
        self.role.setCurrentIndex(self.role.findData(roles.pop()) if len(roles) == 1 else -1)
