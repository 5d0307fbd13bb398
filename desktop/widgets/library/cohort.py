"""Several patients at once, and the table of their sessions' results."""

import asyncio
from collections.abc import Sequence
from datetime import date
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

from desktop.model.progress import Progress
from desktop.storage.library.records import Chart, Session
from desktop.widgets.controls import STRETCH, Button, Label, Panel, column, row
from desktop.widgets.figures.grid import Grid
from desktop.widgets.file_dialogs import choose_csv, documents_folder, reveal, unused_path
from desktop.widgets.library.clinic import TOPIC, Clinic
from desktop.widgets.library.words import isolated, one_line, patient_text
from desktop.widgets.wording import UNKNOWN, count_text

if TYPE_CHECKING:
    from desktop.batch.table import Tally

_HEADS = "Patient", "Code", "Last visit", "Sessions"
_LEAD = (
    "The table has a row for each of their sessions, with its gait, pressure and test results, for "
    "a spreadsheet or a statistics program. It gives patients' codes and not their names."
)


class Cohort(Panel):
    def __init__(self, clinic: Clinic) -> None:
        super().__init__()
        self._clinic = clinic
        self._charts: Sequence[Chart] = ()
        self._title = Label("", "brand")
        self.export = Button("Export a table…", lambda: self.ask(self._charts), role="primary")
        self.grid = Grid("Selected patients", words=3)
        self.grid.verticalHeader().setDefaultSectionSize(28)
        self.grid.when_empty = "None of the selected patients matches the search."
        heading = row(self._title, STRETCH, self.export)
        self.setLayout(column(heading, Label(_LEAD, "muted", wrap=True), self.grid, margin=14))

    def show_charts(self, charts: Sequence[Chart]) -> None:
        self._charts, sessions = charts, sum(chart.sessions for chart in charts)
        counts = count_text(len(charts), "patient"), count_text(sessions, "session")
        self._title.setText(" · ".join(counts))
        self.export.allow("" if sessions else "They have no sessions")
        self.grid.show_cells(_HEADS, len(charts), lambda at, across: _cells(charts[at])[across])

    def ask(self, charts: Sequence[Chart]) -> None:
        if not any(chart.sessions for chart in charts):
            text = "Select patients who have sessions first. Ctrl-click or Shift-click adds more."
            self._clinic.notices.post(TOPIC, text)
            return
        start = unused_path(documents_folder(), f"solescope-table-{date.today()}", ".csv")
        choose_csv(
            self.window(),
            "Export a table of results",
            start,
            lambda paths: self._clinic.start(self.save(charts, paths[0])),
        )

    async def save(self, charts: Sequence[Chart], out: Path) -> None:
        clinic, library = self._clinic, self._clinic.library
        sessions = await clinic.fetched(
            await asyncio.to_thread(
                lambda: [each for chart in charts for each in library.sessions(chart.patient.id)]
            )
        )
        text = f"Analysing {count_text(len(sessions), 'session')} for the table…"
        work = partial(_write, library.root, charts, sessions, out)
        tally = await clinic.with_progress(text, work)
        text = f"Saved {isolated(out.name)}: {count_text(tally.rows, 'session')}."
        if tally.errors:
            text += f" {tally.errors:,} could not be analysed; the column “error” says why."
        clinic.notices.post(TOPIC, text, {"Show folder": lambda: reveal(out.parent)})


def _cells(chart: Chart) -> tuple[str, ...]:
    last = f"{chart.last_visit.astimezone():%Y-%m-%d}" if chart.last_visit else UNKNOWN
    return patient_text(chart.patient), one_line(chart.patient.code), last, f"{chart.sessions:,}"


def _write(
    root: Path, charts: Sequence[Chart], sessions: Sequence[Session], out: Path, progress: Progress
) -> "Tally":
    from desktop.analysis.gait.settings import Settings
    from desktop.batch.finding import session_job
    from desktop.batch.jobs import Recipe
    from desktop.batch.local import Local, default_processes
    from desktop.batch.table import write_table
    from desktop.storage.files import check_output
    from desktop.storage.weights_file import load_weights

    check_output(out)
    owners = {chart.patient.id: chart for chart in charts}
    jobs = [session_job(root, owners[s.patient_id], s) for s in sessions if s.patient_id in owners]
    runner = Local(max(default_processes() - 1, 1))  # a core stays free for the window
    recipe = Recipe(Settings(weights=load_weights()))
    return write_table(jobs, out, recipe, runner, lambda done: progress(done / max(len(jobs), 1)))
