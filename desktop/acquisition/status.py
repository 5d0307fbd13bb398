"""What a view shows of an insole and of a running recording."""

from dataclasses import dataclass
from enum import Enum
from pathlib import Path
from typing import Literal, NamedTuple, TypeAlias

from desktop.devices.protocol.constants import ChargeState, Fault, Pause, PowerMode
from desktop.devices.protocol.description import Description
from desktop.devices.protocol.messages import Settings, StoredRecording, Telemetry
from desktop.model.insole_setup import InsoleSetup
from desktop.model.mishaps import Mishaps
from desktop.model.timeline import received_pct

LOW_BATTERY_PCT = 15

Ability: TypeAlias = Literal["flash", "firmware", "handshake", "calibration", "battery", "settings"]
_LACKS: dict[Ability, str] = {
    "flash": "has no flash memory that Solescope can log to or offload",
    "firmware": "runs its maker's firmware, which Solescope cannot update",
    "handshake": "has no handshake, so its link is neither locked nor sealed",
    "calibration": "cannot keep a calibration; its scales are part of its setup",
    "battery": "does not report its battery",
    "settings": "sets its own rate and sensors",
}


class LinkState(Enum):
    DISCONNECTED = "disconnected"
    CONNECTING = "connecting"
    CONNECTED = "connected"
    RECONNECTING = "reconnecting"


@dataclass(frozen=True)
class OtherStatus:
    """Of an insole that does not run our firmware."""

    setup: InsoleSetup
    mishaps: Mishaps  # of the recording, or since it was connected when not recording

    def lacks(self, ability: Ability) -> str:
        """Why it cannot do this, as a sentence."""
        return f"{self.setup.name} {_LACKS[ability]}."


@dataclass(frozen=True)
class InsoleStatus:
    state: LinkState = LinkState.DISCONNECTED
    serial: str = ""
    description: Description | None = None  # None until the first connection
    telemetry: Telemetry | None = None  # the latest, about one a second
    settings: Settings | None = None
    rssi_dbm: int | None = None
    received: int = 0  # samples of the recording, or of the preview when not recording
    expected: int = 0  # samples that the insole is known to have taken
    problem: str = ""  # a plain sentence, when something needs the user's attention
    stored: tuple[StoredRecording, ...] = ()  # in its flash, oldest first
    other: OtherStatus | None = None  # it then has no telemetry and nothing stored

    @property
    def received_pct(self) -> float | None:
        """SmartStep's data-received figure."""
        return received_pct(self.received, self.expected - self.received)


@dataclass(frozen=True)
class RecordingStatus:
    path: Path
    start_s: float  # on `Station.now_s`'s clock, as are the live samples
    elapsed_s: float
    markers: int
    problem: str = ""  # for example, the disk is full


class PowerReading(NamedTuple):
    time_s: float  # on `Station.now_s`'s clock
    battery_mv: int
    battery_ma: float
    mode: PowerMode


def warning_in(telemetry: Telemetry | None) -> str:
    """The most pressing thing that an insole's state asks of the user; often nothing."""
    if telemetry is None:
        return ""
    draining = telemetry.charge_state == ChargeState.NONE
    warnings = (
        (
            telemetry.pause == Pause.BATTERY,
            "The battery is empty, so sampling has stopped. Charge it.",
        ),
        (
            telemetry.pause == Pause.FLASH_FULL,
            "The memory is full, so sampling has stopped. Offload it.",
        ),
        (
            Fault.FLASH in telemetry.faults,
            "The memory is failing; samples out of range may be lost.",
        ),
        (Fault.SENSOR in telemetry.faults, "A sensor is not answering; the others carry on."),
        (
            draining and telemetry.battery_pct <= LOW_BATTERY_PCT,
            "The battery is low. Charge it soon.",
        ),
    )
    return next((text for applies, text in warnings if applies), "")
