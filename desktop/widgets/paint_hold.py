"""Keeps the painting of a new view out of the turn of the event loop that filled it."""

from PySide6.QtCore import QCoreApplication, QEvent, QObject, Qt, QTimer
from PySide6.QtWidgets import QWidget

_HOLD_MS = 3


class _Hold(QObject):
    def __init__(self, window: QWidget) -> None:
        super().__init__(window)
        self._window = window
        self._timer = QTimer(self, singleShot=True, timerType=Qt.TimerType.PreciseTimer)
        self._timer.timeout.connect(self._release)

    def eventFilter(self, watched: QObject, event: QEvent) -> bool:
        if event.type() != QEvent.Type.UpdateRequest:
            return False
        if not self._timer.isActive():
            self._timer.start(_HOLD_MS)
        return True

    def _release(self) -> None:
        QCoreApplication.postEvent(self._window, QEvent(QEvent.Type.UpdateRequest))
        self._window.removeEventFilter(self)


def paint_last(widget: QWidget) -> None:
    """For one that is about to appear: it stays blank until its neighbours are painted."""
    widget.setUpdatesEnabled(False)
    timer = QTimer(widget, singleShot=True, timerType=Qt.TimerType.PreciseTimer)
    timer.timeout.connect(lambda: widget.setUpdatesEnabled(True))
    timer.timeout.connect(timer.deleteLater)
    QTimer.singleShot(0, timer, lambda: timer.start(4 * _HOLD_MS))  # once the filling is over


def hold_paint(widget: QWidget) -> None:
    """Its window's next paint waits a moment: input gets in, and layouts settle unpainted."""
    window, direct = widget.window(), Qt.FindChildOption.FindDirectChildrenOnly
    if window.isVisible():
        window.installEventFilter(window.findChild(_Hold, options=direct) or _Hold(window))
