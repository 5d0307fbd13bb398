"""What a researcher gets: consenting patients' sessions, under pseudonyms.

Order, paging and filters use only what a researcher is shown. No copy outlasts its download, so
there is none to hunt down when consent is withdrawn.
"""

import hmac
import json
import shutil
import threading
from bisect import bisect_right
from collections.abc import Iterator
from contextlib import ExitStack
from datetime import date, datetime, timedelta
from itertools import chain, islice
from pathlib import Path
from typing import NamedTuple

from desktop.errors import InputError, SolescopeError
from desktop.model.clinic import Assessment, age_on
from desktop.model.progress import unwatched
from desktop.server.analyst import budget_for
from desktop.server.confined import Interrupted, confined
from desktop.server.database import Database
from desktop.server.refusals import DISK_FULL, Limits, Record, Refusal, busy
from desktop.storage.anonymise import STAND_IN_DATE, research_copy
from desktop.storage.library.library import Gone, Library

_SHARED = (
    "FROM patients CROSS JOIN sessions ON patient_id = patients.id"
    " WHERE patients.deleted = 0 AND sessions.deleted = 0"
    " AND json_extract(patients.record, '$.research_consent') IS 1"
)
# Everybody knows the date of an anonymised file, so days counted from it would be true dates.
_EARLIEST_TRUE_DATE = STAND_IN_DATE + timedelta(days=2)
_BAND = 10
_OPEN_ENDS = {"age_years": (20, 90), "height_cm": (150, 190), "mass_kg": (50, 120)}
_COPIES_AT_ONCE, _PATIENCE_S = 2, 10
_CHUNK_BYTES = 1 << 20


class Download(NamedTuple):
    size_bytes: int
    chunks: Iterator[bytes]  # raises `Refusal` if the session stops being shared meanwhile
    session_id: str  # the true one, for the audit log


class _Entry(NamedTuple):
    pseudonym: str
    person: str
    assessment: str
    session_id: str
    patient_id: str


