"""Syncs in a thread of its own until it is stopped."""

import logging
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace

from desktop.errors import Cancelled, SolescopeError
from desktop.sync.service import Sync
from desktop.sync.states import Status
from desktop.sync.work import back_off_s

_log = logging.getLogger(__name__)
REST_S = 30.0
_TELL_S = 1.0
# A round reads the whole library. While nothing changes, a large one is read this seldom.
_IDLE_CPU_SHARE, _LONGEST_SKIP_S = 0.005, 600.0


class Runner:
    def __init__(self, sync: Sync, on_change: Callable[[Status], object] = lambda _: None) -> None:
        """`on_change` is called on the runner's thread, and each second during long work."""
        self.sync, self.status, self._on_change = sync, Status(), on_change
        self._woken, self._stopped, self._retry = threading.Event(), False, False
        self._failures, self._told_s = 0, 0.0
        self._stamp, self._skip_until_s = "", 0.0
        self._thread = threading.Thread(target=self._run, name="sync", daemon=True)

    def start(self) -> None:
        self._thread.start()

    def wake(self, retry: bool = False) -> None:
        self._retry |= retry
        self._woken.set()

    def stop(self) -> None:
        """A transfer ends with its present piece, and goes on from there the next time."""
        self._stopped = True
        self._woken.set()

    def join(self, timeout_s: float | None = None) -> None:
        if self._thread.is_alive():
            self._thread.join(timeout_s)

    def step(self) -> float:
        """One round. Returns how many seconds to rest."""
        retry, self._retry, self._told_s = self._retry, False, time.monotonic()
        self._stamp, self._skip_until_s = self.sync.library_stamp(), 0.0
        cpu_s = time.thread_time()
        try:
            if not self.sync.settings():
                status = Status()
            else:
                if not self.status.connected and self._thread.is_alive():
                    self._tell(self.sync.status())
                status = self.sync.run_once(self._pulse, retry)
        except Cancelled:
            return 0.0
        except Exception as error:  # whatever it is, the next round must still come
            if not isinstance(error, SolescopeError):
                _log.exception("Syncing failed")
                error = SolescopeError(
                    f"Syncing failed ({type(error).__name__}). Please report it."
                )
            status = replace(self.status, connected=True, busy=False)
            with suppress(Exception):
                status = self.sync.status()
            self._failures += 1
            self._tell(replace(status, problem=str(error), cause=getattr(error, "cause", "failed")))
            return back_off_s(self._failures)
        self._failures = 0
        if status.connected and not status.unfinished:
            skip_s = min((time.thread_time() - cpu_s) / _IDLE_CPU_SHARE, _LONGEST_SKIP_S)
            self._skip_until_s = time.monotonic() + skip_s
        self._tell(status)
        return REST_S

    def round_is_due(self) -> bool:
        with suppress(Exception):  # the round will meet it again, and report it
            return time.monotonic() >= self._skip_until_s or not self.sync.is_quiet(self._stamp)
        return True

    def _run(self) -> None:
        while True:
            self._woken.clear()
            if self._stopped:
                return
            rest_s = self.step()
            while not self._woken.wait(rest_s) and not self.round_is_due():
                pass

    def _pulse(self, _share: float) -> None:
        if self._stopped:
            raise Cancelled("Syncing was stopped.")
        if time.monotonic() - self._told_s >= _TELL_S:
            self._told_s = time.monotonic()
            self.status = replace(self.status, busy=True, edits=self.sync.edits)
            self._on_change(self.status)

    def _tell(self, status: Status) -> None:
        if status != self.status and not self._stopped:
            self.status = status
            self._on_change(status)
