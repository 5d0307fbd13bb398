"""What syncing tells the window and the commands."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import datetime
from enum import StrEnum
from typing import Any, Literal, TypeAlias

from desktop.errors import SolescopeError

Record: TypeAlias = dict[str, Any]
Kind: TypeAlias = Literal["patient", "session"]


class SyncError(SolescopeError):
    """Nothing on this PC was lost by it."""

    cause = "failed"


class Refused(SyncError):
    """Of one record or file. The code is the API's, or `local` if the fault is on this PC."""

    def __init__(self, code: str, message: str, current: Record | None = None) -> None:
        super().__init__(message)
        self.code, self.current = code, current or {}


class Halt(SyncError):
    """It concerns the whole server, so there is no use in trying the next session."""


class Offline(Halt):
    cause = "offline"


class TokenRefused(Halt):
    cause = "token"


class BadCertificate(Halt):
    cause = "certificate"


class ServerChanged(Halt):
    """It is another server, or was restored from a backup. `Sync.rejoin` accepts that."""

    cause = "server_changed"

    def __init__(self, how: str = "was restored from a backup") -> None:
        super().__init__(
            f"The server {how}. Nothing on this PC was changed. If that is expected, rejoin "
            "('solescope sync rejoin', or connect with --rejoin) to send it what it lacks."
        )


class State(StrEnum):
    WAITING = "waiting"
    UPLOADING = "uploading"
    SYNCED = "synced"
    ON_SERVER = "on_server"
    CONFLICT = "conflict"
    REFUSED = "refused"

    @property
    def words(self) -> str:
        return "On the server only" if self is State.ON_SERVER else self.value.capitalize()


@dataclass(frozen=True)
class SessionState:
    state: State
    reason: str = ""  # why it was refused, or waits
    share: float = 0.0  # of an upload


@dataclass(frozen=True)
class Status:
    connected: bool = False
    busy: bool = False
    counts: Mapping[State, int] = field(default_factory=dict)  # of sessions
    conflicts: int = 0  # of patients too
    unsent: int = 0  # patients' details and erasures that the server has yet to take
    refusals: tuple[str, ...] = ()  # why it has not taken them
    synced_at: datetime | None = None  # the end of the last whole round
    problem: str = ""  # that ended the last round
    cause: str = ""  # its `SyncError.cause`
    edits: int = 0  # grows whenever this program's syncing changes the library

    @property
    def unfinished(self) -> bool:
        return bool(self.unsent or self.counts.get(State.WAITING) or self.counts.get(State.REFUSED))

    @property
    def words(self) -> str:
        if not self.connected:
            return "No server is set up."
        counts = [f"{count} {state.words.lower()}" for state, count in self.counts.items() if count]
        others = {"Other changes waiting": self.unsent, "Conflicts": self.conflicts}
        more = [f"{name}: {count}." for name, count in others.items() if count]
        return " ".join([f"Sessions: {', '.join(counts) or 'none'}.", *more, self.problem]).strip()


@dataclass(frozen=True)
class Conflict:
    id: str
    kind: Kind
    record_id: str
    field: str
    subject: str  # the patient, or the session
    what: str  # happened, as a sentence
    mine: str  # this PC's value, as text
    theirs: str
    in_force: str  # "mine" or "theirs", until somebody chooses
    choices: Mapping[str, str]  # "mine", "theirs" and perhaps "both", with what each does


@dataclass(frozen=True)
class Waiting:
    """A dock's recording that is on the server and has no patient."""

    id: str
    started_at: datetime
    duration_s: float
    size_bytes: int
    notes: str  # they name the dock
