"""What both launchers of the frozen application run."""

import os
import sys

from desktop.cli.main import main

for stream in ("stdout", "stderr"):
    if getattr(sys, stream) is None:  # Windows gives a program without a console none
        setattr(sys, stream, open(os.devnull, "w", encoding="utf-8"))  # noqa: PTH123, SIM115

sys.exit(main())
