"""Each export's peak memory for a long session of 64 cells, beside that for one hour.

python -m benchmarks.export_memory [--hours N] [--formats NAME...]

The sessions are ten recorded virtual minutes over and over, walking without a pause. A day takes
2 GB of disk, and its largest export 12 GB more.
"""

import argparse
import shutil
import subprocess
import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from contextlib import suppress
from pathlib import Path

import psutil

from benchmarks.long_session import RECORDED_S, lengthen
from benchmarks.programs import SOLESCOPE, record
from desktop.export.request import FORMATS

# Strides are held in memory, so the formats that need them are compared with `analyze`.
WITH_STRIDES = ("xlsx", "bids", "c3d", "edf")
LARGEST_RATIO = 1.25


def measure(*arguments: str | Path) -> tuple[float, float]:
    """A command's peak resident MiB and its CPU seconds."""
    command = [*SOLESCOPE, *arguments]
    peak, cpu_s = 0, 0.0
    with subprocess.Popen(command, stdout=subprocess.DEVNULL) as running:
        process = psutil.Process(running.pid)
        while running.poll() is None:
            with suppress(psutil.NoSuchProcess):
                peak, cpu_s = max(peak, process.memory_info().rss), sum(process.cpu_times()[:2])
            time.sleep(0.01)
    if running.returncode:
        raise SystemExit(f"{command} failed.")
    return peak / 2**20, cpu_s


def export(session: Path, name: str) -> tuple[float, float, float]:
    """Also its size in GB. A session is anonymised, as it would otherwise only be copied."""
    (folder := session.parent / "out").mkdir()
    options = ["--format", name, *["--anonymise"] * (name == "h5")]
    peak_mib, cpu_s = measure("export", session, *options, "-o", folder / name)
    size = sum(path.stat().st_size for path in folder.rglob("*"))
    shutil.rmtree(folder)
    return peak_mib, cpu_s, size / 1e9


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--hours", type=int, default=24)
    parser.add_argument("--formats", nargs="+", choices=FORMATS, default=list(FORMATS))
    options, passed = parser.parse_args(), True
    with tempfile.TemporaryDirectory() as folder:
        lap, hour, long = (Path(folder, f"{name}.h5") for name in ("lap", "hour", "long"))
        record(lap, RECORDED_S + 1)
        with ProcessPoolExecutor(1) as pool:
            for path, hours in ((hour, 1), (long, options.hours)):
                pool.submit(lengthen, lap, path, hours * 3600 // RECORDED_S).result()
        analysis_mib = 0.0
        if set(options.formats) & set(WITH_STRIDES):
            analysis_mib, cpu_s = measure("analyze", long)
            print(
                f"analyze, {options.hours} h: {analysis_mib:.0f} MiB, {cpu_s:.0f} CPU s", flush=True
            )
        for name in options.formats:
            short_mib, (long_mib, cpu_s, size_gb) = export(hour, name)[0], export(long, name)
            print(
                f"{name}: 1 h {short_mib:.0f} MiB; {options.hours} h {long_mib:.0f} MiB "
                f"({long_mib / short_mib:.2f} times), {cpu_s:.0f} CPU s, {size_gb:.2f} GB",
                flush=True,
            )
            allowed_mib = max(short_mib, analysis_mib if name in WITH_STRIDES else 0)
            passed &= long_mib <= LARGEST_RATIO * allowed_mib
    return 0 if passed else 1


if __name__ == "__main__":
    sys.exit(main())
