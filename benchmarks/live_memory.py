"""Resident memory of the window while it records two virtual `research` insoles for 2 hours.

The insoles' clock runs flat out, which takes about ten minutes. The process also holds the virtual
insoles; the sectors that they have written to their flash are subtracted.
"""

import math
import sys
from functools import cache

from benchmarks.live_window import resident_mib, run_benchmark
from benchmarks.programs import until
from desktop.devices.virtual.lab import VirtualLab
from desktop.model.units import SIDES
from desktop.widgets.main_window import MainWindow

MINUTES, EVERY_MINUTES = 120, 10
# From the first hour's highest reading to the second's. The allocator keeps freed memory, and takes
# half an hour to reach its level.
TARGET_GROWTH = 0.03


@cache
def lab() -> VirtualLab:
    return VirtualLab("research", speed=math.inf)


async def measure(window: MainWindow) -> bool:
    station = window.connection.station
    await until(window.controls.record_button.isEnabled)
    window.controls.toggle()
    await until(lambda: station.recording)

    def recorded_s() -> float:
        return min(station.status(side).received for side in SIDES) / 100

    readings_mib = []
    for minute in range(EVERY_MINUTES, MINUTES + 1, EVERY_MINUTES):
        await until(lambda: recorded_s() >= 60 * minute)  # noqa: B023
        readings_mib.append(resident_mib(lab()))
        print(f"{minute:4} simulated minutes: {readings_mib[-1]:6.1f} MiB", flush=True)
    await station.close()  # building the session's file is no part of this measure
    half = len(readings_mib) // 2
    growth = max(readings_mib[half:]) / max(readings_mib[:half]) - 1
    print(f"growth: {growth:.1%} (target: at most {TARGET_GROWTH:.0%})")
    return bool(growth <= TARGET_GROWTH)


if __name__ == "__main__":
    sys.exit(run_benchmark(measure, lab))
