"""Spreads a change of view over several turns of the event loop, so that input gets in between.

The view is filled and laid out in one turn. The next paints all that is cheap, and each turn after
it paints one widget that has `put_off` its costly part.
"""

import asyncio
from typing import ClassVar

from PySide6.QtCore import QCoreApplication, QEvent, QObject, Qt, QTimer
from PySide6.QtWidgets import QApplication, QWidget
from shiboken6 import isValid

_HOLD_MS = 3
_LOOK_S, _MOST_LOOKS = 0.004, 25


class _Hold(QObject):
    painting: ClassVar["_Hold | None"] = None

    def __init__(self, window: QWidget) -> None:
        super().__init__(window)
        self._window = window
        self.waiting: list[QWidget] = []
        self.due: QWidget | None = None
        self.timer = QTimer(self, singleShot=True, timerType=Qt.TimerType.PreciseTimer)
        self.timer.timeout.connect(self._paint)

    @staticmethod
    def of(window: QWidget) -> "_Hold | None":
        return window.findChild(_Hold, options=Qt.FindChildOption.FindDirectChildrenOnly)

    def eventFilter(self, watched: QObject, event: QEvent) -> bool:
        if event.type() != QEvent.Type.UpdateRequest:
            return False
        if not self.timer.isActive():
            self.timer.start(_HOLD_MS)
        return True

    def _paint(self) -> None:
        self.due = self.waiting.pop(0) if self.waiting else None
        if self.due is not None and isValid(self.due):
            self.due.update()
        self._window.removeEventFilter(self)
        _Hold.painting = self
        try:
            QCoreApplication.sendEvent(self._window, QEvent(QEvent.Type.UpdateRequest))
        finally:
            _Hold.painting = self.due = None
        if self.waiting:
            self._window.installEventFilter(self)
            self.timer.start(_HOLD_MS)


def hold_paint(widget: QWidget) -> None:
    """Its window's next paint waits a moment: input gets in, and layouts settle unpainted."""
    window = widget.window()
    if window.isVisible():
        window.installEventFilter(_Hold.of(window) or _Hold(window))


def put_off(widget: QWidget) -> bool:
    """For a paint event with much to do. If true, a stand-in will do, as another event follows."""
    hold = _Hold.painting
    if hold is None or widget is hold.due:
        return False
    if widget not in hold.waiting:
        hold.waiting.append(widget)
    return True


async def painted() -> None:
    """Until the change of view that was just made is in sight, or for a moment at most."""
    for _ in range(_MOST_LOOKS):
        await asyncio.sleep(_LOOK_S)
        holds = map(_Hold.of, QApplication.topLevelWidgets())
        if not any(hold and hold.timer.isActive() for hold in holds):
            return
