"""An append-only file of checksummed entries. Damage costs only the entries that it touches."""

import errno
import math
import os
import struct
import threading
from collections.abc import Iterator
from contextlib import ExitStack
from pathlib import Path
from typing import NamedTuple

from isal.isal_zlib import crc32

from desktop import portable
from desktop.errors import InputError
from desktop.storage.files import StorageError, open_private, storage_error, sync_folder, try_lock

FORMAT_VERSION = 1
SUFFIX = ".journal"

_MARK = b"\x89SJ"
_HEAD = struct.Struct("<3sBBBH")  # mark, version, kind, foot, payload size
_SMALLEST_READ_BYTES = 4096
_READ_BYTES = 1 << 20
_CRC_OF_INTACT_ENTRY = 0x2144DF1C
_MOST_UNSAVED_BYTES = 32 << 20


class Entry(NamedTuple):
    kind: int
    foot: int
    payload: bytes
    offset: int


def journal_path(session: Path) -> Path:
    return session.with_name(session.name + SUFFIX)


def session_path(journal: Path) -> Path:
    return journal.with_name(journal.name.removesuffix(SUFFIX))


class JournalReader:
    def __init__(self, path: Path) -> None:
        self.path = path
        self.damaged_bytes = 0  # skipped between entries; a torn last entry is not counted

    def entries(self, first_offset: int = 0, last_offset: int | None = None) -> Iterator[Entry]:
        """The intact entries that start between these offsets, in the order written."""
        last = math.inf if last_offset is None else last_offset
        read_bytes = int(min(_READ_BYTES, last - first_offset + _SMALLEST_READ_BYTES))
        with self.path.open("rb", buffering=0) as file:
            file.seek(first_offset)
            data, base, at, expected = b"", first_offset, 0, first_offset
            while base + at <= last:
                end, mark = at + _HEAD.size, b""
                if end <= len(data):
                    mark, version, kind, foot, size = _HEAD.unpack_from(data, at)
                    end += size + 4
                if end > len(data) and (more := file.read(read_bytes)):
                    data, base, at = data[at:] + more, base + at, 0
                elif not mark:
                    return
                elif mark != _MARK or crc32(data[at:end]) != _CRC_OF_INTACT_ENTRY:
                    found = data.find(_MARK, at + 1)
                    at = found if found >= 0 else len(data) - len(_MARK)
                elif version != FORMAT_VERSION:
                    raise InputError(f"{self.path} is from a newer Solescope. Update to finish it.")
                else:
                    self.damaged_bytes += base + at - expected
                    yield Entry(kind, foot, data[at + _HEAD.size : end - 4], base + at)
                    at, expected = end, base + end


def ends_in_first_entry(path: Path) -> bool:
    """True of a journal whose program died before it had written anything whole."""
    with path.open("rb") as file:
        head = file.read(_HEAD.size)
    if len(head) < _HEAD.size:
        return True
    mark, *_, size = _HEAD.unpack(head)
    return bool(mark == _MARK and path.stat().st_size < _HEAD.size + size + 4)


class JournalInUse(StorageError):
    """Another program is still recording into it."""


class JournalWriter:
    """`append` only queues and never blocks; the other methods belong in a worker thread."""

    def __init__(self, path: Path, *, new: bool) -> None:
        self.path = path
        self._queue: list[bytes] = []
        self._queued_bytes = self._saved_bytes = 0
        self._busy = threading.RLock()
        self._descriptor: int | None = self._open(path, new)
        self._size = os.fstat(self._descriptor).st_size

    @property
    def accepting(self) -> bool:
        """False once a failing disk has left as much waiting as memory should hold."""
        return self._queued_bytes - self._saved_bytes < _MOST_UNSAVED_BYTES

    def append(self, kind: int, foot: int, payload: bytes) -> None:
        checked = _HEAD.pack(_MARK, FORMAT_VERSION, kind, foot, len(payload)) + payload
        self._queue.append(checked + crc32(checked).to_bytes(4, "little"))
        self._queued_bytes += len(checked) + 4

    def sync(self) -> None:
        """On return, all that was appended before the call is on disk under `path`.

        After a `StorageError` the entries are still queued, and the next call tries again.
        """
        with self._busy:
            if self._descriptor is None:
                return
            entries = self._queue[:]
            data = b"".join(entries)
            try:
                _write_at(self._descriptor, self._size, data)
                portable.sync_file(self._descriptor)
                if self.vanished:
                    raise OSError(errno.ENOENT, "gone")
            except OSError as error:
                raise storage_error(session_path(self.path), error) from error
            del self._queue[: len(entries)]
            self._size += len(data)
            self._saved_bytes += len(data)

    @property
    def vanished(self) -> bool:
        """Writing to a deleted file succeeds, so its name has to be checked."""
        try:
            ours = self._descriptor is not None and os.fstat(self._descriptor)
            return not (ours and os.path.samestat(ours, self.path.stat()))
        except OSError:
            return True

    def move_to(self, path: Path) -> None:
        """Carries on in a copy at `path`, which rescues a journal whose folder has gone."""
        with self._busy:
            assert self._descriptor is not None
            copy = self._open(path, new=True)
            try:
                for offset in range(0, self._size, _READ_BYTES):
                    os.lseek(self._descriptor, offset, os.SEEK_SET)
                    data = os.read(self._descriptor, min(_READ_BYTES, self._size - offset))
                    _write_at(copy, offset, data)
            except OSError as error:
                os.close(copy)
                path.unlink()
                raise storage_error(session_path(self.path), error) from error
            os.close(self._descriptor)
            self.path, self._descriptor = path, copy

    def close(self, remove: bool = False) -> None:
        with self._busy:
            if self._descriptor is not None:
                os.close(self._descriptor)
                self._descriptor = None
                if remove:
                    portable.remove(self.path)

    @staticmethod
    def _open(path: Path, new: bool) -> int:
        try:
            with ExitStack() as stack:
                descriptor = open_private(path, os.O_CREAT | os.O_EXCL if new else 0)
                stack.callback(os.close, descriptor)  # or a failure would leave it locked
                if not try_lock(descriptor):
                    session = session_path(path)
                    raise JournalInUse(f"{session} is still being recorded. Let it finish.")
                sync_folder(path.parent)
                stack.pop_all()
        except OSError as error:
            raise storage_error(session_path(path), error) from error
        return descriptor


def _write_at(descriptor: int, offset: int, data: bytes) -> None:
    os.lseek(descriptor, offset, os.SEEK_SET)
    rest = memoryview(data)
    while rest:
        rest = rest[os.write(descriptor, rest) :]


def interrupted_journals(folder: Path) -> list[Path]:
    """The journals in a folder that no running program is writing."""
    found = []
    for path in sorted(path for path in folder.glob(f"*{SUFFIX}") if path.is_file()):
        try:
            JournalWriter(path, new=False).close()
        except JournalInUse:
            continue
        except StorageError:
            pass  # finishing it will say what is wrong
        found.append(path)
    return found
