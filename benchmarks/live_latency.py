"""From a notification's arrival in bleak's callback to the painted pixels that show it.

Two virtual `research` insoles stream at 100 Hz in real time, and are being recorded. The clock for
a batch of samples starts with the first notification that is read together with it. It stops when
all five plots and that foot's heatmap have been painted with the batch and the frame is flushed.
"""

import asyncio
import sys
import time
from typing import Any
from unittest.mock import patch

import numpy as np
from PySide6.QtCore import QEvent, QObject
from PySide6.QtWidgets import QWidget

from benchmarks.live_window import run_benchmark
from benchmarks.programs import until
from desktop.devices.connection import Connection
from desktop.model.recording import FootSignals
from desktop.model.units import SIDES, Side
from desktop.widgets.main_window import MainWindow

TARGET_P95_MS = 50.0
WARM_UP_S, DURATION_S = 3.0, 30.0

first_arrival_s: dict[str, float] = {}  # by serial, of the notifications that are read together
on_notification = Connection._on_notification


def timed_notification(connection: Connection, *arguments: Any) -> None:
    if not connection._inbox:
        first_arrival_s[connection._serial] = time.perf_counter()
    on_notification(connection, *arguments)


class Stopwatch(QObject):
    def __init__(self, window: MainWindow) -> None:
        super().__init__()
        self.latencies_ms: list[float] = []
        self._window = window
        self._received: list[tuple[Side, float]] = []
        self._drawn: list[tuple[float, set[QObject]]] = []  # with the widgets still to be painted
        view = window.live.view
        self._plots = [p.canvas for p in view.plots.plots.values() if p.isVisible()]
        self._maps = view.heatmap.feet
        for widget in (window, *self._plots, *self._maps.values()):
            widget.installEventFilter(self)
        window.connection.sample_listeners.append(self._on_samples)
        window.live.frame_timer.timeout.connect(self._after_draw_frame)

    @property
    def unpainted(self) -> int:
        return len(self._received) + len(self._drawn)

    def eventFilter(self, watched: QObject, event: QEvent) -> bool:
        if event.type() == QEvent.Type.Paint:
            for _, waiting in self._drawn:
                waiting.discard(watched)
        elif watched is self._window and event.type() == QEvent.Type.UpdateRequest:
            QWidget.event(self._window, event)  # paints and flushes whatever is due
            now_s = time.perf_counter()
            self.latencies_ms += [1000 * (now_s - at_s) for at_s, left in self._drawn if not left]
            self._drawn = [batch for batch in self._drawn if batch[1]]
            return True
        return False

    def _on_samples(self, side: Side, samples: FootSignals) -> None:
        self._received.append((side, first_arrival_s[samples.serial]))

    def _after_draw_frame(self) -> None:
        self._drawn += [(at_s, {*self._plots, self._maps[side]}) for side, at_s in self._received]
        self._received = []


async def measure(window: MainWindow) -> bool:
    await until(window.controls.record_button.isEnabled)
    window.controls.toggle()
    await until(lambda: window.connection.station.recording)
    await asyncio.sleep(WARM_UP_S)
    stopwatch = Stopwatch(window)
    await asyncio.sleep(DURATION_S)
    latencies_ms = stopwatch.latencies_ms
    if len(latencies_ms) < 10 * len(SIDES) * DURATION_S or stopwatch.unpainted > 10:
        raise RuntimeError("Too few batches were painted, so the times mean nothing.")
    median, p95, worst = np.percentile(latencies_ms, (50, 95, 100))
    print(f"{len(latencies_ms)} batches in {DURATION_S:.0f} s, synthetic")
    print(f"notification to pixels: median {median:.1f} ms, p95 {p95:.1f}, worst {worst:.1f}")
    print(f"target: p95 at most {TARGET_P95_MS:.0f} ms")
    return bool(p95 <= TARGET_P95_MS)


if __name__ == "__main__":
    with patch.object(Connection, "_on_notification", timed_notification):
        sys.exit(run_benchmark(measure))
