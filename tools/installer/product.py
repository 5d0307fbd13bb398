"""The names and files that the frozen build and every system's installer agree on."""

import subprocess
from dataclasses import dataclass
from pathlib import Path

from desktop import __version__

ROOT = Path(__file__).resolve().parents[2]
NAME = "Solescope"
VERSION = __version__
SUMMARY = "Watch, record and analyse a pair of smart insoles"
PUBLISHER = "Solescope maintainers"
# They differ by more than case, which Windows and macOS ignore.
CONSOLE_LAUNCHER, WINDOW_LAUNCHER = "solescope", "solescope-window"
NOTICES = "THIRD-PARTY-NOTICES.txt"
MOST_INSTALLED_BYTES = 350_000_000


class BuildError(Exception):
    """One line, with the cause and the remedy."""


@dataclass(frozen=True)
class Frozen:
    """The frozen application, and what was made for it."""

    folder: Path  # holds the two launchers; on macOS it is Solescope.app
    icons: Path  # holds solescope.ico, solescope.icns and solescope-PIXELS.png
    scratch: Path  # an empty folder for the installer's own use


def files_in(folder: Path) -> list[Path]:
    """At any depth, and without links."""
    return sorted(path for path in folder.rglob("*") if path.is_file() and not path.is_symlink())


def is_elf(path: Path) -> bool:
    with path.open("rb") as file:
        return file.read(4) == b"\x7fELF"


def run(*command: str | Path, cwd: Path | None = None) -> str:
    """A tool's output."""
    words = [str(part) for part in command]
    try:
        result = subprocess.run(words, cwd=cwd, capture_output=True, text=True, errors="replace")
    except FileNotFoundError:
        raise BuildError(f"The build needs {words[0]}. Install it and run again.") from None
    if result.returncode:
        raise BuildError(f"{Path(words[0]).name} failed:\n{result.stdout}{result.stderr}".strip())
    return result.stdout
