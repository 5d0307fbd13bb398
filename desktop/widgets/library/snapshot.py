"""All that the Patients page shows, read in one go in a worker thread."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING

from desktop.errors import InputError
from desktop.model.references import References, shipped_references
from desktop.storage.library.library import Gone, Library
from desktop.storage.library.records import Chart, Session
from desktop.storage.library.search import Sessions
from desktop.storage.report_files import load_references

if TYPE_CHECKING:
    from desktop.analysis.home.results import HomeDays


@dataclass
class Snapshot:
    charts: Sequence[Chart] = ()
    all_sessions: Sessions = field(default_factory=lambda: Sessions([], {}, Path()))
    deleted_charts: Sequence[Chart] = ()
    deleted_sessions: Sequence[Session] = ()
    everybody: Mapping[str, Chart] = field(default_factory=dict)
    chart: Chart | None = None
    sessions: Sequence[Session] = ()  # of that chart
    days: Mapping[Path, "HomeDays"] = field(default_factory=dict)
    references: References = field(default_factory=dict)
    problem: str = ""


def read(library: Library, patient_id: str | None) -> Snapshot:
    seen = Snapshot()
    with library.folders.locked():
        charts = library.charts(deleted=None)
        seen.everybody = {chart.patient.id: chart for chart in charts}
        seen.deleted_charts = [chart for chart in charts if chart.deleted_at]
        seen.charts = [chart for chart in charts if not chart.deleted_at]
        seen.all_sessions = library.sessions()
        seen.deleted_sessions = library.sessions(deleted=True)
        with suppress(Gone):
            if patient_id and not (chart := library.chart(patient_id)).deleted_at:
                seen.chart, seen.sessions = chart, list(library.sessions(patient_id))
    if seen.sessions:
        from desktop.key_results import is_home, kept_days

        at_home = ((each.path, kept_days(each)) for each in seen.sessions if is_home(each))
        seen.days = {path: days for path, days in at_home if days}
    try:
        seen.references = load_references()
    except InputError as error:
        seen.references, seen.problem = shipped_references(), str(error)
    return seen


def stamp(library: Library, others: Sequence[Path]) -> list[object]:
    """Differs once any program has changed the library, or one of the other folders."""
    found: list[object] = [library.root]
    for path in (library.folders.changed, *others):
        with suppress(OSError):
            found.append(path.stat().st_mtime_ns)
    return found
