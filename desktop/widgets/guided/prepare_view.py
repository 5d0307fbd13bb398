"""Before a test: how it is done, and whether all is ready."""

import asyncio
import time
from collections.abc import Callable
from typing import Any

from PySide6.QtCore import Qt, Signal
from PySide6.QtWidgets import QCheckBox, QComboBox, QWidget

from desktop.analysis.assessments import NAMES
from desktop.model.clinic import Assessment
from desktop.widgets.connection import Connection
from desktop.widgets.controls import STRETCH, Button, Label, Panel, column, numbered, row, scrolling
from desktop.widgets.filing import patient_text
from desktop.widgets.guided import readiness
from desktop.widgets.guided.labels import TrialLabels
from desktop.widgets.guided.protocols import PROTOCOLS
from desktop.widgets.guided.readiness import Check, Level
from desktop.widgets.guided.sketch import Sketch
from desktop.widgets.library.clinic import Clinic
from desktop.widgets.wording import UNKNOWN, count_text

CHOOSE = "Choose…"
_CHECKS = ("Patient", "Connection", "Sensors", "Battery", "Calibration", "Insole memory", "Disk")
_MARKS = {
    Level.UNKNOWN: (UNKNOWN, "idle", "not checked"),
    Level.READY: ("✓", "good", "ready"),
    Level.CAUTION: ("!", "warning", "take care"),
    Level.BLOCKED: ("✕", "danger", "not ready"),
}
_NOT_YET = Check(Level.UNKNOWN, "Not checked yet")
_DAYS = (1, 2, 3, 7, 14)
_DISK_EVERY_S = 2.0


class _CheckRow(Panel):
    def __init__(self, name: str, remedy: Callable[[str], object]) -> None:
        super().__init__("line")
        self._name = name
        self.mark, self.text = Label(), Label("", "muted", wrap=True)
        self.mark.setFixedSize(22, 22)
        self.mark.setAlignment(Qt.AlignmentFlag.AlignCenter)
        self.button = Button("", lambda: remedy(self.button.text()), role="action")
        line = row(self.mark, column(Label(name, "heading"), self.text, spacing=0), self.button)
        line.setStretch(1, 1)
        line.setContentsMargins(0, 9, 0, 10)
        self.setLayout(line)
        self.show_check(_NOT_YET)

    def show_check(self, check: Check) -> None:
        mark, colour, state = _MARKS[check.level]
        self.mark.show_text(mark, f"mark_{colour}")
        self.mark.setAccessibleName(f"{self._name}: {state}")
        self.text.setText(check.text)
        self.button.present(check.remedy, "")
        self.button.setAccessibleName(f"{self._name}: {self.button.text() or 'nothing to do'}")
        self.button.setVisible(bool(self.button.text()))


