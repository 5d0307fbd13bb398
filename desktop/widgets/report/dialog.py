"""Makes a recording's PDF report, and then opens or prints it."""

import asyncio
from collections.abc import Sequence
from datetime import datetime
from functools import partial
from pathlib import Path
from typing import Any, ClassVar

from PySide6.QtCore import QUrl
from PySide6.QtGui import QDesktopServices
from PySide6.QtWidgets import QCheckBox, QLineEdit, QPlainTextEdit, QWidget

from desktop.analysis.gait.settings import Selection, Settings
from desktop.errors import InputError
from desktop.model.progress import Progress
from desktop.report.request import LONGEST_CLINIC, Request, Written
from desktop.storage.report_files import (
    PAPERS,
    ReportSettings,
    load_report_settings,
    save_report_settings,
)
from desktop.widgets.controls import Button, Label, Segments, column, row
from desktop.widgets.file_dialogs import choose_new_file, documents_folder, unused_path
from desktop.widgets.report.printing import PrintDialog, printers
from desktop.widgets.tasks import Tasks
from desktop.widgets.wording import count_text
from desktop.widgets.work_dialog import WorkDialog

_AS_CHOSEN = "The span and the exclusions chosen in review apply."
_ANONYMOUS = "Anonymous: no names, dates, serial numbers, notes or marker text"


def _unused_name(folder: Path, anonymous: bool) -> Path:
    """It names nobody, and an anonymous one holds no date."""
    stem = "gait-report-anonymous" if anonymous else f"gait-report-{datetime.now():%Y-%m-%d-%H%M}"
    return unused_path(folder, stem, ".pdf")


class ReportDialog(WorkDialog):
    """It finds the patient, the test and the last visit by the path."""

    _folder: ClassVar[Path | None] = None  # of this run's last report

    def __init__(
        self, parent: QWidget, tasks: Tasks, paths: Sequence[Path], settings: Settings | None = None
    ) -> None:
        """`settings` are review's choices. Without them, the filed trial's own apply."""
        super().__init__(parent, tasks, "Report", 540)
        self._paths, self._settings = tuple(paths), settings
        self._side_task: asyncio.Task[Any] = tasks.start(self._load())
        self.path: Path | None = None
        self.clinic = QLineEdit(
            maxLength=LONGEST_CLINIC, placeholderText="Its name, for the heading"
        )
        self.clinic.setAccessibleName("The clinic's name")
        self.paper = Segments("Paper size", {"A4": "a4", "Letter": "letter"}, "a4")
        self.anonymous = QCheckBox(_ANONYMOUS)
        self.notes = QPlainTextEdit(tabChangesFocus=True)
        self.notes.setPlaceholderText("Printed with the session’s and the patient’s notes")
        self.notes.setAccessibleName("Notes for this report")
        self.notes.setMinimumHeight(70)
        self.notes.setMaximumHeight(110)
        self.open_button = Button("Open", self._open_pdf)
        self.print_button = Button("Print…", self._print)
        self._form = QWidget()
        self._form.setLayout(
            column(
                row(Label("Clinic"), self.clinic, Label("Paper"), self.paper),
                column(Label("Notes"), self.notes, spacing=4),
                self.anonymous,
                spacing=12,
            )
        )
        body = self._form, self.status_lines()
        self.arrange(body, "Close", "Save PDF…", self.open_button, self.print_button)
        self.anonymous.toggled.connect(self.notes.setDisabled)
        self.anonymous.toggled.connect(self.clinic.setDisabled)
        self.finished.connect(lambda: self._side_task.cancel())
        self.say(_AS_CHOSEN if settings and settings.selection != Selection() else "", "muted")

    async def _load(self) -> None:
        try:
            saved = await asyncio.to_thread(load_report_settings)
        except InputError as error:
            self.say(f"{error} Saving a report replaces it.", "warning")
            return
        if not self.clinic.isModified():
            self.clinic.setText(saved.clinic)
        self.paper.select(saved.paper)

    def accept(self) -> None:
        start = _unused_name(self._folder or documents_folder(), self.anonymous.isChecked())
        choose_new_file(self, "Save the report", start, "PDF documents (*.pdf)", self.save, True)

    def save(self, path: Path) -> None:
        chosen = [button.isChecked() for button in self.paper.buttons.values()].index(True)
        saved = ReportSettings(self.clinic.text().strip(), PAPERS[chosen])
        request = Request(
            self._paths,
            saved.paper,
            saved.clinic,
            self.notes.toPlainText(),
            self.anonymous.isChecked(),
            self._settings,
            as_filed=self._settings is None,
        )
        work = partial(self._tasks.apart, partial(_made, request, path, saved))
        self.path = None
        self.run("Making the report…", work, partial(self._show_saved, path))

    def show_state(self) -> None:
        super().show_state()
        for widget in (self._form, self.accept_button):
            widget.setEnabled(self.work is None)
        for button in (self.open_button, self.print_button):
            button.allow("" if self.path else "Save the report first")

    def _show_saved(self, path: Path, written: Written) -> None:
        self.path, ReportDialog._folder = path, path.parent
        text = f"Saved {count_text(written.pages, 'page')} as {path}. {written.warning}"
        self.say(text.rstrip(), "warning" if written.warning else "value")
        self.open_button.setFocus()

    def _open_pdf(self) -> bool:
        assert self.path
        if not (opened := QDesktopServices.openUrl(QUrl.fromLocalFile(self.path))):
            self.say(f"No program here opens PDF files. It is at {self.path}.", "danger")
        return opened

    def _print(self) -> None:
        if self._side_task.done():  # or a double click would open two
            self._side_task = self._tasks.start(self._ask_printer())

    async def _ask_printer(self) -> None:
        found = await asyncio.to_thread(printers)
        if not self.path:  # it is being made anew
            return
        if found:
            PrintDialog(self, self._tasks, self.path, found).open()
        elif self._open_pdf():
            self.say("The report is opening in your PDF viewer. Print it there.", "value")


def _made(request: Request, path: Path, saved: ReportSettings, progress: Progress) -> Written:
    from desktop.report.pdf import write_report  # here, so that the window starts without it

    save_report_settings(saved)
    return write_report(request, path, progress)
