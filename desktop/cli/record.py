"""solescope record"""

import argparse
import asyncio
import math
from collections.abc import AsyncIterator
from contextlib import AsyncExitStack, asynccontextmanager
from dataclasses import replace
from pathlib import Path

from desktop.acquisition import starting, stored
from desktop.acquisition.lsl.markers import MarkerInlet
from desktop.acquisition.lsl.outlets import Outlets
from desktop.acquisition.session_builder import SavedSession
from desktop.acquisition.station import Station
from desktop.acquisition.status import LinkState, OtherStatus
from desktop.acquisition.waiting import all_of
from desktop.cli import console
from desktop.cli import options as shared
from desktop.cli.output import warn
from desktop.cli.parsing import number
from desktop.cli.progress import Bar
from desktop.devices.protocol.messages import LONGEST_DURATION_S
from desktop.devices.radio import Radio
from desktop.devices.virtual.feet import ReplayFeet
from desktop.errors import InputError, SolescopeError
from desktop.model.insole_setup import InsoleSetup
from desktop.model.mishaps import Mishaps
from desktop.storage.files import StorageError
from desktop.storage.journal import journal_path
from desktop.storage.setups_file import find_setup

_SLOWEST_CRYSTAL = 1.0002


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    target = parser.add_mutually_exclusive_group(required=True).add_argument
    target("-o", "--output", type=Path, metavar="OUT.h5", help="the session file to make")
    target("--unattended", action="store_true", help="start logging to flash, then exit")
    seconds = number(0.001, math.floor(LONGEST_DURATION_S))
    add("--seconds", type=seconds, metavar="N", help="of the insoles' time (default: until Ctrl-C)")
    shared.add_device_option(parser, setups=True)
    add("--rate", type=number(1, 1000), metavar="HZ", help="25 to 200 (default: 100)")
    add("--no-gyro", action="store_true", help="leave the gyroscope off")
    add("--no-retention", action="store_true", help="keep nothing in flash; lost stays lost")
    add(
        "--while-still",
        choices=("pause", "slow", "full"),
        help="with --unattended: take no samples, 25 a second, or the full rate (default: pause)",
    )
    add(
        "--min-rssi",
        type=number(-127, 0, whole=True),
        metavar="DBM",
        help="the weakest signal to reconnect at (default: -75)",
    )
    shared.add_lsl_options(parser)
    shared.add_virtual_options(parser)


def _check(options: argparse.Namespace) -> None:
    shared.require_virtual_for_its_options(options)
    if shared.uses_lsl(options) and options.unattended:
        raise InputError("Unattended insoles send nothing live. Leave out the --lsl options.")
    if options.unattended:
        if options.no_retention:
            raise InputError("Unattended logging needs the flash. Leave out --no-retention.")
        if options.virtual and not options.state:
            raise InputError("Virtual insoles end with this command. Add --state DIR to keep them.")
        return
    if options.while_still:
        raise InputError(
            "A supervised recording never pauses. Use --while-still with --unattended."
        )
    if options.speed == math.inf and not (options.seconds or options.replay):
        raise InputError("At --speed max this would never end. Add --seconds.")
    starting.check_destination(options.output)


def _setups(options: argparse.Namespace) -> dict[str, InsoleSetup]:
    """Those of `--device` that name another maker's insole."""
    names = () if options.virtual else options.device
    setups = {name: setup for name in names if (setup := find_setup(name))}
    for setup in setups.values():
        status = OtherStatus(setup, Mishaps())
        if options.unattended:
            raise InputError(f"{status.lacks('flash')} Leave out --unattended.")
        if (options.rate or options.no_gyro) and setups.keys() >= set(names):
            raise InputError(f"{status.lacks('settings')} Leave out --rate and --no-gyro.")
    return setups


async def _connect(station: Station, names: list[str], setups: dict[str, InsoleSetup]) -> None:
    serials = [name for name in names if name not in setups]
    if serials or not setups:
        await station.connect_pair(serials)
    taken = {side: insole.serial for side, insole in station.insoles.items()}
    others = dict.fromkeys(setups.values())
    for setup in others:
        if taken.setdefault(setup.side, setup.name) != setup.name:
            both = f"{taken[setup.side]} and {setup.name}"
            raise InputError(f"{both} are both {setup.side} insoles. Choose one of them.")
    await all_of(map(station.connect_setup, others))


