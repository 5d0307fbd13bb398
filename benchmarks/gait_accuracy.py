"""The pressure detector and the papers' methods against the references of real recordings.

python -m benchmarks.gait_accuracy [DATA]      DATA holds imu/ and pressure/; default ../shared/data
"""

import math
import sys
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from desktop import api
from desktop.analysis.gait.imu import detect_imu
from desktop.analysis.gait.pressure import detect_pressure
from desktop.analysis.gait.reference_methods import detect_smartsole, detect_solegait
from desktop.analysis.gait.settings import Method
from desktop.analysis.gait.swings import Detection
from desktop.model.recording import FootSignals
from desktop.model.units import SIDES, Floats

LEAST_MATCHED_PCT, LARGEST_STRIDE_ERROR_MS, LEAST_AUC = 98.0, 4.0, 0.77
GAITNDD_TOLERANCE_S, TOLERANCE_S = 0.1, 0.15
DATA = Path(__file__).resolve().parents[2] / "shared" / "data"

Detector = Callable[[FootSignals], Detection]
BY_PRESSURE: dict[str, Detector] = {
    "default, pressure": detect_pressure,
    "solegait": detect_solegait,
}
BY_IMU: dict[str, Detector] = {"default, IMU": detect_imu, "smartsole": detect_smartsole}


class Reference(NamedTuple):
    foot: FootSignals
    opening_s: Floats
    toe_off_s: Floats
    contact_s: Floats


class Agreement(NamedTuple):
    strides: int
    matched_pct: float
    extra: int  # contacts within the labelled span that match none
    contact_ms: float  # mean absolute error, as is the next
    toe_off_ms: float
    stride_time_ms: float  # median absolute error


def gaitndd(data: Path) -> Iterator[Reference]:
    for header in sorted((data / "pressure" / "gaitndd").glob("*.hea")):
        contact_s, stride_s, swing_s = np.loadtxt(header.with_suffix(".ts"), usecols=(0, 1, 3)).T
        left = api.load(header).feet["left"]
        yield Reference(left, contact_s - stride_s, contact_s - swing_s, contact_s)


def read_strides(path: Path) -> Any:
    """A stride table's file, with a field for each column. An empty cell is NaN."""
    names = path.read_text("utf-8").partition("\n")[0].split(",")
    kinds = [(name, "U5" if name == "foot" else float) for name in names]
    return np.genfromtxt(path, kinds, delimiter=",", skip_header=1, ndmin=1)


def labelled(data: Path, name: str) -> Iterator[Reference]:
    columns = ("initial_contact_s", "toe_off_s", "next_initial_contact_s")
    for path in sorted((data / "imu").glob(f"{name}_*.reference.csv")):
        walk = path.name.split(".")[0]
        recording = api.load(
            file for side in SIDES for file in path.parent.glob(f"{walk}.{side}.*")
        )
        rows = read_strides(path)
        for side, foot in recording.feet.items():
            yield Reference(foot, *(rows[column][rows["foot"] == side] for column in columns))


def agreement(detect: Detector, references: Iterable[Reference], tolerance_s: float) -> Agreement:
    strides = extra = 0
    errors_s = [np.empty((3, 0))]
    for foot, opening_s, toe_off_s, contact_s in references:
        strides += len(contact_s)
        if not len(swings := detect(foot).swings):
            continue
        found_s = swings.contact_s
        nearest = np.abs(found_s - contact_s[:, None]).argmin(axis=1)
        matched = np.abs(found_s[nearest] - contact_s) <= tolerance_s
        others_s = np.delete(found_s, nearest[matched])
        extra += int(((others_s > contact_s[0]) & (others_s < contact_s[-1])).sum())
        # Our own stride time, so that a missed or an extra contact counts against it.
        stride_s = np.diff(found_s, prepend=np.nan)[nearest]
        errors = [
            found_s[nearest] - contact_s,
            swings.toe_off_s[nearest] - toe_off_s,
            stride_s - (contact_s - opening_s),
        ]
        errors_s.append(np.array(errors)[:, matched])
    contact_ms, toe_off_ms, stride_ms = 1000 * np.abs(np.hstack(errors_s))
    if not len(contact_ms):
        return Agreement(strides, 0.0, extra, math.nan, math.nan, math.nan)
    return Agreement(
        strides,
        100 * len(contact_ms) / strides,
        extra,
        float(contact_ms.mean()),
        float(np.nanmean(toe_off_ms)),
        float(np.nanmedian(stride_ms)),
    )


