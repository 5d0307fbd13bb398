"""Opening and zooming a 24 h session of 64 cells in the real window, beside a 1-minute one.

python -m benchmarks.long_session [--hours N] [--keep FOLDER]

The day is ten recorded virtual minutes over and over, with no pause, and takes 2 GB of disk.
"""

import argparse
import asyncio
import os
import statistics
import sys
import tempfile
import time
from collections.abc import Callable, Iterable
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
import psutil
from PySide6.QtCore import QEvent

from benchmarks import programs
from desktop import api
from desktop.devices.virtual.lab import VirtualLab
from desktop.model.channels import FIRST_CELL
from desktop.model.sources import LoadedFoot
from desktop.model.timeline import Interval, Stretch
from desktop.storage.session import opened
from desktop.storage.session_writer import SessionWriter
from desktop.widgets.app import qt_loop
from desktop.widgets.main_window import MainWindow
from desktop.widgets.review.review_page import ReviewPage

RECORDED_S, RATE_HZ, REPEATS = 600, 100, 9
SPIKE_SHARE, SPIKE_KPA = 0.618, 5000.0
LARGEST_RATIO, LONGEST_FRAME_MS, LARGEST_MIB = 2.0, 50.0, 700
NOTCH_EVERY_S = 0.04
until = partial(programs.until, every_s=0.001)


def lengthen(session: Path, path: Path, laps: int) -> None:
    """Through the application's own writer, with a spike of one sample in every cell."""
    spike_lap, spike_row = divmod(spike_sample(laps), RECORDED_S * RATE_HZ)
    with SessionWriter(path) as out, opened(session) as short:
        out.copy_facts(short)
        out.copy(short["markers"], "markers")
        for side, foot in api.load(session).feet.items():
            out.copy_facts(short[side])
            for name in ("layout", "clock", "calibration"):
                out.copy(short[side][name], f"{side}/{name}")
            foot = LoadedFoot(foot).rows(0, rows := RECORDED_S * RATE_HZ)
            assert foot.pressure is not None and len(foot) == rows
            for lap in range(laps):
                index, pressure = np.arange(lap * rows, (lap + 1) * rows), foot.pressure.copy()
                if lap == spike_lap:
                    pressure[spike_row] = SPIKE_KPA
                lap_signals = replace(foot, time_s=index / RATE_HZ, pressure=pressure)
                out.append_samples(side, index, lap_signals)
            out.write_timeline(side, [Interval(0, laps * RECORDED_S, Stretch.LIVE, laps * rows)])
        out.commit(lambda _: None)


def spike_sample(laps: int) -> int:
    return round(SPIKE_SHARE * laps * RECORDED_S * RATE_HZ)


async def open_ms(window: MainWindow, path: Path) -> float:
    """Until the plots and the heatmap are painted, with the gait analysis under way."""
    review = window.review
    review.close_recording()
    await asyncio.sleep(0.5)  # for the last analysis to stop
    began_s = time.perf_counter()
    review.open_files([path])
    await until(lambda: review.recording and (not review.reader or review.reader.settled))
    window.update()
    window.event(QEvent(QEvent.Type.UpdateRequest))  # at once, whatever holds the paint back
    return 1000 * (time.perf_counter() - began_s)


async def frames(review: ReviewPage, moves: Iterable[Callable[[], object]]) -> list[float]:
    """For each move, the time until the plots show where it led."""
    times_ms, reader, port = [], review.reader, review.port
    assert reader
    for move in moves:
        began_s = time.perf_counter()
        move()
        await until(lambda: reader.view and reader.view[:2] == (port.start_s, port.window_s))
        review.view.repaint()
        times_ms.append(1000 * (spent_s := time.perf_counter() - began_s))
        await asyncio.sleep(max(NOTCH_EVERY_S - spent_s, 0.001))
    return times_ms


