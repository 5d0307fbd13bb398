"""What a recording is, and its markers."""

from PySide6.QtCore import Qt, Signal
from PySide6.QtWidgets import QGridLayout, QTreeWidget, QTreeWidgetItem

from desktop.model.recording import FootSignals, Recording
from desktop.model.units import SIDES
from desktop.widgets.controls import Button, ElidedLabel, Label, Panel, clock_text, column, row
from desktop.widgets.wording import count_text, duration_text

_MARKER_ROWS = 3
_MARKER_ROW_PX = 20


class SessionCard(Panel):
    marker_chosen = Signal(float)
    open_wanted = Signal()

    def __init__(self) -> None:
        super().__init__()
        self.name = ElidedLabel("", "title")
        self.virtual = Label("Virtual", "virtual")
        self.values = {name: ElidedLabel("", "value") for name in ("Recorded", "Left", "Right")}
        self._no_markers = Label("None", "value")
        self.markers = QTreeWidget()
        self.markers.setProperty("role", "plain")
        self.markers.setAccessibleName("Markers")
        self.markers.setFocusPolicy(Qt.FocusPolicy.TabFocus)
        self.markers.setColumnCount(2)
        self.markers.setHeaderHidden(True)
        self.markers.setRootIsDecorated(False)
        self.markers.itemClicked.connect(self._choose)
        self.markers.itemActivated.connect(self._choose)

        grid = QGridLayout()
        grid.setVerticalSpacing(4)
        grid.setHorizontalSpacing(14)
        grid.setColumnStretch(1, 1)
        for index, (name, value) in enumerate([*self.values.items(), ("Markers", self.markers)]):
            grid.addWidget(Label(name, "muted"), index, 0, Qt.AlignmentFlag.AlignTop)
            grid.addWidget(value, index, 1, 1, 1 if value is self.markers else 2)
        grid.addWidget(self._no_markers, len(self.values), 1, Qt.AlignmentFlag.AlignTop)
        self.export_button = Button("Export…", role="small", tip="Ctrl+E")
        grid.addWidget(self.export_button, len(self.values), 2, Qt.AlignmentFlag.AlignBottom)
        another = Button("Open…", self.open_wanted.emit, role="small", icon_name="open")
        title = row(self.name, self.virtual, another)
        title.setStretch(0, 1)
        title.setAlignment(self.virtual, Qt.AlignmentFlag.AlignVCenter)
        layout = column(title, grid)
        layout.setContentsMargins(14, 10, 12, 12)
        self.setLayout(layout)

    def show_recording(self, name: str, recording: Recording) -> None:
        start_s, end_s = recording.span_s
        self.name.setText(name)
        self.virtual.setVisible(recording.virtual)
        length_s = end_s - start_s
        facts = [f"{clock_text(length_s, 1) if length_s < 3600 else duration_text(length_s)} long"]
        if when := recording.started_at:
            facts.insert(0, f"{when.astimezone() if when.tzinfo else when:%Y-%m-%d %H:%M}")
        self.values["Recorded"].setText(" · ".join(facts))
        for side in SIDES:
            self.values[side.title()].setText(_foot_text(recording.feet.get(side)))
        self.markers.clear()
        for marker in recording.markers:
            item = QTreeWidgetItem(self.markers, [clock_text(marker.time_s, 1), marker.text])
            item.setData(0, Qt.ItemDataRole.UserRole, marker.time_s)
        self.markers.setColumnWidth(0, 72)
        self.markers.setFixedHeight(_MARKER_ROW_PX * min(len(recording.markers), _MARKER_ROWS))
        self.markers.setVisible(bool(recording.markers))
        self._no_markers.setVisible(not recording.markers)

    def _choose(self, item: QTreeWidgetItem) -> None:
        self.marker_chosen.emit(item.data(0, Qt.ItemDataRole.UserRole))


def _foot_text(foot: FootSignals | None) -> str:
    if foot is None or not len(foot):
        return "Not recorded"
    facts = [foot.serial, f"{foot.rate_hz:.4g} Hz"]
    if foot.pressure is not None:
        facts.append(count_text(foot.pressure.shape[1], "cell"))
    if foot.acc_m_s2 is not None or foot.gyr_deg_s is not None:
        facts.append("motion")
    return " · ".join(filter(None, facts))
