"""How each stretch of a recording reached the PC, or why it has no samples."""

from dataclasses import dataclass
from enum import StrEnum


class Stretch(StrEnum):
    LIVE = "live"
    BACKFILLED = "backfilled"  # read from the insole's flash
    MISSING = "missing"  # sampled, but not in the recording
    STILL = "still"
    NOT_WORN = "not_worn"
    SENSOR = "sensor_gap"
    RESTART = "restart"
    BATTERY = "battery_empty"
    FLASH_FULL = "flash_full"
    NO_LINK = "no_link"  # with retention off

    @property
    def has_samples(self) -> bool:
        return self in (Stretch.LIVE, Stretch.BACKFILLED)

    @property
    def by_design(self) -> bool:
        """A pause that adaptive sensing chose; no loss."""
        return self in (Stretch.STILL, Stretch.NOT_WORN)

    @property
    def interruption(self) -> bool:
        """The insole should have been sampling and could not."""
        return not (self.has_samples or self.by_design or self is Stretch.MISSING)


@dataclass(frozen=True)
class Interval:
    start_s: float
    end_s: float
    kind: Stretch
    samples: int = 0


def received_pct(received: int, missing: int) -> float | None:
    """SmartStep's data-received figure: samples held over samples taken."""
    return 100 * received / (received + missing) if received + missing else None
