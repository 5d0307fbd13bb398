"""A spawned process that does one call at a time, and may crash or hang without harm."""

import multiprocessing
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from multiprocessing.process import BaseProcess
from typing import Any

from desktop.errors import Cancelled, SolescopeError
from desktop.processes.child import become_worker, interrupts_held

_CALLS_A_LIFE = 500  # then whatever a library has leaked is given back
_START_S = 120.0
_POLL_S = 0.1


class Crashed(Exception):
    """The process ended in the middle of a call."""


class Hung(Exception):
    """The call stopped reporting progress."""


class Isolated:
    """Calls `function(*arguments, progress)`. For one thread at a time."""

    def __init__(self, function: Callable[..., Any], keeps_state: bool = False) -> None:
        self._function, self._keeps_state = function, keeps_state
        self._process: BaseProcess | None = None
        self._calls = 0

    def call(self, arguments: tuple[Any, ...], timeout_s: float, stop: threading.Event) -> Any:
        try:
            if self._process is None or (self._calls >= _CALLS_A_LIFE and not self._keeps_state):
                self._start(stop)
            self._calls += 1
            self._pipe.send(arguments)
            while (answer := self._receive(timeout_s, stop)) is None:
                pass
        except BaseException as error:
            self.close()
            if isinstance(error, EOFError | OSError):
                raise Crashed from error
            raise
        return answer

    def close(self) -> None:
        if process := self._process:
            self._process = None
            process.kill()
            process.join(_START_S)
            self._pipe.close()

    def _start(self, stop: threading.Event) -> None:
        self.close()
        context = multiprocessing.get_context("spawn")
        try:
            self._pipe, theirs = context.Pipe()
            process = context.Process(target=_serve, args=(theirs,), daemon=True)
            with theirs, interrupts_held():
                process.start()
            self._process, self._calls = process, 0
            self._pipe.send(self._function)
            self._receive(_START_S, stop)
        except (EOFError, OSError, Hung) as error:  # no file is to blame for this
            raise SolescopeError(
                "A worker process could not start. Free some memory, or use fewer at a time."
            ) from error

    def _receive(self, timeout_s: float, stop: threading.Event) -> Any:
        # Polls are counted rather than seconds, as the computer may sleep meanwhile.
        for _ in range(max(round(timeout_s / _POLL_S), 1)):
            if stop.is_set():
                raise Cancelled
            if self._pipe.poll(_POLL_S):
                return self._pipe.recv()
        raise Hung


def _serve(pipe: Any) -> None:
    become_worker()
    told_s = 0.0

    def progress(_share: float) -> None:
        nonlocal told_s
        if time.monotonic() - told_s > _POLL_S:
            told_s = time.monotonic()
            pipe.send(None)

    with suppress(EOFError, BrokenPipeError):
        function = pipe.recv()
        pipe.send(None)
        while True:
            pipe.send(function(*pipe.recv(), progress))
