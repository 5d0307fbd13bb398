"""Parses the command line and turns every failure into one line and an exit status."""

import argparse
import importlib
import logging
import sys
from collections.abc import Sequence
from typing import NoReturn

from desktop import __version__
from desktop.errors import InputError, SolescopeError
from desktop.portable import prepare_console

# Each is a module here with `add_arguments` and `run`, imported only when it is the one asked for.
COMMANDS = {
    "record": "record two insoles to a session file, or start unattended logging",
    "info": "say what a recording holds",
    "analyze": "measure the gait in a recording",
    "batch": "measure every recording in a folder, into one table",
    "report": "write a recording's PDF report",
    "place-sensors": "find the best places for a few sensors, from dense recordings",
    "export": "write a recording as CSV, xlsx, BIDS, C3D, EDF+, OpenSim or a session",
    "classifier": "label recordings, and train or apply gait classifiers",
    "recover": "finish the interrupted recordings in a folder",
    "scan": "list the insoles in range",
    "insoles": "list, preview, add or remove the setups of insoles with other firmware",
    "serve": "run the lab server, or manage its tokens, audit log and backup",
    "offload": "copy the recordings in the insoles' flash to session files",
    "dock": "offload known insoles whenever they come to charge",
    "sync": "keep the library or a dock's folder in step with the lab server",
    "calibrate": "calibrate the insoles, check their drift, or restore a calibration",
    "recalibrate": "compute a session anew from its raw counts, with another calibration",
    "keys": "show, export or import the lab's keys",
    "firmware": "show, update, rescue, export or first flash the insoles' firmware",
    "self-test": "check that this installation works, without insoles",
}


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message[0].upper()}{message[1:]}. See '{self.prog} --help'.")


def _parse_and_run(arguments: Sequence[str]) -> int:
    if arguments and arguments[0] in COMMANDS:
        name, *arguments = arguments
        parser = _Parser(prog=f"solescope {name}", description=f"{COMMANDS[name].capitalize()}.")
    else:
        name = "window"
        listing = "\n".join(f"  {command:<15}{purpose}" for command, purpose in COMMANDS.items())
        parser = _Parser(
            prog="solescope",
            description="Open the Solescope window.",
            epilog=f"commands (solescope COMMAND --help):\n{listing}",
            formatter_class=argparse.RawDescriptionHelpFormatter,
        )
        parser.add_argument("--version", action="version", version=f"solescope {__version__}")
    command = importlib.import_module(f"desktop.cli.{name.replace('-', '_')}")
    command.add_arguments(parser)
    return int(command.run(parser.parse_args(arguments)))


def _fail(message: object, status: int) -> int:
    print("solescope:", " ".join(str(message).splitlines()), file=sys.stderr)
    return status


def main(arguments: Sequence[str] | None = None) -> int:
    if getattr(sys, "frozen", False):  # a worker process starts as the program itself
        import multiprocessing

        multiprocessing.freeze_support()
    prepare_console()
    logging.getLogger().addHandler(logging.NullHandler())  # stderr is for the one line
    try:
        return _parse_and_run(sys.argv[1:] if arguments is None else arguments)
    except SolescopeError as error:
        return _fail(error, 2 if isinstance(error, InputError) else 1)
    except KeyboardInterrupt:
        return _fail("Interrupted. Run the command again to go on.", 1)
    except BrokenPipeError:
        sys.stdout = None  # its reader has left, so there is no point in flushing it at exit
        return 1
    except OSError as error:
        return _fail(f"{error.filename or 'A file'}: {error.strerror}. Check it and try again.", 1)
    except Exception as error:
        return _fail(f"Internal error ({error!r}). Please report it with {_keep_trace()}.", 1)


def _keep_trace() -> str:
    import traceback

    from desktop.paths import home_dir

    try:
        path = home_dir() / "last-error.txt"
        path.write_text(traceback.format_exc(), "utf-8")
    except OSError:
        return "the command that caused it"
    return str(path)
