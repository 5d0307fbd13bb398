"""A file's bytes to the server and back, going on from wherever the last attempt ended."""

import hashlib
import os
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager
from pathlib import Path

from desktop.model.progress import Progress
from desktop.portable import sync_file
from desktop.storage.files import open_private
from desktop.storage.in_use import FileInUse
from desktop.sync.states import Record, Refused, SyncError
from desktop.sync.work import Work

_CHUNK_BYTES = 1 << 20


def _read(file: FileInUse, offset: int, size_bytes: int) -> bytes:
    """It is open only for this moment, so it can be moved or replaced during a transfer."""
    with file.read() as path, path.open("rb") as source:
        source.seek(offset)
        return source.read(size_bytes)


def sha256_of(file: FileInUse, progress: Progress) -> str:
    digest, offset = hashlib.sha256(), 0
    while chunk := _read(file, offset, _CHUNK_BYTES):
        digest.update(chunk)
        offset += len(chunk)
        progress(0.0)
    return digest.hexdigest()


def upload(work: Work, file: FileInUse, request: Record, progress: Progress) -> Record:
    """Returns the finished upload, whose bytes the server has hashed and stored."""
    with file.read() as path:
        size_bytes = path.stat().st_size
    if not size_bytes:
        raise Refused("local", "The file is empty. Restore a backup.")
    link = work.link
    state = link.ask("POST", "/uploads", json=request | {"size_bytes": size_bytes})
    while not state["done"] and (offset := state["received_bytes"]) < size_bytes:
        progress(offset / size_bytes)
        chunk = _read(file, offset, link.chunk_bytes)
        state = link.ask("PUT", f"/uploads/{state['id']}", params={"offset": offset}, content=chunk)
        if not state["done"] and state["received_bytes"] <= offset:
            raise SyncError("The server does not keep what is sent. Check its log.")
    progress(1.0)
    if not state["done"]:
        state = link.ask("POST", f"/uploads/{state['id']}/finish")
    if not state["done"] or state["sha256"] != request["sha256"]:
        raise SyncError("The server did not confirm the file. Check its log.")
    return state


def served(work: Work, session_id: str, version: Record, offset: int = 0) -> Iterator[bytes]:
    """The bytes of that version from `offset` on, and never more than it should have."""
    with work.link.answer(
        "GET",
        f"/sessions/{session_id}/file",
        params={"sha256": version["sha256"]},
        headers={"Range": f"bytes={offset}-"} if offset else {},
    ) as response:
        position = offset if response.status_code == 206 else 0  # a proxy may ignore the range
        for chunk in response.iter_raw(_CHUNK_BYTES):
            yield chunk[max(offset - position, 0) : version["size_bytes"] - position]
            if (position := position + len(chunk)) > version["size_bytes"]:
                return


def download(
    work: Work,
    session_id: str,
    version: Record,
    part: Callable[[], AbstractContextManager[Path]],
    progress: Progress,
) -> None:
    """Leaves the checked file at `part`, which holds the place still for each write."""
    size_bytes = version["size_bytes"]
    for _ in range(2):  # what an earlier attempt left may be what is wrong
        with part() as path:
            os.close(open_private(path, os.O_CREAT))
            begun = FileInUse(path)
        digest, offset = hashlib.sha256(), 0
        while chunk := _read(begun, offset, _CHUNK_BYTES):
            digest.update(chunk)
            offset += len(chunk)
        if offset < size_bytes:
            for chunk in served(work, session_id, version, offset):
                with part() as path, path.open("ab") as file:
                    file.write(chunk)
                digest.update(chunk)
                offset += len(chunk)
                progress(offset / size_bytes)
        with part() as path:
            if digest.hexdigest() == version["sha256"]:
                with path.open("r+b") as whole:
                    sync_file(whole.fileno())
                return
            path.unlink()
    raise SyncError("The server's file does not match its hash. Check the server's drive.")
