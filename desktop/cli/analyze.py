"""solescope analyze"""

import argparse
import json
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

from desktop.analysis.gait.analysis import analyze_gait
from desktop.analysis.gait.settings import METHODS, USES, Selection, Settings
from desktop.cli.analyze_files import write_orientation, write_strides
from desktop.cli.analyze_text import as_text
from desktop.errors import InputError
from desktop.model.progress import Progress
from desktop.model.sources import RecordingSource
from desktop.reading import open_recording
from desktop.storage.files import is_hdf5
from desktop.storage.weights_file import load_weights


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("files", nargs="+", type=Path, metavar="FILE", help="one recording")
    add("--json", action="store_true", help="print JSON")
    add("--strides", type=Path, metavar="OUT.csv", help="write the stride table")
    add("--steps", type=Path, metavar="OUT.csv", help="write each step's force and pressure")
    add(
        "--against",
        nargs="+",
        type=Path,
        metavar="FILE",
        help="a recording to compare pressure with",
    )
    add("--orientation", type=Path, metavar="OUT.csv", help="write each sample's orientation")
    add("--use", choices=USES, help="the sensors to use; default: those the recording has")
    add("--method", choices=METHODS, default="default", help="a paper's detector, to compare with")
    add("--from", dest="from_s", type=float, metavar="S", help="count strides from this time")
    add("--to", dest="to_s", type=float, metavar="S", help="count strides up to this time")
    add(
        "--exclude",
        type=row_numbers,
        default=frozenset(),
        metavar="ROW,ROW",
        help="leave out strides",
    )
    add("--weights", type=Path, metavar="FILE", help="for instability; default: the saved ones")


def row_numbers(text: str) -> frozenset[int]:
    try:
        return frozenset(map(int, text.split(",")))
    except ValueError:
        raise argparse.ArgumentTypeError("give row numbers such as 3,17") from None


def run(options: argparse.Namespace) -> int:
    selection = Selection(options.from_s, options.to_s, options.exclude)
    settings = Settings(options.use, options.method, load_weights(options.weights), selection)
    inputs = [*options.files, *(options.against or ()), *filter(None, [options.weights])]
    outputs = options.strides, options.steps, options.orientation
    check_outputs([path for path in outputs if path], inputs)
    with progress_bar() as stage, open_recording(options.files, stage("Reading")) as source:
        analysis = analyze_gait(source, settings, stage("Analysing"))
        pressure = None
        if _has_pressure(source):  # other files need not wait for these modules
            from desktop.cli.analyze_pressure import PressureReport

            pressure = PressureReport(source, analysis, options.against, stage)
            if options.steps:
                pressure.write_steps(options.steps, stage("Saving"))
        elif options.steps or options.against:
            option = "--steps" if options.steps else "--against"
            raise InputError(f"The recording has no pressure. Leave out {option}.")
        if options.orientation:
            write_orientation(options.orientation, source, selection, stage("Orientation"))
        if options.strides:
            write_strides(options.strides, analysis.strides, stage("Saving"))
    if options.json:
        values = analysis.as_dict() | (pressure.as_dict() if pressure else {"pedobarography": None})
        print(json.dumps(values, indent=2, allow_nan=False))
    else:
        encoding = sys.stdout.encoding or "utf-8"
        parts = as_text(analysis, source.virtual), pressure.as_text() if pressure else ""
        print("\n\n".join(filter(None, parts)).encode(encoding, "replace").decode(encoding))
    return 0


def _has_pressure(source: RecordingSource) -> bool:
    firsts = (foot.rows(0, 1) for foot in source.feet.values() if len(foot))
    return any(first.pressure is not None or first.force_n is not None for first in firsts)


def check_outputs(outputs: list[Path], inputs: list[Path]) -> None:
    """Before the work, which may be long."""
    if len({path.resolve() for path in outputs}) < len(outputs):
        raise InputError(f"{outputs[0]} is given for two outputs. Give each its own name.")
    for path in outputs:
        if path.is_dir():
            raise InputError(f"{path} is a folder. Give a file's name.")
        if not path.parent.is_dir():
            raise InputError(f"There is no folder {path.parent}. Make it, or choose another.")
        if path.is_file() and (
            is_hdf5(path) or any(other.exists() and path.samefile(other) for other in inputs)
        ):
            raise InputError(f"{path} is an input or a session and would be lost. Name a new file.")


@contextmanager
def progress_bar() -> Iterator[Callable[[str], Progress]]:
    """Gives each stage of the work its progress, drawn only on a terminal."""
    if not sys.stderr.isatty():
        yield lambda _title: lambda _share: None
        return
    from tqdm import tqdm

    layout = "{desc} {percentage:3.0f}% |{bar}|"
    with tqdm(total=1, leave=False, bar_format=layout, miniters=0, delay=0.5) as bar:

        def stage(title: str) -> Progress:
            def show(share: float) -> None:
                bar.set_description_str(title, refresh=False)
                bar.update(share - bar.n)

            return show

        yield stage
