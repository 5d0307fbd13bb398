"""Windows' rule on Linux: what this process has open cannot be moved, replaced or removed.

`pytest -p tests.windows_files` holds any test to it.
"""

import errno
import os
import sys
from contextlib import contextmanager, suppress
from functools import cache
from pathlib import Path

import pytest

_in_force = []


def sharing_violation(path):
    error = PermissionError(errno.EACCES, "It is being used by another process", str(path))
    error.winerror = 32
    return error


def _open_files():
    for descriptor in Path("/proc/self/fd").iterdir():
        with suppress(OSError):
            if descriptor.is_file():
                yield descriptor.readlink()


def _refuse_if_open(event, arguments):
    if not _in_force or event not in ("os.rename", "os.remove"):
        return
    half = len(arguments) // 2  # the names, then the folders that they are relative to
    for name, folder in zip(arguments[:half], arguments[half:], strict=True):
        base = Path.cwd() if folder in (None, -1) else Path(f"/proc/self/fd/{folder}").readlink()
        path = base / os.fsdecode(name)
        path = path.parent.resolve() / path.name
        if any(file.is_relative_to(path) for file in _open_files()):
            raise sharing_violation(path)


@cache
def _install():
    sys.addaudithook(_refuse_if_open)  # it can never be taken out again


@contextmanager
def windows_rule():
    if sys.platform == "darwin":
        pytest.skip("the rule is simulated with Linux's /proc")
    if sys.platform == "linux":
        _install()
    _in_force.append(True)
    try:
        yield
    finally:
        _in_force.pop()


@pytest.fixture(autouse=True)
def _for_every_test():
    with windows_rule():
        yield
