"""How syncing stands, in words."""

from datetime import date, datetime

from desktop.sync.states import ServerChanged, SessionState, State, Status
from desktop.widgets.theme import look
from desktop.widgets.wording import count_text

_HALTED = {"token": "Token refused", "certificate": "Server not trusted"}
_MEANINGS = {
    State.WAITING: "Not all of it is on the lab server yet.",
    State.UPLOADING: "It is being sent to the lab server.",
    State.SYNCED: "It is on this PC, and verified on the lab server.",
    State.ON_SERVER: "Its file is on the lab server, and is fetched when it is opened.",
    State.CONFLICT: "It was changed in two places. Settle that at the lower left.",
    State.REFUSED: "The lab server did not take it.",
}


def waiting_count(status: Status) -> int:
    counts = status.counts
    return counts.get(State.WAITING, 0) + counts.get(State.UPLOADING, 0) + status.unsent


def since_text(moment: datetime) -> str:
    moment = moment.astimezone()
    return f"{moment:%H:%M}" if moment.date() == date.today() else f"{moment:%Y-%m-%d}"


def standing(status: Status, held: bool) -> tuple[str, str, str]:
    """A few words, a label's role for them, and a sentence with the rest."""
    waiting = waiting_count(status)
    if held:
        return "Paused while recording", "muted", ""
    if status.cause == "offline":
        since = f" since {since_text(status.synced_at)}" if status.synced_at else ""
        kept = f"{waiting:,} waiting, safe on this PC." if waiting else ""
        return f"Offline{since}", "warning", kept
    if status.cause == ServerChanged.cause:  # its own words are for the command line
        return "The server has changed", "danger", "To merge with it, choose Lab server…"
    if status.problem:
        return _HALTED.get(status.cause, "Syncing has stopped"), "danger", status.problem
    if refused := status.counts.get(State.REFUSED, 0):
        why = "They stay on this PC. Select one to see why."
        return f"{count_text(refused, 'session')} refused", "danger", why
    if status.refusals:
        return f"{count_text(len(status.refusals), 'change')} refused", "danger", status.refusals[0]
    if waiting:
        return f"{waiting:,} waiting", "muted", ""
    if status.busy:
        return "Syncing…", "muted", ""
    if not status.synced_at:
        return "Connecting…", "muted", ""
    if status.conflicts:
        return "Needs your choice", "warning", ""
    return f"Up to date at {since_text(status.synced_at)}", "good", ""


def state_text(known: SessionState | None) -> str:
    if known is None:
        return ""
    if known.state is State.UPLOADING:
        return f"Sending {int(100 * known.share)} %"
    return "Server only" if known.state is State.ON_SERVER else known.state.words


def explanation(known: SessionState) -> str:
    return f"{_MEANINGS[known.state]} {known.reason}".rstrip()


def state_colour(known: SessionState | None) -> str:
    theme = look.theme
    colours = {
        State.WAITING: theme.text,
        State.UPLOADING: theme.accent,
        State.ON_SERVER: theme.accent,
        State.CONFLICT: theme.warning,
        State.REFUSED: theme.danger,
    }
    return colours.get(known.state, theme.muted) if known else theme.muted
