"""solescope insoles"""

import argparse
import asyncio
import math
import shlex
from collections import deque
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import asdict, replace
from itertools import groupby
from typing import Any, cast

from desktop.acquisition.other.preview import guess_columns, preview
from desktop.cli.output import print_json
from desktop.cli.parsing import add_actions, add_json_option, number
from desktop.devices.other.decoding import Line
from desktop.devices.other.links import list_ports, scan_devices
from desktop.devices.radio import Radio
from desktop.errors import InputError, SolescopeError
from desktop.formats.layouts import generic_layout
from desktop.formats.quantities import ACC_M_S2, GYR_DEG_S, TIME_S, factor
from desktop.model.insole_setup import (
    MOST_COLUMNS,
    ROLES,
    Cell,
    InsoleSetup,
    Role,
    cells_of,
    ready_setups,
)
from desktop.model.layout_files import layout_names, load_layout
from desktop.model.units import SIDES
from desktop.model.user_layouts import user_layout_names
from desktop.storage.setups_file import delete_setup, find_setup, load_setups, save_setup

_ANY = number(-1e12, 1e12)
_SHORTHAND = {"acc": "xyz", "gyr": "xyz", "quat": "wxyz"}
_CELL_MM2 = 126.7  # an FSR402


def add_arguments(parser: argparse.ArgumentParser) -> None:
    action = add_actions(parser)
    listing = action("list", "list the stored setups and the serial ports")
    seconds = number(0.1, 3600)
    listing.add_argument(
        "--scan", type=seconds, metavar="SECONDS", help="also listen for Bluetooth LE devices"
    )
    add_json_option(listing)

    looking = action("preview", "show what an insole sends")
    looking.add_argument("like", nargs="?", metavar="SETUP", help="a stored or a ready setup")
    looking.add_argument(
        "--seconds", type=seconds, default=5.0, metavar="N", help="for how long (default: 5)"
    )
    _add_link_options(looking)

    adding = action("add", "store a setup, for 'solescope record --device NAME'")
    add = adding.add_argument
    add("name", metavar="NAME", help="what to call it")
    add("--like", metavar="SETUP", help=f"start from a stored one, or {', '.join(ready_setups())}")
    add("--replace", action="store_true", help="change the stored setup of this name")
    add("--side", choices=SIDES, help="the foot that it is on")
    _add_link_options(adding)
    add = adding.add_argument_group("columns and units").add_argument
    add("--columns", type=_columns, metavar="ROLE,...", help="such as time,pressure*8,acc,skip")
    add(
        "--rate",
        dest="rate_hz",
        type=_ANY,
        metavar="HZ",
        help="samples a second (default: measured)",
    )
    add(
        "--time-unit",
        dest="time_unit_s",
        type=_unit(TIME_S),
        metavar="UNIT",
        help="of the time column (default: ms)",
    )
    add("--unloaded", dest="unloaded_counts", type=_ANY, metavar="COUNTS", help="a cell at no load")
    add("--full-load", dest="full_load_counts", type=_ANY, metavar="COUNTS", help="and at its most")
    falling = "counts fall with load (needed only without --full-load)"
    add("--falling", dest="falls_with_load", action="store_true", default=None, help=falling)
    add("--kpa-per-count", type=_ANY, metavar="X", help="without it, pressure is relative")
    acc, gyr = "g, mg, m/s2 (default), or m/s2 a count", "deg/s (default), rad/s, or deg/s a count"
    add("--acc-unit", dest="acc_m_s2_per_count", type=_unit(ACC_M_S2), metavar="UNIT", help=acc)
    add("--gyr-unit", dest="gyr_deg_s_per_count", type=_unit(GYR_DEG_S), metavar="UNIT", help=gyr)
    axes = "the sensor's that point forward, left and up, such as --axes=y,-x,z"
    add("--axes", type=lambda text: tuple(text.lower().split(",")), metavar="A,B,C", help=axes)
    add = adding.add_argument_group("cells").add_argument
    add("--length", dest="length_mm", type=number(100, 400), metavar="MM", help="the foot's")
    layouts = (*layout_names(), *user_layout_names(), "even")
    add("--layout", choices=layouts, help="their places (default: even)")
    cell = "mm from the heel, mm towards the big toe's side, and mm2; once for each pressure column"
    add("--cell", action="append", type=_cell, metavar="X,MEDIAL[,AREA]", help=cell)

    action("remove", "forget a setup").add_argument("name", metavar="NAME", help="the setup's")


