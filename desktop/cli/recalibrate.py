"""solescope recalibrate"""

import argparse
from pathlib import Path

from desktop.analysis.calibration.drift import correction_text
from desktop.cli.interrupts import clearing_up
from desktop.cli.output import check_outputs
from desktop.cli.progress import progress_bar
from desktop.errors import InputError
from desktop.model.calibration import Correction
from desktop.model.units import SIDES
from desktop.storage.recalibration import Choices, choices, recalibrate


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("session", type=Path, metavar="SESSION", help="one that Solescope's insoles recorded")
    add("-o", "--output", type=Path, metavar="OUT.h5", help="write a copy and leave the session")
    add(
        "--use",
        default="latest",
        metavar="WHICH",
        help="latest (default), recorded, or a number of the insole's history; 0 is as delivered",
    )
    add("--foot", choices=SIDES, help="only this one")


def _chosen(foot: Choices, which: str) -> Correction | None:
    offered: dict[str, Correction | None] = {"recorded": foot.recorded, "0": None}
    offered |= {str(place): fix for place, fix in foot.history.items()}
    if foot.history:
        offered["latest"] = max(foot.history.values(), key=lambda fix: fix.made_unix_s)
    if which not in offered:
        raise InputError(
            f"This PC has no calibration '{which}' of insole {foot.serial}. Calibrate it, or "
            f"--use one of: {', '.join(offered)}."
        )
    return offered[which]


@clearing_up()
def run(options: argparse.Namespace) -> int:
    if options.output and not options.output.exists():  # one that does is refused later
        check_outputs([options.output], [])
    feet = {s: foot for s, foot in choices(options.session).items() if options.foot in (None, s)}
    if not feet:
        raise InputError(f"{options.session} has no {options.foot} foot. Leave out --foot.")
    corrections = {side: _chosen(foot, options.use) for side, foot in feet.items()}
    with progress_bar() as stage:
        recalibrate(options.session, corrections, stage("Recalibrating"), options.output)
    print(f"Saved {options.output or options.session}. Its raw counts are unchanged.")
    for side, fix in corrections.items():
        print(f"  {side}: {correction_text(fix)}")
    return 0
