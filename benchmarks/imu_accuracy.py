"""The strides that `solescope analyze` finds in real IMU files, against their references.

python -m benchmarks.imu_accuracy [DATA] [--gaitmap PYTHON]

DATA holds imu/; default ../shared/data. PYTHON is that of an environment with gaitmap, as in
docs/performance.md; its default pipeline is then scored on the walk with motion capture.
"""

import argparse
import csv
import io
import subprocess
import sys
import tempfile
from collections.abc import Callable
from contextlib import redirect_stdout
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks.gait_accuracy import DATA, TOLERANCE_S, read_strides
from desktop import api
from desktop.cli.main import main as solescope
from desktop.model.units import SIDES, Floats, Ints

# The least F1, and the largest errors.
TARGETS = {
    "mad": {"f1": 0.99, "contact_ms": 20, "toe_off_ms": 14, "length_cm": 2.2},
    "footprints": {"f1": 0.99, "length_cm": 2.2},
    "insole": {"f1": 0.98, "contact_ms": 18, "toe_off_ms": 19},
    "uturn": {"f1": 0.98},
}
LEAST_WITH_LENGTH = 0.97
_CONTACT = "next_initial_contact_s"
_ERRORS = {
    "contact_ms": (_CONTACT, 1000),
    "toe_off_ms": ("toe_off_s", 1000),
    "length_cm": ("stride_length_m", 100),
}
_UNLABELLED_S = {("mad_walk", "left"): (16.4, 18.6)}  # its reference merges two strides there


def _analysed(files: list[Path]) -> Any:
    with tempfile.TemporaryDirectory() as folder, redirect_stdout(io.StringIO()):
        out = Path(folder) / "strides.csv"
        if status := solescope(["analyze", *map(str, files), "--strides", str(out)]):
            sys.exit(status)
        return read_strides(out)


def _by_gaitmap(python: Path, files: list[Path]) -> Any:
    """Of two feet that share their times. It gives events as numbers of samples."""
    left = api.load(files).feet["left"]
    with tempfile.TemporaryDirectory() as folder:
        out, peer = Path(folder) / "strides.csv", Path(__file__).with_name("gaitmap_peer.py")
        command = [python, peer, *files, out, left.rate_hz]
        subprocess.run(list(map(str, command)), check=True, stdout=subprocess.DEVNULL)
        rows = list(csv.DictReader(out.read_text("utf-8").splitlines()))
    strides = [
        (
            row[""].removesuffix("_sensor"),
            *(left.time_s[round(float(row[event]))] for event in ("tc", "ic")),
            float(row["stride_length"]),
        )
        for row in rows
    ]
    names = "toe_off_s", _CONTACT, "stride_length_m"
    return np.array(strides, [("foot", "U5"), *((name, float) for name in names)])


def _matches(contact_s: Floats, true: Any) -> tuple[Ints, Ints, int]:
    """The rows that match, ours and the reference's, and how many more lie in the labelled span."""
    if "rest_s" in true.dtype.names:  # footprints have no times, only the rests around a swing
        from_s, to_s = true["rest_s"], true["next_rest_s"]
    else:
        from_s, to_s = true[_CONTACT] - TOLERANCE_S, true[_CONTACT] + TOLERANCE_S
    inside = (contact_s >= from_s[:, None]) & (contact_s < to_s[:, None])
    theirs = np.flatnonzero(inside.any(axis=1))
    ours, once = np.unique([row.argmax() for row in inside[theirs]], return_index=True)
    labelled = (contact_s >= from_s[0]) & (contact_s < to_s[-1])
    return ours.astype(int), theirs[once], int(labelled.sum()) - len(ours)


def score(
    data: Path, name: str, analysed: Callable[[list[Path]], Any] = _analysed
) -> dict[str, float]:
    """Over all the walks of one of `TARGETS`. Errors are mean absolute ones, over the matches."""
    strides = extra = 0
    has_length: list[bool] = []
    errors: dict[str, list[float]] = {figure: [] for figure in _ERRORS if figure in TARGETS[name]}
    for path in sorted((data / "imu").glob(f"{name}_*.reference.csv")):
        walk = path.name.split(".")[0]
        table = analysed(sorted(path.parent.glob(f"{walk}.*.imu.*")))
        reference = read_strides(path)
        for side in (side for side in SIDES if side in reference["foot"]):
            from_s, to_s = _UNLABELLED_S.get((walk, side), (0, 0))
            unlabelled = (table[_CONTACT] > from_s) & (table[_CONTACT] < to_s)
            found = table[(table["foot"] == side) & ~unlabelled]
            true = reference[reference["foot"] == side]
            ours, theirs, more = _matches(found[_CONTACT], true)
            strides, extra = strides + len(true), extra + more
            has_length += np.isfinite(found["stride_length_m"][ours]).tolist()
            for figure, values in errors.items():
                column, scale = _ERRORS[figure]
                values += (scale * np.abs(found[column][ours] - true[column][theirs])).tolist()
    return {
        "strides": strides,
        "f1": round(2 * len(has_length) / (strides + len(has_length) + extra), 3),
        "with_length": round(float(np.mean(has_length)), 3),
        **{figure: round(float(np.nanmean(values)), 2) for figure, values in errors.items()},
    }


def missed_targets(name: str, figures: dict[str, float]) -> list[str]:
    limits = TARGETS[name] | {"with_length": LEAST_WITH_LENGTH}
    return [
        figure
        for figure, limit in limits.items()
        if not (figures[figure] <= limit if figure in _ERRORS else figures[figure] >= limit)
    ]


def _print(title: str, figures: dict[str, float]) -> None:
    print(f"{title:14}", *(f"{name} {value:g}" for name, value in figures.items()), sep="  ")


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", nargs="?", type=Path, default=DATA)
    parser.add_argument("--gaitmap", type=Path, metavar="PYTHON")
    options, missed = parser.parse_args(), []
    if not (options.data / "imu").is_dir():
        parser.error(f"{options.data} lacks imu/. Name the recordings' folder.")
    if options.gaitmap and not options.gaitmap.is_file():
        parser.error(f"there is no Python at {options.gaitmap}")
    for name in TARGETS:
        _print(name, figures := score(options.data, name))
        missed += [f"{name} {figure}" for figure in missed_targets(name, figures)]
    if options.gaitmap:
        _print("mad, gaitmap", score(options.data, "mad", partial(_by_gaitmap, options.gaitmap)))
    print(f"Not met: {', '.join(missed)}." if missed else "The targets are met.")
    return int(bool(missed))


if __name__ == "__main__":
    sys.exit(main())
