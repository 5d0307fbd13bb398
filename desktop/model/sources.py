"""A recording that is read a stretch at a time, so that one of any length fits in memory."""

from bisect import bisect_left
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Protocol

from desktop.errors import InputError
from desktop.model.recording import FootSignals, Recording
from desktop.model.units import SIDES, Side


class FootSource(Protocol):
    def __len__(self) -> int: ...

    def time_at(self, row: int) -> float: ...

    def rows(self, start: int, stop: int) -> FootSignals: ...


def row_at(source: FootSource, time_s: float) -> int:
    """The first row at or after this time."""
    return bisect_left(range(len(source)), time_s, key=source.time_at)


@dataclass(frozen=True)
class LoadedFoot:
    foot: FootSignals

    def __len__(self) -> int:
        return len(self.foot)

    def time_at(self, row: int) -> float:
        return float(self.foot.time_s[row])

    def rows(self, start: int, stop: int) -> FootSignals:
        return replace(
            self.foot,
            **{
                name: values[start:stop]
                for name in SAMPLE_FIELDS
                if (values := getattr(self.foot, name)) is not None
            },
        )


SAMPLE_FIELDS = ("time_s", "pressure", "acc_m_s2", "gyr_deg_s", "force_n")


@dataclass(frozen=True, eq=False)
class RecordingSource:
    feet: Mapping[Side, FootSource]
    virtual: bool = False
    notices: tuple[str, ...] = ()

    @staticmethod
    def of(recording: Recording) -> "RecordingSource":
        feet = {side: LoadedFoot(foot) for side, foot in recording.feet.items()}
        return RecordingSource(feet, recording.virtual, recording.notices)

    def sampled_feet(self) -> dict[Side, FootSource]:
        """Those that have samples, left first. Raises `InputError` if neither has."""
        if not (feet := {side: self.feet[side] for side in SIDES if len(self.feet.get(side, ()))}):
            raise InputError("The recording holds no samples. Choose another.")
        return feet
