"""One call in a process of its own, for work that would hold the window's GIL for long."""

import io
import mmap
import multiprocessing
import os
import pickle
import time
import traceback
from collections.abc import Callable
from contextlib import suppress
from typing import Any, TypeVar

from desktop.errors import Cancelled, SolescopeError
from desktop.model.progress import Progress
from desktop.processes.child import become_worker, interrupts_held

_Result = TypeVar("_Result")
_POLL_S = 0.05
_TIDYING_S = 2.0  # for cancelled work to remove what it began
_PIECE_BYTES = 1 << 18


class ChildLost(SolescopeError):
    """It ended without an outcome."""


def call_apart(work: Callable[[Progress], _Result], progress: Progress) -> _Result:
    """As `work(progress)`, with its errors, for work and a result that can be pickled."""
    context = multiprocessing.get_context("spawn")
    try:
        pipe, theirs = context.Pipe()
        process = context.Process(target=_serve, args=(theirs,), daemon=True)
        with theirs, interrupts_held():
            process.start()
    except OSError:
        return work(progress)  # a window that stutters is better than no result
    try:
        with pipe:
            pipe.send(work)
            outcome = _await_outcome(pipe, progress)
    except (EOFError, OSError) as error:
        raise ChildLost(
            "The process that did this work has ended. Free some memory, and try again."
        ) from error
    finally:
        process.join(_TIDYING_S)  # the closed pipe cancels it
        process.kill()
        process.join()
    if isinstance(outcome, Exception):
        raise outcome
    result: _Result = outcome
    return result


def _await_outcome(pipe: Any, progress: Progress) -> Any:
    """Shares arrive, then the sizes of the outcome's arrays, those in pieces, and the rest."""
    message: float | list[int] = 0.0
    while not isinstance(message, list):
        progress(message)
        if pipe.poll(_POLL_S):
            message = pipe.recv()
    # Unlike a bytearray, a map is not cleared in one go under the GIL.
    buffers = [
        mmap.mmap(-1, size, access=mmap.ACCESS_COPY) if size > _PIECE_BYTES else bytearray(size)
        for size in message
    ]
    for buffer in buffers:
        for start in range(0, len(buffer), _PIECE_BYTES):
            pipe.recv_bytes_into(buffer, start)
    return pickle.loads(pipe.recv_bytes(), buffers=buffers)


def _serve(pipe: Any) -> None:
    become_worker()
    os.environ["QT_MAC_DISABLE_FOREGROUND_APPLICATION_TRANSFORM"] = "1"  # no icon in the Dock
    told_s = 0.0

    def progress(share: float) -> None:
        nonlocal told_s
        if share >= 1 or time.monotonic() - told_s > _POLL_S:
            told_s = time.monotonic()
            try:
                pipe.send(float(share))
            except OSError:
                raise Cancelled from None

    try:
        outcome = pipe.recv()(progress)
    except (SolescopeError, MemoryError) as error:
        outcome = error
    except Exception as error:  # it may not be fit to pickle
        outcome = RuntimeError(f"{type(error).__name__}: {error}")
        outcome.add_note(traceback.format_exc())
    with suppress(OSError):
        _send(pipe, outcome)
    os._exit(0)  # freeing all that it has read would only keep the caller waiting


def _send(pipe: Any, outcome: object) -> None:
    buffers: list[pickle.PickleBuffer] = []
    _Pickler(rest := io.BytesIO(), 5, buffer_callback=buffers.append).dump(outcome)
    views = [buffer.raw() for buffer in buffers]
    pipe.send([len(view) for view in views])
    for view in views:
        for start in range(0, len(view), _PIECE_BYTES):
            pipe.send_bytes(view[start : start + _PIECE_BYTES])
    pipe.send_bytes(rest.getvalue())


class _Pickler(pickle.Pickler):
    def reducer_override(self, value: Any) -> Any:
        import numpy as np

        if isinstance(value, SolescopeError):  # whatever its constructor takes
            return _error, (type(value), value.args), vars(value)
        if isinstance(value, np.ndarray) and not value.flags.forc:  # or it would go with the rest
            return np.ascontiguousarray(value).__reduce_ex__(5)
        return NotImplemented


def _error(kind: type[SolescopeError], arguments: tuple[Any, ...]) -> SolescopeError:
    return kind.__new__(kind, *arguments)
