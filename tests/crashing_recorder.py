"""Run as a program: forks recorders into FOLDER/N and kills each with SIGKILL at a random moment.

Their flash is so small that whatever they acknowledge is soon overwritten.
"""

import os
import random
import signal
import sys
import time
from pathlib import Path

from desktop.cli.main import main
from desktop.devices.virtual import lab
from desktop.devices.virtual.insole import VirtualInsole
from tests.rig import small_flash

SECONDS, RATE_HZ = 45, 200  # two laps of the flash


def use_small_flash(patch=setattr):
    def small_insole(side, _, *more, **options):
        return VirtualInsole(side, small_flash(12), *more, **options)

    patch(lab, "VirtualInsole", small_insole)


def virtual_options(folder):
    return ["--virtual", "--speed", "max", "--state", str(folder / "insoles")]


def record(folder):
    folder.mkdir()
    output = ["--seconds", str(SECONDS), "--rate", str(RATE_HZ), "-o", str(folder / "x.h5")]
    return main(["record", *virtual_options(folder), *output])


def fork_recorder(folder):
    if child := os.fork():
        while not any(folder.glob("x.h5*")) and not os.waitid(os.P_PID, child, WAIT_OPTIONS):
            time.sleep(0.001)
        return child
    os._exit(record(folder))


if __name__ == "__main__":
    WAIT_OPTIONS = os.WEXITED | os.WNOHANG | os.WNOWAIT
    root, kills, rng = Path(sys.argv[1]), int(sys.argv[2]), random.Random(sys.argv[3])
    use_small_flash()
    record(root / "first")  # so that no fork has anything left to import
    child, began_s = fork_recorder(root / "undisturbed"), time.perf_counter()
    os.waitpid(child, 0)
    longest_s, attempt = time.perf_counter() - began_s, 0
    while kills:
        attempt += 1
        child = fork_recorder(root / str(attempt))
        time.sleep(delay_s := rng.uniform(0, longest_s))
        os.kill(child, signal.SIGKILL)
        if os.WIFSIGNALED(status := os.waitpid(child, 0)[1]):
            kills -= 1
        else:
            assert status == 0
            longest_s = delay_s
