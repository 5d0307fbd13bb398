"""What one connection to the server works with, and how each item's failure is kept apart."""

import logging
import os
import random
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING

from desktop.errors import Cancelled, InputError, SolescopeError
from desktop.model.progress import Progress
from desktop.storage.files import open_private, try_lock
from desktop.storage.in_use import FileChanged, FileGone
from desktop.storage.library.library import Gone, Library
from desktop.sync.settings import Settings
from desktop.sync.states import Halt, Offline, Record, Refused, SyncError
from desktop.sync.store import Entry, Store

if TYPE_CHECKING:
    from desktop.sync.link import Link

_log = logging.getLogger(__name__)
FIRST_WAIT_S, LONGEST_WAIT_S, REFUSED_WAIT_S = 5.0, 900.0, 86_400.0
_LASTING = ("bad_file", "invalid", "too_large", "duplicate", "erased", "no_patient", "local")
MALFORMED = (KeyError, TypeError, ValueError, AttributeError, OverflowError)
UNREADABLE = "The server's answer cannot be read. It may be a newer Solescope; update this one."


def back_off_s(failures: int) -> float:
    """Spread out, so that the docks of a lab do not all come back in the same second."""
    return min(FIRST_WAIT_S * 2.0 ** min(failures - 1, 20), LONGEST_WAIT_S) * random.uniform(0.7, 1)


@dataclass
class Work:
    library: Library
    store: Store
    link: "Link"
    settings: Settings
    clock: Callable[[], float]
    uploading: Callable[[str, float | None], None]  # a session's id, and how far; None at the end
    edited: Callable[[], None]  # the library was changed
    retry: bool = False  # also what was refused, or is not due yet
    news: dict[str, Record] = field(default_factory=dict)  # from the feed, by id; used once
    tried: set[tuple[str, str]] = field(default_factory=set)  # and failed, in this round

    def is_due(self, key: str, entry: Entry, mark: str) -> bool:
        if not mark or (key, mark) in self.tried:
            return False
        wait_s = entry.due_unix_s - self.clock()  # too long, if the clock has been put back
        return self.retry or mark != entry.tried or not 0 < wait_s <= REFUSED_WAIT_S

    @contextmanager
    def attempt(self, kind: str, key: str, mark: Callable[[], str]) -> Iterator[None]:
        """A failure within is noted and ends only the block, unless it concerns the server."""
        try:
            yield
        except Offline:  # if this item is the cause, the others go first next time
            self.store.update(kind, key, failures=self.store.entry(kind, key).failures + 1)
            raise
        except (Halt, Cancelled):
            raise
        except (SolescopeError, OSError, *MALFORMED) as error:
            _log.warning("Syncing a %s failed with %s", kind, type(error).__name__)
            self._failed(kind, key, mark(), error)
        else:
            self.store.update(
                kind, key, reason="", refused=False, failures=0, due_unix_s=0.0, tried=""
            )

    def _failed(self, kind: str, key: str, mark: str, error: Exception) -> None:
        if isinstance(error, Refused):
            refused = error.code in _LASTING
        else:
            passing = Gone | FileGone | FileChanged
            refused = isinstance(error, InputError) and not isinstance(error, passing)
        failures = self.store.entry(kind, key).failures + 1
        self.tried.add((key, mark))
        self.store.update(
            *(kind, key),
            reason=str(explained(error)),
            refused=refused,
            failures=failures,
            due_unix_s=self.clock() + (REFUSED_WAIT_S if refused else back_off_s(failures)),
            tried=mark,
        )


def explained(error: Exception) -> SolescopeError:
    if isinstance(error, OSError):
        return SyncError(f"A file cannot be read or written: {error.strerror}. Check the drive.")
    return error if isinstance(error, SolescopeError) else SyncError(UNREADABLE)


@contextmanager
def turn(lock_file: Path, progress: Progress) -> Iterator[None]:
    """Waits for whoever has it, be that another thread or program. `progress` may cancel."""
    descriptor = open_private(lock_file, os.O_CREAT)
    try:
        while not try_lock(descriptor):
            progress(0.0)
            time.sleep(0.1)
        yield
    finally:
        os.close(descriptor)
