"""The time of `solescope batch` from 100 to 1,000 recordings, against its own at 100.

python -m benchmarks.batch_scaling

Each recording is a copy of the tests' short synthetic session, so that the batch's own work weighs
as much as it ever can. The target: a further recording costs, from 400 to 1,000, within a quarter
of what it costs from 100 to 400.
"""

import shutil
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from benchmarks.programs import SOLESCOPE

_SESSION = Path(__file__).resolve().parent.parent / "tests" / "fixtures" / "session-v1.h5"
_COUNTS = 100, 400, 1000
_TOLERANCE = 1.25


def _timed_s(folder: Path, out: Path, count: int) -> float:
    start_s = time.perf_counter()
    command = [*SOLESCOPE, "batch", str(folder), "-o", str(out)]
    said = subprocess.run(command, check=True, capture_output=True, text=True).stdout
    if f"{count} recordings, 0 with an error" not in said:
        raise SystemExit(said)
    return time.perf_counter() - start_s


def main() -> int:
    times_s = []
    with tempfile.TemporaryDirectory() as scratch:
        (folder := Path(scratch, "study")).mkdir()
        for before, count in zip((0, *_COUNTS), _COUNTS, strict=False):
            for number in range(before, count):
                shutil.copyfile(_SESSION, folder / f"walk{number}.h5")
            times_s.append(_timed_s(folder, out := Path(scratch, f"{count}.csv"), count))
            print(f"{count:>5} recordings: {times_s[-1]:5.1f} s", flush=True)
        print(f"Again, with nothing changed: {_timed_s(folder, out, count):.1f} s")
    early_ms, late_ms = (
        1000 * (times_s[at + 1] - times_s[at]) / (_COUNTS[at + 1] - _COUNTS[at]) for at in (0, 1)
    )
    ratio = late_ms / early_ms
    print(f"A further recording: {early_ms:.1f} ms, then {late_ms:.1f} ms; ratio {ratio:.2f}")
    return 0 if 1 / _TOLERANCE <= ratio <= _TOLERANCE else 1


if __name__ == "__main__":
    sys.exit(main())
