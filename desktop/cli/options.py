"""Options that several commands share, and the radio that they describe."""

import argparse
import math
from pathlib import Path
from typing import TYPE_CHECKING

from desktop.cli.output import check_folder
from desktop.cli.parsing import number
from desktop.devices.protocol.constants import MAX_MTU, MIN_MTU
from desktop.errors import InputError
from desktop.model.profiles import profile_names, with_layout

if TYPE_CHECKING:
    from desktop.devices.radio import Radio
    from desktop.devices.virtual.lab import VirtualLab

_VIRTUAL_ONLY = (
    "profile layout replay style speed seed out_of_range drop mtu battery state skip on_charger "
    "fault"
)
_LARGEST_ATT_MTU = 517
_YEAR_S = 365 * 86400


def _speed(text: str) -> float:
    return math.inf if text == "max" else number(0.01, 1e6)(text)


def _spans(text: str) -> list[tuple[float, float]]:
    """Sorted, with overlapping ones joined."""
    try:
        spans = sorted((float(a), float(b)) for a, b in (s.split("-") for s in text.split(",")))
    except ValueError:
        spans = [(0, 0)]
    if not all(0 <= start < end <= _YEAR_S for start, end in spans):
        raise argparse.ArgumentTypeError(f"'{text}' is not spans of seconds like 60-360,900-960")
    joined = spans[:1]
    for start, end in spans[1:]:
        if start <= joined[-1][1]:
            joined[-1] = joined[-1][0], max(end, joined[-1][1])
        else:
            joined.append((start, end))
    return joined


def add_device_option(
    parser: argparse.ArgumentParser,
    otherwise: str = "the remembered pair, or the only one in range",
    setups: bool = False,
) -> None:
    named = ", by serial or by the name of its setup" * setups
    parser.add_argument(
        "--device",
        action="append",
        default=[],
        metavar="SERIAL",
        help=f"an insole to use{named}; give it once for each (default: {otherwise})",
    )


def add_lsl_options(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("Lab Streaming Layer").add_argument
    add("--lsl", action="store_true", help="send the live samples to the lab's network")
    add(
        "--lsl-markers",
        nargs="?",
        const="",
        metavar="NAME",
        help="take markers from the stream of this name, or from any",
    )


def uses_lsl(options: argparse.Namespace) -> bool:
    used = bool(options.lsl or options.lsl_markers is not None)
    if used and options.speed not in (None, 1):
        raise InputError("Lab Streaming Layer keeps the wall's time. Leave out --speed.")
    return used


def add_virtual_options(parser: argparse.ArgumentParser, window: bool = False) -> None:
    group = parser.add_argument_group("virtual insoles")
    add = group.add_argument
    if window:
        add("--demo", dest="virtual", action="store_true", help="connect two virtual insoles")
    else:
        add("--virtual", action="store_true", help="use two virtual insoles, not Bluetooth")
    designs = f"their design: {', '.join(profile_names())} (default: research)"
    add("--profile", choices=profile_names(), metavar="NAME", help=designs)
    add("--layout", metavar="NAME", help="their cells, such as a saved placement")
    add("--replay", nargs="+", type=Path, metavar="FILE", help="a recording for their feet")
    add("--style", help="how the synthetic walker walks, such as limping (default: normal)")
    add("--speed", type=_speed, metavar="X|max", help="their time over the wall's (default: 1)")
    add(
        "--seed",
        type=number(0, 2**32, whole=True),
        metavar="N",
        help="for the chance in their walk and radio",
    )
    add("--out-of-range", type=_spans, metavar="A-B,...", help="seconds during which they are away")
    add("--drop", type=number(0, 0.6), metavar="SHARE", help="notifications lost, such as 0.05")
    add(
        "--mtu",
        type=number(MIN_MTU, _LARGEST_ATT_MTU, whole=True),
        metavar="BYTES",
        help="a packet's size (default: 247)",
    )
    add("--fault", metavar="NAME,...", help="dead, stuck, noisy, saturated, drift or swapped")
    add(
        "--battery",
        type=number(0, 100),
        metavar="PCT",
        help="start with this charge, and let it run flat",
    )
    add("--on-charger", action="store_true", default=None, help="they lie on the charging mat")
    add("--state", type=Path, metavar="DIR", help="keep their flash and time here between runs")
    add("--skip", type=number(0, _YEAR_S), metavar="SECONDS", help="let this much time pass first")


def virtual_lab(
    options: argparse.Namespace, loop: bool = True, from_start: bool = False
) -> "VirtualLab":
    from desktop.api import load
    from desktop.devices.virtual.feet import Feet, ReplayFeet, WalkerFeet
    from desktop.devices.virtual.lab import DEFAULT_PROFILE, RadioFaults, VirtualLab
    from desktop.devices.virtual.walker import Walker

    seed, drop = options.seed or 0, options.drop or 0.0
    if options.state:
        check_folder(options.state)
    feet: Feet
    for name in ("style", "fault", "layout") if options.replay else ():
        if getattr(options, name):
            raise InputError(f"--{name} is for the synthetic walker. Leave it out, or --replay.")
    if options.replay:
        feet = ReplayFeet(load(options.replay), loop, from_start)
    else:
        faults = options.fault.split(",") if options.fault else ()
        feet = WalkerFeet(Walker(options.style or "normal", seed=seed), faults)
    lab = VirtualLab(
        with_layout(options.profile or DEFAULT_PROFILE, options.layout),
        feet=feet,
        speed=options.speed or 1.0,
        seed=seed,
        faults=RadioFaults(min(options.mtu or MAX_MTU, MAX_MTU), drop, duplicate=drop / 4),
        state_dir=options.state,
    )
    for insole in lab.insoles.values():
        if options.battery is not None:
            insole.set_charge(options.battery / 100)
    lab.world.skip(options.skip or 0)
    for insole in lab.insoles.values():
        insole.bench.on_charger = bool(options.on_charger)
    return lab


def require_virtual_for_its_options(options: argparse.Namespace) -> None:
    for name in _VIRTUAL_ONLY.split():
        if getattr(options, name) is not None and not options.virtual:
            raise InputError(f"--{name.replace('_', '-')} is for virtual insoles. Add --virtual.")


def radio_for(options: argparse.Namespace) -> "Radio":
    """Times out of range count from now."""
    from desktop.devices.radio import Radio

    require_virtual_for_its_options(options)
    if not options.virtual:
        return Radio()
    lab = virtual_lab(options)
    lab.leave_range(options.out_of_range or (), lab.world.now_s())
    return lab.radio
