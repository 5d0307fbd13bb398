"""Files on their way in. How much of one has come is simply the size of its part on the disk."""

import hashlib
import json
import os
import shutil
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from desktop.model.progress import unwatched
from desktop.portable import sync_file
from desktop.server.filing import Filing
from desktop.server.refusals import DISK_FULL, Limits, Record, Refusal, busy
from desktop.server.store import Store
from desktop.server.tokens import Caller
from desktop.storage.files import open_private
from desktop.storage.library.folders import ids_in
from desktop.storage.library.intake import digest_of

_KEPT_WHEN_DONE = ("session_id", "sha256", "size_bytes")


class Uploads:
    def __init__(self, folder: Path, store: Store, limits: Limits) -> None:
        self._folder, self._database, self._limits = folder / "uploads", store.database, limits
        self._filing = Filing(store)
        self._turn = threading.Lock()
        self._in_hand: set[str] = set()
        self._folder.mkdir(mode=0o700, exist_ok=True)

    def begin(self, caller: Caller, request: Record) -> Record:
        """The same request always means the same upload, and its id cannot be another caller's."""
        if request["size_bytes"] > self._limits.file_bytes:
            most = f"{self._limits.file_bytes:,} bytes"
            raise Refusal("too_large", f"The server takes files of up to {most}. Ask for more.")
        request = self._filing.understood(caller, request)
        key = json.dumps([caller.owner, *(request[name] for name in _KEPT_WHEN_DONE)])
        upload_id = hashlib.sha256(key.encode()).hexdigest()[:16]
        with self._handling(upload_id):
            known = self._database.value("SELECT done FROM uploads WHERE id = ?", upload_id)
            if not (done := self._filing.is_filed(caller, request, known == 1)):
                self._check_room(request["size_bytes"] - self._received(upload_id))
                if known != 0:
                    self._check_count(caller)
            self._save(upload_id, caller, request, done)
            return self.state(caller, upload_id)

    def state(self, caller: Caller, upload_id: str) -> Record:
        request, done = self._find(caller, upload_id)
        return {
            "id": upload_id,
            "sha256": request["sha256"],
            "size_bytes": request["size_bytes"],
            "received_bytes": request["size_bytes"] if done else self._received(upload_id),
            "done": done,
            "session": self._filing.shown(caller, request) if done else None,
        }

    def write(self, caller: Caller, upload_id: str, offset: int, chunk: bytes) -> Record:
        self._find(caller, upload_id)
        with self._handling(upload_id):
            state = self.state(caller, upload_id)
            if offset + len(chunk) > state["size_bytes"]:
                raise Refusal(
                    "too_large", "That is more than was announced. Begin with the true size.", state
                )
            if offset > state["received_bytes"]:
                raise Refusal(
                    "wrong_offset", "Some bytes are missing before those. Send them first.", state
                )
            if news := chunk[state["received_bytes"] - offset :]:
                self._check_room(len(news))
                descriptor = open_private(self._folder / upload_id, os.O_CREAT | os.O_APPEND)
                with os.fdopen(descriptor, "ab") as file:
                    file.write(news)
                    file.flush()
                    sync_file(descriptor)
                touch = "UPDATE uploads SET touched_unix_s = ? WHERE id = ?"
                self._database.rows(touch, time.time(), upload_id)
            return self.state(caller, upload_id)

    def finish(self, caller: Caller, upload_id: str) -> tuple[Record, str]:
        """Also returns the session's id, for the audit log."""
        self._find(caller, upload_id)
        with self._handling(upload_id):
            request, done = self._find(caller, upload_id)
            if not done:
                request["session_id"] = self._verify_and_file(caller, upload_id, request)
                self._save(upload_id, caller, request, done=True)
            return self.state(caller, upload_id), request["session_id"]

    def cancel(self, caller: Caller, upload_id: str) -> None:
        self._find(caller, upload_id)
        with self._handling(upload_id):
            self._drop(upload_id)

    def sweep(self) -> None:
        """Removes what was abandoned, and parts that a crash or an erasure left behind."""
        oldest_unix_s = time.time() - self._limits.upload_expiry_s
        expired = "SELECT id FROM uploads WHERE touched_unix_s < ?"
        due = [row[0] for row in self._database.rows(expired, oldest_unix_s)]
        for upload_id in {*due, *ids_in(self._folder)}:
            with suppress(Refusal), self._handling(upload_id):
                if self._database.rows(f"{expired} AND id = ?", oldest_unix_s, upload_id):
                    self._drop(upload_id)
                elif self._database.value("SELECT done FROM uploads WHERE id = ?", upload_id) != 0:
                    (self._folder / upload_id).unlink(missing_ok=True)

    def _verify_and_file(self, caller: Caller, upload_id: str, request: Record) -> str:
        part, state = self._folder / upload_id, self.state(caller, upload_id)
        if state["received_bytes"] < state["size_bytes"]:
            raise Refusal("incomplete", "Not all of the file has come. Send the rest.", state)
        if digest_of(part, unwatched) != request["sha256"]:
            part.unlink()
            message = "What came does not have the announced SHA-256. Send the file again."
            raise Refusal("hash_mismatch", message, self.state(caller, upload_id))
        try:
            return self._filing.file(caller, request, part)
        except Refusal as refusal:
            if refusal.code in ("bad_file", "duplicate", "erased"):
                self._drop(upload_id)
            raise

    def _find(self, caller: Caller, upload_id: str) -> tuple[Record, bool]:
        query = "SELECT request, done FROM uploads WHERE id = ? AND owner = ?"
        for text, done in self._database.rows(query, upload_id, caller.owner):
            return json.loads(text), bool(done)
        raise Refusal("not_found", "There is no such upload; it may have expired. Begin it again.")

    def _save(self, upload_id: str, caller: Caller, request: Record, done: bool) -> None:
        kept = {name: request[name] for name in _KEPT_WHEN_DONE} if done else request
        row = upload_id, caller.owner, json.dumps(kept), done, time.time()
        self._database.rows("REPLACE INTO uploads VALUES (?, ?, ?, ?, ?)", *row)
        if done:
            (self._folder / upload_id).unlink(missing_ok=True)

    def _drop(self, upload_id: str) -> None:
        self._database.rows("DELETE FROM uploads WHERE id = ?", upload_id)
        (self._folder / upload_id).unlink(missing_ok=True)

    def _received(self, upload_id: str) -> int:
        with suppress(FileNotFoundError):
            return (self._folder / upload_id).stat().st_size
        return 0

    def _check_room(self, size_bytes: int) -> None:
        if shutil.disk_usage(self._folder).free < size_bytes + self._limits.spare_bytes:
            raise Refusal("disk_full", DISK_FULL)

    def _check_count(self, caller: Caller) -> None:
        query = "SELECT count(*) FROM uploads WHERE owner = ? AND done = 0"
        if self._database.value(query, caller.owner) >= self._limits.open_uploads_per_token:
            raise busy("This token has too many unfinished uploads; finish or cancel one.")

    @contextmanager
    def _handling(self, upload_id: str) -> Iterator[None]:
        with self._turn:
            if upload_id in self._in_hand:
                raise busy("An earlier request for this upload is still at work.")
            self._in_hand.add(upload_id)
        try:
            yield
        finally:
            self._in_hand.remove(upload_id)
