"""Freezes the application, and checks the result before any installer is made of it."""

import shutil
import subprocess
import sys
from importlib.util import find_spec
from pathlib import Path

from tools.installer.product import (
    CONSOLE_LAUNCHER,
    MOST_INSTALLED_BYTES,
    NAME,
    NOTICES,
    ROOT,
    WINDOW_LAUNCHER,
    BuildError,
    Frozen,
    files_in,
    is_elf,
    run,
)

_NEEDED = ("PyInstaller", "fastapi", "psutil", "sklearn", "spdx", "uvicorn", "ziglang")


def freeze(work: Path) -> Frozen:
    if missing := [name for name in _NEEDED if not find_spec(name)]:
        raise BuildError(f"The build needs {missing[0]}. Run: python tools/dev.py installer")
    for script in ("build_firmware.py", "build_images.py"):
        run(sys.executable, ROOT / "tools" / script)
    frozen, scratch = work / "frozen", work / "packaging"
    for made_before in (frozen, scratch):
        shutil.rmtree(made_before, ignore_errors=True)
    scratch.mkdir(parents=True)
    places = "--workpath", work, "--distpath", frozen
    run(sys.executable, "-m", "PyInstaller", "--log-level", "ERROR", *places, ROOT / "build.spec")
    folder = frozen / (f"{NAME}.app" if sys.platform == "darwin" else CONSOLE_LAUNCHER)
    if sys.platform != "darwin":  # an .app is sealed by now, with them among its resources
        (folder / "_internal" / NOTICES).replace(folder / NOTICES)
    if sys.platform == "linux":
        (folder / WINDOW_LAUNCHER).symlink_to(CONSOLE_LAUNCHER)
        # Only Python's own: stripping spoils the libraries that were patched into wheels.
        python = [*folder.glob("_internal/libpython*"), *folder.glob("_internal/python3*/*/*.so")]
        run("strip", "--strip-unneeded", *python)
        forget_builders_folders(folder)
    return Frozen(folder, work / "build" / "icons", scratch)  # "build" is the recipe's name


def forget_builders_folders(folder: Path) -> None:
    """A binary would look for libraries there, which on another computer may be anybody's."""
    for path in filter(is_elf, files_in(folder)):
        places = run("patchelf", "--print-rpath", path).strip().split(":")
        if all(place.startswith("/") for place in places):
            run("patchelf", "--remove-rpath", path)


def checked_size(folder: Path) -> int:
    """In bytes. A link counts for nothing."""
    size = sum(path.stat().st_size for path in files_in(folder))
    if size > MOST_INSTALLED_BYTES:
        raise BuildError(
            f"The installed size would be {size / 1e6:.0f} MB, over the limit of "
            f"{MOST_INSTALLED_BYTES / 1e6:.0f} MB. Leave something out in contents.py."
        )
    return size


def self_test(frozen: Frozen) -> None:
    launchers = frozen.folder / "Contents" / "MacOS" if sys.platform == "darwin" else frozen.folder
    if subprocess.run([launchers / CONSOLE_LAUNCHER, "self-test"], cwd=frozen.scratch).returncode:
        raise BuildError("The frozen application fails its self-test, so no installer was made.")
