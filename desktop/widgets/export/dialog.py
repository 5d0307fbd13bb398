"""Asks for a format and a place, and exports a recording there."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import ClassVar

from PySide6.QtWidgets import QCheckBox, QGridLayout, QRadioButton, QWidget

from desktop.analysis.gait.settings import Selection, Settings
from desktop.export.request import FORMATS, Request
from desktop.model.progress import Progress
from desktop.model.recording import Recording
from desktop.widgets.controls import Button, Label, Remark, column
from desktop.widgets.file_dialogs import choose_new_file, documents_folder, reveal, unused_path
from desktop.widgets.tasks import Tasks
from desktop.widgets.work_dialog import WorkDialog

_ANONYMISE = "Anonymous: no names, codes, notes, marker text, serial numbers or dates"
_AS_CHOSEN = "Every sample is exported. Strides and gait events follow the choices made in review."


class ExportDialog(WorkDialog):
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
        super().__init__(parent, tasks, "Export", 600)
        self._request = Request(tuple(paths), "", False, settings, loaded)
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
        self.notes = Remark("warning")
        self.folder_button = Button("Show folder", self._show_folder)
        body = self._form, self.status_lines(), self.notes
        self.arrange(body, "Close", "Export…", self.folder_button)
        chosen = settings is not None and settings.selection != Selection()
        self.say(_AS_CHOSEN * chosen, "muted")

    @property
    def format(self) -> str:
        return next(name for name, button in self.formats.items() if button.isChecked())

    def accept(self) -> None:
        kind, start = FORMATS[self.format], self._unused_name(self._folder or documents_folder())
        title = "Export as" if kind.suffix else "Name the data set's new folder"
        replaces = kind.suffix not in ("", ".h5")  # never a folder or a session
        choose_new_file(self, title, start, f"{kind.title} (*{kind.suffix})", self.save, replaces)

    def save(self, path: Path) -> None:
        anonymise = self.anonymise.isChecked()
        self.path, ExportDialog._last = None, (self.format, anonymise)
        request = replace(self._request, format=self.format, anonymise=anonymise)
        work: Callable[[Progress], tuple[str, ...]] = partial(_export, request, path)
        if request.loaded is None:  # sending its samples to a child would itself be a stall
            work = partial(self._tasks.apart, work)
        self.notes.setText("")
        self.run("Exporting…", work, partial(self._show_saved, path))

    def show_state(self) -> None:
        super().show_state()
        for widget in (self._form, self.accept_button):
            widget.setEnabled(self.work is None)
        self.folder_button.allow("" if self.path else "Export first")

    def _show_folder(self) -> None:
        assert self.path
        reveal(self.path.parent)

    def _unused_name(self, folder: Path) -> Path:
        """An anonymous export's says nothing of the source, whose name may be a date."""
        paths, suffix = self._request.paths, FORMATS[self.format].suffix or "-bids"
        stem = paths[0].name.partition(".")[0] if paths else ""
        stem = "anonymous" if self.anonymise.isChecked() else stem or "recording"
        return unused_path(folder, stem, suffix)

    def _show_saved(self, path: Path, notes: Sequence[str]) -> None:
        self.path, ExportDialog._folder = path, path.parent
        seen = self._request.loaded.notices if self._request.loaded else ()  # in review
        self.notes.setText("\n".join(note for note in notes if note not in seen))
        self.say(f"Saved as {path}.", "value")
        self.folder_button.setFocus()


def _export(request: Request, path: Path, progress: Progress) -> tuple[str, ...]:
    from desktop.export.run import export  # in the worker, as it is slow to import

    return export(request, path, progress)
