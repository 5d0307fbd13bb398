"""One round for a library: hear what is new, then work off everything that differs."""

from collections.abc import Callable
from contextlib import suppress
from functools import partial

from desktop.model.progress import Progress
from desktop.storage.library.awaited import all_awaited
from desktop.storage.library.folders import ID, ids_in
from desktop.sync import erasure, fields, local, records, session_files
from desktop.sync.states import Kind, Refused, ServerChanged
from desktop.sync.store import Entry
from desktop.sync.work import Work

_MOST_PASSES = 8
_FETCH, _ERASE, _MISSING = "fetch", "erase", "missing"  # marks of work that no edit changes


def sync_library(work: Work, progress: Progress) -> None:
    """It ends with the feed, so that the cursor is later than every write of this round."""
    _read_feed(work)
    _check_unheard(work)
    for _ in range(_MOST_PASSES):
        if not (jobs := _jobs(work)):
            break
        for number, (kind, record_id, job) in enumerate(jobs):

            def part(share: float, number: int = number, total: int = len(jobs)) -> None:
                progress((number + share) / total)

            part(0.0)
            with work.attempt(kind, record_id, partial(_mark_now, work, kind, record_id)):
                try:
                    job(part)
                except Refused as refusal:
                    if refusal.code != "erased":
                        raise
                    work.store.update(kind, record_id, erased=True, stale=True)
        _read_feed(work)
    _announce_awaited(work)


def _read_feed(work: Work) -> None:
    store, more = work.store, True
    while more:
        cursor = store.fact("cursor")
        try:
            page = work.link.ask("GET", "/changes", params={"cursor": cursor} if cursor else {})
        except Refused as refusal:
            raise ServerChanged if refusal.code == "cursor_lost" else refusal from None
        with store.together():
            for change in page["changes"]:
                kind, record_id = change["kind"], change["id"]
                if kind in ("patient", "session") and ID.fullmatch(record_id):
                    store.update(
                        kind, record_id, stale=True, erased=bool(change["erased"]), unheard=""
                    )
                    if store.entry(kind, record_id).tried:  # news may be what it was waiting for
                        store.update(kind, record_id, due_unix_s=0.0)
                    work.news[record_id] = change.get(kind)
            store.note(cursor=page["cursor"])
        more = page["more"]


def _check_unheard(work: Work) -> None:
    """After a round that was cut short, the cursor alone would not show that writes were undone."""
    for kind, record_id, written in work.store.unheard():
        revision = None
        with suppress(Refused):
            revision = work.link.ask("GET", f"/{kind}s/{record_id}")["revision"]
        _read_feed(work)  # somebody may have changed it just now
        if revision != written and work.store.entry(kind, record_id).unheard == written:
            raise ServerChanged
        work.store.update(kind, record_id, unheard="")


_Job = tuple[Kind, str, Callable[[Progress], None]]


def _jobs(work: Work) -> list[_Job]:
    """Patients before their sessions, edits before files, and erasures after moves."""
    library = work.library
    with library.folders.locked():
        charts = {chart.patient.id: chart for chart in library.charts(deleted=None)}
        listed, erased_here = library.sessions(deleted=None), set(ids_in(library.folders.erased))
    sessions = {session.id: session for session in listed}
    of_patients, of_sessions = work.store.entries("patient"), work.store.entries("session")
    unknown = Entry()
    added_here = {
        s.patient_id for s in sessions.values() if not of_sessions.get(s.id, unknown).base
    }
    added_there = {
        (work.news.get(key) or {}).get("patient_id")
        for key, entry in of_sessions.items()
        if not entry.base and key not in sessions
    }
    ranked: list[tuple[tuple[int, int, int], _Job]] = []

    def add(kind: Kind, key: str, mark: str, rank: int, job: Callable[[Progress], None]) -> None:
        entry = (of_patients if kind == "patient" else of_sessions).get(key, unknown)
        if work.is_due(key, entry, mark):
            size_bytes = sessions[key].size_bytes if key in sessions else 0
            ranked.append(((rank, entry.failures, size_bytes), (kind, key, job)))

    for key in sorted(charts.keys() | of_patients.keys()):
        entry, chart = of_patients.get(key, unknown), charts.get(key)
        if key in erased_here:
            add("patient", key, _ERASE, 5, _quick(erasure.pass_on, work, "patient", key))
        elif entry.erased:
            mark = _ERASE if entry.stale or not chart else ""
            add("patient", key, mark, 5, _quick(erasure.follow, work, "patient", key))
        else:
            job = _quick(records.sync_patient, work, key, key in added_here, key in added_there)
            add("patient", key, local.patient_mark(chart, entry) if chart else _MISSING, 0, job)
    for key in sorted(sessions.keys() | of_sessions.keys()):
        entry, session = of_sessions.get(key, unknown), sessions.get(key)
        if key in erased_here:
            add("session", key, _ERASE, 4, _quick(erasure.pass_on, work, "session", key))
        elif entry.erased:
            mark = _ERASE if entry.stale or not session else ""
            add("session", key, mark, 4, _quick(erasure.follow, work, "session", key))
        elif mark := local.session_mark(session, entry) if session else _MISSING:
            uploads = session and local.stamp(session.path) not in ("", entry.stamp)
            rank = 2 if uploads or (session and not entry.base) else 1
            add("session", key, mark, rank, partial(records.sync_session, work, key))
        elif session and session.on_server_only and work.settings.fetch_all:
            mark = "" if entry.freed or session.deleted_at else _FETCH
            add("session", key, mark, 6, partial(session_files.fetch, work, key))
    for key in erased_here - {*charts, *sessions, *of_patients, *of_sessions}:
        (library.folders.erased / key).unlink(missing_ok=True)  # the server has never had it
    return [job for _, job in sorted(ranked, key=lambda each: each[0])]


def _quick(job: Callable[..., None], *arguments: object) -> Callable[[Progress], None]:
    return lambda _: job(*arguments)


def _mark_now(work: Work, kind: Kind, record_id: str) -> str:
    library, entry = work.library, work.store.entry(kind, record_id)
    if entry.erased or (library.folders.erased / record_id).exists():
        return _ERASE
    if kind == "patient":
        chart = local.find_chart(library, record_id)
        return local.patient_mark(chart, entry) if chart else _MISSING
    session = local.find_session(library, record_id)
    return local.session_mark(session, entry) or _FETCH if session else _MISSING


def _announce_awaited(work: Work) -> None:
    """So that what a dock uploads finds its patient."""
    awaited = {f"{key:016x}": each for key, each in all_awaited(work.library).items()}
    announced = work.store.entries("awaited")
    for key, each in awaited.items():
        body = {"patient_id": each.patient.id, "trial": vars(each.trial)}
        if announced.get(key, Entry()).base != fields.hashes(body):
            with suppress(Refused):  # its patient is not there yet
                work.link.ask("PUT", f"/awaited/{key}", json=body)
                work.store.update("awaited", key, base=fields.hashes(body))
    for key in announced.keys() - awaited.keys():
        with suppress(Refused):
            work.link.ask("DELETE", f"/awaited/{key}")
            work.store.drop("awaited", key)
