"""Says which sessions a view goes without, being on the server only, and offers to fetch them."""

from collections.abc import Callable, Sequence

from PySide6.QtWidgets import QSizePolicy, QWidget

from desktop.storage.library.records import Session
from desktop.widgets.controls import Button, Label, row
from desktop.widgets.wording import count_text, size_text


class LeftOut(QWidget):
    def __init__(self, fetch: Callable[[], object]) -> None:
        super().__init__()
        self._label = Label("", "caution")
        self.button = Button("Fetch from the lab server", fetch)
        self.setLayout(line := row(self._label, self.button))
        line.setStretch(0, 1)
        self.setSizePolicy(QSizePolicy.Policy.Preferred, QSizePolicy.Policy.Fixed)
        self.hide()

    def show_sessions(self, absent: Sequence[Session], noun: str) -> None:
        what, size = count_text(len(absent), noun), size_text(sum(s.size_bytes for s in absent))
        self._label.setText(f"Left out: {what} ({size}) that only the lab server has.")
        self.setVisible(bool(absent))
