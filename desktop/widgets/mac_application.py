"""Qt's application on macOS, where Finder sends the files to open as events."""

import sys
from pathlib import Path

from PySide6.QtCore import QEvent, QTimer, Signal
from PySide6.QtGui import QFileOpenEvent
from PySide6.QtWidgets import QApplication


class MacApplication(QApplication):
    files_wanted = Signal(list)  # other systems put them on the command line

    def __init__(self) -> None:
        self._wanted: list[Path] = []
        super().__init__(["solescope"])

    def event(self, event: QEvent) -> bool:
        if not (isinstance(event, QFileOpenEvent) and event.file()):
            return super().event(event)
        if event.file() in sys.argv:  # macOS repeats the command line, which has been dealt with
            return True
        if not self._wanted:  # a left and a right file that were chosen together are one recording
            QTimer.singleShot(0, self, self._pass_on)
        self._wanted.append(Path(event.file()))
        return True

    def _pass_on(self) -> None:
        paths, self._wanted = self._wanted, []
        self.files_wanted.emit(paths)
