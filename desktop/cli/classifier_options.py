"""The options that the actions of solescope classifier share."""

import argparse
from collections.abc import Callable
from pathlib import Path
from typing import Any

from desktop.cli.analysis_options import add_recording
from desktop.errors import InputError
from desktop.model.classifier import CHANNELS, LIMITS, MODELS, TUNABLE, UNITS, ClassifierSettings

_PURPOSES = {
    "model": ", ".join(MODELS),
    "unit": " or ".join(UNITS),
    "channels": f"any of {', '.join(CHANNELS)}",
    "chunk_samples": "in a chunk; a stride is stretched to as many",
    "rate_hz": "of a chunk's samples",
    "hidden_units": "of the network",
    "batch_size": "examples for each step of the descent",
    "learning_rate": "of the descent",
    "epochs": "passes over the examples",
    "penalty": "on large weights, as a multiple of the usual one",
    "folds": "groups of people, each left out in turn",
    "repeats": "of the validation, with the people dealt anew",
    "seed": "for the folds and the first weights",
}


def names(text: str) -> tuple[str, ...]:
    return tuple(name.strip() for name in text.replace("+", ",").split(","))


def add_manifest(parser: argparse.ArgumentParser) -> None:
    purpose = "a table of file, person, label and, optionally, start_s and end_s"
    parser.add_argument("manifest", type=Path, metavar="MANIFEST.csv", help=purpose)


def add_span_of_recording(parser: argparse.ArgumentParser) -> None:
    add_recording(parser)
    add = parser.add_argument
    add(
        "--from",
        dest="from_s",
        type=float,
        metavar="S",
        help="the span's start (default: the recording's)",
    )
    add(
        "--to",
        dest="to_s",
        type=float,
        metavar="S",
        help="the span's end (default: the recording's)",
    )


def add_settings(parser: argparse.ArgumentParser) -> None:
    for name, purpose in _PURPOSES.items():
        default = getattr(ClassifierSettings, name)
        parser.add_argument(
            _flag(name),
            type=_reader(name),
            metavar="N" if name in LIMITS else None,
            help=f"{purpose} (default: {','.join(default) if name == 'channels' else default})",
        )


def add_grid(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--vary",
        action="append",
        required=True,
        metavar="SETTING=A,B",
        help="once for each setting, as hidden-units=100,2000 or channels=pitch,pitch+acc_x",
    )


def settings(options: argparse.Namespace) -> ClassifierSettings:
    given = {name: value for name in _PURPOSES if (value := getattr(options, name)) is not None}
    chosen = ClassifierSettings(**given)
    for name in given:
        if name in TUNABLE["network"] and name not in TUNABLE[chosen.model]:
            raise InputError(
                f"The {chosen.model} model has no use for {_flag(name)}. Leave it out."
            )
    return chosen


def grid(options: argparse.Namespace) -> dict[str, list[Any]]:
    varied: dict[str, list[Any]] = {}
    for text in options.vary:
        name, _, values = text.partition("=")
        name = name.strip().replace("-", "_")
        try:
            read = [_reader(name)(value.strip()) for value in values.split(",")]
        except ValueError:
            raise InputError(f"Cannot read --vary {text}. Give it as epochs=10,30.") from None
        varied[name] = list(dict.fromkeys([*varied.get(name, ()), *read]))
    return varied


def _flag(name: str) -> str:
    return f"--{name.replace('_', '-')}"


def _reader(name: str) -> Callable[[str], Any]:
    if name in LIMITS:
        return type(LIMITS[name][0])
    return names if name == "channels" else str
