"""The real window on two virtual `research` insoles, for the live benchmarks."""

import asyncio
import os
import tempfile
from collections.abc import Awaitable, Callable
from multiprocessing import active_children

import numpy as np
import psutil
from PySide6.QtCore import QEvent, QObject
from PySide6.QtWidgets import QWidget

from benchmarks.programs import until
from desktop.devices.virtual.lab import VirtualLab
from desktop.devices.virtual.native import SECTOR_BYTES
from desktop.widgets.app import qt_loop, reporting_errors
from desktop.widgets.main_window import MainWindow
from desktop.widgets.responsive import responsive_interpreter

SIZE_PX = (1366, 768)
WINDOW_S = 10.0


class PaintCounter(QObject):
    def __init__(self, widgets: list[QWidget]) -> None:
        super().__init__()
        self.paints = 0
        for widget in widgets:
            widget.installEventFilter(self)

    def eventFilter(self, watched: QObject, event: QEvent) -> bool:
        self.paints += event.type() == QEvent.Type.Paint
        return False


def resident_mib(lab: VirtualLab) -> float:
    """Of this process and its children, less what the virtual insoles have written to flash."""
    sectors = sum(np.count_nonzero(insole.erase_counts) for insole in lab.insoles.values())
    processes = map(psutil.Process, [None, *(each.pid for each in active_children())])
    return float(sum(each.memory_info().rss for each in processes) - sectors * SECTOR_BYTES) / 2**20


def run_benchmark(
    measure: Callable[[MainWindow], Awaitable[bool]],
    make_lab: Callable[[], VirtualLab] = lambda: VirtualLab("research"),
) -> int:
    """The exit status: 1 if `measure` says that its target was missed."""
    os.environ.setdefault("QT_QPA_PLATFORM", "offscreen")

    async def main() -> bool:
        window = MainWindow(lambda: make_lab().radio)
        window.resize(*SIZE_PX)
        window.live.view.plots.set_window(WINDOW_S)
        window.pages.setCurrentWidget(window.live)
        window.show()
        window.connection.start_demo()
        try:
            with reporting_errors(asyncio.get_running_loop(), window):
                await until(lambda: all(f.map for f in window.live.view.heatmap.feet.values()))
                met = await measure(window)
                await asyncio.sleep(0.1)
            if failure := window.notices.shown.get("unexpected"):  # a frame that fails is quick
                raise RuntimeError(failure.label.text())
            return met
        finally:
            await window.shut_down()

    with tempfile.TemporaryDirectory() as home, qt_loop() as loop, responsive_interpreter():
        os.environ["SOLESCOPE_HOME"] = home
        met = loop.run_until_complete(main())
    print("Target met." if met else "Target MISSED.")
    return 0 if met else 1
