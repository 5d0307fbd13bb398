"""The ways from one page of the window to another, and to the dialogs on what a page shows."""

import asyncio
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from PySide6.QtCore import SignalInstance

from desktop.analysis.gait.settings import Settings
from desktop.model.clinic import Assessment, Patient
from desktop.model.recording import Recording
from desktop.widgets.building import Steps, in_turns
from desktop.widgets.firmware.dialog import KEYS, UPDATE
from desktop.widgets.guided import readiness
from desktop.widgets.guided.prepare_view import CHOOSE
from desktop.widgets.library.patient_pane import HOME, PROGRESS
from desktop.widgets.report.dialog import ReportDialog
from desktop.widgets.report.references_dialog import ReferencesDialog, reference_edits

if TYPE_CHECKING:
    from desktop.widgets.main_window import MainWindow

_HINT = "hint"


class Routes:
    def __init__(self, window: "MainWindow") -> None:
        self._window = window
        self._opening: asyncio.Task[Any] | None = None
        self._connect_insoles()
        self._connect_clinic()

    def report_on_what_is_shown(self) -> None:
        window = self._window
        hint = "To make a report, select a session or finish a test."
        self._act_on_shown(window.filed_review.report, window.patients.report_wanted, hint)

    def export_what_is_shown(self) -> None:
        window = self._window
        hint = "To export, open a recording or select a session."
        self._act_on_shown(window.filed_review.export, window.patients.export_wanted, hint)

    def open_classifiers(self) -> None:
        def steps(window: "MainWindow") -> Steps:
            yield "desktop.widgets.classifiers.dialog"
            from desktop.widgets.classifiers.dialog import ClassifiersDialog

            if (dialog := window.findChild(ClassifiersDialog)) is None:
                dialog = ClassifiersDialog(window, window.clinic, window.review.labelling)
                yield from dialog.build()
            dialog.open()

        self._open_in_turns(steps)

    def open_report(self, paths: Sequence[Path], settings: Settings | None = None) -> None:
        window = self._window
        window.notices.dismiss(_HINT)
        ReportDialog(window, window.tasks, paths, settings).open()

    def open_export(
        self,
        paths: Sequence[Path],
        settings: Settings | None = None,
        loaded: Recording | None = None,
    ) -> None:
        from desktop.widgets.export.dialog import ExportDialog

        window = self._window
        window.notices.dismiss(_HINT)
        ExportDialog(window, window.tasks, paths, settings, loaded).open()

    def assign_reviewed(self) -> None:
        window = self._window
        window.patients.assign(window.review.paths, self._in_memory)

    def place_sensors(self) -> None:
        def steps(window: "MainWindow") -> Steps:
            yield "desktop.widgets.placement.dialog"
            from desktop.widgets.placement.dialog import PlacementDialog

            dialog = PlacementDialog(window, window.tasks, window.review.paths, self._in_memory)
            yield from dialog.build()
            dialog.open()

        self._open_in_turns(steps)

    def edit_references(self) -> None:
        window = self._window
        ReferencesDialog(window, window.tasks).open()

    def open_updates(self) -> None:
        self._window.open_firmware(UPDATE)

    def open_keys(self) -> None:
        self._window.open_firmware(KEYS)

    def start_test(self) -> None:
        window = self._window
        window.guided.prepare_next()
        window.pages.setCurrentWidget(window.guided)

    @property
    def _in_memory(self) -> Recording | None:
        """Review's recording, unless it is a long one that is read as needed."""
        review = self._window.review
        return None if review.reader else review.recording

    def _open_in_turns(self, steps: Callable[["MainWindow"], Steps]) -> None:
        """For a large dialog. Until it is in sight, asking for one again does nothing."""
        if self._opening is None or self._opening.done():
            self._opening = self._window.tasks.start(in_turns(steps(self._window)))

    def _act_on_shown(
        self, in_review: Callable[[], None], wanted: SignalInstance, hint: str
    ) -> None:
        window, patients = self._window, self._window.patients
        tables = patients.patient.table, patients.all_sessions.table
        if window.reviewing:
            in_review()
        elif window.pages.currentWidget() is window.guided and (path := window.guided.result_path):
            wanted.emit([path])
        elif selected := next((table.selected for table in tables if table.isVisible()), None):
            patients.open_first(wanted, selected)
        else:
            window.notices.post(_HINT, hint)

    def _connect_insoles(self) -> None:
        window = self._window
        window.header.leave_demo.clicked.connect(window.connection.leave_demo)
        window.controls.marked.connect(window.live.add_marker)
        for source in (window.live, window.controls):
            source.stored_wanted.connect(lambda: window.pages.setCurrentWidget(window.logging))
        window.live.firmware_wanted.connect(self.open_updates)
        for card in window.live.cards.values():
            card.calibration_wanted.connect(window.calibration.open_wizard)
        window.connection.keys_wanted.connect(self.open_keys)
        window.connection.others_wanted.connect(window.open_other_insoles)
        window.review.opened.connect(lambda: window.pages.setCurrentWidget(window.review))
        window.review.analyser.weights_saved.connect(window.live.gait.set_weights)

    def _connect_clinic(self) -> None:
        """The ways from one step of a visit to the next."""
        window = self._window
        patients, guided, show = window.patients, window.guided, window.pages.setCurrentWidget
        window.filing.review_wanted.connect(window.review.open_files)
        window.filing.report_wanted.connect(lambda path: self.open_report([path]))
        window.filed_review.report_wanted.connect(self.open_report)
        window.filed_review.export_wanted.connect(self.open_export)
        guided.overview_wanted.connect(self._show_overview)
        remedies: dict[str, Callable[[], object]] = {
            CHOOSE: lambda: show(patients),
            readiness.FIND: window.live.find_insoles,
            readiness.CALIBRATE: window.calibration.open_wizard,
            readiness.PREFERENCES: window.dialogs.open_preferences,
            readiness.STORED: lambda: show(window.logging),
        }
        guided.prepare.remedy_wanted.connect(lambda remedy: remedies[remedy]())
        reference_edits.saved.connect(window.guided.judge_anew)
        reference_edits.saved.connect(window.clinic.changed)
        window.dialogs.preferences_saved.connect(window.apply_theme)
        window.dialogs.preferences_saved.connect(window.clinic.changed)

    def _show_overview(self, patient: Patient, assessment: Assessment) -> None:
        window = self._window
        window.patients.show_patient(patient)
        window.patients.patient.show_view(
            HOME if assessment is Assessment.HOME_MONITORING else PROGRESS
        )
        window.pages.setCurrentWidget(window.patients)
