"""A callable that keeps its state in a process of its own, for work that goes on and on."""

import asyncio
import logging
import threading
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from typing import Any, Generic, ParamSpec, TypeVar

from desktop.errors import Cancelled, SolescopeError
from desktop.model.progress import Progress
from desktop.processes.apart import ChildLost
from desktop.processes.isolated import Crashed, Hung, Isolated

_log = logging.getLogger(__name__)
_Arguments = ParamSpec("_Arguments")
_Result = TypeVar("_Result")
_HUNG_S = 30.0


def _answer(function: Callable[..., Any], arguments: Any, named: Any, _: Progress) -> list[Any]:
    return [function(*arguments, **named)]  # as None is no answer


class Resident(Generic[_Arguments, _Result]):
    """The process starts with the first call. Unless `apart`, a thread does the work."""

    def __init__(self, function: Callable[_Arguments, _Result], apart: bool = True) -> None:
        self._function = function
        self._child = Isolated(partial(_answer, function), keeps_state=True) if apart else None
        self._closed = threading.Event()
        # Always the same one: the allocator keeps megabytes for every thread that has worked.
        self._thread = ThreadPoolExecutor(1, "resident")

    async def call(self, *arguments: _Arguments.args, **named: _Arguments.kwargs) -> _Result:
        """Raises `Cancelled` if it is closed meanwhile.

        After `ChildLost` the state is gone, and further calls begin anew, in this process.
        """
        result = await asyncio.wrap_future(self._thread.submit(self._call, arguments, named))
        if self._closed.is_set():
            raise Cancelled
        return result

    def close(self) -> None:
        """Does not wait for the process to end."""
        if not self._closed.is_set():
            self._closed.set()
            if self._child:
                self._thread.submit(self._child.close)
            self._thread.shutdown(wait=False)

    def _call(self, arguments: Any, named: Any) -> _Result:
        if self._child is None:
            return self._function(*arguments, **named)
        try:
            result: _Result = self._child.call((arguments, named), _HUNG_S, self._closed)[0]
        except (Crashed, Hung, SolescopeError) as error:
            if self._closed.is_set():
                raise Cancelled from error
            # A fault of the work itself then comes again, with its traceback.
            _log.warning("A worker process was lost (%r); its work goes on in this one", error)
            self._child = None
            raise ChildLost("A worker process has ended.") from error
        return result
