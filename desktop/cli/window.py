"""solescope, with no command: the window."""

import argparse
from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING

from desktop.cli import options as shared
from desktop.cli.interrupts import uninterrupted
from desktop.errors import InputError, SolescopeError
from desktop.portable import lacks_display

if TYPE_CHECKING:
    from desktop.devices.radio import Radio
    from desktop.model.clinic import Patient, Trial
    from desktop.model.recording import Recording


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("files", nargs="*", type=Path, metavar="FILE", help="a recording to open")
    shared.add_lsl_options(parser)
    shared.add_virtual_options(parser, window=True)


def _demo_visits() -> Iterable[tuple["Patient", "Trial", "Recording"]]:
    from desktop.devices.virtual.demo_visits import demo_visits

    return demo_visits()


def run(options: argparse.Namespace) -> int:
    for path in options.files:
        if not path.exists():
            raise InputError(
                f"There is no file {path}. Check its name; a command goes before any option."
            )
    lsl = (options.lsl, options.lsl_markers) if shared.uses_lsl(options) else None
    demo = options.virtual or bool(options.replay)
    options.virtual = True  # the demo may also be started later, from the window
    # Made first, so that a bad file or option is refused on the command line.
    ready = [shared.radio_for(options)] if demo else []
    if lacks_display():
        raise SolescopeError(
            "There is no display for the window. Start it on a desktop, or use one of the "
            "commands in 'solescope --help'."
        )

    def demo_radio() -> "Radio":
        return ready.pop() if ready else shared.radio_for(options)

    try:
        with uninterrupted():
            from desktop.widgets import app

        return app.run(
            files=options.files, demo=demo, demo_radio=demo_radio, demo_visits=_demo_visits, lsl=lsl
        )
    except ImportError as error:
        raise SolescopeError(f"Qt cannot start ({error}). Install the missing library.") from error
