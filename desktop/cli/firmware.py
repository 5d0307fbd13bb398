"""solescope firmware"""

import argparse
import threading
from collections.abc import Awaitable, Callable
from pathlib import Path

from desktop.acquisition.station import Station
from desktop.acquisition.update_status import UpdateProgress, UpdateResult
from desktop.cli import console
from desktop.cli import options as shared
from desktop.cli.interrupts import on_end_signal
from desktop.cli.parsing import add_actions, number
from desktop.cli.progress import Bar, progress_bar
from desktop.devices.firmware.identity import SIZES_EU
from desktop.devices.firmware.provisioning import NewInsole
from desktop.devices.firmware.rom_flasher import flash_chip
from desktop.devices.firmware.source import Firmware
from desktop.devices.protocol.update import LONGEST_WINDOW_S
from desktop.errors import InputError, SolescopeError
from desktop.model.profiles import profile_names
from desktop.model.units import SIDES

_EXPORT_DEFAULTS = {"profile": "research", "side": "left", "size": 42}


def _add_file(parser: argparse.ArgumentParser, otherwise: str = "the bundled firmware") -> None:
    purpose = f"a signed image, or a raw application to sign (default: {otherwise})"
    parser.add_argument("file", nargs="?", type=Path, metavar="FILE", help=purpose)
    parser.add_argument("--as-version", metavar="X.Y.Z", help="sign a raw application as this")


def _add_identity(parser: argparse.ArgumentParser, defaults: dict[str, object]) -> None:
    size = number(SIZES_EU[0], SIZES_EU[-1], whole=True)
    kinds: dict[str, dict[str, object]] = {
        "profile": {"choices": profile_names()},
        "side": {"choices": SIDES},
        "size": {"type": size, "metavar": "EU"},
    }
    for name, kind in kinds.items():
        purpose = f"the insole's {name}" + (" (default: %(default)s)" if defaults else "")
        parser.add_argument(
            f"--{name}",
            default=defaults.get(name),
            required=not defaults,
            help=purpose,
            **kind,  # type: ignore[arg-type]
        )
    parser.add_argument("--layout", metavar="NAME", help="its cells (default: the profile's)")
    parser.add_argument("--serial", help="up to 10 letters and digits (default: a random one)")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    action = add_actions(parser)
    status = action("status", "show the installed versions, and what bars an update")
    update = action("update", "update the insoles over Bluetooth, one after the other")
    rescue = action("rescue", "install by wire on an insole that waits in its bootloader")
    first = action("first-flash", "flash a chip through its ROM, and claim it for this lab")
    export = action("export", "write bootloader.bin, app.signed.bin and public.pem")
    opening = action("open", "let another SMP client update the insoles for a while")
    for each in (status, update, rescue, first, export):
        _add_file(each)
    _add_file(opening, "any image that the lab has signed")
    for each in (status, update, opening):
        shared.add_device_option(each)
    for each in (update, rescue):
        each.add_argument("--allow-downgrade", action="store_true", help="even if it is older")
    rescue.add_argument("--port", help="its serial port (default: ask on each)")
    rescue.add_argument("--strand", choices=SIDES, help="first erase this virtual insole's image")
    first.add_argument("--port", required=True, help="the serial adapter, such as COM3")
    _add_identity(first, {})
    export.add_argument(
        "-o", "--output", type=Path, required=True, metavar="DIR", help="their folder"
    )
    _add_identity(export, _EXPORT_DEFAULTS)
    seconds = number(1, LONGEST_WINDOW_S, whole=True)
    opening.add_argument(
        "--seconds", type=seconds, default=300, metavar="N", help="for how long (default: 300)"
    )
    opening.add_argument("--wire", action="store_true", help="on the serial port, not Bluetooth")
    for each in (status, update, rescue, opening):
        shared.add_virtual_options(each)


def _firmware(options: argparse.Namespace) -> Firmware:
    if options.file:
        return Firmware.from_file(options.file, options.as_version)
    if options.as_version is not None:
        raise InputError("--as-version is for a raw application. Name its file.")
    return Firmware.bundled()


def _new_insole(options: argparse.Namespace, firmware: Firmware) -> tuple[NewInsole, str]:
    identity = options.profile, options.side, options.size, options.serial, options.layout
    new = NewInsole.prepare(firmware, *identity)
    cells = f" with the layout '{options.layout}'" if options.layout else ""
    build = f"{options.profile}{cells}, {options.side}, size {options.size}"
    return new, f"firmware {firmware.version} for insole {new.serial} ({build})"


