"""Loads liblsl, and converts between its clock and a station's."""

import math
from types import ModuleType
from typing import cast

from desktop.devices.clock import Clock
from desktop.errors import SolescopeError

_STEP_S = 1.0  # more than a late reading explains: the PC slept, which only one clock counts


def load_lsl() -> ModuleType:
    try:
        import pylsl
    except (ImportError, OSError, RuntimeError) as error:
        cause = str(error).splitlines()[0]
        raise SolescopeError(
            f"Lab Streaming Layer cannot start ({cause}). Install liblsl for this system."
        ) from error
    return cast(ModuleType, pylsl)


class Timebase:
    def __init__(self, clock: Clock) -> None:
        self._clock, self._lsl_now_s = clock, load_lsl().local_clock
        self._ahead_s = math.inf

    def lsl_ahead_s(self) -> float:
        """A delay between the two readings only ever adds, so the least is the truest."""
        station_s = self._clock.now_s()
        reading_s = self._lsl_now_s() - station_s
        if not 0 <= reading_s - self._ahead_s < _STEP_S:
            self._ahead_s = reading_s
        return self._ahead_s
