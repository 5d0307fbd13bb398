"""The dialog for how an insole samples, and when it reconnects."""

from PySide6.QtCore import Qt
from PySide6.QtWidgets import QCheckBox, QLayout, QSlider, QWidget

from desktop.acquisition.insole import DEFAULT_MIN_RSSI_DBM
from desktop.acquisition.status import InsoleStatus
from desktop.model.units import Side
from desktop.widgets.connection import THRESHOLDS_DBM
from desktop.widgets.controls import STRETCH, Label, Slider, column, row
from desktop.widgets.dialogs import Dialog
from desktop.widgets.live.insole_card import settings_in_force
from desktop.widgets.wording import signed

_RATE_STEP_HZ = 5


class InsoleSettings(Dialog):
    def __init__(
        self, parent: QWidget, side: Side, status: InsoleStatus, min_rssi_dbm: int, locked: str
    ) -> None:
        """`locked` is the reason, if any, why only the threshold can be changed now."""
        super().__init__(parent, f"{side.title()} insole", 480)
        about, settings = status.description, settings_in_force(status)
        assert about and settings
        facts = [about.model, f"size EU {about.size_eu:g}", f"{about.cells} pressure cells"]
        facts.append(f"firmware {about.firmware_version}")
        if about.virtual:
            facts.insert(0, "Virtual")
        reading = Label("", "title")
        self.rate = QSlider(Qt.Orientation.Horizontal)
        self.rate.setAccessibleName("Sampling rate in hertz")
        self.rate.setRange(round(about.min_rate_hz), round(about.max_rate_hz))
        self.rate.setSingleStep(_RATE_STEP_HZ)
        self.rate.setPageStep(5 * _RATE_STEP_HZ)
        self.rate.valueChanged.connect(lambda rate_hz: reading.setText(f"{rate_hz} Hz"))
        self.rate.actionTriggered.connect(self._snap)
        self.rate.setValue(round(settings.rate_hz))
        reading.setText(f"{self.rate.value()} Hz")
        self.gyro = QCheckBox("Gyroscope on" if about.has_gyro else "This insole has no gyroscope")
        self.gyro.setEnabled(about.has_gyro)
        self.gyro.setChecked(about.has_gyro and settings.gyro)
        self.both = QCheckBox("Apply to both insoles")
        self.both.setChecked(True)
        note = "Off saves battery, but foot pitch is then known only while the foot is still."
        self.retention = QCheckBox("Retention: keep samples in the insole until they are saved")
        self.retention.setChecked(settings.retention)
        retention_note = (
            "On, nothing is lost out of range: the insole stores it and sends it later. Off, a "
            "recording has a gap for as long as the insole is away."
        )
        self.threshold = Slider(
            "Reconnect at a signal of at least", "{:g} dBm", *THRESHOLDS_DBM, 1, min_rssi_dbm
        )
        threshold_note = signed(
            "For both insoles. Further left reconnects from further away, but the link may drop "
            f"again. The usual value is {DEFAULT_MIN_RSSI_DBM} dBm."
        )
        gyro = column(self.gyro, spacing=4)
        if about.has_gyro:
            gyro.addWidget(Label(note, "muted", wrap=True))
        sampling = QWidget(enabled=not locked)
        sampling.setLayout(
            column(
                column(row(Label("Sampling rate"), STRETCH, reading), self.rate, spacing=2),
                gyro,
                column(self.retention, Label(retention_note, "muted", wrap=True), spacing=4),
                spacing=14,
            )
        )
        body: list[QWidget | QLayout] = [
            Label(" · ".join(facts), "muted", wrap=True),
            sampling,
            column(self.threshold, Label(threshold_note, "muted", wrap=True), spacing=2),
        ]
        if locked:
            body.insert(1, Label(f"{locked} to change how it samples.", "caution", wrap=True))
        self.both.setEnabled(not locked)
        self.arrange(body, "Cancel", "Apply", self.both)

    def _snap(self) -> None:
        steps = round(self.rate.sliderPosition() / _RATE_STEP_HZ)
        self.rate.setSliderPosition(steps * _RATE_STEP_HZ)
