"""Lists of patients and sessions, searched in memory so that typing never waits for the disk."""

import unicodedata
from collections.abc import Mapping, Sequence
from datetime import UTC, datetime
from pathlib import Path
from typing import TypeAlias, overload

from desktop.model.clinic import ASSESSMENT_NAMES, Patient
from desktop.storage.library.records import BadRecord, Chart, Session, parse_session

Row: TypeAlias = tuple[str, str, str, str]  # a session's words, id, patient's id and record
_WITHOUT_STROKES = str.maketrans("øłđħı", "oldhi")


def folded(*texts: object) -> str:
    """Without case and accents, as a search compares it."""
    text = " ".join(str(text) for text in texts if text).encode(errors="replace").decode()
    letters = unicodedata.normalize("NFKD", text.casefold().replace("\0", " "))
    if letters.isascii():
        return letters
    return "".join(c for c in letters if not unicodedata.combining(c)).translate(_WITHOUT_STROKES)


def patient_words(patient: Patient) -> str:
    return folded(patient.code, patient.name, patient.birth_date, patient.notes)


def session_words(session: Session) -> str:
    trial, day = session.trial, f"{session.started_at.astimezone():%Y-%m-%d}"
    return folded(day, ASSESSMENT_NAMES[trial.assessment], trial.title, *trial.labels, trial.notes)


def matching(charts: Sequence[Chart], search: str) -> list[Chart]:
    for word in set(folded(search).split()):
        charts = [chart for chart in charts if word in chart.words]
    return list(charts)


class Sessions(Sequence[Session]):
    """Unpacks a session when it is asked for, so that a long list costs only its query."""

    def __init__(self, rows: list[Row], patients: Mapping[str, str], patients_dir: Path) -> None:
        """`patients` has the words of each, by id."""
        self._rows, self._patients, self._patients_dir = rows, patients, patients_dir
        self._unpacked: dict[int, Session] = {}

    def matching(self, search: str) -> "Sessions":
        """Each word must be in the session or in its patient."""
        rows = self._rows
        for word in set(folded(search).split()):
            theirs = {each for each, words in self._patients.items() if word in words}
            rows = [row for row in rows if word in row[0] or row[2] in theirs]
        return Sessions(rows, self._patients, self._patients_dir)

    @property
    def ids(self) -> list[str]:
        return [row[1] for row in self._rows]

    def __len__(self) -> int:
        return len(self._rows)

    @overload
    def __getitem__(self, at: int) -> Session: ...
    @overload
    def __getitem__(self, at: slice) -> "Sessions": ...
    def __getitem__(self, at: int | slice) -> "Session | Sessions":
        if isinstance(at, slice):
            return Sessions(self._rows[at], self._patients, self._patients_dir)
        if at not in self._unpacked:
            _, session_id, patient_id, text = self._rows[at]
            folder = self._patients_dir / patient_id / session_id
            try:
                self._unpacked[at] = parse_session(text, folder)
            except BadRecord:
                problem = "The index is damaged here. Rebuild it."
                return Session(session_id, patient_id, folder, datetime.now(UTC), problem=problem)
        return self._unpacked[at]
