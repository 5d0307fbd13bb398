"""solescope place-sensors"""

import argparse
import sys
from pathlib import Path

from desktop import api
from desktop.analysis.placement import table
from desktop.analysis.placement.as_json import placement_json
from desktop.analysis.placement.results import COUNTS, Placement
from desktop.cli.output import print_json
from desktop.cli.parsing import add_json_option, number
from desktop.cli.progress import progress_bar
from desktop.errors import InputError
from desktop.model.units import SIDES
from desktop.model.user_layouts import name_problem
from desktop.storage.layouts_file import save_layout, saved_as


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    count = number(COUNTS[0], COUNTS[-1], whole=True)
    add("files", nargs="+", type=Path, metavar="FILE", help="dense recordings, one in each file")
    add("--sensors", type=count, metavar="N", help="how many (default: as the clusters suggest)")
    add("--side", choices=SIDES, help="use only this foot (default: both, mirrored)")
    add("--save", metavar="NAME", help="keep the positions as a layout, for --layout")
    add("--replace", action="store_true", help="even if there is a layout of that name")
    add_json_option(parser, "print the positions and errors of every N as JSON")


def run(options: argparse.Namespace) -> int:
    name = options.save
    if name is None and options.replace:
        raise InputError("--replace is for saving a layout. Add --save NAME.")
    if name is not None and (problem := name_problem(name)):
        raise InputError(problem)
    if name and not options.replace and (taken := saved_as(name)):
        raise InputError(
            f"There is a layout '{taken}' already. Add --replace, or use another name."
        )
    with progress_bar() as stage:
        placement = api.place_sensors(options.files, side=options.side, progress=stage("Placing"))
    count = options.sensors or placement.suggested
    path = save_layout(placement.drawing(count, name), options.replace) if name else None
    if options.json:
        print_json(placement_json(placement))
    else:
        print(_text(placement, count))
    if path:
        saved = f"Saved {count} sensors as the layout '{name}', in {path}."
        print(saved, file=sys.stderr if options.json else sys.stdout)
    return 0


def _text(placement: Placement, count: int) -> str:
    grid, cells = placement.grid, placement.choices[count].chosen.cells
    heads = ["Sensors", *(f"{measure.head}, {measure.units}" for measure in table.MEASURES)]
    rows = [[str(n), *map(" / ".join, row)] for n, row in table.error_rows(placement).items()]
    widths = [max(map(len, column)) for column in zip(heads, *rows, strict=True)]
    lines = [
        f"Error against {placement.reference} on the second half ({placement.held_out_steps} "
        "steps): chosen / evenly spaced",
        *("  ".join(map(str.rjust, row, widths)) for row in (heads, *rows)),
        table.even_wins(placement),
        table.wrong_steps(placement),
        table.FITTED,
        "",
        f"The intra-cluster error suggests {placement.suggested} sensors.",
        f"{count} sensors on an insole of {grid.length_mm:g} mm:",
        "Sensor  Cell  From heel, mm  Medial, mm  Site",
        *(
            f"{index + 1:6}  {cells[index] + 1:4}  {at.x_mm:13.0f}  {at.medial_mm:10.0f}  {at.site}"
            for index, at in enumerate(placement.sensors(cells))
        ),
        "",
        *placement.notices,
    ]
    return "\n".join(lines)
