"""What dialogs share. Show them with `open()`: a nested event loop would stall the coroutines."""

from collections.abc import Callable, Sequence

from PySide6.QtCore import QEvent, Qt
from PySide6.QtWidgets import QDialog, QLayout, QWidget

from desktop.widgets.controls import STRETCH, Button, Label, column, row, set_role


class Dialog(QDialog):
    def __init__(self, parent: QWidget, title: str, width_px: int = 420) -> None:
        super().__init__(parent)
        self.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
        self.setWindowTitle(title)
        self.setMinimumWidth(width_px)

    def arrange(
        self, body: Sequence[QWidget | QLayout], decline: str, accept: str, *extra: QWidget
    ) -> None:
        self.decline_button = Button(decline, self.reject)
        self.accept_button = Button(accept, self.accept, role="primary")
        self.accept_button.setDefault(True)
        buttons = row(*extra, STRETCH, self.decline_button, self.accept_button)
        buttons.setContentsMargins(0, 8, 0, 0)
        heading = Label(self.windowTitle(), "brand")
        layout = column(heading, *body, buttons, spacing=12, margin=20)
        self.setLayout(layout)
        width_px = max(self.minimumWidth(), layout.minimumSize().width())
        wraps = layout.hasHeightForWidth()
        self.resize(
            width_px, layout.totalHeightForWidth(width_px) if wraps else layout.sizeHint().height()
        )

    def event(self, event: QEvent) -> bool:
        """It grows when a message appears in it, which Qt does not do for wrapped text."""
        handled = super().event(event)
        if event.type() == QEvent.Type.LayoutRequest and self.isVisible():
            layout = self.layout()
            least_px = layout.totalMinimumHeightForWidth(self.width()) if layout else 0
            self.resize(self.width(), max(self.height(), least_px))
        return handled


class Question(Dialog):
    """Enter and Escape both decline. If accepting `destroys` something, its button is red."""

    def __init__(
        self,
        parent: QWidget,
        title: str,
        text: str | Sequence[QWidget],
        decline: str,
        accept: str,
        *extra: QWidget,
        destroys: bool = False,
    ) -> None:
        super().__init__(parent, title, 460)
        body = [Label(text, wrap=True)] if isinstance(text, str) else text
        self.arrange(body, decline, accept, *extra)
        self.decline_button.setDefault(True)
        if destroys:
            set_role(self.accept_button, "destroy")

    def ask(self, accepted: Callable[[], object]) -> None:
        self.accepted.connect(accepted)
        self.open()
