"""One insole's pane: its state, its vital figures and its buttons."""

from PySide6.QtCore import Qt, Signal
from PySide6.QtWidgets import QWidget

from desktop.acquisition.status import LOW_BATTERY_PCT, InsoleStatus, LinkState, OtherStatus
from desktop.analysis.calibration.drift import Reminder
from desktop.analysis.power import supplies
from desktop.devices.protocol.constants import ChargeState, LinkMode, Pause
from desktop.devices.protocol.messages import Settings
from desktop.model.units import Side
from desktop.widgets.controls import (
    STRETCH,
    Button,
    ElidedLabel,
    Fact,
    Facts,
    Label,
    Meter,
    Panel,
    Remark,
    column,
    row,
    set_plain_tip,
)
from desktop.widgets.wording import UNKNOWN, life_text, received_text, signed

NEARLY_FULL = 0.9

_STATES = {
    LinkState.DISCONNECTED: ("○ Not connected", "muted"),
    LinkState.CONNECTING: ("◌ Connecting…", "warning"),
    LinkState.CONNECTED: ("● Connected", "good"),
    LinkState.RECONNECTING: ("◌ Reconnecting…", "danger"),
}
_CHARGE_NOTES = {ChargeState.CHARGING: "Charging, ", ChargeState.FULL: "Charged, "}
_FACTS = ("Signal", "Link", "Battery", "Rate", "Received", "Memory")
_OTHER_FACTS = ("Link", "Rate", "Received", "Unreadable", "Link lost", "Restarts")
_GOOD_DBM, _WEAK_DBM = -67, -80
_ENOUGH_RECEIVED_PCT = 99.0


def signal_text(rssi_dbm: int | None) -> str:
    if rssi_dbm is None:
        return UNKNOWN
    quality = "Good" if rssi_dbm >= _GOOD_DBM else "Fair" if rssi_dbm > _WEAK_DBM else "Weak"
    return signed(f"{quality}, {rssi_dbm} dBm")


def settings_in_force(status: InsoleStatus) -> Settings | None:
    """A running recording keeps the settings that it was started with, perhaps on another PC."""
    return next((each.settings for each in status.stored if each.running), status.settings)


def buffering(status: InsoleStatus) -> bool:
    """Away, and recording into its flash."""
    retained = any(each.running and each.settings.retention for each in status.stored)
    return retained and status.state is LinkState.RECONNECTING


def halted(status: InsoleStatus) -> bool:
    """It takes no samples until it is charged or offloaded."""
    return bool(status.telemetry and status.telemetry.pause in (Pause.BATTERY, Pause.FLASH_FULL))


