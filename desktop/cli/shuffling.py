"""solescope classifier apply shuffling: the built-in rule, with the keys that a model gives."""

import argparse
import csv
from pathlib import Path
from typing import Any

from desktop import api
from desktop.analysis.gait import shuffling
from desktop.analysis.gait.settings import Selection
from desktop.analysis.gait.shuffling import CLASSES, SIGNS
from desktop.analysis.gait.table import Table
from desktop.cli.output import check_outputs, paragraphs
from desktop.cli.progress import progress_bar
from desktop.errors import InputError
from desktop.reading import open_recording
from desktop.storage.classifier_file import classifier_path
from desktop.storage.files import replacing

NAME = "shuffling"


def apply(options: argparse.Namespace) -> tuple[dict[str, Any], str]:
    from_s, to_s = Selection(options.from_s, options.to_s).span_s
    if options.output:
        check_outputs([options.output], options.files)
    with progress_bar() as stage, open_recording(options.files, stage("Reading")) as source:
        analysis = api.analyze(source, progress=stage("Classifying"))
    judged = shuffling.judge(analysis.strides)
    if not len(judged) and (reason := shuffling.why_not(analysis)) != shuffling.NO_STEADY_STRIDES:
        raise InputError(f"Cannot tell shuffling: {reason}. Choose another classifier.")
    judged = judged.where(
        (judged["initial_contact_s"] >= from_s) & (judged["next_initial_contact_s"] <= to_s)
    )
    rows, verdict = _rows(judged), shuffling.verdict(judged)
    if options.output:
        _write(options.output, rows)
    notices = [shuffling.CAVEAT]
    if (namesake := classifier_path(NAME)).exists():
        notices.append(f"This is the built-in rule. For your model of that name, give {namesake}.")
    values = {
        "label": verdict and verdict.name,
        "probabilities": verdict and _shares(verdict.shuffled / verdict.strides),
        "unit": "strides",
        "count": len(rows),
        "virtual": source.virtual,
        "rows": rows,
        "notices": notices,
    }
    found = f"Cannot tell: {shuffling.NO_STEADY_STRIDES}."
    if verdict:
        found = (
            f"{verdict.name.capitalize()}: {verdict.shuffled:,} of {len(rows):,} strides shuffled."
        )
    stretches = "\n".join(
        f"{start_s:9.1f} to {end_s:7.1f} s  {each.name:9}  {each.why}"
        for start_s, end_s, each in shuffling.stretches(judged)
    )
    virtual = "The recording is from virtual insoles." * source.virtual
    closing = "\n".join([shuffling.RULE, *notices, "It informs; it does not diagnose."])
    return values, paragraphs(found, stretches, virtual, closing)


def _shares(shuffled: float) -> dict[str, float]:
    return dict(zip(CLASSES, (1 - shuffled, shuffled), strict=True))


def _rows(judged: Table) -> list[dict[str, Any]]:
    names = "foot", "initial_contact_s", "next_initial_contact_s", "shuffled", *SIGNS
    rows = []
    for foot, start_s, end_s, shuffled, *values in zip(
        *(judged[name].tolist() for name in names), strict=True
    ):
        measures = dict(zip(SIGNS, values, strict=True))
        rows.append(
            {"foot": foot, "start_s": start_s, "end_s": end_s, "label": CLASSES[shuffled]}
            | {"probabilities": _shares(float(shuffled)), **measures}
            | {"signs": [name for name, sign in SIGNS.items() if measures[name] < sign.limit]}
        )
    return rows


def _write(path: Path, rows: list[dict[str, Any]]) -> None:
    with replacing(path) as file:
        out = csv.writer(file, lineterminator="\n")
        chances = (f"p_{name}" for name in CLASSES)
        out.writerow(["foot", "start_s", "end_s", "label", *chances, *SIGNS, "signs"])
        for row in rows:
            times = f"{row['start_s']:.4f}", f"{row['end_s']:.4f}"
            figures = *row["probabilities"].values(), *(f"{row[name]:.4f}" for name in SIGNS)
            out.writerow([row["foot"], *times, row["label"], *figures, " ".join(row["signs"])])
