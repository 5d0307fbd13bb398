"""Asks for a format and a place, and exports a recording there."""

import asyncio
import logging
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any, ClassVar

from PySide6.QtWidgets import (
    QCheckBox,
    QGridLayout,
    QRadioButton,
    QWidget,
)

from desktop.analysis.gait.settings import Selection, Settings
from desktop.errors import SolescopeError
from desktop.export.request import FORMATS, Request
from desktop.model.progress import Progress
from desktop.model.recording import Recording
from desktop.widgets.controls import Button, Label, ProgressBar, column
from desktop.widgets.dialogs import Dialog
from desktop.widgets.file_dialogs import choose_new_file, documents_folder, reveal, unused_path
from desktop.widgets.tasks import Tasks, in_worker

_log = logging.getLogger(__name__)
_ANONYMISE = "Anonymous: no names, codes, notes, marker text, serial numbers or dates"
_AS_CHOSEN = "Every sample is exported. Strides and gait events follow the choices made in review."


class ExportDialog(Dialog):
    """Show it with `open()`."""

    _folder: ClassVar[Path | None] = None  # of this run's last export
    _last: ClassVar[tuple[str, bool]] = "xlsx", False

    def __init__(
        self,
        parent: QWidget,
        tasks: Tasks,
        paths: Sequence[Path],
        settings: Settings | None = None,
        loaded: Recording | None = None,
    ) -> None:
        """`settings` and `loaded` are review's. Without settings, a filed trial's own apply."""
        super().__init__(parent, "Export", 600)
        self._tasks, self._request = tasks, Request(tuple(paths), "", False, settings, loaded)
        self._work: asyncio.Task[Any] | None = None
        self.path: Path | None = None
        self.formats = {name: QRadioButton(each.title) for name, each in FORMATS.items()}
        choices = QGridLayout()
        choices.setHorizontalSpacing(18)
        choices.setVerticalSpacing(8)
        choices.setColumnStretch(1, 1)
        for line, (name, button) in enumerate(self.formats.items()):
            button.setAccessibleDescription(FORMATS[name].holds)
            choices.addWidget(button, line, 0)
            choices.addWidget(Label(FORMATS[name].holds, "muted"), line, 1)
        self.anonymise = QCheckBox(_ANONYMISE)
        self.formats[self._last[0]].setChecked(True)
        self.anonymise.setChecked(self._last[1])
        self._form = QWidget()
        self._form.setLayout(column(choices, self.anonymise, spacing=22))
        self.progress = ProgressBar("Progress of the export")
        chosen = settings is not None and settings.selection != Selection()
        self.status = Label(_AS_CHOSEN * chosen, "muted", wrap=True)
        self.status.setMinimumHeight(2 * self.status.fontMetrics().lineSpacing())
        self.notes = Label("", "warning", wrap=True)
        self.folder_button = Button("Show folder", self._show_folder)
        body = [self._form, self.progress, self.status, self.notes]
        self.arrange(body, "Close", "Export…", self.folder_button)
        self._show(self.status.text(), "muted")

    @property
    def format(self) -> str:
        return next(name for name, button in self.formats.items() if button.isChecked())

    def accept(self) -> None:
        kind, start = FORMATS[self.format], self._unused_name(self._folder or documents_folder())
        title = "Export as" if kind.suffix else "Name the data set's new folder"
        replaces = kind.suffix not in ("", ".h5")  # never a folder or a session
        choose_new_file(self, title, start, f"{kind.title} (*{kind.suffix})", self.save, replaces)

    def save(self, path: Path) -> None:
        self.path, ExportDialog._last = None, (self.format, self.anonymise.isChecked())
        self._show("Exporting…", "muted", working=True)
        self._work = self._tasks.start(self._write(path))

    def reject(self) -> None:
        """Cancels the work, or else closes."""
        work, self._work = self._work, None
        if work and work.cancel():
            self._show("Cancelled.", "muted")
        else:
            super().reject()

    def _show_folder(self) -> None:
        assert self.path
        reveal(self.path.parent)

    def _unused_name(self, folder: Path) -> Path:
        """An anonymous export's says nothing of the source, whose name may be a date."""
        paths, suffix = self._request.paths, FORMATS[self.format].suffix or "-bids"
        stem = paths[0].name.partition(".")[0] if paths else ""
        stem = "anonymous" if self.anonymise.isChecked() else stem or "recording"
        return unused_path(folder, stem, suffix)

    async def _write(self, path: Path) -> None:
        request = replace(self._request, format=self.format, anonymise=self.anonymise.isChecked())
        work: Callable[[Progress], tuple[str, ...]] = partial(_export, request, path)
        if request.loaded is None:  # sending its samples to a child would itself be a stall
            work = partial(self._tasks.apart, work)
        try:
            notes = await in_worker(
                work,
                self.progress.show_share,
            )
        except SolescopeError as error:
            _log.warning("The export ended with %s", type(error).__name__)  # its text names files
            self._show(str(error), "danger")
        except Exception:
            self._show("The export failed. The log has the details.", "danger")
            raise
        else:
            self.path, ExportDialog._folder = path, path.parent
            seen = request.loaded.notices if request.loaded else ()  # review has shown these
            self._show(f"Saved as {path}.", "value", notes=[n for n in notes if n not in seen])
            self.folder_button.setFocus()

    def _show(self, text: str, role: str, working: bool = False, notes: Sequence[str] = ()) -> None:
        self.status.show_text(text, role)
        self.notes.setText("\n".join(notes))
        self.notes.setVisible(bool(notes))
        self.progress.show_share(0)
        self.progress.setVisible(working)
        for widget in (self._form, self.accept_button):
            widget.setDisabled(working)
        self.decline_button.present("Cancel" if working else "Close", "")
        self.folder_button.allow("" if self.path else "Export first")
        if layout := self.layout():
            self.resize(self.width(), layout.totalHeightForWidth(self.width()))


def _export(request: Request, path: Path, progress: Progress) -> tuple[str, ...]:
    from desktop.export.run import export  # in the worker, as it is slow to import

    return export(request, path, progress)
