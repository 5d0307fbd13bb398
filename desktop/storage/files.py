"""Making files durable, and saying plainly why a write failed."""

import errno
import os
import stat
import sys
from collections.abc import Iterable, Iterator
from contextlib import AbstractContextManager, contextmanager, suppress
from pathlib import Path
from typing import IO, Any

from desktop.errors import InputError, SolescopeError
from desktop.portable import may_be_in_use, rename, sync_file

_HDF5_SIGNATURE = b"\x89HDF\r\n\x1a\n"


class StorageError(SolescopeError):
    """Something could not be saved."""


def storage_error(path: Path, error: OSError) -> StorageError:
    if error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG):
        cause = "the disk is full. Free some space."
    elif error.errno == errno.ENOENT:
        cause = "its folder is not there. Reconnect the drive or choose another folder."
    elif may_be_in_use(error):
        cause = "another program has it open, or it is protected. Close it, or choose another name."
    elif error.errno in (errno.EACCES, errno.EPERM, errno.EROFS):
        cause = "writing there is not permitted. Choose another folder."
    elif error.errno == errno.ENOTDIR:
        cause = "a file is where its folder should be. Choose another folder."
    else:
        cause = f"{error.strerror or error}. Check the drive."
    return StorageError(f"Cannot save {path}: {cause}")


def stamp_of(path: Path) -> str:
    """It changes when the file does. Empty if there is no such file."""
    try:
        status = path.stat()
    except OSError:
        return ""
    return f"{status.st_size} {status.st_mtime_ns}"


def is_hdf5(path: Path) -> bool:
    try:
        with path.open("rb") as file:
            return file.read(len(_HDF5_SIGNATURE)) == _HDF5_SIGNATURE
    except OSError:
        return False


def check_output(path: Path, inputs: Iterable[Path] = ()) -> None:
    """Before the work, which may be long. No session and no input may be written over."""
    if path.is_dir():
        raise InputError(f"{path} is a folder. Give a file's name.")
    if not path.parent.is_dir():
        raise InputError(f"There is no folder {path.parent}. Make it, or choose another.")
    if path.is_file() and (
        is_hdf5(path) or any(other.exists() and path.samefile(other) for other in inputs)
    ):
        raise InputError(f"{path} is an input or a session and would be lost. Name a new file.")


def replacing(path: Path) -> AbstractContextManager[IO[str]]:
    """A text file that takes this name only once it is whole and on disk.

    It keeps the permissions of the one that it replaces. A pipe or device is written to.
    """
    return _replacing(path, False, mode="w", encoding="utf-8", newline="")


def replacing_bytes(path: Path, private: bool = False) -> AbstractContextManager[IO[bytes]]:
    """The same for a binary file. Only the user can read a `private` one."""
    return _replacing(path, private, mode="wb")


@contextmanager
def _replacing(path: Path, private: bool, **how: Any) -> Iterator[Any]:
    try:
        if path.exists() and not path.is_file():
            with path.open(**how) as file:
                yield file
            return
        target = path.resolve()
        draft = target.with_name(f".{os.urandom(4).hex()}.unfinished")
        try:
            with open(draft, opener=_open_draft if private else None, **how) as file:
                if not private:
                    with suppress(OSError):  # there is none, or its drive has no permissions
                        draft.chmod(target.stat().st_mode | stat.S_IWUSR)
                yield file
                file.flush()
                sync_file(file.fileno())
            rename(draft, target)
        finally:
            with suppress(OSError):
                draft.unlink()
    except BrokenPipeError:
        raise
    except OSError as error:
        raise storage_error(path, error) from error


def _open_draft(path: str, flags: int) -> int:
    return os.open(path, flags, 0o600)


def open_private(path: Path, flags: int) -> int:
    """A descriptor for a file that, if this makes it, only the user can read."""
    return os.open(path, flags | os.O_RDWR | getattr(os, "O_BINARY", 0), 0o600)


def sync_folder(folder: Path) -> None:
    """Makes a new or renamed file's name durable, where the system has a way to."""
    if sys.platform == "win32":
        return
    descriptor = os.open(folder, os.O_RDONLY)
    try:
        sync_file(descriptor)
    except OSError as error:
        if error.errno not in (errno.EINVAL, errno.ENOTSUP):  # some network drives
            raise
    finally:
        os.close(descriptor)


def try_lock(descriptor: int) -> bool:
    """Locks an open file until it is closed. False if another holds it."""
    try:
        if sys.platform == "win32":
            import msvcrt

            os.lseek(descriptor, 1 << 40, os.SEEK_SET)  # a locked byte is unreadable; this is none
            msvcrt.locking(descriptor, msvcrt.LK_NBLCK, 1)
        else:
            import fcntl

            fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except OSError as error:
        # A drive without locks must not keep a recording from being made.
        return error.errno not in (errno.EWOULDBLOCK, errno.EACCES, errno.EDEADLK)
    return True
