"""Imports all of Solescope, and all that its functions import only when they are called."""

import dis
import importlib
import pkgutil
import sys
from collections.abc import Iterator
from importlib.abc import InspectLoader
from pathlib import Path
from types import CodeType
from typing import cast

import desktop
from desktop.cli.main import COMMANDS, module_of
from desktop.cli.self_test.verdicts import is_left_out

_POSIX = ("fcntl", "grp", "pwd", "resource", "termios")
_OWN_TO_SYSTEM = {
    "linux": (*_POSIX, "bleak.backends.bluezdbus", "dbus_fast"),
    "darwin": (*_POSIX, "bleak.backends.corebluetooth"),
    "win32": ("bleak.backends.winrt", "msvcrt", "winreg", "winsound"),
}
_OPTIONAL = ("fastapi", "psutil", "sklearn", "starlette", "uvicorn")
_NEVER_BUNDLED = "distributed"
_IMPORT = dis.opmap["IMPORT_NAME"]


def _late_imports(code: CodeType) -> Iterator[tuple[str, tuple[str, ...]]]:
    """Each module, with the names taken from it. Bytecode, as a frozen build has no source."""
    for inner in (each for each in code.co_consts if isinstance(each, CodeType)):
        yield from _late_imports(inner)
        names = None
        for step in dis.get_instructions(inner) if _IMPORT in inner.co_code[::2] else ():
            if step.opname == "LOAD_CONST":
                names = step.argval
            elif step.opcode == _IMPORT:
                yield step.argval, names or ()


def check_modules(_folder: Path) -> str:
    foreign = {name for names in _OWN_TO_SYSTEM.values() for name in names}
    foreign -= set(_OWN_TO_SYSTEM.get(sys.platform, _POSIX))
    absent = (*foreign, _NEVER_BUNDLED, *filter(is_left_out, _OPTIONAL))
    own = {found.name for found in pkgutil.walk_packages(desktop.__path__, "desktop.")}
    own.discard("desktop.__main__")  # which would run the program
    by_name = map(module_of, COMMANDS)
    wanted: list[tuple[str, tuple[str, ...]]] = [(name, ()) for name in [*sorted(own), *by_name]]
    done = set()
    while wanted:
        name, taken = wanted.pop()
        try:
            module = importlib.import_module(name) if not name.startswith(absent) else None
        except ModuleNotFoundError as error:
            if not (error.name or "").startswith(absent):
                raise
            module = None
        if module is None:
            continue
        wanted += [(f"{name}.{each}", ()) for each in taken if not hasattr(module, each)]
        if name in own and name not in done and module.__spec__:
            code = cast(InspectLoader, module.__spec__.loader).get_code(name)
            wanted += _late_imports(code) if code else ()
        done.add(name)
    return f"{len(done & own)} of our own, and {len(done - own)} others that they import late"