def _add_link_options(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("link")
    where = group.add_mutually_exclusive_group().add_argument
    where("--port", help="a USB or Bluetooth serial port, such as COM5 or /dev/ttyUSB0")
    where("--ble", metavar="ADDRESS", help="a Bluetooth LE device's address or name")
    add = group.add_argument
    add("--baud", type=number(50, 12e6, whole=True), help="the port's speed (default: 115200)")
    add("--notify-uuid", metavar="UUID", help="what it sends on (default: the Nordic UART's)")
    add("--start-hex", metavar="BYTES", help="written on each connection, to make it send")
    add("--start-uuid", metavar="UUID", help="where that is written, over Bluetooth LE")


def _columns(text: str) -> tuple[Role, ...]:
    roles: list[str] = []
    for item in text.lower().replace(" ", "").split(","):
        name, _, times = item.partition("*")
        group = [f"{name}_{part}" for part in _SHORTHAND.get(name, "")] or [name]
        if group[0] not in ROLES:
            known = ", ".join([*ROLES, *_SHORTHAND])
            raise argparse.ArgumentTypeError(f"'{name}' is not one of {known}")
        roles += group * int(number(1, MOST_COLUMNS, whole=True)(times or "1"))
    return cast(tuple[Role, ...], tuple(roles))


def _columns_text(columns: tuple[Role, ...]) -> str:
    runs = ((role, len(list(same))) for role, same in groupby(columns))
    return ",".join(role if count == 1 else f"{role}*{count}" for role, count in runs)


def _unit(units: Mapping[str, float]) -> Callable[[str], float]:
    def parse(text: str) -> float:
        with suppress(ValueError):
            if 0 < (size := factor(text, units) or float(text)) < math.inf:
                return size
        raise argparse.ArgumentTypeError(f"'{text}' is not {', '.join(units)} or a positive number")

    return parse


def _cell(text: str) -> Cell:
    numbers = [*map(_ANY, text.split(",")), _CELL_MM2]
    if len(numbers) not in (3, 4):
        raise argparse.ArgumentTypeError(f"'{text}' is not a place such as 36,0 or 36,0,127")
    return Cell(*numbers[:3])


def run(options: argparse.Namespace) -> int:
    {"list": _list, "preview": _preview, "add": _add, "remove": _remove}[options.action](options)
    return 0


def _list(options: argparse.Namespace) -> None:
    setups, found = load_setups(), list_ports()
    if options.scan:
        found += asyncio.run(scan_devices(Radio(), options.scan))
    if options.json:
        listed = {"setups": [each.as_json() for each in setups], "found": list(map(asdict, found))}
        print_json(listed)
        return
    print("Setups:" if setups else "No setups. Store one with 'solescope insoles add'.")
    for setup in setups:
        link = f"{setup.address}{f' at {setup.baud} baud' * (setup.link == 'serial')}"
        print(f"  {setup.name}: {setup.side}, {setup.model}, {link}")
        print(f"    {setup.problem() or _columns_text(setup.columns)}")
    print("Found:" if found else f"No serial port{' or Bluetooth LE device' * bool(options.scan)}.")
    for each in found:
        signal = [f"{each.rssi_dbm} dBm"] * (each.rssi_dbm is not None)
        facts = filter(None, [each.label, *signal, "Nordic UART" * each.nordic_uart])
        print(
            f"  --{'port' if each.link == 'serial' else 'ble'} {each.address}  {', '.join(facts)}"
        )


def _starting_point(name: str | None) -> InsoleSetup:
    if name is None:
        return InsoleSetup()
    if setup := find_setup(name) or ready_setups().get(name.lower()):
        return setup
    known = ", ".join([*(each.name for each in load_setups()), *ready_setups()])
    raise InputError(f"There is no setup '{name}'. Choose from {known}.")


def _with_options(setup: InsoleSetup, options: argparse.Namespace) -> InsoleSetup:
    given: dict[str, Any] = {
        name: value for name in vars(setup) if (value := getattr(options, name, None)) is not None
    }
    if options.port or options.ble:
        given |= {"link": "serial" if options.port else "ble"}
        given |= {"address": options.port or options.ble}
    elif not setup.address:
        raise InputError("Give --port or --ble. 'solescope insoles list --scan 5' shows both.")
    return replace(setup, **given)


def _preview(options: argparse.Namespace) -> None:
    setup = _with_options(_starting_point(options.like), options)
    lines: deque[Line] = deque(maxlen=500)

    def show(line: Line) -> None:
        lines.append(line)
        numbers = ",".join(f"{value:.10g}" for value in line.values if value is not None)
        print(f"{line.text}  {numbers}" if setup.protocol == "smartstep" else line.text, flush=True)

    with suppress(KeyboardInterrupt):
        asyncio.run(preview(setup, Radio(), show, options.seconds))
    if not lines:
        raise SolescopeError(f"{setup.address} sent nothing. Check that it is on, and its link.")
    if setup.protocol == "lines":
        if not (guess := guess_columns(lines)):
            raise SolescopeError("Those are not lines of numbers. Check the baud rate or the UUID.")
        print(f"{len(guess)} columns, perhaps: --columns '{_columns_text(guess)}'")


def _add(options: argparse.Namespace) -> None:
    stored = find_setup(options.name)
    if stored and not options.replace:
        raise InputError(f"There is a setup '{stored.name}'. Add --replace, or use another name.")
    start = stored if stored and not options.like else _starting_point(options.like)
    if not (options.side or stored):
        raise InputError("Say which foot it is on, with --side left or --side right.")
    setup = _with_options(replace(start, side=stored.side) if stored else start, options)
    if not setup.columns:
        raise InputError("Give --columns or --like. 'solescope insoles preview' suggests columns.")
    setup = replace(setup, cells=_cells(setup, start.length_mm, options))
    save_setup(setup)
    print(f"Stored. Record with: solescope record --device {shlex.quote(setup.name)} -o walk.h5")


def _cells(setup: InsoleSetup, drawn_mm: float, options: argparse.Namespace) -> tuple[Cell, ...]:
    count = setup.columns.count("pressure")
    if options.cell and options.layout:
        raise InputError("Give --layout or --cell, not both.")
    if options.cell or not count:
        return tuple(options.cell or ())
    if options.layout not in (None, "even"):
        return cells_of(load_layout(options.layout, setup.side, setup.length_mm))
    cells = setup.cells
    if options.layout or len(cells) != count:
        even = generic_layout(setup.side, count)
        cells, drawn_mm = cells_of(even), even.length_mm
    scale = setup.length_mm / drawn_mm
    return tuple(replace(c, x_mm=c.x_mm * scale, medial_mm=c.medial_mm * scale) for c in cells)


def _remove(options: argparse.Namespace) -> None:
    if not find_setup(options.name):
        raise InputError(f"There is no setup '{options.name}'. See 'solescope insoles list'.")
    delete_setup(options.name)
    print(f"Removed {options.name}.")
