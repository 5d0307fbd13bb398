"""Who may call. A token is 256 random bits, so its plain SHA-256 is safe to store."""

import hashlib
import re
import secrets
import time
from dataclasses import dataclass

from desktop.errors import InputError
from desktop.server import audit
from desktop.server.database import Database

DOCK, CLINICIAN, RESEARCHER = ROLES = ("dock", "clinician", "researcher")
_NAME = re.compile(r"[A-Za-z0-9][A-Za-z0-9._-]{0,39}")
_COLUMNS = "id, name, role, patient_id, made_unix_s, revoked_unix_s"


@dataclass(frozen=True)
class Caller:
    id: str
    name: str
    role: str
    patient_id: str | None  # whose a dock's recordings are
    made_unix_s: float
    revoked_unix_s: float | None

    @property
    def owner(self) -> str:
        """Outlasts the token, so that one made in its place goes on with its uploads."""
        return f"{self.role}:{self.name}"


def make(database: Database, name: str, role: str, patient_id: str | None = None) -> str:
    """Returns the token, which is never to be had again."""
    if not _NAME.fullmatch(name):
        raise InputError("A token's name has up to 40 letters, digits, dots and dashes. Change it.")
    if patient_id and role != DOCK:
        raise InputError("Only a dock's token can be bound to a patient. Leave out --patient.")
    token, token_id = f"solescope_{secrets.token_urlsafe(32)}", secrets.token_hex(4)
    with database.transaction():
        if _live(database, name):
            raise InputError(f"There is a token named {name}. Revoke it, or choose another name.")
        row = token_id, _hashed(token), name, role, patient_id, time.time()
        database.rows("INSERT INTO tokens VALUES (?, ?, ?, ?, ?, ?, NULL)", *row)
        audit.note(database, "token add", token_id=token_id, target=patient_id)
    return token


def revoke(database: Database, name: str) -> None:
    with database.transaction():
        if not (token_id := _live(database, name)):
            raise InputError(f"No valid token is named {name}. See 'solescope serve token list'.")
        database.rows("UPDATE tokens SET revoked_unix_s = ? WHERE id = ?", time.time(), token_id)
        audit.note(database, "token revoke", token_id=token_id)


def listed(database: Database) -> list[Caller]:
    return [Caller(*row) for row in database.rows(f"SELECT {_COLUMNS} FROM tokens ORDER BY rowid")]


def holder_of(database: Database, token: str) -> Caller | None:
    """Also of a revoked one, so that the audit log can say whose it was."""
    rows = database.rows(f"SELECT {_COLUMNS} FROM tokens WHERE sha256 = ?", _hashed(token))
    return Caller(*rows[0]) if rows else None


def _live(database: Database, name: str) -> str | None:
    query = "SELECT id FROM tokens WHERE name = ? AND revoked_unix_s IS NULL"
    token_id: str | None = database.value(query, name)
    return token_id


def _hashed(token: str) -> str:
    return hashlib.sha256(token.encode()).hexdigest()
