"""Ctrl-C, and a service manager's request to end."""

import signal
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from desktop.portable import END_SIGNALS


@contextmanager
def on_end_signal(act: Callable[[], object]) -> Iterator[None]:
    before = {number: signal.signal(number, lambda *_: act()) for number in END_SIGNALS}
    try:
        yield
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)


@contextmanager
def uninterrupted() -> Iterator[None]:
    """Ctrl-C waits for the end of this. During its import, Qt would abort the process for it."""
    asked: list[bool] = []
    with on_end_signal(lambda: asked.append(True)):
        yield
    if asked:
        raise KeyboardInterrupt


@contextmanager
def clearing_up() -> Iterator[None]:
    """Any request to end is taken as Ctrl-C, which leaves no half-written file."""
    with on_end_signal(_interrupt):
        yield


def _interrupt() -> None:
    raise KeyboardInterrupt
