"""Erasure reaches the server, unless that would take work that this PC has not seen."""

from dataclasses import replace
from datetime import UTC, datetime

from desktop.storage.files import stamp_of
from desktop.storage.labels_file import spans_from
from desktop.storage.library.mirror import put_session
from desktop.storage.library.records import ON_SERVER
from desktop.sync import fields, local
from desktop.sync.merge import ERASED, Clash, clashes_in, keep_clashes
from desktop.sync.records import remote_record, their_fields
from desktop.sync.states import Kind, Record, Refused
from desktop.sync.store import Entry
from desktop.sync.work import Work


def pass_on(work: Work, kind: Kind, record_id: str) -> None:
    """Of something that was erased on this PC."""
    library, path = work.library, f"/{kind}s/{record_id}"
    find = local.find_chart if kind == "patient" else local.find_session
    note = library.folders.erased / record_id
    with library.folders.locked():
        if find(library, record_id):  # the erasure was cut short, or a backup has undone it
            note.unlink(missing_ok=True)
            return
    work.news.pop(record_id, None)
    try:
        if remote := remote_record(work, kind, record_id):
            if _has_news(work, kind, remote):
                _bring_back(work, kind, remote)
                note.unlink(missing_ok=True)
                return
            if not remote["deleted_at"]:
                trashed = remote | {"deleted_at": datetime.now(UTC).isoformat()}
                remote = work.link.ask("PUT", path, json=trashed)
            work.link.ask("DELETE", path, params={"revision": remote["revision"]})
    except Refused as refusal:
        if refusal.code != "erased":
            raise
    work.store.drop(kind, record_id)
    note.unlink(missing_ok=True)


def _has_news(work: Work, kind: Kind, remote: Record) -> bool:
    entry = work.store.entry(kind, remote["id"])
    if kind == "session":
        known = (entry.server_sha256, entry.local_sha256)
        return _differs(entry, their_fields(remote)) or remote["sha256"] not in known
    return _differs(entry, fields.of_chart(fields.chart_from(remote, remote["id"]))) or any(
        next(work.link.pages("/sessions", patient_id=remote["id"], deleted=deleted), None)
        for deleted in (False, True)
    )


def _differs(entry: Entry, facts: Record) -> bool:
    return any(
        value not in (entry.base.get(name), entry.sent.get(name))
        for name, value in fields.hashes(facts).items()
        if name != fields.TRASHED
    )


def _bring_back(work: Work, kind: Kind, remote: Record) -> None:
    library, record_id = work.library, remote["id"]
    if (whose := remote.get("patient_id")) and not local.find_chart(library, whose):
        _bring_back(work, "patient", work.link.ask("GET", f"/patients/{whose}"))
    with library.folders.locked():
        if kind == "patient":
            library.write_chart(chart := fields.chart_from(remote, record_id))
            folder, facts = library.folders.patients / record_id, fields.of_chart(chart)
        elif remote["patient_id"]:
            session = replace(fields.session_from(remote, record_id), problem=ON_SERVER)
            put_session(library, session, spans_from(remote["spans"]) or None)
            folder, facts = library.session(record_id).path.parent, their_fields(remote)
        else:  # it waits on the server for a patient
            work.store.drop(kind, record_id)
            return
        keep_clashes(folder, [Clash(ERASED, True, False)])
        work.store.drop(kind, record_id)
        work.store.update(kind, record_id, base=fields.hashes(facts), stale=True)
    work.edited()


def follow(work: Work, kind: Kind, record_id: str) -> None:
    """Of something that was erased on the server. Only a mere listing goes without asking."""
    library, entry = work.library, work.store.entry(kind, record_id)
    with library.folders.locked():
        if kind == "session" and (session := local.find_session(library, record_id)):
            folder, facts = session.path.parent, local.session_fields(session)
            holds = bool(stamp_of(session.path))
        elif kind == "patient" and (chart := local.find_chart(library, record_id)):
            folder, facts = library.folders.patients / record_id, fields.of_chart(chart)
            holds = bool(library.sessions(record_id, deleted=None))
        else:
            work.store.drop(kind, record_id)
            return
        if holds or _differs(entry, facts) or clashes_in(folder):
            keep_clashes(folder, [Clash(ERASED, False, True, "mine")])
            trash = (
                library.set_patient_deleted if kind == "patient" else library.set_session_deleted
            )
            trash(record_id, True)
            work.store.update(kind, record_id, stale=False)
        else:
            local.erase_here(library, work.store, kind, record_id)
    work.edited()
