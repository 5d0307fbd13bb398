"""Set up a checkout and run it, with nothing but Python 3.11 or newer.

python tools/dev.py demo            the window, with two virtual insoles walking
python tools/dev.py test [ARGS]     the tests; ARGS go to pytest
python tools/dev.py lint            linters, formatters, types and layers
python tools/dev.py installer       this system's installer, in dist/
python tools/dev.py run ARGS        any solescope command
"""

import ctypes
import hashlib
import importlib.util
import os
import re
import shutil
import signal
import subprocess
import sys
import venv
from pathlib import Path
from typing import NoReturn, TextIO

ROOT = Path(__file__).resolve().parent.parent
ENVIRONMENT = ROOT / ".venv"
SCRIPTS = ENVIRONMENT / ("Scripts" if os.name == "nt" else "bin")

# What Qt's wheels expect of a Linux system, with the Debian or Ubuntu package that has it.
# These pull in the rest, and libfontconfig1 a font.
QT_LIBRARIES = {
    "libEGL.so.1": "libegl1",
    "libGL.so.1": "libgl1",
    "libX11-xcb.so.1": "libx11-xcb1",
    "libdbus-1.so.3": "libdbus-1-3",
    "libfontconfig.so.1": "libfontconfig1",
    "libglib-2.0.so.0": "libglib2.0-0",
    "libxcb-cursor.so.0": "libxcb-cursor0",
    "libxcb-icccm.so.4": "libxcb-icccm4",
    "libxcb-keysyms.so.1": "libxcb-keysyms1",
    "libxcb-randr.so.0": "libxcb-randr0",
    "libxcb-shape.so.0": "libxcb-shape0",
    "libxcb-sync.so.1": "libxcb-sync1",
    "libxcb-xfixes.so.0": "libxcb-xfixes0",
    "libxkbcommon-x11.so.0": "libxkbcommon-x11-0",
}
# The Linux installer's tools, and the libraries of the Qt plug-ins that only it has to resolve.
INSTALLER_TOOLS = {"dpkg-shlibdeps": "dpkg-dev", "patchelf": "patchelf", "strip": "binutils"}
INSTALLER_LIBRARIES = {"libcups.so.2": "libcups2", "libwayland-cursor.so.0": "libwayland-cursor0"}


def run(*command: str | Path, stdout: TextIO | None = None) -> None:
    if status := subprocess.call([str(part) for part in command], cwd=ROOT, stdout=stdout):
        sys.exit(status)


def set_up(*command: str | Path) -> None:
    """What it prints stays out of stdout, which may be a pipe for a command's JSON."""
    run(*command, stdout=sys.stderr)


def become(*command: str | Path) -> NoReturn:
    """Ctrl-C is then the command's alone. A recording needs time to be saved after it."""
    words = [str(part) for part in command]
    if os.name == "posix":
        os.execv(words[0], words)
    signal.signal(signal.SIGINT, lambda *_: None)
    sys.exit(subprocess.call(words))


def loads(library: str) -> bool:
    try:
        ctypes.CDLL(library)
    except OSError:
        return False
    return True


def provide_packages(purpose: str, missing: dict[str, str]) -> None:
    """Install them when that needs no password; otherwise name them and stop."""
    if not shutil.which("apt-get"):
        sys.exit(f"{purpose} needs these; install them and run again: {' '.join(missing)}")
    install = ["apt-get", "install", "-y", "--no-install-recommends", *missing.values()]
    if sys.platform != "win32" and os.geteuid():
        commands = f"sudo apt-get update && sudo {' '.join(install)}"
        sys.exit(f"{purpose} needs system packages. Run this, then try again:\n{commands}")
    set_up("apt-get", "update")
    set_up(*install)


def provide_system(for_installer: bool) -> None:
    if sys.platform != "linux":
        return
    libraries = QT_LIBRARIES | INSTALLER_LIBRARIES if for_installer else QT_LIBRARIES
    tools = INSTALLER_TOOLS if for_installer else {}
    missing = {name: package for name, package in libraries.items() if not loads(name)}
    missing |= {name: package for name, package in tools.items() if not shutil.which(name)}
    if missing:
        provide_packages("The installer's build" if for_installer else "Qt", missing)


