"""The memory that an offload needs for a long log, over that for a short one.

python -m benchmarks.offload_memory
"""

import asyncio
import sys
import tempfile
import tracemalloc
from pathlib import Path

from benchmarks.programs import back_from_home
from desktop.acquisition import stored

SHORT_H, LONG_H = 1, 16
LARGEST_RATIO = 1.25


async def peak_bytes(hours: int) -> tuple[int, int]:
    """Traced rather than resident memory, which would count the virtual insoles' own flash."""
    station, recording_id = await back_from_home(3600 * hours)
    log_bytes = sum(foot.log_bytes for foot in stored.outings(station)[0].feet.values())
    with tempfile.TemporaryDirectory() as folder:
        tracemalloc.start()
        saved = await stored.offload(station, recording_id, Path(folder))
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
    await station.close()
    if set(saved.samples.values()) != {360_000 * hours}:
        raise SystemExit(f"Samples were lost: {saved}")
    return log_bytes, peak


def main() -> int:
    peaks = []
    for hours in (SHORT_H, LONG_H):
        log_bytes, peak = asyncio.run(peak_bytes(hours))
        print(f"{hours} h, {log_bytes / 2**20:.0f} MiB of log: peak {peak / 2**20:.1f} MiB")
        peaks.append(peak)
    print(f"ratio {peaks[1] / peaks[0]:.2f} (at most {LARGEST_RATIO})")
    return 0 if peaks[1] <= LARGEST_RATIO * peaks[0] else 1


if __name__ == "__main__":
    sys.exit(main())
