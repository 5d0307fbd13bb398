"""The menu that backs up, restores and mends the library."""

from datetime import date
from functools import partial
from pathlib import Path

from PySide6.QtWidgets import QMenu, QWidget

from desktop.errors import Cancelled
from desktop.storage.library.archive import Tally
from desktop.storage.library.backup import back_up
from desktop.storage.library.restore import restore
from desktop.widgets.file_dialogs import choose_file, choose_new_file, reveal, unused_path
from desktop.widgets.library.clinic import TOPIC, Clinic
from desktop.widgets.wording import count_text

_BACKUPS = "Solescope backups (*.zip)"
_CUT_SHORT = "Restoring was cancelled. What it had added stays; restore again to add the rest."


def _both(tally: Tally) -> str:
    return f"{count_text(tally.patients, 'patient')} and {count_text(tally.sessions, 'session')}"


def _remarks(*remarks: tuple[int, str, str]) -> str:
    """Each is a count, what it counts, and a sentence that is said unless the count is 0."""
    return "".join(f" {text.format(count_text(n, noun))}" for n, noun, text in remarks if n)


def backup_text(tally: Tally, name: str) -> str:
    return f"Backed up {_both(tally)} to {name}. It is not encrypted." + _remarks(
        (tally.damaged, "damaged session", "It lacks {}: see the red rows in All sessions."),
        (tally.on_server, "session", "It lacks {} that only the lab server has."),
    )


def restore_text(tally: Tally) -> str:
    added = f"Added {_both(tally)}. What was here already is kept."
    if not (tally.patients or tally.sessions):
        added = "The backup has no patient or session to add to this library."
    return added + _remarks(
        (tally.mended, "missing or damaged file", "Put back {}."),
        (tally.recoded, "patient", "The code of {} was in use, and now ends in a number."),
        (tally.damaged, "file", "Left out {} that the backup holds damaged; try an older backup."),
    )


class UpkeepMenu(QMenu):
    def __init__(self, page: QWidget, clinic: Clinic) -> None:
        super().__init__(page)
        self._page, self._clinic, self._notices = page, clinic, clinic.notices
        self.addAction("Back up the library…", self.ask_backup)
        self.addAction("Restore a backup…", self.ask_restore)
        self.addSeparator()
        self.addAction("Rebuild the index", lambda: clinic.start(self._rebuild()))
        self.addAction("Show the library's folder", lambda: reveal(clinic.library.root))

    def ask_backup(self) -> None:
        clinic, title = self._clinic, "Back up the library"
        stem = f"solescope-{'demo' if clinic.library.demo else 'backup'}-{date.today()}"
        start = unused_path(self._folder, stem, ".zip")
        choose_new_file(self._page, title, start, _BACKUPS, lambda p: clinic.start(self.back_up(p)))

    def ask_restore(self) -> None:
        clinic, title, start = self._clinic, "Restore a backup", self._folder
        choose_file(self._page, title, start, _BACKUPS, lambda p: clinic.start(self.restore(p)))

    async def back_up(self, path: Path) -> None:
        write = partial(back_up, self._clinic.library, path)
        tally = await self._clinic.with_progress("Backing up the library…", write)
        self._clinic.preferences.set("backup_dir", str(path.parent))
        show = {"Show folder": partial(reveal, path.parent)}
        self._notices.post(TOPIC, backup_text(tally, path.name), show, error=bool(tally.damaged))

    async def restore(self, path: Path) -> None:
        read = partial(restore, self._clinic.library, path)
        try:
            tally = await self._clinic.with_progress("Restoring the backup…", read)
        except Cancelled:
            self._notices.post(TOPIC, _CUT_SHORT)
        else:
            self._notices.post(TOPIC, restore_text(tally), error=bool(tally.damaged))

    async def _rebuild(self) -> None:
        await self._clinic.with_progress("Rebuilding the index…", self._clinic.library.rebuild)
        self._notices.post(TOPIC, "The index has been made anew from the library's files.")

    @property
    def _folder(self) -> Path:
        return Path(self._clinic.preferences.get("backup_dir", "") or Path.home())
