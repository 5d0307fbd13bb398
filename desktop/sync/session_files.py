"""A session's file: sent, replaced by a newer version, fetched, and freed."""

import hashlib
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

from desktop.model.progress import Progress
from desktop.storage.files import stamp_of
from desktop.storage.in_use import FileChanged, FileInUse, moving
from desktop.storage.library.mirror import put_session, set_aside
from desktop.storage.library.records import ON_SERVER, Session
from desktop.sync import fields, local
from desktop.sync.merge import FILE, Clash, keep_clashes
from desktop.sync.states import Record, Refused, SyncError
from desktop.sync.transfer import download, served, sha256_of, upload
from desktop.sync.work import Work, turn

_CHANGED = "The file changed meanwhile. Try again."


def send_new(work: Work, session: Session, progress: Progress) -> Record:
    """Returns the session as the server has made it."""
    if not stamp_of(session.path):
        raise Refused("local", "Neither this PC nor the server has the file. Restore a backup.")
    facts = local.session_fields(session) | {fields.TRASHED: False}
    work.store.update("session", session.id, sent=fields.hashes(facts))
    details = fields.as_session(facts, None) | {"digest": session.digest or None}
    return _send(work, session, _local_sha256(work, session, progress), details, progress)


def settle_file(work: Work, remote: Record, progress: Progress) -> None:
    session, theirs = work.library.session(remote["id"]), remote["sha256"]
    entry = work.store.entry("session", session.id)
    stamp = stamp_of(session.path)
    mine = _local_sha256(work, session, progress) if stamp else ""
    versions = {each["sha256"]: each for each in (*remote["versions"], remote)}
    if mine and mine != theirs:
        # A file that appears where there was none is from a backup.
        if mine in versions and entry.agreed_sha256 in (mine, ""):
            _take(work, remote, remote, stamp, progress)
        else:
            if theirs != entry.agreed_sha256 and not work.library.checked(session).problem:
                with work.library.folders.locked():
                    folder = work.library.session(session.id).path.parent
                    keep_clashes(folder, [Clash(FILE, mine, theirs, "mine")])
            _send(work, session, mine, {"replaces": theirs}, progress)
        return
    work.store.update("session", session.id, agreed_sha256=mine)
    if mine and session.on_server_only:
        work.library.checked(session)
        work.edited()
    if entry.wanted_sha256:
        if entry.wanted_sha256 in versions:
            _take(work, remote, versions[entry.wanted_sha256], stamp, progress)
        work.store.update("session", session.id, wanted_sha256="")


def fetch(work: Work, session_id: str, progress: Progress) -> None:
    """A sound file that is here stays. A damaged one is set aside."""
    session = work.library.checked(work.library.session(session_id))
    if session.problem:
        remote = work.link.ask("GET", f"/sessions/{session_id}")
        _take(work, remote, remote, stamp_of(session.path), progress)


def free(work: Work, session_id: str, progress: Progress) -> int:
    """Reads the server's copy back, and removes this one only if both hash the same."""
    library = work.library
    session = library.session(session_id)
    if not (stamp := stamp_of(session.path)):
        return 0
    unsent = SyncError("The server does not have this file yet, so it stays. Sync first.")
    mine = sha256_of(FileInUse(session.path), progress)
    try:
        remote = work.link.ask("GET", f"/sessions/{session_id}")
    except Refused as refusal:
        raise unsent if refusal.code == "not_found" else refusal from None
    if remote["sha256"] != mine:
        raise unsent
    digest, size_bytes = hashlib.sha256(), 0
    for chunk in served(work, session_id, remote):
        digest.update(chunk)
        size_bytes += len(chunk)
        progress(size_bytes / remote["size_bytes"])
    if digest.hexdigest() != mine:
        raise SyncError("The server's copy is damaged, so this one stays. Check its drive.")
    with library.folders.locked():
        session = library.session(session_id)
        if stamp_of(session.path) != stamp:
            raise FileChanged(_CHANGED)
        results = session.results if session.results is not None else remote["results"]
        put_session(library, replace(session, problem=ON_SERVER, results=results))
        with moving(session.path, None):
            session.path.unlink()
        work.store.update("session", session_id, agreed_sha256="", freed=True)
    work.edited()
    return size_bytes


def _local_sha256(work: Work, session: Session, progress: Progress) -> str:
    entry, stamp = work.store.entry("session", session.id), stamp_of(session.path)
    if entry.stamp != stamp:
        sha256 = sha256_of(FileInUse(session.path), progress)
        entry = work.store.update("session", session.id, local_sha256=sha256, stamp=stamp)
    return entry.local_sha256


def _send(work: Work, session: Session, sha256: str, details: Record, progress: Progress) -> Record:
    def sent(share: float) -> None:
        work.uploading(session.id, share)
        progress(share)

    if problem := work.library.checked(session).problem:
        raise Refused("local", problem)
    request = details | {"session_id": session.id, "sha256": sha256}
    try:
        remote: Record = upload(work, FileInUse(session.path), request, sent)["session"]
    except Refused as refusal:
        if refusal.code == "hash_mismatch":  # perhaps the hash that was kept is what is wrong
            work.store.update("session", session.id, stamp="")
        raise
    finally:
        work.uploading(session.id, None)
    work.store.update(
        "session",
        session.id,
        agreed_sha256=sha256,
        server_sha256=remote["sha256"],
        unheard=remote["revision"],
    )
    return remote


def _take(work: Work, remote: Record, version: Record, stamp: str, progress: Progress) -> None:
    """Puts that version in place of the file with this stamp."""
    library, session_id = work.library, remote["id"]
    name = f".{fields.hashed(version['sha256'])}.part"

    @contextmanager
    def part() -> Iterator[Path]:
        with library.folders.locked():
            yield library.session(session_id).path.with_name(name)

    # Sessions share 256 lock files, so that no id is left behind by an erasure.
    with turn(library.folders.sync / f"lock-{fields.hashed(session_id)[:2]}", progress):
        if _replaced_meanwhile(work, session_id, version, stamp):
            return
        download(work, session_id, version, part, progress)
        with part() as path:
            session, theirs = library.session(session_id), fields.session_from(remote, session_id)
            if stamp_of(session.path) != stamp:
                raise FileChanged(_CHANGED)
            if session.problem:
                set_aside(session)
            current = version is remote and session.trial == theirs.trial
            results = theirs.results if current else None
            new = replace(described_by(session, theirs), problem="", results=results)
            put_session(library, new, file=path)
            for leftover in path.parent.glob(".*.part"):
                leftover.unlink()
            work.store.update(
                *("session", session_id),
                stamp=stamp_of(session.path),
                local_sha256=version["sha256"],
                agreed_sha256=remote["sha256"],
                server_sha256=remote["sha256"],
                freed=False,
            )
    work.edited()


def _replaced_meanwhile(work: Work, session_id: str, version: Record, stamp: str) -> bool:
    now = stamp_of(work.library.session(session_id).path)
    entry = work.store.entry("session", session_id)
    return stamp != now and (entry.stamp, entry.local_sha256) == (now, version["sha256"])


def described_by(session: Session, theirs: Session) -> Session:
    """With what the server says of its file."""
    return replace(
        session,
        started_at=theirs.started_at,
        duration_s=theirs.duration_s,
        received_pct=theirs.received_pct,
        complete=theirs.complete,
        size_bytes=theirs.size_bytes,
    )
