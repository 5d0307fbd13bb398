"""solescope report"""

import argparse
from pathlib import Path

from desktop.analysis.gait.settings import Selection
from desktop.cli.analysis_options import add_gait_options, add_recording, gait_settings
from desktop.cli.interrupts import clearing_up, uninterrupted
from desktop.cli.output import warn
from desktop.cli.progress import progress_bar
from desktop.errors import SolescopeError
from desktop.report.request import Request
from desktop.storage.report_files import PAPERS, load_report_settings


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add_recording(parser)
    add("-o", "--output", required=True, type=Path, metavar="OUT.pdf", help="the file to write")
    add(
        "--paper",
        type=str.lower,
        choices=PAPERS,
        help="its size (default: as last in the window, or a4)",
    )
    add("--clinic", metavar="NAME", help="for the heading (default: as last in the window)")
    add("--notes", default="", metavar="TEXT", help="printed beside the session's own")
    add("--anonymous", action="store_true", help="leave out names, dates, serials and notes")
    add_gait_options(parser, method=False)


@clearing_up()
def run(options: argparse.Namespace) -> int:
    saved = load_report_settings()
    settings = gait_settings(options)
    request = Request(
        options.files,
        options.paper or saved.paper,
        saved.clinic if options.clinic is None else options.clinic,
        options.notes,
        options.anonymous,
        settings,
        as_filed=settings.selection == Selection(),
    )
    try:
        with uninterrupted():
            from desktop.report.pdf import write_report
    except ImportError as error:
        text = f"Qt, which draws the report, cannot be loaded ({error}). Install what it names."
        raise SolescopeError(text) from error
    with progress_bar() as stage:
        written = write_report(request, options.output, stage("Reporting"))
    if options.output.is_file():  # else the PDF itself may be going to stdout
        print(f"Saved {options.output}.")
    if written.warning:
        warn(written.warning)
    return 0
