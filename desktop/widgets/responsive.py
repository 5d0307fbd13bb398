"""Settings of the interpreter that keep its other work out of the GUI thread's way."""

import gc
import sys
from collections.abc import Iterator
from contextlib import contextmanager

from PySide6.QtCore import QTimer

# The GUI thread lets go of the GIL in many calls of Qt and numpy, hundreds of times a frame, and
# each time waits this long to get it back from a busy worker. Python's own is 5 ms.
_SWITCH_INTERVAL_S = 0.0001
_MODULES_A_FREEZE = 40
_LOOK_MS = 100


@contextmanager
def responsive_interpreter() -> Iterator[None]:
    """A full garbage collection stops every thread, so it is spared what imports have made.

    Frozen objects are still freed, unless they are in a cycle. As only imports lead to a freeze,
    that cannot add up.
    """
    modules, interval_s = 0, sys.getswitchinterval()

    def freeze_after_imports() -> None:
        nonlocal modules
        if len(sys.modules) >= modules + _MODULES_A_FREEZE:
            modules = len(sys.modules)
            gc.freeze()

    # Not a callback of the collector, which would let threads switch inside any allocation.
    timer = QTimer(interval=_LOOK_MS)
    timer.timeout.connect(freeze_after_imports)
    timer.start()
    freeze_after_imports()
    sys.setswitchinterval(_SWITCH_INTERVAL_S)
    try:
        yield
    finally:
        timer.stop()
        gc.unfreeze()
        sys.setswitchinterval(interval_s)
