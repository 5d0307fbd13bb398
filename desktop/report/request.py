"""What a report is asked to be."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from desktop.analysis.gait.settings import Settings
from desktop.errors import InputError
from desktop.storage.files import check_output
from desktop.storage.report_files import Paper

LONGEST_CLINIC, LONGEST_NOTES = 200, 100_000


@dataclass(frozen=True)
class Request:
    paths: Sequence[Path]  # one recording
    paper: Paper = "a4"
    clinic: str = ""
    notes: str = ""
    anonymous: bool = False
    settings: Settings | None = None  # by default, the saved weights
    as_filed: bool = True  # the span and exclusions are the library's, not those of `settings`

    def check(self, out: Path) -> None:
        """Before the work, which may be long."""
        if len(self.clinic) > LONGEST_CLINIC:
            raise InputError(f"Shorten the clinic's name to {LONGEST_CLINIC} characters.")
        if len(self.notes) > LONGEST_NOTES:
            raise InputError(f"Shorten the notes to {LONGEST_NOTES:,} characters.")
        check_output(out, self.paths)


@dataclass(frozen=True)
class Written:
    pages: int
    warning: str  # empty, unless some characters have no font
