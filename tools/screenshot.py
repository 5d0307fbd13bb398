"""Write every picture of the manual: the real window, in the demo."""

import argparse
from pathlib import Path

DEFAULT_OUTPUT = Path(__file__).resolve().parent.parent / "docs" / "images"


def main() -> None:
    from tools.views.manual import make_pictures  # here, as child processes import this file again

    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("-o", "--output", type=Path, default=DEFAULT_OUTPUT, metavar="FOLDER")
    parser.add_argument("--theme", choices=("light", "dark"), default="light")
    options = parser.parse_args()
    make_pictures(options.output, options.theme)


if __name__ == "__main__":
    main()
