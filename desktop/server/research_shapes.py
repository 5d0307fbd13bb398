"""All that a researcher is told of a session."""

from typing import Annotated

from pydantic import BaseModel, Field

from desktop.model.clinic import AffectedSide, Assessment, Sex

PSEUDONYM_PATTERN = r"^[0-9a-f]{32}$"
Pseudonym = Annotated[str, Field(pattern=PSEUDONYM_PATTERN)]


class ResearchSession(BaseModel):
    id: Pseudonym
    person: Pseudonym = Field(description="The same for all of one person's sessions.")
    visit: int | None = Field(description="Its place among them, from 1. Null if it is undated.")
    day: int | None = Field(description="Days since the first of them, rounded.")
    age_years: str | None = Field(description="At the first of them, as a band such as 60-69.")
    sex: Sex | None
    height_cm: str | None = Field(description="A band.")
    mass_kg: str | None = Field(description="A band.")
    affected_side: AffectedSide | None
    assessment: Assessment
    duration_s: float
    received_pct: float | None
    complete: bool
    results: dict[str, float] | None = Field(description="Null until it has been analysed.")


class ResearchSessions(BaseModel):
    items: list[ResearchSession] = Field(description="By `id`, which says nothing of them.")
    next: Pseudonym | None = Field(description="Pass it as `after` for the next page.")
