"""A dock's folder: each finished session in it goes to the server, which finds its patient."""

import hashlib
from functools import partial
from pathlib import Path

from desktop.model.progress import Progress, part_of
from desktop.storage.files import stamp_of
from desktop.storage.in_use import FileChanged, FileInUse
from desktop.storage.journal import journal_path
from desktop.storage.library.intake import summary_of
from desktop.sync import local
from desktop.sync.states import Refused, SessionState, State
from desktop.sync.store import Entry, Store
from desktop.sync.transfer import sha256_of, upload
from desktop.sync.work import Work


def finished(folder: Path) -> list[Path]:
    """One with a journal beside it is still being added to."""
    paths = sorted(path for path in folder.resolve().glob("*.h5") if path.name[0] != ".")
    return [p for p in paths if p.is_file() and not journal_path(p).exists()]


def key_of(path: Path) -> str:
    return hashlib.sha256(bytes(path)).hexdigest()[:32]


def states(store: Store, folder: Path) -> dict[Path, SessionState]:
    found = {}
    for path in finished(folder):
        mark = _mark(path, entry := store.entry("file", key_of(path)))
        found[path] = local.waiting_state(entry, mark) if mark else SessionState(State.SYNCED)
    return found


def send_folder(work: Work, folder: Path, progress: Progress) -> None:
    entries = {path: work.store.entry("file", key_of(path)) for path in finished(folder)}
    due = [p for p, entry in entries.items() if work.is_due(key_of(p), entry, _mark(p, entry))]
    for number, path in enumerate(sorted(due, key=lambda path: entries[path].failures)):
        with work.attempt("file", key_of(path), partial(stamp_of, path)):
            _send(work, path, part_of(progress, number / len(due), 1 / len(due)))


def free_file(work: Work, path: Path, progress: Progress) -> int:
    """A dock may read nothing back. So it offers the file again, for the server to confirm."""
    stamp = _send(work, path, progress)
    if stamp_of(path) != stamp or journal_path(path).exists():
        raise FileChanged(f"{path.name} is being added to, so it stays. Try again later.")
    size_bytes = path.stat().st_size
    path.unlink()
    return size_bytes


def _mark(path: Path, entry: Entry) -> str:
    return "" if (stamp := stamp_of(path)) == entry.stamp else stamp


def _send(work: Work, path: Path, progress: Progress) -> str:
    """Returns the stamp of the file that the server has confirmed."""
    key, stamp, file = key_of(path), stamp_of(path), FileInUse(path)
    work.library.check_kind(summary_of(path).virtual)
    entry, sha256 = _identified(work, path), sha256_of(file, progress)
    request = {"session_id": entry.upload_id, "sha256": sha256}
    try:
        upload(work, file, request | {"replaces": entry.server_sha256 or None}, progress)
    except Refused as refusal:
        # Only a clinician's token hears this: the server has these very bytes already.
        if refusal.code != "duplicate" or refusal.current.get("sha256") != sha256:
            raise
    work.store.update("file", key, stamp=stamp, server_sha256=sha256)
    return stamp


def _identified(work: Work, path: Path) -> Entry:
    """A file that has grown keeps its id. A later night under a freed file's name gets its own."""
    from desktop.storage.session import session_identity  # h5py is slow to import

    identity, entry = session_identity(path), work.store.entry("file", key_of(path))
    times_s = [time_s for foot in identity.feet.values() for time_s in foot.times_s] or [0.0]
    first_s, last_s = (identity.started_unix_s + pick(times_s) for pick in (min, max))
    recording = f"{identity.recording_id & 0xFFFFFFFF:08x}"
    feet = sorted(identity.feet)
    same = entry.upload_id.startswith(recording) and entry.span_s and set(entry.feet) <= set(feet)
    # Two nights of unbroken logging touch, so the middle of the earlier file must lie in this one.
    if same and first_s <= sum(entry.span_s) / 2 <= last_s:
        return entry
    own = hashlib.sha256(
        f"{identity.recording_id} {first_s} {feet} {key_of(Path(path.name))}".encode()
    )
    return work.store.update(
        *("file", key_of(path)),
        upload_id=recording + own.hexdigest()[:8],
        span_s=[first_s, last_s],
        feet=feet,
        server_sha256="",
    )
