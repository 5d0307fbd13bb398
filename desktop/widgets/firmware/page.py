"""What the dialog asks of each of its pages."""

import logging
from collections.abc import Awaitable, Callable
from typing import NamedTuple

from PySide6.QtWidgets import QWidget

from desktop.acquisition.update_status import Outcome, UpdateResult
from desktop.errors import Cancelled, SolescopeError
from desktop.widgets.connection import Connection
from desktop.widgets.firmware.job import Job
from desktop.widgets.firmware.parts import Banner
from desktop.widgets.firmware.source_bar import SourceBar
from desktop.widgets.tasks import Tasks

log = logging.getLogger(__name__)
NO_FIRMWARE = "Choose the firmware first"


class Shared(NamedTuple):
    """What every page is given."""

    parent: QWidget
    connection: Connection
    tasks: Tasks
    job: Job
    source: SourceBar


class Page(QWidget):
    installs = True  # whether the choice of firmware and the main button apply to it

    def __init__(self, shared: Shared) -> None:
        super().__init__(shared.parent)  # from the start, as each change of parent restyles it all
        _, self._connection, self._tasks, self._job, self._source = shared
        self.banner = Banner()

    def enter(self) -> None:
        """It has come into sight."""

    def forget(self) -> None:
        """The dialog has closed, so results and secrets go."""
        self.banner.say("")

    def show_status(self) -> None:
        """Several times a second while it is in sight."""

    def action(self) -> tuple[str, str]:
        """The main button's text, and why it cannot be pressed; empty if it can."""
        return "", ""

    def act(self) -> None:
        """The main button was pressed."""

    def _note(self, result: UpdateResult) -> None:
        if result.outcome is Outcome.FAILED and self._job.stopping:
            self._tasks.report(SolescopeError(result.message))  # the dialog may be about to close
        else:
            log.info("%s", result.message)

    def _start(self, name: str, work: Callable[[], Awaitable[None]]) -> None:
        async def reporting() -> None:
            try:
                await work()
            except SolescopeError as error:
                log.warning("%s", error)
                self.banner.say(str(error), error=not isinstance(error, Cancelled))
            except Exception:
                self.banner.say(f"The {name} went wrong. The log has the details.", error=True)
                raise

        self.banner.say("")
        self._job.start(name, reporting)
