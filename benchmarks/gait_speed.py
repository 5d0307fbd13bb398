"""The analysis of a synthetic hour beside gaitmap's, and of a day beside a quarter of one.

python -m benchmarks.gait_speed [--gaitmap PYTHON] [--short]

PYTHON is that of an environment with gaitmap; docs/performance.md says how to make it. Without it
Solescope alone is timed. --short leaves out the long sessions. Linux and macOS only.
"""

import argparse
import json
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import Any, NamedTuple

import h5py
import numpy as np

from benchmarks.programs import SOLESCOPE, record
from desktop import api
from desktop.devices.virtual.walker import Walker
from desktop.model.units import SIDES

PEER = Path(__file__).with_name("gaitmap_peer.py")
RATE_HZ, HOUR_S, REPEATS = 100, 3600, 3
LEAST_IN_PROCESS, LEAST_AS_COMMANDS = 30, 15
SHORT_H, LONG_H = 6, 24
LARGEST_GROWTH, LARGEST_MIB = 1.25, 500
# A child's peak memory starts at its parent's, so a small process in between measures it.
METER = """
import resource, subprocess, sys, time
began_s = time.perf_counter()
status = subprocess.call(sys.argv[1:])
print(time.perf_counter() - began_s, resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)
sys.exit(status)
"""


class Run(NamedTuple):
    wall_s: float
    peak_mib: float
    result: Any

    def __str__(self) -> str:
        return f"{self.wall_s:.2f} s, {self.peak_mib:.0f} MiB, {self.result['strides']} strides"


def run(*command: object) -> Run:
    words = list(map(str, command))
    done = subprocess.run([sys.executable, "-c", METER, *words], capture_output=True, text=True)
    if done.returncode:
        raise SystemExit(f"{' '.join(words)} failed:\n{done.stderr[-2000:]}")
    *output, meter = done.stdout.splitlines()
    wall_s, peak = map(float, meter.split())
    per_mib = 2**20 if sys.platform == "darwin" else 2**10
    return Run(wall_s, peak / per_mib, json.loads("\n".join(output)))


def write_hour(folder: Path) -> list[Path]:
    walker, time_s = Walker("normal", seed=1), np.arange(HOUR_S * RATE_HZ) / RATE_HZ
    feet = walker.recording(HOUR_S, RATE_HZ, "smartsole").feet
    paths = [folder / f"hour.{side}.imu.csv" for side in SIDES]
    for side, path in zip(SIDES, paths, strict=True):
        acc_m_s2, gyr_deg_s = feet[side].acc_m_s2, feet[side].gyr_deg_s
        assert acc_m_s2 is not None and gyr_deg_s is not None
        rows = np.column_stack([time_s, acc_m_s2, gyr_deg_s])
        header = "time_s,acc_x,acc_y,acc_z,gyr_x,gyr_y,gyr_z"
        np.savetxt(path, rows, fmt="%.3f", delimiter=",", header=header, comments="")
    return paths


def in_process_s(files: list[Path]) -> float:
    recording, times_s = api.load(files), []
    for _ in range(REPEATS):
        began_s = time.perf_counter()
        api.analyze(recording, weights=api.Weights())
        times_s.append(time.perf_counter() - began_s)
    return statistics.median(times_s)


def an_hour(folder: Path, gaitmap_python: Path | None) -> bool:
    files, out = write_hour(folder), folder / "strides.csv"
    own_s = in_process_s(files)
    command = [*SOLESCOPE, "analyze", *files, "--strides", out, "--json"]
    own = sorted((run(*command) for _ in range(REPEATS)), key=lambda r: r.wall_s)[REPEATS // 2]
    print(f"An hour, Solescope: in-process {own_s:.2f} s; command {own}", flush=True)
    if gaitmap_python is None:
        print("gaitmap was not run, so there are no ratios. Give --gaitmap.")
        return True
    # The warm run comes first, so that the command finds what gaitmap's compiler has cached.
    peer_s = run(gaitmap_python, PEER, *files, out, RATE_HZ, "--warm").result["analysis_s"]
    peer = run(gaitmap_python, PEER, *files, out, RATE_HZ)
    print(f"An hour, gaitmap {peer.result['version']}: in-process {peer_s:.2f} s; command {peer}")
    in_process, as_commands = peer_s / own_s, peer.wall_s / own.wall_s
    print(f"in-process {in_process:.1f} times faster (at least {LEAST_IN_PROCESS})")
    print(f"as commands {as_commands:.1f} times faster (at least {LEAST_AS_COMMANDS})", flush=True)
    return bool(in_process >= LEAST_IN_PROCESS and as_commands >= LEAST_AS_COMMANDS)


def lengthen(session: Path, out: Path, hours: int) -> None:
    """A recorded session over and over, stored as it was. Recording a day takes far longer."""
    with h5py.File(session) as short, h5py.File(out, "w") as long:
        long.attrs.update(short.attrs)
        short.copy("markers", long)
        for side in SIDES:
            source, foot = short[side], long.create_group(side)
            foot.attrs.update(source.attrs)
            for name in ("layout", "timeline", "clock", "calibration"):
                source.copy(name, foot)
            for name in ("time_s", "pressure", "acc", "gyr"):
                like, samples = source[name], hours * HOUR_S * RATE_HZ
                shape, values = (samples, *like.shape[1:]), like[:]
                dataset = foot.create_dataset_like(name, like, shape=shape, maxshape=shape)
                dataset.attrs.update(like.attrs)
                for start in range(0, samples, len(values)):
                    rows = values + start / RATE_HZ if name == "time_s" else values
                    dataset[start : start + len(rows)] = rows[: samples - start]


def a_day(folder: Path) -> bool:
    recorded, session, runs = folder / "recorded.h5", folder / "long.h5", {}
    record(recorded, 900)
    for hours in (SHORT_H, LONG_H):
        lengthen(recorded, session, hours)
        runs[hours] = run(*SOLESCOPE, "analyze", session, "--strides", folder / "day.csv", "--json")
        print(f"{hours} h of 64 cells and an IMU: {runs[hours]}", flush=True)
    growth = runs[LONG_H].wall_s / LONG_H / (runs[SHORT_H].wall_s / SHORT_H)
    print(f"time per hour grows {growth:.2f} times (at most {LARGEST_GROWTH})")
    print(f"peak memory {runs[LONG_H].peak_mib:.0f} MiB (under {LARGEST_MIB})")
    return growth <= LARGEST_GROWTH and runs[LONG_H].peak_mib < LARGEST_MIB


def main() -> int:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("--gaitmap", type=Path, metavar="PYTHON")
    parser.add_argument("--short", action="store_true")
    options = parser.parse_args()
    if options.gaitmap and not options.gaitmap.is_file():
        parser.error(f"there is no Python at {options.gaitmap}")
    with tempfile.TemporaryDirectory() as folder:
        met = an_hour(Path(folder), options.gaitmap)
        met &= options.short or a_day(Path(folder))
    return 0 if met else 1


if __name__ == "__main__":
    sys.exit(main())
