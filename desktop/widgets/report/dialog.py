"""Makes a recording's PDF report, and then opens or prints it."""

import asyncio
import logging
from collections.abc import Sequence
from datetime import datetime
from functools import partial
from pathlib import Path
from typing import Any, ClassVar

from PySide6.QtCore import QUrl
from PySide6.QtGui import QDesktopServices
from PySide6.QtWidgets import (
    QCheckBox,
    QLineEdit,
    QPlainTextEdit,
    QWidget,
)

from desktop.analysis.gait.settings import Selection, Settings
from desktop.errors import InputError, SolescopeError
from desktop.model.progress import Progress
from desktop.report.request import LONGEST_CLINIC, Request, Written
from desktop.storage.report_files import (
    PAPERS,
    ReportSettings,
    load_report_settings,
    save_report_settings,
)
from desktop.widgets.controls import STRETCH, Button, Label, ProgressBar, Segments, column, row
from desktop.widgets.dialogs import Dialog
from desktop.widgets.file_dialogs import choose_new_file, documents_folder, unused_path
from desktop.widgets.report.printing import PrintDialog, printers
from desktop.widgets.tasks import Tasks, in_worker
from desktop.widgets.wording import count_text

_log = logging.getLogger(__name__)
_ANONYMOUS = "Anonymous: no names, dates, serial numbers, notes or marker text"


def _unused_name(folder: Path, anonymous: bool) -> Path:
    """It names nobody, and an anonymous one holds no date."""
    stem = "gait-report-anonymous" if anonymous else f"gait-report-{datetime.now():%Y-%m-%d-%H%M}"
    return unused_path(folder, stem, ".pdf")


class ReportDialog(Dialog):
    """Show it with `open()`. It finds the patient, the test and the last visit by the path."""

    _folder: ClassVar[Path | None] = None  # of this run's last report

    def __init__(
        self, parent: QWidget, tasks: Tasks, paths: Sequence[Path], settings: Settings | None = None
    ) -> None:
        """`settings` are review's choices. Without them, the filed trial's own apply."""
        super().__init__(parent, "Report", 540)
        self._tasks, self._paths, self._settings = tasks, tuple(paths), settings
        self._work: asyncio.Task[Any] | None = None
        self.path: Path | None = None
        self.clinic = QLineEdit(maxLength=LONGEST_CLINIC, placeholderText="Printed at the top")
        self.clinic.setAccessibleName("The clinic's name")
        self.paper = Segments("Paper size", {"A4": "a4", "Letter": "letter"}, "a4")
        self.anonymous = QCheckBox(_ANONYMOUS)
        self.notes = QPlainTextEdit(tabChangesFocus=True)
        self.notes.setPlaceholderText("Printed with the session’s and the patient’s notes")
        self.notes.setAccessibleName("Notes for this report")
        self.notes.setMinimumHeight(70)
        self.notes.setMaximumHeight(110)
        self.progress = ProgressBar("Progress of the report")
        self.status = Label(self._what_counts(), "muted", wrap=True)
        self.status.setMinimumHeight(3 * self.status.fontMetrics().lineSpacing())
        self.open_button = Button("Open", self._open_pdf)
        self.print_button = Button("Print…", self._print)
        self._form = QWidget()
        self._form.setLayout(
            column(
                row(Label("Clinic"), self.clinic, Label("Paper"), self.paper),
                self.anonymous,
                row(Label("Notes"), STRETCH),
                self.notes,
            )
        )
        body = [self._form, self.progress, self.status]
        self.arrange(body, "Close", "Save PDF…", self.open_button, self.print_button)
        self.anonymous.toggled.connect(self.notes.setDisabled)
        self.anonymous.toggled.connect(self.clinic.setDisabled)
        self._show_working(False)
        self._loading = tasks.start(self._load())

    def _what_counts(self) -> str:
        chosen = self._settings and self._settings.selection != Selection()
        return "The span and the exclusions chosen in review apply." if chosen else ""

    async def _load(self) -> None:
        try:
            saved = await asyncio.to_thread(load_report_settings)
        except InputError as error:
            self.status.show_text(f"{error} Saving a report replaces it.", "warning")
            return
        if not self.clinic.isModified():
            self.clinic.setText(saved.clinic)
        self.paper.select(saved.paper)

    def accept(self) -> None:
        start = _unused_name(self._folder or documents_folder(), self.anonymous.isChecked())
        choose_new_file(self, "Save the report", start, "PDF documents (*.pdf)", self.save, True)

    def save(self, path: Path) -> None:
        self.path = None
        self._show_working(True)
        self.status.show_text("Making the report…", "muted")
        self._work = self._tasks.start(self._write(path))

    def reject(self) -> None:
        """Cancels the work, or else closes."""
        if self._work and not self._work.done():
            self._work.cancel()
            self._work = None
            self._show_working(False)
            self.status.show_text("Cancelled.", "muted")
        else:
            self._loading.cancel()
            super().reject()

    async def _write(self, path: Path) -> None:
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
        try:
            written = await in_worker(
                partial(self._tasks.apart, partial(_made, request, path, saved)),
                self.progress.show_share,
            )
        except SolescopeError as error:
            # Not its text, which may quote a file that the user named after the patient.
            _log.warning("The report ended with %s", type(error).__name__)
            self.status.show_text(str(error), "danger")
        except Exception:
            self.status.show_text(
                "The report could not be made. The log has the details.", "danger"
            )
            self._show_working(False)
            raise
        else:
            self.path, ReportDialog._folder = path, path.parent
            text = f"Saved {count_text(written.pages, 'page')} as {path}. {written.warning}"
            self.status.show_text(text.rstrip(), "warning" if written.warning else "value")
        self._show_working(False)

    def _show_working(self, working: bool) -> None:
        self._form.setDisabled(working)
        self.accept_button.setDisabled(working)
        self.progress.show_share(0)
        self.progress.setVisible(working)
        self.decline_button.present("Cancel" if working else "Close", "")
        for button in (self.open_button, self.print_button):
            button.allow("" if self.path else "Save the report first")
        if self.path:
            self.open_button.setFocus()

    def _open_pdf(self) -> bool:
        assert self.path
        if not (opened := QDesktopServices.openUrl(QUrl.fromLocalFile(self.path))):
            self.status.show_text(
                f"No program here opens PDF files. It is at {self.path}.", "danger"
            )
        return opened

    def _print(self) -> None:
        self._work = self._tasks.start(self._ask_printer())

    async def _ask_printer(self) -> None:
        assert self.path
        if found := await asyncio.to_thread(printers):
            PrintDialog(self, self._tasks, self.path, found).open()
        elif self._open_pdf():
            self.status.show_text(
                "The report is opening in your PDF viewer. Print it there.", "value"
            )


def _made(request: Request, path: Path, saved: ReportSettings, progress: Progress) -> Written:
    from desktop.report.pdf import write_report  # here, so that the window starts without it

    save_report_settings(saved)
    return write_report(request, path, progress)
