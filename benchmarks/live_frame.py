"""The cost of a live frame, beside a plain pyqtgraph window that draws the same curves.

Ours takes in the new samples, derives its channels, refreshes the insoles' panes and paints five
plots and both heatmaps. The plain window only gets `setData` with finished curves, and paints.
Both use software rendering at the same size, and take turns. The data are synthetic.
"""

import asyncio
import sys
import time
from collections.abc import Callable

import numpy as np
import pyqtgraph as pg
from PySide6.QtCore import QCoreApplication

from benchmarks.live_window import SIZE_PX, WINDOW_S, PaintCounter, run_benchmark
from desktop.model.recording import FootSignals
from desktop.model.units import SIDES, Side
from desktop.widgets.live.live_page import FRAME_MS
from desktop.widgets.main_window import STATUS_MS, MainWindow

TARGET_RATIO = 1 / 6
ROUNDS, OUR_FRAMES, PLAIN_FRAMES = 8, 60, 12


def painted_ms(update: Callable[[], None]) -> tuple[float, float]:
    """By the wall's clock, and in this thread's CPU time, which a busy machine disturbs less."""
    start_s, start_cpu_s = time.perf_counter(), time.thread_time()
    update()
    for _ in range(3):  # a scene tells its view, which then asks the window for a repaint
        QCoreApplication.sendPostedEvents()
    return 1000 * (time.perf_counter() - start_s), 1000 * (time.thread_time() - start_cpu_s)


async def measure(window: MainWindow) -> bool:
    live = window.live
    await asyncio.sleep(WINDOW_S + 1)
    live.frame_timer.stop()
    arrived: list[tuple[Side, FootSignals]] = []
    window.connection.sample_listeners[:] = [lambda side, foot: arrived.append((side, foot))]

    plots = [plot for plot in live.view.plots.plots.values() if plot.isVisible()]
    plain = pg.GraphicsLayoutWidget(size=SIZE_PX, show=True)
    curves = []
    for index, plot in enumerate(plots):
        axes = plain.addPlot(row=index, col=0)
        curves += [(s, c, axes.plot()) for s in SIDES for c in plot.spec.channels.values()]
    our_plots = PaintCounter([plot.canvas for plot in plots])
    our_maps = PaintCounter(list(live.view.heatmap.feet.values()))
    plain_plots = PaintCounter([plain.viewport()])
    our_ms: list[tuple[float, float]] = []
    plain_ms: list[tuple[float, float]] = []

    def our_frame() -> None:
        while arrived:
            live.add_samples(*arrived.pop(0))
        if len(our_ms) % (STATUS_MS // FRAME_MS) == 0:
            window.show_status()
        live.draw_frame()

    def plain_frame() -> None:
        for side, channel, curve in curves:
            foot = feet[side]
            rows = slice(foot.time_s.searchsorted(foot.time_s[-1] - WINDOW_S), None)
            curve.setData(foot.time_s[rows].copy(), foot.channel(channel)[rows].copy())

    for _ in range(ROUNDS):
        for _ in range(OUR_FRAMES):
            # Longer than a real frame's wait, so that every frame has new samples for both maps.
            while {side for side, _ in arrived} != set(SIDES):
                await asyncio.sleep(0.005)
            our_ms.append(painted_ms(our_frame))
        for _ in range(PLAIN_FRAMES):
            await asyncio.sleep(0.04)
            painted_ms(our_frame)
            feet = live.current_frame().feet
            plain_ms.append(painted_ms(plain_frame))

    if (
        our_plots.paints < len(plots) * len(our_ms)
        or our_maps.paints < len(SIDES) * len(our_ms)
        or plain_plots.paints < len(plain_ms)
    ):
        raise RuntimeError("Some frames were not painted, so the times mean nothing.")
    print(f"{len(curves)} curves of {len(curves[0][2].xData)} points, synthetic")
    for name, times_ms in (("Solescope, with heatmaps", our_ms), ("plain pyqtgraph", plain_ms)):
        (mean, cpu), (median, p95) = np.mean(times_ms, 0), np.percentile(times_ms, (50, 95), 0).T[0]
        print(f"{name:25} mean {mean:5.1f} ms, median {median:5.1f}, p95 {p95:5.1f}, CPU {cpu:.1f}")
    ratio, cpu_ratio = np.mean(our_ms, 0) / np.mean(plain_ms, 0)
    print(f"ratio of the means: 1/{1 / ratio:.1f}, by CPU time 1/{1 / cpu_ratio:.1f}", end=" ")
    print(f"(target: at most 1/{1 / TARGET_RATIO:.0f})")
    return bool(ratio <= TARGET_RATIO)


if __name__ == "__main__":
    sys.exit(run_benchmark(measure))
