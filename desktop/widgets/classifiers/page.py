"""What the dialog's pages of results have in common."""

from collections.abc import Callable, Sequence

from PySide6.QtWidgets import QLayout, QStackedWidget, QWidget

from desktop.model.labels import TrainingRecording
from desktop.widgets.controls import Message

Chosen = Callable[[], Sequence[TrainingRecording]]


class Results(QStackedWidget):
    """Says what will be here, until there is something."""

    def __init__(self, headline: str, explanation: str, content: QLayout) -> None:
        super().__init__()
        self.addWidget(Message(headline, explanation, role="tile"))
        filled = QWidget()
        filled.setLayout(content)
        self.addWidget(filled)

    def show_content(self, shown: bool = True) -> None:
        self.setCurrentIndex(int(shown))
