"""Parses the command line and turns every failure into one line and an exit status."""

import argparse
import importlib
import logging
import sys
from collections.abc import Sequence
from pathlib import Path
from types import ModuleType

from desktop import __version__
from desktop.cli.parsing import Parser, hint, sentence
from desktop.errors import InputError, SolescopeError
from desktop.portable import prepare_console

# Each is a module here with `add_arguments` and `run`, imported only when it is the one asked for.
COMMANDS = {
    "scan": "list the insoles in range",
    "record": "record to a session file, or start unattended logging",
    "offload": "copy the recordings in the insoles' flash to session files",
    "dock": "offload known insoles whenever they come to charge",
    "recover": "finish the interrupted recordings in a folder",
    "calibrate": "calibrate the insoles, check their drift, or see their history",
    "recalibrate": "compute a session anew, with another calibration",
    "firmware": "show, update, rescue, export or first flash the firmware",
    "keys": "show, export or import the lab's keys",
    "insoles": "set up insoles that have other firmware",
    "info": "say what a recording holds",
    "analyze": "measure the gait in a recording",
    "report": "write a recording's PDF report",
    "export": "write a recording as CSV, xlsx, BIDS, C3D, EDF+, OpenSim or HDF5",
    "batch": "measure every recording in a folder, into one table",
    "classifier": "label recordings, and train or apply gait classifiers",
    "place-sensors": "find the best places for a few sensors",
    "serve": "run the lab server, or manage its tokens, audit log and backup",
    "sync": "keep the library or a dock's folder in step with the lab server",
    "self-test": "check that this installation works, without insoles",
}


def module_of(command: str) -> str:
    return f"desktop.cli.{command.replace('-', '_')}"


def make_parser(name: str | None) -> tuple[Parser, ModuleType]:
    """A command's, or without a name the window's."""
    if name:
        parser = Parser(prog=f"solescope {name}", description=sentence(COMMANDS[name]))
    else:
        listing = "\n".join(f"  {command:<15}{purpose}" for command, purpose in COMMANDS.items())
        parser = Parser(
            prog="solescope",
            usage="solescope [FILE...] [--demo] [options]\n       solescope COMMAND ...",
            description="Without a command, open the window; with --demo, on virtual insoles.\n\n"
            f"commands (see 'solescope COMMAND --help'):\n{listing}",
            formatter_class=argparse.RawDescriptionHelpFormatter,
        )
        parser.add_argument("--version", action="version", version=f"solescope {__version__}")
    command = importlib.import_module(module_of(name or "window"))
    command.add_arguments(parser)
    return parser, command


def _parse_and_run(arguments: Sequence[str]) -> int:
    first = arguments[0] if arguments else "-"
    name = first if first in COMMANDS else None
    if not (name or first.startswith("-") or Path(first).exists()):
        raise InputError(
            f"'{first}' is neither a file nor a command{hint(first, COMMANDS)}. "
            "See 'solescope --help'."
        )
    if name is None:
        from desktop.processes import blas

        blas.use_one_thread()  # before numpy is imported; its spinning threads stall the window
    parser, command = make_parser(name)
    return int(command.run(parser.parse(arguments[1:] if name else arguments)))


def _fail(message: object, status: int) -> int:
    print("solescope:", " ".join(str(message).splitlines()), file=sys.stderr)
    return status


def main(arguments: Sequence[str] | None = None) -> int:
    prepare_console()
    if getattr(sys, "frozen", False):  # a worker process starts as the program itself
        import multiprocessing

        multiprocessing.freeze_support()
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
        what = f"Cannot use {error.filename}" if error.filename else "The system refused"
        return _fail(f"{what}: {error.strerror or error}. Check that, and try again.", 1)
    except MemoryError:
        return _fail("There is not enough memory. Close other programs, or use a shorter file.", 1)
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
