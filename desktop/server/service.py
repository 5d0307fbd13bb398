"""All the parts of one running server, but for HTTP."""

import os
import threading
from contextlib import ExitStack
from pathlib import Path
from typing import Self

from desktop.errors import SolescopeError
from desktop.server.analyst import Analyst
from desktop.server.database import Database
from desktop.server.gate import log_failure
from desktop.server.refusals import Limits
from desktop.server.research import Research
from desktop.server.store import Store
from desktop.server.uploads import Uploads
from desktop.storage.files import open_private, try_lock

_SWEEP_EVERY_S = 3600


class Service:
    def __init__(self, folder: Path, limits: Limits, demo: bool, analyse: bool = True) -> None:
        self.folder, self.limits, self.demo = folder, limits, demo
        self._stopping = threading.Event()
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
        self.research = Research(self.database, library := self.store.library)
        self.analyst = Analyst(self.ledger.unanalysed, library.session, self.store.set_outcome)
        self._sweeper = threading.Thread(target=self._sweep, name="sweeper", daemon=True)

    def __enter__(self) -> Self:
        self._sweeper.start()
        if self._analyse:
            self.analyst.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._stopping.set()
        self.analyst.stop()
        self._sweeper.join()
        self._closing.close()

    def _sweep(self) -> None:
        while not self._stopping.wait(min(_SWEEP_EVERY_S, self.limits.upload_expiry_s)):
            try:
                self.uploads.sweep()
            except Exception as error:
                log_failure("Removing abandoned uploads", error)
