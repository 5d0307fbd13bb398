"""The server's limits, and every way in which it says no."""

import errno
import sqlite3
from dataclasses import dataclass
from typing import Any, TypeAlias

from desktop.errors import InputError

Record: TypeAlias = dict[str, Any]  # as the API shows it

STATUS = {
    "unauthorised": 401,
    "forbidden": 403,
    "not_found": 404,
    "wrong_method": 405,
    "timeout": 408,
    "code_taken": 409,
    "duplicate": 409,
    "incomplete": 409,
    "no_patient": 409,
    "not_in_trash": 409,
    "stale": 409,
    "wrong_offset": 409,
    "cursor_lost": 410,
    "erased": 410,
    "length_required": 411,
    "too_large": 413,
    "bad_range": 416,
    "bad_file": 422,
    "hash_mismatch": 422,
    "invalid": 422,
    "busy": 429,
    "rate": 429,
    "failed": 500,
    "disk_full": 507,
}
DISK_FULL = "The server's disk is full. Ask its administrator to free some space, then try again."


@dataclass(frozen=True)
class Limits:
    file_bytes: int = 4 << 30
    chunk_bytes: int = 8 << 20
    json_bytes: int = 4 << 20
    requests_per_minute: int = 3000  # for each token
    strangers_per_minute: int = 30  # requests without a valid token, for each address
    requests_at_once: int = 64
    requests_at_once_per_token: int = 16
    open_uploads_per_token: int = 32
    upload_expiry_s: float = 7 * 86400  # since its last byte
    silence_s: float = 60  # within a request's body
    spare_bytes: int = 512 << 20  # that uploads leave free, so that edits and the audit log go on


class Refusal(InputError):
    def __init__(
        self,
        code: str,
        message: str,
        current: Record | None = None,
        headers: dict[str, str] | None = None,
    ) -> None:
        super().__init__(message)
        self.code, self.status, self.current = code, STATUS[code], current
        self.headers = headers or {}


def busy(message: str) -> Refusal:
    return Refusal("busy", f"{message} Try again shortly.", headers={"Retry-After": "1"})


def is_disk_full(error: BaseException | None) -> bool:
    while error is not None:
        if getattr(error, "errno", None) in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG):
            return True
        if getattr(error, "sqlite_errorcode", None) == sqlite3.SQLITE_FULL:
            return True
        error = error.__cause__
    return False
