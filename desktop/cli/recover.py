"""solescope recover"""

import argparse
import os
from functools import partial
from pathlib import Path

from desktop.acquisition import recovery
from desktop.acquisition.station import Station
from desktop.cli import console
from desktop.cli import options as shared
from desktop.cli.progress import Bar
from desktop.errors import InputError, SolescopeError
from desktop.storage.journal import interrupted_journals

_PATIENCE_S = 60.0


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("folder", type=Path, metavar="DIR", help="where they were being recorded")
    parser.add_argument(
        "--fetch", action="store_true", help="also stop the insoles and fetch the rest from them"
    )
    shared.add_virtual_options(parser)


def run(options: argparse.Namespace) -> int:
    if not options.folder.is_dir():
        raise InputError(f"{options.folder} is not a folder. Give the folder of the recording.")
    if not os.access(options.folder, os.R_OK | os.X_OK):  # or it would seem to hold none
        raise InputError(f"{options.folder} cannot be read. Check its permissions.")
    journals = interrupted_journals(options.folder)
    if not journals:
        print(f"No interrupted recording in {options.folder}.")
        return 0
    station = Station(shared.radio_for(options), preview=False)
    whole: list[bool] = []

    async def work(bar: Bar) -> list[str]:
        if options.fetch:
            await station.scan(0)  # without Bluetooth, say so and keep the journals
        problems = []
        for journal in journals:
            try:
                if options.fetch:
                    saved = await recovery.finish_with_insoles(
                        station, journal, partial(console.show_offload, bar), _PATIENCE_S
                    )
                else:
                    saved = recovery.finish_from_journal(journal, partial(bar.show, "Saving"))
            except SolescopeError as error:  # it stays with its file
                problems.append(str(error))
                continue
            bar.clear()
            if saved is None:
                print(f"Removed {journal}: it ended before the recording began.")
            elif options.fetch and not saved.whole:
                problems.append(console.shortfall(saved))
            else:
                console.print_saved(saved)
            whole.append(saved is not None and saved.whole)
        return problems

    if problems := console.run_with(station, work):
        raise SolescopeError(" ".join(problems))
    if not (options.fetch or all(whole)):
        print("The insoles may hold more, and may still be recording: see 'solescope offload'.")
    return 0
