"""The open recording's labelled spans. Every change is saved at once, and can be undone."""

import asyncio
from collections.abc import Sequence
from pathlib import Path

from PySide6.QtCore import QObject, Signal

from desktop.errors import InputError, SolescopeError
from desktop.model.labels import Spans
from desktop.widgets.notices import Notices
from desktop.widgets.tasks import Tasks

TOPIC = "labels"


def _load(paths: Sequence[Path]) -> Spans:
    from desktop.storage.labels_file import load_labels

    return load_labels(paths)


def _save(paths: Sequence[Path], spans: Spans) -> None:
    from desktop.storage.labels_file import save_labels

    save_labels(paths, spans)


class Labelling(QObject):
    changed = Signal()
    opened = Signal()  # another recording

    def __init__(self, tasks: Tasks, notices: Notices) -> None:
        super().__init__()
        self._tasks, self._notices = tasks, notices
        self._turn = asyncio.Lock()  # reads and writes keep their order
        self._paths: list[Path] = []  # one list for each recording, which follows it if it moves
        self._unsaved: list[Path] | None = None
        self._earlier: list[Spans] = []
        self.spans: Spans = ()
        self.locked = ""  # why nothing can be labelled now

    @property
    def can_undo(self) -> bool:
        return bool(self._earlier)

    @property
    def unsaved(self) -> bool:
        return self._unsaved is self._paths

    def open(self, paths: Sequence[Path]) -> None:
        self._paths, self.spans, self._earlier = list(paths), (), []
        self.locked = "Reading the labels…" if paths else "Only a saved recording can be labelled."
        if paths:
            self._tasks.start(self._read(self._paths))
        self.opened.emit()
        self.changed.emit()

    def moved(self, path: Path) -> None:
        self._paths[:] = [path]

    def edit(self, spans: Spans) -> None:
        if spans != self.spans and not self.locked:
            self._earlier.append(self.spans)
            self._keep(spans)

    def undo(self) -> None:
        if self._earlier:
            self._keep(self._earlier.pop())

    async def saved(self) -> None:
        """Waits for the changes so far to be on the disk."""
        await asyncio.sleep(0)
        async with self._turn:
            pass

    def _keep(self, spans: Spans) -> None:
        self.spans = spans
        self._tasks.start(self._write(self._paths, spans))
        self.changed.emit()

    async def _read(self, paths: list[Path]) -> None:
        spans: Spans = ()
        try:
            async with self._turn:
                spans, locked = await asyncio.to_thread(_load, paths), ""
        except InputError as error:
            locked = str(error)  # or the next label would replace a file that might be mended
        if paths is self._paths:
            self.spans, self.locked = spans, locked
            self.changed.emit()

    async def _write(self, paths: list[Path], spans: Spans) -> None:
        try:
            async with self._turn:
                await asyncio.to_thread(_save, paths, spans)
        except SolescopeError as error:
            self._unsaved = paths
            again = {"Try again": lambda: self._tasks.start(self._write(paths, spans))}
            self._notices.post(TOPIC, f"The labels are not saved. {error}", again, error=True)
            self.changed.emit()
        else:
            if paths is self._unsaved:
                self._unsaved = None
                self._notices.dismiss(TOPIC)
                self.changed.emit()
