"""What a detector finds in one foot's signals: its swings, a row each, in order of time."""

from dataclasses import dataclass, fields

import numpy as np

from desktop.model.units import Bools, Floats, Ints

# Samples further apart than this are a gap, which no swing or stride spans. A few lost packets
# are not: they are bridged, so long as the detector's result is sound.
LONGEST_BRIDGE_S = 0.15


def covered(
    time_s: Floats, start_s: Floats, end_s: Floats, bridge_s: float = LONGEST_BRIDGE_S
) -> Bools:
    """Whether each span lies within the samples, and is free of gaps."""
    edges_s = np.concatenate([[-np.inf], time_s, [np.inf]])
    gaps = np.flatnonzero(np.diff(edges_s) > bridge_s)
    begun = np.searchsorted(edges_s[gaps], end_s, side="left")
    whole: Bools = begun == np.searchsorted(edges_s[gaps + 1], start_s, side="right")
    return whole


@dataclass(frozen=True, eq=False)
class Swings:
    """NaN is unknown. The spatial columns run from the foot-flat before the swing to the next."""

    toe_off_s: Floats
    contact_s: Floats  # the contact that ends the swing
    length_m: Floats  # horizontal
    bearing_deg: Floats  # of the travel, from where the foot pointed before; left is positive
    turn_deg: Floats  # the change in where the foot points; left is positive
    rise_m: Floats  # as on stairs; up is positive
    lift_m: Floats  # the sensor's greatest height over the line between the two foot-flats
    toe_off_angle_deg: Floats  # pitch from foot-flat; toes up is positive
    contact_angle_deg: Floats

    def __len__(self) -> int:
        return len(self.toe_off_s)

    def __getitem__(self, rows: slice | Bools | Ints) -> "Swings":
        return Swings(**{name: column[rows] for name, column in vars(self).items()})

    @staticmethod
    def timed(toe_off_s: Floats, contact_s: Floats) -> "Swings":
        """Swings of which only the times are known."""
        unknown = (np.full(len(toe_off_s), np.nan) for _ in fields(Swings)[2:])
        return Swings(toe_off_s, contact_s, *unknown)


NO_SWINGS = Swings.timed(np.empty(0), np.empty(0))


@dataclass(frozen=True)
class Detection:
    swings: Swings
    notices: tuple[str, ...] = ()  # what was corrected or could not be used, in plain sentences
