"""The dialog's one piece of long work, and its line of state."""

import asyncio
from collections.abc import Awaitable, Callable, Coroutine
from typing import Any, TypeVar

from PySide6.QtCore import Signal
from PySide6.QtWidgets import QWidget

from desktop.errors import Cancelled, SolescopeError
from desktop.model.progress import Progress
from desktop.widgets.controls import Button, Label, ProgressBar, row
from desktop.widgets.tasks import Tasks, in_worker

_Result = TypeVar("_Result")


class Job(QWidget):
    changed = Signal()
    ended = Signal(str)  # in words, unless it was cancelled

    def __init__(self, tasks: Tasks) -> None:
        super().__init__()
        self._tasks = tasks
        self._task: asyncio.Task[Any] | None = None
        self.state = Label("", "muted", wrap=True)
        self.progress = ProgressBar("Progress of the work")
        self.progress.setFixedWidth(220)
        self.cancel_button = Button("Cancel", self._cancel)
        layout = row(self.state, self.progress, self.cancel_button, spacing=12)
        layout.setStretch(0, 1)
        self.setLayout(layout)
        self._follow(None)

    @property
    def running(self) -> bool:
        return self._task is not None

    def say(self, text: str, error: bool = False) -> None:
        if text or not self.running:
            self.state.show_text(text, "danger" if error else "muted")

    def aside(self, work: Coroutine[Any, Any, object]) -> None:
        """Short work, whose refusal is shown here and not behind the dialog."""

        async def guarded() -> None:
            try:
                await work
            except SolescopeError as error:
                self.say(str(error), error=True)

        self.say("")
        self._tasks.start(guarded()).add_done_callback(lambda _: work.close())

    def run(
        self,
        name: str,
        work: Callable[[Progress], _Result],
        show: Callable[[_Result], object],
        thread: Callable[..., Awaitable[_Result]] = asyncio.to_thread,
    ) -> None:
        async def finish() -> None:
            try:
                show(await in_worker(work, self.progress.show_share, thread))
                self.say(f"{name} has finished.")
            except Cancelled:
                return
            except SolescopeError as error:
                self.say(str(error), error=True)
            except MemoryError:
                self.say("The memory ran out. Choose fewer recordings or a smaller model.", True)
            except Exception as error:
                self.say(f"{name} failed ({type(error).__name__}). The log has the details.", True)
                raise
            finally:
                if self._task is asyncio.current_task():
                    self._follow(None)
            self.ended.emit(self.state.text())

        self.progress.show_share(0)
        self.say(f"{name}…")
        self._follow(self._tasks.start(finish()))

    def _cancel(self) -> None:
        if self._task:
            self._task.cancel()
        self._follow(None)
        self.say("Cancelled.")

    def _follow(self, task: asyncio.Task[Any] | None) -> None:
        self._task = task
        for widget in (self.progress, self.cancel_button):
            widget.setVisible(task is not None)
        self.changed.emit()