class InsoleCard(Panel):
    connect_wanted = Signal()
    disconnect_wanted = Signal()
    settings_wanted = Signal()
    stored_wanted = Signal()
    firmware_wanted = Signal()
    calibration_wanted = Signal()

    def __init__(self, side: Side) -> None:
        super().__init__()
        self.setAccessibleName(f"{side.title()} insole")
        self.state = ElidedLabel()
        self.state.setAlignment(Qt.AlignmentFlag.AlignRight | Qt.AlignmentFlag.AlignVCenter)
        self.serial = ElidedLabel("", "muted")
        self.firmware_button = Button(
            "", self.firmware_wanted.emit, role="link", tip="Update the firmware"
        )
        self.virtual = Label("Virtual", "virtual")
        self.facts = Facts(_FACTS)
        self.facts.names["Memory"].setToolTip(
            "How full it is, and how much walking it has room for"
        )
        self.other_facts = Facts(_OTHER_FACTS)
        self.other_facts.names["Unreadable"].setToolTip("Lines or packets that could not be read")
        self.other_facts.names["Link lost"].setToolTip("Unplugged, silent or out of range")
        self.lacking = Label("No memory, battery level or calibration", "muted", wrap=True)
        self.flash = Meter(side)
        self.problem = Remark("alert")
        self.stored_button = Button(
            "", self.stored_wanted.emit, role="link", tip="Offload, erase or start logging"
        )
        self.reminder = ElidedLabel("", "muted")
        self.calibrate_button = Button("Calibrate…", self.calibration_wanted.emit, role="link")
        self.link_button = Button("", self._toggle_link, role="small")
        self.settings_button = Button(
            "Settings", self.settings_wanted.emit, role="small", icon_name="settings"
        )
        self._linked = False

        title = row(Label(side.title(), side), self.state)
        title.setStretch(1, 1)
        identity = row(self.serial, STRETCH, self.firmware_button, self.virtual, spacing=4)
        identity.addStrut(20)
        flash = row(self.flash, self.stored_button)
        flash.setStretch(0, 1)
        buttons = row(self.settings_button, self.link_button, spacing=6)
        calibration = row(self.reminder, self.calibrate_button, spacing=4)
        calibration.setStretch(0, 1)
        self._own_figures, self._other_figures = QWidget(), QWidget()
        self._own_figures.setLayout(column(self.facts, flash, calibration, spacing=2))
        self._other_figures.setLayout(column(self.other_facts, self.lacking, spacing=6))
        figures = column(self._own_figures, self._other_figures)
        head = column(title, identity, spacing=2)
        layout = column(head, figures, self.problem, STRETCH, buttons, spacing=6)
        layout.setContentsMargins(12, 10, 12, 10)
        self.setLayout(layout)
        self.show_status(InsoleStatus(), "", logging=False)

    def show_status(self, status: InsoleStatus, busy_reason: str, logging: bool) -> None:
        self._linked = status.state is not LinkState.DISCONNECTED
        about, telemetry = status.description, status.telemetry
        self.state.show_text(*_STATES[status.state])
        self.serial.setText(status.serial if self._linked else "No insole")
        version = "Firmware…"
        if about:  # beside the Virtual label there is less room
            version = ("v" if about.virtual else "Firmware ") + about.firmware_version
        self.firmware_button.present(version.replace("&", "&&"), "")
        self.virtual.setVisible(bool(about and about.virtual))
        self.facts.show_facts(_facts(status, logging))
        share = supplies.flash_share(about, telemetry) if about and telemetry else 0.0
        self.flash.show_share(share, share >= NEARLY_FULL)
        # While it is busy, one of them may be the very recording that is being saved.
        unsaved = not busy_reason and sum(e.unsaved and not e.running for e in status.stored)
        self.stored_button.present(f"{unsaved} to offload…" if unsaved else "Recordings…", "")
        self.stored_button.setEnabled(about is not None)
        expected = status.state is LinkState.CONNECTING  # as when it restarts into new firmware
        self.problem.show_text(status.problem, "caution" if expected else "alert")
        self.link_button.present("Disconnect" if self._linked else "Connect…", "")
        self.link_button.allow(busy_reason)
        self.settings_button.setEnabled(about is not None)
        self.settings_button.setToolTip("")
        away = "Connect the insole first" * (status.state is not LinkState.CONNECTED)
        self.calibrate_button.allow(busy_reason or away, "Calibrate, check drift, see the history")
        self.firmware_button.setVisible(not status.other)
        # Hidden first, or the pane would grow for a moment to hold both.
        (self._own_figures if status.other else self._other_figures).hide()
        (self._other_figures if status.other else self._own_figures).show()
        if status.other:
            self._show_other(status, status.other)
            self.settings_button.allow(busy_reason, "Edit its setup")

    def _show_other(self, status: InsoleStatus, other: OtherStatus) -> None:
        self.other_facts.show_facts(_other_facts(status, other))
        self.lacking.setVisible(not status.problem)
        if status.state is LinkState.RECONNECTING:  # the notice has the whole story
            away = "Unplugged" if other.setup.link == "serial" else "Out of range"
            self.problem.setText(f"{away} or switched off")
        reasons = other.lacks("flash"), other.lacks("battery"), other.lacks("calibration")
        set_plain_tip(self.lacking, " ".join(reasons))

    def show_reminder(self, reminder: Reminder | None) -> None:
        headline, detail, due = reminder or ("", "", False)
        self.reminder.show_text(headline, "warning" if due else "muted")
        set_plain_tip(self.reminder, detail)

    def _toggle_link(self) -> None:
        (self.disconnect_wanted if self._linked else self.connect_wanted).emit()


