"""The flags of the recording under review, as its report gives them."""

import asyncio
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from PySide6.QtWidgets import QWidget

from desktop.analysis.assessments import assess
from desktop.analysis.gait.analysis import GaitAnalysis
from desktop.analysis.references import Flag, gait_flags, outcome_flags
from desktop.analysis.references_quality import quality_flags
from desktop.errors import SolescopeError
from desktop.model.clinic import Trial
from desktop.model.recording import Recording
from desktop.model.references import NOT_A_DEVICE, References
from desktop.model.summary import summarise
from desktop.reading import open_recording
from desktop.storage.files import is_hdf5
from desktop.storage.library.folders import filed_as
from desktop.storage.library.intake import summary_of
from desktop.widgets.controls import Button, Label, column
from desktop.widgets.report.references_dialog import (
    ReferencesDialog,
    reference_edits,
    saved_references,
)
from desktop.widgets.tasks import Tasks

_ROLES = {"attention": "danger", "caution": "warning", "note": "value"}
_MARKS = {"attention": "■", "caution": "▲", "note": "○"}
_NONE = Flag("note", "No flags", "No result that could be judged is beyond its reference limit.")


def _judged(
    analysis: GaitAnalysis, recording: Recording, paths: Sequence[Path], references: References
) -> tuple[Flag, ...]:
    summary, selection = analysis.summary, analysis.settings.selection
    is_session = bool(paths) and is_hdf5(paths[0])
    feet = (summary_of(paths[0]) if is_session else summarise(recording)).feet
    flags, trial = gait_flags(summary, references), Trial()
    if is_session and (filed := filed_as(paths[0])):
        trial = replace(filed[1], from_s=selection.from_s, to_s=selection.to_s)
        with open_recording([paths[0]], None) as source:
            flags = outcome_flags(summary, references, assess(source, analysis, None, trial))
    return *(flags or [_NONE]), *quality_flags(summary, feet, references, trial.assessment)


class FlagsPanel(QWidget):
    def __init__(self, tasks: Tasks) -> None:
        super().__init__()
        self._tasks = tasks
        self._work: asyncio.Task[Any] | None = None
        self._analysis: GaitAnalysis | None = None
        self._recording: Recording | None = None
        self.paths: Sequence[Path] = ()
        self.flags: tuple[Flag, ...] = ()
        self.edit = Button(
            "Reference values…", lambda: ReferencesDialog(self, tasks).open(), role="small"
        )
        self._list = QWidget()
        self._column = column(self._list)
        self.setLayout(self._column)
        reference_edits.saved.connect(self._judge_anew)

    def set_recording(self, recording: Recording) -> None:
        self._recording, self._analysis = recording, None
        self._judge_anew()
        self._show([])

    def show_analysis(self, analysis: GaitAnalysis) -> None:
        self._analysis = analysis
        self._judge_anew()

    def _judge_anew(self) -> None:
        if self._work:
            self._work.cancel()
        if self._analysis and self._recording:
            self._work = self._tasks.start(self._judge(self._analysis, self._recording))

    async def _judge(self, analysis: GaitAnalysis, recording: Recording) -> None:
        references = await saved_references(self._tasks)
        try:
            flags = await asyncio.to_thread(_judged, analysis, recording, self.paths, references)
        except SolescopeError as error:
            flags = (Flag("caution", "The results were not judged", str(error)),)
        self._show(flags)

    def _show(self, flags: Sequence[Flag]) -> None:
        self.flags, entries = tuple(flags), []
        for flag in flags:
            lines = [
                Label(f"{_MARKS[flag.level]} {flag.headline}", _ROLES[flag.level], wrap=True),
                Label(flag.detail, wrap=True),
                *(Label(source, "muted", wrap=True) for source in flag.sources),
            ]
            entries.append(column(*lines, spacing=1))
        old, self._list = self._list, QWidget()
        self._list.setLayout(column(*entries, Label(NOT_A_DEVICE, "muted", wrap=True)))
        self._column.replaceWidget(old, self._list)
        old.hide()
        old.deleteLater()
