"""The folder, units and theme, and what a report is headed with and printed on."""

import os
from pathlib import Path

from PySide6.QtCore import Qt
from PySide6.QtWidgets import QGridLayout, QLayout, QLineEdit, QWidget

from desktop.report.request import LONGEST_CLINIC
from desktop.storage.report_files import Paper, ReportSettings
from desktop.widgets.controls import (
    STRETCH,
    Button,
    ElidedLabel,
    Label,
    Remark,
    Segments,
    column,
    row,
)
from desktop.widgets.dialogs import Dialog
from desktop.widgets.file_dialogs import choose_folder
from desktop.widgets.preferences import Preferences
from desktop.widgets.stylesheet import THEME_NAMES

_UNITS = {"Metric": "metric", "US customary": "us"}
_UNITS_NOTE = (
    "For speed, distance, height and mass on the Patients and Tests pages. Live, Review, "
    "reference values, reports and files stay metric."
)


class PreferencesDialog(Dialog):
    def __init__(self, parent: QWidget, preferences: Preferences, report: ReportSettings) -> None:
        super().__init__(parent, "Preferences", 620)
        self._preferences = preferences
        self.clinic = QLineEdit(report.clinic, maxLength=LONGEST_CLINIC)
        self.clinic.setPlaceholderText("Printed at the head of each report")
        self.clinic.setAccessibleName("The clinic's name")
        self.paper = Segments("Paper", {"A4": "a4", "Letter": "letter"}, report.paper)
        self.units = Segments("Units", _UNITS, preferences.units)
        themes = {text: name for name, text in THEME_NAMES.items()}
        self.theme = Segments("Theme", themes, preferences.get("theme", "system"))
        self.folder = ElidedLabel(str(preferences.sessions_dir), "value")
        self.folder_button = Button("Change…", self._choose_folder, role="small")
        self.folder_button.setAccessibleName("Change the folder")
        self.problem = Remark("alert")
        self._chosen: dict[str, object] = {}
        for key, choice in (("units", self.units), ("theme", self.theme)):
            choice.chosen.connect(lambda value, key=key: self._chosen.update({key: value}))

        folder = row(self.folder, self.folder_button)
        folder.setStretch(0, 1)
        folder_note = (
            "New recordings stay here until they are filed under a patient. The library itself "
            f"is in\n{preferences.home}"
        )
        lines: dict[str, QLayout] = {
            "Clinic": row(self.clinic),
            "Paper": row(self.paper, STRETCH),
            "Units": column(row(self.units, STRETCH), Label(_UNITS_NOTE, "muted", wrap=True)),
            "Theme": row(self.theme, STRETCH),
            "Folder": column(folder, Label(folder_note, "muted", wrap=True), self.problem),
        }
        grid = QGridLayout()
        grid.setSpacing(16)
        grid.setColumnStretch(1, 1)
        for index, (name, line) in enumerate(lines.items()):
            label = Label(name, "heading")
            label.setMinimumHeight(27)
            grid.addWidget(label, index, 0, Qt.AlignmentFlag.AlignTop)
            grid.addLayout(line, index, 1)
        self.arrange([grid], "Cancel", "Save")
        self.accepted.connect(self._save)

    @property
    def report_settings(self) -> ReportSettings:
        """For the caller to save, as that waits for the disk."""
        paper: Paper = "letter" if self.paper.buttons["Letter"].isChecked() else "a4"
        return ReportSettings(self.clinic.text().strip(), paper)

    def _choose_folder(self) -> None:
        choose_folder(self, Path(self.folder.text()), lambda paths: self.use_folder(paths[0]))

    def use_folder(self, folder: Path) -> None:
        if not (folder.is_dir() and os.access(folder, os.W_OK | os.X_OK)):
            self.problem.setText(f"Nothing can be saved in {folder}. Choose another folder.")
        else:
            self.problem.setText("")
            self._chosen["sessions_dir"] = str(folder)
            self.folder.setText(str(folder))

    def _save(self) -> None:
        for key, value in self._chosen.items():
            self._preferences.set(key, value)
