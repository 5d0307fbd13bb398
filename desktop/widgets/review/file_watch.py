"""Tells the user when the session in review can no longer be read, and when it is erased."""

import asyncio
from pathlib import Path
from typing import Any

from PySide6.QtCore import QObject, Signal

from desktop.errors import InputError
from desktop.storage.in_use import FileChanged, FileGone, FileInUse
from desktop.widgets.notices import Notices
from desktop.widgets.tasks import Tasks

_TOPIC = "review file"
EVERY_S = 1.0


class FileWatch(QObject):
    erased = Signal()
    moved = Signal(Path)  # by the library
    came_back = Signal()
    reopen_wanted = Signal(Path)

    def __init__(self, tasks: Tasks, notices: Notices) -> None:
        super().__init__()
        self._tasks, self._notices = tasks, notices
        self._file: FileInUse | None = None
        self._said: type[InputError] | None = None
        self._looking: asyncio.Task[Any] | None = None

    def watch(self, file: FileInUse | None, needed: bool = False) -> None:
        """`needed`: review still reads from it. One that is held in memory may go unremarked."""
        self._file, self._said = file, None
        self._notices.dismiss(_TOPIC)
        if self._looking:
            self._looking.cancel()
        self._looking = self._tasks.start(self._keep_looking(file, needed)) if file else None

    def report(self, error: InputError) -> None:
        """Once for each kind of trouble, however many reads it fails."""
        if self._file is None or self._file.erased or type(error) is self._said:
            return
        self._said, path, text = type(error), self._file.path, str(error)
        if not isinstance(error, FileGone | FileChanged):
            text += " What cannot be read is left blank."
        again = {"Open again": lambda: self.reopen_wanted.emit(path)}
        self._notices.post(
            _TOPIC, text, again if isinstance(error, FileChanged) else None, error=True
        )

    async def _keep_looking(self, file: FileInUse, needed: bool) -> None:
        path = file.path
        while not file.erased:
            if file.path != path:
                self.moved.emit(path := file.path)
            if needed:
                await self._look(file)
            await asyncio.sleep(EVERY_S)
        self.erased.emit()

    async def _look(self, file: FileInUse) -> None:
        try:
            await asyncio.to_thread(file.check)  # a network drive may take long to answer
        except InputError as error:
            self.report(error)
            return
        if self._said in (FileGone, FileChanged):
            self._said = None
            self._notices.dismiss(_TOPIC)
            self.came_back.emit()