async def zoom(review: ReviewPage, time_s: float, spiked: bool) -> list[float]:
    """By the wheel from the whole recording to single samples at this time, and back."""
    port, plots, reader, times_ms = review.port, review.view.plots, review.reader, []
    assert reader
    plots.set_window(np.inf)
    await until(lambda: reader.settled)
    notches = int(np.ceil(np.log(port.whole_s / 0.1) / np.log(1.4)))
    for way in [1] * notches + [-1] * notches:
        share = (time_s - port.start_s) / port.window_s
        times_ms += await frames(review, [partial(plots.wheeled.emit, way, share)])
        foot = reader.feet["left"]
        _, drawn = foot.curves([FIRST_CELL], port.start_s, port.start_s + port.window_s, 1e-9)
        if spiked and np.nanmax(drawn) != SPIKE_KPA:
            raise SystemExit(f"The spike is lost in a window of {port.window_s:.1f} s.")
    return times_ms


def say(what: str, times_ms: list[float]) -> float:
    median, high, worst = np.percentile(times_ms, [50, 95, 100])
    print(f"{what}: median {median:.0f} ms, 95 % {high:.0f} ms, worst {worst:.0f} ms", flush=True)
    return float(median)


async def measure(minute: Path, day: Path, laps: int) -> bool:
    window, process = MainWindow(lambda: VirtualLab().radio), psutil.Process()
    window.resize(1366, 768)
    window.show()
    review, peak_mib = window.review, [0.0]

    async def watch_memory() -> None:
        while True:
            peak_mib[0] = max(peak_mib[0], process.memory_info().rss / 2**20)
            await asyncio.sleep(0.05)

    try:
        await open_ms(window, minute)
        print(f"memory with the minute open: {process.memory_info().rss / 2**20:.0f} MiB")
        window.tasks.start(watch_memory())
        pairs = [[await open_ms(window, path) for path in (minute, day)] for _ in range(REPEATS)]
        short_ms, long_ms = map(statistics.median, zip(*pairs, strict=True))
        ratio = long_ms / short_ms
        print(
            f"opened: a minute {short_ms:.0f} ms, {laps * RECORDED_S / 3600:g} h {long_ms:.0f} ms"
        )
        print(f"ratio {ratio:.2f} (at most {LARGEST_RATIO})", flush=True)
        began_s, whole_s = time.perf_counter(), review.port.whole_s
        say("a wheel notch, during the gait analysis", await zoom(review, 0.3 * whole_s, False))
        await until(lambda: not review.analyser.busy, timeout_s=1200, every_s=0.1)
        assert review.analyser.analysis, review.analyser.problem
        print(f"the analysis took {time.perf_counter() - began_s:.0f} s")
        spike_s = spike_sample(laps) / RATE_HZ
        frame_ms = say("a wheel notch, with the spike kept", await zoom(review, spike_s, True))
        review.view.plots.set_window(3600)
        say(
            "a step sideways",
            await frames(review, [partial(review.view.plots.panned.emit, 0.1)] * 40),
        )
        review.view.plots.set_window(10)
        jumps = [partial(review.transport.seek, s) for s in np.linspace(0, whole_s, 40)]
        say("a jump to unread samples", await frames(review, jumps))
        print(f"peak memory {peak_mib[0]:.0f} MiB (under {LARGEST_MIB})")
    finally:
        await window.shut_down()
    return ratio <= LARGEST_RATIO and frame_ms <= LONGEST_FRAME_MS and peak_mib[0] < LARGEST_MIB


def main() -> int:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("--hours", type=int, choices=range(1, 169), default=24, metavar="N")
    parser.add_argument("--keep", type=Path, metavar="FOLDER", help="keep the sessions for reuse")
    options = parser.parse_args()
    os.environ.setdefault("QT_QPA_PLATFORM", "offscreen")
    with tempfile.TemporaryDirectory() as home:
        os.environ["SOLESCOPE_HOME"] = home
        (folder := options.keep or Path(home)).mkdir(parents=True, exist_ok=True)
        minute, lap, day = (folder / f"{name}.h5" for name in ("minute", "lap", options.hours))
        laps = options.hours * 3600 // RECORDED_S
        for path, seconds in ((minute, 60), (lap, RECORDED_S + 1)):
            if not path.exists():
                programs.record(path, seconds)
        if not day.exists():
            with ProcessPoolExecutor(1) as other:  # so that its memory is not counted
                other.submit(lengthen, lap, day, laps).result()
        with qt_loop() as loop:
            met = loop.run_until_complete(measure(minute, day, laps))
    print("Target met." if met else "Target MISSED.")
    return 0 if met else 1


if __name__ == "__main__":
    sys.exit(main())
