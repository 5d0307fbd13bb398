"""solescope batch"""

import argparse
import re
from pathlib import Path

from tqdm import tqdm

from desktop.batch.cluster import Cluster
from desktop.batch.finding import find
from desktop.batch.jobs import DEFAULT_TIMEOUT_S, NO_TABLE, Recipe, Runner
from desktop.batch.local import Local, default_processes
from desktop.batch.resume import resume_path
from desktop.batch.table import Tally, write_table
from desktop.cli.analysis_options import add_gait_options, gait_settings
from desktop.cli.interrupts import clearing_up
from desktop.cli.output import check_outputs, counted, printable, warn
from desktop.cli.parsing import number
from desktop.errors import InputError
from desktop.storage.presets_file import load_presets

_EARLIER_TABLE = re.compile(rb"\W*recording\W+error")  # also as a spreadsheet saves it


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("folder", type=Path, metavar="DIR", help="recordings or a library, with all its folders")
    add("-o", "--output", type=Path, required=True, metavar="TABLE.csv", help="the table to write")
    where = parser.add_mutually_exclusive_group().add_argument
    jobs = "recordings at a time (default: one for each core, up to 8)"
    where("--jobs", type=number(1, 256, whole=True), metavar="N", help=jobs)
    where("--scheduler", metavar="ADDRESS", help="run on this Dask cluster")
    add(
        "--timeout",
        type=number(1, 86400),
        default=DEFAULT_TIMEOUT_S,
        metavar="S",
        help="give a recording up after so long without progress (default: %(default)g)",
    )
    add("--list-skipped", action="store_true", help="name the files that are not recordings")
    add_gait_options(parser, selection=False)


@clearing_up()
def run(options: argparse.Namespace) -> int:
    recipe, out = Recipe(gait_settings(options), tuple(load_presets())), options.output
    check_outputs([out], [options.weights] if options.weights else [])
    _check_not_a_recording(out, options.folder)
    own = out.resolve()
    found = find(options.folder, lambda path: path == own or ".resume" in path.suffix)
    if not found.jobs:
        raise InputError(f"There are no recordings in {options.folder}. Choose another folder.")
    runner: Runner = Local(options.jobs or default_processes(), options.timeout)
    if options.scheduler is not None:
        runner = Cluster(options.scheduler, options.timeout)
    resume = None if out.exists() and not out.is_file() else resume_path(out)
    layout = "Analysing {percentage:3.0f}% |{bar}| {n}/{total}, {remaining} left"
    with tqdm(total=len(found.jobs), disable=None, leave=False, bar_format=layout) as bar:
        tally = write_table(
            found.jobs, out, recipe, runner, lambda done: bar.update(done - bar.n), resume
        )
    if resume:  # else the table itself may be going to stdout
        _report(out, tally, found.skipped | tally.skipped, options.list_skipped)
    if out.suffix.lower() == ".xlsx":
        warn("That table is CSV, whatever its name. Rename it to .csv for a spreadsheet.")
    return 0


def _check_not_a_recording(out: Path, folder: Path) -> None:
    if out.is_file() and folder.resolve() in out.resolve().parents:
        with out.open("rb") as file:
            start = file.read(64)
        if start and not _EARLIER_TABLE.match(start):
            raise InputError(f"{out} is among the inputs and would be lost. Name a new file.")


def _report(out: Path, tally: Tally, skipped: dict[str, str], list_skipped: bool) -> None:
    # Too little may be left of a damaged export to tell it from a note, so these are always named.
    named = {name: why for name, why in skipped.items() if list_skipped or why == NO_TABLE}
    lines = [f"Skipped {name}: {why}." for name, why in sorted(named.items())]
    lines.append(
        f"Saved {out}: {counted(tally.rows, 'recording')}, "
        f"{tally.errors:,} with an error, {tally.resumed:,} from an earlier run."
    )
    if len(skipped) > len(named):
        lines.append(f"Skipped as not recordings: {len(skipped):,}. --list-skipped names them.")
    print("\n".join(map(printable, lines)))
