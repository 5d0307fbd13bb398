"""What both launchers of the frozen application run."""

import sys

from desktop.cli.main import main

sys.exit(main())
