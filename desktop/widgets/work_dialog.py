"""A dialog that does one piece of long work at a time, and says in a line how it ended."""

import asyncio
import logging
from collections.abc import Callable
from typing import Any, TypeVar

from PySide6.QtWidgets import QLayout, QWidget

from desktop.errors import SolescopeError
from desktop.model.progress import Progress
from desktop.widgets.controls import Label, ProgressBar, column
from desktop.widgets.dialogs import Dialog
from desktop.widgets.tasks import Tasks, in_worker

_log = logging.getLogger(__name__)
_Result = TypeVar("_Result")


class WorkDialog(Dialog):
    """While it works, its Close is Cancel."""

    def __init__(self, parent: QWidget, tasks: Tasks, title: str, width_px: int) -> None:
        super().__init__(parent, title, width_px)
        self._tasks = tasks
        self.work: asyncio.Task[Any] | None = None
        self.progress = ProgressBar(f"Progress of the {title.lower()}")
        self.status = Label("", "muted", wrap=True)

    def status_lines(self) -> QLayout:
        """With room kept for the bar and a message, so that the buttons stay where they are."""
        policy = self.progress.sizePolicy()
        policy.setRetainSizeWhenHidden(True)
        self.progress.setSizePolicy(policy)
        self.status.setMinimumHeight(2 * self.status.fontMetrics().lineSpacing())
        return column(self.progress, self.status, spacing=4)

    def run(
        self, text: str, work: Callable[[Progress], _Result], show: Callable[[_Result], None]
    ) -> None:
        """`show` ends with `say`."""

        async def finish() -> None:
            title = self.windowTitle()
            try:
                result = await in_worker(work, self.progress.show_share)
                self.work = None
                show(result)
            except SolescopeError as error:
                # Not its text, which may quote a file that the user named after the patient.
                _log.warning("%s ended with %s", title, type(error).__name__)
                self._end(str(error), "danger")
            except Exception:
                self._end(f"The {title.lower()} failed. The log has the details.", "danger")
                raise

        self.progress.show_share(0)
        self.work = self._tasks.start(finish())
        self.say(text, "muted")

    def say(self, text: str, role: str) -> None:
        self.status.show_text(text, role)
        self.show_state()

    def show_state(self) -> None:
        self.progress.setVisible(self.work is not None)
        self.decline_button.present("Cancel" if self.work else "Close", "")

    def reject(self) -> None:
        if self.work:
            self.work.cancel()
            self._end("Cancelled.", "muted")
        else:
            super().reject()

    def _end(self, text: str, role: str) -> None:
        self.work = None
        self.say(text, role)
