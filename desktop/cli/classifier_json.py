"""What solescope classifier prints with --json."""

from collections.abc import Sequence
from dataclasses import asdict
from typing import Any

from desktop.analysis.classification.predictions import Predictions
from desktop.analysis.classification.ranking import Ranking
from desktop.analysis.classification.sweep import OPTIMISTIC, Sweep
from desktop.model.classifier import Classifier
from desktop.model.labels import Spans
from desktop.storage.classifier_file import SavedClassifier, classifier_json
from desktop.storage.labels_file import span_json


def labels(spans: Spans) -> dict[str, Any]:
    return {"spans": [span_json(span) for span in spans]}


def ranking(result: Ranking) -> dict[str, Any]:
    channels = [
        {name: getattr(rank, name) for name in ("channel", "ratio", "within", "between")}
        | {name: getattr(rank, name).tolist() for name in ("means", "edges", "counts")}
        for rank in result.channels
    ]
    return vars(result) | {"channels": channels}


def sweep(result: Sweep) -> dict[str, Any]:
    best = result.best
    return {
        "points": [
            {"values": point.values, "score": point.score, "validation": asdict(point.validation)}
            for point in result.points
        ],
        "best": {"values": best.values, "score": best.score, "optimistic": True}
        | {"settings": asdict(best.settings)},
        "notices": [OPTIMISTIC, *best.validation.notices],
    }


def applied(classifier: Classifier, predictions: Predictions, virtual: bool) -> dict[str, Any]:
    overall = predictions.overall
    return {
        "label": max(overall, key=overall.__getitem__) if overall else None,
        "probabilities": overall,
        "unit": classifier.settings.unit,
        "count": len(predictions),
        "virtual": virtual,
        "rows": [
            {"foot": foot, "start_s": start_s, "end_s": end_s, "label": label}
            | {"probabilities": dict(zip(predictions.labels, chances, strict=True))}
            for foot, start_s, end_s, label, *chances in predictions.rows()
        ],
        "notices": [],
    }


def listing(saved: Sequence[SavedClassifier]) -> dict[str, Any]:
    return {
        "classifiers": [
            (classifier_json(each.classifier) if each.classifier else {})
            | {"name": each.name, "path": str(each.path), "problem": each.problem or None}
            for each in saved
        ]
    }
