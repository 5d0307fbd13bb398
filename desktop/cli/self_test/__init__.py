"""solescope self-test"""

import argparse
import os
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from desktop.cli.self_test.verdicts import Check, Skipped
from desktop.errors import SolescopeError


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.epilog = "It works in a temporary folder, and uses neither Bluetooth nor your data."


def run(options: argparse.Namespace) -> int:
    from desktop.cli.self_test.checks import CHECKS

    with _temporary_home() as folder:
        failed = [name for name, check in CHECKS.items() if not _passes(name, check, folder)]
    if failed:
        raise SolescopeError(
            f"{len(failed)} of {len(CHECKS)} checks failed: {', '.join(failed)}. "
            "Install Solescope again, and report their lines if they still fail."
        )
    print("Solescope works on this computer. Its Bluetooth adapter was not tried.")
    return 0


@contextmanager
def _temporary_home() -> Iterator[Path]:
    before = os.environ.get("SOLESCOPE_HOME")
    with tempfile.TemporaryDirectory(prefix="solescope-", ignore_cleanup_errors=True) as folder:
        os.environ["SOLESCOPE_HOME"] = str(Path(folder, "home"))
        try:
            yield Path(folder)
        finally:
            del os.environ["SOLESCOPE_HOME"]
            if before is not None:
                os.environ["SOLESCOPE_HOME"] = before


def _passes(name: str, check: Check, folder: Path) -> bool:
    try:
        verdict, detail = "ok", check(folder)
    except Skipped as reason:
        verdict, detail = "skipped", str(reason)
    except SolescopeError as error:
        verdict, detail = "FAILED", str(error)
    except Exception as error:
        verdict, detail = "FAILED", f"{type(error).__name__}: {error}"
    print(f"{verdict:<9}{name:<13}{' '.join(detail.splitlines())}", flush=True)
    return verdict != "FAILED"
