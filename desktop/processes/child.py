"""What keeps a child process out of the way: no Ctrl-C, no stray output, no life of its own."""

import multiprocessing
import os
import signal
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager

from desktop.processes import blas


@contextmanager
def interrupts_held() -> Iterator[None]:
    """The child inherits this, so that Ctrl-C cannot reach it before it ignores that itself."""
    if sys.platform == "win32":
        yield
    else:
        from multiprocessing import resource_tracker

        resource_tracker.ensure_running()  # its own start would lift the block
        before = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
        try:
            yield
        finally:
            signal.pthread_sigmask(signal.SIG_SETMASK, before)


def become_worker() -> None:
    """The first thing that a spawned child does."""
    depend_on_parent()
    blas.use_one_thread()
    os.dup2(os.open(os.devnull, os.O_WRONLY), 2)  # stderr is for the command's one line


def depend_on_parent() -> None:
    """Ctrl-C is for the parent to act on, and its end is also this process's."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=_end_with_parent, daemon=True).start()


def _end_with_parent() -> None:
    if parent := multiprocessing.parent_process():
        parent.join()
        os._exit(1)
