"""One round for a library: hear what is new, then work off everything that differs."""

from collections.abc import Callable, Mapping
from contextlib import suppress
from functools import partial

from desktop.model.progress import Progress, part_of
from desktop.storage.files import stamp_of
from desktop.storage.library.awaited import all_awaited
from desktop.storage.library.folders import ID, ids_in
from desktop.storage.library.records import Chart, Session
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
            part = part_of(progress, number / len(jobs), 1 / len(jobs))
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


_Run = Callable[[Progress], None]
_Job = tuple[Kind, str, _Run]


def _jobs(work: Work) -> list[_Job]:
    """Patients before their sessions, edits before files, and erasures after moves."""
    library, folders = work.library, work.library.folders
    with folders.locked():
        for key in ids_in(folders.restored):  # it is compared anew, so what differs is a conflict
            work.store.drop("patient", key)
            work.store.drop("session", key)
            (folders.restored / key).unlink()
        charts = {chart.patient.id: chart for chart in library.charts(deleted=None)}
        listed, erased_here = library.sessions(deleted=None), set(ids_in(folders.erased))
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

    def ranked_job(kind: Kind, key: str, entry: Entry, mark: str) -> tuple[int, _Run]:
        if mark == _ERASE:
            erase = erasure.pass_on if key in erased_here else erasure.follow
            return 4 if kind == "patient" else 3, lambda _: erase(work, kind, key)
        if mark == _FETCH:
            return 5, partial(session_files.fetch, work, key)
        if kind == "patient":
            added = key in added_here, key in added_there
            return 0, lambda _: records.sync_patient(work, key, *added)
        session = sessions.get(key)
        uploads = session and (not entry.base or stamp_of(session.path) not in ("", entry.stamp))
        return 2 if uploads else 1, partial(records.sync_session, work, key)

    ranked: list[tuple[tuple[int, int, int], _Job]] = []
    kinds: dict[Kind, tuple[Mapping[str, Chart | Session], dict[str, Entry]]]
    kinds = {"patient": (charts, of_patients), "session": (sessions, of_sessions)}
    for kind, (here, entries) in kinds.items():
        for key in sorted({*here, *entries}):
            entry = entries.get(key, unknown)
            mark = _mark(work, here.get(key), entry, key in erased_here)
            if work.is_due(key, entry, mark):
                rank, run = ranked_job(kind, key, entry, mark)
                size_bytes = sessions[key].size_bytes if key in sessions else 0
                ranked.append(((rank, entry.failures, size_bytes), (kind, key, run)))
    for key in erased_here - {*charts, *sessions, *of_patients, *of_sessions}:
        (folders.erased / key).unlink(missing_ok=True)  # the server has never had it
    return [job for _, job in sorted(ranked, key=lambda each: each[0])]


def _mark(work: Work, record: Chart | Session | None, entry: Entry, erased_here: bool) -> str:
    """What there is to do; empty if nothing."""
    if erased_here or entry.erased:
        return _ERASE if erased_here or entry.stale or not record else ""
    if not record:
        return _MISSING
    if isinstance(record, Chart):
        return local.patient_mark(record, entry)
    wanted = work.settings.fetch_all and not (entry.freed or record.deleted_at)
    return local.session_mark(record, entry) or (_FETCH if wanted and record.on_server_only else "")


def _mark_now(work: Work, kind: Kind, record_id: str) -> str:
    find = local.find_chart if kind == "patient" else local.find_session
    erased_here = (work.library.folders.erased / record_id).exists()
    return _mark(
        work, find(work.library, record_id), work.store.entry(kind, record_id), erased_here
    )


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