def run(options: argparse.Namespace) -> int:
    _check(options)
    setups = _setups(options)
    duration_s, lab = options.seconds, None
    if options.virtual:
        lab = shared.virtual_lab(options, bool(duration_s or options.unattended), from_start=True)
        if isinstance(lab.feet, ReplayFeet) and not options.unattended:
            duration_s = duration_s or lab.feet.duration_s
    station = Station(lab.radio if lab else Radio(), preview=False)
    if options.min_rssi is not None:
        station.min_rssi_dbm = options.min_rssi
    absences = options.out_of_range or [(0.0, 0.0)]

    async def work(bar: Bar) -> SavedSession | None:
        bar.show("Connecting", None)
        await _connect(station, options.device, setups)
        await _configure(station, options)
        if options.unattended:
            still = options.while_still
            await stored.start_unattended(station, duration_s, still != "full", still == "slow")
            return None
        stop = asyncio.Event()
        async with _streaming(station, options):
            with console.on_interrupt(stop.set):
                await station.start_recording(options.output, duration_s)
                assert station.recording
                if lab and options.out_of_range:
                    lab.leave_range(absences, station.recording.start_s)
                await _watch(station, duration_s, stop, bar)
        patience_s = console.PATIENCE_S + absences[-1][1]
        return await station.stop_recording(lambda done: bar.show("Saving", done), patience_s)

    try:
        saved = console.run_with(station, work)
    except (KeyboardInterrupt, StorageError) as error:
        if options.unattended or not journal_path(options.output).exists():
            raise
        fetch = "" if setups and setups.keys() >= set(options.device) else "--fetch "
        remedy = f"'solescope recover {fetch}{options.output.parent}' finishes the recording."
        raise SolescopeError(f"{str(error) or 'Interrupted.'} {remedy}") from None
    if saved is None:
        print("The insoles are logging. Fetch the recording with 'solescope offload'.")
    elif saved.whole and saved.path == options.output:
        console.print_saved(saved)
        if saved.path.suffix.lower() in (".csv", ".xlsx"):
            warn("That is an HDF5 session, whatever its name. 'solescope export' makes a table.")
    else:
        raise SolescopeError(console.shortfall(saved))
    return 0


@asynccontextmanager
async def _streaming(station: Station, options: argparse.Namespace) -> AsyncIterator[None]:
    async with AsyncExitStack() as stack:
        outlets = Outlets(station) if options.lsl else None
        if outlets:
            stack.push_async_callback(outlets.close)
        if options.lsl_markers is not None:
            stack.push_async_callback(MarkerInlet(station, options.lsl_markers).close)
        yield
    if outlets and outlets.problem:
        warn(outlets.problem)


async def _configure(station: Station, options: argparse.Namespace) -> None:
    for side, insole in station.insoles.items():
        settings = replace(
            insole.settings,
            rate_hz=options.rate or insole.settings.rate_hz,
            gyro=not options.no_gyro,
            retention=not options.no_retention,
        )
        await station.configure(side, settings)


async def _watch(station: Station, duration_s: float | None, stop: asyncio.Event, bar: Bar) -> None:
    """Until the insoles have stopped by themselves, should have, or the user says so."""
    capture = station.capture
    overdue_s = duration_s * _SLOWEST_CRYSTAL + 5 if duration_s else math.inf
    while capture and (recording := station.recording) and not (capture.drained or stop.is_set()):
        if capture.disk_problem:
            raise StorageError(capture.disk_problem)
        if recording.elapsed_s > overdue_s and not capture.streaming:
            return
        feet = ", ".join(
            f"{side} {status.received}{'' if status.state is LinkState.CONNECTED else ' (away)'}"
            for side in capture.sides
            for status in [station.status(side)]
        )
        done = recording.elapsed_s / duration_s if duration_s else None
        bar.show(f"Recording, {recording.elapsed_s:.0f} s", done, feet)
        await station.clock.sleep(1.0)
