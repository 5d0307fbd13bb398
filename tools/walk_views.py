"""Photograph the window's pages, dialogs and notices on a 1366x768 screen, and list their faults.

It reports clipped and elided text, overlaps, dialogs larger than the screen, controls without an
accessible name, and unexpected errors. Any but elided text makes its exit status 1.
"""

import argparse
import sys
from pathlib import Path


def main() -> int:
    from tools.views.walk import walk_all  # here, as each child process imports this file again

    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, help="for the pictures")
    parser.add_argument("--theme", choices=("light", "dark"), help="by default, both")
    parser.add_argument("--scene", action="append", default=[], help="by default, all")
    parser.add_argument("--step", action="append", default=[], help="a step's name in tools/views")
    options = parser.parse_args()
    themes = [options.theme] if options.theme else ["light", "dark"]
    return int(walk_all(options.folder, themes, options.scene, options.step) > 0)


if __name__ == "__main__":
    sys.exit(main())
