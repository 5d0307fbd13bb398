"""Options that the commands which analyse a recording share."""

import argparse
from pathlib import Path

from desktop.analysis.gait.settings import METHODS, USES, Selection, Settings
from desktop.storage.weights_file import load_weights


def add_recording(parser: argparse.ArgumentParser) -> None:
    purpose = "a session, another system's file, or the per-foot files of one walk"
    parser.add_argument("files", nargs="+", type=Path, metavar="FILE", help=purpose)


def add_gait_options(
    parser: argparse.ArgumentParser, *, method: bool = True, selection: bool = True
) -> None:
    parser.set_defaults(method="default", from_s=None, to_s=None, exclude=frozenset())
    add = parser.add_argument_group("gait analysis").add_argument
    add("--use", choices=USES, help="the sensors to use (default: those the recording has)")
    if method:
        add("--method", choices=METHODS, help="a paper's detector, to compare with")
    if selection:
        add("--from", dest="from_s", type=float, metavar="S", help="count strides from this time")
        add("--to", dest="to_s", type=float, metavar="S", help="count strides up to this time")
        add("--exclude", type=_rows, metavar="ROW,ROW", help="leave out rows of the stride table")
    add("--weights", type=Path, metavar="FILE", help="for instability (default: the saved ones)")


def gait_settings(options: argparse.Namespace) -> Settings:
    selection = Selection(options.from_s, options.to_s, options.exclude)
    return Settings(options.use, options.method, load_weights(options.weights), selection)


def _rows(text: str) -> frozenset[int]:
    try:
        return frozenset(map(int, text.split(",")))
    except ValueError:
        raise argparse.ArgumentTypeError(f"'{text}' is not row numbers such as 3,17") from None
