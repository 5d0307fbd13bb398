"""Hands a finished PDF to CUPS. Qt's essentials cannot read a PDF, so cannot print one."""

import asyncio
import shutil
import subprocess
from pathlib import Path
from typing import Any

from PySide6.QtPrintSupport import QPrinterInfo
from PySide6.QtWidgets import QWidget

from desktop.errors import SolescopeError
from desktop.widgets.controls import Label, Remark, choice, row
from desktop.widgets.dialogs import Dialog
from desktop.widgets.tasks import Tasks

_PATIENCE_S, _MOST_COPIES = 30, 20


def printers() -> list[str]:
    """The default one first; none where there is no `lp`, as on Windows. It may wait."""
    if not shutil.which("lp"):
        return []
    default = QPrinterInfo.defaultPrinterName()
    return sorted(QPrinterInfo.availablePrinterNames(), key=lambda name: name != default)


def _send(path: Path, printer: str, copies: int) -> None:
    command = ["lp", "-d", printer, "-n", str(copies), "-t", "Report", "--", str(path.absolute())]
    try:
        done = subprocess.run(command, capture_output=True, timeout=_PATIENCE_S, check=False)
    except (OSError, subprocess.TimeoutExpired) as error:
        raise SolescopeError("The print service did not answer. Print from a viewer.") from error
    if done.returncode:
        cause = " ".join(done.stderr.decode(errors="replace").split())
        raise SolescopeError(f"It was not printed ({cause}). Choose another printer.")


class PrintDialog(Dialog):
    def __init__(self, parent: QWidget, tasks: Tasks, path: Path, names: list[str]) -> None:
        super().__init__(parent, "Print the report")
        self._tasks, self._path = tasks, path
        self._work: asyncio.Task[Any] | None = None
        self.printer = choice("Printer", {name: name for name in names})
        self.copies = choice("Copies", {n: str(n) for n in range(1, _MOST_COPIES + 1)})
        for box in (self.printer, self.copies):
            box.setPlaceholderText("")
            box.setCurrentIndex(0)
        self.problem = Remark("alert")
        choices = row(Label("Printer"), self.printer, Label("Copies"), self.copies)
        choices.setStretch(1, 1)
        self.arrange([choices, self.problem], "Cancel", "Print")

    def accept(self) -> None:
        self.accept_button.setEnabled(False)
        self._work = self._tasks.start(self._print())

    def reject(self) -> None:
        if self._work:
            self._work.cancel()
        super().reject()

    async def _print(self) -> None:
        try:
            await asyncio.to_thread(
                _send, self._path, self.printer.currentText(), self.copies.currentData()
            )
        except SolescopeError as error:
            self.problem.setText(str(error))
            self.accept_button.setEnabled(True)
        else:
            super().accept()
