"""Analyses the sessions that have no results, one at a time and each in a process of its own.

It keeps no queue: what is still to do shows in the records, also after a restart.
"""

import logging
import threading
from collections.abc import Callable, Iterable
from contextlib import suppress
from pathlib import Path
from typing import TypeAlias

from desktop.errors import Cancelled, InputError
from desktop.key_results import examined, is_from_the_file
from desktop.model.clinic import Trial
from desktop.model.progress import unwatched
from desktop.model.weights import Weights
from desktop.server.confined import Budget, Overwhelmed, confined
from desktop.storage.library.intake import UNREADABLE
from desktop.storage.library.library import Gone
from desktop.storage.library.records import Session, finite
from desktop.storage.session import ReadFailed
from desktop.storage.weights_file import load_weights

Results: TypeAlias = dict[str, float] | None
_MEMORY_BYTES = 4 << 30
_LEAST_CPU_S, _MOST_CPU_S, _CPU_S_PER_S = 120, 2 * 3600, 1 / 30
_RETRY_S = 30.0
_log = logging.getLogger(__name__)


def budget_for(session: Session) -> Budget:
    """For work that goes through all its samples."""
    return Budget(min(_LEAST_CPU_S + session.duration_s * _CPU_S_PER_S, _MOST_CPU_S), _MEMORY_BYTES)


def analyse(session: Session, stop: threading.Event | None = None) -> tuple[Results, str]:
    """Its key results, or its problem."""
    work = session.path.absolute(), session.trial, load_weights()
    try:
        return confined(budget_for(session), _outcome, *work, stop=stop)
    except Overwhelmed as error:
        return None, f"The server's analysis {error}. Open the session on a PC."


def _outcome(path: Path, trial: Trial, weights: Weights) -> tuple[Results, str]:
    try:
        return finite(examined(path, trial, weights, unwatched)[1]), ""
    except ReadFailed:
        raise  # so it is tried again
    except InputError as error:
        return (None, UNREADABLE) if is_from_the_file(error) else ({}, "")


class Analyst:
    def __init__(
        self,
        waiting: Callable[[], Iterable[str]],
        find: Callable[[str], Session],
        store: Callable[[Session, Results, str], object],
    ) -> None:
        """`store` gets the session as it was analysed, and its results or its problem."""
        self._waiting, self._find, self._store = waiting, find, store
        self._woken, self._stopping = threading.Event(), threading.Event()
        self._thread = threading.Thread(target=self._run, name="analyst", daemon=True)

    def start(self) -> None:
        self._thread.start()

    def wake(self) -> None:
        self._woken.set()

    def stop(self) -> None:
        """Promptly. An analysis under way is done anew at the next start."""
        self._stopping.set()
        self._woken.set()
        if self._thread.is_alive():
            self._thread.join()

    def _run(self) -> None:
        while not self._stopping.is_set():
            self._woken.clear()
            try:
                self._round()
            except Cancelled:
                return
            except Exception as error:
                _log.warning("Analysis must wait: %s", type(error).__name__)
            if not self._stopping.is_set():
                self._woken.wait(_RETRY_S)

    def _round(self) -> None:
        for session_id in self._waiting():
            if self._stopping.is_set():
                return
            try:
                with suppress(Gone):
                    self._analyse(self._find(session_id))
            except Cancelled:
                raise
            except Exception as error:  # such as a full disk; the others still get their turn
                _log.warning("Analysis of %s must wait: %s", session_id, type(error).__name__)

    def _analyse(self, session: Session) -> None:
        results, problem = analyse(session, self._stopping)
        if self._find(session.id).path == session.path:
            self._store(session, results, problem)
        else:  # moved or replaced meanwhile, so a problem may be only that
            self.wake()
