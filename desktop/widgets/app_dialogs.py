"""Opens the dialogs that are about Solescope itself. What they need of the disk, a thread reads."""

import asyncio
from datetime import datetime
from pathlib import Path

from PySide6.QtCore import QObject, Signal
from PySide6.QtWidgets import QWidget

from desktop.errors import InputError
from desktop.storage.report_files import (
    ReportSettings,
    load_report_settings,
    save_report_settings,
)
from desktop.widgets.connection import Connection
from desktop.widgets.file_dialogs import choose_new_file, reveal
from desktop.widgets.help.about import AboutDialog
from desktop.widgets.help.diagnostics import insole_lines, write_diagnostics
from desktop.widgets.help.guide import GuideDialog
from desktop.widgets.help.packages import installed_packages
from desktop.widgets.notices import Notices
from desktop.widgets.preferences import Preferences
from desktop.widgets.preferences_dialog import PreferencesDialog
from desktop.widgets.tasks import Tasks


class AppDialogs(QObject):
    preferences_saved = Signal()

    def __init__(
        self,
        window: QWidget,
        connection: Connection,
        preferences: Preferences,
        tasks: Tasks,
        notices: Notices,
    ) -> None:
        super().__init__()
        self._window, self._connection = window, connection
        self._preferences, self._tasks, self._notices = preferences, tasks, notices

    def open_preferences(self) -> None:
        async def show() -> None:
            try:
                report = await asyncio.to_thread(load_report_settings)
            except InputError as error:
                self._tasks.report(error)
                report = ReportSettings()
            dialog = PreferencesDialog(self._window, self._preferences, report)

            def save() -> None:
                self.preferences_saved.emit()
                if (chosen := dialog.report_settings) != report:
                    self._tasks.start(asyncio.to_thread(save_report_settings, chosen))

            dialog.accepted.connect(save)
            dialog.open()

        self._tasks.start(show())

    def open_guide(self) -> None:
        GuideDialog(self._window).open()

    def open_about(self) -> None:
        async def show() -> None:
            AboutDialog(self._window, await asyncio.to_thread(installed_packages)).open()

        self._tasks.start(show())

    def export_diagnostics(self) -> None:
        async def write(path: Path) -> None:
            insoles = insole_lines(self._connection.station)
            await asyncio.to_thread(write_diagnostics, path, self._preferences.home, insoles)
            text = f"Saved {path.name}. It holds no patient data; read it before you send it."
            self._notices.post("diagnostics", text, {"Open": lambda: reveal(path)})

        start = Path.home() / f"solescope-diagnostics-{datetime.now():%Y-%m-%d_%H-%M-%S}.txt"
        choose_new_file(
            self._window,
            "Export diagnostics",
            start,
            "Text (*.txt)",
            lambda path: self._tasks.start(write(path)),
        )
