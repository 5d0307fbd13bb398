"""Has an upload checked, in a process of its own, before it may enter the library."""

import os
import threading
from pathlib import Path

from desktop.errors import InputError
from desktop.server.confined import Budget, Interrupted, Overwhelmed, confined
from desktop.server.refusals import Refusal, busy
from desktop.storage.plain_hdf5 import MOST_UNPACKED_BYTES
from desktop.storage.untrusted import Vetted, vetted

_MEMORY_BYTES = 1 << 30
_LEAST_CPU_S = 20
_SLOWEST_BYTES_PER_S = 50e6
_BEST_GZIP_RATIO = 1032
_PATIENCE_S = 30
_TURNS = threading.BoundedSemaphore(min(max(os.cpu_count() or 1, 2), 4))


def vet(path: Path) -> Vetted:
    """Raises `Refusal`: "bad_file" for good, or "busy"."""
    unpacked_bytes = min(path.stat().st_size * _BEST_GZIP_RATIO, MOST_UNPACKED_BYTES)
    budget = Budget(_LEAST_CPU_S + unpacked_bytes / _SLOWEST_BYTES_PER_S, _MEMORY_BYTES)
    if not _TURNS.acquire(timeout=_PATIENCE_S):
        raise busy("The server is checking other files.")
    try:
        return confined(budget, vetted, path.absolute())
    except InputError as error:
        raise Refusal("bad_file", str(error)) from None
    except Overwhelmed as error:
        raise Refusal("bad_file", f"Reading the file {error}. Send another copy.") from None
    except Interrupted as error:
        raise busy("The server could not check the file just now.") from error
    finally:
        _TURNS.release()
