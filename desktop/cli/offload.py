"""solescope offload"""

import argparse
from functools import partial
from pathlib import Path

from desktop.acquisition import stored
from desktop.acquisition.station import Station
from desktop.cli import console
from desktop.cli import options as shared
from desktop.cli.output import check_folder, warn
from desktop.cli.progress import Bar
from desktop.errors import SolescopeError


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    target = parser.add_mutually_exclusive_group(required=True).add_argument
    target("-o", "--output", type=Path, metavar="DIR", help="the folder for the sessions")
    target("--list", action="store_true", help="only list what the insoles hold")
    shared.add_device_option(parser)
    add("--erase", action="store_true", help="erase each recording once its copy is verified")
    add("--keep-running", action="store_true", help="take what is new and let logging go on")
    add("--again", action="store_true", help="also copy recordings that were saved before")
    shared.add_virtual_options(parser)


def _describe(outing: stored.Outing) -> str:
    feet = ", ".join(
        f"{side} {foot.samples} samples ({foot.log_bytes / 2**20:.2f} MiB)"
        for side, foot in outing.feet.items()
    )
    state = "logging" if outing.running else "not saved" if outing.unsaved else "saved"
    return f"{outing.started_at:%Y-%m-%d %H:%M:%S}  {state:<10} {feet}"


def run(options: argparse.Namespace) -> int:
    if options.output:
        check_folder(options.output)
    elif options.erase:
        warn("--list erases nothing. Give -o DIR instead, or leave out --erase.")
    station = Station(shared.radio_for(options), preview=False)

    async def work(bar: Bar) -> list[str]:
        bar.show("Connecting", None)
        await station.connect_pair(options.device)
        outings, problems = stored.outings(station), []
        bar.clear()
        if options.list:
            print("\n".join(map(_describe, outings)) or "The insoles hold no recording.")
            return []
        stopping = not options.keep_running
        wanted = [o for o in outings if o.unsaved or options.again or (o.running and stopping)]
        for outing in wanted:
            saved = await stored.offload(
                station,
                outing.id,
                options.output,
                partial(console.show_offload, bar),
                erase=options.erase,
                keep_running=options.keep_running,
                patience_s=console.PATIENCE_S,
            )
            bar.clear()
            if saved.whole and saved.path.parent == options.output:
                console.print_saved(saved)
            else:
                problems.append(console.shortfall(saved))
        for outing in outings if options.erase else ():
            for side in outing.feet if outing not in wanted and not outing.running else ():
                await stored.erase(station, side, outing.id)
        if not wanted:
            print("The insoles hold nothing that is not saved already.")
        return problems

    if problems := console.run_with(station, work):
        raise SolescopeError(" ".join(problems))
    return 0