class PrepareView(Panel):
    remedy_wanted = Signal(str)

    def __init__(self, connection: Connection, clinic: Clinic) -> None:
        super().__init__()
        self._connection, self._clinic = connection, clinic
        self._on_disk: readiness.OnDisk | None = None
        self._reading: asyncio.Task[Any] | None = None
        self._read_at_s = -_DISK_EVERY_S
        self.assessment = Assessment.FREE_WALK
        self.title = Label("", "hero")
        steps = column(spacing=0)
        self._steps = [(QWidget(), Label("", "body", wrap=True)) for _ in range(4)]
        for number, (line, label) in enumerate(self._steps, 1):
            line.setLayout(layout := numbered(number, label))
            layout.setContentsMargins(0, 7, 0, 7)
            steps.addWidget(line)
        self._words = Label("", "body", wrap=True)
        say = column(Label("Say to the patient", "heading"), self._words, spacing=4, margin=14)
        self._sketch = Sketch()
        self.rows = {name: _CheckRow(name, self.remedy_wanted.emit) for name in _CHECKS}
        checks = scrolling(
            column(Label("Readiness", "title"), *self.rows.values(), STRETCH, spacing=0)
        )
        how = scrolling(
            column(self.title, steps, self._sketch, Panel("info", say), STRETCH, spacing=14)
        )
        body = row(how, checks, spacing=36)
        body.setStretch(0, 5)
        body.setStretch(1, 4)

        self.labels = TrialLabels()
        self.days = QComboBox()
        self.days.setAccessibleName("Length of the home period")
        for days in _DAYS:
            self.days.addItem(f"For {count_text(days, 'day')}", 24.0 * days)
        self.tones = QCheckBox("Tones at the start and the end")
        self.tones.setChecked(clinic.preferences.get("test_tones", True))
        self.tones.toggled.connect(lambda on: clinic.preferences.set("test_tones", on))
        self.hindrance = Label("", "muted")
        self.start_button = Button("Start", role="primary", icon_name="play")
        self.start_button.setMinimumSize(170, 42)
        last = row(self.days, self.tones, STRETCH, self.hindrance, self.start_button, spacing=14)
        layout = column(body, self.labels, last, spacing=14, margin=22)
        layout.setStretch(0, 1)
        self.setLayout(layout)

    def show_test(self, assessment: Assessment) -> None:
        self.assessment, protocol = assessment, PROTOCOLS[assessment]
        self.title.setText(NAMES[assessment])
        for index, (line, label) in enumerate(self._steps):
            line.setVisible(index < len(protocol.steps))
            label.setText("".join(protocol.steps[index : index + 1]))
        self._words.setText(protocol.words)
        self._sketch.show_course(protocol.course)
        self.days.setVisible(assessment is Assessment.HOME_MONITORING)
        self.tones.setVisible(assessment is not Assessment.HOME_MONITORING)

    def show_status(self) -> None:
        checks = self.checks()
        for name, each in self.rows.items():
            each.show_check(checks.get(name, _NOT_YET))
        blocked = [name for name, check in checks.items() if check.level is Level.BLOCKED]
        unless = f"Not ready: {', '.join(blocked).lower()}" if blocked else ""
        unless = unless or ("Checking…" if len(checks) < len(_CHECKS) else "")
        self.hindrance.setText(unless)
        self.start_button.allow(unless, "Ctrl+Return")

    def checks(self) -> dict[str, Check]:
        """Those that can be made so far."""
        connection, patient = self._connection, self._clinic.patient
        feet = {side: connection.station.status(side) for side in connection.sides}
        own = {side: foot for side, foot in feet.items() if not foot.other}
        self._read_disk([foot.serial for foot in own.values()])
        nobody = Check(Level.BLOCKED, "Nobody is chosen.", CHOOSE)
        checks = {
            "Patient": Check(Level.READY, patient_text(patient)) if patient else nobody,
            "Connection": readiness.link(
                feet, connection.busy_reason, connection.logging is not None
            ),
        }
        if not feet and connection.activity:
            checks["Connection"] = Check(Level.BLOCKED, connection.activity, readiness.FIND)
        if self._on_disk:
            checks["Disk"] = readiness.disk(self._on_disk.free_bytes)
        if not all(foot.description and (foot.telemetry or foot.other) for foot in feet.values()):
            return checks
        at_home = self.assessment is Assessment.HOME_MONITORING
        if feet:
            checks["Sensors"] = readiness.sensors(feet, self.assessment)
        if own:
            away_h = self.days.currentData() if at_home else None
            checks["Battery"] = readiness.battery(own, away_h)
            checks["Insole memory"] = readiness.flash(own, away_h)
            histories = self._on_disk.histories if self._on_disk else {}
            if all(foot.serial in histories for foot in own.values()):
                unix_s = connection.station.clock.unix_s()
                checks["Calibration"] = readiness.calibration(own, histories, unix_s)
        for other in connection.other_kinds:
            checks = readiness.with_other(checks, other, at_home)
        return checks

    def _read_disk(self, serials: list[str]) -> None:
        virtual, clinic = self._connection.virtual, self._clinic
        folders = [clinic.preferences.folder_for(virtual), clinic.library.root]

        async def read() -> None:
            self._on_disk = await asyncio.to_thread(readiness.read_disk, folders, serials, virtual)
            self._read_at_s = time.monotonic()

        fresh = self._on_disk and set(serials) == set(self._on_disk.histories)
        due = not fresh or time.monotonic() - self._read_at_s > _DISK_EVERY_S
        if due and (self._reading is None or self._reading.done()):
            self._reading = clinic.tasks.start(read())
