"""Lets a file be moved or erased while another part of the program is reading it.

Windows refuses both for an open file. So a reader opens it only briefly, within `FileInUse.read`,
and whoever moves it does so within `moving`, after which the reader finds it at its new place.
"""

import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from weakref import WeakSet

from desktop.errors import InputError
from desktop.storage.files import stamp_of

_files: WeakSet["FileInUse"] = WeakSet()
_one_mover = threading.RLock()


class FileGone(InputError):
    """It is no longer where it was."""


class FileChanged(InputError):
    """It is no longer what it was."""


class FileInUse:
    def __init__(self, path: Path) -> None:
        self.path, self.erased = path.resolve(), False
        self._lock = threading.RLock()
        with _one_mover:
            self._stamp = stamp_of(self.path)  # if it is not there, the first read says so
            _files.add(self)

    @contextmanager
    def read(self) -> Iterator[Path]:
        """Its present path, which holds for the block."""
        with self._lock:
            self.check()
            try:
                yield self.path
            finally:
                self.check()  # or it was replaced in between, and that is the cause of any error

    def check(self) -> None:
        with self._lock:
            name, stamp = self.path.name, stamp_of(self.path)
            if not stamp:
                raise FileGone(
                    f"{name} was moved or deleted, or its drive is gone, so no more of it can be "
                    "read. Put it back, or open it from its new place."
                )
            if stamp != self._stamp:
                raise FileChanged(f"{name} has changed since it was opened. Open it again.")


@contextmanager
def undisturbed(path: Path) -> Iterator[list[FileInUse]]:
    """No reader has this file, or one in this folder, open during the block."""
    path = path.resolve()
    with _one_mover, ExitStack() as stack:
        affected = [file for file in _files if file.path.is_relative_to(path)]
        for file in affected:
            stack.enter_context(file._lock)
        yield affected


@contextmanager
def moving(source: Path, target: Path | None) -> Iterator[None]:
    """For the block that moves this file or folder, or with no `target` erases it."""
    source = source.resolve()
    with undisturbed(source) as affected:
        unchanged = {file for file in affected if stamp_of(file.path) == file._stamp}
        yield
        for file in affected:
            if target is None:
                file.erased = True
                continue
            file.path = target.resolve() / file.path.relative_to(source)
            if file in unchanged:  # a copy to another drive has a new date
                file._stamp = stamp_of(file.path) or file._stamp
