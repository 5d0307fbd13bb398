"""solescope dock"""

import argparse
import asyncio
import logging
import sys
from contextlib import suppress
from pathlib import Path

from desktop.acquisition import pairing
from desktop.acquisition.dock import Dock
from desktop.cli import console
from desktop.cli import options as shared
from desktop.cli.output import check_folder
from desktop.errors import InputError, SolescopeError
from desktop.storage.library.library import Library
from desktop.sync.runner import Runner
from desktop.sync.service import Sync
from desktop.sync.states import Status


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("-o", "--output", type=Path, required=True, metavar="DIR", help="folder for the sessions")
    shared.add_device_option(parser, "the remembered pair")
    add("--once", action="store_true", help="offload what is on the charger now, then exit")
    shared.add_virtual_options(parser)


def run(options: argparse.Namespace) -> int:
    check_folder(options.output)
    radio = shared.radio_for(options)
    known = options.device or (None if radio.virtual else list(pairing.read_pair().values()))
    if known == []:
        raise InputError("The dock knows no insole. Name each with --device; see 'solescope scan'.")
    options.output.mkdir(parents=True, exist_ok=True)
    dock = Dock(radio, known, options.output)
    log = logging.getLogger(Dock.__module__)
    log.addHandler(logging.StreamHandler(sys.stdout))
    log.setLevel(logging.INFO)

    async def serve() -> bool:
        task = asyncio.create_task(dock.round() if options.once else dock.run())
        with console.on_interrupt(task.cancel):
            await asyncio.wait([task])
        if not task.cancelled():
            task.result()
        return not task.cancelled()

    sync = Sync(Library.at_home(radio.virtual), options.output)
    uploader = Runner(sync, _UploadLog(sync, log).tell)
    if not options.once:
        dock.on_saved = uploader.wake
        uploader.start()
        log.info("Waiting for %s on the charger. Ctrl-C ends.", " and ".join(known or ["insoles"]))
    try:
        finished = console.run(serve())
    finally:
        uploader.stop()
    if options.once:
        if not finished:
            raise KeyboardInterrupt
        (last := Runner(sync, _UploadLog(sync, log).tell)).step()
        if dock.problem:
            raise SolescopeError(dock.problem)
        if last.status.problem or last.status.unfinished:
            cause = last.status.problem or "Run the dock again to retry."
            raise SolescopeError(f"The sessions are saved, but not all are uploaded. {cause}")
        if not dock.saved:
            print("No insole on the charger has anything new.")
    return 0


class _UploadLog:
    """Says each thing once, however many days it lasts."""

    def __init__(self, sync: Sync, log: logging.Logger) -> None:
        self._sync, self._log = sync, log
        self._said: set[str] = set()

    def tell(self, status: Status) -> None:
        if status.busy or not status.connected:
            return
        lines = [f"Uploads. {status.words}"]
        with suppress(SolescopeError):  # the status has said so
            states = self._sync.folder_states().items()
            lines += [f"{path.name}: {now.reason}" for path, now in states if now.reason]
        for line in (line for line in lines if line not in self._said):
            self._log.info("%s", line)
        self._said = set(lines)
