"""The longest time for which the window cannot act, in each kind of work.

python -m benchmarks.stalls [TRIAL ...] [--explain] [--keep FOLDER]

Each trial starts the application in a fresh process, so whatever is done for the first time counts.
The peer is an idle window in another process meanwhile, whose gaps are the machine's own.
"""

import argparse
import asyncio
import multiprocessing
import os
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from PySide6.QtCore import QTimer, qInstallMessageHandler
from PySide6.QtWidgets import QApplication

from benchmarks.heartbeat import LONGEST_MS, Gap, Heartbeat
from benchmarks.stall_trials import TRIALS, User, furnish, radio_for
from benchmarks.withheld import Withheld
from desktop.processes import blas
from desktop.widgets import app
from desktop.widgets.main_window import MainWindow

EXPLAINED_MS = 30.0
SIZE_PX = (1366, 768)
_PEER = "idle"


def _run_window(trial: str, inputs: Path, home: Path, explain: bool, pipe: Any) -> None:
    """In the child. It sends None once it measures, and at the end its gaps."""
    os.environ["SOLESCOPE_HOME"] = str(home)

    async def until_told() -> None:
        while not pipe.poll():
            await asyncio.sleep(0.1)

    async def measure(window: MainWindow) -> None:
        try:
            window.resize(*SIZE_PX)
            while not window.built and trial != "start":
                await asyncio.sleep(0.05)
            pipe.send(None)
            heart = Heartbeat(explain)
            user = User(window, inputs, home, heart.begin)
            await (until_told() if trial == _PEER else TRIALS[trial](user))
            heart.stop()
            pipe.send(heart.gaps)
        finally:
            window.closed.set()

    def begin() -> None:
        shown = [each for each in QApplication.topLevelWidgets() if isinstance(each, MainWindow)]
        if shown:
            measuring.append(asyncio.ensure_future(measure(shown[0])))
        else:
            QTimer.singleShot(10, begin)

    measuring: list[asyncio.Task[None]] = []
    qInstallMessageHandler(lambda *_: None)  # the off-screen platform's remarks
    QApplication(["solescope"])
    QTimer.singleShot(0, begin)
    app.run(files=[], demo=False, demo_radio=lambda: radio_for(trial, home), demo_visits=list)
    measuring[0].result()


@contextmanager
def _window(trial: str, inputs: Path, explain: bool) -> Iterator[Any]:
    context = multiprocessing.get_context("spawn")
    ours, theirs = context.Pipe()
    with tempfile.TemporaryDirectory() as home:
        furnish(trial, inputs, Path(home))
        arguments = trial, inputs, Path(home), explain, theirs
        process = context.Process(target=_run_window, args=arguments)
        with theirs:
            process.start()
        try:
            ours.recv()
            yield ours
        except EOFError:
            raise SystemExit(f"The trial '{trial}' failed.") from None
        finally:
            process.join(5)
            process.kill()


def _measure(trial: str, inputs: Path, explain: bool) -> tuple[list[Gap], list[Gap]]:
    with _window(_PEER, inputs, False) as peer, _window(trial, inputs, explain) as worked:
        gaps = worked.recv()
        peer.send(None)
        return gaps, peer.recv()


def _longest(gaps: list[Gap]) -> str:
    return f"{max(gap.ms for gap in gaps):.0f} ms" if gaps else "under 10 ms"


def _describe(gaps: list[Gap], idle: list[Gap], host: Withheld) -> None:
    """A step's longest gap, and the one in which the process computed most."""
    longest, busiest = max(gaps, key=lambda gap: gap.ms), max(gaps, key=lambda gap: gap.busy_ms)
    for gap in [busiest] if longest is busiest or longest.ms <= LONGEST_MS else [longest, busiest]:
        if gap.ms > LONGEST_MS or gap.busy_ms > EXPLAINED_MS:
            began_s = gap.end_s - gap.ms / 1000
            same = [each for each in idle if began_s < each.end_s < gap.end_s + each.ms / 1000]
            cpu = f"CPU: GUI {gap.gui_cpu_ms:.0f}, workers {gap.other_cpu_ms:.0f}"
            noise = f"; idle {_longest(same)}" if same else ""
            if host_ms := host.ms_within(began_s, gap.end_s):
                noise += f"; the host withheld {host_ms:.0f} ms"
            print(f"  {gap.ms:.0f} ms in {gap.step} ({cpu}){noise}")
            for line in gap.ran if gap.busy_ms > EXPLAINED_MS else ():
                print(f"      {line}")


def main() -> int:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("trials", nargs="*", metavar="TRIAL", help=", ".join(TRIALS))
    parser.add_argument("--explain", action="store_true", help="name the code that ran in a gap")
    parser.add_argument("--keep", type=Path, metavar="FOLDER", help="keep the inputs for reuse")
    options = parser.parse_args()
    if unknown := set(options.trials) - set(TRIALS):
        parser.error(f"there is no trial {min(unknown)!r}")
    os.environ.setdefault("QT_QPA_PLATFORM", "offscreen")
    blas.use_one_thread()  # as the command does for its window
    from benchmarks.stall_inputs import make_inputs  # not in the children, whose imports count

    met = True
    with tempfile.TemporaryDirectory() as scratch:
        (inputs := (options.keep or Path(scratch)).absolute()).mkdir(parents=True, exist_ok=True)
        make_inputs(inputs)
        host = Withheld()
        for trial in options.trials or TRIALS:
            gaps, idle = _measure(trial, inputs, options.explain)
            over = sum(gap.ms > LONGEST_MS for gap in gaps)
            busy_ms = max((gap.busy_ms for gap in gaps), default=0)
            print(
                f"{trial}: longest {_longest(gaps)}, {over} over the target, "
                f"at most {busy_ms:.0f} ms of it computing; idle window {_longest(idle)}"
            )
            for step in dict.fromkeys(gap.step for gap in gaps):
                _describe([gap for gap in gaps if gap.step == step], idle, host)
            sys.stdout.flush()
            met &= not over
    if share := host.share_of_a_core:
        print(f"The host withheld {share:.0%} of a core.")
    print(f"Target of {LONGEST_MS:.0f} ms {'met' if met else 'MISSED'}.")
    return 0 if met else 1


if __name__ == "__main__":
    sys.exit(main())
