"""The synthetic recordings of `benchmarks.stalls`: an hour in three forms, and a full library."""

import asyncio
import math
import os
from pathlib import Path

import numpy as np

from benchmarks.library_speed import stock
from benchmarks.stall_trials import CROWDED, FOREIGN, HOUR_S, LOGGED, SESSION
from desktop.acquisition import stored
from desktop.acquisition.station import Station
from desktop.devices.virtual.lab import VirtualLab
from desktop.devices.virtual.walker import Walker
from desktop.model.layout_files import load_layout
from desktop.model.units import AXES, SIDES, Floats
from desktop.storage.library.library import Library

_RATE_HZ = 100


def make_inputs(folder: Path) -> None:
    if not (folder / SESSION).exists():
        asyncio.run(_log_an_hour(folder))
    if not (folder / FOREIGN).exists():
        _write_moticon(folder / FOREIGN)
    if not (folder / CROWDED).exists():
        stock(library := Library.at_home(True, folder / CROWDED), folder / "unused.sqlite")
        library.rebuild()


async def _log_an_hour(folder: Path) -> None:
    """The insoles keep the log, and the session is a first offload of it."""
    os.environ["SOLESCOPE_HOME"] = str(home := folder / LOGGED)
    lab = VirtualLab("research", speed=math.inf, state_dir=home / "insoles")
    station = Station(lab.radio, preview=False, remember=False)
    await station.connect_pair()
    outing = await stored.start_unattended(station, HOUR_S, adaptive=False)
    await station.close()
    lab.world.skip(HOUR_S + 10)
    await station.connect_pair()
    saved = await stored.offload(station, outing.id, folder)
    await station.close()
    saved.path.rename(folder / SESSION)


def _write_moticon(path: Path) -> None:
    time_s, walker = np.arange(HOUR_S * _RATE_HZ, dtype=float) / _RATE_HZ, Walker(seed=0)
    names, columns = ["time"], list[Floats]([time_s[:, None]])
    for side in SIDES:
        layout = load_layout("moticon", side, walker.person.foot_length_mm)
        foot, mirror = walker.sample(side, time_s, layout), -1 if side == "left" else 1
        assert foot.pressure is not None
        assert foot.acc_m_s2 is not None and foot.gyr_deg_s is not None
        names += [f"{side} pressure {cell + 1}[kPa]" for cell in range(layout.cells)]
        names += [f"{side} acceleration {axis}[m/s2]" for axis in AXES]
        names += [f"{side} angular {axis}[dps]" for axis in AXES]
        columns += [foot.pressure, foot.acc_m_s2 * [1, mirror, 1]]
        columns += [foot.gyr_deg_s * [mirror, 1, mirror]]
    np.savetxt(path, np.hstack(columns), "%.3f", "\t", header="\t".join(names))
