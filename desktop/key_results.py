"""Has a filed session analysed, and keeps what the overview needs of it. For worker threads."""

import json
import time
from dataclasses import asdict, dataclass, field
from functools import partial
from pathlib import Path
from typing import Any

from desktop import api
from desktop.analysis.assessments import assess, for_trial
from desktop.analysis.gait.analysis import GaitAnalysis, analyze_gait
from desktop.analysis.gait.settings import Settings
from desktop.analysis.home.days import home_days
from desktop.analysis.home.results import HomeDays
from desktop.analysis.pedobarography.analysis import analyze_pressure
from desktop.analysis.pedobarography.results import Pedobarography
from desktop.errors import InputError
from desktop.model.clinic import Assessment, Trial
from desktop.model.progress import Place, Progress, here
from desktop.model.weights import Weights
from desktop.reading import open_recording
from desktop.storage.library.folders import read_record
from desktop.storage.library.intake import UNREADABLE, summary_of
from desktop.storage.library.library import Library
from desktop.storage.library.records import Session
from desktop.storage.session import ReadFailed

_DAYS_FILE = "days.json"


@dataclass
class _Findings:
    results: dict[str, float] = field(default_factory=dict)
    days: HomeDays | None = None
    refused: bool = False
    unreadable: bool = False


def is_home(session: Session) -> bool:
    return session.trial.assessment is Assessment.HOME_MONITORING


def is_due(session: Session) -> bool:
    lacks_days = is_home(session) and bool(session.results) and kept_days(session) is None
    return not session.problem and (session.results is None or lacks_days)


def kept_days(session: Session) -> HomeDays | None:
    try:
        kept = json.loads(read_record(session.path.with_name(_DAYS_FILE)))
        return HomeDays.from_json(kept) if kept["made_from"] == _made_from(session) else None
    except (ValueError, TypeError, KeyError, InputError):
        return None


def examined(
    path: Path, trial: Trial, weights: Weights, progress: Progress
) -> tuple[GaitAnalysis, dict[str, float]]:
    """A recording's gait within what counts, and its key results as that test."""
    with open_recording([path], None) as source:
        gait = for_trial(analyze_gait(source, Settings(weights=weights), progress), trial)
        return gait, assess(source, gait, None, trial).key_results()


def is_from_the_file(error: InputError) -> bool:
    """The analysis's own refusals have no cause."""
    return error.__cause__ is not None


def _find(session: Session, weights: Weights, progress: Progress) -> _Findings:
    found = _Findings()
    try:
        gait, found.results = examined(session.path, session.trial, weights, progress)
        if is_home(session):
            found.days = home_days(gait, summary_of(session.path))
    except ReadFailed:
        raise
    except InputError as error:
        found.refused, found.unreadable = True, is_from_the_file(error)
    return found


def analysed(library: Library, session: Session, progress: Progress, place: Place = here) -> bool:
    """Stores its key results, or its problem. False if there was nothing new to store."""
    try:
        found = place(partial(_find, session, api.load_weights()), progress)
    except ReadFailed:
        return False  # it stays due; marked as unreadable, it would be left out of backups
    if found.refused and library.session(session.id).path != session.path:  # moved meanwhile
        return False
    if found.unreadable:
        library.set_problem(session.id, UNREADABLE)
        return True
    if found.days:
        kept = found.days.as_json() | {"made_from": _made_from(session)}
        library.keep_beside(session.id, _DAYS_FILE, json.dumps(kept))
    stored = library.set_results(session, found.results)
    return stored != session or (found.days is not None and not is_due(stored))


def pressure_of(session: Session, progress: Progress) -> Pedobarography:
    with open_recording([session.path], None) as source:
        gait = for_trial(analyze_gait(source, Settings(), progress), session.trial)
        return analyze_pressure(source, gait, progress)


def _made_from(session: Session) -> Any:
    """The days depend on the file, on what counts in it, and on the time zone."""
    counts = {name: asdict(session.trial)[name] for name in ("from_s", "to_s", "excluded_s")}
    return json.loads(json.dumps([session.size_bytes, counts, time.timezone]))
