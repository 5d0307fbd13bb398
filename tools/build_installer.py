"""Build the installer for the system that this runs on."""

import argparse
import importlib
import sys
from pathlib import Path

sys.path.insert(0, str(Path(__file__).resolve().parent.parent))  # also run as a script

from tools.installer.product import ROOT, BuildError

# Each is a module in tools/installer with `package(frozen, output) -> list[Path]`.
SYSTEMS = {"linux": "linux", "win32": "windows", "darwin": "macos"}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--output", type=Path, default=ROOT / "dist", help="default: dist")
    parser.parse_args()
    importlib.import_module(f"tools.installer.{SYSTEMS[sys.platform]}")
    raise BuildError("The frozen build is not written yet.")


if __name__ == "__main__":
    try:
        main()
    except BuildError as error:
        sys.exit(str(error))