def band(name: str, value: float | None) -> str | None:
    """The ends are open, since few people are that old, tall or heavy."""
    if value is None:
        return None
    lowest, highest = _OPEN_ENDS[name]
    if not lowest <= value < highest:
        return f"under {lowest}" if value < lowest else f"{highest} or more"
    start = int(value // _BAND * _BAND)
    return f"{start}-{start + _BAND - 1}"


def _unknown() -> Refusal:
    """The same whether it is withheld, erased or never was."""
    return Refusal("not_found", "The server shares no such session.")


class Research:
    def __init__(self, database: Database, library: Library) -> None:
        self._database, self._library = database, library
        self._turns = threading.BoundedSemaphore(_COPIES_AT_ONCE)
        self._listed: tuple[int | None, list[_Entry]] = None, []

    def page(
        self,
        limit: int,
        after: str | None = None,
        person: str | None = None,
        assessment: Assessment | None = None,
    ) -> Record:
        entries = self._entries()
        start = bisect_right(entries, after or "", key=lambda entry: entry.pseudonym)
        matching = (
            entry
            for entry in islice(entries, start, None)
            if person in (None, entry.person) and assessment in (None, entry.assessment)
        )
        found = list(islice(matching, limit + 1))
        rows = [row for entry in found[:limit] if (row := self._row(entry))]
        return {"items": rows, "next": found[limit - 1].pseudonym if len(found) > limit else None}

    def download(self, pseudonym: str) -> Download:
        entry = next((each for each in self._entries() if each.pseudonym == pseudonym), None)
        if entry is None:
            raise _unknown()
        sizes: list[int] = []
        chunks = self._chunks(entry, sizes)
        first = next(chunks)  # once begun, it clears up after itself however it is dropped
        return Download(sizes[0], chain([first], chunks), entry.session_id)

    def _pseudonym(self, *words: str) -> str:
        return hmac.digest(self._database.secret, " ".join(words).encode(), "sha256")[:16].hex()

    def _entries(self) -> list[_Entry]:
        """By pseudonym. They are listed anew after any change to any record."""
        newest = self._database.value("SELECT max(number) FROM changes")
        listed_at, entries = self._listed
        if listed_at != newest:
            test = "json_extract(sessions.record, '$.trial.assessment')"
            rows = self._database.rows(f"SELECT {test}, sessions.id, patient_id {_SHARED}")
            people = {who: self._pseudonym("person", who) for who in {row[2] for row in rows}}
            # With the patient, so that a session that is moved does not tie two people together.
            entries = sorted(
                _Entry(self._pseudonym("session", who, which), people[who], kind, which, who)
                for kind, which, who in rows
            )
            self._listed = newest, entries
        return entries

    def _row(self, entry: _Entry) -> Record | None:
        rows, whose = self._database.rows, f"{_SHARED} AND patients.id = ?"
        query = f"SELECT patients.record, sessions.record {whose} AND sessions.id = ?"
        records = rows(query, entry.patient_id, entry.session_id)
        visits = rows(f"SELECT sessions.sort, sessions.id {whose}", entry.patient_id)
        if not records or not visits:
            return None
        patient, session = map(json.loads, records[0])
        starts = {which: datetime.fromisoformat(when) for when, which in visits}
        dated = [which for which in starts if starts[which] >= _EARLIEST_TRUE_DATE]
        dated.sort(key=lambda which: (starts[which], self._pseudonym("order", which)))
        visit = day = age_years = None
        if entry.session_id in dated:
            visit = dated.index(entry.session_id) + 1
            day = round((starts[entry.session_id] - starts[dated[0]]) / timedelta(days=1))
        if dated and patient["birth_date"]:
            # Once for all visits: a change of band between two of them would place the birthday.
            born, first = date.fromisoformat(patient["birth_date"]), starts[dated[0]]
            age_years = age_on(first, born)
        return {
            "id": entry.pseudonym,
            "person": entry.person,
            "visit": visit,
            "day": day,
            "age_years": band("age_years", age_years),
            **{name: band(name, patient[name]) for name in ("height_cm", "mass_kg")},
            **{name: patient[name] for name in ("sex", "affected_side")},
            "assessment": session["trial"]["assessment"],
            # All the digits of a difference between two Unix times would show their size.
            "duration_s": round(session["duration_s"], 2),
            **{name: session[name] for name in ("received_pct", "complete", "results")},
        }

    def _check_shared(self, entry: _Entry) -> None:
        query = f"SELECT 1 {_SHARED} AND patients.id = ? AND sessions.id = ?"
        if not self._database.value(query, entry.patient_id, entry.session_id):
            raise _unknown()

    def _chunks(self, entry: _Entry, sizes: list[int]) -> Iterator[bytes]:
        with ExitStack() as stack:
            path = stack.enter_context(self._library.folders.workspace()) / "copy.h5"
            self._copy(entry, path)
            sizes.append(path.stat().st_size)
            file = stack.enter_context(path.open("rb"))
            shutil.rmtree(path.parent, ignore_errors=True)  # where an open file needs no name
            while chunk := file.read(_CHUNK_BYTES):
                self._check_shared(entry)
                yield chunk

    def _copy(self, entry: _Entry, path: Path) -> None:
        if not self._turns.acquire(timeout=_PATIENCE_S):
            raise busy("The server is making other copies.")
        try:
            session = self._library.session(entry.session_id)
            if shutil.disk_usage(path.parent).free < Limits.spare_bytes + 2 * session.size_bytes:
                raise Refusal("disk_full", DISK_FULL)
            paths = session.path.absolute(), path.absolute()
            confined(budget_for(session), research_copy, *paths, unwatched)
        except Refusal:
            raise
        except Gone:
            raise _unknown() from None
        except Interrupted:
            raise busy("The server could not make the copy just now.") from None
        except SolescopeError as error:  # its text has paths, and so the library's ids
            self._check_shared(entry)
            cause = "read" if isinstance(error, InputError) else "copied"
            remedy = "Tell the server's administrator."
            raise Refusal("failed", f"That session could not be {cause}. {remedy}") from None
        finally:
            self._turns.release()
