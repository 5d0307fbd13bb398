"""What solescope classifier prints for a reader, and its CSV file."""

import csv
import math
from collections.abc import Sequence
from pathlib import Path

from desktop.analysis.classification.predictions import Predictions
from desktop.analysis.classification.ranking import Ranking
from desktop.analysis.classification.sweep import OPTIMISTIC, Sweep
from desktop.cli.output import paragraphs, table
from desktop.model.classifier import MODELS, Classifier, Scores
from desktop.model.formulas import guarded
from desktop.model.labels import Spans
from desktop.storage.classifier_file import SavedClassifier
from desktop.storage.files import replacing

_CURVE_ROWS = 6


def labels(spans: Spans) -> str:
    def time(seconds: float, otherwise: str) -> str:
        return f"{seconds:.2f}" if math.isfinite(seconds) else otherwise

    rows = [(s.label, time(s.start_s, "start"), time(s.end_s, "end")) for s in spans]
    return table(("Label", "From (s)", "To (s)"), *rows) if spans else "No labels."


def ranking(result: Ranking) -> str:
    rows = [
        (rank.channel, f"{rank.ratio:.2f}", f"{rank.between:.3f}", f"{rank.within:.3f}")
        for rank in result.channels
    ]
    return paragraphs(
        f"Warping distances of {result.unit}. A ratio of 1 tells the labels apart no better than "
        "chance.",
        table(("Channel", "Ratio", "Between labels", "Within a label"), *rows),
        *result.notices,
    )


def trained(classifier: Classifier, saved: Sequence[Path]) -> str:
    settings, checked = classifier.settings, classifier.validation
    levels = {
        settings.unit.capitalize(): checked.by_example,
        "Recordings": checked.by_recording,
        "People": checked.by_person,
    }
    confusion = zip(classifier.labels, checked.by_example.confusion, strict=True)
    repeated = f", repeated {checked.repeats} times (mean ± SD)" * (checked.repeats > 1)
    low, high = checked.auc_interval
    return paragraphs(
        f"{_about(classifier)}.\n"
        f"Validated by person on {checked.people} people, in {checked.folds} folds{repeated}.",
        table(
            ("", "Count", "Balanced accuracy", "AUC"),
            *((name, f"{each.count:,}", *_scores(each)) for name, each in levels.items()),
        ),
        f"For other such people, the AUC is likely from {low:.2f} to {high:.2f} (95 %).",
        table(
            (f"{settings.unit.capitalize()}, taken for", *classifier.labels),
            *((label, *(f"{count:,}" for count in counts)) for label, counts in confusion),
        ),
        _curve(classifier),
        *checked.notices,
        "\n".join(f"Saved {path}" for path in saved) or "Not saved. To keep it, add -o or --name.",
    )


def sweep(result: Sweep) -> str:
    best = result.best
    rows = [
        (
            *("+".join(v) if isinstance(v, tuple) else str(v) for v in point.values.values()),
            *_scores(point.validation.by_example),
            _scores(point.validation.by_person)[1],
            "best (optimistic)" * (point is best),
        )
        for point in result.points
    ]
    header = *result.grid, "Balanced accuracy", "AUC", "AUC of people", ""
    return paragraphs(table(header, *rows), OPTIMISTIC, *best.validation.notices)


def applied(classifier: Classifier, predictions: Predictions, virtual: bool) -> str:
    unit = classifier.settings.unit
    if (overall := predictions.overall) is None:
        return f"No {unit} to classify."
    rows = [
        (label, f"{chance:.3f}", f"{(predictions.best == number).sum():,}")
        for number, (label, chance) in enumerate(overall.items())
    ]
    return paragraphs(
        table(("Label", "Probability", unit.capitalize()), *rows),
        "The recording is from virtual insoles." * virtual,
        "The classifier knows only these labels. It informs; it does not diagnose.",
    )


def listing(saved: Sequence[SavedClassifier]) -> str:
    lines = [
        f"{each.name}: {_about(found)}; {found.validation.people} people, "
        f"AUC {found.validation.by_person.auc:.2f}{' (synthetic)' * found.virtual}"
        if (found := each.classifier)
        else f"{each.name}: {each.problem}"
        for each in saved
    ]
    return "\n".join(lines) or "No classifiers. Train one with 'solescope classifier train --name'."


def write_predictions(path: Path, predictions: Predictions) -> None:
    with replacing(path) as file:
        out = csv.writer(file, lineterminator="\n")
        out.writerow(["foot", "start_s", "end_s", "label", *(f"p_{n}" for n in predictions.labels)])
        for foot, start_s, end_s, label, *chances in predictions.rows():
            times = f"{start_s:.4f}", f"{end_s:.4f}"
            out.writerow([foot, *times, guarded(label), *(f"{chance:.6f}" for chance in chances)])


def _about(classifier: Classifier) -> str:
    settings, inputs = classifier.settings, f"{len(classifier.inputs)} of them"
    if settings.model != "features":
        inputs = f"{settings.unit} of {', '.join(settings.channels)}"
    return f"{MODELS[settings.model]} ({inputs}) for {', '.join(classifier.labels)}"


def _scores(scores: Scores) -> tuple[str, ...]:
    pairs = (scores.balanced_accuracy, scores.balanced_accuracy_sd), (scores.auc, scores.auc_sd)
    return tuple(f"{mean:.3f}" + ("" if sd is None else f" ± {sd:.3f}") for mean, sd in pairs)


def _curve(classifier: Classifier) -> str:
    curve = classifier.validation.curve
    lines = curve.training_accuracy, curve.validation_accuracy, curve.validation_loss
    last = len(curve.steps) - 1
    shown = sorted({round(last * row / (_CURVE_ROWS - 1)) for row in range(_CURVE_ROWS)})
    return table(
        (curve.over.capitalize(), "Training accuracy", "Validation accuracy", "Validation loss"),
        *((str(curve.steps[row]), *(f"{line[row]:.3f}" for line in lines)) for row in shown),
    )