def _worrying(condition: bool) -> str:
    return "danger" if condition else "value"


def _other_facts(status: InsoleStatus, other: OtherStatus) -> dict[str, Fact]:
    mishaps, wired = other.mishaps, other.setup.link == "serial"
    facts: dict[str, Fact] = {"Link": "Serial port" if wired else "Bluetooth LE"}
    counts = mishaps.broken, mishaps.disconnections, mishaps.restarts
    for name, count in zip(_OTHER_FACTS[-3:], counts, strict=True):
        facts[name] = f"{count:,}", "warning" if count else "value"
    if status.settings and status.settings.rate_hz:
        facts["Rate"] = f"{status.settings.rate_hz:.3g} Hz"
    if (share_pct := status.received_pct) is not None:
        facts["Received"] = received_text(share_pct), _worrying(share_pct < _ENOUGH_RECEIVED_PCT)
    return facts


def _facts(status: InsoleStatus, logging: bool) -> dict[str, Fact]:
    """Each known figure as text, with the style that says whether it should worry the user."""
    about, telemetry, settings = status.description, status.telemetry, settings_in_force(status)
    if not (about and telemetry and settings):
        return {}

    facts: dict[str, Fact] = {}
    connected = status.state is LinkState.CONNECTED
    retained = settings.retention and any(each.running for each in status.stored)
    if status.rssi_dbm is not None and connected:
        facts["Signal"] = signal_text(status.rssi_dbm), _worrying(status.rssi_dbm <= _WEAK_DBM)
    if not connected:
        facts["Link"] = ("Storing in memory", "warning") if buffering(status) else UNKNOWN
    elif telemetry.link_mode == LinkMode.CATCHING_UP:
        facts["Link"] = "Catching up", "warning"
    elif halted(status):
        facts["Link"] = "Halted", "danger"
    elif logging:
        facts["Link"] = "Logging", "good"
    else:
        facts["Link"] = telemetry.link_mode.name.capitalize()

    on_charger = _CHARGE_NOTES.get(supplies.charge_state(telemetry), "")
    low = telemetry.battery_pct <= LOW_BATTERY_PCT and not on_charger
    battery = f"{on_charger or 'Low, ' * low}{telemetry.battery_pct} %"
    facts["Battery"] = battery, "good" if on_charger else _worrying(low)
    if telemetry.pause == Pause.BATTERY and not on_charger:  # whatever its gauge has counted
        facts["Battery"] = "Empty", "danger"
    note = ", gyro off" if about.has_gyro and not settings.gyro else ""
    facts["Rate"] = f"{settings.rate_hz:.4g} Hz{note}"
    # While logging, what the live view skipped is in the flash and says nothing of the recording.
    if (received_pct := status.received_pct) is not None and not logging:
        short = received_pct < _ENOUGH_RECEIVED_PCT
        role = "warning" if short and retained else _worrying(short)
        facts["Received"] = received_text(received_pct), role

    share = supplies.flash_share(about, telemetry)
    if share == 1:
        facts["Memory"] = "Full", "danger"
    elif not settings.retention:
        facts["Memory"] = "Retention off", "warning"
    else:
        left = life_text(supplies.flash_left_h(about, telemetry, settings))
        facts["Memory"] = f"{100 * share:.0f} % full, {left} left", _worrying(share >= NEARLY_FULL)
    return facts
