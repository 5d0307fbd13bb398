"""Build the installer for the system that this runs on."""

import argparse
import importlib
import sys
from pathlib import Path

sys.path.insert(0, str(Path(__file__).resolve().parent.parent))  # also run as a script

from tools.installer.freezing import checked_size, freeze, self_test
from tools.installer.product import ROOT, BuildError

# Each is a module in tools/installer with `package(frozen, output) -> list[Path]`.
SYSTEMS = {"linux": "linux", "win32": "windows", "darwin": "macos"}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    add = parser.add_argument
    add("--output", type=Path, default=ROOT / "dist", metavar="DIR", help="default: dist")
    add("--work", type=Path, default=ROOT / "build", metavar="DIR", help="default: build")
    options = parser.parse_args()
    if sys.platform not in SYSTEMS:
        raise BuildError(f"There is no installer for {sys.platform}. Run it from its source.")
    system = importlib.import_module(f"tools.installer.{SYSTEMS[sys.platform]}")
    print("Freezing, which takes a few minutes.", flush=True)
    frozen = freeze(options.work.resolve() / "installer")
    print(f"Installed size: {checked_size(frozen.folder) / 1e6:.0f} MB", flush=True)
    self_test(frozen)
    options.output.mkdir(parents=True, exist_ok=True)
    for path in system.package(frozen, options.output.resolve()):
        print(f"Made {path}: {path.stat().st_size / 1e6:.0f} MB")


if __name__ == "__main__":
    try:
        main()
    except BuildError as error:
        sys.exit(str(error))