def _export(options: argparse.Namespace, firmware: Firmware) -> None:
    new, what = _new_insole(options, firmware)
    new.export(options.output)
    print(f"Wrote {what} to {options.output}.")


def _first_flash(options: argparse.Namespace, firmware: Firmware) -> None:
    new, what = _new_insole(options, firmware)
    cancelled = threading.Event()
    with on_end_signal(cancelled.set), progress_bar() as stage:
        flash_chip(
            options.port,
            new.contents,
            lambda phase, done: stage(phase.value)(done),
            cancelled.is_set,
        )
    print(f"Flashed and read back {what}. Set BOOT0 low again.")


def _station(options: argparse.Namespace) -> Station:
    side = getattr(options, "strand", None)
    if side and not options.virtual:
        raise InputError("--strand is for virtual insoles. Add --virtual.")
    if not side:
        return Station(shared.radio_for(options), preview=False)
    lab = shared.virtual_lab(options)
    if side in lab.insoles:
        lab.insoles[side].strand()
    return Station(lab.radio, preview=False)


class _Visit:
    """The actions that talk to insoles."""

    def __init__(self, options: argparse.Namespace, firmware: Firmware) -> None:
        from desktop.acquisition.updater import Updater  # smpclient is slow to import

        self._options, self._firmware = options, firmware
        self._station = _station(options)
        self._updater = Updater(self._station)

    def run(self) -> None:
        actions: dict[str, Callable[[], Awaitable[None]]] = {
            "status": self._status,
            "update": self._update,
            "rescue": self._rescue,
            "open": self._open,
        }

        async def work(bar: Bar) -> None:
            self._bar = bar
            bar.show("Connecting", None)
            if self._options.action != "rescue":
                await self._station.connect_pair(self._options.device)
            await actions[self._options.action]()

        console.run_with(self._station, work)

    def _show(self, progress: UpdateProgress) -> None:
        self._bar.show(f"{progress.name}: {progress.phase.value}", progress.done)

    def _conclude(self, results: list[UpdateResult]) -> None:
        self._bar.close()
        for result in results:
            if result.succeeded:
                print(result.message)
        if failures := [result.message for result in results if not result.succeeded]:
            raise SolescopeError(" ".join(failures))

    async def _status(self) -> None:
        firmware = self._firmware
        plans = await self._updater.plan(firmware)
        self._bar.close()
        print(f"{firmware.name}: {firmware.version}")
        for plan in plans:
            change = "Newer than that." if plan.downgrade else "Ready to update."
            verdict = plan.problems or ["Up to date." if plan.up_to_date else change]
            facts = f"{plan.serial} ({plan.side}, {plan.board or 'unknown board'})"
            remarks = " ".join(filter(None, [plan.note, *verdict]))
            print(f"{facts}: {plan.installed_version or 'unknown'}. {remarks}")

    async def _update(self) -> None:
        with console.on_interrupt(self._updater.cancel):
            results = await self._updater.update(
                self._firmware, progress=self._show, allow_downgrade=self._options.allow_downgrade
            )
        self._conclude(results)

    async def _rescue(self) -> None:
        found = await self._updater.find_stranded(self._options.port)
        if not found:
            raise SolescopeError(
                "No insole waits in its bootloader on a serial port. Check the wires; update a "
                "working one with 'firmware update', and a blank one with 'firmware first-flash'."
            )
        if len(found) > 1:
            ports = " and ".join(stranded.wire.name for stranded in found)
            raise InputError(f"Insoles wait on {ports}. Choose one with --port.")
        with console.on_interrupt(self._updater.cancel):
            result = await self._updater.rescue(
                found[0], self._firmware, self._show, self._options.allow_downgrade
            )
        self._conclude([result])

    async def _open(self) -> None:
        options = self._options
        only = self._firmware if options.file else None
        self._bar.close()
        for side, insole in self._station.insoles.items():
            await self._updater.open_to_others(side, options.seconds, only, options.wire)
            link = "its serial port" if options.wire else "Bluetooth"
            print(f"Insole {insole.serial} takes SMP on {link} for {options.seconds} s.")


def run(options: argparse.Namespace) -> int:
    firmware = _firmware(options)
    if options.action == "export":
        _export(options, firmware)
    elif options.action == "first-flash":
        _first_flash(options, firmware)
    else:
        _Visit(options, firmware).run()
    return 0
