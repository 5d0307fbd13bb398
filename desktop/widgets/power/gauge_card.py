"""One insole's card around a level: its flash or its battery."""

from PySide6.QtCore import Qt
from PySide6.QtWidgets import QLayout, QWidget

from desktop.acquisition.status import Ability, InsoleStatus, LinkState
from desktop.model.units import Side
from desktop.widgets.controls import STRETCH, ElidedLabel, Label, Meter, Panel, Remark, column, row

_ABSENT = {
    LinkState.DISCONNECTED: "Not connected",
    LinkState.CONNECTING: "Connecting…",
    LinkState.RECONNECTING: "Out of range; last known",
}


class GaugeCard(Panel):
    def __init__(self, side: Side, name: str, subject: Ability, *body: QWidget | QLayout) -> None:
        super().__init__()
        self.setAccessibleName(f"{side.title()} {name}")
        self._serial = ElidedLabel("", "muted")
        self.reading = Label("", "title")
        self.meter = Meter(side)
        title = row(Label(f"{side.title()} {name}", side), self._serial, self.reading)
        title.setStretch(1, 1)
        title.setAlignment(self._serial, Qt.AlignmentFlag.AlignVCenter)
        self._subject = subject
        self._body, self._lack = QWidget(), Remark("muted")
        self._body.setLayout(column(self.meter, *body))
        self.setLayout(column(title, self._body, self._lack, STRETCH, margin=14))

    def show_gauge(
        self, status: InsoleStatus, share: float | None, word: str, alarming: bool
    ) -> None:
        absent = None if status.other else _ABSENT.get(status.state)
        self._serial.setText(absent or status.serial)
        self._lack.setText(status.other.lacks(self._subject) if status.other else "")
        self._body.setVisible(status.other is None)
        self.reading.setText("" if share is None else f"{100 * share:.0f} % {word}")
        self.meter.show_share(share or 0.0, alarming)
