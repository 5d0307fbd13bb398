"""When a virtual machine's host has kept a core from it. Only Linux tells, in steps of 10 ms."""

import threading
import time
from bisect import bisect_left

import psutil

_LOOK_S = 0.01


def _stolen_s() -> float:
    return float(getattr(psutil.cpu_times(), "steal", 0))


class Withheld:
    """It watches from a thread, so it belongs in another process than the one that is timed."""

    def __init__(self) -> None:
        self._seen = [(time.perf_counter(), _stolen_s())]
        threading.Thread(target=self._watch, daemon=True).start()

    @property
    def share_of_a_core(self) -> float:
        (first_s, before_s), (last_s, after_s) = self._seen[0], self._seen[-1]
        return (after_s - before_s) / (last_s - first_s)

    def ms_within(self, began_s: float, end_s: float) -> float:
        """Of all cores, from the look before to the one after."""
        first, last = (bisect_left(self._seen, (at_s,)) for at_s in (began_s, end_s + _LOOK_S))
        last = min(last, len(self._seen) - 1)
        return 1000 * (self._seen[last][1] - self._seen[max(first - 1, 0)][1])

    def _watch(self) -> None:
        while True:
            time.sleep(_LOOK_S)
            self._seen.append((time.perf_counter(), _stolen_s()))
