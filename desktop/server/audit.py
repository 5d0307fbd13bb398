"""Who asked for what, and the answer. It holds routes and ids, and no text that a caller sent."""

import time
from collections.abc import Iterator
from datetime import UTC, datetime

from desktop.server.database import Database
from desktop.server.refusals import Record

_FIELDS = ("token", "role", "address", "action", "target", "status", "error")
_PAGE = 1000


def note(
    database: Database,
    action: str,
    *,
    token_id: str | None = None,
    address: str | None = None,
    target: str | None = None,
    status: int | None = None,
    error: str | None = None,
) -> None:
    row = time.time(), token_id, address, action, target, status, error
    database.rows("INSERT INTO audit VALUES (?, ?, ?, ?, ?, ?, ?)", *row)


def entries(
    database: Database,
    since_unix_s: float = 0,
    token: str | None = None,
    target: str | None = None,
    refused: bool = False,
) -> Iterator[Record]:
    """Oldest first, and a page at a time, so that a slow reader holds nothing up."""
    query = (
        "SELECT audit.rowid, unix_s, name, role, address, action, target, status, error"
        " FROM audit LEFT JOIN tokens ON tokens.id = token_id"
        " WHERE audit.rowid > ?1 AND unix_s >= ?2 AND (?3 IS NULL OR name = ?3)"
        " AND (?4 IS NULL OR target = ?4) AND (NOT ?5 OR status >= 400)"
        f" ORDER BY audit.rowid LIMIT {_PAGE}"
    )
    last = 0
    while rows := database.rows(query, last, since_unix_s, token, target, refused):
        for _, unix_s, *rest in rows:
            when = datetime.fromtimestamp(unix_s, UTC).isoformat(timespec="seconds")
            yield {"time": when} | dict(zip(_FIELDS, rest, strict=True))
        last = rows[-1][0]


def last_used(database: Database, token_id: str) -> float | None:
    query = "SELECT unix_s FROM audit WHERE token_id = ? AND status < 400 ORDER BY rowid DESC"
    unix_s: float | None = database.value(f"{query} LIMIT 1", token_id)
    return unix_s
