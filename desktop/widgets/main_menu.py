"""The window's menu and its shortcuts. What is chosen before the window is built, waits."""

from collections.abc import Callable
from typing import TYPE_CHECKING

from PySide6.QtGui import QAction
from PySide6.QtWidgets import QMenu

if TYPE_CHECKING:
    from desktop.widgets.main_window import MainWindow


class MainMenu(QMenu):
    def __init__(self, window: "MainWindow") -> None:
        super().__init__(window)
        self._connection = window.connection

        def add(text: str, slot: Callable[[], object], keys: str = "", to: QMenu = self) -> QAction:
            action = to.addAction(text)
            action.triggered.connect(lambda: window.when_built(slot))
            action.setShortcut(keys)
            window.addAction(action)
            return action

        add("Open a recording…", lambda: window.review.choose(), "Ctrl+O")
        add("Report…", window.report_on_what_is_shown, "Ctrl+P")
        add("Export…", window.export_what_is_shown, "Ctrl+E")
        files = self.addMenu("Recordings")
        add("Import a table…", lambda: window.review.choose(map_columns=True), to=files)
        self._assign = add(
            "Assign to a patient…", lambda: window.routes.assign_reviewed(), to=files
        )
        self._recalibrate = add(
            "Recalibrate this session…",
            lambda: window.calibration.recalibrate(window.review),
            to=files,
        )
        self._finish = add(
            "Finish interrupted recordings",
            lambda: window.flash.look_for_unfinished(True),
            to=files,
        )
        self.addSeparator()
        self._find = add("Find insoles…", lambda: window.live.find_insoles(), "Ctrl+F")
        self._demo = add("Try the demo", window.connection.start_demo)
        for action in (self._find, self._demo):
            action.triggered.connect(lambda: window.header.tabs["Live"].click())
        insoles = self.addMenu("Insoles")
        add("Calibrate…", lambda: window.calibration.open_wizard(), to=insoles)
        add("Firmware…", lambda: window.routes.open_updates(), to=insoles)
        add("Keys…", lambda: window.routes.open_keys(), to=insoles)
        self._others = add("Other insoles…", window.open_other_insoles, to=insoles)
        research = self.addMenu("Research")
        add("Classifiers…", lambda: window.routes.open_classifiers(), to=research)
        add("Sensor placement…", lambda: window.routes.place_sensors(), to=research)
        add("Lab Streaming Layer…", lambda: window.streaming.open_dialog(), to=research)
        self.addSeparator()
        add("Preferences…", lambda: window.dialogs.open_preferences(), "Ctrl+,")
        add("Reference values…", lambda: window.routes.edit_references())
        add("Lab server…", lambda: window.patients.server_status.open_dialog())
        support = self.addMenu("Help")
        add("Guide and shortcuts", lambda: window.dialogs.open_guide(), "F1", support)
        add("Show the log", window.show_log, to=support)
        add("Export diagnostics…", lambda: window.dialogs.export_diagnostics(), to=support)
        add("About Solescope", lambda: window.dialogs.open_about(), to=support)
        self.addSeparator()
        add("Quit", window.close, "Ctrl+Q")

    def show_status(self, idle: bool, reviewing: bool) -> None:
        self._assign.setEnabled(reviewing)
        self._recalibrate.setEnabled(reviewing)
        self._find.setEnabled(idle)
        self._others.setEnabled(idle)
        self._finish.setEnabled(idle)
        self._demo.setEnabled(idle and not self._connection.virtual)
