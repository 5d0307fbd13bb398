"""Runs one function in a new process with limits, so that a crash or a hang there costs only it.

This guards against damage and exhaustion. It is no sandbox: the child has the server's rights.
"""

import math
import multiprocessing
import signal
import sys
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from multiprocessing.connection import Connection, wait
from multiprocessing.process import BaseProcess
from typing import Any, TypeVar

import psutil

from desktop.errors import Cancelled, InputError, SolescopeError
from desktop.processes.child import depend_on_parent

T = TypeVar("T")
PRELOADED = ["desktop.server.analyst", "desktop.server.research", "desktop.server.vetting"]
_LOOK_EVERY_S = 0.05
_WALL_S_PER_CPU_S = 10
_TOO_SLOW, _TOO_LARGE = "took too long", "took too much memory"

if sys.platform == "linux":  # a fork of a process that has only imported is ready in milliseconds
    _CONTEXT = multiprocessing.get_context("forkserver")
    _CONTEXT.set_forkserver_preload(PRELOADED)
else:
    _CONTEXT = multiprocessing.get_context("spawn")


@dataclass(frozen=True)
class Budget:
    cpu_s: float  # not time on the wall, so that a busy server condemns no file
    memory_bytes: int


class Overwhelmed(SolescopeError):
    """The work crashed or broke its budget, and would again. Its text is a phrase: "crashed"."""


class Interrupted(SolescopeError):
    """The machine is to blame and not the work, which may be tried again."""


def confined(
    budget: Budget, work: Callable[..., T], *arguments: object, stop: threading.Event | None = None
) -> T:
    """Also raises the work's own `SolescopeError`, and `Cancelled` once `stop` is set."""
    try:
        answers, answering = _CONTEXT.Pipe(duplex=False)
        with answers:
            with answering:
                child = _CONTEXT.Process(
                    target=_in_child, args=(answering, budget, work, arguments), daemon=True
                )
                child.start()
            try:
                answer = _answer(child, answers, budget, stop or threading.Event())
            finally:
                child.kill()
                child.join()
    except (OSError, EOFError) as error:
        raise Interrupted("No process could be started.") from error
    if isinstance(answer, SolescopeError):
        raise answer
    result: T = answer
    return result


def _answer(child: BaseProcess, answers: Any, budget: Budget, stop: threading.Event) -> Any:
    deadline_s = time.monotonic() + _WALL_S_PER_CPU_S * budget.cpu_s + 30
    while not wait([answers, child.sentinel], _LOOK_EVERY_S):
        if stop.is_set():
            raise Cancelled("The server is stopping.")
        if time.monotonic() > deadline_s:
            raise Interrupted("The process was given too little time.")
        with suppress(psutil.Error):  # it has just ended
            watched = psutil.Process(child.pid)
            if sum(watched.cpu_times()[:2]) > budget.cpu_s:
                raise Overwhelmed(_TOO_SLOW)
            if watched.memory_info().rss > budget.memory_bytes:
                raise Overwhelmed(_TOO_LARGE)
    with suppress(EOFError, OSError):
        return answers.recv()
    child.join(5)
    # 1 is a child that failed to start, 255 a lost fork server; the others an outside hand.
    if child.exitcode in (None, 1, 255, -signal.SIGINT, -signal.SIGTERM, -9):
        raise Interrupted("The process was ended from outside.")
    raise Overwhelmed("crashed")


def _in_child(
    answering: Connection, budget: Budget, work: Callable[..., object], arguments: tuple[object]
) -> None:
    depend_on_parent()
    _limit(budget)
    try:
        answer = work(*arguments)
    except InputError as error:
        answer = InputError(str(error))
    except SolescopeError as error:
        answer = SolescopeError(str(error))
    except MemoryError:
        answer = Overwhelmed(_TOO_LARGE)
    except Exception as error:  # its text may quote the file
        answer = Overwhelmed(f"failed with {type(error).__name__}")
    answering.send(answer)


def _limit(budget: Budget) -> None:
    """What holds between two looks of the parent, and after its death."""
    if sys.platform == "win32":
        return
    import resource

    limits = {resource.RLIMIT_CORE: 0, resource.RLIMIT_CPU: math.ceil(budget.cpu_s) + 5}
    if sys.platform == "linux":
        limits[resource.RLIMIT_DATA] = psutil.Process().memory_info().data + budget.memory_bytes
    for kind, most in limits.items():
        with suppress(ValueError):  # the administrator's limit is lower still
            resource.setrlimit(kind, (most, most))