def swing_time_cvs_pct(data: Path, method: Method = "default") -> tuple[Floats, Floats]:
    """Subjects x feet, as `solescope analyze` gives them: with Parkinson's, then the controls."""

    def group(code: str) -> Floats:
        paths = sorted((data / "pressure" / "gaitpdb").glob(f"??{code}*.txt*"))
        results = [api.analyze(p, method=method, weights=api.Weights()).as_dict() for p in paths]
        return np.array([[r[side]["swing_time_cv_pct"] for side in SIDES] for r in results], float)

    return group("Pt"), group("Co")


def auc(higher: Floats, lower: Floats) -> float:
    """The share of pairs in the expected order. A tie or an unknown value counts half."""
    return float((1 + np.nan_to_num(np.sign(higher[:, None] - lower)).mean()) / 2)


def _auc_interval(higher: Floats, lower: Floats) -> Floats:
    draw = np.random.default_rng(0).choice
    resampled = [auc(draw(higher, len(higher)), draw(lower, len(lower))) for _ in range(2000)]
    return np.quantile(resampled, [0.025, 0.975])


def main() -> int:
    data = Path(sys.argv[1]) if len(sys.argv) > 1 else DATA
    if not all((data / "pressure" / name).is_dir() for name in ("gaitndd", "gaitpdb")):
        raise SystemExit(f"{data} lacks pressure/gaitndd or gaitpdb. Name the recordings' folder.")
    sets = {
        "gaitndd": (list(gaitndd(data)), BY_PRESSURE, GAITNDD_TOLERANCE_S),
        "insole": (list(labelled(data, "insole")), BY_PRESSURE | BY_IMU, TOLERANCE_S),
        "mad": (list(labelled(data, "mad")), BY_IMU, TOLERANCE_S),
        "uturn": (list(labelled(data, "uturn")), BY_IMU, TOLERANCE_S),
    }
    print(f"{'set':8}{'method':18}", *(f"{name:>14}" for name in Agreement._fields))
    results = {}
    for name, (references, detectors, tolerance_s) in sets.items():
        for method, detect in detectors.items():
            result = results[name, detect] = agreement(detect, references, tolerance_s)
            print(f"{name:8}{method:18}", *(f"{round(value, 1):14}" for value in result))
    areas = {}
    for choice in ("default", "solegait"):
        feet = swing_time_cvs_pct(data, choice)
        patients, controls = (group.mean(axis=1) for group in feet)
        areas[choice], (low, high) = auc(patients, controls), _auc_interval(patients, controls)
        left, right = map(auc, feet[0].T, feet[1].T)
        print(
            f"gaitpdb {choice}: swing-time CV {np.nanmedian(patients):.2f} % in {len(patients)} "
            f"with Parkinson's, {np.nanmedian(controls):.2f} % in {len(controls)} controls; "
            f"AUC {areas[choice]:.3f} ({low:.2f} to {high:.2f}), left {left:.3f}, right {right:.3f}"
        )
    contacts = results["gaitndd", detect_pressure]
    met = (
        contacts.matched_pct >= LEAST_MATCHED_PCT
        and contacts.stride_time_ms <= LARGEST_STRIDE_ERROR_MS
        and areas["default"] >= LEAST_AUC
    )
    print("The targets are met." if met else "A target is not met.")
    return 0 if met else 1


if __name__ == "__main__":
    sys.exit(main())
