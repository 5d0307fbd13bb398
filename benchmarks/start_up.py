"""From starting the process to a usable window, beside an empty pyqtgraph window of the same size.

Ours is the real command. Its clock stops once the Patients page has been painted with a library's
patients in the list, and a key sent to the window has narrowed that list. The peer's stops at its
first paint. They take turns, from compiled bytecode and a warm disk cache.

Ours then builds its other pages. The longest wait of a 1 ms timer meanwhile is the longest stall.
"""

import json
import os
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from desktop.model.clinic import Patient
from desktop.storage.library.library import Library

TARGET_RATIO, TARGET_STALL_MS = 1.5, 50.0
ROUNDS, PATIENTS = 9, 100

# Each is a whole program, so that neither imports anything for the other or for this module.
PEER = """
import json, os, time
import pyqtgraph as pg

class Empty(pg.GraphicsLayoutWidget):
    def paintEvent(self, event):
        super().paintEvent(event)
        print(json.dumps({"at_s": time.time(), "cpu_s": time.process_time()}), flush=True)
        os._exit(0)

app = pg.mkQApp()
window = Empty(size=(1366, 768), show=True)
app.exec()
"""
OURS = """
import json, os, time
from desktop.cli.main import main
from desktop.widgets import app
from PySide6.QtCore import QEvent, Qt, QTimer
from PySide6.QtGui import QKeyEvent

class Watched(app.MainWindow):
    def showEvent(self, event):
        self.found, self.last = {}, None
        self.beat = QTimer(self, interval=1, timerType=Qt.TimerType.PreciseTimer)
        self.beat.timeout.connect(self.look)
        self.beat.start()

    def look(self):
        found, rows = self.found, self.patients.list.model().rowCount
        if self.last:
            now = time.perf_counter(), time.thread_time()
            for name, a, b in zip(("stall_ms", "stall_cpu_ms"), self.last, now):
                found[name] = max(found.get(name, 0), 1000 * (b - a))
            self.last = now
            if self.built:
                print(json.dumps(found | {"built_at_s": time.time()}), flush=True)
                os._exit(0)
        elif everybody := rows():
            self.repaint()
            key = QKeyEvent(QEvent.Type.KeyPress, Qt.Key.Key_7, Qt.NoModifier, "7")
            app.QApplication.sendEvent(self.focusWidget(), key)
            if not 0 < rows() < everybody:
                os._exit(1)
            found.update(at_s=time.time(), cpu_s=time.process_time())
            self.last = time.perf_counter(), time.thread_time()

app.MainWindow = Watched
raise SystemExit(main([]))
"""


def started(program: str, environment: dict[str, str]) -> dict[str, float]:
    began_s = time.time()
    command = [sys.executable, "-c", program]
    done = subprocess.run(command, env=environment, capture_output=True, text=True, timeout=60)
    if done.returncode:
        raise RuntimeError(f"The window did not become usable. {done.stderr}")
    found: dict[str, float] = json.loads(done.stdout)
    return {name: value - began_s * name.endswith("at_s") for name, value in found.items()}


def main() -> int:
    with tempfile.TemporaryDirectory() as home:
        library = Library.at_home(False, Path(home))
        for number in range(PATIENTS):
            library.add_patient(Patient("", f"DEMO-{number}", f"Demo {number}"))
        environment = {"QT_QPA_PLATFORM": "offscreen", **os.environ, "SOLESCOPE_HOME": home}
        environment["PYTHONPYCACHEPREFIX"] = os.environ.get("PYTHONPYCACHEPREFIX", f"{home}/pyc")
        environment.pop("PYTHONDONTWRITEBYTECODE", None)
        rounds = [[started(each, environment) for each in (OURS, PEER)] for _ in range(1 + ROUNDS)]
    ours, peer = (
        {name: statistics.median(run[name] for run in runs) for name in runs[0]}
        for runs in zip(*rounds[1:], strict=True)
    )
    print(f"medians of {ROUNDS} starts")
    for name, times in (("Solescope", ours), ("empty pyqtgraph", peer)):
        print(f"{name:16} {times['at_s']:.2f} s, {times['cpu_s']:.2f} CPU-seconds")
    ratio, cpu_ratio = ours["at_s"] / peer["at_s"], ours["cpu_s"] / peer["cpu_s"]
    print(f"ratio {ratio:.2f}, by CPU time {cpu_ratio:.2f} (target: at most {TARGET_RATIO})")
    print(
        f"every page built at {ours['built_at_s']:.2f} s; longest stall {ours['stall_ms']:.0f} ms,",
        f"by CPU time {ours['stall_cpu_ms']:.0f} ms (target: at most {TARGET_STALL_MS:.0f} ms)",
    )
    met = ratio <= TARGET_RATIO and ours["stall_ms"] <= TARGET_STALL_MS
    print("Target met." if met else "Target MISSED.")
    return 0 if met else 1


if __name__ == "__main__":
    sys.exit(main())
