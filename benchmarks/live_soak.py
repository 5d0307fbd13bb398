"""Two virtual `research` insoles at 200 Hz, recorded in the real window for 30 real minutes.

python -m benchmarks.live_soak [MINUTES]

Memory is flat if the highest reading of the last third is at most 2 % above the highest of the
first third. It is read every second, and only the sectors of virtual flash in use are subtracted.
Nothing is lost if the saved session holds every sample once, for the whole time.
The window's longest stall is printed too, as `benchmarks.stalls` records only briefly.
"""

import asyncio
import sys
import time
from functools import cache, partial
from pathlib import Path

import h5py
import numpy as np

from benchmarks.heartbeat import LONGEST_MS, Gap, Heartbeat
from benchmarks.live_window import PaintCounter, resident_mib, run_benchmark
from benchmarks.programs import until
from desktop.devices.protocol.messages import Settings
from desktop.devices.virtual.lab import VirtualLab
from desktop.model.units import SIDES
from desktop.widgets.main_window import MainWindow

MINUTES, RATE_HZ = 30, 200
TARGET_GROWTH = 0.02
# The virtual insoles' clock waits for a stalled process, which real ones would not do.
LEAST_SHARE_OF_WALL_TIME = 0.999
LEAST_FRAMES_PER_S = 10  # a window that does not draw is no test
_KEPT_GAP_MS = 25  # so that the list of gaps takes no memory to speak of


@cache
def lab() -> VirtualLab:
    return VirtualLab("research")


def holds_every_sample(path: Path, wall_s: float) -> bool:
    whole = True
    with h5py.File(path) as file:
        for side in SIDES:
            foot = file[side]
            index, steps_s = foot["sample_index"][:], np.diff(foot["time_s"][:])
            share = len(index) / (RATE_HZ * wall_s)
            print(
                f"{side}: {len(index):,} samples, {share:.3%} of {RATE_HZ} Hz by the wall's clock, "
                f"{foot.attrs['missing']} missing, longest step {1000 * steps_s.max():.2f} ms"
            )
            whole &= bool(
                np.array_equal(index, np.arange(len(index)))
                and (foot.attrs["missing"], foot.attrs["complete"]) == (0, 1)
                and np.all((steps_s > 0) & (steps_s < 1.5 / RATE_HZ))
                and share >= LEAST_SHARE_OF_WALL_TIME
            )
    return whole


def print_stalls(gaps: list[Gap]) -> None:
    over = sum(gap.ms > LONGEST_MS for gap in gaps)
    print(f"{over} stalls over {LONGEST_MS:.0f} ms, saving included. The longest:")
    for gap in sorted(gaps, key=lambda gap: -gap.ms)[: max(over, 1)][:10]:
        print(f"  {gap.ms:.0f} ms, {gap.busy_ms:.0f} ms of it computing")


async def measure(minutes: int, window: MainWindow) -> bool:
    station, controls = window.connection.station, window.controls
    for side in SIDES:
        await station.configure(side, Settings(rate_hz=RATE_HZ))
    await until(controls.record_button.isEnabled)
    controls.toggle()
    await until(lambda: station.recording)
    frames = PaintCounter([next(iter(window.live.view.plots.plots.values())).canvas])
    began_s, began_cpu_s = time.perf_counter(), time.process_time()
    began_virtual_s = station.now_s()

    readings_mib, heart = np.zeros(60 * minutes), Heartbeat(explain=False)
    for second in range(1, len(readings_mib) + 1):
        await asyncio.sleep(max(began_s + second - time.perf_counter(), 0))
        readings_mib[second - 1] = resident_mib(lab())
        heart.gaps = [gap for gap in heart.gaps if gap.ms > _KEPT_GAP_MS]
        if second % 60 == 0:
            highest_mib = readings_mib[second - 60 : second].max()
            behind_s = time.perf_counter() - began_s - (station.now_s() - began_virtual_s)
            print(f"minute {second // 60:2}: at most {highest_mib:.1f} MiB,", end=" ")
            print(f"virtual clock {behind_s:.1f} s behind", flush=True)
    wall_s, cpu_s = time.perf_counter() - began_s, time.process_time() - began_cpu_s
    frames_per_s = frames.paints / wall_s
    if not await controls.finish() or controls.last_saved is None:
        raise RuntimeError("The session was not saved.")
    heart.stop()

    print_stalls(heart.gaps)
    print(f"{frames_per_s:.1f} frames a second, {cpu_s / wall_s:.0%} of a core, synthetic")
    first_mib, _, last_mib = (third.max() for third in np.split(readings_mib, 3))
    growth = last_mib / first_mib - 1
    print(f"from {first_mib:.1f} to {last_mib:.1f} MiB: {growth:+.1%}", end=" ")
    print(f"(target: at most {TARGET_GROWTH:+.0%})")
    whole = holds_every_sample(controls.last_saved, wall_s)
    return bool(whole and growth <= TARGET_GROWTH and frames_per_s >= LEAST_FRAMES_PER_S)


if __name__ == "__main__":
    sys.exit(run_benchmark(partial(measure, int(sys.argv[1]) if sys.argv[1:] else MINUTES), lab))
