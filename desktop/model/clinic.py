"""Who was recorded, and as which test."""

from dataclasses import dataclass, replace
from datetime import date
from enum import StrEnum
from typing import Literal, Protocol, TypeAlias

Sex: TypeAlias = Literal["female", "male", "other"]
AffectedSide: TypeAlias = Literal["left", "right", "both"]

_HOME_FROM_S = 1800.0  # longer than any test in a clinic


class Assessment(StrEnum):
    FREE_WALK = "free_walk"
    TEN_METRE_WALK = "ten_metre_walk"
    TWO_MINUTE_WALK = "two_minute_walk"
    SIX_MINUTE_WALK = "six_minute_walk"
    TIMED_UP_AND_GO = "timed_up_and_go"
    QUIET_STANDING = "quiet_standing"
    HOME_MONITORING = "home_monitoring"


ASSESSMENT_NAMES = {
    Assessment.FREE_WALK: "Free walk",
    Assessment.TEN_METRE_WALK: "10-metre walk",
    Assessment.TWO_MINUTE_WALK: "2-minute walk",
    Assessment.SIX_MINUTE_WALK: "6-minute walk",
    Assessment.TIMED_UP_AND_GO: "Timed Up and Go",
    Assessment.QUIET_STANDING: "Quiet standing",
    Assessment.HOME_MONITORING: "Home monitoring",
}


@dataclass(frozen=True)
class Patient:
    id: str  # random and for ever; the only part that file names and logs may hold
    code: str
    name: str = ""
    birth_date: date | None = None
    sex: Sex | None = None
    height_cm: float | None = None
    mass_kg: float | None = None
    shoe_size_eu: float | None = None
    affected_side: AffectedSide | None = None
    notes: str = ""
    research_consent: bool = False  # the lab server may give researchers de-identified sessions


@dataclass(frozen=True)
class Trial:
    """What the clinician says of one session."""

    assessment: Assessment = Assessment.FREE_WALK
    title: str = ""
    labels: tuple[str, ...] = ()  # such as "barefoot", "orthosis" or "dual task"
    notes: str = ""
    from_s: float | None = None  # the part that counts, on the session's clock
    to_s: float | None = None
    excluded_s: tuple[float, ...] = ()  # the closing contacts of strides that were set aside
    lines_s: tuple[float, ...] = ()  # when the clinician saw a 10-metre walk's two lines crossed
    measured_m: float | None = None  # a timed walk's distance, as measured on the floor

    def shifted(self, by_s: float) -> "Trial":
        """On a clock that shows `by_s` less."""
        from_s, to_s = (None if t is None else t - by_s for t in (self.from_s, self.to_s))
        excluded_s, lines_s = (tuple(t - by_s for t in s) for s in (self.excluded_s, self.lines_s))
        return replace(self, from_s=from_s, to_s=to_s, excluded_s=excluded_s, lines_s=lines_s)


def likely_trial(duration_s: float) -> Trial:
    """For a recording of which nobody has said what it is."""
    return Trial(Assessment.HOME_MONITORING) if duration_s >= _HOME_FROM_S else Trial()


def age_on(day: date, born: date) -> int:
    """In whole years."""
    return day.year - born.year - ((day.month, day.day) < (born.month, born.day))


class Performer(Protocol):
    """The patient on virtual insoles."""

    def take_place(self, assessment: Assessment) -> None:
        """Stands or sits ready."""

    async def perform(self, assessment: Assessment, go_s: float) -> float:
        """From `go_s` on the radio's clock. Returns how many seconds it will take."""

    def leave(self) -> None:
        """Goes back to walking about."""
