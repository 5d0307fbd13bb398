"""A timer on the GUI thread. A gap between its beats is time in which the window could not act."""

import gc
import sys
import threading
import time
from collections import Counter
from dataclasses import dataclass
from types import FrameType

from PySide6.QtCore import Qt, QTimer

BEAT_MS = 2
LONGEST_MS = 50.0  # the target
_NOTED_MS = 10.0  # shorter gaps are not kept
_LOOK_S = 0.004
_SHOWN_FRAMES, _SHOWN_PLACES = 4, 4


@dataclass(frozen=True)
class Gap:
    step: str
    end_s: float  # on a clock that all processes share
    ms: float
    gui_cpu_ms: float
    other_cpu_ms: float  # of the process's other threads
    ran: list[str]

    @property
    def busy_ms(self) -> float:
        """The rest was spent waiting, for a free core or for the disk."""
        return min(self.ms, self.gui_cpu_ms + self.other_cpu_ms)


def _place(frame: FrameType | None) -> str:
    """The innermost call, and the nearest of our own that led to it."""
    calls: list[str] = []
    while frame and len(calls) < _SHOWN_FRAMES:
        module = frame.f_globals.get("__name__", "?")
        if not calls or module.startswith("desktop."):
            calls.append(f"{module.removeprefix('desktop.')}:{frame.f_lineno}")
        frame = frame.f_back
    return " < ".join(calls)


class Heartbeat:
    def __init__(self, explain: bool) -> None:
        """With `explain`, a thread notes where the others are during a gap, which slows them."""
        self.gaps: list[Gap] = []
        self._step = ""
        self._places_ms: Counter[str] = Counter()
        self._collections: list[str] = []
        self._collecting_s = 0.0
        self._last = self._clocks()
        self._timer = QTimer(interval=BEAT_MS, timerType=Qt.TimerType.PreciseTimer)
        self._timer.timeout.connect(self._beat)
        self._timer.start()
        if explain:
            gc.callbacks.append(self._note_collection)
            threading.Thread(target=self._watch, daemon=True).start()

    def begin(self, step: str) -> None:
        self._step = step

    def stop(self) -> None:
        self._beat()
        self._timer.stop()

    @staticmethod
    def _clocks() -> tuple[float, float, float]:
        return time.perf_counter(), time.thread_time(), time.process_time()

    def _beat(self) -> None:
        before, self._last = self._last, self._clocks()
        places_ms, self._places_ms = self._places_ms, Counter()
        ran, self._collections = self._collections, []
        ms, gui_ms, all_ms = (1000 * (b - a) for a, b in zip(before, self._last, strict=True))
        if ms > _NOTED_MS:
            ran += [f"{n} ms {place}" for place, n in places_ms.most_common(_SHOWN_PLACES)]
            self.gaps.append(
                Gap(self._step, self._last[0], ms, gui_ms, max(all_ms - gui_ms, 0), ran)
            )

    def _note_collection(self, phase: str, facts: dict[str, int]) -> None:
        began_s, self._collecting_s = self._collecting_s, time.perf_counter()
        if phase == "stop" and (ms := 1000 * (self._collecting_s - began_s)) > BEAT_MS:
            self._collections.append(f"{ms:.0f} ms garbage collection {facts['generation']}")

    def _watch(self) -> None:
        """A call that holds the GIL is seen just as it ends, and is given all the time since."""
        gui, own, looked_s = threading.main_thread().ident, threading.get_ident(), 0.0
        while True:
            time.sleep(_LOOK_S)
            since_s, looked_s = max(looked_s, self._last[0]), time.perf_counter()
            if looked_s - self._last[0] < _LOOK_S:
                continue
            gc.disable()  # in Python 3.11, a collection amid other threads' frames can crash
            for thread, frame in sys._current_frames().items():
                if thread != own and (" < " in (place := _place(frame)) or thread == gui):
                    who = "GUI" if thread == gui else "worker"
                    self._places_ms[f"{who} {place}"] += round(1000 * (looked_s - since_s))
            del frame  # or this thread might be the one to free a widget
            gc.enable()
