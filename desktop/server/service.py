"""All the parts of one running server, but for HTTP."""

import os
import threading
import time
from contextlib import ExitStack
from pathlib import Path
from typing import Self

from desktop.errors import SolescopeError
from desktop.server.database import Database
from desktop.server.gate import log_failure
from desktop.server.refusals import Limits
from desktop.server.store import Store
from desktop.server.uploads import Uploads
from desktop.storage.files import open_private, try_lock

_SWEEP_EVERY_S = 3600


class Service:
    def __init__(self, folder: Path, limits: Limits, demo: bool, analyse: bool = True) -> None:
        self.folder, self.limits, self.demo = folder, limits, demo
        self._wake, self._stopping = threading.Event(), threading.Event()
        self._analyse = analyse
        with ExitStack() as stack:
            self.database = Database(folder, create=True)
            stack.callback(self.database.close)
            stack.callback(os.close, running := open_private(folder / "running", os.O_CREAT))
            if not try_lock(running):
                raise SolescopeError(f"A server is running in {folder} already. Stop it first.")
            self.store = Store(folder, self.database, demo)
            self.ledger, self.uploads = self.store.ledger, Uploads(folder, self.store, limits)
            self.uploads.sweep()
            self._closing = stack.pop_all()
        self._worker = threading.Thread(target=self._work, name="analysis", daemon=True)

    def __enter__(self) -> Self:
        self._worker.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._stopping.set()
        self.wake()
        self._worker.join()
        self._closing.close()

    def wake(self) -> None:
        """There may be something to analyse."""
        self._wake.set()

    def _work(self) -> None:
        every_s, swept_s = min(_SWEEP_EVERY_S, self.limits.upload_expiry_s), time.monotonic()
        while not self._stopping.is_set():
            self._wake.clear()
            try:
                if time.monotonic() - swept_s >= every_s:
                    swept_s = time.monotonic()
                    self.uploads.sweep()
            except Exception as error:
                log_failure("The work in the background", error)
            self._wake.wait(every_s)