def provide_environment() -> None:
    inputs = b"".join((ROOT / name).read_bytes() for name in ("pyproject.toml", "constraints.txt"))
    wanted = hashlib.sha256(inputs).hexdigest()
    stamp = ENVIRONMENT / "installed.sha256"
    if not stamp.exists() or stamp.read_text() != wanted:
        print("Making the environment in .venv; this takes a few minutes.", file=sys.stderr)
        if not (ENVIRONMENT / "pyvenv.cfg").exists() or not shutil.which("pip", path=SCRIPTS):
            if not importlib.util.find_spec("ensurepip"):  # Debian and Ubuntu package it apart
                package = f"python3.{sys.version_info.minor}-venv"
                provide_packages("Python's venv module", {"ensurepip": package})
            venv.create(ENVIRONMENT, with_pip=True)
        set_up(SCRIPTS / "python", "-m", "pip", "install", "-c", "constraints.txt", "-e", ".[dev]")
        stamp.write_text(wanted)
    set_up(SCRIPTS / "python", "tools/build_firmware.py", "--quiet")
    set_up(SCRIPTS / "python", "tools/build_images.py", "--quiet")


def lint_standard_library(system: str) -> None:
    """Finds what that system's Python lacks, in a fraction of the time of `mypy --platform`."""
    varying = "asyncio|ctypes|errno|mmap|multiprocessing|os|select|signal|socket|subprocess|sys"
    varying += "|time|fcntl|grp|msvcrt|pty|pwd|resource|termios|tty|winreg|winsound"
    uses = re.compile(rf"^ *(import|from) ({varying})\b", re.MULTILINE)
    sources = (path for folder in ("desktop", "tools") for path in (ROOT / folder).rglob("*.py"))
    options = ["--platform", system, f"--cache-dir=.mypy_cache/{system}", "--config-file="]
    options += ["--no-site-packages", "--follow-imports=skip", "--explicit-package-bases"]
    files = [str(path) for path in sources if uses.search(path.read_text("utf-8"))]
    command = [str(SCRIPTS / "mypy"), *options, *files]
    checked = subprocess.run(command, cwd=ROOT, stdout=subprocess.PIPE, text=True)
    if checked.returncode not in (0, 1):
        sys.exit(checked.stdout)
    # Other findings come only from the libraries that were left out.
    if lacking := re.findall(r'.*error: Module (?:"[\w.]+" )?has no attribute.*', checked.stdout):
        sys.exit("\n".join([f"On {system}:", *lacking]))


def lint() -> None:
    run(SCRIPTS / "ruff", "check")
    run(SCRIPTS / "ruff", "format", "--check")
    run(SCRIPTS / "mypy")
    for system in ("win32", "darwin"):
        lint_standard_library(system)
    run(SCRIPTS / "lint-imports")
    sources = [path for folder in ("firmware", "tests") for path in (ROOT / folder).rglob("*.[ch]")]
    sources += (ROOT / "firmware").rglob("*.ino")
    run(SCRIPTS / "clang-format", "--dry-run", "--Werror", *sources)


def main() -> None:
    if sys.version_info < (3, 11):  # noqa: UP036 (this script is what an older Python meets first)
        sys.exit("Solescope needs Python 3.11 or newer.")
    action, *arguments = sys.argv[1:] or [""]
    if action not in ("demo", "test", "lint", "installer", "run"):
        sys.exit(__doc__)
    provide_system(for_installer=action == "installer")
    provide_environment()
    if action == "test":
        if sys.platform == "win32":
            os.environ["PYTHONUTF8"] = "1"  # the tests, unlike the product, name no encoding
        run(SCRIPTS / "python", "-m", "pytest", "-n", "auto", *arguments)
    elif action == "lint":
        lint()
    elif action == "installer":
        become(SCRIPTS / "python", ROOT / "tools" / "build_installer.py", *arguments)
    else:
        demo = ["--demo"] if action == "demo" else []
        become(SCRIPTS / "solescope", *demo, *arguments)


if __name__ == "__main__":
    main()
