"""solescope analyze"""

import argparse
from pathlib import Path

from desktop.analysis.gait.analysis import analyze_gait
from desktop.cli.analysis_options import add_gait_options, add_recording, gait_settings
from desktop.cli.analyze_files import write_orientation, write_strides
from desktop.cli.analyze_text import as_text
from desktop.cli.interrupts import clearing_up
from desktop.cli.output import check_outputs, paragraphs, print_json
from desktop.cli.parsing import add_json_option
from desktop.cli.progress import progress_bar
from desktop.errors import InputError
from desktop.model.sources import RecordingSource
from desktop.reading import open_recording


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add_recording(parser)
    add_json_option(parser)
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
    add_gait_options(parser)


@clearing_up()
def run(options: argparse.Namespace) -> int:
    settings = gait_settings(options)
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
            write_orientation(options.orientation, source, settings.selection, stage("Orientation"))
        if options.strides:
            write_strides(options.strides, analysis.strides, stage("Saving"))
    if options.json:
        values = analysis.as_dict() | (pressure.as_dict() if pressure else {"pedobarography": None})
        print_json(values)
    else:
        print(paragraphs(as_text(analysis, source.virtual), pressure.as_text() if pressure else ""))
    return 0


def _has_pressure(source: RecordingSource) -> bool:
    firsts = (foot.rows(0, 1) for foot in source.feet.values() if len(foot))
    return any(first.pressure is not None or first.force_n is not None for first in firsts)
