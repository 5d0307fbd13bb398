"""The commands and virtual insoles that several benchmarks drive."""

import asyncio
import math
import subprocess
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

from desktop.acquisition import stored
from desktop.acquisition.station import Station
from desktop.devices.virtual.lab import VirtualLab

SOLESCOPE = [sys.executable, "-m", "desktop"]


def record(path: Path, seconds: int, profile: str = "research") -> None:
    virtual = ["--virtual", "--profile", profile, "--speed", "max", "--seconds", str(seconds)]
    command = [*SOLESCOPE, "record", *virtual, "-o", str(path)]
    subprocess.run(command, check=True, stdout=subprocess.DEVNULL)


async def until(
    condition: Callable[[], object], timeout_s: float = 600.0, every_s: float = 0.02
) -> None:
    async with asyncio.timeout(timeout_s):
        while not condition():
            await asyncio.sleep(every_s)


@contextmanager
def serving(folder: Path) -> Iterator[tuple[str, int]]:
    """A demo server on loopback: its address and its process's id."""
    command = [*SOLESCOPE, "serve", "--demo", "--port", "0", "--folder", str(folder)]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as server:
        try:
            assert server.stdout
            yield server.stdout.readline().split()[-1], server.pid
        finally:
            server.terminate()


async def back_from_home(logged_s: int) -> tuple[Station, int]:
    """Connected insoles that have logged for so long, and that recording's id."""
    lab = VirtualLab("smartsole", speed=math.inf)
    station = Station(lab.radio, preview=False)
    await station.connect_pair()
    outing = await stored.start_unattended(station, logged_s, adaptive=False)
    await station.close()
    lab.world.skip(logged_s + 10)
    await station.connect_pair()
    return station, outing.id
