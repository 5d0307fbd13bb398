"""A small study on desktop.api: measure, share, train, and choose sensor places.

    python docs/examples/study.py MANIFEST.csv OUT_DIR

The manifest has the columns file, person and label; see docs/classifiers.md.
"""

import csv
import sys
from pathlib import Path

from desktop import api


def main(manifest: Path, out: Path) -> None:
    with manifest.open(encoding="utf-8-sig", newline="") as table:
        files = [manifest.parent / row["file"] for row in csv.DictReader(table)]
    out.mkdir(parents=True, exist_ok=True)

    for number, file in enumerate(files, 1):
        gait = api.analyze(file)
        print(f"{file.name}: {gait.summary.strides} strides")
        api.export(file, out / f"walk-{number}.edf", "edf", anonymise=True, gait=gait)

    trained = api.train_classifier(manifest, model="features")
    api.save_classifier(trained, out / "model.npz")
    print(f"Right for people it had not seen: {trained.validation.by_recording.accuracy:.0%}")
    verdict = api.classify(api.load_classifier(out / "model.npz"), files[-1]).overall or {}
    for label, probability in verdict.items():
        print(f"{files[-1].name} is {label}: {probability:.2f}")

    try:
        print(f"Suggested sensors: {api.place_sensors(files).suggested}")
    except api.InputError as error:  # it takes insoles with many cells
        print(error)


if __name__ == "__main__":
    if len(sys.argv) != 3:
        sys.exit(__doc__)
    try:
        main(Path(sys.argv[1]), Path(sys.argv[2]))
    except (api.SolescopeError, OSError) as error:
        sys.exit(str(error))
