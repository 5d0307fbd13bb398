"""SmartStep's three trials through the real command, with retention and, as the peer, without.

python -m benchmarks.no_loss [--short]      --short leaves out the 24.6 h trial
"""

import json
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from benchmarks.programs import SOLESCOPE

SMARTSTEP = ["--profile", "smartstep", "--rate", "25"]
BAD_LINK = ["--drop", "0.2", "--mtu", "23"]
TRIALS = {
    "20 min": (1200, "60-360"),
    "60 min": (3600, "600-1200,1500-1800"),
    "24.6 h": (88560, "20000-20600,60000-61800"),
}
SLOWEST_HOUR_S = 30


def record(seconds: int, away: str, options: list[str]) -> tuple[int, int, float]:
    """Samples received and missing over both feet, and the wall's seconds."""
    with tempfile.TemporaryDirectory() as folder:
        out = str(Path(folder, "trial.h5"))
        trial = ["--virtual", "--speed", "max", "--seconds", str(seconds), "--out-of-range", away]
        began_s = time.perf_counter()
        subprocess.run(
            [*SOLESCOPE, "record", *trial, *options, "-o", out],
            check=True,
            stdout=subprocess.DEVNULL,
        )
        wall_s = time.perf_counter() - began_s
        facts = json.loads(subprocess.check_output([*SOLESCOPE, "info", out, "--json"]))
    feet = facts["left"], facts["right"]
    return sum(foot["samples"] for foot in feet), sum(foot["missing"] for foot in feet), wall_s


def main() -> int:
    met = True
    for name, (seconds, away) in TRIALS.items():
        if seconds > 3600 and "--short" in sys.argv:
            continue
        cases = [("smartstep", 25, SMARTSTEP), ("smartstep, bad link", 25, SMARTSTEP + BAD_LINK)]
        if seconds <= 3600:
            cases.append(("smartstep, no retention", 25, [*SMARTSTEP, "--no-retention"]))
        if seconds == 3600:
            cases += [("research", 100, []), ("research, bad link", 100, BAD_LINK)]
        for label, rate_hz, options in cases:
            samples, missing, wall_s = record(seconds, away, options)
            share, hour_s = samples / (2 * seconds * rate_hz), wall_s * 3600 / seconds
            print(f"{name}, {label}: {share:.2%} of {2 * seconds * rate_hz} samples,", end=" ")
            print(f"{missing} missing, {hour_s:.1f} s an hour", flush=True)
            if "--no-retention" not in options:
                met &= share == 1 and not missing and (seconds < 3600 or hour_s < SLOWEST_HOUR_S)
    return 0 if met else 1


if __name__ == "__main__":
    sys.exit(main())
