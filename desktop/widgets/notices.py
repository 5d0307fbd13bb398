"""Messages and progress across the top of the window. They never block anything."""

from collections.abc import Callable, Mapping

from PySide6.QtCore import QEvent, QObject, QSize, Qt, QTimer
from PySide6.QtWidgets import QScrollArea, QSizePolicy, QWidget

from desktop.widgets.controls import GAP_PX, Button, Label, Panel, ProgressBar, column, row
from desktop.widgets.paint_hold import hold_paint

Actions = Mapping[str, Callable[[], object]]

_LEAST_PX, _MOST_PX = 92, 200  # two notices are always in sight
_LINGER_MS = 100  # the page does not jump up and down when one notice follows another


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


class Notices(QScrollArea):
    """One for each topic; a new one replaces the last. They scroll before the window grows."""

    def __init__(self) -> None:
        super().__init__()
        self.shown: dict[str, Notice] = {}
        self._column = column(spacing=4)
        self._column.setContentsMargins(GAP_PX, GAP_PX, GAP_PX, 0)
        self._content = QWidget()
        self._content.setLayout(self._column)
        self.setWidget(self._content)
        self.setWidgetResizable(True)
        self.setFrameShape(self.Shape.NoFrame)
        self.setFocusPolicy(Qt.FocusPolicy.NoFocus)
        self.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        self.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Maximum)
        bar = self.verticalScrollBar()
        bar.rangeChanged.connect(lambda _, end: bar.setValue(end))  # the newest is last
        self._linger = QTimer(self, singleShot=True, interval=_LINGER_MS)
        self._linger.timeout.connect(self._give_room_back)
        self.hide()

    def sizeHint(self) -> QSize:
        if not self.shown:
            return QSize(0, self.height())
        return QSize(0, min(self._column.totalHeightForWidth(self.width()), _MOST_PX))

    def minimumSizeHint(self) -> QSize:
        return QSize(0, min(self.sizeHint().height(), _LEAST_PX))

    def eventFilter(self, watched: QObject, event: QEvent) -> bool:
        if event.type() in (QEvent.Type.LayoutRequest, QEvent.Type.Resize):
            self.updateGeometry()
        return super().eventFilter(watched, event)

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
            self._linger.start()
            hold_paint(self)

    def _give_room_back(self) -> None:
        if not self.shown:
            self.hide()
            hold_paint(self)

    def _add(self, topic: str, text: str, error: bool) -> Notice:
        self.dismiss(topic)
        self.shown[topic] = Notice(text, error)
        self._column.addWidget(self.shown[topic])
        self.show()
        hold_paint(self)
        return self.shown[topic]
