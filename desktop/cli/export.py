"""solescope export"""

import argparse
from pathlib import Path

from desktop.cli.analysis_options import add_recording
from desktop.cli.interrupts import clearing_up
from desktop.cli.progress import progress_bar
from desktop.export.request import FORMATS, Request
from desktop.export.run import export


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add_recording(parser)
    add("--format", required=True, type=str.lower, choices=FORMATS, help="what to write")
    add("-o", "--output", required=True, type=Path, metavar="OUT", help="a file; for bids a folder")
    add(
        "--anonymise",
        "--anonymize",
        action="store_true",
        help="leave out names, codes, notes, marker text, serials, file names and dates",
    )


@clearing_up()
def run(options: argparse.Namespace) -> int:
    request = Request(options.files, options.format, options.anonymise)
    with progress_bar() as stage:
        notes = export(request, options.output, stage("Exporting"))
    print(f"Saved {options.output}.", *notes, sep="\n")
    return 0
