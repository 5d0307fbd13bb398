"""One large figure under its name, or the reason why there is none."""

from PySide6.QtCore import Qt
from PySide6.QtWidgets import QSizePolicy, QWidget

from desktop.model.units import SIDES
from desktop.widgets.controls import STRETCH, Label, column, row, set_plain_tip
from desktop.widgets.wording import UNKNOWN, sentence


class Tile(QWidget):
    def __init__(self, name: str, unit: str, tip: str, by_side: bool = False) -> None:
        super().__init__()
        self._roles = [f"figure_{side}" for side in SIDES] if by_side else ["figure"]
        self.figures = [Label(UNKNOWN, "stale") for _ in self._roles]
        self.unit = Label(unit, "muted")
        self.unit.setContentsMargins(0, 0, 0, 3)
        self.unit.setAlignment(Qt.AlignmentFlag.AlignBottom)
        self.reason = Label("", "reason", wrap=True)
        self.reason.setAlignment(Qt.AlignmentFlag.AlignTop)
        self.reason.hide()
        figures = row(row(*self.figures, spacing=10), self.unit, STRETCH, spacing=4)
        self.setLayout(column(Label(name, "heading"), figures, self.reason, STRETCH, spacing=0))
        # The row of tiles holds still, whatever they show.
        self.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Fixed)
        self.setFixedHeight(44)
        set_plain_tip(self, tip)

    def show_figures(self, *texts: str, stale: bool = False, reason: str = "") -> None:
        for label, role, text in zip(self.figures, self._roles, texts, strict=True):
            label.show_text(text, "stale" if stale or text == UNKNOWN else role)
            label.setVisible(not reason)
        self.unit.setVisible(not reason)
        self.reason.setText(sentence(reason))
        self.reason.setVisible(bool(reason))
