"""The recordings in the insoles' flash, a row for each outing."""

from collections.abc import Sequence

from PySide6.QtCore import Qt
from PySide6.QtWidgets import QBoxLayout, QWidget

from desktop.acquisition import stored
from desktop.acquisition.stored import Outing
from desktop.analysis.power.supplies import stored_length
from desktop.widgets.connection import Connection
from desktop.widgets.controls import (
    STRETCH,
    Button,
    ElidedLabel,
    Label,
    Panel,
    column,
    row,
    scrolling,
    set_role,
)
from desktop.widgets.dialogs import Question
from desktop.widgets.live.insole_card import halted
from desktop.widgets.stored.flash_work import FlashWork
from desktop.widgets.wording import count_text, duration_text, moment_text, size_text

_COLUMNS = {"Started": 13, "Feet": 5, "Duration": 10, "Size": 8, "Samples": 9, "State": 11}
_BUTTONS_PX = 200


def length_text(outing: Outing, now_unix_s: float) -> str:
    seconds, exact = stored_length(outing.feet.values(), now_unix_s)
    return f"{'' if exact else 'over '}{duration_text(round(seconds))}"


def _cells(labels: Sequence[QWidget], last: QWidget) -> QBoxLayout:
    last.setFixedWidth(_BUTTONS_PX)
    cells = row(*labels, last)
    for index, share in enumerate(_COLUMNS.values()):
        cells.setStretch(index, share)
    cells.setContentsMargins(0, 7, 0, 7)
    return cells


def _erase_question(parent: QWidget, outing: Outing, length: str) -> Question:
    facts = [f"Started {moment_text(outing.started_at)}, {length} long"]
    for side, foot in outing.feet.items():
        if not foot.unsaved:
            state = "copied before"
        elif foot.acknowledged_position > foot.first_position:
            state = "only the earlier ones copied"
        else:
            state = "none saved"
        facts.append(f"{side.title()} insole: {count_text(foot.samples, 'sample')}, {state}")
    lost = Panel("error", column(*(Label(fact) for fact in facts), spacing=4, margin=12))
    text = (
        "No complete, verified copy of it exists. Whatever is not saved will be lost for ever. "
        "To keep it, offload it first."
    )
    title, body = "Erase a recording that is not saved?", [lost, Label(text, wrap=True)]
    return Question(parent, title, body, "Keep it", "Erase for ever", destroys=True)


class OutingRow(Panel):
    def __init__(self, outing: Outing, connection: Connection, work: FlashWork) -> None:
        super().__init__("line")
        self.outing, self._connection, self._work = outing, connection, work
        self.values = {name: ElidedLabel("", "value") for name in _COLUMNS}
        self.offload_button = Button("", lambda: work.offload(self.outing), role="small")
        self.erase_button = Button("Erase", self._erase, role="small")
        self.erase_button.setFixedWidth(64)
        buttons = QWidget()
        buttons.setLayout(row(self.offload_button, self.erase_button, spacing=6))
        self.setLayout(_cells(list(self.values.values()), buttons))

    @property
    def _verified(self) -> bool:
        """A journal is acknowledged too, but is not yet a session."""
        outing = self.outing
        return not (outing.running or outing.unsaved or self._work.unfinished_of(outing.id))

    def show_outing(self, outing: Outing) -> None:
        self.outing, station = outing, self._connection.station
        feet = outing.feet
        state, role, action = self._state()
        texts = {
            "Started": moment_text(outing.started_at),
            "Feet": "Both" if len(feet) > 1 else next(iter(feet)).title(),
            "Duration": length_text(outing, station.clock.unix_s()),
            "Size": size_text(sum(foot.log_bytes for foot in feet.values())),
            "Samples": f"{sum(foot.samples for foot in feet.values()):,}",
        }
        for name, text in texts.items():
            self.values[name].setText(text)
        self.values["Samples"].setToolTip(
            ", ".join(f"{side} {foot.samples:,}" for side, foot in feet.items())
        )
        self.values["State"].show_text(state, role)
        away = any(side in feet for side in self._connection.away)
        reason = "Bring the insoles in range first" if away else self._connection.busy_reason
        self.offload_button.present(action, "")
        set_role(self.offload_button, "small" if self._verified else "action")
        self.offload_button.allow(reason, "Copy it into a session on this PC")
        reason = reason or ("Stop the logging first" if outing.running else "")
        self.erase_button.allow(reason, "Remove it from the insoles")
        self.erase_button.present("Erase" if self._verified else "Erase…", "")

    def _state(self) -> tuple[str, str, str]:
        """Its words, their style, and the name of the way on."""
        outing = self.outing
        if self._work.copying_id == outing.id:
            return "◌ Copying…", "value", "Offload"
        if begun := self._work.unfinished_of(outing.id):
            if begun.is_offload:
                return "◐ Partly copied", "warning", "Resume"
            return "◐ Interrupted", "warning", "Finish"
        if outing.running and self._connection.logging is None:
            return "● Recording", "good", "Offload"
        if outing.running and all(halted(self._connection.station.status(s)) for s in outing.feet):
            return "○ Halted", "danger", "Stop and offload"
        if outing.running:
            return "● Logging", "good", "Stop and offload"
        if outing.unsaved:
            return "○ Not saved", "warning", "Offload"
        return "✓ Saved", "good", "Offload again"

    def _erase(self) -> None:
        outing, work = self.outing, self._work
        if self._verified:
            work.erase(outing, force=False)
            return
        question = _erase_question(self.window(), outing, self.values["Duration"].text())
        question.ask(lambda: work.erase(outing, force=True))


class StoredList(Panel):
    def __init__(self, connection: Connection, work: FlashWork) -> None:
        super().__init__()
        self._connection, self._work = connection, work
        self.rows: dict[int, OutingRow] = {}
        heads = [ElidedLabel(name, "muted") for name in _COLUMNS]
        self._head = Panel("line", _cells(heads, QWidget()))
        self._empty = Label("The insoles hold no recording.", "lead")
        self._empty.setAlignment(Qt.AlignmentFlag.AlignCenter)
        self._list = column(spacing=0)
        body = column(self._head, self._list, spacing=0)
        body.addWidget(self._empty, 1000)
        body.addStretch(1)
        note = (
            "Offload copies both feet into one session and verifies it. A saved recording stays "
            "here until it is erased or its room is needed."
        )
        title = row(Label("Stored recordings", "title"), STRETCH)
        self.setLayout(column(title, scrolling(body), Label(note, "muted", wrap=True), margin=14))

    def show_status(self) -> None:
        outings = {outing.id: outing for outing in stored.outings(self._connection.station)}
        if list(outings) != list(self.rows):
            for line in self.rows.values():
                line.hide()
                line.deleteLater()
            self.rows = {
                key: OutingRow(outing, self._connection, self._work)
                for key, outing in outings.items()
            }
            for line in self.rows.values():
                self._list.insertWidget(0, line)  # the newest on top
        for key, outing in outings.items():
            self.rows[key].show_outing(outing)
        self._head.setVisible(bool(outings))
        self._empty.setVisible(not outings)
