"""solescope classifier"""

import argparse
import math
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any, TypeAlias

from desktop.analysis.classification.apply import classify
from desktop.analysis.classification.ranking import rank_channels
from desktop.analysis.classification.sweep import sweep
from desktop.analysis.classification.training import train
from desktop.analysis.gait.settings import Selection
from desktop.cli import classifier_json as as_json
from desktop.cli import classifier_options as shared
from desktop.cli import classifier_text as as_text
from desktop.cli import shuffling
from desktop.cli.interrupts import clearing_up
from desktop.cli.output import check_outputs, print_json
from desktop.cli.parsing import add_actions, add_json_option
from desktop.cli.progress import progress_bar
from desktop.errors import InputError
from desktop.model.classifier import UNITS, Classifier
from desktop.model.labels import Span, checked_name, cleared, labelled
from desktop.reading import open_recording, read_training_set
from desktop.storage import classifier_file
from desktop.storage.labels_file import load_labels, save_labels

_Output: TypeAlias = tuple[dict[str, Any], str]  # as JSON, and for a reader


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_action = add_actions(parser)

    def action(
        name: str, work: Callable[[argparse.Namespace], _Output], purpose: str
    ) -> argparse.ArgumentParser:
        own = add_action(name, purpose)
        add_json_option(own)
        own.set_defaults(work=work)
        return own

    own = action("label", _label, "show or change a recording's labelled spans")
    shared.add_span_of_recording(own)
    change = own.add_mutually_exclusive_group()
    change.add_argument("--as", dest="label", metavar="LABEL", help="give the span this label")
    change.add_argument("--clear", action="store_true", help="take the labels off the span")

    own = action("rank", _rank, "rank the channels by how well they tell the labels apart")
    shared.add_manifest(own)
    own.add_argument(
        "--channels", type=shared.names, metavar="A,B", help="those to rank (default: all)"
    )
    own.add_argument(
        "--unit", choices=UNITS, default="strides", help="what is compared (default: %(default)s)"
    )

    own = action("train", _train, "train a classifier, and validate it by person")
    shared.add_manifest(own)
    own.add_argument("-o", "--output", type=Path, metavar="OUT.npz", help="save it as this file")
    own.add_argument("--name", help="keep it under this name, also for the window")
    own.add_argument("--replace", action="store_true", help="replace another of that name")
    shared.add_settings(own)

    own = action("sweep", _sweep, "validate every combination of some settings")
    shared.add_manifest(own)
    shared.add_grid(own)
    shared.add_settings(own)

    own = action("apply", _apply, "classify a recording, and each of its chunks or strides")
    which = f"its file, its name, or {shuffling.NAME!r} for the built-in rule"
    own.add_argument("classifier", metavar="CLASSIFIER", help=which)
    shared.add_span_of_recording(own)
    own.add_argument("-o", "--output", type=Path, metavar="OUT.csv", help="write a row for each")

    action("list", _list, "list the classifiers that are kept by name")


@clearing_up()
def run(options: argparse.Namespace) -> int:
    values, text = options.work(options)
    if options.json:
        print_json(values)
    else:
        print(text)
    return 0


def _label(options: argparse.Namespace) -> _Output:
    start_s, end_s = Selection(options.from_s, options.to_s).span_s
    spanned = math.isfinite(start_s) or math.isfinite(end_s)
    if spanned and options.label is None and not options.clear:
        raise InputError("A span needs something to do. Add --as LABEL or --clear.")
    with progress_bar() as stage, open_recording(options.files, stage("Reading")) as source:
        ends = [f.time_at(row) for f in source.feet.values() if len(f) for row in (0, len(f) - 1)]
    # Clearing them all need not read them, and so is the way out if they are damaged.
    spans = () if options.clear and not spanned else load_labels(options.files)
    if options.label is not None:
        if not ends or start_s >= max(ends) or end_s <= min(ends):
            has = f"runs from {min(ends):.10g} to {max(ends):.2f} s" if ends else "is empty"
            raise InputError(f"The recording {has}. Label a span within it.")
        save_labels(options.files, spans := labelled(spans, Span(options.label, start_s, end_s)))
    elif options.clear:
        save_labels(options.files, spans := cleared(spans, start_s, end_s))
    return as_json.labels(spans), as_text.labels(spans)


def _rank(options: argparse.Namespace) -> _Output:
    recordings = read_training_set(options.manifest)
    with progress_bar() as stage:
        ranking = rank_channels(
            recordings,
            open_recording,
            stage("Ranking"),
            channels=options.channels,
            unit=options.unit,
        )
    return as_json.ranking(ranking), as_text.ranking(ranking)


def _train(options: argparse.Namespace) -> _Output:
    settings, recordings = shared.settings(options), read_training_set(options.manifest)
    name = "" if options.name is None else checked_name(options.name, "name")
    if name and classifier_file.classifier_path(name).exists() and not options.replace:
        raise InputError(f"There is a classifier {name!r}. Choose another name, or add --replace.")
    if options.output:
        inputs = [options.manifest, *(file for each in recordings for file in each.files)]
        check_outputs([options.output], inputs)
    with progress_bar() as stage:
        classifier = replace(
            train(recordings, settings, open_recording, stage("Training")), name=name
        )
    targets = [options.output] * bool(options.output) + [None] * bool(name)
    saved = [classifier_file.save_classifier(classifier, target) for target in targets]
    values = classifier_file.classifier_json(classifier) | {"saved": list(map(str, saved))}
    return values, as_text.trained(classifier, saved)


def _sweep(options: argparse.Namespace) -> _Output:
    settings, grid = shared.settings(options), shared.grid(options)
    recordings = read_training_set(options.manifest)
    with progress_bar() as stage:
        result = sweep(recordings, settings, grid, open_recording, stage("Sweeping"))
    return as_json.sweep(result), as_text.sweep(result)


def _apply(options: argparse.Namespace) -> _Output:
    if options.classifier.casefold() == shuffling.NAME:
        return shuffling.apply(options)
    span_s = Selection(options.from_s, options.to_s).span_s
    classifier, path = _chosen(options.classifier)
    if options.output:
        check_outputs([options.output], [path, *options.files])
    with progress_bar() as stage, open_recording(options.files, stage("Reading")) as source:
        predictions = classify(classifier, source, stage("Classifying")).between(*span_s)
    if options.output:
        as_text.write_predictions(options.output, predictions)
    values = as_json.applied(classifier, predictions, source.virtual)
    return values, as_text.applied(classifier, predictions, source.virtual)


def _chosen(text: str) -> tuple[Classifier, Path]:
    if not (path := Path(text)).is_file():
        named = [
            s for s in classifier_file.list_classifiers() if s.name.casefold() == text.casefold()
        ]
        if not named:
            raise InputError(
                f"There is no classifier {text!r}. Give its file, or a name from "
                "'solescope classifier list'."
            )
        path = named[0].path
    return classifier_file.load_classifier(path), path


def _list(_options: argparse.Namespace) -> _Output:
    saved = classifier_file.list_classifiers()
    return as_json.listing(saved), as_text.listing(saved)
