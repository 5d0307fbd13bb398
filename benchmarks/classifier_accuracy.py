"""The training path on real labels: gaitpdb's Parkinson's against control, by the public command.

    python -m benchmarks.classifier_accuracy

File names give the manifest its people and labels, and choose the held-out study. The model sees
only the samples, and is thrown away.
"""

import csv
import io
import json
import sys
import tempfile
from collections.abc import Sequence
from contextlib import redirect_stdout
from pathlib import Path
from typing import Any

import numpy as np
from sklearn.metrics import roc_auc_score

from benchmarks.gait_accuracy import DATA
from desktop.cli.main import main as solescope

LEAST_AUC = 0.85
_WALKS = DATA / "pressure" / "gaitpdb"
_FEATURES = ("--model", "features")


def label_of(walk: Path) -> str:
    return {"Pt": "parkinson", "Co": "control"}[walk.name[2:4]]


def write_manifest(walks: Sequence[Path], path: Path, labels: Sequence[str] = ()) -> Path:
    """GaPt03_01 and GaPt03_02 would be two walks of one person."""
    people = [walk.name.split("_")[0] for walk in walks]
    with path.open("w", newline="", encoding="utf-8") as file:
        rows = zip(walks, people, labels or map(label_of, walks), strict=True)
        csv.writer(file).writerows([("file", "person", "label"), *rows])
    return path


def _run(*arguments: object) -> Any:
    with redirect_stdout(io.StringIO()) as out:
        if status := solescope([*map(str, arguments), "--json"]):
            sys.exit(status)
    return json.loads(out.getvalue())


def _auc(walks: Sequence[Path], scores: Sequence[float]) -> float:
    return float(roc_auc_score([label_of(walk) == "parkinson" for walk in walks], scores))


def _line(title: str, validation: Any) -> None:
    people, (low, high) = validation["by_person"], validation["auc_interval"]
    print(
        f"{title:28}AUC {people['auc']:.3f} ± {people['auc_sd']:.3f} ({low:.2f} to {high:.2f}), "
        f"balanced accuracy {people['balanced_accuracy']:.3f}, "
        f"AUC of strides {validation['by_example']['auc']:.3f}"
    )


def main(folder: Path) -> int:
    if not (walks := sorted(_WALKS.glob("*.txt.gz"))):
        sys.exit(f"There are no recordings in {_WALKS}.")
    manifest, model = folder / "set.csv", folder / "model.npz"
    repeated = *_FEATURES, "--repeats", 20

    validation = _run("classifier", "train", write_manifest(walks, manifest), *repeated)[
        "validation"
    ]
    _line("stride features", validation)
    for point in _run("classifier", "sweep", manifest, *repeated, "--vary", "penalty=0.1,10")[
        "points"
    ]:
        _line(f"  with penalty {point['values']['penalty']:g}", point["validation"])

    dealt = np.random.default_rng(0).permutation([label_of(walk) for walk in walks]).tolist()
    write_manifest(walks, manifest, dealt)
    _line(
        "  labels dealt at random", _run("classifier", "train", manifest, *repeated)["validation"]
    )

    for study in sorted({walk.name[:2] for walk in walks}):
        unseen = [walk for walk in walks if walk.name.startswith(study)]
        write_manifest([walk for walk in walks if walk not in unseen], manifest)
        _run("classifier", "train", manifest, *_FEATURES, "-o", model)
        found = [_run("classifier", "apply", model, walk) for walk in unseen]
        auc = _auc(unseen, [each["probabilities"]["parkinson"] for each in found])
        print(f"{f'  study {study} left out':28}AUC {auc:.3f} of {len(unseen)} walks")

    summaries = [_run("analyze", walk) for walk in walks]
    cvs = [sum(each[side]["swing_time_cv_pct"] for side in ("left", "right")) for each in summaries]
    print(f"{'swing-time CV alone':28}AUC {_auc(walks, cvs):.3f}")
    return int(validation["by_person"]["auc"] < LEAST_AUC)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        sys.exit(main(Path(scratch)))
