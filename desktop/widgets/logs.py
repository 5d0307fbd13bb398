"""The rotating log file, written by a thread of its own."""

import logging
import queue
from collections.abc import Iterator
from contextlib import contextmanager
from logging.handlers import QueueHandler, QueueListener, RotatingFileHandler
from pathlib import Path

_FILE_BYTES = 1_000_000
_OLD_FILES = 3


def log_path(home: Path) -> Path:
    return home / "logs" / "solescope.log"


class _SharedLog(RotatingFileHandler):
    def doRollover(self) -> None:
        try:
            super().doRollover()
        except PermissionError:  # on Windows, a second window has it open; the next start rotates
            self.maxBytes = 0


@contextmanager
def logging_to(path: Path) -> Iterator[None]:
    path.parent.mkdir(exist_ok=True)
    file = _SharedLog(path, "a", _FILE_BYTES, _OLD_FILES, encoding="utf-8")
    file.setFormatter(logging.Formatter("%(asctime)s %(levelname)s %(name)s: %(message)s"))
    handler = QueueHandler(queue.SimpleQueue())
    listener = QueueListener(handler.queue, file)
    logging.getLogger("desktop").setLevel(logging.INFO)
    logging.getLogger().addHandler(handler)
    listener.start()
    try:
        yield
    finally:
        logging.getLogger().removeHandler(handler)
        listener.stop()
        file.close()
