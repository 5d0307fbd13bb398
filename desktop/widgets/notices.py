"""Messages and progress across the top of the window. They never block anything."""

from collections.abc import Callable, Mapping

from PySide6.QtCore import Qt
from PySide6.QtWidgets import QWidget

from desktop.widgets.controls import GAP_PX, Button, Label, Panel, ProgressBar, column, row

Actions = Mapping[str, Callable[[], object]]


class Notice(Panel):
    def __init__(self, text: str, error: bool) -> None:
        super().__init__("error" if error else "info")
        self.label = Label(text, wrap=True)
        self.label.setTextInteractionFlags(Qt.TextInteractionFlag.TextSelectableByMouse)
        self.label.setFocusPolicy(Qt.FocusPolicy.NoFocus)
        self.bar = ProgressBar("Progress", None)
        self.bar.setFixedWidth(220)
        self.buttons: dict[str, Button] = {}
        self._row = row(self.label, self.bar)
        self._row.setStretch(0, 1)
        self._row.setContentsMargins(14, 5, 6, 5)
        self.setLayout(self._row)
        self.bar.hide()

    def add_button(self, name: str, button: Button) -> None:
        self.buttons[name] = button
        self._row.addWidget(button)

    def set_progress(self, share: float) -> None:
        self.bar.show_share(share)


class Notices(QWidget):
    """One notice for each topic; a new one replaces the last on its topic."""

    def __init__(self) -> None:
        super().__init__()
        self.shown: dict[str, Notice] = {}
        self._column = column(spacing=4)
        self._column.setContentsMargins(GAP_PX, GAP_PX, GAP_PX, 0)
        self.setLayout(self._column)
        self.hide()

    def post(
        self, topic: str, text: str, actions: Actions | None = None, *, error: bool = False
    ) -> None:
        notice = self._add(topic, text, error)
        for name, action in (actions or {}).items():

            def act(action: Callable[[], object] = action) -> None:
                self.dismiss(topic)
                action()

            notice.add_button(name, Button(name, act, role="small"))
        close = Button("", lambda: self.dismiss(topic), role="flat", icon_name="close", tip="Close")
        notice.add_button("Close", close)

    def post_progress(self, topic: str, text: str, cancel: Callable[[], object]) -> Notice:
        notice = self._add(topic, text, error=False)
        notice.bar.show()
        notice.add_button("Cancel", Button("Cancel", cancel, role="small"))
        return notice

    def dismiss(self, topic: str) -> None:
        if notice := self.shown.pop(topic, None):
            notice.hide()
            notice.deleteLater()
        self.setVisible(bool(self.shown))

    def _add(self, topic: str, text: str, error: bool) -> Notice:
        self.dismiss(topic)
        self.shown[topic] = Notice(text, error)
        self._column.addWidget(self.shown[topic])
        self.show()
        return self.shown[topic]
